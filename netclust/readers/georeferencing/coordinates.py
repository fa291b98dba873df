"""Coordinates in the cells of a table.

They are in two columns, one for each *axis*, as numbers or as angles such as 35°54'N. Or a whole
location is in one cell: a *shape* (WKT, WKB, GeoJSON or a Shapely geometry) or a *pair* of degrees.

WKT and WKB are the standard text and binary forms of a geometry, and an *SRID* in either is the
code of its CRS. A *gap* is a cell with no value.
A *tally* maps each note for the user to how often it applies.
"""

import math
import re
from collections.abc import Hashable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.readers import numerals
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Floats

#: The kinds of location that one cell can hold.
SHAPE = "shape"
PAIR = "pair"
#: A column's kind is told from its first value, if that is within so many rows.
_SAMPLE_ROWS = 1000
#: So many of a binary cell's first bytes are enough to match `_HEX_WKB`.
_SAMPLE_BYTES = 64

_PART = r"\d+(?:[.,]\d+)?"
#: Degrees, and perhaps minutes and seconds, with a sign or a hemisphere before or after them.
_ANGLE = re.compile(
    rf"(?P<lead>[-+−NSEW]?)\s*(?P<degrees>{_PART})\s*[°º]?"
    rf"(?:(?<=[°º\s])\s*(?P<minutes>{_PART})\s*['\u2032’]?"
    rf"(?:(?<=['\u2032’\s])\s*(?P<seconds>{_PART})\s*(?:[\"\u2033”]|'')?)?)?\s*(?P<trail>[NSEW]?)",
    re.IGNORECASE,
)
#: What shows that a cell is meant as an angle: a sign for degrees, or a hemisphere.
_SIGN_OF_ANGLE = re.compile(r"[°º]|\d\s*[NSEW]\s*$|^\s*[NSEW]\s*\d")
_PAIR = re.compile(
    r"(?P<bracket>[(\[]?)\s*(?P<first>[-+]?\d+\.\d+)\s*[,; ]\s*(?P<second>[-+]?\d+\.\d+)\s*[)\]]?"
)
#: How WKT begins. PostGIS writes SRID=4326; before it.
_WKT = re.compile(
    r"(?:SRID=(?P<srid>\d+);\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION"
    r"|CIRCULARSTRING|(?:COMPOUND|MULTI)CURVE|CURVEPOLYGON|MULTISURFACE)"
    r"\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)
#: WKB in hexadecimal: a byte order, a type in that order, and at least the rest of a point.
_HEX_WKB = re.compile(r"(?:01[0-9a-f]{2}0[0-9a-f]00|0[0][0-9a-f]0000)[0-9a-f]{34,}", re.IGNORECASE)
_GEOJSON = re.compile(r"\{.*\"coordinates\"", re.DOTALL)


class Located(NamedTuple):
    """The coordinates that some cells give, NaN where blank, and a tally of what was assumed."""

    xy: Floats
    #: What the cells themselves show of their CRS.
    crs: str | None
    notes: dict[str, int]


def from_axes(table: Table, x: Hashable, y: Hashable) -> Located:
    """Read coordinates from a column for each axis. Two columns of angles are in degrees."""
    xs, x_is_angle = _axis(table, x, hemispheres="EW")
    ys, y_is_angle = _axis(table, y, hemispheres="NS")
    crs = geodesy.LON_LAT if x_is_angle and y_is_angle else None
    return Located(np.column_stack([xs, ys]), crs, notes={})


def geometry_kind(table: Table, column: Hashable) -> str | None:
    """Return `SHAPE` or `PAIR` if a column's first value is a whole location, or else None."""
    values = table.frame[column]
    # One number cannot be a whole location.
    if pd.api.types.is_numeric_dtype(values):
        return None
    value = next((value for value in values.iloc[:_SAMPLE_ROWS] if not _is_gap(value)), None)
    if isinstance(value, bytes):  # binary WKB is recognised by its hexadecimal form
        value = value[:_SAMPLE_BYTES].hex()
    if not isinstance(value, str):
        return SHAPE if hasattr(value, "geom_type") else None  # as a Shapely geometry has
    if any(form.match(value.strip()) for form in (_WKT, _HEX_WKB, _GEOJSON)):
        return SHAPE
    return PAIR if _PAIR.fullmatch(value.strip()) else None


def from_geometry(table: Table, column: Hashable) -> Located:
    """Read coordinates from a column of shapes or of pairs. A shape gives one point on it."""
    import shapely

    from netclust.readers.gis.shapes import representatives

    cells = np.array(table.frame[column].to_numpy(object))
    is_gap = np.fromiter(map(_is_gap, cells), bool, len(cells))
    cells[is_gap] = None
    if geometry_kind(table, column) == PAIR:
        return Located(_pairs(table, column, cells), geodesy.LON_LAT, notes={})
    shapes, crs = _shapes(cells)
    # Find the first cell, if any, that had a value but gave no geometry.
    if (row := checks.first(shapely.is_missing(shapes) & ~is_gap)) is not None:
        raise InputError(
            f"{table.where(row)}, column {column!r} has {str(cells[row])[:60]!r}, which is not a "
            "geometry such as POINT (14.5 35.9). Mend or blank that cell."
        )
    # This gives the middle of a line and a point inside a polygon, with a tally of such shapes.
    xy, notes = representatives(shapes)
    # An SRID overrules the CRS that the form implies. Shapely gives 0 for a shape that has none.
    codes = np.unique(shapely.get_srid(shapes[~is_gap]))
    if len(codes) > 1:
        raise InputError(
            f"The geometries of {table.source} have different SRIDs: {codes[0]} and {codes[1]}. "
            "Export them in one CRS."
        )
    if len(codes) and codes[0] > 0:
        crs = geodesy.crs_text(int(codes[0]))
    return Located(xy, crs, notes)


def _is_gap(value: object) -> bool:
    """Tell whether a cell has no value."""
    if isinstance(value, str):
        return numerals.is_missing(value)
    return value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))


