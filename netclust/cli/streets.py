"""The commands whose results lie along the streets."""

from pathlib import Path
from typing import Annotated, Any, TypedDict

from netclust.cli.inputs import InputPath, OnNetwork
from netclust.cli.options import command
from netclust.cli.outputs import Files, Writing, file, table
from netclust.options import tasks


class _Density(TypedDict, total=False):
    output: Annotated[list[Path], table("each segment of street with its density")]
    stretches: Annotated[Path, file("Write the dense stretches of street, most events first.")]
    at_points: Annotated[Path, file("Write the rows with the density at each.")]


class _Lists(TypedDict, total=False):
    output: Annotated[
        list[Path], table("the corridors, and the other lists if the format has layers")
    ]
    report: Annotated[Path, file("Write one .html page to print or hand over.")]
    junctions: Annotated[Path, file("Write every junction, ranked.")]
    segments: Annotated[Path, file("Write what every 25 m of street expects.")]
    backtest: Annotated[Path, file("Write each method's hit rate, by length.")]


@command(
    *(OnNetwork, tasks.DensityTask, _Density),
    more=(tasks.DensityOptions, Writing),
    also="map network_type tag max_snap",
)
def density(path: InputPath, **options: Any) -> None:
    """Map the past events per km along every street (kernel density).

    \b
      netclust density crashes.csv -n city.osm.pbf --network-type drive --stretches worst.csv
      netclust density city.ncs --bandwidth 100m -o streets.gpkg --map heat.png
    """
    from netclust.tasks.density import result
    from netclust.tasks.task_inputs import TaskInputs

    files = Files(options, {"stretches": "stretches", "at_points": "points"})
    given, own = TaskInputs.beside(tasks.DensityTask, path, options.pop("network", None), options)
    files.check(given.files)
    files.write(result.densities(given, own), given.weight_names)


@command(
    *(OnNetwork, tasks.RankTask, _Lists),
    more=(tasks.RankOptions, Writing),
    also="map network_type max_snap",
)
def rank(path: InputPath, **options: Any) -> None:
    """Rank the streets and junctions by the events to come, and test the ranking.

    \b
      netclust rank crashes.csv -n city.osm.pbf --time date --report report.html
      netclust rank city.ncs --target severity=fatal,serious --time date -o ranked.gpkg
    """
    from netclust.tasks.rank import events, result
    from netclust.tasks.task_inputs import TaskInputs

    files = Files(options, {name: name for name in ("junctions", "segments", "backtest")})
    options["target"] = events.conditions(options.get("target", [])) or None
    given, own = TaskInputs.beside(tasks.RankTask, path, options.pop("network", None), options)
    files.check(given.files)
    files.write(result.rankings(given, own), [""])
