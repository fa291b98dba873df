"""One-way dead ends: streets that can be entered but not left, or left but not entered.

Within each connected component, the *core* is the strongly connected component with the most edges:
there, every node can reach every other. All that lies outside the core is a dead end.
"""

import numpy as np

from netclust.model import connectivity
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust_storage.compiling import Flags, Floats, Ints

ON_DEAD_ENDS = Note.counting(
    "points-on-dead-ends",
    Level.NOTICE,
    "points on one-way dead ends, from which no round trip joins the rest of their piece",
)
#: As a share of the edges. Clipping a map leaves only a fringe of dead ends. If there are more than
#: this they are meant, as those of a river are.
_MOST_BY_ACCIDENT = 0.25


class DeadEnds:
    """The dead ends of a network that has directions."""

    def __init__(self, network: Network) -> None:
        self._weight = network.weight
        # Each edge has a cost from u and a cost from v, which is infinite where that way is closed.
        is_open = np.isfinite(network.each_way())
        ends = np.column_stack([network.u, network.v])
        strong = _strong_components(ends, is_open, network.n_nodes)
        # An edge is inside a strong component if both its nodes are, and it can be travelled.
        is_inside = (strong[network.u] == strong[network.v]) & is_open.any(axis=1)
        n_edges_inside = np.bincount(
            strong[network.u], weights=is_inside, minlength=network.n_nodes
        )

        # `core` gets the core of each connected component. Every edge writes the strong component
        # of its u node there, from the smallest to the largest, and NumPy keeps the last write.
        # `component` is the number of each edge's connected component.
        component = connectivity.of_edges(network)
        by_size = np.argsort(n_edges_inside[strong[network.u]], kind="stable")
        core = np.zeros(component.max() + 1, strong.dtype)
        core[component[by_size]] = strong[network.u[by_size]]

        #: For each edge, whether its u node (column 0) and its v node (column 1) are off the core.
        self._is_end_outside = strong[ends] != core[component, None]
        #: Whether each edge is a dead end.
        self.edges: Flags = self._is_end_outside.any(axis=1) | ~is_inside
        #: Whether they are few enough to be flaws of the data, which points may be kept off.
        self.are_slight = bool(self.edges.mean() < _MOST_BY_ACCIDENT)

    def count(self, edges: Ints, offsets: Floats) -> int:
        """Count the positions on dead ends. One at the very end of an edge is at its node.

        An offset runs from 0 at the edge's u node to its weight at v. A negative edge stands for a
        row that is off the network, which is not counted.
        """
        is_placed = edges >= 0
        edges = edges[is_placed]
        offsets = offsets[is_placed]
        # On an edge of no weight, every position counts as being at u.
        is_at_v = (offsets == self._weight[edges]) & (offsets > 0)
        is_at_node = (offsets == 0) | is_at_v
        is_node_outside = self._is_end_outside[edges, is_at_v.astype(np.intp)]
        return int(np.count_nonzero(np.where(is_at_node, is_node_outside, self.edges[edges])))


def _strong_components(ends: Ints, is_open: Flags, n_nodes: int) -> Ints:
    """Return each node's strongly connected component. An edge `is_open` from u, and from v."""
    from scipy.sparse import csgraph, csr_array

    # Each open direction is an arc: from u to v in column 0, and from v to u in column 1.
    tails = ends[is_open]
    heads = ends[:, ::-1][is_open]
    graph = csr_array((np.ones(len(tails), bool), (tails, heads)), shape=(n_nodes, n_nodes))
    _, component = csgraph.connected_components(graph, connection="strong")
    return np.asarray(component)
