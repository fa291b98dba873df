"""Closing small gaps, by extending the ends of lines to what they nearly meet.

No vertex moves, so a generous tolerance can neither shorten a road nor collapse a chain of short
ones. The *tolerance* is the widest gap that is closed: in metres, or with no CRS in the
coordinates' own unit.

Ends that are within the tolerance of one another, directly or through other ends, form a *knot*. A
*link* extends one end of a knot to another. A *foot* is the place on a line that an end is extended
to. An end is named either by its vertex or by its position in `_EndSearch.ends`.

`Vertices` lists the vertices of all the lines in order, and those with the same *id* are joined. A
*step* leads from a vertex, its *tail*, to the next on its line, its *head*. Steps between the same
two ids run along one *segment*. *Chainage* is the distance along all the lines laid end to end. A
*level* counts storeys from the ground, and levels that differ by `APART` do not meet.

A *share* is a fraction of a step's length, from its tail. `noding.with_points_inserted` puts each
new point into the line of the vertex that it is `beside`: before it if its `side` is negative and
otherwise after, in the order of `side`. It then joins whatever is in one place on one level.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from netclust.model import geodesy
from netclust.readers.network.lines import noding
from netclust.readers.network.lines.junctions import LineSteps, Vertices
from netclust.readers.network.lines.noding import APART
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Places this many tolerances apart along a line count as joined by that line. It is above 1
#: because the way along a bent line is longer than the gap between its two places. The exact figure
#: is a judgement.
_NEAR = 3
#: In tolerances: how far along a line its direction is sighted. It is several, so that a kink no
#: larger than the gaps being closed does not decide it.
_SIGHTING = 3
#: Lines stop at a place if the mean of their unit directions from it is longer than this. It is
#: about the cosine of 40°, which two lines give if they fork at 80°.
_ONE_SIDED = 0.76
#: In tolerances: a gap this small is only rounding.
_ROUNDING = 1e-6
#: In degrees: about a metre.
_METRE_IN_DEGREES = 1e-5
# The order of the points that are added beyond a line's end. An end that has both a link and a
# foot to reach goes out to one, back, and out to the other. These are only keys to sort by.
_FIRST_OUT = 0.1
_BACK = 0.2
_SECOND_OUT = 0.3


class _EndSearch(NamedTuple):
    """What is needed to find out what the lines' ends nearly meet."""

    vertices: Vertices
    #: One vertex for each id at which a line ends.
    ends: Ints
    #: Each step's tail (`leaving`) and segment (`number`), and a tail of each segment (`example`).
    segments: LineSteps
    chainage: Floats
    tolerance: float
    crs: str | None
    #: By id, whether its level goes no further. None if ends are to stay on their own level.
    stops: Flags | None

    def may_join(self, end: Ints, other_level: Floats) -> Flags:
        """Return whether each of these vertices, which end lines, may join something on a level.

        `other_level` has a level for each vertex in `end`. Usually an end may join only its own
        level. When `stops` is given the search is across levels: an end may then join only another
        level, and only if no line on its own level goes on from there.
        """
        is_level: Flags = np.abs(self.vertices.levels()[end] - other_level) < APART
        if self.stops is None:
            return is_level
        return np.asarray(~is_level & self.stops[self.vertices.id[end]])


class _Knots(NamedTuple):
    """The knot of each end, and the links to add between vertices, each from a different end."""

    of_end: Ints
    link_from: Ints
    link_to: Ints


class _Feet(NamedTuple):
    """The vertices that are to be extended to a line, and the segment and the place for each."""

    vertex: Ints
    segment: Ints
    xy: Floats


