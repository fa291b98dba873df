"""The study area: which places are in it, and where the edges leave it."""

import numpy as np

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model.ruler import ratio
from netclust.study.area import AreaSource, hull_of, is_hull, polygon
from netclust_storage.compiling import Flags, Floats, Ints


class Area:
    def __init__(self, given: AreaSource, source: Source) -> None:
        import shapely

        if source.ruler is None or source.network is None:
            raise InputError(
                f"The network of {source.name} has no coordinates, so an area cannot be laid on "
                "it. Give its nodes with `nodes=`, or leave out `area=`."
            )
        self._ruler, self._network = source.ruler, source.network
        self.name = "the study area"
        if is_hull(given):
            edge, offset, _ = source.placement
            places = self._ruler.points(edge[edge >= 0], offset[edge >= 0])
            self.shape, self.name = hull_of(places), "the hull of the points"
        else:
            self.shape = polygon(given, source.crs, source.network_crs)
        shapely.prepare(self.shape)

    def holds(self, edge: Ints, offset: Floats) -> Flags:
        import shapely

        return np.asarray(shapely.intersects_xy(self.shape, *self._ruler.points(edge, offset).T))

    def crossings(self) -> tuple[Ints, Floats]:
        """The edges that meet the outline, each time that they do, and at what share of them."""
        import shapely

        lines, outline = self._network.lines(), self.shape.boundary
        shapely.prepare(outline)
        steps = lines.steps(self._network.crs)
        leaving = np.flatnonzero(steps > 0)
        sides = shapely.linestrings(lines.vertices[np.column_stack([leaving, leaving + 1])])
        met = shapely.intersects(outline, sides)
        xy, side = shapely.get_coordinates(
            shapely.intersection(sides[met], outline), return_index=True
        )
        vertex = leaving[met][side]
        start, end = lines.vertices[vertex], lines.vertices[vertex + 1]
        share = ratio(np.hypot(*(xy - start).T), np.hypot(*(end - start).T))
        edge, before = lines.starts.searchsorted(vertex, "right") - 1, np.cumsum(steps) - steps
        along = before[vertex] - before[lines.starts[edge]] + share * steps[vertex]
        return edge, np.clip(ratio(along, self._ruler.lengths[edge]), 0, 1)
