"""Counting points into balls of network distance that have several radii.

A *ball* is a centre with a window for each of its radii, and a *ring* is what one radius adds to
the last. A *touch* is an edge that a ball reaches. A *spot* is a part of an edge, or one position,
on which the null model may put a point.

A replicate needs only its best window. So several go side by side, as *lanes*, with their points
summed into short *bins* along each edge. The bins that a window touches bound its count from above,
and only a ball whose bound could win is counted exactly.

A *replicate* is one redrawing of the points, and a *ratio* is a window's log likelihood ratio. An
edge runs from its u end, at offset 0, to its v end. ``add_difference(target, source, a, b)`` does
``target += source[b] - source[a]`` in every lane. `tolerance.FACTOR` is just above 1, and allows
for rounding. `index` converts to int64. `too_few` and `most_within` each give a count up to which a
window with some expectation cannot beat a given ratio. The first is quick, and the second tight.
A point's *weight* is its cases, but `Rings.weight` is each edge's length, in the radii's unit.
The `store` serves only `pool.beat`, which adds up work and now and then lets Ctrl-C through.
"""

import math
from typing import NamedTuple

import numpy as np

from netclust.clusterers.windows.likelihood import Totals, most_within, ratio, too_few
from netclust.clusterers.windows.vectors import LANES, add_difference
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# More bins for each expected point would tighten the bounds, and fit the processor's cache worse.
_BINS_PER_POINT = 1
# `too_few` is loose for tiny expectations, so exact limits are kept for 1, 1/2, 1/4 and so on: for
# this many halvings.
_HALVINGS = 16
# An edge no longer than this counts as one position, as dividing by its length could overflow.
_NO_LENGTH = 1e-300


class Rings(NamedTuple):
    """Every ball's touches and windows. Edges are numbered by their rank in the store."""

    #: Ball `b` has the touches from ``starts[b]`` up to ``starts[b + 1]``, its own edge first.
    starts: Ints
    #: By touch: the edge, and the distances from the ball's centre to its two ends.
    edge: Ints
    to_u: Floats
    to_v: Floats
    #: By edge: its length.
    weight: Floats
    #: By row of the network's table of edges: the edge's number here.
    rank: Ints
    #: By ball: its offset along its own edge, the number of its first window, and how many it has.
    centre: Floats
    firsts: Ints
    n_rings: Ints
    #: The radii, ascending. A ball has the first `n_rings` of them.
    radii: Floats
    #: By window: the cases that the null model expects in it.
    expected: Floats
    totals: Totals


class Bins(NamedTuple):
    """How each edge is cut into equal bins, and where their running totals are kept."""

    #: Edge `e` has the rows from ``starts[e]``: one before each of its bins, and one after all.
    starts: Ints
    #: By edge: its bins for each unit of length.
    per_length: Floats


class _RingLanes(NamedTuple):
    """The points of the replicates that are searched together, and the search's scratch arrays."""

    #: A row for each lane: where each edge's points begin, and the points' offsets and weights.
    spans: Ints
    offsets: Floats
    weights: Floats
    #: The rows of `Bins`, with a column for each lane: the edge's weight before each bin.
    weight_before: Floats
    #: By edge: whether any lane has a point on it.
    has_points: Flags
    #: A row of zeros, then the bound on each ring's weight by lane, then a spare row.
    ring_bounds: Floats
    #: By lane: the sum of those bounds up to the ring in hand.
    window_bound: Floats
    #: By ring: the exact weight, in one lane.
    exact: Floats
    #: By `k`: a count that improves no lane's best, where 2 ** -k or more is expected.
    safe_counts: Floats


def spans(rings: Rings, edges: Ints) -> Ints:
    """Return where each edge's items begin, given the edge of each item in the store's order."""
    return np.append(0, np.cumsum(np.bincount(rings.rank[edges], minlength=len(rings.weight))))


def bins(rings: Rings, spot_edges: Ints, expected_points: Floats) -> Bins:
    """Cut each edge into bins, in proportion to the points that its spots expect, and at least one.

    `spot_edges` and `expected_points` go by spot.
    """
    by_edge = np.bincount(rings.rank[spot_edges], expected_points, len(rings.weight))
    n_bins = 1 + (_BINS_PER_POINT * by_edge).astype(int)
    # An edge of no length gets 0 bins per length, which sends every offset to its first bin.
    per_length = n_bins / np.where(rings.weight > _NO_LENGTH, rings.weight, np.inf)
    return Bins(starts=np.append(0, np.cumsum(n_bins + 1)), per_length=per_length)


