"""Layers of GIS files: GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet and the like.

GeoParquet is read with Arrow, and everything else with GDAL through pyogrio. Much of this module
undoes what GDAL would change in silence: the features' ids, legacy text and time zones.

A *layer* is one table of *features*, each of which is a geometry with its attributes. *Legacy* text
is in a regional encoding, and not in Unicode. WKB is the standard binary form of a geometry.
Throughout, `want` is "points" or "lines", and `notes` receives a count of each thing assumed.

A layer's `dataset` is what pyogrio opens, a name or bytes, and its `name` picks the layer there.
With `on_invalid="fix"`, Shapely closes open rings, and gives None for what it cannot mend.
"""

import re
import warnings
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.errors import InputError, NetclustError
from netclust.notes import Level, Note
from netclust.readers import code_pages, files, formats
from netclust.readers.gis import datasets, geojson, nesting
from netclust.readers.tabular import json_files, parquet, sheets
from netclust.readers.tabular.tables import to_frame
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    import geopandas as gpd

_UNREADABLE = Note.counting(
    "geometries-unreadable", Level.NOTICE, "geometries that could not be read"
)
_SQLITE_MAGIC = b"SQLite format 3"
#: The start of GPX, KML or GML, after any byte order mark.
_XML_LAYER = re.compile(rb"(?s).{0,3}<\?xml[^>]*>\s*<(gpx|kml|(\w+:)?FeatureCollection)\b")
#: The time zone at the end of a time in ISO 8601.
_OFFSET = r"(Z|[+-]\d\d(?::?\d\d)?)$"


class _LayerContent(NamedTuple):
    """The attributes and the geometry of each feature, and their CRS."""

    frame: pd.DataFrame
    shapes: Array
    crs: str | None


def is_layer(path: Path) -> bool:
    """Return whether an existing file or folder is for `read_layer`, and not a plain table."""
    if path.is_dir():
        return path.suffix.lower() == ".gdb" or bool(datasets.shapefiles(path))
    if json_files.is_json(path):
        return json_files.is_layer(path)
    if files.is_zip(path):
        formats.refuse_by_name(path)  # some unread formats, such as .docx, are zip archives too
        return bool(datasets.members(path))
    if files.suffix(path) == ".tab":  # MapInfo, or values with tabs between them
        return files.head(path).lower().startswith(b"!table")
    return (
        files.suffix(path) in (*datasets.SUFFIXES, *datasets.SIDECARS)
        or files.head(path).startswith(_SQLITE_MAGIC)  # as a GeoPackage does
        or _XML_LAYER.match(files.head(path)) is not None
        or parquet.geometry(path) is not None  # GeoParquet
    )


def read_layer(
    path: files.FilePath,
    layer: str | None = None,
    *,
    want: Literal["points", "lines"] = "lines",
    encoding: str | None = None,
) -> "gpd.GeoDataFrame":
    """Read one layer: the one named, or else the only one with features of the kind wanted.

    `encoding` is that of a Shapefile's or GeoJSON's text, or of other text that is not Unicode.
    What had to be assumed is counted in the frame's ``attrs["notes"]``.
    """
    import geopandas as gpd
    import shapely

    path = files.existing(path, folder=True)
    encoding = encoding and files.known_encoding(encoding)
    notes: Counter[str] = Counter()
    try:
        # Only GeoParquet has this description of its geometry columns.
        if (described := parquet.geometry(path)) is None:
            content = _read_with_gdal(path, layer, want, encoding, notes)
        elif layer is None:
            content = _read_geoparquet(path, described)
        else:
            raise InputError(f"{path} has no layers, so leave out {layer!r}.")
    except NetclustError:
        raise
    except (
        RuntimeError,
        OSError,
        ValueError,
        KeyError,
        shapely.errors.ShapelyError,
        pa.ArrowException,
    ) as error:
        raise _why_unread(path, error) from error
    if len(content.shapes) == 0:
        raise datasets.no_features(path)
    # GeoPandas calls the shapes "geometry", so an attribute of that name must make way.
    attributes = content.frame.rename(columns={"geometry": "geometry.1"})
    frame = gpd.GeoDataFrame(attributes, geometry=content.shapes, crs=content.crs)
    frame.attrs["notes"] = {note: count for note, count in notes.items() if count > 0}
    return frame


