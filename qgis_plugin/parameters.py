"""From a field to QGIS's parameter, and from its value to the command's words."""

from __future__ import annotations

import shlex
from typing import Any

from qgis import core

from . import fields
from .fields import Field
from .tasks import Task

_Type = core.QgsProcessing.SourceType
_GEOMETRIES = {
    fields.POINTS: _Type.TypeVectorPoint,
    fields.LINES: _Type.TypeVectorLine,
    fields.POLYGONS: _Type.TypeVectorPolygon,
    "": _Type.TypeVector,
}
_ALWAYS_APPLY = "METHOD", "OBJECTIVE", "KERNEL"
_OSM_FILTER = "OpenStreetMap (*.pbf *.osm *.osm.gz *.osm.bz2);;All files (*.*)"


def made(task: Task, field: Field, tip: str) -> Any:
    """Most have no default here, as the command refuses an option that would do nothing."""
    is_result = field.kind in (fields.LAYER, fields.FILE)
    label = field.label + f" ({field.example})" * bool(field.example)
    parameter = _result(task, field) if is_result else _input(field, label)
    parameter.setHelp(tip)
    flag, flags = core.QgsProcessingParameterDefinition.Flag, parameter.flags()
    if field.name in _ALWAYS_APPLY:
        parameter.setDefaultValue(field.of.split()[0])
    elif field.name not in ("INPUT", "OUTPUT") and field.kind != fields.SWITCH:
        flags |= flag.FlagOptional
    if not is_result and not task.is_main(field.name):
        flags |= flag.FlagAdvanced
    parameter.setFlags(flags)
    return parameter


def _result(task: Task, field: Field) -> Any:
    if field.kind == fields.LAYER:
        made = core.QgsProcessingParameterFeatureSink(
            field.name, field.label, _GEOMETRIES[field.of]
        )
    else:
        filters = ";;".join(f"{each.upper()} files (*.{each})" for each in field.of.split())
        made = core.QgsProcessingParameterFileDestination(field.name, field.label, filters)
    made.setCreateByDefault(field.name in task.results.split())
    return made


def _input(field: Field, label: str) -> Any:
    name, kind = field.name, field.kind
    if kind in _GEOMETRIES:
        areas = [_Type.TypeVectorPolygon] * (kind == fields.POINTS)  # such as census blocks
        return core.QgsProcessingParameterFeatureSource(name, label, [_GEOMETRIES[kind], *areas])
    if kind == fields.OSM:
        return core.QgsProcessingParameterFile(name, label, fileFilter=_OSM_FILTER)
    if kind == fields.COLUMN:
        return core.QgsProcessingParameterField(name, label, parentLayerParameterName=field.of)
    if kind == fields.CHOICE:
        return core.QgsProcessingParameterEnum(
            name, label, field.of.split(), usesStaticStrings=True
        )
    if kind == fields.SWITCH:
        return core.QgsProcessingParameterBoolean(name, label, False)
    if kind == fields.CRS:
        return core.QgsProcessingParameterCrs(name, label)
    if kind == fields.METRES:  # with a parent layer, it would be in degrees for many
        distance = core.QgsProcessingParameterDistance(name, label, minValue=0)
        distance.setDefaultUnit(core.QgsUnitTypes.DistanceUnit.DistanceMeters)
        distance.setMetadata({"widget_wrapper": {"decimals": 2}})
        return distance
    if kind in (fields.COUNT, fields.NUMBER, fields.MINUTES):
        types = core.QgsProcessingParameterNumber.Type
        number = types.Integer if kind == fields.COUNT else types.Double
        return core.QgsProcessingParameterNumber(name, label, number, minValue=0)
    return core.QgsProcessingParameterString(name, label)


def is_given(value: Any) -> bool:
    if isinstance(value, core.QgsProcessingOutputLayerDefinition):  # blank in a batch
        return bool(value.sink.expressionString() or value.sink.staticValue())
    return value is not None and not (isinstance(value, str) and not value) and value != core.NULL


def with_named_choices(task: Task, values: dict[str, Any]) -> dict[str, Any]:
    """Scripts often give a choice by its position, as most of QGIS's own algorithms want."""
    named = dict(values)
    for name, field in task.fields().items():
        if field.kind == fields.CHOICE and isinstance(values.get(name), int):
            named[name] = dict(enumerate(field.of.split())).get(values[name], values[name])
    return named


def words(
    parameter: Any, field: Field, values: dict[str, Any], context: Any, unit: str
) -> list[str]:
    """For a field that is neither a layer nor a result. A distance gets the `unit`."""
    read, given = core.QgsProcessingParameters, (parameter, values, context)
    if field.kind == fields.SWITCH:
        return [field.flag] * read.parameterAsBoolean(*given)
    if field.kind == fields.CRS:
        crs = read.parameterAsCrs(*given)
        text = crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()
    else:
        text = read.parameterAsString(*given)
    if not text:
        return []
    if field.kind == fields.WORDS:
        try:
            return shlex.split(text.replace("\\", "\\\\"))  # which Windows has in its paths
        except ValueError as error:
            raise core.QgsProcessingException(f"Cannot read “{field.label}”: {error}.") from None
    if field.kind == fields.COUNT:
        text = str(read.parameterAsInt(*given))
    text += {fields.METRES: unit, fields.MINUTES: "min"}.get(field.kind, "")
    parts = text.split(";") if field.name == "TARGET" else [text]
    return [word for part in parts for word in flagged(field.flag, part)]


def flagged(flag: str, value: object) -> list[str]:
    """With an equals sign, a value may begin with a hyphen."""
    if isinstance(value, bool):
        return [flag] * value
    return [f"{flag}={value}"] if flag.startswith("--") else [flag, str(value)]
