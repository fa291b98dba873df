"""A k-d tree over the distinct points, cut at the middle of each tight box's longest side.

Its shape and the order of its points depend on the set of points alone. So a tie that is broken
by position in the tree is broken alike for every order of the rows and any number of threads.
"""

from typing import NamedTuple

import numpy as np

from netclust.euclidean import costs, lanes
from netclust.structures import threads
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

#: A node holds points `start` to `stop`. Its children are `left` and `left + 1`; 0 marks a leaf.
NODE = np.dtype(
    [("start", "i4"), ("stop", "i4"), ("left", "i4"), ("axis", "i4"), ("cut", "f8")], align=True
)
# Less work than this is not worth a thread.
_SMALLEST_SHARE = 4096


class KdTree(NamedTuple):
    """The root is node 0, and children come after their parent."""

    columns: Floats
    nodes: Array
    boxes: Floats
    leaves: Ints  # in the order of their points, of which each has at most `lanes.WIDTH`
    depth: int
    kind: int  # of cost


class DistinctPoints(NamedTuple):
    """How the tree's points stand for the rows."""

    rows: Ints  # one for each point
    twins: Edges  # of no length, from such a row to each other row at the same place

    def of_rows(self) -> Ints:
        """The point of each row."""
        points = np.empty(len(self.rows) + len(self.twins.v), np.int32)
        points[self.rows] = np.arange(len(self.rows), dtype=np.int32)
        points[self.twins.v] = points[self.twins.u]
        return points


class _Growing(NamedTuple):
    columns: Floats
    rows: Ints
    nodes: Array
    boxes: Floats
    strays: Ints
    is_first: Flags


