"""Capacitated assignment of whole points to open sites: the generalised assignment problem.

A full site gets a price for its room, which rises until it is no longer overloaded. Points choose
at those prices, those with the most *regret* first: that is what a point would lose by missing its
first choice. They then trade places while that shortens the total.

A point's *options* are its nearest open sites, each with its slot and distance, nearest first. A
*rank* is a position among them.

A site's *slot* is its position among the open sites, and `NOBODY` (-1) stands for no slot or rank.
A point's *weight* multiplies its distance, its *load* is what it takes of a capacity, and its
*penalty* is the cost of leaving it unserved. A *new* site is one that did not exist already, and so
may move. A `Plan` has the open sites, and each point's slot and distance. A `Problem` has a table
of trips, in which site `j` has the entries from ``starts[j]`` up to ``starts[j + 1]``.

The constants are rules of thumb. They affect the time taken and the plan's cost, but no value of
them can overload a site. Numba compiles the *kernels*, so their callers allocate their arrays.
"""

from typing import NamedTuple

import numpy as np

from netclust.location import problems
from netclust.location.problems import Demand, Plan, Problem
from netclust.traversal.frontier import NOBODY
from netclust_storage import native
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

# With more points a site than this, a market is *crowded*. One point then takes so little of a site
# that some room can be kept back, and prices are fine enough to say which trades are worth a look.
_CROWD = 60
# The trades that may be looked at: so many for each point, and so many more however few they are.
_TRADING_WORK = 2000
_LEAST_TRADING_WORK = 10**6
# A price's first step, as a share of the typical cost of a unit of load.
_FIRST_STEP = 0.1
# A step is multiplied by the first while it keeps its direction, and by the second when it turns.
# It shrinks faster than it grows, so that a price which swings to and fro comes to rest.
_STEP_GROWTH = 1.2
_STEP_REVERSAL = -0.5
# A point would sooner go unserved than pay as much as this multiple of the longest trip. That
# stops the prices from rising for ever where there is not room for everyone.
_DEAREST_TRIP = 4
# A trade must gain more than this share beyond what it loses, so that rounding cannot cycle.
_ROUNDING = 1e-9


class _Market(NamedTuple):
    """The state of an assignment, as the kernels take it."""

    #: By point.
    options: Array
    weights: Floats
    loads: Floats
    penalties: Floats
    #: By slot: the capacity that is left, and the price of a unit of it.
    room: Floats
    prices: Floats
    #: By point: which of its options it has, or `NOBODY`.
    ranks: Ints


def assign_with_capacities(
    options: Array, sites: Ints, demand: Demand, capacities: Floats, rounds: int
) -> Plan:
    """Give each point one of its `options`, overloading no site, and return that plan.

    `options` has a row for each point. `sites` are the numbers of the open sites and `capacities`
    are theirs, both by slot. The prices get this many `rounds` to settle.
    """
    weights, loads = demand
    distances = options["distance"]
    # The longest trip sets the scale of penalties and prices, so it must not be 0.
    longest = float(distances.max(where=distances < np.inf, initial=0)) or 1.0
    market = _Market(
        options=options,
        weights=weights,
        loads=loads,
        penalties=problems.penalties_for(weights, longest),
        room=capacities.copy(),
        prices=np.zeros(len(sites)),
        ranks=np.full(len(weights), NOBODY, np.int64),
    )
    is_crowded = len(weights) > _CROWD * len(sites)
    regrets = _settle_prices(market, longest, rounds, is_crowded)
    # The points with the most regret choose first.
    _choose(market, np.argsort(-regrets, kind="stable"))
    _trade_until_settled(market, is_crowded)
    taken = _taken(market)  # each point's slot and distance
    # What each point pays for its room is kept in the plan, as a start for a lower bound on the
    # cost. The value for an unserved point is meaningless, and is ignored.
    paid = market.prices[taken["slot"]] * loads
    return problems.planned(sites, taken["slot"], taken["distance"], weights, paid)


def _settle_prices(market: _Market, longest: float, rounds: int, is_crowded: bool) -> Floats:
    """Set the prices of a market whose sites are still empty, and return each point's regret.

    `longest` is the longest trip among the options. The market `is_crowded` if it has more than
    `_CROWD` points for each site.
    """
    n_points = len(market.weights)
    n_sites = len(market.room)
    nearest = market.options["distance"][:, 0]
    # Only a point with a weight and at least one option competes for room.
    is_wanted = (market.weights > 0) & (nearest < np.inf)
    load = float(market.loads[is_wanted].sum()) or 1.0  # it is a divisor below, so must not be 0
    kept_back = 0.0
    if is_crowded:
        # The prices aim to leave a little room at each site, so that the last points to choose
        # still find some nearby. It is about one point's load, but at most half of a site's even
        # share of the spare capacity.
        half_of_spare = max(float(market.room.sum()) - load, 0) / (2 * n_sites)
        kept_back = min(load / n_points, half_of_spare)
    # A price is a cost for a unit of load, so its first step is scaled to the cost of sending every
    # point to its nearest site. If that is 0, the longest trip gives the scale.
    least_cost = float((market.weights[is_wanted] * nearest[is_wanted]).sum())
    typical_cost = least_cost or longest * market.weights.sum()
    steps = np.full(n_sites, _FIRST_STEP * typical_cost / load)
    regrets = np.zeros(n_points)
    targets = market.room - kept_back
    used = np.zeros(n_sites)
    _price(market, targets, _DEAREST_TRIP * longest, rounds, steps, used, regrets)
    return regrets


