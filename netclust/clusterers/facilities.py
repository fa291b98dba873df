"""Location-allocation: p-median, maximal covering and set covering, with capacities.

`netclust.location` states the model and does the search. This estimator poses the request, and puts
the plan that comes back in terms of the user's rows. A plan lists its sites by *slot*, while the
estimator labels them by the demand that they serve. A slot is a position among the open sites.
A *gap* is the straight way from a place to its street, but `gap_` is the plan's optimality gap.
A *point* is an input row that is on the network. The *fixed* sites exist already, and the *free*
ones are the candidates. *Remarks* are the notes that the summary prints. `by_point` and `by_row`
convert arrays between rows and points, and the latter fills in the other rows with a given value.
`_total_` is the weight of all the `_n_demand_` rows of the study, even those off the network.
"""

from collections.abc import Mapping
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust import notes, progress
from netclust.building.placing import STREET
from netclust.clusterers import facility_remarks, facility_sites, predicting
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Curve, Findings
from netclust.errors import ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.fit_data.view import Input
from netclust.location import planning, reporting, serving, sites, trip_ends
from netclust.location.planning import COVERAGE, DISTANCE, FEWEST, PlanRequest, PlanResult
from netclust.location.problems import Demand, Plan
from netclust.location.sites import Sites
from netclust.model import checks
from netclust.model.network import Network
from netclust.readers.points import PointSource
from netclust.store import contents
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
        objective = self._objective()
        random = checks.generator(self.random_state)
        with self.fitting(X) as data:
            store = data.store
            self.direction_ = store.access.direction(self.direction)
            self._gaps_ = trip_ends.Gaps(store, self.count_gaps)
            is_directed = self.direction_ != directions.NONE
            # Read and snap the sites. With directions, a one-way dead end is only a last resort.
            fixed = sites.placed(store, existing, "existing sites", self.site_snap, is_directed)
            if candidates is None:  # every point is then a candidate
                free = Sites(data.source, store.access.rows())
            else:
                free = sites.placed(store, candidates, "candidates", self.site_snap, is_directed)
            weights = data.source.weights(sample_weight)
            demand = sites.demand_of(data, weights, load)
            is_demand = data.source.placement.is_event  # the study's rows, placed or not
            self._n_demand_ = int(is_demand.sum())
            self._total_ = float(self._n_demand_ if weights is None else weights[is_demand].sum())
            request = self._request(data, objective, demand, fixed, free, is_own=candidates is None)
            with (
                store.access.tasks(self.n_jobs, self.scheduler) as tasks,
                progress.step("Choosing sites"),
            ):
                result = planning.solve(store, tasks, request, random)
            # Refuse a plan that opens more than `n_sites` new sites, as only "fewest" can.
            planning.check_count(request, result)
            self._keep(store, request, result, fixed, free)
        return self

    def _objective(self) -> str:
        """Return the objective's own name, having checked that it has the parameters it needs."""
        objective = planning.objective_named(self.objective)
        # The other objectives are about covering, so something must bound what a site covers.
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
        """Check the parameters against the sites, and gather all that the search needs.

        `is_own` says that the candidates are the demand's own points.
        """
        store = data.store
        count = planning.checked_count(self.n_sites, objective, fixed, free, is_own)
        limit = np.inf
        if self.max_distance is not None:  # widened by a hair, so that rounding loses no trip
            limit = tolerance.widened(data.distance("max_distance", self.max_distance))
        capacities = facility_sites.capacities(self.capacity, fixed, free)
        gap_rate = self._gaps_.counted_rate  # the cost of a unit of gap; None if gaps do not count
        # Sites from the user's files are `given` by position. Candidates that are the demand's own
        # points are listed by number instead, in `own`.
        given = fixed.positions(store, gap_rate)
        if not is_own:
            given = given.followed_by(free.positions(store, gap_rate))
        gaps = None
        if gap_rate is not None:
            gaps = gap_rate * store.access.by_point(data.source.placement.snap_distance)
        return PlanRequest(
            objective=objective,
            n_new=count,
            limit=limit,
            islands=checks.one_of("islands", self.islands, components.ISLANDS),
            demand=demand,
            given=given,
            n_fixed=len(fixed.rows),
            own=np.arange(len(free.rows) if is_own else 0),
            capacities=capacities,
            direction=self.direction_,
            n_rows=self._n_demand_,
            total=self._total_,
            gaps=gaps,
        )

    def _keep(
        self, store: Store, request: PlanRequest, result: PlanResult, fixed: Sites, free: Sites
    ) -> None:
        """Set the fitted attributes and the remarks from the search's result, and warn."""
        opened = reporting.site_table(request, result, fixed, free)
        self._label(store, request, result.plan, opened)
        self.unserved_ = {  # each reason for going unserved flags the points that it applies to
            why: store.access.by_row(points, missing=False)
            for why, points in result.reasons.items()
        }
        quality = reporting.quality(request, result)
        self.lower_bound_ = quality.bound
        self.gap_ = quality.gap
        self._limit_ = request.limit
        self._unit_ = store.unit
        self._curve_: Curve | None = None  # a chart, which `choose` may add

        said = facility_remarks.on_plan(
            store,
            request,
            result,
            quality=quality,
            gaps=self._gaps_,
            open_sites=opened.table,
            existing=fixed,
            candidates=free,
        )
        self._headline_ = said.headline
        self._remarks_ = said.in_order
        for warning in said.warnings:
            notes.tell(warning)

    def _label(
        self, store: Store, request: PlanRequest, plan: Plan, opened: reporting.OpenSites
    ) -> None:
        """Number the sites by decreasing demand, and give each row its site and its distance."""
        table = opened.table
        # An unserved point has the slot -1, so it falls in a first bin that is dropped.
        served = np.bincount(plan.slots + 1, request.demand.weights, len(table) + 1)[1:]
        slot_of_label = facility_sites.slots_by_demand(table, served.astype(np.float64))
        self._label_of_slot_ = np.argsort(slot_of_label)  # the inverse permutation
        self.sites_ = table.iloc[slot_of_label].reset_index(drop=True)
        self.labels_ = store.access.by_row(self._labels_of(plan.slots), NOISE)
        self.distances_ = store.access.by_row(plan.distances, np.inf)
        self.inertia_ = plan.cost
        self.covered_ = float(served.sum())
        self._edges_ = opened.edges[slot_of_label]
        self._offsets_ = opened.offsets[slot_of_label]
        self._xy_ = facility_sites.coordinates(store, self._edges_, self._offsets_)

    def _labels_of(self, slots: Ints) -> Ints:
        """Return the label of the site in each of the plan's slots, and noise for a slot of -1."""
        labels: Ints = np.append(self._label_of_slot_, NOISE).astype(np.int32)[slots]
        return labels

    def findings(self) -> Findings:
        """Return the sites with their service areas, each row's trip, and how good the plan is."""
        scores: dict[str, object] = {"inertia": self.inertia_}
        if self._limit_ < np.inf or self.capacity is not None:  # these can leave demand unserved
            scores["covered"] = self.covered_
        # Coverage is maximised, so for that objective `lower_bound_` holds an upper bound.
        bound = "upper_bound" if self._objective() == COVERAGE else "lower_bound"
        scores[bound] = self.lower_bound_
        if self.direction_ != directions.NONE:
            scores["direction"] = self.direction_
        scores["gap"] = self.gap_
        return Findings(
            scores=scores,
            noun="site",
            headline=self._headline_,
            # Lists put the new sites before the existing ones, and otherwise go by label.
            ranks=self.sites_["existing"].rank(method="first").to_numpy(int),
            site_edges=self._edges_,
            remarks=self._remarks_,
            row_columns={"distance": np.where(self.labels_ >= 0, self.distances_, np.nan)},
            cluster_columns={name: self.sites_[name].array for name in self.sites_},
            statuses={why: rows for why, rows in self.unserved_.items() if rows.any()},
            captions=reporting.captions(self.sites_, self._unit_),
            sites=self._xy_,
            reach=None if self._limit_ == np.inf else self._limit_,
            streets=self._streets,
            chart=self._curve_,
        )

    @property
    def _site_gaps(self) -> Floats | None:
        """The cost of the way between each site and its street, if that counts."""
        return self._gaps_.counted(self.sites_["snap_distance"].to_numpy())

    def _streets(self, store: Store, network: Network) -> Stretches:
        """Return each site's service area.

        A street goes with its nearest site. With capacities, that site may be full, so a street
        within reach of any site goes with the site that serves its nearest point instead.
        """
        by_nearest_site = reporting.service_areas(
            store,
            network,
            self._edges_,
            self._offsets_,
            self.direction_,
            self._limit_,
            self._site_gaps,
        )
        if self.capacity is None:
            return by_nearest_site
        return facility_sites.streets_by_nearest_point(
            store, network, self.labels_, n_sites=len(self.sites_), region=by_nearest_site
        )

    def ratings(self, X: Data, sample_weight: ArrayLike | None = None) -> dict[str, float]:
        """Return the total distance and the share of the demand served, the chief aim first."""
        coverage = self.covered_ / self._total_
        # Serving demand comes before distance, wherever a plan can leave some of it unserved.
        if self._objective() != DISTANCE or self._limit_ < np.inf or self.capacity is not None:
            return {"coverage": coverage, "inertia": self.inertia_}
        return {"inertia": self.inertia_, "coverage": coverage}

    @staticmethod
    def choose(models: "Mapping[int, Facilities]") -> int:
        """Return which of the fits, by `n_sites`, to show: the one where the curve bends most.

        That fit gets the curve as its chart, and a remark on the choice.
        """
        first = next(iter(models.values()))  # the fits differ only in `n_sites`
        curve = reporting.GainCurve(
            counts=np.array(list(models)),
            covered=np.array([model.covered_ for model in models.values()]),
            costs=np.array([model.inertia_ for model in models.values()]),
            is_limited=first.max_distance is not None or first.capacity is not None,
        )
        chosen, remark = curve.elbow()
        # The name of what the chart shows, such as the mean trip, and its value for each fit.
        score, values = curve.plotted(first._total_, first._unit_)
        scores = dict(zip(models, values.tolist(), strict=True))
        models[chosen]._remarks_.append(remark)
        models[chosen]._curve_ = Curve(score, scores, chosen, "What each site gains", "new sites")
        return chosen

    @predicting.on_stores
    def predict(self, X: predicting.NewPoints, *, max_snap: float | str | None = None) -> Ints:
        """Snap new points, and give each its nearest site within `max_distance`, full or not."""
        return predicting.predict(self._link_, X, max_snap, self._label_positions)

    def _label_positions(self, store: Store, edges: Array, offsets: Floats, moved: Floats) -> Ints:
        """Return the label of the site nearest to each position, or noise if none is in reach.

        `edges` are the store's records of the new points' edges, and `moved` are their gaps.
        """
        site_edges = contents.groups_of(store, self._edges_)  # the same records, for the sites
        by_label = ContractedPositions(site_edges, self._offsets_, self._site_gaps)
        by_slot = by_label.take(self._label_of_slot_)  # so that ties fall as they did in the fit
        new = ContractedPositions(edges, offsets, self._gaps_.counted(moved))
        nearest = serving.nearest(store, new, by_slot, self.direction_, depth=1, limit=self._limit_)
        return self._labels_of(nearest["slot"][:, 0])  # a depth of 1 gives one column, the nearest
