"""Corridors: the runs of street that expect most events for a given total length.

Choosing them is a knapsack problem with a least length for each run, and is solved by Lagrangian
relaxation. Give a metre of street a *price*. At any price the most profitable runs are found
exactly, by dynamic programming along the routes, and a higher price buys less street. The price is
the lowest at which the runs fit the budget.

A *route* is a street as one line, with both carriageways of a divided road together. It is a row of
*sections*, each a short *segment* of an edge with whatever lies beside it. `routes.metres` is each
section's length of street, counting every carriageway, and `routes.route` is its route. A section's
*station* is where it begins, in metres, were all the routes laid end to end. A *run* is an unbroken
row of chosen sections of one route.
"""

from typing import NamedTuple

import numpy as np

from netclust.streets.routes import ThroughRoutes
from netclust.structures import blas
from netclust_storage.compiling import Flags, Floats, Ints, kernel

# Opening a corridor costs as much as this share of the least length, so shorter gaps are bridged.
_BRIDGED = 0.25
# As a share of the mean rate: what every metre gains, so that empty streets can fill a large
# budget.
_LEAST_GAIN = 1e-6
# The search for the price halves its range, on a scale of logarithms, this many times.
_HALVINGS = 24
# Lengths within this share of a limit meet it. A change of CRS moves round lengths by that much.
_SLACK = 1e-3
# As a share of the room that is left in the budget: by this much it may be overrun, for rounding.
_ROUNDING = 1e-9


class Budget(NamedTuple):
    """How much street to list."""

    #: The share of the network's length.
    share: float
    #: The least length of a corridor, in metres. A whole street may be half of that.
    least: float


@blas.one_thread()
def choose(routes: ThroughRoutes, on_segments: Floats, extent: Budget) -> Flags:
    """Tell which sections of the routes are in corridors, given what each segment expects.

    The chosen length is at most `extent.share` of the streets, and may fall a little short of it.
    """
    if extent.share >= 1:
        return np.ones(len(routes.metres), bool)
    budget = extent.share * routes.metres.sum()
    least = _feasible_least(routes, extent.least, budget)
    expected = routes.totals(on_segments)
    # A section's gain is the metres of average street that would expect as much, so a price is a
    # multiple of the mean rate. If nothing is expected anywhere, 1 stands in for that rate.
    mean_rate = expected.sum() / routes.metres.sum() or 1.0
    gain = expected / mean_rate + _LEAST_GAIN * routes.metres
    latest_start = _latest_starts(routes, least)
    # `_best_runs` needs three rows of scratch space, which every price reuses.
    work = np.zeros((3, len(gain) + 1))

    def best_at(price: float) -> Flags:
        """Tell which sections are in the most profitable runs, if a metre costs this much."""
        is_chosen = np.empty(len(gain), bool)
        profit = gain - price * routes.metres
        opening_cost = price * _BRIDGED * least
        _best_runs(profit, latest_start, routes.route, opening_cost, work, is_chosen)
        return is_chosen

    # At the first of these prices every section makes a profit, and at the second none does. The
    # factors 10 and 2 only put them safely beyond those two points. They are orders of magnitude
    # apart, so each step tries their geometric mean.
    too_cheap = _LEAST_GAIN / 10
    affordable = 2 * float((gain / routes.metres).max())
    for _ in range(_HALVINGS):
        price = (too_cheap * affordable) ** 0.5
        if routes.metres @ best_at(price) <= budget:
            affordable = price
        else:
            too_cheap = price

    # What a slightly lower price would add fills the rest of the budget, in order along the routes.
    is_chosen = best_at(affordable)
    is_next = best_at(too_cheap) & ~is_chosen
    room = budget - routes.metres @ is_chosen
    is_chosen |= is_next & ((routes.metres * is_next).cumsum() <= room * (1 + _ROUNDING))
    # Half of `least` is the shortest run that is ever allowed, which is a whole short route.
    return _without_short_runs(routes, is_chosen, least / 2)


