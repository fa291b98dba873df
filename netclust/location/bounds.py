"""A lower bound on the cost of every plan, by Lagrangian relaxation.

The constraint that each point is served once gets a Lagrange multiplier, as in Beasley, "Lagrangean
heuristics for location problems". A site's *gain* is the sum of what its points' multipliers exceed
their costs by; with a capacity, that is a fractional knapsack. Whatever the multipliers, no plan
costs less than their sum less the gains of the best sites. They are improved by subgradient steps,
averaged as in Barahona and Anbil, "The volume algorithm".

The first `n_fixed` sites are always open, and any other that opens is *new*. A point's *rate* is
its cost for a unit of distance, its *penalty* the cost of leaving it unserved, and its *load* what
it takes of a capacity. Its *bid* for a site is its profit there for each unit of load.

A point's *profit* at a site is its multiplier less the cost of the trip. Its *subgradient* is 1
less the number of times that the relaxation serves it, so a positive one calls for a higher
multiplier. In a problem's table, site `j` has the trips from ``starts[j]`` up to ``starts[j + 1]``.
`tolerance.widened` raises a value by a hair, to allow for rounding.

A point's *weight* is how much it counts, and one of no weight need not be served. Its rate is its
weight, or 0 in a problem where only being served matters. The bound holds at any multipliers, so
the constants of the steps are rules of thumb that affect only how soon it becomes tight.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from netclust.location.problems import Problem
from netclust.structures import tolerance
from netclust_storage.compiling import Floats, Ints, inlined, kernel

# Rounding, as a share of the sums that a bound is the difference of.
_ROUNDING = 1e-12
# The step size starts small, and grows up to a limit after a step that gains in the same direction.
# These factors and the next are near Barahona and Anbil's.
_FIRST_STEP = 0.1
_GROWTH = 1.2
_LARGEST_STEP = 2.0
# It shrinks each time that so many steps fail, and the search ends when it is tiny.
_PATIENCE = 10
_SHRINKAGE = 0.66
_LEAST_STEP = 1e-4
# A step aims at least this share of the cost above the bound, so that it does not die near the end.
_LEAST_AIM = 0.002
# The latest subgradient's share of the running average, which decays each round to a floor. It
# starts high to forget the first guess, and ends low to smooth out the zigzag near the optimum.
_FIRST_SHARE = 0.15
_DECAY = 0.995
_LEAST_SHARE = 0.02
# Rounds between tries for a better plan, each of which costs about as much as they do.
_PROPOSE_EVERY = 30


class Dual(NamedTuple):
    """A bound, with the points' multipliers and the sites' gains that give it."""

    bound: float
    multipliers: Floats
    gains: Floats


def gains_at(problem: Problem, multipliers: Floats) -> tuple[Floats, Floats]:
    """Return each site's gain, and the price of room at which just enough points would want it.

    The price is 0 at a site that has room for every point that makes a profit there.
    """
    gains, prices = np.zeros((2, problem.n_sites))
    is_paying = multipliers > 0
    # No trip longer than this makes a profit. It is infinite where distance costs nothing.
    with np.errstate(divide="ignore"):
        furthest = float((multipliers[is_paying] / problem.rates[is_paying]).max(initial=0))
    # With capacities, the kernel needs a row for each point's bid and load.
    scratch = np.zeros((len(multipliers) if len(problem.capacities) else 0, 2))
    _gains(problem, multipliers, tolerance.widened(furthest), scratch, gains, prices)
    return gains, prices


def judged(
    multipliers: Floats, gains: Floats, n_fixed: int, count: int | None
) -> tuple[Dual, Ints]:
    """Return the bound that these gains give, and the sites that open in the relaxation.

    It is for `count` new sites, or with None for any number at a cost of 1 each. `multipliers` are
    by point and `gains` by site. The sites that are returned begin with the fixed ones.
    """
    free = gains[n_fixed:]
    # Open each free site that gains more than its cost of 1, or else the `count` that gain most.
    new = np.flatnonzero(free > 1) if count is None else np.argsort(-free, kind="stable")[:count]
    paid = float(multipliers.sum())
    collected = float(gains[:n_fixed].sum() + free[new].sum())
    cost_of_sites = len(new) if count is None else 0
    # The last term keeps rounding from lifting the bound above the truth.
    bound = paid - collected + cost_of_sites - _ROUNDING * (paid + collected)
    return Dual(bound, multipliers, gains), np.append(np.arange(n_fixed), n_fixed + new)


def relax(
    problem: Problem,
    count: int | None,
    multipliers: Floats,
    rounds: int,
    best_cost: Callable[[Floats | None], float],
    is_whole: bool,
    slack: float = 0.0,
) -> Dual:
    """Improve on these multipliers for at most so many rounds, or until within the `slack`.

    `best_cost` gives the cost of the best plan known. Now and then it gets a score for each site,
    from which to try for a better one. `count` is as in `judged`, `is_whole` says that every plan's
    cost is a whole number, and `slack` is a share of the bound. Return the best bound found.
    """
    # A multiplier lies between 0 and its point's penalty, since a plan could pay that instead.
    ceilings = problem.penalties
    # With a `count`, a point's costs are in proportion to its weight, and so are its steps. With
    # none, the multipliers share out the sites' costs of 1 each, so all steps have one scale.
    scale = problem.weights if count is not None else 1.0
    # `subgradient` and `opened` become running averages over the rounds.
    best, subgradient, opened = _evaluate(problem, count, np.minimum(multipliers, ceilings))
    cost = best_cost(None)  # with no scores, it only reports the cost
    step_size = _FIRST_STEP
    n_failures = 0
    for done in range(1, rounds + 1):
        if closes(best.bound * (1 + slack), cost, is_whole) or step_size < _LEAST_STEP:
            break
        # `way` is the change in the multipliers. One that is pushed against its limit stays put.
        is_stuck = np.where(subgradient > 0, best.multipliers >= ceilings, best.multipliers <= 0)
        way = np.where(is_stuck, 0, subgradient * scale)
        # The steepness is how fast the bound would rise along `way`. It is 0 only if `way` is.
        if (steepness := float((way * subgradient).sum())) > 0:
            # Polyak's rule: at a step size of 1, the bound would just reach the best plan's cost if
            # it kept rising at this steepness.
            step = step_size * max(cost - best.bound, _LEAST_AIM * cost) / steepness
            way = way * step
        # `latest` and `chosen` are this round's own subgradient and open sites.
        dual, latest, chosen = _evaluate(
            problem, count, np.clip(best.multipliers + way, 0, ceilings)
        )
        if dual.bound > best.bound:
            best = dual
            n_failures = 0
            if (way * latest).sum() >= 0:  # the bound is still rising in that direction
                step_size = min(step_size * _GROWTH, _LARGEST_STEP)
        elif (n_failures := n_failures + 1) % _PATIENCE == 0:
            step_size *= _SHRINKAGE
        share = max(_LEAST_SHARE, _FIRST_SHARE * _DECAY**done)
        subgradient = subgradient + share * (latest - subgradient)
        opened = opened + share * (chosen - opened)
        if done % _PROPOSE_EVERY == 0:
            # Score the sites by how often they were open and by their latest gains, in turn. The
            # two may suggest different plans.
            cost = best_cost(opened if done % (2 * _PROPOSE_EVERY) else dual.gains)
    return best


def rounded(bound: float, is_whole: bool) -> float:
    """Round a bound up if every cost `is_whole`, since the least is then whole too.

    No cost is negative, so neither is the result.
    """
    return max(float(np.ceil(bound)) if is_whole else bound, 0.0)


def closes(bound: float, cost: float, is_whole: bool = False) -> bool:
    """Say whether a bound proves that a plan of this cost is optimal."""
    return tolerance.widened(rounded(bound, is_whole)) >= cost


def _evaluate(
    problem: Problem, count: int | None, multipliers: Floats
) -> tuple[Dual, Floats, Floats]:
    """Return the bound, each point's subgradient, and for each site 1 if it opens or else 0.

    `count` is the number of new sites, or None for any number at a cost of 1 each.
    """
    gains, prices = gains_at(problem, multipliers)
    dual, sites = judged(multipliers, gains, problem.n_fixed, count)
    subgradient = (problem.weights > 0).astype(float)  # a point of no weight needs no service
    _subtract_service(problem, multipliers, prices, sites, subgradient)
    opened = np.zeros(len(gains))
    opened[sites] = 1
    return dual, subgradient, opened


@kernel
def _gains(
    problem: Problem,
    multipliers: Floats,
    furthest: float,
    bids: Floats,
    gains: Floats,
    prices: Floats,
) -> None:
    """Fill in what `gains_at` returns. `bids` is scratch, and empty without capacities.

    A site's trips are listed shortest first, and none longer than `furthest` makes a profit. A row
    of `bids` has a point's bid in column 0 and its load in column 1.
    """
    table = problem.table
    for site in range(len(gains)):
        gain = 0.0
        load = 0.0
        count = 0
        for at in range(table.starts[site], table.starts[site + 1]):
            point = table.points[at]
            distance = table.distances[at]
            if distance > furthest:
                break
            profit = multipliers[point] - problem.rates[point] * distance
            gain += (profit + abs(profit)) / 2  # max(profit, 0), with no branch to mispredict
            if len(bids) == 0:
                continue
            # A point with no load takes no room, so it keeps its whole profit and makes no bid.
            if profit > 0 and problem.loads[point] > 0:
                bids[count, 0] = profit / problem.loads[point]
                bids[count, 1] = problem.loads[point]
                load += problem.loads[point]
                count += 1
        if len(bids) and load > problem.capacities[site]:
            # Not all fit. The site then sells its whole capacity at one price, and each point keeps
            # only the profit that is left after paying it. At the clearing price that total is the
            # knapsack's optimum. At any other it is more, so an error cannot falsify the bound.
            price = prices[site] = _clearing_price(bids, count, problem.capacities[site])
            gain += price * problem.capacities[site]
            for bid in range(count):
                gain -= min(bids[bid, 0], price) * bids[bid, 1]
        gains[site] = gain


@inlined
def _exchange(bids: Floats, a: int, b: int) -> None:
    """Swap two rows of `bids`."""
    bids[a, 0], bids[b, 0] = bids[b, 0], bids[a, 0]
    bids[a, 1], bids[b, 1] = bids[b, 1], bids[a, 1]


@kernel
def _clearing_price(bids: Floats, stop: int, room: float) -> float:
    """Return the highest price among the first `stop` bids that does not wholly fit in the `room`.

    A bid is a row with a price in column 0 and a load in column 1. The room goes to the highest
    prices first. The rows are reordered, by quickselect. The bids' loads must together exceed the
    room, so that there is such a price.
    """
    start = 0
    pivot = 0.0
    while start < stop:
        pivot = bids[(start + stop) // 2, 0]
        # Bids above the pivot gather before `high`, and those below it from `low` on.
        high = at = start
        low = stop
        load_above = load_equal = 0.0
        while at < low:
            if bids[at, 0] > pivot:
                load_above += bids[at, 1]
                _exchange(bids, at, high)
                high += 1
                at += 1
            elif bids[at, 0] < pivot:
                low -= 1
                _exchange(bids, at, low)
            else:
                load_equal += bids[at, 1]
                at += 1
        if load_above > room:  # the room runs out among the higher bids
            stop = high
        elif load_above + load_equal > room:  # it runs out at the pivot
            break
        else:  # all of those fit, so go on among the lower bids
            start = low
            room = room - load_above - load_equal
    return pivot


@kernel
def _subtract_service(
    problem: Problem, multipliers: Floats, prices: Floats, sites: Ints, subgradient: Floats
) -> None:
    """Take from each point's subgradient the share of it that these sites would serve.

    `prices` are by site, from `gains_at`. A site whose price is 0 serves every point that makes a
    profit there, and needs only one turn.
    """
    table = problem.table
    for site in sites:
        room = problem.capacities[site] if prices[site] > 0 else 0.0
        tied = 0.0  # the load of the points that bid exactly the price
        # The first turn serves those who outbid the price; the second shares what room is left.
        for turn in range(1 + (prices[site] > 0)):
            for at in range(table.starts[site], table.starts[site + 1]):
                point = table.points[at]
                profit = multipliers[point] - problem.rates[point] * table.distances[at]
                if profit > 0:
                    load = problem.loads[point]
                    bid = profit / load if load > 0 else np.inf
                    if turn == 0 and bid > prices[site]:
                        subgradient[point] -= 1
                        room -= load
                    elif turn == 0 and bid == prices[site]:
                        tied += load
                    elif bid == prices[site]:
                        # Each tied point is served in the same part, which just fills the room.
                        subgradient[point] -= room / tied
