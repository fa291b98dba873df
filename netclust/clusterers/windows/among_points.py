"""Windows centred on the points, for cases among controls or in a population.

A *place* is the points at one position. Each centre lists the places by distance, and a window is
that list up to any step in distance. The last place before a step is written as ``~place``.
"""

import heapq
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netclust import progress
from netclust.clusterers.windows.likelihood import Totals, Window, ratio, too_few
from netclust.null_models import random_labelling
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.null_models.sums import sums
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, kernel

# With no radius given, the lists together are about this long, unless each would be very short.
_USUAL_ENTRIES, _LEAST_PLACES = 5_000_000, 50
_PER_TASK = 256


class NeighbourLists(NamedTuple):
    """Centre `c` has ``members[starts[c]:starts[c + 1]]``. Outside the area, a place is -1."""

    members: Ints
    starts: Ints
    expected: Floats
    place_of_point: Ints
    totals: Totals

    def gathered(self, by_point: Floats) -> Floats:
        return sums(self.place_of_point, by_point, len(self.expected))


class _WindowLimits(NamedTuple):
    radius: float
    at_risk: float
    places: int
    #: Where a search that knows nothing better starts.
    step: float


class AmongPoints:
    def __init__(
        self,
        chance: NullModel,
        null: RandomLabelling,
        tasks: Tasks,
        radius: float | None,
        share: float,
    ) -> None:
        self._chance, store = chance, chance.store
        is_first = chance.is_first & chance.is_inside
        self._firsts = np.flatnonzero(is_first)
        place_of_point = np.where(chance.is_inside, np.cumsum(is_first) - 1, -1)
        count, total = len(self._firsts), float(chance.wiring.weight.sum())
        at_risk = sums(place_of_point, null.at_risk)
        self._limits = _WindowLimits(
            total if radius is None else min(radius, total),
            tolerance.widened(share * at_risk.sum()),
            max(_USUAL_ENTRIES // count, _LEAST_PLACES) if radius is None else count,
            total / store.n_edges,
        )
        members, sizes = self._listed(tasks, np.where(is_first, place_of_point, -1), at_risk)
        #: How many places a window was limited to, if that left any window out.
        self.most_places = self._limits.places if sizes.max() >= self._limits.places < count else 0

        cases = float(null.cases[chance.is_inside].sum())
        # Weights or strata make the chance of a case differ from one point to the next.
        is_bernoulli = null.how == random_labelling.BERNOULLI or (
            null.how == random_labelling.SWAPPED and np.isin(null.cases, (0, 1)).all()
        )
        is_bernoulli &= not chance.has_strata
        self.model = "Bernoulli" if is_bernoulli else "Poisson"
        self.totals = Totals(cases, float(at_risk.sum() - cases) if is_bernoulli else 0.0)
        expected = sums(place_of_point, null.expected())
        starts = np.append(0, np.cumsum(sizes))
        self._lists = NeighbourLists(members, starts, expected, place_of_point, self.totals)
        self.replicate: tuple[Any, ...] = (_maxima, self._lists, null)

    def _listed(self, tasks: Tasks, places: Ints, at_risk: Floats) -> tuple[Ints, Ints]:
        shared = tasks.share(places), tasks.share(at_risk)
        spans = np.split(self._firsts, range(_PER_TASK, len(self._firsts), _PER_TASK))
        parts, sizes, workspace = [], [], tasks.pools.workspace
        with progress.step("Working out the windows", len(self._firsts)) as advance:
            for part, own in tasks.run(_lists, ((span, self._limits, *shared) for span in spans)):
                parts.append(workspace.full(len(part), part, np.int32))
                sizes.append(own)
                advance(len(own))
        members = workspace.zeros(sum(map(len, parts)), np.int32)
        return np.concatenate(parts, out=members), np.concatenate(sizes)

    def ranked(self) -> Iterator[Window]:
        """The most likely window, then the most likely that shares no place with it, and so on."""
        cases = self._lists.gathered(self._chance.counts)
        for _, window in self._apart(partial(_best_of_centre, self._lists, cases)):
            yield window

    def _apart(
        self, score: Callable[[int, Flags], tuple[float, int]]
    ) -> Iterator[tuple[int, Window]]:
        """Each with its centre. `score` gives a centre's best ratio, and that window's size."""
        lists, chance = self._lists, self._chance
        cases, is_taken = lists.gathered(chance.counts), np.zeros(len(self._firsts), bool)

        def best(centre: int) -> tuple[float, int, int]:
            found, size = score(centre, is_taken)
            return -found, size, centre

        queue = sorted(map(best, range(len(self._firsts))))
        while queue and queue[0][0] < 0:
            found, size, centre = fresh = best(queue[0][2])
            if fresh != heapq.heappop(queue):  # an accepted window has cut into it
                heapq.heappush(queue, fresh)
                continue
            places = lists.members[lists.starts[centre] :][:size]
            places = np.maximum(places, ~places)
            is_taken[places], point = True, int(self._firsts[centre])
            with chance.store.access.walker() as walker:
                radius = walker.distance(point, int(self._firsts[places[-1]]))
            observed, expected = cases[places].sum(), lists.expected[places].sum()
            points = np.flatnonzero(np.isin(lists.place_of_point, places, kind="table"))
            edge, offset = chance.edge[point], chance.offset[point]
            yield centre, Window(-found, observed, expected, point, edge, offset, radius, points)


def _lists(
    walker: Walker, centres: Ints, limits: _WindowLimits, places: Ints, at_risk: Floats
) -> tuple[Ints, Ints]:
    """`places` has the place of each point that is the first of one, and -1 for the others."""
    lists, radius = [], limits.step
    for centre in centres:
        while True:
            radius = min(radius, limits.radius)
            points, distances = walker.within(centre, radius)
            kept = np.flatnonzero(places[points] >= 0)
            kept = kept[distances[kept].argsort()]
            members, distances = places[points[kept]].astype(np.int32), distances[kept]
            tolerance.level(distances)
            ends = np.flatnonzero(np.append(distances[1:] > distances[:-1], True))
            n_windows = min(
                at_risk[members].cumsum()[ends].searchsorted(limits.at_risk, "right"),
                ends.searchsorted(limits.places - 1) + 1,
            )
            if n_windows < len(ends):  # the next centre will need about as much
                radius = max(1.15 * distances[ends[n_windows]], limits.step / 4)
                break
            if radius == limits.radius:
                break
            radius *= 1.5
        members[ends] = ~members[ends]
        lists.append(members[: ends[n_windows - 1] + 1 if n_windows else 0])
    return np.concatenate(lists), np.array(list(map(len, lists)))


@kernel
def _best_of_centre(
    lists: NeighbourLists, cases: Floats, centre: int, is_taken: Flags
) -> tuple[float, int]:
    """The greatest ratio short of any taken place, and the number of places in that window."""
    best, size, observed, expected = 0.0, 0, 0.0, 0.0
    for slot in range(lists.starts[centre], lists.starts[centre + 1]):
        member = lists.members[slot]
        place = max(member, ~member)
        if is_taken[place]:
            break
        observed, expected = observed + cases[place], expected + lists.expected[place]
        found = ratio(observed, expected, lists.totals) if member < 0 else 0.0
        if found > best:
            best, size = found, slot + 1 - lists.starts[centre]
    return best, size


def _maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    lists: NeighbourLists,
    null: RandomLabelling,
) -> Floats:
    cases = walker.workspace.zeros((len(lists.expected), len(generators)), np.float64)
    for lane, random in enumerate(generators):
        cases[:, lane] = lists.gathered(null.draw(random))
    best = np.zeros(len(generators))
    has_any = np.asarray(cases.any(axis=1))
    _best_of_lanes(walker.store, lists, cases, has_any, np.zeros(len(best)), best)
    return best


