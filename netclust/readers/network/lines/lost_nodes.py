"""Places for the nodes of a layer that no drawn line reaches.

Each row of the layer names two nodes, but some rows have no line. Places are complex numbers,
x + iy, so that one linear system solves for both coordinates.
"""

import numpy as np
from scipy.sparse import csgraph, csr_array
from scipy.sparse.linalg import spsolve

from netclust_storage.compiling import Array, Ints


def interpolated(node: Ints, spot: Array) -> Array:
    """Space out the nodes that no line locates, where their rows link two that are located.

    `spot` has each node's place, and is NaN for a *lost* node, all of whose rows lack a line. The
    result is `spot` with those filled in that can be.

    `node` has two rows, with the numbers of the start and the finish of each row of the layer. The
    number -1 is a blank id, and indexes an extra NaN at the end of `spot`.
    """
    is_lost = np.isnan(spot)
    # Take the rows that have both their ids, and at least one lost node.
    u, v = node[:, is_lost[node].any(axis=0) & (node >= 0).all(axis=0)]
    if len(u) == 0:
        return spot
    both_ways = (np.concatenate([u, v]), np.concatenate([v, u]))
    links = csr_array((np.ones(2 * len(u)), both_ways), shape=(len(spot), len(spot)))
    # Lost nodes form groups. A group's anchors are the located nodes that it is linked to.
    _, group = csgraph.connected_components(links[is_lost][:, is_lost])
    lost, anchor = links[is_lost][:, ~is_lost].nonzero()
    group_of_anchor = np.unique(np.column_stack([group[lost], anchor]), axis=0)[:, 0]
    n_anchors = np.bincount(group_of_anchor, minlength=len(group))
    # A group with only one anchor would collapse onto it, so it stays lost.
    free = np.flatnonzero(is_lost)[n_anchors[group] > 1]
    if len(free):
        # Each free node goes to the mean of its neighbours. That is a linear system: the graph's
        # Laplacian among the free nodes, times their places, equals the sum of the places of each
        # one's located neighbours.
        laplacian = csgraph.laplacian(links).tocsr()[free][:, free].astype(complex)
        spot = spot.copy()
        # A lost neighbour's NaN becomes 0, so that only the located ones add to the sum.
        spot[free] = spsolve(laplacian, links[free] @ np.nan_to_num(spot))
    return spot