def _feasible_least(routes: ThroughRoutes, least: float, budget: float) -> float:
    """Shorten the least length until the network has enough long routes to fill the budget.

    Lengths are in metres. The result is also at most half of the `budget`, so that the budget has
    room for two runs. A route can be used if it is half as long as the result, as it may be taken
    whole.
    """
    least = min(least, budget / 2)
    while routes.metres[routes.route_lengths() >= least / 2].sum() < budget:
        least /= 2
    return least


def _without_short_runs(routes: ThroughRoutes, is_chosen: Flags, least: float) -> Flags:
    """Drop the runs that are shorter than `least`, which filling the budget may have left."""
    run = routes.runs(is_chosen)  # -1 for a section that is not chosen
    # Adding 1 puts the unchosen sections in bin 0. The stations measure a run along its route, so a
    # divided road counts once.
    is_long = np.bincount(run + 1, np.diff(routes.station)) >= least * (1 - _SLACK)
    return np.asarray(is_chosen & is_long[run + 1])


def _latest_starts(routes: ThroughRoutes, least: float) -> Ints:
    """For a run that ends with each section: the last section at which it may start, or -1.

    A route that is too short for any run may still be taken whole, if it is half as long.
    """
    sections = np.arange(len(routes.route))
    first_of_route = routes.bounds[routes.route]  # `bounds` has each route's first section
    # `station[1:]` is where each section ends. The run starts with the last section that begins at
    # least `least` before that, which can be no later than the section itself.
    far_enough_back = routes.station[1:] - least * (1 - _SLACK)
    start = np.minimum(np.searchsorted(routes.station, far_enough_back, "right") - 1, sections)
    # No route is numbered -1, so the very last section ends its route too.
    ends_route = np.diff(routes.route, append=-1) != 0
    may_be_whole = ends_route & (routes.route_lengths() >= least / 2 * (1 - _SLACK))
    start_if_too_short = np.where(may_be_whole, first_of_route, -1)
    # A start before the route's first section means that the route is too short up to here.
    return np.where(start >= first_of_route, start, start_if_too_short)


@kernel
def _best_runs(
    profit: Floats, latest_start: Ints, route: Ints, cost: float, work: Floats, is_chosen: Flags
) -> None:
    """Mark the runs of sections that make most profit, when each run also has a fixed `cost`.

    `latest_start` is as from `_latest_starts`, and `route` is each section's route.
    `work` is three rows, each one longer than `profit`, that begin with zeros.
    """
    # By section i: the best profit from those before it, and the plain sum of their profits.
    best = work[0]
    running_total = work[1]
    # Where the run starts that ends with section i in the best choice so far, or -1 if none does.
    run_start = work[2]

    # The best profit if a run ends with the current section, and where that run starts.
    in_a_run = -np.inf
    start = -1
    for i in range(len(profit)):
        running_total[i + 1] = running_total[i] + profit[i]
        # Extend the run, unless a new route begins. At i = 0 the index wraps round, which is
        # harmless as `in_a_run` is -inf either way. Then see if the shortest new run would do
        # better.
        in_a_run = in_a_run + profit[i] if route[i] == route[i - 1] else -np.inf
        first = latest_start[i]
        if first >= 0:
            in_a_new_run = best[first] + running_total[i + 1] - running_total[first] - cost
            if in_a_new_run > in_a_run:
                in_a_run = in_a_new_run
                start = first
        best[i + 1] = max(best[i], in_a_run)
        run_start[i] = start if in_a_run > best[i] else -1

    # Read the choice backwards. `start` is where the run last found begins, and the next run is the
    # first that ends before it.
    start = len(profit)
    for i in range(len(profit) - 1, -1, -1):
        if i < start and run_start[i] >= 0:
            start = int(run_start[i])
        is_chosen[i] = i >= start
