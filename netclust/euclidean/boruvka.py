"""Borůvka's algorithm on a k-d tree.

In each round every component takes its cheapest edge out. Most points read theirs from a list of
neighbours; the tree is searched only for those whose floor leaves room for a cheaper one. Edges
are ordered by (cost, lower end, higher end), which makes the tree unique: the threads race to
lower each component's bound, but a lost race only prunes less.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, kdtree, lanes, neighbours
from netclust.euclidean.kdtree import KdTree
from netclust.euclidean.neighbours import LISTED, NOBODY
from netclust.structures import threads, union_find
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Floats, Ints, inlined, kernel
from netclust_storage.native import index

_MIXED = -1


class _BoruvkaState(NamedTuple):
    # For each point:
    listed: Ints
    floor: Floats  # no point of another component, unless it is listed, costs less
    component: Ints
    target: Ints  # the cheapest point of another component that is known, or NOBODY
    cost: Floats  # to the target
    core: Floats  # padded for `lanes.load`; or `costs.NO_CORES`, and then so is `least_core`
    # For each node:
    owner: Ints  # the component of all its points, or _MIXED
    least_core: Floats
    # For each component:
    bound: Floats  # the cost of some edge out of it


def spanning_tree(tree: KdTree, core: Floats = costs.NO_CORES) -> Edges:
    """The minimum spanning tree of the tree's points, weighted by cost.

    Given each point's `core` cost, it is the tree under mutual reachability.
    """
    count, least_core = int(tree.nodes["stop"][0]), costs.NO_CORES
    listed: Ints
    if len(core):
        least_core, core = kdtree.reduced(tree, np.minimum, core), np.pad(core, (0, lanes.WIDTH))
        # Near neighbours tie at the core cost, so a short list of them would save no search.
        listed, floor = np.empty((0, LISTED), np.int32), core.copy()
    else:
        listed, floor = neighbours.find(tree)
    state = _BoruvkaState(
        listed,
        floor,
        np.arange(count, dtype=np.int32),
        np.arange(count, dtype=np.int32),
        np.empty(count),
        core,
        np.full(len(tree.nodes), _MIXED, np.int32),
        least_core,
        np.empty(count),
    )
    found, shares = edges.blank(count - 1), kdtree.shares(tree)
    spans = threads.spans(count, count >> 16)
    components = count

    def search(leaves: Ints) -> None:
        _search(tree, state, leaves, np.zeros((2, lanes.WIDTH)), kdtree.new_stack(tree))

    with progress.step("Joining the spanning tree", math.log(count)) as advance:
        while components > 1:
            state.bound[:components] = np.inf
            threads.each(lambda span: _read_lists(tree, state, *span), spans)
            threads.each(search, shares)
            best = np.full(components, NOBODY, np.int32)
            left = _join(state, best, union_find.new(components), found, count - components)
            threads.each(partial(_rename, tree, state, best), shares)
            _mark_owners(tree, state.owner)
            advance(math.log(components / left))
            components = left
    return found


@kernel
def _read_lists(tree: KdTree, state: _BoruvkaState, start: int, stop: int) -> None:
    """Replace each target that has joined its point's component, and bound the components."""
    component = state.component
    for point in range(start, stop):
        own, target = component[point], index(state.target[point])
        if target == NOBODY:
            continue
        if component[target] == own:
            target = index(NOBODY)
            for rank in range(LISTED - 1 if len(state.listed) else -1, -1, -1):
                other = index(state.listed[point, rank])
                target = other if component[np.uint32(other)] != own else target
            state.target[point] = target
            if target == NOBODY:
                state.cost[point] = np.inf
                continue
            state.cost[point] = costs.between(tree.columns, point, target, tree.kind)
        state.bound[own] = min(state.bound[own], state.cost[point])


@kernel
def _search(tree: KdTree, state: _BoruvkaState, leaves: Ints, scratch: Floats, stack: Ints) -> int:
    """Search from the points that may have a cheaper edge, and count the nodes visited."""
    visits = 0
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        if state.owner[leaf] != _MIXED:
            owners = lanes.full(state.owner[leaf])
            bounds = lanes.full(state.bound[state.owner[leaf]])
        else:
            for point in range(start, stop):
                scratch[0, point - start] = state.component[point]
                scratch[1, point - start] = state.bound[state.component[point]]
            owners, bounds = lanes.load(scratch[0], 0), lanes.load(scratch[1], 0)
        unsure = lanes.at_most(lanes.load(state.floor, start), bounds) & lanes.leading(stop - start)
        if unsure:
            bounds = lanes.where(unsure, bounds, lanes.full(-1.0))
            visits += _search_from(tree, state, start, stop, owners, bounds, stack)
    return visits


