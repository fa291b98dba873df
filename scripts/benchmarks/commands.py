"""Whole commands, from files to output, each beside a yardstick; and where their time goes.

    python scripts/benchmarks/commands.py DATA [--only parquet package small scan hdbscan]

The large input is a CSV of an id, a longitude and a latitude, scattered about 5 m round Malta's
`all` network. A command and its yardstick are whole processes. They run by turns, so that both see
the machine in the same state, and each one's best time counts. HDBSCAN's row is of the fit alone,
beside a sweep as in network.py. One more run of each command, under sampling.py, divides its time
among the stages.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph
from timing import best_time
from workloads import built, fit, heading, load, points_as_nodes, positions, row

import netclust as nc

ROWS = ("parquet", "package", "small", "scan", "hdbscan")
#: In metres: the standard deviation of a point from its vertex, along each axis.
_SCATTER = 5.0
#: In metres: a degree of latitude.
_DEGREE = 111_200
#: The first run on this many rows compiles whatever the large input needs.
_ROWS_TO_COMPILE = 20_000
#: `--functions` lists a function if it takes this share of its command's time.
_LEAST_SHARE = 0.01
_LARGE_INPUT = "malta.csv"
_READ_WITH_ARROW = f"""
import geopandas, pandas, pyogrio
table = pandas.read_csv("{_LARGE_INPUT}", engine="pyarrow")
shapes = geopandas.points_from_xy(table["lon"], table["lat"], crs=4326)
points = geopandas.GeoDataFrame(table, geometry=shapes)
"""
_ONLY_PARQUET = _READ_WITH_ARROW + "points.to_parquet('plain.parquet')"
_ONLY_PACKAGE = _READ_WITH_ARROW + "pyogrio.write_dataframe(points, 'plain.gpkg', use_arrow=True)"
#: A stack belongs to the first of these stages that has one of its calls, known by how they begin.
_STAGES = {
    "Imports": ("importlib._bootstrap:_find_and_load",),
    "Loading kernels": ("numba.core.dispatcher:_compile_for_args", "netclust.precompilation"),
    "Reading": ("netclust.readers",),
    "Snapping": ("netclust.building.rows:take",),
    "Storing": ("netclust.building",),
    "Outlines": ("netclust.tasks.labelling.cluster_tables:outlines",),
    "Streets": ("netclust.tasks.labelling.cluster_tables:street",),
    "Drawing": ("netclust.tasks.result:save_map",),
    "Writing": ("netclust.tasks.result:save",),
    "Fitting": ("netclust.clusterers", "netclust.null_models"),
}
_OTHER = "Other"


class Comparison(NamedTuple):
    """A command, and the process that it is measured against."""

    work: str
    #: The words after ``netclust``.
    command: Sequence[object]
    yardstick: str
    #: The words after ``python``.
    yardstick_arguments: Sequence[object]
    #: The ratio of the two times that the command should keep within.
    target: float
    repeats: int


def comparisons(data: Path) -> dict[str, Comparison]:
    """Return the rows that compare whole processes, by name."""
    malta = ["-n", data / "osm/malta-latest.osm.pbf", "--network-type", "all", "--eps", "5"]
    helsinki = data / "osm/Helsinki.osm.pbf"
    city = data / "cities/san-francisco"
    crimes = [city / "events.csv.gz", "-n", city / "streets.gpkg"]
    dbscan = ["--eps", "50m", "--min-samples", "100"]
    return {
        "parquet": Comparison(
            work="The large input to Parquet",
            command=["cluster", _LARGE_INPUT, *malta, "-o", "out.parquet"],
            yardstick="GeoPandas only reading it and writing its points",
            yardstick_arguments=["-c", _ONLY_PARQUET],
            target=1.5,
            repeats=3,
        ),
        "package": Comparison(
            work="The same to a GeoPackage and a PNG map",
            command=["cluster", _LARGE_INPUT, *malta, "-o", "out.gpkg", "--map", "out.png"],
            yardstick="The same, with pyogrio writing the points",
            yardstick_arguments=["-c", _ONLY_PACKAGE],
            target=2,
            repeats=1,
        ),
        "small": Comparison(
            work="Central Helsinki's amenities to a CSV",
            command=["cluster", helsinki, "--tag", "amenity", "--eps", "50", "-o", "out.csv"],
            yardstick="Importing GeoPandas",
            yardstick_arguments=["-c", "import geopandas"],
            target=3,
            repeats=5,
        ),
        "scan": Comparison(
            work="`scan --time date` on San Francisco",
            command=["scan", *crimes, "--time", "date"],
            yardstick=f"`cluster {' '.join(dbscan)}` on the same",
            yardstick_arguments=["-m", "netclust", "cluster", *crimes, *dbscan],
            target=20,
            repeats=1,
        ),
    }


def write_large_input(data: Path, target: Path, n_rows: int) -> None:
    """Write points that are scattered round random vertices of Malta's streets."""
    lines = nc.read_network(data / "osm/malta-latest.osm.pbf", network_type="all").lines()
    rng = np.random.default_rng(0)
    xy = rng.choice(lines.vertices, n_rows)
    metres_per_degree = _DEGREE * np.array([np.cos(np.radians(xy[:, 1].mean())), 1])
    xy += rng.normal(0, _SCATTER, xy.shape) / metres_per_degree
    pd.DataFrame(xy.round(7), columns=["lon", "lat"]).to_csv(target, index_label="id")


