"""The options of each task, for its function and its command alike."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from netclust.options import methods
from netclust.options.declaring import Option
from netclust.options.inputs import InputOptions
from netclust.options.methods import Jobs, Metric, Parallel, Seeded, TimeOptions, Trips, Weighted

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.readers.points import PointSource

_own = partial(Option, "Method")
_events = partial(Option, "Events")
_pairs = partial(Option, "Pairs")


class ScanTask(
    TimeOptions, methods.Windows, Weighted, methods.NullOptions, methods.MonteCarloOptions, Seeded
):
    pass


class FacilitiesTask(methods.Siting, Trips, Weighted, Seeded):
    pass


class MethodOptions(
    methods.ClusterParameters,
    ScanTask,
    FacilitiesTask,
    methods.Tuning,
    Metric,
    Parallel,
    total=False,
):
    alpha: Annotated[
        float,
        methods.method("SHARE", "The significance level, 0.05. For cz: 1 is C(W), and 0 C(Y)."),
    ]
    n_sites: Annotated[int | range | None, methods.method("K", "The same as -k, for facilities.")]
    test: Annotated[
        int | bool | None,
        methods.method(
            "[N]", "Give the clusters p-values, from N Monte Carlo replicates. Default: 999."
        ),
    ]


class StraightLine(TypedDict, total=False):
    straight_line: Annotated[
        bool, Option("Input", None, "Measure straight lines, and only draw the network.")
    ]


class DensityTask(Weighted, Jobs, total=False):
    bandwidth: Annotated[
        float | str | None,
        _own(
            "DISTANCE",
            "How far to smooth, such as 100m: heat's standard deviation, or the other kernels' "
            "reach. Default: from the spacing of the events.",
        ),
    ]
    kernel: Annotated[
        str,
        _own(
            "NAME",
            "heat (default), or epanechnikov or quartic, which do not keep the mass at junctions.",
            default="heat",
        ),
    ]
    segment_length: Annotated[
        float | str | None,
        _own(
            "DISTANCE", "The longest segment (lixel). Default: a quarter of a standard deviation."
        ),
    ]
    share: Annotated[
        float,
        _own(
            "SHARE",
            "The share of the events for the listed stretches to hold. Default: 0.5.",
            default=0.5,
        ),
    ]


class RankTask(Weighted, TimeOptions, Seeded, total=False):
    target: Annotated[
        "Mapping[str, object] | ArrayLike | None",
        _events(
            "COLUMN=VALUES",
            "The events that matter, as severity=fatal,serious. The rest help to foretell them.",
            is_repeated=True,
            python='Give ``{"severity": ["fatal", "serious"]}``, or a yes or no for each row.',
        ),
    ]
    event_id: Annotated[
        "ArrayLike | None",
        _events("COLUMN", "Which rows are one event. Default: those at one place and time."),
    ]
    share: Annotated[
        float | None, _own("SHARE", "The share of the streets to list. Default: 0.05.")
    ]
    length: Annotated[
        float | str | None, _own("LENGTH", "The length to list instead of a share, such as 50km.")
    ]
    min_length: Annotated[
        float | str | None, _own("LENGTH", "The shortest corridor. Default: 200m.")
    ]
    method: Annotated[
        str,
        _own(
            "NAME",
            "blend (default), counts, window (half a mile) or bayes (empirical Bayes).",
            "--method -m",
            "blend",
        ),
    ]
    exposure: Annotated[
        "ArrayLike | None", _own("COLUMN", "The edges' traffic, such as AADT. It may have gaps.")
    ]
    strata: Annotated[
        "ArrayLike | None", _own("COLUMN", "The edges' class of road, if it is not found by name.")
    ]


class DistancesTask(Trips, Parallel, total=False):
    to: Annotated[
        "PointSource | None",
        _pairs(
            "FILE",
            "The other points. Default: the same ones, so that each row meets itself too.",
            python="It may list some rows of the points.",
        ),
    ]
    rows: Annotated["ArrayLike | None", _pairs("ROWS", "The rows to measure. Default: all.", "")]
    k: Annotated[
        int | None,
        _pairs(
            "N", "Keep each row's N nearest, itself included if it is among the other points.", "-k"
        ),
    ]
    id: Annotated[str | None, _pairs("COLUMN", "A column of the points to copy into the table.")]
    to_id: Annotated[str | None, _pairs("COLUMN", "A column of the other points to copy into it.")]


class SuggestTask(StraightLine, Metric, total=False):
    min_samples: Annotated[
        int, _own("N", "How many neighbours make a point dense. Default: 5.", default=5)
    ]


class ClusterOptions(StraightLine, MethodOptions, InputOptions):
    pass


class ScanOptions(ScanTask, Parallel, InputOptions):
    pass


class FacilitiesOptions(FacilitiesTask, Parallel, InputOptions):
    pass


class DensityOptions(DensityTask, InputOptions):
    pass


class RankOptions(RankTask, InputOptions):
    pass


class DistancesOptions(DistancesTask, InputOptions):
    pass


class SuggestOptions(SuggestTask, InputOptions):
    pass


class CompareOptions(MethodOptions, InputOptions, total=False):
    straight_eps: Annotated[
        float | str | None, _own("DISTANCE", "The eps for the straight lines, if it is another.")
    ]


#: Where `nc.scan` and its command differ from the estimator.
SCAN_DEFAULTS: dict[str, object] = {"order": "strength", "n_simulations": "auto"}
ALL = (
    DensityOptions,
    RankOptions,
    DistancesOptions,
    SuggestOptions,
    ClusterOptions,
    CompareOptions,
    ScanOptions,
    FacilitiesOptions,
)
