"""DBSCAN on a k-d tree. It lists no neighbourhood, so its memory does not depend on ε.

A box that lies wholly within ε is counted at once, and one whose core points are known to share a
cluster is passed over by that cluster's points. Each kernel returns how many nodes it visited.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, kdtree, lanes
from netclust.euclidean.kdtree import KdTree
from netclust.euclidean.lanes import Lanes
from netclust.structures import threads, tolerance, union_find
from netclust.tree_clustering import labels
from netclust_storage.compiling import Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

_NOBODY, _MIXED = -1, -2


class _Cores(NamedTuple):
    is_core: Flags
    #: For each node: a point in the cluster of all its core points; `_NOBODY` if it has none; or
    #: `_MIXED` until they are known to share one.
    anchor: Ints
    sets: Ints


def dbscan(
    values: Floats, metric: str, eps: float, min_samples: float, weights: Floats
) -> tuple[Ints, Flags]:
    """Group ids for `labels.by_size`, and whether each row is core. `eps` is taken as it is."""
    if len(values) == 0:
        return np.zeros(0, np.int32), np.zeros(0, bool)
    tree, sites = kdtree.build(values, metric)
    point_of_row, count = sites.of_rows(), len(sites.rows)
    limit, enough = (
        costs.of_distance(eps, tree.kind, values.shape[1]),
        tolerance.narrowed(min_samples),
    )
    weight = np.bincount(point_of_row, weights if len(weights) else None).astype(np.float64)
    totals = kdtree.reduced(tree, np.add, weight)
    is_core, shares = np.zeros(count, bool), kdtree.shares(tree)

    def find_cores(leaves: Ints) -> None:
        _find_cores(tree, leaves, weight, totals, limit, enough, kdtree.new_stack(tree), is_core)

    with progress.step("Finding core points", 1) as advance:
        threads.each(find_cores, shares, advance)
    has_cores = kdtree.reduced(tree, np.logical_or, is_core)
    anchor = np.where(has_cores, _MIXED, _NOBODY).astype(np.int32)
    cores, owners = _Cores(is_core, anchor, union_find.new(count)), np.empty(count, np.int32)

    def find_owners(leaves: Ints) -> None:
        _find_owners(tree, leaves, cores, limit, kdtree.new_stack(tree), owners)

    with progress.step("Linking points", len(shares)) as advance:
        for leaves in shares:
            _link(tree, leaves, cores, limit, kdtree.new_stack(tree))
            advance(1)
        threads.each(find_owners, shares)
    groups = labels.of_sets(cores.sets)[owners]
    groups[owners == _NOBODY] = labels.NOISE
    return groups[point_of_row], is_core[point_of_row]


@kernel
def _find_cores(
    tree: KdTree,
    leaves: Ints,
    weight: Floats,
    totals: Floats,
    limit: float,
    enough: float,
    stack: Ints,
    is_core: Flags,
) -> int:
    """Mark the points of these leaves that have `enough` weight near. Return the boxes visited."""
    columns, reach, visits = tree.columns, lanes.full(limit), 0
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        total, wanting = lanes.full(0.0), lanes.leading(stop - start)
        stack[0], top = 0, 1
        while top and wanting:
            top, visits = top - 1, visits + 1
            node = index(stack[top])
            box = tree.boxes[node]
            near = wanting & lanes.at_most(costs.to_box(columns, start, box, tree.kind), reach)
            if not near:
                continue
            if not near & lanes.below(reach, costs.across_box(columns, start, box, tree.kind)):
                total = lanes.where(near, total + lanes.full(totals[node]), total)
            elif tree.nodes[node].left:
                top = kdtree.descend(tree, node, (start + stop) // 2, stack, top)
            else:
                for other in range(index(tree.nodes[node].start), index(tree.nodes[node].stop)):
                    near = lanes.at_most(costs.to_point(columns, start, other, tree.kind), reach)
                    total = lanes.where(near, total + lanes.full(weight[other]), total)
            wanting &= lanes.below(total, lanes.full(enough))
        for point in range(start, stop):
            is_core[point] = not wanting >> (point - start) & 1
    return visits


@inlined
def _core_lanes(cores: _Cores, start: int, stop: int) -> int:
    mask = 0
    for point in range(start, stop):
        mask |= index(cores.is_core[point]) << (point - start)
    return mask


@kernel
def _link(tree: KdTree, leaves: Ints, cores: _Cores, limit: float, stack: Ints) -> int:
    """Join the core points of each leaf to those within reach in it and in the leaves before."""
    columns, reach, visits = tree.columns, lanes.full(limit), 0
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        ours, roots = _core_lanes(cores, start, stop), lanes.full(0.0)
        for point in range(start, stop):  # nothing has joined them yet
            roots = lanes.where(1 << (point - start), lanes.full(point), roots)
        stack[0], top = 0, 1
        while top and ours:
            top, visits = top - 1, visits + 1
            node = index(stack[top])
            if tree.nodes[node].start >= stop or cores.anchor[node] == _NOBODY:
                continue
            gaps = costs.to_box(columns, start, tree.boxes[node], tree.kind)
            near = ours & lanes.at_most(gaps, reach)
            if near and tree.nodes[node].stop <= start and _is_anchored(tree, cores, node):
                root = union_find.find(cores.sets, index(cores.anchor[node]))
                near &= ~lanes.equal(roots, lanes.full(root))
            if not near:
                continue
            if tree.nodes[node].left:
                top = kdtree.descend(tree, node, (start + stop) // 2, stack, top)
                continue
            for other in range(index(tree.nodes[node].start), index(tree.nodes[node].stop)):
                if cores.is_core[other]:
                    gaps = costs.to_point(columns, start, other, tree.kind)
                    roots = _join(cores.sets, roots, near & lanes.at_most(gaps, reach), other)
    return visits


@inlined
def _join(sets: Ints, roots: Lanes, hits: int, other: int) -> Lanes:
    """Put some lanes in the set of another point, and return the roots of all the lanes."""
    if not hits:
        return roots
    root = union_find.find(sets, other)
    joined = lanes.equal(roots, lanes.full(root))
    while hits & ~joined:
        own = lanes.at(roots, lanes.first(hits & ~joined))
        joined |= lanes.equal(roots, lanes.full(own))
        root = union_find.union(sets, root, int(own))
    return lanes.where(joined, lanes.full(root), roots)


@inlined
def _is_anchored(tree: KdTree, cores: _Cores, node: int) -> bool:
    """Whether a node's core points share a cluster, as far as it or its children can tell."""
    if cores.anchor[node] != _MIXED:
        return True
    entry, shared = tree.nodes[node], index(_NOBODY)
    first, stop = (entry.left, entry.left + 2) if entry.left else (entry.start, entry.stop)
    for part in range(index(first), index(stop)):
        member = index(cores.anchor[part]) if entry.left else part
        if member == _MIXED:
            return False
        if member != _NOBODY and cores.is_core[member]:
            root = union_find.find(cores.sets, member)
            if shared not in (_NOBODY, root):
                return False
            shared = root
    cores.anchor[node] = shared
    return True


