"""The adjacency flat file.

A page holds the lists of consecutive nodes, then a slot for each that says where its list ends. A
list longer than a page has pages to itself; only the first of them has a slot.
"""

from collections.abc import Iterator

import numpy as np

from netclust_storage import btree, layout, pool
from netclust_storage.compiling import Array, Ints, Record, inlined, kernel
from netclust_storage.native import index, view


def paginate(starts: Ints, arcs: Array, payload_size: int) -> Iterator[tuple[int, Array, Array]]:
    """Yield the first node, the arcs and the slots of each page.

    Node `n` has ``arcs[starts[n]:starts[n + 1]]``.
    """
    n_nodes = len(starts) - 1
    used = layout.ARC_SIZE * starts + layout.SLOT_SIZE * np.arange(n_nodes + 1)
    most = (payload_size - layout.SLOT_SIZE) // layout.ARC_SIZE
    node = 0
    while node < n_nodes:
        stop = max(int(used.searchsorted(used[node] + payload_size, "right")) - 1, node + 1)
        held = arcs[starts[node] : starts[stop]]
        slots = (starts[node + 1 : stop + 1] - starts[node]).astype("<i4")
        yield node, held[:most], slots
        for start in range(most, len(held), most):
            yield node, held[start : start + most], slots[:0]
        node = stop


@inlined
def neighbour(arc: Record) -> int:
    return index(arc.far) >> 1


@inlined
def direction(arc: Record) -> int:
    """1 if the arc leaves its edge's u end, so that offsets grow along it; otherwise -1."""
    return 1 - 2 * (index(arc.far) & 1)


@inlined
def has_points(arc: Record) -> bool:
    return index(arc.point) >= 0


@inlined
def arc(store: Record, slot: int) -> Record:
    """One arc of the list last loaded."""
    return view(store.arcs, store.max_degree, layout.ARC)[slot]


@inlined
def _fetch(store: Record, page: int) -> int:
    address = pool.fetch(store, page, index(layout.ADJACENCY))
    end = pool.trailer(store, address)
    if layout.ARC_SIZE * end.items + layout.SLOT_SIZE * end.slots > pool.payload_size(store):
        raise pool.PageError("claims more than fits in it")
    return address


@kernel
def load(store: Record, node: int) -> int:
    """Copy a node's list out of the pool, for `arc` to read, and return its length.

    A loop appears twice, first from its u end.
    """
    if node == store.node:
        return index(store.degree)
    page = store.nodes_page
    if not store.nodes_first <= node < store.nodes_stop:
        page = btree.floor(store, index(layout.ADJACENCY_TREE), node)
    address = _fetch(store, page)
    end = pool.trailer(store, address)
    slot = node - end.first
    if not 0 <= slot < end.slots:
        raise pool.PageError("lacks a node that the tree files under it")
    store.nodes_page, store.nodes_first, store.nodes_stop = page, end.first, end.first + end.slots
    slots = view(address + layout.ARC_SIZE * end.items, index(end.slots), np.int32)
    at = index(slots[slot - 1]) if slot else 0
    degree = index(slots[slot]) - at
    if at < 0 or not 0 <= degree <= store.max_degree:
        raise pool.PageError("has a list of impossible length")
    held = view(address, index(end.items), layout.ARC)
    arcs = view(store.arcs, store.max_degree, layout.ARC)
    for position in range(degree):
        while at >= len(held):
            page, at = page + 1, 0
            address = _fetch(store, page)
            held = view(address, index(pool.trailer(store, address).items), layout.ARC)
        found = held[at]
        if not (
            0 <= found.far < 2 * store.n_nodes
            and found.point < store.n_points
            and 0 <= found.weight < np.inf
        ):
            raise pool.PageError("has an impossible edge")
        arcs[position] = found
        at += 1
    if store.laid_offsets:
        starts = view(store.laid_starts, store.n_nodes + 1, np.int32)
        if starts[node + 1] - starts[node] != degree:
            raise pool.PageError("has a list that the table of edges contradicts")
        points = view(store.laid_points, 2 * store.n_edges, np.int32)
        for position in range(degree):
            arcs[position].point = points[starts[node] + position]
    store.node, store.degree = node, degree
    pool.beat(store, degree >> 3)
    return degree
