"""GeoPackage and GeoJSON, through GDAL.

GDAL writes under a plain name in a folder of its own. The file is checked for completeness there,
and a GeoPackage gets its styles and its mark, before it is moved to the path that was asked for.

A *layer* is a table that comes in chunks of rows, and its `kind` is the type of its shapes, or
None. The *mark* is a hidden record of what we wrote, by which a user's later work is noticed.
`shown_name` is the file's name for messages, and `notes` counts what had to be changed.

A *chunk* is a DataFrame and its shapes. `arrow_tables` gives a layer's chunks as Arrow tables, with
any shapes as the last column. `text.free_name(name, taken)` numbers a name, as in name_2, if it is
among those taken in any case, and adds the result to them.
"""

import re
import shutil
import sqlite3
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio
import pyproj
import shapely

from netclust.errors import OutputError
from netclust.model import geodesy
from netclust.notes import Level, Note, tell
from netclust.output import text
from netclust.output.writers import completeness, package_mark, reprojecting, styles, times
from netclust.output.writers.layer import Chunk, Layer, arrow_tables
from netclust.structures import spilling
from netclust_storage import atomic

# pyogrio reads a path as a URL, in which a!b means b, and GDAL has prefixes of its own.
_MISREAD = re.compile(r"^/vsi|[!;?\\\x00-\x1f\ud800-\udfff]")
# The EPSG code of longitude and latitude, which is all that web maps read.
_WEB_CODE = 4326
# Per cent. At this confidence PROJ matches a CRS that differs from a code's only in its name.
_CODE_CONFIDENCE = 90
# QGIS 3.22 warns of any later version.
_PACKAGE_VERSION = "1.2"
# A spatial index is filled in no order of rows, so SQLite's usual cache of 2 MB keeps writing and
# reading the same pages. With this one, a million points are written in two thirds of the time.
_CACHE_MEGABYTES = 64
_CACHE_OPTION = "OGR_SQLITE_CACHE"

_WRITTEN_IN_DEGREES = Note.counting(
    "geojson-in-degrees",
    Level.NOTICE,
    "rows written in degrees, as their CRS has no code for GeoJSON",
    "Write a .gpkg or a .parquet to keep the CRS.",
)


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    """Write a GeoPackage of all the layers, or a GeoJSON file of the only one.

    `verbatim`, which asks any writer to leave text as it came, is unused, as no text is escaped.
    """
    with atomic.temporary_folder(_plainly_named_folder(path)) as folder:
        if path.name.lower().endswith(".gpkg"):
            plain_path = folder / "layers.gpkg"
            _write_package(plain_path, path.name, layers, notes)
        else:
            [layer] = layers
            plain_path = folder / "layer.geojson"
            _write_geojson(plain_path, path.name, layer, notes)
        # Between two file systems a move is a copy, and `copyfile` copies nothing but the contents.
        shutil.move(plain_path, path, copy_function=shutil.copyfile)


def _plainly_named_folder(path: Path) -> Path:
    """Return where GDAL can be trusted to write: beside the file if possible, to save a copy."""
    if not _MISREAD.search(path.parent.as_posix()):
        return path.parent
    spare = Path(tempfile.gettempdir()).absolute()
    if misread := _MISREAD.search(spare.as_posix()):
        raise OutputError(
            f"Cannot write {path.name}: GDAL would misread the {misread[0]!r} in the path of the "
            "temporary folder, and cannot use the file's own. Point TMPDIR at another folder."
        )
    return spare


def _write_package(path: Path, shown_name: str, layers: list[Layer], notes: Counter[str]) -> None:
    """Write the layers, check them, and add their styles and the mark."""
    with _larger_cache():
        n_rows = {layer.name: _write_layer(path, shown_name, layer, notes) for layer in layers}
    try:
        # `closing` closes the connection, and the connection's own block commits the changes.
        with closing(sqlite3.connect(path)) as package, package:
            if not completeness.is_whole_package(package, n_rows):
                raise _failure(shown_name, "some of its rows or its index did not reach the disk")
            styles.add(package, layers)
            package_mark.add(package)
    except sqlite3.DatabaseError as error:
        raise _failure(shown_name, error) from error


