"""Swapping one site for another, where sites have no capacities."""

import numpy as np

from netclust.location.problems import NOISE, Problem
from netclust.structures.workspace import UNBOUNDED
from netclust.traversal.frontier import NOBODY
from netclust.traversal.k_medoids.medoids import SERVICE
from netclust.traversal.origin_destination import k_nearest
from netclust.traversal.origin_destination.od_costs import CostTable
from netclust_storage import native
from netclust_storage.compiling import Array, Flags, Floats, Ints, kernel
from netclust_storage.native import index


def options(problem: Problem, sites: Ints, depth: int) -> Array:
    """As `ODCosts.nearest`, from the table."""
    found = k_nearest.no_options(UNBOUNDED, len(problem.weights), depth)
    _rank(problem.table, sites, found)
    return found


def losses(problem: Problem, sites: Ints) -> Floats:
    """What closing each of the sites would cost."""
    found = np.zeros(len(sites))
    _serve(problem, sites, np.zeros(len(problem.weights), SERVICE), found)
    return found


def descend(problem: Problem, sites: Ints, first: int = 0) -> tuple[Ints, int, int]:
    """Swap until no swap helps, trying sites from `first` on. Also count those tried and made."""
    sites, is_open = sites.copy(), np.zeros(problem.n_sites, bool)
    is_open[sites] = True
    service, scratch = np.zeros(len(problem.weights), SERVICE), np.zeros((2, len(sites)))
    return sites, *_descend(problem, sites, is_open, first, service, scratch[0], scratch[1])


@kernel
def _rank(table: CostTable, sites: Ints, found: Array) -> None:
    for slot in range(len(sites)):
        for at in range(table.starts[sites[slot]], table.starts[sites[slot] + 1]):
            k_nearest.offer(found, index(table.points[at]), table.distances[at], slot)


@kernel
def _serve(problem: Problem, sites: Ints, service: Array, losses: Floats) -> float:
    """Find each point's two lowest costs and each site's loss. Return the total cost."""
    table, total = problem.table, 0.0
    for point in range(len(service)):
        held = service[point]
        held.first, held.second = problem.penalties[point], problem.penalties[point]
        held.slot = NOBODY
    for slot in range(len(sites)):
        losses[slot] = 0.0
        for at in range(table.starts[sites[slot]], table.starts[sites[slot] + 1]):
            held = service[table.points[at]]
            cost = problem.rates[table.points[at]] * table.distances[at]
            if cost < held.first:
                held.first, held.second, held.slot = cost, held.first, slot
            elif cost < held.second:
                held.second = cost
    for point in range(len(service)):
        held = service[point]
        total += held.first
        if held.slot != NOBODY:
            losses[held.slot] += held.second - held.first
    return total


@kernel
def _descend(
    problem: Problem,
    sites: Ints,
    is_open: Flags,
    site: int,
    service: Array,
    losses: Floats,
    changes: Floats,
) -> tuple[int, int]:
    """As in FasterPAM (Schubert and Rousseeuw), one pass prices a site against every open one."""
    table, total = problem.table, _serve(problem, sites, service, losses)
    n_tried = n_swaps = idle = 0
    while idle < len(is_open) and total > 0 and len(sites) > problem.n_fixed:
        site, idle = (site + 1) % len(is_open), idle + 1
        if is_open[site]:
            continue
        n_tried, shared = n_tried + 1, 0.0
        for slot in range(len(sites)):
            changes[slot] = losses[slot]
        for at in range(table.starts[site], table.starts[site + 1]):
            held = service[table.points[at]]
            cost = problem.rates[table.points[at]] * table.distances[at]
            if cost < held.second:
                shared += min(cost - held.first, 0.0)
                if held.slot != NOBODY:
                    changes[held.slot] += max(cost, held.first) - held.second
        best = problem.n_fixed
        for slot in range(best, len(sites)):
            best = slot if changes[slot] < changes[best] else best
        if shared < 0 and shared + changes[best] < -NOISE * total:
            closed, sites[best] = sites[best], site
            after = _serve(problem, sites, service, losses)
            if after < total:
                is_open[closed], is_open[site] = False, True
                total, n_swaps, idle = after, n_swaps + 1, 0
            else:  # the gain was rounding among the penalties
                sites[best] = closed
                _serve(problem, sites, service, losses)
            native.check_signals()
    return n_tried, n_swaps
