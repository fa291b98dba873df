"""Searches around one position: all the points in range, or the nearest one."""

import numpy as np

from netclust.structures import int_list
from netclust.traversal import frontier
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.tree_clustering.labels import weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

#: Stands for "every point is marked".
ALL: Flags = np.zeros(0, bool)


@inlined
def _distance_to(store: Record, search: Frontier, home: Group, origin: float, point: int) -> float:
    group, along = groups.load(store, point), groups.offset(store, point)
    direct = abs(along - origin) if group.edge == home.edge else np.inf
    return min(direct, frontier.distance_along(search, group, along))


@kernel
def measure(store: Record, search: Frontier, point: int, others: Ints, distances: Floats) -> None:
    """The distances to the points that the last `collect` from this point listed."""
    home, origin = groups.load(store, point), groups.offset(store, point)
    for slot in range(len(others)):
        distances[slot] = _distance_to(store, search, home, origin, index(others[slot]))


@inlined
def collect(
    store: Record,
    search: Frontier,
    found: Ints,
    point: int,
    radius: float,
    weights: Floats,
    enough: float,
) -> bool:
    """List the points within `radius`, each once. Stop, and say so, when they weigh `enough`."""
    home, origin = groups.load(store, point), groups.offset(store, point)
    int_list.clear(found)
    total, low, high = 0.0, point, point
    while total < enough and high < home.stop and groups.offset(store, high) - origin <= radius:
        total += _take(search, found, weights, high)
        high += 1
    while total < enough and low > home.first and origin - groups.offset(store, low - 1) <= radius:
        low -= 1
        total += _take(search, found, weights, low)
    pool.beat(store, high - low)

    frontier.start_at(search, home, origin, radius)
    while total < enough and frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        for slot in range(_load(store, search, node)):
            arc = adjacency.arc(store, slot)
            far, direction = adjacency.neighbour(arc), adjacency.direction(arc)
            frontier.reach(search, far, reached + arc.weight, radius)
            other = index(arc.point)
            if not adjacency.has_points(arc) or low <= other < high:
                continue
            # Points in range from the far end were listed when that end was expanded.
            was_entered = frontier.is_settled(search, far) or (far == node and direction < 0)
            group = groups.load(store, other)
            while group.first <= other < group.stop and not low <= other < high:
                if reached + groups.gap(store, group, other, direction) > radius:
                    break
                back = groups.gap(store, group, other, -direction)
                if was_entered and frontier.distance(search, far) + back <= radius:
                    break
                total += _take(search, found, weights, other)
                if total >= enough:
                    return True
                other += direction
        frontier.settle(search, node)
    return total >= enough


@inlined
def _load(store: Record, search: Frontier, node: int) -> int:
    degree = adjacency.load(store, node)
    search.work[0] += degree
    return degree


@inlined
def _take(search: Frontier, found: Ints, weights: Floats, point: int) -> float:
    search.work[0] += 1
    int_list.append(found, point)
    return weight_of(weights, point)


@inlined
def is_marked(marks: Flags, point: int) -> bool:
    return len(marks) == 0 or bool(marks[point])


@inlined
def first_marked(
    store: Record,
    marks: Flags,
    group: Group,
    point: int,
    direction: int,
    reached: float,
    radius: float,
) -> tuple[int, float]:
    """Walk an edge from its end, which is `reached` away, to the first marked point in range."""
    while group.first <= point < group.stop:
        total = reached + groups.gap(store, group, point, direction)
        if total > radius:
            break
        if is_marked(marks, point):
            return point, total
        point += direction
    return index(NOBODY), np.inf


@inlined
def nearest_marked(
    store: Record,
    search: Frontier,
    marks: Flags,
    home: Group,
    origin: float,
    after: int,
    radius: float,
) -> int:
    """The marked point nearest to a position and within `radius`, or `NOBODY`.

    The position is just before point `after` of its group. Ties go by store order.
    """
    winner = index(NOBODY)
    for direction in (1, -1):
        point = after if direction > 0 else after - 1
        while home.first <= point < home.stop:
            apart = abs(groups.offset(store, point) - origin)
            if apart > radius:
                break
            if marks[point]:
                winner, radius = point, apart
                break
            point += direction
        pool.beat(store, abs(point - after))
        search.work[0] += abs(point - after)

    frontier.start_at(search, home, origin, radius)
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        if reached > radius:
            break
        for slot in range(_load(store, search, node)):
            arc = adjacency.arc(store, slot)
            if adjacency.has_points(arc):
                start, direction = index(arc.point), adjacency.direction(arc)
                group = groups.load(store, start)
                point, apart = first_marked(store, marks, group, start, direction, reached, radius)
                if reached + arc.weight <= radius:
                    search.work[0] += (
                        group.stop - group.first if point == NOBODY else abs(point - start)
                    )
                if point != NOBODY and (winner == NOBODY or apart < radius or point < winner):
                    winner, radius = point, apart
            frontier.reach(search, adjacency.neighbour(arc), reached + arc.weight, radius)
    return winner


@kernel
def nearest_marked_each(
    store: Record,
    search: Frontier,
    marks: Flags,
    edges: Array,
    offsets: Floats,
    radius: float,
    winners: Ints,
) -> None:
    """`nearest_marked` for positions that need not be points of the store."""
    for slot in range(len(edges)):
        home = groups.of_record(edges[slot])
        after, stop = home.first, home.stop
        while after < stop:
            middle = (after + stop) >> 1
            if groups.offset(store, middle) < offsets[slot]:
                after = middle + 1
            else:
                stop = middle
        winners[slot] = nearest_marked(store, search, marks, home, offsets[slot], after, radius)