def _why_unread(path: Path, error: Exception) -> InputError:
    """Return the error for a file that a library failed on. It is damaged only as a last resort.

    First it is checked for a known format that is not read, which raises its own error, and for an
    SQLite database with no layers. Zip archives and Parquet are read, so they skip those checks.
    """
    if path.is_file() and not files.magic(path).startswith((files.ZIP_MAGIC, parquet.MAGIC)):
        formats.refuse_by_content(path)
        if files.magic(path).startswith(_SQLITE_MAGIC) and "not recognized" in str(error):
            return datasets.no_geometry(path)
    # pyogrio ends its message with advice on naming a driver, which is of no use to the user.
    cause, _, _advice_on_drivers = str(error).partition("; It might help")
    return files.damaged(path, cause)


def _read_geoparquet(path: Path, about: dict[str, Any]) -> _LayerContent:
    """Read a GeoParquet file that `about` describes. Further geometries become attributes.

    `about` is the file's metadata. It names the "primary_column" of geometries, and under "columns"
    it gives the "encoding" of each, which is WKB or else a form that GeoPandas reads.
    """
    import geopandas as gpd
    import shapely

    if not (batches := list(parquet.batches(path))):
        raise datasets.no_features(path)
    table = pa.Table.from_batches(batches)
    columns = {}
    for name, described in about["columns"].items():
        if described["encoding"] == "WKB":
            cells = table[name].to_numpy()
            # `shallow` returns the same array, or else a copy with None for each geometry that is
            # nested so deeply that parsing it would crash.
            if (kept := nesting.shallow(cells)) is not cells:
                # The message counts rows from 1.
                row = np.flatnonzero(kept != cells)[0] + 1
                raise InputError(
                    f"Row {row:,} of {path} has a geometry that is nested too deeply. Remove it."
                )
            columns[name] = shapely.from_wkb(cells, on_invalid="fix")
        else:
            with path.open("rb") as file:
                columns[name] = gpd.read_parquet(file, columns=[name])[name].to_numpy()
        # A file may have a column of bounding boxes, which is only an index and is dropped too.
        # The metadata names it in the path to a box's xmin, such as ["bbox", "xmin"].
        path_to_xmin = described.get("covering", {}).get("bbox", {}).get("xmin", [])
        table = table.drop_columns([name, *path_to_xmin[:1]])
    shapes = columns.pop(about["primary_column"])
    frame = to_frame(table).reindex(range(len(shapes)))  # it needs rows even with no columns
    frame = frame.assign(**{name: gpd.GeoSeries(other) for name, other in columns.items()})
    crs = parquet.crs(path, about["columns"][about["primary_column"]])
    return _LayerContent(frame, shapes, crs)


def _read_with_gdal(
    path: Path, name: str | None, want: str, encoding: str | None, notes: Counter[str]
) -> _LayerContent:
    """Read a layer of any format but GeoParquet, and add what was assumed to `notes`.

    `name` and `encoding` are the layer and the encoding that the user stated, if any. The user is
    warned if text lost characters, or seems garbled by a wrong guess at its encoding.
    """
    # GDAL remarks on private CRS ids, measures and the like, none of which changes the result.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")
        warnings.filterwarnings("ignore", category=RuntimeWarning)
        layer, ids = _find_layer(path, name, want, encoding, notes)
    is_json_encoding_guessed = bool(notes)  # nothing else has been noted yet
    # `ids` were read from GeoJSON's own text, and are used only if there is one for each feature.
    with warnings.catch_warnings(record=True, action="always") as gdal_warnings:
        about, table, is_decoded = _attributes(path, layer, encoding, notes)
        # GDAL gives this name to a column of geometries that has none of its own.
        geometry_column = about["geometry_name"] or "wkb_geometry"
        shapes = _shapes(layer, table[geometry_column], notes)
        table = _with_own_ids(table.drop_columns(geometry_column), has_ids=len(ids) == len(table))
        # `reindex` gives the frame its rows even if the layer has no attributes.
        frame = _with_zones(to_frame(table).reindex(range(len(shapes))), layer)

    # Unless the user stated it, the encoding was guessed here, or by GDAL for a Shapefile.
    could_be_legacy_text = encoding is None and (is_decoded or _is_shapefile(layer))
    # GDAL has no other sign that it dropped bytes than the words of its own warning.
    if any("couldn't be converted" in str(warning.message) for warning in gdal_warnings):
        code_pages.warn_of_lost_characters(path)
    elif is_json_encoding_guessed or could_be_legacy_text:
        # `foreign_texts` are the columns' names, and a sample of the cells that are not ASCII.
        code_pages.warn_if_garbled(path, code_pages.foreign_texts(table))
    if len(ids) == len(frame) and any(key is not None for key in ids):
        _insert_feature_ids(frame, ids)
    crs = None if _is_false_degrees(about["crs"], shapes) else about["crs"]
    return _LayerContent(frame, shapes, crs)


