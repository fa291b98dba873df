"""From a request to a plan: which sites may open, what can be served, and by which search.

`solve` is the way in. It measures trips only through an `ODCosts`, and leaves the choice of sites
to a `Search`. Very many points are first merged by place or sampled, and the sites that suit the
smaller problem are then the start for the whole one.

A *fixed* site exists already, a *free* one is a candidate that may open, and a *new* one is a
candidate that a plan opens. *Own* candidates are the points of the demand themselves. A point's
*weight* multiplies its distance, its *load* is what it takes of a capacity, and its *slot* is the
position of its site among the open ones, or -1. A *gap* is the straight way from a place to its
street. `islands` says which connected components may get a new site: "serve" any, "largest" the
heaviest, and "fair" those with enough demand.

A *walker* reads the store, and `tasks` run searches in it. A `Search` has the sites' numbers in
`free`; its `spread` picks some evenly, its `find` improves on those, and its `assigned` makes the
plan that opens a list of sites. A plan's `unserved` is the weight that it leaves out. An `ODCosts`,
called `trips`, has `nearest`: a row for each point, with the slot and distance of its `depth`
nearest sites. In `find`, `proves` names the objective to bound, and None asks for no bound.
"""

from typing import NamedTuple

import numpy as np

from netclust import notes
from netclust.errors import ParameterError
from netclust.location import problems, searching, weightless
from netclust.location.problems import Demand, Plan
from netclust.location.searching import Outcome, Search
from netclust.location.sites import Sites
from netclust.model import checks
from netclust.notes import Level, Note
from netclust.store.access import Tasks
from netclust.store.store import Store
from netclust.traversal import components
from netclust.traversal.origin_destination import contraction
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust_storage.compiling import Flags, Floats, Ints

#: The objectives.
DISTANCE = "distance"
COVERAGE = "coverage"
FEWEST = "fewest"
#: The reasons for which a point goes unserved. They are statuses in the user's tables.
UNREACHABLE = "unreachable"
TOO_FAR = "too far from a site"
NO_ROOM = "no room"

# What else a user may call each objective, in lower case and with letters only.
_SPELLINGS = {
    DISTANCE: "distance mindistance totaldistance median pmedian",
    COVERAGE: "coverage cover maxcoverage maxcover maximalcoverage maximumcoverage mclp",
    FEWEST: "fewest fewestsites sites minsites minfacilities count coverall setcover lscp",
}
# Searches from different sites. The perturbations that follow do more than further ones would.
_RESTARTS = 3
# The points must be this many times the size of a sample before sampling saves enough to pay.
_WORTH_SAMPLING = 1.5
# With more points than this, the sites are those that a sample gives, and there is no bound.
_MOST_PROVED = 400_000
# Points at one place are merged if that leaves less than this share of them.
_WORTH_MERGING = 0.8
# With capacities, this many points take about a minute.
_SLOW_POINTS = 80_000
_SLOW = Note(
    "capacities-slow",
    Level.NOTICE,
    "With capacities, so many points take a minute or more.",
    "Fewer `candidates=`, or demand summed by block, would shorten it.",
)
# Capacities are multiplied by this, so that loads of 0.1 and 0.2 fit in 0.3.
_CAPACITY_SLACK = 1 + 1e-10


class PlanRequest(NamedTuple):
    """What the user asked for. Sites are numbered with the `given` ones first, then the `own`."""

    objective: str
    #: The sites to open. For `FEWEST` it is the most that may open, or None.
    n_new: int | None
    #: The longest trip.
    limit: float
    islands: str
    demand: Demand
    #: The sites that came from the user's files, of which the first `n_fixed` exist already.
    given: ContractedPositions
    n_fixed: int
    #: The points of the demand that are candidates themselves: all of them, or none.
    own: Ints
    #: By site; empty if there are none.
    capacities: Floats
    direction: str
    #: The number of rows and their demand, with those that are not on the network.
    n_rows: int
    total: float
    #: By point: the cost of the way to its street, if that counts.
    gaps: Floats | None


class PlanResult(NamedTuple):
    """A plan, why it leaves points out, and bounds on every plan. None stands for no bound."""

    plan: Plan
    #: Reasons for going unserved, each with its points.
    reasons: dict[str, Flags]
    #: The weight that some site could serve.
    servable: float
    #: The weight that none can, on connected components that `islands` denied a new site.
    passed_over: float
    most_served: float | None
    least_cost: float | None
    least_sites: float | None


