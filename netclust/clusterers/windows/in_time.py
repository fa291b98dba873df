"""Windows of place and time, for Kulldorff's space-time permutation scan.

A window is a list of places, as in `among_points`, during a run of steps of time. It is expected to
hold its places' share of the cases times its steps' share. The best run begins and ends at a case,
and a run that a wider list adds no case to only gets worse, so no others are tried.

Most lists need no run tried. The counts that cannot beat the best ratio so far lie under a concave
curve of the expectation, and so do its chords. Whether any run rises above one chord is a maximum
subarray problem, which takes one pass.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust.clusterers.windows.among_points import AmongPoints, NeighbourLists
from netclust.clusterers.windows.likelihood import Totals, Window, most_within, ratio
from netclust.errors import InputError, ParameterError
from netclust.model.times import DATES, DAY, NUMBERS, UNITS, Duration, Times
from netclust.null_models import random_labelling
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# By default a window lasts at most this share of the data's time, in at least this many steps.
_USUAL_SHARE, _LEAST_STEPS = 1 / 12, 6
# Where the data's own steps are coarse, it may last this many of them, or half of the time.
_COARSE_STEPS = 3
_MOST_CASES = 10**8
# The most rungs of weight for which a search remembers what cannot win.
_MOST_RUNGS = 1 << 18
# The expectations at the ends of the chords, as shares of the cases. A chord then loses a tenth of
# the ratio at most. If a run has few of a window's steps, it is quicker to try every run.
_KNOTS, _FEW_STEPS = np.append(4.0 ** -np.arange(24), 0), 3


class Steps(NamedTuple):
    """Time is counted in steps of this `length`, and a window lasts for at most `most` of them."""

    length: float
    most: int

    @classmethod
    def of(
        cls, times: Times, longest: Duration | None, step: Duration | None
    ) -> tuple["Steps", Times]:
        """With the times on the axis that the steps are of."""
        if step is None and times.resolution:
            if longest is not None:  # which warns if it is not in months
                times.as_fine_as("max_duration", longest)
            step = f"{times.resolution}mo"
        times = times if step is None else times.as_fine_as("time_step", step)
        known = times.known
        if len(known) == 0 or (span := float(np.ptp(known))) == 0:
            raise InputError(f"Every row has the same {times.name}. Leave out `time=`.")
        limit = _USUAL_SHARE * span if longest is None else times.length("max_duration", longest)
        limit = min(limit, 2 * span)
        if step is not None:
            length = times.length("time_step", step)
        elif times.kind == NUMBERS:
            is_whole = (known % 1 == 0).all()
            length = 1.0 if is_whole else 10.0 ** math.floor(math.log10(limit / _LEAST_STEPS or 1))
        else:
            fitting = (size for size in UNITS.values() if size * _LEAST_STEPS <= limit)
            length = DAY if times.kind == DATES else next(fitting, UNITS["seconds"])
        if longest is None and (times.in_months or (times.kind == NUMBERS and length == 1)):
            limit = max(limit, min(_COARSE_STEPS * length, (span + length) / 2))
        if not 0 < length < np.inf or (longest is not None and tolerance.widened(limit) < length):
            raise ParameterError(
                "max_duration must be at least one time_step, which must be more than 0; they are "
                f"{times.length_in_words(limit)} and {times.length_in_words(length)}."
            )
        most = max(int(tolerance.widened(limit) / length), 1)
        return cls(length, most), times.without_vaguer(length)


class _Calendar(NamedTuple):
    """The `steps` that have events, in order. A place's events are from its `starts` on."""

    steps: Floats
    most: int
    starts: Ints
    weights: Floats


