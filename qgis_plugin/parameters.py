"""From a field to QGIS's parameter, and from its value to the command's words."""

from __future__ import annotations

import re
import shlex
from typing import Any

from qgis import core

from . import fields
from .fields import Field

_Type = core.QgsProcessing.SourceType
_GEOMETRIES = {
    fields.POINTS: _Type.TypeVectorPoint,
    fields.LINES: _Type.TypeVectorLine,
    fields.POLYGONS: _Type.TypeVectorPolygon,
    fields.SHAPES: _Type.TypeVectorAnyGeometry,
    "": _Type.TypeVector,
}
_OSM_FILTER = "OpenStreetMap (*.pbf *.osm *.osm.gz *.osm.bz2);;All files (*.*)"
#: What lies between semicolons that are not in quotes. An apostrophe in a word opens no quote.
_PART = re.compile(r"""(?:(?<!\w)'[^']*'|"[^"]*"|[^;])+""")


def made(field: Field) -> Any:
    """Return QGIS's parameter for a field.

    Most have no default here, as the command refuses an option that would do nothing.
    """
    is_result = field.kind in (fields.LAYER, fields.FILE)
    parameter = _result(field) if is_result else _input(field)
    parameter.setHelp(field.tip)
    flag = core.QgsProcessingParameterDefinition.Flag
    flags = parameter.flags()
    if field.preset is not None:
        parameter.setDefaultValue(field.preset)
    elif field.name not in ("INPUT", "OUTPUT") and field.kind != fields.SWITCH:
        flags |= flag.FlagOptional
    if not is_result and not field.is_main:
        flags |= flag.FlagAdvanced
    parameter.setFlags(flags)
    return parameter


def _result(field: Field) -> Any:
    """Return the parameter for a layer or a file that the algorithm makes."""
    if field.kind == fields.LAYER:
        made = core.QgsProcessingParameterFeatureSink(
            field.name, field.label, _GEOMETRIES[field.of]
        )
    else:
        filters = ";;".join(f"{each.upper()} files (*.{each})" for each in field.of.split())
        made = core.QgsProcessingParameterFileDestination(field.name, field.label, filters)
    made.setCreateByDefault(field.is_usual)
    return made


def _input(field: Field) -> Any:
    """Return the parameter for a field that the user fills in."""
    name = field.name
    kind = field.kind
    label = f"{field.label} ({field.example})" if field.example else field.label
    if kind in _GEOMETRIES:
        types = [_GEOMETRIES[kind]]
        if kind == fields.POINTS:
            types.append(_Type.TypeVectorPolygon)  # such as census blocks
        return core.QgsProcessingParameterFeatureSource(name, label, types)
    if kind == fields.PATH:
        return core.QgsProcessingParameterFile(name, label)
    if kind == fields.OSM:
        return core.QgsProcessingParameterFile(name, label, fileFilter=_OSM_FILTER)
    if kind == fields.COLUMN:
        return core.QgsProcessingParameterField(
            name, label, parentLayerParameterName=field.of, allowMultiple=field.takes_several
        )
    if field.is_condition:
        return core.QgsProcessingParameterExpression(name, label, parentLayerParameterName=field.of)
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
        numbers = core.QgsProcessingParameterNumber.Type
        number = numbers.Integer if kind == fields.COUNT else numbers.Double
        return core.QgsProcessingParameterNumber(name, label, number, minValue=0)
    return core.QgsProcessingParameterString(name, label)


def is_given(value: Any) -> bool:
    """Return whether the user has filled a field in. QGIS has several kinds of blank."""
    if isinstance(value, core.QgsProcessingOutputLayerDefinition):  # blank in a batch
        return bool(value.sink.expressionString() or value.sink.staticValue())
    if isinstance(value, (str, list)):
        return bool(value)
    return value is not None and value != core.NULL


def with_named_choices(own: dict[str, Field], values: dict[str, Any]) -> dict[str, Any]:
    """Replace each choice that is given by its position, as scripts often do, with its name."""
    named = dict(values)
    for name, field in own.items():
        if field.kind == fields.CHOICE and isinstance(values.get(name), int):
            named[name] = dict(enumerate(field.of.split())).get(values[name], values[name])
    return named


def words(
    parameter: Any, field: Field, values: dict[str, Any], context: Any, unit: str
) -> list[str]:
    """Return the command's words for a field that is neither a layer nor a result.

    A distance gets the `unit`.
    """
    read = core.QgsProcessingParameters
    if field.kind == fields.SWITCH:
        return flagged(field.flag, read.parameterAsBoolean(parameter, values, context))
    if field.kind == fields.CRS:
        crs = read.parameterAsCrs(parameter, values, context)
        text = crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()
    else:
        text = read.parameterAsString(parameter, values, context)
    if not text:
        return []
    if field.kind == fields.WORDS:
        try:
            return shlex.split(text.replace("\\", "\\\\"))  # which Windows has in its paths
        except ValueError as error:
            raise core.QgsProcessingException(f"Cannot read “{field.label}”: {error}.") from None
    if field.kind == fields.COUNT:
        text = str(read.parameterAsInt(parameter, values, context))
    text += {fields.METRES: unit, fields.MINUTES: "min"}.get(field.kind, "")
    return [word for part in parts(field, text) for word in flagged(field.flag, part)]


def parts(field: Field, text: str) -> list[str]:
    """Return the values in a field's text: several, if semicolons may part them."""
    found = _PART.findall(text) if field.is_split else [text]
    return [part for part in found if part.strip()]


def columns(parameter: Any, field: Field, values: dict[str, Any], context: Any) -> list[str]:
    """Return the names of the columns that were chosen in a field."""
    read = core.QgsProcessingParameters
    if not field.takes_several:
        return [read.parameterAsString(parameter, values, context)]
    # QGIS 3.32 gave this function a new name.
    as_list = getattr(read, "parameterAsStrings", None) or read.parameterAsFields
    return list(as_list(parameter, values, context))


def flagged(flag: str, value: object) -> list[str]:
    """Return the words for a flag and its value. After an equals sign, that may be negative."""
    if isinstance(value, bool):
        return [flag] if value else []
    return [f"{flag}={value}"] if flag.startswith("--") else [flag, str(value)]
