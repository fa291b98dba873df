"""Noding: giving lines a shared vertex where they meet on the map.

This module gives vertices their ids, joins lines that cross, and inserts new vertices. The module
`loose_ends` builds on it to close small gaps.

`Vertices` lists the vertices of all the lines in order, each with its line, its place, an *id* and
any level. Those with the same id are joined. They are *tidied* if none repeats the one before it
and no line has only one. A *level* counts storeys from the ground.

A *step* leads from a vertex, its *tail*, to the next on its line, and a *share* is a fraction of
its length. Steps between the same two ids run along one *segment*. `LineSteps` has each step's tail
(`leaving`) and segment (`number`), and the tail of one step along each segment (`example`).
"""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array, csgraph

from netclust.readers.network.coordinates import planar_distances
from netclust.readers.network.lines.junctions import LineSteps, Vertices
from netclust_storage.compiling import Array, Floats, Ints

#: Levels that differ by this much do not meet. It is half a storey.
APART = 0.5
#: The least share of its step that a point is given, so that it sorts after the step's tail.
_LEAST_SHARE = 1e-300


def identified(
    line: Ints, xy: Floats, level: Floats | None = None, known: Ints | None = None
) -> Vertices:
    """Return tidied vertices with ids from 0, which those in one place on one level share.

    `line`, `xy` and `level` have an entry for each vertex, and with no `level` all are on one.
    `known` has any earlier id of each, or -1. Vertices with the same one stay joined even across
    levels. Without levels it is not read, as such vertices are in one place and so joined anyway.
    """
    ids = _numbered(xy)
    if level is not None:
        ids = _ids_by_level(line, ids, level, known)
    kept = Vertices(line, ids, xy, level).tidied()
    return kept._replace(id=pd.factorize(kept.id)[0])


def _ids_by_level(line: Ints, place: Ints, level: Floats, known: Ints | None) -> Ints:
    """Return an id for each vertex, which it shares with those that it is joined to.

    Each array has an entry for every vertex, and `place` numbers the distinct places. Two vertices
    are linked if they are in one place and less than `APART` in level, if they follow each other on
    a line in one place, or if they have the same `known` id. Those ids are numbered from 0 without
    gaps, and -1 is none. The new ids are the connected components of the links.
    """
    # Sort by place and then by level, so that each vertex need only be compared with the next.
    order = np.lexsort((level, place))
    meets_next = (np.diff(place[order]) == 0) & (np.diff(level[order]) < APART)
    # A line that goes straight up, as a lift does, joins its levels.
    upright = np.flatnonzero((np.diff(place) == 0) & (np.diff(line) == 0))
    # Each link goes from a vertex in `tails` to the one at the same position in `heads`.
    tails = [order[:-1][meets_next], upright]
    heads = [order[1:][meets_next], upright + 1]
    if known is not None:
        # Link each vertex that has a known id to the first that has the same.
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


