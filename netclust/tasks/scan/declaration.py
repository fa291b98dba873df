"""The declaration of `scan`."""

from dataclasses import replace

from netclust.options import chance, methods
from netclust.options.fields import FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.study import StudyOptions
from netclust.tasks.labelling.options import CHANCE_FIELDS, OUTLINES, STREETS
from netclust.tasks.outputs import MAP, REPORT, Content, Output, PhrasingOptions, main_table
from netclust.tasks.task import Task, TaskDialog


class ScanTask(
    methods.TimeOptions,
    methods.Windows,
    methods.Weighted,
    chance.NullOptions,
    chance.MonteCarloOptions,
    methods.Seeded,
):
    """The options that say which hot spots to look for, and what chance means."""


class ScanOptions(ScanTask, methods.Parallel, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `scan`."""


SCAN = Task(
    name="scan",
    help="Find the places that have more events than chance explains, and give each a p-value.",
    examples=(
        "netclust scan crashes.csv -n city.osm.pbf --network-type drive --strata highway "
        "--map hot.png",
        "netclust scan crimes.csv -n streets.gpkg --time date --hot-spots bursts.csv",
        "netclust scan city.ncs --report report.html --event-name burglaries --miles",
    ),
    options=ScanOptions,
    listed=(ScanTask, "network_type", "where"),
    outputs=(
        main_table("the rows with their hot spots", "Points by hot spot", FieldKind.POINTS),
        replace(
            STREETS,
            help="Write the stretches of street that each hot spot covers.",
            label="Streets of the hot spots",
            is_usual=True,
            is_listed=False,
        ),
        Output(
            "clusters",
            "Write a row for each hot spot.",
            layer="clusters",
            flags="--hot-spots --clusters",
            label="Hot spots",
            geometry=FieldKind.POINTS,
        ),
        replace(OUTLINES, help="Write a polygon round each hot spot.", is_listed=False),
        MAP,
        REPORT,
        Output(
            "chart",
            "Draw how the hot spots compare with chance, or with --time when they happened.",
            Content.CHART,
            is_listed=False,
            label="Chart",
        ),
    ),
    prepare="netclust.tasks.scan.calls:prepare",
    method="scan",
    warm_up=(),  # every registered method is warmed up for its own sake
    dialog=TaskDialog(
        title="Find significant hot spots",
        about="Finds the stretches of street that have more events than chance explains, with "
        "p-values (the spatial scan statistic). With a date, it finds bursts in space and time.\n"
        "Main roads have more events than side streets. To compare each street only with its own "
        "kind, name the column of street classes.",
        main=("strata", "max_radius", "time"),
        advanced=(
            "sample_weight",
            "max_share",
            "max_duration",
            "time_step",
            "time_format",
            "n_simulations",
            *CHANCE_FIELDS,
        ),
    ),
)
