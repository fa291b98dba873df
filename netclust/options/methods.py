"""The parameters of the built-in methods. A test holds them to the estimators' signatures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from netclust.options.declaring import Option
from netclust.options.fields import DialogField
from netclust.options.inputs import resource

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.model.checks import Seed
    from netclust.model.times import Duration
    from netclust.traversal.executors import Scheduler

method = partial(Option, "Method", is_literal=True)
_time = partial(Option, "Time", is_literal=True)


class Jobs(TypedDict, total=False):
    """How many threads do the work."""

    n_jobs: Annotated[
        int | None,
        resource(
            "N",
            "How many threads to use; -1, the command's default, is one for each core.",
            "--n-jobs -j",
        ),
    ]


class Parallel(Jobs, total=False):
    """Where the work is done: in threads, or on a Dask cluster."""

    scheduler: Annotated[
        "Scheduler", resource("ADDRESS", "Run a store's work on this Dask cluster.")
    ]


class Weighted(TypedDict, total=False):
    """What each row counts for."""

    sample_weight: Annotated[
        "ArrayLike | Mapping[str, Mapping[Any, float]] | None",
        method(
            "COLUMN",
            "What each row counts for, such as casualties; or by class, as severity:K=9,A=3,*=1.",
            "--point-weight",
            python='Classes may be a dict too, as ``{"severity": {"K": 9, "*": 1}}``.',
            field=DialogField("Weight of each point"),
        ),
    ]


class Seeded(TypedDict, total=False):
    """Where randomness comes from."""

    random_state: Annotated[
        "Seed",
        method(
            "N",
            "The seed for whatever is random. Default: {default}.",
            "--seed",
            default=0,
            field=DialogField("Random seed"),
        ),
    ]


class TimeOptions(TypedDict, total=False):
    """When each row happened."""

    time: Annotated[
        "ArrayLike | None",
        _time(
            "COLUMN",
            "The rows' dates or times; or their parts, as DATE,TIME or YEAR,MONTH.",
            field=DialogField("Date or time", "one field, or its parts", takes_several=True),
        ),
    ]
    time_format: Annotated[
        str | None,
        _time(
            "FORMAT",
            "How to read times that do not say: day-first, month-first, excel, unix, days, or a "
            "layout such as '%d/%m/%Y %H:%M'.",
            field=DialogField("Format of the dates", "such as day-first or month-first"),
        ),
    ]


class Metric(TypedDict, total=False):
    """How distance is measured where there is no network."""

    metric: Annotated[
        str,
        method(
            "NAME",
            "The distance with no network: {choices}.",
            default="euclidean",
            choices=("euclidean", "manhattan", "cosine", "hamming", "lonlat"),
        ),
    ]


class Windows(TypedDict, total=False):
    """How large a scan's hot spots may be, in space and in time."""

    max_radius: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "The widest hot spot. Default: 250m, or more if the points are sparse.",
            field=DialogField("Largest radius"),
        ),
    ]
    max_share: Annotated[
        float,
        method(
            "SHARE",
            "The most that a hot spot may hold of what is at risk. Default: {default}.",
            usual=0.5,
            field=DialogField("Largest share at risk"),
        ),
    ]
    max_duration: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "The longest hot spot, such as 30d. Default: a twelfth of the data.",
            field=DialogField("Longest duration", "such as 30d"),
        ),
    ]
    time_step: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "Hot spots last a whole number of these. Default: 1d.",
            field=DialogField("Step of time", "such as 1d"),
        ),
    ]


class ClusterParameters(TypedDict, total=False):
    """The parameters that decide what each clustering method finds."""

    eps: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "Neighbours are this near, such as 100m or 5min. Default: from the data.",
            field=DialogField("Distance between neighbours"),
        ),
    ]
    min_samples: Annotated[
        int | None,
        method(
            "N",
            "The points, or weight, that make one dense, itself included: for dbscan and hdbscan.",
            field=DialogField("Neighbours that make a point dense"),
        ),
    ]
    min_cluster_size: Annotated[
        int,
        method(
            "N",
            "The smallest cluster, for hdbscan.",
            field=DialogField("Smallest cluster for hdbscan"),
        ),
    ]
    cluster_selection_method: Annotated[
        str,
        method(
            "NAME",
            "Whether hdbscan keeps stable or fine clusters: {choices}.",
            "--selection",
            choices=("eom", "leaf"),
            usual="eom",
            field=DialogField("Clusters that hdbscan keeps"),
        ),
    ]
    n_clusters: Annotated[
        int | range | None,
        method(
            "K",
            "How many, for k-medoids and single-link; or a range: 2-10.",
            "-k --n-clusters",
            field=DialogField("Number of clusters"),
        ),
    ]
    min_size: Annotated[
        float | None,
        method(
            "NUMBER",
            "A smaller cluster is noise, for epsilon-link and the tree methods.",
            field=DialogField("Smallest cluster for the tree methods"),
        ),
    ]
    distance_threshold: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "Where single-link cuts its tree.",
            field=DialogField("Distance at which single-link cuts"),
        ),
    ]
    z: Annotated[
        float | str,
        method(
            "DISTANCE",
            "How far cz lets a link exceed the cheapest.",
            field=DialogField("Slack for cz"),
        ),
    ]
    threshold: Annotated[
        float | str,
        method(
            "DISTANCE",
            "The longest link, for mst-restart.",
            field=DialogField("Longest link for mst-restart"),
        ),
    ]
    eps_time: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "Neighbours are also this near in time (ST-DBSCAN), such as 7d or 2h.",
            field=DialogField("Time between neighbours", "such as 7d or 2h"),
        ),
    ]
    period: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "Let time go round in a circle, such as 24h or 7d.",
            field=DialogField("Period of circular time", "such as 24h or 7d"),
        ),
    ]


class Tuning(TypedDict, total=False):
    """The parameters that few users need, which only the full help lists."""

    order: Annotated[str, method("NAME", "Whether hot spots are numbered by strength or by size.")]
    algorithm: Annotated[
        str, method("NAME", "How to search: auto, or range for dbscan and paper for epsilon-link.")
    ]
    cluster_selection_epsilon: Annotated[
        float | str, method("DISTANCE", "hdbscan keeps together the clusters that are this close.")
    ]
    search: Annotated[
        str,
        method(
            "NAME", "How k-medoids searches: {choices}.", choices=("refined", "walking", "paper")
        ),
    ]
    init: Annotated[Sequence[int] | None, method("ROWS", "The rows that k-medoids starts from.")]
    n_init: Annotated[int | None, method("N", "How many searches k-medoids runs. Default: 3.")]
    incremental: Annotated[
        bool, method("BOOLEAN", "If false, k-medoids assigns every point afresh after each swap.")
    ]
    delta: Annotated[
        float | str, method("DISTANCE", "single-link merges points this close at once.")
    ]
    multiplicative: Annotated[bool, method(None, "Let cz take z as a factor, and not a distance.")]
    max_cost: Annotated[float | str | None, method("DISTANCE", "The longest link that cz may use.")]
    n_neighbors: Annotated[int | None, method("N", "cz links each point to this many nearest.")]
    max_clusters: Annotated[int | None, method("N", "mst-restart stops after this many clusters.")]
    forest: Annotated[
        str | None,
        method(
            "NAME",
            "A tree method's tree, with no network: {choices}.",
            choices=("exact", "kmeans", "sketch"),
            usual="exact",
        ),
    ]
    sketch_epsilon: Annotated[float | None, method("SHARE", "The sketch's rounding. Default: 0.1.")]
