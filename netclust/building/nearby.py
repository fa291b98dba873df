"""Snapping a few points to a store's network, with an index of only the edges near them.

A store numbers its edges so that neighbours are close at every scale. So a *block* of consecutive
edges is a small patch of ground, and so is a block of such blocks. One pass over the coordinates
gives each block a bounding box. A search down these levels then finds the blocks that could hold a
point's nearest edge. Only their edges are indexed, and the answer is that of the whole index.

Boxes are in the network's own coordinates. Only those that a search meets are turned into *balls*
in the space where distances are compared, since that conversion is the costly part.

*Space* has three coordinates: metres from the Earth's centre, or x, y and 0 with no CRS. A *place*
is a point's position there. Edges are known to callers by their order in the original network, and
`StoredEdges.numbers` has the store's own number for each, by which the blocks go. `spilling` makes
arrays within the memory budget, and its `parts` cuts a count into slices.

`in_space(xy, crs, frame)` turns coordinates in `crs` into places, to be compared with a network
whose CRS is `frame`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from netclust.building.snapping import SegmentIndex, in_space
from netclust.building.stored_edges import StoredEdges
from netclust.model import geodesy
from netclust.model.points import Placement
from netclust.structures import spilling
from netclust_storage.compiling import Flags, Floats, Ints, inlined, kernel

#: A block of the lowest level has 2**3 edges.
_EDGE_BITS = 3
#: A block of any other has 2**2 blocks. The lowest level has the most boxes, so its larger blocks
#: save the most memory. Neither size changes a result.
_BLOCK_BITS = 2
#: The columns of a box: its bounds, and an *anchor*, which is a vertex of one of its edges.
_WEST = 0
_SOUTH = 1
_EAST = 2
_NORTH = 3
_ANCHOR_X = 4
_ANCHOR_Y = 5
#: With fewer edges than this for each point, it is quicker to index them all.
_EDGES_A_POINT = 200
#: A network with fewer edges than this is indexed whole, which takes a few milliseconds.
_SMALL_NETWORK = 10_000
#: The most pairs of a point and a block that a search holds, which is about 50 MB.
_MOST_PAIRS = 1 << 19
#: The points that are searched for together. Each has a few dozen pairs.
_POINTS_AT_ONCE = 2048
#: A ball is this much wider than its box's corners, for the bending of the box by a projection.
_SAFETY = 1.1
#: In metres. A wider ball proves nothing, since its box may be bent any way, so it is endless.
_WIDEST_BALL = 200_000.0
#: More than rounding can change a distance, as a share of the size of the coordinates.
_ROUNDING = 1e-9


class _Balls(NamedTuple):
    """For some blocks, a ball in space that holds all their edges, and their anchor's place."""

    centre: Floats
    radius: Floats
    anchor: Floats


