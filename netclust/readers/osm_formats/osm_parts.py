"""A PBF or XML file as a series of small whole files in memory, and the objects that each lists.

libosmium is given these in place of a path: it would fetch a name that looks like a URL, and on
Windows it cannot open one that is not ASCII. It also takes each version of an object for another
object, so the ids are listed here, far faster than pyosmium could pass every object to Python.
"""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Collection, Iterator
from io import BytesIO
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from netclust.readers import files
from netclust.readers.osm_formats import osm_files
from netclust.readers.osm_formats.osm_blocks import Block
from netclust.readers.osm_formats.osm_files import UnusualError
from netclust.readers.osm_formats.protobuf import MalformedError, Messages, Spans, field
from netclust_storage.compiling import Array, Ints

NODE, WAY, RELATION = range(3)
_PART_BYTES = 1 << 23
# The limits that the format sets.
_MOST_HEADER_BYTES, _MOST_BLOCK_BYTES = 1 << 16, 1 << 25
# The fields of a blob.
_RAW, _RAW_SIZE = 1, 2
_STREAMS: dict[int, Callable[[], Any]] = {
    3: zlib.decompressobj,
    4: lzma.LZMADecompressor,
    5: bz2.BZ2Decompressor,
}
_CODECS = {6: "lz4_raw", 7: "zstd"}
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
        for kind, blob in _blobs(file):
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
        for kind, blob in _blobs(BytesIO(part)):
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
    for kind, blob in _blobs(file):
        # Files that were joined end to end have a header each.
        if body and (kind == b"OSMHeader" or len(body) > _PART_BYTES):
            yield header + body
            body.clear()
        if kind == b"OSMHeader":
            header = raw_blob(kind, Messages(Spans.whole(_inflated(blob))).made_plain({1: {}})[0])
        else:
            body += raw_blob(kind, Block(_inflated(blob)).for_libosmium())
    yield header + body


def raw_blob(kind: bytes, block: bytes) -> bytes:
    """As a file has it, but with no compression."""
    blob = field(_RAW, block)
    lead = field(1, kind) + field(3, len(blob))
    return len(lead).to_bytes(4) + lead + blob


def _blobs(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Each, after its type."""

    def exactly(size: int, most: int) -> bytes:
        if not 0 < size <= most or len(data := file.read(size)) < size:
            raise MalformedError("a block is cut short or has an impossible size")
        return data

    while length := file.read(4):
        lead = exactly(int.from_bytes(length), _MOST_HEADER_BYTES)
        fields = Messages(Spans.whole(lead))
        [kind], [size] = fields.last(1).each(), fields.number(3).tolist()
        yield kind, exactly(size, _MOST_BLOCK_BYTES)


def _inflated(blob: bytes) -> bytes:
    fields = Messages(Spans.whole(blob))
    forms = {form: fields.last(form).each()[0] for form in (_RAW, *_STREAMS, *_CODECS)}
    form, [size] = max(forms, key=lambda each: len(forms[each])), fields.number(_RAW_SIZE).tolist()
    if form == _RAW and not len(fields.every(_RAW).bounds):
        raise MalformedError("a block is empty, or compressed in a way that the format lacks")
    if form == _RAW:
        return forms[form]
    if not (form in _CODECS) <= size <= _MOST_BLOCK_BYTES:
        raise MalformedError("a block has an impossible size")
    try:
        if form in _CODECS:
            import pyarrow as pa

            return bytes(pa.decompress(forms[form], size, _CODECS[form], asbytes=True))
        stream, size = _STREAMS[form](), size or _MOST_BLOCK_BYTES
        raw: bytes = stream.decompress(forms[form], size + 1)
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise MalformedError(error) from error
    if not stream.eof or len(raw) > size:
        raise MalformedError("a block is cut short or has an impossible size")
    return raw
