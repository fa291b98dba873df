"""Every point's k nearest points, merged from its own edge and the lists of that edge's ends.

A list comes from a search around its node, and is kept for a while. On roads few searches pass any
one node. Where many do, as at a hub, they soon use up their allowance, and the rest of the lists
come from one expansion of all the points together, which costs k² a node.

A *stray* is a point that is alone on its edge, and on all the edges that meet it. Its ends' lists
would serve no other point, so where only the k-th nearest is wanted, it has one search in place of
two. Among clustered points on a state's roads, lone points took five sixths of the searching. Whole
lists are always merged, since that fixes the order of points that are equally far.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.structures import heap
from netclust.traversal import frontier, nearest_sources
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.neighbours import ALL
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

_CLAIMS_KEPT = 1 << 18
#: The searches may look at each edge this many times for each neighbour. Roads need about four.
ALLOWANCE = 16


class NearestPoints(NamedTuple):
    """For each point, its last few nearest points in order, and the distances to them."""

    points: Ints
    distances: Floats


class _NodeClaims(NamedTuple):
    """Rows of claims, and the node that each is for. With no `nodes`, every node has its row."""

    claims: Array
    nodes: Ints


class _Scratch(NamedTuple):
    search: Frontier
    #: Entries of (distance, point, whether another follows), in a run for each edge entered.
    runs: Array
    #: A heap of (distance, slot in `runs`) with the next entry of each run.
    heads: Array
    #: For each point, the last list that took it.
    seen_by: Ints
    #: The list of the latest stray, which leaves out the stray itself.
    of_stray: Array


def of_points(walker: Walker, count: int, kept: int) -> NearestPoints:
    """The last `kept` of each point's `count` nearest, itself included.

    Where fewer are in reach, the rest are `NOBODY` at infinity.
    """
    store, workspace, shape = walker.store, walker.workspace, (walker.n_points, kept)
    nearest = NearestPoints(
        workspace.full(shape, NOBODY, np.int32), workspace.full(shape, np.inf, "f8")
    )
    n_rows = 2 * (1 + min(_CLAIMS_KEPT // count, walker.n_nodes) // 2)
    lists = _NodeClaims(
        workspace.zeros((n_rows, count), nearest_sources.CLAIM), np.full(n_rows, NOBODY, np.int32)
    )
    scratch = _Scratch(
        frontier.new(walker.n_nodes, workspace),
        heap.new(2 * walker.n_points, workspace),
        heap.new(2 * walker.n_groups, workspace),
        workspace.zeros(walker.n_points, np.int32),
        np.zeros(count - 1, nearest_sources.CLAIM),
    )
    with progress.step("Finding nearest neighbours"):
        allowance = min(ALLOWANCE * count * walker.n_edges, 1 << 62)
        done = _fill(store, lists, scratch, 0, allowance, nearest)
        if done < walker.n_points:
            lists = _NodeClaims(nearest_sources.of_points(walker, count, ALL), lists.nodes[:0])
            _fill(store, lists, scratch, done, 1, nearest)
    return nearest


@kernel
def _fill(
    store: Record,
    lists: _NodeClaims,
    scratch: _Scratch,
    start: int,
    allowance: int,
    nearest: NearestPoints,
) -> int:
    """Go on from point `start` until the searches have used `allowance` arcs. Say how far."""
    wants_only_last = nearest.points.shape[1] == 1 and lists.claims.shape[1] > 1
    while start < store.n_points and allowance > 0:
        group = groups.load(store, start)
        row_u, row_v = group.u, group.v
        if len(lists.nodes):
            row_u, row_v = row_u % len(lists.nodes), row_v % len(lists.nodes)
            row_v ^= row_u == row_v and group.u != group.v  # so that the ends do not share a row
            # An end that has a list is no stray's, and a hub's arcs are then not read again.
            has_list = lists.nodes[row_u] == group.u or lists.nodes[row_v] == group.v
            if wants_only_last and not has_list and _is_stray(store, group):
                allowance -= _search_from_stray(store, scratch, group, nearest)
                start = group.stop
                continue
            for side, (node, row) in enumerate(((group.u, row_u), (group.v, row_v))):
                if lists.nodes[row] != node:
                    lists.nodes[row] = node
                    frontier.restart(scratch.search)
                    frontier.reach(scratch.search, node, 0.0, np.inf)
                    name = _name_of_list(start, side)
                    allowance -= _list(store, scratch, name, lists.claims[row])
        for point in range(start, group.stop):
            from_u, from_v = lists.claims[row_u], lists.claims[row_v]
            _merge(store, group, point, from_u, from_v, scratch.seen_by, nearest)
        start = group.stop
    return start


@inlined
def _name_of_list(first_point: int, side: int) -> int:
    """Return a list's mark in `seen_by`. It is negative, since `_merge` uses the positive ones.

    The list is for the u end (`side` 0) or the v end (1) of the edge that has this first point.
    """
    return -1 - 2 * first_point - side


@inlined
def _is_stray(store: Record, group: groups.Group) -> bool:
    """Say whether this edge has one point, and no edge that meets it has any."""
    if group.stop - group.first > 1:
        return False
    for node in (group.u, group.v):
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            if adjacency.has_points(arc) and arc.point != group.first:
                return False
    return True


@inlined
def _search_from_stray(
    store: Record, scratch: _Scratch, group: groups.Group, nearest: NearestPoints
) -> int:
    """Fill in the k-th nearest point of the stray on this edge, and count the arcs that it took."""
    point = group.first
    others = scratch.of_stray
    name = _name_of_list(point, index(0))
    scratch.seen_by[point] = name  # so that the search does not list the stray
    frontier.start_at(scratch.search, group, groups.offset(store, point), np.inf)
    others[-1].distance = np.inf  # which stands if too few points are in reach
    n_arcs = _list(store, scratch, name, others)
    if others[-1].distance < np.inf:
        nearest.points[point, 0] = others[-1].source
        nearest.distances[point, 0] = others[-1].distance
    return n_arcs


@kernel
def _list(store: Record, scratch: _Scratch, name: int, listed: Array) -> int:
    """List the points nearest to where the search has been started, and count the arcs it took.

    A listed point is marked with `name`. If too few are in reach, the list ends with infinity.
    """
    search = scratch.search
    runs = scratch.runs
    heads = scratch.heads
    seen_by = scratch.seen_by
    heap.clear(runs)
    heap.clear(heads)
    taken = n_arcs = 0
    while taken < len(listed):
        if frontier.is_open(search) and heap.least(search.queue) < heap.least(heads):
            node = frontier.pop(search)
            reached, degree = frontier.distance(search, node), adjacency.load(store, node)
            n_arcs += degree
            for slot in range(degree):
                arc = adjacency.arc(store, slot)
                frontier.reach(search, adjacency.neighbour(arc), reached + arc.weight, np.inf)
                if adjacency.has_points(arc) and seen_by[arc.point] != name:
                    _enter(store, scratch, arc, reached, len(listed) - taken)
        elif heap.is_empty(heads):
            listed[taken].distance, taken = np.inf, len(listed)
        else:
            distance, slot, _ = heap.pop(heads)
            point = index(runs[slot].a)
            if seen_by[point] != name:  # or else the rest of the run was reached from its far end
                seen_by[point] = name
                listed[taken].distance, listed[taken].source, taken = distance, point, taken + 1
                if runs[slot].b:
                    heap.push(heads, runs[slot + 1].key, slot + 1, index(0))
    return n_arcs


@inlined
def _enter(store: Record, scratch: _Scratch, arc: Record, reached: float, most: int) -> None:
    """Copy out an edge's first points at once: to go to and fro would fetch its page for each."""
    point, direction = index(arc.point), adjacency.direction(arc)
    group, first = groups.load(store, point), heap.size(scratch.runs) + 1
    length = min(most, group.stop - point if direction > 0 else point + 1 - group.first)
    for left in range(length - 1, -1, -1):
        distance = reached + groups.gap(store, group, point, direction)
        heap.append(scratch.runs, distance, point, left)
        point += direction
    heap.push(scratch.heads, scratch.runs[first].key, first, index(0))
    pool.beat(store, length >> 2)


