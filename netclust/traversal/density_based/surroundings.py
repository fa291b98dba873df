"""The edges with points that are within reach of one edge, by one search from both of its ends.

A node passes on its distances from both ends at once. Most paths from the two soon join, so most
nodes are expanded once. None is more than twice, since the least distance in the queue is final.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.structures.events import Route
from netclust.traversal.pools import Walker
from netclust_storage import adjacency
from netclust_storage.compiling import Array, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

#: `news` is the least distance that it has yet to pass on. `seen` and `expanded` mark the last
#: search in which it was.
_NODE = np.dtype([("u", "f8"), ("v", "f8"), ("news", "f8"), ("seen", "i4"), ("expanded", "i4")])
#: `point` is its first or its last.
_EDGE = np.dtype([("weight", "f8"), ("u", "i4"), ("v", "i4"), ("point", "i8")])


class Surroundings(NamedTuple):
    """Room to search from each edge once."""

    queue: Array
    nodes: Array
    edges: Array

    @classmethod
    def of(cls, walker: Walker) -> "Surroundings":
        room, count = walker.workspace, walker.n_edges + 1
        nodes, edges = room.zeros(walker.n_nodes, _NODE), room.zeros(count, _EDGE)
        return cls(heap.new(4 * count, room), nodes, edges)


@inlined
def _reach(near: Surroundings, mark: int, node: int, from_u: float, from_v: float) -> None:
    held = near.nodes[node]
    if held.seen != mark:
        held.u, held.v, held.news, held.seen = np.inf, np.inf, np.inf, mark
    news = min(from_u if from_u < held.u else np.inf, from_v if from_v < held.v else np.inf)
    held.u, held.v = min(held.u, from_u), min(held.v, from_v)
    if news < held.news:
        held.news = news
        heap.push(near.queue, news, node, index(0))


@inlined
def _within(distance: float, most: float) -> float:
    return distance if distance <= most else np.inf


@kernel
def find(store: Record, near: Surroundings, home: Group, past_u: float, past_v: float) -> int:
    """List an edge, then the others that begin up to so far past either end. Return how many."""
    mark, count, own = home.first + 1, index(1), near.edges[0]
    own.weight, own.u, own.v, own.point = home.weight, home.u, home.v, home.first
    _reach(near, mark, home.u, _within(0.0, past_u), np.inf)
    _reach(near, mark, home.v, np.inf, _within(0.0, past_v))
    _reach(near, mark, home.u, np.inf, _within(home.weight, past_v))
    _reach(near, mark, home.v, _within(home.weight, past_u), np.inf)
    while not heap.is_empty(near.queue):
        news, node, _ = heap.pop(near.queue)
        here = near.nodes[node]
        if news != here.news:
            continue
        here.news = np.inf
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            far, is_forward = adjacency.neighbour(arc), adjacency.direction(arc) > 0
            from_u, from_v = here.u + arc.weight, here.v + arc.weight
            _reach(near, mark, far, _within(from_u, past_u), _within(from_v, past_v))
            if count == len(near.edges):
                raise heap.HeapOverflowError
            # Written in any case, and kept or not, which spares the processor a guess.
            edge = near.edges[count]
            edge.weight, edge.point = arc.weight, arc.point
            edge.u, edge.v = (node, far) if is_forward else (far, node)
            is_new = (here.expanded != mark) & (near.nodes[far].expanded != mark)
            is_other = (arc.point < home.first) | (arc.point >= home.stop)
            count += is_new & is_other & adjacency.has_points(arc) & (is_forward | (far != node))
        here.expanded = mark
    return count


@inlined
def route(near: Surroundings, home: Group, edge: Record) -> Route:
    u, v = near.nodes[edge.u], near.nodes[edge.v]
    return Route(u.u, v.u, u.v, v.v, home.weight, edge.weight)
