"""A static R-tree over segments, packed as in Kamel and Faloutsos, "On Packing R-trees".

Segments are sorted along a Hilbert curve. Each few in turn get a bounding box, as do each few of
those boxes, up to one root. A search passes over any box that is further than its best so far.

A *segment* is a straight part of an edge, and its *foot* is its nearest position to some place.
Places have three coordinates. If the tree `is_round` they are on the Earth, and otherwise on a
plane.

Neighbouring places would each open the same boxes on the way down from the root. So they share a
*shortlist*: a few low boxes that between them hold every segment near those places.

A *gap* is a squared distance. `index` is a cast to the integer type by which kernels index arrays,
and `vector` reads the first three values of a row. A row of `boxes` is the low bound on each of the
three axes, and then the high bounds. The *leaves* are the boxes that hold segments, and come first.
"""

import math
from typing import NamedTuple

import numpy as np

from netclust.building.segments import Vector, dot, foot, margin, squared_gap, vector
from netclust.structures import spilling
from netclust_storage import native
from netclust_storage.compiling import Array, Floats, Ints, inlined, kernel
from netclust_storage.native import index

#: A straight part of an edge, between two vertices.
SEGMENT = np.dtype([("edge", "i4"), ("start", "i4"), ("end", "i4")])
#: A box that a search has yet to open, and its squared distance.
_VISIT = np.dtype([("gap", "f8"), ("box", "i8")])
#: The children of a box. This and `_MOST_LISTED` affect speed, and never a result.
_FANOUT = 8
#: Enough for the 2**30 segments that a network may have.
_MOST_LEVELS = 11
#: The most boxes on a shortlist. Each search measures them all.
_MOST_LISTED = 32


class SegmentTree(NamedTuple):
    """The tree, as arrays that a kernel can take. A *slot* is an index in `segments`."""

    vertices: Floats
    segments: Array
    #: The three directions that the boxes are aligned with.
    axes: Floats
    #: The low and the high corner of each box, level by level from the leaves to the root.
    boxes: Floats
    #: Box `i` holds ``first[i]:first[i] + size[i]``: segments if it is a leaf, and else boxes.
    first: Ints
    size: Ints
    n_leaves: int
    is_round: bool


