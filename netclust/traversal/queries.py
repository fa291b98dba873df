"""The shortest path between two points, and a range query, with or without directions."""

import numpy as np

from netclust.structures import heap
from netclust.structures.workspace import Workspace
from netclust.traversal import frontier
from netclust.traversal.frontier import Frontier
from netclust_storage import adjacency, directed_costs, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.groups import Group
from netclust_storage.native import index

# A point is met from either end of its edge, and from along it.
_MEETINGS = 3


def meetings(
    store: Record,
    costs: DirectedCosts,
    search: Frontier,
    point: int,
    radius: float,
    enough: int,
    workspace: Workspace,
) -> tuple[Ints, Floats]:
    """The points within the radius, until there are `enough`; a distance may then be too long."""
    for room in _MEETINGS * np.minimum(512 * 8 ** np.arange(9), enough):
        met = heap.new(int(room), workspace)
        _meet(store, costs, search, met, point, radius)
        if len(met := heap.contents(met)) < room or room == _MEETINGS * enough:
            break
    met = met[np.argsort(met["key"])]
    points, first = np.unique(met["a"], return_index=True)
    return points, met["key"][first]


@inlined
def _set_out(
    store: Record, costs: DirectedCosts, search: Frontier, home: Group, origin: float, radius: float
) -> tuple[float, float]:
    """Begin a search from an offset on an edge, and return that edge's two costs."""
    along, against = directed_costs.of_edge(store, costs, home.edge, home.weight)
    frontier.restart(search)
    frontier.reach(search, home.u, directed_costs.part(against, home.weight, origin), radius)
    frontier.reach(search, home.v, directed_costs.rest(along, home.weight, origin), radius)
    return along, against


@kernel
def distance(
    store: Record, costs: DirectedCosts, search: Frontier, point: int, other: int
) -> float:
    """The length of the shortest trip from `point` to `other`, or infinity."""
    home, origin = groups.load(store, point), groups.offset(store, point)
    target, offset = groups.load(store, other), groups.offset(store, other)
    if target.component != home.component:
        return np.inf
    _set_out(store, costs, search, home, origin, np.inf)
    along, against = directed_costs.of_edge(store, costs, target.edge, target.weight)
    from_u = directed_costs.part(along, target.weight, offset)
    from_v = directed_costs.rest(against, target.weight, offset)
    best = np.inf
    if target.edge == home.edge:
        best = directed_costs.part(
            along if offset > origin else against, home.weight, abs(offset - origin)
        )
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        if reached >= best:
            break
        if node == target.u:
            best = min(best, reached + from_u)
        if node == target.v:
            best = min(best, reached + from_v)
        first = directed_costs.first_arc(store, costs, node)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            leaving, _ = directed_costs.of_arc(store, costs, first + slot, arc)
            frontier.reach(search, adjacency.neighbour(arc), reached + leaving, best)
    return best


@inlined
def _listed(met: Array, point: int, distance: float, radius: float) -> bool:
    if distance > radius or distance == np.inf or heap.room(met) == 0:
        return False
    heap.append(met, distance, point, index(0))
    return True


@kernel
def _meet(
    store: Record, costs: DirectedCosts, search: Frontier, met: Array, point: int, radius: float
) -> None:
    """List each way to a point within `radius`, until there is no room for more."""
    home, origin = groups.load(store, point), groups.offset(store, point)
    along, against = _set_out(store, costs, search, home, origin, radius)
    for other, step, cost in ((point, 1, along), (point - 1, -1, against)):
        while home.first <= other < home.stop:
            gap = abs(groups.offset(store, other) - origin)
            if not _listed(met, other, directed_costs.part(cost, home.weight, gap), radius):
                break
            other += step
    while heap.room(met) > 0 and frontier.is_open(search):
        node = frontier.pop(search)
        reached, first = (
            frontier.distance(search, node),
            directed_costs.first_arc(store, costs, node),
        )
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            cost, _ = directed_costs.of_arc(store, costs, first + slot, arc)
            frontier.reach(search, adjacency.neighbour(arc), reached + cost, radius)
            if not adjacency.has_points(arc):
                continue
            other, step = index(arc.point), adjacency.direction(arc)
            group = groups.load(store, other)
            while group.first <= other < group.stop:
                offset = groups.offset(store, other)
                if step > 0:
                    distance = reached + directed_costs.part(cost, group.weight, offset)
                else:
                    distance = reached + directed_costs.rest(cost, group.weight, offset)
                if not _listed(met, other, distance, radius):
                    break
                other += step
            pool.beat(store, abs(other - index(arc.point)) >> 3)
