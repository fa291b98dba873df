"""Polylines whose vertices have identities, cut into edges where they meet."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netclust.model import checks, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.structures import spilling, threads
from netclust_storage.compiling import Flags, Floats, Ints


class Vertices(NamedTuple):
    """The vertices of many lines, in order. Two with the same id are one place in the network."""

    line: Ints
    id: Ints
    xy: Floats
    #: None if all are on one level.
    level: Floats | None = None

    def take(self, which: Ints | Flags | slice) -> "Vertices":
        level = None if self.level is None else self.level[which]
        return Vertices(self.line[which], self.id[which], self.xy[which], level)

    def batches(self) -> list["Vertices"]:
        """Views of a few whole lines each."""
        first = np.append(self.ends()[0], True)
        cuts = {
            part.start + int(first[part.start :].argmax()) for part in spilling.parts(len(first))
        }
        return [self.take(slice(*pair)) for pair in pairwise(sorted({*cuts, len(self.id)}))]

    def levels(self) -> Floats:
        return np.broadcast_to(0.0, len(self.id)) if self.level is None else self.level

    def arms(self, chainage: Floats | None = None, reach: float = 0) -> tuple[Ints, Floats]:
        """For both ends of every step: the id there, and the angle at which the line leaves it.

        That is towards the next vertex or, given their `chainage`, the next beyond `reach`.
        """
        tail = np.flatnonzero(~self.ends()[1])
        ahead, behind = tail + 1, tail
        if chainage is not None:
            first = np.searchsorted(self.line, self.line[tail])
            stop = np.searchsorted(self.line, self.line[tail], "right")
            ahead = np.searchsorted(chainage, chainage[tail] + reach).clip(ahead, stop - 1)
            behind = (np.searchsorted(chainage, chainage[tail + 1] - reach) - 1).clip(first, tail)
        at = np.concatenate([tail, tail + 1])
        east, north = (self.xy[np.concatenate([ahead, behind])] - self.xy[at]).T
        return self.id[at], np.arctan2(north, east)

    def ends(self) -> tuple[Flags, Flags]:
        """Which vertices begin a line, and which finish one."""
        first, last = np.ones((2, len(self.line)), bool)
        first[1:] = last[:-1] = self.line[1:] != self.line[:-1]
        return first, last

    def tidied(self) -> "Vertices":
        """Without immediate repeats, and without the lines that leaves with a single vertex."""
        keep, _ = self.ends()
        keep[1:] |= self.id[1:] != self.id[:-1]
        distinct = self.take(keep)
        first, last = distinct.ends()
        return distinct.take(~(first & last))


class LineSteps(NamedTuple):
    """The steps between consecutive vertices. Lines that overlap share their segments."""

    #: The vertex that each step leaves, and the number of the segment that it runs along.
    leaving: Ints
    number: Ints
    #: For each segment, the vertex that leaves along it first.
    example: Ints

    @classmethod
    def of(cls, vertices: Vertices, place: Ints) -> "LineSteps":
        """`place` numbers the vertices' ids from 0."""
        leaving = np.flatnonzero(~vertices.ends()[1])
        a, b = place[leaving], place[leaving + 1]
        keys = np.minimum(a, b).astype(np.int64) * len(place) + np.maximum(a, b)
        _, example, number = np.unique(keys, return_index=True, return_inverse=True)
        return cls(leaving, number, leaving[example])


class Split(NamedTuple):
    #: Weighted by length.
    network: Network
    #: For each edge, its line, and a number that it shares with any edge along the same course.
    line: Ints
    course: Ints


def split(vertices: Vertices, crs: str | None) -> Split:
    """Cut tidied lines wherever one ends, branches or turns back. Ids must leave few gaps."""
    lowest, batches = int(vertices.id.min(initial=0)), vertices.batches()
    is_junction = _junctions(batches, lowest, int(vertices.id.max(initial=0)) + 1 - lowest)
    junctions = np.flatnonzero(is_junction)
    node = spilling.zeros(len(is_junction), np.int32)
    node[junctions] = np.arange(len(junctions), dtype=np.int32)
    xy = spilling.zeros((len(junctions), 2), np.float64)
    sizes = np.zeros((len(batches) + 1, 2), np.int64)
    for number, batch in reversed(list(enumerate(batches))):  # a node is where it is first seen
        at = np.flatnonzero(is_junction[batch.id - lowest])[::-1]
        xy[node[batch.id[at] - lowest]] = batch.xy[at]
        n_lines = np.count_nonzero(batch.ends()[0])
        # A junction inside a line both finishes one edge and begins the next.
        sizes[number + 1] = len(at) - n_lines, len(batch.id) + len(at) - 2 * n_lines
    bounds = np.cumsum(sizes, axis=0).tolist()
    n_edges, n_vertices = bounds[-1]
    checks.within_limit("edges", n_edges)
    u, v, line = (
        spilling.zeros(n_edges, kind) for kind in (np.int32, np.int32, vertices.line.dtype)
    )
    weight, course = spilling.zeros(n_edges, np.float64), spilling.zeros(n_edges, np.int64)
    curves = Lines(
        spilling.zeros((n_vertices, 2), np.float64), spilling.zeros(n_edges + 1, np.int64)
    )

    def fill(number: int) -> None:
        batch, (edges, points) = batches[number], map(slice, bounds[number], bounds[number + 1])
        place, (first, last) = batch.id - lowest, batch.ends()
        is_node = is_junction[place]
        leaves, arrives = np.flatnonzero(is_node & ~last), np.flatnonzero(is_node & ~first)
        own = Lines(
            np.repeat(batch.xy, 1 + (is_node & ~first & ~last), axis=0),
            np.concatenate([[0], np.cumsum(arrives - leaves + 1)]),
        )
        curves.vertices[points] = own.vertices
        curves.starts[1:][edges] = points.start + own.starts[1:]
        u[edges], v[edges] = node[place[leaves]], node[place[arrives]]
        weight[edges], line[edges] = own.lengths(crs), batch.line[leaves]
        # Nothing branches inside an edge, so two edges that share one segment share them all.
        course[edges] = np.minimum(
            _pair(place[leaves], place[leaves + 1]), _pair(place[arrives - 1], place[arrives])
        )

    threads.each(fill, range(len(batches)))
    course[...] = np.unique(course, return_inverse=True)[1]
    network = Network(
        *(u, v, weight, len(junctions)),
        node_ids=junctions + lowest,
        xy=xy,
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        curves=curves,
    )
    return Split(network, line, course)


def _pair(a: Ints, b: Ints) -> Ints:
    """One number for two, in either order."""
    return np.asarray(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))


def _junctions(batches: list[Vertices], lowest: int, count: int) -> Flags:
    """By id: is it anything but a bend, which every line passes between the same two others?"""
    is_junction, between = np.zeros(count, bool), spilling.zeros(count, np.int64)
    for batch in batches:
        place, (first, last) = batch.id - lowest, batch.ends()
        before, after = np.roll(place, 1), np.roll(place, -1)
        pair, earlier = _pair(before, after), between[place]
        between[place] = pair
        differs = (between[place] != pair) | ((earlier != 0) & (earlier != pair))
        is_junction[place[first | last | (before == after) | differs]] = True
    return is_junction
