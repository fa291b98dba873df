"""Geometries nested so deeply that GEOS, which reads them by recursion, would crash.

Their depth is found without recursion: in text by counting brackets, and in WKB (well-known binary)
by stepping from one geometry's header to the next. A header is a byte for the byte order, a code
for the type, perhaps an SRID, and then for all but a point the count of its parts.

GEOS is the library behind Shapely, and an *SRID* is the code of a CRS. `NESTING` is the most levels
that are allowed.
"""

import re
import struct
from contextlib import suppress

import numpy as np

from netclust.model.limits import NESTING
from netclust_storage.compiling import Array

#: PostGIS's extended WKB sets these bits of the type's code.
HAS_SRID = 0x2000_0000
_HAS_M = 0x4000_0000
_HAS_Z = 0x8000_0000
# The types that hold coordinates. Any other holds geometries.
_POINT = 1
_LINE_STRING = 2
_POLYGON = 3
_CIRCULAR_STRING = 8
#: These bits of the type's code are left when PostGIS's flags are taken off.
_TYPE_BITS = 0xFFFF
# The sizes of the byte order's mark, of a type, an SRID or a count, and of one coordinate.
_ORDER_BYTES = 1
_INTEGER_BYTES = 4
_COORDINATE_BYTES = 8
#: The format of an unsigned 32-bit integer for each value of the byte that gives the byte order.
_INTEGER_FORMATS = {0: ">I", 1: "<I"}
#: The least size of a header in WKB, and so of a level of nesting. A geometry's name and brackets
#: in text are longer still. So a short cell cannot nest too many geometries, and is not looked at.
_HEADER_BYTES = 9
_HEXADECIMAL_WKB = re.compile("0[01]([0-9A-Fa-f]{2})+")
_JSON_STRING = re.compile(r'"(\\.|[^"\\])*"')


def shallow(cells: Array) -> Array:
    """Return cells of WKT, WKB or GeoJSON with None for each that is too deep.

    If none is, the result is the very same array.
    """
    deep = [row for row, cell in enumerate(cells) if cell is not None and _is_deep(cell)]
    if deep:
        cells = cells.copy()
        cells[deep] = None
    return cells


def _is_deep(cell: str | bytes) -> bool:
    """Return whether a geometry in any of the forms has more than `NESTING` levels."""
    if len(cell) <= NESTING * _HEADER_BYTES:
        return False
    if isinstance(cell, bytes):
        return _is_deep_binary(cell)
    if digits := _HEXADECIMAL_WKB.match(cell):
        return _is_deep_binary(bytes.fromhex(digits[0]))
    if sum(map(cell.count, "([{")) <= NESTING:  # too few brackets, however they are arranged
        return False
    if cell.lstrip().startswith("{"):  # brackets inside JSON's strings do not count
        cell = _JSON_STRING.sub("", cell)
    characters = np.frombuffer(cell.encode(errors="replace"), np.uint8)
    opens = np.isin(characters, list(b"([{"))
    closes = np.isin(characters, list(b")]}"))
    # The depth at each character is the number of brackets opened so far, less those closed.
    depths = np.cumsum(opens.astype(np.int8) - closes)
    return bool(depths.max() > NESTING)


def _is_deep_binary(data: bytes) -> bool:
    """Return whether WKB has more than `NESTING` levels.

    The geometries are visited in the order of their bytes, with a stack in place of recursion. Each
    one opens a level for its members, and a level is closed once it has none left to read.
    """
    at = 0  # where the next header starts
    integer = _INTEGER_FORMATS[1]  # little-endian, until a header says otherwise
    unread = [1]  # for each open level, how many of its geometries are still to come
    with suppress(struct.error, IndexError):  # GEOS stops where the bytes do, too
        while unread and len(unread) <= NESTING:
            # A header's first byte gives its byte order. Any value but 0 or 1 keeps the last order.
            integer = _INTEGER_FORMATS.get(data[at], integer)
            at, n_members = _step_over(data, at, integer)
            unread[-1] -= 1
            unread.append(n_members)
            while unread and not unread[-1]:
                unread.pop()
    # The loop ended because all was read, the bytes ran out, or the levels became too many.
    return len(unread) > NESTING


def _step_over(data: bytes, at: int, integer: str) -> tuple[int, int]:
    """Pass a geometry's header and its own coordinates, reading integers in the given format.

    Return where the next header starts, and how many geometries this one holds.
    """
    [code] = struct.unpack_from(integer, data, at + _ORDER_BYTES)
    at += _ORDER_BYTES + _INTEGER_BYTES
    if code & HAS_SRID:
        at += _INTEGER_BYTES
    # ISO's WKB adds 1000 to the type for Z, 2000 for M, and 3000 for both.
    thousands, kind = divmod(code & _TYPE_BITS, 1000)
    has_z = bool(code & _HAS_Z) or thousands in (1, 3)
    has_m = bool(code & _HAS_M) or thousands in (2, 3)
    # A vertex has an x and a y, and perhaps a height (Z) and a measure (M).
    vertex_bytes = _COORDINATE_BYTES * (2 + has_z + has_m)
    if kind == _POINT:
        return at + vertex_bytes, 0
    # This counts a line's vertices, a polygon's rings, or a collection's geometries.
    [count] = struct.unpack_from(integer, data, at)
    at += _INTEGER_BYTES
    if kind in (_LINE_STRING, _CIRCULAR_STRING):
        return at + count * vertex_bytes, 0
    if kind == _POLYGON:
        for _ring in range(count):
            [n_vertices] = struct.unpack_from(integer, data, at)
            at += _INTEGER_BYTES + n_vertices * vertex_bytes
        return at, 0
    return at, count
