"""Each node's few nearest sources, found by expanding from all the sources at once.

With one claim a node this is the concurrent expansion of Yiu and Mamoulis (Figure 4). Two give
k-medoids its second-nearest medoids, and `min_samples` give HDBSCAN its core distances. A node's
claims are from distinct sources, nearest first; of equal distances the first to arrive stays.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap, int_list
from netclust.traversal import bands
from netclust.traversal.frontier import NOBODY
from netclust.traversal.neighbours import is_marked
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

CLAIM = np.dtype([("distance", "f8"), ("source", "i4"), ("is_waiting", "?")], align=True)


class Changes(NamedTuple):
    """The nodes whose claims changed, and a point from each of their edges that has one."""

    is_listed: Flags
    nodes: Ints
    points: Ints


UNLOGGED = Changes(np.zeros(0, bool), np.zeros(0, np.int32), np.zeros(0, np.int32))


def new(walker: Walker, depth: int) -> Array:
    return walker.workspace.full((walker.n_nodes, depth), (np.inf, NOBODY, False), CLAIM)


def of_points(walker: Walker, depth: int, marks: Flags, radius: float = np.inf) -> Array:
    """The `depth` nearest marked points of every node. Beyond `radius` they may be wrong."""
    store, claims = walker.store, new(walker, depth)
    # Until the queue next empties, each of a node's places is passed on once at most.
    queue = heap.new(depth * (2 * walker.n_edges + bands.NODES_PER_BLOCK), walker.workspace)
    limit = _offer_points(store, claims, queue, marks)
    while (nearest := _sweep(store, claims, queue, min(limit, radius), UNLOGGED)) < np.inf:
        if nearest > radius:
            break
        limit = bands.widened(limit, nearest)
    return claims


def of_positions(walker: Walker, edges: Array, offsets: Floats) -> Array:
    """The nearest to every node of these positions, which need not be points of the store."""
    claims = new(walker, 1)
    queue = heap.new(2 * (walker.n_edges + len(edges)), walker.workspace)
    for source, (edge, along) in enumerate(zip(edges, offsets.tolist(), strict=True)):
        offer(claims, queue, int(edge["u"]), along, source, np.inf)
        offer(claims, queue, int(edge["v"]), float(edge["weight"]) - along, source, np.inf)
    spread(walker.store, claims, queue, np.inf, UNLOGGED)
    return claims[:, 0]


@inlined
def offer(
    claims: Array, queue: Array, node: int, distance: float, source: int, limit: float
) -> None:
    """Make a claim if it is good enough. Beyond `limit` it is left waiting, not queued."""
    place = claims.shape[1] - 1
    if not distance < claims[node, place].distance:
        return
    for rank in range(place):
        if claims[node, rank].source == source:
            if claims[node, rank].distance <= distance:
                return
            place = rank
            break
    while place > 0 and claims[node, place - 1].distance > distance:
        claims[node, place] = claims[node, place - 1]
        place -= 1
    claim = claims[node, place]
    claim.distance, claim.source, claim.is_waiting = distance, source, True
    if distance <= limit:
        heap.push(queue, distance, node, source)


@inlined
def rank_of(claims: Array, node: int, source: int) -> int:
    """Where a source stands among a node's claims, or `NOBODY`."""
    for rank in range(claims.shape[1]):
        if claims[node, rank].source == source:
            return rank
    return NOBODY


@inlined
def withdraw(claims: Array, node: int, rank: int) -> None:
    last = claims.shape[1] - 1
    for place in range(rank, last):
        claims[node, place] = claims[node, place + 1]
    claims[node, last].distance, claims[node, last].source = np.inf, NOBODY


@inlined
def load_changed(store: Record, changes: Changes, node: int) -> int:
    """`adjacency.load`, for a node whose claims have changed."""
    degree = adjacency.load(store, node)
    if len(changes.nodes) and not changes.is_listed[node]:
        for slot in range(degree):
            arc = adjacency.arc(store, slot)
            if adjacency.has_points(arc) and not changes.is_listed[adjacency.neighbour(arc)]:
                int_list.append(changes.points, index(arc.point))
        int_list.append(changes.nodes, node)
        changes.is_listed[node] = True
    return degree


@inlined
def forget(changes: Changes) -> None:
    for position in range(int_list.size(changes.nodes)):
        changes.is_listed[int_list.get(changes.nodes, position)] = False
    int_list.clear(changes.nodes)
    int_list.clear(changes.points)


@kernel
def spread(store: Record, claims: Array, queue: Array, limit: float, changes: Changes) -> None:
    """Pass the queued claims on, as far as `limit`."""
    while not heap.is_empty(queue):
        distance, node, source = heap.pop(queue)
        rank = rank_of(claims, node, source)
        if rank == NOBODY or claims[node, rank].distance < distance:
            continue  # pushed out by nearer sources, or superseded by a shorter path
        claims[node, rank].is_waiting = False
        for slot in range(load_changed(store, changes, node)):
            arc = adjacency.arc(store, slot)
            offer(claims, queue, adjacency.neighbour(arc), distance + arc.weight, source, limit)


@kernel
def _sweep(store: Record, claims: Array, queue: Array, limit: float, unlogged: Changes) -> float:
    """Pass on every claim within `limit`. Return the distance of the nearest still waiting."""
    for node in range(len(claims)):
        for rank in range(claims.shape[1]):
            claim = claims[node, rank]
            if claim.is_waiting and claim.distance <= limit:
                heap.push(queue, claim.distance, node, index(claim.source))
        if (node + 1) % bands.NODES_PER_BLOCK == 0 or node + 1 == len(claims):
            spread(store, claims, queue, limit, unlogged)
            pool.beat(store, 16 * claims.shape[1])
    nearest = np.inf
    for node in range(len(claims)):
        for rank in range(claims.shape[1]):
            if claims[node, rank].is_waiting:
                nearest = min(nearest, claims[node, rank].distance)
    return nearest


@kernel
def _offer_points(store: Record, claims: Array, queue: Array, marks: Flags) -> float:
    """Offer each end of an edge its nearest points, queueing none. Return their mean distance."""
    start, count, total = 0, 0, 0.0
    while start < store.n_points:
        group = groups.load(store, start)
        for node, point, direction in ((group.u, start, 1), (group.v, group.stop - 1, -1)):
            enough = count + claims.shape[1]
            while start <= point < group.stop and count < enough:
                if is_marked(marks, point):
                    distance = groups.gap(store, group, point, direction)
                    offer(claims, queue, node, distance, point, -np.inf)
                    count, total = count + 1, total + distance
                point += direction
        start = group.stop
    return total / max(count, 1)