class _Tally(NamedTuple):
    """One dating of the events, in order of time at each place; and the window being grown."""

    when: Ints
    weights: Floats
    #: The weight before each step, and the least and the most that a run has.
    cases_before: Floats
    least: float
    most: float
    #: The window's weight at each step; and its steps with any, ascending, with the weight before.
    mass: Floats
    held: Ints
    before: Floats
    fresh: Ints
    #: By knot: its expectation, a count that is safe there, and the ratio that it was found for.
    knots: Floats
    safe: Floats
    levels: Floats
    #: By weight, in rungs: the least expectation that is known not to beat the best ratio so far.
    beaten: Floats
    per_rung: float

    @classmethod
    def of(cls, calendar: _Calendar, when: Ints) -> "_Tally":
        steps, weights, count = calendar.steps, calendar.weights, len(calendar.steps) + 1
        by_step = np.bincount(when + 1, weights, count)
        before, total = by_step.cumsum(), by_step.sum()
        most = (before[steps.searchsorted(steps + calendar.most)] - before[:-1]).max()
        places = np.repeat(np.arange(len(calendar.starts) - 1), np.diff(calendar.starts))
        order = np.argsort(places * count + when)
        per_rung = _MOST_RUNGS / total if total > _MOST_RUNGS or (weights % 1).any() else 1.0
        return cls(
            *(when[order], weights[order], before, by_step[1:].min(), most),
            *(
                np.zeros(count),
                np.zeros(count, np.int64),
                np.zeros(count),
                np.zeros(count, np.int64),
            ),
            *(total * _KNOTS, total * _KNOTS, np.zeros(len(_KNOTS))),
            *(np.full(int(total * per_rung) + 3, np.inf), per_rung),
        )


class InTime(AmongPoints):
    """An event is a row with its weight; or, if the rows count separate cases, one of those."""

    def __init__(
        self,
        chance: NullModel,
        times: Times,
        steps: Steps,
        tasks: Tasks,
        radius: float,
        share: float,
    ) -> None:
        if chance.has_strata:
            raise ParameterError("A scan in time takes no `strata=`. Leave it out.")
        longest, step = map(times.length_in_words, (steps.most * steps.length, steps.length))
        self.limit = f"{longest} in steps of {step}"
        clock = (times.values if times.in_months else times.clock)[chance.rows]
        cases = chance.counts * (chance.is_inside & ~np.isnan(clock))
        if chance.has_cases and cases.sum() > _MOST_CASES:
            raise InputError(f"A scan in time takes up to {_MOST_CASES:,} cases. Check `cases=`.")
        unstratified = np.zeros(len(cases), np.int64)
        places = RandomLabelling.of(random_labelling.POISSON, cases, cases, unstratified, cases > 0)
        super().__init__(chance, places, tasks, radius, share)
        self.model = "space-time permutation"
        self._steps = np.floor((clock / steps.length).round(9))
        events = (cases if chance.has_cases else cases > 0).astype(np.int64)
        distinct, self._when = np.unique(self._steps.repeat(events), return_inverse=True)
        starts = np.append(0, self._lists.gathered(events / 1).cumsum()).astype(np.int64)
        weights = (cases / np.maximum(events, 1)).repeat(events)
        self._calendar = _Calendar(distinct, steps.most, starts, weights)
        self.replicate = (_maxima, self._lists, self._calendar, self._when)

    def ranked(self) -> Iterator[Window]:
        lists, calendar, tally = self._lists, self._calendar, _Tally.of(self._calendar, self._when)
        runs = {}

        def best(centre: int, is_taken: Flags) -> tuple[float, int]:
            found, size, *runs[centre] = _best_of_centre(
                lists, calendar, centre, is_taken, tally, -1.0
            )
            return max(found, 0), size

        for centre, window in self._apart(best):
            first, last = runs[centre]
            steps = self._steps[window.points]
            points = window.points[
                (steps >= calendar.steps[first]) & (steps <= calendar.steps[last])
            ]
            during = tally.cases_before[last + 1] - tally.cases_before[first]
            yield window._replace(
                observed=self._chance.counts[points].sum(),
                expected=window.expected * during / self.totals.cases,
                points=points,
            )


@inlined
def _place_of(tally: _Tally, count: int, step: int) -> int:
    """The first of the `count` steps held that is not before this one."""
    low = 0
    while low < count:
        middle = (low + count) >> 1
        low, count = (middle + 1, count) if tally.held[middle] < step else (low, middle)
    return low


@inlined
def _add(tally: _Tally, count: int, start: int, stop: int) -> int:
    """Add the events of a place, and return how many steps are then held."""
    held, fresh, n_fresh = tally.held, tally.fresh, index(0)
    for event in range(start, stop):
        step = tally.when[event]
        fresh[n_fresh] = step
        n_fresh += tally.mass[step] == 0
        tally.mass[step] += tally.weights[event]
    old = count
    for new in range(n_fresh - 1, -1, -1):
        while old > 0 and held[old - 1] > fresh[new]:
            held[old + new], old = held[old - 1], old - 1
        held[old + new] = fresh[new]
    return count + n_fresh


