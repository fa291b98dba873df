"""Styles in a GeoPackage's `layer_styles` table, which QGIS applies when it opens a layer.

A style is a document in QML, QGIS's own XML. Ours has a *rule* for each `Symbol` of the layer: a
filter that picks rows, a label for the legend, and how those rows are painted.

A *layer* is a table of the GeoPackage. Its `kind` is the type of its shapes, or None, and its
`symbols` is a function that makes its symbols, or None if it has no style. A symbol's `condition`
is a template for the filter, in which {0} is the symbol's own column and {status}, for example, is
a column that netclust added to the user's rows. Its `caption` is a like template for the text that
QGIS writes beside those rows, which QGIS calls *labeling*.
"""

import sqlite3
from typing import TYPE_CHECKING, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

from netclust.output import text

if TYPE_CHECKING:  # pandas is slow to import, and a command looks at old styles before any work
    from netclust.output.writers.layer import Layer, Symbol

TABLE = "layer_styles"
#: What the column `owner` says of a style that we wrote.
OWNER = "netclust"

# Alpha, of 255. Polygons are pale, so that the points and streets under them show.
_OPAQUE = 255
_POLYGON_ALPHA = 50
# Millimetres: the width of the outline of a star, of a cross, and of any other marker. A wider one
# stands out more, and covers more of the marker's own colour.
_STAR_OUTLINE = 0.4
_CROSS_OUTLINE = 0.2
_DOT_OUTLINE = 0.1

# QGIS's codes for where text stands: beside a point, and level on a line or inside a polygon.
_AROUND_POINT = "0"
_HORIZONTAL = "4"
# How captions look, in QGIS's own names: bold, in a white box with round corners, as on our maps.
_TEXT = {"isExpression": "1", "fontSize": "10", "fontWeight": "75", "textColor": "34,38,43,255"}
_BOX = {
    "shapeDraw": "1",
    "shapeSizeX": "0",  # millimetres round the text, as are the sizes below
    "shapeSizeY": "0.1",
    "shapeRadiiX": "0.8",
    "shapeRadiiY": "0.8",
    "shapeFillColor": "255,255,255,255",
    "shapeBorderColor": "34,38,43,255",
    "shapeBorderWidth": "0.35",
}
# Millimetres from a point to its caption, which is enough for the leader line between to show.
_CAPTION_GAP = "4"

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


class _Paint(NamedTuple):
    """How QGIS paints a symbol, in its own names."""

    symbol_type: str
    layer_class: str
    properties: dict[str, object]


def add(package: sqlite3.Connection, layers: "list[Layer]") -> None:
    """Store a default style for each layer that has shapes and symbols.

    `package` is the open GeoPackage, which must hold the layers and have no table of styles yet. If
    no layer has a style, that table is not made. A row is `_INSERT`'s two values: QML and a name.
    """
    rows = [
        (_qml(layer, layer.symbols()), layer.name)
        for layer in layers
        if layer.kind and layer.symbols
    ]
    if rows:
        package.executescript(_CREATE)
        package.executemany(_INSERT, rows)


def _qml(layer: "Layer", symbols: "list[Symbol]") -> str:
    """Return the style that draws a layer with these symbols."""
    # The document claims the format of QGIS 3.22, and sets only the paint and the captions.
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling")
    renderer = SubElement(root, "renderer-v2", type="RuleRenderer")
    rule_list = SubElement(renderer, "rules")
    symbol_list = SubElement(renderer, "symbols")
    for number, symbol in enumerate(symbols):
        rule = {
            "filter": _filled(symbol.condition, layer, symbol),
            "label": text.one_line(symbol.label),
        }
        # A rule names its paint by `symbol`, and `key` is its own id, which must be unique.
        SubElement(rule_list, "rule", rule, symbol=str(number), key=f"rule{number}")
        symbol_list.append(_symbol_element(str(layer.kind), symbol, name=str(number)))
    if captioned := [symbol for symbol in symbols if symbol.caption]:
        root.set("labelsEnabled", "1")
        root.append(_labeling(layer, captioned))
    return tostring(root, "unicode")


