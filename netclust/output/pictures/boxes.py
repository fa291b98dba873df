"""Upright rectangles on the plane that a map is drawn on: its frame, and the room for its words."""

from typing import NamedTuple, Self

import numpy as np

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust_storage.compiling import Flags, Floats


class Box(NamedTuple):
    """A rectangle on the plane."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def around(cls, xy: Floats, padding: float, least: float = 0) -> Self:
        """Return the points' bounds, with a margin of `padding` times their span.

        The margin is the same on all four sides, and grows until the longer side is `least`. Where
        it would be zero, as round a single point, it is one unit, so that the box has an area.
        """
        span = geometry.span(xy)  # the longer side of their bounding box
        margin = max(padding * span, (least - span) / 2) or 1.0
        west, south = (xy.min(axis=0) - margin).tolist()
        east, north = (xy.max(axis=0) + margin).tolist()
        return cls(west, south, east, north)

    @classmethod
    def centred(cls, x: float, y: float, width: float, height: float) -> Self:
        """Return the box of this size whose middle is at x and y."""
        return cls(x - width / 2, y - height / 2, x + width / 2, y + height / 2)

    @property
    def width(self) -> float:
        return self.east - self.west

    @property
    def height(self) -> float:
        return self.north - self.south

    @property
    def middle(self) -> tuple[float, float]:
        return (self.west + self.east) / 2, (self.south + self.north) / 2

    @property
    def south_west(self) -> tuple[float, float]:
        return self.west, self.south

    @property
    def north_east(self) -> tuple[float, float]:
        return self.east, self.north

    def corners(self) -> Floats:
        """Return the south-west and the north-east corner as two points."""
        return np.array([self.south_west, self.north_east])

    def resized(self, width: float, height: float) -> "Box":
        """Return a box of another size with the same middle."""
        x, y = self.middle
        return Box.centred(x, y, width, height)

    def shaped(self, aspect: float) -> "Box":
        """Return the box widened or heightened until its width is `aspect` times its height."""
        width = max(self.width, self.height * aspect)
        return self.resized(width, width / aspect)

    def holds(self, xy: Floats) -> Flags:
        """Flag the points that are in the box or on its edge."""
        x, y = xy.T
        return np.asarray(
            (self.west <= x) & (x <= self.east) & (self.south <= y) & (y <= self.north)
        )

    def meets(self, lines: Lines) -> Flags:
        """Flag the lines whose own bounding boxes touch this one."""
        if len(lines) == 0:
            return np.zeros(0, bool)
        # `starts` has the index of each line's first vertex, and then the number of vertices.
        # So these are the south-west and the north-east corner of each line's box.
        low = np.minimum.reduceat(lines.vertices, lines.starts[:-1])
        high = np.maximum.reduceat(lines.vertices, lines.starts[:-1])
        return np.asarray(((low <= self.north_east) & (high >= self.south_west)).all(axis=1))
