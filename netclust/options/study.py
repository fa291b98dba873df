"""The options that say what counts, and what the streets are called. Every task shares them."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.methods import TimeOptions

if TYPE_CHECKING:
    import datetime as dt

    from numpy.typing import ArrayLike

    from netclust.study.area import AreaSource

_counts = partial(Option, "What counts")


class StudyOptions(TimeOptions, total=False):
    """Which rows are selected, and which of them are one event."""

    where: Annotated[
        str | Sequence[str] | None,
        _counts(
            "CONDITION",
            "Use only the rows that meet this SQL condition, such as "
            "\"mode = 'bicycle' OR killed > 0\".",
            is_repeated=True,
            field=DialogField("Rows to take", "such as mode = 'bicycle'"),
        ),
    ]
    since: Annotated[
        "str | int | dt.date | None",
        _counts(
            "DATE",
            "Use only the rows from the start of this year, month or day, such as 2019.",
            field=DialogField("From the start of", "such as 2019 or 2019-06"),
        ),
    ]
    until: Annotated[
        "str | int | dt.date | None",
        _counts(
            "DATE",
            "Use only the rows up to the end of this year, month or day, such as 2023-06.",
            field=DialogField("To the end of", "such as 2023 or 2023-06"),
        ),
    ]
    area: Annotated[
        "AreaSource | None",
        _counts(
            "AREA",
            "Use only what is inside the polygons of this file. hull stands for the outline of the "
            "points.",
            field=DialogField("Study area"),
        ),
    ]
    event_id: Annotated[
        "ArrayLike | None",
        _counts(
            "COLUMN",
            "The column that identifies an event, if one event has several rows, such as a row for "
            "each person in a crash. Each event then counts once.",
            field=DialogField("Id of each event"),
        ),
    ]
    name_column: Annotated[
        str | Sequence[str] | None,
        Option(
            "Network",
            "COLUMNS",
            "The column of street names, or the columns of their parts, as in ST_NAME,ST_TYPE. "
            "Default: the column of names with the fewest blanks.",
            field=DialogField(
                "Street names",
                "one field, or their parts",
                FieldKind.COLUMN,
                layer="NETWORK",
                takes_several=True,
            ),
        ),
    ]


#: The options of a study that a task's short help lists. One with no room has only `where`.
LISTED = ("where", "time", "since", "until", "area", "event_id")
