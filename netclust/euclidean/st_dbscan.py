"""DBSCAN and ε-Link in straight lines, among points that must be near in time too.

Each leaf of a k-d tree has its points in order of time, and meets every leaf within ε of it.
"""

import numpy as np

from netclust import progress
from netclust.euclidean import kdtree
from netclust.euclidean.coordinates import EUCLIDEAN, HAMMING, MANHATTAN
from netclust.euclidean.kdtree import KdTree
from netclust.structures import events, threads
from netclust.structures.events import Limits, Route, Work
from netclust.structures.workspace import UNBOUNDED
from netclust_storage.compiling import Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

_MEASURES = {EUCLIDEAN: events.SQUARES, MANHATTAN: events.ABSOLUTES, HAMMING: events.MISMATCHES}


def dbscan(
    values: Floats, metric: str, limits: Limits, times: Floats, weights: Floats
) -> tuple[Ints, Flags]:
    """As `traversal.density_based.st_dbscan.dbscan`, for one or more points."""
    tree, sites = kdtree.build(values, metric)
    leaf, nodes = np.empty(len(values), np.int64), tree.nodes[tree.leaves]
    leaf[sites.rows] = np.repeat(tree.leaves, nodes["stop"] - nodes["start"])
    leaf[sites.twins.v] = leaf[sites.twins.u]
    # Coordinates come last, so that row order cannot settle a tie.
    order = np.lexsort((*values.T, times, leaf))
    starts = np.searchsorted(leaf[order], np.arange(len(tree.nodes) + 1))
    ordered = np.zeros(len(values), events.EVENT)
    ordered["time"], ordered["item"] = np.where(np.isnan(times), np.inf, times)[order], order
    ordered["weight"] = weights[order] if len(weights) else 1
    work = events.counting(ordered, limits, UNBOUNDED, values[order], _MEASURES[metric])

    def visit(leaves: Ints) -> None:
        _visit(tree, starts, leaves, work, kdtree.new_stack(tree))

    with progress.step("Finding core points", 1) as advance:
        threads.each(visit, kdtree.shares(tree), advance)
    is_core = (work.totals >= limits.needed) & (ordered["time"] < np.inf)
    work = events.linking(work, is_core, UNBOUNDED)
    with progress.step("Linking points"):
        visit(tree.leaves)
    return events.clusters(work, UNBOUNDED)


@inlined
def _gap(tree: KdTree, work: Work, node: int, other: int) -> float:
    """The least distance between two boxes."""
    terms, a, b = 0.0, tree.boxes[node], tree.boxes[other]
    for axis in range(len(a)):
        apart = max(a[axis, 0] - b[axis, 1], b[axis, 0] - a[axis, 1], 0.0)
        terms += events.term(apart, work.measure)
    return events.distance_of(work, terms)


@kernel
def _visit(tree: KdTree, starts: Ints, leaves: Ints, work: Work, stack: Ints) -> None:
    """Bring each leaf together with those in reach of its open events; to link, earlier ones."""
    nowhere = Route(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for leaf in leaves:
        start, stop = starts[leaf], starts[leaf + 1]
        stack[0], top, waiting = 0, 1, start
        while top:
            while waiting < stop and not events.is_open(work, waiting):
                waiting += 1
            if waiting == stop:
                break
            top -= 1
            node = index(stack[top])
            is_later = len(work.totals) == 0 and tree.nodes[node].start > tree.nodes[leaf].start
            if is_later or _gap(tree, work, index(leaf), node) > work.limits.eps:
                continue
            if tree.nodes[node].left:
                top = kdtree.descend(tree, node, index(tree.nodes[leaf].start), stack, top)
            else:
                events.meet(work, start, stop, starts[node], starts[node + 1], nowhere)
