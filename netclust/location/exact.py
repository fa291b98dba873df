"""Small problems as integer programs, for SciPy's HiGHS.

An *entry* is a position in a problem's table, and so one trip between a site and a point. Every
limit counts variables or nodes, never seconds, so the answer is the same on any machine.

The first `n_fixed` sites are *fixed* open, and any other that opens is *new*. A point's *rate* is
its cost for a unit of distance, its *load* is what it takes of a capacity, and its *slot* is the
position of its site among the open ones, or -1. A `Dual` is a lower bound from the Lagrangian
*relaxation*, which pays each point's *multiplier* for serving it; a site's *gain* is what it would
earn at those. Site `j` has the entries from ``table.starts[j]`` up to ``table.starts[j + 1]``.
A point's *weight* is how much it counts, and one of no weight needs no service. A `Plan` has each
point's slot and distance, its `unserved` weight, and the `cost` of its trips.
"""

import threading
from concurrent.futures import Future
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from netclust.location import problems
from netclust.location.bounds import Dual
from netclust.location.problems import Plan, Problem
from netclust_storage.compiling import Flags, Floats, Ints

#: The most trips in a program for covering, which needs no variable for a trip.
MOST_COVERING = 30_000
#: The most in one for distances, where a trip has a variable, but that need not be whole.
MOST_UNCAPACITATED = 6_000
#: The most in one with capacities, where every variable is whole.
MOST_CAPACITATED = 1_200
# The most service areas to recombine. Those of the best plans come first.
_MOST_AREAS = 3000
# The most nodes of branch and bound. A program that needs more gives its bound so far.
_NODES = 300
# Costs are scaled to this total, beside which the solver's absolute tolerances are negligible.
_SCALE = 1e6
# Loads and weights in a constraint are scaled to about this size, for the same reason. It is less
# because it sits in a matrix beside coefficients of 1, and solvers lose accuracy over a wide range.
_ROW_SCALE = 1024
# What the solver's rounding may add to a cost, as a share of it.
_TOLERANCE = 1e-9
# The same for a count of sites, in sites. It can be generous, as that bound is then rounded up.
_COUNT_TOLERANCE = 1e-6
# SciPy's statuses that can leave a usable bound: optimal, stopped at a limit, and "other".
_USABLE_STATUSES = (0, 1, 4)
# In seconds: how long Ctrl-C may wait while the solver runs.
_POLL_SECONDS = 0.1


class Answer(NamedTuple):
    """What an integer program found: a bound on its objective, and the sites that it opens."""

    bound: float
    sites: Ints
    #: With capacities, the whole plan.
    plan: Plan | None


class _Constraint(NamedTuple):
    """Rows of a program: ``low <= matrix @ x <= high``."""

    matrix: Any
    low: ArrayLike
    high: ArrayLike


class _Coefficients(NamedTuple):
    """Some cells of a constraint's matrix. The three are broadcast together."""

    row: ArrayLike
    variable: ArrayLike
    value: ArrayLike


def worth_keeping(problem: Problem, dual: Dual, count: int | None, cost: float) -> Ints:
    """Return the entries that a plan with `count` new sites could use, and cost at most `cost`.

    This is fixing by reduced costs. Opening a site that the relaxation leaves closed raises the
    bound, and so does a trip that costs more than its point's multiplier. It stops early once there
    are too many for any program. With no `count`, any number of sites may open at a cost of 1 each.
    """
    free_gains = dual.gains[problem.n_fixed :]
    if count is None:
        gain_to_open = 1.0  # the cost of a site
    elif count == 0:
        gain_to_open = np.inf
    else:
        gain_to_open = np.sort(free_gains)[-count]  # that of the last site to open
    # By site: how far the bound could rise, once that site is open, before it passed `cost`.
    spare = np.full(problem.n_sites, cost * (1 + _TOLERANCE) - dual.bound)
    spare[problem.n_fixed :] -= np.maximum(gain_to_open - free_gains, 0)
    table = problem.table
    kept = [np.zeros(0, np.int64)]
    n_kept = 0
    for site in np.flatnonzero(spare >= 0):
        entries = slice(table.starts[site], table.starts[site + 1])
        points = table.points[entries]
        excess = problem.rates[points] * table.distances[entries] - dual.multipliers[points]
        is_kept = (excess <= spare[site]) & (problem.weights[points] > 0)
        kept.append(entries.start + np.flatnonzero(is_kept))
        n_kept += len(kept[-1])
        if n_kept > MOST_COVERING:  # the largest limit, so `solve` will refuse this partial list
            break
    return np.concatenate(kept)


