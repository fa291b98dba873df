"""Which trips to list in a table, when a table of every trip would be too large.

Two things cut a table down. Each point has a *radius*, and lists only the sites within it; a point
that needs no trips has a negative one. And the sites may be only a *shortlist* of the free ones.
The sizes are fixed, so that no memory budget changes an answer.

The first `n_fixed` sites exist already, a *free* site is one that may open, and a *new* one is a
free one that a plan opens. A plan gives each point a *slot*, the position of its site among the
open ones, or -1. It also gives it a *multiplier*: its weighted trip, plus any price for the room
that it takes. A *swap* closes one site and opens another.

`trips`, an `ODCosts`, measures on the network. Its `table` lists the trips within the radii, and
its `parts` yields the same a few sites at a time. Its `nearest` has a row for each point, with the
slot and distance of its `depth` nearest sites, nearest first.

A point's *weight* multiplies its distance, and one of no weight needs no trips. A plan's `unserved`
is the weight that it leaves out. The constants are rules of thumb: a larger table takes longer, and
a smaller one may miss a better plan, but neither makes a plan wrong.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from netclust.location import problems
from netclust.location.problems import Demand, Plan, Problem
from netclust.model.ruler import ratio
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust_storage.compiling import Floats, Ints

#: The most trips in a table. They take 12 bytes each.
MOST_LISTED = 30_000_000
# So many sites are measured to foretell the size of a table.
_PROBES = 24
# The sites that are shortlisted near each new site of a plan, so that it has somewhere to move.
_NEAR_EACH = 12
# A plan with few new sites can afford more for each, so it gets this many in all.
_LEAST_NEAR = 120
# A radius is this multiple of the trip to a point's second nearest site. That trip is enough to
# price any one swap, so it needs only a small margin, for the swaps that follow.
_PAST_SECOND = 1.15
# It is at least this multiple of the trip that the point's multiplier pays for. This margin is
# wider because the search for a lower bound raises multipliers, and none may pass its radius.
_PAST_PAID = 1.5
# For this many sites shortlisted near the plan's, one is near unserved points and one anywhere.
_NEAR_PER_ELSEWHERE = 3
# A shortlist that is thinned to fit a table keeps at least this many other sites for each new one.
_LEAST_OTHERS_EACH = 3
# A shortlist for covering grows, at each turn, by at most its first size divided by this.
_GROWTH_DIVISOR = 4


@dataclass
class TripLister:
    """The sites and demand of `trips`. The first `n_fixed` sites stay open, and `free` ones may."""

    trips: ODCosts
    demand: Demand
    free: Ints
    random: np.random.Generator
    n_fixed: int = 0
    #: By site; empty if there are none.
    capacities: Floats = field(default_factory=lambda: np.zeros(0))
    #: The longest trip.
    limit: float = np.inf

    @property
    def is_capacitated(self) -> bool:
        """Whether the sites have capacities."""
        return len(self.capacities) > 0

    def with_fixed(self, new: Ints) -> Ints:
        """Return a list of sites: the fixed ones, and then these."""
        return np.append(np.arange(self.n_fixed), new).astype(np.int64)

    def capacities_of(self, sites: Ints) -> Floats:
        """Return these sites' capacities, or an empty array if there are none."""
        return self.capacities[sites] if self.is_capacitated else self.capacities

    def spread(self, count: int, among: Ints | None = None) -> Ints:
        """Return so many of the free sites, or of `among`, at even steps from a random start.

        `among` may list sites or points. If it has no more than `count`, all are returned.
        """
        among = self.free if among is None else among
        if count >= len(among):
            return among
        steps = (np.arange(count) + self.random.random()) * len(among) / max(count, 1)
        return among[steps.astype(np.int64)]

    def problem(self, listed: Ints, radii: Floats) -> Problem:
        """Pose the problem over the `listed` sites, which it numbers by their positions there."""
        table = self.trips.table(listed, radii)
        return problems.posed(table, self.demand, self.capacities_of(listed), self.n_fixed)

    @cached_property
    def full_radii(self) -> Floats:
        """The radii that list every trip within the limit, for each point that has a weight."""
        return np.where(self.demand.weights > 0, self.limit, -1.0)

    def paid_radii(self, plan: Plan) -> Floats:
        """Return, for each point, the trip that would cost as much as its multiplier.

        It is cut to the full radius, so it is within the limit, and negative if there is no weight.
        """
        return ratio(plan.multipliers, self.demand.weights).clip(max=self.full_radii)

    def swap_radii(self, plan: Plan) -> Floats:
        """Return radii wide enough to price any one swap of the plan's sites, and a little more."""
        if plan.unserved and self.limit < np.inf:
            return self.full_radii  # to serve more may be worth any trip within the limit
        # If a point's site closes, it goes no further than to its second nearest.
        second = self.trips.nearest(plan.sites, depth=2)["distance"][:, 1]
        radii: Floats = np.maximum(_PAST_SECOND * second, _PAST_PAID * self.paid_radii(plan))
        return radii.clip(max=self.full_radii)

    def n_listable(self, radii: Floats, most: int) -> int:
        """Estimate how many free sites a table of `most` trips could list beside the fixed ones."""
        if (self.n_fixed + len(self.free)) * len(radii) <= most:
            return len(self.free)  # they fit even if every site lists every point

        def mean_trips(sites: Ints) -> float:
            """Measure how many trips a few of these sites have, on average."""
            # Take at most `_PROBES` of them, at even steps. The mean is kept above 0, as a divisor.
            probes = sites[:: len(sites) // _PROBES + 1]
            n_trips = sum(len(part.points) for part in self.trips.parts(probes, radii))
            return max(n_trips, 1) / max(len(probes), 1)

        # The fixed sites are always listed, so their trips come off the `most` first.
        taken = self.n_fixed * mean_trips(np.arange(self.n_fixed)) if self.n_fixed else 0
        return int((most - taken) // mean_trips(self.free))

    def can_list_all(self, radii: Floats, most: int) -> bool:
        """Say whether every site's trips within these radii come to about `most` or fewer."""
        return self.n_listable(radii, most) >= len(self.free)

    @cached_property
    def _nearest_free(self) -> Ints:
        """Each point's nearest free site, or -1 if it reaches none."""
        slots = self.trips.nearest(self.free, depth=1)["slot"][:, 0]
        sites: Ints = np.append(self.free, -1)[slots]  # a slot of -1 reads the added -1
        return sites

    def shortlist(self, plan: Plan, radii: Floats) -> Ints:
        """Return the plan's new sites, others near those or near unserved points, and some more.

        `radii` are those of the table that will list them, and serve only to foretell its size.
        """
        new = plan.sites[self.n_fixed :]
        n_each = max(_NEAR_EACH, _LEAST_NEAR // max(len(new), 1))
        near = self._points_round_new_sites(plan, n_each)
        n_elsewhere = n_each * len(new) // _NEAR_PER_ELSEWHERE
        is_unserved = (plan.slots < 0) & (self.demand.weights > 0)
        unserved = self.spread(n_elsewhere, among=np.flatnonzero(is_unserved))
        # `near` and `unserved` are points, so take the free site nearest to each. Add some sites
        # from anywhere, and drop the -1 of a point that reaches none.
        others = np.union1d(self._nearest_free[np.append(near, unserved)], self.spread(n_elsewhere))
        others = others[others >= 0]
        # Thin them out if their table might be too large.
        if len(others) * len(radii) > MOST_LISTED:
            n_kept = max(self.n_listable(radii, MOST_LISTED), _LEAST_OTHERS_EACH * len(new))
            others = self.spread(n_kept, among=others)
        return np.union1d(new, others)

    def _points_round_new_sites(self, plan: Plan, n_each: int) -> Ints:
        """Draw so many points from about the nearest third of those that each new site serves.

        A site that is nearly right needs only a short move, so the further points are passed over.
        The ranks by distance grow as a cube, which draws most very near the site and a few further
        out. The points of all the new sites are returned in one array, and may repeat.
        """
        by_slot_and_distance = np.lexsort((plan.distances, plan.slots))
        new_slots = np.arange(self.n_fixed, len(plan.sites) + 1)
        # In that order, each new site's points begin at its item of `starts`, nearest first.
        starts = np.searchsorted(plan.slots[by_slot_and_distance], new_slots)
        n_served = np.diff(starts)
        # Each new site gets a row of fractions, one drawn from each of `n_each` equal steps of 0 to
        # 1. Adding 0, 1, 2 and so on to the ranks keeps them distinct where the cube is small.
        fractions = (np.arange(n_each) + self.random.random((len(n_served), n_each))) / n_each
        ranks = np.arange(n_each) + (n_served[:, None] / 3 * fractions**3).astype(np.int64)
        # A site with few points runs on into the next site's, and must not run off the end.
        positions = np.minimum(starts[:-1, None] + ranks, len(plan.slots) - 1)
        points: Ints = by_slot_and_distance[positions].ravel()
        return points

    def covering_shortlist(self) -> Ints:
        """Return the free sites that fill half a table, and more until they cover what all do.

        A site *covers* the points within the limit of it. The other half of the table is left for
        the sites that are added. They come a few at a turn, since one may cover many of the points
        that are still uncovered.
        """
        n_sites = max(self.n_listable(self.full_radii, MOST_LISTED // 2), 1)
        new = self.spread(n_sites)
        while True:
            nearest = self.trips.nearest(self.with_fixed(new), depth=1, limit=self.limit)
            slots = nearest["slot"][:, 0]
            is_uncovered = (slots < 0) & (self.demand.weights > 0)
            # These are the uncovered points' nearest free sites, other than "none" (-1) and those
            # that are listed already.
            helpful = np.setdiff1d(self._nearest_free[is_uncovered], [-1, *new])
            if len(helpful) == 0:
                return new
            new = np.union1d(new, self.spread(n_sites // _GROWTH_DIVISOR + 1, among=helpful))
