"""Location-allocation: p-median, maximal covering and set covering, with capacities."""

import warnings
from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust import progress
from netclust.building.placing import STREET
from netclust.clusterers import predicting
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Curve, Findings
from netclust.errors import NetclustWarning, ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.fit_data.view import Input
from netclust.location import planning, reporting, serving, sites, trip_ends
from netclust.location.planning import COVERAGE, DISTANCE, FEWEST, PlanRequest, Result
from netclust.location.problems import Demand
from netclust.location.sites import Sites
from netclust.model import checks, units
from netclust.model.network import Network
from netclust.model.ruler import Ruler, ratio
from netclust.readers.points import PointSource
from netclust.store import contents, stretches
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.structures import tolerance
from netclust.traversal import components, directions
from netclust.traversal.executors import Scheduler
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust.tree_clustering.labels import NOISE
from netclust_storage.compiling import Array, Floats, Ints


class Facilities(Clusterer):
    """Choose sites that serve the points, and prove how good the choice is. Takes a store.

    Each point goes whole to one site. A plan first serves as much demand as it can, and then
    makes the total weighted distance as short as it can.

    Parameters
    ----------
    n_sites : int
        How many new sites to open. 0 measures the existing ones alone. "fewest" needs none, and
        takes one as the most that may open.
    objective : "distance", "coverage" or "fewest"
        The least total distance (distance), the most demand within `max_distance` (coverage), or
        the fewest sites that cover all that can be covered (fewest).
    capacity : float, str or array, optional
        The most load that a site takes: one number, or a column of the sites.
    max_distance : float or str, optional
        The longest trip, such as 800, 2km or 10min.
    direction : "to", "from", "round-trip" or "none", optional
        On a network read with one-way streets: the trip goes to the site (to), comes from it
        (from), or does both (round-trip, the default). "none" ignores directions.
    islands : "fair", "serve" or "largest"
        Which pieces of the network may get a new site. "fair" keeps the objective "distance" from
        spending one on less than a quarter of an average site's demand.
    site_snap : float or str, optional
        How far a site may be from the network. By default 500 m, or the points' limit if more.
    count_gaps : bool
        Count the straight way between each point or site and its street in every trip. On a
        network of travel times it is walked at 5 km/h.
    random_state : int, Generator or RandomState, optional
    n_jobs : int, optional
        Threads for measuring the trips. -1 is one for each core.
    scheduler : str or distributed.Client, optional
        Measure them on this Dask cluster, whose workers must see the store's path.

    Attributes
    ----------
    sites_ : DataFrame
        A row for each label: whether the site is `existing`, its `row` among the existing sites
        or the candidates, its `load`, `mean_distance` and `max_distance`, and its own columns.
    labels_, distances_ : arrays
        Each row's site and its distance from it; -1 and infinity if it is not served.
    unserved_ : mapping of bool arrays
        The rows that are "unreachable", "too far from a site", or find "no room".
    direction_ : str
        The direction that was used.
    inertia_, covered_ : float
        The total weighted distance of the rows that are served, and their total weight.
    lower_bound_ : float or None
        No plan that serves as much has a lower `inertia_`, or for "fewest" fewer new sites. For
        "coverage" it is an upper bound on `covered_`. None if a bound would cost too much.
    gap_ : float or None
        How far the plan may be from the best, as a share. 0 means that it is optimal.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     plan = nc.Facilities(3, random_state=0).fit(store)
    >>> len(plan.sites_), plan.lower_bound_ <= plan.inertia_
    (3, True)
    """

    takes: ClassVar[tuple[str, ...]] = (STORE,)
    distance_parameters = ("max_distance",)
    ranged_parameter = "n_sites"
    snap_to = STREET

    def __init__(
        self,
        n_sites: int | None = None,
        objective: str = DISTANCE,
        capacity: float | str | ArrayLike | None = None,
        max_distance: float | str | None = None,
        direction: str | None = None,
        *,
        islands: str = "fair",
        site_snap: float | str | None = None,
        count_gaps: bool = False,
        random_state: checks.Seed = None,
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.n_sites = n_sites
        self.objective = objective
        self.capacity = capacity
        self.max_distance = max_distance
        self.direction = direction
        self.islands = islands
        self.site_snap = site_snap
        self.count_gaps = count_gaps
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.scheduler = scheduler

    def fit(
        self,
        X: Data,
        y: object = None,
        sample_weight: ArrayLike | None = None,
        *,
        candidates: PointSource | None = None,
        existing: PointSource | None = None,
        load: ArrayLike | None = None,
    ) -> Self:
        """Serve the rows of `X`.

        Parameters
        ----------
        sample_weight : array or str, optional
            Each row's demand, which multiplies its distance.
        candidates : path, DataFrame or Points, optional
            Where new sites may go. By default, at any of the points.
        existing : path, DataFrame or Points, optional
            Sites that stay open.
        load : array or str, optional
            The column with what each row takes of a capacity, if that is not its weight.
        """
        objective, random = self._objective(), checks.generator(self.random_state)
        with self.fitting(X) as data:
            store = data.store
            self.direction_ = store.access.direction(self.direction)
            self._gaps_ = trip_ends.Gaps(store, self.count_gaps)
            snapping = (self.site_snap, self.direction_ != directions.NONE)
            fixed = sites.placed(store, existing, "existing sites", *snapping)
            if candidates is None:
                free = Sites(data.source, store.access.rows())
            else:
                free = sites.placed(store, candidates, "candidates", *snapping)
            weights = data.source.weights(sample_weight)
            demand = sites.demand_of(data, weights, load)
            self._total_ = float(store.n_rows if weights is None else weights.sum())
            request = self._request(data, objective, demand, fixed, free, candidates is None)
            with (
                store.access.tasks(self.n_jobs, self.scheduler) as tasks,
                progress.step("Choosing sites"),
            ):
                result = planning.solve(store, tasks, request, random)
            planning.check_count(request, result)
            self._keep(store, request, result, fixed, free)
        return self

    def _objective(self) -> str:
        objective = planning.objective_named(self.objective)
        if objective != DISTANCE and self.max_distance is None and self.capacity is None:
            raise ParameterError(
                f"The objective {objective} needs to know how far a site reaches. Give "
                "`max_distance=`."
            )
        if objective != FEWEST and self.n_sites is None:
            raise ParameterError("Facilities needs `n_sites=`, the number of new sites to open.")
        return objective

    def _request(
        self, data: Input, objective: str, demand: Demand, fixed: Sites, free: Sites, is_own: bool
    ) -> PlanRequest:
        count, n_fixed, limit = self.n_sites, len(fixed.rows), np.inf
        if count is not None:
            count = checks.whole_number("n_sites", count, least=0 if n_fixed else 1)
        if len(free.rows) < ((count or 0) if objective != FEWEST else 1):
            raise ParameterError(
                f"{count or 1:,} new sites are more than the {len(free.rows):,} "
                f"{'points' if is_own else 'candidates'} on the network. Ask for fewer, or give "
                f"more candidates. {free.complaint}".strip()
            )
        if self.max_distance is not None:
            limit = tolerance.widened(data.distance("max_distance", self.max_distance))
        store, rate = data.store, self._gaps_.counted_rate
        capacities, given = np.zeros(0), fixed.positions(store, rate)
        if self.capacity is not None:
            both = [each for each in (fixed, free) if len(each.rows)]
            capacities = np.concatenate([each.capacities(self.capacity) for each in both])
        if not is_own:
            given = given.followed_by(free.positions(store, rate))
        islands = checks.one_of("islands", self.islands, components.ISLANDS)
        own = np.arange(len(free.rows) * is_own)
        offered = (given, n_fixed, own, capacities)
        gaps = None if rate is None else rate * store.access.by_point(data.source.placement[2])
        whole = (store.n_rows, self._total_, gaps)
        return PlanRequest(
            objective, count, limit, islands, demand, *offered, self.direction_, *whole
        )

    def _keep(
        self, store: Store, request: PlanRequest, result: Result, fixed: Sites, free: Sites
    ) -> None:
        plan, by_row, weights = result.plan, store.access.by_row, request.demand.weights
        table, edges, offsets = reporting.site_table(request, result, fixed, free)
        totals = np.bincount(plan.slots + 1, weights, len(table) + 1)[1:]
        order = np.lexsort((table["row"], ~table["existing"], -totals))
        self.sites_ = table.iloc[order].reset_index(drop=True)
        self.labels_ = by_row(
            np.append(np.argsort(order), NOISE).astype(np.int32)[plan.slots], NOISE
        )
        self.distances_ = by_row(plan.distances, np.inf)
        self.unserved_ = {why: by_row(points, False) for why, points in result.reasons.items()}
        self.inertia_, self.covered_ = plan.cost, float(totals.sum())
        self.lower_bound_, self.gap_, verdict = reporting.quality(request, result)
        self._edges_, self._offsets_, self._order_ = edges[order], offsets[order], order
        self._limit_, self._unit_ = request.limit, store.unit
        self._curve_: Curve | None = None
        network = contents.network_of(store, with_tables=False)
        self._xy_ = np.zeros((len(order), 0))
        if network.xy is not None:
            self._xy_ = Ruler(network).points(self._edges_, self._offsets_)
        troubles = [each.complaint for each in (fixed, free) if each.complaint]
        troubles += reporting.shortfalls(request, result, store.unit)
        troubles += self._of_gaps(store, request, result, table)
        troubles += trip_ends.beside_motorways(store)
        self._remarks_ = [reporting.headline(request, result, len(free.rows), store.unit), verdict]
        self._remarks_ += reporting.of_capacities(request, table)
        self._remarks_ += reporting.of_direction(store, self.direction_, "site")
        self._remarks_ += self._gaps_.remarks("sites", table["snap_distance"].to_numpy()) + troubles
        for trouble in troubles:
            warnings.warn(trouble, NetclustWarning, stacklevel=3)

    def _of_gaps(
        self, store: Store, request: PlanRequest, result: Result, table: pd.DataFrame
    ) -> list[str]:
        plan, moved = result.plan, store.access.by_point(contents.placement_of(store)[2])
        served = np.flatnonzero(plan.slots >= 0)
        slots, gaps = plan.slots[served], table["snap_distance"].to_numpy()
        gaps = (moved[served] + gaps[slots]) * (
            2 if self.direction_ == directions.ROUND_TRIP else 1
        )
        if len(request.own):  # a site at one of the points is no way from that point
            gaps[plan.sites[slots] - request.n_fixed == served] = 0
        tally = trip_ends.TripTally(self._gaps_, request.limit)
        tally.add(plan.distances[served], gaps, request.demand.weights[served])
        return tally.warnings("of the demand that is served")

    def findings(self) -> Findings:
        is_served = self.labels_ >= 0
        bound = "upper_bound" if self._objective() == COVERAGE else "lower_bound"
        scores: dict[str, object] = {
            "inertia": self.inertia_,
            "covered": self.covered_,
            bound: self.lower_bound_,
        }
        if self._limit_ == np.inf and self.capacity is None:
            del scores["covered"]
        if self.direction_ != directions.NONE:
            scores["direction"] = self.direction_
        columns = {name: self.sites_[name].array for name in self.sites_}
        return Findings(
            scores={**scores, "gap": self.gap_},
            noun="site",
            headline=self._remarks_[0],
            ranks=self.sites_["existing"].rank(method="first").to_numpy(int),  # the new ones first
            site_edges=self._edges_,
            remarks=self._remarks_,
            row_columns={"distance": np.where(is_served, self.distances_, np.nan)},
            cluster_columns=columns,
            statuses={why: rows for why, rows in self.unserved_.items() if rows.any()},
            captions=reporting.captions(self.sites_, self._unit_),
            sites=self._xy_,
            reach=None if self._limit_ == np.inf else self._limit_,
            streets=self._streets,
            chart=self._curve_,
        )

    @property
    def _site_gaps(self) -> Floats | None:
        return self._gaps_.counted(self.sites_["snap_distance"].to_numpy())

    def _streets(self, store: Store, network: Network) -> Stretches:
        """With capacities a street goes with the nearest point, and not the nearest site."""
        nearest = reporting.service_areas(
            store,
            network,
            self._edges_,
            self._offsets_,
            self.direction_,
            self._limit_,
            self._site_gaps,
        )
        if self.capacity is None:
            return nearest
        placement, reach = contents.placement_of(store), np.full(len(self.sites_), np.inf)
        shared = stretches.covered(
            store, network, placement, self.labels_, self.labels_ >= 0, reach
        )
        return stretches.within(shared, nearest, network)

    def ratings(self, X: Data, sample_weight: ArrayLike | None = None) -> dict[str, float]:
        """The total distance and the share of the demand that is served; the objective first."""
        rated = {"inertia": self.inertia_, "coverage": self.covered_ / self._total_}
        is_limited = self._objective() != DISTANCE or self._limit_ < np.inf
        return dict(reversed(rated.items())) if is_limited or self.capacity is not None else rated

    @staticmethod
    def choose(models: "Mapping[int, Facilities]") -> int:
        """Among fits with a range of `n_sites`, the one to show: where the curve bends most."""
        covered, costs = np.array([(each.covered_, each.inertia_) for each in models.values()]).T
        first = next(iter(models.values()))
        is_limited = first.max_distance is not None or first.capacity is not None
        chosen, remark = reporting.bend(np.array(list(models)), covered, costs, is_limited)
        models[chosen]._remarks_.append(remark)
        score, values = "demand served (%)", 100 * covered / first._total_
        if not is_limited or tolerance.widened(covered.min()) >= covered.max():
            score, values = "mean trip", ratio(costs, covered, np.nan)
            if first._unit_ == units.SECONDS:
                score, values = "mean trip (minutes)", values / 60
            elif first._unit_:
                score += f" ({first._unit_})"
        scores = dict(zip(models, values.tolist(), strict=True))
        models[chosen]._curve_ = Curve(score, scores, chosen, "What each site gains", "new sites")
        return chosen

    @predicting.on_stores
    def predict(self, X: predicting.NewPoints, *, max_snap: float | str | None = None) -> Ints:
        """Snap new points, and give each its nearest site within `max_distance`, full or not."""

        def label_positions(store: Store, edges: Array, offsets: Floats, moved: Floats) -> Ints:
            # In the plan's own order, so that ties fall as they did in the fit.
            labels = np.argsort(self._order_)
            groups = contents.groups_of(store, self._edges_)
            opened = ContractedPositions(groups, self._offsets_, self._site_gaps).take(labels)
            new = ContractedPositions(edges, offsets, self._gaps_.counted(moved))
            nearest = serving.nearest(store, new, opened, self.direction_, 1, self._limit_)
            found: Ints = np.append(labels, NOISE)[nearest["slot"][:, 0]]
            return found

        return predicting.predict(self._link_, X, max_snap, label_positions)
