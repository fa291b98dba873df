"""Windows of place and time, for Kulldorff's space-time permutation scan.

A window is a list of places, as in `among_points`, during a run of steps of time. It is expected to
hold its places' share of the cases times its steps' share. The best run begins and ends at a case,
and a run that a wider list adds no case to only gets worse, so no others are tried.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from netclust.clusterers.chance import columns, shuffle
from netclust.clusterers.chance.assumptions import Chance
from netclust.clusterers.chance.shuffle import Shuffle
from netclust.clusterers.windows.among_points import AmongPoints, Lists
from netclust.clusterers.windows.likelihood import Window, ratio
from netclust.errors import InputError, ParameterError
from netclust.model.times import DATES, DAY, NUMBERS, UNITS, Duration, Times
from netclust.store.access import Tasks
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# By default a window lasts at most this share of the data's time, in at least this many steps.
_USUAL_SHARE, _LEAST_STEPS = 1 / 12, 6
_MOST_CASES = 10**8


class Steps(NamedTuple):
    """Time is counted in steps of this `length`, and a window lasts for at most `most` of them."""

    length: float
    most: int

    @classmethod
    def of(cls, times: Times, longest: Duration | None, step: Duration | None) -> "Steps":
        known = times.known
        if (span := float(np.ptp(known))) == 0:
            raise InputError(f"Every row has the same {times.name}. Leave out --time (time=).")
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
        if not 0 < length < np.inf or (longest is not None and tolerance.widened(limit) < length):
            raise ParameterError(
                "max_duration must be at least one time_step, which must be more than 0; they are "
                f"{times.length_in_words(limit)} and {times.length_in_words(length)}."
            )
        return cls(length, max(int(tolerance.widened(limit) / length), 1))


class _Calendar(NamedTuple):
    """Of the steps that have cases, in order. A place's cases are from its `starts` on."""

    steps: Floats
    cases_before: Ints
    most: int
    starts: Ints


class _Tally(NamedTuple):
    """A window's steps that have cases, ascending, each with the cases before it."""

    held: Ints
    before: Ints
    #: By count: the least expectation that is known not to beat the best ratio so far.
    beaten: Floats

    @classmethod
    def of(cls, calendar: _Calendar) -> "_Tally":
        held, before = np.zeros((2, len(calendar.steps) + 1), np.int64)
        return cls(held, before, np.full(calendar.cases_before[-1] + 1, np.inf))


class InTime(AmongPoints):
    def __init__(
        self, chance: Chance, times: Times, steps: Steps, tasks: Tasks, radius: float, share: float
    ) -> None:
        if chance.has_strata:
            raise ParameterError("A scan in time takes no --strata (strata=). Leave it out.")
        longest, step = map(times.length_in_words, (steps.most * steps.length, steps.length))
        self.limit = f"{longest} in steps of {step}"
        by_row = chance.store.access.by_row(chance.weights, 0)
        columns.check_whole(by_row, "cases", chance.source)
        clock = times.clock[chance.rows]
        cases = chance.weights * (chance.is_inside & ~np.isnan(clock))
        if cases.sum() > _MOST_CASES:
            raise InputError(
                f"A scan in time takes up to {_MOST_CASES:,} cases. Check the weights."
            )
        unstratified = np.zeros(len(cases), np.int64)
        places = Shuffle.of(shuffle.POISSON, cases, cases, unstratified, cases > 0)
        super().__init__(chance, places, tasks, radius, share)
        self.model = "space-time permutation"
        self._steps = np.floor((clock / steps.length).round(9))
        distinct, self._when, counts = np.unique(
            self._steps.repeat(cases.astype(np.int64)), return_inverse=True, return_counts=True
        )
        starts = np.append(0, self._lists.gathered(cases).cumsum()).astype(np.int64)
        self._calendar = _Calendar(distinct, np.append(0, counts.cumsum()), steps.most, starts)
        self.replicate = (_maxima, self._lists, self._calendar, self._when)

    def ranked(self) -> Iterator[Window]:
        lists, calendar, tally = self._lists, self._calendar, _Tally.of(self._calendar)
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
            during = calendar.cases_before[last + 1] - calendar.cases_before[first]
            yield window._replace(
                observed=self._chance.weights[points].sum(),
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
def _add(tally: _Tally, count: int, step: int) -> int:
    """Add a case, and return how many steps are then held."""
    held, before, at = tally.held, tally.before, _place_of(tally, count, step)
    is_new = at == count or held[at] != step
    for slot in range(count + is_new, at, -1):
        held[slot], before[slot] = held[slot - is_new], before[slot - is_new] + 1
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
        for step in when[calendar.starts[place] : calendar.starts[place + 1]]:
            count, early, late = _add(tally, count, step), min(early, step), max(late, step)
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
                during = calendar.cases_before[held[high] + 1] - calendar.cases_before[held[low]]
                if share * during < tally.beaten[observed]:
                    found = ratio(float(observed), share * during, lists.totals)
                    if found > best:
                        best, size = found, slot + 1 - lists.starts[centre]
                        first, last = held[low], held[high]
                    if remembers:
                        tally.beaten[observed] = share * during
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
    return np.array(
        [_best(walker.store, lists, calendar, each, nothing, _Tally.of(calendar)) for each in draws]
    )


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