@inlined
def _share_between(low: float, high: float, start: float, end: float) -> float:
    """Return the share of the spot from `start` to `end` that is strictly between two offsets."""
    if start == end:
        return 1.0 if low < start < high else 0.0
    return max(min(high, end) - max(low, start), 0.0) / (end - start)


@kernel
def expect(
    store: Record,
    rings: Rings,
    spot_spans: Ints,
    spot_starts: Floats,
    spot_ends: Floats,
    spot_expected: Floats,
    most: float,
) -> None:
    """Fill in `rings.expected` from the spots, and drop the windows that expect over `most`.

    Edge `e` has the spots from ``spot_spans[e]``. Each lies between two offsets, and its expected
    cases are spread evenly along it. A ring gets the share of a spot that its window covers and the
    last one `missed`. Windows are dropped by lowering `rings.n_rings`.
    """
    for ball in range(len(rings.firsts)):
        expected = rings.expected[rings.firsts[ball] : rings.firsts[ball] + rings.n_rings[ball]]
        for touch in range(rings.starts[ball], rings.starts[ball + 1]):
            edge = rings.edge[touch]
            to_u = rings.to_u[touch]
            to_v = rings.to_v[touch]
            # On any edge but the ball's own the centre is at infinity, so that it covers nothing,
            # and the rings that reach neither end are skipped.
            centre = rings.centre[ball] if touch == rings.starts[ball] else np.inf
            first_ring = _ring_of(rings, len(expected), min(to_u, to_v)) if centre == np.inf else 0
            for spot in range(spot_spans[edge], spot_spans[edge + 1]):
                start = spot_starts[spot]
                end = spot_ends[spot]
                missed_before = 1.0
                for ring in range(first_ring, len(expected)):
                    # The window covers the edge up to `low`, round the centre, and from `high` on.
                    radius = rings.radii[ring]
                    low = radius - to_u
                    high = rings.weight[edge] - (radius - to_v)
                    missed = _share_between(low, min(high, centre - radius), start, end)
                    missed += _share_between(max(low, centre + radius), high, start, end)
                    expected[ring] += spot_expected[spot] * (missed_before - missed)
                    missed_before = missed
                    if missed == 0:
                        break
        # A window expects the sum of its rings.
        total = 0.0
        n_allowed = 0
        for ring in range(len(expected)):
            total += expected[ring]
            expected[ring] = total
            n_allowed += total <= most
        rings.n_rings[ball] = n_allowed
        pool.beat(store, rings.starts[ball + 1] - rings.starts[ball])  # lets Ctrl-C through


@inlined
def _ring_of(rings: Rings, n_rings: int, distance: float) -> int:
    """Return the first of so many rings that reaches this far, or `n_rings` if none does."""
    ring = n_rings
    while ring > 0 and distance <= rings.radii[ring - 1]:
        ring -= 1
    return ring


@kernel
def _best_of_ball(
    rings: Rings, ball: int, spans: Ints, offsets: Floats, weights: Floats, observed: Floats
) -> tuple[float, int]:
    """Count the points into a ball's rings. Return its greatest ratio and the ring that has it.

    Edge `e` has the points from ``spans[e]``. `observed` is scratch, of zeros, and is left so.
    """
    n_rings = index(rings.n_rings[ball])
    for touch in range(rings.starts[ball], rings.starts[ball + 1]):
        edge = rings.edge[touch]
        # Only on the ball's own edge can a point be reached directly, and not through an end.
        centre = rings.centre[ball] if touch == rings.starts[ball] else np.inf
        for point in range(spans[edge], spans[edge + 1]):
            offset = offsets[point]
            through_u = rings.to_u[touch] + offset
            through_v = rings.to_v[touch] + (rings.weight[edge] - offset)
            ring = _ring_of(rings, n_rings, min(min(through_u, through_v), abs(offset - centre)))
            if ring < n_rings:
                observed[ring] += weights[point]
    best = 0.0
    best_ring = 0
    total = 0.0
    for ring in range(n_rings):
        total += observed[ring]
        observed[ring] = 0
        score = ratio(total, rings.expected[rings.firsts[ball] + ring], rings.totals)
        if score > best * tolerance.FACTOR:  # the narrower window wins a tie
            best = score
            best_ring = ring
    return best, best_ring


