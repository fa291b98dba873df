"""Complete spatial randomness (CSR): drawing the points afresh along the network.

The network is divided into *spots*, each a part of an edge or one exact position. A spot has a
*mass*, which is how likely it is to be drawn, and a *kind*. The kind is its stratum together with
its *setting*: on a junction, on another node, in a band round a junction, or anywhere else. A point
is redrawn among the spots of its own kind, so every kind keeps its count.

A *unit* is what moves as one: a point, or a stack of points at one position. `survey` and
`catchments` make the spots.

A *stratum* is a class of edges that keeps its own count, and a *replicate* is one redrawing of all
the points. A *band* is the streets at some range of distances from a junction: `NEAR` is the
outermost, and `BEYOND` is everywhere further off. The *store's order* sorts positions by their
edge's number in the store, and then by offset. A *share* of an edge or a spot runs from 0 to 1.
The array `shares` is another thing: a running total of each spot's share of its kind's mass.
"""

from typing import NamedTuple

import numpy as np

from netclust.streets.bands import BEYOND, NEAR
from netclust_storage.compiling import Flags, Floats, Ints, kernel

# The first settings are the bands of `streets.bands`, up to `BEYOND`. These follow.
#: Exactly on a junction.
ON_JUNCTION = BEYOND + 1
#: Exactly on a dead end or another node.
ON_NODE = BEYOND + 2
#: The setting of a point that never moves, such as one outside the study area.
PINNED = BEYOND + 3
N_SETTINGS = PINNED + 1

# A fraction is scaled by this before it is added to the number of a kind or a spot, so that
# rounding cannot carry the sum to the next. Floats below 2**31 are at most 2**-22 apart.
_SHORT = 1 - 2.0**-22


class SpatialRandomness(NamedTuple):
    """The spots, in the store's order, made ready to draw from by inverting a cumulative sum."""

    #: By spot: its edge, and the offsets between which it lies.
    edge: Ints
    start: Floats
    end: Floats
    #: The spots again, kind after kind.
    listed: Ints
    #: The cumulative mass along `listed`, which rises from `k` to `k + 1` through kind `k`.
    shares: Floats
    kind_of_unit: Ints
    unit_of_point: Ints
    #: Whether spots of different kinds may cover the same part of an edge.
    overlaps: bool

    def draw(self, random: np.random.Generator) -> tuple[Ints, Floats, Ints]:
        """Draw a replicate: edges and offsets in the store's order, and the point put at each."""
        edges, offsets, unit_at = self._draw_units(random)
        if len(unit_at) == len(self.unit_of_point):  # no stacks, so each unit is one point
            return edges, offsets, unit_at
        # Every point of a stack goes to the position that was drawn for its unit.
        position_of_unit = np.argsort(unit_at)  # the inverse permutation
        position_of_point = position_of_unit[self.unit_of_point]
        # The units' positions are numbered in the store's order, so this sorts the points into it.
        points = position_of_point.argsort(kind="stable")
        positions = position_of_point[points]
        return edges[positions], offsets[positions], points

    def _draw_units(self, random: np.random.Generator) -> tuple[Ints, Floats, Ints]:
        """Draw a position for each unit. Return them in the store's order, and the unit at each."""
        count = len(self.kind_of_unit)
        # A unit of kind k draws a number from k to k + 1, which is that kind's range of `shares`.
        draws = self.kind_of_unit + random.random(count) * _SHORT
        # In ascending order, the draws read the long arrays once from end to end.
        units = draws.argsort()
        keys = np.empty(count)
        _locate(self.shares, self.listed, draws[units], keys)
        # A key is a spot's number plus a fraction for how far along it the unit fell. The spots are
        # numbered in the store's order, so sorting the keys puts the units in that order too.
        order = keys.argsort(kind="stable")
        edges = np.empty(count, np.int32)
        offsets = np.empty(count)
        _place(self.edge, self.start, self.end, keys[order], edges, offsets)
        if self.overlaps:
            # The edges are in order already, but not the offsets along each. Their own numbers do
            # not ascend in the store's order, so each run of one edge is numbered for the sort.
            run_of_edge = np.cumsum(np.diff(edges, prepend=0) != 0)
            along = np.lexsort((offsets, run_of_edge))
            order = order[along]
            offsets = offsets[along]
        return edges, offsets, units[order]

    def expected(self, weights: Floats) -> Floats:
        """Return the mean weight that falls on each spot, given the weight of each point."""
        weight_of_kind = np.bincount(self.kind_of_unit[self.unit_of_point], weights)
        shares_before = np.append(0, self.shares[:-1])
        # The whole part of the sum before a spot is its kind. If a spot's mass was lost in
        # rounding, that may be one too high, which does no harm so long as it stays in range.
        kind = np.minimum(shares_before.astype(np.int64), len(weight_of_kind) - 1)
        expected = np.zeros(len(self.edge))
        # A spot gets the same share of its kind's weight as it has of its kind's mass.
        expected[self.listed] = weight_of_kind[kind] * (self.shares - shares_before)
        return expected


