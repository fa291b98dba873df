"""The course of a shortest path, which a store's traversals do not keep.

The path's two ends become extra nodes of the network, and SciPy searches the graph that results.

A *store* is the file in which netclust's own searches run. An edge joins the nodes `u` and `v`, and
its `weight` is its length or its travel time. An *offset* is a position along it in the same unit,
from 0 at `u` to the weight at `v`. A *row* is one of the user's points.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.model.network import Network
from netclust.model.points import Placement
from netclust_storage.compiling import Floats, Ints


class _Links(NamedTuple):
    """The links of the graph to search. Each joins two nodes along a part of an edge."""

    u: Ints
    v: Ints
    edge: Ints
    start: Floats
    end: Floats


def between(network: Network, at: Placement, row: int, other: int) -> tuple[Ints, Floats, Floats]:
    """Return a shortest path's edges, and the offsets between which it uses each.

    `at` has every row's edge and its offset from that edge's `u` end. Some path must join `row` and
    `other`. The edges are listed from `other` back to `row`, each with its lower offset first.
    One-way streets are taken to run both ways.
    """
    source = network.n_nodes
    target = source + 1
    n_nodes = target + 1
    links = _links(network, at, row, other)
    length = links.end - links.start

    def pair_numbers(u: Ints, v: Ints) -> Ints:
        """Give each pair of nodes one number, whichever of the two comes first."""
        return np.asarray(np.minimum(u, v).astype(np.int64) * n_nodes + np.maximum(u, v))

    # A matrix would add up parallel links, so only the shortest of them is kept.
    by_length = np.argsort(length, kind="stable")
    pairs, first = np.unique(pair_numbers(links.u, links.v)[by_length], return_index=True)
    kept = by_length[first]
    lower_nodes, higher_nodes = divmod(pairs, n_nodes)
    graph = sparse.csr_matrix((length[kept], (lower_nodes, higher_nodes)), (n_nodes, n_nodes))
    _, before = csgraph.dijkstra(graph, directed=False, indices=source, return_predecessors=True)

    # `before` has each node's predecessor on its path, and is negative at the source.
    nodes = [target]
    while before[nodes[-1]] >= 0:
        nodes.append(before[nodes[-1]])
    path = np.array(nodes)
    # `pairs` is sorted, so a search finds the link that was kept for each step of the path.
    used = kept[np.searchsorted(pairs, pair_numbers(path[:-1], path[1:]))]
    return links.edge[used], links.start[used], links.end[used]


def _links(network: Network, at: Placement, row: int, other: int) -> _Links:
    """Return the network's edges, and links from each of the two rows to the ends of its edge.

    The rows are the two nodes after the network's own. If they share an edge they are linked too.
    """
    source = network.n_nodes
    target = source + 1
    # Each added link is a tuple of the fields of `_Links`: (u, v, edge, start, end).
    added = []
    if at.edge[row] == at.edge[other]:
        start, end = sorted([at.offset[row], at.offset[other]])
        added.append((source, target, at.edge[row], start, end))
    for node, own_row in (source, row), (target, other):
        edge = at.edge[own_row]
        offset = at.offset[own_row]
        added.append((node, network.u[edge], edge, 0.0, offset))
        added.append((node, network.v[edge], edge, offset, network.weight[edge]))
    whole_edges = _Links(
        u=network.u,
        v=network.v,
        edge=np.arange(network.n_edges),
        start=np.zeros(network.n_edges),
        end=network.weight,
    )
    # The tuples are turned into a column for each field, and appended to those of the edges.
    added_columns = zip(*added, strict=True)
    return _Links._make(map(np.append, whole_edges, added_columns))
