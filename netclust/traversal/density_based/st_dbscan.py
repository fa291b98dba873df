"""ST-DBSCAN (Birant and Kut), and ε-Link in time: neighbours must be near in time too.

Each edge's points are put in order of time. The search for the edges in reach is the dear part, so
each edge has one: it counts the neighbours of the edge's points, and then links those points to the
edges that were counted before. No neighbourhood is listed, so memory depends on neither radius.
"""

import numpy as np

from netclust.progress import Advance
from netclust.structures import events, heap
from netclust.structures.events import Limits, Work
from netclust.traversal import ranges
from netclust.traversal.density_based import surroundings
from netclust.traversal.density_based.surroundings import Surroundings
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import groups, pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index


def dbscan(
    walker: Walker,
    limits: Limits,
    times: Floats,
    weights: Floats,
    advance: Advance = lambda _: None,
) -> tuple[Ints, Flags]:
    """For each point: the id of its cluster or -1, and whether it is core.

    With nothing `needed`, every point that has a time is core, and this is ε-Link.
    """
    count, room = walker.n_points, walker.workspace
    ordered = room.zeros(count, events.EVENT)
    _sort(walker.store, times, weights, heap.new(count, room), ordered)
    counts = events.counting(ordered, limits, room)
    links, near = events.linking(counts, room.zeros(count, bool), room), Surroundings.of(walker)
    for start, stop in ranges.plan(walker):
        _visit(walker.store, near, counts, links, start, stop)
        advance(stop - start)
    return events.clusters(links, room)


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
            event.weight, event.ends = weight_of(weights, point), start + group.stop - 1
        for slot in range(start, group.stop):
            time = times[ordered[slot].item]
            ordered[slot].time = np.inf if np.isnan(time) else time
        start = group.stop


@kernel
def _visit(
    store: Record, near: Surroundings, counts: Work, links: Work, start: int, stop: int
) -> None:
    """Count and link the events of a range of edges, when all before it are done."""
    ordered, (eps, _, _, needed) = counts.events, counts.limits
    while start < stop:
        home = groups.load(store, start)
        start, timed, least, most = home.stop, home.first, np.inf, -np.inf
        while timed < home.stop and ordered[timed].time < np.inf:
            least, most = min(least, ordered[timed].offset), max(most, ordered[timed].offset)
            timed += 1
        if timed == home.first:
            continue
        count = surroundings.find(store, near, home, eps - least, eps - (home.weight - most))
        _meet_all(store, near, counts, home, count, len(ordered))
        for slot in range(home.first, timed):
            links.is_core[slot] = counts.totals[slot] >= needed
        _meet_all(store, near, links, home, count, home.stop)


@kernel
def _meet_all(
    store: Record, near: Surroundings, work: Work, home: Group, count: int, before: int
) -> None:
    """Bring an edge together with those that were found, if their points come before this one."""
    waiting = home.first
    for edge in near.edges[:count]:
        while waiting < home.stop and not events.is_open(work, waiting):
            waiting += 1
        if waiting == home.stop:
            return
        if edge.point < before:
            twin = work.events[edge.point].ends - edge.point
            first, last = min(edge.point, twin), max(edge.point, twin) + 1
            route = surroundings.route(near, home, edge)
            events.meet(work, home.first, home.stop, first, last, route)
            pool.beat(store, home.stop - home.first)
