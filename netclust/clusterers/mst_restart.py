"""Clustering by restarted spanning trees (Lumley's R package nnclust).

A *row* is a row of the user's input, and a *point* is a row that has coordinates. `points.rows`
lists those, and `points.placed` marks them. A *link* is an edge of a tree, from `u` to `v`.

A link's `weight` is its length. `fitting` checks the input, forgets any earlier fit, and yields the
input as `data`. `data.distance` turns an option such as "150m" into a number in the input's unit.
`labels.by_size` numbers the trees from 0, largest first, and makes noise of those under `min_size`.
"""

from typing import Self

import numpy as np

from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.euclidean import restart
from netclust.fit_data.kinds import ARRAY, Data
from netclust.model import checks
from netclust.tree_clustering import edges, labels
from netclust.tree_clustering.forest import trusted

# By default a cluster needs one in this many of the points, and at least `_LEAST_SIZE`. The
# method looks for a few large clusters, so the size grows with the data, and a lone point is noise.
_POINTS_PER_MEMBER = 100
_LEAST_SIZE = 2


class MSTRestart(Clusterer):
    """A few large, well-separated clusters among outliers. Takes an array.

    Prim's algorithm grows a tree until its next link would be longer than `threshold`, and starts
    again at the remaining point with the closest neighbour, which tends to be in a dense cluster.

    Parameters
    ----------
    threshold : float or str
        The longest link: a number in the input's units, or text such as "150m". It is a plain
        distance; nnclust's figures are for a squared one.
    min_size : float, optional
        A tree with fewer points is noise. The default is 1% of the points, and at least 2.
    max_clusters : int, optional
        Stop after this many clusters. The points that are left are noise.
    metric : str
        See `spanning_forest`.

    Attributes
    ----------
    threshold_ : float
        `threshold` in the input's units.
    forest_ : Forest
        The trees that were grown, small ones included.

    Examples
    --------
    >>> nc.MSTRestart(threshold=2).fit([[0], [1], [2], [12], [13], [40]]).labels_.tolist()
    [0, 0, 0, 1, 1, -1]
    """

    takes = (ARRAY,)
    distance_parameters = ("threshold",)

    def __init__(
        self,
        threshold: float | str,
        *,
        min_size: float | None = None,
        max_clusters: int | None = None,
        metric: str = "euclidean",
    ) -> None:
        self.threshold = threshold
        self.min_size = min_size
        self.max_clusters = max_clusters
        self.metric = metric

    def fit(self, X: Data, y: object = None) -> Self:
        """Cluster `X`."""
        with self.fitting(X) as data:
            points = data.coordinates
            self.threshold_ = data.distance("threshold", self.threshold)
            min_size = max(_LEAST_SIZE, len(points.rows) / _POINTS_PER_MEMBER)
            if self.min_size is not None:
                min_size = checks.number("min_size", self.min_size)
            wanted = len(points.rows)  # the most clusters there could be, so no limit
            if self.max_clusters is not None:
                wanted = min(wanted, checks.whole_number("max_clusters", self.max_clusters))
            # Each row gets the number of the tree that reached it, and is noise if none did.
            groups = np.full(points.n_rows, labels.NOISE, np.int32)
            # Trees are grown until `wanted` of them have `min_size` points, or no point is left.
            groups[points.rows], links = restart.grow(points, self.threshold_, min_size, wanted)
            # Sort the links by length and renumber their ends as rows. `trusted` then makes a
            # `Forest` of them without checking them again.
            links = points.to_rows(edges.ascending(links))
            self.forest_ = trusted(links.u, links.v, links.weight, points.n_rows, points.placed)
            self.labels_ = labels.by_size(groups, min_size=min_size)
        return self

    def findings(self) -> Findings:
        """Return the trees that were grown, for a map to draw."""
        return Findings(forest=self.forest_)
