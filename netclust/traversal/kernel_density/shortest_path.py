"""The Epanechnikov and quartic kernels, as functions of shortest-path distance.

An edge is reached only through its ends. So one search from each end serves all its segments and
points: every point in range is listed once, with its distance from both. Neighbouring edges search
much the same streets, so a task copies those out of the pool once.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import int_list
from netclust.traversal import frontier, regions
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

_BATCH = 1024
# `far` is a place among the tile's nodes, and `first` and `stop` are places among its points.
_ARC = np.dtype(
    [("weight", "f8"), *((name, "i4") for name in ("far", "direction", "edge", "first", "stop"))],
    align=True,
)
_POINT = np.dtype([("gap", "f8"), ("weight", "f8")])


class _Tile(NamedTuple):
    """The streets round some edges. `places` has each node's place in it, as its source."""

    places: Frontier
    starts: Ints
    arcs: Array
    points: Array


class _End(NamedTuple):
    """A search of the tile from one end of an edge, and the nodes that it reached."""

    search: Frontier
    nodes: Ints


class _Job(NamedTuple):
    bandwidth: float
    is_quartic: bool
    weights: Floats
    #: Rows for the points that wait to be added: distance from u, from v, weight, and scratch.
    batch: Floats


def on_edges(
    walker: Walker,
    edges: Array,
    spans: Ints,
    bandwidth: float,
    weights: Floats,
    is_quartic: bool,
    on_segments: Floats,
    at_points: Floats,
) -> None:
    """As `heat.on_edges`, but a segment gets the density at its middle."""
    store, workspace = walker.store, walker.workspace
    listed = int_list.new(walker.n_nodes, workspace)
    _surround(store, walker.search, listed, edges, bandwidth)
    nodes = int_list.contents(listed)
    starts = workspace.zeros(len(nodes) + 1, np.int64)
    tile = _Tile(walker.search, starts, np.zeros(0, _ARC), np.zeros(0, _POINT))
    if n_points := _copy(store, nodes, weights, tile):
        arcs, points = workspace.zeros(int(starts[-1]), _ARC), workspace.zeros(n_points, _POINT)
        tile = tile._replace(arcs=arcs, points=points)
        _copy(store, nodes, weights, tile)
        count = len(nodes)
        u, v = (_End(frontier.new(count, workspace), int_list.new(count, workspace)) for _ in "uv")
        job = _Job(bandwidth, is_quartic, weights, np.zeros((4, _BATCH)))
        _fill(store, tile, u, v, job, edges, spans, on_segments, at_points)


@kernel
def _surround(store: Record, search: Frontier, nodes: Ints, edges: Array, radius: float) -> None:
    """List and number the nodes within `radius` of these edges."""
    regions.restart(search, nodes)
    for slot in range(len(edges)):
        regions.reach(search, nodes, index(edges[slot].u), 0.0, radius)
        regions.reach(search, nodes, index(edges[slot].v), 0.0, radius)
    regions.spread(store, search, nodes, radius)
    regions.number(search, nodes)


@kernel
def _copy(store: Record, nodes: Ints, weights: Floats, tile: _Tile) -> int:
    """Count the arcs of these nodes and the points on each, and copy them if there is room."""
    n_arcs = n_points = 0
    for place in range(len(nodes)):
        for slot in range(adjacency.load(store, index(nodes[place]))):
            arc, first, edge = adjacency.arc(store, slot), n_points, index(NOBODY)
            if adjacency.has_points(arc):
                group = groups.load(store, index(arc.point))
                edge, n_points = group.edge, n_points + group.stop - group.first
                for point in range(group.first, group.stop if len(tile.arcs) else 0):
                    held = tile.points[first + point - group.first]
                    held.gap = groups.gap(store, group, point, adjacency.direction(arc))
                    held.weight = weight_of(weights, point)
            if len(tile.arcs):
                ours = tile.arcs[n_arcs]
                ours.weight, ours.direction = arc.weight, adjacency.direction(arc)
                ours.far = frontier.source(tile.places, adjacency.neighbour(arc))
                ours.edge, ours.first, ours.stop = edge, first, n_points
            n_arcs += 1
        tile.starts[place + 1] = n_arcs
    return n_points


@kernel
def _fill(
    store: Record,
    tile: _Tile,
    u: _End,
    v: _End,
    job: _Job,
    edges: Array,
    spans: Ints,
    on_segments: Floats,
    at_points: Floats,
) -> None:
    """Add up the kernel on the segments and at the points of these edges."""
    at_u = at_v = index(NOBODY)
    for slot in range(len(edges)):
        home = groups.of_record(edges[slot])
        start, end = frontier.source(tile.places, home.u), frontier.source(tile.places, home.v)
        if start == at_v or end == at_u:
            u, v, at_u, at_v = v, u, at_v, at_u
        if start != at_u:
            _search_from(tile, u, start, job.bandwidth)
        if end != at_v:
            _search_from(tile, v, end, job.bandwidth)
        at_u, at_v = start, end
        means = on_segments[spans[slot, 0] : spans[slot, 1]]
        values = at_points[home.first : home.stop]
        _add_others(store, tile, u, v, job, home, means, values)
        _add_own(store, job, home, frontier.distance(u.search, end), means, values)
        pool.beat(store, int_list.size(u.nodes))