class NearbyIndex:
    """Snaps to the `allowed` ones of a store's edges, as a `SegmentIndex` of them all would."""

    def __init__(self, edges: StoredEdges, allowed: Flags) -> None:
        self.crs = edges.crs
        self._edges = edges
        self._allowed = allowed
        #: An index of all the allowed edges. Once it has been needed, it answers everything.
        self._whole: _Excerpt | None = None

    @property
    def centre(self) -> Floats:
        """The coordinates of some vertex of the network, in its CRS."""
        # This is the anchor of the root's box.
        return np.asarray(self._levels[-1][0, _ANCHOR_X:])

    def snap(self, xy: Floats, crs: str | None) -> Placement:
        """Return each point's nearest position. Of equally near edges the lowest number wins."""
        if self._whole is None and (is_near := self._edges_near(xy, crs)) is not None:
            if not is_near.any():  # none of the points has usable coordinates
                return Placement.nowhere(len(xy))
            return _Excerpt(self._edges, is_near).snap(xy, crs)
        if self._whole is None:
            self._whole = _Excerpt(self._edges, self._allowed)
        return self._whole.snap(xy, crs)

    def _edges_near(self, xy: Floats, crs: str | None) -> Flags | None:
        """Flag some edges that include each point's nearest, or return None if all are needed."""
        n_allowed = np.count_nonzero(self._allowed)
        # With a small network or many points, a search would save less time than it takes.
        if n_allowed < max(_SMALL_NETWORK, _EDGES_A_POINT * len(xy)):
            return None
        # Unless both have a CRS, the points are taken to be in the network's coordinates.
        if crs is None or self.crs is None:
            crs = self.crs
        places = in_space(xy, crs, frame=self.crs)
        # Keep the places whose squared length is finite. The others are nowhere.
        places = places[np.isfinite(np.einsum("ij,ij->i", places, places))]
        is_block_near = np.zeros(len(self._levels[0]), bool)
        for start in range(0, len(places), _POINTS_AT_ONCE):
            blocks = self._blocks_near(places[start : start + _POINTS_AT_ONCE])
            if blocks is None:
                return None
            is_block_near[blocks] = True
        # An edge is near if its block is.
        is_near = spilling.zeros(self._edges.count, bool)
        for part in spilling.parts(len(is_near)):
            is_near[part] = is_block_near.take(self._edges.numbers[part] >> _EDGE_BITS)
        is_near &= self._allowed
        return is_near

    def _blocks_near(self, places: Floats) -> Ints | None:
        """Return the lowest blocks that could hold the nearest edge of any of the places.

        It is None if too many could, as they do when the store's nodes are in a random order.
        """
        fan_out = 1 << _BLOCK_BITS
        # The search holds pairs of a place and a block, and each place starts at the root.
        place = np.arange(len(places))
        block = np.zeros(len(places), np.int64)
        # Go down through the levels below the root.
        for boxes in reversed(self._levels[:-1]):
            if len(block) * fan_out > _MOST_PAIRS:
                return None
            # Replace each pair by one for each child of its block.
            place = np.repeat(place, fan_out)
            block = (fan_out * block[:, None] + np.arange(fan_out)).reshape(-1)
            # An empty box still has its first bounds, in which the west is infinite.
            has_edges = boxes[block, _WEST] < np.inf
            place = place[has_edges]
            block = block[has_edges]
            # Make one ball for each block, however many pairs share it. `ball` is each pair's.
            distinct, ball = np.unique(block, return_inverse=True)
            balls = _balls_round(boxes[distinct], self.crs)
            is_possible = np.zeros(len(block), bool)
            bounds = np.full(len(places), np.inf)
            is_round = self.crs is not None
            _mark_possible(places, balls, place, ball, is_round, bounds, is_possible)
            place = place[is_possible]
            block = block[is_possible]
        return block

    @cached_property
    def _levels(self) -> list[Floats]:
        """The boxes of each level, from the lowest to the root."""
        edges = self._edges
        # This and the count below are divisions by the size of a block, rounded up.
        lowest = _empty_boxes(((edges.count - 1) >> _EDGE_BITS) + 1)
        for part in spilling.parts(edges.count):
            lines = edges.courses(part)  # the vertices that these edges are drawn through
            _bound_edges(
                lines.vertices, lines.starts, edges.numbers[part], self._allowed[part], lowest
            )
        levels = [lowest]
        n_boxes = len(lowest)
        while n_boxes > 1:
            n_boxes = ((n_boxes - 1) >> _BLOCK_BITS) + 1
            levels.append(_empty_boxes(n_boxes))
            _bound_boxes(levels[-2], levels[-1])
        return levels


class _Excerpt:
    """An index of some of a store's edges, which answers with their original numbers."""

    def __init__(self, edges: StoredEdges, is_chosen: Flags) -> None:
        self._index = SegmentIndex(edges.excerpt(is_chosen))
        self._edges = spilling.kept(np.flatnonzero(is_chosen))

    def snap(self, xy: Floats, crs: str | None) -> Placement:
        """Snap to the nearest of these edges."""
        placement = self._index.snap(xy, crs)
        # The index numbers the chosen edges from 0, and gives a negative edge for nowhere.
        is_placed = placement.edge >= 0
        placement.edge[is_placed] = self._edges[placement.edge[is_placed]]
        return placement


def _empty_boxes(count: int) -> Floats:
    """Return boxes that hold nothing, with a few more so that the last parent has all its own."""
    fan_out = 1 << _BLOCK_BITS
    n_padding = -count % fan_out  # up to the next multiple of the fan-out
    boxes = spilling.zeros((count + n_padding, _ANCHOR_Y + 1), np.float64)
    # The bounds are inside out, so that the first vertex to be added sets all four.
    boxes[:] = (np.inf, np.inf, -np.inf, -np.inf, 0, 0)
    return boxes


