"""The stretches of street that balls of network distance cover.

A ball can cover up to three intervals of one edge: from the edge's u end, round the ball's centre
if that is on the edge, and up to the v end.

A *ball* is everything within a radius of a centre, and a *touch* is an edge that it reaches, with
the distances from the centre to that edge's ends. An edge runs from its u end, at offset 0, to its
v end. A *walker* reads and searches the store. The *wiring* is the network's table of edges as the
store holds them.

An edge's *weight* is its cost, such as length or travel time. Offsets, distances and radii are in
that unit, and *length* here means weight.
"""

import numpy as np

from netclust.store.stretches import Stretches
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints
from netclust_storage.overlay import Wiring

# The three intervals, in their order along an edge.
_FROM_U = 0
_ROUND_CENTRE = 1
_UP_TO_V = 2


def covered(
    walker: Walker, wiring: Wiring, edges: Ints, offsets: Floats, radii: Floats
) -> Stretches:
    """Return the stretches within each radius of the centre at each edge and offset.

    They come in order of edge and offset, with the ball's number as their cluster. Those of one
    ball do not overlap. Some may have no length. `edges`, `offsets` and `radii` go by ball.
    """
    touches = balls.touched(walker, wiring, edges.astype(np.int64), offsets, radii)
    ball = touches["ball"]
    edge = touches["edge"]
    length = wiring.weight[edge]
    radius = radii[ball]
    centre = np.where(edge == edges[ball], offsets[ball], np.nan)  # NaN on every other edge
    # These have a row for each of the three intervals, and a column for each touch.
    # From u, a ball covers what is left of its radius on getting there, and likewise from v. An
    # interval is empty if it ends before it starts, as when that end is out of reach, or is NaN.
    # Each is clipped to the edge.
    start = np.maximum([0 * length, centre - radius, length - (radius - touches["to_v"])], 0)
    end = np.minimum([radius - touches["to_u"], centre + radius, length], length)
    _merge_overlaps(start, end)
    # Keep the intervals that are not empty, and sort them by edge and then by start.
    interval, touch = np.nonzero(start <= end)
    order = np.lexsort((start[interval, touch], edge[touch]))
    interval = interval[order]
    touch = touch[order]
    return Stretches(ball[touch], edge[touch], start[interval, touch], end[interval, touch])


def _merge_overlaps(start: Floats, end: Floats) -> None:
    """Where two intervals of an edge overlap, widen the later to both and empty the earlier.

    The arrays have a row for each of the three intervals and a column for each touch, and are
    changed in place. An interval is empty if it ends before it starts, or is NaN.
    """
    # The outer two are compared last, as they can meet directly where there is no middle one.
    pairs = (_FROM_U, _ROUND_CENTRE), (_ROUND_CENTRE, _UP_TO_V), (_FROM_U, _UP_TO_V)
    for earlier, later in pairs:
        # They meet if the earlier is not empty, and the later starts by the time that it ends.
        meet = (start[earlier] <= end[earlier]) & (start[later] <= end[earlier])
        start[later, meet] = np.minimum(start[earlier, meet], start[later, meet])
        end[later, meet] = np.maximum(end[earlier, meet], end[later, meet])
        end[earlier, meet] = -np.inf