@kernel
def best_of_balls(
    rings: Rings,
    which: Ints,
    spans: Ints,
    offsets: Floats,
    weights: Floats,
    observed: Floats,
    best: Floats,
    best_ring: Ints,
) -> None:
    """Write what `_best_of_ball` finds for each ball in `which` into `best` and `best_ring`."""
    for ball in which:
        best[ball], best_ring[ball] = _best_of_ball(rings, ball, spans, offsets, weights, observed)


def maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    rings: Rings,
    bins: Bins,
    null: SpatialRandomness,
    counts: Floats,
) -> Floats:
    """Redraw the points, which weigh `counts`, with each generator. Return each greatest ratio."""
    workspace = walker.workspace
    n_edges = len(rings.weight)
    lanes = _RingLanes(
        spans=workspace.zeros((LANES, n_edges + 1), np.int32),
        offsets=workspace.zeros((LANES, len(counts)), float),
        weights=workspace.zeros((LANES, len(counts)), float),
        weight_before=workspace.zeros((bins.starts[-1], LANES), float),
        has_points=workspace.zeros(n_edges, bool),
        ring_bounds=np.zeros((len(rings.radii) + 2, LANES)),  # with the zero and spare rows
        window_bound=np.zeros(LANES),
        exact=np.zeros(len(rings.radii)),
        safe_counts=np.zeros(_HALVINGS),
    )
    best = np.zeros(len(generators))
    # Each batch of replicates is drawn into the lanes, summed into bins, and searched together.
    for start in range(0, len(generators), LANES):
        for lane, random in enumerate(generators[start : start + LANES]):
            edges, offsets, points = null.draw(random)
            lanes.spans[lane] = spans(rings, edges)  # a draw comes sorted by position
            lanes.offsets[lane] = offsets
            lanes.weights[lane] = counts[points]  # `points` says which was put at each position
        _fill(bins, lanes)
        _search(walker.store, rings, bins, lanes, best[start : start + LANES])
    return best


@inlined
def _bin_of(bins: Bins, edge: int, offset: float) -> int:
    """Return the row before the bin that has this offset, or before the edge's nearest bin."""
    # An edge has one row more than it has bins, and those are counted from 0.
    last_bin = bins.starts[edge + 1] - bins.starts[edge] - 2
    return index(bins.starts[edge]) + int(min(max(offset * bins.per_length[edge], 0.0), last_bin))


@kernel
def _fill(bins: Bins, lanes: _RingLanes) -> None:
    """Sum the lanes' points into `weight_before`, and set `has_points`.

    A point's weight goes in the row after its bin, and each edge's rows then become running totals.
    """
    before = lanes.weight_before
    for edge in range(len(lanes.has_points)):
        first = bins.starts[edge]
        stop = bins.starts[edge + 1]
        # Only an edge on which the previous replicates had points needs clearing.
        for row in range(first, stop if lanes.has_points[edge] else first):
            for lane in range(LANES):
                before[row, lane] = 0
        has_points = False
        for lane in range(LANES):
            for point in range(lanes.spans[lane, edge], lanes.spans[lane, edge + 1]):
                row = _bin_of(bins, edge, lanes.offsets[lane, point]) + 1
                before[row, lane] += lanes.weights[lane, point]
                has_points = True
        lanes.has_points[edge] = has_points
        # Make running totals. The first row is all zeros, so this adds each row to the next.
        for row in range(first + 1, stop if has_points else first):
            add_difference(before[row], before, first, row - 1)


