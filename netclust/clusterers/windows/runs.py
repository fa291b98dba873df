"""The search for the best run of time at each list of places, in the space-time scan.

A *run* is consecutive steps of time. Only steps that have events matter, and they go by their
position in `EventCalendar.steps`. A centre's window is grown a place at a time, and *holds* the
steps at which its places have events. Three things spare most runs from being scored:

- The best run begins and ends at an event, and a run that a wider window adds no event to only gets
  worse. So only runs between held steps that take in a new event are tried.
- `chords` shows, for most windows, that no run at all can beat the best ratio so far.
- A run cannot win if another with as many cases and a smaller expectation did not. For that, counts
  are rounded to *rungs*, each of which remembers the least expectation tried.

A *place* is the points that are too near to tell apart. Each is a *centre*, which lists the places
by their distance from it, and a *slot* is a position in those lists. In this scan a place's
`expected` is its own cases over the whole time. A *ratio* is a log likelihood ratio, and a
*replicate* is one shuffle of the events' steps. A place is *taken* if a better window has it.
`tolerance.FACTOR` is just above 1, and allows for rounding. `index` converts to int64.

A window *expects* its places' share of all the cases, times the cases of all places during its run.

An event's *weight* is the cases that it counts for. A *walker* lends a task its `store`, which is
used here only by `pool.beat`. That adds up the work done, and every so often lets Ctrl-C or a
cancellation through.
"""

import math
from typing import NamedTuple

import numpy as np

from netclust.clusterers.windows import chords
from netclust.clusterers.windows.among_points import NeighbourLists
from netclust.clusterers.windows.chords import Chords
from netclust.clusterers.windows.likelihood import ratio
from netclust.structures import tolerance
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

# As the `best` so far: this centre is searched on its own, so other centres' runs prune nothing.
_ON_ITS_OWN = -1.0
# In place of a store, where one centre is searched and there is no task to cancel. With it, the
# real data and the replicates share one kernel, which saves a quarter of the compiling here.
_NO_STORE = np.zeros(1, pool.STATE)[0]
# The most rungs, whose table then takes 2 MB. Up to this many whole cases get a rung each.
_MOST_RUNGS = 1 << 18
# If a run can have no more than about this many held steps, trying each is quicker than the chords.
_FEW_STEPS = 3


class EventCalendar(NamedTuple):
    """What all the replicates share: the steps of time, and each place's events."""

    #: The steps that have events, ascending.
    steps: Floats
    #: The most steps that a run may last, counting those with no events.
    longest_run: int
    #: Place `p` has the events from ``starts[p]`` up to ``starts[p + 1]``.
    starts: Ints
    weights: Floats


class RunSearch(NamedTuple):
    """One dating of the events, and the scratch arrays for searching it."""

    #: By event, in order of time within each place: its step and its weight.
    when: Ints
    weights: Floats
    #: By step: the cases of all places before it.
    cases_before: Floats
    chords: Chords
    #: By step: the window's cases.
    window_cases: Floats
    #: The steps that the window holds, ascending, and its cases before each of those.
    held: Ints
    held_before: Floats
    #: The steps that the latest place adds to `held`.
    new_steps: Ints
    #: By rung: the least expectation that is known not to beat the best ratio so far.
    beaten: Floats
    rungs_per_case: float

    @classmethod
    def of(cls, calendar: EventCalendar, when: Ints) -> "RunSearch":
        """Prepare to search the events, given `when`, the step at which each falls.

        The arrays by step have one entry more than there are steps, for the total after the last.
        """
        n_entries = len(calendar.steps) + 1
        by_step = np.bincount(when + 1, calendar.weights, n_entries)  # after a leading 0
        cases_before = by_step.cumsum()
        total = by_step.sum()
        # By step: the first step that is too late for a run which starts there.
        run_stops = calendar.steps.searchsorted(calendar.steps + calendar.longest_run)
        # Sort the events by step within each place, by packing the two into one number.
        place = np.repeat(np.arange(len(calendar.starts) - 1), np.diff(calendar.starts))
        by_place_and_time = np.argsort(place * n_entries + when)
        # Whole counts get a rung each if they fit. Otherwise the rungs divide the total evenly.
        has_rung_each = total <= _MOST_RUNGS and not (calendar.weights % 1).any()
        rungs_per_case = 1.0 if has_rung_each else _MOST_RUNGS / total
        return cls(
            when=when[by_place_and_time],
            weights=calendar.weights[by_place_and_time],
            cases_before=cases_before,
            chords=Chords.of(
                cases_before,
                least_in_run=by_step[1:].min(),
                most_in_run=(cases_before[run_stops] - cases_before[:-1]).max(),
            ),
            window_cases=np.zeros(n_entries),
            held=np.zeros(n_entries, np.int64),
            held_before=np.zeros(n_entries),
            new_steps=np.zeros(n_entries, np.int64),
            # Beyond the total's own number, there is an entry for rung 0, one for rounding a count
            # up, and one to spare for error in the sums. Infinity means that nothing is known.
            beaten=np.full(int(total * rungs_per_case) + 3, np.inf),
            rungs_per_case=rungs_per_case,
        )


