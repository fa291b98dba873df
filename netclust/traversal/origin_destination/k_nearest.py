"""The k nearest sources of every node of a graph in memory, and of positions on its edges.

All the sources spread at once, and each node keeps its few nearest. Those of a position are then
among those of its edge's two ends, or on the edge itself. Of equal ones, the first wins.
`nearest_sources` does this job through a small buffer instead, and keeps its answer up to date.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.structures.workspace import Workspace
from netclust.traversal.frontier import NOBODY
from netclust.traversal.origin_destination.contraction import ContractedGraph, ContractedPositions
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, directed_costs, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.native import index

#: One of the nearest sources, by its place in a list of them.
OPTION = np.dtype([("distance", "f8"), ("slot", "i4")], align=True)


class Question(NamedTuple):
    costs: DirectedCosts
    #: Whether trips start at the positions, rather than at the places.
    is_inbound: bool
    limit: float


def no_options(workspace: Workspace, count: int, depth: int) -> Array:
    return workspace.full((count, depth), (np.inf, NOBODY), OPTION)


def on_graph(
    walker: Walker, net: ContractedGraph, nodes: Ints, gaps: Floats, depth: int, limit: float
) -> Array:
    """By node, as `OPTION`s. Source `i` enters the graph at ``nodes[i]``, from ``gaps[i]`` away."""
    options = no_options(walker.workspace, len(net.starts) - 1, depth)
    queue = heap.new(2 * options.size, walker.workspace)
    _spread(walker.store, net, nodes, gaps, limit, options, queue)
    return options


def of_nodes(walker: Walker, asked: Question, places: ContractedPositions, depth: int) -> Array:
    # Each list is needed many times and in no order, so one pass copies them all out.
    zeros, n_arcs = walker.workspace.zeros, 2 * walker.n_edges
    net = ContractedGraph(
        zeros(walker.n_nodes + 1, np.int64), zeros(n_arcs, np.int32), zeros(n_arcs, float)
    )
    ends = np.column_stack([places.edges["u"], places.edges["v"]]).astype(np.int64)
    gaps = np.empty(ends.shape)
    _copy_links(walker.store, asked, net, places.edges, places.offsets, gaps)
    return on_graph(walker, net, ends, gaps, depth, asked.limit)


def by_edge(places: ContractedPositions, n_edges: int) -> tuple[Ints, Ints]:
    """The places in order of edge and offset, and where each edge's begin in that order."""
    edges = places.edges["edge"]
    counts = np.bincount(edges, minlength=n_edges)
    return np.lexsort((places.offsets, edges)), np.append(0, np.cumsum(counts))


def of_positions(
    walker: Walker,
    asked: Question,
    nodes: Array,
    places: ContractedPositions,
    order: tuple[Ints, Ints],
    at: ContractedPositions,
) -> Array:
    """`order` is the places `by_edge`."""
    options = no_options(walker.workspace, len(at.offsets), nodes.shape[1])
    _gather(walker.store, asked, nodes, places.offsets, *order, at.edges, at.offsets, options)
    return options


@inlined
def offer(options: Array, owner: int, distance: float, slot: int) -> None:
    """Keep a source if it is among the nearest. Of equal ones, the lower slot comes first."""
    place = options.shape[1]
    while place > 0:
        held = options[owner, place - 1]
        if held.distance < distance or (held.distance == distance and held.slot < slot):
            break
        if place < options.shape[1]:
            options[owner, place] = held
        place -= 1
    if place < options.shape[1]:
        options[owner, place].distance, options[owner, place].slot = distance, slot