@inlined
def _bound(rings: Rings, bins: Bins, lanes: _RingLanes, ball: int, touch: int) -> None:
    """Add each bin of a touched edge to the bound of the ball's first ring that reaches into it.

    A bin counts whole even if the ring covers only part of it, so the sums are upper bounds. They
    go, for all the lanes at once, in row ``ring + 1`` of `lanes.ring_bounds`.
    """
    edge = index(rings.edge[touch])
    to_u = rings.to_u[touch]
    to_v = rings.to_v[touch]
    # The bins between these two rows are those that no ring has reached from an end.
    low = index(bins.starts[edge])
    high = bins.starts[edge + 1] - 1
    n_rings = rings.n_rings[ball]
    is_own_edge = touch == rings.starts[ball]
    centre = rings.centre[ball]
    before = lanes.weight_before
    # Any edge but the ball's own is entered only at an end, so narrower rings are skipped.
    first_ring = 0 if is_own_edge else _ring_of(rings, index(n_rings), min(to_u, to_v))
    for ring in range(first_ring, n_rings):
        radius = rings.radii[ring] * tolerance.FACTOR
        bound = lanes.ring_bounds[ring + 1]
        if to_u <= radius:
            old_low = low
            low = min(_bin_of(bins, edge, radius - to_u) + 1, high)
            add_difference(bound, before, old_low, low)
        if to_v <= radius:
            old_high = high
            high = max(_bin_of(bins, edge, rings.weight[edge] - (radius - to_v)), low)
            add_difference(bound, before, high, old_high)
        if low == high:
            return  # every bin has been counted
        if is_own_edge:
            # The bins round the centre are taken back from the next ring, which adds them afresh.
            start = min(max(_bin_of(bins, edge, centre - radius), low), high)
            stop = min(max(_bin_of(bins, edge, centre + radius) + 1, low), high)
            add_difference(bound, before, start, stop)
            add_difference(lanes.ring_bounds[ring + 2], before, stop, start)


@kernel
def _search(store: Record, rings: Rings, bins: Bins, lanes: _RingLanes, best: Floats) -> None:
    """Put the greatest log likelihood ratio of each lane in `best`, which starts as zeros.

    For each ball, the bins first give an upper bound on each window's count in every lane. A lane
    is *hopeful* if some bound's ratio beats its best so far. Only in those lanes are the ball's
    points then counted exactly. `best` may be shorter than `LANES`, and spare lanes are ignored.
    """
    ring_bounds = lanes.ring_bounds
    window_bound = lanes.window_bound
    lowest_best = 0.0
    for ball in range(len(rings.firsts)):
        n_rings = 0  # it stays 0 if no lane has a point near the ball
        for touch in range(rings.starts[ball], rings.starts[ball + 1]):
            if lanes.has_points[rings.edge[touch]]:
                n_rings = rings.n_rings[ball]
                _bound(rings, bins, lanes, ball, touch)

        hopeful_lanes = 0  # a bit for each lane in which a window's bound beats the best
        for ring in range(n_rings):
            expected = rings.expected[rings.firsts[ball] + ring]
            halvings = max(1 - math.frexp(expected)[1], 0)  # so 2 ** -halvings <= expected
            # A count up to `limit` cannot beat `lowest_best`, the least of the lanes' bests. The
            # table of safe counts holds for this batch only once that is above 0.
            limit = lanes.safe_counts[halvings] if halvings < _HALVINGS and lowest_best > 0 else 0.0
            limit = max(limit, too_few(lowest_best, expected, rings.totals)) / tolerance.FACTOR
            add_difference(window_bound, ring_bounds, 0, ring + 1)  # row 0 is all zeros
            n_over = 0
            for lane in range(LANES):  # with no branch, so that it is vectorised
                n_over += window_bound[lane] > limit
            for lane in range(len(best) if n_over else 0):
                # The bound is raised against rounding, but no window has more than all the cases.
                most = min(window_bound[lane] * tolerance.FACTOR, rings.totals.cases)
                if most > limit and ratio(most, expected, rings.totals) > best[lane]:
                    hopeful_lanes |= 1 << lane

        # Clear the bounds for the next ball, by taking each row from itself.
        for ring in range(n_rings + 1 if n_rings else 0):
            add_difference(ring_bounds[ring + 1], ring_bounds, ring + 1, 0)
        for lane in range(LANES):
            window_bound[lane] = 0

        if hopeful_lanes:
            lowest_before = lowest_best
            lowest_best = np.inf
            for lane in range(len(best)):
                if hopeful_lanes >> lane & 1:
                    offsets = lanes.offsets[lane]
                    weights = lanes.weights[lane]
                    score, _ = _best_of_ball(
                        rings, ball, lanes.spans[lane], offsets, weights, lanes.exact
                    )
                    best[lane] = max(best[lane], score)
                lowest_best = min(lowest_best, best[lane])
            # If the lowest best has risen, higher counts are safe, so the table is made again.
            for halvings in range(_HALVINGS if lowest_best > lowest_before else 0):
                lanes.safe_counts[halvings] = most_within(lowest_best, 0.5**halvings, rings.totals)
        n_touches = rings.starts[ball + 1] - rings.starts[ball]
        pool.beat(store, 1 + n_touches // 2)  # a rough count of work, to let Ctrl-C through