def join_ends(
    vertices: Vertices, tolerance: float, crs: str | None, *, across: bool = False
) -> tuple[Vertices, int]:
    """Join each end to the other ends and to the nearest line that are within `tolerance`.

    Return the vertices with the extensions, and how many joins were made. What an end joins must be
    on its own level. With `across` it must be on another, and only the ends at which their own
    level goes no further are joined, as where a bridge lands.
    """
    is_first, is_last = vertices.ends()
    ends = np.flatnonzero(is_first | is_last)
    # Ends that are joined already are searched for once, as one.
    _, first_with_id = np.unique(vertices.id[ends], return_index=True)
    # The jump from one line's last vertex to the next line's first adds nothing to the chainage.
    steps = geodesy.lengths(vertices.xy[:-1], vertices.xy[1:], crs)
    chainage = np.concatenate([[0], np.cumsum(np.where(is_last[:-1], 0, steps))])
    search = _EndSearch(
        vertices=vertices,
        ends=ends[first_with_id],
        segments=LineSteps.of(vertices, vertices.id),
        chainage=chainage,
        tolerance=tolerance,
        crs=crs,
        stops=_stops(vertices, chainage, tolerance) if across else None,
    )
    knots = _knots(search)
    feet = _nearest_lines(search, knots.of_end)
    return _extended(search, knots, feet), len(knots.link_from) + len(feet.vertex)


def _extended(search: _EndSearch, knots: _Knots, feet: _Feet) -> Vertices:
    """Extend the ends along their links and to their feet, and make each foot a vertex."""
    vertices = search.vertices
    level = vertices.levels()
    foot_level = noding.level_on_steps(vertices, search.segments.example[feet.segment], feet.xy)
    # Each foot goes into every step along its segment. For each such insertion, these are the
    # step's tail, the share of the step, and the number of the foot.
    after, along, foot = noding.placed_on_steps(vertices, search.segments, feet.segment, feet.xy)

    # For each extension, the links first: the vertex that is extended, and the place that it
    # reaches.
    extended = np.concatenate([knots.link_from, feet.vertex])
    targets = np.concatenate([vertices.xy[knots.link_to], feet.xy])
    is_first, _ = vertices.ends()
    # A new point goes before a line's first vertex, which a negative side means, or after its last.
    outward = np.where(is_first[extended], -1.0, 1.0)
    # These are the extensions to a foot from an end that also has a link. They come second, after
    # the line has gone back to that end.
    twice = len(knots.link_from) + np.flatnonzero(np.isin(feet.vertex, knots.link_from))
    turn = np.full(len(extended), _FIRST_OUT)
    turn[twice] = _SECOND_OUT
    revisited = extended[twice]
    # The new points are the feet inside lines, the ends' targets, and the ends that are revisited.
    # Each takes the level of what it reaches, so that it is joined to that.
    return noding.with_points_inserted(
        vertices,
        beside=np.concatenate([after, extended, revisited]),
        side=np.concatenate([along, outward * turn, outward[twice] * _BACK]),
        xy=np.concatenate([feet.xy[foot], targets, vertices.xy[revisited]]),
        level=np.concatenate(
            [foot_level[foot], level[knots.link_to], foot_level, level[revisited]]
        ),
    )


def _stops(vertices: Vertices, chainage: Floats, tolerance: float) -> Flags:
    """Return, by id, whether all the lines there leave to one side, so that none goes on."""
    # For each direction in which a line leaves a vertex: that vertex's id, and the angle.
    owner, heading = vertices.arms(chainage, reach=_SIGHTING * tolerance)
    # Sum the unit vectors at each id. They cancel where a line passes through, and add up where all
    # point one way.
    total = np.hypot(np.bincount(owner, np.cos(heading)), np.bincount(owner, np.sin(heading)))
    # The count of directions at each id turns the sum into a mean.
    return np.asarray(total > _ONE_SIDED * np.bincount(owner))


