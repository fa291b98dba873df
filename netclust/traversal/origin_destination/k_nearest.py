"""The few nearest of some places to each of very many positions.

All the places spread at once, and each node keeps its few nearest. Those of a position are then
among those of its edge's two ends, or on the edge itself. Of equal ones, the first place wins.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.traversal.frontier import NOBODY
from netclust.traversal.origin_destination.contraction import ContractedGraph, Positions
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, directed_costs, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.native import index


class Lists(NamedTuple):
    """List `i` is the `depth` entries from ``i * depth``, nearest first, and ends in `NOBODY`."""

    distances: Floats
    places: Ints
    depth: int


class Question(NamedTuple):
    costs: DirectedCosts
    #: Whether trips start at the positions, rather than at the places.
    is_inbound: bool
    limit: float


def of_nodes(walker: Walker, asked: Question, places: Positions, depth: int) -> Lists:
    lists = _new(walker, walker.n_nodes, depth)
    queue = heap.new(2 * depth * walker.n_nodes, walker.workspace)
    # Each list is needed `depth` times and in no order, so one pass copies them all out.
    zeros, n_arcs = walker.workspace.zeros, 2 * walker.n_edges
    net = ContractedGraph(
        zeros(walker.n_nodes + 1, np.int64), zeros(n_arcs, np.int32), zeros(n_arcs, float)
    )
    _copy_links(walker.store, asked, net)
    _spread(walker.store, asked, net, places.edges, places.offsets, lists, queue)
    return lists


def by_edge(places: Positions, n_edges: int) -> tuple[Ints, Ints]:
    """The places in order of edge and offset, and where each edge's begin in that order."""
    edges = places.edges["edge"]
    counts = np.bincount(edges, minlength=n_edges)
    return np.lexsort((places.offsets, edges)), np.append(0, np.cumsum(counts))


def of_positions(
    walker: Walker,
    asked: Question,
    nodes: Lists,
    places: Positions,
    order: tuple[Ints, Ints],
    at: Positions,
) -> Lists:
    """`order` is the places `by_edge`."""
    lists = _new(walker, len(at.offsets), nodes.depth)
    _gather(walker.store, asked, nodes, places.offsets, *order, at.edges, at.offsets, lists)
    return lists


def _new(walker: Walker, count: int, depth: int) -> Lists:
    full = walker.workspace.full
    return Lists(full(count * depth, np.inf, float), full(count * depth, NOBODY, np.int32), depth)


@inlined
def _offer(lists: Lists, owner: int, distance: float, place: int, limit: float) -> bool:
    """Say whether it went into the list, where a place stands once at most."""
    distances, places, first = lists.distances, lists.places, owner * lists.depth
    at = first + lists.depth - 1
    if not distance <= min(limit, distances[at]) or distance == np.inf:
        return False
    if distance == distances[at] and place >= places[at]:
        return False
    for held in range(first, at + 1):
        if places[held] == place:
            if distances[held] <= distance:
                return False
            at = held
            break
    while at > first and (
        distances[at - 1] > distance or (distances[at - 1] == distance and places[at - 1] > place)
    ):
        distances[at], places[at] = distances[at - 1], places[at - 1]
        at -= 1
    distances[at], places[at] = distance, place
    return True


@inlined
def _is_held(lists: Lists, owner: int, distance: float, place: int) -> bool:
    for at in range(owner * lists.depth, (owner + 1) * lists.depth):
        if lists.places[at] == place:
            return bool(lists.distances[at] == distance)
    return False


@kernel
def _drop_superseded(lists: Lists, queue: Array) -> None:
    """What is left is in the lists, so a queue of twice their size never overflows."""
    count = heap.size(queue)
    heap.clear(queue)
    for slot in range(1, count + 1):
        distance, node, place = queue[slot].key, index(queue[slot].a), index(queue[slot].b)
        if _is_held(lists, node, distance, place):
            heap.push(queue, distance, node, place)


