"""k-medoids (Yiu and Mamoulis, "Clustering Objects on a Spatial Network", §4.2).

A *medoid* is the point that stands for a cluster, and its *slot* is its position in the list of
medoids. The default search is in `location.medoids`, and the others in `traversal.k_medoids`.

A *point* is a row of the input that is on the network, numbered in the store's order. Empty
`weights` mean that every point weighs 1. The *inertia* is the total weighted distance from the
points to their medoids.

A *walker* reads and searches the store, and *tasks* run jobs here, on threads or on a Dask cluster.
A *direction* says which way trips follow one-way streets, and is `NONE` if those are ignored.
`serving` measures the trips that have one, and `assigned` those that have none. A connected
component of the network is *served* if it gets a medoid. A fit keeps its medoids in `_points_`, the
label of each slot in `_slot_labels_`, and its way back to the store in `_link_`.

`fitting` checks the input, forgets any earlier fit, and yields the input as `data`. `by_row` turns
an array by point into one by row, and its second argument is the value for rows that are not
points. *Findings* are what a fit tells the summary, the tables and the maps.
"""

from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from netclust import notes, progress
from netclust.clusterers import predicting
from netclust.clusterers.base import Clusterer
from netclust.clusterers.findings import Findings
from netclust.clusterers.silhouette import assigned, given_medoids, mean_silhouette
from netclust.errors import InputError, ParameterError
from netclust.fit_data.kinds import STORE, Data
from netclust.fit_data.view import Input
from netclust.location import medoids, remarks, serving
from netclust.model import checks, limits
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.store import contents
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.traversal import components, directions
from netclust.traversal.executors import Scheduler
from netclust.traversal.k_medoids import medoid_search
from netclust.traversal.k_medoids.medoid_search import SearchOutcome, SearchPlan
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust.tree_clustering import labels
from netclust_storage.compiling import Array, Floats, Ints

# The kinds of search, each with the number of times that it is run by default. A search can end
# in a local optimum, so ours keep the best of a few. "paper" is there for comparison, and "none"
# has nothing random to repeat.
_RESTARTS = {"refined": 3, "walking": 3, "paper": 1, "none": 1}