def maxima(
    walker: Walker,
    generators: list[np.random.Generator],
    lists: NeighbourLists,
    calendar: EventCalendar,
    when: Ints,
) -> Floats:
    """Shuffle the events' steps with each generator, and return each shuffle's greatest ratio.

    `when` has each event's real step. `lists` has the places round every centre.
    """
    none_taken = np.zeros(len(lists.expected), bool)
    centres = (0, len(lists.expected))  # all of them, as a start and a stop
    ratio_to_beat = 0.0  # that of a window with no excess of cases
    greatest = np.empty(len(generators))
    for number, random in enumerate(generators):
        search = RunSearch.of(calendar, random.permutation(when))
        greatest[number], *_ = _best(
            walker.store, lists, calendar, centres, none_taken, search, ratio_to_beat
        )
    return greatest


def best_of_centre(
    lists: NeighbourLists, calendar: EventCalendar, centre: int, is_taken: Flags, search: RunSearch
) -> tuple[float, int, int, int]:
    """Return the best of a centre's windows that hold no taken place.

    That is its ratio, its number of places, and its first and last step. The ratio is negative if
    the centre has no run to score.
    """
    return _best(_NO_STORE, lists, calendar, (centre, centre + 1), is_taken, search, _ON_ITS_OWN)


@inlined
def _position_of(search: RunSearch, n_held: int, step: int) -> int:
    """Return the position of the first held step that is not before this one, by bisection."""
    low = 0
    high = n_held
    while low < high:
        middle = (low + high) >> 1
        if search.held[middle] < step:
            low = middle + 1
        else:
            high = middle
    return low


@inlined
def _add_events(search: RunSearch, n_held: int, start: int, stop: int) -> int:
    """Add one place's events to the window, and return how many steps it then holds.

    The events are those from `start` up to `stop`, in order of time. The window holds `n_held`
    steps beforehand. This updates `search.window_cases`, and `search.held`, which stays ascending.
    """
    held = search.held
    new_steps = search.new_steps
    n_new = index(0)
    for event in range(start, stop):
        step = search.when[event]
        # The step is always written, but it is counted only if the window has no cases there yet.
        # Otherwise the next one overwrites it.
        new_steps[n_new] = step
        n_new += search.window_cases[step] == 0
        search.window_cases[step] += search.weights[event]
    # Both lists ascend, so they are merged in place from the back. This is a quarter of the search,
    # and unsigned indices spare it Numba's test for an index that counts from the end.
    old = n_held
    for new in range(n_new - 1, -1, -1):
        step = new_steps[new]
        while old > 0 and held[np.uint64(old - 1)] > step:
            held[np.uint64(old + new)] = held[np.uint64(old - 1)]
            old -= 1
        held[old + new] = step
    return n_held + n_new


