"""A PBF or XML file as a series of small whole files in memory, and the objects that each lists.

libosmium is given these in place of a path: it would fetch a name that looks like a URL, and on
Windows it cannot open one that is not ASCII. It also takes each version of an object for another
object, so the ids are listed here, far faster than pyosmium could pass every object to Python.

A PBF file is a series of *blobs*, each after a short lead that gives its type and size. A blob
holds one *block*, usually compressed: the file's header, or data.

A *part* is one of the small files. A PBF file is *ordinary* if its header requires only the usual
features and its ways carry no coordinates. `UnusualError` leaves a file to a slower reader.

PBF is written in Protocol Buffers, whose *messages* have numbered fields. Here
``Messages(Spans.whole(data))`` parses one message. Its `every` gives all the values of a field of
bytes and its `last` the final one, and `each` copies those out as a list. Its `number` gives a
numeric field as an array of one value, which is 0 if the field is absent. `field` encodes a field.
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

#: The kinds of object, numbered in the order in which a sorted file has them.
NODE = 0
WAY = 1
RELATION = 2
#: In bytes: a part is about this large, which bounds the memory that reading takes.
_PART_BYTES = 1 << 23
# The limits that the format sets.
_MOST_HEADER_BYTES = 1 << 16
_MOST_BLOCK_BYTES = 1 << 25
#: In bytes: the big-endian number before each lead, which gives the lead's length.
_LENGTH_BYTES = 4
# The field numbers of a blob's lead.
_BLOB_TYPE = 1
_BLOB_SIZE = 3
# The field numbers of a blob. Its block is in `_RAW`, or in the field of one kind of compression.
_RAW = 1
_RAW_SIZE = 2
_STREAMS: dict[int, Callable[[], Any]] = {
    3: zlib.decompressobj,
    4: lzma.LZMADecompressor,
    5: bz2.BZ2Decompressor,
}
#: pyarrow's names for the compressions that it is left to undo.
_CODECS = {6: "lz4_raw", 7: "zstd"}
# The field numbers of a file's header.
_BOUNDING_BOX = 1
_REQUIRED = 4
_OPTIONAL = 5
#: The features that an ordinary file may require.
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
    """Yield a file of the format "pbf" or "osm" as a series of small whole files."""
    with files.open_bytes(path) as file:
        yield from _pbf_parts(file) if form == "pbf" else _xml_parts(file)


def blocks(path: Path, only: Collection[int] | None = None) -> Iterator[bytes]:
    """Yield an ordinary PBF file's data blocks, or only those with some numbers from 0.

    The blocks are uncompressed. A file that is not ordinary, or has a blob of an unknown type,
    raises UnusualError.
    """
    number = 0
    with files.open_bytes(path) as file:
        for kind, blob in _blobs(file):
            if kind == b"OSMHeader":
                header = Messages(Spans.whole(_inflated(blob)))
                required = header.every(_REQUIRED).each()
                optional = header.every(_OPTIONAL).each()
                # "LocationsOnWays" is the feature of a file whose ways carry coordinates.
                if not _ORDINARY.issuperset(required) or b"LocationsOnWays" in optional:
                    raise UnusualError
                continue
            if kind != b"OSMData":
                raise UnusualError
            if only is None or number in only:
                yield _inflated(blob)
            number += 1


def listings(part: bytes, form: str) -> Iterator[Listing]:
    """Yield the objects that a part lists, block by block. XML may raise UnusualError.

    `form` is "pbf", or else the part is XML, which gives one listing. A *kind* is NODE, WAY or
    RELATION. XML is unusual if it has deletions, coordinates on its ways, a remark or a comment.
    """
    if form == "pbf":
        for kind, blob in _blobs(BytesIO(part)):
            if kind == b"OSMData":
                by_kind = Block(_inflated(blob)).ids()  # of the nodes, the ways and the relations
                kinds = np.array([NODE, WAY, RELATION], np.uint8)
                numbers = np.repeat(kinds, [len(each) for each in by_kind])
                yield Listing(numbers, np.concatenate(by_kind))
        return
    # The search starts at the root tag, since a comment before that does no harm.
    root_at = part.index(b"<osm")
    if any(pattern.search(part, root_at) for pattern in _XML_UNUSUAL):
        raise UnusualError
    # Each object's tag gives its initial, n, w or r, which is turned into the number of its kind.
    initials = b"".join(_XML_KIND.findall(part))
    kind_bytes = initials.translate(bytes.maketrans(b"nwr", bytes([NODE, WAY, RELATION])))
    ids = np.fromiter(map(int, _XML_ID.findall(part)), np.int64)
    if len(kind_bytes) != len(ids):  # some object has no id that the pattern could find
        raise UnusualError
    yield Listing(np.frombuffer(kind_bytes, np.uint8), ids)


def _xml_parts(file: IO[bytes]) -> Iterator[bytes]:
    """Cut XML before an object, and give each part the file's root tag."""
    # The root tag, <osm ...>, comes within these first bytes.
    text = file.read(osm_files.XML_HEAD_BYTES)
    if (root := osm_files.XML_ROOT.match(text)) is None:
        raise UnusualError
    text = text[root.end() :]
    while True:
        more = file.read(_PART_BYTES)
        text += more
        # `root[0]` is the start of the file, up to the end of its root tag.
        if len(more) < _PART_BYTES:  # the end of the file
            yield root[0] + text  # which has the file's own closing tag
            return
        # The last object may be incomplete, so it is held over for the next part. If no object
        # starts in the text, all of that is held over.
        last_object = max(text.rfind(tag) for tag in (b"<node ", b"<way ", b"<relation "))
        cut = max(last_object, 0)
        yield root[0] + text[:cut] + b"</osm>"
        text = text[cut:]


