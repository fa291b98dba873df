"""A PBF or XML file as a series of small whole files in memory, and the objects that each lists.

libosmium is given these in place of a path: it would fetch a name that looks like a URL, and on
Windows it cannot open one that is not ASCII. It also takes each version of an object for another
object, so the ids are listed here, far faster than pyosmium could pass every object to Python.
"""

import re
import zlib
from collections.abc import Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from netclust.readers import files, osm_files
from netclust.readers.osm_blocks import Block
from netclust.readers.osm_files import UnusualError
from netclust.readers.osm_wire import Messages, Spans
from netclust_storage.compiling import Array, Ints

NODE, WAY, RELATION = range(3)
_PART_BYTES = 1 << 23
# The limits that the format sets.
_MOST_HEADER_BYTES, _MOST_BLOCK_BYTES = 1 << 16, 1 << 25
# The fields of a blob.
_RAW, _RAW_SIZE, _ZLIB, _LZ4 = 1, 2, 3, 6
# The fields of a file's header, and what an ordinary file may require.
_REQUIRED, _OPTIONAL = 4, 5
_ORDINARY = {b"OsmSchema-V0.6", b"DenseNodes"}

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


class Listing(NamedTuple):
    """The kind and id of each object, in the file's order."""

    kinds: Array
    ids: Ints


def parts(path: Path, form: str) -> Iterator[bytes]:
    with files.open_bytes(path) as file:
        yield from _pbf_parts(file) if form == "pbf" else _xml_parts(file)


def blocks(path: Path, only: Collection[int] | None = None) -> Iterator[bytes]:
    """The data blocks of an ordinary PBF file, or those with some numbers."""
    number = 0
    with files.open_bytes(path) as file:
        for _, kind, blob in _blobs(file):
            if kind == b"OSMHeader":
                header = Messages(Spans.whole(_inflated(blob)))
                required, optional = (header.every(at).each() for at in (_REQUIRED, _OPTIONAL))
                if not _ORDINARY.issuperset(required) or b"LocationsOnWays" in optional:
                    raise UnusualError
                continue
            if kind != b"OSMData":
                raise UnusualError
            if only is None or number in only:
                yield _inflated(blob)
            number += 1


def listings(part: bytes, form: str) -> Iterator[Listing]:
    """What a part lists, block by block. XML may raise UnusualError."""
    if form == "pbf":
        for _, kind, blob in _blobs(BytesIO(part)):
            if kind == b"OSMData":
                by_kind = Block(_inflated(blob)).ids()
                numbers = np.repeat(np.arange(3, dtype=np.uint8), [len(each) for each in by_kind])
                yield Listing(numbers, np.concatenate(by_kind))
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
        fields = Messages(Spans.whole(lead))
        [kind], [size] = fields.one(1).each(), fields.number(3).tolist()
        yield length + lead, kind, exactly(size, _MOST_BLOCK_BYTES)


def _inflated(blob: bytes) -> bytes:
    fields = Messages(Spans.whole(blob))
    [raw], [zipped], [lz4] = (fields.one(form).each() for form in (_RAW, _ZLIB, _LZ4))
    if raw:
        return raw
    if not (zipped or lz4):
        raise ValueError("a block is empty, or compressed with neither zlib nor LZ4")
    [size] = fields.number(_RAW_SIZE).tolist()
    if not 0 < size <= _MOST_BLOCK_BYTES:
        raise ValueError("a block has an impossible size")
    if lz4:
        import pyarrow as pa

        return bytes(pa.decompress(lz4, size, "lz4_raw", asbytes=True))
    stream = zlib.decompressobj()
    raw = stream.decompress(zipped, size + 1)
    if not stream.eof or len(raw) > size:
        raise ValueError("a block is cut short or has an impossible size")
    return raw
