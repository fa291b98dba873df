"""Polylines whose vertices have identities, cut into edges where they meet."""

from typing import NamedTuple

import numpy as np

from netclust.model import checks, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust_storage.compiling import Flags, Floats, Ints


class Vertices(NamedTuple):
    """The vertices of many lines, in order. Two with the same id are one place in the network."""

    line: Ints
    id: Ints
    xy: Floats
    #: None if all are on one level.
    level: Floats | None = None

    def take(self, which: Ints | Flags) -> "Vertices":
        level = None if self.level is None else self.level[which]
        return Vertices(self.line[which], self.id[which], self.xy[which], level)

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


class Segments(NamedTuple):
    """The steps between consecutive vertices. Lines that overlap share their segments."""

    #: The vertex that each step leaves, and the number of the segment that it runs along.
    leaving: Ints
    number: Ints
    #: For each segment, the vertex that leaves along it first.
    example: Ints

    @classmethod
    def of(cls, vertices: Vertices, place: Ints) -> "Segments":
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
    """Cut tidied lines wherever one ends, branches or turns back."""
    first, last = vertices.ends()
    ids, example, place = np.unique(vertices.id, return_index=True, return_inverse=True)
    segments = Segments.of(vertices, place)
    degree = np.bincount(np.concatenate([place[segments.example], place[segments.example + 1]]))
    is_junction = degree != 2
    is_junction[place[first | last | (np.roll(place, 1) == np.roll(place, -1))]] = True

    is_node = is_junction[place]
    leaves, arrives = np.flatnonzero(is_node & ~last), np.flatnonzero(is_node & ~first)
    checks.within_limit("edges", len(leaves))
    # A junction inside a line both finishes one edge and begins the next.
    curves = Lines(
        np.repeat(vertices.xy, 1 + (is_node & ~first & ~last), axis=0),
        np.concatenate([[0], np.cumsum(arrives - leaves + 1)]),
    )
    node = (np.cumsum(is_junction) - 1).astype(np.int32)
    network = Network(
        node[place[leaves]],
        node[place[arrives]],
        curves.lengths(crs),
        int(is_junction.sum()),
        node_ids=ids[is_junction],
        xy=vertices.xy[example[is_junction]],
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        curves=curves,
    )
    # Nothing branches inside an edge, so two edges that share one segment share them all.
    course = np.minimum.reduceat(segments.number, np.searchsorted(segments.leaving, leaves))
    return Split(network, vertices.line[leaves], course)
