"""Opening one source of points, be it a file or data in memory, as tables of rows.

Where those rows are is decided afterwards, in `georeferencing`.

A *chunk* is a table of some consecutive rows of a source. A *store* is netclust's own file of a
network and the points placed on it.

Among the `options`, `header` says whether a row names the columns, `encoding` is that of the text,
and `decimal` is the decimal mark. Each is None unless the user stated it. `points_layer` names a
layer or a sheet, and `tag` selects OpenStreetMap's objects. *Located* points have coordinates or
positions on edges. `CoordinateColumns` holds the names of the columns that locate rows, and their
CRS.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import geodesy
from netclust.model.points import Points
from netclust.options.declaring import refuse
from netclust.options.inputs import PointReading
from netclust.readers import files
from netclust.readers.georeferencing.point_columns import CoordinateColumns
from netclust.readers.gis import layers
from netclust.readers.osm_formats import osm_files
from netclust.readers.tabular import parquet, tables
from netclust.readers.tabular.tables import Table
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.store import open as open_store
from netclust_storage import layout

#: The first bytes of a file that `numpy.save` wrote.
_NUMPY_MAGIC = b"\x93NUMPY"


class OpenedRows(NamedTuple):
    """The rows of a source, which are yet to be located."""

    chunks: Iterable[Table]
    #: The column that the format itself marks as the geometry, as a GIS layer does.
    geometry: CoordinateColumns | None = None
    #: The index of the frame that the rows came from, unless it was simply 0, 1, 2 and so on.
    frame_index: pd.Index | None = None


def open_file(
    name: files.FilePath,
    chunk_rows: int | None,
    options: PointReading,
    suits: Callable[[Table], bool],
) -> OpenedRows | Points:
    """Open a file of any format. A store or an OpenStreetMap file gives points already located.

    Text and Parquet come in chunks of at most `chunk_rows`, or whole if that is None. Of several
    sheets, the one that `suits` is taken. `options` are those of `read_points`, in which `tag`
    selects OpenStreetMap's objects and `points_layer` names a layer or a sheet.
    """
    path = files.existing(name, folder=True)
    layer = options["points_layer"]
    if path.is_file() and files.magic(path).startswith(layout.MAGIC):  # a store
        with open_store(path) as store:
            return _stored_rows(store, options)
    if osm_files.is_osm(path):
        from netclust.readers.osm_formats import osm_points

        refuse_options(f"the OpenStreetMap file {path}", points_layer=layer)
        return osm_points.read(path, options["tag"])
    refuse_options(f"{path}, which is not an OpenStreetMap file", tag=options["tag"])
    # A GIS layer is read whole, except for GeoParquet that can be read in chunks as a plain table.
    geometry = _streamed_geometry(path)
    if geometry is None and layers.is_layer(path):
        # If no layer is named, `want` picks the one with points. The frame's "notes" count what
        # reading it had to assume.
        frame = layers.read_layer(path, layer, want="points", encoding=options["encoding"])
        return open_frame(frame, str(path), options["decimal"], notes=frame.attrs.get("notes"))
    if path.is_file() and files.magic(path).startswith(_NUMPY_MAGIC):
        return open_frame(_as_frame(_load_array(path)), str(path), options["decimal"])
    chunks = tables.table_chunks(
        path,
        chunk_rows,
        sheet=layer,
        header=options["header"],
        encoding=options["encoding"],
        decimal=options["decimal"],
        suits=suits,
    )
    return OpenedRows(chunks, geometry)


def _stored_rows(store: Store, options: PointReading) -> Points:
    """Return the rows of a store, as they were given to it. Options for other formats fail."""
    refuse_options(
        f"the store {store.path}",
        points_layer=options["points_layer"],
        tag=options["tag"],
        header=options["header"],
        encoding=options["encoding"],
    )
    if store.n_rows == 0:
        raise InputError(f"There are no rows in {store.path}. Give a store that has points.")
    # This gives every row with its location and its columns, even one that was not placed.
    return contents.as_input(store)


def open_in_memory(source: Any, options: PointReading) -> OpenedRows | Points:
    """Open a frame, an Arrow or Polars table, an array or a list. Points are returned as is."""
    if isinstance(source, Store):
        return _stored_rows(source, options)
    refuse_options(
        "data in memory",
        points_layer=options["points_layer"],
        tag=options["tag"],
        header=options["header"],
        encoding=options["encoding"],
    )
    if isinstance(source, Points):
        return source
    if hasattr(source, "to_pandas"):  # Arrow and Polars
        source = _from_arrow(source.to_arrow() if hasattr(source, "to_arrow") else source)
    elif isinstance(source, pd.Series):
        # A series with no name can only locate rows if it holds geometries, so it is called that.
        source = source.to_frame(source.name or "geometry")
    if isinstance(source, pd.DataFrame):
        return open_frame(source, "the data frame", options["decimal"])
    return open_frame(_as_frame(source), "the array", options["decimal"])


def open_frame(
    frame: Any, source: str, decimal: str | None, notes: Mapping[str, int] | None = None
) -> OpenedRows:
    """Open a DataFrame or a GeoDataFrame, which messages will call `source`.

    `decimal` is the decimal mark that the user stated, and `notes` counts what reading has assumed.
    """
    if len(frame) == 0:
        raise InputError(f"There are no rows in {source}. Give at least one point.")
    geometry = None
    # Only a GeoDataFrame has this attribute, which names its main column of geometries.
    geometry_name = getattr(frame, "active_geometry_name", None)
    if geometry_name in frame.columns:
        geometry = CoordinateColumns((geometry_name,), geodesy.crs_text(frame.crs))
    # pandas numbers the columns of a frame that was given no names, such as one from an array.
    has_header = not isinstance(frame.columns, pd.RangeIndex)
    index = None if frame.index.equals(pd.RangeIndex(len(frame))) else frame.index

    frame = _without_index(pd.DataFrame(frame))
    if not frame.columns.is_unique:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise InputError(f"There are two columns called {twice!r} in {source}. Rename one.")
    for name in frame.columns:
        # Any further geometries become text, so that they can be stored and written like the rest.
        if frame[name].dtype.name == "geometry" and name != geometry_name:
            frame[name] = [None if shape is None else shape.wkt for shape in frame[name]]
    table = Table(frame, source, notes=notes or {}, has_header=has_header, decimal=decimal)
    return OpenedRows([table], geometry, frame_index=index)


def refuse_options(what: str, **options: object) -> None:
    """Refuse any of these options that was given, since it does not apply to `what`."""
    given = (name for name, value in options.items() if value not in (None, [], ()))
    # This raises "`name=` does not apply to ..." for the first of them, and returns if none is
    # given.
    refuse(given, why=f"to {what}")


def _without_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Number the rows from 0. An index with a name holds data, so it becomes a column."""
    # A level of the index whose name is already a column's is dropped, as the two would clash.
    names = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if names:
        frame = frame.reset_index(names)
    return frame.reset_index(drop=True)


