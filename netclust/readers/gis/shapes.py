"""One point for each geometry."""

import numpy as np
import shapely

from netclust_storage.compiling import Array, Floats

_Kind = shapely.GeometryType


def representatives(shapes: Array) -> tuple[Floats, dict[str, int]]:
    """A point itself, the middle of a line or a point inside a polygon; NaN for no geometry."""
    kinds = shapely.get_type_id(shapes)
    is_empty = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    is_line = ~is_empty & np.isin(kinds, [_Kind.LINESTRING, _Kind.MULTILINESTRING])
    is_other = ~is_empty & ~is_line & (kinds != _Kind.POINT)
    points = shapes.copy()
    with np.errstate(invalid="ignore"):
        points[is_line] = shapely.line_interpolate_point(shapes[is_line], 0.5, normalized=True)
        points[is_other] = shapely.point_on_surface(shapes[is_other])
    points[shapely.is_empty(points)] = None
    notes = {
        "empty geometries": is_empty,
        "lines placed by their middle": is_line,
        "polygons placed by a point inside": is_other & (shapely.get_dimensions(shapes) == 2),
        "geometries of several parts placed by one": shapely.get_num_geometries(shapes) > 1,
        "Z values ignored": shapely.has_z(shapes),
    }
    xy = np.column_stack([shapely.get_x(points), shapely.get_y(points)])
    return xy, {note: int(found.sum()) for note, found in notes.items() if found.any()}
