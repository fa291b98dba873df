"""Polylines whose vertices have identities, cut into edges where they meet.

A vertex is a *bend* if every line passes it between the same two other vertices. Any other is a
*junction*, and becomes a node. Large inputs are worked through in *batches* of whole lines, so
that the working arrays heed the memory budget.

A *step* leads from a vertex, its *tail*, to the next on its line, its *head*. Steps between the
same two ids run along one *segment*, and edges with the same segments have the same *course*. A
*level* counts storeys from the ground. Arrays from `spilling` go to disk if the budget requires it.

*Chainage* is the distance along all the lines laid end to end. Lines are *tidied* if no vertex
repeats the one before it and no line has only one. An edge's *curve* is its vertices, and `Lines`
holds curve `i` as ``vertices[starts[i]:starts[i + 1]]``.

Arrays by id are indexed by *place*, which in the code below is an id shifted to count from 0, and
never a location. An edge's *weight*, its cost of travel, is here its length.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netclust.model import checks, units
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.structures import spilling, threads
from netclust_storage.compiling import Flags, Floats, Ints


class Vertices(NamedTuple):
    """The vertices of many lines, in order. Two with the same id are joined in the network."""

    line: Ints
    id: Ints
    xy: Floats
    #: None if all are on one level.
    level: Floats | None = None

    def take(self, which: Ints | Flags | slice) -> "Vertices":
        """Return only these vertices."""
        level = None if self.level is None else self.level[which]
        return Vertices(self.line[which], self.id[which], self.xy[which], level)

    def batches(self) -> list["Vertices"]:
        """Return views of the vertices that each have a batch of whole lines."""
        is_first, _ = self.ends()
        # A batch may begin at a line's first vertex, and the last one ends after the final vertex.
        may_cut = np.append(is_first, True)
        cuts = {len(self.id)}
        # `parts` gives slices of a size that fits in memory. The start of each is moved forward to
        # the next place that may be cut, which `argmax` finds as the first True.
        for part in spilling.parts(len(may_cut)):
            cuts.add(part.start + int(may_cut[part.start :].argmax()))
        return [self.take(slice(start, stop)) for start, stop in pairwise(sorted(cuts))]

    def levels(self) -> Floats:
        """Return each vertex's level, which is 0 if none were given."""
        return np.broadcast_to(0.0, len(self.id)) if self.level is None else self.level

    def arms(self, chainage: Floats | None = None, reach: float = 0) -> tuple[Ints, Floats]:
        """Return the id of the vertex that each arm leaves, and the arm's angle.

        An *arm* is a direction in which a line leaves a vertex. Each step has two, and the results
        list those at all the tails and then those at all the heads. Angles are in radians.

        An arm points to the neighbouring vertex. Given each vertex's `chainage`, it points instead
        to the first that is at least `reach` away along the line, or to the line's end, so that a
        tiny step does not decide the direction.
        """
        _, is_last = self.ends()
        tail = np.flatnonzero(~is_last)
        # The arm at a step's tail points to the vertex ahead, and that at its head to one behind.
        ahead = tail + 1
        behind = tail
        if chainage is not None:
            # Each step's line has the vertices `first:stop`, and the search is clipped to those. So
            # an arm always reaches at least the neighbouring vertex, and never another line. The
            # lines' numbers ascend.
            first = np.searchsorted(self.line, self.line[tail])
            stop = np.searchsorted(self.line, self.line[tail], "right")
            ahead = np.searchsorted(chainage, chainage[tail] + reach).clip(ahead, stop - 1)
            behind = (np.searchsorted(chainage, chainage[tail + 1] - reach) - 1).clip(first, tail)
        at = np.concatenate([tail, tail + 1])
        east, north = (self.xy[np.concatenate([ahead, behind])] - self.xy[at]).T
        return self.id[at], np.arctan2(north, east)

    def ends(self) -> tuple[Flags, Flags]:
        """Return which vertices begin a line, and which finish one."""
        first, last = np.ones((2, len(self.line)), bool)
        first[1:] = last[:-1] = self.line[1:] != self.line[:-1]
        return first, last

    def tidied(self) -> "Vertices":
        """Drop each vertex that repeats the one before, and any line that is left with only one."""
        # A line's first vertex stays, even if the line before it ends at the same id.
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
        """Find the steps of some lines. `place` numbers the vertices' ids from 0."""
        _, is_last = vertices.ends()
        leaving = np.flatnonzero(~is_last)
        a = place[leaving]
        b = place[leaving + 1]
        # One number stands for the pair of places, and is the same whichever way the step runs. No
        # place reaches the number of vertices, so two pairs never get the same.
        keys = np.minimum(a, b).astype(np.int64) * len(place) + np.maximum(a, b)
        _, example, number = np.unique(keys, return_index=True, return_inverse=True)
        return cls(leaving, number, leaving[example])