def _streamed_geometry(path: Path) -> CoordinateColumns | None:
    """Return the geometry column of a GeoParquet file, if it can be read in chunks, or else None.

    It can if it is the file's only geometry column and is in WKB (well-known binary), whose cells
    are plain bytes that any table can hold.
    """
    # GeoParquet's metadata names the main geometry column, and describes each under "columns".
    metadata = parquet.geometry(path) or {}
    name = metadata.get("primary_column")
    described = metadata.get("columns", {})
    if len(described) != 1 or described.get(name, {}).get("encoding") != "WKB":
        return None
    # `parquet.crs` reads the CRS from the column's description, which is WGS 84 by default.
    return CoordinateColumns((name,), parquet.crs(path, described[name]))


def _load_array(path: Path) -> Any:
    """Load a NumPy file, but never a pickle in it."""
    try:
        return np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise files.damaged(path, error) from error


def _from_arrow(table: Any) -> Any:
    """Convert an Arrow table to a frame. GeoArrow columns become geometries, with their CRS."""
    # Arrow marks a GeoArrow column with an extension name such as "geoarrow.point".
    kinds = ((field.metadata or {}).get(b"ARROW:extension:name", b"") for field in table.schema)
    if not any(kind.startswith(b"geoarrow.") for kind in kinds):
        return tables.to_frame(table)
    import geopandas as gpd

    shapes = gpd.GeoDataFrame.from_arrow(table).select_dtypes("geometry").reset_index(drop=True)
    # `reindex` gives the frame its rows even if the table has no other columns.
    others = tables.to_frame(table.drop_columns(list(shapes))).reindex(shapes.index)
    return shapes.join(others)


def _as_frame(source: Any) -> pd.DataFrame:
    """Convert a dict of columns, a list of records, or an array of rows to a frame."""
    is_records = isinstance(source, list | tuple) and source and isinstance(source[0], Mapping)
    try:
        if is_records or isinstance(source, Mapping):
            return pd.DataFrame(source)
        rows = np.asarray(source)
        if rows.ndim == 0:
            raise TypeError("it is not a sequence of rows")
        return pd.DataFrame(rows)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"Cannot read points from this {type(source).__name__}: {error}. Give a path, a "
            "DataFrame, a GeoDataFrame or an array with one row a point."
        ) from error
