"""``netclust distances``."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from netclust.cli import console
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, inputs
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, Jobs, SchedulerAddress, option, values
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError
from netclust.output import text

_PAIRS, _OUT = "Pairs", "Output"


@dataclass(frozen=True)
class PairOptions:
    to: Annotated[
        Path | None, option(_PAIRS, "--to", "FILE", "The other points. Default: those of INPUT.")
    ] = None
    k: Annotated[int | None, option(_PAIRS, "-k", "N", "Keep each row's N nearest.")] = None
    max_distance: Annotated[
        str | None,
        option(_PAIRS, "--max-distance", "DISTANCE", "Keep the pairs within 800m, say, or 10min."),
    ] = None
    direction: Annotated[
        str | None,
        option(
            _PAIRS,
            "--direction",
            "WAY",
            "With --one-way: to the other point (default), from it, or none.",
        ),
    ] = None
    site_snap: Annotated[
        str | None,
        option(_PAIRS, "--site-snap", "LENGTH", "The furthest a point of --to may move (500m)."),
    ] = None
    count_gaps: Annotated[
        bool, option(_PAIRS, "--count-gaps", None, "Add the way from each point to its street.")
    ] = False
    id: Annotated[
        str | None, option(_OUT, "--id", "COLUMN", "A column of INPUT to copy into the table.")
    ] = None
    to_id: Annotated[
        str | None, option(_OUT, "--to-id", "COLUMN", "A column of --to to copy into the table.")
    ] = None
    n_jobs: Jobs = None
    scheduler: SchedulerAddress = None


def distances(
    path: InputPath,
    *,
    network: NetworkPath = None,
    pairs: PairOptions,
    directed: Annotated[
        bool, option(_PAIRS, "--directed", None, "The same as --direction to.")
    ] = False,
    output: Annotated[
        Path, option(_OUT, "--output -o", "FILE", "The table: .csv, .tsv, .csv.gz or .parquet.")
    ],
    verbatim: Annotated[
        bool, option(_OUT, "--verbatim", None, "Write ids as they came, even if like a formula.")
    ] = False,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Write a table of network distances between two sets of points.

    It has every pair, each row's nearest (-k), or the pairs within --max-distance.
    """
    from netclust.analysis.distances import in_words, saved
    from netclust.analysis.pairs import Asked

    began, asked = time.perf_counter(), Asked(**values(pairs))
    if directed and asked.direction is not None:
        raise ParameterError("--directed is the same as --direction to. Give only one of them.")
    asked = asked._replace(direction="to") if directed else asked
    summary = saved(output, inputs(path, network, points, roads, store), asked, verbatim)
    seconds = time.perf_counter() - began
    lines = [*in_words(summary), text.item("time", f"{seconds:.1f} s"), text.item("wrote", output)]
    data = summary | {"seconds": round(seconds, 3), "files": [output]}
    console.show(console.Report(data, lines), as_json)
