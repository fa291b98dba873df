"""Windows of place and time, for Kulldorff's space-time permutation scan.

A window is a list of places, as in `among_points`, during a run of steps of time. It is expected to
hold its places' share of the cases times its steps' share. The best run begins and ends at a case,
and a run that a wider list adds no case to only gets worse, so no others are tried.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust.clusterers.windows.among_points import AmongPoints, Lists
from netclust.clusterers.windows.likelihood import Window, ratio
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
    """For one dating of the events: the weight before each step, and the window being grown."""

    cases_before: Floats
    #: The window's steps that have events, ascending, each with the weight before it.
    held: Ints
    before: Floats
    #: By weight, in rungs: the least expectation that is known not to beat the best ratio so far.
    beaten: Floats
    per_rung: float

    @classmethod
    def of(cls, calendar: _Calendar, when: Ints) -> "_Tally":
        count, weights = len(calendar.steps) + 1, calendar.weights
        cases_before = np.bincount(when + 1, weights, count).cumsum()
        total = cases_before[-1]
        per_rung = _MOST_RUNGS / total if total > _MOST_RUNGS or (weights % 1).any() else 1.0
        beaten = np.full(int(total * per_rung) + 3, np.inf)
        return cls(cases_before, np.zeros(count, np.int64), np.zeros(count), beaten, per_rung)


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
                lists, calendar, self._when, centre, is_taken, tally, -1.0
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
def _add(tally: _Tally, count: int, step: int, weight: float) -> int:
    """Add an event, and return how many steps are then held."""
    held, before, at = tally.held, tally.before, _place_of(tally, count, step)
    is_new = at == count or held[at] != step
    for slot in range(count + is_new, at, -1):
        held[slot], before[slot] = held[slot - is_new], before[slot - is_new] + weight
    held[at] = step
    return count + is_new


@kernel
def _best_of_centre(
    lists: Lists,
    calendar: _Calendar,
    when: Ints,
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
    early, late = len(steps), index(-1)
    for slot in range(lists.starts[centre], lists.starts[centre + 1]):
        member = lists.members[slot]
        place = max(member, ~member)
        if is_taken[place]:
            break
        for event in range(calendar.starts[place], calendar.starts[place + 1]):
            count = _add(tally, count, when[event], calendar.weights[event])
            early, late = min(early, when[event]), max(late, when[event])
        if member >= 0 or late < 0:
            continue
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
    return best, size, first, last


def _maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    lists: Lists,
    calendar: _Calendar,
    when: Ints,
) -> Floats:
    nothing = np.zeros(len(lists.expected), bool)
    draws = (random.permutation(when) for random in generators)
    tallied = ((each, nothing, _Tally.of(calendar, each)) for each in draws)
    return np.array([_best(walker.store, lists, calendar, *each) for each in tallied])


@kernel
def _best(
    store: Record, lists: Lists, calendar: _Calendar, when: Ints, is_taken: Flags, tally: _Tally
) -> float:
    """The greatest likelihood ratio of any window."""
    best = 0.0
    for centre in range(len(lists.expected)):
        best = _best_of_centre(lists, calendar, when, centre, is_taken, tally, best)[0]
        pool.beat(store, 1 + lists.starts[centre + 1] - lists.starts[centre])
    return best