def solve(
    problem: Problem, entries: Ints, count: int | None, cost: float, unserved: float | None
) -> Answer | None:
    """Open at most `count` new sites, or with None the fewest, using only these entries.

    The plan leaves out no more weight than `unserved`; with None, that weight is what it minimises.
    `cost` is the positive objective of a known plan, and only sets the scale. There is no answer if
    the program is too large, or if the solver finds no solution.
    """
    # Plain covering, with no capacities and no cost for distance, needs no variable for a trip.
    has_trips = problem.is_capacitated or bool(problem.rates.any())
    if problem.is_capacitated:
        most_entries = MOST_CAPACITATED
    else:
        most_entries = MOST_UNCAPACITATED if has_trips else MOST_COVERING
    # Each point that has a weight adds a variable and a row, so the largest limit holds them too.
    if len(entries) > most_entries or np.count_nonzero(problem.weights > 0) > MOST_COVERING:
        return None
    program = _LocationProgram(problem, entries, has_trips)
    scale = 1.0 if count is None else _SCALE / cost  # a number of sites needs no scaling
    low, high = program.ranges(unserved)
    found = _run(
        costs=program.costs(count, unserved) * scale,
        is_whole=program.is_whole(),
        low=low,
        high=high,
        constraints=program.constraints(count, unserved),
    )
    # SciPy gives the variables' values as `x`, and its lower bound as `mip_dual_bound`.
    if found.x is None or found.status not in _USABLE_STATUSES or found.mip_dual_bound is None:
        return None
    # Lower the bound by what rounding may have added. A variable above a half is taken for 1.
    rounding = _COUNT_TOLERANCE if count is None else _TOLERANCE * cost
    return program.answer(found.mip_dual_bound / scale - rounding, is_chosen=found.x > 0.5)


