"""The heat kernel: each point's weight diffuses along the network.

There is no mesh and no time step. The diffusion is a sum of a few steady states, which are the
nodes of Talbot's contour for inverting a Laplace transform. Along an edge each of those is a pair
of decaying waves, so only the junctions are unknown, and they are a sparse linear system. Its size
and its accuracy are the same for any bandwidth.

Lengths in here are in units of the bandwidth over √2, in which the diffusion lasts for a time of 1.
"""

import cmath
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from netclust.structures import blas, heap, int_list
from netclust.traversal import frontier, regions
from netclust.traversal.frontier import Frontier
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

#: The junctions that one system aims at, which bounds its memory and the wait for Ctrl-C.
NODES_PER_TILE = 1 << 15
# Less than 1e-10 of a point's weight gets further than this.
_REACH = 9.5
# The ends of a shorter edge are taken as one junction, since rounding would swamp its length.
_SHORT = 1e-5
# No wave is left after this.
_SPENT = 60.0
_HUB = 2000


def _contour(count: int) -> tuple[Array, Array]:
    """Each wave's rate of decay and its share of the sum. The error is about 3.89 ** -count."""
    angle = np.pi * np.arange(1, count, 2) / count
    cotangent = 1 / np.tan(0.6407 * angle)
    z = count * (0.5017 * angle * cotangent - 0.6122 + 0.2645j * angle)
    slope = 0.5017 * (cotangent - 0.6407 * angle * (1 + cotangent**2)) + 0.2645j
    shares = np.exp(z) * slope / 1j
    return np.sqrt(z), shares / (shares / z).sum().real


_RATES, _SHARES = _contour(14)


@blas.one_thread()
def at_nodes(
    walker: Walker, bandwidth: float, weightings: Sequence[Floats], advance: Callable[[float], None]
) -> list[Array]:
    """Return each steady state at each node, for each of several ways to weight the points.

    A state is NaN in a connected component that has points but no length. Diffusion is linear, so
    the points are taken a tile at a time, with the junctions in reach. A tile's systems do not
    depend on the weights, so all the weightings share their factorisation.
    """
    workspace, store, search = walker.workspace, walker.store, walker.search
    states = [workspace.zeros((walker.n_nodes, len(_RATES)), complex) for _ in weightings]
    listed, arcs = int_list.new(walker.n_nodes, workspace), heap.new(2 * walker.n_edges, workspace)
    scale = bandwidth / math.sqrt(2)
    start = 0
    while start < walker.n_points:
        stop = _surround(store, search, listed, start, _REACH * scale, NODES_PER_TILE)
        if len(nodes := int_list.contents(listed)):
            loads = np.zeros((len(weightings), len(nodes), len(_RATES)), complex)
            for weights, own_loads in zip(weightings, loads, strict=True):
                _describe(store, search, nodes, start, stop, scale, weights, arcs, own_loads)
            for own_states, of_tile in zip(states, _solve(heap.contents(arcs), loads), strict=True):
                own_states[nodes] += of_tile
        advance(stop - start)
        start = stop
    return states


@kernel
def _surround(
    store: Record, search: Frontier, nodes: Ints, start: int, radius: float, enough: int
) -> int:
    """List the nodes in reach of the points from `start` on. Return where those points stop."""
    regions.restart(search, nodes)
    n_groups, due = 0, 1
    while start < store.n_points and int_list.size(nodes) < enough:
        while start < store.n_points and n_groups < due:
            group = groups.load(store, start)
            regions.reach(search, nodes, group.u, groups.offset(store, start), radius)
            last = groups.offset(store, group.stop - 1)
            regions.reach(search, nodes, group.v, group.weight - last, radius)
            start, n_groups = group.stop, n_groups + 1
        regions.spread(store, search, nodes, radius)
        if due == 1:  # or else, with a wide bandwidth, every tile would solve much the same system
            enough = max(enough, 4 * int_list.size(nodes))
        due += 1 + due // 2
    regions.number(search, nodes)
    return start


