"""A country-sized PBF file, from copies of a small extract's roads laid side by side.

Passing fifty million nodes through Python would take longer than any benchmark. So one copy is
written, with a mark in the top bytes of every id, and the others are made by changing the mark.
"""

import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import osmium

from netclust.readers.osm_formats import osm_parts
from netclust.readers.osm_formats.osm_blocks import Block
from netclust.readers.osm_formats.protobuf import field, varint

#: Between one copy and the next, in degrees, and the copies in a row.
STEP, ACROSS = 0.5, 16
_MARK = 0x5A5A5A5
_LAT_OFFSET, _LON_OFFSET = 19, 20


def write(extract: Path, target: Path, copies: int) -> None:
    """Every highway and its nodes, sorted by kind and id as extracts are."""
    _write_marked(extract, target)
    blocks = list(osm_parts.blocks(target))
    with target.open("wb") as file:
        file.write(_blob(b"OSMHeader", field(4, b"OsmSchema-V0.6") + field(4, b"DenseNodes")))
        for block in _by_copy(blocks, copies):
            file.write(_blob(b"OSMData", block))


def _write_marked(extract: Path, target: Path) -> None:
    def roads() -> Any:
        ways = osmium.FileProcessor(extract, osmium.osm.WAY)
        return ways.with_filter(osmium.filter.KeyFilter("highway"))

    used = {node.ref for way in roads() for node in way.nodes}
    nodes: Any = osmium.FileProcessor(extract, osmium.osm.NODE)
    file = osmium.io.File(str(target), "pbf,add_metadata=false")
    with osmium.SimpleWriter(file, overwrite=True) as writer:
        # The ids of nodes are doubled in the file, which puts both marks in the same four bytes.
        for node in nodes.with_filter(osmium.filter.IdFilter(used)):
            writer.add_node(node.replace(id=node.id + (_MARK << 34)))
        for way in roads():
            refs = [node.ref + (_MARK << 34) for node in way.nodes]
            writer.add_way(way.replace(id=way.id + (_MARK << 35), nodes=refs))


def _by_copy(blocks: list[bytes], copies: int) -> Iterator[bytes]:
    for kind in (osm_parts.NODE, osm_parts.WAY):
        of_kind = [block for block in blocks if len(Block(block).ids()[kind])]
        for copy in range(copies):
            north, east = (round(steps * STEP * 1e9) for steps in divmod(copy, ACROSS))
            shift = field(_LAT_OFFSET, north) + field(_LON_OFFSET, east)
            for block in of_kind:
                yield block.replace(varint(_MARK), varint(_MARK + copy)) + shift


def _blob(kind: bytes, block: bytes) -> bytes:
    blob = field(2, len(block)) + field(3, zlib.compress(block, 1))
    header = field(1, kind) + field(3, len(blob))
    return len(header).to_bytes(4) + header + blob