def objective_named(name: object) -> str:
    """Return the objective that goes by this name, such as "p-median" or "MCLP"."""
    letters = "".join(filter(str.isalpha, str(name).lower()))
    for objective, spellings in _SPELLINGS.items():
        if letters in spellings.split():
            return objective
    return checks.one_of("objective", name, _SPELLINGS)  # which refuses it


def solve(
    store: Store, tasks: Tasks, request: PlanRequest, random: np.random.Generator
) -> PlanResult:
    """Choose the sites, assign the store's points to them, and bound how good that plan is."""
    weights, loads = request.demand
    with store.access.walker() as walker:
        points = contraction.positions_of(walker, np.arange(store.n_points))
        points = points._replace(gaps=request.gaps)
        trips = ODCosts(walker, tasks, points, request.given, request.own, request.direction)
    free, is_denied = _free_sites(request, trips, points)
    # No site needs more room than the whole load, and this makes an infinite capacity finite.
    capacities = np.minimum(request.capacities, loads.sum()) * _CAPACITY_SLACK

    # Points that no site could serve get no weight, so that the search does not try.
    sites = np.append(np.arange(request.n_fixed), free)
    is_servable = trips.nearest(sites, depth=1, limit=request.limit)["slot"][:, 0] >= 0
    passed_over = float(weights[is_denied & ~is_servable].sum())
    if len(capacities):  # a point cannot be split, so its load must fit in some one site
        is_servable &= loads <= capacities[sites].max()
    demand = Demand(weights * is_servable, loads)
    servable = float(demand.weights.sum())

    search = Search(trips, demand, free, random, request.n_fixed, capacities, request.limit)
    least_sites = None
    if servable == 0:  # any sites will do
        count = 0 if request.objective == FEWEST else request.n_new or 0
        plan = search.assigned(sites[: request.n_fixed + count])
        outcome = Outcome(plan, least_unserved=0, least_cost=0)
        least_sites = 0.0
    elif request.objective == FEWEST:
        plan, least_sites = search.fewest()
        outcome = Outcome(plan)
    else:
        outcome = _search(store, tasks, request, points, search)
    plan, reasons = _completed(search, outcome.plan, request.demand)
    return PlanResult(
        plan=plan,
        reasons=reasons,
        servable=servable,
        passed_over=passed_over,
        most_served=_most_served(request, search, outcome, servable),
        least_cost=outcome.least_cost,
        least_sites=least_sites,
    )


def _free_sites(
    request: PlanRequest, trips: ODCosts, points: ContractedPositions
) -> tuple[Ints, Flags]:
    """Return the candidates that may open, and mark the points whose component was denied one."""
    # `pieces` numbers the connected components. Given weights, it also splits off one-way dead
    # ends. That is not done to candidates that the user named, which are meant wherever they are.
    weights = request.demand.weights if len(request.own) else None
    component_of_point, component_of_site = trips.pieces(weights)
    free = _allowed(request, component_of_point, component_of_site)
    denied = np.setdiff1d(component_of_site[request.n_fixed :], component_of_site[free])
    # Without capacities or gaps, candidates at one position are interchangeable.
    if len(request.own) and len(request.capacities) == 0 and request.gaps is None:
        free = _one_at_each_place(request, points, free)
    if request.n_new == 0:
        free = free[:0]  # no site is to open, so only the fixed ones can serve
    return free, np.isin(component_of_point, denied)


def _allowed(request: PlanRequest, component_of_point: Ints, component_of_site: Ints) -> Ints:
    """Return the candidates on the connected components to which `islands` allows a new site."""
    candidates = np.arange(request.n_fixed, len(component_of_site))
    # "fair" concerns only the distance objective. For the others it allows every component.
    is_fair = request.islands == "fair" and request.objective == DISTANCE
    if not is_fair and request.islands != "largest":
        return candidates
    n_components = component_of_site.max() + 1
    demand = np.bincount(component_of_point, request.demand.weights, n_components).astype(float)
    ranked = np.unique(component_of_site[candidates])
    ranked = ranked[np.argsort(-demand[ranked], kind="stable")]  # the heaviest component first
    count = request.n_new or 0
    # `count_fair` counts the components that are heavy enough to earn one of so many sites.
    n_allowed = components.count_fair(demand[ranked], count + request.n_fixed) if is_fair else 1
    # Lighter components come in if the others have too few candidates.
    candidates_so_far = np.cumsum(np.bincount(component_of_site[candidates])[ranked])
    n_allowed = max(n_allowed, int(np.searchsorted(candidates_so_far, count)) + 1)
    return candidates[np.isin(component_of_site[candidates], ranked[:n_allowed])]


