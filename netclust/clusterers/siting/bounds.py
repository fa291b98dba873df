"""A lower bound on the cost of every plan, by Lagrangian relaxation.

Each point offers a *due* for being served. A site's *gain* is the most that it could collect above
its costs, within its capacity. Whatever the dues, no plan costs less than their sum less the gains
of the best sites. The volume algorithm (Barahona and Anbil) looks for the dues that prove most.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netclust.clusterers.siting.problems import Problem
from netclust.structures import tolerance
from netclust_storage.compiling import Floats, Ints, inlined, kernel

# Rounding, as a share of the sums that a bound is the difference of.
_ROUNDING = 1e-12
_PATIENCE, _PROPOSE_EVERY = 10, 30


class Dual(NamedTuple):
    bound: float
    dues: Floats
    gains: Floats


def gains_at(problem: Problem, dues: Floats) -> tuple[Floats, Floats]:
    """By site: its gain, and the price of room at which just enough points would want it."""
    gains, prices = np.zeros((2, problem.n_sites))
    is_paying = dues > 0
    with np.errstate(divide="ignore"):
        furthest = float((dues[is_paying] / problem.rates[is_paying]).max(initial=0))
    scratch = np.zeros((len(dues) if len(problem.capacities) else 0, 2))
    _gains(problem, dues, tolerance.widened(furthest), scratch, gains, prices)
    return gains, prices


def judged(dues: Floats, gains: Floats, n_fixed: int, count: int | None) -> tuple[Dual, Ints]:
    """The bound for `count` new sites, or with None for any number at 1 each; and those sites."""
    free = gains[n_fixed:]
    new = np.flatnonzero(free > 1) if count is None else np.argsort(-free, kind="stable")[:count]
    paid, collected = float(dues.sum()), float(gains[:n_fixed].sum() + free[new].sum())
    bound = paid - collected + (len(new) if count is None else 0) - _ROUNDING * (paid + collected)
    return Dual(bound, dues, gains), np.append(np.arange(n_fixed), n_fixed + new)


def relax(
    problem: Problem,
    count: int | None,
    dues: Floats,
    rounds: int,
    best_cost: Callable[[Floats | None], float],
    is_whole: bool,
) -> Dual:
    """Improve on these dues for at most so many rounds.

    `best_cost` gives the cost of the best plan known. Now and then it gets a score for each site,
    from which to try for a better one.
    """
    ceilings, scale = problem.penalties, problem.weights if count is not None else 1.0
    best, slope, opened = _evaluate(problem, count, np.minimum(dues, ceilings))
    cost, pace, n_failures = best_cost(None), 0.1, 0
    for done in range(1, rounds + 1):
        if closes(best.bound, cost, is_whole) or pace < 1e-4:
            break
        is_stuck = np.where(slope > 0, best.dues >= ceilings, best.dues <= 0)
        way = np.where(is_stuck, 0, slope * scale)
        if (steepness := float((way * slope).sum())) > 0:
            step = pace * max(cost - best.bound, 0.002 * cost) / steepness
            way = way * step
        dual, latest, chosen = _evaluate(problem, count, np.clip(best.dues + way, 0, ceilings))
        if dual.bound > best.bound:
            best, n_failures = dual, 0
            pace = min(pace * 1.2, 2) if (way * latest).sum() >= 0 else pace
        elif (n_failures := n_failures + 1) % _PATIENCE == 0:
            pace *= 0.66
        share = max(0.02, 0.15 * 0.995**done)
        slope, opened = slope + share * (latest - slope), opened + share * (chosen - opened)
        if done % _PROPOSE_EVERY == 0:
            cost = best_cost(opened if done % (2 * _PROPOSE_EVERY) else dual.gains)
    return best


def rounded(bound: float, is_whole: bool) -> float:
    """If every cost `is_whole`, so is the least."""
    return max(float(np.ceil(bound)) if is_whole else bound, 0.0)


def closes(bound: float, cost: float, is_whole: bool = False) -> bool:
    return tolerance.widened(rounded(bound, is_whole)) >= cost


def _evaluate(problem: Problem, count: int | None, dues: Floats) -> tuple[Dual, Floats, Floats]:
    """Also how far each point is from being served once, and which sites are open."""
    gains, prices = gains_at(problem, dues)
    dual, sites = judged(dues, gains, problem.n_fixed, count)
    slope, opened = (problem.weights > 0).astype(float), np.zeros(len(gains))
    _subtract_service(problem, dues, prices, sites, slope)
    opened[sites] = 1
    return dual, slope, opened


@kernel
def _gains(
    problem: Problem, dues: Floats, furthest: float, bids: Floats, gains: Floats, prices: Floats
) -> None:
    """Fill in what `gains_at` returns. `bids` is scratch, and empty without capacities."""
    table = problem.table
    for site in range(len(gains)):
        gain, load, count = 0.0, 0.0, 0
        for at in range(table.starts[site], table.starts[site + 1]):
            point, distance = table.points[at], table.distances[at]
            if distance > furthest:
                break
            profit = dues[point] - problem.rates[point] * distance
            gain += max(profit, 0.0)
            if len(bids) and profit > 0 and problem.loads[point] > 0:
                bids[count, 0], bids[count, 1] = profit / problem.loads[point], problem.loads[point]
                load, count = load + problem.loads[point], count + 1
        if len(bids) and load > problem.capacities[site]:
            # The gain is bounded at any price, so an error in finding this one cannot falsify it.
            price = prices[site] = _clearing_price(bids, count, problem.capacities[site])
            gain += price * problem.capacities[site]
            for bid in range(count):
                gain -= min(bids[bid, 0], price) * bids[bid, 1]
        gains[site] = gain


@inlined
def _exchange(bids: Floats, a: int, b: int) -> None:
    bids[a, 0], bids[b, 0] = bids[b, 0], bids[a, 0]
    bids[a, 1], bids[b, 1] = bids[b, 1], bids[a, 1]


@kernel
def _clearing_price(bids: Floats, stop: int, room: float) -> float:
    """The highest bid that does not wholly fit, by quickselect. A bid is a price and a load."""
    start, pivot = 0, 0.0
    while start < stop:
        pivot = bids[(start + stop) // 2, 0]
        high, at, low, above, equal = start, start, stop, 0.0, 0.0
        while at < low:
            if bids[at, 0] > pivot:
                above += bids[at, 1]
                _exchange(bids, at, high)
                high, at = high + 1, at + 1
            elif bids[at, 0] < pivot:
                low -= 1
                _exchange(bids, at, low)
            else:
                equal, at = equal + bids[at, 1], at + 1
        if above > room:
            stop = high
        elif above + equal > room:
            break
        else:
            start, room = low, room - above - equal
    return pivot


@kernel
def _subtract_service(
    problem: Problem, dues: Floats, prices: Floats, sites: Ints, slope: Floats
) -> None:
    """Take from each point's slope the share of it that these sites would serve."""
    table = problem.table
    for site in sites:
        room, tied = problem.capacities[site] if prices[site] > 0 else 0.0, 0.0
        # The first turn serves those who outbid the price; the second shares what room is left.
        for turn in range(1 + (prices[site] > 0)):
            for at in range(table.starts[site], table.starts[site + 1]):
                point = table.points[at]
                profit = dues[point] - problem.rates[point] * table.distances[at]
                if profit > 0:
                    load = problem.loads[point]
                    bid = profit / load if load > 0 else np.inf
                    if turn == 0 and bid > prices[site]:
                        slope[point], room = slope[point] - 1, room - load
                    elif turn == 0 and bid == prices[site]:
                        tied += load
                    elif bid == prices[site]:
                        slope[point] -= room / tied
