"""Facilities on the p-median problems of the OR-Library, and on others like them.

python scripts/benchmarks/facilities_library.py DATA_FOLDER
"""

import time
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from scipy import optimize, sparse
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
    for path in sorted(folder.glob("pmedcap*.txt")):
        _, best, size, count, capacity, *rest = map(int, path.read_text().split())
        _, x, y, demand = np.reshape(rest, (size, 4)).T
        yield path.stem, best, *posed(costs_of(x, y), demand, count, capacity)


def generated(seeds: range, *sizes: int) -> Iterator[Problem]:
    """Of the library's kind, with 82% to 96% of the room needed, and solved exactly by HiGHS."""
    for seed in seeds:
        random, size = np.random.default_rng(seed), sizes[seed % len(sizes)]
        costs, demand = costs_of(*random.integers(1, 101, (2, size))), random.integers(1, 21, size)
        count, capacity = size // 10, int(demand.sum() / (size // 10) / random.uniform(0.82, 0.96))
        best = optimum(costs, demand, count, capacity)
        yield f"seed {seed}", best, *posed(costs, demand, count, capacity)


def costs_of(x: Any, y: Any) -> Any:
    return np.floor(np.hypot(x[:, None] - x, y[:, None] - y))


def optimum(costs: Any, demand: Any, count: int, capacity: int) -> float:
    """The variables are each point's trip to each site, and then whether each site is open."""
    size = len(demand)
    each, ones = sparse.eye(size), np.ones((1, size))
    rows = [
        [sparse.kron(each, ones), None],
        [sparse.kron(demand[None], each), -capacity * each],
        [sparse.eye(size * size), -sparse.kron(ones.T, each)],
        [None, ones],
    ]
    high = np.r_[np.ones(size), np.zeros(size + size * size), count]
    limits = sparse.bmat(rows), np.where(high > 0, high, -np.inf), high
    wanted = np.append(costs, np.zeros(size))
    found = optimize.milp(
        wanted, integrality=1, bounds=(0, 1), constraints=limits, options={"mip_rel_gap": 0}
    )
    return float(round(found.fun))


def posed(
    costs: Any, demand: Any, count: int, capacity: int
) -> tuple[nc.Network, nc.Facilities, dict[str, Any]]:
    """Rounded distances break the triangle inequality, so the network must allow no short cuts.

    Sites and points are separate nodes, and every trip is `DETOUR` longer than it should be.
    """
    size = len(demand)
    point, site = np.divmod(np.arange(size * size), size)
    network = nc.Network.from_edges(point, size + site, costs.ravel() + DETOUR)
    options = {"load": demand, "candidates": at_nodes(network, size + np.arange(size))}
    return network, nc.Facilities(count, capacity=capacity, random_state=0), options


def at_nodes(network: nc.Network, nodes: Any) -> nc.Points:
    ends = np.unique(np.append(network.u, network.v), return_index=True)[1][nodes]
    is_v, edge = np.divmod(ends, network.n_edges)
    return nc.Points.on_edges(edge, is_v * network.weight[edge])


def main() -> None:
    data = data_folder(__doc__)
    heading("Problem", "Points", "Sites", "Best known", "Ours", "Excess", "Bound", "CPU time")
    problems = chain(
        plain(data / "pmed"),
        capacitated(data / "pmedcap"),
        generated(range(100, 110), 50, 70),
        generated(range(7000, 7010), 100),
    )
    for name, best, network, model, options in problems:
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
