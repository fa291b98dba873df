"""Choosing sites at any size of problem, with tables that list only the trips that matter.

A small problem gets one table of every trip, and a `Solver` does the rest. A larger one starts with
a *survey*, which solves it over an even spread of the sites. It then goes in *rounds*, each over a
table that `listing` makes to suit the plan so far. A table numbers its sites by their positions
among the `listed` ones.

The first `n_fixed` sites exist already, a *free* site is one that may open, and a *new* one is a
free one that a plan opens. A point's *radius* is the longest of its trips that a table lists, and a
*shortlist* is the free sites that look useful to a plan. A *restart* searches again from random
sites. A bound comes from a Lagrange *multiplier* for each point, which is a payment for serving it;
a site's *gain* is what it would earn at those. `TripLister`, in `listing`, makes the tables.

A plan lists its open sites, the fixed ones first. Its `unserved` is the weight that it leaves out,
and its `cost` the weighted distance of the rest. A `Solver` improves the sites that it is given as
soon as it is made, and holds its best `plan` over one table. A *kick* moves a few sites at random
and searches on from there. To *prove* is to find a lower bound on the unserved weight or the cost.

`Search` inherits these from `TripLister`. Radii are by point, and a negative one lists no trips.

- `full_radii` list every trip within the `limit`, `swap_radii` those that could matter in a swap
  of one site for another, and `paid_radii` those that cost no more than the point's multiplier.
- `n_listable` estimates how many free sites fit in a table of so many trips.
- `spread` picks so many free sites at even steps, and `with_fixed` puts the fixed ones before them.
- `trips.nearest` gives each point its *options*: its `depth` nearest sites, each as a distance and
  a *slot*, which is the site's position in the list given, or -1.

A point's *weight* multiplies its distance. ``a.beats(b, share)`` says that plan `a` is better than
`b` by more than that share, and ``better(a, b)`` returns the better one. `ratio` divides, and gives
0 or its `otherwise` where the divisor is 0. The constants below are rules of thumb. They set the
effort, and so how good a plan or a bound is, but cannot make either wrong.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netclust.location import assignment, bounds, fewest, listing, problems
from netclust.location.listing import TripLister
from netclust.location.problems import Plan, better
from netclust.location.solving import Proof, Solver
from netclust.model.ruler import ratio
from netclust_storage.compiling import Floats, Ints

# The most trips that a bound may measure in passing, without holding them in a table.
_MOST_MEASURED = 150_000_000
# With capacities: the most options, each a site and a trip, that all the points may have together.
_MOST_OPTIONS = 6_000_000
# With capacities: the nearest sites among which a point nearly always finds room.
_USUAL_DEPTH = 12
# With capacities: how many times the prices of room at full sites may be adjusted for a plan.
_PRICING_ROUNDS = 300
# The most rounds of a search, and of one that starts from a sample's answer.
_ROUNDS = 8
_SETTLED_ROUNDS = 2
# With capacities: the most times that one round moves the sites. Few suffice, as rounds repeat.
_RELOCATIONS = 4
# The share of the cost that a round must save to earn another.
_SLIGHT_GAIN = 3e-4
# The sites in a survey for each new site, and the least in all, so that it has a real choice.
_SURVEYED_EACH = 12
_LEAST_SURVEYED = 240
# The points in a sample for each site, and the least in all. Fewer would misplace a site by a good
# part of its service area.
_SAMPLED_EACH = 150
_LEAST_SAMPLED = 6000
# With no bound to prove, each restart earns this many kicks, which may read so many trips in all.
_KICKS_PER_RESTART = 4
_KICKING_WORK_PER_RESTART = 3e7
# A table with fewer trips than this is so quick to solve that a plan for coverage is also made
# as short as it can be.
_QUICK_SIZE = 20_000
# With capacities: `_USUAL_DEPTH` is tried first if the options pass `_MOST_OPTIONS` over this.
_MANY_OPTIONS_DIVISOR = 6
# A survey is this many times as wide with capacities, as sites then move only short ways.
_CAPACITATED_WIDENING = 4
# More restarts than this ask for more effort than usual, and double a survey.
_USUAL_RESTARTS = 3
# A survey with fewer sites than this for each new one has too little choice, and is skipped.
_LEAST_SURVEYED_EACH = 4
# The spread of sites for a bound is what a table could list, divided by this. That leaves room in
# the table for the shortlist, and for error in the estimate.
_SPREAD_DIVISOR = 3


class Outcome(NamedTuple):
    """The best plan that a search found, and its bounds. None stands for no bound."""

    plan: Plan
    #: Bounds on the weight left out, and on the cost of a plan that serves as much as this one.
    least_unserved: float | None = None
    least_cost: float | None = None


def sample_size(n_sites: int) -> int:
    """Return how many points, evenly spread, stand for any number when choosing so many sites."""
    return max(_LEAST_SAMPLED, _SAMPLED_EACH * n_sites)


def sampled(mass: Floats, size: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Draw a point from each of `size` equal steps of `mass`, which is overwritten.

    Return the distinct points, and the factor by which each one's own mass must be multiplied to
    stand for the others. Points that are near on the network mostly have near numbers, so the
    sample is spread over the network. `mass` is by point, and says how likely each is to be drawn.
    """
    running = np.cumsum(mass, out=mass)
    step = running[-1] / size
    within_step = 0.999 * random.random(size)  # so that rounding cannot pass the last point
    drawn = np.searchsorted(running, (np.arange(size) + within_step) * step, "right")
    points, counts = np.unique(drawn, return_counts=True)
    # Each draw stands for one step of mass. A point's own mass is recovered from the running sum.
    own_mass = running[points] - np.where(points > 0, running[points - 1], 0)
    return points, counts * step / own_mass


