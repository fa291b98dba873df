"""A polygon round each cluster. Coordinates here are on a plane."""

import numpy as np
import shapely

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust_storage.compiling import Array, Floats, Ints

# The margin is this share of a cluster's span, and a gap of this many margins is bridged.
_MARGIN, _BRIDGED = 0.01, 14
_SQUARES = 300


def around(
    xy: Floats, labels: Ints, streets: Lines, owners: Ints, count: int, least_margin: float
) -> Array:
    """For each label, a concave hull that holds its points and its streets; None if it has none."""
    members, stretches = _grouped(labels, count), _grouped(owners, count)
    shapes = np.full(count, None, object)
    for label in range(count):
        points, own = xy[members[label]], streets.take(stretches[label])
        if len(points):
            extent = geometry.span(np.concatenate([points, own.vertices]))
            margin = max(least_margin, _MARGIN * extent)
            samples, _ = geometry.sampled(own, margin / 2.5)
            shapes[label] = _hull(np.concatenate([points, samples]), margin)
    return shapes


def _hull(xy: Floats, margin: float) -> object:
    # No point is further from a kept one than the diagonal of a square, which the margin covers.
    kept = xy[geometry.thinned(xy, np.zeros(len(xy), int), margin / 2)]
    points = shapely.multipoints(kept)
    # GEOS takes the longest edge to keep as a share of the longest there is: a side of the hull.
    corners = shapely.get_coordinates(shapely.convex_hull(points))
    longest = np.hypot(*np.diff(corners, axis=0).T).max(initial=margin)
    hull = shapely.concave_hull(points, min(_BRIDGED * margin / longest, 1))
    return shapely.buffer(hull, margin, quad_segs=4)


def without_overlaps(shapes: Array, streets: Lines, owners: Ints) -> Array:
    """Share out the ground that the shapes cover: each place goes to the nearest street's owner."""
    step = geometry.span(streets.vertices) / _SQUARES
    if step == 0 or len(np.unique(owners)) < 2:
        return shapes
    xy, line = geometry.sampled(streets, step)
    labels = owners[line]
    kept = geometry.thinned(xy, labels, step)
    kept = kept[np.unique((xy[kept] / step).round(3), axis=0, return_index=True)[1]]
    ground = shapely.union_all(shapes)
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(xy[kept]), extend_to=ground, ordered=True
    )
    cells, shares = shapely.make_valid(shapely.get_parts(diagram)), shapes.copy()
    for label, own in enumerate(_grouped(labels[kept], len(shapes))):
        if len(own):
            shares[label] = shapely.buffer(shapely.union_all(cells[own]) & ground, 0)
    return shares


def as_multipolygons(shapes: Array) -> Array:
    parts, owner = shapely.get_parts(shapes, return_index=True)
    joined = np.full(len(shapes), None, object)
    if len(parts):
        shapely.multipolygons(parts, indices=owner, out=joined)
    return joined


def _grouped(labels: Ints, count: int) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return list(np.split(order, np.searchsorted(labels[order], np.arange(count + 1)))[1:-1])