def _trade_until_settled(market: _Market, heeds_prices: bool) -> None:
    """Make passes of trades, until one finds none or the work that is allowed runs out.

    A unit of work is one point looked at as the one to push out. `heeds_prices` is as in `_trade`.
    """
    work = _TRADING_WORK * len(market.weights) + _LEAST_TRADING_WORK
    has_traded = True
    while has_traded and work > 0:
        slots = _taken(market)["slot"]
        # Group the points by their slot. The unserved sort first, before `starts[0]`.
        members = np.argsort(slots, kind="stable")
        starts = np.searchsorted(slots[members], np.arange(len(market.room) + 1))
        has_traded, work = _trade(market, members, starts, heeds_prices, work)


def relocated(problem: Problem, plan: Plan) -> Ints:
    """Return the plan's sites, with each new one moved to where it serves its own points best."""
    # Only the served points that have a weight influence where a site goes.
    is_counted = (plan.slots >= 0) & (problem.weights > 0)
    slots = np.where(is_counted, plan.slots, NOBODY).astype(np.int64)
    n_open = len(plan.sites)

    def by_slot(values: Floats) -> Floats:
        """Sum the values of each open site's points."""
        return np.bincount(slots[is_counted], values[is_counted], n_open).astype(float)

    sizes = by_slot(np.ones(len(slots)))
    loads = by_slot(problem.loads)
    # A point's rate is its cost for a unit of distance.
    costs = by_slot(problem.rates * np.where(is_counted, plan.distances, 0))
    sites = plan.sites.copy()
    is_open = np.zeros(problem.n_sites, bool)
    is_open[sites] = True
    scratch = np.zeros((2, n_open))  # the two rows of `sums` in `_relocate`
    _relocate(problem, slots, sizes, loads, costs, is_open, scratch, sites)
    return sites


def _taken(market: _Market) -> Array:
    """Return the option that each point has, with an infinite distance if it has none."""
    # A rank of `NOBODY` reads the last option, which the next line overwrites.
    taken: Array = market.options[np.arange(len(market.ranks)), market.ranks]
    taken[market.ranks == NOBODY] = (np.inf, NOBODY)  # an option is a distance and a slot
    return taken


# In the kernels, `index` widens a number to a 64-bit integer, so that a variable keeps one type.
@inlined
def _cost(market: _Market, point: int, rank: int) -> float:
    """Return what one of a point's options costs before any price, or its penalty for `NOBODY`."""
    if rank == NOBODY:
        return float(market.penalties[point])
    return float(market.weights[point] * market.options[point, rank].distance)


@inlined
def _move(market: _Market, point: int, rank: int) -> None:
    """Give a point another of its options, or `NOBODY`, and keep the sites' room up to date."""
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
    """Move the prices until no site is wanted beyond its target, and fill in the `regrets`.

    A price's step grows while it keeps its direction and halves when it turns. A point would
    sooner go unserved than pay as much as a trip of `furthest`.

    `targets`, `steps` and `used` are by slot: the load to aim at, the price's signed step, and
    scratch for the load that wants the site. `regrets` is by point. It is -1 for a point that wants
    no site, so that it chooses last.
    """
    for _ in range(rounds):
        for slot in range(len(used)):
            used[slot] = 0.0
        for point in range(len(regrets)):
            # These become the two lowest costs of its options, prices included.
            first = second = market.weights[point] * furthest
            chosen = NOBODY
            for rank in range(market.options.shape[1]):
                cost = _cost(market, point, rank)
                slot = index(market.options[point, rank].slot)
                if slot == NOBODY or cost >= second:
                    break  # later options are further, and no price is negative
                cost += market.prices[slot] * market.loads[point]
                if cost < first:
                    second = first
                    first = cost
                    chosen = slot
                else:
                    second = min(second, cost)
            regrets[point] = second - first if chosen != NOBODY else -1.0
            if chosen != NOBODY:
                used[chosen] += market.loads[point]
        is_settled = True
        for slot in range(len(used)):
            # A price rises if its site is wanted beyond the target, and falls towards 0 if it is
            # wanted less.
            is_over = used[slot] > targets[slot]
            if is_over or (market.prices[slot] > 0 and used[slot] < targets[slot]):
                steps[slot] *= _STEP_GROWTH if is_over == (steps[slot] > 0) else _STEP_REVERSAL
                market.prices[slot] = max(market.prices[slot] + steps[slot], 0.0)
                is_settled = False
        if is_settled:
            return
        # Let Ctrl-C through, unless the points are so few that all the rounds take only a moment.
        if len(regrets) > 1000:
            native.check_signals()