def _axis(table: Table, column: Hashable, hemispheres: str) -> tuple[Floats, bool]:
    """Read a column of numbers, or of angles in these hemispheres. Also tell if it was angles.

    `hemispheres` is "EW" for longitudes or "NS" for latitudes. A gap is NaN. Angles are tried only
    if the cells are not all numbers, and one of them has a sign for degrees or a hemisphere.
    """
    try:
        return table.numbers(column), False
    except InputError:
        cells = table.text(column).to_pylist()
        if not any(_SIGN_OF_ANGLE.search(cell or "") for cell in cells):
            raise
    angles = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not _is_gap(cell):
            if (angle := _degrees(cell.strip(), hemispheres)) is None:
                name = "longitude" if "E" in hemispheres else "latitude"
                raise InputError(
                    f"{table.where(row)}, column {column!r} has {cell!r}, which is not a {name}. "
                    "Mend or blank that cell, or choose the columns with `x=` and `y=`."
                )
            angles[row] = angle
    return angles, True


def _degrees(text: str, hemispheres: str) -> float | None:
    """Return an angle in decimal degrees, or None if it is none in these hemispheres."""
    if not (match := _ANGLE.fullmatch(text)):
        return None
    # The sign or the hemisphere may lead or trail. Both at once make two characters, and fail.
    side = (match["lead"] + match["trail"]).upper()
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    # Exactly 60 minutes or seconds pass, as rounding 59.99 gives that.
    if side not in ("", "+", "-", "−", *hemispheres) or max(minutes, seconds) > 60:
        return None
    angle = degrees + minutes / 60 + seconds / 3600
    return -angle if side in ("-", "−", "S", "W") else angle


def _pairs(table: Table, column: Hashable, cells: Array) -> Floats:
    """Read pairs of degrees as longitude and latitude.

    Latitude comes first, as maps and portals write it, except in GeoJSON's square brackets.
    `cells` are the column's values, with None for a gap, which becomes NaN.
    """
    xy = np.full((len(cells), 2), np.nan)
    for row, cell in enumerate(cells):
        if cell is None:
            continue
        if not (match := _PAIR.fullmatch(str(cell).strip())):
            raise InputError(
                f"{table.where(row)}, column {column!r} has {cell!r}, which is not a latitude and "
                "a longitude such as 35.9, 14.5. Mend or blank that cell."
            )
        # NumPy turns the matched text into floats as it stores it.
        if match["bracket"] == "[":
            xy[row] = match["first"], match["second"]
        else:
            xy[row] = match["second"], match["first"]
    return xy


def _shapes(cells: Array) -> tuple[Array, str | None]:
    """Parse cells in the form of the first, with None where that fails.

    Return the geometries, and the CRS if their form implies one.

    `cells` has None for a gap. WKT and WKB imply no CRS, though each geometry keeps any SRID that
    its cell has.
    """
    import shapely

    from netclust.readers.gis import curves, nesting

    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, str | bytes):  # they are Shapely's geometries already
        shapes = cells.copy()
        shapes[~shapely.is_geometry(cells)] = None
        return shapes, None
    # A parser takes all text or all bytes. `curves.parse` runs the one given, and also reads arcs.
    cells = np.array([cell if isinstance(cell, type(first)) else None for cell in cells], object)
    if isinstance(first, bytes) or _HEX_WKB.match(first):
        return curves.parse(shapely.from_wkb, cells), None
    if _GEOJSON.match(first.strip()):
        # GeoJSON is in degrees by its standard.
        # `shallow` blanks any cell that is nested too deeply to be parsed safely.
        # With `on_invalid="ignore"`, a cell that is no geometry gives None.
        return shapely.from_geojson(nesting.shallow(cells), on_invalid="ignore"), geodesy.LON_LAT
    if ";" not in first:  # it has no SRID before it
        return curves.parse(shapely.from_wkt, cells), None
    srids = _strip_srids(cells)
    return shapely.set_srid(curves.parse(shapely.from_wkt, cells), srids), None


def _strip_srids(cells: Array) -> Array:
    """Take the SRID off the front of each cell of WKT, in place. Return them, with 0 for none."""
    # Shapely takes SRIDs as C's ints, so a longer number overflows below.
    srids = np.zeros(len(cells), np.intc)
    for row, cell in enumerate(cells):
        if cell is not None and (match := _WKT.match(cell.strip())) and match["srid"]:
            with suppress(OverflowError):  # the cell keeps it, and so is refused as no geometry
                srids[row] = int(match["srid"])
                cells[row] = cell.partition(";")[2]
    return srids
