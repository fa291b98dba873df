"""Joining lines that meet on the map without sharing a vertex.

No vertex moves: a loose end is extended to what it nearly meets, so a generous tolerance can
neither shorten a road nor collapse a chain of short ones.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from netclust.model import geodesy
from netclust.readers.network.lines.junctions import LineSteps, Vertices
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Whether the vertices that end lines may join something on the given levels.
_Test = Callable[[Ints, Floats], Flags]

#: Places this many tolerances apart along a line count as joined by that line.
_NEAR = 3
#: Levels that differ by this much do not meet.
APART = 0.5
#: Lines stop at a place if the mean of their directions from it is this long: a fork of 80°.
_ONE_SIDED = 0.76


def identified(
    line: Ints, xy: Floats, level: Floats | None = None, known: Ints | None = None
) -> Vertices:
    """Tidied vertices, numbered from 0 so that those in one place on one level have one id.

    So do those that have the same `known` id, where that is not -1.
    """
    ids = _numbered(xy)
    if level is not None:
        order = np.lexsort((level, ids))
        meet = (np.diff(ids[order]) == 0) & (np.diff(level[order]) < APART)
        upright = np.flatnonzero((np.diff(ids) == 0) & (np.diff(line) == 0))
        a, b = [order[:-1][meet], upright], [order[1:][meet], upright + 1]
        if known is not None:
            a.append(np.flatnonzero(known >= 0))
            b.append(a[-1][np.unique(known[a[-1]], return_index=True)[1]][known[a[-1]]])
        links = np.concatenate(a), np.concatenate(b)
        graph = coo_array((np.ones(len(links[0]), bool), links), (len(ids),) * 2)
        ids = csgraph.connected_components(graph, directed=False)[1]
    kept = Vertices(line, ids, xy, level).tidied()
    return kept._replace(id=pd.factorize(kept.id)[0])


def _numbered(xy: Floats) -> Ints:
    return np.asarray(pd.factorize(xy[:, 0] + 1j * xy[:, 1])[0])


def join_ends(
    vertices: Vertices, tolerance: float, crs: str | None, *, across: bool = False
) -> tuple[Vertices, int]:
    """Join each end to the ends and the nearest line within `tolerance`. Count the new joins.

    They must be on its level; or with `across`, on another, where its own goes no further.
    """
    first, last = vertices.ends()
    ends = np.flatnonzero(first | last)
    ends = ends[np.unique(vertices.id[ends], return_index=True)[1]]
    segments = LineSteps.of(vertices, vertices.id)
    steps = geodesy.lengths(vertices.xy[:-1], vertices.xy[1:], crs)
    chainage = np.concatenate([[0], np.cumsum(np.where(last[:-1], 0, steps))])

    level, stops = vertices.levels(), _stops(vertices, chainage, tolerance) if across else None

    def may_join(end: Ints, other: Floats) -> Flags:
        is_level = np.abs(level[end] - other) < APART
        return is_level if stops is None else ~is_level & stops[vertices.id[end]]

    # The ends near one another form a knot, tied by the shortest links that connect it.
    knot, link_from, link_to = _knots(vertices, ends, chainage, tolerance, crs, may_join)
    loose, segment, foot = _nearest_lines(
        vertices, ends, knot, segments, chainage, tolerance, crs, may_join
    )
    foot_level = _level_on(vertices, segments.example[segment], foot)
    # An end with both a link and a line to reach goes out to one, back, and out to the other.
    extended = np.concatenate([link_from, loose])
    targets = np.concatenate([vertices.xy[link_to], foot])
    after, along, which = _on_segments(vertices, segments, segment, foot)
    outward = np.where(first[extended], -1.0, 1.0)
    twice = np.flatnonzero(np.isin(extended[len(link_from) :], link_from)) + len(link_from)
    reach = np.full(len(extended), 0.1)
    reach[twice] = 0.3
    joined = _inserted(
        vertices,
        np.concatenate([after, extended, extended[twice]]),
        np.concatenate([along, outward * reach, outward[twice] * 0.2]),
        np.concatenate([foot[which], targets, vertices.xy[extended[twice]]]),
        np.concatenate([foot_level[which], level[link_to], foot_level, level[extended[twice]]]),
    )
    return joined, len(extended)


def _stops(vertices: Vertices, chainage: Floats, tolerance: float) -> Flags:
    """By id, whether all the lines there leave to one side."""
    owner, heading = vertices.arms(chainage, _NEAR * tolerance)
    total = np.hypot(np.bincount(owner, np.cos(heading)), np.bincount(owner, np.sin(heading)))
    return np.asarray(total > _ONE_SIDED * np.bincount(owner))


def _level_on(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    """The level at points on the steps that leave the vertices `tail`."""
    level = vertices.levels()
    return np.asarray(level[tail] + _along(vertices, tail, xy) * (level[tail + 1] - level[tail]))


def _along(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    start, span = vertices.xy[tail], vertices.xy[tail + 1] - vertices.xy[tail]
    return np.asarray(np.clip(np.hypot(*(xy - start).T) / np.hypot(*span.T), 1e-300, 1))


def crossed(vertices: Vertices, *, join: bool) -> tuple[Vertices, int, int]:
    """Count the places where lines cross unjoined: on one level, and on different ones.

    With `join`, those on one level get a shared vertex.
    """
    segments = LineSteps.of(vertices, vertices.id)
    a, b, xy = _crossings(vertices, segments)
    level, other = (_level_on(vertices, segments.example[side], xy) for side in (a, b))
    meet = np.abs(level - other) < APART
    n_level, n_apart = (len(np.unique(_numbered(xy[kind]))) for kind in (meet, ~meet))
    if join:
        xy, level = np.tile(xy[meet], (2, 1)), np.tile(level[meet], 2)
        both = np.concatenate([a[meet], b[meet]])
        after, along, which = _on_segments(vertices, segments, both, xy)
        vertices = _inserted(vertices, after, along, xy[which], level[which])
    return vertices, n_level, n_apart


def _crossings(vertices: Vertices, segments: LineSteps) -> tuple[Ints, Ints, Floats]:
    """The pairs of segments that meet though they share no vertex, and where."""
    shapes = _shapes(vertices, segments)
    a, b = shapely.STRtree(shapes).query(shapes)
    ends = vertices.id[np.column_stack([segments.example, segments.example + 1])]
    apart = (a < b) & (ends[a, :, None] != ends[b, None, :]).all(axis=(1, 2))
    a, b = a[apart], b[apart]
    xy, pair = shapely.get_coordinates(
        shapely.intersection(shapes[a], shapes[b]), return_index=True
    )
    return a[pair], b[pair], xy


def _shapes(vertices: Vertices, segments: LineSteps) -> Array:
    ends = vertices.xy[segments.example], vertices.xy[segments.example + 1]
    return np.asarray(shapely.linestrings(np.stack(ends, axis=1)))


def _knots(
    vertices: Vertices,
    ends: Ints,
    chainage: Floats,
    tolerance: float,
    crs: str | None,
    may_join: _Test,
) -> tuple[Ints, Ints, Ints]:
    """The knot of each end, and the links to add, each from a different end."""
    space = geodesy.to_space(vertices.xy[ends], crs, crs)
    a, b = KDTree(space).query_pairs(tolerance, output_type="ndarray").T
    level = vertices.levels()[ends]
    allowed = may_join(ends[a], level[b]) | may_join(ends[b], level[a])
    a, b = a[allowed], b[allowed]
    # Two ends that a short stretch of line connects already need no link.
    end_at = np.full(len(vertices.id), -1)
    end_at[vertices.id[ends]] = np.arange(len(ends))
    visits = np.flatnonzero(end_at[vertices.id] >= 0)
    is_short = (np.diff(vertices.line[visits]) == 0) & (
        np.diff(chainage[visits]) <= _NEAR * tolerance
    )
    tail, head = (end_at[vertices.id[side]][is_short] for side in (visits[:-1], visits[1:]))
    existing = np.concatenate([tail * len(ends) + head, head * len(ends) + tail])

    def is_connected(a: Ints, b: Ints) -> Array:
        return np.isin(a.astype(np.int64) * len(ends) + b, existing)

    # SciPy takes a zero for no edge, and a connection that is there already should always win.
    gaps = np.linalg.norm(space[a] - space[b], axis=1)
    costs = np.where(is_connected(a, b), 1.0, 2.0 + np.argsort(np.argsort(gaps)))
    pairs = a.astype(np.int32), b.astype(np.int32)  # all that SciPy took before 1.17.1
    forest = csgraph.minimum_spanning_tree(coo_array((costs, pairs), (len(ends),) * 2))
    _, knot = csgraph.connected_components(forest, directed=False)
    roots = np.unique(knot, return_index=True)[1]
    parent = csgraph.dijkstra(
        forest, directed=False, indices=roots, return_predecessors=True, min_only=True
    )[1]
    child = np.flatnonzero(parent >= 0)
    child = child[~is_connected(child, parent[child])]
    return knot, ends[child], ends[parent[child]]


def _nearest_lines(
    vertices: Vertices,
    ends: Ints,
    knot: Ints,
    segments: LineSteps,
    chainage: Floats,
    tolerance: float,
    crs: str | None,
    may_join: _Test,
) -> tuple[Ints, Ints, Floats]:
    """For each knot near a line that it is not part of: an end, the segment, and where on it."""
    at = vertices.xy[ends]
    scale = _metres_per_unit(at, crs)
    boxes = shapely.box(*(at - tolerance / scale).T, *(at + tolerance / scale).T)
    end, segment = shapely.STRtree(_shapes(vertices, segments)).query(boxes)
    tail = segments.example[segment]

    to_tail, to_head = ((vertices.xy[k] - at[end]) * scale[end] for k in (tail, tail + 1))
    span = to_head - to_tail
    fraction = np.clip(-(to_tail * span).sum(axis=1) / (span**2).sum(axis=1), 0, 1)
    gap = np.hypot(*(to_tail + fraction[:, None] * span).T)

    # A line is near a knot merely by running into it, unless it has been away and come back.
    knot_of_place = np.full(len(vertices.id), -1)
    knot_of_place[vertices.id[ends]] = knot
    members = pd.DataFrame(
        {"knot": knot_of_place[vertices.id], "line": vertices.line, "member": chainage}
    )
    near = pd.DataFrame({"knot": knot[end], "line": vertices.line[tail]})
    near["foot"] = chainage[tail] + fraction * (chainage[tail + 1] - chainage[tail])
    own = near.reset_index().merge(members[members["knot"] >= 0], on=["knot", "line"])
    wanted = (gap <= tolerance) & may_join(ends[end], _level_on(vertices, tail, at[end]))
    wanted[own["index"][(own["foot"] - own["member"]).abs() <= _NEAR * tolerance]] = False

    order = np.flatnonzero(wanted)[np.argsort(gap[wanted], kind="stable")]
    best = order[np.unique(knot[end[order]], return_index=True)[1]]
    start, stop = vertices.xy[tail[best]], vertices.xy[tail[best] + 1]
    foot = start + fraction[best, None] * (stop - start)
    # An end that is on the line but for rounding needs no extension; a vertex beats a new one.
    foot = np.where((gap[best] <= tolerance * 1e-6)[:, None], at[end[best]], foot)
    from_start, from_stop = np.hypot(*to_tail[best].T), np.hypot(*to_head[best].T)
    vertex = np.where((from_start <= from_stop)[:, None], start, stop)
    foot = np.where((np.minimum(from_start, from_stop) <= tolerance)[:, None], vertex, foot)
    return ends[end[best]], segment[best], foot


def _metres_per_unit(xy: Floats, crs: str | None) -> Floats:
    """The local scale along each axis."""
    step = 1e-5 if geodesy.is_geographic(crs) else 1.0
    inward = np.where(xy > 0, -step, step)
    return np.column_stack(
        [geodesy.lengths(xy, xy + inward * axis, crs) / step for axis in np.eye(2)]
    )


def _on_segments(
    vertices: Vertices, segments: LineSteps, segment: Ints, xy: Floats
) -> tuple[Ints, Floats, Ints]:
    """Each point on every line along its segment: after which vertex, how far on, which point."""
    steps = pd.DataFrame({"segment": segments.number, "after": segments.leaving})
    hits = pd.DataFrame({"segment": segment}).reset_index().merge(steps, on="segment")
    after, which = hits["after"].to_numpy(), hits["index"].to_numpy()
    return after, _along(vertices, after, xy[which]), which


def _inserted(
    vertices: Vertices, beside: Ints, side: Floats, xy: Floats, level: Floats
) -> Vertices:
    """Add points to the lines, next to given vertices and in the order of `side`; 0 is on it."""
    anchor = np.concatenate([np.arange(len(vertices.id)), beside])
    order = np.lexsort((np.concatenate([np.zeros(len(vertices.id)), side]), anchor))
    line, xy = vertices.line[anchor[order]], np.concatenate([vertices.xy, xy])[order]
    if vertices.level is None:
        return identified(line, xy)
    known = np.concatenate([vertices.id, np.full(len(beside), -1)])
    return identified(line, xy, np.concatenate([vertices.level, level])[order], known[order])