@contextmanager
def _larger_cache() -> Iterator[None]:
    """Give SQLite a larger cache in the block, unless the user has set one or a memory budget."""
    # `is_bounded` is true under a memory budget. Setting an option to None unsets it again.
    if spilling.is_bounded() or pyogrio.get_gdal_config_option(_CACHE_OPTION) is not None:
        yield
        return
    pyogrio.set_gdal_config_options({_CACHE_OPTION: _CACHE_MEGABYTES})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_CACHE_OPTION: None})


def _write_geojson(path: Path, shown_name: str, layer: Layer, notes: Counter[str]) -> None:
    """Write a layer as GeoJSON, and check that all of it arrived."""
    if layer.kind is None:
        raise OutputError(f"Cannot write {shown_name}: the rows have no x and y. Write a .csv.")
    layer = _in_geojson_crs(shown_name, layer, notes)
    if layer.kind == "MultiPolygon":
        # RFC 7946: outer rings run anticlockwise, and holes clockwise.
        chunks = (Chunk(frame, shapely.orient_polygons(shapes)) for frame, shapes in layer.chunks)
        layer = layer._replace(chunks=chunks)
    n_rows = _write_layer(path, shown_name, layer, notes)
    if not completeness.is_whole_geojson(path, n_rows):
        raise _failure(shown_name, "only part of it reached the disk")


def _failure(shown_name: str, cause: object) -> OutputError:
    """Return the error for a file that GDAL or SQLite could not finish."""
    return OutputError(
        f"Cannot write {shown_name}: {text.one_line(cause)}. Check the disk's free space, or write "
        "a .parquet. Any earlier file of that name is untouched."
    )


def _in_geojson_crs(shown_name: str, layer: Layer, notes: Counter[str]) -> Layer:
    """Return the layer in a CRS that GeoJSON can name.

    GeoJSON names a CRS by its code alone, and a file that names none is read as degrees. So a
    layer whose CRS has no code is reprojected to degrees, and one with no CRS stays as it is, with
    a warning. Rows in any CRS but longitude and latitude are counted in `notes`.
    """
    if layer.crs is None:
        words = (
            f"The coordinates in {shown_name} have no CRS, but GeoJSON readers will take them for "
            "degrees."
        )
        remedy = "State one with `crs=`, or write a .gpkg."
        tell(Note("geojson-without-crs", Level.WARNING, words, remedy))
        return layer
    code = _epsg_code(layer.crs)
    if code is None:
        notes[_WRITTEN_IN_DEGREES] += layer.n_rows
        return reprojecting.reprojected(layer, geodesy.LON_LAT, notes)
    if code != _WEB_CODE:
        phrase = f"rows of {shown_name} in EPSG:{code}"
        note = Note.counting(
            "geojson-not-for-web",
            Level.NOTICE,
            phrase,
            f"Most web maps need `output_crs={_WEB_CODE}` (in Python, the `crs` of `save`).",
            # Reports in JSON list the note under this key, whose wording must not change.
            key=f"{phrase}; web maps need the output CRS {_WEB_CODE}",
        )
        notes[note] += layer.n_rows
    return layer._replace(crs=f"EPSG:{code}")


def _epsg_code(crs: str) -> int | None:
    """Return the code of a CRS, if it has one. Longitude and latitude match in either order."""
    parsed = pyproj.CRS.from_user_input(crs)
    if parsed.equals(geodesy.LON_LAT, ignore_axis_order=True):
        return _WEB_CODE
    return parsed.to_epsg(min_confidence=_CODE_CONFIDENCE)


class _BatchFeed:
    """Hands tables to GDAL a batch at a time, counting their rows.

    GDAL would pass on no more than the text of an error in making a table, so it is kept here.
    """

    def __init__(self, tables: Iterator[pa.Table]) -> None:
        self._tables = tables
        self.n_rows = 0
        self.failure: Exception | None = None

    def reader(self) -> Any:
        """Return the Arrow stream for GDAL to read."""
        first = next(self._tables)
        return pa.RecordBatchReader.from_batches(first.schema, self._batches(first))

    def _batches(self, first: pa.Table) -> Iterator[Any]:
        """Yield the batches of every table. An error ends them, and is kept in `failure`."""
        try:
            for table in chain([first], self._tables):
                self.n_rows += len(table)
                yield from table.to_batches()
        except Exception as error:
            self.failure = error