class KMedoids(Clusterer):
    """Choose `n_clusters` points that minimise the total distance to the nearest. Takes a store.

    If the points have fewer distinct locations than that, each location is a cluster, with a
    warning.

    Parameters
    ----------
    n_clusters : int
    search : "refined", "walking", "paper" or "none"
        "refined" matches FasterPAM without a full distance matrix. It contracts the streets that
        have no points, and lets an even sample stand for very many points. "walking" prices every
        swap on every point of the store, which is slower. "paper" swaps at random until 15 swaps
        in a row fail, and its answers are much worse. "none" keeps `init`.
    direction : "to", "from", "round-trip" or "none", optional
        On a network read with one-way streets: the trip goes to the medoid (to), comes from it
        (from), or does both (round-trip, the default). "none" ignores directions.
    init : sequence of int, optional
        The rows to start from. Pieces of the network without one of them go unserved.
    n_init : int, optional
        Searches to run, keeping the best. By default 3, or 1 for "paper" or with `init`.
    islands : "fair", "serve" or "largest"
        Which pieces of the network get a medoid, heaviest first, when the points lie on several.
        "fair" serves those with at least a quarter of an average cluster's points or weight,
        "serve" as many as `n_clusters` allows, and "largest" one. Points left unserved are noise,
        with a warning.
    incremental : bool
        For "paper" and "walking": False assigns every point afresh after each swap.
    random_state : int, Generator or RandomState, optional
    n_jobs : int, optional
        Threads for the searches. -1 is one for each core.
    scheduler : str or distributed.Client, optional
        Run the searches on this Dask cluster, whose workers must see the store's path.

    Attributes
    ----------
    medoid_indices_ : int array
        The row of each cluster's medoid.
    inertia_ : float
        The total weighted distance from the served points to their medoids.
    direction_ : str
        The direction that was used.
    n_iter_, n_swaps_ : int
        The swaps tried and made: by the search that won, or for "refined" by them all.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     model = nc.KMedoids(3, random_state=0).fit(store)
    >>> model.labels_[model.medoid_indices_].tolist()
    [0, 1, 2]
    """

    takes: ClassVar[tuple[str, ...]] = (STORE,)
    ranged_parameter = "n_clusters"

    def __init__(
        self,
        n_clusters: int,
        search: str = "refined",
        *,
        direction: str | None = None,
        init: ArrayLike | None = None,
        n_init: int | None = None,
        islands: str = "fair",
        incremental: bool = True,
        random_state: checks.Seed = None,
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> None:
        self.n_clusters = n_clusters
        self.search = search
        self.direction = direction
        self.init = init
        self.n_init = n_init
        self.islands = islands
        self.incremental = incremental
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.scheduler = scheduler

    def fit(self, X: Data, y: object = None, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster `X`. A row's `sample_weight` multiplies its distance; at 0 it is no medoid."""
        count = checks.whole_number("n_clusters", self.n_clusters)
        search = checks.one_of("search", self.search, _RESTARTS)
        checks.one_of("islands", self.islands, components.ISLANDS)
        seeds = self._seeds(search)
        with self.fitting(X) as data:
            store = data.store
            weights = data.point_weights(sample_weight)
            self.direction_ = self._direction(store)
            # These are notes for the summary, which are to call a cluster's centre a "medoid".
            self._remarks_ = remarks.on_direction(store, self.direction_, "medoid")
            start = self._start(store, count, weights)
            # `incremental` updates only the points that a swap affects, and not all of them.
            plan = SearchPlan(count, start, search, incremental=bool(self.incremental))
            best = self._search(store, plan, weights, seeds)
            self.n_iter_ = best.n_tried
            self.n_swaps_ = best.n_swaps
            # Sorting makes the slots independent of the order in which the search left them.
            self._assign(store, np.sort(best.points), weights)
        return self

    def _seeds(self, search: str) -> list[int]:
        """Return a random seed for each search that is to be run."""
        if self.n_init is not None:
            restarts = checks.whole_number("n_init", self.n_init)
        else:
            # With `init`, every restart would begin from the same medoids.
            restarts = _RESTARTS[search] if self.init is None else 1
        limits.check(restarts, limits.RESTARTS, "restarts (`n_init=`)", "Give fewer")
        # A seed may be any int64 that is not negative.
        seeds = checks.generator(self.random_state).integers(2**63, size=restarts)
        return [int(seed) for seed in seeds]

    def _search(
        self, store: Store, plan: SearchPlan, weights: Floats, seeds: list[int]
    ) -> SearchOutcome:
        """Run a search for each seed, and return the one with the least total distance.

        The "refined" search takes all the seeds and compares its own restarts, so its progress has
        no count. Any other runs as one task for each seed.
        """
        is_refined = plan.search == "refined"
        with (
            store.access.tasks(self.n_jobs, self.scheduler) as tasks,
            progress.step("Searching for medoids", None if is_refined else len(seeds)) as advance,
        ):
            if is_refined:
                return medoids.search(
                    store, tasks, plan, weights, seeds, self.direction_, self.islands
                )
            shared_weights = tasks.share(weights)  # sent once, and not with every job
            jobs = [(plan, shared_weights, seed) for seed in seeds]
            outcomes = []
            for outcome in tasks.run(medoid_search.run, jobs):
                outcomes.append(outcome)
                advance(1)
        return min(outcomes, key=lambda outcome: outcome.cost)

    def findings(self) -> Findings:
        """Return the medoids and the inertia, and what was measured if directions had a part."""
        scores = {"inertia": self.inertia_, "medoid_indices": self.medoid_indices_}
        # With no direction there is no remark on it, and maps can work out each medoid's streets
        # from `centres`. With one, they need `_streets` to do that.
        if self.direction_ == directions.NONE:
            return Findings(scores=scores, remarks=self._warnings_, centres=self.medoid_indices_)
        return Findings(
            scores={**scores, "direction": self.direction_},
            remarks=[*self._remarks_, *self._warnings_],
            centres=self.medoid_indices_,
            streets=self._streets,
        )

    def _streets(self, store: Store, network: Network) -> Stretches:
        """Return the streets that are nearest to each medoid, by trips in the fit's direction."""
        sites = contents.placement_of(store).take(self.medoid_indices_)
        return serving.areas(
            store, network, sites.edge, sites.offset, self.direction_, limit=np.inf
        )

    def ratings(self, X: Data, sample_weight: ArrayLike | None = None) -> dict[str, float]:
        """Return the medoid silhouette, and the inertia.

        One medoid on each connected component would always score a perfect 1, so points that reach
        only one are left out, except with ``islands="serve"``.
        """
        counts_lone = self.islands == "serve"
        score = mean_silhouette(
            Input(X).store, self.medoid_indices_, sample_weight, self.direction_, counts_lone
        )
        return {"silhouette": score, "inertia": self.inertia_}

    def _direction(self, store: Store) -> str:
        """Return the direction of the trips, refusing a search that cannot follow it."""
        # By default it is the round trip, or `NONE` if the store has no one-way streets.
        direction = store.access.direction(self.direction)
        if direction != directions.NONE and self.search in ("walking", "paper"):
            raise ParameterError(
                f"The search {self.search!r} cannot keep to one-way streets. Leave out `search=`, "
                "or ignore them with `direction='none'`."
            )
        return direction

    def _start(self, store: Store, count: int, weights: Floats) -> Ints | components.Components:
        """Return the medoids of `init`, or else the connected components that are to have one.

        `count` is the number of clusters. The option `islands` decides how many components are
        served, heaviest first.
        """
        if count > store.n_points:
            raise ParameterError(
                f"n_clusters={count:,} is more than the {store.n_points:,} points on the network. "
                "Ask for fewer."
            )
        if self.init is not None:
            points = given_medoids(store, "init", self.init)
            if len(points) != count:
                raise ParameterError(f"init has {len(points)} rows, but n_clusters is {count}.")
            return points
        if self.search == "none":
            raise ParameterError('search="none" keeps the medoids of init: give their rows.')
        with store.access.walker() as walker:
            # The components whose points weigh anything, and those weights, heaviest first.
            numbers, totals = components.weigh(walker, weights)
        if len(numbers) == 0:
            raise InputError("Every point on the network has zero weight. Give some of them more.")
        served = components.count_served(totals, count, self.islands)
        if self.direction_ != directions.NONE:
            # One-way dead ends divide the components further. So all are passed on, and the search
            # applies `islands` itself once it has found those.
            served = len(numbers)
        return components.Components(numbers[:served], totals[:served])

    def _assign(self, store: Store, points: Ints, weights: Floats) -> None:
        """Give every point to the nearest of these medoids, and set the fitted attributes.

        `points` are the medoids, by slot. It starts from scratch, so that ties fall the same way
        however the search got here.
        """
        workspace = store.access.pools.workspace
        # Each point's slot, or -1 if it reaches no medoid. A `depth` of 1 asks only for the
        # nearest.
        groups = workspace.zeros(store.n_points, np.int32)
        if self.direction_ == directions.NONE:
            with store.access.walker() as walker:
                found = assigned(walker, points, depth=1, weights=weights)
            groups[:] = found.service["slot"]  # `service` has a record for each point
            self.inertia_ = found.cost()
        else:
            nearest = serving.of_points(store, points, self.direction_, depth=1)[:, 0]
            groups[:] = nearest["slot"]
            trips = np.nan_to_num(nearest["distance"], posinf=0)  # unserved points add nothing
            self.inertia_ = float(trips @ weights if len(weights) else trips.sum())
        # A medoid that goes to another's slot stands on that one, which only `init` can ask for.
        if (twin := checks.first(groups[points] != np.arange(len(points)))) is not None:
            other = groups[points[twin]]
            rows = store.access.rows_of(points[[other, twin]])
            raise ParameterError(f"Rows {rows[0]} and {rows[1]} of init coincide. Replace one.")
        # This renumbers the slots in place as labels, with the heaviest cluster first.
        labels.by_size(groups, weights=weights, workspace=workspace)
        self._points_ = points
        self._slot_labels_ = groups[points]
        self.medoid_indices_ = store.access.rows_of(points[np.argsort(self._slot_labels_)])
        self.labels_ = store.access.by_row(groups, labels.NOISE)
        self._warn_of_shortfalls(len(points), int(np.count_nonzero(groups < 0)), store.n_points)

    def _warn_of_shortfalls(self, n_medoids: int, n_unserved: int, n_points: int) -> None:
        """Warn if there are fewer clusters than were asked for, or points that reach no medoid."""
        warnings = []
        if n_medoids < self.n_clusters:
            words = (
                f"The points to serve have only {n_medoids:,} distinct locations, so there are "
                f"that many clusters, not {self.n_clusters:,}."
            )
            warnings.append(Note("too-few-locations", Level.WARNING, words))
        if n_unserved:
            words = (
                f"{n_unserved:,} of {n_points:,} points are on {remarks.cut_off(self.direction_)} "
                "that have no medoid and no path to one, and are noise."
            )
            # With directions, the cause may be a one-way street that the map's edge cut off.
            # Otherwise, if "fair" chose the components, serving them all would help, given more
            # than one medoid to share among them.
            remedy = ""
            if self.direction_ != directions.NONE:
                remedy = remarks.USE_A_WIDER_EXTRACT
            elif self.init is None and self.islands == "fair" and n_medoids > 1:
                words += " Those pieces hold too few points to earn one."
                remedy = remarks.SERVE_EVERY_COMPONENT
            warnings.append(Note("points-reach-no-medoid", Level.WARNING, words, remedy))
        self._warnings_ = warnings
        for warning in warnings:
            notes.tell(warning)

    @predicting.on_stores
    def predict(self, X: predicting.NewPoints, *, max_snap: float | str | None = None) -> Ints:
        """Snap new points, and give each the cluster of its nearest medoid."""
        return predicting.predict(self._link_, X, max_snap, self._label_positions)

    def _label_positions(self, store: Store, edges: Array, offsets: Floats, _: Floats) -> Ints:
        """Return the label of the medoid nearest to each position, or noise if it reaches none.

        A position is an offset along an edge, and `edges` are the store's records of those edges.
        The last argument, how far each was moved by snapping, plays no part here.
        """
        if self.direction_ == directions.NONE:
            with store.access.walker() as walker:
                found = assigned(walker, self._points_, depth=1, weights=labels.UNWEIGHTED)
            slots = found.nearest_slots(edges, offsets)
        else:
            # Directed trips are measured between tables of positions, so both ends are made such.
            new = ContractedPositions(edges, offsets)
            sites = serving.positions(store, self._points_)
            # The result has a row for each position, and one column, for its nearest medoid.
            slots = serving.nearest(store, new, sites, self.direction_)["slot"][:, 0]
        # A slot of -1 means that no medoid is in reach.
        return np.where(slots < 0, labels.NOISE, self._slot_labels_[slots])
