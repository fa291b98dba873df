"""Finding the pairs that are near in both space and time, between two runs of events.

A *run* is the events of one edge, or of one leaf of a k-d tree, in order of time. A window of time
slides over one run while the other is walked, so only pairs near in time are ever measured. Each
pair is used at once and forgotten: it adds to a count, or joins two sets.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap, tolerance, union_find
from netclust.structures.workspace import Workspace
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import check_signals, index

#: An item with no time comes last in its run, at infinity. On a network, `ends` is the sum of the
#: run's first and last slots, so that either gives the other.
EVENT = np.dtype(
    [("time", "f8"), ("offset", "f8"), ("weight", "f8"), ("item", "i4"), ("ends", "u4")]
)
#: How to measure between coordinates.
SQUARES, ABSOLUTES, MISMATCHES = range(3)
NO_PLACES: Floats = np.zeros((0, 0))
_NOISE, _PULSE = -1, 1 << 22


class Limits(NamedTuple):
    """Make one with `of`. A `period` of 0 means that time is not circular."""

    eps: float
    eps_time: float
    period: float
    #: The weight that makes an event core.
    needed: float

    @classmethod
    def of(cls, eps: float, eps_time: float, period: float, needed: float) -> "Limits":
        eps, eps_time = map(tolerance.widened, (eps, eps_time))
        if 0 < period <= 2 * eps_time:
            eps_time, period = np.inf, 0.0
        finite = float(np.finfo(float).max)  # so that nothing at infinity is within reach
        return cls(min(eps, finite), min(eps_time, finite), period, tolerance.narrowed(needed))


class Route(NamedTuple):
    """Between the edges of two runs: from each end of the first to each end of the second."""

    uu: float
    uv: float
    vu: float
    vv: float
    length: float
    other_length: float


class Work(NamedTuple):
    """While events are linked, `totals` is empty. While they are counted, those after it are."""

    events: Array
    limits: Limits
    #: The coordinates of each event, and how to measure between them; or none, on a network.
    places: Floats
    measure: int
    pulse: Ints
    #: The weight so far round each event.
    totals: Floats
    is_core: Flags
    sets: Ints
    #: How many of the events straight after each core event are known to be in its set.
    leaps: Ints
    #: For each other event: the distance to the nearest core event, and that one plus 1.
    owners: Array


def counting(
    events: Array,
    limits: Limits,
    workspace: Workspace,
    places: Floats = NO_PLACES,
    measure: int = SQUARES,
) -> Work:
    nothing, totals = np.zeros(0, np.int32), workspace.zeros(len(events), float)
    return Work(
        *(events, limits, places, measure, np.zeros(1, np.int64), totals),
        *(np.zeros(0, bool), nothing, nothing, np.zeros(0, heap.ENTRY)),
    )


def linking(work: Work, is_core: Flags, workspace: Workspace) -> Work:
    count = len(is_core)
    return work._replace(
        totals=np.zeros(0),
        is_core=is_core,
        sets=union_find.new(count, workspace),
        leaps=workspace.zeros(count, np.int32),
        owners=workspace.zeros(count, heap.ENTRY),
    )


def clusters(work: Work, workspace: Workspace) -> tuple[Ints, Flags]:
    """By item, after linking: the id of its set or -1, and whether it is core."""
    groups, is_core = (workspace.zeros(len(work.events), each) for each in (np.int32, bool))
    _read_out(work, groups, is_core)
    return groups, is_core


@kernel
def _read_out(work: Work, groups: Ints, is_core: Flags) -> None:
    """Fill in what `clusters` returns."""
    for slot in range(len(work.events)):
        core = slot if work.is_core[slot] else work.owners[slot].a - 1
        item = work.events[slot].item
        groups[item] = union_find.find(work.sets, core) if core >= 0 else _NOISE
        is_core[item] = work.is_core[slot]


@inlined
def is_open(work: Work, slot: int) -> bool:
    """Whether an event's neighbours are still wanted."""
    is_timed = work.events[slot].time < np.inf
    if len(work.totals) == 0:
        return bool(is_timed)
    return bool(is_timed and work.totals[slot] < work.limits.needed)


