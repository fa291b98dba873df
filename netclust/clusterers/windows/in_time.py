"""Windows of place and time, for Kulldorff's space-time permutation scan.

A window is a list of places, as in `among_points`, during a *run* of consecutive steps of time. It
is expected to hold its places' share of the cases times its steps' share. A replicate shuffles the
steps among the *events*. An event is a row with its weight or, if the rows count separate cases,
one of those. `runs` finds the best run of each list.

A *place* is the points that are too near to tell apart. A *replicate* is a data set drawn from the
null model. A null model's `counts` are the cases that each point counts for. It `has_cases` if
those are separate cases, and `has_strata` if classes of points keep their own totals.

`AmongPoints` makes `_lists`, which has each place's neighbours by distance, and its
`_disjoint_windows` yields the best windows in space for a given way of scoring a centre. A *ratio*
is a window's log likelihood ratio. A step is `steps.length` long, and a window lasts for at most
`steps.most` of them. A point's *clock* is its time as a number, or NaN if it has none.
"""

from collections.abc import Iterator

import numpy as np

from netclust.clusterers.windows import runs
from netclust.clusterers.windows.among_points import AmongPoints
from netclust.clusterers.windows.likelihood import Window
from netclust.clusterers.windows.runs import EventCalendar, RunSearch
from netclust.clusterers.windows.time_steps import Steps
from netclust.errors import InputError, ParameterError
from netclust.model.times import Times
from netclust.null_models import random_labelling
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling
from netclust.store.access import Tasks
from netclust_storage.compiling import Flags

# Each separate case takes several array entries, so more than this would exhaust the memory.
_MOST_CASES = 10**8
# A time is rounded to this many decimals of a step, so that one on a boundary starts its step.
_STEP_DECIMALS = 9


class InTime(AmongPoints):
    """The space-time scan's windows, up to a `radius`, a `share` of the cases and some `steps`.

    Attributes
    ----------
    limit : str
        The longest window and the step, in words.
    """

    def __init__(
        self,
        null_model: NullModel,
        times: Times,
        steps: Steps,
        tasks: Tasks,
        radius: float,
        share: float,
    ) -> None:
        """Make the windows in space, and then list each place's events with their steps.

        `radius` is the widest window's network distance, and `share` the most of all the cases that
        its places may have. `tasks` run the jobs that list the places. `times` go by input row.
        """
        if null_model.has_strata:
            raise ParameterError("A scan in time takes no `strata=`. Leave it out.")
        longest = times.length_in_words(steps.most * steps.length)
        self.limit = f"{longest} in steps of {times.length_in_words(steps.length)}"
        # Steps follow the clock on the wall, unless they are months. Those are counted on
        # `values`, which is then an axis on which every month has the same length.
        clock = (times.values if times.in_months else times.clock)[null_model.rows]
        # A point outside the study area, or with no time, has no cases here.
        cases = null_model.counts * (null_model.is_inside & ~np.isnan(clock))
        if null_model.has_cases and cases.sum() > _MOST_CASES:
            raise InputError(f"A scan in time takes up to {_MOST_CASES:,} cases. Check `cases=`.")

        # Over the whole of the time, each place is expected to have just the cases that it has.
        # The windows in space take their expectations from this labelling, which is never drawn.
        one_stratum = np.zeros(len(cases), np.int64)
        in_space = RandomLabelling.of(
            random_labelling.POISSON, cases, at_risk=cases, strata=one_stratum, takes_part=cases > 0
        )
        super().__init__(null_model, in_space, tasks, radius, share)
        self.model = "space-time permutation"

        # Steps are numbered from the clock's zero. A point with no time has the step NaN.
        self._step_of_point = np.floor((clock / steps.length).round(_STEP_DECIMALS))
        # By point: an event for each separate case, or else one for the whole row if it counts.
        n_events = (cases if null_model.has_cases else cases > 0).astype(np.int64)
        # The calendar lists the events place after place, and `starts` says where each begins.
        by_place = np.argsort(self.places.of_point, kind="stable")
        point_of_event = by_place.repeat(n_events[by_place])
        step_of_event = self._step_of_point[point_of_event]
        # `_when` gives each event's step, as a position among the steps that have events.
        steps_with_events, self._when = np.unique(step_of_event, return_inverse=True)
        events_by_place = self._lists.by_place(n_events.astype(np.float64))
        self._calendar = EventCalendar(
            steps=steps_with_events,
            longest_run=steps.most,
            starts=np.append(0, events_by_place.cumsum()).astype(np.int64),
            # A point's cases are divided evenly among its events.
            weights=(cases / np.maximum(n_events, 1))[point_of_event],
        )
        #: The function that scores replicates, followed by its arguments.
        self.replicate = (runs.maxima, self._lists, self._calendar, self._when)

    def ranked(self) -> Iterator[Window]:
        """Yield the most likely window, then the most likely that shares no place with it, etc."""
        calendar = self._calendar
        search = RunSearch.of(calendar, self._when)
        # `search` holds the events at their real steps, and `cases_before` totals them by step.
        best_run = {}  # by centre: its run's first and last step, as positions in `calendar.steps`

        def score(centre: int, is_taken: Flags) -> tuple[float, int]:
            """Return a centre's best ratio and number of places, and note the run that has it.

            `is_taken` flags the places that a better window has, which this one may not hold.
            """
            ratio, n_places, first, last = runs.best_of_centre(
                self._lists, calendar, centre, is_taken, search
            )
            best_run[centre] = first, last
            return max(ratio, 0), n_places  # the ratio is negative if no run was scored

        # Each window comes with all the time. It is narrowed to the points of its best run, and its
        # expectation to that run's share of all the cases.
        for centre, in_space in self._disjoint_windows(score):
            first, last = best_run[centre]
            steps = self._step_of_point[in_space.points]
            is_during = (steps >= calendar.steps[first]) & (steps <= calendar.steps[last])
            points = in_space.points[is_during]
            cases_during = search.cases_before[last + 1] - search.cases_before[first]
            yield in_space._replace(
                observed=self._null_model.counts[points].sum(),
                expected=in_space.expected * cases_during / self.totals.cases,
                points=points,
            )
