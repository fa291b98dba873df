"""Writing a store, one section after another."""

import hashlib
import os
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from netclust_storage import adjacency, atomic, btree, cold, directed_costs, groups, layout
from netclust_storage.compiling import Array, Floats, Ints

_BATCH_BYTES = 1 << 22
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
    #: Of each edge from u to v, and from v to u; None if there are no directions.
    costs: Floats | None = None


class ColdArray(NamedTuple):
    """An array for the cold section, in parts, so that it need never be in memory whole."""

    dtype: str
    shape: tuple[int, ...]
    parts: Iterable[Array]

    @classmethod
    def of(cls, array: Array) -> "ColdArray":
        return cls(array.dtype.str, array.shape, [array])


def write(
    path: str | os.PathLike[str],
    graph: Graph,
    arrays: dict[str, ColdArray],
    meta: dict[str, Any],
    page_size: int,
) -> None:
    """Write a store atomically."""
    header, version = np.zeros(1, layout.FILE_HEADER), layout.VERSION
    if graph.costs is not None:
        directed = directed_costs.arrays(graph.n_nodes, graph.u, graph.v, graph.costs)
        arrays = arrays | {name: ColdArray.of(array) for name, array in directed.items()}
        version = layout.DIRECTED_VERSION
    with atomic.replacing(path) as draft, draft.open("wb") as file:
        pages = _Pages(file, page_size, _fingerprint(graph))
        pages.add(layout.HEADER)
        bounds = [0, pages.count]
        node_keys, max_degree = _write_adjacency(pages, graph)
        bounds.append(pages.count)
        point_keys = _write_points(pages, graph)
        bounds.append(pages.count)
        for section, keys in ((layout.ADJACENCY_TREE, node_keys), (layout.POINTS_TREE, point_keys)):
            _write_tree(pages, section, keys)
            bounds.append(pages.count)
        extents = {name: _write_cold(pages, array) for name, array in arrays.items()}
        catalogue = np.frombuffer(cold.Catalogue(extents, meta).encode(), np.uint8)
        catalogue_page = _write_cold(pages, ColdArray.of(catalogue)).page
        pages.flush()
        header[0] = (
            *(layout.MAGIC, version, page_size, pages.fingerprint),
            *(graph.n_nodes, len(graph.u), len(graph.offsets), np.count_nonzero(graph.counts)),
            *(max_degree, catalogue_page, len(catalogue), [*bounds, pages.count]),
        )
        file.seek(0)
        pages.count = 0
        pages.add(layout.HEADER, header)
        pages.flush()


def _fingerprint(graph: Graph) -> int:
    digest = hashlib.sha256()
    for array in (graph.u, graph.v, graph.weight, graph.counts, graph.offsets, graph.rows):
        digest.update(np.ascontiguousarray(array).data)
    if graph.costs is not None:
        digest.update(np.ascontiguousarray(graph.costs).data)
    return int.from_bytes(digest.digest()[:8], "little", signed=True)


class _Pages:
    """Numbers, seals and writes pages in batches."""

    def __init__(self, file: BinaryIO, page_size: int, fingerprint: int) -> None:
        self.count = 0
        self.fingerprint = fingerprint
        self.payload_size = page_size - layout.TRAILER_SIZE
        self._file = file
        self._batch = np.zeros((_BATCH_BYTES // page_size, page_size), np.uint8)
        self._trailers = layout.trailers(self._batch)
        self._filled = 0

    def add(
        self,
        section: int,
        *parts: Array,
        level: int = 0,
        first: int = 0,
        slots: int = 0,
        items: int = 0,
    ) -> None:
        payload = b"".join(part.tobytes() for part in parts).ljust(self.payload_size, b"\0")
        self._batch[self._filled, : self.payload_size] = np.frombuffer(payload, np.uint8)
        self._trailers[self._filled] = (self.count, section, level, first, slots, items, 0)
        self.count += 1
        self._filled += 1
        if self._filled == len(self._batch):
            self.flush()

    def flush(self) -> None:
        ready = self._batch[: self._filled]
        layout.seal(ready, self.fingerprint)
        self._file.write(ready.reshape(-1).data)
        self._filled = 0


def _write_adjacency(pages: _Pages, graph: Graph) -> tuple[dict[int, int], int]:
    """Return the page of each page's first node, and the greatest degree."""
    near = np.column_stack([graph.u, graph.v]).reshape(-1)
    degrees = np.bincount(near, minlength=graph.n_nodes)
    starts, order = np.concatenate([[0], np.cumsum(degrees)]), np.argsort(near, kind="stable")
    del near
    stops, ordered = np.cumsum(graph.counts), np.zeros(len(order), layout.ARC)
    for start in range(0, len(order), _BATCH_ARCS):
        arcs, ends = ordered[start : start + _BATCH_ARCS], order[start : start + _BATCH_ARCS]
        edge, from_v = ends >> 1, ends & 1
        count, stop = graph.counts[edge], stops[edge]
        arcs["weight"] = graph.weight[edge]
        arcs["far"] = 2 * np.where(from_v, graph.u[edge], graph.v[edge]) + from_v
        arcs["point"] = np.where(count == 0, -1, np.where(from_v, stop - 1, stop - count))
    del order, stops
    keys: dict[int, int] = {}
    for node, held, slots in adjacency.paginate(starts, ordered, pages.payload_size):
        keys.setdefault(node, pages.count)
        pages.add(layout.ADJACENCY, held, slots, first=node, slots=len(slots), items=len(held))
    return keys, int(degrees.max())


def _write_points(pages: _Pages, graph: Graph) -> dict[int, int]:
    edges = np.flatnonzero(graph.counts)
    headers = np.zeros(len(edges), layout.GROUP)
    for name in ("weight", "u", "v", "component"):
        headers[name] = getattr(graph, name)[edges]
    headers["edge"] = edges
    headers["stop"] = np.cumsum(graph.counts[edges])
    headers["first"] = headers["stop"] - graph.counts[edges]
    keys = {}
    for point, slots, held in groups.paginate(headers, graph.offsets, pages.payload_size):
        keys[point] = pages.count
        pages.add(layout.POINTS, slots, held, first=point, slots=len(slots), items=len(held))
    return keys


def _write_tree(pages: _Pages, section: int, page_of: dict[int, int]) -> None:
    keys, children = np.array(list(page_of)), np.array(list(page_of.values()))
    for level, branches in btree.bulk_load(keys, children, pages.count, pages.payload_size):
        pages.add(section, branches, level=level, first=branches["key"][0], slots=len(branches))


def _write_cold(pages: _Pages, array: ColdArray) -> cold.Extent:
    extent = cold.Extent(pages.count, array.dtype, array.shape)
    size = pages.payload_size
    left = np.zeros(0, np.uint8)
    for part in array.parts:
        data = np.ascontiguousarray(part, array.dtype).reshape(-1).view(np.uint8)
        at = 0
        while len(left) + len(data) - at >= size:
            stop = at + size - len(left)
            pages.add(layout.COLD, left, data[at:stop], items=size)
            left, at = left[:0], stop
        left = np.concatenate([left, data[at:]])
    if len(left):
        pages.add(layout.COLD, left, items=len(left))
    return extent