def _write_layer(path: Path, shown_name: str, layer: Layer, notes: Counter[str]) -> int:
    """Have GDAL add a layer to the file. Return the number of rows that it was given."""
    is_package = path.suffix == ".gpkg"
    tables = arrow_tables(layer)
    # The first table is taken early for its columns' names, and is then put back in front.
    first = next(tables)
    names = _distinct_names(first.column_names, notes)
    feed = _BatchFeed(
        _with_supported_types(table.rename_columns(names), is_package, notes)
        for table in chain([first], tables)
    )
    stream = feed.reader()
    options = _package_options(names) if is_package else {"driver": "GeoJSON"}
    if layer.kind:  # the shapes are the last column
        options |= {"geometry_name": names[-1], "geometry_type": layer.kind, "crs": layer.crs}
    try:
        with warnings.catch_warnings():
            # Coordinates may rightly have no CRS, which pyogrio would warn of.
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(stream, str(path), layer=layer.name, **options)
    except MemoryError:  # which is no fault of the disk or the format
        raise
    except Exception as error:  # GDAL's errors have no public base class
        raise _failure(shown_name, error) from error
    if feed.failure is not None:
        raise feed.failure
    return feed.n_rows


def _distinct_names(names: list[str], notes: Counter[str]) -> list[str]:
    """Return the columns' names, numbered where GDAL, which ignores case, would confuse them."""
    taken: set[str] = set()
    distinct = [text.free_name(name or "unnamed", taken) for name in names]
    for name, free in zip(names, distinct, strict=True):
        if free != name:
            phrase = f"column {name} written as {free}, as GDAL needs distinct names"
            notes[Note.counting("column-renamed-for-gdal", Level.NOTICE, phrase)] += 1
    return distinct


def _package_options(names: list[str]) -> dict[str, Any]:
    """Return pyogrio's options for a GeoPackage.

    GDAL adds a column of row ids (FID) and one of shapes. They get names that differ from the
    layer's own `names`, such as fid_2, so that they displace none of its columns.
    """
    taken = {name.casefold() for name in names}
    return {
        "driver": "GPKG",
        "dataset_options": {"VERSION": _PACKAGE_VERSION},
        "layer_options": {
            "FID": text.free_name("fid", taken),
            "GEOMETRY_NAME": text.free_name("geom", taken),
        },
    }


def _with_supported_types(table: pa.Table, is_package: bool, notes: Counter[str]) -> pa.Table:
    """Return the table with text in place of the types that the format lacks or would spoil.

    The format is a GeoPackage if `is_package`, and otherwise GeoJSON. The times that a GeoPackage
    will cut short are counted in `notes`.
    """
    for position, field in enumerate(table.schema):
        column = table[position]
        if _is_unsupported(field.type):
            cells = [None if value is None else str(value) for value in column.to_pylist()]
            table = table.set_column(position, field.name, pa.array(cells, pa.string()))
        elif pa.types.is_timestamp(field.type):
            if is_package:
                phrase = f"times in {field.name} cut to the milliseconds that a GeoPackage holds"
                note = Note.counting(
                    "times-cut", Level.NOTICE, phrase, "Write a .parquet to keep them whole."
                )
                notes[note] += times.finer_than_milliseconds(column)
            # GDAL would drop the zone of Arrow's timestamps, and GeoJSON has no type for times, so
            # both get ISO 8601 text. The metadata makes that a GeoPackage's column of DateTime;
            # without it, GDAL keeps the text as text.
            if field.type.tz is not None or not is_package:
                metadata = {"GDAL:OGR:type": "DateTime"} if is_package else None
                text_field = pa.field(field.name, pa.string(), metadata=metadata)
                table = table.set_column(position, text_field, times.as_text(column))
    return table


def _is_unsupported(arrow_type: Any) -> bool:
    """Say whether neither format has a column of this type."""
    return bool(
        pa.types.is_nested(arrow_type)
        or pa.types.is_duration(arrow_type)
        or pa.types.is_time(arrow_type)
        or isinstance(arrow_type, pa.BaseExtensionType)
    )
