"""``netclust build``, ``info`` and ``verify``."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from netclust.cli import console, inputs, outputs
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, argument, option, refuse
from netclust.cli.point_options import PointOptions
from netclust.errors import OutputError
from netclust.output import text
from netclust.output.text import counted, item, one_line

if TYPE_CHECKING:
    from netclust.building.build import BuildReport

StorePath = Annotated[Path, argument("STORE", "A file from `netclust build`.")]


def build(
    network: Annotated[
        Path | None,
        argument("[NETWORK]", "An OpenStreetMap file, line layer, GraphML, edge list or store."),
    ] = None,
    *,
    source: Annotated[
        Path | None,
        option("Input", "--points -p", "FILE", "The points. With --tag, NETWORK by default."),
    ] = None,
    output: Annotated[Path, option("Output", "--output -o", "STORE", "Such as city.ncs.")],
    overwrite: Annotated[
        bool, option("Output", "--overwrite", None, "Replace the file if it exists.")
    ] = False,
    page_size: Annotated[
        str, option("Output", "--page-size", "SIZE", "From 256 to 1MiB. Default: 4KiB.")
    ] = "4KiB",
    order: Annotated[
        str, option("Output", "--order", "NAME", "Of the nodes: ccam (default), hilbert or random.")
    ] = "ccam",
    as_json: AsJson = False,
    memory: inputs.Memory = None,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Snap points to a network once, and keep both in a store."""
    if source is None and points.tag:
        source = network
    given = inputs.inputs(source, network, points, roads, inputs.StoreOptions(memory=memory))
    outputs.check(given.files, ([output], [""]))
    if output.exists() and not overwrite:
        raise OutputError(f"{output} exists. Replace it with --overwrite, or choose another name.")
    if source is None:
        refuse(replace(points, encoding=None, decimal=None), "without --points")
    built = given.build_each(output, network, page_size=page_size, overwrite=overwrite, order=order)
    console.show({name: _of_build(report) for name, report in built.items()}, as_json)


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


def info(path: StorePath, as_json: AsJson = False) -> None:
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
    console.show(console.Report(data, lines), as_json)


def verify(path: StorePath, as_json: AsJson = False) -> None:
    """Check every byte of a store."""
    from netclust.store.verify import verify

    verify(path)
    console.show(console.Report({"path": path, "intact": True}, [f"{path} is intact."]), as_json)
