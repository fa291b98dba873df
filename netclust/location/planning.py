"""From a request to a plan: which pieces count, what can be served, and by which search."""

import logging
from typing import NamedTuple

import numpy as np

from netclust.errors import ParameterError
from netclust.location import problems, searching
from netclust.location.problems import Demand, Plan
from netclust.location.searching import Outcome, Search
from netclust.model import checks
from netclust.store.access import Tasks
from netclust.store.store import Store
from netclust.traversal import components
from netclust.traversal.origin_destination import contraction
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust_storage.compiling import Flags, Floats, Ints

DISTANCE, COVERAGE, FEWEST = "distance", "coverage", "fewest"
_SPELLINGS = {
    DISTANCE: "distance mindistance totaldistance median pmedian",
    COVERAGE: "coverage cover maxcoverage maxcover maximalcoverage maximumcoverage mclp",
    FEWEST: "fewest fewestsites sites minsites minfacilities count coverall setcover lscp",
}
# Searches from different sites. The perturbations that follow do more than further ones would.
_RESTARTS = 3
# With more points than this, the sites are those that a sample gives, and there is no bound.
_MOST_PROVED = 400_000
# Points at one place are merged if that leaves less than this share of them.
_MERGED = 0.8
# With capacities, this many points take about a minute.
_SLOW = 80_000
_PATIENCE = (
    "With capacities, so many points take a minute or more. Fewer `candidates=`, or demand summed "
    "by block, would shorten it."
)
_log = logging.getLogger(__name__)
# Loads of 0.1 and 0.2 fit in 0.3.
_SLACK = 1 + 1e-10


class PlanRequest(NamedTuple):
    """Sites are the `given` ones, of which the first `n_fixed` exist, then the `own` points."""

    objective: str
    n_new: int | None
    limit: float
    islands: str
    demand: Demand
    given: ContractedPositions
    n_fixed: int
    own: Ints
    capacities: Floats
    direction: str
    #: The number of rows and their demand, with those that are not on the network.
    n_rows: int
    total: float
    #: By point, as in `ContractedPositions`.
    gaps: Floats | None


class Result(NamedTuple):
    plan: Plan
    #: Reasons for going unserved, each with its points.
    reasons: dict[str, Flags]
    #: The weight that some site could serve, and that on pieces which were denied a new site.
    servable: float
    passed_over: float
    most_served: float | None
    least_cost: float | None
    least_sites: float | None


def objective_named(name: object) -> str:
    plain = "".join(filter(str.isalpha, str(name).lower()))
    names = [each for each, others in _SPELLINGS.items() if plain in others.split()]
    return checks.one_of("objective", names[0] if names else name, _SPELLINGS)


def solve(store: Store, tasks: Tasks, request: PlanRequest, random: np.random.Generator) -> Result:
    weights, loads = request.demand
    with store.access.walker() as walker:
        points = contraction.positions_of(walker, np.arange(store.n_points))
        points = points._replace(gaps=request.gaps)
        trips = ODCosts(walker, tasks, points, request.given, request.own, request.direction)
    # A candidate that the user named is meant, even if it can only be left or only be reached.
    pieces, site_pieces = trips.pieces(weights if len(request.own) else None)
    free = _allowed(request, pieces, site_pieces)
    is_denied = np.isin(pieces, np.setdiff1d(site_pieces[request.n_fixed :], site_pieces[free]))
    capacities = np.minimum(request.capacities, loads.sum()) * _SLACK
    if len(request.own) and len(capacities) == 0 and request.gaps is None:
        free = _distinct(request, points, free)
    free = free[:0] if request.n_new == 0 else free
    sites = np.append(np.arange(request.n_fixed), free)
    is_servable = trips.nearest(sites, 1, request.limit)["slot"][:, 0] >= 0
    passed_over = float(weights[is_denied & ~is_servable].sum())
    if len(capacities):
        is_servable &= loads <= capacities[sites].max()
    demand = Demand(weights * is_servable, loads)
    search = Search(trips, demand, free, random, request.n_fixed, capacities, request.limit)
    servable, least_sites = float(demand.weights.sum()), None
    if servable == 0:
        count = 0 if request.objective == FEWEST else request.n_new or 0
        outcome = Outcome(search.assigned(sites[: request.n_fixed + count]), 0, 0)
        least_sites = 0.0
    elif request.objective == FEWEST:
        plan, least_sites = search.fewest()
        outcome = Outcome(plan)
    else:
        outcome = _search(store, tasks, request, points, search)
    most_served = servable - (outcome.least_unserved or 0)
    if len(capacities) and loads is weights and request.n_new is not None:
        largest = np.sort(capacities[free])[::-1][: request.n_new].sum()
        most_served = min(most_served, capacities[: request.n_fixed].sum() + largest)
    is_known = outcome.least_unserved is not None or most_served < servable
    plan, reasons = _completed(search, outcome.plan, request.demand)
    most = most_served if is_known or not outcome.plan.unserved else None
    return Result(plan, reasons, servable, passed_over, most, outcome.least_cost, least_sites)


