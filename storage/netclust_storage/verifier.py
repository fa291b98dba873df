"""Checks every page, and that the flat files and their trees describe one network."""

from collections.abc import Callable

import numpy as np

from netclust_storage import adjacency, directed_costs, groups, layout, pool
from netclust_storage.compiling import Record, inlined, kernel
from netclust_storage.file import PagedFile, Reader
from netclust_storage.native import index

_SLICE = 1 << 12


def verify(file: PagedFile, advance: Callable[[float], None] = lambda amount: None) -> None:
    """Raise DamagedStoreError at the first fault. `advance` is told of the pages checked."""
    with Reader(file, 256).reading() as store:
        for section in range(len(layout.SECTIONS)):
            for start in range(file.bounds[section], file.bounds[section + 1], _SLICE):
                stop = min(start + _SLICE, file.bounds[section + 1])
                _fetch_each(store, section, start, stop)
                advance(stop - start)
        n_arcs, n_ends, imbalance = _check_lists(store)
        n_groups = _check_groups(store)
        if file.ways is not None and _check_ways(store, file.ways):
            raise file.damaged("its directions and its adjacency lists disagree")
    if imbalance or n_arcs != 2 * file.header["n_edges"]:
        raise file.damaged("the two ends of some edge disagree")
    if n_groups != file.header["n_groups"] or n_ends != 2 * n_groups:
        raise file.damaged("its point groups and its adjacency lists disagree")


@kernel
def _fetch_each(store: Record, section: int, start: int, stop: int) -> None:
    for page in range(start, stop):
        pool.fetch(store, page, section)


@inlined
def _signature(u: int, v: int, weight: float) -> int:
    mixed = (u * 0x2545F4914F6CDD1D + v) * 0x5851F42D4C957F2D
    mixed = (mixed ^ (mixed >> 32) ^ index(np.float64(weight).view(np.int64))) * 0x14057B7EF767814F
    return mixed ^ (mixed >> 29)


@kernel
def _check_lists(store: Record) -> tuple[int, int, int]:
    """Count arcs and those with points, and sum a hash that an edge's two arcs cancel out."""
    n_arcs = n_ends = imbalance = 0
    for node in range(store.n_nodes):
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            direction, other = adjacency.direction(arc), adjacency.neighbour(arc)
            u, v = (node, other) if direction > 0 else (other, node)
            imbalance += direction * _signature(u, v, arc.weight)
            n_arcs += 1
            if adjacency.has_points(arc):
                n_ends += 1
                group = groups.load(store, index(arc.point))
                nearest = group.first if direction > 0 else group.stop - 1
                if (group.u, group.v, group.weight, nearest) != (u, v, arc.weight, arc.point):
                    raise pool.PageError("disagrees with an adjacency list")
    return n_arcs, n_ends, imbalance


@kernel
def _check_ways(store: Record, costs: directed_costs.DirectedCosts) -> bool:
    """Whether some edge is not the edge of exactly two arcs, which run between the same nodes."""
    number = imbalance = surplus = 0
    for node in range(store.n_nodes):
        if directed_costs.first_arc(store, costs, node) != number:
            return True
        for slot in range(adjacency.load(store, node)):
            arc, edge = adjacency.arc(store, slot), directed_costs.edge_of(store, costs, number)
            directed_costs.of_edge(store, costs, edge, arc.weight)
            if adjacency.has_points(arc) and groups.load(store, index(arc.point)).edge != edge:
                return True
            direction, other = adjacency.direction(arc), adjacency.neighbour(arc)
            u, v = (node, other) if direction > 0 else (other, node)
            imbalance += direction * _signature(_signature(u, v, arc.weight), edge, 0.0)
            surplus += _signature(edge, edge, 0.0) - _signature(number >> 1, number >> 1, 0.0)
            number += 1
    return imbalance != 0 or surplus != 0


@kernel
def _check_groups(store: Record) -> int:
    """Check that the groups and their offsets are in order, and count them."""
    count = start = 0
    last_edge = -1
    while start < store.n_points:
        group = groups.load(store, start)
        if group.first != start or group.edge <= last_edge:
            raise pool.PageError("has a group out of order")
        previous = 0.0
        for point in range(group.first, group.stop):
            if groups.load(store, point) != group or groups.offset(store, point) < previous:
                raise pool.PageError("does not continue the group before it")
            previous = groups.offset(store, point)
        count, start, last_edge = count + 1, group.stop, group.edge
    return count
