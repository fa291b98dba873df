"""Core distances, and the minimum spanning forest under mutual reachability, with no matrix.

At level h, the points with core distance up to h are active, and are linked if at most h apart. A
node's front holds its nearest active point at every level at which that is within h/2. Each edge is
then a line: the front of its u end at negative positions, its own points, and the front of its v
end beyond its length. The links between consecutive active points on the lines connect all that
the level connects. Over all levels, two points are consecutive at some time exactly when those
between them have greater core distances, and a stack finds those pairs: at most two for each point
on a line.
"""

import numpy as np

from netclust import progress
from netclust.structures import heap, lookahead, sorting, union_find
from netclust.structures.heap import HeapOverflowError
from netclust.traversal.density_based import fronts, nearest
from netclust.traversal.density_based.fronts import Fronts
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, kernel
from netclust_storage.native import index

_U_SIDE, _ON_EDGE, _V_SIDE = range(3)
#: Entries for each edge, at the first try. The worst case is `min_samples`, and far from usual.
FIRST_ROOM = 16


def core_distances(walker: Walker, min_samples: int) -> Floats:
    """From each point to its `min_samples`-th nearest, counting itself; or infinity."""
    return nearest.of_points(walker, min(min_samples, walker.n_points + 1), 1).distances.reshape(-1)


def forest(walker: Walker, min_samples: int) -> tuple[Array, Floats]:
    """Entries of (mutual reachability, point, point) in order, and the core distances."""
    workspace, core = walker.workspace, core_distances(walker, min_samples)
    with progress.step("Linking points"):
        ordered = sorting.by_key(_candidates(walker, core, min_samples), workspace)
        count = _kruskal(walker.store, ordered, union_find.new(walker.n_points, workspace))
    merges = workspace.zeros(count, heap.ENTRY)  # a view would keep all the candidates alive
    merges[:] = ordered[:count]
    return merges, core


def _candidates(walker: Walker, core: Floats, min_samples: int) -> Array:
    workspace, room = walker.workspace, min(FIRST_ROOM, 2 * min_samples)
    stack = heap.new(walker.n_points, workspace)
    while True:
        try:
            found = fronts.find(walker, core, room)
            candidates = heap.new(2 * (walker.n_points + room * walker.n_edges), workspace)
            _scan_edges(walker.store, found, core, stack, candidates)
            return heap.contents(candidates)
        except HeapOverflowError:
            if room > 8 * walker.n_points:
                raise
            room *= 4


@kernel
def _scan_edges(
    store: Record, found: Fronts, core: Floats, stack: Array, candidates: Array
) -> None:
    """Pass along each edge as a line, adding its candidate links."""
    first, entries = found
    for node in range(store.n_nodes):
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            if adjacency.direction(arc) < 0:
                continue
            # Farthest first, a front is in ascending core distance, as the stack is.
            heap.clear(stack)
            link = index(first[node])
            while link:
                heap.append(stack, 0.0, index(0), index(_U_SIDE))
                link = index(entries[link].next)
            link = index(first[node])
            for place in range(heap.size(stack), 0, -1):
                stack[place].key, stack[place].a = entries[link].distance, entries[link].point
                link = index(entries[link].next)
            pool.beat(store, heap.size(stack))
            if adjacency.has_points(arc):
                group = groups.load(store, index(arc.point))
                for point in range(group.first, group.stop):
                    along = groups.offset(store, point)
                    _pass(stack, candidates, core, arc.weight, point, index(_ON_EDGE), along)
            link = index(first[adjacency.neighbour(arc)])
            while link:
                point, side = index(entries[link].point), index(_V_SIDE)
                _pass(stack, candidates, core, arc.weight, point, side, entries[link].distance)
                link = index(entries[link].next)


@kernel
def _pass(
    stack: Array,
    candidates: Array,
    core: Floats,
    length: float,
    point: int,
    side: int,
    position: float,
) -> None:
    """Move along the line to a point. `position` is its offset, or its distance from its end."""
    if core[point] == np.inf:
        return
    while not heap.is_empty(stack):
        top = stack[heap.size(stack)]
        earlier = index(top.a)
        # Two points beyond the same end are not as near as the line makes them.
        if earlier != point and (top.b != side or side == _ON_EDGE):
            if side == _ON_EDGE:
                apart = position + top.key if top.b == _U_SIDE else position - top.key
            else:
                apart = position + (length + top.key if top.b == _U_SIDE else length - top.key)
            heap.append(candidates, max(apart, core[earlier], core[point]), earlier, point)
        if core[earlier] < core[point]:
            break
        heap.drop_last(stack)
        if core[earlier] == core[point]:
            break
    heap.append(stack, position, point, side)


@kernel
def _kruskal(store: Record, ordered: Array, sets: Ints) -> int:
    """Move the forest's edges to the front, and count them."""
    count = 0
    for slot in range(len(ordered)):
        pool.beat(store, index(1))
        lookahead.for_unions(sets, ordered, slot)
        if union_find.union(sets, index(ordered[slot].a), index(ordered[slot].b)) >= 0:
            ordered[count] = ordered[slot]
            count += 1
    return count
