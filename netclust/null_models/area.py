"""The study area laid on a network: which positions are in it, and where the edges leave it.

A *position* is an edge and an offset along it, and a *share* is such an offset on a scale from 0 to
1. A *ruler* finds the coordinates of positions.
"""

import numpy as np

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model.ruler import ratio
from netclust.study.area import AreaSource, hull_of, is_hull, polygon
from netclust_storage.compiling import Flags, Floats, Ints


class Area:
    """The polygons that the user gave, or the convex hull of the snapped points.

    Attributes
    ----------
    shape : shapely geometry
        The area, in the network's coordinates.
    name : str
        What a sentence calls it.
    """

    def __init__(self, given: AreaSource, source: Source) -> None:
        """Make the area from what was `given`: polygons, a file of them, or the word "hull"."""
        import shapely

        if source.ruler is None or source.network is None:
            raise InputError(
                f"The network of {source.name} has no coordinates, so an area cannot be laid on "
                "it. Give its nodes with `nodes=`, or leave out `area=`."
            )
        self._ruler = source.ruler
        self._network = source.network
        if is_hull(given):
            edge, offset, _ = source.placement  # by row; the edge is negative if off the network
            self.shape = hull_of(self._ruler.points(edge[edge >= 0], offset[edge >= 0]))
            self.name = "the hull of the points"
        else:
            # Polygons that name no CRS are taken to be in the points', and end up in the network's.
            self.shape = polygon(given, usual_crs=source.crs, crs=source.network_crs)
            self.name = "the study area"
        shapely.prepare(self.shape)  # indexes it in place, to speed up many tests against it

    def holds(self, edge: Ints, offset: Floats) -> Flags:
        """Tell whether each position on the network is inside the area or on its outline."""
        import shapely

        x, y = self._ruler.points(edge, offset).T
        return np.asarray(shapely.intersects_xy(self.shape, x, y))

    def crossings(self) -> tuple[Ints, Floats]:
        """Return, for each meeting of an edge with the outline, the edge and the share along it.

        An edge's course is a chain of straight *sides*, each from one vertex to the next. The
        vertices of all the edges are in one array, where edge `e` begins at ``lines.starts[e]``.
        """
        import shapely

        lines = self._network.lines()
        outline = self.shape.boundary
        shapely.prepare(outline)
        # By vertex: the length on the ground of the side that leaves it, or 0 at an edge's last.
        side_length = lines.steps(self._network.crs)
        first_vertex = np.flatnonzero(side_length > 0)
        both_vertices = np.column_stack([first_vertex, first_vertex + 1])
        sides = shapely.linestrings(lines.vertices[both_vertices])
        is_met = shapely.intersects(outline, sides)
        meetings = shapely.intersection(sides[is_met], outline)
        # `side` says which of the sides that were met each meeting is on.
        xy, side = shapely.get_coordinates(meetings, return_index=True)

        # From here on, arrays go by meeting. `vertex` is the first vertex of the side that it is
        # on.
        vertex = first_vertex[is_met][side]
        start = lines.vertices[vertex]
        end = lines.vertices[vertex + 1]
        share_of_side = ratio(np.hypot(*(xy - start).T), np.hypot(*(end - start).T))
        edge = lines.starts.searchsorted(vertex, "right") - 1
        # The way along the edge is the length of its earlier sides, plus the part of this one.
        length_before = np.cumsum(side_length) - side_length
        to_vertex = length_before[vertex] - length_before[lines.starts[edge]]
        along = to_vertex + share_of_side * side_length[vertex]
        # The ruler's `lengths` are the sums of each edge's sides. `ratio` divides, giving 0 for
        # x / 0, and the clip undoes any rounding past the ends.
        return edge, np.clip(ratio(along, self._ruler.lengths[edge]), 0, 1)