def _starts_a_place(points: ContractedPositions) -> Flags:
    """Mark the first point at each position. In a store's order, coincident points are adjacent."""
    return np.append(True, (np.diff(points.edges["edge"]) != 0) | (np.diff(points.offsets) != 0))


def _one_at_each_place(request: PlanRequest, points: ContractedPositions, free: Ints) -> Ints:
    """Keep one of the candidate points at each position, if that leaves enough to open."""
    # With own candidates only the fixed sites are given, so site `n_fixed + i` is point `i`.
    is_first = _starts_a_place(points.take(free - request.n_fixed))
    return free[is_first] if np.count_nonzero(is_first) >= (request.n_new or 0) else free


def _most_served(
    request: PlanRequest, search: Search, outcome: Outcome, servable: float
) -> float | None:
    """Return a bound on the weight that any plan serves, or None if nothing useful is known."""
    # Of the weight that some site could serve, every plan leaves out at least `least_unserved`.
    most = servable - (outcome.least_unserved or 0)
    is_load_weight = request.demand.loads is request.demand.weights
    # If load is weight, no plan serves more than the fixed sites and the largest new ones hold.
    if search.is_capacitated and is_load_weight and request.n_new is not None:
        largest_new = np.sort(search.capacities[search.free])[::-1][: request.n_new].sum()
        most = min(most, search.capacities[: request.n_fixed].sum() + largest_new)
    # Unproved, `most` is just all that is servable, which is useful only if the plan serves it.
    is_proved = outcome.least_unserved is not None or most < servable
    return most if is_proved or not outcome.plan.unserved else None


def _search(
    store: Store, tasks: Tasks, request: PlanRequest, points: ContractedPositions, search: Search
) -> Outcome:
    """Find the best `n_new` sites: directly, or by way of fewer points if there are very many."""
    assert request.n_new is not None
    count = request.n_new
    weights = search.demand.weights
    sample_size = searching.sample_size(count + request.n_fixed)  # enough to place so many sites
    new = search.spread(count)
    # The search `is_small` if one table can list every trip, and then it needs no short cut.
    if count == 0 or np.count_nonzero(weights) <= _WORTH_SAMPLING * sample_size or search.is_small:
        return search.find(new, _RESTARTS, proves=request.objective)

    firsts = np.flatnonzero(_starts_a_place(points))
    # With no capacities and no gaps, the points at one place all go to one site.
    can_merge = not search.is_capacitated and points.gaps is None
    if can_merge and len(firsts) < _WORTH_MERGING * len(weights):
        summed = np.add.reduceat(weights, firsts)
        demand = Demand(weights=summed, loads=summed)
        whole_site, merged = _narrowed(store, tasks, request, points, search, firsts, demand)
        # Merging changes no plan's cost, so the merged problem's bounds hold for the whole.
        if len(merged.free) >= count:
            own = np.arange(len(firsts) if len(request.own) else 0)
            found = _search(store, tasks, request._replace(own=own), points.take(firsts), merged)
            return found._replace(plan=search.assigned(whole_site[found.plan.sites]))

    from_sample = _sites_for_sample(store, tasks, request, points, search, sample_size)
    if from_sample is not None:
        new = from_sample
    if len(weights) > _MOST_PROVED:
        return Outcome(search.assigned(search.with_fixed(new)))
    # `is_settled` takes the sites for nearly right, so it skips the wide search and refines them.
    return search.find(new, _RESTARTS, proves=request.objective, is_settled=True)


def _sites_for_sample(
    store: Store,
    tasks: Tasks,
    request: PlanRequest,
    points: ContractedPositions,
    search: Search,
    size: int,
) -> Ints | None:
    """Return the new sites that suit a sample of the points, or None if it has too few candidates.

    The sample's Lagrange multipliers are left in `search`, as a start for the whole one's bound.
    """
    assert request.n_new is not None
    weights, loads = search.demand
    # A point is drawn for its share of the weight and of the load alike. Its factor then scales it
    # up to stand for the points that were not drawn. Each share sums to at most 1, so neither
    # one's unit matters. A point of no weight is not served by the search, so is never drawn.
    mass = weights / weights.sum() + (weights > 0) * loads / (loads.sum() or 1)
    drawn, factors = searching.sampled(mass, size, search.random)
    demand = Demand(weights[drawn] * factors, loads[drawn] * factors)
    whole_site, sample = _narrowed(store, tasks, request, points, search, drawn, demand)
    if len(sample.free) < request.n_new:
        return None
    if search.is_capacitated:
        # A sampled point carries the load of many, some of which would fit where the whole does
        # not. So each site gets half a sampled point's load of extra room.
        sample.capacities = search.capacities[whole_site] + demand.loads.mean() / 2
        if len(weights) >= _SLOW_POINTS:
            notes.tell(_SLOW)
    plan = sample.find(sample.spread(request.n_new), _RESTARTS, proves=None).plan
    if sample.unit_multipliers is not None:
        # These are each point's payment in the bound, for a unit of its weight. Points that are
        # near in a store's order are near on the network, so the undrawn ones are interpolated.
        search.unit_multipliers = np.interp(np.arange(len(weights)), drawn, sample.unit_multipliers)
    return whole_site[plan.sites[request.n_fixed :]]