@kernel
def _choose(market: _Market, order: Ints) -> None:
    """Let each point that has a weight, in this order, take its cheapest option that has room.

    The cost includes the site's price. A point of no weight is left unserved, so that it takes no
    room from those that count.
    """
    for point in order:
        least = np.inf
        chosen = index(NOBODY)
        load = market.loads[point]
        for rank in range(market.options.shape[1] if market.weights[point] > 0 else 0):
            slot = market.options[point, rank].slot
            if slot != NOBODY and load <= market.room[slot]:
                cost = _cost(market, point, rank) + market.prices[slot] * load
                if cost < least:
                    least = cost
                    chosen = rank
        _move(market, point, chosen)


@kernel
def _trade(
    market: _Market, members: Ints, starts: Ints, heeds_prices: bool, work: int
) -> tuple[bool, int]:
    """Move points to nearer sites, each pushing out at most one other point.

    When the pass began, slot `s` had the points ``members[starts[s]:starts[s + 1]]``. If it
    `heeds_prices`, a push that gains less than the difference in price is not tried: the prices
    estimate what the pushed point would lose. Return whether any point moved, and the `work` that
    is left, which is how many more members may be looked at.
    """
    options = market.options
    has_traded = False
    for point in range(len(market.ranks)):
        own = market.ranks[point]
        load = market.loads[point]
        home = index(options[point, own].slot) if own != NOBODY else NOBODY
        # Try the options nearer than the one that it has, or all of them if it is unserved.
        for rank in range(own if own != NOBODY else options.shape[1]):
            slot = index(options[point, rank].slot)
            gain = _cost(market, point, own) - _cost(market, point, rank)
            if slot == NOBODY or not gain > 0:
                break  # any later option is further still
            if load <= market.room[slot]:
                _move(market, point, rank)
                has_traded = True
                break
            # The site is full, so another point would have to be pushed out. `home` is the slot
            # that this point has now. An unserved point always tries, as it gains its penalty.
            if work <= 0 or (
                heeds_prices
                and home != NOBODY
                and gain <= load * (market.prices[slot] - market.prices[home])
            ):
                continue
            # Find the member that loses least by making room, if that is less than the gain.
            least = gain * (1 - _ROUNDING)
            pushed = NOBODY
            way_out = index(NOBODY)  # the rank of the option that the pushed point then takes
            for other in members[starts[slot] : starts[slot + 1]]:
                held = market.ranks[other]
                size = market.loads[other]
                work -= 1
                if held == NOBODY or options[other, held].slot != slot:
                    continue  # it has left this site since the pass began
                if load > market.room[slot] + size:
                    continue  # its leaving would not make enough room
                instead = _next_best(market, other, slot, home, load)
                loss = _cost(market, other, instead) - _cost(market, other, held)
                if loss < least:
                    least = loss
                    pushed = other
                    way_out = instead
            if pushed != NOBODY:
                _move(market, pushed, way_out)
                _move(market, point, rank)
                has_traded = True
                break
        if point & 1023 == 1023:  # once in 1,024 points, let Ctrl-C through
            native.check_signals()
    return has_traded, work


@inlined
def _next_best(market: _Market, point: int, barred: int, left: int, freed: float) -> int:
    """Return the rank of a point's nearest option with room, other than the `barred` slot.

    The site in the slot `left` is about to have `freed` more room, as the point that pushes this
    one out is leaving it. Return `NOBODY` if no option has room.
    """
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
    """Move each new one of `sites` to the closed site that serves all its points most cheaply.

    `slots` is by point. `sizes`, `loads` and `costs` are by slot: the number of its points, and
    their total load and cost. `sites` and `costs` are changed in place. `sums` is scratch, by slot:
    row 0 counts the points that the closed site being tried reaches, and row 1 adds up their cost.
    The first `n_fixed` slots hold the sites that exist already. `is_open` is by site, as the plan
    was on entry, so a site that is vacated here is not tried for another slot until the next call.
    """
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
            # The site must reach every point of the slot, and have the capacity for them all.
            is_able = sums[0, slot] == sizes[slot] and loads[slot] <= problem.capacities[site]
            if is_able and sums[1, slot] < costs[slot]:
                sites[slot] = site
                costs[slot] = sums[1, slot]
                break  # one site can fill only one slot