def level_on_steps(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    """Return the level at points on the steps that leave the vertices `tail`.

    `tail` has a vertex for each point in `xy`. The level changes evenly from one end of a step to
    the other.
    """
    level = vertices.levels()
    return np.asarray(level[tail] + _along(vertices, tail, xy) * (level[tail + 1] - level[tail]))


def _along(vertices: Vertices, tail: Ints, xy: Floats) -> Floats:
    """Return each point's share of its step. It is above 0, so that it sorts after the tail."""
    start = vertices.xy[tail]
    share = planar_distances(xy, start) / planar_distances(vertices.xy[tail + 1], start)
    # A point that lies a little off its step may be further from the tail than the head is, hence
    # the cap at 1.
    return np.asarray(np.clip(share, _LEAST_SHARE, 1))


def crossed(vertices: Vertices, *, join: bool) -> tuple[Vertices, int, int]:
    """Return the vertices, and how often lines cross unjoined on one level and on different ones.

    With `join`, those on one level get a shared vertex.
    """
    segments = LineSteps.of(vertices, vertices.id)
    # For each crossing: its two segments and its place.
    a, b, xy = _crossings(vertices, segments)
    level = level_on_steps(vertices, segments.example[a], xy)
    is_level = np.abs(level - level_on_steps(vertices, segments.example[b], xy)) < APART
    # Crossings are counted by place, as several pairs of segments may meet at one.
    n_level = len(np.unique(_numbered(xy[is_level])))
    n_apart = len(np.unique(_numbered(xy[~is_level])))
    if join:
        # Each crossing goes into both of its segments.
        both = np.concatenate([a[is_level], b[is_level]])
        xy = np.tile(xy[is_level], (2, 1))
        level = np.tile(level[is_level], 2)
        # For each insertion: the tail that it follows, its share of that step, and its row in `xy`.
        # A share is above 0, so as a `side` it puts the point after the tail.
        after, along, point = placed_on_steps(vertices, segments, both, xy)
        vertices = with_points_inserted(
            vertices, beside=after, side=along, xy=xy[point], level=level[point]
        )
    return vertices, n_level, n_apart


def _crossings(vertices: Vertices, segments: LineSteps) -> tuple[Ints, Ints, Floats]:
    """Return the pairs of segments that meet though they share no vertex, and where they do.

    The three arrays have an entry for each point of meeting. Two segments that overlap give both
    ends of the overlap.
    """
    shapes = segment_shapes(vertices, segments)
    # These are the pairs whose bounding boxes meet, each in both orders. One order is kept.
    pairs = shapely.STRtree(shapes).query(shapes)
    a, b = pairs.compress(pairs[0] < pairs[1], axis=1)
    # Each segment has two ids. Keep a pair if neither id of one is an id of the other.
    tail_id = vertices.id[segments.example]
    head_id = vertices.id[segments.example + 1]
    is_unjoined = np.ones(len(a), bool)
    for id_of_a in tail_id[a], head_id[a]:
        is_unjoined &= (id_of_a != tail_id[b]) & (id_of_a != head_id[b])
    a = a[is_unjoined]
    b = b[is_unjoined]
    # Few of those meet, and asking whether they do is quicker than asking where.
    do_meet = shapely.intersects(shapes[a], shapes[b])
    a = a[do_meet]
    b = b[do_meet]
    meetings = shapely.intersection(shapes[a], shapes[b])
    xy, pair = shapely.get_coordinates(meetings, return_index=True)
    return a[pair], b[pair], xy


def segment_shapes(vertices: Vertices, segments: LineSteps) -> Array:
    """Return each segment as a Shapely line."""
    ends = [vertices.xy[segments.example], vertices.xy[segments.example + 1]]
    return np.asarray(shapely.linestrings(np.stack(ends, axis=1)))


def placed_on_steps(
    vertices: Vertices, segments: LineSteps, segment: Ints, xy: Floats
) -> tuple[Ints, Floats, Ints]:
    """Put each point on every step that runs along its segment, as lines may overlap.

    Return, for each such pair, the step's tail, the share of the step, and the point's number.
    """
    steps = pd.DataFrame({"segment": segments.number, "after": segments.leaving})
    # `reset_index` puts the points' numbers in a column "index", and the merge repeats each point
    # for every step along its segment.
    hits = pd.DataFrame({"segment": segment}).reset_index().merge(steps, on="segment")
    after = hits["after"].to_numpy()
    point = hits["index"].to_numpy()
    return after, _along(vertices, after, xy[point]), point


def with_points_inserted(
    vertices: Vertices, beside: Ints, side: Floats, xy: Floats, level: Floats
) -> Vertices:
    """Return the vertices with new points at the places `xy`, on the given levels.

    The four arrays have an entry for each new point. It goes into the line of the vertex `beside`:
    before that vertex if its `side` is below 0, and otherwise after. Several beside one vertex go
    in the order of `side`. The ids are then given afresh, which joins each new point to whatever is
    at its place and on its level.
    """
    # Each old vertex counts as beside itself with a side of 0, so one sort puts all in order.
    anchor = np.concatenate([np.arange(len(vertices.id)), beside])
    order = np.lexsort((np.concatenate([np.zeros(len(vertices.id)), side]), anchor))
    line = vertices.line[anchor[order]]
    xy = np.concatenate([vertices.xy, xy])[order]
    if vertices.level is None:
        return identified(line, xy)
    # Old vertices that were joined stay so, even across levels. The new points have no id yet.
    known = np.concatenate([vertices.id, np.full(len(beside), -1)])
    return identified(line, xy, np.concatenate([vertices.level, level])[order], known[order])
