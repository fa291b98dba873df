"""The study area: which places are in it, and where the edges leave it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.model import checks, geodesy
from netclust.model.ruler import ratio
from netclust.readers import files
from netclust.readers.gis.layers import read_layer
from netclust_storage.compiling import Flags, Floats, Ints

if TYPE_CHECKING:
    import geopandas as gpd
    from shapely import Geometry

#: A file of polygons, the polygons themselves, or "hull" for the convex hull of the points.
AreaSource: TypeAlias = "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | Geometry"

HULL = "hull"
# As a share of the hull's width: enough that rounding leaves none of its own points outside.
_MARGIN = 1e-6
# A side is cut into parts this short, beside the outline, so that it bends when it is reprojected.
_SIDE = 1e-3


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
        if isinstance(given, str) and given == HULL:
            edge, offset, _ = source.placement
            places = self._ruler.points(edge[edge >= 0], offset[edge >= 0])
            hull = shapely.multipoints(places).convex_hull
            self.shape, self.name = hull.buffer(_MARGIN * hull.length), "the hull of the points"
        else:
            self.shape = _polygon(given, source)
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


def _polygon_layer(path: "str | os.PathLike[str]") -> str | None:
    """Its name, in a GeoPackage that has several layers."""
    import pyogrio

    if Path(path).suffix.lower() != ".gpkg":
        return None
    try:
        layers = pyogrio.list_layers(files.existing(path))
    except RuntimeError:  # reading it will say why
        return None
    names = [str(name) for name, kind in layers if kind and "Polygon" in kind]
    if len(layers) > 1 and len(names) != 1:
        raise InputError(
            f"{path} has {len(names)} layers of polygons among its {len(layers)}. Save the study "
            "area in a file of its own."
        )
    return names[0] if names else None


def _polygon(given: AreaSource, source: Source) -> "Geometry":
    """In the network's CRS. A shape that names none is in that of the points."""
    import shapely

    name = "The area"
    if isinstance(given, str | os.PathLike):
        name, given = str(given), read_layer(given, _polygon_layer(given))
    if isinstance(given, shapely.Geometry):
        shapes, crs = np.array([given]), None
    elif any(checks.is_instance(given, "geopandas", k) for k in ("GeoDataFrame", "GeoSeries")):
        shapes, crs = np.asarray(given.geometry.array), geodesy.crs_text(given.crs)
    else:
        raise ParameterError(
            f'area is a file of polygons, a GeoDataFrame, a shapely polygon or "{HULL}"; not '
            f"{type(given).__name__}."
        )
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    whole = shapely.union_all(parts[shapely.area(parts) > 0])
    if whole.is_empty:
        raise InputError(f"{name} has no polygon. Give the outline of the study area as one.")
    crs = crs or source.crs
    if crs == source.network_crs:
        return whole

    def reprojected(xy: Floats) -> Floats:
        moved = geodesy.transform(xy, crs, source.network_crs)
        if np.isnan(moved).any():
            raise InputError(f"{name} has coordinates that {crs} cannot have. Check its CRS.")
        return moved

    return shapely.transform(shapely.segmentize(whole, _SIDE * whole.length), reprojected)
