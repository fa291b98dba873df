"""The point-group flat file.

Points are numbered along each edge, and edge after edge. A page holds the offsets of consecutive
points, after a slot for each group that has one of them. So any point is found from its own page,
however many pages its group spans.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust_storage import btree, layout, pool
from netclust_storage.compiling import Array, Floats, Record, inlined, kernel
from netclust_storage.native import index, view


class Group(NamedTuple):
    """The points from `first` up to `stop`, and the edge that they lie on."""

    weight: float
    u: int
    v: int
    first: int
    stop: int
    edge: int
    component: int


def paginate(
    groups: Array, offsets: Floats, payload_size: int
) -> Iterator[tuple[int, Array, Floats]]:
    """Yield the first point, the slots and the offsets of each page."""
    before = layout.GROUP_SIZE * np.arange(len(groups))
    before += layout.OFFSET_SIZE * groups["first"].astype(np.int64)
    point = group = 0
    while point < len(offsets):
        limit = layout.GROUP_SIZE * group + layout.OFFSET_SIZE * point + payload_size
        after = int(before.searchsorted(limit - layout.GROUP_SIZE - layout.OFFSET_SIZE, "right"))
        last_stop = int(groups["stop"][after - 1])
        stop = min(last_stop, (limit - layout.GROUP_SIZE * after) // layout.OFFSET_SIZE)
        yield point, groups[group:after], offsets[point:stop]
        point, group = stop, after if stop == last_stop else after - 1


@inlined
def _holding(store: Record, point: int) -> Record:
    """Searches go to and fro between their own edge and the next, so two groups are kept."""
    held = store.held[store.current & 1]
    if not held.first <= point < held.stop:
        store.current ^= 1
        held = store.held[store.current & 1]
        if not held.first <= point < held.stop:
            _seek(store, index(point), held)
    return held


@inlined
def offset(store: Record, point: int) -> float:
    """How far a point is from the u end of its edge."""
    held = _holding(store, point)
    return float(view(held.offsets, held.stop - held.first, np.float64)[point - held.first])


@inlined
def load(store: Record, point: int) -> Group:
    """The group that a point belongs to."""
    return of_record(_holding(store, point).group)


@inlined
def of_record(held: Record) -> Group:
    return Group(
        held.weight,
        index(held.u),
        index(held.v),
        index(held.first),
        index(held.stop),
        index(held.edge),
        index(held.component),
    )


@inlined
def gap(store: Record, group: Group, point: int, direction: int) -> float:
    """The distance to a point from the end of its edge at which `direction` starts."""
    along = offset(store, point)
    return along if direction > 0 else group.weight - along


@kernel
def _seek(store: Record, point: int, held: Record) -> None:
    """Copy out of the pool as much of a point's group as is on the point's page."""
    if store.laid_offsets:
        slot = view(store.laid_group_of, store.n_points, np.int32)[point]
        laid = view(store.laid_groups, store.n_points, layout.GROUP)[slot]
        held.first, held.stop, held.group = laid.first, laid.stop, laid
        held.offsets = store.laid_offsets + layout.OFFSET_SIZE * index(laid.first)
        pool.beat(store, index(1))
        return
    page = store.points_page
    if not store.points_first <= point < store.points_stop:
        page = btree.floor(store, index(layout.POINTS_TREE), point)
    address = pool.fetch(store, page, index(layout.POINTS))
    end = pool.trailer(store, address)
    first, stop = index(end.first), index(end.first) + end.items
    if layout.GROUP_SIZE * end.slots + layout.OFFSET_SIZE * end.items > pool.payload_size(store):
        raise pool.PageError("claims more than fits in it")
    if end.slots == 0 or not first <= point < stop:
        raise pool.PageError("lacks a point that the tree files under it")
    store.points_page, store.points_first, store.points_stop = page, first, stop

    slots = view(address, index(end.slots), layout.GROUP)
    low, count = 0, len(slots)
    while count > 1:
        half = count >> 1
        low += half * (slots[low + half].first <= point)
        count -= half
    group = slots[low]
    if not (
        0 <= group.first <= point < group.stop <= store.n_points
        and 0 <= group.u < store.n_nodes
        and 0 <= group.v < store.n_nodes
        and 0 <= group.component < store.n_nodes
        and 0 <= group.edge < store.n_edges
        and group.weight < np.inf
    ):
        raise pool.PageError("has an impossible group")

    offsets = view(address + layout.GROUP_SIZE * end.slots, stop - first, np.float64)
    start = max(first, group.first)
    copied = view(held.offsets, min(stop, group.stop) - start, np.float64)
    previous = 0.0
    for position in range(len(copied)):
        along = offsets[start - first + position]
        if not previous <= along <= group.weight:
            raise pool.PageError("has a point out of order or off its edge")
        copied[position] = previous = along
    held.first, held.stop, held.group = start, start + len(copied), group
    pool.beat(store, len(copied) >> 3)
