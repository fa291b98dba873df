"""Copying what the user sees into files for the command, and its results back into layers."""

from __future__ import annotations

import csv
import re
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from qgis import core
from qgis.PyQt.QtCore import QVariant
from qgis.PyQt.QtXml import QDomDocument

from .conditions import QgisCondition, column_name
from .processes import heeding

_Shapes = core.QgsWkbTypes
_WHOLE = (QVariant.Int, QVariant.LongLong)
#: What every version of GDAL can put in a GeoPackage. The rest goes as text.
_PLAIN = (*_WHOLE, QVariant.Double, QVariant.String, QVariant.Bool, QVariant.Date)
#: The name under which a result's style is kept in a GeoPackage.
_STYLE = "netclust"
#: In characters: how much of a layer's name goes into its copy's. Windows limits a whole path.
_LONGEST_NAME = 60
#: The types of the first columns of a table of distances: row, other and distance.
_PAIR_TYPES = (QVariant.LongLong, QVariant.LongLong, QVariant.Double)


class FeatureTable(NamedTuple):
    """A layer's features, with all that is needed to make a layer of them again."""

    fields: Any
    shape: Any
    crs: Any
    features: Iterable[Any]
    #: As QML, if it has one.
    style: str = ""


class Copy(NamedTuple):
    """A layer as it was when the work began, with its selection, its filter and its edits."""

    name: str
    table: FeatureTable
    path: Path
    #: What each field is called in the file.
    columns: dict[str, str]
    #: The column that the file has for each condition that QGIS worked out.
    conditions: dict[str, str]


class PairIdColumn(NamedTuple):
    """The column that identifies the points on one side of a table of distances."""

    layer: Copy
    #: It is "" if the user chose none.
    name: str


def _free(name: str, taken: set[str]) -> str:
    """Return `name`, numbered if need be to differ from the `taken` ones. It joins them."""
    free = name
    number = 1
    while free.casefold() in taken:
        number += 1
        free = f"{name}_{number}"
    taken.add(free.casefold())
    return free


def _fields(each: Iterable[Any]) -> Any:
    """Gather fields into QGIS's own kind of list."""
    made = core.QgsFields()
    for field in each:
        made.append(field)
    return made


def _feature(values: list[Any], geometry: Any = None) -> Any:
    """Make a feature from its values and, if it has one, its geometry."""
    made = core.QgsFeature()
    made.setAttributes(values)
    if geometry is not None:
        made.setGeometry(geometry)
    return made


def _as_text(value: Any) -> str | None:
    """Write a value as text. A time keeps the clock that QGIS shows, which GDAL would call UTC."""
    if value is None or value == core.NULL:
        return None
    if hasattr(value, "toMSecsSinceEpoch"):
        return str(value.toString("yyyy-MM-ddTHH:mm:ss.zzz"))
    return str(value.toString("HH:mm:ss") if hasattr(value, "msec") else value)


def copied(
    source: Any, folder: Path, context: Any, feedback: Any, conditions: Sequence[QgisCondition] = ()
) -> Copy:
    """Write a layer's features to a GeoPackage in a new folder, and keep them in memory too.

    The file has a further column for each of the `conditions`. QGIS's own helper for this ignores
    edits and an assigned CRS, and drops a repeated fid.
    """
    name = source.sourceName() or "layer"
    given = source.fields()
    taken: set[str] = set()
    columns = {field.name(): _free(field.name() or "unnamed", taken) for field in given}
    as_text = [at for at, field in enumerate(given) if field.type() not in _PLAIN]
    types = [QVariant.String if at in as_text else field.type() for at, field in enumerate(given)]
    kept = _fields(map(core.QgsField, columns.values(), types))
    worked_out = {each.text: _free(column_name(each.text), taken) for each in conditions}
    for column in worked_out.values():
        kept.append(core.QgsField(column, QVariant.Int))
    shape = _Shapes.Type.Unknown if _Shapes.hasM(source.wkbType()) else source.wkbType()
    shape = _Shapes.linearType(shape)
    folder.mkdir()
    path = folder / (re.sub(r"[^\w -]", "_", name)[:_LONGEST_NAME] + " layer.gpkg")
    writer = core.QgsVectorFileWriter.create(
        str(path), kept, shape, source.sourceCrs(), context.transformContext(), _saving(taken)
    )
    features: list[Any] = []
    unchecked = core.QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    for feature in heeding(source.getFeatures(core.QgsFeatureRequest(), unchecked), feedback):
        values = feature.attributes() + [each.of(feature) for each in conditions]
        geometry = feature.geometry()
        for at in as_text:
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
    table = FeatureTable(given, source.wkbType(), source.sourceCrs(), features)
    return Copy(name, table, path, columns, worked_out)


def _saving(taken: set[str]) -> Any:
    """Return the options for a copy, whose key and geometry avoid the `taken` names of columns."""
    options = core.QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    options.layerName = "layer"
    key = "ogc_fid" if "fid" in taken else "fid"  # the command takes any other for a column
    options.layerOptions = [
        f"FID={_free(key, taken)}",
        f"GEOMETRY_NAME={_free('geom', taken)}",
        "SPATIAL_INDEX=NO",
    ]
    return options


