"""Tables of streets as layers to write: of segments, of groups of them, and of the user's lines.

A *segment* is one of the short equal parts of an edge. A *layer* is a table to write, in *chunks*
of rows with their shapes, and its *style* says whether the format can hold shapes. A *course* is
the vertices of a line. A source's *ruler* finds coordinates along edges, and is None if the network
has none.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.fit_data.sources import Source
from netclust.model.lines import Lines
from netclust.model.provenance import UserLines
from netclust.notes import Level, Note
from netclust.output import geometry, text
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.streets.segments import Segments
from netclust_storage.compiling import Array, Ints

# In segments: they are never all in one table, as a country has tens of millions.
_BATCH = 1 << 17


class SegmentGroups(NamedTuple):
    """Stretches or corridors: a table with a row for each, and the segments of them all."""

    table: pd.DataFrame
    #: The segments, ascending, and for each the row of the table that it belongs to.
    segments: Ints
    owners: Ints


def batches(segments: Segments) -> Iterator[Ints]:
    """Yield the numbers of all the segments, some at a time. There is always one batch."""
    for start in range(0, max(segments.count, 1), _BATCH):
        yield np.arange(start, min(start + _BATCH, segments.count))


def of_segments(
    source: Source, segments: Segments, table: Callable[[Ints], pd.DataFrame], style: Style
) -> Layer:
    """Return the layer of every segment. `table` makes the rows for any of them."""

    def chunks() -> Iterator[Chunk]:
        for which in batches(segments):
            shapes = None if source.ruler is None else _shapes(source, segments.lines(which))
            yield _chunk(table(which), shapes, style)

    return _layer(source, "segments", segments.count, chunks(), "LineString", style)


def of_groups(
    source: Source, segments: Segments, found: SegmentGroups, name: str, style: Style
) -> Layer:
    """Return the layer of some groups of segments, each drawn as few lines as it can be."""
    shapes = None
    if source.ruler is not None:
        parts = _shapes(source, segments.lines(found.segments))
        shapes = _merged(parts, found.owners, len(found.table))
    chunks = iter([_chunk(found.table.copy(), shapes, style)])
    return _layer(source, name, len(found.table), chunks, "MultiLineString", style)


def of_points(
    source: Source, table: pd.DataFrame, xy: Array | None, name: str, style: Style
) -> Layer:
    """Return the layer of some places, whose coordinates are in the CRS of the source's points."""
    import shapely

    chunks = iter([_chunk(table, None if xy is None else shapely.points(xy), style)])
    return _layer(source, name, len(table), chunks, "Point", style)


def of_lines(source: Source, lines: UserLines, added: Mapping[str, Array], style: Style) -> Layer:
    """Return the user's own lines, in their order and with their columns, and then the `added`.

    A line that reading dropped has no shape.
    """
    taken = {str(name).casefold() for name in lines.table.columns}
    names = {name: text.free_name(name, taken) for name in added}
    table = lines.table.reset_index(drop=True).assign(**{names[n]: added[n] for n in added})
    shapes = None
    if source.ruler is not None:
        # `lines` pairs each line with its edges. An edge that runs against its line is turned.
        courses = source.streets.network.lines().take(lines.edge).turned(lines.end < lines.start)
        shapes = _merged(_shapes(source, courses), lines.line, len(table), keeps_direction=True)
    chunks = iter([_chunk(table, shapes, style)])
    renamed = {_renaming(name, free): 1 for name, free in names.items() if free != name}
    layer = _layer(source, "lines", len(table), chunks, "MultiLineString", style)
    return layer._replace(notes=renamed, added=names)


def _renaming(name: str, free: str) -> str:
    phrase = f"column written as {free}, as the network has its own {name}"
    return Note.counting("column-renamed", Level.NOTICE, phrase)


def _shapes(source: Source, courses: Lines) -> Array:
    """Turn courses in the network's CRS into Shapely lines in that of the points."""
    return geometry.line_shapes(geometry.reprojected(courses, source.network_crs, source.crs))


def _merged(parts: Array, owners: Ints, count: int, *, keeps_direction: bool = False) -> Array:
    """Join lines end to end into a MultiLineString for each owner. One with no parts gets None."""
    import shapely

    shapes = np.full(count, None, object)
    if len(parts):
        order = np.argsort(owners, kind="stable")
        shapely.multilinestrings(parts[order], indices=owners[order], out=shapes)
        joined = shapely.line_merge(shapes, directed=keeps_direction)
        parts, owners = shapely.get_parts(joined, return_index=True)
    if len(parts):
        shapely.multilinestrings(parts, indices=owners, out=shapes)
    return shapes


def _chunk(table: pd.DataFrame, shapes: Array | None, style: Style) -> Chunk:
    """Pair rows with their shapes. A format that has no shapes gets them as a column of WKT."""
    if shapes is None or style.has_shapes:
        return Chunk(table, shapes)
    import shapely

    name = text.free_name("wkt", {str(column).casefold() for column in table.columns})
    return Chunk(table.assign(**{name: shapely.to_wkt(shapes, rounding_precision=-1)}), shapes=None)


def _layer(
    source: Source, name: str, count: int, chunks: Iterator[Chunk], kind: str, style: Style
) -> Layer:
    has_shapes = style.has_shapes and source.ruler is not None
    return Layer(name, count, chunks, kind if has_shapes else None, source.crs)