def _insert_feature_ids(frame: pd.DataFrame, ids: list[object]) -> None:
    """Put GeoJSON's ids first in the frame, under a free name, unless its "id" already has them."""
    # An id that is a list or an object becomes JSON text. The column then gets the type that holds
    # every id exactly, or else is text.
    column = pd.Series(sheets.typed_column(list(map(json_files.cell, ids))))
    if "id" not in frame:
        frame.insert(0, "id", column)
    elif not frame["id"].astype("string").equals(column.astype("string")):
        frame.insert(0, "feature_id.1" if "feature_id" in frame else "feature_id", column)


def _is_false_degrees(crs: str | None, shapes: Array) -> bool:
    """Return whether a CRS is only a stand-in, under which the coordinates cannot be degrees.

    Before 3.9, GDAL wrote a GeoPackage that has no CRS as if it were in some kind of degrees.
    """
    import shapely

    is_undefined = "undefined geographic srs" in (crs or "").lower()
    # No longitude or latitude is greater than 360, even where longitudes run from 0.
    return is_undefined and bool((np.abs(shapely.bounds(shapes)) > 360).any())


def _find_layer(
    path: Path, name: str | None, want: str, encoding: str | None, notes: Counter[str]
) -> tuple[datasets.DatasetLayer, list[object]]:
    """Return the layer to read, and the ids of its features if it is GeoJSON.

    JSON and compressed files are given to GDAL as bytes, and any other file by its name.
    `geojson.prepare` returns JSON in the form that GDAL reads faithfully, and the features' ids.
    `datasets.choose` takes the layer called `name`, or else the only one of the kind wanted.
    """
    if json_files.is_json(path):
        found = files.text_encoding(path, encoding)
        if encoding is None:
            notes.update(files.encoding_notes(found))
        with files.open_text(path, found) as file:
            content, ids = geojson.prepare(path, file.read())
        return datasets.choose(path, [content], name, want), ids
    # `files.suffix` looks past an ending such as .gz, where `path.suffix` does not.
    is_compressed = files.suffix(path) != path.suffix.lower()
    if is_compressed:
        if files.suffix(path) in (".shp", *datasets.SIDECARS):
            raise InputError(f"{path} is a compressed part of a Shapefile. Unpack all its parts.")
        whole_content = files.head(path, size=-1)
        return datasets.choose(path, [whole_content], name, want), []
    layer = datasets.choose(path, datasets.names(path), name, want)
    if (zipped := datasets.zipped_json(path, layer)) is not None:
        # Zipped JSON is taken for UTF-8 unless stated, and "-sig" drops any byte order mark.
        content, ids = geojson.prepare(path, zipped.decode(encoding or "utf-8-sig"))
        return layer._replace(dataset=content), ids
    return layer, []


def _is_shapefile(layer: datasets.DatasetLayer) -> bool:
    """Return whether a layer is a Shapefile, on disk or in an archive."""
    return isinstance(layer.dataset, str) and layer.dataset.lower().endswith(".shp")


def _attributes(
    path: Path, layer: datasets.DatasetLayer, encoding: str | None, notes: Counter[str]
) -> tuple[dict[str, Any], Any, bool]:
    """Return what GDAL says of a layer, its Arrow table, and whether its text was decoded here.

    The table's first column has GDAL's ids of the features, and another has the geometries as WKB.
    The text is first tried as GDAL gives it, unless the user stated the encoding of a Shapefile.
    """
    import pyogrio

    # `return_fids` adds the column of ids. `DATE_AS_STRING` stops GDAL's GeoJSON reader from
    # turning text that looks like a date into one, so that it stays as it was written.
    read = partial(
        pyogrio.read_arrow, layer.dataset, layer.name, return_fids=True, DATE_AS_STRING="YES"
    )
    if encoding is None or not _is_shapefile(layer):
        with suppress(pa.ArrowInvalid, UnicodeError):  # the text is not UTF-8
            about, table = read()
            table.validate(full=True)  # only the full check looks at the bytes of the text
            return about, table, False
    # GDAL knows few of Python's names for encodings, and drops the bytes that do not fit.
    # So the text is taken with one Latin-1 character for each byte, and is decoded here.
    if _is_shapefile(layer):
        about, table = read(encoding="ISO-8859-1")
    else:
        about, table = read()
        table = code_pages.bytewise(table)  # GDAL has passed the bytes on as they were
    # With no stated encoding, `decoded` guesses one and counts that in `notes`.
    return about, code_pages.decoded(table, encoding, path, notes), True


