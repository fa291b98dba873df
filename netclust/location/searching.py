"""Choosing sites at any size, with tables that list only the trips that matter.

A small problem gets one table of every trip. A larger one goes in rounds: each point lists only
the sites about as near as its few nearest open ones, and if that is still too much, only a
shortlist of the sites. The sizes are fixed, so that no memory budget changes an answer.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netclust.location import assignment, bounds, fewest, problems
from netclust.location.problems import Demand, Plan, Problem, better
from netclust.location.solving import Proof, Solver
from netclust.model.ruler import ratio
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust_storage.compiling import Floats, Ints

#: The most trips in a table, of 12 bytes each; and the most that a bound may measure in passing.
MOST_LISTED, MOST_MEASURED = 30_000_000, 150_000_000
# With capacities: the most sites that all the points may list between them, how many each usually
# needs, and the rounds for the prices of a plan that is kept.
_MOST_OPTIONS, _USUAL_DEPTH, _PRICING_ROUNDS = 6_000_000, 12, 300
# So many sites are measured to foretell the size of a table.
_PROBES = 24
# The most shortlists that are tried, and the share of the cost that one must gain to earn another.
_ROUNDS, _SLIGHT = 8, 3e-4
# For each open site, and at least: the sites shortlisted near it, and those in the first survey.
_NEAR, _LEAST_NEAR, _SURVEYED, _LEAST_SURVEYED = 12, 120, 12, 240
# Likewise, the points in a sample. Fewer would misplace a site by a good part of its area.
_SAMPLED, _LEAST_SAMPLED = 150, 6000


class Outcome(NamedTuple):
    plan: Plan
    #: Bounds on the weight left out, and on the cost of a plan that serves as much as this one.
    least_unserved: float | None = None
    least_cost: float | None = None


def sample_size(n_sites: int) -> int:
    """So many points, evenly spread, stand for any number when sites are chosen."""
    return max(_LEAST_SAMPLED, _SAMPLED * n_sites)


def sampled(mass: Floats, size: int, random: np.random.Generator) -> tuple[Ints, Floats]:
    """Points at equal steps of `mass`, and how many each stands for. Overwrites the `mass`.

    A store keeps neighbours together, so these are spread evenly over the network.
    """
    running = np.cumsum(mass, out=mass)
    step = running[-1] / size
    drawn = np.searchsorted(
        running, (np.arange(size) + 0.999 * random.random(size)) * step, "right"
    )
    points, counts = np.unique(drawn, return_counts=True)
    return points, counts * step / (running[points] - np.where(points > 0, running[points - 1], 0))


@dataclass
class Search:
    """Among the sites of `trips`: the first `n_fixed` stay open, and the `free` ones may open."""

    trips: ODCosts
    demand: Demand
    free: Ints
    random: np.random.Generator
    n_fixed: int = 0
    capacities: Floats = field(default_factory=lambda: np.zeros(0))
    limit: float = np.inf
    #: Every trip is listed at once if there are no more than this.
    most_complete: int = 16_000_000
    n_tried: int = 0
    n_swaps: int = 0
    #: By point: the multipliers for a unit of weight that gave a bound, as a start for the next.
    unit_multipliers: Floats | None = None

    def assigned(self, sites: Ints) -> Plan:
        """The plan with these sites, by every trip and not only those of a table."""
        if len(self.capacities) == 0 or len(sites) == 0:
            nearest = self.trips.nearest(sites, 1, self.limit)[:, 0]
            weights = self.demand.weights
            return problems.planned(sites, nearest["slot"], nearest["distance"], weights)
        deepest = min(len(sites), max(_MOST_OPTIONS // self.trips.n_points, _USUAL_DEPTH))
        room, is_large = self.capacities[sites], deepest * self.trips.n_points > _MOST_OPTIONS // 6
        # A few options for each point are much quicker, and mostly enough.
        for depth in sorted({min(_USUAL_DEPTH, deepest) if is_large else deepest, deepest}):
            options = self.trips.nearest(sites, depth, self.limit)
            plan = assignment.assign_with_capacities(
                options, sites, self.demand, room, _PRICING_ROUNDS
            )
            if not plan.unserved:
                break
        return plan

    def spread(self, count: int, among: Ints | None = None) -> Ints:
        """So many of the free sites, at even steps."""
        among = self.free if among is None else among
        if count >= len(among):
            return among
        steps = (np.arange(count) + self.random.random()) * len(among) / max(count, 1)
        return among[steps.astype(np.int64)]

    @cached_property
    def is_small(self) -> bool:
        most = self.most_complete if self.limit == np.inf else MOST_LISTED
        return self._room(self._limits, most) >= len(self.free)

    def find(
        self, new: Ints, restarts: int, proves: str | None, is_settled: bool = False
    ) -> Outcome:
        """Improve on these `new` sites. `proves` is "distance", "coverage" or None."""
        sites, is_capacitated = self._with_fixed(new), len(self.capacities) > 0
        if len(new) == 0 and not is_capacitated:
            plan = self.assigned(sites)
            return Outcome(plan, plan.unserved, plan.cost)
        if self.is_small:
            return self._solve(self.free, sites, restarts, proves)
        wanted = max(_SURVEYED * len(new), _LEAST_SURVEYED)
        wanted *= 4 if is_capacitated else 2 if restarts > 3 else 1
        room = min(self._room(self._limits, MOST_LISTED), wanted)
        if not is_settled and room >= 4 * len(new) > 0:
            surveyed = self._solve(np.union1d(new, self.spread(room)), sites, restarts, None)
            sites = surveyed.plan.sites
        plan = self.assigned(sites)
        for _ in range(2 if is_settled else _ROUNDS):
            radii = self._radii(plan)
            # Only a bound needs every site, and one table for it is enough.
            is_last = (
                bool(proves) and is_settled and self._room(radii, MOST_LISTED) >= len(self.free)
            )
            listed = self._with_fixed(self.free if is_last else self._shortlist(plan, radii))
            before, (solver, plan) = plan, self._round(listed, radii, plan)
            if is_last or not plan.beats(before, _SLIGHT):
                break
        if not proves:
            return Outcome(plan)
        if len(listed) - self.n_fixed < len(self.free):
            del solver
            radii = self._radii(plan)
            room = self._room(radii, MOST_LISTED)
            if room < len(self.free) and self._room(self._owed(plan), MOST_MEASURED) < len(
                self.free
            ):
                return Outcome(plan)
            wide = self.free if room >= len(self.free) else self.spread(room // 3)
            listed = self._with_fixed(np.union1d(self._shortlist(plan, radii), wide))
            solver, plan = self._round(listed, radii, plan)
        return self._bound(solver, listed, radii, plan, proves)

    def fewest(self) -> tuple[Plan, float | None]:
        """The plan with the fewest new sites, and a lower bound on their number."""
        new = self.free if self.is_small else self._covering_shortlist()
        listed = self._with_fixed(new)
        problem = self._problem(listed, self._limits)
        plan, least = fewest.solve(problem, self.random)
        solver = Solver(problem, plan.sites, self.random)
        plan = better(plan, solver.plan)
        return plan._replace(sites=listed[plan.sites]), least if self.is_small else None

    def _solve(self, new: Ints, sites: Ints, restarts: int, proves: str | None) -> Outcome:
        listed = self._with_fixed(new)
        problem = self._problem(listed, self._limits)
        start: Ints = np.searchsorted(listed, sites)
        is_capacitated = len(self.capacities) > 0
        if is_capacitated:  # the best sites without capacities are a fair start
            start = Solver(problem._replace(capacities=np.zeros(0)), start, self.random).plan.sites
        solver, least_unserved, least_cost = Solver(problem, start, self.random), 0.0, None
        solver.restart(restarts - 1)
        if not proves:
            solver.kick(4 * restarts, 3e7 * restarts)
        if solver.plan.unserved and (proves or is_capacitated):
            least_unserved = solver.prove_coverage(True).bound
        if (
            proves == "distance"
            or (is_capacitated and not proves)
            or (proves and solver.size < 20_000)
        ):
            least_cost, multipliers, _ = solver.prove_distance(None, True)
            self.unit_multipliers = ratio(multipliers, self.demand.weights)
        self._count(solver)
        plan = solver.plan._replace(sites=listed[solver.plan.sites])
        if is_capacitated:
            plan = better(plan, self.assigned(plan.sites))
        return Outcome(plan, least_unserved, least_cost)

    def _round(self, listed: Ints, radii: Floats, plan: Plan) -> tuple[Solver, Plan]:
        problem = self._problem(listed, radii)
        solver = Solver(problem, np.searchsorted(listed, plan.sites), self.random)
        self._count(solver)
        if len(self.capacities) == 0:
            return solver, better(plan, self.assigned(listed[solver.plan.sites]))
        for _ in range(_ROUNDS // 2):
            solver.plan = plan._replace(sites=np.searchsorted(listed, plan.sites))
            sites = listed[assignment.relocated(problem, solver.plan)]
            if (sites == plan.sites).all() or not (moved := self.assigned(sites)).beats(plan):
                break
            plan = moved
        return solver, plan

    def _bound(
        self, solver: Solver, listed: Ints, radii: Floats, plan: Plan, proves: str
    ) -> Outcome:
        solver.plan = plan._replace(sites=np.searchsorted(listed, plan.sites))
        weights, least_unserved, least_cost = self.demand.weights, None, None
        if plan.unserved and (radii == self._limits).all():
            proof = solver.prove_coverage(False)
            radii_owed = np.where(proof.multipliers > 0, self._limits, -1)
            least_unserved = self._for_all(solver, proof, radii_owed, np.zeros(len(weights)))
        if proves == "distance":
            start = None if self.unit_multipliers is None else self.unit_multipliers * weights
            proof = solver.prove_distance(np.where(radii < self.limit, radii, np.inf), False, start)
            owed = ratio(proof.multipliers, weights, -1.0)
            least_cost = self._for_all(solver, proof, np.minimum(owed, self.limit), weights)
        if (solver.plan.sites != np.searchsorted(listed, plan.sites)).any():
            plan = better(plan, self.assigned(listed[solver.plan.sites]))
        return Outcome(plan, least_unserved, least_cost)

    def _for_all(self, solver: Solver, proof: Proof, radii: Floats, rates: Floats) -> float | None:
        """A bound over a shortlist holds for every site once the gains of the others are known."""
        if solver.problem.n_sites == self.n_fixed + len(self.free):
            return proof.bound
        if self._room(radii, 2 * MOST_MEASURED) < len(self.free):
            return None
        sites, gains, done = self._with_fixed(self.free), [], 0
        for table in self.trips.parts(sites, radii):
            own = self._capacities(sites[done : done + len(table.starts) - 1])
            part = solver.problem._replace(table=table, rates=rates, capacities=own)
            gains.append(bounds.gains_at(part, proof.multipliers)[0])
            done += part.n_sites
        dual, _ = bounds.judged(
            proof.multipliers, np.concatenate(gains), self.n_fixed, solver.count
        )
        return max(dual.bound - proof.allowance, 0.0)

    def _count(self, solver: Solver) -> None:
        self.n_tried, self.n_swaps = self.n_tried + solver.n_tried, self.n_swaps + solver.n_swaps

    def _with_fixed(self, new: Ints) -> Ints:
        return np.append(np.arange(self.n_fixed), new).astype(np.int64)

    def _capacities(self, sites: Ints) -> Floats:
        return self.capacities[sites] if len(self.capacities) else self.capacities

    def _problem(self, listed: Ints, radii: Floats) -> Problem:
        table = self.trips.table(listed, radii)
        return problems.posed(table, self.demand, self._capacities(listed), self.n_fixed)

    @cached_property
    def _limits(self) -> Floats:
        """As radii, which are negative for points that need no trips."""
        return np.where(self.demand.weights > 0, self.limit, -1.0)

    def _room(self, radii: Floats, most: int) -> int:
        """About how many free sites a table of `most` trips could list beside the fixed ones."""
        if (self.n_fixed + len(self.free)) * len(radii) <= most:
            return len(self.free)

        def mean_trips(sites: Ints) -> float:
            probes = sites[:: len(sites) // _PROBES + 1]
            n_trips = sum(len(part.points) for part in self.trips.parts(probes, radii))
            return max(n_trips, 1) / max(len(probes), 1)

        taken = self.n_fixed and self.n_fixed * mean_trips(np.arange(self.n_fixed))
        return int((most - taken) // mean_trips(self.free))

    def _owed(self, plan: Plan) -> Floats:
        """By point: the trip that would cost as much as its multipliers."""
        return ratio(plan.multipliers, self.demand.weights).clip(max=self._limits)

    def _radii(self, plan: Plan) -> Floats:
        """Far enough to price any one swap, and a little further."""
        if plan.unserved and self.limit < np.inf:
            return self._limits
        second = self.trips.nearest(plan.sites, 2)["distance"][:, 1]
        radii: Floats = np.maximum(1.15 * second, 1.5 * self._owed(plan))
        return radii.clip(max=self._limits)

    @cached_property
    def _homes(self) -> Ints:
        """By point: the nearest free site, or -1."""
        slots = self.trips.nearest(self.free, 1)["slot"][:, 0]
        homes: Ints = np.append(self.free, -1)[slots]
        return homes

    def _shortlist(self, plan: Plan, radii: Floats) -> Ints:
        """The plan's new sites, others at every scale of distance from them, and some anywhere."""
        new = plan.sites[self.n_fixed :]
        each = max(_NEAR, _LEAST_NEAR // max(len(new), 1))
        order = np.lexsort((plan.distances, plan.slots))
        starts = np.searchsorted(plan.slots[order], np.arange(self.n_fixed, len(plan.sites) + 1))
        steps = (np.arange(each) + self.random.random((len(new), each))) / each
        ranks = np.arange(each) + (np.diff(starts)[:, None] / 3 * steps**3).astype(np.int64)
        near = order[np.minimum(starts[:-1, None] + ranks, len(order) - 1)].ravel()
        is_left = (plan.slots < 0) & (self.demand.weights > 0)
        left = self.spread(each * len(new) // 3, np.flatnonzero(is_left))
        others = np.union1d(self._homes[np.append(near, left)], self.spread(each * len(new) // 3))
        others = others[others >= 0]
        if len(others) * len(radii) > MOST_LISTED:
            others = self.spread(max(self._room(radii, MOST_LISTED), 3 * len(new)), others)
        return np.union1d(new, others)

    def _covering_shortlist(self) -> Ints:
        """As many free sites as a table holds, and more until they cover what all would."""
        room = max(self._room(self._limits, MOST_LISTED // 2), 1)
        new = self.spread(room)
        while True:
            slots = self.trips.nearest(self._with_fixed(new), 1, self.limit)["slot"][:, 0]
            homes = np.setdiff1d(self._homes[(slots < 0) & (self.demand.weights > 0)], [-1, *new])
            if len(homes) == 0:
                return new
            new = np.union1d(new, self.spread(room // 4 + 1, homes))
