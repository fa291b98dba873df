"""Answers on real data, beside independent ones.

python scripts/benchmarks/agreement.py DATA_FOLDER
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import cluster
from sklearn.metrics import adjusted_rand_score
from timing import best_time
from workloads import built, data_folder, distance_matrix, fit, heading, load, row

import netclust as nc
from netclust.store import contents


def spatstat_distances(data: Path) -> None:
    edges, theirs = pd.read_csv(data / "edges.csv"), np.loadtxt(data / "dpath.txt.gz")
    network = nc.Network.from_edges(edges["from"], edges["to"], edges["length"])
    _, end = np.unique(np.append(network.u, network.v), return_index=True)
    is_v, edge = np.divmod(end, network.n_edges)
    at_nodes = nc.Points.on_edges(edge, is_v * network.weight[edge])
    with built(network, at_nodes) as path, nc.open(path) as store:
        found = (store.within(node, np.inf) for node in range(network.n_nodes))
        ours = np.array([distances[np.argsort(rows)] for rows, distances in found])
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)
    print(
        f"Chicago: {ours.size:,} distances within {np.abs(ours - theirs).max():.0e} of spatstat's."
    )


def recovery(data: Path) -> None:
    heading("Least ARI on OL over 10 seeds", "ε-Link", "DBSCAN", "Single-Link", "Its best level")
    network, scores = load("OL", data), []
    for seed in range(10):
        points, truth, eps, *_ = nc.generate_points(network, 20_000, random_state=seed)
        models = nc.EpsilonLink(eps), nc.DBSCAN(eps, 2), nc.SingleLink(10, min_size=100)
        with built(network, points) as path:
            fitted = [fit(model, path) for model in (*models, nc.SingleLink())]
        scores.append([adjusted_rand_score(truth, model.labels_) for model in fitted])
    row("20,000 points, k = 10", *(f"{score:.4f}" for score in np.min(scores, axis=0)))


def hdbscan(data: Path) -> None:
    """scikit-learn breaks ties by row order, so it is run on ten orders of the rows.

    It knows nothing of unreachable points, so each network is cut down to its largest piece.
    """
    malta, montreal = data / "osm" / "malta-latest.osm.pbf", data / "montreal"
    towns = {
        "Malta's amenities": (
            nc.read_network(malta, min_component="largest"),
            nc.read_points(malta, tag="amenity"),
        ),
        "Montréal's bicycle accidents": (
            nc.read_network(
                montreal / "networks.gpkg", layer="mtl_network", min_component="largest"
            ),
            nc.read_points(montreal / "events.gpkg", layer="bike_accidents"),
        ),
    }
    heading("HDBSCAN", "`min_samples`", "ARI with scikit-learn", "scikit-learn with itself")
    for name, (network, points) in towns.items():
        with built(network, points) as path, nc.open(path) as store:
            edge, offset, _ = contents.placement_of(store)
            placed = edge >= 0
            matrix = distance_matrix(network, edge[placed], offset[placed])
            matrix = np.minimum(matrix, matrix.T)
            for k in (2, 5):
                ours = nc.HDBSCAN(5, k).fit_predict(store)[placed]
                peer = cluster.HDBSCAN(5, k, metric="precomputed", copy=True)
                orders = [np.random.default_rng(seed).permutation(len(ours)) for seed in range(10)]
                theirs = [peer.fit_predict(matrix[np.ix_(o, o)])[o.argsort()] for o in orders]
                scores = (
                    [adjusted_rand_score(one, other) for other in theirs[1:]]
                    for one in (ours, theirs[0])
                )
                row(name, k, *(f"{min(each):.3f}–{max(each):.3f}" for each in scores))


def coincident(data: Path) -> None:
    heading("Points at one place, beside 20,000 others on OL", "HDBSCAN's time")
    network = load("OL", data)
    others = nc.generate_points(network, 20_000, random_state=0).points
    for count in (100_000, 1_000_000):
        heap = nc.Points.on_edges(np.zeros(count, int), np.ones(count))
        with built(network, iter([others, heap])) as path:
            row(f"{count:,}", f"{best_time(3, fit, nc.HDBSCAN(), path)[0]:.3f} s")


def main() -> None:
    data = data_folder(__doc__)
    warnings.simplefilter("ignore", nc.NetclustWarning)
    spatstat_distances(data / "chicago")
    recovery(data)
    hdbscan(data)
    coincident(data)


if __name__ == "__main__":
    main()
