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
    with store.access.walker() as walker:
        merges = single_link.merges(walker).entries
    return Dendrogram(merges, store.access.rows(), store.n_rows, UNWEIGHTED).forest()


def neighbour_edges(store: Store, k: int) -> Edges:
    """From each row to its `k` nearest others."""
    count = min(k + 1, store.n_points)
    with store.access.walker() as walker:
        found = nearest.of_points(walker, count, count)
    rows = store.access.rows()
    point, rank = np.nonzero(found.points[:, 1:] >= 0)
    others, distances = found.points[point, rank + 1], found.distances[point, rank + 1]
    return Edges(rows[point], rows[others], distances)