def _narrowed(
    store: Store,
    tasks: Tasks,
    request: PlanRequest,
    points: ContractedPositions,
    search: Search,
    kept: Ints,
    demand: Demand,
) -> tuple[Ints, Search]:
    """Pose the search over only the `kept` points, which have this `demand`.

    Return the number that each of its sites has in the whole search, and the narrower search. That
    has no capacities, which the caller sets if it needs them.
    """
    whole_site = np.arange(len(request.given.offsets))
    own = kept[:0]  # none
    free = search.free
    if len(request.own):  # the candidates are the points, so only the kept ones remain
        own = np.arange(len(kept))
        whole_site = np.append(whole_site, request.n_fixed + kept)
        free = np.flatnonzero(np.isin(whole_site, free))
    with store.access.walker() as walker:
        trips = ODCosts(walker, tasks, points.take(kept), request.given, own, request.direction)
    narrower = Search(trips, demand, free, search.random, request.n_fixed, limit=request.limit)
    return whole_site, narrower


def _completed(search: Search, plan: Plan, demand: Demand) -> tuple[Plan, dict[str, Flags]]:
    """Serve the points of no weight too, which the search ignores, where there is room.

    Return that plan, and the points that it leaves out for each reason.
    """
    weights, loads = demand
    nearest = search.trips.nearest(plan.sites, depth=1)[:, 0]
    is_near = (nearest["slot"] >= 0) & (nearest["distance"] <= search.limit)
    # A point that takes no room from others simply goes to its nearest site within the limit.
    needs_no_room = is_near & ((loads == 0) | (not search.is_capacitated))
    slots = np.where(needs_no_room, nearest["slot"], plan.slots)
    distances = np.where(needs_no_room, nearest["distance"], plan.distances)
    # Only with capacities can a weightless point within the limit still be unserved. Each takes the
    # nearest site that has room left.
    if len(waiting := np.flatnonzero(is_near & (slots < 0) & (weights == 0))):
        weightless.fill_spare_room(search, plan.sites, waiting, loads, slots, distances)
    reasons = {
        UNREACHABLE: nearest["slot"] < 0,
        TOO_FAR: (nearest["slot"] >= 0) & ~is_near,
        NO_ROOM: is_near & (slots < 0),
    }
    return problems.planned(plan.sites, slots, distances, weights), reasons


def check_count(request: PlanRequest, result: PlanResult) -> None:
    """Refuse a plan that opens more new sites than were allowed, as only `FEWEST` can."""
    needed = len(result.plan.sites) - request.n_fixed
    least = result.least_sites
    if request.n_new is not None and needed > request.n_new:
        proven = "" if least is None or least >= needed else f", and at least {least:,.0f} must"
        raise ParameterError(
            f"{request.n_new:,} new sites are too few to cover all that can be covered: the best "
            f"plan found opens {needed:,}{proven}. Leave out `n_sites=`, or use "
            "`objective='coverage'` to cover the most with that many."
        )


def checked_count(
    count: int | None, objective: str, fixed: Sites, free: Sites, is_own: bool
) -> int | None:
    """Return the number of new sites, having checked that there are candidates enough.

    `is_own` says that the candidates are the points of the demand. The `rows` of `fixed` and `free`
    are their sites that are on the network. A count of 0 needs a fixed site to do the serving.
    """
    if count is not None:
        count = checks.whole_number("n_sites", count, least=0 if len(fixed.rows) else 1)
    # For `FEWEST` the count is only an upper limit, so one candidate is enough.
    needed = 1 if objective == FEWEST else count or 0
    if len(free.rows) < needed:
        problem = (
            f"{count or 1:,} new sites are more than the {len(free.rows):,} "
            f"{'points' if is_own else 'candidates'} on the network. Ask for fewer, or give "
            "more candidates."
        )
        raise ParameterError(" ".join([problem, *free.warnings]))
    return count
