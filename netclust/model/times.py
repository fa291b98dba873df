"""When rows happened, and lengths of time as people type them: ``7d``, ``90min``."""

import datetime as dt
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from netclust.errors import ParameterError
from netclust.model import checks
from netclust.notes import Level, Note, tell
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
#: On the axis of months every month is this long, so that equal days are whole months apart.
MONTH = 31 * DAY
YEAR, _MEAN_MONTH = 12 * MONTH, 30.4375 * DAY
_IN_MONTHS = {"mo": MONTH, "months": MONTH, "y": YEAR, "yr": YEAR, "years": YEAR}
_FACTORS |= _IN_MONTHS
_QUANTITY = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)\s*([a-z]*)\s*")
_FIRST_MONDAY = 4 * DAY
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def amount(name: str, value: object) -> tuple[float, bool]:
    """A `Duration` in microseconds and True; or, if it names no unit, as it is and False."""
    length, unit = _quantity(name, value)
    return length, bool(unit)


def _quantity(name: str, value: object) -> tuple[float, str]:
    if isinstance(value, dt.timedelta):
        return checks.number(name, value / dt.timedelta(microseconds=1)), "s"
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("M", "Y"):
            return checks.number(name, float(value / np.timedelta64(1, "M"))) * MONTH, "mo"
        return checks.number(name, float(value / np.timedelta64(1, "us"))), "s"
    if not isinstance(value, str):
        return checks.number(name, value), ""
    if match := _QUANTITY.fullmatch(value.lower()):
        if not match[2]:
            return float(match[1]), ""
        for unit in match[2], f"{match[2]}s", match[2].removesuffix("s"):
            if unit in _FACTORS and match[2] != "m":
                return float(match[1]) * _FACTORS[unit], unit
    raise ParameterError(
        f"{name} must be a length of time such as 30s, 90min, 12h, 7d, 2w, 1mo or 1y, not "
        f"{value!r}."
    )


def month_of(clock: Floats) -> Floats:
    """Counted from January 1970."""
    months = np.nan_to_num(clock).astype("datetime64[us]").astype("datetime64[M]")
    return np.where(np.isnan(clock), np.nan, months.astype(np.int64))


