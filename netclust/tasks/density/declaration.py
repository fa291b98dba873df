"""The declaration of `density`."""

from functools import partial
from typing import Annotated

from netclust.options import study
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import Jobs, Weighted
from netclust.options.study import StudyOptions
from netclust.tasks.outputs import MAP, Output, main_table
from netclust.tasks.task import Task, TaskDialog

KERNEL_NAMES = ("heat", "epanechnikov", "quartic")

_method = partial(Option, "Method")


class DensityTask(Weighted, Jobs, total=False):
    """The options that say how to smooth the events, and how many stretches to list."""

    bandwidth: Annotated[
        float | str | None,
        _method(
            "DISTANCE",
            "How far to smooth, such as 100m: heat's standard deviation, or the other kernels' "
            "reach. Default: from the spacing of the events.",
        ),
    ]
    kernel: Annotated[
        str,
        _method(
            "NAME",
            "{choices}. Only heat keeps the mass at junctions.",
            default="heat",
            choices=KERNEL_NAMES,
            field=DialogField(is_preset=True),
        ),
    ]
    segment_length: Annotated[
        float | str | None,
        _method(
            "DISTANCE",
            "The longest segment (lixel). Default: a quarter of a standard deviation.",
            field=DialogField("Longest segment"),
        ),
    ]
    share: Annotated[
        float,
        _method(
            "SHARE",
            "The share of the events for the listed stretches to hold. Default: {default}.",
            default=0.5,
            field=DialogField("Share of the events in the stretches"),
        ),
    ]


class DensityOptions(DensityTask, StudyOptions, InputOptions):
    """Every keyword of `density`."""


DENSITY = Task(
    name="density",
    help="Map the past events per km along every street (kernel density).",
    examples=(
        "netclust density crashes.csv -n city.osm.pbf --network-type drive --stretches worst.csv",
        "netclust density city.ncs --bandwidth 100m -o streets.gpkg --map heat.png",
    ),
    options=DensityOptions,
    listed=(DensityTask, "network_type", "tag", "max_snap", *study.LISTED),
    outputs=(
        main_table("each segment of street with its density", "Density", FieldKind.LINES),
        Output(
            "stretches",
            "Write the dense stretches of street, most events first.",
            layer="stretches",
            label="Densest stretches",
            geometry=FieldKind.LINES,
        ),
        Output(
            "at_points",
            "Write the rows with the density at each.",
            layer="points",
            label="Density at the points",
            geometry=FieldKind.POINTS,
        ),
        MAP,
    ),
    prepare="netclust.tasks.density.result:prepare",
    warm_up=tuple({"bandwidth": 60, "kernel": kernel} for kernel in KERNEL_NAMES),
    dialog=TaskDialog(
        title="Map events per km of street",
        about="Smooths the events along the streets, and gives every short segment its events per "
        "km (network kernel density). A narrow bandwidth picks out junctions, and a wide one "
        "corridors.\nThis describes the past. To choose streets for action, rank them instead.",
        main=("bandwidth", "sample_weight"),
    ),
)