class Split(NamedTuple):
    """The edges that lines were cut into."""

    #: Weighted by length.
    network: Network
    #: For each edge, its line, and a number that it shares with any edge along the same course.
    line: Ints
    course: Ints


class _JunctionNodes(NamedTuple):
    """The junctions. An id's *place* is that id less the `lowest`."""

    lowest: int
    #: By place: whether it is a junction, and if so the number of its node.
    is_junction: Flags
    number: Ints
    #: By node: its id and its coordinates.
    ids: Ints
    xy: Floats


def split(vertices: Vertices, crs: str | None) -> Split:
    """Cut tidied lines wherever one ends, branches or turns back.

    The result has an edge for each stretch of a line between two junctions. Its length is in
    metres, or with no `crs` in the coordinates' unit. Lines that overlap each keep their own edges.

    The ids must be nearly consecutive, as arrays get an entry for every number in their range.
    """
    batches = vertices.batches()
    nodes = _nodes(vertices, batches)
    # Counting first tells each batch where to write, so that the batches can be filled in parallel.
    first_edge, first_vertex = _survey(batches, nodes)
    n_edges = first_edge[-1]
    checks.within_limit("edges", n_edges)
    u = spilling.zeros(n_edges, np.int32)
    v = spilling.zeros(n_edges, np.int32)
    line = spilling.zeros(n_edges, vertices.line.dtype)
    weight = spilling.zeros(n_edges, np.float64)
    course = spilling.zeros(n_edges, np.int64)
    curves = Lines(
        vertices=spilling.zeros((first_vertex[-1], 2), np.float64),
        starts=spilling.zeros(n_edges + 1, np.int64),
    )

    def fill(number: int) -> None:
        """Write the edges of one batch into its own stretch of the arrays."""
        batch = batches[number]
        edges = slice(first_edge[number], first_edge[number + 1])
        place = batch.id - nodes.lowest
        is_first, is_last = batch.ends()
        is_node = nodes.is_junction[place]
        # The batch's edge `i` runs from its vertex `leaves[i]` to its vertex `arrives[i]`.
        leaves = np.flatnonzero(is_node & ~is_last)
        arrives = np.flatnonzero(is_node & ~is_first)
        # A junction inside a line is in two curves: it finishes one edge and begins the next.
        n_copies = 1 + (is_node & ~is_first & ~is_last)
        own = Lines(
            vertices=np.repeat(batch.xy, n_copies, axis=0),
            starts=np.concatenate([[0], np.cumsum(arrives - leaves + 1)]),
        )
        curves.vertices[first_vertex[number] : first_vertex[number + 1]] = own.vertices
        curves.starts[1:][edges] = first_vertex[number] + own.starts[1:]
        u[edges] = nodes.number[place[leaves]]
        v[edges] = nodes.number[place[arrives]]
        weight[edges] = own.lengths(crs)
        line[edges] = batch.line[leaves]
        # Nothing branches inside an edge, so two edges that share one segment share them all. The
        # lesser of its two end segments names an edge's course, whichever way the edge runs.
        first_segment = _pair(place[leaves], place[leaves + 1])
        last_segment = _pair(place[arrives - 1], place[arrives])
        course[edges] = np.minimum(first_segment, last_segment)

    threads.each(fill, range(len(batches)))
    # Renumber the courses from 0, in place.
    course[...] = np.unique(course, return_inverse=True)[1]
    network = Network(
        u,
        v,
        weight,
        n_nodes=len(nodes.ids),
        node_ids=nodes.ids,
        xy=nodes.xy,
        crs=crs,
        unit=units.METRES if crs else units.UNKNOWN,
        curves=curves,
    )
    return Split(network, line, course)


