"""The one-way streets that can be entered but not left, or left but not entered."""

import numpy as np

from netclust.model import connectivity
from netclust.model.network import Network
from netclust_storage.compiling import Flags, Floats, Ints

NOTE = "points on one-way dead ends, from which no round trip joins the rest of their piece"


class DeadEnds:
    """All that is outside the largest part of its piece in which every node reaches every other."""

    def __init__(self, network: Network) -> None:
        from scipy.sparse import csgraph, csr_array

        self._network, is_open = network, np.isfinite(network.each_way())
        ends = np.column_stack([network.u, network.v])
        arcs = (np.ones(is_open.sum(), bool), (ends[is_open], ends[:, ::-1][is_open]))
        graph = csr_array(arcs, shape=(network.n_nodes,) * 2)
        part = csgraph.connected_components(graph, connection="strong")[1]
        piece = connectivity.of_edges(network)
        is_inside = (part[network.u] == part[network.v]) & is_open.any(axis=1)
        sizes = np.bincount(part[network.u], is_inside, network.n_nodes)
        by_size = np.argsort(sizes[part[network.u]], kind="stable")
        largest = np.zeros(piece.max() + 1, part.dtype)
        largest[piece[by_size]] = part[network.u[by_size]]
        self._is_outside = part[ends] != largest[piece, None]
        self.edges: Flags = self._is_outside.any(axis=1) | ~is_inside
        #: If they are much of the network, they are meant: it may be a river.
        self.are_slight = bool(self.edges.mean() < 0.25)

    def count(self, edges: Ints, offsets: Floats) -> int:
        """A position at the very end of an edge is at its node."""
        edges, offsets = edges[edges >= 0], offsets[edges >= 0]
        is_at_v = (offsets == self._network.weight[edges]) & (offsets > 0)
        is_at_end = (offsets == 0) | is_at_v
        at_end = self._is_outside[edges, is_at_v.astype(np.intp)]
        return int(np.count_nonzero(np.where(is_at_end, at_end, self.edges[edges])))
