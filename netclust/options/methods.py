"""The parameters of the built-in methods. A test holds them to the estimators' signatures."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any, TypedDict

from netclust.options.declaring import Option
from netclust.options.fields import DialogField, FieldKind
from netclust.options.inputs import resource

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from netclust.model.checks import Seed
    from netclust.model.times import Duration
    from netclust.readers.points import PointSource
    from netclust.study.area import AreaSource
    from netclust.traversal.executors import Scheduler

method = partial(Option, "Method", is_literal=True)
_time = partial(Option, "Time", is_literal=True)
_null = partial(Option, "What chance means (the null hypothesis)", is_literal=True)
_sites = partial(Option, "Sites", is_literal=True)

EXPOSURE_FIELD = DialogField("Traffic on each street", layer="NETWORK")
#: It is typed in, because an OpenStreetMap file has no columns for QGIS to offer.
STRATA_FIELD = DialogField("Column of street classes", "such as highway", FieldKind.TEXT)
#: The fields of a dialog that say how trips are measured.
TRIP_FIELDS = (
    DialogField(
        "Longest trip in minutes", kind=FieldKind.MINUTES, option="max_distance", name="MAX_MINUTES"
    ),
    "one_way",
    "one_way_column",
    "direction",
    "site_snap",
    "count_gaps",
)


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


class MonteCarloOptions(TypedDict, total=False):
    """How a finding is tested against chance."""

    n_simulations: Annotated[
        int | str | None,
        _null(
            "N",
            "How many Monte Carlo replicates to run. Default: 999, or for a large scan 199.",
            field=DialogField("Monte Carlo replicates"),
        ),
    ]
    alpha: Annotated[
        float,
        _null(
            "SHARE",
            "The significance level. Default: {default}.",
            usual=0.05,
            field=DialogField("Significance level"),
        ),
    ]


class NullOptions(TypedDict, total=False):
    """Where events would fall by chance alone."""

    exposure: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Expect events in proportion to this column of the edges, such as traffic.",
            field=EXPOSURE_FIELD,
        ),
    ]
    strata: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN",
            "Compare each street only with its own class, such as highway.",
            field=STRATA_FIELD,
        ),
    ]
    cases: Annotated[
        "ArrayLike | None",
        _null("COLUMN", "Compare the rows that are above 0 in this column with the others."),
    ]
    controls: Annotated["ArrayLike | None", _null("COLUMN", "How many controls each row has.")]
    population: Annotated[
        "ArrayLike | None",
        _null(
            "COLUMN", "How many are at risk at each row.", field=DialogField("Population at risk")
        ),
    ]
    area: Annotated[
        "AreaSource | None",
        _null(
            "AREA",
            "A file with the study area's polygons, or hull for the points' own.",
            field=DialogField("Study area"),
        ),
    ]
    junctions: Annotated[
        bool | float | str,
        _null(
            "LENGTH",
            "How near counts as at a junction (3m), or ignore.",
            default=True,
            field=DialogField("Reach of a junction"),
        ),
    ]
    keep_stacks: Annotated[
        bool,
        _null(
            None,
            "Count the rows at one exact place as one event.",
            field=DialogField("Rows at one place are one event"),
        ),
    ]
    by_area: Annotated[
        bool,
        _null(
            None,
            "Let points fall by area and be snapped, as addresses do.",
            field=DialogField("Points fall by area, as addresses do"),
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


class Trips(TypedDict, total=False):
    """How a trip between a point and a site, or another point, is measured."""

    max_distance: Annotated[
        float | str | None,
        method(
            "DISTANCE",
            "The longest trip, such as 800m or 10min.",
            field=DialogField("Longest trip"),
        ),
    ]
    direction: Annotated[
        str | None,
        method(
            "WAY",
            "On one-way streets, whether trips go to the site or other point, from it, both "
            "(round-trip) or none. Default: round-trip for a plan, and to for a table.",
            choices=("to", "from", "round-trip", "none"),
            field=DialogField("Direction of trips"),
        ),
    ]
    site_snap: Annotated[
        float | str | None,
        method(
            "LENGTH",
            "The furthest a site or other point may move to a street. Default: 500m.",
            field=DialogField("Furthest a site or destination may move"),
        ),
    ]
    count_gaps: Annotated[
        bool,
        method(
            None,
            "Count the way from each point to its street too.",
            field=DialogField("Count the way to the street"),
        ),
    ]


class Siting(TypedDict, total=False):
    """How many sites to open, where they may go, and what they must achieve."""

    n_sites: Annotated[
        int | range | None,
        _sites(
            "K",
            "How many new sites to open, or a range to try, such as 2-10.",
            "-k --n-sites",
            field=DialogField("Number of new sites"),
        ),
    ]
    objective: Annotated[
        str,
        _sites(
            "NAME",
            "{choices}: for the shortest trips, the most demand within the longest trip, or the "
            "fewest sites that cover it all.",
            choices=("distance", "coverage", "fewest"),
            usual="distance",
            field=DialogField(is_preset=True),
        ),
    ]
    candidates: Annotated[
        "PointSource | None",
        _sites(
            "FILE",
            "Where new sites may go. Default: at any point.",
            field=DialogField("Candidate sites", kind=FieldKind.POINTS),
        ),
    ]
    existing: Annotated[
        "PointSource | None",
        _sites(
            "FILE",
            "The sites that stay open: any points, such as city.osm.pbf#amenity=clinic.",
            field=DialogField("Existing sites", kind=FieldKind.POINTS),
        ),
    ]
    capacity: Annotated[
        "float | ArrayLike | None",
        _sites(
            "AMOUNT",
            "The most that a site can take: a number, or a column of the sites.",
            field=DialogField("Capacity of a site", "a number, or a column of the sites"),
        ),
    ]
    load: Annotated[
        "ArrayLike | None",
        _sites(
            "COLUMN",
            "What each row takes of a capacity, if not its weight.",
            field=DialogField("Load of each point"),
        ),
    ]
    islands: Annotated[
        str,
        _sites(
            "NAME",
            "Which pieces of the network get one: {choices}.",
            choices=("fair", "serve", "largest"),
            usual="fair",
            field=DialogField("Sites on islands"),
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
