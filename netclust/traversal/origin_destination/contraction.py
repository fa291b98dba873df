"""The network contracted round some positions, with the distances between them unchanged.

Each position becomes a node. Junctions with few neighbours then give way to direct links between
those neighbours, so dead ends vanish and a search costs about as much as there are positions.
A link is in the lists of both its ends, even if it is closed one way.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures.heap import HeapOverflowError
from netclust.traversal import directions
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, directed_costs, groups, layout, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.native import index

# Each pass removes the junctions with at most this many neighbours.
_PASSES = (1, 2, 3, 3, 4, 5, 6, 7, 8)
# A neighbour's whole list is read at each removal, so the neighbours of a hub stay.
_HUB = 48
# Link 0 ends every list. Its `next` is the first free link, and its `far` the number ever used.
_LINK = np.dtype([("weight", "f8"), ("back", "f8"), ("far", "i4"), ("next", "i4")], align=True)
_NODE = np.dtype([("head", "i4"), ("degree", "i4"), ("mark", "i4")], align=True)


class ContractedPositions(NamedTuple):
    """Places on a store's edges, which need not be its points. `edges` are group records."""

    edges: Array
    offsets: Floats
    #: If they count: the cost of getting between each place and its position on the street.
    gaps: Floats | None = None

    def take(self, chosen: Array) -> "ContractedPositions":
        gaps = None if self.gaps is None else self.gaps[chosen]
        return ContractedPositions(self.edges[chosen], self.offsets[chosen], gaps)

    def followed_by(self, other: "ContractedPositions") -> "ContractedPositions":
        both, gaps = (self, other), None
        if self.gaps is not None or other.gaps is not None:
            gaps = np.concatenate(
                [0 * each.offsets if each.gaps is None else each.gaps for each in both]
            )
        edges, offsets = np.append(self.edges, other.edges), np.append(self.offsets, other.offsets)
        return ContractedPositions(edges, offsets, gaps)


class ContractedGraph(NamedTuple):
    """The links of node `n` run from ``starts[n]`` to ``starts[n + 1]``. Positions come first."""

    starts: Ints
    far: Ints
    weights: Floats


def positions_of(walker: Walker, points: Ints) -> ContractedPositions:
    zeros = walker.workspace.zeros
    found = ContractedPositions(zeros(len(points), layout.GROUP), zeros(len(points), np.float64))
    _locate(walker.store, points.astype(np.int64, copy=False), found.edges, found.offsets)
    return found


def build(
    walker: Walker, positions: ContractedPositions, direction: str
) -> tuple[ContractedGraph, ContractedGraph]:
    """For searches that go with the traffic, and for those that go against it."""
    costs = directions.costs_for(walker.reader.file, direction)
    zeros, count = walker.workspace.zeros, len(positions.offsets)
    nodes = zeros(count + walker.n_nodes, _NODE)
    links = zeros(3 * (walker.n_edges + 2 * count) + 256, _LINK)
    order = np.lexsort((positions.offsets, positions.edges["edge"], positions.edges["u"]))
    _read(walker.store, costs, positions.edges, positions.offsets, order, nodes, links)
    around = np.zeros(max(_PASSES), _LINK)
    for most in _PASSES:
        _contract(walker.store, nodes, links, count, most, around)
    n_kept = count + int(np.count_nonzero(nodes["degree"][count:]))
    n_links = int(nodes["degree"].sum())
    found = ContractedGraph(
        zeros(n_kept + 1, np.int64), zeros(n_links, np.int32), zeros(n_links, float)
    )
    backs = found.weights if direction == directions.NONE else zeros(n_links, float)
    _pack(nodes, links, count, *found, backs)
    nets = found, found._replace(weights=backs)
    if positions.gaps is None:
        return nets
    return _with_spurs(nets[0], positions.gaps), _with_spurs(nets[1], positions.gaps)


def _with_spurs(net: ContractedGraph, gaps: Floats) -> ContractedGraph:
    """Each position gives its number to a new node, at the end of a spur as long as its gap."""
    own = np.arange(len(gaps), dtype=np.int32)
    firsts, added = net.starts[own], np.arange(len(net.starts)).clip(max=len(own))
    return ContractedGraph(
        np.append(own, len(own) + net.starts + added),
        np.append(own + len(own), np.insert(net.far + len(own), firsts, own)),
        np.append(gaps, np.insert(net.weights, firsts, gaps)),
    )


@kernel
def _locate(store: Record, points: Ints, edges: Array, offsets: Floats) -> None:
    """Copy out each point's edge and offset."""
    for at in range(len(points)):
        group, edge = groups.load(store, points[at]), edges[at]
        edge.u, edge.v, edge.weight = group.u, group.v, group.weight
        edge.edge, edge.component = group.edge, group.component
        offsets[at] = groups.offset(store, points[at])


@inlined
def _link(nodes: Array, links: Array, node: int, far: int, weight: float, back: float) -> None:
    at = index(links[0].next)
    if at:
        links[0].next = links[at].next
    else:
        at = index(links[0].far) + 1
        if at >= len(links):
            raise HeapOverflowError
        links[0].far = at
    link = links[at]
    link.weight, link.back, link.far, link.next = weight, back, far, nodes[node].head
    nodes[node].head = at
    nodes[node].degree += 1


