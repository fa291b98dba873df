"""When rows happened, and lengths of time as people type them: ``7d``, ``90min``."""

import datetime as dt
import math
import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from netclust.errors import ParameterError
from netclust.model import checks
from netclust_storage.compiling import Array, Floats, Ints

#: A length of time: text such as "7d", a timedelta, or a number for times that are plain numbers.
Duration: TypeAlias = float | str | dt.timedelta | np.timedelta64

#: What times can be: days; days with a time of day; times of day; lengths of time; plain numbers.
DATES, MOMENTS, CLOCKS, SPANS, NUMBERS = "dates", "moments", "clocks", "spans", "numbers"

#: In microseconds, which a float holds exactly for 285 years on either side of 1970.
SECOND = 1e6
MINUTE, HOUR, DAY, WEEK = 60 * SECOND, 3600 * SECOND, 86400 * SECOND, 604800 * SECOND
UNITS = {"days": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": SECOND}
_FACTORS = UNITS | {"weeks": WEEK, "w": WEEK, "d": DAY, "h": HOUR, "hr": HOUR, "min": MINUTE}
_FACTORS |= {"s": SECOND, "sec": SECOND, "ms": SECOND / 1000}
_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)\s*([a-z]*)\s*")
_FIRST_MONDAY = 4 * DAY
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def amount(name: str, value: object) -> tuple[float, bool]:
    """A `Duration` in microseconds and True; or, if it names no unit, as it is and False."""
    if isinstance(value, dt.timedelta):
        return checks.number(name, value / dt.timedelta(microseconds=1)), True
    if isinstance(value, np.timedelta64):
        return checks.number(name, float(value / np.timedelta64(1, "us"))), True
    if not isinstance(value, str):
        return checks.number(name, value), False
    if match := _QUANTITY.fullmatch(value.lower()):
        if not match[2]:
            return float(match[1]), False
        for unit in match[2], f"{match[2]}s", match[2].removesuffix("s"):
            if unit in _FACTORS and match[2] != "m":
                return float(match[1]) * _FACTORS[unit], True
    raise ParameterError(
        f"{name} must be a length of time such as 30s, 90min, 12h, 7d or 2w, not {value!r}. Give "
        "months and years in days."
    )


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row, NaN if it has none: in microseconds from 1970, or as plain numbers."""

    #: What differences are taken of: universal time if zones were given, or else the clock.
    values: Floats
    #: What the clock on the wall said.
    clock: Floats
    kind: str
    #: Of the column, and a sentence on whatever was assumed in reading it.
    name: str = "time"
    remark: str = ""
    #: Whether the clock is known only in UTC.
    is_universal: bool = False
    #: The length of the circle that the values lie on, or 0.
    period: float = 0.0

    def length(self, name: str, value: object) -> float:
        """A `Duration` in the unit of the values."""
        length, has_unit = amount(name, value)
        if has_unit and self.kind == NUMBERS:
            raise ParameterError(
                f"{name} is {value}, but the times are plain numbers. Give a plain number in "
                "their unit, or say what they count, as with --time-format days (time_format=)."
            )
        if not has_unit and self.kind != NUMBERS and 0 < length < math.inf:
            raise ParameterError(
                f"{name} is {value}, with no unit. Give one, as in {length:g}d or {length:g}h."
            )
        return length

    def wrapped(self, period: object) -> "Times":
        """On a circle, by the local clock. A week begins on Monday."""
        if not 0 < (length := self.length("period", period)) < math.inf:
            raise ParameterError(f"period must be finite and more than 0, not {period!r}.")
        is_dateless = self.kind == CLOCKS and length > DAY
        if is_dateless or (self.kind == DATES and length <= DAY):
            raise ParameterError(
                f"A period of {period} needs {'dates' if is_dateless else 'times of day'}, and "
                f"{self.name} has none. If those are in another column, give both, as in --time "
                "DATE,TIME (time=)."
            )
        phase = (self.clock - _FIRST_MONDAY * (self.kind in (DATES, MOMENTS))) % length
        if self.kind == NUMBERS:  # or else 24.1 would not come round to 0.1
            largest = np.nanmax(np.abs(self.clock), initial=length)
            phase = phase.round(12 - math.floor(math.log10(largest))) % length
        return replace(self, values=phase, clock=phase, period=length)

    @property
    def is_calendar(self) -> bool:
        return self.kind in (DATES, MOMENTS) and not self.period

    @property
    def known(self) -> Floats:
        return self.values[~np.isnan(self.values)]

    def extents(self, labels: Ints) -> tuple[Floats, Floats, Floats]:
        """For each label: the clock at its start and at its end, and the time between them.

        On a circle, a cluster starts after its longest gap.
        """
        rows = np.flatnonzero(labels >= 0)
        rows = rows[np.lexsort((self.values[rows], labels[rows]))]
        owners, values = labels[rows], self.values[rows]
        first, last = (np.flatnonzero(np.diff(owners, **{at: -1})) for at in ("prepend", "append"))
        if self.period and len(rows):
            before = np.arange(len(rows)) - 1
            before[first] = last
            gaps = values - values[before]
            gaps[first] += self.period
            first = np.lexsort((-gaps, owners))[first]
            last = before[first]
        durations = values[last] - values[first]
        durations[durations < 0] += self.period
        return self.clock[rows[first]], self.clock[rows[last]], durations

    def unit_for(self, length: float) -> tuple[str, float]:
        """The name and size of the unit in which to give lengths of time up to this one."""
        if self.kind == NUMBERS:
            return "", 1.0
        return ("days", DAY) if self.kind == DATES or length > 2 * DAY else ("hours", HOUR)

    def for_table(self, clock: Floats) -> Array:
        """Dates and plain numbers as such, and the others in words."""
        if self.is_calendar:
            return clock.astype("datetime64[us]")
        return clock if self.kind == NUMBERS else np.array(list(map(self.words, clock)), object)

    def words(self, clock: float) -> str:
        if self.kind == NUMBERS:
            return f"{clock:.10g}"
        moment = np.datetime64(int(clock), "us").astype("datetime64[m]")
        date, hour = str(moment).split("T")
        if not self.is_calendar:
            day = int(clock // DAY)
            date = (
                _WEEKDAYS[day % 7] if self.period == WEEK and self.kind != SPANS else f"day {day}"
            )
            if self.kind == CLOCKS or 0 < self.period <= DAY:
                return hour
        return date if self.kind == DATES else f"{date} {hour}"

    def span_in_words(self, start: float, end: float) -> str:
        """As briefly as will do."""
        first, last = self.words(start), self.words(end)
        if self.is_calendar:
            first, last = (first, last[11:]) if first[:10] == last[:10] else (first[:10], last[:10])
        return first if start == end or not last else f"{first} to {last}"

    def length_in_words(self, length: float) -> str:
        if self.kind == NUMBERS:
            return f"{length:g}"
        name = next((name for name, size in UNITS.items() if length >= size), "seconds")
        count = f"{length / UNITS[name]:,.4g}" if length < 1000 * DAY else f"{length / DAY:,.0f}"
        return f"{count} {name[:-1] if count == '1' else name}"
