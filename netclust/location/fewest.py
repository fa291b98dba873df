"""Location set covering (Toregas and others): the fewest sites that serve all that can be served.

A greedy cover comes first. A Lagrangian bound then says how few sites might do, and a local search
and an integer program try to meet that bound. A site *covers* the points that its table lists.

The first `n_fixed` sites are *fixed*: they exist already, and any other that opens is *new*. A plan
gives each point a *slot*, the position of its site among the open ones, or -1. A point's *penalty*
is the cost of leaving it uncovered. The *relaxation* replaces the need to cover a point by a reward
for it, its *multiplier*, and a site's *gain* is the rewards that it would collect. A *descent*
swaps sites until no swap helps, and a *kick* moves a few at random before a descent.

A `Solver` descends from the sites that it is given as soon as it is made, and holds its best `plan`
with that many sites. A plan's `unserved` is the weight that it leaves out. An *entry* of the table
is one trip between a site and a point, and a point's *load* is what it takes of a capacity.

A point's *weight* is how much it counts, and one of no weight need not be covered.
``problem.covering(penalties)`` is the problem in which trips cost nothing, and uncovered points
cost these. `NOISE` is the share of a total that may be rounding. The constants below are rules of
thumb, which affect the effort and how few sites are found, but never the truth of the bound.
"""

import heapq

import numpy as np

from netclust.location import bounds, exact, swaps
from netclust.location.problems import NOISE, Plan, Problem, better
from netclust.location.solving import Solver
from netclust_storage.compiling import Floats, Ints

# The entries of the table that may be read in trying to do with one site fewer.
_SHRINKING_WORK = 1e9
# The most descents in that, however small the table is.
_MOST_DESCENTS = 2000
# A point that a descent leaves uncovered has its penalty raised by 1 and this share, so that later
# descents turn to it. The limit keeps the lightest penalties clear of rounding.
_PENALTY_GROWTH = 0.2
_MOST_PENALTY = 1e6
# With capacities, a plan that has lost a site gets so many bursts of so many kicks to recover.
_BURSTS = 10
_KICKS_PER_BURST = 10
# When the relaxation steers a greedy cover, even a site that it never opens has this much favour.
_LEAST_FAVOUR = 0.05
# The entries of the table that one burst of kicks may read. It is a small part of the work for
# shrinking, since each site that is closed gets bursts of its own.
_BURST_WORK = _SHRINKING_WORK / 50
# A small table has few covers to try, so it gets this many descents, and one for so many entries.
_LEAST_DESCENTS = 20
_ENTRIES_PER_DESCENT = 20
# In the bound, leaving out all the weight costs this many times the sites of the plan in hand.
_UNSERVED_PRICE = 4


