"""The functions `cluster` and `cluster_each`, and how their task is prepared."""

from collections.abc import Iterable
from typing import Any, Unpack, cast

from netclust.clusterers.adapter import Estimator
from netclust.errors import ParameterError
from netclust.options.declaring import takes
from netclust.readers.network.reading import NetworkSource
from netclust.tasks.cluster.declaration import CLUSTER, ClusterOptions
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.options import USUAL_METHOD
from netclust.tasks.labelling.preparing import fitting
from netclust.tasks.task import Analysis, Run, run
from netclust.tasks.task_inputs import PointSource, TaskInputs


@takes(ClusterOptions)
def cluster(
    points: PointSource,
    network: "NetworkSource | None" = None,
    method: str | Estimator = USUAL_METHOD,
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
    return cast(Clustering, run(CLUSTER, points, network, {**options, "method": method}))


@takes(ClusterOptions)
def cluster_each(
    points: PointSource,
    network: NetworkSource,
    method: str | Estimator = USUAL_METHOD,
    **options: Unpack[ClusterOptions],
) -> dict[str, Clustering]:
    """Do as `cluster` does, once for each of several weights, from one reading of the network.

    Examples
    --------
    >>> cafes, streets = "town-cafes.csv", "town-streets.geojson"
    >>> found = nc.cluster_each(cafes, streets, eps=150, weight=["length", "time"], speed="5km/h")
    >>> {name: each.summary()["unit"] for name, each in found.items()}
    {'length': 'm', 'time': 's'}
    """
    weight = options.get("weight")
    # A weight is a way to measure the edges, such as their length or their travel time.
    if not isinstance(weight, Iterable):
        raise ParameterError("Give the weights to cluster by, as in `weight=['length', 'time']`.")
    listed = [weight] if isinstance(weight, str) else list(weight)
    started = Run(CLUSTER, points, network, {**options, "method": method, "weight": listed})
    # Each weight's network and points are built into a temporary file, called a store. `lasting`
    # keeps that for as long as its result needs it. The results come in the order of the weights,
    # and `request.weights` has the weights as the network's reader took them.
    results = [cast(Clustering, result) for _, result in started.results(lasting=True)]
    return dict(zip(started.inputs.request.weights, results, strict=True))


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Return the analysis that fits the chosen method."""
    method = options.pop("method", USUAL_METHOD)
    return fitting(inputs, method, options)
