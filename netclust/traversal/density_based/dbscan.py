"""ε-Link and DBSCAN as tasks over ranges of the store, joined by the links that cross ranges.

DBSCAN lists no neighbourhood, so its memory does not depend on ε. It finds the core points, links
them by ε-Link, and gives each border point to its nearest core point.
"""

from collections.abc import Iterator

import numpy as np

from netclust import progress
from netclust.structures import tolerance, union_find
from netclust.structures.workspace import Workspace
from netclust.traversal import neighbours, ranges
from netclust.traversal.density_based import borders, cores, linking
from netclust.traversal.density_based.linking import Links
from netclust.traversal.executors import Executor
from netclust.traversal.frontier import NOBODY
from netclust.traversal.pools import Pools, Walker
from netclust.tree_clustering import labels
from netclust_storage.compiling import Flags, Floats, Ints, kernel
from netclust_storage.native import index


def epsilon_link(
    pools: Pools, executor: Executor, eps: float, min_size: float, weights: Floats
) -> Ints:
    """The label of each point."""
    with pools.walker() as walker:
        parts = ranges.plan(walker)
    tasks = [(*part, tolerance.widened(eps)) for part in parts]
    found = executor.walk(pools, _link_all, tasks)
    return _join(parts, found, min_size, weights, pools.workspace)


def dbscan(
    pools: Pools, executor: Executor, eps: float, min_samples: float, weights: Floats
) -> tuple[Ints, Flags]:
    """The label of each point, and whether it is a core point."""
    eps, min_samples = tolerance.widened(eps), tolerance.narrowed(min_samples)
    with pools.walker() as walker:
        parts = ranges.plan(walker)
    is_core = pools.workspace.zeros(walker.n_points, bool)
    shared = executor.share(weights)
    flags = executor.walk(pools, cores.find, [(*part, eps, min_samples, shared) for part in parts])
    with progress.step("Finding core points", walker.n_points) as advance:
        for (start, stop), part in zip(parts, flags, strict=True):
            is_core[start:stop] = part
            advance(stop - start)
    shared = executor.share(is_core)
    found = executor.walk(pools, _link_cores, [(*part, eps, shared) for part in parts])
    return _join(parts, found, 0, weights, pools.workspace), is_core


def epsilon_link_groups(walker: Walker, weights: Floats, *, eps: float, min_size: float) -> Ints:
    """`epsilon_link` as one task. The groups are in no order."""
    pieces = _link_all(walker, 0, walker.n_points, tolerance.widened(eps)).pieces
    if min_size <= 1 and not len(weights):
        return pieces
    sizes = np.bincount(pieces, weights if len(weights) else None)
    return np.where(sizes[pieces] < tolerance.narrowed(min_size), NOBODY, pieces)


def dbscan_groups(walker: Walker, weights: Floats, *, eps: float, min_samples: float) -> Ints:
    """`dbscan` as one task. The groups are in no order."""
    eps, min_samples = tolerance.widened(eps), tolerance.narrowed(min_samples)
    is_core = cores.find(walker, 0, walker.n_points, eps, min_samples, weights)
    return _link_cores(walker, 0, walker.n_points, eps, is_core).pieces


def _join(
    parts: list[tuple[int, int]],
    found: Iterator[Links],
    min_size: float,
    weights: Floats,
    workspace: Workspace,
) -> Ints:
    """Only one thread can do this, so clusters are made of whole pieces, which are few."""
    n_points = parts[-1][1]
    pieces, sizes = workspace.zeros(n_points, np.int32), workspace.zeros(n_points, np.float64)
    crossing, count = [], 0
    with progress.step("Linking points", n_points) as advance:
        for (start, stop), links in zip(parts, found, strict=True):
            ours = slice(start, stop)
            count = _append(links.pieces, count, weights[ours], pieces[ours], sizes)
            crossing.append((links.inside + start, links.outside))
            advance(stop - start)
    sets = union_find.new(count, workspace)
    for inside, outside in crossing:
        _unite(sets, pieces[inside], pieces[outside])
    clusters = labels.of_sets(sets, workspace=workspace)
    labels.by_size(clusters, min_size=min_size, weights=sizes[:count], workspace=workspace)
    labels.rename(pieces, clusters)
    return pieces


@kernel
def _append(numbered: Ints, first: int, weights: Floats, pieces: Ints, sizes: Floats) -> int:
    """Number a range's pieces from `first` on and weigh them. Return the next free number."""
    count = first
    for place in range(len(numbered)):
        pieces[place] = numbered[place] + first if numbered[place] >= 0 else NOBODY
        if numbered[place] >= 0:
            sizes[pieces[place]] += labels.weight_of(weights, place)
            count = max(count, pieces[place] + 1)
    return count


@kernel
def _unite(sets: Ints, pieces: Ints, others: Ints) -> None:
    for pair in range(len(pieces)):
        if pieces[pair] >= 0 and others[pair] >= 0:
            union_find.union(sets, index(pieces[pair]), index(others[pair]))


def _link_all(walker: Walker, start: int, stop: int, eps: float) -> Links:
    links = linking.link_range(walker, start, stop, eps, neighbours.ALL)
    labels.number_in_order(links.pieces)
    return links


def _link_cores(walker: Walker, start: int, stop: int, eps: float, is_core: Flags) -> Links:
    pieces, inside, outside = linking.link_range(walker, start, stop, eps, is_core)
    owners = borders.owners(walker, start, stop, eps, is_core)
    border = np.flatnonzero(owners != NOBODY)
    is_ours = (owners[border] >= start) & (owners[border] < stop)
    near, far = border[is_ours], border[~is_ours]
    # A border point whose core point is in another range is a piece of its own, linked to that.
    pieces[near], pieces[far] = pieces[owners[near] - start], far
    labels.number_in_order(pieces)
    return Links(pieces, np.append(inside, far), np.append(outside, owners[far]))
