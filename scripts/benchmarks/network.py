"""Maine with 500,000 generated points, and California with its real places: against a SciPy sweep,
and against the usual recipes.

    python scripts/benchmarks/network.py DATA_FOLDER

A sweep is one scipy.sparse.csgraph.dijkstra over the in-memory graph in which every point is a
node. Our times are the best of several fits in a warm process, each from a cold buffer.
"""

import subprocess
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import peers
from scipy.sparse import csgraph
from sklearn.metrics import adjusted_rand_score
from timing import best_time
from workloads import (
    built,
    california,
    data_folder,
    fit,
    heading,
    load,
    points_as_nodes,
    positions,
    row,
)

import netclust as nc
from netclust.experiments.measuring import peak_memory


def measured(repeats: int, work: Callable[..., Any], *arguments: Any) -> tuple[float, str, Any]:
    with peak_memory() as peak:
        seconds, result = best_time(1, work, *arguments)
    if repeats > 1:
        seconds = best_time(repeats, work, *arguments)[0]
    return seconds, f"{peak[0] / 1e6:,.0f} MB" if peak else "", result


def agreement(ours: Any, theirs: Any) -> float:
    """The ARI on core points. A border point may rightly go to any cluster that reaches it."""
    cores = np.intersect1d(ours.core_sample_indices_, theirs.core_sample_indices_)
    shared = len(cores) / len(np.union1d(ours.core_sample_indices_, theirs.core_sample_indices_))
    return float(min(shared, adjusted_rand_score(ours.labels_[cores], theirs.labels_[cores])))


def against_sweeps(network: nc.Network, points: nc.Points, eps: float, path: Path) -> None:
    graph, _ = points_as_nodes(network, *positions(points))
    models = {
        "ε-Link": nc.EpsilonLink(eps),
        "DBSCAN": nc.DBSCAN(eps),
        "DBSCAN, ten times the ε": nc.DBSCAN(10 * eps),
        "Single-Link, whole dendrogram": nc.SingleLink(),
        "HDBSCAN": nc.HDBSCAN(),
    }
    heading("Method", "Time", "A sweep", "Sweeps", "Sweeps, 1 MiB buffer", "Peak memory")
    for name, model in models.items():
        fit(model, path)
        memory = measured(1, fit, model, path)[1]
        turns = [  # by turns, so that all three see the machine in the same state
            [
                best_time(1, csgraph.dijkstra, graph, indices=0)[0],
                *(best_time(1, fit, model, path, buffer)[0] for buffer in ("64MiB", "1MiB")),
            ]
            for _ in range(11)
        ]
        sweep, seconds, tight = np.min(turns, axis=0)
        ratios = f"{seconds / sweep:.2f}", f"{tight / sweep:.2f}"
        row(name, f"{seconds:.3f} s", f"{sweep:.3f} s", *ratios, memory)


def against_peers(network: nc.Network, points: nc.Points, eps: float, path: Path) -> None:
    heading("Peer", "Its time", "Its peak memory", "Times our fit", "With our build", "Agreement")

    def build() -> None:
        with built(network, points):
            pass

    building, memory, _ = measured(3, build)
    fitting, ours = best_time(5, fit, nc.DBSCAN(eps), path)

    def compare(name: str, theirs: tuple[float, str, Any], fitting: float, agreed: str) -> None:
        ratios = (f"{theirs[0] / total:.1f}" for total in (fitting, fitting + building))
        row(name, f"{theirs[0]:.1f} s", theirs[1], *ratios, agreed)

    for name, peer in (("NetworkX", peers.networkx_dbscan), ("pandarm", peers.pandarm_dbscan)):
        theirs = measured(1, peer, network, points, eps)
        agreed = agreement(ours, theirs[2])
        # pandarm rounds lengths, so a few neighbourhoods at the very rim differ.
        assert agreed >= (1 if name == "NetworkX" else 0.999), agreed
        compare(f"{name} and scikit-learn, DBSCAN", theirs, fitting, f"{agreed:.5f}")
    fitting, ours = best_time(5, fit, nc.SingleLink(), path)
    theirs = measured(3, peers.scipy_merge_heights, network, points)
    heights = ours.linkage_[:, 2]  # SciPy leaves out those of zero, between points at one place
    np.testing.assert_allclose(heights[heights > 0], theirs[2], rtol=1e-9, atol=1e-9)
    compare("SciPy Voronoi and spanning tree, Single-Link", theirs, fitting, "equal heights")
    print(f"\nBuilding the store takes {building:.2f} s and {memory}.")


def against_spaghetti(data: Path) -> None:
    """It fills a matrix in Python, so it gets a small network. Neither side is given the CRS."""
    lines, points = (
        geopandas.read_file(data / "geodanet" / name).set_crs(None, allow_override=True)
        for name in ("streets.shp", "crimes.shp")
    )

    def pipeline() -> Any:
        with built(nc.read_network(lines), points, max_snap=np.inf) as path:
            return fit(nc.DBSCAN(500), path)

    ours, model = best_time(5, pipeline)
    theirs, peer = best_time(3, peers.spaghetti_dbscan, lines, points, 500)
    assert agreement(model, peer) == 1
    print(
        f"spaghetti and scikit-learn on {len(lines)} streets and {len(points)} crimes: "
        f"{theirs:.2f} s, {theirs / ours:.0f} times ours with its build, and the same clusters."
    )


def main() -> None:
    data = data_folder(__doc__)
    warnings.simplefilter("ignore")
    maine = load("ME", data)
    planted, _, planted_eps, *_ = nc.generate_points(maine, 500_000, random_state=0)
    workloads = {
        "Maine, planted points": (maine, planted, planted_eps),
        "California, real places, ε of about 1 km": (*california(data), 1000.0),
    }
    for name, (network, points, eps) in workloads.items():
        print(f"\n{name}: {network.n_edges:,} edges and {len(points):,} points.")
        with built(network, points) as path:
            against_sweeps(network, points, eps, path)
            against_peers(network, points, eps, path)
    against_spaghetti(data)
    subprocess.run([sys.executable, Path(__file__).with_name("start_up.py"), data], check=True)


if __name__ == "__main__":
    main()
