"""An open store file, and the readers that share it."""

import mmap
import os
import stat
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from netclust_storage import cold, directed_costs, layout, native, pool
from netclust_storage.compiling import Array, Record
from netclust_storage.errors import DamagedStoreError, NotAStoreError, StoreError, StoreVersionError

_MOST = 2**30


class PagedFile:
    """A descriptor and a checked header. It is never written, so threads may share it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.location = self.path.absolute()
        try:
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise NotAStoreError(f"{path} is not a file. Give a store made by netclust build.")
            self._file = self.path.open("rb", buffering=0)
        except OSError as error:
            raise StoreError(f"Cannot open {path}: {error.strerror}. Check the path.") from error
        try:
            self.size = os.fstat(self._file.fileno()).st_size
            self.header = self._read_header()
            self.page_size = int(self.header["page_size"])
            self.payload_size = self.page_size - layout.TRAILER_SIZE
            self.bounds: list[int] = self.header["bounds"].tolist()
            self._map = None if native.HAS_PREAD else self._mapped()
            self.catalogue = self._read_catalogue()
            self.ways = self._find_ways()
        except BaseException:
            self._file.close()
            raise

    @property
    def closed(self) -> bool:
        return self._file.closed

    def close(self) -> None:
        self._map = None
        self._file.close()

    def damaged(self, cause: str) -> DamagedStoreError:
        return DamagedStoreError(str(self.path), cause)

    def _mapped(self) -> Array:
        return np.frombuffer(mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)

    def _read_header(self) -> Record:
        start = self._file.read(layout.FILE_HEADER.itemsize)
        if not start.startswith(layout.MAGIC):
            raise NotAStoreError(
                f"{self.path} is not a netclust store, or its first bytes are damaged. "
                "Make one with netclust build."
            )
        if len(start) < layout.FILE_HEADER.itemsize:
            raise self.damaged("it ends inside its header")
        header = np.frombuffer(start, layout.FILE_HEADER)[0]
        if header["version"] not in (layout.VERSION, layout.DIRECTED_VERSION):
            raise StoreVersionError(
                f"{self.path} is in store format {header['version']}, and this release reads "
                f"up to format {layout.DIRECTED_VERSION}. Upgrade netclust, or build the store "
                "again."
            )
        page_size = int(header["page_size"])
        if page_size not in layout.PAGE_SIZES or page_size > self.size:
            raise self.damaged(f"it has {self.size:,} bytes, in pages of {page_size:,}")
        page = start + self._file.read(page_size - len(start))
        resealed = np.frombuffer(page, np.uint8).reshape(1, -1).copy()
        layout.seal(resealed, int(header["fingerprint"]))
        if resealed.tobytes() != page:
            raise self.damaged("page 0 fails its checksum")
        self._check_counts(header)
        return header

    def _check_counts(self, header: Record) -> None:
        """Working arrays are sized by these counts, so each must be one the file could hold."""
        page_size, bounds = int(header["page_size"]), header["bounds"].tolist()
        if bounds[-1] * page_size != self.size:
            raise self.damaged(f"it has {self.size:,} bytes, not {bounds[-1] * page_size:,}")
        lists = (bounds[layout.ADJACENCY + 1] - bounds[layout.ADJACENCY]) * page_size
        points = (bounds[layout.POINTS + 1] - bounds[layout.POINTS]) * page_size
        if not (
            bounds[:2] == [0, 1]
            and bounds == sorted(bounds)
            and 0 < header["n_nodes"] < min(_MOST, lists // layout.SLOT_SIZE)
            and 0 < header["n_edges"] < min(_MOST, lists // (2 * layout.ARC_SIZE) + 1)
            and 0 <= header["n_points"] < min(_MOST, points // layout.OFFSET_SIZE + 1)
            and 0 <= header["n_groups"] <= min(header["n_points"], header["n_edges"])
            and 0 < header["max_degree"] <= 2 * header["n_edges"]
            and 0 < header["catalogue_size"] < self.size
            and bounds[layout.COLD] <= header["catalogue_page"] < bounds[-1]
        ):
            raise self.damaged("its header has impossible counts")

    def _read_catalogue(self) -> cold.Catalogue:
        size = int(self.header["catalogue_size"])
        text = np.zeros(size, np.uint8)
        with Reader(self, 1).reading() as store:
            cold.read(
                store, cold.Extent(int(self.header["catalogue_page"]), "|u1", (size,)), 0, text
            )
        try:
            pages = range(*self.bounds[layout.COLD :])
            return cold.Catalogue.decode(text.tobytes(), pages, self.payload_size)
        except ValueError as error:
            raise self.damaged(f"its catalogue cannot be read ({error})") from error

    def _find_ways(self) -> directed_costs.DirectedCosts | None:
        counts = (int(self.header[name]) for name in ("n_nodes", "n_edges"))
        found = directed_costs.located(self.catalogue.arrays, *counts)
        if (found is None) != (self.header["version"] == layout.VERSION):
            raise self.damaged("its arrays of directions do not fit its format")
        return found


class Reader:
    """A buffer pool and cursors over a file, for one thread at a time."""

    def __init__(self, file: PagedFile, n_frames: int) -> None:
        self.file = file
        self.n_frames = min(n_frames, file.bounds[-1])
        self._memory = {
            "frames": np.empty(self.n_frames * file.page_size // 8, np.uint64),
            "ring": np.zeros(self.n_frames + 1, pool.FRAME),
            "frame_of": np.zeros(file.bounds[-1], np.int32),
            "arcs": np.zeros(file.header["max_degree"], layout.ARC),
        }
        if file._map is not None:
            self._memory["map"] = file._map
        self.state: Record = np.zeros(1, pool.STATE)[0]
        for name in set(pool.STATE.names or ()) & set(layout.FILE_HEADER.names or ()):
            self.state[name] = file.header[name]
        for name, array in self._memory.items():
            self.state[name] = array.ctypes.data
        # A descriptor of its own, so that closing the file cannot pull it from under a kernel.
        self.state["descriptor"] = descriptor = os.dup(file._file.fileno())
        weakref.finalize(self, os.close, descriptor)
        self.state["n_frames"] = self.n_frames
        self._offsets = np.zeros((2, file.payload_size // layout.OFFSET_SIZE))
        self.state["held"]["offsets"] = [row.ctypes.data for row in self._offsets]

    @contextmanager
    def reading(self) -> Iterator[Record]:
        """Yield the record that kernels take, and turn their findings into errors for the user."""
        # Cursors start afresh, so that the count of requests does not depend on earlier work.
        self.state["nodes_stop"] = self.state["points_stop"] = self.state["held"]["stop"] = 0
        self.state["node"] = -1
        try:
            yield self.state
        except pool.CancelledError:
            raise StoreError(f"{self.file.path} was closed while it was being read.") from None
        except pool.PageError as error:
            raise self.file.damaged(f"page {self.state['last_page']} {error}") from None

    def trace(self, limit: int) -> Array:
        """Record the next `limit` pages requested, in the array returned. The rest of it is -1."""
        pages = self._memory["trace"] = np.full(limit, -1, np.int64)
        self.state["trace"], self.state["trace_size"] = pages.ctypes.data, limit
        self.state["n_traced"] = 0
        return pages
