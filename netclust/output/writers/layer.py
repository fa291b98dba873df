"""What the writers take."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.output import geometry, text
from netclust.store import frames
from netclust_storage.compiling import Array

_WKB_POINT = np.dtype([("byte_order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])


class Style(NamedTuple):
    """What a format can hold: geometry, and numbers as distinct from text."""

    has_shapes: bool
    has_types: bool


class Chunk(NamedTuple):
    frame: pd.DataFrame
    #: Shapely geometries; or for points their coordinates, which are NaN for a row that has none.
    shapes: Array | None


class Symbol(NamedTuple):
    """How a GIS should draw the rows that meet a `condition`, in which {0} is the `column`.

    It may name a column that was added to the user's rows, as in {status}.
    """

    label: str
    column: str
    condition: str
    colour: str
    #: In millimetres: a dot's diameter, or a line's width.
    size: float
    #: Higher ones are drawn on top.
    level: int = 0
    marker: str = "circle"


class Layer(NamedTuple):
    """A table that can be read once. It has at least one chunk, which may be empty."""

    name: str
    n_rows: int
    chunks: Iterator[Chunk]
    #: The type of the shapes, such as "Point"; None if there are none.
    kind: str | None
    crs: str | None
    notes: Mapping[str, int] = {}
    #: For the user's own rows: each column of ours, and the name that it had to take.
    added: Mapping[str, str] = {}
    symbols: Callable[[], list[Symbol]] | None = None

    def whole(self) -> Any:
        """A GeoDataFrame, or a DataFrame if there are no shapes."""
        parts = [self._as_frame(chunk) for chunk in self.chunks]
        return parts[0] if len(parts) == 1 else pd.concat(parts)

    def _as_frame(self, chunk: Chunk) -> Any:
        if chunk.shapes is None:
            return chunk.frame
        import geopandas as gpd

        name = text.free_name("geometry", {str(name).casefold() for name in chunk.frame})
        shapes = chunk.shapes if chunk.shapes.ndim == 1 else geometry.point_shapes(chunk.shapes)
        column = gpd.GeoSeries(shapes, chunk.frame.index, self.crs)
        return gpd.GeoDataFrame(chunk.frame.assign(**{name: column}), geometry=name)


def arrow_tables(layer: Layer) -> Iterator[pa.Table]:
    """The chunks, all with one schema. Shapes come last, as WKB."""
    schema = None
    for frame, shapes in layer.chunks:
        columns = [_arrow(column) for _, column in frame.items()]
        names = [str(name) for name in frame.columns]
        if shapes is not None:
            columns.append(_wkb(shapes))
            names.append(text.free_name("geometry", set(map(str.casefold, names))))
        table = pa.table(columns, names)
        schema = table.schema if schema is None else schema
        yield table.cast(schema)


def _wkb(shapes: Array) -> Any:
    if shapes.ndim == 1:
        import shapely

        return pa.array(shapely.to_wkb(shapes), pa.binary())
    # Going through Shapely would take longer than all the rest of writing the points.
    records = np.ones(len(shapes), _WKB_POINT)  # 1 stands for little-endian, and for a point
    records["xy"] = shapes
    size = _WKB_POINT.itemsize
    cells = pa.array(records.view(f"S{size}"), pa.binary(size), mask=np.isnan(shapes[:, 0]))
    return cells.cast(pa.binary())


def _arrow(column: pd.Series) -> Any:
    column = frames.for_arrow(column) if column.dtype == object else column
    values = pa.array(column, from_pandas=True)
    if pa.types.is_dictionary(values.type):
        return values.cast(values.type.value_type)
    return values.cast(pa.string()) if pa.types.is_null(values.type) else values
