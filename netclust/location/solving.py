"""The best plan that can be found over one table of trips, and how good it can be shown to be.

The plan is improved by iterated local search: a *kick* moves a few sites at random, and the search
descends again from there. A proof is a Lagrangian bound, and if that leaves a gap, an integer
program. Effort is counted in entries of the table, so the answer does not depend on the machine.

An *entry* is one trip between a site and a point. The first `n_fixed` sites exist already, the
others are *free* to open, and those that do are *new*. A point's *slot* is the position of its site
among the open ones, or -1, and its *penalty* is the cost of leaving it unserved. The bound comes
from a *relaxation* that pays each point's *multiplier* for serving it, and a site's *gain* is what
it would earn at those. A *gap* is a difference between the plan's cost and the bound. A site's
*service area* is the points that it serves.

To *descend* is to improve the sites until no small change helps. A plan's `unserved` is the weight
that it leaves out, and its `cost` the weighted distance of the rest. ``a.beats(b, share)`` says
that `a` is the better plan by more than that share. `swaps.options` gives each point the slot and
distance of its `depth` nearest sites, and a `Dual` is a bound with its multipliers and gains.

A point's *weight* multiplies its distance, and its *load* is what it takes of a capacity. The
constants below are rules of thumb. They set the effort, and so how good a plan or a bound is, but
cannot make either wrong.
"""

from typing import NamedTuple

import numpy as np

from netclust.location import assignment, bounds, exact, problems, swaps
from netclust.location.bounds import Dual
from netclust.location.problems import Demand, Plan, Problem, better
from netclust_storage.compiling import Floats, Ints

# The most kicks for a problem that an integer program will soon solve anyway.
_TINY_KICKS = 5
# The most for any other. With capacities each descent is shallower, so it takes many more.
_UNCAPACITATED_KICKS = 150
_CAPACITATED_KICKS = 3000
# The most sites that one kick moves. With capacities a descent can mend less, so fewer move.
_UNCAPACITATED_MOVES = 4
_CAPACITATED_MOVES = 2
# With capacities, the search may go on from a plan that is up to this share worse than the best.
_MOST_WORSENING = 0.02
# With capacities, a point considers this many of its nearest sites, and the prices of room at full
# sites get this many rounds to settle. Both are kept low, as every descent assigns the points anew.
_DEPTH = 24
_PRICING_ROUNDS = 40
# The entries that a bound, and the kicks, may read: a few seconds each. The kicks' figure is lower
# because a descent is charged for one pass over the table, though it makes several.
_BOUNDING_WORK = 3e9
_KICKING_WORK = 4e8
# Assigning one point within the capacities takes as long as reading this many entries.
_ASSIGNING_WORK = 800
# A bound gets between these numbers of rounds, according to the work that each takes.
_LEAST_ROUNDS = 200
_MOST_ROUNDS = 1500
# With capacities it settles slowly, so the least is higher.
_LEAST_CAPACITATED_ROUNDS = 330
# But more points than `_FEW_POINTS` start from a sample's multipliers, and need only this many.
_LEAST_SAMPLED_ROUNDS = 60
_FEW_POINTS = 20_000
# A table that lacks some sites need prove no closer than this share, as those loosen its bound.
_SLACK = 5e-4
# With capacities and up to so many points, the kicks go in `_TURNS` turns. After each, the service
# areas of the plans within the share `_NEAR_BEST` of the best are recombined.
_MOST_RECOMBINED = 300
_TURNS = 3
_NEAR_BEST = 0.03
# It stands for an infinite radius where that is multiplied by a weight, which may be 0.
_VERY_FAR = 1e100
# With capacities, this share of the kicks favours the sites that points want.
_GUIDED_SHARE = 0.5
# In a bound on coverage, a served point's multiplier starts at this share of its penalty.
_SERVED_START = 0.3
# In a bound on distance, going unserved costs this multiple of the longest trip. The bound holds
# at any price, and is easier to find at a modest one.
_UNSERVED_PRICE = 4
# With capacities an entry is this many times the work, as it takes part in a knapsack problem.
_KNAPSACK_WORK = 3
# A small table settles sooner, so beyond `_LEAST_ROUNDS` a bound gets a round for so many entries.
_ENTRIES_PER_ROUND = 8
# The values that are checked for wholeness at once, so as to copy little.
_CHECKED_AT_ONCE = 1 << 20


class Proof(NamedTuple):
    """A bound, and the multipliers that gave it, from which it can be taken to more sites."""

    bound: float
    multipliers: Floats
    #: What the relaxation charged for the weight that the plan leaves out.
    allowance: float = 0.0