def _allowed(request: PlanRequest, pieces: Ints, site_pieces: Ints) -> Ints:
    """The candidates on pieces that may have a new site."""
    candidates = np.arange(request.n_fixed, len(site_pieces))
    is_fair = request.islands == "fair" and request.objective == DISTANCE
    if not is_fair and request.islands != "largest":
        return candidates
    totals = np.bincount(pieces, request.demand.weights, site_pieces.max() + 1).astype(float)
    ranked = np.unique(site_pieces[candidates])
    ranked = ranked[np.argsort(-totals[ranked], kind="stable")]
    count = request.n_new or 0
    n_served = components.count_fair(totals[ranked], count + request.n_fixed) if is_fair else 1
    # Lighter pieces come in if the others have too few candidates.
    held = np.cumsum(np.bincount(site_pieces[candidates])[ranked])
    n_served = max(n_served, int(np.searchsorted(held, count)) + 1)
    return candidates[np.isin(site_pieces[candidates], ranked[:n_served])]


def _starts_a_place(points: ContractedPositions) -> Flags:
    return np.append(True, (np.diff(points.edges["edge"]) != 0) | (np.diff(points.offsets) != 0))


def _distinct(request: PlanRequest, points: ContractedPositions, free: Ints) -> Ints:
    """One of each run of points at the same place, if that leaves enough."""
    is_first = _starts_a_place(points.take(free - request.n_fixed))
    return free[is_first] if np.count_nonzero(is_first) >= (request.n_new or 0) else free


def _search(
    store: Store, tasks: Tasks, request: PlanRequest, points: ContractedPositions, search: Search
) -> Outcome:
    assert request.n_new is not None
    count, n_fixed, (weights, loads) = request.n_new, request.n_fixed, search.demand
    size, new = searching.sample_size(count + n_fixed), search.spread(count)
    if count == 0 or np.count_nonzero(weights) <= 1.5 * size or search.is_small:
        return search.find(new, _RESTARTS, request.objective)
    firsts = np.flatnonzero(_starts_a_place(points))
    if not len(search.capacities) and points.gaps is None and len(firsts) < _MERGED * len(weights):
        # With no capacities, the points at one place all go to one site.
        summed = np.add.reduceat(weights, firsts)
        listed, merged = _narrowed(
            store, tasks, request, points, search, firsts, Demand(summed, summed)
        )
        if len(merged.free) >= count:
            own = np.arange(len(firsts) * bool(len(request.own)))
            found = _search(store, tasks, request._replace(own=own), points.take(firsts), merged)
            return found._replace(plan=search.assigned(listed[found.plan.sites]))
    mass = weights / weights.sum() + (weights > 0) * loads / (loads.sum() or 1)
    drawn, factors = searching.sampled(mass, size, search.random)
    demand = Demand(weights[drawn] * factors, loads[drawn] * factors)
    listed, rough = _narrowed(store, tasks, request, points, search, drawn, demand)
    if len(rough.free) >= count:
        if len(search.capacities):
            # A sampled point is heavy, and one that only half fits stands for some that do.
            rough.capacities = search.capacities[listed] + demand.loads.mean() / 2
            if len(weights) >= _SLOW:
                _log.warning(_PATIENCE)
        new = listed[rough.find(rough.spread(count), _RESTARTS, None).plan.sites[n_fixed:]]
        if rough.unit_multipliers is not None:
            # Points that are near in a store's order are near on the network, and owe as much.
            search.unit_multipliers = np.interp(
                np.arange(len(weights)), drawn, rough.unit_multipliers
            )
    if len(weights) > _MOST_PROVED:
        return Outcome(search.assigned(np.append(np.arange(n_fixed), new)))
    return search.find(new, _RESTARTS, request.objective, is_settled=True)


