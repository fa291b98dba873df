"""Single-Link (Yiu and Mamoulis, "Clustering Objects on a Spatial Network", §4.4 and §5.3).

A *dendrogram* lists the *merges* of two clusters in order of their *height*, the distance at which
they happen. A *cut* makes the merges up to some point and labels the clusters that result. A
*level* is a height after which the merge distance jumps, and so a good place to cut.

A *point* is a row of the input that has a position, and `tree.rows` has the row of each. Empty
weights mean that every point weighs 1. A *walker* reads and searches a store.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `data.given` is
the input itself. `units.distance` turns an option such as "150m" into a number in the input's unit.
A dendrogram's `merges_leaving` and `merges_up_to` count the merges that reach a number of clusters
or a height, and its `labels` gives the rows' clusters after so many merges.
"""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.errors import ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.fit_data.sources import row_weights
from netclust.model import checks, units
from netclust.spanning_forests.spanning import spanning_forest
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.traversal import single_link
from netclust.tree_clustering import levels
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Floats, Ints


class SingleLink(Clusterer):
    """The single-linkage dendrogram, and a cut of it. Takes a store, an array or a graph.

    With neither `n_clusters` nor `distance_threshold`, the cut is the best of `levels_`. With
    either, a fit to a store stops there, and `cut` can then go only lower.

    Parameters
    ----------
    n_clusters : int, optional
        Cut at the highest level that has this many clusters of at least `min_size`.
    distance_threshold : float or str, optional
        Cut after the last merge at this distance or less, as `EpsilonLink` does.
    delta : float or str
        Merge points this close at once, and record them at this height. It shrinks the heaps and
        changes no cut at or above it.
    min_size : float
        A cluster with fewer points, or less weight, is noise.
    metric : str
        For arrays; see `spanning_forest`.

    Attributes
    ----------
    linkage_ : (n_rows - 1, 4) array
        In SciPy's form. What never merges, or had not when the fit stopped, is joined at infinity.
    levels_ : list of Level
        Up to 20 cuts where the merge distance jumps, best first: each has `distance`,
        `next_distance`, `n_clusters` and `score`.
    n_pairs_ : int
        On a store: how many pairs of points were queued for merging.
    forest_ : Forest
        The spanning forest, unless the input was a store.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.SingleLink(min_size=5).fit(store)
    >>> [int(model.cut(distance_threshold=at).max()) + 1 for at in ("150m", "1km")]
    [4, 1]
    """

    distance_parameters = ("distance_threshold", "delta")

    def __init__(
        self,
        n_clusters: int | None = None,
        distance_threshold: float | str | None = None,
        delta: float | str = 0,
        min_size: float = 1,
        *,
        metric: str = "euclidean",
    ) -> None:
        self.n_clusters = n_clusters
        self.distance_threshold = distance_threshold
        self.delta = delta
        self.min_size = min_size
        self.metric = metric

    def fit(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. `sample_weight` gives each row's count toward `min_size`."""
        min_size = checks.number("min_size", self.min_size)
        with self.fitting(X) as data:
            self._unit_ = data.unit
            count, threshold = self._checked_stop(self.n_clusters, self.distance_threshold)
            delta = units.distance("delta", self.delta, self._unit_)
            if data.kind == STORE:
                weights = data.point_weights(sample_weight)
                # Small clusters can still grow large, so the merging can stop at a count only if
                # every cluster counts: that is, if even the lightest point reaches `min_size`,
                # allowing for rounding. Otherwise it goes on down to 1 cluster.
                lightest = weights.min() if len(weights) else 1
                do_all_count = lightest >= tolerance.narrowed(min_size)
                self._tree_ = self._traverse(
                    data.store,
                    count=count if count and do_all_count else 1,
                    threshold=np.inf if threshold is None else threshold,
                    delta=delta,
                    weights=weights,
                )
            else:
                # Single linkage merges along the minimum spanning forest, shortest edge first.
                self.forest_ = spanning_forest(data.given, metric=self.metric)
                weights = row_weights(sample_weight, self.forest_.n_nodes)
                self._tree_ = Dendrogram.of_forest(self.forest_, weights, delta)
            # The levels come best first, without those that leave no cluster of `min_size`.
            self.levels_ = levels.rank(self._tree_, min_size)
            self.labels_ = self._cut(count, threshold, min_size)
        return self

    def findings(self) -> Findings:
        """Return the dendrogram, and the spanning forest if the input was not a store."""
        return Findings(hierarchy=self._tree_, forest=getattr(self, "forest_", None))

    def _traverse(
        self, store: Store, count: int, threshold: float, delta: float, weights: Floats
    ) -> Dendrogram:
        """Merge a store's points until `count` clusters are left or the `threshold` is passed.

        Points within `delta` merge at once. `weights` go by point, and are empty if each is 1.
        """
        with store.access.walker() as walker:
            # `complete_to` is the height up to which every merge was made, so that a later cut
            # above it can be refused. `n_pairs_` counts the pairs that were queued for merging.
            merges, complete_to, self.n_pairs_ = single_link.merges(walker, count, threshold, delta)
        rows = store.access.rows()
        # The workspace makes the dendrogram's arrays within the store's memory budget.
        return Dendrogram(merges, rows, store.n_rows, weights, delta, complete_to, walker.workspace)

    @property
    def linkage_(self) -> Floats:
        """The dendrogram in SciPy's form. It outweighs the rest, so it is made on first use."""
        self._check_fitted()
        return self._tree_.linkage

    def cut(
        self,
        n_clusters: int | None = None,
        distance_threshold: float | str | None = None,
        *,
        min_size: float | None = None,
    ) -> Ints:
        """Return labels for another cut, without touching the store or changing `labels_`."""
        self._check_fitted()
        size = checks.number("min_size", self.min_size if min_size is None else min_size)
        count, threshold = self._checked_stop(n_clusters, distance_threshold)
        return self._cut(count, threshold, size)

    def _checked_stop(self, count: object, threshold: object) -> tuple[int | None, float | None]:
        """Check a number of clusters and a distance to cut at. At most one may be given."""
        if count is not None and threshold is not None:
            raise ParameterError("Give n_clusters or distance_threshold, not both.")
        if threshold is not None:
            return None, units.distance("distance_threshold", threshold, self._unit_)
        if count is not None:
            return checks.whole_number("n_clusters", count), None
        return None, None

    def _cut(self, count: int | None, threshold: float | None, min_size: float) -> Ints:
        """Return the labels at a `count` of clusters, at a `threshold`, or at the best level."""
        tree = self._tree_
        if count is not None:
            if count > len(tree.rows):
                raise ParameterError(
                    f"n_clusters={count:,} is more than the {len(tree.rows):,} points "
                    f"(n_samples={len(tree.rows)}). Ask for fewer."
                )
            return tree.labels(tree.merges_leaving(count, min_size), min_size)
        if threshold is not None:
            return tree.labels(tree.merges_up_to(threshold), min_size)
        # The levels, best first, depend on `min_size`, so the fit's own serve only if it is the
        # same. If there are none, every merge is made.
        best = self.levels_ if min_size == self.min_size else levels.rank(tree, min_size)
        n_merges = tree.merges_up_to(best[0].distance) if best else len(tree.merges)
        return tree.labels(n_merges, min_size)
