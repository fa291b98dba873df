"""The declaration of `density`."""

from functools import partial
from typing import Annotated

from netclust.options import study
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import Jobs, Weighted
from netclust.options.study import StudyOptions
from netclust.tasks.outputs import MAP, REPORT, Output, PhrasingOptions, main_table
from netclust.tasks.task import Task, TaskDialog

KERNEL_NAMES = ("heat", "epanechnikov", "quartic")

_method = partial(Option, "Method")


class DensityTask(Weighted, Jobs, total=False):
    """The options that say how to smooth the events, and how many stretches to list."""

    bandwidth: Annotated[
        float | str | None,
        _method(
            "DISTANCE",
            "Spread each event this far, such as 100m. It is the heat kernel's standard deviation, "
            "and the other kernels' reach. By default it follows the spacing of the events.",
        ),
    ]
    kernel: Annotated[
        str,
        _method(
            "NAME",
            "Smooth with {choices}. Only heat counts an event near a junction exactly once.",
            default="heat",
            choices=KERNEL_NAMES,
            field=DialogField(is_preset=True),
        ),
    ]
    segment_length: Annotated[
        float | str | None,
        _method(
            "DISTANCE",
            "Cut the streets into segments (lixels) no longer than this. By default it is a "
            "quarter of the kernel's standard deviation.",
            field=DialogField("Longest segment"),
        ),
    ]
    share: Annotated[
        float,
        _method(
            "SHARE",
            "List enough stretches to hold this share of the events. Default: {default}.",
            default=0.5,
            field=DialogField("Share of the events in the stretches"),
        ),
    ]


class DensityOptions(DensityTask, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `density`."""


DENSITY = Task(
    name="density",
    help="Map how densely past events lie along every street (kernel density).",
    examples=(
        "netclust density crashes.csv -n city.osm.pbf --network-type drive --stretches worst.csv",
        "netclust density city.ncs --bandwidth 100m -o streets.gpkg --map heat.png",
    ),
    options=DensityOptions,
    listed=(DensityTask, PhrasingOptions, "network_type", "tag", "max_snap", *study.LISTED),
    outputs=(
        main_table("each segment of street with its density", "Density", FieldKind.LINES),
        Output(
            "stretches",
            "Write the densest stretches of street, those with most events first.",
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
        REPORT,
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
