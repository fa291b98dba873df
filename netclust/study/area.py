"""The study area: reading its polygons, and telling which rows and which streets are in it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from netclust.errors import InputError, ParameterError
from netclust.model import checks, geodesy
from netclust.model.network import Network
from netclust.readers import files
from netclust.readers.gis.layers import read_layer
from netclust_storage.compiling import Flags, Floats

if TYPE_CHECKING:
    import geopandas as gpd
    from shapely import Geometry

#: A file of polygons, the polygons themselves, or "hull" for the convex hull of the points.
AreaSource: TypeAlias = "str | os.PathLike[str] | gpd.GeoDataFrame | gpd.GeoSeries | Geometry"

HULL = "hull"
# As a share of the outline's length: rounding may move a place by this much, so one that is no
# further outside is still in the area. That keeps the streets along which a ward's boundary runs.
_MARGIN = 1e-6
# As a share of the outline's length: a side is cut into parts this short, so that it bends when it
# is reprojected.
_SIDE = 1e-3
# In margins: an edge with no more of its length in the area merely touches it.
_TOUCHING = 10


def is_hull(given: object) -> bool:
    return isinstance(given, str) and given == HULL


def name_of(given: AreaSource) -> str:
    """Return what a summary calls an area: by its file, if it has one."""
    is_file = isinstance(given, str | os.PathLike)
    return f"the area of {Path(given).name}" if is_file else "the area"


def hull_of(xy: Floats) -> "Geometry":
    """Return the convex hull of some places, just wide enough to hold them all."""
    import shapely

    hull = shapely.multipoints(xy[~np.isnan(xy[:, 0])]).convex_hull
    return hull.buffer(_MARGIN * hull.length)


def polygon(given: AreaSource, usual_crs: str | None, crs: str | None) -> "Geometry":
    """Return the union of an area's polygons, in `crs`. One that names no CRS is in `usual_crs`."""
    import shapely

    name = "The area"
    if isinstance(given, str | os.PathLike):
        name = str(given)
        given = read_layer(given, _polygon_layer(given))
    if isinstance(given, shapely.Geometry):
        shapes = np.array([given])
        own_crs = usual_crs
    elif any(checks.is_instance(given, "geopandas", k) for k in ("GeoDataFrame", "GeoSeries")):
        shapes = np.asarray(given.geometry.array)
        own_crs = geodesy.crs_text(given.crs) or usual_crs
    else:
        raise ParameterError(
            f'`area=` is a file of polygons, a GeoDataFrame, a shapely polygon or "{HULL}"; not '
            f"{type(given).__name__}."
        )
    # Mending a polygon can give a collection that holds a MultiPolygon, so it is unpacked twice.
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    whole = shapely.union_all(parts[shapely.area(parts) > 0])
    if whole.is_empty:
        raise InputError(f"{name} has no polygon. Give the outline of the study area as one.")
    if own_crs == crs:
        return whole

    def reprojected(xy: Floats) -> Floats:
        moved = geodesy.transform(xy, own_crs, crs)
        if np.isnan(moved).any():
            raise InputError(f"{name} has coordinates that {own_crs} cannot have. Check its CRS.")
        return moved

    return shapely.transform(shapely.segmentize(whole, _SIDE * whole.length), reprojected)


def holds(shape: "Geometry", xy: Floats) -> Flags:
    """Tell which places are in an area or on its outline. They must be in its CRS."""
    import shapely

    widened = _widened(shape)
    return np.asarray(shapely.intersects_xy(widened, xy[:, 0], xy[:, 1]))


def edges_in(shape: "Geometry", network: Network) -> Flags:
    """Tell which edges run inside an area, wholly or in part. It must be in the network's CRS."""
    import shapely

    widened = _widened(shape)
    # All the edges' vertices are in one array, and `starts` says where each edge's begin.
    courses = network.lines()
    owner = np.repeat(np.arange(len(courses)), np.diff(courses.starts))
    lines = shapely.linestrings(courses.vertices, indices=owner)
    is_inside: Flags = shapely.contains(widened, lines)
    crossing = np.flatnonzero(shapely.intersects(widened, lines) & ~is_inside)
    length_inside = shapely.length(shapely.intersection(lines[crossing], widened))
    # A street that only ends on the outline still has about one margin inside the widened area.
    is_inside[crossing] = length_inside > _TOUCHING * _MARGIN * shape.length
    return is_inside


def _widened(shape: "Geometry") -> "Geometry":
    """Return the area with its margin for rounding, prepared for many tests."""
    import shapely

    widened = shape.buffer(_MARGIN * shape.length)
    shapely.prepare(widened)
    return widened


def _polygon_layer(path: "str | os.PathLike[str]") -> str | None:
    """Return the name of the one layer of polygons in a GeoPackage, or None for another file."""
    import pyogrio

    if Path(path).suffix.lower() != ".gpkg":
        return None
    try:
        layers = pyogrio.list_layers(files.existing(path))
    except RuntimeError:  # reading it will say why
        return None
    # A layer's kind is its type of shape, or None for a plain table.
    names = [str(name) for name, kind in layers if kind and "Polygon" in kind]
    if len(layers) > 1 and len(names) != 1:
        raise InputError(
            f"{path} has {len(names)} layers of polygons among its {len(layers)}. Save the study "
            "area in a file of its own."
        )
    return names[0] if names else None
