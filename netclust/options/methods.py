"""The parameters of the built-in methods. A test holds them to the estimators' signatures."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, TypedDict

from netclust.options.declaring import Option
from netclust.options.inputs import resource

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.model.checks import Seed
    from netclust.model.times import Duration
    from netclust.null_models.area import AreaSource
    from netclust.readers.points import PointSource
    from netclust.traversal.executors import Scheduler

method = partial(Option, "Method", is_literal=True)
_time = partial(Option, "Time", is_literal=True)
_null = partial(Option, "What chance means (the null hypothesis)", is_literal=True)
_sites = partial(Option, "Sites", is_literal=True)


class Jobs(TypedDict, total=False):
    n_jobs: Annotated[
        int | None,
        resource(
            "N",
            "How many threads to use; -1, the command's default, is one for each core.",
            "--n-jobs -j",
        ),
    ]


class Parallel(Jobs, total=False):
    scheduler: Annotated[
        "Scheduler", resource("ADDRESS", "Run a store's work on this Dask cluster.")
    ]


class Weighted(TypedDict, total=False):
    sample_weight: Annotated[
        "ArrayLike | None",
        method(
            "COLUMN", "What each row counts for, such as casualties or demand.", "--point-weight"
        ),
    ]


class Seeded(TypedDict, total=False):
    random_state: Annotated[
        "Seed", method("N", "The seed for whatever is random. Default: 0.", "--seed", 0)
    ]


class TimeOptions(TypedDict, total=False):
    time: Annotated[
        "ArrayLike | None",
        _time("COLUMN", "The rows' dates or times; or their parts, as DATE,TIME or YEAR,MONTH."),
    ]
    time_format: Annotated[
        str | None,
        _time(
            "FORMAT",
            "How to read times that do not say: day-first, month-first, excel, unix, days, or a "
            "layout such as '%d/%m/%Y %H:%M'.",
        ),
    ]


class Metric(TypedDict, total=False):
    metric: Annotated[
        str,
        method(
            "NAME",
            "The distance with no network: euclidean, manhattan, cosine, hamming or lonlat.",
            default="euclidean",
        ),
    ]


class MonteCarloOptions(TypedDict, total=False):
    n_simulations: Annotated[
        int | str | None,
        _null(
            "N", "How many Monte Carlo replicates to run. Default: 999, or for a large scan 199."
        ),
    ]
    alpha: Annotated[
        float,
        _null("SHARE", "The significance level. Default: 0.05."),
    ]


class NullOptions(TypedDict, total=False):
    exposure: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN", "Expect events in proportion to this column of the edges, such as traffic."
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _null("COLUMN", "Compare each street only with its own class, such as highway."),
    ]
    cases: Annotated[
        "ArrayLike | None",
        _null("COLUMN", "Compare the rows that are above 0 in this column with the others."),
    ]
    controls: Annotated["ArrayLike | None", _null("COLUMN", "How many controls each row has.")]
    population: Annotated["ArrayLike | None", _null("COLUMN", "How many are at risk at each row.")]
    area: Annotated[
        "AreaSource | None",
        _null("AREA", "A file with the study area's polygons, or hull for the points' own."),
    ]
    junctions: Annotated[
        bool | float | str,
        _null("LENGTH", "How near counts as at a junction (3m), or ignore.", default=True),
    ]
    keep_stacks: Annotated[bool, _null(None, "Count the rows at one exact place as one event.")]
    by_area: Annotated[
        bool, _null(None, "Let points fall by area and be snapped, as addresses do.")
    ]


class Windows(TypedDict, total=False):
    max_radius: Annotated[
        float | str | None,
        method("DISTANCE", "The widest hot spot. Default: 250m, or more if the points are sparse."),
    ]
    max_share: Annotated[
        float,
        method("SHARE", "The most that a hot spot may hold of what is at risk. Default: 0.5."),
    ]
    max_duration: Annotated[
        "Duration | None",
        _time("DURATION", "The longest hot spot, such as 30d. Default: a twelfth of the data."),
    ]
    time_step: Annotated[
        "Duration | None", _time("DURATION", "Hot spots last a whole number of these. Default: 1d.")
    ]


class Trips(TypedDict, total=False):
    max_distance: Annotated[
        float | str | None, method("DISTANCE", "The longest trip, such as 800m or 10min.")
    ]
    direction: Annotated[
        str | None,
        method(
            "WAY",
            "On one-way streets, whether trips go to the site or other point, from it, both "
            "(round-trip) or none. Default: round-trip for a plan, and to for a table.",
        ),
    ]
    site_snap: Annotated[
        float | str | None,
        method("LENGTH", "The furthest a site or other point may move to a street. Default: 500m."),
    ]
    count_gaps: Annotated[bool, method(None, "Count the way from each point to its street too.")]


class Siting(TypedDict, total=False):
    n_sites: Annotated[
        int | range | None,
        _sites("K", "How many new sites to open, or a range to try, such as 2-10.", "-k --n-sites"),
    ]
    objective: Annotated[
        str,
        _sites(
            "NAME",
            "distance (default) for the shortest trips, coverage for the most demand within the "
            "longest trip, or fewest for the fewest sites that cover it all.",
        ),
    ]
    candidates: Annotated[
        "PointSource | None", _sites("FILE", "Where new sites may go. Default: at any point.")
    ]
    existing: Annotated[
        "PointSource | None",
        _sites(
            "FILE", "The sites that stay open: any points, such as city.osm.pbf#amenity=clinic."
        ),
    ]
    capacity: Annotated[
        "float | ArrayLike | None",
        _sites("AMOUNT", "The most that a site can take: a number, or a column of the sites."),
    ]
    load: Annotated[
        "ArrayLike | None",
        _sites("COLUMN", "What each row takes of a capacity, if not its weight."),
    ]
    islands: Annotated[
        str,
        _sites("NAME", "Which pieces of the network get one: fair (default), serve or largest."),
    ]


class ClusterParameters(TypedDict, total=False):
    eps: Annotated[
        float | str | None,
        method(
            "DISTANCE", "Neighbours are this near, such as 100m or 5min. Default: from the data."
        ),
    ]
    min_samples: Annotated[
        int | None,
        method(
            "N",
            "The points, or weight, that make one dense, itself included: for dbscan and hdbscan.",
        ),
    ]
    min_cluster_size: Annotated[int, method("N", "The smallest cluster, for hdbscan.")]
    cluster_selection_method: Annotated[
        str,
        method("NAME", "Whether hdbscan keeps stable (eom) or fine (leaf) ones.", "--selection"),
    ]
    n_clusters: Annotated[
        int | range | None,
        method(
            "K", "How many, for k-medoids and single-link; or a range: 2-10.", "-k --n-clusters"
        ),
    ]
    min_size: Annotated[
        float | None,
        method("NUMBER", "A smaller cluster is noise, for epsilon-link and the tree methods."),
    ]
    distance_threshold: Annotated[
        float | str | None, method("DISTANCE", "Where single-link cuts its tree.")
    ]
    z: Annotated[float | str, method("DISTANCE", "How far cz lets a link exceed the cheapest.")]
    threshold: Annotated[float | str, method("DISTANCE", "The longest link, for mst-restart.")]
    eps_time: Annotated[
        "Duration | None",
        _time("DURATION", "Neighbours are also this near in time (ST-DBSCAN), such as 7d or 2h."),
    ]
    period: Annotated[
        "Duration | None", _time("DURATION", "Let time go round in a circle, such as 24h or 7d.")
    ]


class Tuning(TypedDict, total=False):
    order: Annotated[str, method("NAME", "Whether hot spots are numbered by strength or by size.")]
    algorithm: Annotated[
        str, method("NAME", "How to search: auto, or range for dbscan and paper for epsilon-link.")
    ]
    cluster_selection_epsilon: Annotated[
        float | str, method("DISTANCE", "hdbscan keeps together the clusters that are this close.")
    ]
    search: Annotated[str, method("NAME", "How k-medoids searches: refined, walking or paper.")]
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
        method("NAME", "A tree method's tree, with no network: exact, kmeans or sketch."),
    ]
    sketch_epsilon: Annotated[float | None, method("SHARE", "The sketch's rounding. Default: 0.1.")]
