"""A polygon round each cluster. Coordinates here are on a plane.

An outline is a concave hull of a cluster's points and streets, widened by a *margin*. The *owner*
of a stretch of street is the label of the cluster that covers it. A *span* is the longer side of a
bounding box. A *sample* is a point along a street, which stands for the street in a hull. A
*service area* is the outline of the rows that one site serves.

`Lines` holds many lines as one array of `vertices`, with the index at which each line `starts`.
"""

from itertools import pairwise

import numpy as np
import shapely

from netclust.model.lines import Lines
from netclust.output import geometry
from netclust.structures import threads
from netclust_storage.compiling import Array, Floats, Ints

# The margin as a share of a cluster's span, so that outlines look alike at any scale.
_MARGIN = 0.01
# In margins: a gap up to this wide is bridged, and the outline bends into any wider one. That is a
# seventh of a large cluster's span, and 140 m where the margin is at its usual least of 10 m.
_BRIDGED = 14
# Streets are sampled this many times in a margin, so that the outline holds the street between. A
# street is then within 0.2 margins of a sample, and thinning adds at most 0.71, which is under 1.
_SAMPLES_PER_MARGIN = 2.5
# Service areas are divided on about this many samples across the map, which looks smooth.
_SAMPLES_ACROSS = 300
# A quarter of a circle, at an outline's rounded corner, is drawn as this many straight lines.
_LINES_PER_QUARTER = 4
# Samples are at one place if they agree to this many decimals of their spacing.
_SAME_PLACE_DECIMALS = 3
# About this many points and vertices are outlined at once, so that their arrays stay in the cache.
_BATCH_POINTS = 1 << 15


def around(
    xy: Floats, labels: Ints, streets: Lines, owners: Ints, count: int, least_margin: float
) -> Array:
    """Return a polygon round the points and streets of each label, or None if it has no points.

    `xy` and `labels` go by point, with -1 for noise, and `owners` goes by line of the `streets`.
    The labels run from 0 up to `count`. No margin is narrower than `least_margin`.
    """
    # A point with no position is treated as noise.
    members = _grouped(np.where(np.isnan(xy[:, 0]), -1, labels), count)
    stretches = _grouped(owners, count)
    shapes = np.full(count, None, object)

    def outline(batch: Ints) -> None:
        """Fill in the shapes of some labels."""
        rows, cluster_of_row = _gathered(members, batch)
        lines, cluster_of_line = _gathered(stretches, batch)
        shapes[batch] = _outlines(
            xy[rows], cluster_of_row, streets.take(lines), cluster_of_line, least_margin
        )

    # A batch is outlined with whole arrays, and on a core of its own. One at a time, 50,000
    # outlines take four times as long. Labels go by size, so each batch takes some of every size.
    present = np.flatnonzero([len(rows) for rows in members])
    n_batches = min((len(xy) + len(streets.vertices)) // _BATCH_POINTS + 1, len(present))
    threads.each(outline, [present[first::n_batches] for first in range(n_batches)])
    return shapes


def _gathered(groups: list[Ints], chosen: Ints) -> tuple[Ints, Ints]:
    """Return the items of the chosen groups end to end, and each one's position in `chosen`."""
    own = [groups[label] for label in chosen.tolist()]
    return np.concatenate(own), np.repeat(np.arange(len(own)), [len(items) for items in own])


def _outlines(xy: Floats, labels: Ints, streets: Lines, owners: Ints, least_margin: float) -> Array:
    """Do what `around` does, for labels from 0 up that all have points, and with no noise.

    It sizes each label's margin by its span, turns the streets into samples, thins the points and
    samples together, takes their concave hull, and widens that by the margin.
    """
    owner_of_vertex = np.repeat(owners, np.diff(streets.starts))
    low, high = _boxes(np.concatenate([xy, streets.vertices]), np.append(labels, owner_of_vertex))
    margins = np.maximum(least_margin, _MARGIN * (high - low).max(axis=1))
    samples, street_of_sample = geometry.sampled(streets, margins[owners] / _SAMPLES_PER_MARGIN)
    xy = np.concatenate([xy, samples])
    labels = np.append(labels, owners[street_of_sample])
    # For speed, one point is kept in each small square. Its diagonal is shorter than the margin, so
    # the outline still holds the points that were dropped. Each label has a grid of its own.
    low, _ = _boxes(xy, labels)
    column, row = ((xy - low[labels]) // (margins[labels, None] / 2)).astype(np.int64).T
    kept = geometry.first_in_squares(labels, column, row)
    hulls = _hulls(xy[kept], labels[kept], margins)
    shapes: Array = shapely.buffer(hulls, margins, quad_segs=_LINES_PER_QUARTER)
    return shapes


def _boxes(xy: Floats, labels: Ints) -> tuple[Floats, Floats]:
    """Return the low and the high corner of the bounding box of each label's points."""
    count = labels.max() + 1
    low = np.full((2, count), np.inf)
    high = np.full((2, count), -np.inf)
    for axis in range(2):  # NumPy's `at` is fast only in one dimension
        np.minimum.at(low[axis], labels, xy[:, axis])
        np.maximum.at(high[axis], labels, xy[:, axis])
    return low.T, high.T


def _hulls(xy: Floats, labels: Ints, margins: Floats) -> Array:
    """Return the concave hull of each label's points, which are in order of label.

    `margins` goes by label, and sets how wide a gap its hull bridges.
    """
    # A hull depends only on a shape's vertices, and a line through them is quicker to make than as
    # many points. A line needs two, so a lone point is doubled.
    copies = np.where(np.bincount(labels)[labels] == 1, 2, 1)
    lines = shapely.linestrings(np.repeat(xy, copies, axis=0), indices=np.repeat(labels, copies))
    # `concave_hull` takes no length for the widest gap to bridge, but a ratio, from 0 for the
    # tightest hull to 1 for the convex one. So the gap is divided by the convex hull's longest
    # side, which is taken to be at least the margin, since a single point has none.
    corners, hull_of_corner = shapely.get_coordinates(shapely.convex_hull(lines), return_index=True)
    sides = np.hypot(*np.diff(corners, axis=0).T)
    is_side = hull_of_corner[1:] == hull_of_corner[:-1]  # and not the step on to the next hull
    longest_sides = margins.copy()
    np.maximum.at(longest_sides, hull_of_corner[1:][is_side], sides[is_side])
    ratios = np.minimum(_BRIDGED * margins / longest_sides, 1)
    hulls = np.empty(len(lines), object)
    for ratio in np.unique(ratios):  # a call takes one ratio, and that of every small hull is 1
        hulls[ratios == ratio] = shapely.concave_hull(lines[ratios == ratio], ratio)
    return hulls


def without_overlaps(shapes: Array, streets: Lines, owners: Ints) -> Array:
    """Share out the ground that the shapes cover: each place goes to the nearest street's owner.

    The streets are sampled, and a label gets the Voronoi cells of its own samples. `shapes` has
    each label's outline, and the result has the same with no overlaps. A label that owns no street
    keeps its shape. Thinning keeps one sample of each label in each square of side `spacing`.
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
