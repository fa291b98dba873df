"""A polygon round each cluster. Coordinates here are on a plane.

An outline is a concave hull of a cluster's points and streets, widened by a *margin*. The *owner*
of a stretch of street is the label of the cluster that covers it.
"""

from itertools import pairwise

import numpy as np
import shapely

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust_storage.compiling import Array, Floats, Ints

# The margin as a share of a cluster's span, so that outlines look alike at any scale.
_MARGIN = 0.01
# In margins: a gap up to this wide is bridged, and the outline bends into any wider one.
_BRIDGED = 14
# Streets are sampled this many times in a margin, so that the outline holds the street between.
_SAMPLES_PER_MARGIN = 2.5
# Service areas are divided on about this many samples across the map, which looks smooth.
_SAMPLES_ACROSS = 300
# A quarter of a circle, at an outline's rounded corner, is drawn as this many straight lines.
_LINES_PER_QUARTER = 4
# Samples are at one place if they agree to this many decimals of their spacing.
_SAME_PLACE_DECIMALS = 3


def around(
    xy: Floats, labels: Ints, streets: Lines, owners: Ints, count: int, least_margin: float
) -> Array:
    """Return a polygon round the points and streets of each label, or None if it has no points.

    `xy` and `labels` go by point, with -1 for noise, and `owners` goes by line of the `streets`.
    The labels run from 0 up to `count`. No margin is narrower than `least_margin`.
    """
    members = _grouped(labels, count)
    stretches = _grouped(owners, count)
    shapes = np.full(count, None, object)
    for label in range(count):
        points = xy[members[label]]
        if len(points) == 0:
            continue
        own_streets = streets.take(stretches[label])
        extent = geometry.span(np.concatenate([points, own_streets.vertices]))
        margin = max(least_margin, _MARGIN * extent)
        samples, _ = geometry.sampled(own_streets, margin / _SAMPLES_PER_MARGIN)
        shapes[label] = _hull(np.concatenate([points, samples]), margin)
    return shapes


def _hull(xy: Floats, margin: float) -> object:
    """Return the concave hull of some points, widened by the margin."""
    # For speed, one point is kept in each small square. Its diagonal is shorter than the margin, so
    # the outline still holds the points that were dropped. They are all given one label.
    kept = xy[geometry.thinned(xy, labels=np.zeros(len(xy), int), cell=margin / 2)]
    points = shapely.multipoints(kept)
    # `concave_hull` takes no length for the widest gap to bridge, but a ratio, from 0 for the
    # tightest hull to 1 for the convex one. So the gap is divided by the convex hull's longest
    # side. `initial` keeps that above 0 for a single point.
    corners = shapely.get_coordinates(shapely.convex_hull(points))
    longest_side = np.hypot(*np.diff(corners, axis=0).T).max(initial=margin)
    hull = shapely.concave_hull(points, min(_BRIDGED * margin / longest_side, 1))
    return shapely.buffer(hull, margin, quad_segs=_LINES_PER_QUARTER)


def without_overlaps(shapes: Array, streets: Lines, owners: Ints) -> Array:
    """Share out the ground that the shapes cover: each place goes to the nearest street's owner.

    The streets are sampled, and a label gets the Voronoi cells of its own samples.
    """
    spacing = geometry.span(streets.vertices) / _SAMPLES_ACROSS
    # There is nothing to divide if the streets have no extent, or only one owner.
    if spacing == 0 or len(np.unique(owners)) < 2:
        return shapes
    xy, street_of_sample = geometry.sampled(streets, spacing)
    labels = owners[street_of_sample]
    kept = geometry.thinned(xy, labels, spacing)
    # Two owners' samples can coincide where their streets meet, and a diagram needs them distinct.
    _, distinct = np.unique(
        (xy[kept] / spacing).round(_SAME_PLACE_DECIMALS), axis=0, return_index=True
    )
    kept = kept[distinct]

    ground = shapely.union_all(shapes)
    # `ordered` gives the cells in the order of the samples, so cell i is that of ``kept[i]``.
    diagram = shapely.voronoi_polygons(
        shapely.multipoints(xy[kept]), extend_to=ground, ordered=True
    )
    cells = shapely.make_valid(shapely.get_parts(diagram))
    divided = shapes.copy()
    for label, own_cells in enumerate(_grouped(labels[kept], len(shapes))):
        if len(own_cells):
            # A buffer of 0 drops any stray lines and points that the intersection leaves.
            divided[label] = shapely.buffer(shapely.union_all(cells[own_cells]) & ground, 0)
    return divided


def as_multipolygons(shapes: Array) -> Array:
    """Make every shape a MultiPolygon, since a layer has one type. None stays None."""
    parts, owner = shapely.get_parts(shapes, return_index=True)
    joined = np.full(len(shapes), None, object)
    if len(parts):
        shapely.multipolygons(parts, indices=owner, out=joined)
    return joined


def _grouped(labels: Ints, count: int) -> list[Ints]:
    """Return the indices of the items that have each label from 0 up to `count`."""
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(count + 1))
    return [order[start:stop] for start, stop in pairwise(starts)]