@kernel
def _best_of_lanes(
    store: Record,
    lists: NeighbourLists,
    cases: Array,
    has_any: Flags,
    observed: Floats,
    best: Floats,
) -> None:
    """The greatest ratio of each column of `cases`. Side by side, they share one pass."""
    lanes, least = len(best), 0.0
    for centre in range(len(lists.expected)):
        for lane in range(lanes):
            observed[lane] = 0
        expected, has_grown = 0.0, False
        for slot in range(lists.starts[centre], lists.starts[centre + 1]):
            member = lists.members[slot]
            place = max(member, ~member)
            expected += lists.expected[place]
            if has_any[place]:
                has_grown, row = True, cases[place]
                for lane in range(lanes):
                    observed[lane] += row[lane]
            if member >= 0 or not has_grown:
                continue
            limit, n_over, has_grown = too_few(least, expected, lists.totals), 0, False
            for lane in range(lanes):
                n_over += observed[lane] > limit
            if n_over:
                least = np.inf
                for lane in range(lanes):
                    if observed[lane] > limit:
                        best[lane] = max(best[lane], ratio(observed[lane], expected, lists.totals))
                    least = min(least, best[lane])
        pool.beat(store, 1 + (lists.starts[centre + 1] - lists.starts[centre] >> 2))
