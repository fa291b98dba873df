"""Balls of network distance round positions that need not be points, as the edges they touch."""

import numpy as np

from netclust.traversal import frontier
from netclust.traversal.frontier import Frontier
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index
from netclust_storage.overlay import Wiring

#: An edge that a ball touches, and the distances to its ends: infinity if beyond the radius.
TOUCH = np.dtype([("to_u", "f8"), ("to_v", "f8"), ("ball", "i4"), ("edge", "i4")], align=True)
_BATCH = 1 << 18


def touched(walker: Walker, wiring: Wiring, edges: Ints, offsets: Floats, radii: Floats) -> Array:
    """For each ball in turn, every edge that it touches. Its own edge comes first."""
    room, found, done = np.empty(_BATCH + walker.n_edges, TOUCH), [np.empty(0, TOUCH)], 0
    last_ball = np.full(walker.n_edges, -1, np.int32)
    while done < len(edges):
        done, count = _touch(
            walker.store, walker.search, wiring, edges, offsets, radii, done, last_ball, room
        )
        found.append(room[:count].copy())
    return np.concatenate(found)


@inlined
def _check(store: Record, wiring: Wiring, node: int, degree: int) -> None:
    if wiring.starts[node + 1] - wiring.starts[node] != degree:
        raise pool.PageError("has a list that the table of edges contradicts")


@kernel
def _touch(
    store: Record,
    search: Frontier,
    wiring: Wiring,
    edges: Ints,
    offsets: Floats,
    radii: Floats,
    ball: int,
    last_ball: Ints,
    room: Array,
) -> tuple[int, int]:
    """List balls from this one on, until a batch is full. Return the next ball and the count."""
    count = 0
    while ball < len(edges) and count < _BATCH:
        home, radius, first = edges[ball], radii[ball], count
        frontier.restart(search)
        frontier.reach(search, index(wiring.u[home]), offsets[ball], radius)
        frontier.reach(search, index(wiring.v[home]), wiring.weight[home] - offsets[ball], radius)
        room[count].edge, last_ball[home] = home, ball
        count += 1
        while frontier.is_open(search):
            node = frontier.pop(search)
            reached, degree = frontier.distance(search, node), adjacency.load(store, node)
            _check(store, wiring, node, degree)
            for slot in range(degree):
                arc, edge = adjacency.arc(store, slot), wiring.edges[wiring.starts[node] + slot]
                frontier.reach(search, adjacency.neighbour(arc), reached + arc.weight, radius)
                if last_ball[edge] != ball:
                    room[count].edge, last_ball[edge] = edge, ball
                    count += 1
        for slot in range(first, count):
            touch = room[slot]
            touch.ball = ball
            touch.to_u = frontier.distance(search, index(wiring.u[touch.edge]))
            touch.to_v = frontier.distance(search, index(wiring.v[touch.edge]))
        pool.beat(store, count - first)
        ball += 1
    return ball, count


def spacings(walker: Walker, nodes: Ints, ladder: Floats) -> Floats:
    """Thin the nodes out at each spacing of a descending ladder, preferring the earlier ones.

    For each, the widest spacing at which it is kept, or 0. At any spacing, every one of the nodes
    is within that distance of one that is kept.
    """
    kept = np.zeros(len(nodes))
    for spacing in ladder:
        _thin(walker.store, walker.search, nodes, spacing, kept)
    return kept


@kernel
def _thin(store: Record, search: Frontier, nodes: Ints, spacing: float, kept: Floats) -> None:
    """Keep each node in turn that is further than `spacing` from all that are kept."""
    frontier.restart(search)
    for is_new in (False, True):
        for slot in range(len(nodes)):
            start = index(nodes[slot])
            if is_new and frontier.distance(search, start) > spacing:
                kept[slot] = spacing
            elif is_new or kept[slot] == 0:
                continue
            frontier.reach(search, start, 0.0, spacing)
            while frontier.is_open(search):
                node = frontier.pop(search)
                reached = frontier.distance(search, node)
                for position in range(adjacency.load(store, node)):
                    arc = adjacency.arc(store, position)
                    frontier.reach(search, adjacency.neighbour(arc), reached + arc.weight, spacing)
