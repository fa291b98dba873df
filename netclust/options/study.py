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
            "Take only the rows that meet this SQL, such as \"mode = 'bicycle' OR killed > 0\".",
            is_repeated=True,
            field=DialogField("Rows to take", "such as mode = 'bicycle'"),
        ),
    ]
    since: Annotated[
        "str | int | dt.date | None",
        _counts(
            "DATE",
            "Take only the rows from the start of this year, month or day, such as 2019.",
            field=DialogField("From the start of", "such as 2019 or 2019-06"),
        ),
    ]
    until: Annotated[
        "str | int | dt.date | None",
        _counts(
            "DATE",
            "Take only the rows up to the end of this one, such as 2023-06.",
            field=DialogField("To the end of", "such as 2023 or 2023-06"),
        ),
    ]
    area: Annotated[
        "AreaSource | None",
        _counts(
            "AREA",
            "Study only what is inside a file's polygons, or hull for the points' own.",
            field=DialogField("Study area"),
        ),
    ]
    event_id: Annotated[
        "ArrayLike | None",
        _counts(
            "COLUMN",
            "Count the rows with one id, such as a crash's people, as one event.",
            field=DialogField("Id of each event"),
        ),
    ]
    name_column: Annotated[
        str | Sequence[str] | None,
        Option(
            "Network",
            "COLUMNS",
            "The streets' names; or their parts, as ST_NAME,ST_TYPE. Default: the fullest found.",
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
