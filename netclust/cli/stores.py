"""``netclust build``, ``info`` and ``verify``.

A *store* is one file that holds a network and its points. A row is *placed* if it was *snapped*, or
moved onto a street within the snap limit. A *piece* is a connected component. `console.show` takes
reports by their *weight*, the name of a way to cost the edges, which is "" if there is only one.
A *note* is a remark for the user, and an `Account` is a report's lead lines and its details.
"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from netclust import notes
from netclust.cli import console
from netclust.cli.commands import command, files_named
from netclust.errors import OutputError, ParameterError
from netclust.model import input_files
from netclust.options.declaring import Argument, Option, refuse, taken
from netclust.options.inputs import Memory, NetworkOptions, PointOptions, SnapOptions
from netclust.output import formats, text
from netclust.output.text import counted, item, one_line
from netclust.tasks.account import Account
from netclust.tasks.outputs import output_option

if TYPE_CHECKING:
    from netclust.building.build import BuildReport

_STORE = Argument("path", "STORE", "A file from `netclust build`.")
#: The options for points that serve the network too, if its file does not say.
_FOR_EITHER_FILE = {"encoding", "decimal"}
#: In characters. A CRS with no code is a page of WKT.
_LONGEST_CRS = 80


class _Building(TypedDict, total=False):
    """The points to put in a store, and how to write it."""

    source: Annotated[
        list[Path],
        Option(
            "Input",
            "FILE",
            "The file of points. Repeat it for several files. With --tag, the points come from "
            "NETWORK unless you give this.",
            "--points -p",
            is_repeated=True,
        ),
    ]
    output: Annotated[
        Path, output_option("STORE", "The file to write, such as city.ncs.", "--output -o")
    ]
    overwrite: Annotated[bool, output_option(None, "Replace the file if it exists.")]
    page_size: Annotated[
        str,
        output_option(
            "SIZE", "The size of each page of the store, from 256 bytes to 1MiB. Default: 4KiB."
        ),
    ]
    order: Annotated[
        str,
        output_option(
            "NAME",
            "The order in which nodes are stored, for experiments: ccam (default), hilbert or "
            "random.",
        ),
    ]


@command(
    Argument(
        "network",
        "[NETWORK]",
        "The streets: an OpenStreetMap file, a layer of lines, GraphML, an edge list or a store.",
        kind=Path | None,
        default=None,
    ),
    listed=(_Building, SnapOptions, Memory),
    more=(PointOptions, NetworkOptions),
    also_listed=(
        "network_type",
        "one_way",
        "weight",
        "speed",
        "place",
        "bbox",
        "tag",
        "x",
        "y",
        "crs",
    ),
)
def build(network: Path | None = None, **options: Any) -> None:
    """Save a network and its points in one file, a store, for other commands to reuse."""
    from netclust.tasks.task_inputs import TaskInputs

    own = taken(_Building, options)  # which removes them from `options`
    output = own.pop("output", None)
    if output is None:
        raise ParameterError("Name the store to write, with --output.")
    # --tag takes points from an OpenStreetMap file, by default the network's own.
    points: Path | list[Path] | None = network if "tag" in options else None
    if "source" in own:
        points = files_named(own.pop("source"))
    # This sorts the other options by purpose, such as `reading` and `snapping` the points.
    inputs = TaskInputs(points, network, options)
    input_files.check_not_input(output, inputs.files)
    # Refuse a path that cannot be written. Every name ends with "", so any ending will do.
    formats.extension(output, allowed=[""])
    if output.exists() and not own.get("overwrite"):
        raise OutputError(f"{output} exists. Replace it with --overwrite, or choose another name.")
    if points is None:  # so any option given for reading or snapping them could not act
        refuse({*inputs.reading, *inputs.snapping} - _FOR_EITHER_FILE, "without --points")
    # What is left in `own` is --overwrite, --page-size and --order, which the builder takes.
    with notes.collecting() as told:
        built = inputs.build_each(output, network, **own)  # a store for each weight
    console.show({weight: _report_of_build(report, told) for weight, report in built.items()})


def _report_of_build(built: "BuildReport", told: list[notes.Note]) -> console.Report:
    """Return what to print of a new store, with the notes that were told in building it."""
    from netclust.model import units

    placed = f"{built.n_points:,} of {counted(built.n_rows, 'row')} placed"
    details = [
        *_network_lines(built.n_nodes, built.n_edges, built.n_components, built.n_one_way),
        item("points", placed if built.n_rows else "none; it can serve as a --network"),
        *text.unplaced(built.unplaced),
        *_rule_lines(built.network_type, built.max_snap, built.crs),
    ]
    account = Account([f"Built {built.path} ({units.format_bytes(built.size)})"], details)
    messages = notes.messages(told, built.notes)
    return console.Report(asdict(built), account, messages, shows_routine=True)


def _rule_lines(network_type: str | None, max_snap: float | None, crs: str | None) -> list[str]:
    """Return a line for the kind of ways taken and one for the snap limit, where there is one."""
    lines = []
    if network_type is not None:
        lines.append(item("network type", network_type))
    if max_snap is not None:
        unit = " m" if crs else ""  # with no CRS, the unit of the coordinates is not known
        lines.append(item("snap limit", text.amount(max_snap) + unit))
    return lines


def _network_lines(
    n_nodes: int, n_edges: int, n_components: int, n_one_way: int | None
) -> list[str]:
    """Return a line for the network's size, and one for its one-way streets if it knows them."""
    size = f"{counted(n_nodes, 'node')}, {counted(n_edges, 'edge')}"
    lines = [item("network", f"{size}, {counted(n_components, 'piece')}")]
    if n_one_way is not None:
        lines.append(item("one-way", f"{text.share(n_one_way, n_edges)} of the edges"))
    return lines