@inlined
def _search_from(
    tree: KdTree,
    state: _BoruvkaState,
    start: int,
    stop: int,
    owners: lanes.Lanes,
    bounds: lanes.Lanes,
    stack: Ints,
) -> int:
    """Find, for the points of one leaf, every target that is within their component's bound."""
    columns, far = tree.columns, lanes.full(np.inf)
    floor, has_cores, visits = far, len(state.core) > 0, 0
    core = lanes.load(state.core, start) if has_cores else far
    stack[0], top = 0, 1
    while top:
        top, visits = top - 1, visits + 1
        node = index(stack[top])
        at_home = lanes.equal(owners, lanes.full(state.owner[node]))
        gaps = lanes.where(at_home, far, costs.to_box(columns, start, tree.boxes[node], tree.kind))
        if has_cores:
            gaps = lanes.maximum(gaps, lanes.maximum(core, lanes.full(state.least_core[node])))
        if not lanes.at_most(gaps, bounds) & ~at_home:
            floor = lanes.minimum(floor, gaps)
        elif tree.nodes[node].left:
            top = kdtree.descend(tree, node, (start + stop) // 2, stack, top)
        else:
            for other in range(index(tree.nodes[node].start), index(tree.nodes[node].stop)):
                at_home = lanes.equal(owners, lanes.full(state.component[other]))
                gaps = lanes.where(at_home, far, costs.to_point(columns, start, other, tree.kind))
                if has_cores:
                    gaps = lanes.maximum(gaps, lanes.maximum(core, lanes.full(state.core[other])))
                floor = lanes.minimum(floor, gaps)
                hits = lanes.at_most(gaps, bounds) & ~at_home
                while hits:
                    lane = lanes.first(hits)
                    hits &= hits - 1
                    bound = _offer(state, start + lane, other, lanes.at(gaps, lane))
                    fellows = lanes.equal(owners, lanes.full(state.component[start + lane]))
                    bounds = lanes.where(fellows, lanes.minimum(bounds, lanes.full(bound)), bounds)
    for point in range(start, stop):
        state.floor[point] = max(state.floor[point], lanes.at(floor, point - start))
    return visits


@inlined
def _offer(state: _BoruvkaState, point: int, other: int, cost: float) -> float:
    """Keep a cheaper target. Return the bound of the point's component."""
    if (cost, other) < (state.cost[point], index(state.target[point])):
        state.cost[point], state.target[point] = cost, other
    own = state.component[point]
    bound: float = min(state.bound[own], cost)
    state.bound[own] = bound
    return bound


@kernel
def _join(state: _BoruvkaState, best: Ints, sets: Ints, found: Edges, count: int) -> int:
    """Add each component's cheapest edge. Leave the new numbers in `best`, and return how many."""
    component, target, cost = state.component, state.target, state.cost
    for point in range(len(component)):
        own = component[point]
        if cost[point] <= state.bound[own]:
            rival = index(best[own])
            if rival == NOBODY or _rank(state, point) < _rank(state, rival):
                best[own] = point
    for own in range(len(best)):
        point = best[own]
        if union_find.union(sets, own, index(component[target[point]])) >= 0:
            found.u[count], found.v[count], found.weight[count] = point, target[point], cost[point]
            count += 1
    left = 0
    for own in range(len(best)):
        best[own] = left
        left += sets[own] <= 0
    for own in range(len(best)):
        best[own] = best[union_find.find(sets, own)]
    return left


@inlined
def _rank(state: _BoruvkaState, point: int) -> tuple[float, int, int]:
    target = index(state.target[point])
    return state.cost[point], min(point, target), max(point, target)


@kernel
def _rename(tree: KdTree, state: _BoruvkaState, numbers: Ints, leaves: Ints) -> None:
    """Give these leaves' points their components' new numbers, and note each leaf's owner."""
    component = state.component
    for point in range(tree.nodes[leaves[0]].start, tree.nodes[leaves[-1]].stop):
        component[point] = numbers[np.uint32(component[point])]
    for leaf in leaves:
        if state.owner[leaf] != _MIXED:
            state.owner[leaf] = numbers[state.owner[leaf]]
            continue
        start, differences = tree.nodes[leaf].start, 0
        for point in range(start, tree.nodes[leaf].stop):
            differences |= component[point] ^ component[start]
        state.owner[leaf] = _MIXED if differences else component[start]


@kernel
def _mark_owners(tree: KdTree, owner: Ints) -> None:
    for node in range(len(owner) - 1, -1, -1):
        left = tree.nodes[node].left
        if left:
            owner[node] = owner[left] if owner[left] == owner[left + 1] else _MIXED
