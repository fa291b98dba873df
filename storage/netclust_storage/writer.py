"""Writing a store, one section after another, from the first page to the last.

The header is written again at the end, when the bounds of the sections are known.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from netclust_storage import adjacency, atomic, btree, cold, directed_costs, groups, layout
from netclust_storage.background import BackgroundFile
from netclust_storage.compiling import Array, Floats, Ints

#: Pages are written this many bytes at a time. It is the largest page, and fits in the cache.
_BATCH_BYTES = max(layout.PAGE_SIZES)
#: The arcs that are made at a time, which bounds the temporary arrays.
_BATCH_ARCS = 1 << 16


class Graph(NamedTuple):
    """A network and its points, numbered as the store will have them.

    Edge `e` carries ``counts[e]`` points. `offsets` runs edge after edge, ascending on each,
    and `rows` names the same points as the caller knows them.
    """

    n_nodes: int
    u: Ints
    v: Ints
    weight: Floats
    component: Ints
    counts: Ints
    offsets: Floats
    rows: Ints
    #: The cost of each edge from u to v, and from v to u; None if there are no directions.
    costs: Floats | None = None


class ColdArray(NamedTuple):
    """An array for the cold section, in parts, so that it need never be in memory whole."""

    dtype: str
    shape: tuple[int, ...]
    parts: Iterable[Array]

    @classmethod
    def of(cls, array: Array) -> "ColdArray":
        """Describe an array that is in memory."""
        return cls(array.dtype.str, array.shape, [array])


class PageWriter:
    """Numbers, seals and writes the pages of a store, in batches. Page 0 starts as a blank."""

    def __init__(self, file: BinaryIO | BackgroundFile, page_size: int, fingerprint: int) -> None:
        self.page_size = page_size
        self.payload_size = page_size - layout.TRAILER_SIZE
        self.fingerprint = fingerprint
        #: The number of the next page.
        self.count = 0
        self._file = file
        self._batch = np.zeros((_BATCH_BYTES // page_size, page_size), np.uint8)
        self._trailers = layout.trailers(self._batch)
        self._filled = 0
        self._bounds = [0]
        self.add(layout.HEADER)
        self.end_section()

    def add(
        self,
        section: int,
        *parts: Array,
        level: int = 0,
        first: int = 0,
        slots: int = 0,
        items: int = 0,
    ) -> None:
        """Add one page, whose payload is the `parts` end to end. The rest go in its trailer."""
        payload = b"".join([part.tobytes() for part in parts]).ljust(self.payload_size, b"\0")
        self._batch[self._filled, : self.payload_size] = np.frombuffer(payload, np.uint8)
        self._trailers[self._filled] = (self.count, section, level, first, slots, items, 0)
        self._advance(1)

    def room(self, most: int) -> Array:
        """Lend at least one page and at most this many, to be filled and then `accept`ed."""
        return self._batch[self._filled : self._filled + most]

    def accept(self, pages: Array) -> None:
        """Add the pages from `room`. They must be complete but for their numbers and checksums."""
        layout.trailers(pages)["number"] = np.arange(self.count, self.count + len(pages))
        self._advance(len(pages))

    def end_section(self) -> None:
        """Record that the next page begins another section."""
        self._bounds.append(self.count)

    def finish(self, header: Array, catalogue: cold.Catalogue) -> None:
        """End the store with its catalogue, and write its `header`, which has its counts set."""
        text = np.frombuffer(catalogue.encode(), np.uint8)
        header["catalogue_page"] = write_cold(self, ColdArray.of(text)).page
        header["catalogue_size"] = len(text)
        self.end_section()
        self.flush()
        header["magic"] = layout.MAGIC
        header["page_size"] = self.page_size
        header["fingerprint"] = self.fingerprint
        header["bounds"] = self._bounds
        self._file.seek(0)
        self.count = 0
        self.add(layout.HEADER, header)
        self.flush()

    def flush(self) -> None:
        """Seal and write the pages that are waiting."""
        ready = self._batch[: self._filled]
        layout.seal(ready, self.fingerprint)
        self._file.write(ready.reshape(-1).data)
        self._filled = 0

    def _advance(self, n_pages: int) -> None:
        """Count the next pages of the batch as filled, and write it if it is full."""
        self.count += n_pages
        self._filled += n_pages
        if self._filled == len(self._batch):
            self.flush()


def write(
    path: str | os.PathLike[str],
    graph: Graph,
    arrays: dict[str, ColdArray],
    meta: dict[str, Any],
    page_size: int,
) -> None:
    """Write a store. It appears whole or not at all."""
    header = np.zeros(1, layout.FILE_HEADER)
    header["version"] = layout.VERSION
    header["n_nodes"] = graph.n_nodes
    header["n_edges"] = len(graph.u)
    header["n_points"] = len(graph.offsets)
    header["n_groups"] = np.count_nonzero(graph.counts)
    identifying = [graph.u, graph.v, graph.weight, graph.counts, graph.offsets, graph.rows]
    if graph.costs is not None:
        header["version"] = layout.DIRECTED_VERSION
        directed = directed_costs.arrays(graph.n_nodes, graph.u, graph.v, graph.costs)
        arrays = arrays | {name: ColdArray.of(array) for name, array in directed.items()}
        identifying.append(graph.costs)
    with atomic.replacing(path) as draft, draft.open("wb") as file:
        pages = PageWriter(file, page_size, fingerprint_of(identifying))
        page_of_node, header["max_degree"] = _write_adjacency(pages, graph)
        page_of_point = _write_points(pages, graph)
        write_tree(pages, layout.ADJACENCY_TREE, page_of_node)
        write_tree(pages, layout.POINTS_TREE, page_of_point)
        extents = {name: write_cold(pages, array) for name, array in arrays.items()}
        pages.finish(header, cold.Catalogue(extents, meta))


def fingerprint_of(arrays: Iterable[Array]) -> int:
    """Return eight bytes of a hash of the arrays, as a signed number."""
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(np.ascontiguousarray(array).data)
    return int.from_bytes(digest.digest()[:8], "little", signed=True)


def _write_adjacency(pages: PageWriter, graph: Graph) -> tuple[dict[int, int], int]:
    """Write the adjacency lists. Return the page of each page's first node, and the top degree."""
    # End `2 * e` is the u end of edge `e`, and end `2 * e + 1` its v end.
    node_of_end = np.column_stack([graph.u, graph.v]).reshape(-1)
    degrees = np.bincount(node_of_end, minlength=graph.n_nodes)
    starts = np.concatenate([[0], np.cumsum(degrees)])
    ends_by_node = np.argsort(node_of_end, kind="stable")
    del node_of_end
    arcs = _arcs_from(graph, ends_by_node)
    del ends_by_node
    page_of_node: dict[int, int] = {}
    for node, held, slots in adjacency.paginate(starts, arcs, pages.payload_size):
        page_of_node.setdefault(node, pages.count)
        pages.add(layout.ADJACENCY, held, slots, first=node, slots=len(slots), items=len(held))
    pages.end_section()
    return page_of_node, int(degrees.max())


