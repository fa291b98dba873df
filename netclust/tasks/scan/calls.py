"""The function `scan`, and how its task is prepared."""

from typing import Any, Unpack, cast

from netclust.options.declaring import takes
from netclust.readers.network.reading import NetworkSource
from netclust.tasks.labelling.clustering import Clustering
from netclust.tasks.labelling.preparing import fitting
from netclust.tasks.scan.declaration import SCAN, ScanOptions
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs

#: Where the task differs from the estimator's own defaults.
_DEFAULTS = {"order": "strength", "n_simulations": "auto"}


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
    return cast(Clustering, run(SCAN, points, network, options))


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Return the analysis that fits a `Scan`."""
    return fitting(inputs, "scan", _DEFAULTS | options)