@inlined
def term(difference: float, measure: int) -> float:
    if measure == SQUARES:
        return difference * difference
    return abs(difference) if measure == ABSOLUTES else 1.0 * (difference != 0)


@inlined
def distance_of(work: Work, terms: float) -> float:
    if work.measure == SQUARES:
        return float(np.sqrt(terms))
    return terms if work.measure == ABSOLUTES else terms / int(work.places.shape[1])


@inlined
def _straight(work: Work, a: int, b: int) -> float:
    terms = 0.0
    for axis in range(work.places.shape[1]):
        terms += term(work.places[a, axis] - work.places[b, axis], work.measure)
    return distance_of(work, terms)


@inlined
def meet(work: Work, start: int, stop: int, first: int, last: int, route: Route) -> None:
    """Give the events from `start` up to `stop` their neighbours from `first` up to `last`.

    A link acts both ways, so two runs need to meet for it only once.
    """
    events, (eps, eps_time, period, needed) = work.events, work.limits
    is_counting, is_own, steps = len(work.totals) > 0, start == first, stop - start
    for turn in range(3 if period else 1):
        shift, low = (0.0, period, -period)[turn], first
        for a in range(start, stop):
            if not is_open(work, a):
                continue
            time, along = events[a].time, events[a].offset
            while low < last and (events[low].time - time) + shift < -eps_time:
                low += 1
            to_u = min(along + route.uu, (route.length - along) + route.vu)
            to_v = min(along + route.uv, (route.length - along) + route.vv)
            b = low
            while b < last and (events[b].time - time) + shift <= eps_time:
                if len(work.places):
                    apart = _straight(work, a, b)
                else:
                    other = events[b].offset
                    apart = min(to_u + other, to_v + (route.other_length - other))
                    apart = min(apart, abs(other - along)) if is_own else apart
                if apart <= eps:
                    if is_counting:
                        work.totals[a] += events[b].weight
                        if work.totals[a] >= needed:
                            break
                    elif work.is_core[a] and work.is_core[b]:
                        b = _join(work, a, b, last)
                    elif work.is_core[a] or work.is_core[b]:
                        core, border = (a, b) if work.is_core[a] else (b, a)
                        _offer(work, core, border, apart)
                b, steps = b + 1, steps + 1
            work.pulse[0], steps = work.pulse[0] + steps, 0
            if work.pulse[0] > _PULSE:
                work.pulse[0] = 0
                check_signals()


@inlined
def _join(work: Work, a: int, b: int, last: int) -> int:
    """Join two core events. Return the last of those from `b` on that are all in their set."""
    sets, leaps = work.sets, work.leaps
    union_find.union(sets, a, b)
    root, end = union_find.find(sets, a), b + index(leaps[b])
    while end + 1 < last and union_find.find(sets, end + 1) == root:
        end += 1 + leaps[end + 1]
    while b < end:
        passed = b + leaps[b]
        leaps[b], b = end - b, passed + 1
    return end


@inlined
def _lag(work: Work, a: int, b: int) -> float:
    lag = float(abs(work.events[a].time - work.events[b].time))
    return min(lag, work.limits.period - lag) if work.limits.period else lag


@inlined
def _offer(work: Work, core: int, border: int, apart: float) -> None:
    """The nearest core event wins; of those equally near, the nearest in time; then the first."""
    held = work.owners[border]
    if held.a and apart * tolerance.FACTOR >= held.key:
        lag, best = _lag(work, core, border), _lag(work, index(held.a - 1), border)
        if apart > held.key * tolerance.FACTOR or lag > best * tolerance.FACTOR:
            return
        if lag * tolerance.FACTOR >= best and core >= held.a - 1:
            return
    held.key, held.a = apart, core + 1
