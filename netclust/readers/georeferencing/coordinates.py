"""Coordinates in the cells of a table: numbers, angles, pairs, WKT and WKB."""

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

_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"(?P<lead>[-+−NSEW]?)\s*(?P<degrees>{_PART})\s*[°º]?"
    rf"(?:(?<=[°º\s])\s*(?P<minutes>{_PART})\s*['\u2032’]?"
    rf"(?:(?<=['\u2032’\s])\s*(?P<seconds>{_PART})\s*(?:[\"\u2033”]|'')?)?)?\s*(?P<trail>[NSEW]?)",
    re.IGNORECASE,
)
_PAIR = re.compile(r"([(\[]?)\s*([-+]?\d+\.\d+)\s*[,; ]\s*([-+]?\d+\.\d+)\s*[)\]]?")
_WKT = re.compile(
    r"(?:SRID=(\d+);\s*)?((?:MULTI)?(?:POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION"
    r"|CIRCULARSTRING|(?:COMPOUND|MULTI)CURVE|CURVEPOLYGON|MULTISURFACE)"
    r"\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)",
    re.IGNORECASE,
)
_HEX_WKB = re.compile(r"(?:01[0-9a-f]{2}0[0-9a-f]00|0[0][0-9a-f]0000)[0-9a-f]{34,}", re.IGNORECASE)
_GEOJSON = re.compile(r"\{.*\"coordinates\"", re.DOTALL)


class Located(NamedTuple):
    xy: Floats
    #: What the cells themselves show of their CRS.
    crs: str | None
    notes: dict[str, int]


def from_axes(table: Table, x: Hashable, y: Hashable) -> Located:
    (xs, x_is_angle), (ys, y_is_angle) = _axis(table, x, "EW"), _axis(table, y, "NS")
    crs = geodesy.LON_LAT if x_is_angle and y_is_angle else None
    return Located(np.column_stack([xs, ys]), crs, {})


def geometry_kind(table: Table, column: Hashable) -> str | None:
    """Whether the first value is a whole location in one cell: a "shape", a "pair" or None."""
    values = table.frame[column]
    if pd.api.types.is_numeric_dtype(values):
        return None
    value = next((value for value in values.iloc[:1000] if not _is_gap(value)), None)
    if isinstance(value, bytes):
        value = value[:64].hex()
    if not isinstance(value, str):
        return "shape" if hasattr(value, "geom_type") else None
    if any(form.match(value.strip()) for form in (_WKT, _HEX_WKB, _GEOJSON)):
        return "shape"
    return "pair" if _PAIR.fullmatch(value.strip()) else None


def from_geometry(table: Table, column: Hashable) -> Located:
    import shapely

    from netclust.readers.gis.shapes import representatives

    cells = np.array(table.frame[column].to_numpy(object))
    is_gap = np.fromiter(map(_is_gap, cells), bool, len(cells))
    cells[is_gap] = None
    if geometry_kind(table, column) == "pair":
        return Located(_pairs(table, column, cells), geodesy.LON_LAT, {})
    shapes, crs = _shapes(cells)
    if (row := checks.first(shapely.is_missing(shapes) & ~is_gap)) is not None:
        raise InputError(
            f"{table.where(row)}, column {column!r} has {str(cells[row])[:60]!r}, which is not a "
            "geometry such as POINT (14.5 35.9). Mend or blank that cell."
        )
    xy, notes = representatives(shapes)
    if len(codes := np.unique(shapely.get_srid(shapes[~is_gap]))) > 1:
        raise InputError(
            f"The geometries of {table.source} have different SRIDs: {codes[0]} and {codes[1]}. "
            "Export them in one CRS."
        )
    if len(codes) and codes[0] > 0:
        crs = geodesy.crs_text(int(codes[0]))
    return Located(xy, crs, notes)


def _is_gap(value: object) -> bool:
    if isinstance(value, str):
        return numerals.is_missing(value)
    return value is None or value is pd.NA or (isinstance(value, float) and value != value)


def _axis(table: Table, column: Hashable, hemispheres: str) -> tuple[Floats, bool]:
    """A column of numbers, or of angles such as 35°54'12"N; and whether it was angles."""
    try:
        return table.numbers(column), False
    except InputError:
        cells = table.text(column).to_pylist()
        if not any(re.search(r"[°º]|\d\s*[NSEW]\s*$|^\s*[NSEW]\s*\d", c or "") for c in cells):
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
    if not (match := _ANGLE.fullmatch(text)):
        return None
    side = (match["lead"] + match["trail"]).upper()
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    if side not in ("", "+", "-", "−", *hemispheres) or max(minutes, seconds) > 60:
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "−", "S", "W") else 1)


def _pairs(table: Table, column: Hashable, cells: Array) -> Floats:
    """Latitude comes first, as maps and portals write it; in square brackets, as GeoJSON, last."""
    xy = np.full((len(cells), 2), np.nan)
    for row, cell in enumerate(cells):
        if cell is None:
            continue
        if not (match := _PAIR.fullmatch(str(cell).strip())):
            raise InputError(
                f"{table.where(row)}, column {column!r} has {cell!r}, which is not a latitude and "
                "a longitude such as 35.9, 14.5. Mend or blank that cell."
            )
        xy[row] = (match[2], match[3]) if match[1] == "[" else (match[3], match[2])
    return xy


def _shapes(cells: Array) -> tuple[Array, str | None]:
    """Parse cells in the form of the first, giving None where that fails; and the form's CRS."""
    import shapely

    from netclust.readers.gis import curves, nesting

    first = next((cell for cell in cells if cell is not None), None)
    if not isinstance(first, str | bytes):
        shapes = cells.copy()
        shapes[~shapely.is_geometry(cells)] = None
        return shapes, None
    cells = np.array([cell if isinstance(cell, type(first)) else None for cell in cells], object)
    if isinstance(first, bytes) or _HEX_WKB.match(first):
        return curves.parse(shapely.from_wkb, cells), None
    if _GEOJSON.match(first.strip()):
        return shapely.from_geojson(nesting.shallow(cells), on_invalid="ignore"), geodesy.LON_LAT
    codes = np.zeros(len(cells), np.intc)
    if ";" in first:  # PostGIS writes SRID=4326; before the geometry
        for row, cell in enumerate(cells):
            if cell is not None and (match := _WKT.match(cell.strip())) and match[1]:
                with suppress(OverflowError):
                    codes[row], cells[row] = int(match[1]), cell.partition(";")[2]
    shapes = curves.parse(shapely.from_wkt, cells)
    return shapely.set_srid(shapes, codes) if codes.any() else shapes, None