@kernel
def _locate(shares: Floats, listed: Ints, draws: Floats, keys: Floats) -> None:
    """Find the spot on which each of the ascending `draws` falls, and write it into `keys`.

    `shares` is the cumulative mass of the `listed` spots, and a *slot* is a position in both. A
    draw falls in the first slot whose sum exceeds it. Its key is that spot's number plus a fraction
    below 1, which says how far along the spot it fell.

    The draws ascend, so the search goes on from the last draw's slot. That is seldom far behind, so
    it moves in strides of 16, then 4, then 1, instead of bisecting the whole array.
    """
    slot = 0
    for unit in range(len(draws)):
        draw = draws[unit]
        step = 16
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
    """Write the position that each key stands for into `edges` and `offsets`.

    A key's whole part is a spot, and its fraction is how far along that spot the position lies.
    `edge`, `start` and `end` go by spot.
    """
    for unit in range(len(keys)):
        spot = int(keys[unit])
        along = start[spot] + (keys[unit] - spot) * (end[spot] - start[spot])
        edges[unit] = edge[spot]
        offsets[unit] = min(along, end[spot])  # rounding must not carry it past the end


class Spots(NamedTuple):
    """A table of spots, in any order. Each runs from `start` to `end`, as shares of its edge."""

    edge: Ints
    start: Floats
    end: Floats
    setting: Ints
    stratum: Ints
    mass: Floats

    def take(self, which: Ints | Flags) -> "Spots":
        """Return the chosen spots."""
        return Spots._make(column[which] for column in self)

    def then(self, others: "Spots") -> "Spots":
        """Return these spots followed by the others."""
        return Spots._make(map(np.concatenate, zip(self, others, strict=True)))

    def pinned(
        self, spot_of_point: Ints, stays: Flags, edge: Ints, share: Floats
    ) -> tuple["Spots", Ints]:
        """Add a spot at the position of each point that `stays`. Return all, and each point's spot.

        The point's own number is the new spot's stratum. That makes it the only spot of its kind,
        so the point is always drawn where it is, and any positive mass will do. All the arguments
        go by point: its spot so far, whether it stays, its edge and its share along that.
        """
        points = np.flatnonzero(stays)
        own = Spots(
            edge=edge[points],
            start=share[points],
            end=share[points],
            setting=np.full(len(points), PINNED, np.int64),
            stratum=points,
            mass=np.ones(len(points)),
        )
        spot_of_point = spot_of_point.copy()
        spot_of_point[points] = len(self.edge) + np.arange(len(points))
        return self.then(own), spot_of_point

    def ready_to_draw(
        self,
        spot_of_point: Ints,
        starts_unit: Flags,
        rank: Ints,
        weight: Floats,
        *,
        overlaps: bool = False,
    ) -> SpatialRandomness:
        """Return these spots as a `SpatialRandomness`, from which replicates can be drawn.

        `spot_of_point` is where each real point is, which settles its kind. A point for which
        `starts_unit` is false moves with the one before it. `rank` is each edge's number in the
        store, and `weight` is its cost, such as length or time, which turns shares of it into
        offsets. `overlaps` says that spots of different kinds may cover the same part of an edge.
        """
        # Each pair of a stratum and a setting gets a key. Those that some unit has are the kinds.
        keys = self.stratum * N_SETTINGS + self.setting
        kinds, kind_of_unit = np.unique(keys[spot_of_point[starts_unit]], return_inverse=True)
        # Keep only the spots that can be drawn, and sort them into the store's order.
        used = np.flatnonzero(np.isin(keys, kinds) & (self.mass > 0))
        used = used[np.lexsort((self.end[used], self.start[used], rank[self.edge[used]]))]
        spots = self.take(used)
        kind: Ints = kinds.searchsorted(keys[used])
        # Fewer spots make a draw quicker. Overlapping ones come from samples of land, whose mass
        # does not go by length, so they must stay apart.
        if not overlaps:
            spots, kind = spots._merged(kind)

        listed = np.argsort(kind, kind="stable")  # within a kind, the store's order is kept
        return SpatialRandomness(
            edge=spots.edge.astype(np.int32),
            start=spots.start * weight[spots.edge],
            end=spots.end * weight[spots.edge],
            listed=listed,
            shares=_cumulative_shares(kind[listed], spots.mass[listed], len(kinds)),
            kind_of_unit=kind_of_unit,
            unit_of_point=np.cumsum(starts_unit) - 1,
            overlaps=overlaps,
        )

    def _merged(self, kind: Ints) -> tuple["Spots", Ints]:
        """Join sorted spots that touch and are of one kind. Return the fewer spots and their kinds.

        `kind` goes by spot. A draw is even along a spot, so only those whose mass goes by length
        are joined. They are the ones in the settings `NEAR` and `BEYOND`.
        """
        continues_last = (
            (kind[1:] == kind[:-1])
            & (self.edge[1:] == self.edge[:-1])
            & (self.start[1:] == self.end[:-1])
            & np.isin(self.setting[1:], (NEAR, BEYOND))
        )
        first = np.flatnonzero(np.append(True, ~continues_last))
        joined = self.take(first)._replace(
            end=np.maximum.reduceat(self.end, first), mass=np.add.reduceat(self.mass, first)
        )
        return joined, kind[first]


def _cumulative_shares(kind: Ints, mass: Floats, n_kinds: int) -> Floats:
    """Add up the masses of spots that are sorted by kind, so that each kind adds exactly 1."""
    share_of_kind = mass / np.bincount(kind, mass)[kind]
    # Kind k must stay between k and k + 1, however rounding errors build up in the sum.
    shares = np.clip(np.cumsum(share_of_kind), kind, kind + 1)
    is_last_of_kind = np.append(kind[1:] != kind[:-1], True)
    shares[is_last_of_kind] = np.arange(n_kinds) + 1  # whatever rounding has done to the sum
    return np.asarray(shares)