def _narrowed(
    store: Store,
    tasks: Tasks,
    request: PlanRequest,
    points: ContractedPositions,
    search: Search,
    kept: Ints,
    demand: Demand,
) -> tuple[Ints, Search]:
    """The search over only some of the points, and what each of its sites is in the whole one."""
    listed, own, free = np.arange(len(request.given.offsets)), kept[:0], search.free
    if len(request.own):  # sites that are points themselves go with them
        own, listed = np.arange(len(kept)), np.append(listed, request.n_fixed + kept)
        free = np.flatnonzero(np.isin(listed, free))
    with store.access.walker() as walker:
        trips = ODCosts(walker, tasks, points.take(kept), request.given, own, request.direction)
    return listed, Search(trips, demand, free, search.random, request.n_fixed, limit=request.limit)


def _completed(search: Search, plan: Plan, demand: Demand) -> tuple[Plan, dict[str, Flags]]:
    """Serve the points of no weight too, where there is room; and say why any others are not."""
    trips, (weights, loads), is_capacitated = search.trips, demand, len(search.capacities) > 0
    nearest = trips.nearest(plan.sites, 1)[:, 0]
    is_near = (nearest["slot"] >= 0) & (nearest["distance"] <= search.limit)
    slots, distances = plan.slots.copy(), plan.distances.copy()
    is_free = is_near & ((loads == 0) | (not is_capacitated))
    slots[is_free], distances[is_free] = nearest["slot"][is_free], nearest["distance"][is_free]
    if len(left := np.flatnonzero(is_near & (slots < 0) & (weights == 0))):
        used = np.bincount(slots[slots >= 0], loads[slots >= 0], len(plan.sites))
        room = search.capacities[plan.sites] - used
        options = trips.nearest(plan.sites, min(len(plan.sites), 8), search.limit)
        for point in left:
            for distance, slot in options[point].tolist():
                if slot >= 0 and loads[point] <= room[slot]:
                    slots[point], distances[point] = slot, distance
                    room[slot] -= loads[point]
                    break
    reasons = {
        "unreachable": nearest["slot"] < 0,
        "too far from a site": (nearest["slot"] >= 0) & ~is_near,
        "no room": is_near & (slots < 0),
    }
    return problems.planned(plan.sites, slots, distances, weights), reasons


def check_count(request: PlanRequest, result: Result) -> None:
    """With the objective "fewest", a count is the most that may open."""
    needed, least = len(result.plan.sites) - request.n_fixed, result.least_sites
    if request.n_new is not None and needed > request.n_new:
        proven = "" if least is None or least >= needed else f", and at least {least:,.0f} must"
        raise ParameterError(
            f"{request.n_new:,} new sites are too few to cover all that can be covered: the best "
            f"plan found opens {needed:,}{proven}. Leave out `n_sites=`, or use "
            "`objective='coverage'` to cover the most with that many."
        )
