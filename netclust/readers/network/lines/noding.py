"""Noding: joining lines that meet on the map without sharing a vertex.

No vertex moves: a loose end is extended to what it nearly meets, so a generous tolerance can
neither shorten a road nor collapse a chain of short ones.

A *step* leads from a vertex, its *tail*, to the next on its line. Steps between the same two places
run along one *segment*. *Chainage* is the distance along all the lines laid end to end. Ends that
are within the tolerance of one another form a *knot*. A *foot* is the place on a line that an end
is extended to.

The *tolerance* is the widest gap that is closed. A *link* extends one end of a knot to another. A
*level* counts storeys from the ground. Vertices with the same *id* are joined, and they are
*tidied* if none repeats the one before it and no line has only one.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from netclust.model import geodesy
from netclust.readers.network.coordinates import planar_distances
from netclust.readers.network.lines.junctions import LineSteps, Vertices
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Places this many tolerances apart along a line count as joined by that line.
_NEAR = 3
#: Levels that differ by this much do not meet.
APART = 0.5
#: Lines stop at a place if the mean of their directions from it is this long: a fork of 80°.
_ONE_SIDED = 0.76
#: In tolerances: a gap this small is only rounding.
_ROUNDING = 1e-6
#: The least share of its step that a point is given, so that it sorts after the step's tail.
_LEAST_SHARE = 1e-300
#: In degrees: about a metre.
_METRE_IN_DEGREES = 1e-5
# The order of the points that are added beyond a line's end. An end that has both a link and a
# foot to reach goes out to one, back, and out to the other.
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
        """Return whether these vertices, which end lines, may join something on those levels."""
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


def identified(
    line: Ints, xy: Floats, level: Floats | None = None, known: Ints | None = None
) -> Vertices:
    """Return tidied vertices with ids from 0, which those in one place on one level share.

    Vertices that have the same `known` id share one too, where that is not -1.
    """
    ids = _numbered(xy)
    if level is not None:
        ids = _ids_by_level(line, ids, level, known)
    kept = Vertices(line, ids, xy, level).tidied()
    return kept._replace(id=pd.factorize(kept.id)[0])


def _ids_by_level(line: Ints, place: Ints, level: Floats, known: Ints | None) -> Ints:
    """Link the vertices that are to be one, and return the connected component of each."""
    order = np.lexsort((level, place))
    meets_next = (np.diff(place[order]) == 0) & (np.diff(level[order]) < APART)
    # A line that goes straight up, as a lift does, joins its levels.
    upright = np.flatnonzero((np.diff(place) == 0) & (np.diff(line) == 0))
    tails = [order[:-1][meets_next], upright]
    heads = [order[1:][meets_next], upright + 1]
    if known is not None:
        with_id = np.flatnonzero(known >= 0)
        _, first_with_id = np.unique(known[with_id], return_index=True)
        tails.append(with_id)
        heads.append(with_id[first_with_id][known[with_id]])
    tail = np.concatenate(tails)
    head = np.concatenate(heads)
    graph = coo_array((np.ones(len(tail), bool), (tail, head)), shape=(len(place), len(place)))
    _, component = csgraph.connected_components(graph, directed=False)
    return np.asarray(component)


def _numbered(xy: Floats) -> Ints:
    """Number the distinct places from 0. As a complex number, each is a single key."""
    return np.asarray(pd.factorize(xy[:, 0] + 1j * xy[:, 1])[0])


def join_ends(
    vertices: Vertices, tolerance: float, crs: str | None, *, across: bool = False
) -> tuple[Vertices, int]:
    """Join each end to the ends and the nearest line within `tolerance`. Count the new joins.

    They must be on its level; or with `across`, on another, where its own goes no further.
    """
    is_first, is_last = vertices.ends()
    ends = np.flatnonzero(is_first | is_last)
    _, first_with_id = np.unique(vertices.id[ends], return_index=True)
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
    foot_level = _level_on(vertices, search.segments.example[feet.segment], feet.xy)
    after, along, foot = _on_segments(vertices, search.segments, feet.segment, feet.xy)

    extended = np.concatenate([knots.link_from, feet.vertex])
    targets = np.concatenate([vertices.xy[knots.link_to], feet.xy])
    is_first, _ = vertices.ends()
    outward = np.where(is_first[extended], -1.0, 1.0)
    twice = len(knots.link_from) + np.flatnonzero(np.isin(feet.vertex, knots.link_from))
    turn = np.full(len(extended), _FIRST_OUT)
    turn[twice] = _SECOND_OUT
    revisited = extended[twice]
    # The new points are the feet inside lines, the ends' targets, and the ends that are revisited.
    return _inserted(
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
    owner, heading = vertices.arms(chainage, reach=_NEAR * tolerance)
    total = np.hypot(np.bincount(owner, np.cos(heading)), np.bincount(owner, np.sin(heading)))
    return np.asarray(total > _ONE_SIDED * np.bincount(owner))


def _level_on(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    """Return the level at points on the steps that leave the vertices `tail`."""
    level = vertices.levels()
    return np.asarray(level[tail] + _along(vertices, tail, xy) * (level[tail + 1] - level[tail]))


def _along(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    """Return each point's share of its step. It is above 0, so that it sorts after the tail."""
    start = vertices.xy[tail]
    share = planar_distances(xy, start) / planar_distances(vertices.xy[tail + 1], start)
    return np.asarray(np.clip(share, _LEAST_SHARE, 1))