def pack(vertices: Floats, segments: Array, is_round: bool) -> SegmentTree | None:
    """Return the tree over segments in Hilbert order, or None if some end is not finite."""
    firsts: list[Ints] = []
    sizes: list[Ints] = []
    # The children of the next level are those from `begin` up to `end`: at first, the segments.
    begin = 0
    end = len(segments)
    n_boxes = 0
    # Add a level of boxes over the last, until a level has only one box, which is the root.
    while not firsts or len(firsts[-1]) > 1:
        firsts.append(np.arange(begin, end, _FANOUT, dtype=np.int32))
        sizes.append(np.minimum(end - firsts[-1], _FANOUT).astype(np.uint8))
        begin = n_boxes
        n_boxes += len(firsts[-1])
        end = n_boxes
    # A box is three low bounds and then three high ones, and starts empty.
    boxes = spilling.zeros((n_boxes, 6), np.float64)
    boxes[...] = np.repeat([np.inf, -np.inf], 3)
    # On the Earth, the axes are level with the ground at the middle segment.
    axes = _level_axes(vertices[segments["start"][len(segments) // 2]]) if is_round else np.eye(3)
    tree = SegmentTree(
        vertices=vertices,
        segments=segments,
        axes=axes,
        boxes=boxes,
        first=np.concatenate(firsts),
        size=np.concatenate(sizes),
        n_leaves=len(firsts[0]),
        is_round=is_round,
    )
    return tree if _fill_boxes(tree) else None


def new_stack() -> Array:
    """Return room for the boxes that one search leaves waiting."""
    # A search starts with a shortlist, and leaves at most one box's children at each level.
    return np.empty(_MOST_LISTED + _MOST_LEVELS * _FANOUT, _VISIT)


def new_shortlist() -> Ints:
    """Return room for the boxes of a shortlist."""
    return np.empty(_MOST_LISTED, np.int64)


def _level_axes(place: Floats) -> Floats:
    """Return the unit vectors east, north and up at a place that is given from the Earth's centre.

    The boxes are aligned with these, since boxes tilted against the ground would overlap more.
    """
    x, y, z = place
    lon = math.atan2(y, x)
    lat = math.atan2(z, math.hypot(x, y))
    east = np.array([-math.sin(lon), math.cos(lon), 0])
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    return np.array([east, np.cross(up, east), up])


@inlined
def ends(tree: SegmentTree, slot: int) -> tuple[Vector, Vector]:
    """Return the positions of a segment's two ends."""
    segment = tree.segments[slot]
    return vector(tree.vertices, index(segment.start)), vector(tree.vertices, index(segment.end))


@inlined
def _turned(tree: SegmentTree, place: Vector) -> Vector:
    """Return a place in the axes of the boxes."""
    east, north, up = (
        vector(tree.axes, index(0)),
        vector(tree.axes, index(1)),
        vector(tree.axes, index(2)),
    )
    return dot(east, place), dot(north, place), dot(up, place)


@kernel
def _fill_boxes(tree: SegmentTree) -> bool:
    """Bound each box's children, leaves first. Return whether every coordinate was usable."""
    boxes = tree.boxes
    for box in range(len(boxes)):
        if box % 16384 == 0:  # now and then, let Ctrl-C through
            native.check_signals()
        for child in range(index(tree.first[box]), index(tree.first[box]) + tree.size[box]):
            if box < tree.n_leaves:
                a, b = ends(tree, child)
                # The box is widened by this, to hold the segment's arc and any rounding.
                spare = margin(a, b, tree.is_round)
                if not np.isfinite(spare):
                    return False
                a, b = _turned(tree, a), _turned(tree, b)
            else:
                # The child is a box, and these are its low and its high corner.
                a, b = vector(boxes, child), (boxes[child, 3], boxes[child, 4], boxes[child, 5])
                spare = 0.0
            for axis in range(3):
                low, high = (a[axis], b[axis]) if a[axis] < b[axis] else (b[axis], a[axis])
                if low - spare < boxes[box, axis]:
                    boxes[box, axis] = low - spare
                if high + spare > boxes[box, 3 + axis]:
                    boxes[box, 3 + axis] = high + spare
    return True


@inlined
def _beyond(low: float, high: float, at: float) -> float:
    """Return how far a value lies outside an interval."""
    outside = low - at if low - at > at - high else at - high
    return outside if outside > 0 else 0.0


@inlined
def _box_gap(boxes: Floats, box: int, turned: Vector) -> float:
    """Return the squared distance to a box from a place that is in the boxes' axes.

    A row of `boxes` is the low bound on each of the three axes, and then the high bounds.
    """
    outside = (
        _beyond(boxes[box, 0], boxes[box, 3], turned[0]),
        _beyond(boxes[box, 1], boxes[box, 4], turned[1]),
        _beyond(boxes[box, 2], boxes[box, 5], turned[2]),
    )
    return dot(outside, outside)


@inlined
def segment_gap(tree: SegmentTree, slot: int, place: Vector) -> float:
    """Return the squared distance from a place to a segment."""
    a, b = ends(tree, slot)
    return squared_gap(place, foot(a, b, place, tree.is_round))


@inlined
def _precedes(tree: SegmentTree, slot: int, other: int) -> bool:
    """Return whether a segment wins a tie with another: by its edge, then by its order in that."""
    a, b = tree.segments[slot], tree.segments[other]
    return bool(a.edge < b.edge or (a.edge == b.edge and a.start < b.start))


@inlined
def shortlist(tree: SegmentTree, centre: Vector, radius: float, listed: Ints) -> int:
    """List boxes that hold every segment within a distance of a place. Return how many they are.

    Starting from the root, boxes give way to their children that are in range, for as long as there
    is room in `listed`, which comes from `new_shortlist`.
    """
    turned = _turned(tree, centre)
    listed[0] = len(tree.boxes) - 1  # the root is the last box
    count = index(1)
    at = index(0)  # the boxes before this position are leaves
    while at < count and count + _FANOUT <= _MOST_LISTED:
        box = listed[at]
        if box < tree.n_leaves:
            at += 1
            continue
        # Take this box off the list, by moving the last one into its position.
        count -= 1
        listed[at] = listed[count]
        # Each child is written at the end, but stays only if it is in range.
        for child in range(index(tree.first[box]), index(tree.first[box]) + tree.size[box]):
            listed[count] = child
            count += _box_gap(tree.boxes, child, turned) <= radius * radius
    return count


@inlined
def nearest(
    tree: SegmentTree,
    place: Vector,
    guess: int,
    best: float,
    listed: Ints,
    count: int,
    stack: Array,
) -> int:
    """Return the slot of the nearest segment, and of equally near ones that of the lowest edge.

    `guess` is any segment's slot, and `best` is its gap. The first `count` of the boxes `listed`
    must hold every segment that is as near. No box that could hold a tie is passed over, so the
    guess never changes the answer, though a good one is quicker. `stack` comes from `new_stack`.
    """
    found = guess
    turned = _turned(tree, place)
    waiting = index(0)  # the number of boxes on the stack
    # Start with the listed boxes. Each is written on top of the stack, but stays only if it could
    # hold a segment as near as the best.
    for at in range(count):
        gap = _box_gap(tree.boxes, listed[at], turned)
        stack[waiting].gap, stack[waiting].box = gap, listed[at]
        waiting += gap <= best
    while waiting:
        waiting -= 1
        box = stack[waiting].box
        # A nearer segment may have been found since this box was pushed.
        if stack[waiting].gap > best:
            continue
        children = range(index(tree.first[box]), index(tree.first[box]) + tree.size[box])
        if box < tree.n_leaves:
            for slot in children:
                gap = segment_gap(tree, slot, place)
                if gap < best or (gap == best and _precedes(tree, slot, found)):
                    best, found = gap, slot
            continue
        # Push the children, noting the position on the stack and the gap of the nearest. Each is
        # written on top, but stays only if it could hold a segment as near as the best.
        closest, least = waiting, np.inf
        for child in children:
            gap = _box_gap(tree.boxes, child, turned)
            stack[waiting].gap, stack[waiting].box = gap, child
            closest, least = (waiting, gap) if gap < least else (closest, least)
            waiting += gap <= best
        # Swap the nearest child to the top of the stack, so that it is opened next.
        if least <= best and closest < waiting:
            child = stack[closest].box
            stack[closest] = stack[waiting - 1]
            stack[waiting - 1].gap, stack[waiting - 1].box = least, child
    return found
