"""One call from files or frames to a result."""

from collections.abc import Generator, Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from netclust.analysis import opening
from netclust.analysis.clustering import Clustering
from netclust.analysis.fitting import Recipe
from netclust.analysis.opening import Inputs, PointSource
from netclust.clusterers.adapter import Estimator
from netclust.clusterers.base import Clusterer
from netclust.errors import ParameterError
from netclust.readers.network.reading import NetworkSource


def cluster(
    points: PointSource,
    network: "NetworkSource | None" = None,
    method: str | Estimator = "dbscan",
    *,
    sample_weight: ArrayLike | None = None,
    straight_line: bool = False,
    **options: object,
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
        ``random_state=0``, so that the result repeats.
    sample_weight : array or str, optional
        Each row's weight, or the name of the column that has it.
    straight_line : bool
        Measure straight lines, and only draw the network.
    **options
        The command's other options, with underscores for hyphens. They are the method's
        parameters (``eps=30``, ``n_clusters=range(2, 11)``); the keywords of `read_points`, with
        ``points_layer`` for its ``layer``; those of `read_network`, with ``network_crs``,
        ``network_encoding`` and ``network_decimal``; ``max_snap``, ``allow_far`` and ``snap_to``
        as for `build`; and ``buffer`` and ``memory`` as for `open`. If the method needs ``eps``
        and has none, `suggest` proposes one. ``test=999`` gives DBSCAN's or ε-Link's clusters
        p-values from that many replicates, and takes the keywords of `significance`.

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
    return _each(given, method, rest | {"sample_weight": sample_weight}, straight_line)[""]


def cluster_each(
    points: PointSource,
    network: NetworkSource,
    method: str | Estimator = "dbscan",
    *,
    weight: Sequence[str],
    **options: object,
) -> dict[str, Clustering]:
    """As `cluster`, once for each of several weights, from one reading of the network.

    Examples
    --------
    >>> cafes, streets = "town-cafes.csv", "town-streets.geojson"
    >>> found = nc.cluster_each(cafes, streets, eps=150, weight=["length", "time"], speed="5km/h")
    >>> {name: each.summary()["unit"] for name, each in found.items()}
    {'length': 'm', 'time': 's'}
    """
    listed = [weight] if isinstance(weight, str) else list(weight)
    given, rest = split(points, network, options | {"weight": listed})
    found = _each(given, method, rest, bool(rest.pop("straight_line", False)))
    return dict(zip(given.request.weights, found.values(), strict=True))


def split(points: Any, network: Any, options: Mapping[str, Any]) -> tuple[Inputs, dict[str, Any]]:
    """The inputs, and the options that are left for the method."""
    if isinstance(network, Clusterer):
        raise ParameterError(
            f"This {type(network).__name__} is in the network's place. With no network to give, "
            "name it: nc.cluster(points, method=...)."
        )
    own = {name: value for name, value in options.items() if name in opening.OPTIONS}
    rest = {name: value for name, value in options.items() if name not in own}
    for flag, name in ("seed", "random_state"), ("point_weight", "sample_weight"):
        if flag in rest:
            raise ParameterError(f"In Python, {flag}= is called {name}=.")
    return Inputs(points, network, own), rest


def _each(
    given: Inputs, method: str | Estimator, options: Mapping[str, Any], straight_line: bool
) -> dict[str, Clustering]:
    recipe = Recipe(method, options, given.has_network and not straight_line)
    return dict(clusterings(given, recipe, straight_line, lasting=True))


def clusterings(
    given: Inputs, recipe: Recipe, straight_line: bool, *, lasting: bool = False
) -> Generator[tuple[str, Clustering], None, None]:
    """One for each weight. Unless `lasting`, a temporary store goes after the last."""
    given.check_scheduler(recipe.values.get("scheduler"))
    given.prefer(recipe.method.snap_to)
    with given.opened(straight=straight_line, metric=recipe.metric, lasting=lasting) as sources:
        for name, source in sources.items():
            yield name, recipe.fit(source, given.decimal)
