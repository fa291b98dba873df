"""Clusters in time: a chart of when each lasted, and the steps of the web map's slider."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator

from netclust.model.times import DATES, DAY, HOUR, MONTH, NUMBERS, UNITS, Times, month_of, start_of
from netclust.output import text
from netclust.output.pictures import colours, figures
from netclust_storage.compiling import Flags, Ints

_ROWS, _MOST_TICKS, _MOST_STEPS = 24, 2000, 1500
_BAR: dict[str, Any] = {"linewidth": 7, "solid_capstyle": "butt"}


def steps(times: Times) -> tuple[Ints, list[str]]:
    """The step that each row is in, or -1; and the name of each step."""
    if times.resolution:
        months = month_of(times.clock)
        every = np.arange(np.nanmin(months), np.nanmax(months) + 1, times.resolution)
        step = np.nan_to_num((months - every[0]) // times.resolution, nan=-1)
        return step.astype(np.int32), list(map(times.words, start_of(every)))
    low, high = (0, times.period) if times.period else np.nanquantile(times.clock, [0, 1])
    size = (high - low) / _MOST_STEPS or 1.0
    if times.kind == NUMBERS:
        size = max(10 ** np.ceil(np.log10(size)), float((times.known % 1 == 0).all()))
    else:
        sizes = [DAY] if times.kind == DATES else [UNITS["minutes"], HOUR / 4, HOUR, DAY]
        sizes = [MONTH] if times.in_months and times.period else sizes
        size = next((each for each in sizes if each >= size), DAY * np.ceil(size / DAY))
    first = np.floor(low / size)
    count = int(np.ceil(high / size) if times.period else np.floor(high / size) - first + 1)
    names = [times.words((first + step) * size) for step in range(count)]
    if size >= DAY:
        names = [name.removesuffix(" 00:00") for name in names]
    return np.nan_to_num(np.floor(times.clock / size) - first, nan=-1).astype(np.int32), names


def timeline(
    ax: Axes,
    times: Times,
    labels: Ints,
    names: Mapping[int, str],
    doubtful: Flags | None,
    noun: str,
) -> None:
    """A bar for each of the largest clusters, earliest first, over a histogram of all the rows."""
    start, end, _ = times.extents(labels)
    sizes = np.bincount(labels + 1)[1:]
    shown = np.arange(min(len(start), _ROWS))
    title = f"When each {noun} lasted"
    if len(start) > _ROWS:
        title = f"When the first {_ROWS} of {len(start):,} {noun}s lasted"
    figures.as_chart(ax, title, times.name, "")
    unit = DAY if times.is_calendar else 1.0
    for row, label in enumerate(shown := shown[np.argsort(start[shown], kind="stable")]):
        is_doubtful = doubtful is not None and doubtful[label]
        shade = colours.DOUBTFUL if is_doubtful else 0
        spans = [(start[label], end[label])]
        if times.period and end[label] < start[label]:
            spans = [(0, end[label]), (start[label], times.period)]
        for span in spans:
            ax.plot(np.divide(span, unit), [row, row], color=colours.TINTS[shade], **_BAR)
        members = np.unique(times.clock[labels == label])
        members = members[:: len(members) // _MOST_TICKS + 1] / unit
        ax.plot(members, np.full(len(members), row), "|", color=colours.FILLS[shade], ms=7)

    known, height = times.clock[~np.isnan(times.clock)], max(len(shown) / 6, 1)
    step, step_names = steps(times)
    bars = 400 if not times.period else 48 if times.period <= DAY else 168
    merged = math.ceil(len(step_names) / bars)
    counts = np.bincount(step[step >= 0] // merged, minlength=(len(step_names) - 1) // merged + 1)
    low, high = (0, times.period) if times.period else (known.min(), known.max())
    floor, edges = len(shown) + height, np.linspace(low, high, len(counts) + 1) / unit
    tops = floor - height * counts / counts.max()
    ax.stairs(tops, edges, baseline=floor, fill=True, color=colours.STACKED_NOISE)
    words = [
        f"{noun.capitalize()} {label}: {text.counted(sizes[label], 'point')}"
        + f", {text.one_line(names.get(label, '').split(';')[0], 28)}" * (label in names)
        for label in shown.tolist()
    ]
    ax.set_yticks([*range(len(shown)), floor - height / 2], [*words, "all rows"], **figures.INERT)
    ax.set_ylim(floor, -1)
    _time_axis(ax, times)
    if doubtful is not None and doubtful[shown].any():
        ax.set_title("Pale ones may be chance", loc="right", size=9, color=colours.QUIET_INK)


def _time_axis(ax: Axes, times: Times) -> None:
    if times.period:
        ax.set_xlim(0, times.period)
    if times.is_calendar:
        any_dates: Any = dates  # which has no types
        ax.xaxis.set_major_locator(locator := any_dates.AutoDateLocator())
        ax.xaxis.set_major_formatter(any_dates.ConciseDateFormatter(locator))
    elif times.kind != NUMBERS:
        span = np.ptp(ax.get_xlim())
        usual = (*(HOUR * n for n in (1 / 60, 1 / 6, 1, 3, 12)), DAY)
        step = next((each for each in usual if span / each <= 9), DAY * np.ceil(span / DAY / 9))
        ax.xaxis.set_major_locator(MultipleLocator(MONTH if times.is_seasonal else step))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: times.words(value)))
