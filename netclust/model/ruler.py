"""Positions along edges."""

import numpy as np

from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust_storage.compiling import Floats, Ints


class Ruler:
    """Finds offsets on the true course of edges. Coordinates are the network's."""

    def __init__(self, network: Network) -> None:
        self._lines, self._weight = network.lines(), network.weight
        self._steps = self._lines.steps(network.crs)
        self._along = np.cumsum(self._steps) - self._steps
        self.lengths: Floats = np.add.reduceat(self._steps, self._lines.starts[:-1])

    def points(self, edge: Ints, offset: Floats) -> Floats:
        return self._find(edge, offset)[1]

    def cut(self, edge: Ints, start: Floats, end: Floats) -> Lines:
        """The part of each edge between two offsets."""
        (first, head), (last, tail) = self._find(edge, start), self._find(edge, end)
        counts = last - first + 2
        starts = np.concatenate([[0], np.cumsum(counts)])
        picked = np.repeat(first - starts[:-1], counts) + np.arange(starts[-1])
        vertices = self._lines.vertices[picked]
        vertices[starts[:-1]], vertices[starts[1:] - 1] = head, tail
        return Lines(vertices, starts)

    def _find(self, edge: Ints, offset: Floats) -> tuple[Ints, Floats]:
        """The vertex that begins the segment at each offset, and the position on it."""
        first, last = self._lines.starts[edge], self._lines.starts[edge + 1] - 2
        target = self._along[first] + ratio(offset, self._weight[edge]) * self.lengths[edge]
        vertex = np.clip(np.searchsorted(self._along, target, "right") - 1, first, last)
        share = np.clip(ratio(target - self._along[vertex], self._steps[vertex]), 0, 1)[:, None]
        vertices = self._lines.vertices
        return vertex, (1 - share) * vertices[vertex] + share * vertices[vertex + 1]


def ratio(part: Floats, whole: Floats, otherwise: float = 0.0) -> Floats:
    quotient: Floats = np.divide(part, whole, out=np.full(len(part), otherwise), where=whole > 0)
    return quotient
