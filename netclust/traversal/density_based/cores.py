"""DBSCAN's core points in one range of the store.

A short search from each point usually decides. Where searches run long there are two other ways,
each tried only when they have cost about as much as it would. One search can decide for all the
points round it, which suits a large ε or `min_samples`. And one expansion of all the points can
give every node its nearest few, which suits a hub or a maze of zero weights that many pass through.
"""

from functools import cache

import numpy as np

from netclust.structures import int_list
from netclust.traversal import nearest_sources, neighbours
from netclust.traversal.frontier import Frontier
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import groups, pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, kernel
from netclust_storage.native import index

_UNKNOWN, _CORE, _NOT_CORE = range(3)
#: Work is counted in arcs and points. A search may take `SHORT`, and a range `PATIENCE` besides.
SHORT, PATIENCE = 64, 1 << 20
# What a step outside the kernels is worth.
_OVERHEAD = 4096
# Far more than the rounding of a path's length, and far less than the tolerance.
_MARGIN = 1 + 1e-9
_DEEPEST = 4096
# With a smaller `min_samples`, a point's own search is too short to be worth saving.
_MANY = 16


def find(
    walker: Walker, start: int, stop: int, eps: float, min_samples: float, weights: Floats
) -> Flags:
    """Whether each point of the range has `min_samples` within `eps`, both taken as they are."""
    store, search, verdicts = walker.store, walker.search, np.zeros(stop - start, np.int8)
    job = (eps, min_samples, weights, start, verdicts)
    depth = cache(lambda: _depth(walker, min_samples, weights))
    point, allowance, before = start, PATIENCE, int(search.work[0])
    while True:
        point, last_cost = _search(store, search, walker.found, *job, point, allowance, SHORT)
        if point == stop:
            break
        spent = int(search.work[0]) - before
        if spent >= expansion_cost(walker, 1) and spent >= expansion_cost(walker, depth()):
            marks = neighbours.ALL
            if len(weights):
                marks = np.greater(weights, 0, out=walker.workspace.zeros(len(weights), bool))
            _read(store, nearest_sources.of_points(walker, int(depth()), marks, eps), *job)
            break
        n_decided = _decide_round(walker, point, *job)
        cost = int(search.work[0]) - before - spent + _OVERHEAD
        allowance = 1 if n_decided * last_cost >= cost else spent // 4 + cost
    return np.asarray(verdicts == _CORE)


def expansion_cost(walker: Walker, depth: float) -> float:
    """Roughly the work of giving every node its `depth` nearest points."""
    return walker.n_points + depth * (8 + depth / 8) * walker.n_edges


def _depth(walker: Walker, min_samples: float, weights: Floats) -> float:
    """How many points that weigh anything are sure to weigh enough; infinity if very many."""
    lightest = np.ones(_DEEPEST)
    if len(weights):
        lightest = walker.workspace.zeros(len(weights), np.float64)
        lightest[:] = weights
        lightest.sort()
        lightest = lightest[lightest.searchsorted(0, "right") :][:_DEEPEST]
    depth = int(lightest.cumsum().searchsorted(min_samples * _MARGIN)) + 1
    return depth if depth <= _DEEPEST else np.inf


def _decide_round(
    walker: Walker,
    point: int,
    eps: float,
    min_samples: float,
    weights: Floats,
    first: int,
    verdicts: Ints,
) -> int:
    """Decide what the triangle inequality allows round a point, and count the new verdicts.

    The radius that holds `min_samples` differs between two points by their distance at most.
    """

    def around(radius: float, enough: float) -> tuple[bool, Ints, Floats]:
        store, search = walker.store, walker.search
        is_enough = neighbours.collect(store, search, walker.found, point, radius, weights, enough)
        others = int_list.contents(walker.found)
        distances = np.empty(len(others))
        neighbours.measure(store, search, point, others, distances)
        return is_enough, others, distances

    radius = 2 * eps
    is_enough, others, distances = around(radius, min_samples)
    if is_enough:
        radius = min(radius, 2 * float(distances.max()))
        _, others, distances = around(radius, np.inf)
    order = np.argsort(distances)
    totals = weights[others[order]].cumsum() if len(weights) else np.arange(1, len(order) + 1)
    is_core = np.zeros(len(others), bool)
    if (rank := totals.searchsorted(min_samples)) < len(order):
        radius = distances[order[rank]]
        is_core = (radius + distances) * _MARGIN <= eps
    is_sure = is_core | ((eps + distances) * _MARGIN <= radius)
    is_sure &= (others >= point) & (others < first + len(verdicts))
    places = others[is_sure] - first
    n_new = np.count_nonzero(verdicts[places] == _UNKNOWN)
    verdicts[places] = np.where(is_core[is_sure], _CORE, _NOT_CORE)
    return int(n_new)


