"""Location set covering: the fewest sites that serve all that can be served."""

import heapq

import numpy as np

from netclust.location import bounds, exact, swaps
from netclust.location.problems import NOISE, Plan, Problem, better
from netclust.location.solving import Solver
from netclust_storage.compiling import Floats, Ints

# The entries of the table that may be read in trying to do with one site fewer.
_SHRINKING_WORK = 1e9


def solve(problem: Problem, random: np.random.Generator) -> tuple[Plan, float]:
    """A plan, and a lower bound on the number of new sites that serve as much."""
    is_capacitated, n_fixed = len(problem.capacities) > 0, problem.n_fixed
    plain = problem.covering((problem.weights > 0).astype(float))._replace(capacities=np.zeros(0))
    sites, unserved = _greedy(plain, np.ones(problem.n_sites)), 0.0
    everywhere = Solver(problem, np.arange(problem.n_sites) if is_capacitated else sites, random)
    plan = everywhere.plan
    if is_capacitated:
        if plan.unserved:
            everywhere.prove_coverage(True)
        plan = _with_room(problem, sites, everywhere.plan, random)
        sites, unserved = plan.sites, plan.unserved

    # The bound holds at any price for the weight left out.
    price = 4 * len(sites) / float(problem.weights.sum())
    relaxed = problem.covering(
        problem.weights * price if unserved else plain.penalties * len(sites)
    )
    allowance = price * unserved

    def best_cost(scores: Floats | None = None) -> float:
        nonlocal sites
        if scores is not None and not is_capacitated:
            sites = min(sites, _greedy(plain, 0.05 + scores / (scores.max() or 1)), key=len)
        return len(sites) - n_fixed + allowance

    multipliers = plain.penalties * (len(sites) - n_fixed) / plain.penalties.sum() / 2
    dual = bounds.relax(relaxed, None, multipliers, everywhere.rounds(), best_cost, not unserved)
    least = bounds.rounded(dual.bound - allowance * (1 + NOISE), True)
    if not is_capacitated:
        sites = _shrunk(plain, sites, n_fixed + int(least), random)
    if len(sites) - n_fixed > least:
        entries = exact.worth_keeping(relaxed, dual, None, best_cost())
        if answer := exact.solve(relaxed, entries, None, best_cost(), unserved):
            least = max(least, bounds.rounded(answer.bound, True))
            if not is_capacitated:
                sites = min(sites, answer.sites, key=len)
            elif answer.plan and len(answer.sites) < len(sites) and _serves(answer.plan, unserved):
                plan = answer.plan
    return (plan if is_capacitated else everywhere.assigned(sites)), least


def _serves(plan: Plan, unserved: float) -> bool:
    return plan.unserved <= unserved * (1 + NOISE)


def _greedy(problem: Problem, favour: Floats) -> Ints:
    """Open the site that covers most, times its `favour`, until all is covered; then tidy up."""
    starts, points, _ = problem.table
    is_wanted = problem.weights > 0
    covers = (~is_wanted).astype(np.int64) * (problem.n_sites + 1)

    def own(site: int) -> Ints:
        return points[starts[site] : starts[site + 1]]

    for site in range(problem.n_fixed):
        covers[own(site)] += 1
    n_left = int(np.count_nonzero(covers == 0))
    gains = bounds.gains_at(problem, (covers == 0) * 1.0)[0] * favour
    queue, opened = sorted((-gain, site) for site, gain in enumerate(gains.tolist()) if gain), []
    while queue and n_left:
        site = heapq.heappop(queue)[1]
        gain = int(np.count_nonzero(covers[own(site)] == 0))
        if gain and queue and gain * favour[site] < -queue[0][0]:
            heapq.heappush(queue, (-gain * favour[site], site))
        elif gain:
            opened.append(site)
            covers[own(site)] += 1
            n_left -= gain
    kept = []
    for site in opened:
        if covers[own(site)].min() > 1:
            covers[own(site)] -= 1
        else:
            kept.append(site)
    return problem.with_fixed(np.array(kept, np.int64))


def _shrunk(problem: Problem, sites: Ints, least: int, random: np.random.Generator) -> Ints:
    """Close a site and swap to mend the gap. Points left uncovered count for more each time."""
    problem, best = problem._replace(penalties=problem.penalties.copy()), sites
    size = len(problem.table.points) + len(problem.weights)
    for _ in range(min(int(_SHRINKING_WORK / size), 20 + size // 20, 2000)):
        is_left = (swaps.options(problem, sites, 1)["slot"][:, 0] < 0) & (problem.weights > 0)
        if not is_left.any():
            best = sites
            if len(best) <= max(least, problem.n_fixed + 1):
                break
            spare = problem.n_fixed + swaps.losses(problem, sites)[problem.n_fixed :].argmin()
            sites = np.delete(sites, spare)
        problem.penalties[is_left] += 1 + 0.2 * problem.penalties[is_left]
        np.minimum(problem.penalties, 1e6, out=problem.penalties)
        sites = swaps.descend(problem, sites, int(random.integers(problem.n_sites)))[0]
    return best


def _with_room(problem: Problem, sites: Ints, most: Plan, random: np.random.Generator) -> Plan:
    """Add to these sites until they serve as much as `most`; then close what can be spared."""
    solver = Solver(problem, sites, random)
    while not _serves(solver.plan, most.unserved):
        plan, sites = solver.plan, solver.plan.sites
        is_left = (plan.slots < 0) & (problem.weights > 0)
        if len(sites) == problem.n_sites:
            return better(plan, most)
        for _ in range(max(int(problem.loads[is_left].sum() / problem.capacities.max()), 1)):
            gains = bounds.gains_at(problem, problem.penalties * is_left)[0]
            gains[sites] = -1
            if gains[site := int(gains.argmax())] >= 0:
                sites = np.append(sites, site)
                own = problem.table.points[slice(*problem.table.starts[site : site + 2])]
                own = own[is_left[own]]
                is_left[own[np.cumsum(problem.loads[own]) <= problem.capacities[site]]] = False
        solver = Solver(problem, sites, random)
    while _serves(solver.plan, most.unserved):
        plan = solver.plan
        if solver.count == 0:
            break
        is_served = plan.slots >= 0
        loads = np.bincount(plan.slots[is_served], problem.loads[is_served], len(plan.sites))
        spare = problem.n_fixed + loads[problem.n_fixed :].argmin()
        solver = Solver(problem, np.delete(plan.sites, spare), random)
        for _ in range(10):
            if not _serves(solver.plan, most.unserved):
                solver.kick(10, _SHRINKING_WORK / 50)
    return plan