class Solver:
    """Holds the best `plan` so far for a problem, which has as many sites as the `start`.

    Attributes
    ----------
    count : int
        The number of new sites.
    size : int
        The work of one pass over the table.
    n_tried, n_swaps : int
        The swaps that have been tried and made.
    """

    def __init__(self, problem: Problem, start: Ints, random: np.random.Generator) -> None:
        self.problem = problem
        self.random = random
        self.count = len(start) - problem.n_fixed
        self.is_capacitated = problem.is_capacitated
        self.size = len(problem.table.points) + len(problem.weights) + 1  # never 0, as a divisor
        self.n_tried = 0
        self.n_swaps = 0
        #: The sets of new sites that `consider` has started from, as the bytes of their numbers.
        self._considered: set[bytes] = set()
        self._recombines = self.is_capacitated and len(problem.weights) <= _MOST_RECOMBINED
        #: If it `_recombines`: the good plans that kicks have led to.
        self._good_plans: list[Plan] = []
        self.plan = self.improved(start)

    def assigned(self, sites: Ints) -> Plan:
        """Return the plan that opens these sites.

        Each point goes to its nearest in the table or, with capacities, to a near one with room.
        """
        problem = self.problem
        if not self.is_capacitated or len(sites) == 0:
            nearest = swaps.options(problem, sites, depth=1)[:, 0]
            return problems.planned(sites, nearest["slot"], nearest["distance"], problem.weights)
        options = swaps.options(problem, sites, depth=min(len(sites), _DEPTH))
        demand = Demand(problem.weights, problem.loads)
        return assignment.assign_with_capacities(
            options, sites, demand, problem.capacities[sites], _PRICING_ROUNDS
        )

    def improved(self, sites: Ints) -> Plan:
        """Descend from these sites to a local optimum, and return it.

        It goes by swaps. With capacities, it assigns the points and moves the sites in turn.
        """
        if not self.is_capacitated:
            # Swaps are tried from a random site onwards, so that like starts can end differently.
            first = int(self.random.integers(self.problem.n_sites))
            sites, n_tried, n_swaps = swaps.descend(self.problem, sites, first)
            self.n_tried += n_tried
            self.n_swaps += n_swaps
            return self.assigned(sites)
        plan = self.assigned(sites)
        while True:
            # Move each new site to where it best serves the points that it has now.
            sites = assignment.relocated(self.problem, plan)
            if (sites == plan.sites).all():
                return plan
            moved = self.assigned(sites)
            if not moved.beats(plan):
                return plan
            plan = moved

    def consider(self, scores: Floats) -> None:
        """Descend from the free sites with the highest scores, unless that was tried before.

        `scores` is by site. The result replaces `plan` if it is better.
        """
        n_fixed = self.problem.n_fixed
        new = np.sort(np.argsort(-scores[n_fixed:], kind="stable")[: self.count])
        if new.tobytes() not in self._considered:
            self._considered.add(new.tobytes())
            self.plan = better(self.plan, self.improved(self.problem.with_fixed(n_fixed + new)))

    def restart(self, times: int) -> None:
        """Descend from random sites so many times, keeping the best plan."""
        for _ in range(times):
            self.consider(self.random.random(self.problem.n_sites))

    def kick(self, most: int, work: float = _KICKING_WORK) -> None:
        """Kick and descend up to `most` times, within this much `work`, keeping the best plan."""
        current = self.plan
        if self.count == 0 or len(current.sites) == self.problem.n_sites:
            return  # there is no site to move, or nowhere to move it to
        work_each = self.size
        if self.is_capacitated:  # a descent then both moves the sites and assigns the points
            work_each += self.size + _ASSIGNING_WORK * len(self.problem.weights)
        # With capacities the ground is rougher, and a slightly worse plan is a way onward.
        most_worsening = _MOST_WORSENING if self.is_capacitated else 0.0
        for _ in range(min(most, int(work / work_each))):
            found = self.improved(self._kicked(current))
            self.plan = better(self.plan, found)
            if self._recombines and not self.plan.beats(found, _NEAR_BEST):
                self._good_plans.append(found)
            # Kick next from this plan, unless it trails the best by more than a random margin.
            if not self.plan.beats(found, most_worsening * self.random.random()):
                current = found

    def _kicked(self, plan: Plan) -> Ints:
        """Return the plan's sites, with a few of the new ones replaced by random closed ones."""
        problem = self.problem
        random = self.random
        # The closed sites with the highest scores open. Scores are random, sometimes weighted by
        # the sites' gains, and never negative, so that -1 rules out the open sites.
        scores = random.random(problem.n_sites)
        most_moved = _CAPACITATED_MOVES if self.is_capacitated else _UNCAPACITATED_MOVES
        n_closed = problem.n_sites - len(plan.sites)
        n_moved = min(int(random.integers(1, most_moved + 1)), self.count, n_closed)
        if self.is_capacitated and random.random() < _GUIDED_SHARE:
            # An unserved point's multiplier is infinite in a plan, so it is cut to its penalty.
            gains, _ = bounds.gains_at(problem, np.minimum(plan.multipliers, problem.penalties))
            scores *= gains
        scores[plan.sites] = -1
        sites = plan.sites.copy()
        slots = problem.n_fixed + random.choice(self.count, n_moved, replace=False)
        sites[slots] = np.argsort(-scores, kind="stable")[:n_moved]
        return sites

    def prove_coverage(self, is_complete: bool) -> Proof:
        """Bound the weight that any plan leaves out. Every trip within the limit must be listed.

        The table `is_complete` if it has every site that the bound is to hold for.
        """
        # In this problem distance is free, and an unserved point costs its weight. So that is the
        # most its multiplier can be, and where it starts if the plan leaves the point out.
        problem = self.problem.covering(self.problem.weights)
        multipliers = problem.weights * np.where(self.plan.slots < 0, 1.0, _SERVED_START)
        return self._prove(problem, multipliers, allowance=None, is_complete=is_complete)

    def prove_distance(
        self, radii: Floats | None, is_complete: bool, multipliers: Floats | None = None
    ) -> Proof:
        """Bound the cost of any plan that serves as much, starting from these `multipliers`.

        The table lacks each point's trips beyond its one of the `radii`, so no multiplier may pay
        for a longer trip. None means that it lacks none. `multipliers` default to the plan's.
        It `is_complete` if it has every site that the bound is to hold for.
        """
        problem = self.problem
        plan = self.plan
        # A multiplier's ceiling is its point's penalty. If the plan leaves some weight out, that is
        # a modest `price` for each unit, and the plan's own charge is taken off the bound later.
        price = _UNSERVED_PRICE * float(problem.table.distances.max(initial=0))
        ceilings = problem.weights * price if plan.unserved else problem.penalties
        if radii is not None:
            ceilings = np.minimum(ceilings, problem.weights * np.minimum(radii, _VERY_FAR))
        relaxed = problem._replace(penalties=ceilings)
        multipliers = plan.multipliers if multipliers is None else multipliers
        allowance = price * plan.unserved
        return self._prove(relaxed, multipliers, allowance, is_complete)

    def _prove(
        self, problem: Problem, multipliers: Floats, allowance: float | None, is_complete: bool
    ) -> Proof:
        """Bound the objective of a relaxed `problem`, improving the plan along the way.

        That objective is the plan's cost plus an `allowance` for the weight that it leaves out. If
        the allowance is None, it is that weight itself. The bound that is returned excludes the
        allowance. `is_complete` is as in `prove_coverage`; without it, no gap is pursued.
        """

        def objective(scores: Floats | None = None) -> float:
            """Try any sites that the relaxation suggests, and return the best plan's objective."""
            # With capacities, a partial table may lack the trips to sites with room, so plans made
            # from it are not tried.
            if scores is not None and (is_complete or not self.is_capacitated):
                self.consider(scores)
            return self.plan.unserved if allowance is None else self.plan.cost + allowance

        unserved = self.plan.unserved
        charged = allowance or 0.0
        # If every plan's objective is a whole number, the bound can be rounded up. That takes whole
        # weights, no allowance, and whole distances unless the objective is the unserved weight.
        is_whole = _are_whole(problem.weights) and not charged
        is_whole &= allowance is None or _are_whole(problem.table.distances)
        slack = 0.0 if is_complete else _SLACK
        dual = bounds.relax(
            problem, self.count, multipliers, self.rounds(), objective, is_whole, slack
        )
        bound = dual.bound - charged
        # A bound closes the gap if it reaches the plan's objective, and so proves it optimal.
        if is_complete and not bounds.closes(bound, objective() - charged, is_whole):
            # A gap is left. Look for a better plan, and then for a better bound.
            most_unserved = None if allowance is None else unserved
            # A tiny table is well within the most trips that any integer program takes.
            is_tiny = self.size <= exact.MOST_CAPACITATED // 2
            # Recombining keeps the same points served, so it is only for a plan that serves all.
            n_turns = _TURNS if self._recombines and not is_tiny and not unserved else 1
            for _ in range(n_turns):
                self.kick(self._most_kicks(is_tiny) // n_turns, _KICKING_WORK / n_turns)
                if n_turns > 1:
                    self._recombine()
                # A tiny table skips this, as the integer program below assigns its points too.
                if self.is_capacitated and not is_tiny:
                    self._assign_exactly(problem, objective() - charged, most_unserved)
            exactly = self._solve_exactly(problem, dual, objective(), charged, most_unserved)
            bound = max(bound, exactly)
        # No true bound exceeds the objective of a plan in hand; only rounding could make it.
        bound = min(bounds.rounded(bound, is_whole), objective() - charged)
        return Proof(bound, dual.multipliers, charged)

    def _most_kicks(self, is_tiny: bool) -> int:
        """Return the most kicks to spend on closing a gap."""
        if is_tiny:
            return _TINY_KICKS
        return _CAPACITATED_KICKS if self.is_capacitated else _UNCAPACITATED_KICKS

    def _recombine(self) -> None:
        """Try the best plan that can be made of the good plans' service areas."""
        near_best = [plan for plan in self._good_plans if not self.plan.beats(plan, _NEAR_BEST)]
        self.adopt(exact.recombined(self.problem, [self.plan, *near_best], self.count))

    def rounds(self) -> int:
        """Return how many subgradient steps a bound over this table may take.

        A step, or *round*, adjusts the multipliers after one pass over the table. There are as many
        as the work allows, within a least and a most. If those two cross, the most prevails.
        """
        work = _BOUNDING_WORK
        least = _LEAST_ROUNDS
        if self.is_capacitated:
            work /= _KNAPSACK_WORK
            has_few_points = len(self.problem.weights) <= _FEW_POINTS
            least = _LEAST_CAPACITATED_ROUNDS if has_few_points else _LEAST_SAMPLED_ROUNDS
        most = min(_LEAST_ROUNDS + self.size // _ENTRIES_PER_ROUND, _MOST_ROUNDS)
        return int(np.clip(work / self.size, least, most))

    def _solve_exactly(
        self,
        problem: Problem,
        dual: Dual,
        objective: float,
        allowance: float,
        most_unserved: float | None,
    ) -> float:
        """Solve the integer program over the trips that `dual` does not rule out.

        Adopt its plan if that is better. Return its bound, or 0 if it is too large to solve.
        `objective` and `allowance` are as in `_prove`. The program may leave out `most_unserved`
        weight; with None, that weight is what it minimises.
        """
        cost = objective - allowance
        if cost <= 0:
            return 0.0  # no plan can do better
        entries = exact.worth_keeping(problem, dual, self.count, objective)
        answer = exact.solve(problem, entries, self.count, cost, most_unserved)
        self.adopt(answer)
        return 0.0 if answer is None else answer.bound

    def _assign_exactly(self, problem: Problem, cost: float, most_unserved: float | None) -> None:
        """Assign the points to the plan's own sites by an integer program, if that is small.

        `cost` is the plan's objective without any allowance, so at 0 there is nothing to gain.
        `most_unserved` is as in `_solve_exactly`.
        """
        starts = problem.table.starts  # site `j` has the entries from starts[j] to starts[j + 1]
        sites = self.plan.sites
        if cost > 0 and (starts[sites + 1] - starts[sites]).sum() <= exact.MOST_CAPACITATED:
            entries = np.concatenate([np.arange(starts[site], starts[site + 1]) for site in sites])
            # The program has no place for points of no weight.
            entries = entries[problem.weights[problem.table.points[entries]] > 0]
            self.adopt(exact.solve(problem, entries, self.count, cost, most_unserved))

    def adopt(self, answer: exact.Answer | None) -> None:
        """Keep an integer program's plan if it is better, with more sites if it opens too few.

        A plan here must keep its number of sites. Opening another never does harm, so the closed
        ones with the lowest numbers are taken. None, for a program not solved, changes nothing.
        """
        if answer is None:
            return
        closed = np.setdiff1d(np.arange(self.problem.n_sites), answer.sites)
        sites = np.append(answer.sites, closed[: len(self.plan.sites) - len(answer.sites)])
        # With capacities an answer normally has its own assignment. The added sites come last, so
        # its slots stay right. An answer with only sites is a start for a descent.
        found = self.improved(sites) if answer.plan is None else answer.plan._replace(sites=sites)
        self.plan = better(self.plan, found)


def _are_whole(values: Floats) -> bool:
    """Say whether all the values are whole numbers."""
    step = _CHECKED_AT_ONCE
    parts = (values[at : at + step] for at in range(0, len(values), step))
    return all((part == np.floor(part)).all() for part in parts)
