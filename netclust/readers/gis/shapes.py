"""One point for each geometry.

A *tally* maps each note for the user to how often it applies.
"""

import numpy as np
import shapely

from netclust.notes import Level, Note
from netclust_storage.compiling import Array, Floats

_EMPTY = Note.counting("geometries-empty", Level.NOTICE, "empty geometries")
_LINES = Note.counting("lines-as-points", Level.NOTICE, "lines placed by their middle")
_POLYGONS = Note.counting("polygons-as-points", Level.NOTICE, "polygons placed by a point inside")
_MULTIPART = Note.counting(
    "multipart-as-points", Level.NOTICE, "geometries of several parts placed by one"
)
_Z_IGNORED = Note.counting("point-z-ignored", Level.NOTICE, "Z values ignored")
_Kind = shapely.GeometryType


def representatives(shapes: Array) -> tuple[Floats, dict[str, int]]:
    """Return a point for each geometry, and a tally of those that were not simple points.

    A line gives its middle, a polygon a point inside it, and an empty geometry or None gives NaN.
    Any other, such as several points together, gives a point that lies on one of its parts. The
    result has an x and a y in each row, and any height (Z) is ignored.
    """
    kinds = shapely.get_type_id(shapes)
    is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    is_line = ~is_empty & np.isin(kinds, [_Kind.LINESTRING, _Kind.MULTILINESTRING])
    is_other = ~is_empty & ~is_line & (kinds != _Kind.POINT)
    points = shapes.copy()
    with np.errstate(invalid="ignore"):  # NumPy would warn of coordinates that are NaN
        # With `normalized`, 0.5 is a share of the line's length, and not a distance.
        points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        points[is_other] = shapely.point_on_surface(shapes[is_other])
    points[shapely.is_empty(points)] = None  # whose x and y Shapely gives as NaN
    rows_by_note = {
        _EMPTY: is_empty,
        _LINES: is_line,
        _POLYGONS: is_other & (shapely.get_dimensions(shapes) == 2),  # those with an area
        _MULTIPART: shapely.get_num_geometries(shapes) > 1,
        _Z_IGNORED: shapely.has_z(shapes),
    }
    xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return xy, {note: int(rows.sum()) for note, rows in rows_by_note.items() if rows.any()}
