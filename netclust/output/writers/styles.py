"""Styles in a GeoPackage's `layer_styles` table, which QGIS applies when it opens a layer."""

import sqlite3
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

from netclust.output import text
from netclust.output.writers.layer import Layer, Symbol

TABLE, OWNER = "layer_styles", "netclust"
_CREATE = f"""
CREATE TABLE {TABLE} (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30), update_time DATETIME
);
INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id)
VALUES ('{TABLE}', 'attributes', '{TABLE}', 0);
"""
_INSERT = f"""
INSERT INTO {TABLE} (
    f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD,
    useAsDefault, owner
)
SELECT '', '', table_name, column_name, table_name, ?, '', 1, '{OWNER}'
FROM gpkg_geometry_columns WHERE table_name = ?
"""


def add(path: Path, layers: list[Layer]) -> None:
    styled = [
        (_qml(each, each.symbols()), each.name) for each in layers if each.kind and each.symbols
    ]
    if styled:
        with closing(sqlite3.connect(path)) as base, base:
            base.executescript(_CREATE)
            base.executemany(_INSERT, styled)


def _qml(layer: Layer, symbols: list[Symbol]) -> str:
    root = ElementTree.Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = ElementTree.SubElement(root, "renderer-v2", type="RuleRenderer")
    rules, drawn = (ElementTree.SubElement(renderer, name) for name in ("rules", "symbols"))
    named = {name: f'"{taken}"' for name, taken in layer.added.items()}
    for number, each in enumerate(symbols):
        column = layer.added.get(each.column, each.column)
        rule = {
            "filter": each.condition.format(f'"{column}"', **named),
            "label": text.one_line(each.label),
        }
        ElementTree.SubElement(rules, "rule", rule, symbol=str(number), key=f"rule{number}")
        kind, painter, properties = _painted(str(layer.kind), each)
        symbol = ElementTree.SubElement(drawn, "symbol", type=kind, name=str(number))
        paint = ElementTree.SubElement(symbol, "layer", {"class": painter, "pass": str(each.level)})
        options = ElementTree.SubElement(paint, "Option", type="Map")
        for name, value in properties.items():
            ElementTree.SubElement(options, "Option", type="QString", name=name, value=str(value))
    return ElementTree.tostring(root, "unicode")


def _painted(geometry: str, each: Symbol) -> tuple[str, str, dict[str, object]]:
    rgb = ",".join(map(str, bytes.fromhex(each.colour[1:])))
    if geometry == "Point":
        # A site's star lies among dots of its own colour.
        edge, width = ("0,0,0", 0.4) if each.marker == "star" else ("255,255,255", 0.1)
        edge, width = (rgb, 0.2) if each.marker == "cross2" else (edge, width)
        outline = {"outline_color": f"{edge},255", "outline_width": width}
        look = {"name": each.marker, "color": f"{rgb},255", "size": each.size}
        return "marker", "SimpleMarker", {**look, **outline}
    if geometry.endswith("LineString"):
        look = {"line_color": f"{rgb},255", "line_width": each.size, "capstyle": "round"}
        return "line", "SimpleLine", look
    return "fill", "SimpleFill", {"color": f"{rgb},50", "outline_color": f"{rgb},255"}
