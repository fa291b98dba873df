"""The declaration of `suggest`."""

from typing import Annotated

from netclust.options import study
from netclust.options.declaring import Option
from netclust.options.inputs import InputOptions
from netclust.options.methods import Metric
from netclust.options.study import StudyOptions
from netclust.tasks.labelling.options import StraightLine
from netclust.tasks.outputs import REPORT, Content, Output, PhrasingOptions
from netclust.tasks.task import Task


class SuggestTask(StraightLine, Metric, total=False):
    """The options that say how distance and density are measured."""

    min_samples: Annotated[
        int,
        Option(
            "Method",
            "N",
            "A place is dense if it has this many points within the distance. Default: {default}.",
            default=5,
        ),
    ]


class SuggestOptions(SuggestTask, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `suggest`."""


SUGGEST = Task(
    name="suggest",
    help="Propose a distance at which to cluster (--eps), from the spacing of the points.",
    options=SuggestOptions,
    listed=(SuggestTask, "network_type", "tag", *study.LISTED),
    outputs=(
        Output(
            "chart",
            "Draw the distances that the proposal rests on: .png, .svg or .pdf.",
            Content.CHART,
            flags="--chart -o",
        ),
        REPORT,
    ),
    prepare="netclust.tasks.suggest.calls:prepare",
    warm_up=({}, {"straight_line": True}),
)
