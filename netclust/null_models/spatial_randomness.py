"""Complete spatial randomness (CSR): points are drawn afresh along the network.

Each point has a *kind*: its stratum, and whether it is on a junction, on another node, in one of
the bands round a junction, or anywhere else. It is redrawn among the places of its own kind, so
every kind keeps its count. A band is a kind only if the points crowd into it.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from netclust.model import units
from netclust.model.ruler import ratio
from netclust.null_models.area import Area
from netclust.streets.bands import BEYOND, LIMITS, NEAR, Parts, cut_into_bands
from netclust.streets.ground import Streets
from netclust.structures.groups import sums
from netclust_storage.compiling import Flags, Floats, Ints, kernel

#: Besides the bands: exactly on a junction, exactly on another node, and outside the area.
ON_JUNCTION, ON_NODE, OUTSIDE = range(BEYOND + 1, BEYOND + 4)
# A band is crowded if its length would give it so many points less often than this.
_CROWDED = 0.01
# As a share of an edge: a point this near to its end is on the node.
_ROUNDING = 1e-9
# A share is scaled by this, so that rounding cannot carry a sum into the next kind or spot.
_SHORT = 1 - 2.0**-22


class SpatialRandomness(NamedTuple):
    """Spots to draw from, in the store's order. A spot is a part of an edge, or one position.

    The spots ``listed`` go kind after kind, and `shares` runs from `k` to `k + 1` through kind `k`.
    A *unit* is what moves as one: a point, or a stack of them.
    """

    edge: Ints
    start: Floats
    end: Floats
    listed: Ints
    shares: Floats
    kind_of_unit: Ints
    unit_of_point: Ints
    #: Whether spots of different kinds may cover the same part of an edge.
    overlaps: bool

    def draw(self, random: np.random.Generator) -> tuple[Ints, Floats, Ints]:
        """Edges and offsets in the store's order, and the point that went to each."""
        count = len(self.kind_of_unit)
        # In ascending order, the draws read the long arrays once from end to end.
        draws = self.kind_of_unit + random.random(count) * _SHORT
        drawn = draws.argsort()
        keys = np.empty(count)
        _locate(self.shares, self.listed, draws[drawn], keys)
        order = keys.argsort(kind="stable")
        edges, offsets = np.empty(count, np.int32), np.empty(count)
        _place(self.edge, self.start, self.end, keys[order], edges, offsets)
        if self.overlaps:
            along = np.lexsort((offsets, np.cumsum(np.diff(edges, prepend=0) != 0)))
            order, offsets = order[along], offsets[along]
        if count == len(self.unit_of_point):
            return edges, offsets, drawn[order]
        slots = np.argsort(drawn[order])[self.unit_of_point]
        points = slots.argsort(kind="stable")
        return edges[slots[points]], offsets[slots[points]], points

    def expected(self, weights: Floats) -> Floats:
        """The mean weight that each spot gets, from that of each point."""
        totals = np.bincount(self.kind_of_unit[self.unit_of_point], weights)
        before = np.append(0, self.shares[:-1])
        kind = np.minimum(before.astype(np.int64), len(totals) - 1)
        expected = np.zeros(len(self.edge))
        expected[self.listed] = totals[kind] * (self.shares - before)
        return expected


@kernel
def _locate(shares: Floats, listed: Ints, draws: Floats, keys: Floats) -> None:
    """For each of some ascending draws: its spot, plus how far along that it is."""
    slot = 0
    for unit in range(len(draws)):
        draw, step = draws[unit], 16
        while step:
            while slot + step <= len(shares) and shares[slot + step - 1] <= draw:
                slot += step
            step >>= 2
        before = shares[slot - 1] if slot else 0.0
        keys[unit] = listed[slot] + _SHORT * (draw - before) / (shares[slot] - before)


@kernel
def _place(
    edge: Ints, start: Floats, end: Floats, keys: Floats, edges: Ints, offsets: Floats
) -> None:
    """Turn each key, a spot plus a share of it, into an edge and an offset."""
    for unit in range(len(keys)):
        spot = int(keys[unit])
        along = start[spot] + (keys[unit] - spot) * (end[spot] - start[spot])
        edges[unit], offsets[unit] = edge[spot], min(along, end[spot])


