"""Counting points into balls that have several radii. A *ring* is what a radius adds to the last.

A replicate needs only its best window. So several go side by side, as *lanes*, with their points
summed into short bins along each edge. That bounds every window's count from above, and only a ball
whose bound could win is counted exactly.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from netclust.clusterers.windows.likelihood import Totals, most_within, ratio, too_few
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# More bins for each point would tighten the bounds, and fit the processor's cache less well.
_LANES, _BINS_PER_POINT = 16, 1
_HALVINGS = 16


class Rings(NamedTuple):
    """Ball `b` has `n_rings[b]` windows, numbered from `firsts[b]`, with the first of the `radii`.

    It touches ``edge[starts[b]:starts[b + 1]]``, its own first, from `to_u` and `to_v` away. Edges
    are numbered by their `rank` in the store.
    """

    starts: Ints
    edge: Ints
    to_u: Floats
    to_v: Floats
    weight: Floats
    rank: Ints
    centre: Floats
    firsts: Ints
    n_rings: Ints
    radii: Floats
    expected: Floats
    totals: Totals


class Bins(NamedTuple):
    """Edge `e` has the rows from ``starts[e]``: one before each of its bins, and one after all."""

    starts: Ints
    per_length: Floats


class _RingLanes(NamedTuple):
    """A row of points for each lane; and by lane, the weight of an edge before each of its bins."""

    spans: Ints
    offsets: Floats
    weights: Floats
    before: Floats
    is_held: Flags
    #: Scratch: the bound on each ring by lane, after a row of zeros; their sum; and exact counts.
    added: Floats
    total: Floats
    exact: Floats
    #: By `k`: a count that no lane gains by, where 2 ** -k or more is expected.
    safe: Floats


def _vector_add(_: Any, target: Any, source: Any, start: Any, stop: Any) -> Any:
    """``target += source[stop] - source[start]`` for all the lanes, in vector instructions.

    Numba would unroll so short a loop, and do it a number at a time.
    """

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        pointer = ir.VectorType(ir.DoubleType(), _LANES).as_pointer()
        to, rows = (
            builder.bitcast(context.make_array(kind)(context, builder, array).data, pointer)
            for kind, array in zip(signature.args[:2], given, strict=False)
        )
        low, high = (builder.load(builder.gep(rows, [row]), align=8) for row in given[2:])
        builder.store(builder.fadd(builder.load(to, align=8), builder.fsub(high, low)), to, 8)
        return context.get_dummy_value()

    return types.none(target, source, types.int64, types.int64), generate


_add: Callable[[Floats, Floats, int, int], None] = intrinsic(_vector_add)


def spans(rings: Rings, edges: Ints) -> Ints:
    """Where each edge's begin, among things that are in the store's order."""
    return np.append(0, np.cumsum(np.bincount(rings.rank[edges], minlength=len(rings.weight))))


def bins(rings: Rings, edges: Ints, due: Floats) -> Bins:
    """For edges that expect so many points."""
    counts = 1 + (_BINS_PER_POINT * np.bincount(rings.rank[edges], due, len(rings.weight))).astype(
        int
    )
    per_length = counts / np.where(rings.weight > 1e-300, rings.weight, np.inf)
    return Bins(np.append(0, np.cumsum(counts + 1)), per_length)


@inlined
def _missed(low: float, high: float, start: float, end: float) -> float:
    """The share of a spot that lies strictly between two offsets."""
    if start == end:
        return 1.0 if low < start < high else 0.0
    return max(min(high, end) - max(low, start), 0.0) / (end - start)


@kernel
def expect(
    store: Record, rings: Rings, spans: Ints, starts: Floats, ends: Floats, due: Floats, most: float
) -> None:
    """Fill in what each window expects from these spots, and drop those that expect too much."""
    for ball in range(len(rings.firsts)):
        expected = rings.expected[rings.firsts[ball] : rings.firsts[ball] + rings.n_rings[ball]]
        for slot in range(rings.starts[ball], rings.starts[ball + 1]):
            edge, to_u, to_v = rings.edge[slot], rings.to_u[slot], rings.to_v[slot]
            centre = rings.centre[ball] if slot == rings.starts[ball] else np.inf
            first = _ring_of(rings, len(expected), min(to_u, to_v)) if centre == np.inf else 0
            for spot in range(spans[edge], spans[edge + 1]):
                start, end, before = starts[spot], ends[spot], 1.0
                for ring in range(first, len(expected)):
                    radius = rings.radii[ring]
                    low, high = radius - to_u, rings.weight[edge] - (radius - to_v)
                    missed = _missed(low, min(high, centre - radius), start, end)
                    missed += _missed(max(low, centre + radius), high, start, end)
                    expected[ring] += due[spot] * (before - missed)
                    before = missed
                    if missed == 0:
                        break
        total, count = 0.0, 0
        for ring in range(len(expected)):
            total += expected[ring]
            expected[ring], count = total, count + (total <= most)
        rings.n_rings[ball] = count
        pool.beat(store, rings.starts[ball + 1] - rings.starts[ball])


@inlined
def _ring_of(rings: Rings, count: int, distance: float) -> int:
    """The first of so many rings to reach this far, or the count."""
    while count > 0 and distance <= rings.radii[count - 1]:
        count -= 1
    return count


@kernel
def _best_of_ball(
    rings: Rings, ball: int, spans: Ints, offsets: Floats, weights: Floats, observed: Floats
) -> tuple[float, int]:
    """Its greatest likelihood ratio, and the ring that has it. `observed` is scratch, of zeros."""
    count = index(rings.n_rings[ball])
    for slot in range(rings.starts[ball], rings.starts[ball + 1]):
        edge, centre = (
            rings.edge[slot],
            rings.centre[ball] if slot == rings.starts[ball] else np.inf,
        )
        for point in range(spans[edge], spans[edge + 1]):
            along = offsets[point]
            gap = min(rings.to_u[slot] + along, rings.to_v[slot] + (rings.weight[edge] - along))
            ring = _ring_of(rings, count, min(gap, abs(along - centre)))
            if ring < count:
                observed[ring] += weights[point]
    best, chosen, total = 0.0, 0, 0.0
    for ring in range(count):
        total, observed[ring] = total + observed[ring], 0
        found = ratio(total, rings.expected[rings.firsts[ball] + ring], rings.totals)
        if found > best * tolerance.FACTOR:
            best, chosen = found, ring
    return best, chosen


@kernel
def best_of_balls(
    rings: Rings,
    which: Ints,
    spans: Ints,
    offsets: Floats,
    weights: Floats,
    observed: Floats,
    best: Floats,
    chosen: Ints,
) -> None:
    for ball in which:
        best[ball], chosen[ball] = _best_of_ball(rings, ball, spans, offsets, weights, observed)


def maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    rings: Rings,
    bins: Bins,
    null: SpatialRandomness,
    counts: Floats,
) -> Floats:
    zeros, n_edges, n_rings = walker.workspace.zeros, len(rings.weight), len(rings.radii)
    lanes = _RingLanes(
        zeros((_LANES, n_edges + 1), np.int32),
        *(zeros((_LANES, len(counts)), float), zeros((_LANES, len(counts)), float)),
        *(zeros((bins.starts[-1], _LANES), float), zeros(n_edges, bool)),
        *(np.zeros((n_rings + 2, _LANES)), np.zeros(_LANES), np.zeros(n_rings)),
        np.zeros(_HALVINGS),
    )
    best = np.zeros(len(generators))
    for start in range(0, len(generators), _LANES):
        for lane, random in enumerate(generators[start : start + _LANES]):
            edges, lanes.offsets[lane], points = null.draw(random)
            lanes.spans[lane], lanes.weights[lane] = spans(rings, edges), counts[points]
        _fill(bins, lanes)
        _search(walker.store, rings, bins, lanes, best[start : start + _LANES])
    return best


@inlined
def _bin_of(bins: Bins, edge: int, along: float) -> int:
    """The row before the bin that has this offset, or the nearest."""
    last = bins.starts[edge + 1] - bins.starts[edge] - 2
    return index(bins.starts[edge]) + int(min(max(along * bins.per_length[edge], 0.0), last))


@kernel
def _fill(bins: Bins, lanes: _RingLanes) -> None:
    before = lanes.before
    for edge in range(len(lanes.is_held)):
        first, stop, is_held = bins.starts[edge], bins.starts[edge + 1], False
        for row in range(first, stop if lanes.is_held[edge] else first):
            for lane in range(_LANES):
                before[row, lane] = 0
        for lane in range(_LANES):
            for point in range(lanes.spans[lane, edge], lanes.spans[lane, edge + 1]):
                row, is_held = _bin_of(bins, edge, lanes.offsets[lane, point]) + 1, True
                before[row, lane] += lanes.weights[lane, point]
        lanes.is_held[edge] = is_held
        for row in range(first + 1, stop if is_held else first):
            _add(before[row], before, first, row - 1)


@inlined
def _bound(rings: Rings, bins: Bins, lanes: _RingLanes, ball: int, slot: int) -> None:
    """Add to each ring of a ball the bins of an edge that it touches at all."""
    edge, to_u, to_v = index(rings.edge[slot]), rings.to_u[slot], rings.to_v[slot]
    low, high, count = index(bins.starts[edge]), bins.starts[edge + 1] - 1, rings.n_rings[ball]
    is_home, centre, before = slot == rings.starts[ball], rings.centre[ball], lanes.before
    for ring in range(0 if is_home else _ring_of(rings, index(count), min(to_u, to_v)), count):
        radius, added = rings.radii[ring] * tolerance.FACTOR, lanes.added[ring + 1]
        if to_u <= radius:
            first, low = low, min(_bin_of(bins, edge, radius - to_u) + 1, high)
            _add(added, before, first, low)
        if to_v <= radius:
            last, high = high, max(_bin_of(bins, edge, rings.weight[edge] - (radius - to_v)), low)
            _add(added, before, high, last)
        if low == high:
            return
        if is_home:  # what lies round the centre is taken back from the next ring, to come afresh
            start = min(max(_bin_of(bins, edge, centre - radius), low), high)
            stop = min(max(_bin_of(bins, edge, centre + radius) + 1, low), high)
            _add(added, before, start, stop)
            _add(lanes.added[ring + 2], before, stop, start)


@kernel
def _search(store: Record, rings: Rings, bins: Bins, lanes: _RingLanes, best: Floats) -> None:
    """The greatest ratio of each lane."""
    added, total, least = lanes.added, lanes.total, 0.0
    for ball in range(len(rings.firsts)):
        count, wanted = 0, 0
        for slot in range(rings.starts[ball], rings.starts[ball + 1]):
            if lanes.is_held[rings.edge[slot]]:
                count = rings.n_rings[ball]
                _bound(rings, bins, lanes, ball, slot)
        for ring in range(count):
            expected, n_over = rings.expected[rings.firsts[ball] + ring], 0
            halvings = max(1 - math.frexp(expected)[1], 0)
            limit = lanes.safe[halvings] if halvings < _HALVINGS and least > 0 else 0.0
            limit = max(limit, too_few(least, expected, rings.totals)) / tolerance.FACTOR
            _add(total, added, 0, ring + 1)
            for lane in range(_LANES):
                n_over += total[lane] > limit
            for lane in range(len(best) if n_over else 0):
                most = min(total[lane] * tolerance.FACTOR, rings.totals.cases)
                if most > limit and ratio(most, expected, rings.totals) > best[lane]:
                    wanted |= 1 << lane
        for ring in range(count + 1 if count else 0):
            _add(added[ring + 1], added, ring + 1, 0)  # back to zero
        for lane in range(_LANES):
            total[lane] = 0
        if wanted:
            before, least = least, np.inf
            for lane in range(len(best)):
                if wanted >> lane & 1:
                    own = lanes.spans[lane], lanes.offsets[lane], lanes.weights[lane]
                    found = _best_of_ball(rings, ball, own[0], own[1], own[2], lanes.exact)[0]
                    best[lane] = max(best[lane], found)
                least = min(least, best[lane])
            for halvings in range(_HALVINGS if least > before else 0):
                lanes.safe[halvings] = most_within(least, 0.5**halvings, rings.totals)
        pool.beat(store, 1 + (rings.starts[ball + 1] - rings.starts[ball] >> 1))