def _knots(search: _EndSearch) -> _Knots:
    """Group the ends into knots, and tie each with its minimum spanning tree.

    The tree closes the shortest gaps that suffice to connect a knot. Two ends that a short stretch
    of line joins already get no link.
    """
    ends = search.ends
    # Find the pairs of ends within the tolerance, as positions in `ends`. `space` has points in
    # three dimensions, between which distances are metres if there is a CRS. `frame` keeps them on
    # the layer's own datum, as they are compared only with each other.
    space = geodesy.to_space(search.vertices.xy[ends], search.crs, frame=search.crs)
    a, b = KDTree(space).query_pairs(search.tolerance, output_type="ndarray").T
    level = search.vertices.levels()[ends]
    # It is enough that either end may join the other, as where a bridge lands on a road that goes
    # on.
    is_allowed = search.may_join(ends[a], level[b]) | search.may_join(ends[b], level[a])
    a = a[is_allowed]
    b = b[is_allowed]
    connected = _connected_pairs(search)

    def is_connected(one: Ints, other: Ints) -> Array:
        """Return whether a short stretch of line joins these ends, which then need no link."""
        # Each pair is packed into one number, as `_connected_pairs` packs them.
        return np.isin(one.astype(np.int64) * len(ends) + other, connected)

    # A connection that is there already costs 1, so that it always wins, and not 0, which SciPy
    # takes for no edge. The gaps cost 2, 3 and so on, from the shortest; only their order matters.
    rank_of_gap = np.argsort(np.argsort(np.linalg.norm(space[a] - space[b], axis=1)))
    costs = np.where(is_connected(a, b), 1.0, 2.0 + rank_of_gap)
    pairs = (a.astype(np.int32), b.astype(np.int32))  # all that SciPy took before 1.17.1
    forest = csgraph.minimum_spanning_tree(coo_array((costs, pairs), (len(ends), len(ends))))
    _, knot = csgraph.connected_components(forest, directed=False)
    # Each end is linked to its parent in a rooted tree, so that none has two links to follow.
    _, roots = np.unique(knot, return_index=True)
    _, parent, _ = csgraph.dijkstra(
        forest, directed=False, indices=roots, return_predecessors=True, min_only=True
    )
    child = np.flatnonzero(parent >= 0)  # SciPy gives a root a negative parent
    child = child[~is_connected(child, parent[child])]
    return _Knots(of_end=knot, link_from=ends[child], link_to=ends[parent[child]])


def _connected_pairs(search: _EndSearch) -> Ints:
    """Return ``a * len(ends) + b`` for the ends `a` and `b` that a short stretch of line joins.

    `a` and `b` are positions in `search.ends`, and each pair is listed in both orders.
    """
    vertices = search.vertices
    n_ends = len(search.ends)
    # For each id, its position in `search.ends`, or -1 if no line ends there.
    end_of_id = np.full(len(vertices.id), -1)
    end_of_id[vertices.id[search.ends]] = np.arange(n_ends)
    # A visit is a vertex that has such an id. Two in a row on one line are joined by that line.
    visits = np.flatnonzero(end_of_id[vertices.id] >= 0)
    is_same_line = np.diff(vertices.line[visits]) == 0
    is_short = is_same_line & (np.diff(search.chainage[visits]) <= _NEAR * search.tolerance)
    visited = end_of_id[vertices.id[visits]]
    a = visited[:-1][is_short]
    b = visited[1:][is_short]
    return np.concatenate([a * n_ends + b, b * n_ends + a])


