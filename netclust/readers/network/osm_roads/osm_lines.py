"""The ways of OpenStreetMap data as lines: cut at gaps, at barriers and to an area.

A *way* is OpenStreetMap's polyline. `Vertices` gives each vertex a line, an id and coordinates. The
id is its node's position in `Ways.node_ids`, which ascend. Lines are not numbered consecutively: a
line's number is the position, among the vertices of all the ways, at which it begins or just
before. So the number tells the line's way, and every part that is cut from it can have its own.

A *gap* is a node that a way lists and the file lacks. A *barrier* is a node that may not be passed,
and each direction in which a line leaves it is a *side*. In `Ways`, the vertices of way `i` are
``starts[i]:starts[i + 1]``; `node` has each vertex's id, and `spot` its row of `xy`. Arrays from
`spilling`, and a `Pile`, which grows at its end, go to disk if the memory budget requires it.

An *area* is a Shapely polygon in degrees. `Vertices.ends` flags the vertices that begin a line, and
those that finish one. `spilling.parts` and `spilling.whole_runs` give slices that fit in memory, of
items and of whole ways. `spilling.positions` lists ``range(start, start + count)`` for each pair,
end to end.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import shapely

from netclust.readers.network.lines import junctions
from netclust.readers.network.lines.junctions import Vertices
from netclust.readers.osm_formats.osm_bulk import Ways
from netclust.structures import spilling
from netclust.structures.spilling import Pile
from netclust_storage.compiling import Flags, Ints


class WayLines:
    """The lines of some of the ways."""

    def __init__(self, ways: Ways, is_taken: Flags) -> None:
        """`is_taken` says for each of the ways whether it is to become lines."""
        self._ways = ways
        self._is_taken = is_taken
        #: Counted as the lines are made: ways that lack nodes, and barriers that part something.
        self.n_broken = self.n_barriers = 0

    def vertices(self, barriers: Iterable[int] = (), area: Any = None) -> Vertices:
        """Return the vertices of the lines, which are cut at the nodes with the ids in `barriers`.

        If there is an area, only the edges that lie in it or cross it are kept.
        """
        is_barrier = _marked(self._ways.node_ids, np.fromiter(barriers, np.int64))
        # Arrays are given room for every vertex, and below for one more at each barrier, since a
        # cut lists its vertex twice.
        room = int(np.diff(self._ways.starts)[self._is_taken].sum())
        batches: Iterable[Vertices] = self._batches()
        # Junctions can be told only from all the lines together, so the batches are joined first.
        if area is not None:
            batches = [_within(_joined(batches, room), area)]
        room += int(np.count_nonzero(is_barrier[self._ways.node]))
        vertices = _joined((_cut(batch, is_barrier[batch.id]) for batch in batches), room)
        self.n_barriers = _separate_sides(vertices, np.flatnonzero(is_barrier[vertices.id]))
        return vertices

    def way_of(self, lines: Ints) -> Ints:
        """Return the row among the ways of each line with these numbers.

        A line's number is a position among all the ways' vertices, so its way is the last that
        starts at or before it.
        """
        way = spilling.zeros(len(lines), np.int32)
        for part in spilling.parts(len(lines)):
            way[part] = np.searchsorted(self._ways.starts, lines[part], "right") - 1
        return way

    def osm_ids(self, vertices: Vertices, ids: Ints) -> Ints:
        """Return OpenStreetMap's id for each of `ids`, which are among those of the `vertices`.

        Where a barrier parts a road, each side but the first has a made-up node, with the id -1, -2
        and so on. Those get ids that count down from below zero and below any that the `vertices`
        use, since a file that has been edited may have negative ids of its own.
        """
        # `node_ids` ascend, so the lowest position in use has the lowest id.
        lowest = vertices.id.min(where=vertices.id >= 0, initial=len(self._ways.node_ids) - 1)
        # The clip only gives the made-up nodes a valid position. The next line overwrites their
        # ids.
        found = spilling.take(self._ways.node_ids, ids.clip(0))
        found[ids < 0] = min(0, self._ways.node_ids[lowest]) + ids[ids < 0]
        return found

    def _batches(self) -> Iterator[Vertices]:
        """Yield the vertices of the taken ways in batches that fit in memory, cut at any gaps."""
        ways = self._ways
        # Each batch is a slice of the ways.
        for some in spilling.whole_runs(ways.starts):
            taken = some.start + np.flatnonzero(self._is_taken[some])
            counts = ways.starts[taken + 1] - ways.starts[taken]
            at = spilling.positions(ways.starts[taken], counts)  # among all the ways' vertices
            way = np.repeat(taken, counts)
            xy = ways.xy.take(ways.spot[at], axis=0)
            # A node that the file lacks has NaN for its coordinates.
            missing = np.isnan(xy[:, 0])
            self.n_broken += len(np.unique(way[missing]))
            # Each missing node starts a new stretch, so no edge bridges a gap with a straight line.
            starts = missing | (np.diff(way, prepend=-1) != 0)
            # Every vertex takes the position of the latest start as its line's number.
            line = np.maximum.accumulate(np.where(starts, at, 0))
            # Tidying drops a vertex that repeats the one before, and a line of only one vertex.
            yield Vertices(line, ways.node[at], xy).take(~missing).tidied()


def _marked(ascending: Ints, wanted: Ints) -> Flags:
    """Return which of the ascending ids are among the wanted ones."""
    is_wanted = np.zeros(len(ascending), bool)
    if len(ascending):
        # Leaving the last id out of the search keeps every result a valid position.
        place = np.searchsorted(ascending[:-1], wanted)
        is_wanted[place[ascending[place] == wanted]] = True
    return is_wanted


def _joined(batches: Iterable[Vertices], room: int) -> Vertices:
    """Join batches into one. `room` is the number of vertices to set aside space for."""
    line = Pile(np.int32, room=room)
    ids = Pile(np.int32, room=room)
    xy = Pile(np.float64, 2, room=room)  # two columns, x and y
    for batch in batches:
        line.add(batch.line)
        ids.add(batch.id)
        xy.add(batch.xy)
    return Vertices(line.whole(), ids.whole(), xy.whole())


def _cut(vertices: Vertices, at: Flags) -> Vertices:
    """Cut lines at the flagged vertices: each that is inside a line ends it and begins another."""
    if not at.any():
        return vertices
    first, last = vertices.ends()
    positions = np.arange(len(at))
    is_cut = at & ~first & ~last
    listed = np.repeat(positions, 1 + is_cut)  # a vertex at a cut is listed twice
    # The part's number is its line's, plus how far along that line it starts.
    along = positions - np.maximum.accumulate(np.where(first, positions, 0))
    # A part starts at a line's first vertex, or at the second copy of a cut one. The numbers
    # ascend, so the running maximum carries each part's on to its other vertices.
    starts = first[listed] | (np.diff(listed, prepend=-1) == 0)
    line = np.maximum.accumulate(np.where(starts, (vertices.line + along)[listed], 0))
    return vertices.take(listed)._replace(line=line)


def _within(vertices: Vertices, area: Any) -> Vertices:
    """Return a line for each edge that meets the area anywhere, be it only between two vertices.

    An *edge* is a stretch of line between two junctions. Edges are kept or dropped whole, so one
    may reach beyond the `area`, which is a Shapely polygon.
    """
    if len(vertices.id) == 0:
        return vertices
    # The lines are split here only to learn which vertices are junctions, so no CRS is needed.
    junction_ids = np.asarray(junctions.split(vertices, crs=None).network.node_ids)
    edges = _cut(vertices, np.isin(vertices.id, junction_ids))
    is_first, _ = edges.ends()
    edge = np.cumsum(is_first) - 1  # for each vertex
    shapely.prepare(area)
    meets_area = shapely.intersects(area, shapely.linestrings(edges.xy, indices=edge))
    return edges.take(meets_area[edge])


def _separate_sides(cut: Vertices, at: Ints) -> int:
    """Give each side of a barrier a node of its own, in place, so that no path crosses it.

    `at` has the positions of the vertices at barriers. A barrier's first side keeps its id, and the
    further ones get -1, -2 and so on. Return how many barriers have several sides.
    """
    # A side is known by the next node along it, so that ways which overlap stay one street.
    is_first, _ = cut.ends()
    # The lines have been cut, so a vertex at a barrier either begins its line or ends it.
    beside = np.where(is_first[at], at + 1, at - 1)
    # `sides` has the distinct pairs of a barrier and a next node, sorted by barrier, and `side` has
    # the row of it for each of `at`.
    sides, side = np.unique(
        np.column_stack([cut.id[at], cut.id[beside]]), axis=0, return_inverse=True
    )
    barrier = sides[:, 0]
    is_further = np.zeros(len(sides), bool)
    is_further[1:] = barrier[1:] == barrier[:-1]
    id_of_side = np.where(is_further, -np.cumsum(is_further), barrier)
    cut.id[at] = id_of_side[side.ravel()]
    return len(np.unique(barrier[is_further]))