@inlined
def _claim(
    lists: Lists, queue: Array, node: int, distance: float, place: int, limit: float
) -> None:
    if _offer(lists, node, distance, place, limit):
        if heap.room(queue) == 0:
            _drop_superseded(lists, queue)
        heap.push(queue, distance, node, place)


@inlined
def _from_places(store: Record, asked: Question, edge: Record) -> tuple[float, float]:
    """What an edge costs a search from the places that goes from u to v, and from v to u."""
    along, against = directed_costs.of_edge(store, asked.costs, index(edge.edge), edge.weight)
    return (against, along) if asked.is_inbound else (along, against)


@kernel
def _copy_links(store: Record, asked: Question, net: ContractedGraph) -> None:
    """The open arcs, with what each costs a search from the places."""
    filled = 0
    for node in range(store.n_nodes):
        first = directed_costs.first_arc(store, asked.costs, node)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            leaving, arriving = directed_costs.of_arc(store, asked.costs, first + slot, arc)
            if filled == len(net.far):
                raise pool.PageError("has more arcs than the edges have ends")
            net.far[filled] = adjacency.neighbour(arc)
            net.weights[filled] = arriving if asked.is_inbound else leaving
            filled += net.weights[filled] < np.inf
        net.starts[node + 1] = filled


@kernel
def _spread(
    store: Record,
    asked: Question,
    net: ContractedGraph,
    edges: Array,
    offsets: Floats,
    lists: Lists,
    queue: Array,
) -> None:
    """Spread from all the places at once, so that each node lists its nearest."""
    for place in range(len(edges)):
        edge, offset = edges[place], offsets[place]
        up, down = _from_places(store, asked, edge)
        to_u, to_v = (
            directed_costs.part(down, edge.weight, offset),
            directed_costs.rest(up, edge.weight, offset),
        )
        for node, distance in ((index(edge.u), to_u), (index(edge.v), to_v)):
            _claim(lists, queue, node, distance, place, asked.limit)
        pool.beat(store, index(1))
    while not heap.is_empty(queue):
        reached, node, place = heap.pop(queue)
        if not _is_held(lists, node, reached, place):
            continue
        for link in range(net.starts[node], net.starts[node + 1]):
            distance = reached + net.weights[link]
            _claim(lists, queue, index(net.far[link]), distance, place, asked.limit)
        pool.beat(store, index(1))


@kernel
def _gather(
    store: Record,
    asked: Question,
    nodes: Lists,
    place_offsets: Floats,
    order: Ints,
    starts: Ints,
    edges: Array,
    offsets: Floats,
    lists: Lists,
) -> None:
    """List each position's nearest places, from its edge's ends and from along that edge."""
    depth, limit = nodes.depth, asked.limit
    for own in range(len(edges)):
        edge, offset = edges[own], offsets[own]
        up, down = _from_places(store, asked, edge)
        from_u, from_v = (
            directed_costs.part(up, edge.weight, offset),
            directed_costs.rest(down, edge.weight, offset),
        )
        for node, entry in ((index(edge.u), from_u), (index(edge.v), from_v)):
            for at in range(node * depth, (node + 1) * depth):
                _offer(lists, own, nodes.distances[at] + entry, index(nodes.places[at]), limit)
        first, last = after, stop = starts[edge.edge], starts[edge.edge + 1]
        while after < stop:
            middle = (after + stop) >> 1
            if place_offsets[order[middle]] < offset:
                after = middle + 1
            else:
                stop = middle
        for at, step, cost in ((after, 1, down), (after - 1, -1, up)):
            while first <= at < last:
                distance = directed_costs.part(
                    cost, edge.weight, abs(place_offsets[order[at]] - offset)
                )
                if distance > min(limit, lists.distances[(own + 1) * depth - 1]):
                    break
                _offer(lists, own, distance, index(order[at]), limit)
                at += step
            pool.beat(store, 1 + (abs(at - after) >> 3))
