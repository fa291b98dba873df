"""Facilities on the OR-Library's p-median problems, whose optima are known.

python scripts/benchmarks/facilities_library.py DATA_FOLDER
"""

import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from workloads import built, data_folder, heading, row

import netclust as nc

DETOUR = 2
#: A name, the best cost, the network, the model, and options for its `fit`.
Problem = tuple[str, float, nc.Network, nc.Facilities, dict[str, Any]]


def plain(folder: Path) -> Iterator[Problem]:
    for line in (folder / "optima.txt").read_text().splitlines():
        name, best = line.split()
        (_, _, count), *edges = np.loadtxt(folder / f"{name}.txt", int).tolist()
        last = {(min(u, v) - 1, max(u, v) - 1): weight for u, v, weight in edges}
        ends = np.array(list(last))
        network = nc.Network.from_edges(ends[:, 0], ends[:, 1], list(last.values()))
        yield name, float(best), network, nc.Facilities(count, random_state=0), {}


def capacitated(folder: Path) -> Iterator[Problem]:
    """Rounded distances break the triangle inequality, so the network must allow no short cuts.

    Sites and points are separate nodes, and every trip is `DETOUR` longer than it should be.
    """
    for path in sorted(folder.glob("pmedcap*.txt")):
        _, best, size, count, capacity, *rest = map(int, path.read_text().split())
        _, x, y, demand = np.reshape(rest, (size, 4)).T
        point, site = np.divmod(np.arange(size * size), size)
        weight = np.floor(np.hypot(x[point] - x[site], y[point] - y[site])) + DETOUR
        network = nc.Network.from_edges(point, size + site, weight)
        options = {"load": demand, "candidates": at_nodes(network, size + np.arange(size))}
        yield (
            path.stem,
            best,
            network,
            nc.Facilities(count, capacity=capacity, random_state=0),
            options,
        )


def at_nodes(network: nc.Network, nodes: Any) -> nc.Points:
    ends = np.unique(np.append(network.u, network.v), return_index=True)[1][nodes]
    is_v, edge = np.divmod(ends, network.n_edges)
    return nc.Points.on_edges(edge, is_v * network.weight[edge])


def main() -> None:
    data = data_folder(__doc__)
    heading("Problem", "Points", "Sites", "Best known", "Ours", "Excess", "Bound", "CPU time")
    for name, best, network, model, options in (
        *plain(data / "pmed"),
        *capacitated(data / "pmedcap"),
    ):
        size = len(options["load"]) if options else network.n_nodes
        with built(network, at_nodes(network, np.arange(size))) as path, nc.open(path) as store:
            start = time.process_time()
            model.fit(store, **options)
            seconds = time.process_time() - start
        assert model.lower_bound_ is not None
        extra = DETOUR * size * bool(options)
        cost, bound = model.inertia_ - extra, model.lower_bound_ - extra
        assert (model.labels_ >= 0).all()
        assert bound <= best <= cost
        excess = f"{cost / best - 1:.2%}"
        row(
            name,
            size,
            model.n_sites,
            f"{best:g}",
            f"{cost:g}",
            excess,
            f"{bound:g}",
            f"{seconds:.1f} s",
        )


if __name__ == "__main__":
    main()
