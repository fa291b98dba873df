"""GeoPackage and GeoJSON, through GDAL."""

import re
import shutil
import tempfile
import warnings
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyogrio
import pyproj
import shapely

from netclust.errors import NetclustWarning, OutputError
from netclust.model import geodesy
from netclust.output import text
from netclust.output.writers import reprojecting, styles, times
from netclust.output.writers.layer import Chunk, Layer, arrow_tables
from netclust_storage import atomic

# pyogrio reads a path as a URL, in which a!b means b, and GDAL has prefixes of its own.
_MISREAD = re.compile(r"^/vsi|[!;?\\\x00-\x1f\ud800-\udfff]")
_WEB_CODE = 4326
# QGIS 3.22 warns of any later one.
_PACKAGE_VERSION = "1.2"


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    is_package = path.name.lower().endswith(".gpkg")
    with atomic.temporary_folder(_plainly_named_folder(path)) as folder:
        plain = folder / ("layers.gpkg" if is_package else "layer.geojson")
        for layer in layers:
            fitted = layer if is_package else _for_geojson(path, layer, notes)
            _write(plain, path.name, fitted, is_package, notes)
        if is_package:
            styles.add(plain, layers)
        shutil.move(plain, path, shutil.copyfile)


def _plainly_named_folder(path: Path) -> Path:
    """Where GDAL can be trusted to write: beside the file if possible, to save copying it."""
    if not _MISREAD.search(path.parent.as_posix()):
        return path.parent
    spare = Path(tempfile.gettempdir()).absolute()
    if misread := _MISREAD.search(spare.as_posix()):
        raise OutputError(
            f"Cannot write {path.name}: GDAL would misread the {misread[0]!r} in the path of the "
            "temporary folder, and cannot use the file's own. Point TMPDIR at another folder."
        )
    return spare


def _for_geojson(path: Path, layer: Layer, notes: Counter[str]) -> Layer:
    """GeoJSON names a CRS by its code alone, and a file that names none is read as degrees."""
    if layer.kind is None:
        raise OutputError(f"Cannot write {path.name}: the rows have no x and y. Write a .csv.")
    if layer.crs is None:
        message = (
            f"The coordinates in {path.name} have no CRS, but GeoJSON readers will take them for "
            "degrees. State one with `crs=`, or write a .gpkg."
        )
        warnings.warn(message, NetclustWarning, stacklevel=2)
    elif code := _code(layer.crs):
        layer = layer._replace(crs=f"EPSG:{code}")
        if code != _WEB_CODE:
            note = f"rows of {path.name} in {layer.crs}; web maps need the output CRS {_WEB_CODE}"
            notes[note] += layer.n_rows
    else:
        notes["rows written in degrees, as their CRS has no code for GeoJSON"] += layer.n_rows
        layer = reprojecting.reprojected(layer, geodesy.LON_LAT, notes)
    if layer.kind != "MultiPolygon":
        return layer
    # RFC 7946: outer rings run anticlockwise, and holes clockwise.
    chunks = (Chunk(frame, shapely.orient_polygons(shapes)) for frame, shapes in layer.chunks)
    return layer._replace(chunks=chunks)


def _code(crs: str) -> int | None:
    parsed = pyproj.CRS.from_user_input(crs)
    is_web = parsed.equals(geodesy.LON_LAT, ignore_axis_order=True)
    return _WEB_CODE if is_web else parsed.to_epsg(min_confidence=90)


def _write(path: Path, shown: str, layer: Layer, is_package: bool, notes: Counter[str]) -> None:
    tables = arrow_tables(layer)
    first = next(tables)
    taken: set[str] = set()
    names = [text.free_name(name or "unnamed", taken) for name in first.column_names]
    for name, free in zip(first.column_names, names, strict=True):
        if free != name:
            notes[f"column {name} written as {free}, as GDAL needs distinct names"] += 1
    options = {}
    if is_package:  # its two columns of its own must not take the place of the user's
        options = {
            "FID": text.free_name("fid", taken),
            "GEOMETRY_NAME": text.free_name("geom", taken),
        }
    plain = (
        _plain(table.rename_columns(names), is_package, notes) for table in chain([first], tables)
    )
    head = next(plain)
    failures: list[Exception] = []

    def batches() -> Iterator[Any]:
        try:
            for table in chain([head], plain):
                yield from table.to_batches()
        except Exception as error:  # GDAL would pass on no more than its text
            failures.append(error)

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            pyogrio.write_arrow(
                pa.RecordBatchReader.from_batches(head.schema, batches()),
                str(path),
                layer=layer.name,
                driver="GPKG" if is_package else "GeoJSON",
                geometry_name=names[-1] if layer.kind else None,
                geometry_type=layer.kind,
                crs=layer.crs if layer.kind else None,
                layer_options=options,
                dataset_options={"VERSION": _PACKAGE_VERSION} if is_package else None,
            )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OutputError(
            f"Cannot write {shown}: {error}. Check the disk's free space, or write a .parquet."
        ) from error
    if failures:
        raise failures[0]


def _plain(table: pa.Table, is_package: bool, notes: Counter[str]) -> pa.Table:
    """With text in place of the types that these formats lack."""
    for at, field in enumerate(table.schema):
        kind = field.type
        is_lacking = (
            pa.types.is_nested(kind) or pa.types.is_duration(kind) or pa.types.is_time(kind)
        )
        if is_lacking or isinstance(kind, pa.BaseExtensionType):
            cells = [None if value is None else str(value) for value in table[at].to_pylist()]
            table = table.set_column(at, field.name, pa.array(cells, pa.string()))
        elif pa.types.is_timestamp(kind):
            if is_package:
                note = f"times in {field.name} cut to the milliseconds that a GeoPackage holds"
                notes[note] += times.finer_than_milliseconds(table[at])
            # GDAL would drop the zone of Arrow's own type. Told nothing, it keeps the text as text.
            if kind.tz is not None or not is_package:
                told = {"GDAL:OGR:type": "DateTime"} if is_package else None
                as_text = pa.field(field.name, pa.string(), metadata=told)
                table = table.set_column(at, as_text, times.as_text(table[at]))
    return table
