"""Showing that no run of time in a window can beat the best ratio, without scoring any.

A *window* is a list of places, and grows by one at a time. A *run* is consecutive steps of time. In
a run, a window *expects* its places' share of all the cases, times the cases of all places during
the run. A *ratio* is a log likelihood ratio, and a *safe count* is one whose ratio does not exceed
the best so far: ``most_within(best, expected, totals)`` gives one.

The safe counts lie under a concave curve of the expectation, and so do its *chords*, whose ends are
at fixed expectations, the *knots*. A chord is ``count = intercept + slope * expectation``. A run's
*height* is its count less the slope times its expectation, and it cannot win unless that exceeds
the intercept. Finding the greatest height is a maximum subarray problem, which takes one pass.

Most passes are spared too. A chord's *headroom* is how far at least every run is below it. Counts
and expectations both add up over places, so a new place uses up no more headroom than the greatest
height of its own few events. The window is passed over again only when none is left.

`tolerance.FACTOR` is just above 1, and allows for rounding. `totals.cases` is the count of all the
cases. An event's *weight* is the cases that it counts for.
"""

from typing import NamedTuple

import numpy as np

from netclust.clusterers.windows.likelihood import Totals, most_within
from netclust.structures import tolerance
from netclust_storage.compiling import Floats, Ints, inlined

# The knots, descending, as shares of all the cases. At a factor of 6 apart, a chord loses under a
# fifth of the ratio. Nearer knots need more passes, and further ones leave less headroom: on a
# city's crimes, factors of 4 and 12 were slower by a sixth and a tenth.
_KNOTS = np.append(6.0 ** -np.arange(19), 0)
# A knot's safe count is worked out again once the best ratio has grown by this factor. A count for
# a lower ratio is still safe, and only a little loose, whereas a new one takes a bisection.
_STALE_GROWTH = 1.01
# As a chord's headroom: nothing is known. Any negative number means the same.
_NO_HEADROOM = -1.0
# How an array of weights is indexed: by an event's position, or by its step.
_BY_EVENT = 0
_BY_STEP = 1


class Chords(NamedTuple):
    """The chords of one search. Chord `k` joins knot `k` to the greater knot before it."""

    #: By step: the cases of all places before it.
    cases_before: Floats
    #: The least and the most cases, of all places, that fall in any run.
    least_in_run: float
    most_in_run: float
    #: By knot: its expectation, a count that cannot win there, and the ratio that it cannot beat.
    knots: Floats
    safe_counts: Floats
    safe_ratios: Floats
    #: By chord: the window's headroom, and the slope for which that holds.
    headroom: Floats
    slopes: Floats

    @classmethod
    def of(cls, cases_before: Floats, least_in_run: float, most_in_run: float) -> "Chords":
        """Place the knots, for a search in which nothing has been scored yet.

        The last entry of `cases_before` is the total of all the cases.
        """
        knots = cases_before[-1] * _KNOTS
        return cls(
            cases_before=cases_before,
            least_in_run=least_in_run,
            most_in_run=most_in_run,
            knots=knots,
            safe_counts=knots.copy(),  # a count that is just as expected has a ratio of 0
            safe_ratios=np.zeros(len(knots)),
            headroom=np.full(len(knots), _NO_HEADROOM),
            slopes=np.zeros(len(knots)),
        )


@inlined
def forget_window(chords: Chords) -> None:
    """Drop what is known of the last window, before another is begun."""
    for chord in range(len(chords.headroom)):
        chords.headroom[chord] = _NO_HEADROOM


@inlined
def add_place(chords: Chords, steps: Ints, weights: Floats, share: float) -> None:
    """Take from each chord's headroom the most that a new place can use up.

    The place has this `share` of all the cases. Its events have these ascending `steps`, and these
    `weights`.
    """
    for chord in range(len(chords.headroom)):
        if chords.headroom[chord] >= 0:  # or else it has none left to lose
            # A run expects `share` times all the cases during it, so that factor joins the slope.
            rate = chords.slopes[chord] * share
            chords.headroom[chord] -= _greatest_height(chords, steps, weights, rate, _BY_EVENT)


@inlined
def may_beat(
    chords: Chords, steps: Ints, by_step: Floats, cases: float, best: float, totals: Totals
) -> bool:
    """Say whether any run of the window, however long, might have a ratio above `best`.

    The window has events at these ascending `steps`. It has so many `cases` in all, and `by_step`
    at each. Within one window `best` must never fall, so that earlier headroom still holds.
    """
    knots = chords.knots
    share = cases / totals.cases
    for chord in range(1, len(knots)):
        if knots[chord - 1] < share * chords.least_in_run:
            break  # no run expects so little
        if knots[chord] >= share * chords.most_in_run or chords.headroom[chord] >= 0:
            continue  # no run expects so much, or all are known to be below this chord
        low = _safe_count(chords, chord, best, totals)
        if cases <= low:
            continue  # even all the window's cases are a safe count at the chord's low end
        high = _safe_count(chords, chord - 1, best, totals)
        slope = (high - low) / (knots[chord - 1] - knots[chord])
        # The chord is lowered by a hair, so that rounding dismisses no run which could win.
        intercept = (low - slope * knots[chord]) / tolerance.FACTOR
        # A run expects `share` times all the cases during it, so that factor joins the slope.
        height = _greatest_height(chords, steps, by_step, slope * share, _BY_STEP)
        chords.slopes[chord] = slope
        chords.headroom[chord] = intercept - height
        if height > intercept:
            return True
    return False


@inlined
def _safe_count(chords: Chords, knot: int, best: float, totals: Totals) -> float:
    """Return a count that cannot beat `best` at a knot's expectation, reusing a recent one.

    One that was worked out for a greater ratio than `best` is not safe, so it is replaced too.
    """
    if not chords.safe_ratios[knot] <= best <= _STALE_GROWTH * chords.safe_ratios[knot]:
        chords.safe_counts[knot] = most_within(best, chords.knots[knot], totals)
        chords.safe_ratios[knot] = best
    return float(chords.safe_counts[knot])


@inlined
def _greatest_height(chords: Chords, steps: Ints, weights: Floats, rate: float, by: int) -> float:
    """Return the greatest height of any run of these events, or 0, which an empty run has.

    A run's height is its events' weight, less `rate` times the cases of all places during it. That
    is a difference of two prefix sums, so the best run that ends at an event starts at the lowest
    prefix so far. The `steps` ascend, and `by` says how the `weights` are indexed.
    """
    cases_before = chords.cases_before
    running = 0.0
    lowest_prefix = np.inf
    greatest = 0.0
    for event in range(len(steps)):
        # Unsigned, so that Numba adds no test for an index that counts from the end.
        step = np.uint32(steps[event])
        prefix = running - rate * cases_before[step]
        lowest_prefix = prefix if prefix < lowest_prefix else lowest_prefix
        running += weights[step] if by == _BY_STEP else weights[event]
        height = running - rate * cases_before[step + np.uint32(1)] - lowest_prefix
        greatest = height if height > greatest else greatest
    return greatest
