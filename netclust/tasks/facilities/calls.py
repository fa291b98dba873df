"""The function `facilities`, and how its task is prepared."""

from typing import Any, Unpack, cast

from netclust.options.declaring import takes
from netclust.readers.network.reading import NetworkSource
from netclust.tasks.facilities.declaration import FACILITIES, FacilitiesOptions
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.preparing import fitting
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs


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
    return cast(Clustering, run(FACILITIES, points, network, options))


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Return the analysis that fits a `Facilities`."""
    return fitting(inputs, "facilities", options)
