"""A few near neighbours of every point of a k-d tree, found for a whole leaf at a time.

A neighbour's number rides in the low bits of its cost, so that a list stays sorted by taking
minima and maxima, with no branch. That blurs the end of a list, and so a list comes with a floor.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, kdtree, lanes
from netclust.euclidean.kdtree import KdTree
from netclust.euclidean.lanes import Lanes
from netclust.structures import threads
from netclust_storage.compiling import Floats, Ints, inlined, kernel
from netclust_storage.native import index

LISTED = 6
NOBODY = -1


class NeighbourSearch(NamedTuple):
    #: For each point, others in ascending (cost, number). A short list is filled with itself.
    listed: Ints
    #: No point that is not listed costs less than this.
    floor: Floats


def find(tree: KdTree) -> NeighbourSearch:
    count = int(tree.nodes["stop"][0])
    found = NeighbourSearch(np.empty((count, LISTED), np.int32), np.zeros(count + lanes.WIDTH))
    mask = (1 << count.bit_length()) - 1

    def search(leaves: Ints) -> None:
        keys = np.zeros((LISTED, lanes.WIDTH))
        _search(tree, leaves, mask, found, keys, kdtree.new_stack(tree))

    with progress.step("Finding near neighbours", 1) as advance:
        threads.each(search, kdtree.shares(tree), advance)
    return found


@kernel
def _search(
    tree: KdTree, leaves: Ints, mask: int, found: NeighbourSearch, keys: Floats, stack: Ints
) -> None:
    """List the nearest neighbours of these leaves' points, and a floor under the rest."""
    columns, far = tree.columns, lanes.full(np.inf)
    for leaf in leaves:
        start, stop = index(tree.nodes[leaf].start), index(tree.nodes[leaf].stop)
        inside, middle = lanes.leading(stop - start), (start + stop) // 2
        held: tuple[Lanes, ...] = (far, far, far, far, far, far)
        floor = lanes.where(inside, far, lanes.full(0.0))
        stack[0], top = 0, 1
        while top:
            top -= 1
            node = index(stack[top])
            near = lanes.below(costs.to_box(columns, start, tree.boxes[node], tree.kind), floor)
            if not near:
                continue
            if tree.nodes[node].left:
                top = kdtree.descend(tree, node, middle, stack, top)
                continue
            others = _worth_trying(tree, node, start, near, floor)
            while others:
                other = index(tree.nodes[node].start) + lanes.first(others)
                others &= others - 1
                key = lanes.tag(costs.to_point(columns, start, other, tree.kind), mask, other)
                if node == leaf:
                    key = lanes.where(1 << (other - start), far, key)
                held, dropped = _insert(held, key)
                floor = lanes.minimum(floor, lanes.tag(dropped, mask, 0))
        for rank in range(LISTED):
            lanes.store(keys[rank], 0, held[rank])
        for point in range(start, stop):
            found.floor[point] = lanes.at(floor, point - start)
            _write_list(tree, point, keys, point - start, mask, found.listed[point])


@inlined
def _worth_trying(tree: KdTree, leaf: int, start: int, near: int, floor: Lanes) -> int:
    """The points of a leaf that may be below the floor of one of the `near` lanes."""
    first = index(tree.nodes[leaf].start)
    every = lanes.leading(tree.nodes[leaf].stop - first)
    if 2 * lanes.count(near) > lanes.count(every):
        return every
    worth = 0
    while near:
        lane = lanes.first(near)
        near &= near - 1
        gaps = costs.to_point(tree.columns, first, start + lane, tree.kind)
        worth |= lanes.below(gaps, lanes.full(lanes.at(floor, lane)))
    return worth & every


@inlined
def _insert(held: tuple[Lanes, ...], key: Lanes) -> tuple[tuple[Lanes, ...], Lanes]:
    """The lists with the key in its place, and what drops off the end. Tuples stay in registers."""
    a, key = lanes.minimum(held[0], key), lanes.maximum(held[0], key)
    b, key = lanes.minimum(held[1], key), lanes.maximum(held[1], key)
    c, key = lanes.minimum(held[2], key), lanes.maximum(held[2], key)
    d, key = lanes.minimum(held[3], key), lanes.maximum(held[3], key)
    e, key = lanes.minimum(held[4], key), lanes.maximum(held[4], key)
    f, key = lanes.minimum(held[5], key), lanes.maximum(held[5], key)
    return (a, b, c, d, e, f), key


@inlined
def _write_list(tree: KdTree, point: int, keys: Floats, lane: int, mask: int, listed: Ints) -> None:
    previous = -1
    for rank in range(LISTED):
        bits = index(np.float64(keys[rank, lane]).view(np.int64))
        if keys[rank, lane] == np.inf:
            listed[rank] = point
            continue
        other, slot = bits & mask, rank
        if bits - other == previous:  # the bits that were given up decide the order
            cost = costs.between(tree.columns, point, other, tree.kind)
            while slot and cost < costs.between(
                tree.columns, point, index(listed[slot - 1]), tree.kind
            ):
                listed[slot] = listed[slot - 1]
                slot -= 1
        listed[slot], previous = other, bits - other
