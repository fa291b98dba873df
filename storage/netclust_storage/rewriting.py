"""Writing a copy of a store that has other points on the same network.

The adjacency lists keep their pages, and only each arc's nearest point changes. So those pages are
copied and patched, with no sorting. The point groups and the trees are written afresh. Every page
that is copied is checked first, so that damage is never sealed into the new file.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from netclust_storage import cold, layout, pool, writer
from netclust_storage.background import BackgroundFile
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.file import PagedFile, Reader
from netclust_storage.native import copy, index, view
from netclust_storage.writer import ColdArray, PageWriter

#: How far the walk through the adjacency lists has come: its node, and the edges and groups met.
_PROGRESS = np.dtype([("node", "i8"), ("n_edges", "i8"), ("n_groups", "i8")])


class PointLayout(NamedTuple):
    """The points of a store, on its edges as it numbers them."""

    #: Edge `e` has the points from ``starts[e]`` up to ``starts[e + 1]``.
    starts: Ints
    offsets: Floats
    #: The connected component of each edge.
    component: Ints


class _Walk(NamedTuple):
    """The state of one walk through the adjacency lists, node after node.

    An arc does not name its edge. But edges are sorted by their lower end and then by their higher,
    and each list is in order of edge. So the walk meets every edge first from its lower end, in
    order, and meets a node's edges from their higher ends in order too.
    """

    starts: Ints
    component: Ints
    #: For each node that has been passed, its first edge yet to be met from the higher end.
    next_edge: Ints
    #: A `layout.GROUP` for each edge with points, filled in as they are met.
    groups: Array
    progress: Array


def rewrite(
    old: PagedFile,
    file: BackgroundFile,
    points: PointLayout,
    arrays: Mapping[str, ColdArray | cold.Extent],
    meta: dict[str, Any],
    fingerprint: int,
    zeros: Callable[[int, DTypeLike], Array],
) -> None:
    """Write to `file` the network of the `old` store, with these `points`.

    Where one of the cold `arrays` is an extent, it is copied from there. `zeros` makes the working
    arrays, so that the caller can keep them within a budget.
    """
    pages = PageWriter(file, old.page_size, fingerprint)
    reader = Reader(old, 1)
    n_groups = int(np.count_nonzero(points.starts[1:] != points.starts[:-1]))
    walk = _Walk(
        starts=points.starts,
        component=points.component,
        next_edge=zeros(int(old.header["n_nodes"]), np.int32),
        groups=zeros(n_groups, layout.GROUP),
        progress=np.zeros(1, _PROGRESS),
    )
    page_of_node = _rewrite_adjacency(reader, pages, walk)
    page_of_point = _write_points(pages, walk.groups, points.offsets)
    del walk
    writer.write_tree(pages, layout.ADJACENCY_TREE, page_of_node)
    writer.write_tree(pages, layout.POINTS_TREE, page_of_point)

    extents = {}
    for name, array in arrays.items():
        if isinstance(array, cold.Extent):
            extents[name] = _copy_cold(reader, pages, array)
        else:
            extents[name] = writer.write_cold(pages, array)
    header = np.array([old.header], layout.FILE_HEADER)
    header["n_points"] = len(points.offsets)
    header["n_groups"] = n_groups
    pages.finish(header, cold.Catalogue(extents, meta))


def _rewrite_adjacency(reader: Reader, pages: PageWriter, walk: _Walk) -> dict[int, int]:
    """Copy and patch the adjacency lists. Return the page of each page's first node."""
    page_of_node: dict[int, int] = {}
    stop = reader.file.bounds[layout.ADJACENCY + 1]
    with reader.reading() as store:
        while pages.count < stop:  # these pages keep their numbers
            room = pages.room(stop - pages.count)
            _copy_pages(store, layout.ADJACENCY, pages.count, len(room), room.ctypes.data)
            _patch_pages(store, pages.count, len(room), room.ctypes.data, walk)
            page_of_node.update(_keys(room, pages.count))
            pages.accept(room)
    if walk.progress["n_edges"][0] != reader.file.header["n_edges"]:
        raise reader.file.damaged("its adjacency lists lack some of its edges")
    pages.end_section()
    return page_of_node


def _write_points(pages: PageWriter, groups: Array, offsets: Floats) -> dict[int, int]:
    """Write the point groups, a batch at a time. Return the page of each page's first point."""
    page_of_point: dict[int, int] = {}
    point = 0
    group = 0
    while point < len(offsets):
        room = pages.room(len(offsets))
        room[...] = 0
        n_pages, point, group = _fill_point_pages(
            groups, offsets, point, group, room.ctypes.data, len(room), pages.page_size
        )
        page_of_point.update(_keys(room[:n_pages], pages.count))
        pages.accept(room[:n_pages])
    pages.end_section()
    return page_of_point


def _keys(batch: Array, first_page: int) -> dict[int, int]:
    """Return a tree's entries for a batch of pages: the first item of each that has slots."""
    trailers = layout.trailers(batch)
    with_slots = np.flatnonzero(trailers["slots"])
    keys = trailers["first"][with_slots].tolist()
    return dict(zip(keys, (first_page + with_slots).tolist(), strict=True))


