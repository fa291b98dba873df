"""Tables of distances on Maine, against SciPy's dijkstra, with and without directions.

    python scripts/benchmarks/distances.py DATA_FOLDER

A sweep is as in network.py. Maine's roads are all two-way, so for the directed rows one edge in
twenty is closed one way, and the rest cost up to half as much again on the way back.
"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csgraph
from timing import best_time
from workloads import built, data_folder, heading, load, points_as_nodes, positions, row

import netclust as nc
from netclust_storage.compiling import Floats

N_POINTS, N_SITES = 500_000, 1_000


def table(path: Path, *arguments: Any, **options: Any) -> Floats:
    """From a cold buffer."""
    with nc.open(path) as store:
        return np.asarray(store.distances(*arguments, **options)["distance"])


def with_directions(network: nc.Network, random: np.random.Generator) -> nc.Network:
    back = network.weight * random.uniform(1, 1.5, network.n_edges)
    back[random.random(network.n_edges) < 0.05] = np.inf
    return replace(network, directed_weights=np.column_stack([network.weight, back]))


def main() -> None:
    network, random = load("ME", data_folder(__doc__)), np.random.default_rng(0)
    points = nc.generate_points(network, N_POINTS, random_state=0)[0]
    edge, offset = positions(points)
    origins, sites = random.choice(N_POINTS, (2, N_SITES), replace=False)
    swept = points_as_nodes(network, edge, offset)[0]
    sweep = best_time(7, csgraph.dijkstra, swept, indices=0)[0]
    # For the full table, SciPy's graph has only the points that it needs.
    both = np.append(origins, sites)
    graph, nodes = points_as_nodes(network, edge[both], offset[both])

    def by_scipy() -> Floats:
        parts = np.split(nodes[:N_SITES], 10)
        return np.vstack([csgraph.dijkstra(graph, indices=at)[:, nodes[N_SITES:]] for at in parts])

    theirs, expected = best_time(1, by_scipy)
    print(f"A sweep takes {sweep:.3f} s, and SciPy's full table {theirs:.1f} s.")
    heading("Network", "3 nearest", "Sweeps", "Full table", "Times faster than SciPy")
    for name, each in (("Two-way", network), ("Directed", with_directions(network, random))):
        directed = each is not network
        with built(each, points) as path:
            nearest = best_time(5, table, path, None, sites, k=3, directed=directed)[0]
            full, found = best_time(3, table, path, origins, sites, directed=directed)
        if not directed:
            np.testing.assert_allclose(found, expected.ravel(), rtol=1e-9, atol=1e-9)
        times = f"{nearest:.2f} s", f"{nearest / sweep:.1f}", f"{full:.2f} s"
        row(name, *times, f"{theirs / full:.0f}")


if __name__ == "__main__":
    main()
