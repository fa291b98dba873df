"""The connected components of a network, whatever the direction of its edges."""

import numpy as np

from netclust.model.network import Network
from netclust.structures import union_find
from netclust_storage import native
from netclust_storage.compiling import Ints, kernel
from netclust_storage.native import index

#: Ctrl-C is looked for after this many edges, which is often enough to seem immediate.
_EDGES_BETWEEN_SIGNALS = 65536


def of_edges(network: Network) -> Ints:
    """Return each edge's connected component, numbered from 0 in order of their first edges."""
    # The kernel is given arrays that are contiguous (C) and writable (W).
    u, v = (np.require(ends, np.int32, ["C", "W"]) for ends in (network.u, network.v))
    of_edge = np.empty(network.n_edges, np.int32)
    of_root = np.full(network.n_nodes, -1, np.int32)
    _number_components(u, v, union_find.new(network.n_nodes), of_root, of_edge)
    return of_edge


@kernel
def _number_components(u: Ints, v: Ints, sets: Ints, of_root: Ints, of_edge: Ints) -> None:
    """Unite the ends of each edge in `sets`, and write each edge's component to `of_edge`.

    `of_root` starts as -1 for every node, and gets the component of each node that is a set's root.
    `sets` is a union-find forest of the nodes, and `index` casts a number for use as an index.
    """
    for edge in range(len(u)):
        if edge % _EDGES_BETWEEN_SIGNALS == 0:
            native.check_signals()
        union_find.union(sets, index(u[edge]), index(v[edge]))
    count = 0
    for edge in range(len(u)):
        root = union_find.find(sets, index(u[edge]))
        if of_root[root] < 0:
            of_root[root] = count
            count += 1
        of_edge[edge] = of_root[root]