class _LocationProgram:
    """The integer program that opens sites and serves points, using only some entries of a table.

    Its variables say, in turn, whether each site is open, each point unserved, and each trip made.
    Only points with a weight take part, and only a program that `has_trips` has the last kind.
    The entries must all be of such points. `count` and `unserved` are as in `solve`.
    """

    def __init__(self, problem: Problem, entries: Ints, has_trips: bool) -> None:
        self._problem = problem
        self._entries = entries
        self._has_trips = has_trips
        # The program numbers only its own sites and points. `_sites` has the table's number of each
        # site, and `_site_of_entry` and `_point_of_entry` have the program's numbers.
        table_sites = np.searchsorted(problem.table.starts, entries, "right") - 1
        self._sites, self._site_of_entry = np.unique(table_sites, return_inverse=True)
        self._is_new = self._sites >= problem.n_fixed
        self._table_points = problem.table.points[entries]
        wanted = np.flatnonzero(problem.weights > 0)
        self._point_of_entry = np.searchsorted(wanted, self._table_points)
        self._weights = problem.weights[wanted]

        # The numbers of the three kinds of variable.
        n_trips = len(entries) if has_trips else 0
        self._open = np.arange(len(self._sites))
        self._unserved = len(self._sites) + np.arange(len(wanted))
        self._made = len(self._sites) + len(wanted) + np.arange(n_trips)
        self._n_variables = len(self._sites) + len(wanted) + n_trips

    def costs(self, count: int | None, unserved: float | None) -> Floats:
        """Return each variable's coefficient in the objective."""
        costs = np.zeros(self._n_variables)
        if count is None:  # minimise the number of new sites
            costs[self._open] = self._is_new
        if unserved is None:  # minimise the weight left out
            costs[self._unserved] = self._weights
        if self._has_trips:
            distances = self._problem.table.distances[self._entries]
            costs[self._made] = self._problem.rates[self._table_points] * distances
        return costs

    def ranges(self, unserved: float | None) -> tuple[Floats, Floats]:
        """Return each variable's least and greatest value. Fixed sites must be open."""
        low = np.zeros(self._n_variables)
        high = np.ones(self._n_variables)
        low[self._open] = ~self._is_new
        if unserved == 0:  # every point must be served
            high[self._unserved] = 0
        return low, high

    def is_whole(self) -> Flags:
        """Mark the variables that must be whole. With no capacities, the sites settle the rest."""
        is_whole = np.full(self._n_variables, self._problem.is_capacitated)
        is_whole[self._open] = True
        return is_whole

    def constraints(self, count: int | None, unserved: float | None) -> list[_Constraint]:
        """Return all the program's constraints."""
        constraints = [self._each_point_served()]
        if len(self._made):
            constraints.append(self._trips_need_open_sites())
            if self._problem.is_capacitated:
                constraints.append(self._loads_within_capacities())
        if count is not None:  # one row, which holds the number of new sites to `count`
            n_new = _Coefficients(row=0, variable=self._open[self._is_new], value=1)
            constraints.append(_Constraint(self._matrix(1, n_new), low=0, high=count))
        if unserved:  # at most this weight is left out; `ranges` deals with a limit of 0
            scaled = self._weights / unserved * _ROW_SCALE
            left_out = self._matrix(1, _Coefficients(row=0, variable=self._unserved, value=scaled))
            constraints.append(_Constraint(left_out, low=0, high=_ROW_SCALE * (1 + _TOLERANCE)))
        return constraints

    def _each_point_served(self) -> _Constraint:
        """Require each point to be unserved, or else to make one trip or to have an open site."""
        n_points = len(self._unserved)
        serving = self._made if self._has_trips else self._open[self._site_of_entry]
        matrix = self._matrix(
            n_points,
            _Coefficients(row=self._point_of_entry, variable=serving, value=1),
            _Coefficients(row=np.arange(n_points), variable=self._unserved, value=1),
        )
        # A point makes exactly one trip, but in plain covering several open sites may reach it.
        return _Constraint(matrix, low=1, high=1 if self._has_trips else np.inf)

    def _trips_need_open_sites(self) -> _Constraint:
        """Require each trip that is made to have its site open."""
        rows = np.arange(len(self._made))
        matrix = self._matrix(
            len(rows),
            _Coefficients(row=rows, variable=self._made, value=1),
            _Coefficients(row=rows, variable=self._open[self._site_of_entry], value=-1),
        )
        return _Constraint(matrix, low=-np.inf, high=0)

    def _loads_within_capacities(self) -> _Constraint:
        """Require the loads of each site's trips to fit in its capacity."""
        loads = self._problem.loads[self._table_points]
        # Each row says: load of the trips made - room * is open <= 0. Cutting the room down to the
        # load within reach excludes no plan, and tightens the solver's bounds.
        within_reach = np.bincount(self._site_of_entry, loads)
        room = np.minimum(self._problem.capacities[self._sites], within_reach)
        unit = (loads.max() or 1.0) / _ROW_SCALE  # so the largest load becomes `_ROW_SCALE`
        matrix = self._matrix(
            len(self._sites),
            _Coefficients(row=self._site_of_entry, variable=self._made, value=loads / unit),
            _Coefficients(row=np.arange(len(room)), variable=self._open, value=-room / unit),
        )
        return _Constraint(matrix, low=-np.inf, high=0)

    def _matrix(self, n_rows: int, *parts: _Coefficients) -> Any:
        """Return the sparse matrix that has these coefficients, and a column for each variable."""
        from scipy import sparse

        row, variable, value = np.hstack([np.broadcast_arrays(*part) for part in parts])
        positions = row.astype(int), variable.astype(int)
        return sparse.csr_array((value.astype(float), positions), (n_rows, self._n_variables))

    def answer(self, bound: float, is_chosen: Flags) -> Answer:
        """Read the sites, and with capacities the whole plan, from the variables that are 1."""
        problem = self._problem
        opened = problem.with_fixed(self._sites[self._is_new & is_chosen[self._open]])
        if not problem.is_capacitated:
            return Answer(bound, opened, plan=None)
        is_made = is_chosen[self._made]
        sites = self._sites[self._site_of_entry[is_made]]
        return Answer(bound, opened, _plan(problem, opened, self._entries[is_made], sites))


def _plan(problem: Problem, opened: Ints, entries: Ints, sites: Ints) -> Plan | None:
    """Return the plan that makes the trips of these `entries`, each to its one of `sites`.

    `opened` is its open sites. Return None if the solver's tolerance has let a site overflow.
    """
    points = problem.table.points[entries]
    if (np.bincount(sites, problem.loads[points], problem.n_sites) > problem.capacities).any():
        return None
    slots = np.full(len(problem.weights), -1)
    distances = np.full(len(problem.weights), np.inf)
    slots[points] = np.searchsorted(opened, sites)  # `opened` is in ascending order
    distances[points] = problem.table.distances[entries]
    return problems.planned(opened, slots, distances, problem.weights)