def _arcs_from(graph: Graph, ends: Ints) -> Array:
    """Return the arc that leaves each of these ends of edges."""
    stops = np.cumsum(graph.counts)
    arcs = np.zeros(len(ends), layout.ARC)
    for start in range(0, len(ends), _BATCH_ARCS):
        batch = slice(start, start + _BATCH_ARCS)
        edge = ends[batch] >> 1
        from_v = ends[batch] & 1
        count = graph.counts[edge]
        stop = stops[edge]
        nearest_point = np.where(from_v, stop - 1, stop - count)
        arcs["weight"][batch] = graph.weight[edge]
        arcs["far"][batch] = 2 * np.where(from_v, graph.u[edge], graph.v[edge]) + from_v
        arcs["point"][batch] = np.where(count == 0, -1, nearest_point)
    return arcs


def _groups_of(graph: Graph) -> Array:
    """Return a `layout.GROUP` for each edge that has points."""
    edges = np.flatnonzero(graph.counts)
    headers = np.zeros(len(edges), layout.GROUP)
    for name in ("weight", "u", "v", "component"):
        headers[name] = getattr(graph, name)[edges]
    headers["edge"] = edges
    headers["stop"] = np.cumsum(graph.counts[edges])
    headers["first"] = headers["stop"] - graph.counts[edges]
    return headers


def _write_points(pages: PageWriter, graph: Graph) -> dict[int, int]:
    """Write the point groups. Return the page of each page's first point."""
    page_of_point = {}
    for point, slots, held in groups.paginate(_groups_of(graph), graph.offsets, pages.payload_size):
        page_of_point[point] = pages.count
        pages.add(layout.POINTS, slots, held, first=point, slots=len(slots), items=len(held))
    pages.end_section()
    return page_of_point


def write_tree(pages: PageWriter, section: int, page_of: Mapping[int, int]) -> None:
    """Write the B+-tree that leads from these ascending keys to their pages."""
    keys = np.array(list(page_of))
    children = np.array(list(page_of.values()))
    for level, branches in btree.bulk_load(keys, children, pages.count, pages.payload_size):
        pages.add(section, branches, level=level, first=branches["key"][0], slots=len(branches))
    pages.end_section()


def write_cold(pages: PageWriter, array: ColdArray) -> cold.Extent:
    """Write an array into the payloads of the next pages, and return where it is."""
    extent = cold.Extent(pages.count, array.dtype, array.shape)
    size = pages.payload_size
    #: The bytes after the last full page. They wait for the next part.
    left = np.zeros(0, np.uint8)
    for part in array.parts:
        data = np.ascontiguousarray(part, array.dtype).reshape(-1).view(np.uint8)
        n_lacking = size - len(left)
        if len(data) < n_lacking:
            left = np.concatenate([left, data])
            continue
        pages.add(layout.COLD, left, data[:n_lacking], items=size)
        stop = len(data) - (len(data) - n_lacking) % size
        _write_full_cold_pages(pages, data[n_lacking:stop].reshape(-1, size))
        left = data[stop:].copy()
    if len(left):
        pages.add(layout.COLD, left, items=len(left))
    return extent


def _write_full_cold_pages(pages: PageWriter, payloads: Array) -> None:
    """Write a page for each row of bytes, a batch at a time."""
    trailer = np.zeros((), layout.TRAILER)
    trailer["section"] = layout.COLD
    trailer["items"] = pages.payload_size
    while len(payloads):
        room = pages.room(len(payloads))
        room[:, : pages.payload_size] = payloads[: len(room)]
        layout.trailers(room)[:] = trailer
        pages.accept(room)
        payloads = payloads[len(room) :]
