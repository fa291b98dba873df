"""``netclust update``.

A *store* is one file that holds a network and its points. A row is *placed* if it was moved onto a
street within the *snap limit*. A *note* is a remark for the user, and an `Account` is a report's
lead lines and its details.
"""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from netclust import notes
from netclust.cli import console
from netclust.cli.commands import command, files_named
from netclust.options.declaring import Argument, Option, declared
from netclust.options.inputs import Memory, PointReading, SnapOptions
from netclust.output import text
from netclust.output.text import counted, item
from netclust.tasks.account import Account

if TYPE_CHECKING:
    from netclust.building.updating.update import UpdateReport


class _Updating(TypedDict, total=False):
    """The rows to add to a store, and those to remove."""

    add: Annotated[
        list[Path],
        Option(
            "Input",
            "FILE",
            "A file of points to add after the store's rows. Repeat it for several files.",
            is_repeated=True,
        ),
    ]
    remove: Annotated[
        list[str],
        Option(
            "Input",
            "CONDITION",
            "Remove the rows that meet this condition, such as \"date < '2020-01-01'\". If you "
            "repeat it, a row must meet every condition.",
            is_repeated=True,
        ),
    ]
    time_format: Annotated[
        str,
        Option("Input", "FORMAT", "The layout of the dates that --remove tests, such as %d/%m/%Y."),
    ]
    allow_far: Annotated[bool, declared(SnapOptions)["allow_far"]]


@command(
    Argument("path", "STORE", "A file from `netclust build`."),
    listed=(_Updating, Memory),
    more=(PointReading,),
    also_listed=("x", "y", "crs"),
)
def update(path: Path, **options: Any) -> None:
    """Add rows to a store or remove them, without building it again."""
    from netclust.building.updating.update import update

    if "add" in options:  # names of files, or patterns such as *.csv
        options["add"] = files_named(options["add"])
    with notes.collecting() as told:
        report = update(path, **options)
    # Print the notes that arose in the work with those that the report counts, routine ones too.
    messages = notes.messages(told, report.notes)
    shown = console.Report(asdict(report), _account(report), messages, shows_routine=True)
    console.show({"": shown})  # a single report has no name


def _account(report: "UpdateReport") -> Account:
    """Return what to print of an update."""
    from netclust.model import units

    details = []
    if report.n_added:
        # `added_unplaced` counts the new rows that were left out, by reason.
        n_placed = report.n_added - sum(report.added_unplaced.values())
        details.append(item("added", f"{counted(report.n_added, 'row')}, {n_placed:,} placed"))
    if report.n_removed:
        details.append(item("removed", counted(report.n_removed, "row")))
    details.append(item("points", f"{report.n_points:,} of {counted(report.n_rows, 'row')} placed"))
    details += text.unplaced(report.unplaced)  # counts all the rows left out, by reason
    if report.max_snap is not None:
        unit = " m" if report.crs else ""  # with no CRS, the unit of the coordinates is not known
        details.append(item("snap limit", text.amount(report.max_snap) + unit))
    if not (report.n_added or report.n_removed):
        return Account([f"{report.path} is unchanged."], details)
    return Account([f"Updated {report.path} ({units.format_bytes(report.size)})"], details)
