"""The course of a shortest path, which a store's traversals do not keep."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.model.network import Network
from netclust.model.points import Placement
from netclust_storage.compiling import Array, Floats, Ints


def between(network: Network, at: Placement, row: int, other: int) -> tuple[Ints, Floats, Floats]:
    """The edges between two rows that a path joins, with the offsets of the part used."""
    # The two rows become nodes, with a link to each end of their edges and perhaps to each other.
    source, target = network.n_nodes, network.n_nodes + 1
    (a, b), (on_a, on_b) = at.edge[[row, other]], at.offset[[row, other]]
    links = [(source, target, a, min(on_a, on_b), max(on_a, on_b))] if a == b else []
    for node, edge, offset in (source, a, on_a), (target, b, on_b):
        links.append((node, network.u[edge], edge, 0.0, offset))
        links.append((node, network.v[edge], edge, offset, network.weight[edge]))
    whole = (network.u, network.v, np.arange(network.n_edges), 0 * network.weight, network.weight)
    columns: list[Array] = list(map(np.append, whole, zip(*links, strict=True)))
    u, v, edges, starts, ends = columns

    def keys_of(u: Ints, v: Ints) -> Array:
        return np.asarray(np.minimum(u, v).astype(np.int64) * (target + 1) + np.maximum(u, v))

    by_length = np.argsort(ends - starts, kind="stable")
    keys, first = np.unique(keys_of(u, v)[by_length], return_index=True)
    kept = by_length[first]  # a matrix would add up parallel edges
    shape = (target + 1, target + 1)
    graph = sparse.csr_matrix(((ends - starts)[kept], divmod(keys, target + 1)), shape)
    _, before = csgraph.dijkstra(graph, directed=False, indices=source, return_predecessors=True)
    nodes = [target]
    while before[nodes[-1]] >= 0:
        nodes.append(before[nodes[-1]])
    path = np.array(nodes)
    used = kept[np.searchsorted(keys, keys_of(path[:-1], path[1:]))]
    return edges[used], starts[used], ends[used]
