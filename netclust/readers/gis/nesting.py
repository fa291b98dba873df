"""Geometries nested so deeply that GEOS, which reads them by recursion, would crash."""

import re
import struct
from contextlib import suppress

import numpy as np

from netclust.model.limits import NESTING
from netclust_storage.compiling import Array

_HEX = re.compile("0[01]([0-9A-Fa-f]{2})+")
_POINT, _POLYGON, _LINES = 1, 3, (2, 8)
_HEADER_BYTES = 9


def shallow(cells: Array) -> Array:
    """WKT, WKB or GeoJSON, with None for each that is too deep."""
    deep = [row for row, cell in enumerate(cells) if cell is not None and _is_deep(cell)]
    if deep:
        cells = cells.copy()
        cells[deep] = None
    return cells


def _is_deep(cell: str | bytes) -> bool:
    if len(cell) <= NESTING * _HEADER_BYTES:
        return False
    if isinstance(cell, bytes):
        return _is_deep_binary(cell)
    if start := _HEX.match(cell):
        return _is_deep_binary(bytes.fromhex(start[0]))
    if sum(map(cell.count, "([{")) <= NESTING:
        return False
    bare = re.sub(r'"(\\.|[^"\\])*"', "", cell) if cell.lstrip().startswith("{") else cell
    signs = np.frombuffer(bare.encode(errors="replace"), np.uint8)
    steps = np.isin(signs, [*b"([{"]).astype(np.int8) - np.isin(signs, [*b")]}"])
    return bool(steps.cumsum().max() > NESTING)


def _is_deep_binary(data: bytes) -> bool:
    at, unread, order = 0, [1], "<I"
    with suppress(struct.error, IndexError):  # GEOS stops where the bytes do, too
        while unread and len(unread) <= NESTING:
            order = {0: ">I", 1: "<I"}.get(data[at], order)
            [kind] = struct.unpack_from(order, data, at + 1)
            extra, form = divmod(kind & 0xFFFF, 1000)
            has_z, has_m = kind >> 31 or extra in (1, 3), kind >> 30 & 1 or extra in (2, 3)
            size, at = 8 * (2 + has_z + has_m), at + 5 + 4 * (kind >> 29 & 1)
            unread[-1] -= 1
            if form == _POINT:
                at += size
            else:
                [count] = struct.unpack_from(order, data, at)
                at += 4 + count * size * (form in _LINES)
                for _ in range(count * (form == _POLYGON)):
                    at += 4 + struct.unpack_from(order, data, at)[0] * size
                unread += [count] * (form != _POLYGON and form not in _LINES)
            while unread and not unread[-1]:
                unread.pop()
    return len(unread) > NESTING
