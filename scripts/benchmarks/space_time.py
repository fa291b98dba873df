"""Maine with 500,000 generated points over a year: DBSCAN in space and time against plain DBSCAN.

python scripts/benchmarks/space_time.py DATA_FOLDER
"""

import time
import tracemalloc
from pathlib import Path
from typing import Any

import numpy as np
from workloads import built, data_folder, heading, load, row

import netclust as nc

POINTS, REPEATS = 500_000, 3
RADII = [(1, "7d"), (1, "30d"), (1, "365d"), (2, "7d"), (4, "7d"), (10, "7d"), (10, "365d")]


def seconds(model: nc.DBSCAN, path: Path, **options: Any) -> float:
    """Of processor time, from a cold buffer."""
    with nc.open(path) as store:
        start = time.process_time()
        model.fit(store, **options)
        return time.process_time() - start


def allocated(model: nc.DBSCAN, path: Path, **options: Any) -> float:
    """The most megabytes of arrays at once. Kernels allocate nothing, so this is all there is."""
    tracemalloc.start()
    seconds(model, path, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main(data: Path, radii: list[tuple[int, str]]) -> None:
    network = load("ME", data)
    workload = nc.generate_points(network, POINTS, random_state=0)
    year = np.random.default_rng(0).integers(365 * 86400, size=POINTS)
    moments = np.datetime64("2023-01-01") + year.astype("timedelta64[s]")
    heading("ε", "ε in time", "Clustered", "Seconds", "Plain DBSCAN", "Ratio", "Allocated")
    with built(network, workload.points) as path:
        for factor, eps_time in radii:
            eps = factor * workload.eps
            plain, timed = nc.DBSCAN(eps), nc.DBSCAN(eps, eps_time=eps_time)
            turns = [  # by turns, so that both see the machine in the same state
                (seconds(timed, path, time=moments), seconds(plain, path)) for _ in range(REPEATS)
            ]
            ours, theirs = np.min(turns, axis=0)
            figures = f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"
            memory = f"{allocated(timed, path, time=moments):.0f} MB"
            row(f"{factor} × ε", eps_time, f"{np.mean(timed.labels_ >= 0):.0%}", *figures, memory)


if __name__ == "__main__":
    main(data_folder(__doc__), RADII)
