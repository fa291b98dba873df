"""From a country's worth of OpenStreetMap roads to a store: Malta's, laid side by side.

    python scripts/benchmarks/country.py DATA [--copies 250 --capped] [--against CHECKOUT]

DATA holds osm/malta-latest.osm.pbf. Each step runs in a process of its own. With --against, another
checkout of netclust reads the same file. With --capped, the build has a budget and RLIMIT_DATA.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import tiling
from workloads import heading, row

import netclust as nc

CAP, BUDGET, N_POINTS = 2 * 10**9, "256MiB", 100_000
_READ = "import sys, netclust; netclust.read_network(sys.argv[1])"


def write_points(extract: Path, target: Path, copies: int) -> None:
    """Near junctions, in every copy."""
    rng = np.random.default_rng(0)
    north, east = np.divmod(rng.integers(copies, size=N_POINTS), tiling.ACROSS)
    xy = rng.choice(np.asarray(nc.read_network(extract).xy), N_POINTS)
    xy += tiling.STEP * np.column_stack([east, north]) + rng.normal(0, 1e-4, xy.shape)
    pd.DataFrame(xy, columns=["lon", "lat"]).to_csv(target, index=False)


def measure(name: str, *arguments: object, cap: int = 0, checkout: Path | None = None) -> None:
    def limit() -> None:
        if cap:
            resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))

    paths = {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'storage'}"} if checkout else {}
    began = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-P", *map(str, arguments)],
        env=os.environ | paths,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        preexec_fn=limit,
    )
    assert process.stderr is not None
    complaints = process.stderr.read().decode()
    _, status, used = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(complaints)
    seconds, working = time.perf_counter() - began, used.ru_utime + used.ru_stime
    if name:
        row(name, f"{seconds:.1f} s", f"{working:.1f} s", f"{used.ru_maxrss * 1024 / 1e9:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--copies", type=int, default=50)
    parser.add_argument("--capped", action="store_true")
    parser.add_argument("--against", type=Path)
    given = parser.parse_args()
    extract = given.data / "osm" / "malta-latest.osm.pbf"
    with tempfile.TemporaryDirectory() as folder:
        roads, points, store = (Path(folder, name) for name in ("a.osm.pbf", "a.csv", "a.ncs"))
        tiling.write(extract, roads, given.copies)
        write_points(extract, points, given.copies)
        heading("Step", "Time", "Processor time", "Peak resident memory")
        if given.against:
            measure("", "-c", _READ, extract, checkout=given.against)  # to compile
            measure(f"Reading, by {given.against.name}", "-c", _READ, roads, checkout=given.against)
        build = ("-m", "netclust", "build", roads, "-p", points, "-o", store)
        if given.capped:
            measure("To a store, under the cap", *build, "--memory", BUDGET, cap=CAP)
        else:
            measure("Reading", "-c", _READ, roads)
            measure("To a store", *build)
        with nc.open(store) as built:
            n_edges, size = built.info()["n_edges"], store.stat().st_size
        print(f"\n{given.copies} copies: {n_edges:,} edges, in a store of {size / 1e9:.1f} GB.")


if __name__ == "__main__":
    main()
