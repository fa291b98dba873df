"""Graphs between the rows of a store, by network distance."""

import numpy as np

from netclust.store.store import Store
from netclust.traversal import single_link
from netclust.traversal.density_based import nearest
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust.tree_clustering.edges import Edges
from netclust.tree_clustering.forest import Forest
from netclust.tree_clustering.labels import UNWEIGHTED


def spanning_forest(store: Store) -> Forest:
    """Return the minimum spanning forest of a store's rows, which is what single linkage merges."""
    with store.access.walker() as walker:
        merges = single_link.merges(walker).entries
    return Dendrogram(merges, store.access.rows(), store.n_rows, UNWEIGHTED).forest()


def neighbour_edges(store: Store, k: int) -> Edges:
    """Return an edge from each row to each of its `k` nearest others that it can reach."""
    count = min(k + 1, store.n_points)  # the nearest of all is the point itself
    with store.access.walker() as walker:
        found = nearest.of_points(walker, count, kept=count)
    others = found.points[:, 1:]
    distances = found.distances[:, 1:]
    point, rank = np.nonzero(others >= 0)  # -1 fills the list of a point that reaches too few
    rows = store.access.rows()
    return Edges(rows[point], rows[others[point, rank]], distances[point, rank])
