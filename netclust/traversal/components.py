"""How the points are spread over the connected components of the network."""

from typing import NamedTuple

import numpy as np

from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import groups
from netclust_storage.compiling import Flags, Floats, Ints, Record, kernel

ISLANDS = ("fair", "serve", "largest")
#: A piece earns a site with this part of an average cluster's weight.
_FAIR_SHARE = 0.25


class Components(NamedTuple):
    """The components whose points weigh something, heaviest first."""

    numbers: Ints
    totals: Floats


def weigh(walker: Walker, weights: Floats) -> Components:
    totals = walker.workspace.zeros(walker.n_nodes, np.float64)
    _add_up(walker.store, weights, totals)
    numbers = np.flatnonzero(totals)
    numbers = numbers[np.argsort(-totals[numbers], kind="stable")]
    return Components(numbers, totals[numbers])


def draw_one_each(
    walker: Walker, chosen: Components, weights: Floats, random: np.random.Generator
) -> Ints:
    """A point of each chosen component, drawn in proportion to its weight."""
    left = walker.workspace.zeros(walker.n_nodes, np.float64)
    drawn = walker.workspace.zeros(walker.n_nodes, np.int32)
    left[chosen.numbers] = chosen.totals * (1 - random.random(len(chosen.totals)))
    _count_down(walker.store, weights, left, drawn)
    points: Ints = drawn[chosen.numbers]
    return points


def weights_within(walker: Walker, numbers: Ints, weights: Floats) -> Floats:
    """Each point's weight if it is in one of these components, and otherwise zero."""
    is_chosen = walker.workspace.zeros(walker.n_nodes, bool)
    is_chosen[numbers] = True
    kept = walker.workspace.zeros(walker.n_points, np.float64)
    _keep(walker.store, weights, is_chosen, kept)
    return kept


def count_served(totals: Floats, n_sites: int, islands: str) -> int:
    """How many of the pieces with these descending weights get a medoid."""
    if islands == "fair":
        return min(n_sites, count_fair(totals, n_sites))
    return 1 if islands == "largest" else n_sites


def count_fair(totals: Floats, n_sites: int) -> int:
    """How many of the pieces with these descending weights earn one of so many sites."""
    return int(np.count_nonzero(totals * n_sites >= _FAIR_SHARE * np.cumsum(totals)))


@kernel
def _keep(store: Record, weights: Floats, is_chosen: Flags, kept: Floats) -> None:
    for point in range(store.n_points):
        kept[point] = weight_of(weights, point) * is_chosen[groups.load(store, point).component]


@kernel
def _add_up(store: Record, weights: Floats, totals: Floats) -> None:
    for point in range(store.n_points):
        totals[groups.load(store, point).component] += weight_of(weights, point)


@kernel
def _count_down(store: Record, weights: Floats, left: Floats, drawn: Ints) -> None:
    """In each piece, find the point at which the weight that is `left` runs out."""
    for point in range(store.n_points):
        component = groups.load(store, point).component
        if left[component] > 0 and weight_of(weights, point) > 0:
            left[component] -= weight_of(weights, point)
            drawn[component] = point
