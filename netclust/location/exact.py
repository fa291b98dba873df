"""Small problems as integer programs, for SciPy's HiGHS.

Every limit counts variables or nodes, never seconds, so the answer is the same on any machine.
"""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np

from netclust.location import problems
from netclust.location.bounds import Dual
from netclust.location.problems import Plan, Problem
from netclust_storage.compiling import Floats, Ints

#: The most trips in a program: for covering, for distances, and with capacities.
MOST_COVERING, MOST_UNCAPACITATED, MOST_CAPACITATED = 30_000, 6_000, 1_200
# The most service areas to recombine. Those of the best plans come first.
_MOST_AREAS = 3000
# Of branch and bound. A program that needs more gives its bound so far.
_NODES = 300
# Costs are scaled to this total, beside which the solver's absolute tolerances are negligible.
_SCALE, _TOLERANCE = 1e6, 1e-9


class Answer(NamedTuple):
    bound: float
    sites: Ints
    #: With capacities, the whole plan.
    plan: Plan | None


def worth_keeping(problem: Problem, dual: Dual, count: int | None, cost: float) -> Ints:
    """The entries of the table that a plan could use and cost no more than `cost`."""
    free = dual.gains[problem.n_fixed :]
    last = 1.0 if count is None else np.sort(free)[-count] if count else np.inf
    spare = np.full(problem.n_sites, cost * (1 + _TOLERANCE) - dual.bound)
    spare[problem.n_fixed :] -= np.maximum(last - free, 0)
    starts, points, distances = problem.table
    kept, size = [np.zeros(0, np.int64)], 0
    for site in np.flatnonzero(spare >= 0):
        part = slice(starts[site], starts[site + 1])
        own = points[part]
        excess = problem.rates[own] * distances[part] - dual.multipliers[own]
        kept.append(
            part.start + np.flatnonzero((excess <= spare[site]) & (problem.weights[own] > 0))
        )
        if (size := size + len(kept[-1])) > MOST_COVERING:
            break
    return np.concatenate(kept)


def solve(
    problem: Problem, entries: Ints, count: int | None, cost: float, unserved: float | None
) -> Answer | None:
    """Open at most `count` new sites, or with None the fewest, using only these entries.

    The plan leaves out no more weight than `unserved`; with None, that weight is what it minimises.
    `cost` is that of a known plan. There is no answer if the program is too large.
    """
    from scipy import sparse

    is_capacitated = len(problem.capacities) > 0
    has_trips = is_capacitated or bool(problem.rates.any())
    if len(entries) > (
        MOST_CAPACITATED if is_capacitated else MOST_UNCAPACITATED if has_trips else MOST_COVERING
    ):
        return None
    starts, points, distances = problem.table
    sites, site = np.unique(np.searchsorted(starts, entries, "right") - 1, return_inverse=True)
    wanted = np.flatnonzero(problem.weights > 0)
    point, weights = np.searchsorted(wanted, points[entries]), problem.weights[wanted]
    n_sites, n_points, n_trips = len(sites), len(wanted), len(entries) * has_trips
    if n_points > MOST_COVERING:
        return None
    # The variables: whether each site is open, each point unserved, and each trip made.
    left, trip = n_sites + np.arange(n_points), n_sites + n_points + np.arange(n_trips)
    size, is_new = n_sites + n_points + n_trips, sites >= problem.n_fixed

    def rows(height: int, *terms: tuple[Any, Any, Any]) -> Any:
        row, column, value = np.hstack([np.broadcast_arrays(*term) for term in terms])
        return sparse.csr_array(
            (value * 1.0, (row.astype(int), column.astype(int))), (height, size)
        )

    served = (point, trip if has_trips else site, 1)
    limits: list[tuple[Any, float, float]] = [
        (rows(n_points, served, (np.arange(n_points), left, 1)), 1, 1 if has_trips else np.inf)
    ]
    if n_trips:
        each = np.arange(n_trips)
        limits.append((rows(n_trips, (each, trip, 1), (each, site, -1)), -np.inf, 0))
    if is_capacitated and n_trips:
        loads = problem.loads[points[entries]]
        room = np.minimum(problem.capacities[sites], np.bincount(site, loads))
        unit, each = (loads.max() or 1.0) / 1024, np.arange(n_sites)
        limits.append(
            (rows(n_sites, (site, trip, loads / unit), (each, each, -room / unit)), -np.inf, 0)
        )
    if count is not None:
        limits.append((rows(1, (0, np.flatnonzero(is_new), 1)), 0, count))
    if unserved:
        limits.append((rows(1, (0, left, weights / unserved * 1024)), 0, 1024 * (1 + _TOLERANCE)))
    costs, low, high = np.zeros(size), np.zeros(size), np.ones(size)
    low[:n_sites], high[left] = ~is_new, unserved != 0
    costs[:n_sites], costs[left] = is_new * (count is None), weights * (unserved is None)
    costs[trip] = (problem.rates[points[entries]] * distances[entries])[:n_trips]
    scale = 1.0 if count is None else _SCALE / cost
    found = _run(
        costs * scale, np.arange(size) < (size if is_capacitated else n_sites), low, high, limits
    )
    if found.x is None or found.status not in (0, 1, 4) or found.mip_dual_bound is None:
        return None
    bound = found.mip_dual_bound / scale - (1e-6 if count is None else _TOLERANCE * cost)
    opened = problem.with_fixed(sites[is_new & (found.x[:n_sites] > 0.5)])
    if not is_capacitated:
        return Answer(bound, opened, None)
    made = found.x[trip] > 0.5
    return Answer(bound, opened, _plan(problem, opened, entries[made], sites[site[made]]))


