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
            "{choices}; or another package's. dbscan finds dense groups, hdbscan those whose "
            "density varies, epsilon-link chains with no gap over --eps, and k-medoids -k centres. "
            "With --help, it lists that one's options.",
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
        Option("Method", "NAME=VALUE", "Any parameter of the method, by name.", is_repeated=True),
    ]


class StraightLine(TypedDict, total=False):
    """The choice to measure as the crow flies, though there is a network."""

    straight_line: Annotated[
        bool,
        Option(
            "Input",
            None,
            "Measure straight lines, and only draw the network.",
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
            "The significance level, 0.05. For cz: 1 is C(W), and 0 C(Y).",
            field=DialogField("Significance level"),
        ),
    ]
    n_sites: Annotated[int | range | None, methods.method("K", "The same as -k, for facilities.")]
    test: Annotated[
        int | bool | None,
        methods.method(
            "[N]",
            "Give the clusters p-values, from N Monte Carlo replicates. Default: 999.",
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
    "Write the stretches of street that each covers.",
    layer="streets",
    label="Streets of the clusters",
    geometry=FieldKind.LINES,
)
OUTLINES = Output(
    "outlines",
    "Write a polygon round each one.",
    layer="outlines",
    label="Outlines",
    geometry=FieldKind.POLYGONS,
)
