"""Tables of streets as layers to write: of segments, of groups of them, and of the user's lines.

A *segment* is one of the short equal parts of an edge. A *layer* is a table to write, in *chunks*
of rows with their shapes, and its *style* says whether the format can hold shapes. A *course* is
the vertices of a line. A source's *ruler* finds coordinates along edges, and is None if the network
has none.

A *source* is the analysed rows with the network under them. A *group* of segments is a density's
stretch or a ranking's corridor, and a part's *owner* is the row of the table that it belongs to.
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
    """Yield the numbers of all the segments, some at a time.

    With no segments there is one empty batch, since a layer needs a chunk to name its columns.
    """
    for start in range(0, max(segments.count, 1), _BATCH):
        yield np.arange(start, min(start + _BATCH, segments.count))


def of_segments(
    source: Source, segments: Segments, table: Callable[[Ints], pd.DataFrame], style: Style
) -> Layer:
    """Return the layer of every segment. `table` takes segments' numbers and makes their rows."""

    def chunks() -> Iterator[Chunk]:
        """Yield the rows of each batch of segments, with their lines if there are coordinates."""
        for which in batches(segments):
            shapes = None if source.ruler is None else _shapes(source, segments.lines(which))
            yield _chunk(table(which), shapes, style)

    return _layer(source, "segments", segments.count, chunks(), "LineString", style)


def of_groups(
    source: Source, segments: Segments, found: SegmentGroups, name: str, style: Style
) -> Layer:
    """Return the layer of some groups of segments, each drawn as few lines as it can be.

    The layer is called `name`, and has the rows of `found.table`. It has no shapes if the network
    has no coordinates.
    """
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


def of_shapes(source: Source, table: pd.DataFrame, shapes: Array, name: str, style: Style) -> Layer:
    """Return the layer of some rows with shapes of any kind, in the CRS of the source's points.

    `shapes` has a Shapely shape or None for each row. A layer declares one type of shape. A
    *family* is a single type with its multiple one, such as Point and MultiPoint.
    """
    kinds = {shape.geom_type for shape in shapes if shape is not None}
    families = {kind.removeprefix("Multi") for kind in kinds}
    kind = "Unknown"  # which is GDAL's word for a mixture
    if len(kinds) == 1:
        [kind] = kinds
    elif len(families) == 1:
        # A GIS can give symbols to a layer of one type, but not to a mixture. So each single
        # shape is wrapped as a multiple one with one part.
        import shapely

        [family] = families
        kind = f"Multi{family}"
        multiple = getattr(shapely, kind)
        is_single = np.array([getattr(shape, "geom_type", None) == family for shape in shapes])
        shapes = shapes.copy()
        shapes[is_single] = [multiple([shape]) for shape in shapes[is_single]]
    return _layer(source, name, len(table), iter([_chunk(table, shapes, style)]), kind, style)


def of_lines(source: Source, lines: UserLines, added: Mapping[str, Array], style: Style) -> Layer:
    """Return the user's own lines, in their order and with their columns, and then the `added`.

    `lines.table` has a row for each line of the network's file. The arrays of `lines` have an entry
    for each pair of a `line` and an `edge` that runs along it, with the shares of the line at which
    the edge has its `start` and its `end`. A line that reading dropped is in no pair, and has no
    shape.

    `added` has our columns, with a value for each line. One whose name the user has taken gets a
    number, as in `rank_2`, and the layer carries a note that says so.
    """
    taken = {str(name).casefold() for name in lines.table.columns}
    names = {name: text.free_name(name, taken) for name in added}
    table = lines.table.reset_index(drop=True).assign(**{names[n]: added[n] for n in added})
    shapes = None
    if source.ruler is not None:
        # An edge that runs against its line is reversed, so the shape keeps the line's direction.
        courses = source.streets.network.lines().take(lines.edge).turned(lines.end < lines.start)
        shapes = _merged(_shapes(source, courses), lines.line, len(table), keeps_direction=True)
    chunks = iter([_chunk(table, shapes, style)])
    # A layer's notes are a count for each message, and each renaming happens once.
    renamed = {_renaming(name, free): 1 for name, free in names.items() if free != name}
    layer = _layer(source, "lines", len(table), chunks, "MultiLineString", style)
    return layer._replace(notes=renamed, added=names)


def _renaming(name: str, free: str) -> str:
    """Return the note that our column `name` had to be written under the name `free`."""
    phrase = f"column written as {free}, as the network has its own {name}"
    return Note.counting("column-renamed", Level.NOTICE, phrase)


def _shapes(source: Source, courses: Lines) -> Array:
    """Turn courses in the network's CRS into Shapely lines in that of the points."""
    return geometry.line_shapes(geometry.reprojected(courses, source.network_crs, source.crs))


def _merged(parts: Array, owners: Ints, count: int, *, keeps_direction: bool = False) -> Array:
    """Join lines end to end into a MultiLineString for each owner. One with no parts gets None.

    `owners` has, for each of the `parts`, a number below `count`. With `keeps_direction`, no part
    is reversed to make a join.
    """
    import shapely

    shapes = np.full(count, None, object)
    if len(parts):
        order = np.argsort(owners, kind="stable")  # Shapely needs the indices to ascend
        shapely.multilinestrings(parts[order], indices=owners[order], out=shapes)
        joined = shapely.line_merge(shapes, directed=keeps_direction)
        # Merging may give a plain LineString, but a layer has one type of shape. So the merged
        # lines are taken apart here, and collected into MultiLineStrings again below.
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
    # A precision of -1 keeps every digit of the coordinates.
    return Chunk(table.assign(**{name: shapely.to_wkt(shapes, rounding_precision=-1)}), shapes=None)


def _layer(
    source: Source, name: str, count: int, chunks: Iterator[Chunk], kind: str, style: Style
) -> Layer:
    """Return a layer of `count` rows, in the CRS of the source's points.

    `kind` is the type of its shapes, such as "Point". The layer has none if the format cannot hold
    shapes, or if the network has no coordinates.
    """
    has_shapes = style.has_shapes and source.ruler is not None
    return Layer(name, count, chunks, kind if has_shapes else None, source.crs)
