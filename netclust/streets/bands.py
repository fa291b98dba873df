"""The streets cut into bands by their distance from the nearest junction.

Events crowd at junctions, so a null model redraws each one within its own band.

A *corner* is a node, or several that edges of no weight join, and a *junction* is a corner where
three or more edges end. A *share* is a position along an edge, from 0 at its u node to 1 at its v.
"""

from typing import NamedTuple

import numpy as np

from netclust.streets.ground import Streets
from netclust_storage.compiling import Flags, Floats, Ints

#: The outer limits of the bands round a junction, as multiples of the distance that counts as
#: being at it. The first two bands are at the junction, and the third is near it.
LIMITS = (0.1, 1.0, 5.0)
#: The number of the band that is near a junction.
NEAR = 2
#: The number that stands for everywhere further off.
BEYOND = 3


class Parts(NamedTuple):
    """Parts of edges, in order. Each runs between two shares of its edge, and lies in one band."""

    edge: Ints
    start: Floats
    end: Floats
    band: Ints
    #: The corner of the nearest junction, if the band is not `BEYOND`.
    junction: Ints

    def find(self, edge: Ints, share: Floats) -> Ints:
        """Return the part that holds each position. Its edge must have parts."""
        # Halving the shares keeps each edge's keys clear of the next edge's.
        return np.searchsorted(self.edge + self.start / 2, edge + share / 2, "right") - 1

    def cut(self, edge: Ints, share: Floats) -> "Parts":
        """Return the parts cut again at these positions. Those on other edges are ignored."""
        # A cut at the very end of an edge would divide nothing.
        is_inside = np.isin(edge, self.edge) & (share < 1)
        # Each new part starts where an old one did, or at a cut. Its parent is the old part round
        # it.
        parent = np.append(np.arange(len(self.edge)), self.find(edge[is_inside], share[is_inside]))
        start = np.append(self.start, share[is_inside])
        order = np.lexsort((start, parent))
        parent = parent[order]
        start = start[order]
        # A part ends where its parent's next one starts, or else where its parent did.
        end = self.end[parent]
        end[:-1] = np.where(parent[1:] == parent[:-1], start[1:], end[:-1])
        # A cut that repeats another, or falls on a part's start, leaves an empty part.
        kept = end > start
        parent = parent[kept]
        return Parts(
            self.edge[parent], start[kept], end[kept], self.band[parent], self.junction[parent]
        )


def cut_into_bands(streets: Streets, is_open: Flags, at_junction: float) -> Parts:
    """Cut the open edges that have a length. `at_junction` is in the unit of their lengths.

    An edge `is_open` if it can hold events, and within `at_junction` counts as being at a junction.
    From u to v an edge may pass through seven parts: the three bands of the junction behind it,
    the street beyond, and the three bands of the junction ahead in reverse. Most are empty.
    """
    limits = at_junction * np.array(LIMITS)
    # A corner's gap is its distance along the streets to its nearest junction.
    gap, nearest = streets.nearest_junctions(limits[-1])
    edges = np.flatnonzero(is_open & (streets.length > 0))
    corners = streets.corners[edges]
    length = streets.length[edges, None]
    gap_at_u = gap[corners[:, :1]]
    gap_at_v = gap[corners[:, 1:]]

    # The watershed is where the junction ahead becomes the nearer one.
    watershed = np.clip((length + gap_at_v - gap_at_u) / 2, 0, length)
    # All cuts are distances from u. Each junction's bands stop at the watershed. A row of `cuts`
    # then has the eight bounds of an edge's seven parts, as shares.
    cuts_from_u = np.clip(limits - gap_at_u, 0, watershed)
    cuts_from_v = np.clip(length - (limits[::-1] - gap_at_v), watershed, length)
    cuts = np.hstack([np.zeros_like(length), cuts_from_u, cuts_from_v, length]) / length

    row, part = np.nonzero(cuts[:, 1:] > cuts[:, :-1])
    # The parts 0 to 6 lie in the bands 0, 1, 2, BEYOND, 2, 1, 0. The last three are v's.
    band = BEYOND - np.abs(part - BEYOND)
    is_ahead = part > BEYOND
    junction = nearest[corners[row, is_ahead.astype(int)]]
    return Parts(edges[row], cuts[row, part], cuts[row, part + 1], band, junction)
