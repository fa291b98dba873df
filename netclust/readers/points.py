"""Points from files, frames and arrays."""

import os
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.model.points import Points
from netclust.readers import files
from netclust.readers.gis import layers
from netclust.readers.locations.point_columns import Coordinates
from netclust.readers.locations.point_tables import Locating
from netclust.readers.osm import osm_files
from netclust.readers.tabular import parquet, tables
from netclust.readers.tabular.tables import Table

if TYPE_CHECKING:
    import pyproj


class ArrowLike(Protocol):
    """A table of Arrow, Polars or the like."""

    def to_pandas(self) -> pd.DataFrame: ...


class ShapeLike(Protocol):
    """A Shapely geometry."""

    @property
    def geom_type(self) -> str: ...


PointSource: TypeAlias = (
    files.FilePath
    | Points
    | pd.DataFrame
    | ArrowLike
    | ArrayLike
    | Mapping[str, ArrayLike]
    | Sequence[Mapping[str, object] | ShapeLike | None]
)


def read_points(
    source: PointSource,
    *,
    x: Hashable = None,
    y: Hashable = None,
    crs: "str | int | pyproj.CRS | None" = None,
    swap_xy: bool = False,
    scale: float | None = None,
    geometry: Hashable = None,
    layer: str | None = None,
    tag: str | Sequence[str] | None = None,
    columns: str | Sequence[Hashable] | None = None,
    edge: Hashable = None,
    start_node: Hashable = None,
    end_node: Hashable = None,
    offset: Hashable = None,
    fraction: Hashable = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Points:
    """Read the rows to cluster. Every row is kept, in order, with or without coordinates.

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, array or Points
        A CSV, workbook, JSON, Parquet, GIS or OpenStreetMap file, or its like in memory. A line
        is placed by its middle and a polygon by a point inside it.
    x, y : column, optional
        The coordinates, by name or by position (from 1 in a file, from 0 in an array).
        Usual names are found without these.
    crs : anything that pyproj takes, optional
        What the coordinates are in, whatever the source says. It does not reproject. Columns
        named as longitude and latitude are taken to be EPSG:4326.
    swap_xy : bool
        Exchange the two coordinates.
    scale : float, optional
        What the coordinates were multiplied by, such as 100000 for 47.123 stored as 4712300.
    geometry : column, optional
        A column of WKT, WKB, GeoJSON or "latitude, longitude".
    layer : str, optional
        The layer of a GIS file, or the sheet of a workbook.
    tag : str or list of str, optional
        For an OpenStreetMap file: ``KEY`` or ``KEY=VALUE``. Nodes and ways with any are read.
    columns : list of columns or str, optional
        Features in place of coordinates: names, positions, ranges such as ``"2-23"``, or
        ``"all"``. A column that is not numeric becomes one 0/1 feature for each of its values.
    edge, start_node, end_node : column, optional
        For positions on edges: the edge's id, or the ids of its ends.
    offset, fraction : column, optional
        How far along that edge: in the unit of its weight, or from 0 to 1.
    header : bool, optional
        Whether a table has a row of names. Worked out by default.
    encoding : str, optional
        Of a text file or a Shapefile that is neither Unicode nor Western European.
    decimal : {".", ","}, optional
        The decimal mark, for numbers such as ``1,234`` that can be read two ways.

    Returns
    -------
    Points
        Text cells stay text in its `table`, so ids such as ``007`` come out as they went in.

    Raises
    ------
    InputError
        If the source cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> points = nc.read_points("town-cafes.csv")
    >>> len(points), points.crs, points.table["name"][0]
    (133, 'EPSG:4326', 'Café 1')
    """
    locating = Locating(
        x=x,
        y=y,
        geometry=geometry,
        crs=geodesy.crs_text(crs),
        swap_xy=swap_xy,
        scale=scale,
        columns=columns,
        edge=edge,
        start_node=start_node,
        end_node=end_node,
        offset=offset,
        fraction=fraction,
    )
    [points] = _read(source, None, locating, layer, tag, header, encoding, decimal)
    return points


def point_chunks(
    source: object,
    *,
    rows: int = tables.CHUNK_ROWS,
    crs: object = None,
    layer: str | None = None,
    tag: str | Sequence[str] | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    **options: Any,
) -> Iterator[Points]:
    """As `read_points`, but text and Parquet files come in chunks of at most `rows` rows.

    The chunks have the same columns and types, and their notes add up.
    """
    locating = Locating(crs=geodesy.crs_text(crs), **options)
    # The categories of a feature are known only when every row has been seen.
    size = rows if locating.columns is None else None
    return _read(source, size, locating, layer, tag, header, encoding, decimal)


def _read(
    source: object,
    rows: int | None,
    locating: Locating,
    layer: str | None,
    tag: str | Sequence[str] | None,
    header: bool | None,
    encoding: str | None,
    decimal: str | None,
) -> Iterator[Points]:
    if not isinstance(source, str | os.PathLike):
        _refuse("data in memory", layer=layer, tag=tag, header=header, encoding=encoding)
        yield from _from_memory(source, locating, decimal)
        return
    path = files.existing(source, folder=True)
    if osm_files.is_osm(path):
        from netclust.readers.osm import osm_points

        _refuse(f"the OpenStreetMap file {path}", layer=layer)
        yield from _from_memory(osm_points.read(path, tag), locating, decimal)
        return
    _refuse(f"{path}, which is not an OpenStreetMap file", tag=tag)
    own = _streamed_geometry(path)
    if own is None and layers.is_layer(path):
        frame = layers.read_layer(path, layer, want="points", encoding=encoding)
        yield from _from_frame(frame, str(path), locating, decimal, frame.attrs.get("notes"))
    elif path.is_file() and files.magic(path).startswith(b"\x93NUMPY"):
        yield from _from_frame(_array_frame(_load_array(path)), str(path), locating, decimal)
    else:
        chunks = tables.table_chunks(
            path,
            rows,
            sheet=layer,
            header=header,
            encoding=encoding,
            decimal=decimal,
            suits=locating.suits,
        )
        yield from locating.chunks(chunks, own)


def _refuse(what: str, **options: object) -> None:
    for name, value in options.items():
        if value is not None and value != [] and value != ():
            flag = "points-layer" if name == "layer" else name
            raise ParameterError(f"--{flag} ({name}=) does not apply to {what}. Leave it out.")


def _streamed_geometry(path: Path) -> Coordinates | None:
    """The geometry column of a GeoParquet file, if it is WKB and so can be read in chunks."""
    metadata = parquet.geometry(path) or {}
    name = metadata.get("primary_column")
    described = metadata.get("columns", {})
    if len(described) != 1 or described.get(name, {}).get("encoding") != "WKB":
        return None
    return Coordinates((name,), parquet.crs(path, described[name]))


def _load_array(path: Path) -> Any:
    try:
        return np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise files.damaged(path, error) from error


def _from_memory(source: Any, locating: Locating, decimal: str | None) -> Iterator[Points]:
    if isinstance(source, Points):
        yield from _again(source, locating, decimal)
        return
    if hasattr(source, "to_pandas"):  # Arrow and Polars
        source = _from_arrow(source.to_arrow() if hasattr(source, "to_arrow") else source)
    elif isinstance(source, pd.Series):
        source = source.to_frame(source.name or "geometry")
    if isinstance(source, pd.DataFrame):
        yield from _from_frame(source, "the data frame", locating, decimal)
    else:
        yield from _from_frame(_array_frame(source), "the array", locating, decimal)


def _from_arrow(table: Any) -> Any:
    """A GeoArrow column has its CRS in its metadata."""
    kinds = ((field.metadata or {}).get(b"ARROW:extension:name", b"") for field in table.schema)
    if not any(kind.startswith(b"geoarrow.") for kind in kinds):
        return tables.to_frame(table)
    import geopandas as gpd

    shapes = gpd.GeoDataFrame.from_arrow(table).select_dtypes("geometry").reset_index(drop=True)
    others = tables.to_frame(table.drop_columns(list(shapes))).reindex(shapes.index)
    return shapes.join(others)


def _again(points: Points, locating: Locating, decimal: str | None) -> Iterator[Points]:
    """Points pass through, unless an option asks for them to be read another way."""
    if locating.names_columns:
        if points.table is None:
            raise ParameterError(f"There are no columns to choose from in {points.source}.")
        for found in _from_frame(points.table, points.source, locating, decimal):
            yield replace(found, credit=points.credit, index=points.index)
    elif points.xy is not None and locating.changes_coordinates:
        yield locating.settled(points)
    else:
        yield points


def _array_frame(source: Any) -> pd.DataFrame:
    try:
        is_named = isinstance(source, Mapping) or (
            isinstance(source, list | tuple) and source and isinstance(source[0], Mapping)
        )
        data = source if is_named else np.asarray(source)
        if not is_named and data.ndim == 0:
            raise TypeError("it is not a sequence of rows")
        return pd.DataFrame(data)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read points from this {type(source).__name__}: {error}. Give a path, a "
            "DataFrame, a GeoDataFrame or an array with one row a point."
        ) from error


def _from_frame(
    frame: Any,
    source: str,
    locating: Locating,
    decimal: str | None,
    notes: Mapping[str, int] | None = None,
) -> Iterator[Points]:
    if len(frame) == 0:
        raise InputError(f"There are no rows in {source}. Give at least one point.")
    own = None
    if (name := getattr(frame, "active_geometry_name", None)) in frame.columns:
        own = Coordinates((name,), geodesy.crs_text(frame.crs))
    has_header = not isinstance(frame.columns, pd.RangeIndex)
    # An index with a name holds data, such as ids. Rows are known by their position from here on.
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = pd.DataFrame(frame)
    index = None if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index
    frame = (frame.reset_index(names) if names else frame).reset_index(drop=True)
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"There are two columns called {twice!r} in {source}. Rename one.")
    for name in frame.columns:
        if frame[name].dtype.name == "geometry" and (own is None or name not in own.columns):
            frame[name] = [None if shape is None else shape.wkt for shape in frame[name]]
    table = Table(frame, source, notes=notes or {}, has_header=has_header, decimal=decimal)
    yield from (replace(points, index=index) for points in locating.chunks([table], own))