def start_of(month: Floats) -> Floats:
    days = np.nan_to_num(month).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(month), np.nan, days.astype(np.int64) * DAY)


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row, NaN if it has none: in microseconds from 1970, or as plain numbers."""

    #: What differences are taken of: universal time if zones were given, or else the clock.
    values: Floats
    #: What the clock on the wall said.
    clock: Floats
    kind: str
    #: Of the column, and notes on whatever was assumed in reading it.
    name: str = "time"
    notes: tuple[Note, ...] = ()
    #: Whether the clock is known only in UTC.
    is_universal: bool = False
    #: The length of the circle that the values lie on, or 0.
    period: float = 0.0
    #: For a row that gives only its day or its month, where others say more: how long that is.
    #: Its time is then the middle of it.
    vagueness: Floats | float = 0.0
    #: Whether the values are on the axis of months, and whether the period is in months.
    in_months: bool = False
    is_seasonal: bool = False

    @property
    def remark(self) -> str:
        """Return all the `notes` as one, under the code of the first, or "" if there are none."""
        if not self.notes:
            return ""
        words = " ".join(note.words for note in self.notes)
        remedy = " ".join(note.remedy for note in self.notes if note.remedy)
        return Note(self.notes[0].code, Level.NOTICE, words, remedy)

    @cached_property
    def resolution(self) -> int:
        """In months, if the times are whole months, quarters or years. Otherwise 0."""
        if self.kind != DATES or self.period:
            return 0
        days = np.unique(self.clock[~np.isnan(self.clock)])
        months = month_of(days)
        into, left = days - start_of(months), start_of(months + 1) - days
        is_alike = len(days) > 3 and not (np.ptp(into) and (left > DAY).any())
        if len(days) < 2 or (into.any() and not is_alike):
            return 0
        step = int(np.gcd.reduce(np.diff(months).astype(np.int64)))
        return 12 if step % 12 == 0 else 3 if step == 3 and len(days) > 3 else 1

    def length(self, name: str, value: object) -> float:
        """A `Duration` in the unit of the values."""
        length, unit = _quantity(name, value)
        if unit and self.kind == NUMBERS:
            raise ParameterError(
                f"{name} is {value}, but the times are plain numbers. Give a plain number in "
                "their unit, or say what they count, as with `time_format='days'`."
            )
        if not unit and self.kind != NUMBERS and 0 < length < math.inf:
            first, second = ("mo", "y") if self.resolution else ("d", "h")
            raise ParameterError(
                f"{name} is {value}, with no unit. Give one, as in {length:g}{first} or "
                f"{length:g}{second}."
            )
        if (unit in _IN_MONTHS) == self.in_months or length == math.inf:
            return length
        if self.in_months:
            return round(length / _MEAN_MONTH) * MONTH
        return math.ceil(length / MONTH * _MEAN_MONTH / DAY) * DAY

    def as_fine_as(self, name: str, value: object) -> "Times":
        """Ready to be told apart by this `Duration`. Rows that are vaguer than it have no time."""
        length, is_calendar = self.length(name, value), self.is_calendar
        if _quantity(name, value)[1] in _IN_MONTHS and is_calendar:
            month = month_of(self.clock)
            into = 0 if self.resolution else self.clock - start_of(month)
            found = replace(self, values=month * MONTH + into, in_months=True)
            return found.without_vaguer(found.length(name, value))
        months = length // MONTH
        is_even = months >= self.resolution and length < 28 * DAY * (months + 1)
        if self.resolution and 0 < length < math.inf and not is_even:
            noun, unit = ("year", "y") if self.resolution == 12 else ("month", "mo")
            count = round(length / _MEAN_MONTH / (12 if unit == "y" else 1))
            words = f"{self.name} has whole {noun}s, which {value} does not measure evenly."
            remedy = f"Give {name} in {noun}s, such as {count or 1}{unit}."
            tell(Note("duration-uneven", Level.WARNING, words, remedy))
        return self.without_vaguer(length)

    def without_vaguer(self, length: float) -> "Times":
        if not (n_vague := np.count_nonzero(self.vagueness)):
            return self
        is_lost = np.asarray(self.vagueness) > length
        values, clock = (np.where(is_lost, np.nan, each) for each in (self.values, self.clock))
        part, whole = ("day", "month") if np.max(self.vagueness) > DAY else ("time of day", "day")
        n_lost = np.count_nonzero(is_lost)
        fate = "they have no time" if n_lost else f"they are put in the middle of their {whole}"
        words = f"{n_lost or n_vague:,} rows of {self.name} have no {part}, so {fate}."
        note = Note("times-too-vague" if n_lost else "times-centred", Level.NOTICE, words)
        return replace(self, values=values, clock=clock, notes=(*self.notes, note), vagueness=0.0)

    def wrapped(self, period: object) -> "Times":
        """On a circle, by the local clock. A week begins on Monday, and a year in January."""
        if self.in_months and _quantity("period", period)[1] not in _IN_MONTHS:
            raise ParameterError(f"With months, give a period such as 1y, not {period!r}.")
        if not 0 < (length := self.length("period", period)) < math.inf:
            raise ParameterError(f"period must be finite and more than 0, not {period!r}.")
        is_dateless = length > (self.period or (DAY if self.kind == CLOCKS else math.inf))
        if is_dateless or (self.kind == DATES and length <= DAY and not self.in_months):
            raise ParameterError(
                f"A period of {period} needs {'dates' if is_dateless else 'times of day'}, and "
                f"{self.name} has none. If those are in another column, give both, as in "
                "`time='DATE,TIME'`."
            )
        stated, unit = _quantity("period", period)
        is_seasonal = unit in _IN_MONTHS and self.is_calendar
        phase = (self.clock - _FIRST_MONDAY * self.is_calendar) % length
        if self.in_months:
            phase = self.values % length
        elif is_seasonal:
            month = month_of(self.clock)
            phase = (self.clock - start_of(month - month % (stated / MONTH))) % length
        if self.kind == NUMBERS:  # or else 24.1 would not come round to 0.1
            largest = np.nanmax(np.abs(self.clock), initial=length)
            phase = phase.round(12 - math.floor(math.log10(largest))) % length
        is_seasonal &= stated == YEAR
        return replace(self, values=phase, clock=phase, period=length, is_seasonal=is_seasonal)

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
        if self.in_months:
            return ("years", YEAR) if self.resolution == 12 else ("months", MONTH)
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
        if self.resolution:
            return date[: 4 if self.resolution == 12 and date[5:7] == "01" else 7]
        if self.is_seasonal and self.in_months:
            return f"{dt.date(2000, int(clock // MONTH) % 12 + 1, 1):%b}"
        if self.is_seasonal:
            return f"{dt.date(2000 + (clock < 365 * DAY), 1, 1) + dt.timedelta(clock // DAY):%d %b}"
        if not self.is_calendar:
            day = int(clock // DAY)
            date = WEEKDAYS[day % 7] if self.period == WEEK and self.kind != SPANS else f"day {day}"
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
        name, size = next((e for e in UNITS.items() if length >= e[1]), ("seconds", SECOND))
        name, size = self.unit_for(length) if self.in_months else (name, size)
        count = f"{length / size:,.4g}" if length < 1000 * size else f"{length / size:,.0f}"
        return f"{count} {name[:-1] if count == '1' else name}"