def recombined(problem: Problem, plans: list[Plan], count: int) -> Answer | None:
    """The best plan made of whole service areas from these, the first of which serves every point.

    This is set partitioning, as in Rochat and Taillard, "Probabilistic diversification and
    intensification in local search for vehicle routing". It proves no bound.
    """
    from scipy import sparse

    areas: dict[tuple[int, bytes], tuple[Ints, Floats]] = {}
    for plan in sorted(plans, key=lambda plan: (plan.unserved, plan.cost)):
        for slot, site in enumerate(plan.sites.tolist() if len(areas) < _MOST_AREAS else ()):
            points = np.flatnonzero(plan.slots == slot)
            areas[site, points.tobytes()] = points, plan.distances[points]
    sites, (members, trips) = (
        np.array([site for site, _ in areas]),
        zip(*areas.values(), strict=True),
    )
    area, point = np.repeat(np.arange(len(sites)), list(map(len, members))), np.concatenate(members)
    costs = np.bincount(area, problem.rates[point] * np.concatenate(trips), len(sites))
    is_served, each = (plans[0].slots >= 0) * 1.0, np.arange(len(sites))
    limits = [
        (
            sparse.csr_array((np.ones(len(area)), (point, area)), (len(is_served), len(sites))),
            is_served,
            is_served,
        ),
        (sparse.csr_array((np.ones(len(sites)), (sites, each))), 0, 1),
        ((sites >= problem.n_fixed)[None] * 1.0, 0, count),
    ]
    scale, ones = _SCALE / (plans[0].cost or 1), np.ones(len(sites))
    if (found := _run(np.asarray(costs * scale, float), ones, 0 * ones, ones, limits).x) is None:
        return None
    chosen = np.flatnonzero(found > 0.5)
    opened = problem.with_fixed(np.sort(sites[chosen][sites[chosen] >= problem.n_fixed]))
    slots, distances = np.full(len(is_served), -1), np.full(len(is_served), np.inf)
    for own in chosen:
        slots[members[own]], distances[members[own]] = opened.searchsorted(sites[own]), trips[own]
    return Answer(0.0, opened, problems.planned(opened, slots, distances, problem.weights))


def _plan(problem: Problem, opened: Ints, entries: Ints, sites: Ints) -> Plan | None:
    """None if the solver's tolerance has let a site overflow."""
    points, n_points = problem.table.points[entries], len(problem.weights)
    if (np.bincount(sites, problem.loads[points], problem.n_sites) > problem.capacities).any():
        return None
    slots, distances = np.full(n_points, -1), np.full(n_points, np.inf)
    slots[points] = np.searchsorted(opened, sites)
    distances[points] = problem.table.distances[entries]
    return problems.planned(opened, slots, distances, problem.weights)


def _run(costs: Floats, is_whole: Any, low: Floats, high: Floats, limits: list[Any]) -> Any:
    """On a thread of its own, because HiGHS does not listen for Ctrl-C."""
    from scipy import optimize

    result: Future[Any] = Future()
    options = {"node_limit": _NODES, "mip_rel_gap": 0}

    def work() -> None:
        try:
            result.set_result(
                optimize.milp(
                    costs,
                    integrality=is_whole,
                    bounds=(low, high),
                    constraints=limits,
                    options=options,
                )
            )
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(0.1)
    return result.result()
