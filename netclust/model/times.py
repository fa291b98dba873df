"""When rows happened, and lengths of time as people type them: ``7d``, ``90min``.

Times are floats, in microseconds from 1970. Each row has two. Its *clock* is what the clock on the
wall said, and is what users are shown. Its *value* is what differences are taken of. Values lie on
one of three axes:

- The ordinary one is universal time if zones were given, and otherwise the clock.
- On the *axis of months* every month is `MONTH` long, so that the same days of two months are a
  whole number of months apart.
- On a *circle* of some period, such as a week, a value is the time since the period began.

A row is *vague* if it says less than others do, such as only its day where they give the hour.
Dates have a *resolution*, in months, if they stand for whole months, quarters or years.
"""

import datetime as dt
import math
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from netclust.errors import ParameterError
from netclust.model import checks, extents
from netclust.notes import Level, Note, tell
from netclust.options.declaring import OptionError
from netclust_storage.compiling import Array, Floats, Ints

#: A length of time: text such as "7d", a timedelta, or a number for times that are plain numbers.
Duration: TypeAlias = float | str | dt.timedelta | np.timedelta64

# The kinds of times.
DATES = "dates"  # whole days
MOMENTS = "moments"  # days with a time of day
CLOCKS = "clocks"  # times of day with no date
SPANS = "spans"  # lengths of time from an unknown start
NUMBERS = "numbers"  # plain numbers with no unit

#: Lengths are in microseconds, which a float holds exactly for 285 years on either side of 1970.
SECOND = 1e6
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
WEEK = 7 * DAY
#: These two are lengths on the axis of months, where each has room for the longest month's days.
MONTH = 31 * DAY
YEAR = 12 * MONTH
SHORTEST_MONTH = 28 * DAY
_MEAN_MONTH = 365.25 / 12 * DAY
#: 1970 began on a Thursday.
FIRST_MONDAY = 4 * DAY
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")