def _copy_cold(reader: Reader, pages: PageWriter, extent: cold.Extent) -> cold.Extent:
    """Copy the pages of a cold array, and return where it is now."""
    copied = extent._replace(page=pages.count)
    page = extent.page
    stop = page + -(-extent.size // pages.payload_size)  # rounded up
    with reader.reading() as store:
        while page < stop:
            room = pages.room(stop - page)
            _copy_pages(store, layout.COLD, page, len(room), room.ctypes.data)
            pages.accept(room)
            page += len(room)
    return copied


@kernel
def _copy_pages(store: Record, section: int, first: int, count: int, target: int) -> None:
    """Copy `count` whole pages, from page `first` on, to the address `target`."""
    size = index(store.page_size)
    for page in range(first, first + count):
        copy(target + (page - first) * size, pool.fetch(store, page, section), size)


@kernel
def _fill_point_pages(
    groups: Array, offsets: Floats, point: int, group: int, target: int, most: int, page_size: int
) -> tuple[int, int, int]:
    """Lay out at most `most` pages at the address `target`, from a `point` and its `group` on.

    The pages are those of `groups.paginate`: each takes groups while there is room for a header
    and one offset. Return the number of pages, and the point and the group that come next.
    """
    payload_size = page_size - layout.TRAILER_SIZE
    n_pages = 0
    while n_pages < most and point < len(offsets):
        first_point, first_group, n_slots, free = point, group, 0, payload_size
        while point < len(offsets) and free >= layout.GROUP_SIZE + layout.OFFSET_SIZE:
            free -= layout.GROUP_SIZE
            count = min(groups[group].stop - point, free // layout.OFFSET_SIZE)
            free -= layout.OFFSET_SIZE * count
            n_slots += 1
            point += count
            if point == groups[group].stop:
                group += 1
        address = target + n_pages * page_size
        slots = view(address, n_slots, layout.GROUP)
        for slot in range(n_slots):
            slots[slot] = groups[first_group + slot]
        held = view(address + layout.GROUP_SIZE * n_slots, point - first_point, np.float64)
        for position in range(len(held)):
            held[position] = offsets[first_point + position]
        end = view(address + payload_size, 1, layout.TRAILER)[0]
        end.section = layout.POINTS
        end.first = first_point
        end.slots = n_slots
        end.items = len(held)
        n_pages += 1
    return n_pages, point, group


@kernel
def _patch_pages(store: Record, first: int, count: int, copies: int, walk: _Walk) -> None:
    """Give each arc its new nearest point, in the adjacency pages at the address `copies`."""
    progress = walk.progress[0]
    for page in range(first, first + count):
        store.last_page = page
        address = copies + (page - first) * store.page_size
        end = pool.trailer(store, address)
        used = layout.ARC_SIZE * index(end.items) + layout.SLOT_SIZE * index(end.slots)
        if used > pool.payload_size(store):
            raise pool.PageError("claims more than fits in it")
        if not 0 <= end.first <= store.n_nodes - end.slots:
            raise pool.PageError("has an impossible node")
        arcs = view(address, index(end.items), layout.ARC)
        slots = view(address + layout.ARC_SIZE * end.items, index(end.slots), np.int32)
        # A page with no slots goes on with the long list of the page before.
        slot = list_stop = 0
        for position in range(len(arcs)):
            while position >= list_stop and slot < len(slots):
                progress.node = end.first + slot
                walk.next_edge[progress.node] = progress.n_edges
                list_stop = index(slots[slot])
                slot += 1
            _patch_arc(store, arcs[position], walk)


@inlined
def _patch_arc(store: Record, arc: Record, walk: _Walk) -> None:
    """Work out an arc's edge, and set its nearest point. A newly met edge gets its group."""
    progress = walk.progress[0]
    node, far, is_from_v = index(progress.node), index(arc.far) >> 1, arc.far & 1
    is_new = far > node or (far == node and not is_from_v)
    if is_new:
        edge = index(progress.n_edges)
        progress.n_edges += 1
        if far == node:  # a loop is never met from another node
            walk.next_edge[node] = progress.n_edges
    elif far == node:
        edge = index(progress.n_edges) - 1
    elif far >= 0:
        edge = index(walk.next_edge[far])
        walk.next_edge[far] += 1
    else:
        edge = -1
    if not 0 <= edge < store.n_edges:
        raise pool.PageError("has an impossible edge")

    first, stop = walk.starts[edge], walk.starts[edge + 1]
    if first == stop:
        arc.point = -1
        return
    arc.point = stop - 1 if is_from_v else first
    if is_new:
        group = walk.groups[progress.n_groups]
        progress.n_groups += 1
        group.u, group.v = (far, node) if is_from_v else (node, far)
        group.first, group.stop = first, stop
        group.weight = arc.weight
        group.edge = edge
        group.component = walk.component[edge]
