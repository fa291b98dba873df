"""The stretches of street that balls cover."""

import numpy as np

from netclust.store.stretches import Stretches
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints
from netclust_storage.overlay import Wiring


def covered(
    walker: Walker, wiring: Wiring, edges: Ints, offsets: Floats, radii: Floats
) -> Stretches:
    """In order of edge and offset, with a ball's number as its cluster. Some may have no length."""
    touch = balls.touched(walker, wiring, edges.astype(np.int64), offsets, radii)
    ball, edge = touch["ball"], touch["edge"]
    weight, radius = wiring.weight[edge], radii[ball]
    # From the u end, round the centre, and up to the v end; each joins the last if they overlap.
    own = np.where(edge == edges[ball], offsets[ball], np.nan)
    start = np.maximum([0 * weight, own - radius, weight - (radius - touch["to_v"])], 0)
    end = np.minimum([radius - touch["to_u"], own + radius, weight], weight)
    for first, second in (0, 1), (1, 2), (0, 2):
        meet = (start[first] <= end[first]) & (start[second] <= end[first])
        start[second, meet] = np.minimum(start[first, meet], start[second, meet])
        end[second, meet] = np.maximum(end[first, meet], end[second, meet])
        end[first, meet] = -np.inf
    part, slot = np.nonzero(start <= end)
    order = np.lexsort((start[part, slot], edge[slot]))
    part, slot = part[order], slot[order]
    return Stretches(ball[slot], edge[slot], start[part, slot], end[part, slot])
