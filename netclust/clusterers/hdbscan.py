"""HDBSCAN (Campello, Moulavi and Sander) by network distance.

The *mutual reachability* of two points is the greatest of their distance and their two core
distances. Single linkage under it gives a dendrogram. That is *condensed* to the splits that leave
two clusters of the least size, and the clusters are selected from the condensed tree.

A *row* is a row of the user's input, and a *point* is a row that is on the network, numbered in the
store's order. A point's *core distance* is to its `min_samples`-th nearest point, counting itself.
Empty weights mean that every point weighs 1.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `data.distance`
turns an option such as "150m" into a number in the input's unit. A dendrogram's `to_rows` turns an
array by point into one by row.
"""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.errors import InputError
from netclust.euclidean import exact
from netclust.fit_data.kinds import ARRAY, STORE, Data
from netclust.fit_data.sources import row_weights
from netclust.fit_data.view import Input
from netclust.model import checks
from netclust.structures import heap
from netclust.traversal.density_based import reachability
from netclust.tree_clustering import condensed, labels
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Floats


class HDBSCAN(Clusterer):
    """Density-based clusters with no single ε. Takes a store or an array.

    It is exact, with no radius limit. Its time grows in step with `min_samples`.

    Parameters
    ----------
    min_cluster_size : int
        The fewest points, or least weight, in a cluster.
    min_samples : int, optional
        A point's core distance is to its `min_samples`-th nearest point, counting itself.
        `min_cluster_size` by default.
    cluster_selection_method : "eom" or "leaf"
        The most stable clusters (excess of mass), or the finest.
    cluster_selection_epsilon : float or str
        Clusters closer than this stay together.
    metric : str
        For arrays; see `spanning_forest`.

    Attributes
    ----------
    probabilities_ : array
        How firmly each row belongs to its cluster, up to 1. Only noise has 0.
    core_distances_ : array
        Infinite for a row that cannot reach `min_samples` points.
    linkage_ : (n_rows - 1, 4) array
        The mutual-reachability dendrogram in SciPy's form; what never merges joins at infinity.
    condensed_tree_ : CondensedTree
        The hierarchy of clusters from which the labels were chosen.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.HDBSCAN(min_cluster_size=8).fit(store)
    >>> nc.Clustering(store, model).summary()["largest"]
    [49, 39, 24, 14]
    """

    takes: ClassVar[tuple[str, ...]] = (STORE, ARRAY)
    distance_parameters = ("cluster_selection_epsilon",)

    def __init__(
        self,
        min_cluster_size: int = 5,
        min_samples: int | None = None,
        *,
        cluster_selection_method: str = "eom",
        cluster_selection_epsilon: float | str = 0.0,
        metric: str = "euclidean",
    ) -> None:
        self.min_cluster_size = min_cluster_size
        self.min_samples = min_samples
        self.cluster_selection_method = cluster_selection_method
        self.cluster_selection_epsilon = cluster_selection_epsilon
        self.metric = metric

    def fit(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. `sample_weight` counts toward cluster size but not density."""
        size = checks.whole_number("min_cluster_size", self.min_cluster_size, least=2)
        min_samples = size
        if self.min_samples is not None:
            min_samples = checks.whole_number("min_samples", self.min_samples)
        checks.one_of("cluster_selection_method", self.cluster_selection_method, ("eom", "leaf"))
        with self.fitting(X) as data:
            epsilon = data.distance("cluster_selection_epsilon", self.cluster_selection_epsilon)
            if data.kind == STORE:
                tree, core_distances = _tree_of_store(data, min_samples, sample_weight)
            else:
                tree, core_distances = _tree_of_array(data, min_samples, sample_weight)
            self._select(tree, core_distances, epsilon)
        return self

    def findings(self) -> Findings:
        """Return the condensed tree, which is the method's chart."""
        return Findings(hierarchy=self.condensed_tree_)

    def _select(self, tree: Dendrogram, core_distances: Floats, epsilon: float) -> None:
        """Condense the dendrogram, select the clusters, and set the fitted attributes.

        `core_distances` go by point. Clusters that are closer than `epsilon` stay together.
        """
        # `clusters` is the table of the condensed tree's clusters.
        # For each point: the last cluster that it is in, and the level at which it leaves that.
        # A level is one over a distance.
        clusters, last, exits = condensed.condense(
            tree, core_distances, float(self.min_cluster_size)
        )
        takes_leaves = self.cluster_selection_method == "leaf"
        # For each point: its label, and how firmly it belongs to that cluster.
        groups, strengths = condensed.select(tree, clusters, last, exits, takes_leaves, epsilon)
        # Each array by point goes as soon as there is one by row, to keep the peak of memory down.
        # A row that is not a point gets the `missing` value: it is in no cluster (-1), leaves at
        # once, has no strength or weight, and is infinitely far from the others.
        last = tree.to_rows(last, missing=-1)
        exits = tree.to_rows(exits, missing=0)
        strengths = tree.to_rows(strengths, missing=0)
        groups = tree.to_rows(groups, missing=labels.NOISE)
        ones = np.broadcast_to(1.0, tree.n_rows)  # a view, which takes no memory
        weights = tree.to_rows(tree.weights, missing=0) if len(tree.weights) else ones
        self._tree_ = tree
        self.condensed_tree_ = condensed.CondensedTree(clusters, last, exits, weights)
        self.core_distances_ = tree.to_rows(core_distances, missing=np.inf)
        self.probabilities_ = strengths
        self.labels_ = groups

    @property
    def linkage_(self) -> Floats:
        """The dendrogram in SciPy's form. It is large, so it is made on first use."""
        self._check_fitted()
        return self._tree_.linkage


def _tree_of_store(
    data: Input, min_samples: int, sample_weight: ArrayLike | None
) -> tuple[Dendrogram, Floats]:
    """Return the mutual-reachability dendrogram by network distance, and the core distances."""
    store = data.store
    weights = data.point_weights(sample_weight)
    with store.access.walker() as walker:  # which searches the network, page by page
        # The merges are the links of the minimum spanning forest under mutual reachability.
        merges, core_distances = reachability.forest(walker, min_samples)
    rows = store.access.rows()  # the input row of each point
    # The workspace makes arrays within the memory budget. It belongs to the store, so it can still
    # be used after the walker has been given back.
    tree = Dendrogram(merges, rows, store.n_rows, weights, workspace=walker.workspace)
    return tree, core_distances


def _tree_of_array(
    data: Input, min_samples: int, sample_weight: ArrayLike | None
) -> tuple[Dendrogram, Floats]:
    """Return the mutual-reachability dendrogram of coordinates, and the core distances.

    The points here are the rows that have coordinates, which `points.rows` lists. `to_user` turns a
    distance between `points.values` into the user's unit.
    """
    points = data.coordinates
    weights = row_weights(sample_weight, points.n_rows)
    needed = max(min_samples, 2)  # a tree needs two points to have a link
    if len(points.rows) < needed:
        raise InputError(
            f"HDBSCAN needs {needed} points or more, but n_samples={len(points.rows)}. "
            "Lower min_samples, or give more points."
        )
    links, core_distances = exact.reachability_tree(points.values, points.metric, min_samples)
    # A dendrogram takes each merge as a heap's entry: two points, with their distance as the key.
    merges = np.empty(len(links.u), heap.ENTRY)
    merges["a"] = links.u
    merges["b"] = links.v
    merges["key"] = points.to_user(links.weight)  # a link's weight is its mutual reachability
    if len(weights):
        weights = weights[points.rows]
    return Dendrogram(merges, points.rows, points.n_rows, weights), points.to_user(core_distances)