@kernel
def _find_owners(
    tree: KdTree, leaves: Ints, cores: _Cores, limit: float, stack: Ints, owners: Ints
) -> int:
    """Each point's nearest core point within reach. Ties go by position in the tree."""
    columns, visits = tree.columns, 0
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        border = lanes.leading(stop - start) & ~_core_lanes(cores, start, stop)
        bounds, nearest = lanes.full(limit), lanes.full(np.inf)
        stack[0], top = 0, 1
        while top and border:
            top, visits = top - 1, visits + 1
            node = index(stack[top])
            if cores.anchor[node] == _NOBODY:
                continue
            gaps = costs.to_box(columns, start, tree.boxes[node], tree.kind)
            if not border & lanes.at_most(gaps, bounds):
                continue
            if tree.nodes[node].left:
                top = kdtree.descend(tree, node, (start + stop) // 2, stack, top)
                continue
            for other in range(index(tree.nodes[node].start), index(tree.nodes[node].stop)):
                if cores.is_core[other]:
                    gaps, named = (
                        costs.to_point(columns, start, other, tree.kind),
                        lanes.full(other),
                    )
                    better = lanes.equal(gaps, bounds) & lanes.below(named, nearest)
                    better |= lanes.below(gaps, bounds)
                    bounds = lanes.where(better, gaps, bounds)
                    nearest = lanes.where(better, named, nearest)
        for point in range(start, stop):
            owner = point if cores.is_core[point] else lanes.at(nearest, point - start)
            owners[point] = int(owner) if owner < np.inf else _NOBODY
    return visits
