"""The best plan that can be found over one table, and how good it can be shown to be.

Effort is counted in entries of the table, so that the answer does not depend on the machine.
"""

from typing import NamedTuple

import numpy as np

from netclust.location import assignment, bounds, exact, problems, swaps
from netclust.location.bounds import Dual
from netclust.location.problems import Demand, Plan, Problem, better
from netclust_storage.compiling import Floats, Ints

#: Perturbations, for a problem that is soon solved exactly, any other, and one with capacities.
_KICKS = (5, 150, 3000)
# Within a search, a point considers this many sites, and prices get few rounds to settle.
_DEPTH, _PRICING_ROUNDS = 24, 40
# With more points than this, a bound gets fewer rounds.
_FEW_POINTS = 20_000
# The entries that a bound, and the perturbations, may read: a few seconds each.
_BOUNDING_WORK, _KICKING_WORK = 3e9, 4e8
# A table that lacks some sites need prove no closer than this, as those will loosen its bound.
_SLACK = 5e-4
# With capacities and up to so many points, the perturbations go in this many turns. After each, the
# service areas of the plans within this share of the best are recombined.
_MOST_RECOMBINED, _TURNS, _NEAR_BEST = 300, 3, 0.03
# Sharing out one point takes as long as reading this many entries.
_ASSIGNING_WORK = 800


class Proof(NamedTuple):
    """A bound, and the multipliers that gave it, from which it can be taken to more sites."""

    bound: float
    multipliers: Floats
    #: What the relaxation charged for the weight that the plan leaves out.
    allowance: float = 0.0


