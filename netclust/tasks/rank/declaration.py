"""The declaration of `rank`."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated

from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import EXPOSURE_FIELD, STRATA_FIELD, Seeded, TimeOptions, Weighted
from netclust.tasks.outputs import MAP, Content, Output, main_table
from netclust.tasks.task import Task, TaskDialog

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_method = partial(Option, "Method")
_events = partial(Option, "Events")


class RankTask(Weighted, TimeOptions, Seeded, total=False):
    """The options that say which events count, how to foretell them, and how much to list."""

    target: Annotated[
        "Mapping[str, object] | ArrayLike | None",
        _events(
            "COLUMN=VALUES",
            "The events that matter, as severity=fatal,serious. The rest help to foretell them.",
            is_repeated=True,
            python='Give ``{"severity": ["fatal", "serious"]}``, or a yes or no for each row.',
            field=DialogField(
                "Events that matter", "such as severity=fatal,serious", is_split=True
            ),
        ),
    ]
    event_id: Annotated[
        "ArrayLike | None",
        _events("COLUMN", "Which rows are one event. Default: those at one place and time."),
    ]
    share: Annotated[
        float | None,
        _method(
            "SHARE",
            "The share of the streets to list. Default: {default}.",
            usual=0.05,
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
            usual=200,
            field=DialogField("Shortest corridor"),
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


class RankOptions(RankTask, InputOptions):
    """Every keyword of `rank`."""


RANK = Task(
    name="rank",
    help="Rank the streets and junctions by the events to come, and test the ranking.",
    examples=(
        "netclust rank crashes.csv -n city.osm.pbf --time date --report report.html",
        "netclust rank city.ncs --target severity=fatal,serious --time date -o ranked.gpkg",
    ),
    options=RankOptions,
    listed=(RankTask, "network_type", "max_snap"),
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
            geometry=FieldKind.LINES,
        ),
        Output(
            "backtest",
            "Write each method's hit rate, by length.",
            layer="backtest",
            label="Hit rates",
        ),
        MAP,
    ),
    prepare="netclust.tasks.rank.result:prepare",
    from_flags="netclust.tasks.rank.result:from_flags",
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