@kernel
def _describe(
    store: Record,
    search: Frontier,
    nodes: Ints,
    start: int,
    stop: int,
    scale: float,
    weights: Floats,
    arcs: Array,
    loads: Array,
) -> None:
    """List the tile's arcs, between places in `nodes` or to -1, and load its nodes with points."""
    heap.clear(arcs)
    for place in range(len(nodes)):
        for slot in range(adjacency.load(store, index(nodes[place]))):
            arc = adjacency.arc(store, slot)
            far = frontier.source(search, adjacency.neighbour(arc))
            heap.append(arcs, min(arc.weight / scale, _SPENT), place, far)
    while start < stop:
        group = groups.load(store, start)
        u, v = frontier.source(search, group.u), frontier.source(search, group.v)
        for wave in range(len(_RATES)):
            at_u, at_v = _arriving(store, group, weights, _RATES[wave], scale)
            if group.weight / scale < _SHORT:
                at_u = at_v = (at_u + at_v) / 4
            else:
                at_u, at_v = _split(at_u, at_v, _decay(_RATES[wave], group.weight / scale))
            if u >= 0:
                loads[u, wave] += at_u
            if v >= 0:
                loads[v, wave] += at_v
        start = group.stop


def _solve(arcs: Array, loads: Array) -> Array:
    """Return the states of a tile's nodes. Beyond it they are zero.

    They go by weighting, node and wave, as the `loads` do.
    """
    n_weightings, n_nodes, n_waves = loads.shape
    length, near, far = arcs["key"], arcs["a"], arcs["b"]
    is_short = length < _SHORT
    joined = is_short & (far >= 0)
    links = sparse.coo_array((np.ones(joined.sum()), (near[joined], far[joined])), [n_nodes] * 2)
    count, junction = csgraph.connected_components(links, directed=False)
    linked = np.flatnonzero(~is_short & (far >= 0))
    has_no_length = np.bincount(junction[near], length, count) == 0
    empty = np.flatnonzero(has_no_length)
    rows = np.concatenate([junction[near], junction[near[linked]], empty])
    columns = np.concatenate([junction[near], junction[far[linked]], empty])
    states = np.zeros((n_weightings, count, n_waves), complex)
    for own_states, own_loads in zip(states, loads, strict=True):
        np.add.at(own_states, junction, own_loads)
    # Minimum degree fills in less, but takes time in the square of a hub's degree.
    order = "COLAMD" if np.bincount(rows).max() > _HUB else "MMD_AT_PLUS_A"
    for wave, rate in enumerate(_RATES):
        turn = rate * np.maximum(length, _SHORT)
        own = np.where(is_short, rate * length / 2, 1 / np.tanh(turn))
        values = rate * np.concatenate([own, -1 / np.sinh(turn[linked]), np.ones(len(empty))])
        matrix = sparse.csc_array((values, (rows, columns)), (count, count))
        # Its imaginary part is definite, so it needs no pivoting, which would fill it in.
        factors = linalg.splu(matrix, order, 0, options={"SymmetricMode": True})
        for own_states in states:
            own_states[:, wave] = factors.solve(own_states[:, wave])
    states[:, has_no_length] = np.nan
    return np.asarray(states[:, junction])


@inlined
def _decay(rate: complex, length: float) -> complex:
    return cmath.exp(-rate * length) if length < _SPENT else 0j


@inlined
def _split(at_u: complex, at_v: complex, across: complex) -> tuple[complex, complex]:
    """The waves to send in from both ends of an edge, for it to have these values there."""
    echo = 1 - across * across
    return (at_u - across * at_v) / echo, (at_v - across * at_u) / echo


