"""Layers of GIS files: GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet and the like."""

import json
import struct
import warnings
from collections import Counter
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from netclust.errors import InputError
from netclust.readers import files

if TYPE_CHECKING:
    import geopandas as gpd

_SUFFIXES = {
    ".fgb", ".gdb", ".geojson", ".geojsonl", ".geojsons", ".gml", ".gpkg", ".gpx", ".json",
    ".kml", ".kmz", ".mif", ".shp", ".sqlite", ".tab", ".topojson",
}  # fmt: skip
_SIDECARS = (".dbf", ".shx", ".prj", ".cpg")
_OPTIONS = {"points": "--points-layer", "lines": "--layer"}


def is_layer(path: Path) -> bool:
    """Whether an existing file or folder is for `read_layer`."""
    if path.is_dir():
        return path.suffix.lower() == ".gdb" or any(path.glob("*.[sS][hH][pP]"))
    start = files.magic(path)
    if start.startswith(files.ZIP_MAGIC):
        return any(
            Path(name).suffix.lower() in _SUFFIXES or ".gdb/" in name.lower()
            for name in files.zip_members(path)
        )
    if path.suffix.lower() == ".tab":  # MapInfo, or values with tabs between them
        return start.lower().startswith(b"!table")
    return (
        path.suffix.lower() in (*_SUFFIXES, *_SIDECARS)
        or start.startswith(b"SQLite format 3")
        or geoparquet_metadata(path) is not None
    )


def geoparquet_metadata(path: Path) -> dict[str, Any] | None:
    """What a GeoParquet file says about its geometry; None for any other file."""
    if not path.is_file() or not files.magic(path).startswith(b"PAR1"):
        return None
    import pyarrow.parquet

    try:
        metadata = pyarrow.parquet.read_schema(path).metadata or {}
        return dict(json.loads(metadata[b"geo"])) if b"geo" in metadata else None
    except (pyarrow.ArrowException, OSError, ValueError) as error:
        raise files.damaged(path, error) from error


def read_layer(
    path: files.FilePath,
    layer: str | None = None,
    *,
    want: Literal["points", "lines"] = "lines",
    encoding: str | None = None,
) -> "gpd.GeoDataFrame":
    """Read one layer: the one named, the only one, or the only one with the geometry wanted.

    `encoding` overrides what a Shapefile says of its text. A format that is always Unicode does
    not need it. What had to be assumed is counted in the frame's ``attrs["notes"]``.
    """
    import geopandas as gpd
    import pyarrow
    import pyogrio
    import shapely

    from netclust.readers import code_pages
    from netclust.readers.tables import to_frame

    path = files.existing(path, folder=True)
    if path.suffix.lower() in _SIDECARS:
        raise InputError(f"{path} is one part of a Shapefile. Give {path.with_suffix('.shp')}.")
    encoding = encoding and files.known_encoding(encoding)
    notes: Counter[str] = Counter()
    try:
        if geoparquet_metadata(path) is not None:
            if layer is not None:
                raise InputError(f"{path} has no layers, so leave out {layer!r}.")
            frame = gpd.read_parquet(path)
            return _with_rows(frame.reset_index(drop=frame.index.name is None), path)
        _check_shapefile(path)
        # GDAL remarks on private CRS ids, measures and the like, none of which changes the result.
        with warnings.catch_warnings(action="ignore"):
            source = _gdal_name(path)
            name = _choose(path, dict(pyogrio.list_layers(source)), layer, want)
            read = partial(pyogrio.read_arrow, source, name, return_fids=True, DATE_AS_STRING="YES")
            is_shapefile = _is_shapefile(path)
            is_raw = is_shapefile and encoding is not None
            if not is_raw:
                try:
                    about, table = read()
                    table.validate(full=True)
                except (pyarrow.ArrowInvalid, UnicodeError):
                    if not (is_raw := is_shapefile):
                        raise
            if is_raw:  # GDAL knows few of Python's names for encodings, and drops bad bytes
                about, table = read(encoding="ISO-8859-1")
                table = code_pages.decoded(table, encoding, path, notes)
            column = about["geometry_name"] or "wkb_geometry"
        shapes = shapely.from_wkb(table[column].to_numpy(), on_invalid="fix")
        frame = to_frame(_with_own_ids(table.drop_columns(column)))
    except InputError:
        raise
    except (RuntimeError, OSError, ValueError, NotImplementedError, shapely.errors.ShapelyError,
            pyarrow.ArrowException) as error:  # fmt: skip
        raise files.damaged(path, str(error).split("; It might help")[0]) from error
    frame = frame.rename(columns={"geometry": "geometry.1"})
    if is_shapefile and encoding is None:
        code_pages.warn_if_garbled(path, code_pages.foreign_texts(table))
    frame = gpd.GeoDataFrame(frame, geometry=shapes, crs=about["crs"])
    frame.attrs["notes"] = dict(notes)
    return _with_rows(frame, path)