@dataclass
class Search(TripLister):
    """A search for the best of the `free` sites to open."""

    #: With no limit on a trip, every trip is listed at once if there are no more than this.
    most_complete: int = 16_000_000
    #: The swaps that have been tried and made.
    n_tried: int = 0
    n_swaps: int = 0
    #: By point: the multipliers for a unit of weight that gave a bound, as a start for the next.
    unit_multipliers: Floats | None = None

    @cached_property
    def is_small(self) -> bool:
        """Whether one table can list every trip."""
        # With no limit, rounds can list far fewer trips, so they take over at a smaller size. With
        # one, a plan that leaves weight out needs the full radii even in rounds.
        most = self.most_complete if self.limit == np.inf else listing.MOST_LISTED
        return self.can_list_all(self.full_radii, most)

    def assigned(self, sites: Ints) -> Plan:
        """Return the plan that opens these sites, by every trip and not only those of a table."""
        if not self.is_capacitated or len(sites) == 0:
            nearest = self.trips.nearest(sites, depth=1, limit=self.limit)[:, 0]
            weights = self.demand.weights
            return problems.planned(sites, nearest["slot"], nearest["distance"], weights)
        # With capacities a point may not fit in its nearest site, so it gets as many options as
        # `_MOST_OPTIONS` allows. If that is a great many, a few are tried first.
        deepest = min(len(sites), max(_MOST_OPTIONS // self.trips.n_points, _USUAL_DEPTH))
        depths = [deepest]
        n_options = deepest * self.trips.n_points
        if deepest > _USUAL_DEPTH and n_options > _MOST_OPTIONS // _MANY_OPTIONS_DIVISOR:
            depths = [_USUAL_DEPTH, deepest]  # a few options are much quicker, and mostly enough
        for depth in depths:
            options = self.trips.nearest(sites, depth, self.limit)
            plan = assignment.assign_with_capacities(
                options, sites, self.demand, self.capacities[sites], _PRICING_ROUNDS
            )
            if not plan.unserved:
                break
        return plan

    def find(
        self, new: Ints, restarts: int, proves: str | None, is_settled: bool = False
    ) -> Outcome:
        """Improve on these `new` sites, and bound the objective that it `proves`, if any.

        That is "distance" or "coverage". The sites are `is_settled` if a sample has chosen them,
        so that they need no survey and few rounds. `restarts` counts the first search too. The
        outcome has no bound if one would need too many trips to be measured.
        """
        sites = self.with_fixed(new)
        if len(new) == 0 and not self.is_capacitated:  # nothing to choose, so the plan is optimal
            plan = self.assigned(sites)
            return Outcome(plan, least_unserved=plan.unserved, least_cost=plan.cost)
        if self.is_small:
            return self._solve(self.free, sites, restarts, proves)
        if not is_settled:
            sites = self._surveyed(new, restarts)

        plan = self.assigned(sites)
        for _ in range(_SETTLED_ROUNDS if is_settled else _ROUNDS):
            radii = self.swap_radii(plan)
            # A bound needs every site. If the sites are settled and all fit in a table, list all
            # now, and let this one round serve both the search and the bound.
            is_last = bool(proves) and is_settled and self.can_list_all(radii, listing.MOST_LISTED)
            listed = self.with_fixed(self.free if is_last else self.shortlist(plan, radii))
            before = plan
            solver, plan = self._round(listed, radii, plan)
            if is_last or not plan.beats(before, _SLIGHT_GAIN):
                break
        if not proves:
            return Outcome(plan)

        # If the last table lacked some sites, the bound needs a round over a wider one.
        if len(listed) - self.n_fixed < len(self.free):
            del solver  # which frees its table before a wider one is made
            radii = self.swap_radii(plan)
            if (for_bound := self._sites_for_bound(plan, radii)) is None:
                return Outcome(plan)
            listed = for_bound
            solver, plan = self._round(listed, radii, plan)
        return self._bound(solver, listed, radii, plan, proves)

    def fewest(self) -> tuple[Plan, float | None]:
        """Return the plan with the fewest new sites, and a lower bound on their number if known."""
        listed = self.with_fixed(self.free if self.is_small else self.covering_shortlist())
        problem = self.problem(listed, self.full_radii)
        plan, least = fewest.solve(problem, self.random)
        # Covering ignores distances, so try to shorten the trips with the same number of sites.
        shortened = Solver(problem, plan.sites, self.random).plan
        plan = better(plan, shortened)
        # A bound that was found over a shortlist does not hold for all the sites.
        return plan._replace(sites=listed[plan.sites]), least if self.is_small else None

    def _surveyed(self, new: Ints, restarts: int) -> Ints:
        """Return the best plan's sites among the `new` ones and an even spread of the others.

        The fixed sites come first. If a table could not list enough to choose from, the `new` ones
        are kept as they are.
        """
        wanted = max(_SURVEYED_EACH * len(new), _LEAST_SURVEYED)
        if self.is_capacitated:
            wanted *= _CAPACITATED_WIDENING
        elif restarts > _USUAL_RESTARTS:
            wanted *= 2
        n_surveyed = min(self.n_listable(self.full_radii, listing.MOST_LISTED), wanted)
        sites = self.with_fixed(new)
        if len(new) == 0 or n_surveyed < _LEAST_SURVEYED_EACH * len(new):
            return sites
        surveyed = np.union1d(new, self.spread(n_surveyed))
        return self._solve(surveyed, sites, restarts, proves=None).plan.sites

    def _solve(self, candidates: Ints, sites: Ints, restarts: int, proves: str | None) -> Outcome:
        """Solve over one table of all the trips to these `candidates`, starting from `sites`.

        `restarts` and `proves` are as in `find`. The `sites` must be fixed ones or candidates.
        """
        listed = self.with_fixed(candidates)
        problem = self.problem(listed, self.full_radii)
        start: Ints = np.searchsorted(listed, sites)
        if self.is_capacitated:  # the best sites without capacities are a fair start
            start = Solver(problem.without_capacities(), start, self.random).plan.sites
        solver = Solver(problem, start, self.random)
        solver.restart(restarts - 1)  # making the solver was the first search
        if not proves:  # a proof makes kicks of its own, if it needs them
            solver.kick(_KICKS_PER_RESTART * restarts, _KICKING_WORK_PER_RESTART * restarts)

        # A proof also finds better plans. With capacities, that is worth its cost in any case.
        least_unserved = 0.0
        if solver.plan.unserved and (proves or self.is_capacitated):
            least_unserved = solver.prove_coverage(is_complete=True).bound
        # Distance is bounded if it is the objective. Otherwise that is done only for the shorter
        # plan that it may find: for coverage if that is quick, and with no proof, given capacities.
        if proves:
            bounds_distance = proves == "distance" or solver.size < _QUICK_SIZE
        else:
            bounds_distance = self.is_capacitated
        least_cost = None
        if bounds_distance:
            # The table has every trip of every candidate: no radii cut it off, and it is complete.
            proof = solver.prove_distance(radii=None, is_complete=True)
            least_cost = proof.bound
            self.unit_multipliers = ratio(proof.multipliers, self.demand.weights)
        self._count_swaps(solver)
        plan = solver.plan._replace(sites=listed[solver.plan.sites])
        if self.is_capacitated:  # `assigned` takes more care than the solver's quick assignment
            plan = better(plan, self.assigned(plan.sites))
        return Outcome(plan, least_unserved, least_cost)

    def _round(self, listed: Ints, radii: Floats, plan: Plan) -> tuple[Solver, Plan]:
        """Improve a plan over a table of the `listed` sites. Return the table's solver too.

        The table has the trips within the `radii`, and `listed` is ascending and has the plan's
        sites. The solver numbers sites by their positions there, and the plans here do not.
        """
        problem = self.problem(listed, radii)
        solver = Solver(problem, np.searchsorted(listed, plan.sites), self.random)
        self._count_swaps(solver)
        if not self.is_capacitated:
            return solver, better(plan, self.assigned(listed[solver.plan.sites]))
        # The table may lack the trips to sites with room, so it serves only to move the sites.
        # Move each new site to where it serves its own points best, and assign the points again by
        # every trip, while that helps.
        for _ in range(_RELOCATIONS):
            solver.plan = plan._replace(sites=np.searchsorted(listed, plan.sites))
            sites = listed[assignment.relocated(problem, solver.plan)]
            if (sites == plan.sites).all():
                break
            moved = self.assigned(sites)
            if not moved.beats(plan):
                break
            plan = moved
        return solver, plan

    def _sites_for_bound(self, plan: Plan, radii: Floats) -> Ints | None:
        """Return the sites to list for a bound: all, or else a wide spread beside the shortlist.

        The others must then be measured in passing. Return None if that would cost too much.
        """
        n_listable = self.n_listable(radii, listing.MOST_LISTED)
        if n_listable >= len(self.free):
            wide = self.free
        elif self.can_list_all(self.paid_radii(plan), _MOST_MEASURED):
            wide = self.spread(n_listable // _SPREAD_DIVISOR)
        else:
            return None
        return self.with_fixed(np.union1d(self.shortlist(plan, radii), wide))

    def _bound(
        self, solver: Solver, listed: Ints, radii: Floats, plan: Plan, proves: str
    ) -> Outcome:
        """Prove bounds over the solver's table, and extend them to the sites that it lacks.

        The table has the trips of the `listed` sites within the `radii`. `proves` is as in `find`.
        The proofs are told that the table is not complete, as it may lack sites or trips. They then
        skip the costly search that would close the distance between the plan and its bound.
        """
        solver.plan = plan._replace(sites=np.searchsorted(listed, plan.sites))
        weights = self.demand.weights
        least_unserved = least_cost = None
        # A bound on the unserved weight needs every trip within the limit to be listed.
        if plan.unserved and (radii == self.full_radii).all():
            proof = solver.prove_coverage(is_complete=False)
            # In covering, distance is free: a point that pays anything pays every site in the
            # limit. The others get a negative radius, and so list no trips.
            paid = np.where(proof.multipliers > 0, self.full_radii, -1)
            least_unserved = self._for_every_site(
                solver, proof, radii=paid, rates=np.zeros(len(weights))
            )
        if proves == "distance":
            # Start from the multipliers of an earlier bound, if any, or else from the plan's own.
            start = None if self.unit_multipliers is None else self.unit_multipliers * weights
            # A radius that reaches the limit cuts off no trip that a plan could use.
            cut_off_at = np.where(radii < self.limit, radii, np.inf)
            proof = solver.prove_distance(cut_off_at, is_complete=False, multipliers=start)
            # A site gains from a point only if the trip costs less than the point's multiplier.
            paid = np.minimum(ratio(proof.multipliers, weights, otherwise=-1.0), self.limit)
            least_cost = self._for_every_site(solver, proof, radii=paid, rates=weights)
        if (solver.plan.sites != np.searchsorted(listed, plan.sites)).any():  # a proof moved them
            plan = better(plan, self.assigned(listed[solver.plan.sites]))
        return Outcome(plan, least_unserved, least_cost)

    def _for_every_site(
        self, solver: Solver, proof: Proof, radii: Floats, rates: Floats
    ) -> float | None:
        """Turn a bound over a shortlist into one for all sites, or None if that costs too much.

        The proof's multipliers give a bound once every site's gain at them is known. Only trips
        within the `radii` gain anything, and `rates` are the points' costs for a unit of distance.
        """
        if solver.problem.n_sites == self.n_fixed + len(self.free):
            return proof.bound  # the table had every site already
        # `_sites_for_bound` applied this limit to the plan's multipliers. It is doubled here
        # because the proof has since changed them, and they may reach further.
        if not self.can_list_all(radii, 2 * _MOST_MEASURED):
            return None
        sites = self.with_fixed(self.free)
        # Measure the sites a few at a time, and keep only their gains.
        gains = []
        done = 0
        for table in self.trips.parts(sites, radii):
            n_sites = len(table.starts) - 1  # `starts` has an item for each site, and one more
            capacities = self.capacities_of(sites[done : done + n_sites])
            part = solver.problem._replace(table=table, rates=rates, capacities=capacities)
            part_gains, _ = bounds.gains_at(part, proof.multipliers)
            gains.append(part_gains)
            done += n_sites
        # The bound is the multipliers' sum, less the gains of the fixed sites and of the best
        # `count` free ones.
        dual, _ = bounds.judged(
            proof.multipliers, np.concatenate(gains), self.n_fixed, solver.count
        )
        # The allowance is what the bound charged for the weight that the plan leaves out. No cost
        # is negative, so 0 is always a bound.
        return max(dual.bound - proof.allowance, 0.0)

    def _count_swaps(self, solver: Solver) -> None:
        """Add a solver's swaps to those of the whole search."""
        self.n_tried += solver.n_tried
        self.n_swaps += solver.n_swaps
