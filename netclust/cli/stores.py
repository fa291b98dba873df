"""``netclust build``, ``info`` and ``verify``."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from netclust.cli import console, outputs
from netclust.cli.options import argument, command
from netclust.errors import OutputError, ParameterError
from netclust.options.declaring import Option, refuse, taken
from netclust.options.inputs import Memory, NetworkOptions, PointOptions, SnapOptions
from netclust.output import text
from netclust.output.text import counted, item, one_line

if TYPE_CHECKING:
    from netclust.building.build import BuildReport

StorePath = Annotated[Path, argument("STORE", "A file from `netclust build`.")]


class _Building(TypedDict, total=False):
    source: Annotated[
        Path, Option("Input", "FILE", "The points. With --tag, NETWORK by default.", "--points -p")
    ]
    output: Annotated[
        Path, outputs.output("STORE", "The file to write, such as city.ncs.", "--output -o")
    ]
    overwrite: Annotated[bool, outputs.output(None, "Replace the file if it exists.")]
    page_size: Annotated[
        str, outputs.output("SIZE", "The size of a page, from 256 to 1MiB. Default: 4KiB.")
    ]
    order: Annotated[
        str, outputs.output("NAME", "The order of the nodes: ccam (default), hilbert or random.")
    ]


@command(
    *(_Building, SnapOptions, Memory),
    more=(PointOptions, NetworkOptions),
    also="network_type one_way weight speed place bbox tag x y crs",
)
def build(
    network: Annotated[
        Path | None,
        argument("[NETWORK]", "An OpenStreetMap file, line layer, GraphML, edge list or store."),
    ] = None,
    **options: Any,
) -> None:
    """Snap points to a network once, and keep both in a store."""
    from netclust.tasks.task_inputs import TaskInputs

    own = taken(_Building, options)
    if (output := own.pop("output", None)) is None:
        raise ParameterError("Name the store to write, with --output.")
    given = TaskInputs(own.pop("source", network if "tag" in options else None), network, options)
    outputs.check(given.files, ([output], [""]))
    if output.exists() and not own.get("overwrite"):
        raise OutputError(f"{output} exists. Replace it with --overwrite, or choose another name.")
    if given.points is None:
        refuse({*given.reading, *given.snapping} - {"encoding", "decimal"}, "without --points")
    built = given.build_each(output, network, **own)
    console.show({name: _of_build(report) for name, report in built.items()})


def _of_build(report: "BuildReport") -> console.Report:
    from netclust.model import units

    placed = f"{report.n_points:,} of {counted(report.n_rows, 'row')} placed"
    lines = [
        f"Built {report.path} ({units.format_bytes(report.size)})",
        item("network", _network(report.n_nodes, report.n_edges, report.n_components)),
        *_directions(report.n_one_way, report.n_edges),
        item("points", placed if report.n_rows else "none; it can serve as a --network"),
        *text.unplaced(report.unplaced),
        *_rules(report.network_type, report.max_snap, report.crs),
        *text.notes(report.notes),
    ]
    return console.Report(asdict(report), lines)


def _rules(network_type: str | None, max_snap: float | None, crs: str | None) -> list[str]:
    limit = None if max_snap is None else text.amount(max_snap) + " m" * bool(crs)
    rules = {"network type": network_type, "snap limit": limit}
    return [item(name, value) for name, value in rules.items() if value is not None]


def _directions(n_one_way: int | None, n_edges: int) -> list[str]:
    if n_one_way is None:
        return []
    return [item("one-way", f"{text.share(n_one_way, n_edges)} of the edges")]


def _network(n_nodes: int, n_edges: int, n_pieces: int) -> str:
    return f"{counted(n_nodes, 'node')}, {counted(n_edges, 'edge')}, {counted(n_pieces, 'piece')}"


@command()
def info(path: StorePath) -> None:
    """Show what a store holds."""
    from netclust.model import units
    from netclust.store.store import open

    with open(path) as store:
        data = store.info()
    unit, sections = data["unit"], (f"{n:,} {name}" for name, n in data["pages"].items())
    lines = [
        f"{path} ({units.format_bytes(data['size'])}, format {data['format_version']})",
        item("network", _network(data["n_nodes"], data["n_edges"], data["n_components"])),
        *_directions(data.get("n_one_way"), data["n_edges"]),
        item("from", data["network"]),
        item("weights", f"in {units.unit_name(unit)}"),
        item("in all", units.format_distance(data["total_weight"] or 0, unit)),
        item("CRS", one_line(data["crs"] or "none", 80)),
        item("points", f"{data['n_points']:,} of {counted(data['n_rows'], 'row')} placed"),
        *([item("from", data["points"])] if data["points"] else []),
        *text.unplaced(data["unplaced"]),
        *_rules(data["network_type"], data["max_snap"] if data["n_rows"] else None, data["crs"]),
        item("pages", f"of {units.format_bytes(data['page_size'])}: {', '.join(sections)}"),
        item("node order", data["order"]),
        *text.notes(data["notes"]),
        *([item("credit", data["credit"])] if data["credit"] else []),
    ]
    console.show(console.Report(data, lines))


@command()
def verify(path: StorePath) -> None:
    """Check every byte of a store."""
    from netclust.store.verify import verify

    verify(path)
    console.show(console.Report({"path": path, "intact": True}, [f"{path} is intact."]))
