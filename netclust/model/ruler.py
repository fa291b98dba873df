"""From offsets along edges to coordinates.

An offset is in the unit of the weights, which may be a time. Its share of the edge's weight is
taken as its share of the edge's length on the ground.

A *segment* is the straight piece between two vertices of an edge, and is numbered as the first is.
The vertices of all the edges are in one array, where edge `i` has those from ``starts[i]`` up to
``starts[i + 1]``.
"""

from typing import NamedTuple

import numpy as np

from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust_storage.compiling import Floats, Ints


class _OnSegments(NamedTuple):
    """Some positions, and the vertex that begins the segment of each."""

    vertex: Ints
    xy: Floats


class Ruler:
    """Finds offsets on the true course of edges. Coordinates are the network's."""

    def __init__(self, network: Network) -> None:
        #: The course of each edge, as `vertices` and `starts`.
        self._lines = network.lines()
        #: The cost of each whole edge, which is the offset of its far end.
        self._weight = network.weight
        #: The length of the segment that leaves each vertex, or 0 at the end of an edge.
        self._steps = self._lines.steps(network.crs)
        #: The distance to each vertex, if all the edges were laid end to end.
        self._along = np.cumsum(self._steps) - self._steps
        #: The length of each edge on the ground.
        self.lengths: Floats = np.add.reduceat(self._steps, self._lines.starts[:-1])

    def points(self, edge: Ints, offset: Floats) -> Floats:
        """Return the coordinates of each offset along its edge."""
        return self._find(edge, offset).xy

    def cut(self, edge: Ints, start: Floats, end: Floats) -> Lines:
        """Return the part of each edge between two offsets. `start` must not pass `end`."""
        head = self._find(edge, start)
        tail = self._find(edge, end)
        # Take the whole segments that a part touches, then draw its two ends in.
        counts = tail.vertex - head.vertex + 2  # n segments have n + 1 vertices
        starts = np.concatenate([[0], np.cumsum(counts)])
        # For each part, the numbers of `counts` consecutive vertices from its head's, end to end.
        picked = np.repeat(head.vertex - starts[:-1], counts) + np.arange(starts[-1])
        vertices = self._lines.vertices[picked]
        vertices[starts[:-1]] = head.xy
        vertices[starts[1:] - 1] = tail.xy
        return Lines(vertices, starts)

    def _find(self, edge: Ints, offset: Floats) -> _OnSegments:
        """Find the segment that each offset is on, and the position on that."""
        first_segment = self._lines.starts[edge]
        last_segment = self._lines.starts[edge + 1] - 2  # the edge's last vertex but one
        # The distance to each position, on the scale of `_along`.
        target = self._along[first_segment] + ratio(offset, self._weight[edge]) * self.lengths[edge]
        vertex = np.searchsorted(self._along, target, side="right") - 1
        # An edge's end is as far along as the next edge's start, so the search may overshoot it.
        vertex = np.clip(vertex, first_segment, last_segment)
        # How far along its segment each position is. Rounding can put that just outside 0 to 1.
        share = np.clip(ratio(target - self._along[vertex], self._steps[vertex]), 0, 1)[:, None]
        vertices = self._lines.vertices
        return _OnSegments(vertex, (1 - share) * vertices[vertex] + share * vertices[vertex + 1])


def ratio(part: Floats, whole: Floats, otherwise: float = 0.0) -> Floats:
    """Divide each part by its whole, or give `otherwise` where the whole is not above zero."""
    quotient: Floats = np.divide(part, whole, out=np.full(len(part), otherwise), where=whole > 0)
    return quotient
