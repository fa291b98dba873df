"""Windows on a lattice of centres, for points that the null model redraws along the network.

The windows must not depend on the points, or they would have to be worked out for each replicate.
A *ball* is a centre with all its windows, and a *touch* is one edge that a ball reaches. `rings`
holds them as arrays and does the counting.

A *window* is the streets within one radius of a centre, and its *ring* is the position of that
radius among them all. A *spot* is a part of an edge on which the null model may put a point, and a
*replicate* is one such redrawing of all the points. *Spans* say where each edge's items begin in a
list that is sorted by edge. A network's *wiring* is its table of edges as the store holds them, and
an edge's *rank* is its number in the store.

An edge runs from its u end, at offset 0, to its v end. A touch has `to_u` and `to_v`, the distances
from the ball's centre to those ends. Ball `b` has the touches from ``starts[b]``, its own edge
first, and its `centre` is its offset on that edge. It has a window for each of the first `n_rings`
radii, and those are numbered from ``firsts[b]``. A *ratio* is a window's log likelihood ratio, and
a *walker* searches the store. `tolerance.FACTOR` is just above 1, and allows for rounding.

An edge's *weight* is its cost, such as length or travel time. Offsets, distances and radii are in
that unit, and *length* here means weight. A point's weight is the cases that it counts for. A
centre's *reach* is the radius of its widest window. A *stretch* is a part of an edge, from the
offset `start` to `end`.
"""

from collections.abc import Iterator

import numpy as np

from netclust import progress
from netclust.clusterers.windows import lattice, rings
from netclust.clusterers.windows.covering import covered
from netclust.clusterers.windows.lattice import LatticeCentres
from netclust.clusterers.windows.likelihood import NO_POINT, Totals, Window
from netclust.clusterers.windows.radii import from_metres
from netclust.clusterers.windows.rings import Rings
from netclust.null_models.null_model import NullModel
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.store.stretches import Stretches
from netclust.structures import spilling, tolerance
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints

# In metres: the radius of the narrowest window, which is about the size of a junction.
_LEAST_RADIUS = 15.0
# It is no more than this share of the greatest radius, so that there are always several radii.
_MOST_SHARE_OF_RADIUS = 1 / 8
# The network is at least this many least radii long, so that a tiny one has narrow windows too.
_LEAST_RADII_IN_NETWORK = 1000