class _ServiceArea(NamedTuple):
    """The points that one site serves in some plan, and their trips."""

    site: int
    points: Ints
    distances: Floats


def recombined(problem: Problem, plans: list[Plan], count: int) -> Answer | None:
    """Return the best plan of at most `count` new sites that is made of these plans' service areas.

    It serves the points that the first plan does. This is set partitioning, as in Rochat and
    Taillard, "Probabilistic diversification and intensification in local search for vehicle
    routing". It proves no bound, so the answer's is 0. Return None if the solver finds no plan.
    """
    from scipy import sparse

    areas = _service_areas(plans)
    sites = np.array([area.site for area in areas])
    # There is a variable for each area, and these have an item for each point of each area.
    area_of_item = np.repeat(np.arange(len(areas)), [len(area.points) for area in areas])
    points = np.concatenate([area.points for area in areas])
    trips = np.concatenate([area.distances for area in areas])
    costs = np.bincount(area_of_item, problem.rates[points] * trips, len(areas))

    n_points = len(problem.weights)
    ones = np.ones(len(areas))
    times_served = (plans[0].slots >= 0).astype(float)
    by_point = sparse.csr_array(
        (np.ones(len(points)), (points, area_of_item)), (n_points, len(areas))
    )
    by_site = sparse.csr_array((ones, (sites, np.arange(len(areas)))))
    is_new = sites >= problem.n_fixed
    found = _run(
        costs=np.asarray(costs * (_SCALE / (plans[0].cost or 1)), float),
        is_whole=np.ones(len(areas), bool),
        low=np.zeros(len(areas)),
        high=ones,
        # A served point is in exactly one chosen area and any other in none, a site has at most
        # one, and at most `count` of them belong to new sites.
        constraints=[
            _Constraint(by_point, low=times_served, high=times_served),
            _Constraint(by_site, low=0, high=1),
            _Constraint(is_new[None].astype(float), low=0, high=count),
        ],
    )
    if found.x is None:
        return None

    is_chosen = found.x > 0.5  # the variables are 0 or 1, but for rounding
    opened = problem.with_fixed(np.sort(sites[is_chosen & is_new]))
    slots = np.full(n_points, -1)
    distances = np.full(n_points, np.inf)
    for number in np.flatnonzero(is_chosen):
        area = areas[number]
        slots[area.points] = opened.searchsorted(area.site)
        distances[area.points] = area.distances
    plan = problems.planned(opened, slots, distances, problem.weights)
    return Answer(bound=0.0, sites=opened, plan=plan)


def _service_areas(plans: list[Plan]) -> list[_ServiceArea]:
    """Return the distinct service areas of these plans, best plan first, until there are enough."""
    # The key is a site and its points. The best plan leaves out least weight, and then costs least.
    areas: dict[tuple[int, bytes], _ServiceArea] = {}
    for plan in sorted(plans, key=lambda plan: (plan.unserved, plan.cost)):
        if len(areas) >= _MOST_AREAS:
            break
        for slot, site in enumerate(plan.sites.tolist()):
            points = np.flatnonzero(plan.slots == slot)
            areas[site, points.tobytes()] = _ServiceArea(site, points, plan.distances[points])
    return list(areas.values())


def _run(
    costs: Floats, is_whole: Flags, low: Floats, high: Floats, constraints: list[_Constraint]
) -> Any:
    """Minimise the costs, and return SciPy's result.

    `is_whole`, `low` and `high` are by variable. A relative gap of 0 asks for the true optimum. The
    solver runs on a thread of its own, because HiGHS does not listen for Ctrl-C.
    """
    from scipy import optimize

    result: Future[Any] = Future()

    def work() -> None:
        """Solve, and hand the result or the error to the waiting thread."""
        try:
            found = optimize.milp(
                costs,
                integrality=is_whole,
                bounds=(low, high),
                constraints=constraints,
                options={"node_limit": _NODES, "mip_rel_gap": 0},
            )
            result.set_result(found)
        except BaseException as error:
            result.set_exception(error)

    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    while thread.is_alive():
        thread.join(_POLL_SECONDS)
    return result.result()
