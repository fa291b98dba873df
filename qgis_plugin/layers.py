"""Copying what the user sees into files for the command, and its results back into layers."""

from __future__ import annotations

import csv
import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtXml import QDomDocument

from .processes import heeding

_Shapes = core.QgsWkbTypes
_WHOLE = (QVariant.Int, QVariant.LongLong)
#: What every version of GDAL can put in a GeoPackage. The rest goes as text.
_PLAIN = (*_WHOLE, QVariant.Double, QVariant.String, QVariant.Bool, QVariant.Date)
_STYLE = "netclust"


class Table(NamedTuple):
    fields: Any
    shape: Any
    crs: Any
    features: Iterable[Any]
    #: As QML, if it has one.
    style: str = ""


class Copy(NamedTuple):
    """A layer as it was when the work began, with its selection, its filter and its edits."""

    name: str
    table: Table
    path: Path
    #: What each field is called in the file.
    columns: dict[str, str]


def _free(name: str, taken: set[str]) -> str:
    free, number = name, 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free


def _fields(each: Iterable[Any]) -> Any:
    made = core.QgsFields()
    for field in each:
        made.append(field)
    return made


def _feature(values: list[Any], geometry: Any = None) -> Any:
    made = core.QgsFeature()
    made.setAttributes(values)
    if geometry is not None:
        made.setGeometry(geometry)
    return made


def _as_text(value: Any) -> str | None:
    """Times keep the clock that the attribute table shows, which GDAL would call UTC."""
    if value is None or value == core.NULL:
        return None
    if hasattr(value, "toMSecsSinceEpoch"):
        return str(value.toString("yyyy-MM-ddTHH:mm:ss.zzz"))
    return str(value.toString("HH:mm:ss") if hasattr(value, "msec") else value)


def copied(source: Any, folder: Path, context: Any, feedback: Any) -> Copy:
    """QGIS's own helper for this ignores edits and an assigned CRS, and drops a repeated fid."""
    name, given = source.sourceName() or "layer", source.fields()
    taken: set[str] = set()
    columns = {field.name(): _free(field.name() or "unnamed", taken) for field in given}
    odd = [at for at, field in enumerate(given) if field.type() not in _PLAIN]
    types = [QVariant.String if at in odd else field.type() for at, field in enumerate(given)]
    folder.mkdir()
    path = folder / (re.sub(r"[^\w -]", "_", name)[:60] + " layer.gpkg")
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding, options.layerName = "GPKG", "UTF-8", "layer"
    key = "ogc_fid" if "fid" in taken else "fid"  # the command takes any other for a column
    options.layerOptions = [
        *(f"FID={_free(key, taken)}", f"GEOMETRY_NAME={_free('geom', taken)}"),
        "SPATIAL_INDEX=NO",
    ]
    kept = _fields(map(core.QgsField, columns.values(), types))
    shape = _Shapes.Type.Unknown if _Shapes.hasM(source.wkbType()) else source.wkbType()
    shape = _Shapes.linearType(shape)
    writer = core.QgsVectorFileWriter.create(
        str(path), kept, shape, source.sourceCrs(), context.transformContext(), options
    )
    features: list[Any] = []
    unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    for feature in heeding(source.getFeatures(core.QgsFeatureRequest(), unchecked), feedback):
        values, geometry = feature.attributes(), feature.geometry()
        for at in odd:
            values[at] = _as_text(values[at])
        if geometry.wkbType() != shape and not geometry.isNull():
            geometry.convertToStraightSegment()
            geometry.get().dropMValue()
        if not writer.addFeature(_feature(values, geometry)):
            raise core.QgsProcessingException(
                f"Cannot copy row {len(features) + 1:,} of “{name}”: {writer.errorMessage()}"
            )
        features.append(feature)
    del writer  # which closes the file
    if not features:
        raise core.QgsProcessingException(
            f"“{name}” has no features. Check its filter, and “Selected features only”."
        )
    return Copy(name, Table(given, source.wkbType(), source.sourceCrs(), features), path, columns)


def result(written: dict[str, Any], points: Copy, feedback: Any) -> Table:
    """A layer that the command's JSON names. The user's rows get only the columns that it added."""
    options = core.QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = core.QgsVectorLayer(
        f"{written['file']}|layername={written['layer']}", "", "ogr", options
    )
    found, keys, own = layer.fields(), layer.primaryKeyAttributes(), points.table
    added = [found.indexOf(name) for name in written["added"].values()]
    kept = added or [at for at in range(len(found)) if at not in keys]
    fields = _fields([*(own.fields if added else ()), *map(found.at, kept)])
    is_point = _Shapes.geometryType(own.shape) == _Shapes.GeometryType.PointGeometry
    has_own_shapes = bool(added) and is_point and layer.crs() == own.crs

    def features() -> Iterator[Any]:
        rows = iter(own.features)
        for feature in heeding(layer.getFeatures(), feedback):
            values, row = feature.attributes(), next(rows) if added else None
            yield _feature(
                (row.attributes() if row else []) + [values[at] for at in kept],
                (row if row and has_own_shapes else feature).geometry(),
            )

    shape = own.shape if has_own_shapes else layer.wkbType()
    return Table(fields, shape, layer.crs(), list(features()), _style(written))


def _style(written: dict[str, Any]) -> str:
    with closing(sqlite3.connect(written["file"])) as base:
        if not base.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
            return ""
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ?"
        return "".join(style for (style,) in base.execute(query, [written["layer"]]))


def distances(written: dict[str, Any], ids: list[tuple[Copy, str] | None]) -> Table:
    """The table of pairs. The `ids` of its two sides keep their own types and values."""
    names = written["columns"]
    sides = [(side, *each) for side, each in enumerate(ids) if each]
    own = [core.QgsField(copy.table.fields.field(column)) for _, copy, column in sides]
    for field, name in zip(own, names[3:]):
        field.setName(name)
    values = [(side, [row[name] for row in copy.table.features]) for side, copy, name in sides]
    types = QVariant.LongLong, QVariant.LongLong, QVariant.Double

    def features() -> Iterator[Any]:
        with Path(written["file"]).open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            for row, other, distance, *_ in rows:
                pair = int(row), int(other)
                named = (each[pair[side]] if pair[side] >= 0 else None for side, each in values)
                yield _feature([*pair, float(distance) if distance else None, *named])

    fields = _fields([*map(core.QgsField, names, types), *own])
    return Table(fields, _Shapes.Type.NoGeometry, core.QgsCoordinateReferenceSystem(), features())


def key_options(table: Table) -> list[str]:
    """A GeoPackage would take a column called fid for its key, and refuse a repeated value."""
    at = table.fields.lookupField("fid")
    if at < 0:
        return []
    if isinstance(table.features, list) and table.fields.at(at).type() in _WHOLE:
        keys = {row[at] for row in table.features if isinstance(row[at], int) and row[at] >= 0}
        if len(keys) == len(table.features):
            return []
    return [f"FID={_free('fid', {name.casefold() for name in table.fields.names()})}"]


def apply_style(layer: Any, style: str) -> None:
    document = QDomDocument()
    document.setContent(style)
    layer.importNamedStyle(document, core.QgsMapLayer.StyleCategory.Symbology)
    if layer.source().partition("|")[0].lower().endswith(".gpkg"):
        count, ids, names, *_ = layer.listStylesInDatabase()
        for each, name in zip(ids[: max(count, 0)], names):
            if name == _STYLE:  # or QGIS would stop to ask
                layer.deleteStyleFromDatabase(each)
        layer.saveStyleToDatabase(_STYLE, "", True, "")