@inlined
def _safe(tally: _Tally, knot: int, best: float, totals: Totals) -> float:
    if not tally.levels[knot] <= best <= 1.01 * tally.levels[knot]:
        tally.safe[knot], tally.levels[knot] = most_within(best, tally.knots[knot], totals), best
    return float(tally.safe[knot])


@inlined
def _may_beat(tally: _Tally, count: int, weight: float, best: float, totals: Totals) -> bool:
    """Whether any run of the window, however long, rises above a chord."""
    knots, share = tally.knots, weight / totals.cases
    for knot in range(1, len(knots)):
        if knots[knot - 1] < share * tally.least:
            break
        if knots[knot] >= share * tally.most:
            continue
        low, high = _safe(tally, knot, best, totals), _safe(tally, knot - 1, best, totals)
        slope = (high - low) / (knots[knot - 1] - knots[knot])
        room, rate = (low - slope * knots[knot]) / tolerance.FACTOR, slope * share
        total, lowest = 0.0, np.inf
        for step in tally.held[: count if low < weight else 0]:
            start = total - rate * tally.cases_before[step]
            lowest, total = start if start < lowest else lowest, total + tally.mass[step]
            if total - rate * tally.cases_before[step + 1] - lowest > room:
                return True
    return False


@kernel
def _best_of_centre(
    lists: NeighbourLists,
    calendar: _Calendar,
    centre: int,
    is_taken: Flags,
    tally: _Tally,
    best: float,
) -> tuple[float, int, int, int]:
    """The greatest ratio if it beats `best`, with its number of places and first and last step.

    A `best` below 0 says that this is a search of its own, for which nothing is yet beaten.
    """
    held, before, steps, remembers = tally.held, tally.before, calendar.steps, best >= 0
    count = size = first = last = index(0)
    early, late, weight = len(steps), index(-1), 0.0
    for slot in range(lists.starts[centre], lists.starts[centre + 1]):
        member = lists.members[slot]
        place = max(member, ~member)
        if is_taken[place]:
            break
        start, stop = calendar.starts[place], calendar.starts[place + 1]
        if start < stop:
            count, weight = _add(tally, count, start, stop), weight + lists.expected[place]
            early, late = min(early, tally.when[start]), max(late, tally.when[stop - 1])
        if member >= 0 or late < 0:
            continue
        if (
            count * tally.most > _FEW_STEPS * lists.totals.cases
            and best > 0
            and not _may_beat(tally, count, weight, best, lists.totals)
        ):
            early, late = len(steps), -1
            continue
        for at in range(count):
            before[at + 1] = before[at] + tally.mass[held[at]]
        share, fresh = before[count] / lists.totals.cases, _place_of(tally, count, early)
        for low in range(_place_of(tally, count, late), -1, -1):
            if steps[early] - steps[held[low]] >= calendar.most:
                break
            for high in range(max(low, fresh), count):
                if steps[held[high]] - steps[held[low]] >= calendar.most:
                    break
                observed = before[high + 1] - before[low]
                during = tally.cases_before[held[high] + 1] - tally.cases_before[held[low]]
                if share * during < tally.beaten[math.ceil(observed * tally.per_rung)]:
                    found = ratio(observed, share * during, lists.totals)
                    if found > best:
                        best, size = found, slot + 1 - lists.starts[centre]
                        first, last = held[low], held[high]
                    if remembers:
                        rung = int(observed * tally.per_rung)
                        tally.beaten[rung] = min(tally.beaten[rung], share * during)
        early, late = len(steps), -1
    for step in held[:count]:
        tally.mass[step] = 0
    return best, size, first, last


def _maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    lists: NeighbourLists,
    calendar: _Calendar,
    when: Ints,
) -> Floats:
    nothing = np.zeros(len(lists.expected), bool)
    tallies = (_Tally.of(calendar, random.permutation(when)) for random in generators)
    return np.array([_best(walker.store, lists, calendar, nothing, each) for each in tallies])


@kernel
def _best(
    store: Record, lists: NeighbourLists, calendar: _Calendar, is_taken: Flags, tally: _Tally
) -> float:
    """The greatest likelihood ratio of any window."""
    best = 0.0
    for centre in range(len(lists.expected)):
        best = _best_of_centre(lists, calendar, centre, is_taken, tally, best)[0]
        pool.beat(store, 1 + lists.starts[centre + 1] - lists.starts[centre])
    return best