def _shapes(layer: datasets.DatasetLayer, cells: Any, notes: Counter[str]) -> Array:
    """Parse a layer's column of WKB. If Shapely fails on any, as on a curve, ask GDAL again.

    GDAL then turns arcs into straight segments. A geometry that is absent or unreadable is None,
    and the unreadable ones are counted in `notes`.
    """
    import shapely

    from netclust.readers.gis import curves

    with suppress(NotImplementedError):  # which is how Shapely refuses a curve
        # `shallow` blanks any cell that is nested too deeply to be parsed safely.
        shapes: Array = shapely.from_wkb(nesting.shallow(cells.to_numpy()), on_invalid="fix")
        if shapely.is_missing(shapes).sum() == cells.null_count:  # only the null cells gave none
            return shapes
    shapes = curves.from_layer(layer.dataset, layer.name)
    notes[_UNREADABLE] = int(shapely.is_missing(shapes).sum()) - cells.null_count
    return shapes


def _with_own_ids(table: Any, has_ids: bool) -> Any:
    """Keep an Arrow table's first column, of GDAL's ids, only if it tells the user something.

    It does not if it just numbers the rows, if it repeats a field, or if the features' ids were
    read from the GeoJSON itself, as `has_ids` says.

    Ids that only count the rows are dropped if the column is called fid or ogc_fid, as GDAL calls
    its own. Under any other name, they are the user's.
    """
    name, *fields = table.column_names
    ids = table.column(0).to_numpy()
    has_automatic_name = name.lower() in ("fid", "ogc_fid")
    # Some formats number their features from 0, and others from 1.
    is_counting = any(np.array_equal(ids, np.arange(len(ids)) + start) for start in (0, 1))
    if name == "OGC_FID":  # GDAL's name for ids that have none
        name = "id"
    integer_fields = [
        cells for cells in table.columns[1:] if pa.types.is_signed_integer(cells.type)
    ]
    # GDAL may have taken its ids from a field, which then has the same name or the same values.
    is_repeat = name in fields or (
        name == "id" and any(cells.cast(pa.int64()) == table.column(0) for cells in integer_fields)
    )
    if has_ids or is_repeat or (has_automatic_name and is_counting):
        return table.remove_column(0)
    return table.rename_columns([name, *fields])


def _with_zones(frame: pd.DataFrame, layer: datasets.DatasetLayer) -> pd.DataFrame:
    """Read times again as text, since an Arrow column has one zone and GDAL makes that UTC.

    They get a zoned type if they share an offset, and otherwise stay ISO 8601 text.
    """
    import pyogrio

    # NumPy's kind "M" is that of datetimes.
    names = [name for name in frame if frame[name].dtype.kind == "M" and frame[name].notna().any()]
    if not names:  # no column has any times
        return frame
    about, _ids, _geometries, columns = pyogrio.raw.read(
        layer.dataset, layer.name, columns=names, read_geometry=False, datetime_as_string=True
    )
    for name, cells in zip(about["fields"], columns, strict=True):
        text = pd.Series(cells, dtype=pd.StringDtype("pyarrow"))
        # GDAL writes 2024/01/31 18:45:00+01, which becomes 2024-01-31T18:45:00+01:00.
        text = text.str.replace("/", "-").str.replace(" ", "T")
        text = text.str.replace(r"(T.*[+-]\d\d)$", r"\1:00", regex=True)
        # These are the column's distinct offsets from UTC, with "" for a time that has none.
        offsets = set(text.dropna().str.extract(_OFFSET)[0].fillna("").replace("+00:00", "Z"))
        if len(offsets) > 1:
            frame[name] = text
        elif offsets == {""}:  # the file has no zones, so drop any that GDAL added
            frame[name] = frame[name].dt.tz_localize(None)
        else:
            # GDAL keeps times to the millisecond, so the column keeps that unit.
            frame[name] = pd.to_datetime(text, format="ISO8601").dt.as_unit("ms")
    return frame
