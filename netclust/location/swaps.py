"""Vertex substitution (Teitz and Bart): swapping an open site for a closed one, with no capacities.

A point's *service* is its lowest cost, its second lowest, and the slot of the site that gives the
lowest. Neither cost exceeds its penalty for going unserved. A site's *loss* is what closing it
would add to the total.

A *slot* is a position among the open sites, or `NOBODY` (-1). The first `n_fixed` slots hold sites
that may not close. A point's *rate* is its cost for a unit of distance.

A problem's table lists trips, each a point and a distance. Site `j` has those from ``starts[j]`` up
to ``starts[j + 1]``. A `SERVICE` record holds a point's service as `first`, `second` and `slot`.
Numba compiles each `kernel`, so its caller allocates its arrays. `index` widens an integer's type.
"""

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
    """Return the `slot` and `distance` of each point's `depth` nearest `sites`, from the table."""
    # Start with a row for each point in which every slot is `NOBODY` and every distance infinite.
    # `UNBOUNDED` allocates that array with no memory budget.
    found = k_nearest.no_options(UNBOUNDED, len(problem.weights), depth)
    _rank(problem.table, sites, found)
    return found


def losses(problem: Problem, sites: Ints) -> Floats:
    """Return what closing each of the sites would cost."""
    found = np.zeros(len(sites))
    service = np.zeros(len(problem.weights), SERVICE)
    _serve(problem, sites, service, found)
    return found


def descend(problem: Problem, sites: Ints, first: int = 0) -> tuple[Ints, int, int]:
    """Swap until no swap helps, trying the closed sites in turn after the one numbered `first`.

    `sites` are the open ones by slot, and are not changed. Return the sites that are then open, and
    the numbers of swaps tried and made.
    """
    sites = sites.copy()
    is_open = np.zeros(problem.n_sites, bool)
    is_open[sites] = True
    service = np.zeros(len(problem.weights), SERVICE)
    site_losses = np.zeros(len(sites))
    changes = np.zeros(len(sites))
    n_tried, n_swaps = _descend(problem, sites, is_open, first, service, site_losses, changes)
    return sites, n_tried, n_swaps


@kernel
def _rank(table: CostTable, sites: Ints, found: Array) -> None:
    """Offer each trip of these sites to its point, whose row of `found` keeps the shortest."""
    for slot in range(len(sites)):
        for at in range(table.starts[sites[slot]], table.starts[sites[slot] + 1]):
            k_nearest.offer(found, index(table.points[at]), table.distances[at], slot)


@kernel
def _serve(problem: Problem, sites: Ints, service: Array, losses: Floats) -> float:
    """Fill in `service`, by point, and `losses`, by slot. Return the total cost."""
    table = problem.table
    total = 0.0
    for point in range(len(service)):
        held = service[point]
        held.first = problem.penalties[point]
        held.second = problem.penalties[point]
        held.slot = NOBODY
    for slot in range(len(sites)):
        losses[slot] = 0.0
        for at in range(table.starts[sites[slot]], table.starts[sites[slot] + 1]):
            held = service[table.points[at]]
            cost = problem.rates[table.points[at]] * table.distances[at]
            if cost < held.first:
                held.second = held.first
                held.first = cost
                held.slot = slot
            elif cost < held.second:
                held.second = cost
    for point in range(len(service)):
        held = service[point]
        total += held.first
        if held.slot != NOBODY:
            # If its site closed, the point would fall back on its second lowest cost.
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
    """Swap `sites` in place until every site in turn has failed. Count the swaps tried and made.

    As in FasterPAM (Schubert and Rousseeuw), one pass over a closed site's trips prices its swap
    with every open one. It starts after `site`. The last three arguments are scratch: `service` by
    point, and the others by slot. `is_open` is by site, and is kept up to date.
    """
    table = problem.table
    total = _serve(problem, sites, service, losses)
    n_tried = n_swaps = n_since_swap = 0
    # Nothing can be gained either if the total is 0, or if no open site may close.
    while n_since_swap < len(is_open) and total > 0 and len(sites) > problem.n_fixed:
        site = (site + 1) % len(is_open)
        n_since_swap += 1
        if is_open[site]:
            continue
        n_tried += 1
        # A swap changes the total by `opening` this site, plus `changes[slot]` for closing one.
        opening = 0.0
        for slot in range(len(sites)):
            changes[slot] = losses[slot]
        for at in range(table.starts[site], table.starts[site + 1]):
            held = service[table.points[at]]
            cost = problem.rates[table.points[at]] * table.distances[at]
            if cost < held.second:
                # The point moves to this site if that is cheaper. If its own site closes, it falls
                # back on this one and not on its second, so that site's loss is less.
                opening += min(cost - held.first, 0.0)
                if held.slot != NOBODY:
                    changes[held.slot] += max(cost, held.first) - held.second
        # Choose the cheapest site to close. Swap if the total falls by more than the share `NOISE`,
        # which rounding could explain. Closing a site never saves anything, so `opening` must.
        best = problem.n_fixed
        for slot in range(best, len(sites)):
            best = slot if changes[slot] < changes[best] else best
        if opening < 0 and opening + changes[best] < -NOISE * total:
            closed = sites[best]
            sites[best] = site
            # Work the total out afresh, which both checks the gain and updates the service.
            after = _serve(problem, sites, service, losses)
            if after < total:
                is_open[closed] = False
                is_open[site] = True
                total = after
                n_swaps += 1
                n_since_swap = 0
            else:  # the gain was rounding among the penalties
                sites[best] = closed
                _serve(problem, sites, service, losses)
            native.check_signals()  # let Ctrl-C through
    return n_tried, n_swaps
