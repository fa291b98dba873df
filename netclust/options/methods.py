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
            "How many threads to use. -1 means one for each core, and is the command's default.",
            "--n-jobs -j",
        ),
    ]


class Parallel(Jobs, total=False):
    """Where the work is done: in threads, or on a Dask cluster."""

    scheduler: Annotated[
        "Scheduler",
        resource(
            "ADDRESS", "The address of a Dask cluster to do the work. The input must be a store."
        ),
    ]


class Weighted(TypedDict, total=False):
    """What each row counts for."""

    sample_weight: Annotated[
        "ArrayLike | Mapping[str, Mapping[Any, float]] | None",
        method(
            "COLUMN",
            "The column that says how much each row counts, such as casualties. To weigh rows by "
            "their class, write severity:K=9,A=3,*=1.",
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
            "The seed for random choices. The same seed gives the same result. Default: {default}.",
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
            "The column of dates or times. If they are in several columns, list those, as in "
            "DATE,TIME or YEAR,MONTH.",
            field=DialogField("Date or time", "one field, or its parts", takes_several=True),
        ),
    ]
    time_format: Annotated[
        str | None,
        _time(
            "FORMAT",
            "How to read the dates, if that is not clear: day-first, month-first, excel, unix, "
            "days, or a layout such as '%d/%m/%Y %H:%M'.",
            field=DialogField("Format of the dates", "such as day-first or month-first"),
        ),
    ]


class Metric(TypedDict, total=False):
    """How distance is measured where there is no network."""

    metric: Annotated[
        str,
        method(
            "NAME",
            "How to measure distance when there is no network: {choices}.",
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
            "The largest radius of a hot spot. Default: 250m, or more if the points are sparse. "
            "With cases, controls or a population there is no default limit.",
            field=DialogField("Largest radius"),
        ),
    ]
    max_share: Annotated[
        float,
        method(
            "SHARE",
            "The largest share of the streets, or of the population, that one hot spot may hold. "
            "Default: {default}.",
            usual=0.5,
            field=DialogField("Largest share at risk"),
        ),
    ]
    max_duration: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "The longest that a hot spot may last, such as 30d. Default: a twelfth of the time "
            "that the data cover.",
            field=DialogField("Longest duration", "such as 30d"),
        ),
    ]
    time_step: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "A hot spot lasts a whole number of these steps. Default: chosen from the dates, "
            "usually 1d.",
            field=DialogField("Step of time", "such as 1d"),
        ),
    ]


class ClusterParameters(TypedDict, total=False):
    """The parameters that decide what each clustering method finds."""

    eps: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "Points within this distance are neighbours, such as 100m or 5min. Default: chosen "
            "from the data.",
            field=DialogField("Distance between neighbours"),
        ),
    ]
    min_samples: Annotated[
        int | None,
        method(
            "N",
            "For dbscan and hdbscan: how many neighbours a point needs, counting itself, to be at "
            "the core of a cluster.",
            field=DialogField("Neighbours that make a point dense"),
        ),
    ]
    min_cluster_size: Annotated[
        int,
        method(
            "N",
            "For hdbscan: the fewest points that make a cluster.",
            field=DialogField("Smallest cluster for hdbscan"),
        ),
    ]
    cluster_selection_method: Annotated[
        str,
        method(
            "NAME",
            "For hdbscan: {choices}. eom keeps the most stable clusters, and leaf the smallest.",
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
            "For k-medoids and single-link: the number of clusters. k-medoids also takes a range "
            "to try, such as 2-10.",
            "-k --n-clusters",
            field=DialogField("Number of clusters"),
        ),
    ]
    min_size: Annotated[
        float | None,
        method(
            "NUMBER",
            "For epsilon-link and the tree methods: a cluster with fewer points is noise.",
            field=DialogField("Smallest cluster for the tree methods"),
        ),
    ]
    distance_threshold: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "For single-link: stop merging clusters that are further apart than this.",
            field=DialogField("Distance at which single-link cuts"),
        ),
    ]
    z: Annotated[
        float | str,
        method(
            "DISTANCE",
            "For cz: how much longer than a cluster's shortest link a new link may be.",
            field=DialogField("Slack for cz"),
        ),
    ]
    threshold: Annotated[
        float | str,
        method(
            "DISTANCE",
            "For mst-restart: the longest link within a cluster.",
            field=DialogField("Longest link for mst-restart"),
        ),
    ]
    eps_time: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "Neighbours must also be this close in time, such as 7d or 2h (ST-DBSCAN).",
            field=DialogField("Time between neighbours", "such as 7d or 2h"),
        ),
    ]
    period: Annotated[
        "Duration | None",
        _time(
            "DURATION",
            "Treat time as a cycle of this length: 24h compares times of day, and 7d times of the "
            "week.",
            field=DialogField("Period of circular time", "such as 24h or 7d"),
        ),
    ]


class Tuning(TypedDict, total=False):
    """The parameters that few users need, which only the full help lists."""

    order: Annotated[str, method("NAME", "For scan: number the hot spots by strength or by size.")]
    algorithm: Annotated[
        str,
        method(
            "NAME",
            "auto (default), or the original paper's algorithm: range for dbscan, and paper for "
            "epsilon-link. The clusters are the same.",
        ),
    ]
    cluster_selection_epsilon: Annotated[
        float | str,
        method("DISTANCE", "For hdbscan: do not split clusters that are closer than this."),
    ]
    search: Annotated[
        str,
        method(
            "NAME",
            "For k-medoids: how to search for the medoids: {choices}. none keeps the rows that "
            "it starts from.",
            choices=("refined", "walking", "paper", "none"),
        ),
    ]
    init: Annotated[Sequence[int] | None, method("ROWS", "For k-medoids: the rows to start from.")]
    n_init: Annotated[
        int | None,
        method(
            "N",
            "For k-medoids: how many searches to run. Default: 3, or 1 for the paper's search or "
            "from given rows.",
        ),
    ]
    incremental: Annotated[
        bool, method("BOOLEAN", "For k-medoids: false assigns every point afresh after each swap.")
    ]
    delta: Annotated[
        float | str,
        method("DISTANCE", "For single-link: merge points this close at once, which saves memory."),
    ]
    multiplicative: Annotated[
        bool, method(None, "For cz: take z as a factor, and not as a distance.")
    ]
    max_cost: Annotated[
        float | str | None, method("DISTANCE", "For cz: the longest link that may be used.")
    ]
    n_neighbors: Annotated[
        int | None, method("N", "For cz: how many of its nearest points each point may link to.")
    ]
    max_clusters: Annotated[
        int | None, method("N", "For mst-restart: stop after this many clusters.")
    ]
    forest: Annotated[
        str | None,
        method(
            "NAME",
            "How a tree method builds its spanning tree when there is no network: {choices}.",
            choices=("exact", "kmeans", "sketch"),
            usual="exact",
        ),
    ]
    sketch_epsilon: Annotated[
        float | None,
        method(
            "SHARE", "The share by which a sketched tree may round its distances up. Default: 0.1."
        ),
    ]