def result(written: dict[str, Any], own: Copy | None, feedback: Any) -> FeatureTable:
    """Read a layer that the command's JSON names under `layers`.

    If the command only added columns to one of the user's layers, that is `own`.
    """
    options = core.QgsVectorLayer.LayerOptions(False)
    options.skipCrsValidation = True
    layer = core.QgsVectorLayer(
        f"{written['file']}|layername={written['layer']}", "", "ogr", options
    )
    if (
        written["added"]
        and own is not None
        and layer.featureCount() == len(list(own.table.features))
    ):
        table = _users_rows(layer, list(written["added"].values()), own.table, feedback)
    else:
        table = _new_rows(layer, feedback)
    return table._replace(style=_style(written))


def _new_rows(layer: Any, feedback: Any) -> FeatureTable:
    """Return a table that is all netclust's, such as the clusters, without the file's own key."""
    found = layer.fields()
    kept = [at for at in range(len(found)) if at not in layer.primaryKeyAttributes()]
    features = []
    for feature in heeding(layer.getFeatures(), feedback):
        values = feature.attributes()
        features.append(_feature([values[at] for at in kept], feature.geometry()))
    return FeatureTable(_fields(map(found.at, kept)), layer.wkbType(), layer.crs(), features)


def _users_rows(layer: Any, added: list[str], own: FeatureTable, feedback: Any) -> FeatureTable:
    """Return the user's `own` rows, untouched, with the columns that the command `added` to them.

    Points keep their own geometry too, unless the command wrote them in another CRS.
    """
    found = layer.fields()
    kept = [found.indexOf(name) for name in added]
    is_point = _Shapes.geometryType(own.shape) == _Shapes.GeometryType.PointGeometry
    has_own_shapes = is_point and layer.crs() == own.crs
    features = []
    for row, feature in zip(own.features, heeding(layer.getFeatures(), feedback)):
        values = feature.attributes()
        geometry = row.geometry() if has_own_shapes else feature.geometry()
        features.append(_feature(row.attributes() + [values[at] for at in kept], geometry))
    shape = own.shape if has_own_shapes else layer.wkbType()
    return FeatureTable(_fields([*own.fields, *map(found.at, kept)]), shape, layer.crs(), features)


def _style(written: dict[str, Any]) -> str:
    """Return the QML that the command put in a GeoPackage for a layer, or "" if there is none."""
    with closing(sqlite3.connect(written["file"])) as base:
        if not base.execute("SELECT 1 FROM sqlite_master WHERE name = 'layer_styles'").fetchone():
            return ""
        query = "SELECT styleQML FROM layer_styles WHERE f_table_name = ?"
        return "".join(style for (style,) in base.execute(query, [written["layer"]]))


def distances(written: dict[str, Any], sides: list[PairIdColumn]) -> FeatureTable:
    """Read the table of pairs. The ids of its two `sides` keep their own types and values."""
    names = written["columns"]
    id_fields = []
    ids_by_side = {}
    for side, (layer, column) in enumerate(sides):
        if column:
            id_fields.append(core.QgsField(layer.table.fields.field(column)))
            ids_by_side[side] = [row[column] for row in layer.table.features]
    for field, name in zip(id_fields, names[len(_PAIR_TYPES) :]):
        field.setName(name)

    def features() -> Iterator[Any]:
        with Path(written["file"]).open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            next(rows)
            for row, other, distance, *_ in rows:
                pair = int(row), int(other)
                named = [
                    ids[pair[side]] if pair[side] >= 0 else None
                    for side, ids in ids_by_side.items()
                ]
                yield _feature([*pair, float(distance) if distance else None, *named])

    fields = _fields([*map(core.QgsField, names, _PAIR_TYPES), *id_fields])
    return FeatureTable(
        fields, _Shapes.Type.NoGeometry, core.QgsCoordinateReferenceSystem(), features()
    )


def key_options(table: FeatureTable) -> list[str]:
    """Return the options that keep a GeoPackage from taking an unfit column `fid` for its key.

    It would refuse a value that is repeated, negative or not an integer.
    """
    at = table.fields.lookupField("fid")
    if at < 0:
        return []
    if isinstance(table.features, list) and table.fields.at(at).type() in _WHOLE:
        keys = {row[at] for row in table.features if isinstance(row[at], int) and row[at] >= 0}
        if len(keys) == len(table.features):
            return []
    return [f"FID={_free('fid', {name.casefold() for name in table.fields.names()})}"]


def apply_style(layer: Any, style: str) -> None:
    """Give a layer the symbols and labels in some QML. In a GeoPackage they become its default."""
    document = QDomDocument()
    document.setContent(style)
    category = core.QgsMapLayer.StyleCategory
    layer.importNamedStyle(document, category.Symbology | category.Labeling)
    if layer.source().partition("|")[0].lower().endswith(".gpkg"):
        count, ids, names, *_ = layer.listStylesInDatabase()
        for each, name in zip(ids[: max(count, 0)], names):
            if name == _STYLE:  # or QGIS would stop to ask
                layer.deleteStyleFromDatabase(each)
        layer.saveStyleToDatabase(_STYLE, "", True, "")
