"""Clusters in time: a chart of when each lasted, and the steps of the web map's slider.

Times are those of the local clock, in microseconds unless they are plain numbers. With a *period*
they lie on a circle, such as the hours of a day, and a cluster may run past its end.
A *label* is a cluster's number, or -1 for noise. A *step* is the time that one position of the
slider covers. `MINUTE`, `HOUR`, `DAY` and `MONTH` are lengths, and `DATES` (whole days) and
`NUMBERS` are kinds of times.

Of a `Times`, `clock` has each row's time, or NaN, and `words` writes one such time for a reader.
`period` is 0 if there is none. `resolution` is 1, 3 or 12 if the dates stand for whole months,
quarters or years, and otherwise 0. `is_calendar` says that the times are real dates, counted from
1970. A `noun` is what a cluster is called, such as "hot spot".
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from netclust import phrasing
from netclust.model.times import DATES, DAY, HOUR, MINUTE, MONTH, NUMBERS, Times, month_of, start_of
from netclust.output import geometry, text
from netclust.output.pictures import colours, figures
from netclust_storage.compiling import Flags, Ints

# The clusters whose bars and names fit on the chart.
_MOST_BARS = 24
# The members that are marked on a bar. More would not show.
_MOST_MEMBER_TICKS = 2000
# The steps of the slider, which is about as many as a screen has pixels.
_MOST_STEPS = 1500
# The most bins of the histogram: with no period, where more would give finer but noisier bars; for
# a period of up to a day, a day's half hours; and for any longer one, a week's hours.
_BINS = 400
_BINS_IN_DAY = 48
_BINS_IN_LONGER_PERIOD = 168
# The intervals between labels that fit along an axis of clock times, and their usual lengths.
_MOST_INTERVALS = 9
_INTERVALS = (MINUTE, 10 * MINUTE, HOUR, 3 * HOUR, 12 * HOUR, DAY)
# A street's name is cut to this many letters beside a bar.
_NAME_LETTERS = 28
# The histogram is as high as one bar's row for each so many bars, and at least one.
_BARS_PER_HISTOGRAM_ROW = 6
_BAR: dict[str, Any] = {"linewidth": 7, "solid_capstyle": "butt"}


def steps(times: Times) -> tuple[Ints, list[str]]:
    """Divide time into equal steps. Return the step of each row, or -1, and each step's name.

    A row has -1 if it has no time, and a step's name is the time at which it begins. Steps begin at
    multiples of their `size`, so that they fall on round times, and `first` is the first multiple.
    """
    if times.resolution:  # the dates stand for whole months, quarters or years
        return _steps_of_months(times)
    if times.period:
        size = _step_size(times, times.period)  # the steps go once round the circle, from 0
        first = 0.0
        count = int(np.ceil(times.period / size))
    else:
        earliest = np.nanmin(times.clock)
        latest = np.nanmax(times.clock)
        size = _step_size(times, latest - earliest)
        first = np.floor(earliest / size)
        count = int(np.floor(latest / size) - first + 1)
    names = [times.words((first + step) * size) for step in range(count)]
    if size >= DAY:  # every step begins at midnight, which need not be said
        names = [name.removesuffix(" 00:00") for name in names]
    step_of_row = np.floor(times.clock / size) - first
    return np.nan_to_num(step_of_row, nan=-1).astype(np.int32), names


def _steps_of_months(times: Times) -> tuple[Ints, list[str]]:
    """Return `steps` for times that are whole months, quarters or years: one step for each."""
    months = month_of(times.clock)  # counted from January 1970; `start_of` turns them back
    months_per_step = times.resolution
    # Each step's first month. A row with no time has the month NaN, and so gets the step -1.
    first_months = np.arange(np.nanmin(months), np.nanmax(months) + 1, months_per_step)
    step_of_row = np.nan_to_num((months - first_months[0]) // months_per_step, nan=-1)
    return step_of_row.astype(np.int32), [times.words(start) for start in start_of(first_months)]


def _step_size(times: Times, span: float) -> float:
    """Return the shortest round step that divides the span into few enough, and suits the times.

    Plain numbers get a power of ten, which is at least 1 if they are all whole. Other times get the
    first usual length that is long enough, or else a whole number of days.
    """
    least = span / _MOST_STEPS or 1.0  # a span of 0 still needs a step that has a length
    if times.kind == NUMBERS:
        power_of_ten = float(10 ** np.ceil(np.log10(least)))
        are_whole = (times.known % 1 == 0).all()  # of the rows that have a time
        return max(power_of_ten, 1.0) if are_whole else power_of_ten
    # `in_months` says that on this circle every month has the same length, which is `MONTH`.
    if times.in_months and times.period:
        usual = [MONTH]
    elif times.kind == DATES:
        usual = [DAY]
    else:
        usual = [MINUTE, HOUR / 4, HOUR, DAY]
    whole_days = DAY * math.ceil(least / DAY)
    return next((size for size in usual if size >= least), whole_days)


def timeline(
    ax: Axes,
    times: Times,
    labels: Ints,
    names: Mapping[int, str],
    doubtful: Flags | None,
    noun: str,
    numbers: Ints,
) -> None:
    """Draw a bar for each of the first clusters, earliest on top, over a histogram of all rows.

    `names` has the main streets of each label, and `doubtful` flags those that may be chance.
    `numbers` has the number that people know each label by. `labels` is by row. The *first*
    clusters are those with the lowest labels. A bar has a tick at the time of each member.
    """
    start, end, _durations = times.extents(labels)  # by cluster
    n_clusters = len(start)
    title = f"When each {noun} lasted"
    if n_clusters > _MOST_BARS:
        title = f"When the first {_MOST_BARS} of {n_clusters:,} {noun}s lasted"
    figures.as_chart(ax, title, x_label=times.name, y_label="")

    shown = np.argsort(start[:_MOST_BARS], kind="stable")
    captions = []
    for y, label in enumerate(shown.tolist()):
        is_doubtful = doubtful is not None and doubtful[label]
        is_member = labels == label
        # An index in the colours, each of which has a fill and a paler tint. Bars share the first.
        colour = colours.DOUBTFUL if is_doubtful else 0
        _draw_bar(ax, times, y, start[label], end[label], colours.TINTS[colour])
        _draw_members(ax, times, y, is_member, colours.FILLS[colour])
        name = f"{noun.capitalize()} {numbers[label]}"
        captions.append(_caption(name, int(np.count_nonzero(is_member)), names.get(label)))

    # The y axis runs downward, with one unit for each bar and then room for the histogram.
    height = max(len(shown) / _BARS_PER_HISTOGRAM_ROW, 1)
    floor = len(shown) + height
    _draw_histogram(ax, times, floor, height)
    ticks = [*range(len(shown)), floor - height / 2]
    # INERT keeps a $ in a street's name from starting a formula.
    ax.set_yticks(ticks, [*captions, "all rows"], **figures.INERT)
    ax.set_ylim(floor, -1)  # which leaves one unit above the first bar, at 0
    _set_up_time_axis(ax, times)
    if doubtful is not None and doubtful[shown].any():
        ax.set_title("Pale ones may be chance", loc="right", size=9, color=colours.QUIET_INK)


def _axis_unit(times: Times) -> float:
    """Return the time that is 1 on the x axis. Matplotlib counts dates in days."""
    return DAY if times.is_calendar else 1.0


def _draw_bar(ax: Axes, times: Times, y: int, start: float, end: float, colour: str) -> None:
    """Draw a cluster's span, in two parts if it runs past the end of the period.

    `y` is the bar's row on the chart. Only on a circle can the `end` come before the `start`.
    """
    spans = [(start, end)]
    if times.period and end < start:
        spans = [(0, end), (start, times.period)]
    for span in spans:
        ax.plot(np.divide(span, _axis_unit(times)), [y, y], color=colour, **_BAR)


def _draw_members(ax: Axes, times: Times, y: int, is_member: Flags, colour: str) -> None:
    """Put a tick on a bar at the time of each of its members."""
    moments = geometry.every_nth(np.unique(times.clock[is_member]), _MOST_MEMBER_TICKS)
    ax.plot(moments / _axis_unit(times), np.full(len(moments), y), "|", color=colour, ms=7)


def _caption(name: str, size: int, streets: str | None) -> str:
    """Return the words beside a bar: the cluster, its size, and the first of its streets."""
    caption = f"{name}: {phrasing.counted(size, 'point')}"
    if streets is None:
        return caption
    main_street, _, _ = streets.partition(";")  # the streets are listed with semicolons
    return f"{caption}, {text.one_line(main_street, _NAME_LETTERS)}"


def _draw_histogram(ax: Axes, times: Times, floor: float, height: float) -> None:
    """Draw how many rows there are over time, rising by up to `height` from the `floor`.

    Both are in units of the y axis, which runs downward, so a higher bin has a smaller y. The bins
    are drawn equally wide from the earliest time to the latest, or round the whole period.
    """
    if times.period:
        most_bins = _BINS_IN_DAY if times.period <= DAY else _BINS_IN_LONGER_PERIOD
        earliest = 0.0
        latest = times.period
    else:
        most_bins = _BINS
        earliest = np.nanmin(times.clock)
        latest = np.nanmax(times.clock)
    # A bin is a whole number of the slider's steps. Otherwise some bins would take in one more date
    # than others, and the histogram would show a false rhythm.
    step_of_row, step_names = steps(times)
    steps_per_bin = math.ceil(len(step_names) / most_bins)
    n_bins = math.ceil(len(step_names) / steps_per_bin)
    counts = np.bincount(step_of_row[step_of_row >= 0] // steps_per_bin, minlength=n_bins)
    edges = np.linspace(earliest, latest, len(counts) + 1) / _axis_unit(times)
    tops = floor - height * counts / counts.max()
    ax.stairs(tops, edges, baseline=floor, fill=True, color=colours.STACKED_NOISE)


def _set_up_time_axis(ax: Axes, times: Times) -> None:
    """Label the x axis with dates or with times of the clock. Plain numbers need nothing."""
    if times.period:
        ax.set_xlim(0, times.period)
    if times.is_calendar:
        untyped_dates: Any = dates  # Matplotlib's module, which has no types for mypy to check
        locator = untyped_dates.AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(untyped_dates.ConciseDateFormatter(locator))
    elif times.kind != NUMBERS:
        # Times are seasonal if their circle is the calendar year.
        # The interval is the time between two numbers on the axis.
        interval = MONTH if times.is_seasonal else _label_interval(float(np.ptp(ax.get_xlim())))
        ax.xaxis.set_major_locator(MultipleLocator(interval))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: times.words(value)))


def _label_interval(span: float) -> float:
    """Return the shortest usual interval, or whole number of days, whose labels fit the span."""
    whole_days = DAY * math.ceil(span / DAY / _MOST_INTERVALS)
    return next((each for each in _INTERVALS if span / each <= _MOST_INTERVALS), whole_days)