def _pbf_parts(file: IO[bytes]) -> Iterator[bytes]:
    """Gather uncompressed blocks into parts, each of which begins with the file's header."""
    header = b""
    body = bytearray()
    for kind, blob in _blobs(file):
        # Files that were joined end to end have a header each.
        if body and (kind == b"OSMHeader" or len(body) > _PART_BYTES):
            yield header + body
            body.clear()
        if kind == b"OSMHeader":
            # libosmium needs the box in one piece, though protobuf lets a message come in several.
            # `made_plain` writes the header again with the pieces of that inner message joined.
            [plain] = Messages(Spans.whole(_inflated(blob))).made_plain({_BOUNDING_BOX: {}})
            header = raw_blob(kind, plain)
        else:
            # `for_libosmium` joins any lists that come in pieces, which that library would misread.
            body += raw_blob(kind, Block(_inflated(blob)).for_libosmium())
    yield header + body


def raw_blob(kind: bytes, block: bytes) -> bytes:
    """Encode a block as a file has it, after a lead with its type, but with no compression."""
    blob = field(_RAW, block)
    lead = field(_BLOB_TYPE, kind) + field(_BLOB_SIZE, len(blob))
    return len(lead).to_bytes(_LENGTH_BYTES) + lead + blob


def _blobs(file: IO[bytes]) -> Iterator[tuple[bytes, bytes]]:
    """Yield the type and the bytes of each blob in a PBF file."""

    def exactly(size: int, most: int) -> bytes:
        """Read `size` bytes. Refuse a size outside 1 to `most`, or a file that ends too soon."""
        if not 0 < size <= most or len(data := file.read(size)) < size:
            raise MalformedError("a block is cut short or has an impossible size")
        return data

    while length := file.read(_LENGTH_BYTES):
        lead = exactly(int.from_bytes(length), _MOST_HEADER_BYTES)
        fields = Messages(Spans.whole(lead))
        [kind] = fields.last(_BLOB_TYPE).each()
        [size] = fields.number(_BLOB_SIZE).tolist()
        yield kind, exactly(size, _MOST_BLOCK_BYTES)


def _inflated(blob: bytes) -> bytes:
    """Return the block in a blob, uncompressed, and never larger than the format allows."""
    fields = Messages(Spans.whole(blob))
    contents = {number: fields.last(number).each()[0] for number in (_RAW, *_STREAMS, *_CODECS)}
    # Only one of those fields should be filled, and its number tells the compression. If all are
    # empty, `_RAW` wins as it is first; that is sound only if the field is really there.
    compression = max(contents, key=lambda number: len(contents[number]))
    content = contents[compression]
    if compression == _RAW:
        if not fields.every(_RAW).each():
            raise MalformedError("a block is empty, or compressed in a way that the format lacks")
        return content
    [size] = fields.number(_RAW_SIZE).tolist()
    # pyarrow must be told the uncompressed size. A stream can do without, and then the size is 0.
    least_size = 1 if compression in _CODECS else 0
    if not least_size <= size <= _MOST_BLOCK_BYTES:
        raise MalformedError("a block has an impossible size")
    most_bytes = size or _MOST_BLOCK_BYTES
    try:
        if compression in _CODECS:
            import pyarrow as pa

            # `asbytes` asks for Python's bytes, and not for a buffer of Arrow's.
            return bytes(pa.decompress(content, size, _CODECS[compression], asbytes=True))
        stream = _STREAMS[compression]()
        # Asking for one byte more than is allowed reveals a block that is too large.
        block: bytes = stream.decompress(content, most_bytes + 1)
    except (OSError, zlib.error, lzma.LZMAError) as error:
        raise MalformedError(error) from error
    # `eof` is false if the compressed data stopped before its own end mark.
    if not stream.eof or len(block) > most_bytes:
        raise MalformedError("a block is cut short or has an impossible size")
    return block
