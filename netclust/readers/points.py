"""Points from files, frames and arrays."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Protocol, TypeAlias, Unpack

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.model.points import Points
from netclust.options.declaring import filled, refuse, takes
from netclust.options.inputs import PointReading
from netclust.readers import files
from netclust.readers.georeferencing.point_columns import CoordinateColumns
from netclust.readers.georeferencing.point_tables import Locating
from netclust.readers.gis import layers
from netclust.readers.osm_formats import osm_files
from netclust.readers.tabular import parquet, tables
from netclust.readers.tabular.tables import Table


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


@takes(PointReading)
def read_points(
    source: PointSource, *, layer: str | None = None, **options: Unpack[PointReading]
) -> Points:
    """Read the rows to cluster. Every row is kept, in order, with or without coordinates.

    Parameters
    ----------
    source : path, DataFrame, GeoDataFrame, array or Points
        A CSV, workbook, JSON, Parquet, GIS or OpenStreetMap file, or its like in memory. A line
        is placed by its middle and a polygon by a point inside it.
    layer : str, optional
        Short for `points_layer`.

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
    [points] = point_chunks(source, None, **{"points_layer": layer} | options)
    return points


def point_chunks(
    source: object, rows: int | None = tables.CHUNK_ROWS, **given: Any
) -> Iterator[Points]:
    """As `read_points`, but text and Parquet files come in chunks of at most `rows` rows.

    The chunks have the same columns and types, and their notes add up.
    """
    options = filled(PointReading, given)
    options["crs"] = geodesy.crs_text(options["crs"])
    own: dict[str, Any] = dict(options)
    locating = Locating(**{field.name: own[field.name] for field in fields(Locating)})
    # The categories of a feature are known only when every row has been seen.
    return _read(source, rows if locating.columns is None else None, locating, options)


def _read(
    source: object, rows: int | None, locating: Locating, options: PointReading
) -> Iterator[Points]:
    layer, tag, header = options["points_layer"], options["tag"], options["header"]
    encoding, decimal = options["encoding"], options["decimal"]
    if not isinstance(source, str | os.PathLike):
        _refuse("data in memory", points_layer=layer, tag=tag, header=header, encoding=encoding)
        yield from _from_memory(source, locating, decimal)
        return
    path = files.existing(source, folder=True)
    if osm_files.is_osm(path):
        from netclust.readers.osm_formats import osm_points

        _refuse(f"the OpenStreetMap file {path}", points_layer=layer)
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
    refuse((name for name, value in options.items() if value not in (None, [], ())), f"to {what}")


def _streamed_geometry(path: Path) -> CoordinateColumns | None:
    """The geometry column of a GeoParquet file, if it is WKB and so can be read in chunks."""
    metadata = parquet.geometry(path) or {}
    name = metadata.get("primary_column")
    described = metadata.get("columns", {})
    if len(described) != 1 or described.get(name, {}).get("encoding") != "WKB":
        return None
    return CoordinateColumns((name,), parquet.crs(path, described[name]))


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
        own = CoordinateColumns((name,), geodesy.crs_text(frame.crs))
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
