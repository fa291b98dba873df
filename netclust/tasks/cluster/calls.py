"""One call from files or frames to a result."""

from collections.abc import Generator, Iterable, Mapping
from typing import Any, Unpack

from netclust.clusterers.adapter import Estimator
from netclust.clusterers.base import Clusterer
from netclust.errors import ParameterError
from netclust.options.declaring import check_names, declared, taken, takes
from netclust.options.inputs import InputOptions
from netclust.options.tasks import SCAN_DEFAULTS, ClusterOptions, FacilitiesOptions, ScanOptions
from netclust.readers.network.reading import NetworkSource
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.task_inputs import PointSource, TaskInputs


@takes(ClusterOptions)
def cluster(
    points: PointSource,
    network: "NetworkSource | None" = None,
    method: str | Estimator = "dbscan",
    **options: Unpack[ClusterOptions],
) -> Clustering:
    """Read points and a network, snap the one to the other, and cluster: ``netclust cluster``.

    Any store that this has to build is temporary, and lasts as long as the result or its model.

    Parameters
    ----------
    points : path, DataFrame, GeoDataFrame, array, Points or Store
        Any source for `read_points`, or a store or its path.
    network : path, graph, GeoDataFrame, DataFrame or Network, optional
        Any source for `read_network`. Without one, distances are straight lines, unless `points`
        is a store or an OpenStreetMap file.
    method : str or estimator
        One of `registered_clusterers`, or an estimator, of which a copy is fitted. A name gets
        ``random_state=0``, so that the result repeats. The options include the parameters of the
        built-in methods. Those of another package's method are taken too, but have no types.

    Examples
    --------
    >>> cafes, streets = "town-cafes.csv", "town-streets.geojson"
    >>> nc.cluster(cafes, streets, nc.DBSCAN("150m")).n_clusters
    4
    >>> nc.cluster(cafes, streets, "k-medoids", n_clusters=2, sample_weight="seats").n_clusters
    2
    """
    given, rest = split(points, network, options)
    given.check_one_weight()
    return _each(given, method, rest)[""]


@takes(ScanOptions)
def scan(
    points: PointSource, network: "NetworkSource | None" = None, **options: Unpack[ScanOptions]
) -> Clustering:
    """Find the hot spots that chance does not explain, strongest first: ``netclust scan``.

    This is Kulldorff's spatial scan statistic, or with `time` his space-time permutation scan.
    `points` and `network` are as for `cluster`, and the result's `model` is a `Scan`.

    Examples
    --------
    >>> hot = nc.scan("town-cafes.csv", "town-streets.geojson", n_simulations=99)
    >>> hot.clusters()["rank"].tolist()[:2]
    [1, 2]
    """
    check_names(options, declared(ScanOptions))
    chosen: dict[str, Any] = SCAN_DEFAULTS | options
    return cluster(points, network, "scan", **chosen)


@takes(FacilitiesOptions)
def facilities(
    points: PointSource,
    network: "NetworkSource | None" = None,
    **options: Unpack[FacilitiesOptions],
) -> Clustering:
    """Choose sites to serve the points, which is location-allocation: ``netclust facilities``.

    `points` and `network` are as for `cluster`. The result's clusters are the sites with the points
    that each serves, and its `model` is a `Facilities`.

    Examples
    --------
    >>> plan = nc.facilities("town-cafes.csv", "town-streets.geojson", n_sites=3, capacity=50)
    >>> plan.n_clusters, int(plan.clusters()["load"].sum())
    (3, 133)
    """
    check_names(options, declared(FacilitiesOptions))
    return cluster(points, network, "facilities", **options)


@takes(ClusterOptions)
def cluster_each(
    points: PointSource,
    network: NetworkSource,
    method: str | Estimator = "dbscan",
    **options: Unpack[ClusterOptions],
) -> dict[str, Clustering]:
    """As `cluster`, once for each of several weights, from one reading of the network.

    Examples
    --------
    >>> cafes, streets = "town-cafes.csv", "town-streets.geojson"
    >>> found = nc.cluster_each(cafes, streets, eps=150, weight=["length", "time"], speed="5km/h")
    >>> {name: each.summary()["unit"] for name, each in found.items()}
    {'length': 'm', 'time': 's'}
    """
    weight = options.get("weight")
    if not isinstance(weight, Iterable):
        raise ParameterError("Give the weights to cluster by, as in `weight=['length', 'time']`.")
    listed = [weight] if isinstance(weight, str) else list(weight)
    given, rest = split(points, network, {**options, "weight": listed})
    found = _each(given, method, rest)
    return dict(zip(given.request.weights, found.values(), strict=True))


def split(
    points: Any, network: Any, options: Mapping[str, Any]
) -> tuple[TaskInputs, dict[str, Any]]:
    """The inputs, and the options that are left for the method."""
    if isinstance(network, Clusterer):
        raise ParameterError(
            f"This {type(network).__name__} is in the network's place. With no network to give, "
            "name it: nc.cluster(points, method=...)."
        )
    rest = dict(options)
    return TaskInputs(points, network, taken(InputOptions, rest)), rest


def _each(
    given: TaskInputs, method: str | Estimator, options: dict[str, Any]
) -> dict[str, Clustering]:
    straight_line = bool(options.pop("straight_line", False))
    recipe = Recipe(method, options, given.has_network and not straight_line)
    return dict(clusterings(given, recipe, straight_line, lasting=True))


def clusterings(
    given: TaskInputs, recipe: Recipe, straight_line: bool, *, lasting: bool = False
) -> Generator[tuple[str, Clustering], None, None]:
    """One for each weight. Unless `lasting`, a temporary store goes after the last."""
    given.check_scheduler(recipe.values.get("scheduler"))
    given.prefer(recipe.method.snap_to)
    with given.opened(straight=straight_line, metric=recipe.metric, lasting=lasting) as sources:
        for name, source in sources.items():
            yield name, recipe.fit(source, given.decimal)