def _is_shapefile(path: Path) -> bool:
    if path.is_file() and files.magic(path).startswith(files.ZIP_MAGIC):
        return any(name.lower().endswith(".shp") for name in files.zip_members(path))
    return path.suffix.lower() == ".shp" or (path.is_dir() and path.suffix.lower() != ".gdb")


def _with_own_ids(table: Any) -> Any:
    """Keep the first column, of feature ids, unless it only numbers the rows or repeats a field."""
    name, *fields = table.column_names
    ids = table.column(0).to_numpy()
    is_automatic = name.lower() in ("fid", "ogc_fid")
    is_counting = any(np.array_equal(ids, np.arange(len(ids)) + start) for start in (0, 1))
    if name == "OGC_FID":  # GDAL's name for ids that have none, as on the features of GeoJSON
        name = "id"
    if name in fields or (is_automatic and is_counting):
        return table.remove_column(0)
    return table.rename_columns([name, *fields])


def _with_rows(frame: "gpd.GeoDataFrame", path: Path) -> "gpd.GeoDataFrame":
    if len(frame) == 0:
        raise InputError(f"{path} is truncated or has no features. Export it again.")
    return frame


def _gdal_name(path: Path) -> str:
    """GDAL looks only at the top of an archive, and people zip the folder."""
    if path.suffix.lower() == ".zip":
        folders = {Path(name).parent.as_posix() for name in files.zip_members(path)}
        if len(folders) == 1 and folders != {"."}:
            return f"/vsizip/{path.absolute()}/{folders.pop()}"
    return str(path.absolute())


def _choose(path: Path, kinds: dict[str, str | None], layer: str | None, want: str) -> str:
    spatial = {name: kind for name, kind in kinds.items() if kind is not None}
    listing = ", ".join(f"{name} ({kind})" for name, kind in spatial.items())
    if not spatial:
        raise InputError(f"{path} has no layer with geometry. Export its table as CSV.")
    if layer is not None:
        named = [name for name in spatial if name.lower() == str(layer).lower()]
        if not named:
            raise InputError(f"{path} has no layer {layer!r}. Choose from: {listing}.")
        return layer if layer in named else named[0]
    word = "Point" if want == "points" else "Line"
    fitting = [name for name, kind in spatial.items() if word in kind or kind == "Unknown"]
    if len(fitting or spatial) > 1:
        raise InputError(
            f"{path} has several layers: {listing}. Choose one with {_OPTIONS[want]} (layer=)."
        )
    return (fitting or list(spatial))[0]


def _check_shapefile(path: Path) -> None:
    """GDAL reads the missing part of a truncated Shapefile as blank or absent rows."""
    if path.suffix.lower() != ".shp":
        return
    with files.open_bytes(path) as file:
        start = file.read(28)
    if start[:4] == b"\0\0\x27\x0a" and 2 * int.from_bytes(start[24:]) > path.stat().st_size:
        raise files.damaged(path, "it is shorter than its header says")
    for table in filter(Path.is_file, map(path.with_suffix, (".dbf", ".DBF"))):
        rows, before, each = struct.unpack_from("<IHH", files.magic(table).ljust(12, b"\xff"), 4)
        if before + rows * each > table.stat().st_size:
            raise files.damaged(table, "it is shorter than its header says")
    if not any(path.with_suffix(ending).exists() for ending in (".shx", ".SHX")):
        raise InputError(
            f"{path.with_suffix('.shx')} is missing. A Shapefile is several files: keep the "
            ".shp, .shx, .dbf and .prj together."
        )
