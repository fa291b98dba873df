"""The bytes of a store. docs/store-format.md gives the same in prose."""

import numpy as np

from netclust_storage.compiling import Array, inlined, kernel
from netclust_storage.native import view

MAGIC = b"NETCLUST"
#: A store is in the later format only if its edges have directions.
VERSION, DIRECTED_VERSION = 1, 2
PAGE_SIZES = tuple(2**power for power in range(8, 21))

SECTIONS = ("header", "adjacency", "points", "adjacency_tree", "points_tree", "cold")
HEADER, ADJACENCY, POINTS, ADJACENCY_TREE, POINTS_TREE, COLD = range(len(SECTIONS))

#: The start of page 0. Section `s` is the pages from ``bounds[s]`` up to ``bounds[s + 1]``.
FILE_HEADER = np.dtype(
    [
        ("magic", "S8"),
        ("version", "<u4"),
        ("page_size", "<u4"),
        ("fingerprint", "<i8"),
        ("n_nodes", "<i8"),
        ("n_edges", "<i8"),
        ("n_points", "<i8"),
        ("n_groups", "<i8"),
        ("max_degree", "<i8"),
        ("catalogue_page", "<i8"),
        ("catalogue_size", "<i8"),
        ("bounds", "<i8", len(SECTIONS) + 1),
    ]
)

#: The end of every page. What `first`, `slots` and `items` count depends on the section.
TRAILER = np.dtype(
    [
        ("number", "<i4"),
        ("section", "<i4"),
        ("level", "<i4"),
        ("first", "<i4"),
        ("slots", "<i4"),
        ("items", "<i4"),
        ("checksum", "<u8"),
    ],
    align=True,
)
TRAILER_SIZE = TRAILER.itemsize

#: One end of an edge. `far` is twice the node at the other end, plus one if this is the v end.
#: `point` is the edge's point nearest to this end, or -1.
ARC = np.dtype([("weight", "<f8"), ("far", "<i4"), ("point", "<i4")], align=True)
ARC_SIZE = ARC.itemsize
SLOT_SIZE = 4

#: The points from `first` up to `stop`, which lie on one edge in order of offset from `u`.
GROUP = np.dtype(
    [
        ("weight", "<f8"),
        ("u", "<i4"),
        ("v", "<i4"),
        ("first", "<i4"),
        ("stop", "<i4"),
        ("edge", "<i4"),
        ("component", "<i4"),
    ],
    align=True,
)
GROUP_SIZE = GROUP.itemsize
OFFSET_SIZE = 8

#: In a B+-tree page: the least key under `page`.
BRANCH = np.dtype([("key", "<i4"), ("page", "<i4")], align=True)
BRANCH_SIZE = BRANCH.itemsize

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FACTOR = np.uint64(0xD6E8FEB86659FD93)
_SHIFT = np.uint64(29)


@inlined
def checksum(address: int, page_size: int, fingerprint: int) -> np.uint64:
    """Sum the words of a page, all but its last, each mixed with its position.

    The mix is one-to-one, so damage within one word always changes the sum. The fingerprint makes
    a page from another store fail too.
    """
    words = view(address, page_size // 8 - 1, np.uint64)
    total = salt = np.uint64(fingerprint)
    for position in range(len(words)):
        salt += _STEP
        mixed = (words[position] + salt) * _FACTOR
        total += mixed ^ (mixed >> _SHIFT)
    return total


@kernel
def _seal(address: int, count: int, page_size: int, fingerprint: int) -> None:
    for start in range(address, address + count * page_size, page_size):
        view(start + page_size - 8, 1, np.uint64)[0] = checksum(start, page_size, fingerprint)


def seal(pages: Array, fingerprint: int) -> None:
    """Write the checksum into each row of a contiguous array of bytes, one page a row."""
    _seal(pages.ctypes.data, pages.shape[0], pages.shape[1], fingerprint)


def trailers(pages: Array) -> Array:
    """A view of the trailer of each page."""
    return pages[:, -TRAILER_SIZE:].view(TRAILER)[:, 0]