@kernel
def _arriving(
    store: Record, group: Group, weights: Floats, rate: complex, scale: float
) -> tuple[complex, complex]:
    """Return what is left, at each end of an edge, of the weights of its points.

    Exponentials are most of the cost, and geocoded events stand many to a position. So they are
    worked out only for a point that has weight, and is at a new position.
    """
    at_u = at_v = to_u = to_v = 0j
    last_position = -1.0  # which is no point's
    for point in range(group.first, group.stop):
        along, weight = groups.offset(store, point), weight_of(weights, point)
        if weight != 0 and along != last_position:
            to_u = _decay(rate, along / scale)
            to_v = _decay(rate, (group.weight - along) / scale)
            last_position = along
        at_u += weight * to_u
        at_v += weight * to_v
    pool.beat(store, 1 + group.stop - group.first)
    return at_u, at_v


def on_edges(
    walker: Walker,
    edges: Array,
    spans: Ints,
    bandwidth: float,
    weights: Floats,
    states: Array,
    on_segments: Floats,
    at_points: Floats,
) -> None:
    """Fill in the density at these edges' points, and its mean over each of their segments.

    An edge is divided evenly into the segments from ``spans[i, 0]`` up to ``spans[i, 1]``.
    """
    scale = bandwidth / math.sqrt(2)
    _fill(walker.store, edges, spans, scale, weights, states, on_segments, at_points)


@kernel
def _fill(
    store: Record,
    edges: Array,
    spans: Ints,
    scale: float,
    weights: Floats,
    states: Array,
    on_segments: Floats,
    at_points: Floats,
) -> None:
    """From the nodes' `states`, the density on the segments and at the points of these edges."""
    for slot in range(len(edges)):
        group, means = groups.of_record(edges[slot]), on_segments[spans[slot, 0] : spans[slot, 1]]
        values = at_points[group.first : group.stop]
        if len(values) == 0 and states[group.u, 0] == 0 and states[group.v, 0] == 0:
            continue
        for wave in range(len(_RATES)):
            rate, share = _RATES[wave], _SHARES[wave] / scale
            at_u, at_v = states[group.u, wave], states[group.v, wave]
            if group.weight / scale < _SHORT:
                for each in (means, values):
                    for place in range(len(each)):
                        each[place] += (share * at_u).real
                continue
            own_u, own_v = _arriving(store, group, weights, rate, scale)
            across = _decay(rate, group.weight / scale)
            from_u, from_v = _split(at_u - own_u / (2 * rate), at_v - own_v / (2 * rate), across)
            for direction in (1, -1):
                entering = from_u if direction > 0 else from_v
                _sweep(
                    store, group, weights, direction, entering, rate, share, scale, means, values
                )
        for each in (means, values):  # far from any point, the error may exceed the density
            for place in range(len(each)):
                each[place] = max(each[place], 0.0)


@kernel
def _sweep(
    store: Record,
    group: Group,
    weights: Floats,
    direction: int,
    wave: complex,
    rate: complex,
    share: complex,
    scale: float,
    means: Floats,
    values: Floats,
) -> None:
    """Carry a wave along an edge, where each point adds to it, and add up what it leaves."""
    step = group.weight / len(means)
    whole, factor = _decay(rate, step / scale), share / rate * (scale / step)
    point = group.first if direction > 0 else group.stop - 1
    for passed in range(len(means)):
        at, total, is_empty = passed * step, wave, True
        end = group.weight if passed == len(means) - 1 else at + step
        while group.first <= point < group.stop:
            along = groups.gap(store, group, point, direction)
            if along > end:
                break
            if along > at:
                wave *= _decay(rate, (along - at) / scale)
            added = weight_of(weights, point) / (2 * rate)
            values[point - group.first] += (share * (wave + added / 2)).real
            wave, total = wave + added, total + added
            at, point, is_empty = along, point + direction, False
        wave *= whole if is_empty else _decay(rate, (end - at) / scale)
        means[passed if direction > 0 else len(means) - 1 - passed] += (
            factor * (total - wave)
        ).real
    pool.beat(store, len(means))
