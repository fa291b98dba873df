"""A flat plane to draw and measure on, and shapes in it.

Points are arrays of x and y, with NaN for a row that has no position. `Lines` holds many lines as
one array of vertices, and the index at which each line starts. Those `starts` end with the number
of vertices, so line `i` is ``vertices[starts[i]:starts[i + 1]]``.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from netclust.model import geodesy, plane
from netclust.model.lines import Lines
from netclust_storage.compiling import Array, Floats, Ints


@dataclass(frozen=True)
class Plane:
    """A plane where shapes keep their proportions. With no CRS, coordinates stay as they are."""

    crs: str | None

    @classmethod
    def around(cls, xy: Floats, crs: str | None) -> Self:
        """Return a projection in metres, with north up, that is true near these points."""
        return cls(plane.crs_around(xy, crs))

    def points(self, xy: Floats, crs: str | None) -> Floats:
        """Project points from `crs` onto the plane."""
        return geodesy.transform(xy, crs, self.crs)

    def lines(self, lines: Lines, crs: str | None) -> Lines:
        """Project lines from `crs` onto the plane."""
        return reprojected(lines, crs, self.crs)

    def restored(self, shapes: Array, crs: str | None, near: Floats) -> Array:
        """Return copies of Shapely shapes that lie on the plane, projected back into `crs`.

        `near` has a point in `crs` for each shape. In degrees, all of a shape's longitudes are kept
        within 180 of that point's, so that a shape across the antimeridian stays in one piece.
        """
        import shapely

        xy, shape_of_vertex = shapely.get_coordinates(shapes, return_index=True)
        xy = geodesy.transform(xy, self.crs, crs)
        if geodesy.is_geographic(crs):
            xy[:, 0] = unwrapped(xy[:, 0], near[shape_of_vertex, 0])
        restored: Array = shapely.set_coordinates(shapes.copy(), xy)
        return restored


def unwrapped(longitudes: Floats, near: Floats) -> Floats:
    """Shift each longitude by whole turns, until it is within 180 degrees of its `near` one."""
    return np.asarray(longitudes + 360 * np.round((near - longitudes) / 360))


def every_nth(values: Array, most: int) -> Array:
    """Return evenly spaced rows of an array, no more than `most` of them."""
    return values[:: len(values) // most + 1]


def reprojected(lines: Lines, source: str | None, target: str | None) -> Lines:
    """Return lines in another CRS."""
    return Lines(geodesy.transform(lines.vertices, source, target), lines.starts)


def with_gaps(lines: Lines) -> Floats:
    """Return the vertices of all the lines as one line, with a row of NaN between them."""
    return np.insert(lines.vertices, lines.starts[1:-1], np.nan, axis=0)


def sampled(lines: Lines, step: float | Floats) -> tuple[Floats, Ints]:
    """Return points along the lines, no more than `step` apart, and the line that each is on.

    Each straight segment is divided into equal parts, and the points are their middles. There is
    one `step` for all the lines, or one for each.
    """
    last_vertices = lines.starts[1:] - 1
    # Every vertex but the last of its line begins a segment.
    first_vertex = np.delete(np.arange(len(lines.vertices)), last_vertices)  # by segment
    origin = lines.vertices[first_vertex]
    vector = np.diff(lines.vertices, axis=0)[first_vertex]
    line = np.searchsorted(lines.starts, first_vertex, "right") - 1  # that each segment is in
    steps = np.broadcast_to(step, len(lines))[line]
    # A segment with an end that has no position (NaN) gets one part.
    n_parts = np.nan_to_num(np.hypot(vector[:, 0], vector[:, 1]) / steps).astype(np.int64) + 1
    first_part = np.cumsum(n_parts) - n_parts

    segment = np.repeat(np.arange(len(n_parts)), n_parts)  # by part
    place_in_segment = np.arange(len(segment)) - first_part[segment]
    fraction = (place_in_segment + 0.5) / n_parts[segment]
    return origin[segment] + fraction[:, None] * vector[segment], line[segment]


def thinned(xy: Floats, labels: Ints, cell: float) -> Ints:
    """Return the index of one point for each label in each square of a grid with side `cell`.

    `labels` has an integer for each point, such as the number of its cluster.
    """
    column, row = (((axis - axis.min()) // cell).astype(np.int64) for axis in xy.T)
    return first_in_squares(labels, column, row)


def first_in_squares(labels: Ints, column: Ints, row: Ints) -> Ints:
    """Return the index of each label's first point in each square, by label, column and row.

    The squares are those of a grid, whose columns and rows count from 0.
    """
    # One integer for each combination of label, column and row.
    keys = (labels.astype(np.int64) * (column.max() + 1) + column) * (row.max() + 1) + row
    # Hashing finds the firsts among millions of keys several times faster than sorting does.
    firsts = np.flatnonzero(~pd.Index(keys).duplicated())
    return firsts[np.argsort(keys[firsts])]  # the keys sort by label, then column, then row


def span(xy: Floats) -> float:
    """Return the longer side of the points' bounding box."""
    # NumPy reduces one column at a time ten times faster than it does both together.
    return float(np.max([np.ptp(axis) for axis in xy.T])) if len(xy) else 0.0


def point_shapes(xy: Floats) -> Array:
    """Return Shapely points, with None for a row that has no position."""
    import shapely

    shapes: Array = shapely.points(xy)
    shapes[np.isnan(xy[:, 0])] = None
    return shapes


def line_shapes(lines: Lines) -> Array:
    """Return a Shapely line string for each line."""
    import shapely

    line_of_vertex = np.repeat(np.arange(len(lines)), np.diff(lines.starts))
    shapes: Array = shapely.linestrings(lines.vertices, indices=line_of_vertex)
    return shapes
