"""The spots on which points fall by length, and the spot that each real point is on.

Events are often geocoded to junctions, and a null model that ignored this would find every junction
significant. So the streets are cut into *bands* by their distance from a junction, and a band that
the points crowd into is a setting of its own. So are the junctions themselves, and the other nodes.

A *spot* is a part of an edge, or one position, with a *mass* that says how likely it is to be
drawn. A point is redrawn among the spots of its own *setting* and *stratum*, or class of edges. The
bands are numbered outward: those below `NEAR` are at a junction, and `BEYOND` is past the last.
`PINNED` is the setting of a point that never moves. A *corner* is a node, or several that edges of
no length join, and a *junction* is a corner with three or more *arms*, the ends of edges that have
a length. A *part* is the length of one edge that lies in one band, and a *share* is a position
along an edge, from 0 to 1. An edge is *open* if snapping may choose it, or if it holds a point
already. An edge's *exposure* is how many points a unit of its length draws.

`streets.corners` has a row for each edge, with the corners at its start and its finish. Flattened,
it gives the corner of each *end*, so a value by edge is repeated twice to line up with it.
``sums(groups, values)`` totals the values of each group, and `ratio` divides, giving 0 for x / 0.

An edge's *weight* is its cost, such as travel time, and offsets along it are in that unit. Its
*length* is on the ground. The third argument of `sums` is the least number of groups to return.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from netclust import phrasing
from netclust.model.ruler import ratio
from netclust.null_models.observed import ObservedPoints
from netclust.null_models.spatial_randomness import (
    N_SETTINGS,
    ON_JUNCTION,
    ON_NODE,
    PINNED,
    SpatialRandomness,
    Spots,
)
from netclust.streets.bands import BEYOND, LIMITS, NEAR, Parts, cut_into_bands
from netclust.structures.groups import sums
from netclust_storage.compiling import Flags, Floats, Ints

# A band is crowded if its length would give it so many points less often than this. It is a
# strict level, since points in a crowded band are held to it and so can show less clustering.
_CROWDED = 0.01
# As a share of an edge: a point this near to its end is on the node.
_ROUNDING = 1e-9
# An edge of no length has this say in its corner's exposure, which matters only if all are such.
_LEAST_VOTE = 1e-9
# Each stratum gets a random code below this, so that two sets of strata all but never sum alike.
_CODES = 2**40


class EdgeRisk(NamedTuple):
    """By edge: how many points a unit of its length draws, and the class that keeps its count."""

    exposure: Floats
    strata: Ints


class Survey:
    """Where points could fall, and where the real ones are.

    `at_junction` is the distance that counts as being at a junction, or None if junctions are like
    any other place.

    Attributes
    ----------
    is_inside : bool array
        Whether each point is in the study area.
    is_impossible : bool array
        Whether each point is where nothing is at risk, so that chance could not have put it there.
    """

    def __init__(self, points: ObservedPoints, risk: EdgeRisk, at_junction: float | None) -> None:
        """Cut the streets into spots, give each its mass, and find the spot of each real point."""
        self._points = points
        self._streets = points.streets
        self._is_open = points.source.open_edges
        self._risk = risk
        self._at_junction = at_junction
        # Which of its streets a point at a junction snaps to is an accident, so none counts alone.
        self._corner_exposure = self._mean_exposure_at_corners()
        self._corner_strata = self._mix_of_strata_at_corners()

        # If junctions are ignored the bands have no width, so every part is `BEYOND`.
        parts = cut_into_bands(self._streets, self._is_open, at_junction or 0)
        # These are whole lengths, with any street outside the study area. A junction that the
        # outline cuts through then keeps only the share of its mass that is inside.
        band_lengths = self._band_lengths(parts)
        # Once cut at the area's outline, a part is wholly on the side where its middle is.
        if points.area is not None:
            edges_crossed, shares_at_crossing = points.area.crossings()
            parts = parts.cut(edges_crossed, shares_at_crossing)
        is_part_inside = self._holds(parts.edge, (parts.start + parts.end) / 2)

        # The spots are numbered with the parts first, and then the corners. `spot` goes by point.
        share = self._streets.share_of(points.edge, points.offset)
        spot = self._spot_of_points(parts, share)
        part_of_points = spot[spot < len(parts.edge)]
        corner_spots = self._spots_at_corners()
        spots = self._spots_along(parts, band_lengths, is_part_inside, part_of_points)
        spots = spots.then(corner_spots)
        is_corner_inside = self._holds(corner_spots.edge, corner_spots.start)

        self.is_inside: Flags = np.append(is_part_inside, is_corner_inside)[spot]
        self.is_impossible: Flags = self.is_inside & (spots.mass[spot] == 0)
        # Each point outside the area is pinned: it gets a spot of its own, which it never leaves.
        self._setting: Ints = np.where(self.is_inside, spots.setting[spot], PINNED)
        self._spots, self._spot = spots.pinned(spot, ~self.is_inside, points.edge, share)

    def spatial_randomness(self) -> SpatialRandomness:
        """Return the way to draw replicates. No point may be impossible."""
        points = self._points
        # `starts_unit` is false for a point that moves with the one before it, and `rank` is each
        # edge's number in the store, by which a draw is sorted.
        return self._spots.ready_to_draw(
            self._spot, points.starts_unit, points.wiring.rank, self._streets.network.weight
        )

    def kept_in_words(self) -> str:
        """Return a clause such as ", keeping 35 at junctions", or "" if no setting is special."""
        counts = np.bincount(self._setting, minlength=N_SETTINGS)
        # `LIMITS` has the outer limit of each band, as a multiple of the distance `at_junction`.
        near = phrasing.distance((self._at_junction or 0) * LIMITS[NEAR], self._streets.unit)
        kept = {
            # The bands before `NEAR` count as at a junction, with the points exactly on one.
            "at junctions": counts[:NEAR].sum() + counts[ON_JUNCTION],
            f"within {near} of a junction": counts[NEAR],
            "at dead ends or other nodes": counts[ON_NODE],
        }
        phrases = [f"{count:,} {where}" for where, count in kept.items() if count]
        if not phrases:
            return ""
        if len(phrases) == 1:
            return f", keeping {phrases[0]}"
        return f", keeping {', '.join(phrases[:-1])} and {phrases[-1]}"

    def _holds(self, edge: Ints, share: Floats) -> Flags:
        """Tell whether each position is in the study area. With no area, all are."""
        area = self._points.area
        if area is None:
            return np.ones(len(edge), bool)
        # An area takes offsets, which run from 0 to the edge's weight: its length or its time.
        offset = share * self._streets.network.weight[edge]
        return area.holds(edge, offset)

    def _spot_of_points(self, parts: Parts, share: Floats) -> Ints:
        """Return each point's spot. The parts are the first spots, and the corners follow."""
        edge = self._points.edge
        # An edge of no length is all one corner. A point at the end of any other edge is on a
        # corner too, unless junctions are ignored.
        is_on_node = self._streets.length[edge] == 0
        if self._at_junction is not None:
            is_on_node |= np.minimum(share, 1 - share) <= _ROUNDING
        spot = np.empty(len(edge), np.int64)
        spot[~is_on_node] = parts.find(edge[~is_on_node], share[~is_on_node])
        nearer_end = share[is_on_node].round().astype(int)  # 0 for the start, 1 for the finish
        spot[is_on_node] = len(parts.edge) + self._streets.corners[edge[is_on_node], nearer_end]
        return spot

    def _mean_exposure_at_corners(self) -> Floats:
        """Return the mean exposure of the open edges that meet at each corner."""
        streets = self._streets
        corner_of_end = streets.corners.ravel()
        # A vote is an end's weight in the mean. The ends of edges that are not open have none.
        votes = np.repeat(self._is_open * np.where(streets.length > 0, 1, _LEAST_VOTE), 2)
        total = sums(corner_of_end, votes * np.repeat(self._risk.exposure, 2), streets.n_corners)
        return ratio(total, sums(corner_of_end, votes, streets.n_corners))

    def _mix_of_strata_at_corners(self) -> Ints:
        """Number the corners, so that those whose open arms have the same set of strata match."""
        streets = self._streets
        n_strata = int(self._risk.strata.max()) + 1
        is_arm = np.repeat(self._is_open & (streets.length > 0), 2)
        corner_of_end = streets.corners.ravel().astype(np.int64)
        # Pack each end's corner and stratum into one number, to list the distinct pairs of them.
        pairs = corner_of_end * n_strata + np.repeat(self._risk.strata, 2)
        corner, stratum = np.divmod(np.unique(pairs[is_arm]), n_strata)
        # The sum of a corner's strata's codes stands for that set, and the distinct sums are then
        # numbered from 0. The seed is fixed, so that the numbers are the same on every run.
        codes = np.random.default_rng(0).integers(_CODES, size=n_strata)
        mixes = np.zeros(streets.n_corners, int)
        np.add.at(mixes, corner, codes[stratum])
        return np.unique(mixes, return_inverse=True)[1]

    def _length(self, parts: Parts) -> Floats:
        """Return the length of each part on the ground."""
        return (parts.end - parts.start) * self._streets.length[parts.edge]

    def _band_lengths(self, parts: Parts) -> Floats:
        """Return the length of street in each band, with a row for each corner.

        A part's `junction` is the corner of its nearest one. In the band `BEYOND` it means nothing,
        and that column is never read.
        """
        lengths = np.zeros((self._streets.n_corners, BEYOND + 1))
        np.add.at(lengths, (parts.junction, parts.band), self._length(parts))
        return lengths

    def _spots_along(
        self, parts: Parts, band_lengths: Floats, is_inside: Flags, part_of_points: Ints
    ) -> Spots:
        """Return a spot for each part.

        Its mass is its length times its exposure, except in a crowded band at a junction. There,
        the junction's exposure is divided among its parts in that band, by their lengths.

        `band_lengths` is the whole length of each corner's bands. `is_inside` tells which parts are
        in the study area, and `part_of_points` has the part of each point that is on one.
        """
        length = self._length(parts) * is_inside
        stratum = self._risk.strata[parts.edge]
        mass = length * self._risk.exposure[parts.edge]
        counts = np.bincount(part_of_points, minlength=len(mass)) * is_inside
        # By part: the points that its stratum has for each unit of mass.
        rate = ratio(sums(stratum, counts), sums(stratum, mass))[stratum]
        is_crowded = _crowded_bands(parts.band, counts, expected=rate * mass)
        # A band that is not crowded is treated as ordinary street.
        setting = np.where(is_crowded[parts.band], parts.band, BEYOND)

        # A junction is as likely as another, however many streets share its band.
        is_at_junction = setting < NEAR
        junction = parts.junction[is_at_junction]
        mass[is_at_junction] = self._corner_exposure[junction] * length[is_at_junction]
        mass[is_at_junction] /= band_lengths[junction, setting[is_at_junction]]
        # A junction's streets may be of several strata, so it goes with those of the same mix.
        stratum[is_at_junction] = self._corner_strata[junction]
        return Spots(parts.edge, parts.start, parts.end, setting, stratum, mass)

    def _spots_at_corners(self) -> Spots:
        """Make a spot of each corner, at the end of any one of its edges.

        Its stratum is the number of its mix of strata. Its mass is the mean exposure of its edges,
        or 0 if it is outside the study area.
        """
        streets = self._streets
        # End 2e is at the start of edge e, and end 2e + 1 at its finish.
        end = np.zeros(streets.n_corners, np.int64)
        # Each end writes its number at its corner, and whichever is written last stays.
        end[streets.corners.ravel()] = np.arange(streets.corners.size)
        edge = end // 2
        share = (end % 2).astype(np.float64)
        return Spots(
            edge=edge,
            start=share,
            end=share,
            setting=np.where(streets.is_junction, ON_JUNCTION, ON_NODE),
            stratum=self._corner_strata,
            mass=self._corner_exposure * self._holds(edge, share),
        )


def _crowded_bands(band: Ints, counts: Ints, expected: Floats) -> Flags:
    """Tell, for each band, whether it has clearly more points than the bands further out imply.

    The arguments go by part: its band, the points on it, and the points that its mass is due. Of
    the n points in a band or beyond it, the number in the band is binomial, with the band's share p
    of what is due there. The chance of k or more is the incomplete beta function of k, n - k + 1
    and p.
    """
    found = sums(band, counts, BEYOND + 1)
    due = sums(band, expected, BEYOND + 1)
    found_further_out = np.cumsum(found[::-1])[::-1] - found
    due_from_here_out = np.cumsum(due[::-1])[::-1]
    share_due = ratio(due, due_from_here_out)
    # The function needs k above 0. An empty band is given 1, and is ruled out afterwards.
    tail = special.betainc(np.maximum(found, 1), found_further_out + 1, share_due)
    return np.asarray((found > 0) & (tail < _CROWDED))