@inlined
def _unlink(nodes: Array, links: Array, node: int, before: int, at: int) -> None:
    if before:
        links[before].next = links[at].next
    else:
        nodes[node].head = links[at].next
    links[at].next, links[0].next = links[0].next, at
    nodes[node].degree -= 1


@kernel
def _join(nodes: Array, links: Array, a: int, b: int, costs: tuple[float, float]) -> None:
    if a != b:
        _link(nodes, links, a, b, costs[0], costs[1])
        _link(nodes, links, b, a, costs[1], costs[0])


@kernel
def _read(
    store: Record,
    costs: DirectedCosts,
    edges: Array,
    offsets: Floats,
    order: Ints,
    nodes: Array,
    links: Array,
) -> None:
    """Link the positions along their edges, and the ends of every other edge."""
    count, stop = len(order), 0
    for node in range(store.n_nodes):
        start = stop
        while stop < count and edges[order[stop]].u == node:
            own = order[stop]
            edge, along = edges[own], offsets[own]
            up, down = directed_costs.of_edge(store, costs, index(edge.edge), edge.weight)
            before, gap = count + node, along
            if stop > start and edges[order[stop - 1]].edge == edge.edge:
                before, gap = order[stop - 1], along - offsets[order[stop - 1]]
            step = (
                directed_costs.part(up, edge.weight, gap),
                directed_costs.part(down, edge.weight, gap),
            )
            _join(nodes, links, before, own, step)
            stop += 1
            if stop == count or edges[order[stop]].edge != edge.edge:
                step = (
                    directed_costs.rest(up, edge.weight, along),
                    directed_costs.rest(down, edge.weight, along),
                )
                _join(nodes, links, own, count + edge.v, step)
        first = directed_costs.first_arc(store, costs, node)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            far, is_needed = adjacency.neighbour(arc), adjacency.direction(arc) > 0
            number = directed_costs.edge_of(store, costs, first + slot)
            # An edge that is kept beside its own chain of positions changes no distance.
            for at in range(start, min(stop, start + _HUB)):
                edge = edges[order[at]]
                if (
                    edge.v == far
                    and edge.weight == arc.weight
                    and (number < 0 or number == edge.edge)
                ):
                    is_needed = False
            if is_needed:
                step = directed_costs.of_edge(store, costs, number, arc.weight)
                _join(nodes, links, count + node, count + far, step)


@kernel
def _contract(
    store: Record, nodes: Array, links: Array, n_kept: int, most: int, around: Array
) -> None:
    """Bypass each node, past the first `n_kept`, with at most `most` links and no hub beside it."""
    for node in range(n_kept, len(nodes)):
        if not 0 < nodes[node].degree <= most or links[0].far + most * most >= len(links):
            continue
        at, is_by_hub = index(nodes[node].head), False
        while at:
            is_by_hub |= nodes[links[at].far].degree > _HUB
            at = index(links[at].next)
        if is_by_hub:
            continue
        count = 0
        while nodes[node].head:
            at = index(nodes[node].head)
            far = nodes[links[at].far]
            if far.mark == 0:
                around[count] = links[at]
                count += 1
                far.mark = count
            _shorten(around[far.mark - 1], links[at].weight, links[at].back)
            _unlink(nodes, links, node, index(0), at)
        for own in range(count):
            _bypass(nodes, links, node, around, count, own)
        for own in range(count):
            nodes[around[own].far].mark = 0
        pool.beat(store, count)


@inlined
def _shorten(link: Record, weight: float, back: float) -> None:
    link.weight, link.back = min(link.weight, weight), min(link.back, back)


@inlined
def _bypass(nodes: Array, links: Array, gone: int, around: Array, count: int, own: int) -> None:
    """Give one neighbour of a removed node a link to each of the others, in place of its own."""
    node, way_in, way_out = index(around[own].far), around[own].back, around[own].weight
    before, at, linked = 0, index(nodes[node].head), 1 << own
    while at:
        after, other = index(links[at].next), nodes[links[at].far].mark - 1
        if links[at].far == gone:
            _unlink(nodes, links, node, before, at)
        else:
            if other >= 0:
                _shorten(links[at], way_in + around[other].weight, around[other].back + way_out)
                linked |= 1 << other
            before = at
        at = after
    for other in range(count):
        if not linked >> other & 1:
            link = around[other]
            _link(nodes, links, node, index(link.far), way_in + link.weight, link.back + way_out)


@kernel
def _pack(
    nodes: Array, links: Array, n_kept: int, starts: Ints, far: Ints, weights: Floats, backs: Floats
) -> None:
    """Renumber the nodes that remain, and write their links as flat arrays."""
    count = filled = 0
    for node in range(len(nodes)):
        nodes[node].mark = count
        count += node < n_kept or nodes[node].degree > 0
    for node in range(len(nodes)):
        at = index(nodes[node].head)
        while at:
            far[filled], weights[filled] = nodes[links[at].far].mark, links[at].weight
            backs[filled] = links[at].back
            filled, at = filled + 1, index(links[at].next)
        if node < n_kept or nodes[node].degree > 0:
            starts[nodes[node].mark + 1] = filled
