"""Windows on a lattice of centres, for points that chance redraws along the network.

The windows must not depend on the points, or they would have to be worked out for each replicate.
Each edge lists the balls that touch it, so a point is counted into all its windows by one look-up.
Several replicates go side by side, as *lanes*, and a crowded edge is counted from running totals.
A *ring* is what a window adds to the next smaller one of its centre.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.clusterers.windows import lattice
from netclust.clusterers.windows.covering import covered
from netclust.clusterers.windows.likelihood import Totals, Window, raise_each, ratio, too_few
from netclust.null_models.null_model import NullModel
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.structures import spilling, tolerance
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# In metres: the least radius, unless the network or the greatest radius is small beside it.
_LEAST_RADIUS = 15.0
# The replicates that share a pass; and the most points on an edge that are counted one by one.
_LANES, _FEW = 16, 6


class Rings(NamedTuple):
    """Ball `b` has `n_rings[b]` windows, numbered from `firsts[b]`, with the first of the `radii`.

    Edge `e` is touched by ``ball[starts[e]:starts[e + 1]]``, written ``~ball`` if the centre is on
    it, from `to_u` and `to_v` away.
    """

    starts: Ints
    ball: Ints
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


class AlongStreets:
    model, most_places = "Poisson", 0

    def __init__(
        self, chance: NullModel, null: SpatialRandomness, radius: float, share: float
    ) -> None:
        self._chance, wiring, access = chance, chance.wiring, chance.store.access
        self._counts = chance.counts * chance.is_inside
        self.totals = Totals(float(self._counts.sum()), 0.0)
        whole = float(wiring.weight.sum())
        radius = min(radius, whole)
        least = min(chance.streets.in_weight(_LEAST_RADIUS), radius / 8, whole / 1000)
        self._radii = lattice.radii(least, radius)
        radii = self._radii * tolerance.FACTOR
        with progress.step("Working out the windows"), access.walker() as walker:
            self._edge, centre, reach = lattice.centres(
                walker, chance.source.network, wiring, self._radii
            )
            n_rings = self._radii.searchsorted(reach * tolerance.FACTOR, "right")
            touch = balls.touched(walker, wiring, self._edge, centre, radii[n_rings - 1])
            order, firsts = np.argsort(touch["edge"], kind="stable"), np.cumsum(n_rings) - n_rings
            ball, to_u, to_v = (touch[name][order] for name in ("ball", "to_u", "to_v"))
            ball = np.where(self._edge[ball] == touch["edge"][order], ~ball, ball)
            starts = np.append(0, np.cumsum(np.bincount(touch["edge"], minlength=walker.n_edges)))
            expected = walker.workspace.zeros(int(n_rings.sum()), np.float64)
            self._rings = rings = Rings(
                *(starts, ball, to_u, to_v, wiring.weight, wiring.rank, centre, firsts),
                *(n_rings, radii, expected, self.totals),
            )
            spots = null.edge, null.start, null.end, null.expected(self._counts)
            _expect(walker.store, rings, *spots, tolerance.widened(share * self.totals.cases))
        self.replicate = (_maxima, rings, null, self._counts)

    def ranked(self) -> Iterator[Window]:
        """The most likely window, then the most likely that does not meet it, and so on."""
        chance, rings = self._chance, self._rings._replace(n_rings=self._rings.n_rings.copy())
        observed, best = np.zeros(len(rings.expected)), np.zeros(len(rings.centre))
        chosen = np.zeros(len(best), np.int64)
        with chance.store.access.walker() as walker:
            places = [(chance.edge, chance.offset, self._counts)]
            _tally(walker, rings, places, observed[:, None], np.zeros(len(best), bool))
        _best_of_balls(rings, np.arange(len(best)), observed, best, chosen)
        ranks = chance.wiring.rank[chance.edge]
        while best[ball := best.argmax()] > 0:
            ring, own = chosen[ball], slice(ball, ball + 1)
            with chance.store.access.walker() as walker:
                window = self._edge[own], rings.centre[own], rings.radii[ring : ring + 1]
                _, edge, start, end = covered(walker, chance.wiring, *window)
            rank = chance.wiring.rank[edge]
            part, points = _spanned(ranks.searchsorted(rank), ranks.searchsorted(rank, "right"))
            along = chance.offset[points]
            points = points[
                (start[part] <= along) & (along <= end[part]) & chance.is_inside[points]
            ]
            total, expected = self._counts[points].sum(), rings.expected[rings.firsts[ball] + ring]
            home, offset, radius = self._edge[ball], rings.centre[ball], self._radii[ring]
            yield Window(best[ball], total, expected, -1, home, offset, radius, points)
            _best_of_balls(rings, _keep_out(rings, edge, start, end), observed, best, chosen)


def _spanned(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """For every number in the ranges: which range it is from, and the number."""
    counts = stops - starts
    return np.repeat(np.arange(len(counts)), counts), spilling.positions(starts, counts)


def _keep_out(rings: Rings, edge: Ints, start: Floats, end: Floats) -> Ints:
    """Drop the windows that meet these stretches. Return the balls that may have lost some."""
    part, slot = _spanned(rings.starts[edge], rings.starts[edge + 1])
    start, end, written = start[part], end[part], rings.ball[slot]
    ball = np.maximum(written, ~written)
    gap = np.minimum(rings.to_u[slot] + start, rings.to_v[slot] + (rings.weight[edge[part]] - end))
    direct = np.abs(np.clip(rings.centre[ball], start, end) - rings.centre[ball])
    gap = np.where(written < 0, np.minimum(gap, direct), gap)
    np.minimum.at(rings.n_rings, ball, rings.radii.searchsorted(gap))
    return np.unique(ball)


@inlined
def _missed(low: float, high: float, start: float, end: float) -> float:
    """The share of a spot that lies strictly between two offsets."""
    if start == end:
        return 1.0 if low < start < high else 0.0
    return max(min(high, end) - max(low, start), 0.0) / (end - start)


@kernel
def _expect(
    store: Record, rings: Rings, edges: Ints, starts: Floats, ends: Floats, due: Floats, most: float
) -> None:
    """Fill in what each window expects from these spots, and drop those that expect too much."""
    for spot in range(len(edges)):
        edge, start, end = edges[spot], starts[spot], ends[spot]
        for slot in range(rings.starts[edge], rings.starts[edge + 1]):
            ball = max(rings.ball[slot], ~rings.ball[slot])
            centre, before = rings.centre[ball] if rings.ball[slot] < 0 else np.inf, 1.0
            for ring in range(rings.n_rings[ball]):
                radius = rings.radii[ring]
                low = radius - rings.to_u[slot]
                high = rings.weight[edge] - (radius - rings.to_v[slot])
                missed = _missed(low, min(high, centre - radius), start, end)
                missed += _missed(max(low, centre + radius), high, start, end)
                rings.expected[rings.firsts[ball] + ring] += due[spot] * (before - missed)
                before = missed
                if missed == 0:
                    break
        pool.beat(store, rings.starts[edge + 1] - rings.starts[edge] >> 2)
    for ball in range(len(rings.firsts)):
        total, count = 0.0, 0
        for window in range(rings.firsts[ball], rings.firsts[ball] + rings.n_rings[ball]):
            total += rings.expected[window]
            rings.expected[window] = total
            count += total <= most
        rings.n_rings[ball] = count


class _Points(NamedTuple):
    """Of all the lanes together, edge after edge and ascending on each."""

    edges: Ints
    offsets: Floats
    weights: Floats
    lanes: Ints


def _tally(
    walker: Walker,
    rings: Rings,
    drawn: list[tuple[Ints, Floats, Floats]],
    observed: Array,
    is_hit: Flags,
) -> None:
    """Add each lane's points, given in the store's order, to their rings."""
    edges, offsets, weights = map(np.concatenate, zip(*drawn, strict=True))
    order = np.argsort(
        rings.rank[edges] + offsets / (2 * rings.weight[edges] + 1e-300), kind="stable"
    )
    points = _Points(
        edges[order].astype(np.int32), offsets[order], weights[order], order // len(drawn[0][0])
    )
    totals = walker.workspace.zeros((np.bincount(edges).max() + 1, observed.shape[1]), np.float64)
    _count(walker.store, rings, points, totals, observed, is_hit)


@kernel
def _count(
    store: Record, rings: Rings, points: _Points, totals: Array, observed: Array, is_hit: Flags
) -> None:
    """`totals` is scratch: by lane, the weight before each point of an edge."""
    stop = 0
    while stop < len(points.edges):
        start, edge = stop, points.edges[stop]
        while stop < len(points.edges) and points.edges[stop] == edge:
            stop += 1
        is_crowded = stop - start > _FEW
        for point in range(stop - start if is_crowded else 0):
            for lane in range(totals.shape[1]):
                totals[point + 1, lane] = totals[point, lane]
            totals[point + 1, points.lanes[start + point]] += points.weights[start + point]
        for slot in range(rings.starts[edge], rings.starts[edge + 1]):
            is_hit[max(rings.ball[slot], ~rings.ball[slot])] = True
            if is_crowded and rings.ball[slot] >= 0:
                _add_runs(
                    rings, slot, rings.weight[edge], points.offsets[start:stop], totals, observed
                )
            else:
                for point in range(start, stop):
                    _add_point(rings, slot, points, point, observed)
        pool.beat(store, 1 + (rings.starts[edge + 1] - rings.starts[edge] >> 2))


@inlined
def _add_point(rings: Rings, slot: int, points: _Points, point: int, observed: Array) -> None:
    ball, along = rings.ball[slot], points.offsets[point]
    back = rings.weight[points.edges[point]] - along
    gap = min(rings.to_u[slot] + along, rings.to_v[slot] + back)
    if ball < 0:
        ball = ~ball
        gap = min(gap, abs(along - rings.centre[ball]))
    ring = rings.n_rings[ball] - 1
    if ring >= 0 and gap <= rings.radii[ring]:
        while ring > 0 and gap <= rings.radii[ring - 1]:
            ring -= 1
        observed[rings.firsts[ball] + ring, points.lanes[point]] += points.weights[point]


@inlined
def _add_runs(
    rings: Rings, slot: int, length: float, offsets: Floats, totals: Array, observed: Array
) -> None:
    """Each ring of a ball centred elsewhere takes a further run of points from either end."""
    ball, to_u, to_v = rings.ball[slot], rings.to_u[slot], rings.to_v[slot]
    low, high = index(0), len(offsets)
    for ring in range(rings.n_rings[ball]):
        radius, first, last = rings.radii[ring], low, high
        if to_u <= radius:
            low = _up_to(offsets, low, high, radius - to_u)
        if to_v <= radius:
            high = _up_to(offsets, low, high, np.nextafter(length - (radius - to_v), -np.inf))
        if low > first or high < last:
            row = observed[rings.firsts[ball] + ring]
            for lane in range(len(row)):
                row[lane] += (totals[low, lane] - totals[first, lane]) + (
                    totals[last, lane] - totals[high, lane]
                )
        if low == high:
            break


@inlined
def _up_to(offsets: Floats, low: int, high: int, limit: float) -> int:
    """The first of these points that is beyond the limit, with no branch to mispredict."""
    count = high - low
    while count > 1:
        half = count >> 1
        low += half * (offsets[low + half - 1] <= limit)
        count -= half
    return low + index(count > 0 and offsets[low] <= limit)


@kernel
def _best_of_balls(rings: Rings, which: Ints, observed: Floats, best: Floats, chosen: Ints) -> None:
    """For each of these balls, its greatest likelihood ratio and the ring that has it."""
    for ball in which:
        first, total, best[ball] = rings.firsts[ball], 0.0, 0.0
        for ring in range(rings.n_rings[ball]):
            total += observed[first + ring]
            found = ratio(total, rings.expected[first + ring], rings.totals)
            if found > best[ball] * tolerance.FACTOR:
                best[ball], chosen[ball] = found, ring


@kernel
def _best_of_all(
    rings: Rings, observed: Array, is_hit: Flags, totals: Floats, best: Floats
) -> None:
    """Each lane's greatest ratio. It leaves the counts at zero for the next replicates."""
    least = 0.0
    for ball in range(len(is_hit)):
        if not is_hit[ball]:
            continue
        is_hit[ball] = False
        for lane in range(len(totals)):
            totals[lane] = 0
        for window in range(rings.firsts[ball], rings.firsts[ball] + rings.n_rings[ball]):
            expected, row, n_over = rings.expected[window], observed[window], 0
            limit = too_few(least, expected, rings.totals)
            for lane in range(len(totals)):
                totals[lane], row[lane] = totals[lane] + row[lane], 0
                n_over += totals[lane] > limit
            if n_over:
                least = raise_each(best, totals, limit, expected, rings.totals)


def _maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    rings: Rings,
    null: SpatialRandomness,
    counts: Floats,
) -> Floats:
    observed = walker.workspace.zeros((len(rings.expected), _LANES), np.float64)
    is_hit, maxima = np.zeros(len(rings.centre), bool), np.zeros(len(generators))
    for start in range(0, len(generators), _LANES):
        drawn = map(null.draw, generators[start : start + _LANES])
        _tally(
            walker,
            rings,
            [(edge, at, counts[points]) for edge, at, points in drawn],
            observed,
            is_hit,
        )
        best = maxima[start : start + _LANES]
        _best_of_all(rings, observed, is_hit, np.zeros(len(best)), best)
    return maxima
