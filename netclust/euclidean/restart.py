"""Prim's algorithm, stopped at a threshold and restarted, as in Lumley's R package nnclust.

Each point of the growing tree keeps its nearest neighbour outside it in a heap. A link whose far
end has since joined is renewed only when it reaches the front. No search looks past the threshold,
and none is made until the least that it could find has reached the front.
"""

from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, kdtree, lanes, neighbours
from netclust.euclidean.coordinates import Coordinates
from netclust.euclidean.kdtree import KdTree
from netclust.euclidean.neighbours import NOBODY, NeighbourSearch
from netclust.structures import heap, tolerance
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Array, Floats, Ints, inlined, kernel
from netclust_storage.native import check_signals, index


class _PrimState(NamedTuple):
    near: NeighbourSearch
    limit: float  # the greatest cost of a link
    group: Ints  # for each point: the start of its tree, or NOBODY
    leaf: Ints  # for each point
    parent: Ints  # for each node
    outside: Ints  # for a leaf, a bit for each point in no tree; for another node, such children
    links: Array
    stack: Ints


def grow(
    points: Coordinates, threshold: float, min_size: float, max_clusters: int
) -> tuple[Ints, Edges]:
    """Grow trees until `max_clusters` of them have `min_size` points.

    Returns the group of each point, negative if no tree reached it, and the trees' edges.
    """
    values = points.values
    if not len(values):
        return np.zeros(0, np.int32), edges.blank(0)
    tree, (rows, twins) = kdtree.build(values, points.metric)
    state = _new_state(tree, _greatest_cost(points, tolerance.widened(threshold)))
    sizes = 1 + np.bincount(twins.u, minlength=len(values))[rows]
    # A neighbour within the threshold is in the same tree, so it is never taken by an earlier one.
    closest = costs.of_pairs(tree.columns, np.arange(len(rows)), state.near.listed[:, 0], tree.kind)
    starts = np.argsort(np.where(sizes > 1, -1, closest), kind="stable")
    found = edges.blank(len(rows))
    with progress.step("Growing trees"):
        count = _grow(tree, state, starts, sizes, tolerance.narrowed(min_size), max_clusters, found)
    groups = np.empty(len(values), np.int32)
    groups[rows] = state.group
    groups[twins.v] = groups[twins.u]
    u, v, cost = edges.joined(
        twins.take(groups[twins.u] >= 0), found.take(np.arange(count)).renamed(rows)
    )
    return groups, Edges(u, v, costs.to_distances(cost, tree.kind, values.shape[1]))


def _greatest_cost(points: Coordinates, threshold: float) -> float:
    """Found by bisection, so that a link is taken just when its reported length is within."""

    def cost(bits: int) -> Floats:
        return np.array([bits], np.int64).view(np.float64)

    def distance(bits: int) -> float:
        kind, axes = costs.KINDS[points.metric], points.values.shape[1]
        return float(points.to_user(costs.to_distances(cost(bits), kind, axes))[0])

    finite = range(int(np.float64(1e308).view(np.int64)))  # such floats order as their bits do
    return float(cost(bisect_right(finite, threshold, key=distance) - 1)[0])


def _new_state(tree: KdTree, limit: float) -> _PrimState:
    nodes = tree.nodes
    sizes = (nodes["stop"] - nodes["start"])[tree.leaves]
    inner = np.flatnonzero(nodes["left"])
    parent = np.zeros(len(nodes), np.int32)
    parent[nodes["left"][inner]] = parent[nodes["left"][inner] + 1] = inner
    outside = np.full(len(nodes), 2, np.int32)
    outside[tree.leaves] = (1 << sizes) - 1
    leaf = np.repeat(tree.leaves, sizes)
    group = np.full(len(leaf), NOBODY, np.int32)
    links, stack = heap.new(len(leaf)), kdtree.new_stack(tree)
    return _PrimState(neighbours.find(tree), limit, group, leaf, parent, outside, links, stack)


@kernel
def _grow(
    tree: KdTree,
    state: _PrimState,
    starts: Ints,
    sizes: Ints,
    min_size: float,
    wanted: int,
    found: Edges,
) -> int:
    """Grow a tree from each free start, until `wanted` are large. Return the number of links."""
    count = 0
    for start in starts:
        if state.group[start] != NOBODY:
            continue
        size = sizes[start]
        _take(tree, state, start, start)
        _link(tree, state, start)
        while not heap.is_empty(state.links):
            cost, point, other = heap.pop(state.links)
            if other == NOBODY:
                _search(tree, state, point)
                continue
            if state.group[other] == NOBODY:
                found.u[count], found.v[count], found.weight[count] = point, other, cost
                count += 1
                size += sizes[other]
                _take(tree, state, other, start)
                _link(tree, state, other)
                if count % 256 == 0:
                    check_signals()
            _link(tree, state, point)
        wanted -= size >= min_size
        if wanted == 0:
            break
    return count


@inlined
def _take(tree: KdTree, state: _PrimState, point: int, group: int) -> None:
    state.group[point] = group
    node = index(state.leaf[point])
    state.outside[node] ^= 1 << (point - tree.nodes[node].start)
    while node and not state.outside[node]:
        node = index(state.parent[node])
        state.outside[node] -= 1


@kernel
def _link(tree: KdTree, state: _PrimState, point: int) -> None:
    """Queue the link to the point's first listed neighbour outside, or else a later search."""
    nearest, cost = index(NOBODY), state.near.floor[point]
    for other in state.near.listed[point]:
        if state.group[other] == NOBODY:
            listed = costs.between(tree.columns, point, index(other), tree.kind)
            if listed <= cost:
                nearest, cost = index(other), listed
            break
    if cost <= state.limit:
        heap.push(state.links, cost, point, nearest)


@kernel
def _search(tree: KdTree, state: _PrimState, point: int) -> None:
    """Queue the link to the point's nearest neighbour outside, if there is one within the limit."""
    nearest, cost, stack = index(NOBODY), np.nextafter(state.limit, np.inf), state.stack
    stack[0], top = 0, 1
    while top:
        top -= 1
        node = index(stack[top])
        if not state.outside[node]:
            continue
        if lanes.at(costs.to_box(tree.columns, point, tree.boxes[node], tree.kind), 0) >= cost:
            continue
        if tree.nodes[node].left:
            top = kdtree.descend(tree, node, point, stack, top)
            continue
        start = index(tree.nodes[node].start)
        gaps = costs.to_point(tree.columns, start, point, tree.kind)
        gaps = lanes.where(index(state.outside[node]), gaps, lanes.full(np.inf))
        if lanes.below(gaps, lanes.full(cost)):
            cost = lanes.least(gaps)
            nearest = start + lanes.first(lanes.equal(gaps, lanes.full(cost)))
    if nearest != NOBODY:
        state.near.floor[point] = cost  # nothing outside will ever be nearer
        heap.push(state.links, cost, point, nearest)