class Solver:
    """Holds the best `plan` so far, which has as many sites as the `start`."""

    def __init__(self, problem: Problem, start: Ints, random: np.random.Generator) -> None:
        self.problem, self.random = problem, random
        self.count = len(start) - problem.n_fixed
        self.is_capacitated = len(problem.capacities) > 0
        self.size = len(problem.table.points) + len(problem.weights) + 1
        self.n_tried = self.n_swaps = 0
        self._seen: set[bytes] = set()
        #: With capacities: the plans that perturbations have led to.
        self._met: list[Plan] = []
        self._keeps = self.is_capacitated and len(problem.weights) <= _MOST_RECOMBINED
        self.plan = self.improved(start)

    def assigned(self, sites: Ints) -> Plan:
        problem = self.problem
        if not self.is_capacitated or len(sites) == 0:
            nearest = swaps.options(problem, sites, 1)[:, 0]
            return problems.planned(sites, nearest["slot"], nearest["distance"], problem.weights)
        options = swaps.options(problem, sites, min(len(sites), _DEPTH))
        demand = Demand(problem.weights, problem.loads)
        return assignment.assign_with_capacities(
            options, sites, demand, problem.capacities[sites], _PRICING_ROUNDS
        )

    def improved(self, sites: Ints) -> Plan:
        """A local optimum near these sites."""
        if not self.is_capacitated:
            first = int(self.random.integers(self.problem.n_sites))
            sites, n_tried, n_swaps = swaps.descend(self.problem, sites, first)
            self.n_tried, self.n_swaps = self.n_tried + n_tried, self.n_swaps + n_swaps
            return self.assigned(sites)
        plan = self.assigned(sites)
        while ((sites := assignment.relocated(self.problem, plan)) != plan.sites).any():
            if not (moved := self.assigned(sites)).beats(plan):
                break
            plan = moved
        return plan

    def consider(self, scores: Floats) -> None:
        """Try the sites with the highest scores."""
        n_fixed = self.problem.n_fixed
        new = np.sort(np.argsort(-scores[n_fixed:], kind="stable")[: self.count])
        if new.tobytes() not in self._seen:
            self._seen.add(new.tobytes())
            self.plan = better(self.plan, self.improved(self.problem.with_fixed(n_fixed + new)))

    def restart(self, times: int) -> None:
        for _ in range(times):
            self.consider(self.random.random(self.problem.n_sites))

    def kick(self, most: int, work: float = _KICKING_WORK) -> None:
        """Move a few sites at random and descend again, keeping whatever is no worse."""
        problem, random, held = self.problem, self.random, self.plan
        n_closed = problem.n_sites - len(held.sites)
        each = self.size + self.is_capacitated * (
            self.size + _ASSIGNING_WORK * len(problem.weights)
        )
        for _ in range(min(most, int(work / each)) if n_closed and self.count else 0):
            scores = random.random(problem.n_sites)
            n_moved = min(
                int(random.integers(1, 3 if self.is_capacitated else 5)), self.count, n_closed
            )
            if self.is_capacitated and random.random() < 0.5:
                scores *= bounds.gains_at(problem, np.minimum(held.multipliers, problem.penalties))[
                    0
                ]
            scores[held.sites] = -1
            sites = held.sites.copy()
            slots = problem.n_fixed + random.choice(self.count, n_moved, replace=False)
            sites[slots] = np.argsort(-scores, kind="stable")[:n_moved]
            found = self.improved(sites)
            self.plan = better(self.plan, found)
            if self._keeps and not self.plan.beats(found, _NEAR_BEST):
                self._met.append(found)
            # With capacities the ground is rougher, and a slightly worse plan is a way onward.
            if not self.plan.beats(found, 0.02 * random.random() * self.is_capacitated):
                held = found

    def prove_coverage(self, is_complete: bool) -> Proof:
        """The least weight that any plan leaves out. Every trip within the limit must be listed."""
        problem = self.problem.covering(self.problem.weights)
        multipliers = problem.weights * np.where(self.plan.slots < 0, 1.0, 0.3)
        return self._prove(problem, multipliers, None, is_complete)

    def prove_distance(
        self, radii: Floats | None, is_complete: bool, multipliers: Floats | None = None
    ) -> Proof:
        """The least cost of a plan that serves as much. Beyond `radii`, trips are not listed."""
        problem, plan = self.problem, self.plan
        # The bound holds at any price for going unserved, and is easier to find at a modest one.
        price = 4 * float(problem.table.distances.max(initial=0))
        ceilings = problem.weights * price if plan.unserved else problem.penalties
        if radii is not None:
            ceilings = np.minimum(ceilings, problem.weights * np.minimum(radii, 1e100))
        relaxed = problem._replace(penalties=ceilings)
        multipliers = plan.multipliers if multipliers is None else multipliers
        return self._prove(relaxed, multipliers, price * plan.unserved, is_complete)

    def _prove(
        self, problem: Problem, multipliers: Floats, allowance: float | None, is_complete: bool
    ) -> Proof:
        """Of the cost plus the `allowance`; or with None, of the weight left out."""

        def best_cost(scores: Floats | None = None) -> float:
            if scores is not None and (is_complete or not self.is_capacitated):
                self.consider(scores)
            return self.plan.unserved if allowance is None else self.plan.cost + allowance

        unserved, extra = self.plan.unserved, allowance or 0.0
        is_whole = _are_whole(problem.weights) and not extra
        is_whole &= allowance is None or _are_whole(problem.table.distances)
        slack = 0.0 if is_complete else _SLACK
        dual = bounds.relax(
            problem, self.count, multipliers, self.rounds(), best_cost, is_whole, slack
        )
        bound = dual.bound - extra
        if is_complete and not bounds.closes(bound, best_cost() - extra, is_whole):
            is_tiny = self.size <= exact.MOST_CAPACITATED // 2
            turns = _TURNS if self._keeps and not is_tiny and not unserved else 1
            kept = None if allowance is None else unserved
            for _ in range(turns):
                self.kick(
                    _KICKS[0 if is_tiny else 1 + self.is_capacitated] // turns,
                    _KICKING_WORK / turns,
                )
                if turns > 1:
                    near = [each for each in self._met if not self.plan.beats(each, _NEAR_BEST)]
                    self.adopt(exact.recombined(self.problem, [self.plan, *near], self.count))
                if self.is_capacitated and not is_tiny:
                    self._assign_exactly(problem, best_cost() - extra, kept)
            bound = max(bound, self._solve_exactly(problem, dual, best_cost(), extra, kept))
        return Proof(
            min(bounds.rounded(bound, is_whole), best_cost() - extra), dual.multipliers, extra
        )

    def rounds(self) -> int:
        work, least = _BOUNDING_WORK, 200
        # With capacities it settles slowly, but many points start from a sample's multipliers.
        if self.is_capacitated:
            work, least = work / 3, 330 if len(self.problem.weights) <= _FEW_POINTS else 60
        return int(np.clip(work / self.size, least, min(200 + self.size // 8, 1500)))

    def _solve_exactly(
        self, problem: Problem, dual: Dual, cost: float, extra: float, unserved: float | None
    ) -> float:
        if cost - extra <= 0:
            return 0.0
        entries = exact.worth_keeping(problem, dual, self.count, cost)
        answer = exact.solve(problem, entries, self.count, cost - extra, unserved)
        self.adopt(answer)
        return 0.0 if answer is None else answer.bound

    def _assign_exactly(self, problem: Problem, cost: float, unserved: float | None) -> None:
        starts, sites = problem.table.starts, self.plan.sites
        if cost > 0 and (starts[sites + 1] - starts[sites]).sum() <= exact.MOST_CAPACITATED:
            entries = np.concatenate([np.arange(starts[j], starts[j + 1]) for j in sites])
            entries = entries[problem.weights[problem.table.points[entries]] > 0]
            self.adopt(exact.solve(problem, entries, self.count, cost, unserved))

    def adopt(self, answer: exact.Answer | None) -> None:
        if answer is not None:
            closed = np.setdiff1d(np.arange(self.problem.n_sites), answer.sites)
            sites = np.append(answer.sites, closed[: len(self.plan.sites) - len(answer.sites)])
            found = (
                self.improved(sites) if answer.plan is None else answer.plan._replace(sites=sites)
            )
            self.plan = better(self.plan, found)


def _are_whole(values: Floats) -> bool:
    step = 1 << 20
    parts = (values[at : at + step] for at in range(0, len(values), step))
    return all((part == np.floor(part)).all() for part in parts)
