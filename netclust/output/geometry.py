"""A flat plane to draw and measure on, and shapes in it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust_storage.compiling import Array, Floats, Ints

_SAMPLE = 10_000


@dataclass(frozen=True)
class Plane:
    """Where shapes keep their proportions. With no CRS, that is the coordinates as they are."""

    crs: str | None

    @classmethod
    def around(cls, xy: Floats, crs: str | None) -> Self:
        """A projection in metres, with north up, that is true near these points."""
        located = xy[~np.isnan(xy[:, 0])]
        if crs is None or len(located) == 0:
            return cls(None)
        # A mean of positions in space, unlike one of degrees, is right across the antimeridian.
        sample = located[:: len(located) // _SAMPLE + 1]
        x, y, z = np.nanmean(geodesy.to_space(sample, crs), axis=0)
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls(f"+proj=laea +lon_0={lon:.4f} +lat_0={lat:.4f} +datum=WGS84 +type=crs")

    def points(self, xy: Floats, crs: str | None) -> Floats:
        return geodesy.transform(xy, crs, self.crs)

    def restored(self, shapes: Array, crs: str | None, near: Floats) -> Array:
        """Shapes back in a CRS. Each keeps to its `near` point's side of the antimeridian."""
        import shapely

        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        xy = geodesy.transform(xy, self.crs, crs)
        if geodesy.is_geographic(crs):
            xy[:, 0] += 360 * np.round((near[owner, 0] - xy[:, 0]) / 360)
        restored: Array = shapely.set_coordinates(shapes.copy(), xy)
        return restored

    def lines(self, lines: Lines, crs: str | None) -> Lines:
        return reprojected(lines, crs, self.crs)


def reprojected(lines: Lines, source: str | None, target: str | None) -> Lines:
    return Lines(geodesy.transform(lines.vertices, source, target), lines.starts)


def with_gaps(lines: Lines) -> Floats:
    """All the lines as one, with NaN between them."""
    return np.insert(lines.vertices, lines.starts[1:-1], np.nan, axis=0)


def sampled(lines: Lines, step: float) -> tuple[Floats, Ints]:
    """The middles of pieces no longer than `step`, and the line of each."""
    leaving = np.delete(np.arange(len(lines.vertices)), lines.starts[1:] - 1)
    start, along = lines.vertices[leaving], np.diff(lines.vertices, axis=0)[leaving]
    counts = np.nan_to_num(np.hypot(*along.T) / step).astype(np.int64) + 1
    segment = np.repeat(np.arange(len(counts)), counts)
    piece = np.arange(len(segment)) - (np.cumsum(counts) - counts)[segment]
    xy = start[segment] + ((piece + 0.5) / counts[segment])[:, None] * along[segment]
    return xy, (np.searchsorted(lines.starts, leaving, "right") - 1)[segment]


def thinned(xy: Floats, labels: Ints, cell: float) -> Ints:
    """The index of one point for each label in each square of a grid."""
    column, row = ((xy - xy.min(axis=0)) // cell).astype(np.int64).T
    keys = (labels.astype(np.int64) * (column.max() + 1) + column) * (row.max() + 1) + row
    return np.unique(keys, return_index=True)[1]


def span(xy: Floats) -> float:
    """The longer side of the points' bounding box."""
    return float(np.ptp(xy, axis=0).max()) if len(xy) else 0.0


def point_shapes(xy: Floats) -> Array:
    import shapely

    shapes: Array = shapely.points(xy)
    shapes[np.isnan(xy[:, 0])] = None
    return shapes


def line_shapes(lines: Lines) -> Array:
    import shapely

    owners = np.repeat(np.arange(len(lines)), np.diff(lines.starts))
    shapes: Array = shapely.linestrings(lines.vertices, indices=owners)
    return shapes