class AlongStreets:
    """The Poisson scan's windows, up to a `radius` and a `share` of the expected cases."""

    model = "Poisson"
    #: These windows are never limited to a number of places.
    most_places = 0

    def __init__(
        self, null_model: NullModel, null: SpatialRandomness, radius: float, share: float
    ) -> None:
        """Lay out the windows, and work out how many cases each expects.

        `null` draws the replicates. Its `edge`, `start` and `end` say where each spot lies.
        """
        self._null_model = null_model
        self._counts = null_model.counts * null_model.is_inside  # by point: its cases in the area
        self.totals = Totals(cases=float(self._counts.sum()), controls=0.0)
        self._radii = _window_radii(null_model, radius)
        with progress.step("Working out the windows"), null_model.store.access.walker() as walker:
            network = null_model.source.network
            centres = lattice.centres(walker, network, null_model.wiring, self._radii)
            self._edge = centres.edge
            self._rings = self._rings_round(walker, centres)
            expected = null.expected(self._counts)  # by spot
            spot_spans = rings.spans(self._rings, null.edge)
            most = tolerance.widened(share * self.totals.cases)
            # This fills in each window's expectation, and drops those that expect over `most`.
            rings.expect(
                walker.store, self._rings, spot_spans, null.start, null.end, expected, most
            )
        # To bound a replicate's counts quickly, each edge is cut into bins. Their number goes by
        # the points that it expects, and not by their cases, so the cases are divided by the mean
        # for a point.
        expected_points = expected * len(self._counts) / self.totals.cases
        bins = rings.bins(self._rings, null.edge, expected_points)
        #: The function that scores replicates, followed by its arguments.
        self.replicate = (rings.maxima, self._rings, bins, null, self._counts)

    def _rings_round(self, walker: Walker, centres: LatticeCentres) -> Rings:
        """List the edges that each centre's widest window touches. Expectations are left at 0."""
        wiring = self._null_model.wiring
        radii = self._radii * tolerance.FACTOR  # so that rounding leaves no point out
        # A centre has the radii that are within its `reach`.
        n_rings = self._radii.searchsorted(centres.reach * tolerance.FACTOR, "right")
        touches = balls.touched(walker, wiring, centres.edge, centres.offset, radii[n_rings - 1])
        return Rings(
            starts=np.append(0, np.cumsum(np.bincount(touches["ball"]))),
            edge=wiring.rank[touches["edge"]],
            # Copying a field makes it contiguous, as the kernels need.
            to_u=touches["to_u"].copy(),
            to_v=touches["to_v"].copy(),
            weight=wiring.weight[np.argsort(wiring.rank)],  # by rank
            rank=wiring.rank,
            centre=centres.offset,
            firsts=np.cumsum(n_rings) - n_rings,
            n_rings=n_rings,
            radii=radii,
            expected=walker.workspace.zeros(int(n_rings.sum()), np.float64),
            totals=self.totals,
        )

    def ranked(self) -> Iterator[Window]:
        """Yield the most likely window, then the most likely that does not meet it, and so on."""
        # Windows that meet a yielded one are dropped from this copy, by lowering `n_rings`.
        left = self._rings._replace(n_rings=self._rings.n_rings.copy())
        point_spans = rings.spans(left, self._null_model.edge)
        best_ratio = np.zeros(len(left.centre))
        best_ring = np.zeros(len(left.centre), np.int64)
        scratch = np.zeros(len(left.radii))

        def score(which: Ints) -> None:
            """Set `best_ratio` and `best_ring` for these balls, from the windows they have left."""
            offsets = self._null_model.offset
            rings.best_of_balls(
                left, which, point_spans, offsets, self._counts, scratch, best_ratio, best_ring
            )

        score(np.arange(len(left.centre)))
        # An index from each edge to its touches, to find the balls that reach a yielded window.
        touches_by_edge = np.argsort(left.edge, kind="stable")
        touch_spans = np.append(0, np.cumsum(np.bincount(left.edge, minlength=len(left.weight))))
        # A ratio of 0 means no excess of cases, or no window left, so the search ends there.
        while best_ratio[ball := int(best_ratio.argmax())] > 0:
            ring = best_ring[ball]
            streets = self._streets_of(ball, ring)
            points = self._points_on(streets, point_spans)
            yield Window(
                ratio=best_ratio[ball],
                observed=self._counts[points].sum(),
                expected=left.expected[left.firsts[ball] + ring],
                centre=NO_POINT,
                edge=self._edge[ball],
                offset=left.centre[ball],
                radius=self._radii[ring],
                points=points,
            )
            # Pair each stretch that this window covers with every touch of its edge. Drop the
            # windows that reach it, this one among them, and score their balls again.
            stretch, slot = _on_edges(touch_spans, streets.edge)
            touches = touches_by_edge[slot]
            score(_drop_meeting(left, touches, streets.start[stretch], streets.end[stretch]))

    def _streets_of(self, ball: int, ring: int) -> Stretches:
        """Return the stretches that one window covers, with edges numbered as in the store."""
        with self._null_model.store.access.walker() as walker:
            streets = covered(
                walker,
                self._null_model.wiring,
                edges=self._edge[[ball]],
                offsets=self._rings.centre[[ball]],
                radii=self._rings.radii[[ring]],
            )
        return streets._replace(edge=self._rings.rank[streets.edge])

    def _points_on(self, streets: Stretches, point_spans: Ints) -> Ints:
        """Return the points of the study area that lie on these stretches."""
        stretch, points = _on_edges(point_spans, streets.edge)
        offset = self._null_model.offset[points]
        is_covered = (streets.start[stretch] <= offset) & (offset <= streets.end[stretch])
        return points[is_covered & self._null_model.is_inside[points]]


def _window_radii(null_model: NullModel, radius: float) -> Floats:
    """Return the windows' radii, ascending to `radius` or to the length of the whole network."""
    network_length = float(null_model.wiring.weight.sum())
    most = min(radius, network_length)
    least = min(
        from_metres(null_model, _LEAST_RADIUS),
        most * _MOST_SHARE_OF_RADIUS,
        network_length / _LEAST_RADII_IN_NETWORK,
    )
    return lattice.radii(least, most)


def _on_edges(spans: Ints, edges: Ints) -> tuple[Ints, Ints]:
    """List the items on these edges, where edge `e` has ``spans[e]`` up to ``spans[e + 1]``.

    Return, for each item, the position of its edge in `edges`, and its own number.
    """
    counts = spans[edges + 1] - spans[edges]
    return np.repeat(np.arange(len(counts)), counts), spilling.positions(spans[edges], counts)


def _drop_meeting(left: Rings, touches: Ints, start: Floats, end: Floats) -> Ints:
    """Drop the windows that reach from `start` to `end` on the edge of each of these touches.

    `start` and `end` are offsets, and go by touch. Each ball keeps only the radii that fall short
    of such a stretch, and `left.n_rings` is lowered in place. Return the balls that may have lost a
    window.
    """
    # Find each touch's ball, and the distance from its centre to the stretch through either end.
    ball = left.starts.searchsorted(touches, "right") - 1
    through_u = left.to_u[touches] + start
    through_v = left.to_v[touches] + (left.weight[left.edge[touches]] - end)
    distance = np.minimum(through_u, through_v)
    # On the ball's own edge, the stretch can also be reached directly, at its nearest point.
    is_own_edge = touches == left.starts[ball]
    direct = np.abs(np.clip(left.centre[ball], start, end) - left.centre[ball])
    distance = np.where(is_own_edge, np.minimum(distance, direct), distance)
    # `searchsorted` counts the radii that are less than each distance.
    np.minimum.at(left.n_rings, ball, left.radii.searchsorted(distance))
    return np.unique(ball)
