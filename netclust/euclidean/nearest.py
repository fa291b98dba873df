"""The k nearest rows of every place in a k-d tree, for any k.

Rows at one place are one point with a count, so a pile of them costs no more than a single row.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, kdtree, lanes
from netclust.euclidean.kdtree import KdTree
from netclust.structures import heap, threads
from netclust_storage.compiling import Array, Floats, Ints, inlined, kernel
from netclust_storage.native import index


class Nearest(NamedTuple):
    """For each point of the tree, its last few nearest rows in order, and what they cost."""

    #: Positions among the rows when those are sorted by their point.
    rows: Ints
    costs: Floats


def find(tree: KdTree, point_of_row: Ints, k: int, kept: int) -> Nearest:
    """The last `kept` of each point's `k` nearest rows, its own included. There must be `k`."""
    starts = np.append(0, np.cumsum(np.bincount(point_of_row)))
    shape = (len(starts) - 1, kept)
    found = Nearest(np.empty(shape, np.int32), np.empty(shape))

    def search(leaves: Ints) -> None:
        heaps = np.zeros((lanes.WIDTH, k + 2), heap.ENTRY)
        totals = np.zeros(lanes.WIDTH, np.int64)
        _search(tree, leaves, starts, k, heaps, totals, kdtree.new_stack(tree), found)

    with progress.step("Finding nearest neighbours", 1) as advance:
        threads.each(search, kdtree.shares(tree, k), advance)
    return found


def k_distances(values: Floats, metric: str, k: int) -> Floats:
    """From each of `k` or more rows to its `k`-th nearest, counting itself."""
    tree, sites = kdtree.build(values, metric)
    point_of_row = sites.of_rows()
    cost = find(tree, point_of_row, k, 1).costs[point_of_row, 0]
    return costs.to_distances(cost, tree.kind, values.shape[1])


@kernel
def _search(
    tree: KdTree,
    leaves: Ints,
    starts: Ints,
    k: int,
    heaps: Array,
    totals: Ints,
    stack: Ints,
    found: Nearest,
) -> int:
    """Search for a whole leaf at a time, with a heap for each lane. Count the nodes visited."""
    visits = 0
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        bounds = lanes.where(lanes.leading(stop - start), lanes.full(np.inf), lanes.full(0.0))
        stack[0], top = 0, 1
        while top:
            top, visits = top - 1, visits + 1
            node = index(stack[top])
            gaps = costs.to_box(tree.columns, start, tree.boxes[node], tree.kind)
            if not lanes.below(gaps, bounds):
                continue
            if tree.nodes[node].left:
                top = kdtree.descend(tree, node, (start + stop) // 2, stack, top)
                continue
            for other in range(index(tree.nodes[node].start), index(tree.nodes[node].stop)):
                gaps = costs.to_point(tree.columns, start, other, tree.kind)
                hits, count = lanes.below(gaps, bounds), starts[other + 1] - starts[other]
                while hits:
                    lane = lanes.first(hits)
                    hits &= hits - 1
                    held, total = heaps[lane], totals[lane] + count
                    heap.push(held, -lanes.at(gaps, lane), other, count)
                    while total - held[1].b >= k:
                        total -= heap.pop(held)[2]
                    totals[lane] = total
                    if total >= k:
                        bounds = lanes.where(1 << lane, lanes.full(-held[1].key), bounds)
        for lane in range(stop - start):
            _write(heaps[lane], totals[lane], starts, k, found, start + lane)
            totals[lane] = 0
    return visits


@inlined
def _write(held: Array, total: int, starts: Ints, k: int, found: Nearest, point: int) -> None:
    """Empty a heap of (-cost, point, its count of rows), whose counts add up to `total`."""
    skipped, stop = k - found.rows.shape[1], k
    while stop > skipped:
        key, other, count = heap.pop(held)
        total -= count
        for rank in range(max(total, skipped), stop):
            found.rows[point, rank - skipped] = starts[other] + rank - total
            found.costs[point, rank - skipped] = -key
        stop = total
    heap.clear(held)
