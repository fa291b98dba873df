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
from netclust.tasks.outputs import MAP, REPORT, Output, PhrasingOptions, main_table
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
            "The other events help to predict them.",
            is_repeated=True,
            python='It may be ``{"severity": ["fatal", "serious"]}``, or a yes or no for each row.',
            field=DialogField(
                "Events that matter", "such as severity=fatal,serious", is_split=True
            ),
        ),
    ]
    describe_by: Annotated[
        str | Sequence[str] | None,
        _events(
            "COLUMN",
            "Say which values of this column, such as the type of crash, stand out on the worst "
            "corridors. Hours and days of the week are looked at anyway, given --time.",
            is_repeated=True,
            field=DialogField("Describe the worst corridors by"),
        ),
    ]
    share: Annotated[
        float | None,
        _method(
            "SHARE",
            "List this share of the streets. Default: {default}.",
            usual=SHARE,
            field=DialogField("Share of the streets to list", "{default} if not set"),
        ),
    ]
    length: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "List this length of street instead of a share, such as 50km or 30mi.",
            field=DialogField("Length of street to list"),
        ),
    ]
    min_length: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "List no corridor shorter than this. Default: {default}m.",
            usual=MIN_LENGTH,
            field=DialogField("Shortest corridor"),
        ),
    ]
    junction_radius: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "An event this near a junction is shared equally among the streets that meet there. "
            "Default: 5m.",
            field=DialogField("Radius of a junction"),
        ),
    ]
    junction_reach: Annotated[
        float | str | None,
        _method(
            "LENGTH",
            "In the list of junctions, count the events this near each. Default: {default}m.",
            usual=JUNCTION_REACH,
            field=DialogField("Reach of a junction"),
        ),
    ]
    method: Annotated[
        str,
        _method(
            "NAME",
            "Predict with {choices}. The window slides over half a mile of street, and bayes is "
            "the empirical Bayes method.",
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
            "COLUMN",
            "The network's column of traffic, such as AADT. It may have blanks.",
            field=EXPOSURE_FIELD,
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _method(
            "COLUMN",
            "The network's column of road classes, if its name is unusual.",
            field=STRATA_FIELD,
        ),
    ]


class RankOptions(RankTask, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `rank`."""


RANK = Task(
    name="rank",
    help="List the streets and junctions that can expect the most events, and test the list.",
    examples=(
        "netclust rank crashes.csv -n city.osm.pbf --time date --report report.html",
        "netclust rank city.ncs --target severity=fatal,serious --time date -o ranked.gpkg",
        "netclust rank city.ncs --describe-by type --event-name crashes --miles --report r.html",
    ),
    options=RankOptions,
    listed=(
        Weighted,
        PhrasingOptions,
        "target",
        "describe_by",
        "share",
        "length",
        "min_length",
        "method",
        "exposure",
        "strata",
        "network_type",
        "max_snap",
        *study.LISTED,
    ),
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
        REPORT,
        Output(
            "segments",
            "Write the events to expect on every 25 m of street.",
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
            "Write your network's own lines, each with its corridor, its events and its forecast.",
            layer="lines",
            label="Streets by corridor",
            geometry=FieldKind.LINES,
        ),
        Output(
            "backtest",
            "Write the share that each method caught in the test, for lists of each length.",
            layer="backtest",
            label="Hit rates",
            is_listed=False,
        ),
        Output(
            "patterns",
            "Write what stands out among the events of the worst corridors.",
            layer="patterns",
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
            "describe_by",
            "junction_radius",
            "junction_reach",
            "years_alike",
            "random_state",
        ),
    ),
)
