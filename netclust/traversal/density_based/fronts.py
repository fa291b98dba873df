"""For each node, the few points that are its nearest active one at some level of HDBSCAN.

A point is active from the level of its core distance, and covers a node d away from the level
max(core, 2d). It is of no use there if another is as near and is active by then, and is then of no
use beyond that node either. What is left is the node's front: a chain in ascending distance and
descending core distance. Far from the points it is one entry, however large `min_samples` is.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.structures.heap import HeapOverflowError
from netclust.traversal import bands
from netclust.traversal.frontier import NOBODY
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# `waits_at` is the entry's node until it has been passed on. Entry 0 ends every chain: its `point`
# counts the entries ever used, and its `next` begins the chain of those that are free again.
_ENTRY = np.dtype(
    [("distance", "f8"), ("core", "f8"), ("point", "i4"), ("next", "i4"), ("waits_at", "i4")],
    align=True,
)


class Fronts(NamedTuple):
    first: Ints
    entries: Array


def find(walker: Walker, core: Floats, room: int) -> Fronts:
    """Raises `HeapOverflowError` if `room` entries for each edge are too few."""
    store, workspace = walker.store, walker.workspace
    capacity = min(room * walker.n_edges, np.iinfo(np.int32).max - 1)
    fronts = Fronts(workspace.zeros(walker.n_nodes, np.int32), workspace.zeros(capacity, _ENTRY))
    queue = heap.new(capacity, workspace)
    limit = _offer_points(store, fronts, queue, core)
    while (nearest := _sweep(store, fronts, queue, limit)) < np.inf:
        limit = bands.widened(limit, nearest)
    return fronts


@kernel
def _offer(
    fronts: Fronts, queue: Array, node: int, distance: float, point: int, core: float, limit: float
) -> None:
    """Put a point in a front if it is of use. Beyond `limit` it is left waiting, not queued."""
    entries, level = fronts.entries, max(core, 2 * distance)
    spare, previous, link = entries[0], 0, index(fronts.first[node])
    while link and entries[link].distance <= distance:
        if entries[link].core <= level:
            return
        if entries[link].distance == distance:
            break
        previous, link = link, index(entries[link].next)
    while link and core <= max(entries[link].core, 2 * entries[link].distance):
        ousted, link = link, index(entries[link].next)
        entries[ousted].next, entries[ousted].waits_at, spare.next = spare.next, NOBODY, ousted
    slot = index(spare.next)
    if slot:
        spare.next = entries[slot].next
    else:
        slot = index(spare.point) + 1
        if slot >= len(entries):
            raise HeapOverflowError
        spare.point = slot
    entry = entries[slot]
    entry.distance, entry.core, entry.point = distance, core, point
    entry.next, entry.waits_at = link, node
    if previous:
        entries[previous].next = slot
    else:
        fronts.first[node] = slot
    if distance <= limit:
        heap.push(queue, distance, node, slot)


@kernel
def _offer_points(store: Record, fronts: Fronts, queue: Array, core: Floats) -> float:
    """Offer each end of an edge its points, queueing none. Return their mean distance."""
    start, count, total = 0, 0, 0.0
    while start < store.n_points:
        group = groups.load(store, start)
        for node, point, direction in ((group.u, start, 1), (group.v, group.stop - 1, -1)):
            least = np.inf
            while start <= point < group.stop:
                distance = groups.gap(store, group, point, direction)
                if least <= 2 * distance:
                    break
                if core[point] < least:
                    least, count, total = core[point], count + 1, total + distance
                    _offer(fronts, queue, node, distance, point, least, -np.inf)
                point += direction
        start = group.stop
    return total / max(count, 1)


@inlined
def _spread(store: Record, fronts: Fronts, queue: Array, limit: float) -> None:
    while not heap.is_empty(queue):
        distance, node, slot = heap.pop(queue)
        entry = fronts.entries[slot]
        if entry.waits_at != node or entry.distance != distance:
            continue
        entry.waits_at, point, core = NOBODY, index(entry.point), entry.core
        for place in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, place)
            far = adjacency.neighbour(arc)
            _offer(fronts, queue, far, distance + arc.weight, point, core, limit)


@kernel
def _sweep(store: Record, fronts: Fronts, queue: Array, limit: float) -> float:
    """Pass on every entry within `limit`. Return the distance of the nearest still waiting."""
    entries = fronts.entries
    for node in range(store.n_nodes):
        link = index(fronts.first[node])
        while link:
            if entries[link].waits_at != NOBODY and entries[link].distance <= limit:
                heap.push(queue, entries[link].distance, node, link)
            link = index(entries[link].next)
        if (node + 1) % bands.NODES_PER_BLOCK == 0 or node + 1 == store.n_nodes:
            _spread(store, fronts, queue, limit)
            pool.beat(store, index(64))
    nearest = np.inf
    for link in range(1, entries[0].point + 1):
        if entries[link].waits_at != NOBODY:
            nearest = min(nearest, entries[link].distance)
    return nearest
