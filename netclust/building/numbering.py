"""The store's own numbers for nodes, edges and points."""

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
    graph: Graph
    #: The store's number for each original node, edge and row. A row off the network keeps the
    #: negative code of its reason.
    nodes: Ints
    edges: Ints
    points: Ints


def number(
    network: Network,
    order: str,
    placements: Iterable[tuple[Ints, Floats]],
    n_rows: int,
    workspace: Workspace,
) -> Numbering:
    """Edges follow their lower end, and points their edge, then their offset, then their row."""
    nodes = ordering.arrange(network, order)
    u, v = nodes[network.u], nodes[network.v]
    keys = np.minimum(u, v).astype(np.int64) << 32 | np.maximum(u, v)
    by_ends = np.argsort(keys, kind="stable")
    edges = ordering.inverse(by_ends)
    del keys

    points = workspace.zeros(n_rows, np.int32)
    entries = heap.new(n_rows, workspace)
    counts = workspace.zeros(network.n_edges, np.int64)
    start = 0
    for edge, offset in placements:
        points[start : start + len(edge)] = edge
        numbered = np.where(edge < 0, edge, edges.take(edge, mode="clip"))
        _enter(numbered, offset, start, counts, entries)
        start += len(edge)
    by_offset = sorting.by_key(heap.contents(entries), workspace)
    offsets, rows = (workspace.zeros(len(by_offset), dtype) for dtype in (np.float64, np.int32))
    _distribute(by_offset, np.cumsum(counts) - counts, offsets, rows, points)

    graph = Graph(
        network.n_nodes,
        spilling.take(u, by_ends),
        spilling.take(v, by_ends),
        spilling.kept(network.weight[by_ends] + 0.0),  # no negative zero
        spilling.take(connectivity.of_edges(network), by_ends),
        counts,
        offsets,
        rows,
        None if network.directed_weights is None else network.directed_weights[by_ends] + 0.0,
    )
    return Numbering(graph, nodes, edges, points)


@kernel
def _enter(edge: Ints, offset: Floats, start: int, counts: Ints, entries: Array) -> None:
    """Make an entry of each placed row's offset, edge and number, and count each edge's rows."""
    for row in range(len(edge)):
        if edge[row] >= 0:
            heap.append(entries, abs(offset[row]), index(edge[row]), start + row)
    # In a loop of its own, the processor overlaps these cache misses.
    for number in edge:
        counts[max(number, 0)] += number >= 0


@kernel
def _distribute(
    by_offset: Array, next_point: Ints, offsets: Floats, rows: Ints, points: Ints
) -> None:
    """Deal the entries, in order of offset, to their edges' next free points."""
    for slot in range(len(by_offset)):
        entry = by_offset[slot]
        point = next_point[entry.a]
        next_point[entry.a] += 1
        offsets[point], rows[point], points[entry.b] = entry.key, entry.b, point
