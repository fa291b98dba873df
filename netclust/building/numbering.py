"""The store's own numbers for nodes, edges and points.

What is near in the network should be near in the file. So nodes are put in an order that keeps
neighbours together, edges follow their lower end, and points follow their edge, then their offset,
then their row.

A *row* is numbered as in the input, and a *point* is a row that is on the network, by its number in
the store. Rows are sorted as heap *entries*, whose `key` is the offset, `a` the store's edge and
`b` the row.

An *offset* is how far along its edge a row is. A row that is off the network has a negative *code*
for the reason, in place of its edge. The *workspace* and `spilling` make arrays within the memory
budget. `ordering.inverse` turns a list of items in their new order into each item's new number.

An edge joins the nodes `u` and `v`. Its `weight` is its cost, such as its length or its travel
time, with directions ignored. Its `directed_weights`, or `costs`, are those from u to v and from v
to u, if the network has directions. `index` is a cast to the integer type by which kernels index
arrays.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from netclust.building import ordering
from netclust.model import connectivity
from netclust.model.network import Network
from netclust.structures import heap, sorting, spilling
from netclust.structures.workspace import Workspace
from netclust_storage.compiling import Array, Floats, Ints, kernel
from netclust_storage.native import index
from netclust_storage.writer import Graph


class Numbering(NamedTuple):
    """The network and its points as the store numbers them, and the way there from the input."""

    graph: Graph
    #: The store's number for each original node, edge and row. A row off the network keeps the
    #: negative code of its reason.
    nodes: Ints
    edges: Ints
    points: Ints


class OrderedPoints(NamedTuple):
    """The placed rows, in the store's order."""

    #: The number of points on each of the store's edges.
    counts: Ints
    #: The offset and the row of each point.
    offsets: Floats
    rows: Ints
    #: The point of each row, or the negative code of the reason why it has none.
    points: Ints


def number(
    network: Network,
    order: str,
    placements: Iterable[tuple[Ints, Floats]],
    n_rows: int,
    workspace: Workspace,
) -> Numbering:
    """Give the nodes, the edges and the placed rows their numbers in the store.

    `order` names the order of the nodes. `placements` yields the edges and the offsets of the
    `n_rows` rows, a part at a time.
    """
    # This is the store's number for each original node.
    nodes = ordering.arrange(network, order)
    u = nodes[network.u]
    v = nodes[network.v]
    # One key holds both ends, since the number of a node fits in 32 bits.
    lower_then_higher = np.minimum(u, v).astype(np.int64) << 32 | np.maximum(u, v)
    by_ends = np.argsort(lower_then_higher, kind="stable")
    edges = ordering.inverse(by_ends)
    del lower_then_higher

    ordered = order_points(edges, placements, n_rows, workspace)
    # Adding zero, here and to the weights, clears the sign of a negative zero.
    costs = None if network.directed_weights is None else network.directed_weights[by_ends] + 0.0
    graph = Graph(
        n_nodes=network.n_nodes,
        u=spilling.take(u, by_ends),
        v=spilling.take(v, by_ends),
        weight=spilling.kept(network.weight[by_ends] + 0.0),
        component=spilling.take(connectivity.of_edges(network), by_ends),
        counts=ordered.counts,
        offsets=ordered.offsets,
        rows=ordered.rows,
        costs=costs,
    )
    return Numbering(graph, nodes, edges, ordered.points)


def order_points(
    edges: Ints, placements: Iterable[tuple[Ints, Floats]], n_rows: int, workspace: Workspace
) -> OrderedPoints:
    """Sort the placed rows, given the store's number for each of the original `edges`.

    A stable sort by offset is followed by a counting sort by edge, so ties stay in row order.
    """
    points = workspace.zeros(n_rows, np.int32)
    # The heap serves only as a list with room for every row.
    entries = heap.new(n_rows, workspace)
    counts = workspace.zeros(len(edges), np.int64)
    start = 0
    for edge, offset in placements:
        # This is for the negative codes. `_distribute` gives the placed rows their points.
        points[start : start + len(edge)] = edge
        # Turn original edges into the store's, and keep the codes. The clip only makes a code a
        # valid index.
        numbered = np.where(edge < 0, edge, edges.take(edge, mode="clip"))
        _enter(numbered, offset, start, counts, entries)
        start += len(edge)
    by_offset = sorting.by_key(heap.contents(entries), workspace)
    offsets = workspace.zeros(len(by_offset), np.float64)
    rows = workspace.zeros(len(by_offset), np.int32)
    # An edge's first point comes after those of all the edges before it.
    first_points = workspace.zeros(len(edges), np.int64)
    np.cumsum(counts[:-1], out=first_points[1:])
    _distribute(by_offset, first_points, offsets, rows, points)
    return OrderedPoints(counts=counts, offsets=offsets, rows=rows, points=points)


@kernel
def _enter(edge: Ints, offset: Floats, start: int, counts: Ints, entries: Array) -> None:
    """Make an entry of each placed row's offset, edge and number, and count each edge's rows.

    The rows are a part of the input, of which the first is row `start`.
    """
    for row in range(len(edge)):
        if edge[row] >= 0:
            # No offset is below 0, so `abs` only clears the sign of a negative zero.
            heap.append(entries, abs(offset[row]), index(edge[row]), start + row)
    # In a loop of its own, the processor overlaps these cache misses. A negative code adds 0 to
    # the first count, which needs no branch.
    for number in edge:
        counts[max(number, 0)] += number >= 0


@kernel
def _distribute(
    by_offset: Array, next_point: Ints, offsets: Floats, rows: Ints, points: Ints
) -> None:
    """Deal the entries, in order of offset, to their edges' next free points.

    `next_point` starts as each edge's first point, and is advanced. This fills the `offsets` and
    the `rows` of the points, and the `points` of the placed rows.
    """
    for slot in range(len(by_offset)):
        entry = by_offset[slot]
        point = next_point[entry.a]
        next_point[entry.a] += 1
        offsets[point], rows[point], points[entry.b] = entry.key, entry.b, point
