"""The LRU buffer pool: the only way from a kernel to the file.

All the state of one reader is a single record, `STATE`, which kernels take as `store`. It passes
as one pointer, where a tuple of arrays would cost more to pass than most look-ups cost to run.
The record holds addresses; `file.Reader` keeps the memory behind them alive.

Nothing is pinned. An address from `fetch` is good until the next `fetch`, so callers copy out
what they need, and a pool of one page is enough.
"""

import numpy as np

from netclust_storage import layout
from netclust_storage.compiling import Record, inlined, kernel
from netclust_storage.native import check_signals, copy, index, pread, view

# Frames form a ring through frame 0, which holds no page: older than it is the newest frame.
FRAME = np.dtype([("page", "i4"), ("newer", "i4"), ("older", "i4")])
# The part of a group that is on one page, and the address of a copy of its offsets.
_HELD = np.dtype([("first", "i8"), ("stop", "i8"), ("offsets", "i8"), ("group", layout.GROUP)])
_N_SECTIONS = len(layout.SECTIONS)
_PULSE = 1 << 14

STATE = np.dtype(
    [
        # Copied from the header.
        *((name, "i8") for name in ("page_size", "fingerprint", "max_degree")),
        *((name, "i8") for name in ("n_nodes", "n_edges", "n_points")),
        ("bounds", "i8", _N_SECTIONS + 1),
        # Where pages come from: a descriptor, or a map of the file if its address is not 0.
        *((name, "i8") for name in ("descriptor", "map")),
        # The pool: its size, and the addresses of the pages, the ring and the frame of each page.
        *((name, "i8") for name in ("n_frames", "n_used", "frames", "ring", "frame_of")),
        ("requests", "i8", _N_SECTIONS),
        ("reads", "i8", _N_SECTIONS),
        *((name, "i8") for name in ("last_page", "pulse", "cancelled")),
        *((name, "i8") for name in ("trace", "trace_size", "n_traced")),
        # The adjacency cursor: the last page found and its nodes, and the last list copied out.
        *((name, "i8") for name in ("nodes_page", "nodes_first", "nodes_stop")),
        *((name, "i8") for name in ("node", "degree", "arcs")),
        # The point cursor: the last page found and its points, and the last two groups copied out.
        *((name, "i8") for name in ("points_page", "points_first", "points_stop")),
        ("held", _HELD, 2),
        ("current", "i8"),
        # Points that stand in for the file's, if `laid_offsets` is not 0. See `overlay`.
        *((name, "i8") for name in ("laid_offsets", "laid_groups", "laid_group_of")),
        *((name, "i8") for name in ("laid_starts", "laid_points")),
    ],
    align=True,
)


class PageError(Exception):
    """What is wrong with page ``store.last_page``."""


class CancelledError(Exception):
    """Another thread asked this reader to stop."""


@inlined
def beat(store: Record, work: int) -> None:
    """Count work done, and every so often let Ctrl-C or a cancellation through."""
    store.pulse += work
    if store.pulse >= _PULSE:
        _listen(store)


@kernel
def _listen(store: Record) -> None:
    store.pulse = 0
    if store.cancelled:
        raise CancelledError
    check_signals()


@inlined
def trailer(store: Record, address: int) -> Record:
    return view(address + store.page_size - layout.TRAILER_SIZE, 1, layout.TRAILER)[0]


@inlined
def payload_size(store: Record) -> int:
    return index(store.page_size) - layout.TRAILER_SIZE


@kernel
def fetch(store: Record, page: int, section: int) -> int:
    """The address of a page, which must lie in `section`. This is one request."""
    if not store.bounds[section] <= page < store.bounds[section + 1]:
        raise PageError("points outside its section")
    beat(store, index(1))
    store.last_page = page
    store.requests[section] += 1
    if store.n_traced < store.trace_size:
        view(store.trace, store.trace_size, np.int64)[store.n_traced] = page
        store.n_traced += 1
    ring = view(store.ring, store.n_frames + 1, FRAME)
    frame_of = view(store.frame_of, store.bounds[_N_SECTIONS], np.int32)
    frame = index(frame_of[page])
    is_miss = frame == 0
    if is_miss and store.n_used < store.n_frames:
        store.n_used += 1
        frame = store.n_used
    else:
        if is_miss:
            frame = index(ring[0].newer)
            if frame_of[ring[frame].page] == frame:  # unless that page failed its checks
                frame_of[ring[frame].page] = 0
        ring[ring[frame].newer].older = ring[frame].older
        ring[ring[frame].older].newer = ring[frame].newer
    ring[frame].newer, ring[frame].older = 0, ring[0].older
    ring[ring[0].older].newer = frame
    ring[0].older = frame
    address = index(store.frames + (frame - 1) * store.page_size)
    if is_miss:
        ring[frame].page = page
        _read(store, page, section, address)
        frame_of[page] = frame
    return address


@kernel
def _read(store: Record, page: int, section: int, address: int) -> None:
    """Read a page from the file to `address`, and check that it is whole and the right one."""
    store.reads[section] += 1
    size = store.page_size
    if store.map:
        copy(address, store.map + page * size, size)
    elif pread(store.descriptor, address, size, page * size) != size:
        raise PageError("cannot be read")
    end = trailer(store, address)
    if end.checksum != layout.checksum(address, size, store.fingerprint):
        raise PageError("fails its checksum")
    if end.number != page or end.section != section:
        raise PageError("is not where it belongs")
    if end.slots < 0 or end.items < 0:
        raise PageError("has a negative count")
