"""ε-Link and DBSCAN as Yiu and Mamoulis give them, growing one cluster at a time.

They are here for experiments, and to check the faster ones in `density`: the results are the same.
"""

import numpy as np

from netclust.structures import int_list, tolerance
from netclust.traversal import frontier, neighbours
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import NOISE, weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, kernel
from netclust_storage.native import index


def epsilon_link(walker: Walker, eps: float) -> Ints:
    """A group id for each point, by the paper's Figure 6."""
    group_ids = walker.workspace.full(walker.n_points, NOISE, np.int32)
    _grow_by_expansion(walker.store, walker.search, tolerance.widened(eps), group_ids)
    return group_ids


def dbscan(walker: Walker, eps: float, min_samples: float, weights: Floats) -> tuple[Ints, Flags]:
    """Group ids and core flags, from one whole range query a point."""
    eps, min_samples = tolerance.widened(eps), tolerance.narrowed(min_samples)
    store, search, workspace = walker.store, walker.search, walker.workspace
    group_ids = workspace.full(walker.n_points, NOISE, np.int32)
    is_core = workspace.zeros(walker.n_points, bool)
    queue = int_list.new(walker.n_points, workspace)
    _grow_by_ranges(
        store, search, walker.found, queue, eps, min_samples, weights, is_core, group_ids
    )
    _settle_borders(store, search, eps, is_core, group_ids)
    return group_ids, is_core


@kernel
def _grow_by_expansion(store: Record, search: Frontier, eps: float, group_ids: Ints) -> None:
    """Give each point the id of its cluster's first point, one cluster at a time."""
    for seed in range(len(group_ids)):
        if group_ids[seed] != NOISE:
            continue
        frontier.restart(search)
        _absorb(store, search, seed, seed, eps, group_ids)
        while frontier.is_open(search):
            node = frontier.pop(search)
            reached = frontier.distance(search, node)
            for slot in range(adjacency.load(store, node)):
                arc = adjacency.arc(store, slot)
                point = index(arc.point)
                if not adjacency.has_points(arc):
                    frontier.reach(search, adjacency.neighbour(arc), reached + arc.weight, eps)
                elif group_ids[point] == NOISE:
                    group = groups.load(store, point)
                    if reached + groups.gap(store, group, point, adjacency.direction(arc)) <= eps:
                        _absorb(store, search, point, seed, eps, group_ids)


@kernel
def _absorb(
    store: Record, search: Frontier, start: int, cluster: int, eps: float, group_ids: Ints
) -> None:
    """Add a point and those chained to it on its edge, and queue the ends that they come near."""
    group = groups.load(store, start)
    group_ids[start] = cluster
    for direction, end in ((-1, group.u), (1, group.v)):
        point, along = start, groups.offset(store, start)
        while group.first <= point + direction < group.stop:
            onward = groups.offset(store, point + direction)
            if abs(onward - along) > eps:
                break
            point, along = point + direction, onward
            group_ids[point] = cluster
        pool.beat(store, abs(point - start))
        frontier.reach(search, end, groups.gap(store, group, point, -direction), eps)


@kernel
def _grow_by_ranges(
    store: Record,
    search: Frontier,
    found: Ints,
    queue: Ints,
    eps: float,
    min_samples: float,
    weights: Floats,
    is_core: Flags,
    group_ids: Ints,
) -> None:
    """Only core points are left with a meaningful id."""
    done = 0
    for seed in range(len(group_ids)):
        if group_ids[seed] == NOISE:
            group_ids[seed] = seed
            int_list.append(queue, seed)
        while done < int_list.size(queue):
            point, done = int_list.get(queue, done), done + 1
            neighbours.collect(store, search, found, point, eps, weights, np.inf)
            total = 0.0
            for position in range(int_list.size(found)):
                total += weight_of(weights, int_list.get(found, position))
            is_core[point] = total >= min_samples
            for position in range(int_list.size(found) if is_core[point] else 0):
                other = int_list.get(found, position)
                if group_ids[other] == NOISE:
                    group_ids[other] = seed
                    int_list.append(queue, other)


@kernel
def _settle_borders(
    store: Record, search: Frontier, eps: float, is_core: Flags, group_ids: Ints
) -> None:
    """Give each border point to its nearest core point, not to the first that found it."""
    for point in range(len(group_ids)):
        if not is_core[point]:
            home, along = groups.load(store, point), groups.offset(store, point)
            owner = neighbours.nearest_marked(store, search, is_core, home, along, point, eps)
            group_ids[point] = NOISE if owner == NOBODY else group_ids[owner]
