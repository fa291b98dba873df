"""The cost of each edge in either direction, which a store of format 2 has.

It is kept in three arrays of the cold section, so the flat files are those of format 1, and a
search that ignores directions reads nothing more.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from netclust_storage import layout, pool
from netclust_storage.cold import Extent
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index, view

STARTS, EDGES, COSTS = NAMES = ("way/first_arc", "way/edge", "way/cost")


class DirectedCosts(NamedTuple):
    """The first page of each array. With none, every edge costs its weight in both directions."""

    starts: int = 0
    edges: int = 0
    costs: int = 0


def arrays(n_nodes: int, u: Ints, v: Ints, costs: Floats) -> dict[str, Array]:
    """Arcs are numbered through the adjacency lists, node after node."""
    near = np.column_stack([u, v]).reshape(-1)
    degrees = np.bincount(near, minlength=n_nodes)
    return {
        STARTS: (np.cumsum(degrees) - degrees).astype("<i4"),
        EDGES: (np.argsort(near, kind="stable") >> 1).astype("<i4"),
        COSTS: costs.astype("<f8"),
    }


def located(extents: Mapping[str, Extent], n_nodes: int, n_edges: int) -> DirectedCosts | None:
    """None unless all three arrays are there, each of its type and shape."""
    expected = [("<i4", (n_nodes,)), ("<i4", (2 * n_edges,)), ("<f8", (n_edges, 2))]
    found = [extents[name] for name in NAMES if name in extents]
    is_sound = [(extent.dtype, extent.shape) for extent in found] == expected
    return DirectedCosts(*(extent.page for extent in found)) if is_sound else None


@inlined
def _address(store: Record, first_page: int, position: int) -> int:
    """A payload is a multiple of 16 bytes, so no item spans two pages."""
    size = pool.payload_size(store)
    return pool.fetch(store, first_page + position // size, index(layout.COLD)) + position % size


@kernel
def first_arc(store: Record, ways: DirectedCosts, node: int) -> int:
    """The number of the first arc in a node's list."""
    if ways.costs == 0:
        return 0
    return index(view(_address(store, ways.starts, 4 * node), 1, np.int32)[0])


@kernel
def edge_of(store: Record, ways: DirectedCosts, arc: int) -> int:
    """The edge that an arc is an end of; -1 if there are no directions to look it up for."""
    if ways.costs == 0:
        return -1
    if not 0 <= arc < 2 * store.n_edges:
        raise pool.PageError("has an impossible arc")
    edge = index(view(_address(store, ways.edges, 4 * arc), 1, np.int32)[0])
    if not 0 <= edge < store.n_edges:
        raise pool.PageError("has an arc of an impossible edge")
    return edge


@kernel
def of_edge(store: Record, ways: DirectedCosts, edge: int, weight: float) -> tuple[float, float]:
    """What an edge costs from u to v, and from v to u."""
    if ways.costs == 0:
        return weight, weight
    costs = view(_address(store, ways.costs, 16 * edge), 2, np.float64)
    if not (costs[0] >= 0 and costs[1] >= 0):
        raise pool.PageError("has an impossible cost")
    return costs[0], costs[1]


@inlined
def of_arc(store: Record, ways: DirectedCosts, number: int, arc: Record) -> tuple[float, float]:
    """What it costs to leave a node by the arc with this number, and to arrive by it."""
    if ways.costs == 0:
        return arc.weight, arc.weight
    along, against = of_edge(store, ways, edge_of(store, ways, number), arc.weight)
    return (against, along) if arc.far & 1 else (along, against)


@inlined
def part(cost: float, weight: float, length: float) -> float:
    """The cost of this much of an edge. No length costs nothing, even against the traffic."""
    return length * (cost / weight) if length > 0 else 0.0


@inlined
def rest(cost: float, weight: float, offset: float) -> float:
    """The cost between an offset and the v end. On an edge of no weight, a point is at u."""
    return part(cost, weight, weight - offset) if weight > 0 else cost