@inlined
def _merge(
    store: Record,
    group: groups.Group,
    point: int,
    from_u: Array,
    from_v: Array,
    seen_by: Ints,
    nearest: NearestPoints,
) -> None:
    """Merge four sorted streams: along the edge each way, and out through each of its ends."""
    count, along = len(from_u), groups.offset(store, point)
    skipped = count - nearest.points.shape[1]
    behind, ahead, via_u, via_v, taken = point - 1, point, 0, 0, 0
    to_behind, to_ahead = _apart(store, group, behind, along), 0.0
    while taken < count:
        to_u = along + from_u[via_u].distance if via_u < count else np.inf
        to_v = (group.weight - along) + from_v[via_v].distance if via_v < count else np.inf
        distance = min(min(to_ahead, to_behind), min(to_u, to_v))
        if distance == np.inf:
            break
        if distance == to_ahead:
            other, ahead = ahead, ahead + 1
            to_ahead = _apart(store, group, ahead, along)
        elif distance == to_behind:
            other, behind = behind, behind - 1
            to_behind = _apart(store, group, behind, along)
        elif distance == to_u:
            other, via_u = index(from_u[via_u].source), via_u + 1
        else:
            other, via_v = index(from_v[via_v].source), via_v + 1
        if seen_by[other] != point + 1:
            seen_by[other] = point + 1
            if taken >= skipped:
                nearest.points[point, taken - skipped] = other
                nearest.distances[point, taken - skipped] = distance
            taken += 1
    pool.beat(store, 1 + (count >> 2))


@inlined
def _apart(store: Record, group: groups.Group, point: int, along: float) -> float:
    if group.first <= point < group.stop:
        return abs(groups.offset(store, point) - along)
    return np.inf