def run(folder: Path, arguments: Sequence[object]) -> float:
    """Run Python in a folder that has no earlier outputs, and return the seconds that it took."""
    for output in [*folder.glob("out.*"), *folder.glob("plain.*")]:
        output.unlink()
    words = [sys.executable, *map(str, arguments)]
    # An installed package has its bytecode, so a checkout must be allowed to keep its own.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    seconds, ended = best_time(
        1, subprocess.run, words, cwd=folder, env=environment, capture_output=True, text=True
    )
    if ended.returncode:
        raise SystemExit(ended.stderr)
    return seconds


def by_turns(repeats: int, *timings: Callable[[], float]) -> list[float]:
    """Call the timings one after another, several times over, and return the least of each."""
    turns = [[timing() for timing in timings] for _ in range(repeats)]
    return list(np.min(turns, axis=0))


def compare(comparison: Comparison, folder: Path) -> None:
    """Print a command's time beside its yardstick's."""
    theirs, ours = by_turns(
        comparison.repeats,
        partial(run, folder, comparison.yardstick_arguments),
        partial(run, folder, ["-m", "netclust", *comparison.command]),
    )
    print_ratio(comparison.work, ours, comparison.yardstick, theirs, comparison.target)


def compare_hdbscan(data: Path) -> None:
    """Print the time of HDBSCAN's fit on Maine with 500,000 points, beside a sweep's."""
    network = load("ME", data)
    points = nc.generate_points(network, 500_000, random_state=0).points
    graph, _ = points_as_nodes(network, *positions(points))
    with built(network, points) as path:
        sweep, ours = by_turns(
            7,
            lambda: best_time(1, csgraph.dijkstra, graph, indices=0)[0],
            lambda: best_time(1, fit, nc.HDBSCAN(), path)[0],
        )
    print_ratio("HDBSCAN on Maine, the fit alone", ours, "A sweep", sweep, target=3)


def print_ratio(work: str, ours: float, yardstick: str, theirs: float, target: float) -> None:
    """Print a row of the table of ratios."""
    row(work, f"{ours:.2f} s", yardstick, f"{theirs:.2f} s", f"{ours / theirs:.2f}", target)


def stacks_of(command: Sequence[object], folder: Path) -> list[tuple[list[str], float]]:
    """Run a command under sampling.py, and return each of its stacks with its seconds."""
    run(folder, [Path(__file__).resolve().with_name("sampling.py"), "stacks.json", *command])
    return list(json.loads((folder / "stacks.json").read_text()))


def stage_of(stack: list[str]) -> str:
    """Name the stage that a stack of calls belongs to."""
    for stage, beginnings in _STAGES.items():
        if any(call.startswith(beginnings) for call in stack):
            return stage
    return _OTHER


def print_stages(work: str, stacks: list[tuple[list[str], float]]) -> None:
    """Print a row with the seconds of each stage."""
    seconds = dict.fromkeys([*_STAGES, _OTHER], 0.0)
    for stack, taken in stacks:
        seconds[stage_of(stack)] += taken
    row(work, *(f"{taken:.2f}" for taken in seconds.values()))


def print_functions(work: str, stacks: list[tuple[list[str], float]]) -> None:
    """Print the tree of netclust's own calls, with the seconds of each and all that it called."""
    seconds: Counter[tuple[str, ...]] = Counter()
    for stack, taken in stacks:
        own = tuple(call for call in stack if call.startswith("netclust"))
        if stage_of(stack) == "Imports":
            own = ("imports",)
        seconds.update({own[: depth + 1]: taken for depth in range(len(own))})
    least = _LEAST_SHARE * sum(taken for _, taken in stacks)
    print(f"\n{work}")
    for calls in sorted(seconds):
        if seconds[calls] >= least:
            print(f"{seconds[calls]:6.2f} {' ' * len(calls)}{calls[-1].removeprefix('netclust.')}")


def prepare(chosen: dict[str, Comparison], data: Path, folder: Path, n_rows: int) -> None:
    """Compile what the chosen commands need, by short runs, and write the large input."""
    is_large = not chosen.keys().isdisjoint({"parquet", "package"})
    if is_large:
        write_large_input(data, folder / _LARGE_INPUT, _ROWS_TO_COMPILE)
    for name, comparison in chosen.items():
        if name == "scan":
            run(folder, comparison.yardstick_arguments)
            run(folder, ["-m", "netclust", *comparison.command, "--n-simulations", "19"])
        else:
            run(folder, ["-m", "netclust", *comparison.command])
    if is_large:
        write_large_input(data, folder / _LARGE_INPUT, n_rows)


def main() -> None:
    """Print the table of ratios, and then where each command's time goes."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="see datasets/README.md")
    parser.add_argument("--only", nargs="+", choices=ROWS, default=ROWS, help="the rows to run")
    parser.add_argument("--rows", type=int, default=2_000_000, help="of the large input")
    parser.add_argument("--functions", action="store_true", help="list the slowest calls too")
    given = parser.parse_args()
    data = given.data.resolve()
    chosen = {name: each for name, each in comparisons(data).items() if name in given.only}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        prepare(chosen, data, folder, given.rows)
        heading("Work", "Time", "Yardstick", "Its time", "Ratio", "Target")
        for comparison in chosen.values():
            compare(comparison, folder)
        if "hdbscan" in given.only:
            compare_hdbscan(data)
        profiles = {each.work: stacks_of(each.command, folder) for each in chosen.values()}
    if profiles:
        heading("Seconds", *_STAGES, _OTHER)
    for work, stacks in profiles.items():
        print_stages(work, stacks)
    if given.functions:
        for work, stacks in profiles.items():
            print_functions(work, stacks)


if __name__ == "__main__":
    main()
