"""Junctions, with the nodes of one large crossing as one, and the street that counts as theirs."""

import numpy as np

from netclust.analysis.ranking.pieces import Pieces
from netclust.analysis.segments import components
from netclust.clusterers.chance.streets import NEAR
from netclust_storage.compiling import Floats, Ints

#: In metres along the street: what is this near its nearest junction counts for that.
REACH = 30.0
# Junctions this close are one, unless more than so much street would then lie within it.
_ONE_CROSSING, _MOST_INSIDE = 40.0, 300.0


class Junctions:
    def __init__(self, pieces: Pieces) -> None:
        self._pieces, streets = pieces, pieces.streets
        self._parts = streets.parts(REACH * streets.metre)
        gap, nearest = streets.nearest_junctions(_ONE_CROSSING * streets.metre)
        apart = (gap[streets.corners].sum(axis=1) + streets.length) / streets.metre
        a, b = nearest[streets.corners].T
        is_link, limit = (a != b) & (apart < _ONE_CROSSING), _ONE_CROSSING
        while True:
            group = components(a[is_link], b[is_link], streets.n_corners)
            is_large = np.bincount(group[a], apart * is_link) > _MOST_INSIDE
            if not is_large.any():
                break
            limit *= 0.75
            is_link &= ~is_large[group[a]] | (apart < limit)
        #: The corners that are junctions, and the number of every corner's junction or -1.
        self.corners = np.flatnonzero(streets.is_junction)
        self.of_corner: Ints = np.full(streets.n_corners, -1)
        numbers, self.of_corner[self.corners] = np.unique(group[self.corners], return_inverse=True)
        self.count = len(numbers)
        self._owner = np.where(self._parts.band < NEAR, self.of_corner[self._parts.junction], -1)

    def at(self, edge: Ints, share: Floats) -> Ints:
        """The junction of each position on an open edge, or -1."""
        streets = self._pieces.streets
        owner = np.append(self._owner, -1)[self._parts.find(edge, share)]
        return np.where(streets.length[edge] > 0, owner, self.of_corner[streets.corners[edge, 0]])

    def totals(self, on_pieces: Floats) -> Floats:
        parts, starts = self._parts, self._pieces.starts
        ends = starts[parts.edge] + np.array([parts.start, parts.end]) * np.diff(starts)[parts.edge]
        running = np.interp(ends, np.arange(len(on_pieces) + 1), np.append(0, on_pieces.cumsum()))
        within = np.maximum(running[1] - running[0], 0)
        return np.bincount(self._owner + 1, within, self.count + 1)[1:].astype(np.float64)