class Spots(NamedTuple):
    """From `start` to `end`, as shares of the edge. A `place` is a band, or `ON_JUNCTION` etc."""

    edge: Ints
    start: Floats
    end: Floats
    place: Ints
    stratum: Ints
    mass: Floats

    def take(self, which: Ints | Flags) -> "Spots":
        return Spots._make(column[which] for column in self)

    def then(self, others: "Spots") -> "Spots":
        return Spots._make(map(np.concatenate, zip(self, others, strict=True)))

    def merged(self, kind: Ints) -> tuple["Spots", Ints]:
        """With each run of spots that go by length and are of one kind as a single spot."""
        goes_on = (kind[1:] == kind[:-1]) & (self.edge[1:] == self.edge[:-1])
        goes_on &= (self.start[1:] == self.end[:-1]) & np.isin(self.place[1:], (NEAR, BEYOND))
        first = np.flatnonzero(np.append(True, ~goes_on))
        end, mass = np.maximum.reduceat(self.end, first), np.add.reduceat(self.mass, first)
        return self.take(first)._replace(end=end, mass=mass), kind[first]

    def pinned(self, spot: Ints, stays: Flags, edge: Ints, share: Floats) -> tuple["Spots", Ints]:
        """With a spot and a kind to itself for each point that stays; and each point's spot."""
        which, spot = np.flatnonzero(stays), spot.copy()
        spot[which] = len(self.edge) + np.arange(len(which))
        ones = np.ones(len(which), np.int64)
        own = Spots(edge[which], share[which], share[which], OUTSIDE * ones, which, ones / 1)
        return self.then(own), spot

    def scatter(
        self, spot: Ints, is_first: Flags, rank: Ints, weight: Floats, *, overlaps: bool = False
    ) -> SpatialRandomness:
        """`rank` orders the edges. A point that is not first moves with the one before it."""
        keys = self.stratum * (OUTSIDE + 1) + self.place
        kinds, kind_of_unit = np.unique(keys[spot[is_first]], return_inverse=True)
        used = np.flatnonzero(np.isin(keys, kinds) & (self.mass > 0))
        spots = self.take(used)
        order = np.lexsort((spots.end, spots.start, rank[spots.edge]))
        spots = spots.take(order)
        kind: Ints = kinds.searchsorted(keys[used[order]])
        if not overlaps:
            spots, kind = spots.merged(kind)

        listed = np.argsort(kind, kind="stable")
        kind, mass = kind[listed], spots.mass[listed]
        shares = np.clip(np.cumsum(mass / np.bincount(kind, mass)[kind]), kind, kind + 1)
        shares[np.append(kind[1:] != kind[:-1], True)] = np.arange(len(kinds)) + 1
        ends = spots.start * weight[spots.edge], spots.end * weight[spots.edge]
        edge, unit = spots.edge.astype(np.int32), np.cumsum(is_first) - 1
        return SpatialRandomness(edge, *ends, listed, shares, kind_of_unit, unit, overlaps)