def _balls_round(boxes: Floats, crs: str | None) -> _Balls:
    """Return a ball round each box: about its middle, and reaching past its furthest corner.

    Two corners are enough. A box of degrees is its own mirror image, and a small one of any
    projection is a parallelogram on the ground.
    """
    west, south, east, north, anchor_x, anchor_y = boxes.T
    x = np.concatenate([(west + east) / 2, anchor_x, west, west])
    y = np.concatenate([(south + north) / 2, anchor_y, south, north])
    # Four rows, each with a place for every box: its middle, its anchor and its west corners.
    places = in_space(np.column_stack([x, y]), crs, frame=crs).reshape(-1, len(boxes), 3)
    centre = places[0]
    to_corners = places[2:] - centre
    # The sum is the squared distance to each corner (c) of each box (b), over the axes (i).
    radius = _SAFETY * np.sqrt(np.einsum("cbi,cbi->cb", to_corners, to_corners).max(axis=0))
    is_sure = radius <= (np.inf if crs is None else _WIDEST_BALL)  # false for a NaN radius too
    # A ball with an infinite radius is never ruled out, so doubt costs only time.
    return _Balls(centre, np.where(is_sure, radius, np.inf), anchor=places[1])


@inlined
def _distance(places: Floats, place: int, others: Floats, other: int) -> float:
    """Return the straight distance between a row of each of two arrays of positions."""
    squared = 0.0
    for axis in range(3):
        squared += (places[place, axis] - others[other, axis]) ** 2
    return float(np.sqrt(squared))


@kernel
def _mark_possible(
    places: Floats,
    balls: _Balls,
    place: Ints,
    ball: Ints,
    is_round: bool,
    bounds: Floats,
    is_possible: Flags,
) -> None:
    """Mark the pairs of a `place` and a `ball` in which the ball may hold the nearest edge.

    No place is further from the network than from an anchor, which gives each place a bound.
    `bounds` starts as infinity for each place. `is_round` says that the places are on the Earth.
    """
    for pair in range(len(place)):
        at = place[pair]
        bound = _distance(places, at, balls.anchor, ball[pair])
        # Allow for rounding, which grows with the distance and with the size of the coordinates.
        bound += _ROUNDING * (bound + abs(places[at, 0]) + abs(places[at, 1]) + abs(places[at, 2]))
        if is_round:
            # The nearest place on a long segment is exact only to the height of its arc over its
            # chord. That is less than the ball's radius squared, over the Earth's least radius.
            bound += balls.radius[ball[pair]] ** 2 / geodesy.SEMI_MINOR
        if bound < bounds[at]:
            bounds[at] = bound
    for pair in range(len(place)):
        # No edge in the ball can be nearer than this.
        least = _distance(places, place[pair], balls.centre, ball[pair]) - balls.radius[ball[pair]]
        is_possible[pair] = not least > bounds[place[pair]]  # true for NaN, unlike <=


@inlined
def _extend(boxes: Floats, box: int, x: float, y: float) -> None:
    """Widen a box to hold a position, which is in the network's own coordinates."""
    boxes[box, _WEST] = min(boxes[box, _WEST], x)
    boxes[box, _SOUTH] = min(boxes[box, _SOUTH], y)
    boxes[box, _EAST] = max(boxes[box, _EAST], x)
    boxes[box, _NORTH] = max(boxes[box, _NORTH], y)


@kernel
def _bound_edges(
    vertices: Floats, starts: Ints, numbers: Ints, allowed: Flags, boxes: Floats
) -> None:
    """Widen the boxes of the lowest level to hold the allowed ones of some edges.

    `starts` has each edge's first vertex, and `numbers` the store's own number for it.
    """
    for edge in range(len(numbers)):
        if allowed[edge]:
            box = numbers[edge] >> _EDGE_BITS
            for vertex in range(starts[edge], starts[edge + 1]):
                _extend(boxes, box, vertices[vertex, 0], vertices[vertex, 1])
            boxes[box, _ANCHOR_X] = vertices[starts[edge], 0]
            boxes[box, _ANCHOR_Y] = vertices[starts[edge], 1]


@kernel
def _bound_boxes(children: Floats, boxes: Floats) -> None:
    """Widen the boxes of a level to hold those of the level below."""
    for child in range(len(children)):
        # An empty box has an infinite west bound.
        if children[child, _WEST] < np.inf:
            box = child >> _BLOCK_BITS
            _extend(boxes, box, children[child, _WEST], children[child, _SOUTH])
            _extend(boxes, box, children[child, _EAST], children[child, _NORTH])
            boxes[box, _ANCHOR_X] = children[child, _ANCHOR_X]
            boxes[box, _ANCHOR_Y] = children[child, _ANCHOR_Y]
