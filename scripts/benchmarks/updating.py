"""Adding 1,000 rows to a store, against copying and syncing its file, at two sizes.

    python scripts/benchmarks/updating.py [--nodes N] [--folder DIR]

The network is synthetic and lies in a projected CRS, with one edge in a thousand cut loose as a
stray. The rows have an id and a date. Each time is the best of several, with the file in the cache.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import best_time
from workloads import heading, row

import netclust as nc
from netclust.fit_data import new_points

CRS = "EPSG:32632"
N_ADDED = 1000
REPEATS = 5
#: The larger store then has about 1.8 million edges and a million points.
N_NODES = 1_440_000
POINTS_A_NODE = 1 / 1.44
#: In metres.
EDGE_LENGTH = 100


def streets(n_nodes: int) -> nc.Network:
    """Return a synthetic network with edges of a street's length, and some strays."""
    drawn = nc.synthetic_network(n_nodes, random_state=0)
    assert drawn.xy is not None
    scale = EDGE_LENGTH / drawn.weight.mean()
    xy = drawn.xy * scale + (450_000, 5_500_000)
    loose = np.arange(0, drawn.n_edges, 1000)
    first = len(xy) + np.arange(len(loose))
    u = np.concatenate([drawn.u, first])
    v = np.concatenate([drawn.v, first + len(loose)])
    weight = np.concatenate([drawn.weight, drawn.weight[loose]]) * scale
    xy = np.concatenate([xy, xy[drawn.u[loose]] + 10, xy[drawn.v[loose]] + 10])
    return nc.Network.from_edges(u, v, weight, xy, crs=CRS)


def events(network: nc.Network, count: int, seed: int) -> pd.DataFrame:
    """Return rows a few metres from random places on the network, over ten years."""
    assert network.xy is not None
    random = np.random.default_rng(seed)
    edge = random.integers(network.n_edges, size=count)
    share = random.random((count, 1))
    xy = (1 - share) * network.xy[network.u[edge]] + share * network.xy[network.v[edge]]
    x, y = (xy + random.normal(0, 3, xy.shape)).T
    days = np.datetime64("2015-01-01") + random.integers(3650, size=count)
    return pd.DataFrame({"id": np.arange(count), "x": x, "y": y, "date": days})


def copy_and_sync(source: Path, target: Path) -> float:
    """Copy a file to a new one, wait until that is on the disk, and return the seconds taken."""
    target.unlink(missing_ok=True)
    start = time.perf_counter()
    shutil.copyfile(source, target)
    with target.open("rb+") as file:
        os.fsync(file.fileno())
    return time.perf_counter() - start


def measure(folder: Path, n_nodes: int) -> None:
    """Print the row of the table for one size."""
    network = streets(n_nodes)
    points = nc.read_points(events(network, round(POINTS_A_NODE * n_nodes), 0), crs=CRS)
    week = nc.read_points(events(network, N_ADDED, 1), crs=CRS)
    original = folder / "original.ncs"
    working = folder / "working.ncs"
    building, built = best_time(2, nc.build, original, network, points, overwrite=True)
    copying = []
    adding = []
    for _ in range(REPEATS):
        copying.append(copy_and_sync(original, working))
        adding.append(best_time(1, nc.update, working, week)[0])
    copy_and_sync(original, working)
    both, _ = best_time(1, nc.update, working, week, "date < '2015-01-08'")
    with nc.open(original) as store:
        snapping, _ = best_time(REPEATS, new_points.place, store, week)
    row(
        f"{built.n_edges:,}",
        f"{built.n_points:,}",
        f"{built.size / 1e6:.0f} MB",
        f"{min(copying):.3f} s",
        f"{min(adding):.3f} s",
        f"{min(adding) / min(copying):.1f}",
        f"{snapping:.3f} s",
        f"{both:.2f} s",
        f"{building:.2f} s",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=N_NODES, help="Of the larger network.")
    parser.add_argument("--folder", type=Path, help="Where to write. It should be on a real disk.")
    arguments = parser.parse_args()
    heading(
        "Edges",
        "Points",
        "Store",
        "Copy and sync",
        f"Add {N_ADDED:,} rows",
        "Ratio",
        "Of which snapping",
        "Add, and remove a week",
        "Build",
    )
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        for n_nodes in (arguments.nodes // 10, arguments.nodes):
            measure(Path(folder), n_nodes)


if __name__ == "__main__":
    main()