class Survey:
    """Where points could be, and where the real ones are.

    `exposure` and `strata` go by edge, and `at_junction` is None if junctions are not special.
    """

    def __init__(
        self,
        streets: Streets,
        is_open: Flags,
        edge: Ints,
        offset: Floats,
        exposure: Floats,
        strata: Ints,
        area: Area | None,
        at_junction: float | None,
    ) -> None:
        self._streets, self._exposure, self._strata, self._area = streets, exposure, strata, area
        self._is_open = is_open
        self._corner_exposure, self._corner_strata, ends = self._corners()
        share = streets.share_of(edge, offset)
        parts = cut_into_bands(streets, is_open, at_junction or 0)
        zones = self._zones(parts)
        parts = parts if area is None else parts.cut(*area.crossings())
        is_in = self._holds(parts.edge, (parts.start + parts.end) / 2)

        is_on_node = (np.minimum(share, 1 - share) <= _ROUNDING) & (at_junction is not None)
        is_on_node |= streets.length[edge] == 0
        along, on_node = np.flatnonzero(~is_on_node), np.flatnonzero(is_on_node)
        spot = np.empty(len(edge), np.int64)
        spot[along] = parts.find(edge[along], share[along])
        spot[on_node] = (
            len(is_in) + streets.corners[edge[on_node], share[on_node].round().astype(int)]
        )

        lines = self._lines(parts, zones, is_in, spot[along])
        nodes = self._nodes(ends)
        spots = lines.then(nodes)
        #: By point.
        self.is_inside: Flags = np.append(is_in, self._holds(nodes.edge, nodes.start))[spot]
        self.place: Ints = np.where(self.is_inside, spots.place[spot], OUTSIDE)
        self.is_impossible: Flags = self.is_inside & (spots.mass[spot] == 0)

        self._spots, self._spot = spots.pinned(spot, ~self.is_inside, edge, share)

    def scatter(self, rank: Ints, is_first: Flags) -> SpatialRandomness:
        return self._spots.scatter(self._spot, is_first, rank, self._streets.network.weight)

    def kept_in_words(self, at_junction: float | None) -> str:
        counts = np.bincount(self.place, minlength=OUTSIDE)
        near = units.format_distance((at_junction or 0) * LIMITS[NEAR], self._streets.unit)
        kept = {
            "at junctions": counts[:NEAR].sum() + counts[ON_JUNCTION],
            f"within {near} of a junction": counts[NEAR],
            "at dead ends or other nodes": counts[ON_NODE],
        }
        if not (listed := [f"{count:,} {where}" for where, count in kept.items() if count]):
            return ""
        return f", keeping {', '.join(listed[:-1])}{' and ' * (len(listed) > 1)}{listed[-1]}"

    def _holds(self, edge: Ints, share: Floats) -> Flags:
        if self._area is None:
            return np.ones(len(edge), bool)
        return self._area.holds(edge, share * self._streets.network.weight[edge])

    def _corners(self) -> tuple[Floats, Ints, Ints]:
        """For each: the mean exposure of its streets, their mix of strata, and one of their ends.

        Which of its streets a point at a junction snaps to is an accident, so none may count alone.
        """
        streets, count = self._streets, self._streets.n_corners
        corner = streets.corners.ravel()
        votes = np.repeat(self._is_open * np.where(streets.length > 0, 1, _ROUNDING), 2)
        total = sums(corner, votes * np.repeat(self._exposure, 2), count)
        exposure = ratio(total, sums(corner, votes, count))

        width = int(self._strata.max()) + 1
        pairs = corner.astype(np.int64) * width + np.repeat(self._strata, 2)
        owner, stratum = np.divmod(np.unique(pairs[votes == 1]), width)
        codes, mixes = np.random.default_rng(0).integers(2**40, size=width), np.zeros(count, int)
        np.add.at(mixes, owner, codes[stratum])

        ends = np.zeros(count, np.int64)
        ends[corner] = np.arange(len(corner))
        return exposure, np.unique(mixes, return_inverse=True)[1], ends

    def _length(self, parts: Parts) -> Floats:
        return (parts.end - parts.start) * self._streets.length[parts.edge]

    def _zones(self, parts: Parts) -> Floats:
        """The length of each band of each junction."""
        zones = np.zeros((self._streets.n_corners, BEYOND + 1))
        np.add.at(zones, (parts.junction, parts.band), self._length(parts))
        return zones

    def _lines(self, parts: Parts, zones: Floats, is_in: Flags, held: Ints) -> Spots:
        length, stratum = self._length(parts) * is_in, self._strata[parts.edge]
        mass = length * self._exposure[parts.edge]
        counts = np.bincount(held, minlength=len(mass)) * is_in
        rate = ratio(sums(stratum, counts), sums(stratum, mass))[stratum]
        place = np.where(_crowded(parts.band, counts, rate * mass)[parts.band], parts.band, BEYOND)
        # A junction is as likely as another, however many streets share its band.
        is_at = place < NEAR
        junction = parts.junction[is_at]
        mass[is_at] = self._corner_exposure[junction] * length[is_at]
        mass[is_at] /= zones[junction, place[is_at]]
        stratum[is_at] = self._corner_strata[junction]
        return Spots(parts.edge, parts.start, parts.end, place, stratum, mass)

    def _nodes(self, ends: Ints) -> Spots:
        edge, share = ends >> 1, (ends & 1).astype(np.float64)
        place = np.where(self._streets.is_junction, ON_JUNCTION, ON_NODE)
        mass = self._corner_exposure * self._holds(edge, share)
        return Spots(edge, share, share, place, self._corner_strata, mass)


def _crowded(band: Ints, counts: Ints, expected: Floats) -> Flags:
    """For each band, whether it has clearly more points than those further out imply."""
    found, due = (sums(band, each, BEYOND + 1) for each in (counts, expected))
    further, due_from = np.cumsum(found[::-1])[::-1] - found, np.cumsum(due[::-1])[::-1]
    # The tail of the binomial distribution.
    tail = special.betainc(np.maximum(found, 1), further + 1, ratio(due, due_from))
    return np.asarray((found > 0) & (tail < _CROWDED))
