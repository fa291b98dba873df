"""A PBF or XML file as a series of small whole files in memory, and the objects that each lists.

libosmium is given these in place of a path: it would fetch a name that looks like a URL, and on
Windows it cannot open one that is not ASCII. It also takes each version of an object for another
object, so the ids are listed here, far faster than pyosmium could pass every object to Python.
"""

import re
import zlib
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from netclust.readers import files, osm_files
from netclust_storage.compiling import Array, Ints, inlined, kernel

NODE, WAY, RELATION = range(3)
_PART_BYTES = 1 << 23
# The limits that the format sets.
_MOST_HEADER_BYTES, _MOST_BLOCK_BYTES = 1 << 16, 1 << 25
# The fields of a blob.
_RAW, _RAW_SIZE, _ZLIB, _LZ4 = 1, 2, 3, 6

_XML_KIND = re.compile(rb"<([nwr])(?:ode|ay|elation)\s")
_XML_ID = re.compile(rb"<(?:node|way|relation)\s(?:[^>]*?\s)??id\s*=\s*.(-?\d+)")
#: What libosmium would pass over in silence, and comments, in which no cut may fall.
_XML_UNUSUAL = [
    re.compile(pattern)
    for pattern in (
        rb"action\s*=\s*.delete",
        rb"visible\s*=\s*.false",
        rb"<(?:nd\s[^>]*lat|remark|!)",
    )
]


class UnusualError(ValueError):
    """The XML holds something that libosmium would not read rightly."""


class Listing(NamedTuple):
    """The kind and id of each object, in the file's order."""

    kinds: Array
    ids: Ints


def parts(path: Path, form: str) -> Iterator[bytes]:
    with files.open_bytes(path) as file:
        yield from _pbf_parts(file) if form == "pbf" else _xml_parts(file)


def listings(part: bytes, form: str) -> Iterator[Listing]:
    """What a part lists, block by block. XML may raise UnusualError."""
    if form == "pbf":
        for _, kind, blob in _blobs(BytesIO(part)):
            if kind == b"OSMData":
                yield _block_listing(_fields(blob))
        return
    if any(pattern.search(part, part.index(b"<osm")) for pattern in _XML_UNUSUAL):
        raise UnusualError
    kinds = b"".join(_XML_KIND.findall(part)).translate(bytes.maketrans(b"nwr", b"\0\1\2"))
    ids = np.fromiter(map(int, _XML_ID.findall(part)), np.int64)
    if len(kinds) != len(ids):
        raise UnusualError
    yield Listing(np.frombuffer(kinds, np.uint8), ids)


def _xml_parts(file: IO[bytes]) -> Iterator[bytes]:
    text = file.read(4096)
    if (root := osm_files.XML_ROOT.match(text)) is None:
        raise UnusualError
    text = text[root.end() :]
    while True:
        more = file.read(_PART_BYTES)
        text += more
        if len(more) < _PART_BYTES:
            cut, closing = len(text), b""
        else:
            starts = (text.rfind(tag) for tag in (b"<node ", b"<way ", b"<relation "))
            cut, closing = max(0, *starts), b"</osm>"
        yield root[0] + text[:cut] + closing
        if not closing:
            return
        text = text[cut:]


def _pbf_parts(file: IO[bytes]) -> Iterator[bytes]:
    header, body = b"", bytearray()
    for lead, kind, blob in _blobs(file):
        # Files that were joined end to end have a header each.
        if body and (kind == b"OSMHeader" or len(body) > _PART_BYTES):
            yield header + body
            body.clear()
        if kind == b"OSMHeader":
            header = lead + blob
        else:
            body += lead + blob
    yield header + body


def _blobs(file: IO[bytes]) -> Iterator[tuple[bytes, bytes, bytes]]:
    """The bytes that announce each blob, its type, and the blob."""

    def exactly(size: int, most: int) -> bytes:
        if not 0 < size <= most or len(data := file.read(size)) < size:
            raise ValueError("a block is cut short or has an impossible size")
        return data

    while length := file.read(4):
        lead = exactly(int.from_bytes(length), _MOST_HEADER_BYTES)
        fields = _fields(lead)
        size = _number(fields.get(3, b""))
        yield length + lead, fields.get(1, b""), exactly(size, _MOST_BLOCK_BYTES)


def _number(field: bytes) -> int:
    return _varint(np.frombuffer(field, np.uint8), 0)[0]


def _fields(message: bytes) -> dict[int, bytes]:
    data, fields, at = np.frombuffer(message, np.uint8), {}, 0
    while at < len(data):
        number, start, at = _field(data, at)
        fields[number] = message[start:at]
    return fields


def _block_listing(blob: dict[int, bytes]) -> Listing:
    if _ZLIB in blob:
        raw = zlib.decompressobj().decompress(blob[_ZLIB], _MOST_BLOCK_BYTES)
    elif _LZ4 in blob:
        import pyarrow as pa

        size = min(_number(blob.get(_RAW_SIZE, b"")), _MOST_BLOCK_BYTES)
        raw = pa.decompress(blob[_LZ4], size, "lz4_raw", asbytes=True)
    else:  # libosmium refuses any other compression
        raw = blob.get(_RAW, b"")
    kinds, ids = np.empty(len(raw), np.uint8), np.empty(len(raw), np.int64)
    count = _list_block(np.frombuffer(raw, np.uint8), kinds, ids)
    return Listing(kinds[:count].copy(), ids[:count].copy())


@inlined
def _varint(data: Array, at: int) -> tuple[int, int]:
    value, shift = 0, 0
    while at < len(data) and shift < 64:
        byte = int(np.int64(data[at]))
        value |= (byte & 127) << shift
        at += 1
        shift += 7
        if byte < 128:
            break
    return value, at


@inlined
def _field(data: Array, at: int) -> tuple[int, int, int]:
    """The number of a Protocol Buffers field, and where within `data` its value starts and ends."""
    key, start = _varint(data, at)
    if key & 7 == 0:
        return key >> 3, start, _varint(data, start)[1]
    size = 8 if key & 7 == 1 else 4
    if key & 7 == 2:
        size, start = _varint(data, start)
    return key >> 3, start, start + max(0, min(size, len(data) - start))


@kernel
def _list_block(block: Array, kinds: Array, ids: Ints) -> int:
    """Each id takes at least one byte of the block, so arrays of its length are long enough."""
    count, at = 0, 0
    while at < len(block):
        number, start, at = _field(block, at)
        if number != 2:
            continue
        group, within = block[start:at], 0
        while within < len(group):
            # 1 is a node, 2 many nodes, 3 a way and 4 a relation. In each, field 1 has the ids.
            member, start, within = _field(group, within)
            message, number, end = group[start:within], 0, 0
            while number != 1 and end < len(message):
                number, start, end = _field(message, end)
            last = 0
            while number == 1 and member <= 4 and start < end:
                value, start = _varint(message, start)
                if member <= 2:
                    value = last + (((value >> 1) & 0x7FFF_FFFF_FFFF_FFFF) ^ -(value & 1))
                kinds[count], ids[count], last = max(member - 2, NODE), value, value
                count += 1
    return count
