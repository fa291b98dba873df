"""The declaration of `rank`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated

from netclust.options import study
from netclust.options.chance import EXPOSURE_FIELD, STRATA_FIELD
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import Jobs, Seeded, Weighted
from netclust.options.study import StudyOptions
from netclust.tasks.outputs import MAP, Content, Output, main_table
from netclust.tasks.task import Task, TaskDialog

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The share of the streets that a high-injury network usually has.
SHARE = 0.05
#: In metres: the shortest corridor, which is about two blocks.
MIN_LENGTH = 200
#: In metres along the street: what is this near its nearest junction counts for it in their list.
JUNCTION_REACH = 30

_method = partial(Option, "Method")
_events = partial(Option, "Events")


class RankTask(Weighted, Seeded, Jobs, total=False):
    """The options that say which events count, how to foretell them, and how much to list."""

    target: Annotated[
        "str | Sequence[str] | Mapping[str, object] | ArrayLike | None",
        _events(
            "CONDITION",
            'The events that matter, as severity=fatal,serious or as SQL such as "killed >= 1". '
            "The rest help to foretell them.",
            is_repeated=True,
            python='It may be ``{"severity": ["fatal", "serious"]}``, or a yes or no for each row.',
            field=DialogField(
                "Events that matter", "such as severity=fatal,serious", is_split=True
            ),
        ),
    ]
    share: Annotated[
        float | None,
        _method(
            "SHARE",
            "The share of the streets to list. Default: {default}.",
            usual=SHARE,
            field=DialogField("Share of the streets to list", "{default} if not set"),
        ),
    ]
    length: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "The length to list instead of a share, such as 50km.",
            field=DialogField("Length of street to list"),
        ),
    ]
    min_length: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "The shortest corridor. Default: {default}m.",
            usual=MIN_LENGTH,
            field=DialogField("Shortest corridor"),
        ),
    ]
    junction_radius: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "An event this near a junction is the junction's, and its streets share it equally. "
            "Default: 5m.",
            field=DialogField("Radius of a junction"),
        ),
    ]
    junction_reach: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "An event this near a junction counts for it in the list of them. Default: {default}m.",
            usual=JUNCTION_REACH,
            field=DialogField("Reach of a junction"),
        ),
    ]
    method: Annotated[
        str,
        _method(
            "NAME",
            "{choices}. The window is half a mile, and bayes is empirical Bayes.",
            "--method -m",
            default="blend",
            choices=("blend", "counts", "window", "bayes"),
            field=DialogField(is_preset=True),
        ),
    ]
    years_alike: Annotated[
        bool,
        _method(
            None,
            "Count all years alike, even on a street that has plainly changed.",
            field=DialogField("Count all years alike"),
        ),
    ]
    exposure: Annotated[
        "ArrayLike | None",
        _method(
            "COLUMN", "The edges' traffic, such as AADT. It may have gaps.", field=EXPOSURE_FIELD
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _method(
            "COLUMN", "The edges' class of road, if it is not found by name.", field=STRATA_FIELD
        ),
    ]


class RankOptions(RankTask, StudyOptions, InputOptions):
    """Every keyword of `rank`."""


RANK = Task(
    name="rank",
    help="Rank the streets and junctions by the events to come, and test the ranking.",
    examples=(
        "netclust rank crashes.csv -n city.osm.pbf --time date --report report.html",
        "netclust rank city.ncs --target severity=fatal,serious --time date -o ranked.gpkg",
    ),
    options=RankOptions,
    listed=(RankTask, "network_type", "max_snap", *study.LISTED),
    outputs=(
        main_table(
            "the corridors, and the other lists if the format has layers",
            label="Ranked corridors",
            geometry=FieldKind.LINES,
        ),
        Output(
            "junctions",
            "Write every junction, ranked.",
            layer="junctions",
            label="Ranked junctions",
            geometry=FieldKind.POINTS,
            is_usual=True,
        ),
        Output(
            "report",
            "Write one .html page to print or hand over.",
            Content.REPORT,
            label="Report",
            is_usual=True,
        ),
        Output(
            "segments",
            "Write what every 25 m of street expects.",
            layer="segments",
            label="Expected on every segment",
            is_listed=False,
            geometry=FieldKind.LINES,
        ),
        Output(
            "points",
            "Write your rows, each with its status and the ranks of its corridor and junction.",
            layer="points",
            label="Points by corridor",
            geometry=FieldKind.POINTS,
        ),
        Output(
            "lines",
            "Write your network's own lines, each with its corridor, events and expected.",
            layer="lines",
            label="Streets by corridor",
            geometry=FieldKind.LINES,
        ),
        Output(
            "backtest",
            "Write each method's hit rate, by length.",
            layer="backtest",
            label="Hit rates",
            is_listed=False,
        ),
        MAP,
    ),
    prepare="netclust.tasks.rank.result:prepare",
    dialog=TaskDialog(
        title="Rank the worst streets",
        about="Lists the corridors and junctions that expect the most events to come, such as a "
        "high-injury network. It tests the list on events that it was not chosen from, and writes "
        "a report, which opens from the Results Viewer.\nGive the date if you have one. If only "
        "some events matter, name their column and values; the others still help to foretell them.",
        main=("time", "target", "share"),
        advanced=(
            "length",
            "min_length",
            "method",
            "sample_weight",
            "event_id",
            "time_format",
            "exposure",
            "strata",
        ),
    ),
)
