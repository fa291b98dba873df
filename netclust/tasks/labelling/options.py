"""The options and outputs that the tasks which fit a method declare. Nothing heavy is imported."""

from typing import Annotated, TypedDict

from netclust.options import chance, methods, trips
from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.tasks.outputs import Output

#: The method of a run that names none.
USUAL_METHOD = "dbscan"


class MethodChoice(TypedDict, total=False):
    """The command's flag for the method, which the functions take by position."""

    method: Annotated[
        str,
        Option(
            "Method",
            "NAME",
            "Cluster with {choices}, or with another package's method. dbscan finds dense groups, "
            "and hdbscan does so where density varies. epsilon-link finds chains with no gap over "
            "--eps, and k-medoids chooses -k centres. Add --help to see that method's options.",
            "--method -m",
            default=USUAL_METHOD,
            choices=(
                "dbscan",
                "hdbscan",
                "epsilon-link",
                "k-medoids",
                "single-link",
                "dbmstclu",
                "cz",
                "mst-restart",
            ),
            field=DialogField(is_preset=True),
        ),
    ]


class AnyParameter(TypedDict, total=False):
    """The command's way to give a parameter that has no flag."""

    param: Annotated[
        list[str],
        Option(
            "Method", "NAME=VALUE", "Set any parameter of the method by its name.", is_repeated=True
        ),
    ]


class StraightLine(TypedDict, total=False):
    """The choice to measure as the crow flies, though there is a network."""

    straight_line: Annotated[
        bool,
        Option(
            "Input",
            None,
            "Measure in straight lines, and use the network only for the map.",
            field=DialogField("Measure straight lines"),
        ),
    ]


class MethodOptions(
    methods.ClusterParameters,
    methods.TimeOptions,
    methods.Windows,
    methods.Weighted,
    chance.NullOptions,
    chance.MonteCarloOptions,
    methods.Seeded,
    trips.Siting,
    trips.Trips,
    methods.Tuning,
    methods.Metric,
    methods.Parallel,
    total=False,
):
    """The parameters of all the built-in methods together, for a task that can fit any of them."""

    alpha: Annotated[
        float,
        methods.method(
            "SHARE",
            "The significance level. Default: 0.05. For cz, 1 gives C(W) and 0 gives C(Y).",
            field=DialogField("Significance level"),
        ),
    ]
    n_sites: Annotated[
        int | range | None, methods.method("K", "For facilities, this is the same as -k.")
    ]
    test: Annotated[
        int | bool | None,
        methods.method(
            "[N]",
            "Test the clusters against chance, with N random data sets. Default: 999.",
            field=DialogField("Test the clusters against chance"),
        ),
    ]


#: The fields of a dialog that say what chance means.
CHANCE_FIELDS = (
    "exposure",
    "cases",
    "controls",
    "population",
    "area",
    "junctions",
    "keep_stacks",
    "by_area",
    "alpha",
    "random_state",
)
#: The outputs that every task which labels rows offers, beside the rows and the clusters.
STREETS = Output(
    "streets",
    "Write the stretches of street that each cluster covers.",
    layer="streets",
    label="Streets of the clusters",
    geometry=FieldKind.LINES,
)
OUTLINES = Output(
    "outlines",
    "Write a polygon round each cluster.",
    layer="outlines",
    label="Outlines",
    geometry=FieldKind.POLYGONS,
)
