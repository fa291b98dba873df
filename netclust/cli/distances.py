"""``netclust distances``."""

import time
from pathlib import Path
from typing import Annotated, Any, TypedDict

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, OnNetwork
from netclust.cli.options import command
from netclust.errors import ParameterError
from netclust.options import tasks
from netclust.options.declaring import Option
from netclust.output import formats


class _Table(TypedDict, total=False):
    directed: Annotated[bool, Option("Method", None, "The same as --direction to.")]
    output: Annotated[
        Path, outputs.file("Write the table: .csv, .tsv, .csv.gz or .parquet.", "--output -o")
    ]
    verbatim: Annotated[
        bool, outputs.output(None, "Write ids as they came, even if like a formula.")
    ]


@command(
    *(OnNetwork, tasks.DistancesTask, _Table),
    more=(tasks.DistancesOptions,),
    also="network_type one_way weight speed tag max_snap",
)
def distances(path: InputPath, **options: Any) -> None:
    """Write a table of distances between two sets of points (an origin-destination matrix).

    It has every pair, each row's nearest (-k), or the pairs within --max-distance.

    \b
      netclust distances homes.csv -n city.osm.pbf --to clinics.csv -k 1 -o nearest.csv
    """
    from netclust.tasks.distances.table import in_words, save_distances

    began, output = time.perf_counter(), options.pop("output", None)
    if output is None:
        raise ParameterError("Name the table to write, with --output.")
    if options.pop("directed", False):
        if "direction" in options:
            raise ParameterError("--directed is the same as --direction to. Give only one of them.")
        options["direction"] = "to"
    with formats.recording() as layers:
        summary = save_distances(output, path, **options) | {"layers": layers}
    console.show(outputs.report(summary, in_words(summary), {}, [output], began))
