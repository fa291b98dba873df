"""What the writers take: layers, which are tables that come in chunks and may have shapes.

Formats with geometry store it as well-known binary (WKB), so a layer can be read as Arrow tables
with a column of that.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.output import geometry, text
from netclust.store import frames
from netclust_storage.compiling import Array

# The layout of a point in WKB, and the codes that go in its first two fields.
_WKB_POINT = np.dtype([("byte_order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])
_LITTLE_ENDIAN = 1
_POINT_TYPE = 1


class Style(NamedTuple):
    """What a format can hold: geometry, and numbers as distinct from text."""

    has_shapes: bool
    has_types: bool


class Chunk(NamedTuple):
    """Some consecutive rows of a layer."""

    frame: pd.DataFrame
    #: Shapely geometries; or for points their coordinates, which are NaN for a row that has none.
    shapes: Array | None


class Symbol(NamedTuple):
    """How a GIS should draw the rows that meet a condition."""

    #: The words in the legend.
    label: str
    column: str
    #: An expression for QGIS, in which {0} is the `column`. It may also name a column that was
    #: added to the user's rows, as in {status}.
    condition: str
    colour: str
    #: A dot's diameter or a line's width, in millimetres.
    size: float
    #: Higher ones are drawn on top.
    level: int = 0
    #: QGIS's name for the shape of a dot.
    marker: str = "circle"
    #: An expression like the `condition`, for the text beside each row. If it is blank or comes to
    #: NULL, the row has no text.
    caption: str = ""


class Layer(NamedTuple):
    """A table that can be read once. It has at least one chunk, which may be empty."""

    name: str
    n_rows: int
    chunks: Iterator[Chunk]
    #: The type of the shapes, such as "Point"; None if there are none.
    kind: str | None
    crs: str | None
    #: A tally of what was changed in making the table.
    notes: Mapping[str, int] = {}
    #: For the user's own rows: each column of ours, and the name that it had to take.
    added: Mapping[str, str] = {}
    #: Makes the layer's style. It is called only for a format that stores one.
    symbols: Callable[[], list[Symbol]] | None = None

    def whole(self) -> Any:
        """Read all the chunks into a GeoDataFrame, or a DataFrame if there are no shapes."""
        parts = [self._as_frame(chunk) for chunk in self.chunks]
        return parts[0] if len(parts) == 1 else pd.concat(parts)

    def _as_frame(self, chunk: Chunk) -> Any:
        """Return a chunk with its shapes as a column, under a name that the user has not taken."""
        if chunk.shapes is None:
            return chunk.frame
        import geopandas as gpd

        # The name is numbered, as in geometry_2, if a column has it in any case.
        name = text.free_name("geometry", {str(name).casefold() for name in chunk.frame})
        shapes = chunk.shapes
        if are_coordinates(shapes):
            shapes = geometry.point_shapes(shapes)
        column = gpd.GeoSeries(shapes, chunk.frame.index, self.crs)
        return gpd.GeoDataFrame(chunk.frame.assign(**{name: column}), geometry=name)


def are_coordinates(shapes: Array) -> bool:
    """Say whether a chunk's shapes are the x and y of points, and not Shapely geometries."""
    return shapes.ndim == 2


def arrow_tables(layer: Layer) -> Iterator[pa.Table]:
    """Yield each chunk as an Arrow table with the schema of the first. Shapes come last, as WKB."""
    schema = None
    for frame, shapes in layer.chunks:
        columns = [_arrow_column(column) for _, column in frame.items()]
        names = [str(name) for name in frame.columns]
        if shapes is not None:
            columns.append(_wkb(shapes))
            # The column is called geometry, or as in geometry_2 if the user has that name.
            names.append(text.free_name("geometry", {name.casefold() for name in names}))
        table = pa.table(columns, names)
        if schema is None:
            schema = table.schema
        yield table.cast(schema)


def _wkb(shapes: Array) -> Any:
    """Return shapes as an Arrow column of WKB, which is null where a row has no shape."""
    if not are_coordinates(shapes):
        import shapely

        return pa.array(shapely.to_wkb(shapes), pa.binary())
    # Going through Shapely would take longer than all the rest of writing the points.
    records = np.empty(len(shapes), _WKB_POINT)
    records["byte_order"] = _LITTLE_ENDIAN
    records["type"] = _POINT_TYPE
    records["xy"] = shapes
    size = _WKB_POINT.itemsize
    # Each record's bytes are read as one string of that size. The mask makes nulls of NaN points.
    cells = pa.array(records.view(f"S{size}"), pa.binary(size), mask=np.isnan(shapes[:, 0]))
    return cells.cast(pa.binary())


def _arrow_column(column: pd.Series) -> Any:
    """Convert a column to a type that every writer takes.

    Categories become their values, and a column of nothing but blanks becomes text.
    """
    if column.dtype == object:
        column = frames.for_arrow(column)  # as text, if Arrow would refuse it or lose its zones
    values = pa.array(column, from_pandas=True)
    if pa.types.is_dictionary(values.type):
        return values.cast(values.type.value_type)
    if pa.types.is_null(values.type):
        return values.cast(pa.string())
    return values
