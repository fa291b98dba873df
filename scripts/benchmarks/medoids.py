"""k-medoids beside FasterPAM on the full matrix, on Malta and with 20,000 generated points.

python scripts/benchmarks/medoids.py DATA_FOLDER
"""

import time
from pathlib import Path

import kmedoids
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from timing import best_time
from workloads import built, data_folder, distance_matrix, fit, heading, load, positions, row

import netclust as nc
from netclust.experiments.measuring import time_swaps


def scattered(network: nc.Network, count: int, random: np.random.Generator) -> nc.Points:
    """On edges of the largest piece, each as likely as any other, so that towns get more."""
    links = (np.ones(network.n_edges), (network.u, network.v))
    graph = sparse.coo_array(links, shape=(network.n_nodes,) * 2)
    pieces = csgraph.connected_components(graph, directed=False)[1]
    edge = random.choice(np.flatnonzero(pieces[network.u] == np.bincount(pieces).argmax()), count)
    return nc.Points.on_edges(edge, random.random(count) * network.weight[edge])


def on_malta(data: Path) -> None:
    network = nc.read_network(data / "osm" / "malta-latest.osm.pbf")
    heading(
        "Points",
        "Our cost / FasterPAM's, worst of 3",
        "Our CPU time",
        "Matrix and FasterPAM",
        "Share",
    )
    for count in 200, 1000, 5000:
        points = scattered(network, count, np.random.default_rng(count))
        start = time.process_time()
        matrix = distance_matrix(network, *positions(points))
        loss = kmedoids.fasterpam(matrix, 8, random_state=0, n_cpu=1).loss
        theirs = time.process_time() - start
        with built(network, points) as path:
            fit(nc.KMedoids(2), path)
            start = time.process_time()
            worst = max(fit(nc.KMedoids(8, random_state=seed), path).inertia_ for seed in range(3))
            ours = (time.process_time() - start) / 3
        row(
            count, f"{worst / loss:.4f}", f"{ours:.2f} s", f"{theirs:.1f} s", f"{ours / theirs:.2f}"
        )


def main() -> None:
    data = data_folder(__doc__)
    on_malta(data)
    heading(
        *("Network", "k", "Our cost / FasterPAM's, worst of 3 seeds", "The paper's search, median"),
        *("Our time", "Matrix and FasterPAM", "Ratio", "Fresh assignment / incremental swap"),
    )
    for name in ("OL", "TG"):
        network = load(name, data)
        points = nc.generate_points(network, 20_000, random_state=0).points
        filling, matrix = best_time(1, distance_matrix, network, *positions(points))
        with built(network, points) as path:
            fit(nc.KMedoids(2), path)
            for k in (3, 10, 40):
                theirs, peer = best_time(1, kmedoids.fasterpam, matrix, k, random_state=0)
                runs = [best_time(1, fit, nc.KMedoids(k, random_state=s), path) for s in range(3)]
                for _, model in runs:
                    exact = matrix[model.medoid_indices_].min(axis=0).sum()
                    np.testing.assert_allclose(model.inertia_, exact)
                paper = [fit(nc.KMedoids(k, "paper", random_state=s), path) for s in range(5)]
                ours = float(np.median([seconds for seconds, _ in runs]))
                with nc.open(path) as store:
                    swaps = np.median([time_swaps(store, k, s)["swap_speedup"] for s in range(5)])
                row(
                    *(name, k, f"{max(model.inertia_ for _, model in runs) / peer.loss:.4f}"),
                    f"{np.median([model.inertia_ for model in paper]) / peer.loss:.2f}",
                    *(f"{ours:.2f} s", f"{filling + theirs:.0f} s"),
                    *(f"{(filling + theirs) / ours:.0f}", f"{swaps:.1f}"),
                )
        del matrix


if __name__ == "__main__":
    main()
