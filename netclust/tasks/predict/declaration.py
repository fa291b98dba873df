"""The declaration of ``netclust predict``. In Python it is `Clustering.predict`."""

from pathlib import Path

from netclust.options.declaring import Argument
from netclust.options.inputs import PointOptions, StoreOptions
from netclust.options.methods import ClusterParameters, Weighted
from netclust.tasks.labelling.options import USUAL_METHOD, AnyParameter, MethodChoice, MethodOptions
from netclust.tasks.outputs import REPORT, PhrasingOptions, main_table
from netclust.tasks.task import Task


class PredictOptions(MethodOptions, StoreOptions, PointOptions, PhrasingOptions):
    """The options for clustering the store, and for reading the new points."""


PREDICT = Task(
    name="predict",
    help="Assign new points to the clusters of a store.\n\n"
    "The store is clustered as `netclust cluster` does with the same options, by dbscan, "
    "epsilon-link, k-medoids or facilities. The options for reading points apply to the new ones.",
    arguments=(
        Argument("path", "STORE", "The points to cluster, from `netclust build`."),
        Argument("new", "POINTS...", "The new points, in one file or several.", kind=list[Path]),
    ),
    options=PredictOptions,
    input_options=StoreOptions,
    command_options=(MethodChoice, AnyParameter),
    listed=(MethodChoice, ClusterParameters, Weighted, "max_snap"),
    outputs=(main_table("the new rows with their clusters"), REPORT),
    prepare="netclust.tasks.predict.assigning:prepare",
    method=USUAL_METHOD,
    takes_any_method=True,
    warm_up=(),  # every registered method is warmed up for its own sake, and then predicts
)