def build(values: Floats, metric: str) -> tuple[KdTree, DistinctPoints]:
    """The tree of one or more points."""
    count, axes = values.shape
    # Room for the worst case. Memory that is not touched costs nothing.
    tree = _Growing(
        costs.as_columns(values),
        np.arange(count, dtype=np.int32),
        np.zeros(4 * count, NODE),
        np.zeros((4 * count, axes, 2)),
        np.zeros(count, np.int32),
        np.ones(count, bool),
    )
    tree.nodes["stop"][0] = count
    share = max(count // (4 * threads.count()), _SMALLEST_SHARE)
    crown = _grow(tree, 0, 1, share)
    tips = np.flatnonzero(tree.nodes["left"][:crown] == 0)
    free = crown + 2 * tree.nodes["start"][tips].astype(np.int64)
    ends = threads.each(
        lambda tip: _grow(tree, int(tips[tip]), int(free[tip]), lanes.WIDTH), range(len(tips))
    )
    return _packed(tree, [(0, crown), *zip(free, ends, strict=True)], costs.KINDS[metric])


def _packed(
    tree: _Growing, used: list[tuple[int, int]], kind: int
) -> tuple[KdTree, DistinctPoints]:
    """Close the gaps between the subtrees, and keep one point for each place."""
    used = sorted(span for span in used if span[1] > span[0])
    slots = np.concatenate([np.arange(*span) for span in used])
    nodes, boxes = np.take(tree.nodes, slots), np.take(tree.boxes, slots, axis=0)
    nodes["left"] = np.searchsorted(slots, nodes["left"])
    columns, rows = tree.columns, tree.rows
    repeats = np.flatnonzero(~tree.is_first)
    originals = rows[:0]
    if len(repeats):
        before = np.concatenate([[0], np.cumsum(tree.is_first)])
        nodes["start"], nodes["stop"] = before[nodes["start"]], before[nodes["stop"]]
        columns = costs.as_columns(columns[:, np.flatnonzero(tree.is_first)].T)
        rows = rows[tree.is_first]
        originals = rows[before[repeats] - 1]
    leaves = np.zeros((len(nodes) + 1) // 2, np.int32)
    depth = _list_leaves(nodes, leaves, np.zeros(len(nodes), np.int32))
    twins = Edges(originals, tree.rows[repeats], np.zeros(len(repeats)))
    return KdTree(columns, nodes, boxes, leaves, depth, kind), DistinctPoints(rows, twins)


def shares(tree: KdTree, neighbours: int = 1) -> list[Ints]:
    """The leaves in runs: enough to keep the threads level, and each of them soon done."""
    axes, count = tree.columns.shape
    work = count * neighbours << min(axes, 16)  # a search can double in cost with each axis
    pieces = min(max(4 * threads.count(), work >> 21), work // (4 * _SMALLEST_SHARE))
    return [tree.leaves[start:stop] for start, stop in threads.spans(len(tree.leaves), pieces)]


def reduced(tree: KdTree, operation: np.ufunc, values: Array) -> Array:
    """For each node, such as the sum or the least of the values of its points."""
    found, left = np.zeros(len(tree.nodes), values.dtype), tree.nodes["left"]
    found[tree.leaves] = operation.reduceat(values, tree.nodes["start"][tree.leaves])
    levels, nodes = [], np.zeros(1, np.int32)
    while len(nodes := nodes[left[nodes] > 0]):
        levels.append(nodes)
        nodes = np.append(left[nodes], left[nodes] + 1)
    for nodes in reversed(levels):
        found[nodes] = operation(found[left[nodes]], found[left[nodes] + 1])
    return found


def new_stack(tree: KdTree) -> Ints:
    return np.zeros(tree.depth + 2, np.int32)


@inlined
def descend(tree: KdTree, node: int, point: int, stack: Ints, top: int) -> int:
    """Push a node's children so that the one on the point's side comes out first."""
    parent = tree.nodes[node]
    is_right = tree.columns[parent.axis, point] >= parent.cut
    stack[top], stack[top + 1] = parent.left + 1 - is_right, parent.left + is_right
    return top + 2


@kernel
def _grow(tree: _Growing, root: int, free: int, largest: int) -> int:
    """Split below `root` until no leaf exceeds `largest`. Return the next free slot."""
    # Nodes wait their turn in a stack that is threaded through their `axis` fields.
    node = root
    tree.nodes[root].axis = -1
    while node >= 0:
        entry, box = tree.nodes[node], tree.boxes[node]
        start, stop, waiting = index(entry.start), index(entry.stop), index(entry.axis)
        axis = _fit_box(tree.columns, start, stop, box)
        low, high = box[axis, 0], box[axis, 1]
        if low == high:
            tree.is_first[start + 1 : stop] = False
        elif stop - start > largest:
            middle = low / 2 + high / 2
            entry.left, entry.axis, entry.cut = free, axis, middle if middle > low else high
            border = _partition(tree, start, stop, axis, entry.cut)
            left, right = tree.nodes[free], tree.nodes[free + 1]
            left.start, left.stop, left.axis = start, border, free + 1
            right.start, right.stop, right.axis = border, stop, waiting
            waiting = free
            free += 2
        elif stop - start <= lanes.WIDTH:
            _sort_leaf(tree, start, stop)
        node = waiting
    return free


@inlined
def _fit_box(columns: Floats, start: int, stop: int, box: Floats) -> int:
    """Write the bounding box, and return its longest axis."""
    longest = 0
    for axis in range(len(columns)):
        column = columns[axis]
        lows = highs = lanes.full(column[start])
        for at in range(start, stop, lanes.WIDTH):
            values = lanes.where(lanes.leading(stop - at), lanes.load(column, at), lows)
            lows, highs = lanes.minimum(lows, values), lanes.maximum(highs, values)
        box[axis, 0], box[axis, 1] = lanes.least(lows), lanes.greatest(highs)
        if box[axis, 1] - box[axis, 0] > box[longest, 1] - box[longest, 0]:
            longest = axis
    return longest


@inlined
def _partition(tree: _Growing, start: int, stop: int, axis: int, cut: float) -> int:
    """Move the points below `cut` to the front, and return where they end. No branch is taken."""
    keys, strays = tree.columns[axis, start:stop], tree.strays[start:stop]
    below = 0
    for at in range(len(keys)):
        below += keys[at] < cut
    found = 0
    for at in range(len(keys)):
        strays[found] = at
        found += (keys[at] < cut) != (at < below)
    pairs = found // 2
    for moved in range(len(tree.columns)):
        column = tree.columns[moved, start:stop]
        for pair in range(pairs):
            a, b = np.uint32(strays[pair]), np.uint32(strays[pairs + pair])
            column[a], column[b] = column[b], column[a]
    rows = tree.rows[start:stop]
    for pair in range(pairs):
        a, b = np.uint32(strays[pair]), np.uint32(strays[pairs + pair])
        rows[a], rows[b] = rows[b], rows[a]
    return start + below


@inlined
def _sort_leaf(tree: _Growing, start: int, stop: int) -> None:
    """Order the points by their coordinates, and mark the repeats."""
    columns, ranks, size = tree.columns, tree.strays[start:stop], stop - start
    for lane in range(size):
        before, tied = 0, lanes.leading(size)
        for axis in range(len(columns)):
            values, own = lanes.load(columns[axis], start), lanes.full(columns[axis, start + lane])
            before |= tied & lanes.below(values, own)
            tied &= lanes.equal(values, own)
            if tied == 1 << lane:
                break
        earlier_twins = tied & lanes.leading(lane)
        ranks[lane] = lanes.count(before | earlier_twins)
        tree.is_first[start + ranks[lane]] = earlier_twins == 0
    for axis in range(len(columns)):
        values = lanes.load(columns[axis], start)
        for lane in range(size):
            columns[axis, start + ranks[lane]] = lanes.at(values, lane)
    rows = lanes.full(0.0)
    for lane in range(size):
        rows = lanes.where(1 << lane, lanes.full(tree.rows[start + lane]), rows)
    for lane in range(size):
        tree.rows[start + ranks[lane]] = lanes.at(rows, lane)


@kernel
def _list_leaves(nodes: Array, leaves: Ints, stack: Ints) -> int:
    """Fill in the leaves from left to right, and return the depth of the tree."""
    depths = stack  # needed first, and no longer when the walk begins
    for node in range(len(nodes)):
        if nodes[node].left:
            depths[nodes[node].left] = depths[nodes[node].left + 1] = depths[node] + 1
    depth = 0
    for node in range(len(nodes)):
        depth = max(depth, depths[node])
    stack[0], top, found = 0, 1, 0
    while top:
        top -= 1
        left = nodes[stack[top]].left
        if left:
            stack[top], stack[top + 1] = left + 1, left
            top += 2
        else:
            leaves[found] = stack[top]
            found += 1
    return depth
