"""Graphs between the rows of a store, by network distance.

A *store* is a file that holds a network and the rows of an input. Its *points* are the rows that
are on the network, numbered in an order of its own, and `store.access.rows()` gives the row of
each. A *walker* is what searches the store's network. The graphs here are numbered by row.
"""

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
        merges = single_link.merges(walker).entries  # each is a distance and two points
    # `rows` turns points into rows. `UNWEIGHTED` counts each point as one, and does not concern the
    # weights of the edges, which are the merges' distances.
    tree = Dendrogram(merges, rows=store.access.rows(), n_rows=store.n_rows, weights=UNWEIGHTED)
    return tree.forest()


def neighbour_edges(store: Store, k: int) -> Edges:
    """Return an edge from each row to each of its `k` nearest others that it can reach."""
    count = min(k + 1, store.n_points)  # the nearest of all is the point itself
    with store.access.walker() as walker:
        # Find each point's `count` nearest, and keep them all and not only the furthest few.
        found = nearest.of_points(walker, count, kept=count)
    # The arrays are indexed by point and then by rank of nearness. Rank 0 is left out.
    others = found.points[:, 1:]
    distances = found.distances[:, 1:]
    point, rank = np.nonzero(others >= 0)  # -1 fills the list of a point that reaches too few
    rows = store.access.rows()
    return Edges(rows[point], rows[others[point, rank]], distances[point, rank])