@kernel
def _search_centre(
    lists: NeighbourLists,
    calendar: EventCalendar,
    centre: int,
    is_taken: Flags,
    search: RunSearch,
    best: float,
) -> tuple[float, int, int, int]:
    """Search a centre's windows, short of any taken place, for a ratio above `best`.

    Return that ratio, the window's number of places, and its first and last step. If there is none,
    return `best` and zeros. `best` may be `_ON_ITS_OWN`.

    The window grows by one place at a time. Wherever the list marks the end of a window, the runs
    that take in a newly added event are scored. The scratch arrays of `search` are changed.
    """
    held = search.held
    held_before = search.held_before
    steps = calendar.steps
    is_on_its_own = best < 0
    n_held = n_places = first = last = index(0)
    cases = 0.0
    # The first and last step of the events that were added since runs were last tried. While
    # there are none, `first_new` is past the last step and `last_new` is -1.
    first_new = len(steps)
    last_new = index(-1)
    for slot in range(lists.starts[centre], lists.starts[centre + 1]):
        member = lists.members[slot]
        place = max(member, ~member)  # the last place of a window is written as ~place
        if is_taken[place]:
            break
        start = calendar.starts[place]
        stop = calendar.starts[place + 1]
        if start < stop:  # the place has events
            n_held = _add_events(search, n_held, start, stop)
            cases += lists.expected[place]
            own_share = lists.expected[place] / lists.totals.cases
            own_steps = search.when[start:stop]
            chords.add_place(search.chords, own_steps, search.weights[start:stop], own_share)
            first_new = min(first_new, search.when[start])
            last_new = max(last_new, search.when[stop - 1])
        if member >= 0 or last_new < 0:
            continue  # no window ends here, or it has no new event
        # The busiest run has the share most_in_run / total of the cases, and is taken to have about
        # that share of the held steps. If those are many, the chords may spare trying each run.
        has_long_runs = n_held * search.chords.most_in_run > _FEW_STEPS * lists.totals.cases
        may_beat = True
        if has_long_runs and best > 0:  # until some run has scored, the chords have no target
            may_beat = chords.may_beat(
                search.chords, held[:n_held], search.window_cases, cases, best, lists.totals
            )
        if not may_beat:
            first_new = len(steps)
            last_new = -1
            continue

        # Running totals over the held steps give any run's cases by one subtraction.
        for at in range(n_held):
            held_before[at + 1] = held_before[at] + search.window_cases[held[at]]
        share = held_before[n_held] / lists.totals.cases
        earliest_end = _position_of(search, n_held, first_new)
        # Try each run from held[low] to held[high] that is short enough and may have a new event.
        # That is one which starts by `last_new`, and ends no earlier than `first_new`.
        for low in range(_position_of(search, n_held, last_new), -1, -1):
            if steps[first_new] - steps[held[low]] >= calendar.longest_run:
                break
            for high in range(max(low, earliest_end), n_held):
                if steps[held[high]] - steps[held[low]] >= calendar.longest_run:
                    break
                observed = held_before[high + 1] - held_before[low]
                during = search.cases_before[held[high] + 1] - search.cases_before[held[low]]
                expected = share * during
                # The count is rounded up to look at a rung, and down to record one, so that no
                # run is dismissed on the evidence of a run that had fewer cases.
                if expected < search.beaten[math.ceil(observed * search.rungs_per_case)]:
                    score = ratio(observed, expected, lists.totals)
                    if score > best:
                        best = score
                        n_places = slot + 1 - lists.starts[centre]
                        first = held[low]
                        last = held[high]
                    # With the factor, a run that ties with this but for rounding is still scored.
                    rung = int(observed * search.rungs_per_case)
                    search.beaten[rung] = min(search.beaten[rung], expected * tolerance.FACTOR)
        first_new = len(steps)
        last_new = -1
    for step in held[:n_held]:  # leave the window empty for the next centre
        search.window_cases[step] = 0
    chords.forget_window(search.chords)
    if is_on_its_own:  # the rungs that its runs could reach must not prune the next centre's
        # The 2 takes in the rung of all the window's cases, and the next in case of rounding.
        for rung in range(min(int(cases * search.rungs_per_case) + 2, len(search.beaten))):
            search.beaten[rung] = np.inf
    return best, n_places, first, last


@kernel
def _best(
    store: Record,
    lists: NeighbourLists,
    calendar: EventCalendar,
    centres: tuple[int, int],
    is_taken: Flags,
    search: RunSearch,
    best: float,
) -> tuple[float, int, int, int]:
    """Search the `centres` from a start up to a stop, each for a ratio above the best before it.

    Return the last one's result, as `_search_centre` gives it. Its ratio is the greatest of all.
    """
    n_places = first = last = index(0)
    for centre in range(centres[0], centres[1]):
        best, n_places, first, last = _search_centre(
            lists, calendar, centre, is_taken, search, best
        )
        # The work is counted as the length of the centre's list, plus 1 so that it is never 0.
        pool.beat(store, 1 + lists.starts[centre + 1] - lists.starts[centre])
    return best, n_places, first, last
