"""The connected pieces of a network."""

import numpy as np

from netclust.model.network import Network
from netclust.structures import union_find
from netclust_storage import native
from netclust_storage.compiling import Ints, kernel
from netclust_storage.native import index


def of_edges(network: Network) -> Ints:
    """The piece of each edge. Pieces are numbered from 0, in order of their first edges."""
    u, v = (np.require(ends, np.int32, ["C", "W"]) for ends in (network.u, network.v))
    piece, of_root = np.empty(network.n_edges, np.int32), np.full(network.n_nodes, -1, np.int32)
    _number_pieces(u, v, union_find.new(network.n_nodes), of_root, piece)
    return piece


@kernel
def _number_pieces(u: Ints, v: Ints, sets: Ints, of_root: Ints, piece: Ints) -> None:
    for edge in range(len(u)):
        if edge % 65536 == 0:
            native.check_signals()
        union_find.union(sets, index(u[edge]), index(v[edge]))
    count = 0
    for edge in range(len(u)):
        root = union_find.find(sets, index(u[edge]))
        if of_root[root] < 0:
            of_root[root], count = count, count + 1
        piece[edge] = of_root[root]
