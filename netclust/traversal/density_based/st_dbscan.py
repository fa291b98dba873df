"""DBSCAN and ε-Link among points that must be near in time too.

Each edge's points are put in order of time. One search from each end of an edge finds the other
edges in reach, and `events.meet` does the rest. No neighbourhood is listed, so memory depends on
neither radius.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.structures import events, heap, int_list
from netclust.structures.events import Limits, Route, Work
from netclust.traversal import frontier, ranges, regions
from netclust.traversal.executors import Executor
from netclust.traversal.frontier import Frontier
from netclust.traversal.pools import Pools, Walker
from netclust.trees.labels import weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index


class _Ends(NamedTuple):
    """A search from each end of an edge, and the nodes that each reached."""

    u: Frontier
    v: Frontier
    near_u: Ints
    near_v: Ints

    @classmethod
    def of(cls, walker: Walker) -> "_Ends":
        count, workspace = walker.n_nodes, walker.workspace
        near_u, near_v = int_list.new(count, workspace), int_list.new(count, workspace)
        return cls(walker.search, frontier.new(count, workspace), near_u, near_v)


def dbscan(
    pools: Pools, executor: Executor, limits: Limits, times: Floats, weights: Floats
) -> tuple[Ints, Flags]:
    """For each point: the id of its cluster or -1, and whether it is core.

    With nothing `needed`, every point that has a time is core, and this is ε-Link.
    """
    with pools.walker() as walker:
        parts, ordered = ranges.plan(walker), _ordered(walker, times, weights)
    is_core = pools.workspace.zeros(len(ordered), bool)
    shared = executor.share(ordered.view(np.int64))  # a Dask cluster would lose the fields
    flags = executor.walk(pools, _cores, [(*part, shared, limits) for part in parts])
    with progress.step("Finding core points", len(ordered)) as advance:
        for (start, stop), part in zip(parts, flags, strict=True):
            is_core[start:stop] = part
            advance(stop - start)
    with pools.walker() as walker, progress.step("Linking points"):
        return _link(walker, ordered, limits, is_core)


def regroup(walker: Walker, limits: Limits, times: Floats, weights: Floats) -> Ints:
    """The ids that `dbscan` gives, from one walker."""
    ordered = _ordered(walker, times, weights)
    return _link(walker, ordered, limits, _cores(walker, 0, len(ordered), ordered, limits))[0]


def _ordered(walker: Walker, times: Floats, weights: Floats) -> Array:
    ordered = walker.workspace.zeros(walker.n_points, events.EVENT)
    _sort(walker.store, times, weights, heap.new(walker.n_points, walker.workspace), ordered)
    return ordered


@kernel
def _sort(store: Record, times: Floats, weights: Floats, queue: Array, ordered: Array) -> None:
    """Fill `ordered` with each edge's points in order of time."""
    start = index(0)
    while start < len(ordered):
        group = groups.load(store, start)
        for point in range(start, group.stop):
            heap.push(queue, np.inf if np.isnan(times[point]) else times[point], point, index(0))
        # By way of the times' field, so that the pages are read in order.
        for point in range(start, group.stop):
            ordered[point].time = groups.offset(store, point)
        for slot in range(start, group.stop):
            event, point = ordered[slot], heap.pop(queue)[1]
            event.item, event.offset = point, ordered[point].time
            event.weight = weight_of(weights, point)
        for slot in range(start, group.stop):
            time = times[ordered[slot].item]
            ordered[slot].time = np.inf if np.isnan(time) else time
        start = group.stop


def _cores(walker: Walker, start: int, stop: int, ordered: Array, limits: Limits) -> Flags:
    ordered = ordered.view(events.EVENT)
    if limits.needed == 0:
        return np.asarray(ordered["time"][start:stop] < np.inf)
    work = events.counting(ordered, limits, range(start, stop))
    _visit(walker.store, _Ends.of(walker), work, start, stop)
    return work.totals >= limits.needed


def _link(walker: Walker, ordered: Array, limits: Limits, is_core: Flags) -> tuple[Ints, Flags]:
    work = events.linking(events.counting(ordered, limits, range(0)), is_core, walker.workspace)
    _visit(walker.store, _Ends.of(walker), work, 0, len(ordered))
    return events.clusters(work, walker.workspace)


@kernel
def _visit(store: Record, ends: _Ends, work: Work, start: int, stop: int) -> None:
    """Bring each edge of a range together with every edge in reach of its open events."""
    while start < stop:
        home = groups.load(store, start)
        start, least, most = home.stop, np.inf, -np.inf
        for slot in range(home.first, home.stop):
            if events.is_open(work, slot):
                along = work.events[slot].offset
                least, most = min(least, along), max(most, along)
        if least <= most:
            _search(store, ends.u, ends.near_u, home.u, least, work.limits.eps)
            _search(store, ends.v, ends.near_v, home.v, home.weight - most, work.limits.eps)
            _meet(work, ends, home, home)
            _meet_others(store, ends, work, home)


@inlined
def _search(
    store: Record, search: Frontier, nodes: Ints, node: int, spent: float, eps: float
) -> None:
    """From an end of an edge, as far as any event gets that has `spent` this much to reach it."""
    regions.restart(search, nodes)
    if spent <= eps:
        regions.reach(search, nodes, node, 0.0, eps - spent)
        regions.spread(store, search, nodes, eps - spent)


@inlined
def _is_reached(ends: _Ends, node: int) -> bool:
    return min(frontier.distance(ends.u, node), frontier.distance(ends.v, node)) < np.inf


@inlined
def _meet_others(store: Record, ends: _Ends, work: Work, home: Group) -> None:
    n_first, waiting = int_list.size(ends.near_u), home.first
    for place in range(n_first + int_list.size(ends.near_v)):
        while waiting < home.stop and not events.is_open(work, waiting):
            waiting += 1
        if waiting == home.stop:
            return
        if place < n_first:
            node = int_list.get(ends.near_u, place)
        else:
            node = int_list.get(ends.near_v, place - n_first)
            if frontier.distance(ends.u, node) < np.inf:
                continue
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            if not adjacency.has_points(arc) or home.first <= arc.point < home.stop:
                continue
            # An edge that is reached at both ends is taken from its u end.
            if adjacency.direction(arc) > 0 or not _is_reached(ends, adjacency.neighbour(arc)):
                _meet(work, ends, home, groups.load(store, index(arc.point)))
                pool.beat(store, home.stop - home.first)


@inlined
def _meet(work: Work, ends: _Ends, home: Group, other: Group) -> None:
    route = Route(
        frontier.distance(ends.u, other.u),
        frontier.distance(ends.u, other.v),
        frontier.distance(ends.v, other.u),
        frontier.distance(ends.v, other.v),
        home.weight,
        other.weight,
    )
    events.meet(work, home.first, home.stop, other.first, other.stop, route)