def _nearest_lines(search: _EndSearch, knot: Ints) -> _Feet:
    """Find a foot for each knot that is near a line which it is not part of.

    `knot` is that of each end. The end that is nearest to such a line is the one to be extended.
    """
    vertices = search.vertices
    tolerance = search.tolerance
    places = vertices.xy[search.ends]
    scale = _metres_per_unit(places, search.crs)
    # A box that reaches the tolerance each way from an end finds the segments that may be near it.
    west, south = (places - tolerance / scale).T
    east, north = (places + tolerance / scale).T
    index = shapely.STRtree(noding.segment_shapes(vertices, search.segments))
    end, segment = index.query(shapely.box(west, south, east, north))
    tail = search.segments.example[segment]
    # Nearly all of those segments are joined to their end already, and need no measuring.
    end_id = vertices.id[search.ends[end]]
    is_apart = (vertices.id[tail] != end_id) & (vertices.id[tail + 1] != end_id)
    # From here on, each array has an entry for every pair of an end and a segment near it.
    end = end[is_apart]
    segment = segment[is_apart]
    tail = tail[is_apart]
    # These vectors lead from the end to the segment's two vertices, in the tolerance's unit.
    to_tail = (vertices.xy[tail] - places[end]) * scale[end]
    to_head = (vertices.xy[tail + 1] - places[end]) * scale[end]
    span = to_head - to_tail
    # Projecting the end onto the segment gives the share of it at which it is nearest.
    share = np.clip(-(to_tail * span).sum(axis=1) / (span**2).sum(axis=1), 0, 1)
    gap = _norms(to_tail + share[:, None] * span)

    # The end's own place stands in for its foot, which is within the tolerance of it if it is
    # wanted.
    foot_level = noding.level_on_steps(vertices, tail, places[end])
    is_wanted = (gap <= tolerance) & search.may_join(search.ends[end], foot_level)
    is_wanted[_on_own_line(search, knot, end, tail, share)] = False
    # Of the wanted pairs, each knot takes the one with the least gap.
    nearest_first = np.flatnonzero(is_wanted)[np.argsort(gap[is_wanted], kind="stable")]
    _, first_of_knot = np.unique(knot[end[nearest_first]], return_index=True)
    best = nearest_first[first_of_knot]

    start = vertices.xy[tail[best]]
    stop = vertices.xy[tail[best] + 1]
    foot = start + share[best, None] * (stop - start)
    # An end that is on the line but for rounding needs no extension.
    foot = np.where((gap[best] <= tolerance * _ROUNDING)[:, None], places[end[best]], foot)
    # If a vertex of the segment is within the tolerance, the nearer one is the foot, so that no new
    # vertex is made right beside it.
    from_start = _norms(to_tail[best])
    from_stop = _norms(to_head[best])
    nearer_vertex = np.where((from_start <= from_stop)[:, None], start, stop)
    foot = np.where((np.minimum(from_start, from_stop) <= tolerance)[:, None], nearer_vertex, foot)
    return _Feet(vertex=search.ends[end[best]], segment=segment[best], xy=foot)


def _on_own_line(search: _EndSearch, knot: Ints, end: Ints, tail: Ints, share: Floats) -> Ints:
    """Return which feet are just a short way along a line from the knot of their own `end`.

    `knot` has the knot of every end. `end`, `tail` and `share` have an entry for each possible
    foot, which is at that share of the step from that tail. The result has positions in those.

    A line is near a knot merely by running into it, and that is no reason for a join unless it has
    been away and come back.
    """
    vertices = search.vertices
    chainage = search.chainage
    # An id at which no line ends has the knot -1.
    knot_of_id = np.full(len(vertices.id), -1)
    knot_of_id[vertices.id[search.ends]] = knot
    visits = pd.DataFrame({"knot": knot_of_id[vertices.id], "line": vertices.line, "at": chainage})
    feet = pd.DataFrame({"knot": knot[end], "line": vertices.line[tail]})
    feet["foot"] = chainage[tail] + share * (chainage[tail + 1] - chainage[tail])
    # Pair each foot with every vertex at which its line visits its knot. "at" and "foot" are their
    # chainages, and "index" is the foot's position.
    pairs = feet.reset_index().merge(visits[visits["knot"] >= 0], on=["knot", "line"])
    is_near = (pairs["foot"] - pairs["at"]).abs() <= _NEAR * search.tolerance
    return np.asarray(pairs["index"][is_near])


def _norms(vectors: Floats) -> Floats:
    """Return the length of each vector in the plane."""
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def _metres_per_unit(xy: Floats, crs: str | None) -> Floats:
    """Return the scale along each axis at each place, measured over a step of about a metre.

    The result has a row for each place, with the metres in a unit of x and in a unit of y. With no
    CRS both are 1.
    """
    step = _METRE_IN_DEGREES if geodesy.is_geographic(crs) else 1.0
    # A step towards the origin cannot pass a pole.
    inward = np.where(xy > 0, -step, step)
    return np.column_stack(
        [geodesy.lengths(xy, xy + inward * axis, crs) / step for axis in np.eye(2)]
    )