@kernel
def _search_from(tile: _Tile, end: _End, origin: int, radius: float) -> None:
    search, nodes, arcs = end.search, end.nodes, tile.arcs
    regions.restart(search, nodes)
    regions.reach(search, nodes, origin, 0.0, radius)
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        for slot in range(tile.starts[node], tile.starts[node + 1]):
            if arcs[slot].far != NOBODY:
                far = index(arcs[slot].far)
                regions.reach(search, nodes, far, reached + arcs[slot].weight, radius)


@kernel
def _add_others(
    store: Record,
    tile: _Tile,
    u: _End,
    v: _End,
    job: _Job,
    home: Group,
    means: Floats,
    values: Floats,
) -> None:
    """Add the points of every other edge that either search touched."""
    count, batch, radius, n_first = index(0), job.batch, job.bandwidth, int_list.size(u.nodes)
    for place in range(n_first + int_list.size(v.nodes)):
        is_first = place < n_first
        node = int_list.get(u.nodes, place) if is_first else int_list.get(v.nodes, place - n_first)
        near_u, near_v = frontier.distance(u.search, node), frontier.distance(v.search, node)
        if not is_first and near_u < np.inf:
            continue
        for arc in tile.arcs[tile.starts[node] : tile.starts[node + 1]]:
            far_u = far_v = np.inf
            if arc.far != NOBODY:
                far_u = frontier.distance(u.search, index(arc.far))
                far_v = frontier.distance(v.search, index(arc.far))
            is_taken_from_afar = arc.direction < 0 and min(far_u, far_v) < np.inf
            if is_taken_from_afar or arc.edge == home.edge:
                continue
            if min(near_u, near_v, far_u, far_v) >= radius:
                continue
            length = arc.weight
            for point in tile.points[arc.first : arc.stop]:
                from_u = min(near_u + point.gap, far_u + (length - point.gap))
                from_v = min(near_v + point.gap, far_v + (length - point.gap))
                batch[0, count], batch[1, count], batch[2, count] = from_u, from_v, point.weight
                count += min(from_u, from_v) < radius
                if count == _BATCH:
                    _add_batch(store, job, count, home, means, values)
                    count = 0
    if count:
        _add_batch(store, job, count, home, means, values)


@inlined
def _place(store: Record, home: Group, n_segments: int, target: int) -> float:
    """The offset of a segment's middle or, counting on from the segments, of a point."""
    if target < n_segments:
        return (target + 0.5) * (home.weight / n_segments)
    return groups.offset(store, home.first + target - n_segments)


@inlined
def _add(job: _Job, means: Floats, values: Floats, target: int, total: float) -> None:
    total *= (15 / 16 if job.is_quartic else 3 / 4) / job.bandwidth
    if target < len(means):
        means[target] += total
    else:
        values[target - len(means)] += total


@inlined
def _height(job: _Job, share: float) -> float:
    """Of the kernel, at a share of the bandwidth from its middle."""
    height = max(1 - share * share, 0.0)
    return height * height if job.is_quartic else height


@inlined
def _sum(terms: Floats, count: int) -> float:
    """Four sums at once, so that no addition waits for the one before."""
    a = b = c = d = 0.0
    for quarter in range(count >> 2):
        a, b = a + terms[4 * quarter], b + terms[4 * quarter + 1]
        c, d = c + terms[4 * quarter + 2], d + terms[4 * quarter + 3]
    for slot in range(count & ~3, count):
        a += terms[slot]
    return a + b + c + d


@kernel
def _add_batch(
    store: Record, job: _Job, count: int, home: Group, means: Floats, values: Floats
) -> None:
    """Add the batch's `count` events to each segment and point of the `home` edge."""
    from_u, from_v, weights, terms = job.batch[0], job.batch[1], job.batch[2], job.batch[3]
    previous, total, inverse = -1.0, 0.0, 1 / job.bandwidth
    for target in range(len(means) + len(values)):
        to_u = _place(store, home, len(means), target)
        to_v = home.weight - to_u
        if min(to_u, to_v) >= job.bandwidth:
            continue
        if to_u != previous:
            # The sum is apart, because its order would keep this loop from being vectorised.
            for slot in range(count):
                apart = min(from_u[slot] + to_u, from_v[slot] + to_v)
                terms[slot] = weights[slot] * _height(job, apart * inverse)
            previous, total = to_u, _sum(terms, count)
            pool.beat(store, count >> 4)
        _add(job, means, values, target, total)


@kernel
def _add_own(
    store: Record, job: _Job, home: Group, between: float, means: Floats, values: Floats
) -> None:
    """Add the edge's own points, which may be nearer by the path `between` its ends."""
    previous, total, low, radius = -1.0, 0.0, home.first, job.bandwidth
    for target in range(len(means) + len(values) if len(values) else 0):
        origin = _place(store, home, len(means), target)
        if origin != previous:
            goes_round = between + min(origin, home.weight - origin) < radius
            if origin < previous or goes_round:
                low = home.first
            previous, total = origin, 0.0
            for point in range(low, home.stop):
                along = groups.offset(store, point) - origin
                if along <= -radius:
                    low = point
                elif along >= radius and not goes_round:
                    break
                apart = min(abs(along), between + (home.weight - abs(along)))
                total += weight_of(job.weights, point) * _height(job, apart / radius)
                pool.beat(store, index(1))
        _add(job, means, values, target, total)
