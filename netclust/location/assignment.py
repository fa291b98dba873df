"""Capacitated assignment of whole points to open sites: the generalised assignment problem.

A full site gets a price for its room, which rises until it is no longer overloaded. Points choose
at those prices, and then trade places while that shortens the total.
"""

from typing import NamedTuple

import numpy as np

from netclust.location import problems
from netclust.location.problems import Demand, Plan, Problem
from netclust.traversal.frontier import NOBODY
from netclust_storage import native
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

# With fewer points a site than this, prices are too rough to say which trades are worth a look.
_CROWD = 60
# The trades that may be looked at, for each point.
_TRADING_WORK = 2000


class _Market(NamedTuple):
    options: Array
    weights: Floats
    loads: Floats
    penalties: Floats
    #: By site.
    room: Floats
    prices: Floats
    #: By point: which of its options it has, or `NOBODY`.
    ranks: Ints


def assign_with_capacities(
    options: Array, sites: Ints, demand: Demand, capacities: Floats, rounds: int
) -> Plan:
    """Give each point one of its `options`. Prices get this many `rounds` to settle."""
    weights, loads = demand
    n_points, count = len(weights), len(sites)
    distances = options["distance"]
    longest = float(distances.max(where=distances < np.inf, initial=0)) or 1.0
    penalties = problems.penalties_for(weights, longest)
    ranks = np.full(n_points, NOBODY, np.int64)
    market = _Market(options, weights, loads, penalties, capacities.copy(), np.zeros(count), ranks)
    is_wanted = (weights > 0) & (distances[:, 0] < np.inf)
    load = float(loads[is_wanted].sum()) or 1.0
    is_crowded = n_points > _CROWD * count
    # A little room kept back at each site lets the last points to choose stay near home.
    spare = max(float(capacities.sum()) - load, 0) / (2 * count)
    targets = capacities - is_crowded * min(load / n_points, spare)
    typical = float((weights[is_wanted] * distances[is_wanted, 0]).sum()) or longest * weights.sum()
    steps, regrets = np.full(count, 0.1 * typical / load), np.zeros(n_points)
    _price(market, targets, 4 * longest, rounds, steps, np.zeros(count), regrets)
    _choose(market, np.argsort(-regrets, kind="stable"))
    work, is_trading = _TRADING_WORK * n_points + 10**6, True
    while is_trading and work > 0:
        slots = _taken(market)["slot"]
        members = np.argsort(slots, kind="stable")
        starts = np.searchsorted(slots[members], np.arange(count + 1))
        is_trading, work = _trade(market, members, starts, is_crowded, work)
    taken = _taken(market)
    prices = market.prices[taken["slot"]] * loads
    return problems.planned(sites, taken["slot"], taken["distance"], weights, prices)


def relocated(problem: Problem, plan: Plan) -> Ints:
    """The plan's sites, each moved to the one that would serve its own points best."""
    is_counted = (plan.slots >= 0) & (problem.weights > 0)
    slots, count = np.where(is_counted, plan.slots, NOBODY).astype(np.int64), len(plan.sites)
    sizes, loads, costs = (
        np.bincount(slots[is_counted], values[is_counted], count).astype(float)
        for values in (
            np.ones(len(slots)),
            problem.loads,
            problem.rates * np.where(is_counted, plan.distances, 0),
        )
    )
    sites, is_open = plan.sites.copy(), np.zeros(problem.n_sites, bool)
    is_open[sites] = True
    _relocate(problem, slots, sizes, loads, costs, is_open, np.zeros((2, count)), sites)
    return sites


def _taken(market: _Market) -> Array:
    taken: Array = market.options[np.arange(len(market.ranks)), market.ranks]
    taken[market.ranks == NOBODY] = (np.inf, NOBODY)
    return taken


@inlined
def _cost(market: _Market, point: int, rank: int) -> float:
    if rank == NOBODY:
        return float(market.penalties[point])
    return float(market.weights[point] * market.options[point, rank].distance)


@inlined
def _move(market: _Market, point: int, rank: int) -> None:
    if market.ranks[point] != NOBODY:
        market.room[market.options[point, market.ranks[point]].slot] += market.loads[point]
    if rank != NOBODY:
        market.room[market.options[point, rank].slot] -= market.loads[point]
    market.ranks[point] = rank


