"""The nearest core point of each other point in one range of the store. Ties go by store order.

A search from each point finds it, until the searches have cost as much as one expansion of all the
core points would. That expansion then serves the rest.
"""

import numpy as np

from netclust.structures import int_list
from netclust.traversal import nearest_sources, neighbours
from netclust.traversal.density_based import cores
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Flags, Ints, Record, inlined, kernel
from netclust_storage.native import index


def owners(walker: Walker, start: int, stop: int, eps: float, is_core: Flags) -> Ints:
    """For each point of the range that is not core, the nearest core point within ε."""
    store, found = walker.store, np.full(stop - start, NOBODY, np.int32)
    if not is_core.any():
        return found
    allowance = cores.PATIENCE + int(cores.expansion_cost(walker, 1))
    point = _search(store, walker.search, is_core, start, eps, allowance, found)
    if point < stop:
        nearest = nearest_sources.of_points(walker, 1, is_core, eps).reshape(-1)
        nearest["source"] = NOBODY
        taken = int_list.new(walker.n_nodes, walker.workspace)
        _settle_ties(store, is_core, eps, nearest, taken)
        _read(store, is_core, point, eps, nearest, found[point - start :])
    return found


@kernel
def _search(
    store: Record,
    search: Frontier,
    is_core: Flags,
    first: int,
    eps: float,
    allowance: int,
    found: Ints,
) -> int:
    """Return the point at which long searches had used the allowance, or the end."""
    last_edge, last_offset, owner = -1, 0.0, index(NOBODY)
    for point in range(first, first + len(found)):
        if not is_core[point]:
            home, along = groups.load(store, point), groups.offset(store, point)
            if home.edge != last_edge or along != last_offset:
                if allowance <= 0:
                    return point
                before = search.work[0]
                owner = neighbours.nearest_marked(store, search, is_core, home, along, point, eps)
                allowance -= max(search.work[0] - before - cores.SHORT, 0)
                last_edge, last_offset = home.edge, along
            found[point - first] = owner
    return first + len(found)


@inlined
def _take(nearest: Array, taken: Ints, node: int, distance: float, point: int, eps: float) -> None:
    if nearest[node].source == NOBODY and nearest[node].distance == distance <= eps:
        nearest[node].source = point
        int_list.append(taken, node)


@kernel
def _settle_ties(store: Record, is_core: Flags, eps: float, nearest: Array, taken: Ints) -> None:
    """Let each core point in turn take the free nodes to which it has a shortest path."""
    for point in range(store.n_points):
        if is_core[point]:
            home, along = groups.load(store, point), groups.offset(store, point)
            int_list.clear(taken)
            _take(nearest, taken, home.u, along, point, eps)
            _take(nearest, taken, home.v, home.weight - along, point, eps)
            done = 0
            while done < int_list.size(taken):
                node, done = int_list.get(taken, done), done + 1
                for slot in range(adjacency.load(store, node)):
                    arc = adjacency.arc(store, slot)
                    distance = nearest[node].distance + arc.weight
                    _take(nearest, taken, adjacency.neighbour(arc), distance, point, eps)


@inlined
def _nearer(one: tuple[float, int], other: tuple[float, int]) -> tuple[float, int]:
    return other if other < one else one


@kernel
def _read(
    store: Record, is_core: Flags, first: int, eps: float, nearest: Array, found: Ints
) -> None:
    """Choose among the core points next along the edge each way, and those of the edge's ends."""
    start, stop = first, first + len(found)
    while start < stop:
        home = groups.load(store, start)
        behind, ahead = index(NOBODY), home.first
        for point in range(home.first, min(home.stop, stop)):
            if is_core[point]:
                behind = point
            elif point >= first:
                while ahead < home.stop and (ahead < point or not is_core[ahead]):
                    ahead += 1
                along, u, v = groups.offset(store, point), nearest[home.u], nearest[home.v]
                best = (along + u.distance, index(u.source))
                best = _nearer(best, (home.weight - along + v.distance, index(v.source)))
                for other in (behind, ahead):
                    if home.first <= other < home.stop:
                        best = _nearer(best, (abs(groups.offset(store, other) - along), other))
                found[point - first] = best[1] if best[0] <= eps else NOBODY
                pool.beat(store, index(1))
        start = home.stop