def _nodes(vertices: Vertices, batches: list[Vertices]) -> _JunctionNodes:
    """Number the junctions in the order of their ids. `_survey` fills in their coordinates."""
    # Ids may be negative, so arrays are indexed by place, which is the id less the lowest.
    # `initial` makes the range take in 0, and allows for there being no vertices.
    lowest = int(vertices.id.min(initial=0))
    n_places = int(vertices.id.max(initial=0)) + 1 - lowest
    is_junction = _junctions(batches, lowest, n_places)
    places = np.flatnonzero(is_junction)
    number = spilling.zeros(n_places, np.int32)
    number[places] = np.arange(len(places), dtype=np.int32)
    xy = spilling.zeros((len(places), 2), np.float64)
    return _JunctionNodes(lowest, is_junction, number, ids=places + lowest, xy=xy)


def _survey(batches: list[Vertices], nodes: _JunctionNodes) -> tuple[list[int], list[int]]:
    """Locate the nodes, and return the first edge and the first curve vertex of each batch.

    The nodes' coordinates are written into `nodes.xy`. Both lists end with the total.
    """
    n_edges = np.zeros(len(batches) + 1, np.int64)
    n_vertices = np.zeros(len(batches) + 1, np.int64)
    # The last write wins, so going backwards puts a node where it is first seen.
    for number, batch in reversed(list(enumerate(batches))):
        visits = np.flatnonzero(nodes.is_junction[batch.id - nodes.lowest])[::-1]
        nodes.xy[nodes.number[batch.id[visits] - nodes.lowest]] = batch.xy[visits]
        is_first, _ = batch.ends()
        n_lines = np.count_nonzero(is_first)
        # Both ends of every line are junctions, and the other visits are inside lines. Each of
        # those finishes one edge and begins the next, so it adds an edge and a vertex.
        n_inside = len(visits) - 2 * n_lines
        n_edges[number + 1] = n_lines + n_inside
        n_vertices[number + 1] = len(batch.id) + n_inside
    return np.cumsum(n_edges).tolist(), np.cumsum(n_vertices).tolist()


def _pair(a: Ints, b: Ints) -> Ints:
    """Pack two 32-bit numbers into one, which is the same in either order."""
    return np.asarray(np.minimum(a, b).astype(np.int64) << 32 | np.maximum(a, b))


def _junctions(batches: list[Vertices], lowest: int, count: int) -> Flags:
    """Return whether each of `count` ids, from the `lowest` on, is a junction.

    An id is a junction if a line ends or turns back there, or if two visits to it have different
    pairs of neighbours.
    """
    is_junction = np.zeros(count, bool)
    # For each id: the pair of neighbours that a line last passed it between, or 0. A true pair
    # packs to 0 only if both neighbours are place 0, which is a turning back and so a junction
    # anyway.
    neighbours = spilling.zeros(count, np.int64)
    for batch in batches:
        place = batch.id - lowest
        is_first, is_last = batch.ends()
        # At a line's ends these belong to another line, which is harmless: ends are junctions
        # anyway.
        before = np.roll(place, 1)
        after = np.roll(place, -1)
        pair = _pair(before, after)
        earlier = neighbours[place]
        neighbours[place] = pair
        # Where this batch visits an id several times, only one pair was stored, so any other pair
        # differs from it. The second test compares with the earlier batches.
        branches = (neighbours[place] != pair) | ((earlier != 0) & (earlier != pair))
        turns_back = before == after
        is_junction[place[is_first | is_last | turns_back | branches]] = True
    return is_junction
