"""Places that a map marks on top of its result, such as junctions or the sites of road schemes.

A place is a point, a line or an area. Its *tag* is the letter or number that the map writes beside
it, and its *kind* gives it a colour and a line in the key. A *plane* is the flat surface that a map
is drawn on.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust.output.geometry import Plane
from netclust_storage.compiling import Floats

#: Colours for kinds. White can be read on each, and they stay apart with any colour blindness.
BLUE = "#1f4e9c"
GREY = "#6f767e"
RED = "#c8401a"


class PlaceKind(NamedTuple):
    """A class of places: what the key calls it, and its colour, such as "#1f4e9c"."""

    words: str
    colour: str


class Place(NamedTuple):
    """One marked place."""

    #: A Shapely geometry of any type, in the CRS of the points. With None it is not drawn.
    shape: Any
    #: What the map writes beside it. If that is empty, the place is marked but has no label.
    tag: str
    #: What it is called, and a few words on what was found there.
    name: str = ""
    finding: str = ""
    #: Its index in the `kinds`.
    kind: int = 0


class MarkedPlaces(NamedTuple):
    """The places of a map, the most important first. `noun` is what one is called, as "Site"."""

    noun: str
    kinds: Sequence[PlaceKind]
    members: Sequence[Place]


class Footprint(NamedTuple):
    """A place as it lies on a plane, with its colour and its words."""

    #: Its index among the `members`.
    number: int
    place: Place
    colour: str
    #: The noun and the tag, as in "Junction A".
    title: str
    #: Its lone points; its lines and the rims of its areas; and whether it has any area.
    points: Floats
    lines: Lines
    is_area: bool

    def vertices(self) -> Floats:
        """Return every point that gives the place its shape."""
        return np.vstack([self.points, self.lines.vertices])

    def middle(self) -> Floats:
        """Return the vertex that is nearest to the mean of them all, and so is on the place."""
        vertices = self.vertices()
        return np.asarray(vertices[np.hypot(*(vertices - vertices.mean(axis=0)).T).argmin()])

    def outline(self, step: float) -> Floats:
        """Return its lone points, and points along its lines that are at most `step` apart."""
        if len(self.lines) == 0:
            return self.points
        along, _line_of_point = geometry.sampled(self.lines, step)
        return np.vstack([self.points, along])


def footprints(places: MarkedPlaces | None, crs: str | None, plane: Plane) -> list[Footprint]:
    """Project the places from `crs` onto a plane. Those that have no position are left out.

    So are those that the projection cannot reach, whose coordinates come out infinite or NaN.
    """
    if places is None:
        return []
    found = []
    for number, place in enumerate(places.members):
        if place.shape is None or place.shape.is_empty:
            continue
        points, lines = _points_and_lines(place.shape)
        footprint = Footprint(
            number=number,
            place=place,
            colour=places.kinds[place.kind].colour,
            title=f"{places.noun} {place.tag}".strip(),
            points=plane.points(points, crs),
            lines=plane.lines(lines, crs),
            is_area=place.shape.area > 0,
        )
        if np.isfinite(footprint.vertices()).all():
            found.append(footprint)
    return found


def _points_and_lines(shape: Any) -> tuple[Floats, Lines]:
    """Take a Shapely geometry apart into its lone points, and its lines and rims."""
    import shapely

    # Twice, since a collection may hold shapes that have several parts themselves.
    parts = shapely.get_parts(shapely.get_parts(shape))
    parts = parts[~shapely.is_empty(parts)]
    dimensions = shapely.get_dimensions(parts)  # 0 for a point, 1 for a line and 2 for an area
    # An area's holes must run against its outer rim, or they would be filled in.
    rims = shapely.get_rings(shapely.orient_polygons(parts[dimensions == 2]))
    # `Lines` takes all the vertices end to end, and the index at which each line starts, followed
    # by their total. A *course* is one such line, whether it is open or a rim.
    courses = np.concatenate([parts[dimensions == 1], rims])
    starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(courses))])
    lines = Lines(shapely.get_coordinates(courses), starts.astype(np.int64))
    return shapely.get_coordinates(parts[dimensions == 0]), lines