#: The units that a column of numbers may count, longest first.
UNITS = {"days": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": SECOND}
_CALENDAR_UNITS = {"mo": MONTH, "months": MONTH, "y": YEAR, "yr": YEAR, "years": YEAR}
_SHORT_UNITS = {"w": WEEK, "d": DAY, "h": HOUR, "hr": HOUR, "min": MINUTE, "s": SECOND}
#: Every unit of a `Duration`. A final "s" may be added or left off.
_ALL_UNITS = (
    UNITS | _CALENDAR_UNITS | _SHORT_UNITS | {"weeks": WEEK, "sec": SECOND, "ms": SECOND / 1000}
)
_NUMBER_AND_UNIT = re.compile(r"\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf)\s*([a-z]*)\s*")
#: Fewer distinct dates than this can share a day of the month, or a spacing, by accident.
_TELLING_DATES = 4
#: Plain numbers on a circle are rounded to this many digits, which is above a float's noise.
_PHASE_DIGITS = 12
#: Any years of these two kinds serve to name a day of the year.
_LEAP_YEAR = 2000
_COMMON_YEAR = 2001


class _ParsedDuration(NamedTuple):
    """A `Duration` as a number."""

    #: In microseconds if it has a unit, and otherwise as it was given.
    length: float
    has_unit: bool
    #: Whether the unit is months or years, so that the length is on the axis of months.
    in_months: bool = False


def amount(name: str, value: object) -> tuple[float, bool]:
    """Return the length of the option `name`, a `Duration`, and whether it has a unit.

    The length is in microseconds if it has one, and otherwise as it was given.
    """
    parsed = _parse_duration(name, value)
    return parsed.length, parsed.has_unit


def _parse_duration(name: str, value: object) -> _ParsedDuration:
    """Read a `Duration` in any of its forms, or refuse it as a value of the option `name`."""
    if isinstance(value, dt.timedelta):
        microseconds = value / dt.timedelta(microseconds=1)
        return _ParsedDuration(checks.number(name, microseconds), has_unit=True)
    if isinstance(value, np.timedelta64):
        if np.datetime_data(value.dtype)[0] in ("M", "Y"):  # its unit is months or years
            n_months = checks.number(name, float(value / np.timedelta64(1, "M")))
            return _ParsedDuration(n_months * MONTH, has_unit=True, in_months=True)
        microseconds = float(value / np.timedelta64(1, "us"))
        return _ParsedDuration(checks.number(name, microseconds), has_unit=True)
    if not isinstance(value, str):
        return _ParsedDuration(checks.number(name, value), has_unit=False)
    if match := _NUMBER_AND_UNIT.fullmatch(value.lower()):
        number, typed = match.groups()
        if not typed:
            return _ParsedDuration(float(number), has_unit=False)
        for unit in (typed, f"{typed}s", typed.removesuffix("s")):
            if unit in _ALL_UNITS and typed != "m":  # which could be minutes, months or metres
                length = float(number) * _ALL_UNITS[unit]
                return _ParsedDuration(length, has_unit=True, in_months=unit in _CALENDAR_UNITS)
    raise OptionError(
        name, f"must be a length of time such as 30s, 90min, 12h, 7d, 2w, 1mo or 1y, not {value!r}."
    )


def month_of(clock: Floats) -> Floats:
    """Return the month that each time is in, with January 1970 as 0. NaN stays NaN."""
    months = np.nan_to_num(clock).astype("datetime64[us]").astype("datetime64[M]")
    return np.where(np.isnan(clock), np.nan, months.astype(np.int64))


def start_of(month: Floats) -> Floats:
    """Return the time at which each month begins, for months counted as in `month_of`."""
    days = np.nan_to_num(month).astype("datetime64[M]").astype("datetime64[D]")
    return np.where(np.isnan(month), np.nan, days.astype(np.int64) * DAY)


@dataclass(frozen=True, eq=False)
class Times:
    """A time for each row, NaN if it has none: in microseconds from 1970, or as plain numbers."""

    #: What differences are taken of.
    values: Floats
    #: What the clock on the wall said.
    clock: Floats
    #: One of DATES, MOMENTS, CLOCKS, SPANS and NUMBERS.
    kind: str
    #: The name of the column, for messages.
    name: str = "time"
    #: What was assumed in reading the column.
    notes: tuple[Note, ...] = ()
    #: Whether the clock is known only in UTC.
    is_universal: bool = False
    #: The length of the circle that the values lie on, or 0.
    period: float = 0.0
    #: For a row that gives only its day or its month, where others say more: how long that is.
    #: Its time is then the middle of it.
    vagueness: Floats | float = 0.0
    #: Whether the values are on the axis of months.
    in_months: bool = False
    #: Whether the circle is the calendar year.
    is_seasonal: bool = False

    @property
    def is_calendar(self) -> bool:
        """Return whether the clocks are real dates, and not places on a circle or bare lengths."""
        return self.kind in (DATES, MOMENTS) and not self.period

    @property
    def known(self) -> Floats:
        """Return the values of the rows that have a time."""
        return self.values[~np.isnan(self.values)]

    @cached_property
    def resolution(self) -> int:
        """Return 1, 3 or 12 if the dates stand for whole months, quarters or years, and else 0.

        They do if all are the first of a month, or if enough are all the same day or the last one.
        """
        if self.kind != DATES or self.period:  # on a circle, the clocks are no longer dates
            return 0
        days = np.unique(self.clock[~np.isnan(self.clock)])
        if len(days) < 2:  # one date shows no spacing
            return 0
        months = month_of(days)
        into_month = days - start_of(months)
        are_telling = len(days) >= _TELLING_DATES
        are_last_days = (start_of(months + 1) - days <= DAY).all()
        are_alike = np.ptp(into_month) == 0 or are_last_days
        if into_month.any() and not (are_telling and are_alike):
            return 0
        # The longest step in months that fits every gap. A few dates can be 3 apart by accident.
        # Any other step, such as 2 or 6, has no name of its own here and counts as months.
        step = int(np.gcd.reduce(np.diff(months).astype(np.int64)))
        if step % 12 == 0:
            return 12
        return 3 if step == 3 and are_telling else 1

    def length(self, name: str, value: object) -> float:
        """Return the option `name`, a `Duration`, as a length on the axis of the values.

        It must have a unit if the times do, and none if they do not. Zero and infinity need none.
        """
        length, has_unit, in_months = _parse_duration(name, value)
        if has_unit and self.kind == NUMBERS:
            raise OptionError(
                name,
                f"is {value}, but the times are plain numbers. Give a plain number in "
                "their unit, or say what they count, as with `time_format='days'`.",
            )
        if not has_unit and self.kind != NUMBERS and 0 < length < math.inf:
            units = ("mo", "y") if self.resolution else ("d", "h")
            examples = " or ".join(f"{length:g}{unit}" for unit in units)
            raise OptionError(name, f"is {value}, with no unit. Give one, as in {examples}.")
        if in_months == self.in_months or length == math.inf:
            return length
        # The length is on the other axis, so it is converted by the mean month: to the nearest
        # whole number of months, or from months up to whole days, so that 1mo spans 31 of them.
        if self.in_months:
            return round(length / _MEAN_MONTH) * MONTH
        return math.ceil(length / MONTH * _MEAN_MONTH / DAY) * DAY

    def as_fine_as(self, name: str, value: object) -> "Times":
        """Return the times prepared for comparing with `value`, the `Duration` of option `name`.

        If it is in months or years, dates move to the axis of months. Rows vaguer than it lose
        their time. Dates that stand for whole months get a warning if it fits those badly.
        """
        length = self.length(name, value)
        if _parse_duration(name, value).in_months and self.is_calendar:
            month = month_of(self.clock)
            # A date that stands for its whole month goes at the start, whichever day it names.
            into_month = 0 if self.resolution else self.clock - start_of(month)
            by_month = replace(self, values=month * MONTH + into_month, in_months=True)
            return by_month.without_vaguer(by_month.length(name, value))
        if self.resolution and 0 < length < math.inf:
            self._warn_if_uneven(name, value, length)
        return self.without_vaguer(length)

    def _warn_if_uneven(self, name: str, value: object, length: float) -> None:
        """Warn of a length, such as 30 days, that spans no month or not always as many."""
        # It is even if it spans a step of the dates, and as many of the shortest months as of the
        # longest, which `MONTH` is.
        n_months = length // MONTH
        if n_months >= self.resolution and length < SHORTEST_MONTH * (n_months + 1):
            return
        count = length / _MEAN_MONTH
        if self.resolution == 12:
            plural, example = "years", f"{round(count / 12) or 1}y"
        else:
            plural, example = "months", f"{round(count) or 1}mo"
        words = f"{self.name} has whole {plural}, which {value} does not measure evenly."
        remedy = f"Give {name} in {plural}, such as {example}."
        tell(Note("duration-uneven", Level.WARNING, words, remedy))

    def without_vaguer(self, length: float) -> "Times":
        """Return the times with NaN for rows vaguer than `length`, and a note on the vague rows."""
        n_vague = np.count_nonzero(self.vagueness)
        if not n_vague:
            return self
        is_lost = np.asarray(self.vagueness) > length
        vaguest = np.max(self.vagueness)
        # For the note: what the vaguest row lacks, and the day, month or year that it does give.
        lacked, given = ("day", "month") if vaguest > DAY else ("time of day", "day")
        if vaguest > MONTH:  # some give only a year, and others may give a month
            lacked, given = ("day", "month or year")
        if n_lost := np.count_nonzero(is_lost):
            code = "times-too-vague"
            fate = "they have no time"
        else:
            code = "times-centred"
            fate = f"they are put in the middle of their {given}"
        words = f"{n_lost or n_vague:,} rows of {self.name} have no {lacked}, so {fate}."
        return replace(
            self,
            values=np.where(is_lost, np.nan, self.values),
            clock=np.where(is_lost, np.nan, self.clock),
            notes=(*self.notes, Note(code, Level.NOTICE, words)),
            vagueness=0.0,
        )

    def wrapped(self, period: object) -> "Times":
        """Return the times on a circle whose length is `period`, a `Duration`.

        The circle follows the local clock. A week begins on Monday, and a year in January. A row's
        *phase* is its place on the circle.
        """
        stated = _parse_duration("period", period)
        if self.in_months and not stated.in_months:  # days and weeks do not keep step on that axis
            raise ParameterError(f"With months, give a period such as 1y, not {period!r}.")
        length = self.length("period", period)
        self._check_period(period, length)
        follows_calendar = stated.in_months and self.is_calendar
        if self.in_months:
            phase = self.values % length
        elif follows_calendar:  # months differ in length, so count from each period's first month
            month = month_of(self.clock)
            first_month = month - month % (stated.length / MONTH)
            phase = (self.clock - start_of(first_month)) % length
        else:
            origin = FIRST_MONDAY if self.is_calendar else 0.0  # so that weeks begin on Monday
            phase = (self.clock - origin) % length
        if self.kind == NUMBERS:  # round off float error, or 24.1 % 24 would differ from 0.1
            # That error grows with the largest number, so its digits are the ones that are counted.
            largest = np.nanmax(np.abs(self.clock), initial=length)
            phase = phase.round(_PHASE_DIGITS - math.floor(math.log10(largest))) % length
        is_seasonal = follows_calendar and stated.length == YEAR
        return replace(self, values=phase, clock=phase, period=length, is_seasonal=is_seasonal)

    def _check_period(self, period: object, length: float) -> None:
        """Refuse a period that these times cannot fill. `length` is it on the values' axis."""
        if not 0 < length < math.inf:
            raise OptionError("period", f"must be finite and more than 0, not {period!r}.")
        # Times that are on a circle already, or are only times of day, cannot fill a longer one.
        longest = self.period or (DAY if self.kind == CLOCKS else math.inf)
        if length > longest:
            needed = "dates"
        elif self.kind == DATES and length <= DAY and not self.in_months:
            needed = "times of day"  # whole days cannot be told apart within a day
        else:
            return
        raise ParameterError(
            f"A period of {period} needs {needed}, and {self.name} has none. If those are in "
            "another column, give both, as in `time='DATE,TIME'`."
        )

    def extents(self, labels: Ints) -> tuple[Floats, Floats, Floats]:
        """Return for each cluster the clock at its start and at its end, and the time between.

        On a circle, a cluster starts after its longest *gap*, the time between two of its rows.
        `labels` has each row's cluster, and is negative for a row that is in none.
        """
        first_rows, last_rows = extents.first_and_last_rows(self.values, labels, self.period)
        durations = self.values[last_rows] - self.values[first_rows]
        durations[durations < 0] += self.period  # these run past the end of the circle
        return self.clock[first_rows], self.clock[last_rows], durations

    def unit_for(self, length: float) -> tuple[str, float]:
        """Return the name and size of the unit in which to give lengths of time up to this one."""
        if self.kind == NUMBERS:
            return "", 1.0
        if self.in_months:
            return ("years", YEAR) if self.resolution == 12 else ("months", MONTH)
        # Up to two days, a count of hours is short, and reads better than a fraction of a day.
        return ("days", DAY) if self.kind == DATES or length > 2 * DAY else ("hours", HOUR)

    def for_table(self, clock: Floats) -> Array:
        """Return clocks as a table's column: dates and plain numbers as such, others in words."""
        if self.is_calendar:
            return clock.astype("datetime64[us]")
        return clock if self.kind == NUMBERS else np.array(list(map(self.words, clock)), object)

    def words(self, clock: float) -> str:
        """Write a clock with no more detail than the times have, as in "2024-03" or "Fri 18:45"."""
        if self.kind == NUMBERS:
            return f"{clock:.10g}"  # enough digits for seconds since 1970, but not for float error
        moment = np.datetime64(int(clock), "us").astype("datetime64[m]")
        date, time_of_day = str(moment).split("T")
        if self.resolution:  # a year that begins in another month than January keeps that month
            year, month, _ = date.rsplit("-", 2)
            return year if self.resolution == 12 and month == "01" else f"{year}-{month}"
        if self.is_seasonal:
            return self._season_in_words(clock)
        if self.kind == CLOCKS or 0 < self.period <= DAY:
            return time_of_day
        if not self.is_calendar:  # days count from 0, which is a Monday in a week of real dates
            day = int(clock // DAY)
            date = WEEKDAYS[day % 7] if self.period == WEEK and self.kind != SPANS else f"day {day}"
        return date if self.kind == DATES else f"{date} {time_of_day}"

    def _season_in_words(self, clock: float) -> str:
        """Write a time since the start of the year as "Mar" or "14 Mar"."""
        if self.in_months:  # only the month's name is written, so any year would do
            return f"{dt.date(_LEAP_YEAR, int(clock // MONTH) % 12 + 1, 1):%b}"
        year = _COMMON_YEAR if clock < 365 * DAY else _LEAP_YEAR  # which alone has a 366th day
        return f"{dt.date(year, 1, 1) + dt.timedelta(days=clock // DAY):%d %b}"

    def span_in_words(self, start: float, end: float) -> str:
        """Write the span between two clocks briefly, with times of day only if it is in one day."""
        first = self.words(start)
        last = self.words(end)
        if self.is_calendar:
            first_date, _, _ = first.partition(" ")
            last_date, _, last_time_of_day = last.partition(" ")
            if first_date == last_date:
                last = last_time_of_day
            else:
                first, last = first_date, last_date
        # `last` is empty if both ends are on one date and have no time of day.
        return first if start == end or not last else f"{first} to {last}"

    def length_in_words(self, length: float) -> str:
        """Write a length in the longest unit that it fills, as in "1.5 hours"."""
        if self.kind == NUMBERS:
            return f"{length:g}"
        if self.in_months:
            plural, size = self.unit_for(length)
        else:
            plural = next((unit for unit, size in UNITS.items() if length >= size), "seconds")
            size = UNITS[plural]
        # Four significant digits, but a whole number from 1,000 up, so that none gets an exponent.
        count = f"{length / size:,.4g}" if length < 1000 * size else f"{length / size:,.0f}"
        return f"{count} {plural.removesuffix('s') if count == '1' else plural}"