@inlined
def _offer_again(options: Array, owner: int, distance: float, slot: int, limit: float) -> bool:
    """`offer`, for a source that may have come by another way already. Say if it was kept."""
    last = options.shape[1] - 1
    worst = options[owner, last]
    if not distance <= min(limit, worst.distance) or distance == np.inf:
        return False
    if distance == worst.distance and slot >= worst.slot:
        return False
    for held in range(last + 1):
        if options[owner, held].slot == slot:
            if options[owner, held].distance <= distance:
                return False
            for place in range(held, last):
                options[owner, place] = options[owner, place + 1]
            worst.distance = np.inf
            break
    offer(options, owner, distance, slot)
    return True


@inlined
def _is_held(options: Array, owner: int, distance: float, slot: int) -> bool:
    for rank in range(options.shape[1]):
        if options[owner, rank].slot == slot:
            return bool(options[owner, rank].distance == distance)
    return False


@kernel
def _drop_superseded(options: Array, queue: Array) -> None:
    """What is left is in the lists, so a queue of twice their size never overflows."""
    count = heap.size(queue)
    heap.clear(queue)
    for at in range(1, count + 1):
        distance, node, slot = queue[at].key, index(queue[at].a), index(queue[at].b)
        if _is_held(options, node, distance, slot):
            heap.push(queue, distance, node, slot)


@inlined
def _reach(
    options: Array, queue: Array, node: int, distance: float, slot: int, limit: float
) -> None:
    if _offer_again(options, node, distance, slot, limit):
        if heap.room(queue) == 0:
            _drop_superseded(options, queue)
        heap.push(queue, distance, node, slot)


@inlined
def _from_places(store: Record, asked: Question, edge: Record) -> tuple[float, float]:
    """What an edge costs a search from the places that goes from u to v, and from v to u."""
    along, against = directed_costs.of_edge(store, asked.costs, index(edge.edge), edge.weight)
    return (against, along) if asked.is_inbound else (along, against)


@kernel
def _copy_links(
    store: Record,
    asked: Question,
    net: ContractedGraph,
    edges: Array,
    offsets: Floats,
    gaps: Floats,
) -> None:
    """The open arcs with what each costs a search from the places, and the way to their ends."""
    for place in range(len(edges)):
        up, down = _from_places(store, asked, edges[place])
        gaps[place, 0] = directed_costs.part(down, edges[place].weight, offsets[place])
        gaps[place, 1] = directed_costs.rest(up, edges[place].weight, offsets[place])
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
    net: ContractedGraph,
    nodes: Ints,
    gaps: Floats,
    limit: float,
    options: Array,
    queue: Array,
) -> None:
    for slot in range(len(nodes)):
        for end in range(nodes.shape[1]):
            _reach(options, queue, nodes[slot, end], gaps[slot, end], slot, limit)
    while not heap.is_empty(queue):
        reached, node, slot = heap.pop(queue)
        if _is_held(options, node, reached, slot):
            for link in range(net.starts[node], net.starts[node + 1]):
                _reach(
                    options, queue, index(net.far[link]), reached + net.weights[link], slot, limit
                )
        pool.beat(store, index(1))


@kernel
def _gather(
    store: Record,
    asked: Question,
    nodes: Array,
    place_offsets: Floats,
    order: Ints,
    starts: Ints,
    edges: Array,
    offsets: Floats,
    options: Array,
) -> None:
    """List each position's nearest places, from its edge's ends and from along that edge."""
    limit = asked.limit
    for own in range(len(edges)):
        edge, offset = edges[own], offsets[own]
        up, down = _from_places(store, asked, edge)
        from_u, from_v = (
            directed_costs.part(up, edge.weight, offset),
            directed_costs.rest(down, edge.weight, offset),
        )
        for node, entry in ((index(edge.u), from_u), (index(edge.v), from_v)):
            for rank in range(nodes.shape[1]):
                held = nodes[node, rank]
                _offer_again(options, own, held.distance + entry, index(held.slot), limit)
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
                if distance > min(limit, options[own, -1].distance):
                    break
                _offer_again(options, own, distance, index(order[at]), limit)
                at += step
            pool.beat(store, 1 + (abs(at - after) >> 3))
