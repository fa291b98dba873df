"""Prim's algorithm on the complete graph: quadratic time, linear memory, any dimension."""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.euclidean import costs, lanes
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Floats, Ints, inlined, kernel

_TERMS_A_SLICE = 1 << 28


class _Outside(NamedTuple):
    """The points not yet in the tree, packed at the front; the last to join comes just after."""

    blocks: Floats  # the columns of `lanes.WIDTH` points at a time, so a step reads one stream
    ids: Ints
    gap: Floats  # to the tree
    nearest: Floats  # in the tree; floats, to be chosen by the same comparison as the gap
    core: Floats


def spanning_tree(values: Floats, kind: int, core: Floats = costs.NO_CORES) -> Edges:
    """A minimum spanning tree of one or more points, weighted by cost, in the order it grew."""
    count, axes = values.shape
    room = count + -count % lanes.WIDTH
    padded = np.pad(values, [(0, room - count), (0, 0)])
    outside = _Outside(
        padded.reshape(-1, lanes.WIDTH, axes).transpose(0, 2, 1).copy(),
        np.arange(count, dtype=np.int32),
        np.full(room, np.inf),
        np.zeros(room),
        np.pad(core, (0, room - len(core))),
    )
    steps = max(1, _TERMS_A_SLICE // values.size)
    with progress.step("Growing the spanning tree", count * (count - 1) / 2) as advance:
        for left in range(count - 1, 0, -steps):
            until = max(left - steps, 0)
            _grow(outside, kind, left, until, np.zeros(axes))
            advance((left + until + 1) * (left - until) / 2)
    tree = Edges(outside.nearest.astype(np.int32), outside.ids, outside.gap)
    return tree.take(np.arange(count - 1)[::-1])


@kernel
def _grow(outside: _Outside, kind: int, left: int, until: int, point: Floats) -> None:
    """Add points until only `until` of `left` are outside."""
    for newest in range(left, until, -1):
        for axis in range(len(point)):
            point[axis] = outside.blocks[newest // lanes.WIDTH, axis, newest % lanes.WIDTH]
        source, closest, least = lanes.full(outside.ids[newest]), 0, np.inf
        core = lanes.full(outside.core[newest])
        for start in range(0, newest, lanes.WIDTH):
            block, cost = outside.blocks[start // lanes.WIDTH], lanes.full(0.0)
            for axis in range(len(point)):
                cost += costs.terms(lanes.load(block[axis], 0) - lanes.full(point[axis]), kind)
            cost = lanes.maximum(cost, lanes.maximum(core, lanes.load(outside.core, start)))
            waiting, gap = lanes.leading(newest - start), lanes.load(outside.gap, start)
            closer = lanes.below(cost, gap) & waiting
            if closer:
                gap = lanes.where(closer, cost, gap)
                nearest = lanes.where(closer, source, lanes.load(outside.nearest, start))
                lanes.store(outside.gap, start, gap)
                lanes.store(outside.nearest, start, nearest)
            if lanes.below(gap, lanes.full(least)) & waiting:
                least = lanes.least(lanes.where(waiting, gap, lanes.full(np.inf)))
                closest = start + lanes.first(lanes.equal(gap, lanes.full(least)))
        _swap(outside, closest, newest - 1)


@inlined
def _swap(outside: _Outside, a: int, b: int) -> None:
    blocks, ids, gap, nearest, core = outside
    one = blocks[a // lanes.WIDTH, :, a % lanes.WIDTH]
    other = blocks[b // lanes.WIDTH, :, b % lanes.WIDTH]
    for axis in range(len(one)):
        one[axis], other[axis] = other[axis], one[axis]
    ids[a], ids[b] = ids[b], ids[a]
    gap[a], gap[b] = gap[b], gap[a]
    nearest[a], nearest[b] = nearest[b], nearest[a]
    core[a], core[b] = core[b], core[a]