def solve(problem: Problem, random: np.random.Generator) -> tuple[Plan, float]:
    """Return a plan, and a lower bound on the number of new sites that serve as much."""
    is_capacitated = problem.is_capacitated
    n_fixed = problem.n_fixed
    # In the plain covering problem, each point that has a weight costs 1 if it is not covered.
    covering = problem.covering((problem.weights > 0).astype(float)).without_capacities()
    sites = _greedy(covering, favour=np.ones(problem.n_sites))
    # With capacities, opening every site shows how much can be served.
    solver = Solver(problem, np.arange(problem.n_sites) if is_capacitated else sites, random)
    plan = solver.plan
    unserved = 0.0
    if is_capacitated:
        # Bounding the unserved weight also searches for a plan that serves more, which the solver
        # keeps. The bound itself is not needed. `is_complete` says that the table has every site,
        # without which that search would be skipped.
        if plan.unserved:
            solver.prove_coverage(is_complete=True)
        plan = _with_room(problem, sites, solver.plan, random)
        sites = plan.sites
        unserved = plan.unserved

    # Next comes the bound, on an objective of 1 for each new site plus the penalties. If all can be
    # served, missing one point costs as much as all the sites in hand, so it never pays. If not, a
    # unit of unserved weight has a `price`, and the `allowance` is what our own plan is charged for
    # it. That is taken off the bound afterwards, so the bound holds at any price.
    price = _UNSERVED_PRICE * len(sites) / float(problem.weights.sum())
    penalties = problem.weights * price if unserved else covering.penalties * len(sites)
    relaxed = problem.covering(penalties)
    allowance = price * unserved

    def best_cost(scores: Floats | None = None) -> float:
        """Try a cover that favours the sites with high scores. Return the best plan's objective."""
        nonlocal sites
        if scores is not None and not is_capacitated:
            # Scores are scaled to a top of 1. A greedy cover ignores capacities, hence the test.
            favour = _LEAST_FAVOUR + scores / (scores.max() or 1)
            sites = min(sites, _greedy(covering, favour), key=len)
        return len(sites) - n_fixed + allowance

    # At the optimum the multipliers add up to about the number of new sites needed. As a first
    # guess, the points that have a weight share equally in paying for half of those in hand.
    multipliers = covering.penalties * (len(sites) - n_fixed) / covering.penalties.sum() / 2
    # With no `count`, the relaxation opens any number of sites. With no allowance, every objective
    # is a whole number. `solver.rounds()` is the number of steps that this table's size allows.
    dual = bounds.relax(
        relaxed,
        count=None,
        multipliers=multipliers,
        rounds=solver.rounds(),
        best_cost=best_cost,
        is_whole=not unserved,
    )
    least = bounds.rounded(dual.bound - allowance * (1 + NOISE), is_whole=True)
    if not is_capacitated:
        sites = _shrunk(covering, sites, n_fixed + int(least), random)
    # If the plan is still above the bound, solve an integer program over the entries that the
    # relaxation does not rule out. There is no answer if that is too large. The program may leave
    # out `unserved` weight free of charge, so no allowance comes off its bound. Its `plan` is there
    # only with capacities; without them, `solver.assigned` sends each point to its nearest site.
    if len(sites) - n_fixed > least:
        entries = exact.worth_keeping(relaxed, dual, count=None, cost=best_cost())
        if answer := exact.solve(relaxed, entries, count=None, cost=best_cost(), unserved=unserved):
            least = max(least, bounds.rounded(answer.bound, is_whole=True))
            if not is_capacitated:
                sites = min(sites, answer.sites, key=len)
            elif answer.plan and len(answer.sites) < len(sites) and _serves(answer.plan, unserved):
                plan = answer.plan
    return (plan if is_capacitated else solver.assigned(sites)), least


def _serves(plan: Plan, unserved: float) -> bool:
    """Say whether a plan leaves out no more weight than this."""
    return plan.unserved <= unserved * (1 + NOISE)


def _covered_by(problem: Problem, site: int) -> Ints:
    """Return the points that a site covers, nearest first."""
    table = problem.table
    return table.points[table.starts[site] : table.starts[site + 1]]


def _greedy(problem: Problem, favour: Floats) -> Ints:
    """Open the site that covers most new points, times its `favour`, until all are covered.

    Return the fixed sites and those, less any that the later ones made needless. `favour` is by
    site, and `problem` is a covering one with no capacities. Points that no site covers are left.
    """
    # By point: the open sites that cover it. One of no weight starts above the number of sites, so
    # that it never looks uncovered and never keeps a site open.
    n_covers = np.where(problem.weights > 0, 0, problem.n_sites + 1)
    for site in range(problem.n_fixed):
        n_covers[_covered_by(problem, site)] += 1
    n_uncovered = int(np.count_nonzero(n_covers == 0))
    # At a reward of 1 for each uncovered point, a site's gain is the number that it would cover.
    gains, _ = bounds.gains_at(problem, (n_covers == 0).astype(float))
    # Scores are negated, to pop the highest. They only fall, so one is brought up to date only when
    # it comes to the top.
    queue = sorted((-score, site) for site, score in enumerate((gains * favour).tolist()) if score)
    opened = []
    while queue and n_uncovered:
        _, site = heapq.heappop(queue)
        gain = int(np.count_nonzero(n_covers[_covered_by(problem, site)] == 0))
        if gain and queue and gain * favour[site] < -queue[0][0]:  # another may now be better
            heapq.heappush(queue, (-gain * favour[site], site))
        elif gain:
            opened.append(site)
            n_covers[_covered_by(problem, site)] += 1
            n_uncovered -= gain
    # Close any site all of whose points are covered by another open one too.
    needed = []
    for site in opened:
        if n_covers[_covered_by(problem, site)].min() > 1:
            n_covers[_covered_by(problem, site)] -= 1
        else:
            needed.append(site)
    return problem.with_fixed(np.array(needed, np.int64))


