"""Junctions, with the nodes of one large crossing as one, and the street that counts as theirs."""

import numpy as np
import pandas as pd

from netclust.null_models.streets import NEAR
from netclust.null_models.sums import sums
from netclust.tasks.rank.pieces import Pieces
from netclust.tasks.segment_tables import components
from netclust_storage.compiling import Floats, Ints

#: In metres along the street: what is this near its nearest junction counts for that.
REACH = 30.0
# Junctions this close are one, unless more than so much street would then lie within it.
# Those of the same two streets are one from further, as across a wide median.
_ONE_CROSSING, _SAME_STREETS, _MOST_INSIDE = 40.0, 100.0, 500.0


class Junctions:
    def __init__(self, pieces: Pieces) -> None:
        self._pieces, streets = pieces, pieces.streets
        counts = np.diff(pieces.starts)[pieces.edge]
        share = (np.arange(pieces.count) - pieces.starts[pieces.edge]) / counts
        self._parts = streets.parts(REACH * streets.metre).cut(pieces.edge, share)
        gap, nearest = streets.nearest_junctions(_SAME_STREETS * streets.metre)
        apart = (gap[streets.corners].sum(axis=1) + streets.length) / streets.metre
        a, b = nearest[streets.corners].T
        named = pd.DataFrame({"at": pieces.corner, "name": pieces.name[pieces.real].repeat(2)})
        named = named[named["name"] >= 0].groupby("at")["name"].agg(["min", "max"])
        first, last = named.reindex(range(streets.n_corners)).to_numpy().T
        is_alike = (first[a] == first[b]) & (last[a] == last[b]) & (first[a] < last[a])
        is_link = (a != b) & (apart < np.where(is_alike, _SAME_STREETS, _ONE_CROSSING))
        limit = _SAME_STREETS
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
        self.count, self.sizes = len(numbers), np.bincount(self.of_corner[self.corners])
        self._owner = np.where(self._parts.band < NEAR, self.of_corner[self._parts.junction], -1)
        parts = self._parts
        self._counts = np.diff(pieces.starts)[parts.edge]
        within = (parts.start + parts.end) / 2 * self._counts
        self._piece = pieces.starts[parts.edge] + within.astype(np.int64)

    def nodes(self) -> Floats:
        """For each piece: how many nodes the junction that it reaches has, or else 1."""
        found = np.ones(self._pieces.count)
        np.maximum.at(found, self._piece, np.append(self.sizes, 1)[self._owner])
        return found

    def _part(self, rows: Ints) -> Ints:
        edge, offset, _ = self._pieces.source.placement
        return self._parts.find(edge[rows], self._pieces.streets.share_of(edge[rows], offset[rows]))

    def of_rows(self, rows: Ints) -> Ints:
        """The junction of each of these placed rows, or -1."""
        streets, edge = self._pieces.streets, self._pieces.source.placement.edge[rows]
        owner = np.append(self._owner, -1)[self._part(rows)]
        return np.where(streets.length[edge] > 0, owner, self.of_corner[streets.corners[edge, 0]])

    def totals(self, on_pieces: Floats, rows: Ints) -> Floats:
        """A piece that is partly a junction's is divided as these rows are, and one even one."""
        pieces, parts, piece, counts = self._pieces, self._parts, self._piece, self._counts
        rows = rows[pieces.streets.length[pieces.source.placement.edge[rows]] > 0]
        claim = (parts.end - parts.start) * counts + np.bincount(self._part(rows), None, len(piece))
        within = on_pieces[piece] * claim / np.bincount(piece, claim)[piece]
        return sums(self._owner, within, self.count)
