"""Facilities on Maine with 100,000 points; and beside spopt, at a size that it can solve.

python scripts/benchmarks/facilities.py DATA_FOLDER
"""

import importlib
import time
from pathlib import Path
from typing import Any

import numpy as np
from medoids import scattered
from scale import apart, peak
from scipy.sparse import csgraph
from workloads import built, data_folder, heading, load, points_as_nodes, positions, row

import netclust as nc


def plan(path: Path, count: int, capacity: float | None, **options: Any) -> tuple[Any, ...]:
    with nc.open(path) as store:
        start, busy = time.perf_counter(), time.process_time()
        model = nc.Facilities(count, capacity=capacity, random_state=0).fit(store, **options)
    return model, time.perf_counter() - start, time.process_time() - busy


def large(path: Path, capacity: float | None, options: dict[str, Any]) -> list[str]:
    model, seconds, busy = plan(path, 50, capacity, **options)
    served, gap = f"{np.mean(model.labels_ >= 0):.1%}", f"{model.gap_:.2%}"
    return [f"{seconds:.0f} s", f"{busy:.0f} s", f"{peak() / 1e9:.1f} GB", served, gap]


def with_spopt(
    network: nc.Network, points: nc.Points, candidates: nc.Points, weights: Any, count: int
) -> float:
    pulp, locate = map(importlib.import_module, ("pulp", "spopt.locate"))
    own, other = positions(points), positions(candidates)
    edge, offset = np.append(own[0], other[0]), np.append(own[1], other[1])
    graph, nodes = points_as_nodes(network, edge, offset)
    matrix = csgraph.dijkstra(graph, indices=nodes[len(points) :])[:, nodes[: len(points)]].T
    model = locate.PMedian.from_cost_matrix(matrix, weights, count)
    model.solve(pulp.HiGHS(msg=False, gapRel=0), results=False)
    return float(model.problem.objective.value())


def at_scale(network: nc.Network) -> None:
    random = np.random.default_rng(0)
    weights = random.integers(1, 10, 100_000).astype(float)
    options = {"sample_weight": weights, "candidates": scattered(network, 2000, random)}
    heading("Capacity", "Time", "CPU time", "Peak memory", "Served", "Gap")
    with built(network, scattered(network, len(weights), random)) as path:
        for capacity in None, round(1.1 * weights.sum() / 50):
            row(capacity or "none", *apart(large, path, capacity, options))


def beside_spopt(network: nc.Network) -> None:
    random = np.random.default_rng(0)
    weights = random.integers(1, 10, 500).astype(float)
    points, candidates = scattered(network, 500, random), scattered(network, 80, random)
    options = {"sample_weight": weights, "candidates": candidates}
    with built(network, points) as path:
        plan(path, 2, None, **options)
        model, _, ours = plan(path, 10, None, **options)
    start = time.process_time()
    cost = with_spopt(network, points, candidates, weights, 10)
    theirs = time.process_time() - start
    heading(
        "500 points, 80 candidates: cost / spopt's", "Our CPU time", "Matrix and spopt", "Ratio"
    )
    row(f"{model.inertia_ / cost:.6f}", f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.0f}")


def main() -> None:
    network = load("ME", data_folder(__doc__))
    at_scale(network)
    beside_spopt(network)


if __name__ == "__main__":
    main()