def _shrunk(problem: Problem, sites: Ints, least: int, random: np.random.Generator) -> Ints:
    """Return the smallest cover found by closing a site and swapping to mend the hole, repeatedly.

    Points that are left uncovered count for more each time. It stops at `least` sites in all.
    `sites` must be a cover, with the fixed ones first, and `problem` a covering one.
    """
    problem = problem._replace(penalties=problem.penalties.copy())
    best = sites
    size = len(problem.table.points) + len(problem.weights)  # the work of one pass over the table
    enough_for_size = _LEAST_DESCENTS + size // _ENTRIES_PER_DESCENT
    for _ in range(min(int(_SHRINKING_WORK / size), enough_for_size, _MOST_DESCENTS)):
        # The slot of each point's nearest open site, or -1 if none covers it.
        slots = swaps.options(problem, sites, depth=1)["slot"][:, 0]
        is_uncovered = (slots < 0) & (problem.weights > 0)
        if not is_uncovered.any():
            best = sites
            # Stop at the bound, or when closing a site would leave no new one to swap.
            if len(best) <= max(least, problem.n_fixed + 1):
                break
            losses = swaps.losses(problem, sites)  # what closing each would cost
            sites = np.delete(sites, problem.n_fixed + losses[problem.n_fixed :].argmin())
        problem.penalties[is_uncovered] += 1 + _PENALTY_GROWTH * problem.penalties[is_uncovered]
        np.minimum(problem.penalties, _MOST_PENALTY, out=problem.penalties)
        # `first` is where the descent starts to try sites. Its counts of swaps are not needed.
        sites, _, _ = swaps.descend(problem, sites, first=int(random.integers(problem.n_sites)))
    return best


def _with_room(problem: Problem, sites: Ints, fullest: Plan, random: np.random.Generator) -> Plan:
    """Return a plan with few sites that serves as much as the `fullest`, within the capacities.

    `fullest` is the plan that opens every site. This adds to the `sites` until they serve as much,
    and then closes what can be spared. A solver's `count` is its number of new sites.
    """
    solver = Solver(problem, sites, random)
    while not _serves(solver.plan, fullest.unserved):
        if len(solver.plan.sites) == problem.n_sites:  # no site is left to add
            return better(solver.plan, fullest)
        solver = Solver(problem, _with_more_sites(problem, solver.plan), random)
    # Close the new site with the least load, and kick to recover, for as long as that succeeds.
    # `plan` is the last one that served enough.
    while _serves(solver.plan, fullest.unserved):
        plan = solver.plan
        if solver.count == 0:  # no new site is left to close
            break
        is_served = plan.slots >= 0
        loads = np.bincount(plan.slots[is_served], problem.loads[is_served], len(plan.sites))
        emptiest = problem.n_fixed + loads[problem.n_fixed :].argmin()
        solver = Solver(problem, np.delete(plan.sites, emptiest), random)
        for _ in range(_BURSTS):
            if not _serves(solver.plan, fullest.unserved):
                solver.kick(_KICKS_PER_BURST, work=_BURST_WORK)
    return plan


def _with_more_sites(problem: Problem, plan: Plan) -> Ints:
    """Return the plan's sites, and greedily about as many more as its unserved load would fill."""
    sites = plan.sites
    is_unserved = (plan.slots < 0) & (problem.weights > 0)
    # Even sites of the largest capacity would need this many. At least one is added, for progress.
    n_more = max(int(problem.loads[is_unserved].sum() / problem.capacities.max()), 1)
    for _ in range(n_more):
        # A site's gain here measures the unserved points that it could take. No gain is negative,
        # so -1 rules out the open sites.
        gains, _ = bounds.gains_at(problem, problem.penalties * is_unserved)
        gains[sites] = -1
        site = int(gains.argmax())
        if gains[site] >= 0:
            sites = np.append(sites, site)
            # Suppose that it takes the nearest unserved points, while it has room.
            points = _covered_by(problem, site)
            points = points[is_unserved[points]]
            fits = np.cumsum(problem.loads[points]) <= problem.capacities[site]
            is_unserved[points[fits]] = False
    return sites
