"""The steps in which a space-time scan counts time, and how many of them a window may last.

Lengths of time are in the unit of `Times.values`. That unit is a microsecond, unless the times are
plain numbers. Their *resolution* is 1, 3 or 12 if the dates stand for whole months, quarters or
years, and otherwise 0. On the *axis of months*, every month has the same length.

The times' `kind` is `DATES` for whole days and `NUMBERS` for plain numbers, and `known` has the
values that are not missing. ``times.length(name, value)`` turns an option such as "7d" into a
length. `times.as_fine_as` moves the times to the axis of months if the option is in months, and
takes away those that are vaguer than it, as a bare date is vaguer than an hour.
"""

import math
from typing import NamedTuple

import numpy as np

from netclust.errors import InputError
from netclust.model.times import DATES, DAY, NUMBERS, UNITS, Duration, Times
from netclust.options.declaring import OptionError
from netclust.structures import tolerance

# By default a window lasts at most this share of the data's span: a month, for a year of data.
_USUAL_SHARE = 1 / 12
# A default step fits this many times into the longest window, so that durations can vary.
_LEAST_STEPS = 6
# Where the data's own steps are coarse, such as months, a window may by default last this many.
_COARSE_STEPS = 3


class Steps(NamedTuple):
    """Time is counted in steps of this `length`, and a window lasts for at most `most` of them."""

    length: float
    most: int


def choose(times: Times, longest: Duration | None, step: Duration | None) -> tuple[Steps, Times]:
    """Settle the steps from the user's `max_duration` and `time_step`, either of which may be None.

    The times are returned too, as the steps need them: on the axis of months if the steps are
    months, and without those that are too vague to fall in one step.
    """
    if step is None and times.resolution:  # the data's own months, quarters or years are the steps
        if longest is not None:
            times.as_fine_as("max_duration", longest)  # only to warn if it is not in months
        step = f"{times.resolution}mo"
    if step is not None:
        times = times.as_fine_as("time_step", step)
    span = float(np.ptp(times.known)) if len(times.known) else 0.0
    if span == 0:
        raise InputError(f"Every row has the same {times.name}. Leave out `time=`.")

    # `limit` is how long a window may last, and `length` how long a step is.
    limit = _USUAL_SHARE * span if longest is None else times.length("max_duration", longest)
    # Twice the span stands for no limit, and is finite. It leaves room for the limit to be rounded
    # down to whole steps, whose boundaries need not line up with the data's ends.
    limit = min(limit, 2 * span)
    length = _default_step(times, limit) if step is None else times.length("time_step", step)
    # Steps are coarse if they are months or more, or single units of plain numbers, such as years.
    is_coarse = times.in_months or (times.kind == NUMBERS and length == 1)
    if longest is None and is_coarse:
        # The usual share may be under one coarse step, so a few are allowed, up to half of the
        # time. The data lasts a step longer than its span, since its last step counts too.
        half_of_the_time = (span + length) / 2
        limit = max(limit, min(_COARSE_STEPS * length, half_of_the_time))
    if not 0 < length < np.inf or (longest is not None and tolerance.widened(limit) < length):
        raise OptionError(
            "max_duration",
            "must be at least one time_step, which must be more than 0; they are "
            f"{times.length_in_words(limit)} and {times.length_in_words(length)}.",
        )
    # Widening by a hair keeps rounding from losing a step that just fits. A default limit may be
    # shorter than a step, and a window then lasts for one.
    most = max(int(tolerance.widened(limit) / length), 1)
    return Steps(length, most), times.without_vaguer(length)


def _default_step(times: Times, limit: float) -> float:
    """Return the times' natural step, or a round one that fits several times into the `limit`."""
    if times.kind == DATES:
        return DAY
    if times.kind != NUMBERS:
        # `UNITS` runs from days down to seconds, so the first that fits is the longest.
        fitting = (size for size in UNITS.values() if size * _LEAST_STEPS <= limit)
        return next(fitting, UNITS["seconds"])
    if (times.known % 1 == 0).all():
        return 1.0  # whole numbers, such as years, are steps already
    # The greatest power of ten that fits. A limit of 0 has no logarithm, and `choose` refuses it.
    return 10.0 ** math.floor(math.log10(limit / _LEAST_STEPS or 1))