def crossed(vertices: Vertices, *, join: bool) -> tuple[Vertices, int, int]:
    """Return the vertices, and how often lines cross unjoined on one level and on different ones.

    With `join`, those on one level get a shared vertex.
    """
    segments = LineSteps.of(vertices, vertices.id)
    a, b, xy = _crossings(vertices, segments)
    level = _level_on(vertices, segments.example[a], xy)
    is_level = np.abs(level - _level_on(vertices, segments.example[b], xy)) < APART
    n_level = len(np.unique(_numbered(xy[is_level])))
    n_apart = len(np.unique(_numbered(xy[~is_level])))
    if join:
        # Each crossing goes into both of its segments.
        both = np.concatenate([a[is_level], b[is_level]])
        xy = np.tile(xy[is_level], (2, 1))
        level = np.tile(level[is_level], 2)
        after, along, point = _on_segments(vertices, segments, both, xy)
        vertices = _inserted(vertices, beside=after, side=along, xy=xy[point], level=level[point])
    return vertices, n_level, n_apart


def _crossings(vertices: Vertices, segments: LineSteps) -> tuple[Ints, Ints, Floats]:
    """Return the pairs of segments that meet though they share no vertex, and where they do."""
    shapes = _shapes(vertices, segments)
    a, b = shapely.STRtree(shapes).query(shapes)
    ids = vertices.id[np.column_stack([segments.example, segments.example + 1])]
    is_unjoined = (a < b) & (ids[a, :, None] != ids[b, None, :]).all(axis=(1, 2))
    a = a[is_unjoined]
    b = b[is_unjoined]
    meetings = shapely.intersection(shapes[a], shapes[b])
    xy, pair = shapely.get_coordinates(meetings, return_index=True)
    return a[pair], b[pair], xy


def _shapes(vertices: Vertices, segments: LineSteps) -> Array:
    """Return each segment as a Shapely line."""
    ends = [vertices.xy[segments.example], vertices.xy[segments.example + 1]]
    return np.asarray(shapely.linestrings(np.stack(ends, axis=1)))


def _knots(search: _EndSearch) -> _Knots:
    """Group the ends into knots, and tie each with its minimum spanning tree."""
    ends = search.ends
    space = geodesy.to_space(search.vertices.xy[ends], search.crs, frame=search.crs)
    a, b = KDTree(space).query_pairs(search.tolerance, output_type="ndarray").T
    level = search.vertices.levels()[ends]
    is_allowed = search.may_join(ends[a], level[b]) | search.may_join(ends[b], level[a])
    a = a[is_allowed]
    b = b[is_allowed]
    connected = _connected_pairs(search)

    def is_connected(one: Ints, other: Ints) -> Array:
        """Return whether a short stretch of line joins these ends, which then need no link."""
        return np.isin(one.astype(np.int64) * len(ends) + other, connected)

    # SciPy takes a zero for no edge, and a connection that is there already should always win.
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
    child = np.flatnonzero(parent >= 0)
    child = child[~is_connected(child, parent[child])]
    return _Knots(of_end=knot, link_from=ends[child], link_to=ends[parent[child]])


