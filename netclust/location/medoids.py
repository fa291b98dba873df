"""The default search of k-medoids, as a p-median problem whose candidates are the points.

Very many points are replaced by an even sample. The *mass* of a point is the weight that it stands
for.

A *medoid* is the point that stands for a cluster, and its *slot* is its position among the medoids.
A *walker* reads and searches the store. A *walk* is the slower search that prices each swap of
medoids on every point of the store. Empty `weights` mean that every point weighs 1.

`trips`, an `ODCosts`, measures between the points, each of which is also a *site*: a possible
medoid. Its `nearest` gives each point the slot of its nearest site in a list, or -1 if it has none.
A *position* is an edge and an offset along it, and `tasks` run the searches that measure trips. A
`direction` says which way trips run on one-way streets, or is `NONE` if those are ignored.
"""

import numpy as np

from netclust.location import searching
from netclust.location.problems import Demand
from netclust.store.access import Tasks
from netclust.store.store import Store
from netclust.traversal import components, directions
from netclust.traversal.k_medoids import medoid_search
from netclust.traversal.k_medoids.medoid_search import SearchOutcome, SearchPlan
from netclust.traversal.origin_destination import contraction
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints

# The most trips to list at once. So up to a thousand points, no single swap improves the answer.
_MOST_COMPLETE = 1000**2
# With no more edges and points than this, a walk over every point soon mends a sample's answer.
_MOST_WALKED = 100_000


def search(
    store: Store,
    tasks: Tasks,
    plan: SearchPlan,
    weights: Floats,
    seeds: list[int],
    direction: str,
    islands: str,
) -> SearchOutcome:
    """Choose the medoids, with a restart or two for each of the `seeds`, and return the best.

    `plan.start` is the medoids that the user gave, or else the connected components that are to
    have one. `islands` says which components get one: "serve" as many as can, "fair" those that
    are heavy enough, and "largest" one. The outcome has the medoids as points of the store, their
    cost, and the numbers of swaps tried and made. After a sample with no walk, that cost is the
    sample's estimate.
    """
    random = np.random.default_rng(seeds)
    count = plan.n_medoids
    start = plan.start
    is_given = not isinstance(start, components.Components)
    with store.access.walker() as walker:
        if isinstance(start, components.Components):
            start = components.draw_one_each(walker, start, weights, random)
        points, mass, is_sampled = _representatives(walker, start, weights, count, random)
        positions = contraction.positions_of(walker, points)
        every = np.arange(len(points))
        # `own` names the points that are sites too. Here all are, and there are no other sites.
        no_other_sites = positions.take(every[:0])
        trips = ODCosts(walker, tasks, positions, no_other_sites, own=every, direction=direction)

    # From here on, a site is an index into `points`. The `free` ones may become medoids.
    sites: Ints = np.searchsorted(points, start)
    free = every
    if direction != directions.NONE:  # one-way dead ends divide the components further
        # `pieces` numbers each point's component. Given the mass, it splits off those dead ends.
        # That lets them be denied a medoid, which "serve" does not want.
        component, _ = trips.pieces(None if islands == "serve" else mass)
        if not is_given:
            sites = _one_on_each(component, mass, count, islands)
        # Medoids may then move only within the components that start with one.
        if is_given or islands != "serve":
            free = np.flatnonzero(np.isin(component, component[sites]))
        # A point that has no trip with any possible medoid must not count in the search.
        mass = mass * (trips.nearest(free, depth=1)["slot"][:, 0] >= 0)
    demand = Demand(weights=mass, loads=mass)  # loads matter only with capacities, so not here
    finder = searching.Search(trips, demand, free, random, most_complete=_MOST_COMPLETE)
    # Make up the number of medoids with other points, picked at even steps.
    sites = np.append(sites, finder.spread(count - len(sites), np.setdiff1d(free, sites)))
    is_small = store.n_edges + store.n_points <= _MOST_WALKED
    # Only a sample's answer needs mending, and the walk knows nothing of one-way streets.
    is_walked = is_sampled and is_small and direction == directions.NONE
    # The restarts are doubled when neither the user's medoids nor a final walk will help.
    restarts = len(seeds) if is_given or is_walked else 2 * len(seeds)
    best = finder.find(sites, restarts, proves=None).plan  # None asks for no bound on the cost

    # A medoid that stands on another serves nobody, and is left out. It is known by not being its
    # own nearest medoid.
    nearest = trips.nearest(best.sites, depth=1)["slot"][:, 0]
    kept = best.sites[nearest[best.sites] == np.arange(len(best.sites))]
    chosen = SearchOutcome(points[kept].astype(np.int32), best.cost, n_tried=0, n_swaps=0)
    if is_walked:
        with store.access.walker() as walker:
            # The walk starts from the sample's medoids, and mends them against all the points.
            # Being `incremental`, it updates the assignment after a swap and does not redo it.
            walk = SearchPlan(count, start=chosen.points, search="walking", incremental=True)
            chosen = medoid_search.run(walker, walk, weights, seeds[0])
    return chosen._replace(
        n_tried=chosen.n_tried + finder.n_tried, n_swaps=chosen.n_swaps + finder.n_swaps
    )


def _representatives(
    walker: Walker, start: Ints, weights: Floats, count: int, random: np.random.Generator
) -> tuple[Ints, Floats, bool]:
    """Return the points to search among for `count` medoids, their mass, and if they are a sample.

    They come from the connected components that have a point of the `start`, and include those
    points, so that each component keeps one however light it is.
    """
    served = contraction.positions_of(walker, start).edges["component"]
    mass = components.weights_within(walker, served, weights)  # 0 outside those components
    size = searching.sample_size(count)  # enough points to place so many medoids well
    if np.count_nonzero(mass) <= size:
        points = np.union1d(np.flatnonzero(mass), start)
        return points, mass[points], False
    # Sampling overwrites `mass`, so it is made again. A drawn point's factor scales its weight up
    # to stand for the points that were not drawn. An undrawn point of `start` keeps its own.
    drawn, factors = searching.sampled(mass, size, random)
    points = np.union1d(drawn, start)
    mass = weights[points] if len(weights) else np.ones(len(points))
    mass[np.searchsorted(points, drawn)] *= factors
    return points, mass, True


def _one_on_each(component: Ints, mass: Floats, count: int, islands: str) -> Ints:
    """Return a point of each component that is to have one of `count` medoids, heaviest first.

    `component` and `mass` are by point, and `islands` is as in `search`.
    """
    _, first_point, renumbered = np.unique(component, return_index=True, return_inverse=True)
    totals = np.bincount(renumbered, mass).astype(float)
    ranked = np.argsort(-totals, kind="stable")
    # This is how many of the heaviest components `islands` gives a medoid.
    n_served = components.count_served(totals[ranked], count, islands)
    return first_point[ranked[:n_served]]