@kernel
def _search(
    store: Record,
    search: Frontier,
    found: Ints,
    eps: float,
    min_samples: float,
    weights: Floats,
    first: int,
    verdicts: Ints,
    start: int,
    allowance: int,
    short: int,
) -> tuple[int, int]:
    """Go on from `start` until long searches have used the allowance.

    Return the point that would be searched from next, and what the last search cost.
    """
    stop, cost = first + len(verdicts), 0
    # A window of this many points is enough. Weighted points are left to the search.
    needed = index(min(max(np.ceil(min_samples), 1.0), store.n_points + 1.0))
    while start < stop:
        group = groups.load(store, start)
        low, high, previous, last = group.first, start, -1.0, min(group.stop, stop) - 1
        may_skip = needed >= _MANY
        for point in range(start, last + 1):
            if verdicts[point - first] != _UNKNOWN:
                continue
            along = groups.offset(store, point)
            if along == previous:
                verdicts[point - first] = verdicts[point - first - 1]
                continue
            previous, low, high = along, max(low, point - needed + 1), max(high, point)
            while along - groups.offset(store, low) > eps:
                low += 1
            while (
                high < min(group.stop, low + needed) and groups.offset(store, high) - along <= eps
            ):
                high += 1
            is_dense = high - low >= needed
            if len(weights) or (not is_dense and min(along, group.weight - along) <= eps):
                if allowance <= 0:
                    return point, cost
                before = search.work[0]
                is_dense = neighbours.collect(
                    store, search, found, point, eps, weights, min_samples
                )
                cost = search.work[0] - before
                allowance -= max(cost - short, 0)
                if may_skip and not is_dense and last - point > 2:
                    may_skip = False
                    if _is_sparse(store, search, found, eps, min_samples, weights, point, last):
                        for other in range(point, last + 1):
                            verdicts[other - first] = _NOT_CORE
            verdicts[point - first] = _CORE if is_dense else _NOT_CORE
        start = group.stop
    return stop, cost


@kernel
def _is_sparse(
    store: Record,
    search: Frontier,
    found: Ints,
    eps: float,
    min_samples: float,
    weights: Floats,
    first: int,
    last: int,
) -> bool:
    """Whether no point from `first`, whose neighbours were just `found`, to `last` can be core.

    Each has no neighbours but those two's, and the points between them.
    """
    total = 0.0
    for slot in range(int_list.size(found)):
        total += weight_of(weights, int_list.get(found, slot))
    for point in range(first + 1, last):
        total += weight_of(weights, point)
    left = min_samples / _MARGIN - total
    return left > 0 and not neighbours.collect(store, search, found, last, eps, weights, left)


@kernel
def _read(
    store: Record,
    nearest: Array,
    eps: float,
    min_samples: float,
    weights: Floats,
    first: int,
    verdicts: Ints,
) -> None:
    """Decide the rest from each point's own edge and the claims on that edge's ends."""
    previous = (-1, 0.0)
    for point in range(first, first + len(verdicts)):
        home, along = groups.load(store, point), groups.offset(store, point)
        if (home.edge, along) == previous:
            verdicts[point - first] = verdicts[point - first - 1]
        previous = (home.edge, along)
        if verdicts[point - first] != _UNKNOWN:
            continue
        total, low, high = 0.0, point, point
        while (
            total < min_samples and high < home.stop and groups.offset(store, high) - along <= eps
        ):
            total, high = total + weight_of(weights, high), high + 1
        while (
            total < min_samples
            and low > home.first
            and along - groups.offset(store, low - 1) <= eps
        ):
            total, low = total + weight_of(weights, low - 1), low - 1
        for claim in nearest[home.u]:
            if (
                claim.source >= 0
                and along + claim.distance <= eps
                and not low <= claim.source < high
            ):
                total += weight_of(weights, index(claim.source))
        for claim in nearest[home.v]:
            other = index(claim.source)
            if (
                other >= 0
                and home.weight - along + claim.distance <= eps
                and not low <= other < high
            ):
                rank = nearest_sources.rank_of(nearest, home.u, other)
                if rank < 0 or along + nearest[home.u, rank].distance > eps:
                    total += weight_of(weights, other)
        verdicts[point - first] = _CORE if total >= min_samples else _NOT_CORE
        pool.beat(store, high - low + nearest.shape[1] ** 2 // 16)