def _connected_pairs(search: _EndSearch) -> Ints:
    """Return ``a * len(ends) + b`` for the ends `a` and `b` that a short stretch of line joins."""
    vertices = search.vertices
    n_ends = len(search.ends)
    end_of_id = np.full(len(vertices.id), -1)
    end_of_id[vertices.id[search.ends]] = np.arange(n_ends)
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
    west, south = (places - tolerance / scale).T
    east, north = (places + tolerance / scale).T
    index = shapely.STRtree(_shapes(vertices, search.segments))
    # From here on, each array has an entry for every pair of an end and a segment near it.
    end, segment = index.query(shapely.box(west, south, east, north))
    tail = search.segments.example[segment]
    to_tail = (vertices.xy[tail] - places[end]) * scale[end]
    to_head = (vertices.xy[tail + 1] - places[end]) * scale[end]
    span = to_head - to_tail
    share = np.clip(-(to_tail * span).sum(axis=1) / (span**2).sum(axis=1), 0, 1)
    gap = _norms(to_tail + share[:, None] * span)

    foot_level = _level_on(vertices, tail, places[end])
    is_wanted = (gap <= tolerance) & search.may_join(search.ends[end], foot_level)
    is_wanted[_on_own_line(search, knot, end, tail, share)] = False
    nearest_first = np.flatnonzero(is_wanted)[np.argsort(gap[is_wanted], kind="stable")]
    _, first_of_knot = np.unique(knot[end[nearest_first]], return_index=True)
    best = nearest_first[first_of_knot]

    start = vertices.xy[tail[best]]
    stop = vertices.xy[tail[best] + 1]
    foot = start + share[best, None] * (stop - start)
    # An end that is on the line but for rounding needs no extension.
    foot = np.where((gap[best] <= tolerance * _ROUNDING)[:, None], places[end[best]], foot)
    # A vertex within the tolerance is better than a new one.
    from_start = _norms(to_tail[best])
    from_stop = _norms(to_head[best])
    nearer_vertex = np.where((from_start <= from_stop)[:, None], start, stop)
    foot = np.where((np.minimum(from_start, from_stop) <= tolerance)[:, None], nearer_vertex, foot)
    return _Feet(vertex=search.ends[end[best]], segment=segment[best], xy=foot)


def _on_own_line(search: _EndSearch, knot: Ints, end: Ints, tail: Ints, share: Floats) -> Ints:
    """Return which feet are just a short way along a line from the knot of their own `end`.

    Each foot is at a `share` of the step from its `tail`. A line is near a knot merely by running
    into it, and that is no reason for a join unless it has been away and come back.
    """
    vertices = search.vertices
    chainage = search.chainage
    knot_of_id = np.full(len(vertices.id), -1)
    knot_of_id[vertices.id[search.ends]] = knot
    visits = pd.DataFrame({"knot": knot_of_id[vertices.id], "line": vertices.line, "at": chainage})
    feet = pd.DataFrame({"knot": knot[end], "line": vertices.line[tail]})
    feet["foot"] = chainage[tail] + share * (chainage[tail + 1] - chainage[tail])
    pairs = feet.reset_index().merge(visits[visits["knot"] >= 0], on=["knot", "line"])
    is_near = (pairs["foot"] - pairs["at"]).abs() <= _NEAR * search.tolerance
    return np.asarray(pairs["index"][is_near])


def _norms(vectors: Floats) -> Floats:
    """Return the length of each vector in the plane."""
    return np.asarray(np.hypot(vectors[:, 0], vectors[:, 1]))


def _metres_per_unit(xy: Floats, crs: str | None) -> Floats:
    """Return the scale along each axis at each place, measured over a step of about a metre."""
    step = _METRE_IN_DEGREES if geodesy.is_geographic(crs) else 1.0
    # A step towards the origin cannot pass a pole.
    inward = np.where(xy > 0, -step, step)
    return np.column_stack(
        [geodesy.lengths(xy, xy + inward * axis, crs) / step for axis in np.eye(2)]
    )


def _on_segments(
    vertices: Vertices, segments: LineSteps, segment: Ints, xy: Floats
) -> tuple[Ints, Floats, Ints]:
    """Put each point on every step that runs along its segment, as lines may overlap.

    Return, for each such pair, the step's tail, the share of the step, and the point's number.
    """
    steps = pd.DataFrame({"segment": segments.number, "after": segments.leaving})
    hits = pd.DataFrame({"segment": segment}).reset_index().merge(steps, on="segment")
    after = hits["after"].to_numpy()
    point = hits["index"].to_numpy()
    return after, _along(vertices, after, xy[point]), point


def _inserted(
    vertices: Vertices, beside: Ints, side: Floats, xy: Floats, level: Floats
) -> Vertices:
    """Add points to the lines `beside` given vertices: before one if `side` is below 0, or after.

    Several beside one vertex go in the order of `side`.
    """
    anchor = np.concatenate([np.arange(len(vertices.id)), beside])
    order = np.lexsort((np.concatenate([np.zeros(len(vertices.id)), side]), anchor))
    line = vertices.line[anchor[order]]
    xy = np.concatenate([vertices.xy, xy])[order]
    if vertices.level is None:
        return identified(line, xy)
    known = np.concatenate([vertices.id, np.full(len(beside), -1)])
    return identified(line, xy, np.concatenate([vertices.level, level])[order], known[order])
