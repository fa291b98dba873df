"""The default search of k-medoids: the points are the sites, and a sample stands for very many."""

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
from netclust_storage.compiling import Floats, Ints

# Up to a thousand points, no single swap improves the answer.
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
    random, start, count = np.random.default_rng(seeds), plan.start, plan.n_medoids
    with store.access.walker() as walker:
        if isinstance(start, components.Components):
            start = components.draw_one_each(walker, start, weights, random)
        pieces = contraction.positions_of(walker, start).edges["component"]
        mass = components.weights_within(walker, pieces, weights)
        is_sampled = np.count_nonzero(mass) > searching.sample_size(count)
        if not is_sampled:
            points = np.union1d(np.flatnonzero(mass), start)
            mass = mass[points]
        else:
            drawn, factors = searching.sampled(mass, searching.sample_size(count), random)
            # The start keeps a point on each piece to be served, however light.
            points = np.union1d(drawn, start)
            mass = weights[points] if len(weights) else np.ones(len(points))
            mass[np.searchsorted(points, drawn)] *= factors
        positions, every = contraction.positions_of(walker, points), np.arange(len(points))
        trips = ODCosts(walker, tasks, positions, positions.take(every[:0]), every, direction)
    sites: Ints = np.searchsorted(points, start)
    free = every
    is_given = not isinstance(plan.start, components.Components)
    if direction != directions.NONE:
        pieces = trips.pieces(None if islands == "serve" else mass)[0]
        sites = sites if is_given else _one_each(pieces, mass, count, islands)
        if is_given or islands != "serve":
            free = np.flatnonzero(np.isin(pieces, pieces[sites]))
        mass = mass * (trips.nearest(free, 1)["slot"][:, 0] >= 0)
    found = searching.Search(trips, Demand(mass, mass), free, random, most_complete=_MOST_COMPLETE)
    sites = np.append(sites, found.spread(count - len(sites), np.setdiff1d(free, sites)))
    is_small = store.n_edges + store.n_points <= _MOST_WALKED
    is_walked = is_sampled and is_small and direction == directions.NONE
    best = found.find(sites, len(seeds) * (1 if is_given or is_walked else 2), None).plan
    # A medoid that stands on another serves nobody, and is left out.
    nearest = trips.nearest(best.sites, 1)["slot"][:, 0]
    kept = best.sites[nearest[best.sites] == np.arange(len(best.sites))]
    chosen = SearchOutcome(points[kept].astype(np.int32), best.cost, 0, 0)
    if is_walked:
        with store.access.walker() as walker:
            last = SearchPlan(count, chosen.points, "walking", True)
            chosen = medoid_search.run(walker, last, weights, seeds[0])
    return chosen._replace(
        n_tried=chosen.n_tried + found.n_tried, n_swaps=chosen.n_swaps + found.n_swaps
    )


def _one_each(pieces: Ints, mass: Floats, count: int, islands: str) -> Ints:
    """A point of each piece that is to have a medoid."""
    _, first, piece = np.unique(pieces, return_index=True, return_inverse=True)
    totals = np.bincount(piece, mass).astype(float)
    ranked = np.argsort(-totals, kind="stable")
    return first[ranked[: components.count_served(totals[ranked], count, islands)]]