def _labeling(layer: "Layer", symbols: "list[Symbol]") -> Element:
    """Return the XML that writes beside each row the caption of the first symbol that it meets."""
    cases = " ".join(
        _filled(f"WHEN {symbol.condition} THEN {symbol.caption}", layer, symbol)
        for symbol in symbols
    )
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings", calloutType="simple")
    # QGIS keeps only the letters apart, and not their boxes. Without spaces, 6 by 8 reads as 68.
    words = f"' ' || CASE {cases} END || ' '"
    # `fieldName` is read as an expression and not as a column's name, since `_TEXT` says so.
    style = SubElement(settings, "text-style", _TEXT, fieldName=words)
    SubElement(style, "background", _BOX)
    SubElement(settings, "text-format")  # it is empty: we set no wrapping or spacing of lines
    placement = _AROUND_POINT if layer.kind == "Point" else _HORIZONTAL
    # `priority` decides between layers whose captions collide. Of 0 to 10, 5 is QGIS's default.
    SubElement(settings, "placement", placement=placement, dist=_CAPTION_GAP, priority="5")
    # Captions are drawn, and this layer's shapes are no obstacle that captions must keep off.
    SubElement(settings, "rendering", drawLabels="1", obstacle="0")
    # A *callout* is a leader line from the text to its row's shape, wherever the two do not touch.
    callout = SubElement(SubElement(settings, "callout", type="simple"), "Option", type="Map")
    SubElement(callout, "Option", type="QString", name="enabled", value="1")
    return labeling


def _filled(template: str, layer: "Layer", symbol: "Symbol") -> str:
    """Return a symbol's expression, with the names that its columns have in this layer."""
    # `added` maps each column of ours to the name that it took beside the user's own columns.
    column = layer.added.get(symbol.column, symbol.column)
    # In a QGIS expression, double quotes mark a column's name.
    added_columns = {ours: f'"{written}"' for ours, written in layer.added.items()}
    return template.format(f'"{column}"', **added_columns)


def _symbol_element(geometry_type: str, symbol: "Symbol", name: str) -> Element:
    """Return the XML that paints a symbol. A rule refers to it by `name`."""
    paint = _paint(geometry_type, symbol)
    element = Element("symbol", type=paint.symbol_type, name=name)
    # QGIS paints the symbols of a higher "pass" on top.
    painter = SubElement(element, "layer", {"class": paint.layer_class, "pass": str(symbol.level)})
    # QML holds settings as an Option of the type "Map", with a text Option inside it for each.
    options = SubElement(painter, "Option", type="Map")
    for option, value in paint.properties.items():
        SubElement(options, "Option", type="QString", name=option, value=str(value))
    return element


def _paint(geometry_type: str, symbol: "Symbol") -> _Paint:
    """Choose a marker, a line or a fill, to suit the geometry.

    `geometry_type` is "Point", a LineString or MultiLineString, or else some kind of polygon. The
    symbol's `size` is a marker's diameter or a line's width in millimetres, and its `marker` is
    QGIS's name for a shape, such as "circle".
    """
    colour = _rgba(symbol.colour)
    if geometry_type == "Point":
        marker = {"name": symbol.marker, "color": colour, "size": symbol.size}
        return _Paint("marker", "SimpleMarker", marker | _marker_outline(symbol))
    if geometry_type.endswith("LineString"):
        line = {"line_color": colour, "line_width": symbol.size, "capstyle": "round"}
        return _Paint("line", "SimpleLine", line)
    pale = _rgba(symbol.colour, _POLYGON_ALPHA)
    return _Paint("fill", "SimpleFill", {"color": pale, "outline_color": colour})


def _marker_outline(symbol: "Symbol") -> dict[str, object]:
    """Return the colour of a marker's outline, and its width in millimetres."""
    if symbol.marker == "star":  # a black rim sets it off from the dots of its colour round it
        return {"outline_color": _rgba("#000000"), "outline_width": _STAR_OUTLINE}
    if symbol.marker == "cross2":  # a cross is nothing but its outline
        return {"outline_color": _rgba(symbol.colour), "outline_width": _CROSS_OUTLINE}
    return {"outline_color": _rgba("#ffffff"), "outline_width": _DOT_OUTLINE}


def _rgba(colour: str, alpha: int = _OPAQUE) -> str:
    """Turn a colour such as "#0072b2" into QGIS's "0,114,178,255"."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    return f"{red},{green},{blue},{alpha}"
