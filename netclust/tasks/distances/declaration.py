"""The declaration of `distances`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from netclust.options import study
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import InputOptions
from netclust.options.methods import Parallel
from netclust.options.study import StudyOptions
from netclust.options.trips import TRIP_FIELDS, Trips
from netclust.tasks.outputs import REPORT, Output, PhrasingOptions
from netclust.tasks.task import Task, TaskDialog

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.readers.points import PointSource

#: The formats that need no geometry, and can be written a block at a time.
ENDINGS = (".csv", ".tsv", ".csv.gz", ".tsv.gz", ".parquet")

_pairs = partial(Option, "Pairs")


class DistancesTask(Trips, Parallel, total=False):
    """The options that say which pairs of points to measure, and how."""

    to: Annotated[
        "PointSource | None",
        _pairs(
            "FILE",
            "Measure to these other points. By default it is to the same ones, each row included.",
            python="It may list some rows of the points.",
            field=DialogField("Destinations", kind=FieldKind.POINTS),
        ),
    ]
    rows: Annotated[
        "ArrayLike | None", _pairs("ROWS", "The rows to measure. Default: all.", flags="")
    ]
    k: Annotated[
        int | None,
        _pairs(
            "N",
            "Keep only each row's N nearest. A row that is among the other points counts too.",
            "-k",
            field=DialogField("Number of nearest to keep"),
        ),
    ]
    id: Annotated[
        str | None,
        _pairs(
            "COLUMN",
            "Copy this column of the points into the table.",
            field=DialogField("Id of each point"),
        ),
    ]
    to_id: Annotated[
        str | None,
        _pairs(
            "COLUMN",
            "Copy this column of the other points into the table.",
            field=DialogField("Id of each destination", layer="TO"),
        ),
    ]


class DistancesOptions(DistancesTask, StudyOptions, InputOptions, PhrasingOptions):
    """Every keyword of `distances`."""


class _Directed(TypedDict, total=False):
    """A released flag, from before there was a choice of direction."""

    directed: Annotated[bool, Option("Method", None, "This is the same as --direction to.")]


DISTANCES = Task(
    name="distances",
    help="Write a table of distances between two sets of points (an origin-destination matrix).\n\n"
    "It has every pair, each row's nearest (-k), or the pairs within --max-distance.",
    examples=("netclust distances homes.csv -n city.osm.pbf --to clinics.csv -k 1 -o nearest.csv",),
    options=DistancesOptions,
    command_options=(_Directed,),
    listed=(
        DistancesTask,
        _Directed,
        "network_type",
        "one_way",
        "weight",
        "speed",
        "tag",
        "max_snap",
        *study.LISTED,
    ),
    outputs=(
        Output(
            "output",
            "Write the table: .csv, .tsv, .csv.gz or .parquet.",
            flags="--output -o",
            only_endings=ENDINGS,
            is_required=True,
            label="Distances",
            is_usual=True,
        ),
        replace(REPORT, is_usual=False),
    ),
    prepare="netclust.tasks.distances.table:prepare",
    from_flags="netclust.tasks.distances.table:from_flags",
    warm_up=({}, {"k": 2}),
    dialog=TaskDialog(
        title="Measure distances along streets",
        about="Makes a table of the distances from each point to each destination (an "
        "origin-destination matrix), in metres. It can keep only each point's nearest, or the "
        "trips up to some length.\nChoose the ids, so that you can join the table to your layers.",
        main=("id", "to", "to_id", "k", "max_distance"),
        advanced=TRIP_FIELDS,
    ),
)