@command(_STORE, uses_every_core=False)
def info(path: Path) -> None:
    """Show what a store holds."""
    from netclust.model import units
    from netclust.store.store import open

    with open(path) as store:
        held = store.info()
    details = [
        *_network_lines(
            held["n_nodes"], held["n_edges"], held["n_components"], held.get("n_one_way")
        ),
        item("from", held["network"]),  # the name of the network's source
        # These two give the unit of the edges' costs, such as metres, and the sum of those costs.
        item("weights", f"in {units.unit_name(held['unit'])}"),
        item("in all", units.format_distance(held["total_weight"] or 0, held["unit"])),
        item("CRS", one_line(held["crs"] or "none", _LONGEST_CRS)),
        item("points", f"{held['n_points']:,} of {counted(held['n_rows'], 'row')} placed"),
    ]
    if held["points"]:  # the name of the points' source
        details.append(item("from", held["points"]))
    details += text.unplaced(held["unplaced"])  # counts the rows left out, by reason
    max_snap = held["max_snap"] if held["n_rows"] else None  # with no rows, nothing was snapped
    details += _rule_lines(held["network_type"], max_snap, held["crs"])
    # The file is made of pages of one size, and "pages" counts those of each of its sections.
    sections = ", ".join(f"{count:,} {name}" for name, count in held["pages"].items())
    details.append(item("pages", f"of {units.format_bytes(held['page_size'])}: {sections}"))
    # This names the order in which the nodes are laid out on the pages.
    details.append(item("node order", held["order"]))
    if held["credit"]:  # the attribution of the data, as for OpenStreetMap
        details.append(item("credit", held["credit"]))
    lead = f"{path} ({units.format_bytes(held['size'])}, format {held['format_version']})"
    messages = notes.messages(held["notes"])
    console.show({"": console.Report(held, Account([lead], details), messages, shows_routine=True)})


@command(_STORE, uses_every_core=False)
def verify(path: Path) -> None:
    """Check that no part of a store is damaged."""
    from netclust.store.verify import verify

    verify(path)
    console.show_lines({"path": path, "intact": True}, [f"{path} is intact."])