@kernel
def _price(
    market: _Market,
    targets: Floats,
    furthest: float,
    rounds: int,
    steps: Floats,
    used: Floats,
    regrets: Floats,
) -> None:
    """Set the prices, and what each point would lose by missing its first choice.

    A price's step grows while it keeps its direction and halves when it turns. A point would
    sooner go unserved than pay as much as a trip of `furthest`.
    """
    for _ in range(rounds):
        for slot in range(len(used)):
            used[slot] = 0.0
        for point in range(len(regrets)):
            first = second = market.weights[point] * furthest
            chosen = NOBODY
            for rank in range(market.options.shape[1]):
                cost, slot = _cost(market, point, rank), index(market.options[point, rank].slot)
                if slot == NOBODY or cost >= second:
                    break
                cost += market.prices[slot] * market.loads[point]
                if cost < first:
                    first, second, chosen = cost, first, slot
                else:
                    second = min(second, cost)
            regrets[point] = second - first if chosen != NOBODY else -1.0
            if chosen != NOBODY:
                used[chosen] += market.loads[point]
        is_settled = True
        for slot in range(len(used)):
            is_over = used[slot] > targets[slot]
            if is_over or (market.prices[slot] > 0 and used[slot] < targets[slot]):
                steps[slot] *= 1.2 if is_over == (steps[slot] > 0) else -0.5
                market.prices[slot] = max(market.prices[slot] + steps[slot], 0.0)
                is_settled = False
        if is_settled:
            return
        if len(regrets) > 1000:
            native.check_signals()


@kernel
def _choose(market: _Market, order: Ints) -> None:
    """In turn, each point takes the cheapest of its options that has room."""
    for point in order:
        least, chosen, load = np.inf, index(NOBODY), market.loads[point]
        for rank in range(market.options.shape[1] * (market.weights[point] > 0)):
            slot = market.options[point, rank].slot
            if slot != NOBODY and load <= market.room[slot]:
                cost = _cost(market, point, rank) + market.prices[slot] * load
                if cost < least:
                    least, chosen = cost, rank
        _move(market, point, chosen)


@kernel
def _trade(
    market: _Market, members: Ints, starts: Ints, heeds_prices: bool, work: int
) -> tuple[bool, int]:
    """Move points to nearer sites, each pushing out at most one other. Return the work left."""
    options, has_traded = market.options, False
    for point in range(len(market.ranks)):
        own, load = market.ranks[point], market.loads[point]
        home = index(options[point, own].slot) if own != NOBODY else NOBODY
        for rank in range(own if own != NOBODY else options.shape[1]):
            slot = index(options[point, rank].slot)
            gain = _cost(market, point, own) - _cost(market, point, rank)
            if slot == NOBODY or not gain > 0:
                break
            if load <= market.room[slot]:
                _move(market, point, rank)
                has_traded = True
                break
            if work <= 0 or (
                heeds_prices
                and home != NOBODY
                and gain <= load * (market.prices[slot] - market.prices[home])
            ):
                continue
            least, pushed, way_out = gain * (1 - 1e-9), NOBODY, index(NOBODY)
            for other in members[starts[slot] : starts[slot + 1]]:
                held, size = market.ranks[other], market.loads[other]
                work -= 1
                if held == NOBODY or options[other, held].slot != slot:
                    continue
                if load > market.room[slot] + size:
                    continue
                instead = _next_best(market, other, slot, home, load)
                loss = _cost(market, other, instead) - _cost(market, other, held)
                if loss < least:
                    least, pushed, way_out = loss, other, instead
            if pushed != NOBODY:
                _move(market, pushed, way_out)
                _move(market, point, rank)
                has_traded = True
                break
        if point & 1023 == 1023:
            native.check_signals()
    return has_traded, work


@inlined
def _next_best(market: _Market, point: int, barred: int, left: int, freed: float) -> int:
    """A point's nearest option with room, once the site `left` has `freed` more."""
    for rank in range(market.options.shape[1]):
        slot = market.options[point, rank].slot
        if slot == NOBODY:
            break
        if slot != barred and market.loads[point] <= market.room[slot] + freed * (slot == left):
            return rank
    return NOBODY


@kernel
def _relocate(
    problem: Problem,
    slots: Ints,
    sizes: Floats,
    loads: Floats,
    costs: Floats,
    is_open: Flags,
    sums: Floats,
    sites: Ints,
) -> None:
    """Move each new site to the closed one that serves all its points most cheaply."""
    table = problem.table
    for site in range(len(is_open)):
        if is_open[site]:
            continue
        for slot in range(len(sites)):
            sums[0, slot] = sums[1, slot] = 0.0
        for at in range(table.starts[site], table.starts[site + 1]):
            point = table.points[at]
            if slots[point] != NOBODY:
                sums[0, slots[point]] += 1
                sums[1, slots[point]] += problem.rates[point] * table.distances[at]
        for slot in range(problem.n_fixed, len(sites)):
            is_able = sums[0, slot] == sizes[slot] and loads[slot] <= problem.capacities[site]
            if is_able and sums[1, slot] < costs[slot]:
                sites[slot], costs[slot] = site, sums[1, slot]
                break
