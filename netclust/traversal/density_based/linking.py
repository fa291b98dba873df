"""ε-Link over one range of the store: join marked points that are within ε of each other.

The marked points of the range spread over the network together, each node going to the nearest.
Two points are joined where their territories meet within ε. That finds every link of the minimum
spanning tree, so no neighbourhood is ever listed. Points spread a block at a time, in store order,
to keep the pages in use few; a later block takes over the nodes that it is nearer to.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import int_list, union_find
from netclust.traversal import frontier
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.neighbours import first_marked, is_marked
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups
from netclust_storage.compiling import Flags, Ints, Record, inlined, kernel
from netclust_storage.native import index

_LEAST_BLOCK, _NODES_PER_GROUP = 8, 4


class Links(NamedTuple):
    """What a range found.

    `pieces` has, for each of its points, a place in the range that all its linked points share; or
    -1 if it is not marked. The pairs of `inside` places and `outside` points cross out of it.
    """

    pieces: Ints
    inside: Ints
    outside: Ints


class Linker(NamedTuple):
    """Points from `start` up to `stop` are ours. A stranger hangs under the first that meets it."""

    sets: Ints
    strangers: Ints
    start: int
    stop: int


def link_range(walker: Walker, start: int, stop: int, eps: float, marks: Flags) -> Links:
    linker = Linker(walker.sets, walker.found, start, stop)
    _link(walker.store, walker.search, linker, marks, eps)
    outside = int_list.contents(linker.strangers).copy()
    links = Links(np.empty(stop - start, np.int32), np.empty_like(outside), outside)
    _read_out(linker, marks, links)
    linker.sets[start:stop] = linker.sets[outside] = 0
    return links


@kernel
def _read_out(linker: Linker, marks: Flags, links: Links) -> None:
    """Copy the sets into `links`, numbered from the start of the range."""
    for point in range(linker.start, linker.stop):
        root = union_find.find(linker.sets, point) - linker.start
        links.pieces[point - linker.start] = root if is_marked(marks, point) else NOBODY
    for pair in range(len(links.outside)):
        links.inside[pair] = union_find.find(linker.sets, index(links.outside[pair])) - linker.start


@inlined
def _join(linker: Linker, ours: int, other: int) -> None:
    if not linker.start <= other < linker.stop and union_find.is_alone(linker.sets, other):
        union_find.hang(linker.sets, other, ours)
        int_list.append(linker.strangers, other)
    else:
        union_find.union(linker.sets, ours, other)


@inlined
def _offer(
    search: Frontier, sets: Ints, node: int, reached: float, source: int, eps: float
) -> None:
    """Bring a point to a node: join the point there if near enough, and oust it if nearer."""
    holder, held = frontier.source(search, node), frontier.distance(search, node)
    if holder != NOBODY and holder != source and reached + held <= eps:
        union_find.union(sets, source, holder)
    if reached < held and reached <= eps:
        frontier.label(search, node, reached, source)
        frontier.enqueue(search, node)


@kernel
def _spread(store: Record, search: Frontier, linker: Linker, marks: Flags, eps: float) -> int:
    """Empty the queue, and count the nodes expanded. A hub counts as many."""
    expanded = 0
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached, source = frontier.distance(search, node), frontier.source(search, node)
        degree = adjacency.load(store, node)
        expanded += 1 + degree // 8
        for slot in range(degree):
            arc = adjacency.arc(store, slot)
            if adjacency.has_points(arc):
                start, direction = index(arc.point), adjacency.direction(arc)
                if start == source:
                    continue
                group = groups.load(store, start)
                met, _ = first_marked(store, marks, group, start, direction, reached, eps)
                if met != NOBODY:
                    _join(linker, source, met)
                    continue
            _offer(search, linker.sets, adjacency.neighbour(arc), reached + arc.weight, source, eps)
    return expanded


@kernel
def _link(store: Record, search: Frontier, linker: Linker, marks: Flags, eps: float) -> None:
    """Join the marked points of a range to one another, and to those outside, within `eps`."""
    frontier.restart(search)
    int_list.clear(linker.strangers)
    start, n_groups, due = linker.start, 0, _LEAST_BLOCK
    while start < linker.stop:
        group = groups.load(store, start)
        last, last_offset = index(NOBODY), 0.0
        for point in range(start, min(group.stop, linker.stop)):
            if is_marked(marks, point):
                along = groups.offset(store, point)
                if last == NOBODY:
                    _offer(search, linker.sets, group.u, along, point, eps)
                elif along - last_offset <= eps:
                    union_find.union(linker.sets, last, point)
                last, last_offset = point, along
        if last != NOBODY:
            _offer(search, linker.sets, group.v, group.weight - last_offset, last, eps)
        start, n_groups = group.stop, n_groups + 1
        if n_groups >= due or start >= linker.stop:
            # Small blocks stay on few pages; but with a large ε, each would redo the last's work.
            expanded = _spread(store, search, linker, marks, eps)
            due = n_groups + max(_LEAST_BLOCK, expanded // _NODES_PER_GROUP)

    # One of our points may be within ε of a stranger, yet be kept from it by another of ours that
    # is nearer to the nodes between. Letting the strangers spread too makes those two meet.
    for position in range(int_list.size(linker.strangers)):
        stranger = int_list.get(linker.strangers, position)
        group, along = groups.load(store, stranger), groups.offset(store, stranger)
        _offer(search, linker.sets, group.u, along, stranger, eps)
        _offer(search, linker.sets, group.v, group.weight - along, stranger, eps)
    _spread(store, search, linker, marks, eps)
