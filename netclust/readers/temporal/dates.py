"""Dates and times of day in text, however they are spelt.

One pattern splits each cell into named *fields*. A date has three, `first`, `middle` and `last`,
whose meaning depends on the *order*: day-first, month-first or year-first. The *reading* in an
order is the day that each cell would then be. The order is one decision for the whole column, and
is never a guess: a column that two orders read differently is refused. A cell is *settled*
if it shows its own order, and *open* if it does not. A *band* is a range such as 08:00-08:59.

Times, `DAY`, `HOUR` and the like are in microseconds. The patterns are for Arrow's engine, RE2.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.times import DAY, FIRST_MONDAY, HOUR, MINUTE, SECOND, WEEKDAYS
from netclust.readers.temporal import assumptions, bands, unreadable
from netclust.readers.temporal.assumptions import Assumption
from netclust.readers.temporal.unreadable import UnreadableCellsError
from netclust_storage.compiling import Flags, Floats, Ints

DAY_FIRST = "day-first"
MONTH_FIRST = "month-first"
YEAR_FIRST = "year-first"
ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
#: For each order, the day that each cell would be, or NaN if it would be none.
_Readings: TypeAlias = dict[str, Floats]

#: How each month's name begins, in English, French, German, Italian, Portuguese and Spanish.
_MONTHS = (
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "m[aä]r|mrz",
    "a[pbv]r",
    "ma[yig]",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ago|ao[uû]",
    "se[pt]",
    "o[ckut]t",
    "nov",
    "d[eéi][cz]",
)
#: From this many distinct dates on, the spread of a reading is not an accident.
_TELLING_DATES = 10
#: An order that fails on a few rows is still taken if any other fails on this many times more.
_DECISIVE = 10
#: Two-digit years from this one on are in the 1900s, as for `strptime`.
_CENTURY_PIVOT = 69
#: No time zone is further than this many hours from UTC.
_FURTHEST_ZONE = 14

#: A small Latin letter, with or without an accent, as in every name of a month that is known. With
#: all of Unicode's letters, each use of `_DATE_AND_CLOCK` takes 31 ms to compile and not 0.4 ms.
_LETTER = "[a-zß-öø-ɏ]"
_WORD = rf"{_LETTER}{{3,10}}"
#: What stands between the fields of a date, including the "de" of "1 de marzo".
_GAP = r"(?:[-/.,\s]+(?:de\s)?)"
_ORDINAL = r"(?:st|nd|rd|th)?"
_DATE = (
    r"(?:(?P<weekday>mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    rf"(?P<first>\d{{1,4}}|{_WORD}){_ORDINAL}{_GAP}"
    rf"(?P<middle>\d{{1,2}}|{_WORD}){_ORDINAL}{_GAP}"
    r"(?P<last>\d{4}|\d{1,2})\.?"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s*"
    r"(?:(?P<am_pm>[ap])\.?\s?m\.?)?\s*"
    r"(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<zone_hours>\d{1,2}):?(?P<zone_minutes>\d\d)?)?)"
)
_DATE_AND_CLOCK = rf"^(?:{_DATE}(?:t|[,\s]+(?:at\s)?|$))?(?:{_CLOCK})?$"
#: A year from 1800 to 2099, with no month.
YEAR_ALONE = r"^((?:18|19|20)\d\d)$"
#: Months with no day, and how each is respelt as its first day.
_WHOLE_MONTHS = {
    r"^(\d{4})(?:[-/.m](\d\d?)|(\d\d))$": r"\1-\2\3-01",  # 2024-03, 2024m3, 202403
    rf"^(\d\d?|{_WORD}){_GAP}(\d{{4}})$": r"\2-\1-01",  # 3/2024, march 2024
    rf"^(\d{{4}}){_GAP}({_WORD})$": r"\1-\2-01",  # 2024 march
}
#: Spellings with nothing between their parts, and how they are parted. They apply in this order.
_RUN_TOGETHER = {
    r"^(\d{4})(\d\d)(\d\d)($|[t\s])": r"\1-\2-\3\4",  # 20240131
    r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?$": r"\1-\2-\3t\4\5\6",  # 202401311845
    r"(-\d\d[t\s]\d\d)(\d\d)(\d\d)": r"\1:\2:\3",  # 2024-01-31t184500
    r"(-\d\d[t\s]\d\d)(\d\d)": r"\1:\2",  # 2024-01-31t1845
    rf"^(\d\d?)({_LETTER}{{3}})(\d{{4}})(:|$)": r"\1 \2 \3 ",  # 31jan2024:18:45
}


class DateParts(NamedTuple):
    """What each cell says of a time, in microseconds. A part is NaN where a cell does not say."""

    #: The midnight at which the day begins, counted from 1970.
    day: Floats
    time_of_day: Floats
    #: How far the clock is ahead of UTC.
    zone: Floats
    #: What was assumed, such as the order of day and month.
    assumed: tuple[Assumption, ...] = ()
    #: Where a cell gives only its month, whose first is then its `day`.
    is_month: Flags | bool = False
    #: Where a cell gives only its year, whose first day is then its `day`.
    is_year: Flags | bool = False


def parse(cells: Any, where: Callable[[int], str], order: str | None = None) -> DateParts:
    """Read an Arrow array of trimmed text in lower case, which is null where there is none.

    `where` names a row for an error, and `order` is the one that the user stated. Each distinct
    text is parsed only once.
    """
    # The `dictionary` has the distinct texts, and a row's code is the position of its text there.
    coded = pc.dictionary_encode(cells)
    codes = np.asarray(pc.fill_null(coded.indices, -1))
    distinct = _DistinctTexts(coded.dictionary, codes, where).parts(order)
    # A null's code is -1, which picks the value that is appended.
    return DateParts(
        day=np.append(distinct.day, np.nan)[codes],
        time_of_day=np.append(distinct.time_of_day, np.nan)[codes],
        zone=np.append(distinct.zone, np.nan)[codes],
        assumed=distinct.assumed,
        is_month=np.append(distinct.is_month, False)[codes],
        is_year=np.append(distinct.is_year, False)[codes],
    )


def month_numbers(names: Any) -> Floats:
    """Return the month, from 1, that each cell of an Arrow array names, or NaN if it names none."""
    numbers = np.full(len(names), np.nan)
    for number, start in enumerate(_MONTHS, 1):
        numbers[_matches(names, f"^(?:{start})")] = number
    return numbers


def _matches(cells: Any, pattern: str) -> Flags:
    """Return which cells of an Arrow array have a match for the pattern. A null has none."""
    return np.asarray(pc.fill_null(pc.match_substring_regex(cells, pattern), False))


class _DistinctTexts:
    """The distinct cells of a column, split into fields.

    `codes` says which of them each row has, or is -1 for none. `where` names a row for an error.
    """

    def __init__(self, cells: Any, codes: Ints, where: Callable[[int], str]) -> None:
        """Split the cells with `_DATE_AND_CLOCK`, and refuse any that it does not match."""
        self._texts = cells
        self._codes = codes
        self._where = where
        # A band is read as its start, so its end is taken off before the cell is split.
        self._has_bands = bands.are_bands(cells)
        if self._has_bands:
            cells = bands.replaced_by_starts(cells)
        # A cell that does not match is null here. In one that does, an absent field is empty text.
        self._fields = pc.extract_regex(cells, _DATE_AND_CLOCK)
        self._is_month = np.zeros(len(cells), bool)
        self._is_year = _matches(cells, YEAR_ALONE)
        if self._fields.null_count:  # respell the rarer forms as full dates, and split again
            cells = pc.replace_substring_regex(cells, YEAR_ALONE, r"\1-01-01")
            self._is_month = _matches(cells, "|".join(_WHOLE_MONTHS))
            for pattern, spelling in (_WHOLE_MONTHS | _RUN_TOGETHER).items():
                cells = pc.replace_substring_regex(cells, pattern, spelling)
            self._fields = pc.extract_regex(cells, _DATE_AND_CLOCK)
        self._check(np.asarray(self._fields.is_null()), "which is no date or time that is known")
        self._is_dated = self._has("first")  # as against a time of day alone

    def parts(self, order: str | None) -> DateParts:
        """Read the cells in the order that was stated, or else in the only one that fits them."""
        readings, is_settled = self._readings(order)
        self._keep_stated_weekdays(readings)
        assumed = []
        if order is not None:
            self._check(self._fails(readings[order]), f"which is no date when read {order}")
        else:
            self._check(self._is_dated & _fail_all(readings), "which is no date in the calendar")
            order = DAY_FIRST  # any order will do if every cell is settled
            if (is_open := self._is_dated & ~is_settled).any():
                order = self._only_fitting_order(readings, is_open)
                assumed.append(assumptions.date_order(order))
        if self._has_bands:
            assumed.append(assumptions.BANDS)
        return DateParts(
            day=readings[order],
            time_of_day=self._times_of_day(),
            zone=self._zones(),
            assumed=tuple(assumed),
            is_month=self._is_month,
            is_year=self._is_year,
        )

    def _describe(self, code: int) -> str:
        """Name the first row that has a distinct text, and quote it."""
        row = int((self._codes == code).argmax())
        return f"{self._where(row)} has {self._texts[code].as_py()!r}"

    def _by_row(self, flags: Flags) -> Flags:
        """Turn a flag for each distinct text into one for each row. A blank row's is False."""
        return np.append(flags, False)[self._codes]

    def _check(self, is_wrong: Flags, why: str) -> None:
        """Refuse the cells that are wrong. `why` is a clause to follow the text of the first."""
        # `checks.first` is the position of the first true flag, or None if there is none.
        if (at := checks.first(is_wrong)) is not None:
            raise UnreadableCellsError(
                f"{self._describe(at)}, {why}",
                "Mend or blank that cell, or give the layout with `time_format=`, in the codes of "
                "Python's strptime.",
                self._by_row(is_wrong),
            )

    def _has(self, field: str, pattern: str = ".") -> Flags:
        """Return which cells have a field that matches the pattern, or by default any text."""
        return _matches(self._fields.field(field), pattern)

    def _number(self, field: str) -> Floats:
        """Return a field as numbers, with NaN where it is absent or is a word."""
        text = pc.replace_substring(self._fields.field(field), ",", ".")
        return np.array(pc.if_else(self._has(field, r"^\d"), text, "nan").cast(pa.float64()))

    def _number_or_month(self, field: str) -> tuple[Floats, Flags]:
        """Return a field as numbers, with a month's name as its number, and which are words."""
        numbers = self._number(field)
        is_word = self._has(field, f"^{_LETTER}")
        if is_word.any():
            numbers[is_word] = month_numbers(self._fields.field(field))[is_word]
        return numbers, is_word

    def _times_of_day(self) -> Floats:
        """Return the time since midnight, which may be up to 24:00 and may have a leap second."""
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        has_am_pm = self._has("am_pm")
        # A bare number is an hour only after a date, and not as the start of a range such as 8-9,
        # whose end the pattern takes for a zone with a minus sign.
        is_bare = np.isnan(minute) & ~has_am_pm & (~self._is_dated | self._has("sign", "-"))
        is_wrong = is_bare | (has_am_pm & (hour > 12)) | (minute > 59) | (second >= 61)
        # On a clock of 12 hours, 12 am is hour 0 and 12 pm is hour 12.
        hour = np.where(has_am_pm, hour % 12 + np.where(self._has("am_pm", "p"), 12, 0), hour)
        # Absent minutes and seconds count as 0, but a cell with no hour stays NaN.
        total = hour * HOUR + np.nan_to_num(minute) * MINUTE + np.nan_to_num(second) * SECOND
        self._check(is_wrong | (total > DAY), "which has an impossible time of day")
        return np.asarray(total.round())

    def _zones(self) -> Floats:
        """Return how far each cell's clock is ahead of UTC, or NaN if it does not say."""
        hours = np.nan_to_num(self._number("zone_hours"))
        minutes = np.nan_to_num(self._number("zone_minutes"))
        self._check((hours > _FURTHEST_ZONE) | (minutes > 59), "which has an impossible time zone")
        ahead = (hours * HOUR + minutes * MINUTE) * np.where(self._has("sign", "-"), -1, 1)
        return np.where(self._has("zone"), ahead, np.nan)

    def _readings(self, order: str | None) -> tuple[_Readings, Flags]:
        """Return the reading in each order, and which cells are *settled*.

        A settled cell, such as 2024-03-01 or "march 1 24", shows its own order. It is the same day
        in every reading. `order` is the one that the user stated, if any.
        """
        first, first_is_word = self._number_or_month("first")
        middle, middle_is_word = self._number_or_month("middle")
        last = self._number("last")
        starts_with_year = self._has("first", r"^\d{4}")
        ends_with_year = self._has("last", r"^\d{4}")
        # A year of two digits gets its century. A last field of one digit will fail as a year.
        first_as_year = np.where(starts_with_year, first, _with_century(first))
        last_as_year = np.where(self._has("last", r"^\d\d$"), _with_century(last), last)
        by_order = {
            DAY_FIRST: _day_of(year=last_as_year, month=middle, day=first),
            MONTH_FIRST: _day_of(year=last_as_year, month=first, day=middle),
            YEAR_FIRST: _day_of(year=first_as_year, month=middle, day=last),
        }
        # These are the cells that show each order, and the first that applies counts. One such as
        # 01-mar-24 is day-first, unless the user stated year-first and it has no full year last.
        shows_order = {
            YEAR_FIRST: starts_with_year,
            MONTH_FIRST: first_is_word,
            DAY_FIRST: middle_is_word & (ends_with_year | (order != YEAR_FIRST)),
        }
        # In each reading, a settled cell has the day of its own order, and an open one that of the
        # reading's order.
        conditions = list(shows_order.values())
        own_days = [by_order[shown] for shown in shows_order]
        readings = {name: np.select(conditions, own_days, days) for name, days in by_order.items()}
        return readings, np.asarray(np.any(conditions, axis=0))

    def _keep_stated_weekdays(self, readings: _Readings) -> None:
        """Blank each day in the readings that is not on the weekday that its cell names."""
        has_weekday = self._has("weekday")
        if not has_weekday.any():
            return
        # For each cell, the position in `WEEKDAYS` of the weekday that it names.
        stated = np.argmax([self._has("weekday", name.lower()) for name in WEEKDAYS], axis=0)
        was_date = ~_fail_all(readings)
        for days in readings.values():  # `FIRST_MONDAY` is the start of 1970's first Monday
            weekday = (days - FIRST_MONDAY) / DAY % 7  # Monday is 0, as in `WEEKDAYS`
            days[has_weekday & (weekday != stated)] = np.nan
        # Refuse only the cells that were a date in some order until their weekday ruled it out.
        self._check(was_date & _fail_all(readings), "whose weekday is not that of its date")

    def _fails(self, days: Floats) -> Flags:
        """Return which cells have a date that is no day in this reading."""
        return self._is_dated & np.isnan(days)

    def _only_fitting_order(self, readings: _Readings, is_open: Flags) -> str:
        """Return the order in which every cell is a date. Refuse none, or two that disagree.

        An order is *likely* if so few rows fail in it that they may be slips, and *fitting* if none
        does. If none fits but one is clearly the best, its failing cells are refused as unreadable,
        so that the caller may leave them out and try again.
        """
        n_failing = {order: self._by_row(self._fails(readings[order])).sum() for order in ORDERS}
        n_filled = int((self._codes >= 0).sum())
        allowance = unreadable.allowance(n_filled)  # how many rows may be unreadable
        likely = [order for order in ORDERS if n_failing[order] <= allowance]
        if YEAR_FIRST in likely and self._years_first_are_too_spread(readings, likely, is_open):
            del n_failing[YEAR_FIRST]  # which rules that order out
        fitting = [order for order, count in n_failing.items() if count == 0]
        if not fitting:
            best, runner_up, *_ = sorted(n_failing, key=n_failing.__getitem__)
            # The best order must be far ahead, or the column is more likely a mixture of two.
            if best in likely and n_failing[runner_up] >= _DECISIVE * n_failing[best]:
                self._check(self._fails(readings[best]), f"though the other dates are {best}")
            self._refuse_mixture(readings)
        chosen, *others = fitting  # several may fit, provided that they give the same days
        for other in others:
            differs = self._is_dated & (readings[other] != readings[chosen])
            if (at := checks.first(differs)) is not None:
                remedy = " or ".join(f"`time_format={order!r}`" for order in fitting)
                raise InputError(
                    f"{self._describe(at)}, which could be {chosen} or {other}, and no other "
                    f"row says which. Add {remedy}."
                )
        return chosen

    def _years_first_are_too_spread(
        self, readings: _Readings, likely: list[str], is_open: Flags
    ) -> bool:
        """Return whether year-first spreads the dates over twice the time that another order does.

        Days that are read as two-digit years nearly always fit, but they span decades. Only the
        `likely` orders, in which few rows fail or none, are compared. The factor of two is a
        margin, so that orders with much the same spread are still left to the user.
        """
        spans = {order: np.nanmax(readings[order]) - np.nanmin(readings[order]) for order in likely}
        # The spread tells only if there are many open cells, or all have one last field, as dates
        # of one year do. If that field is never above 1, they may be the first days of months.
        last = self._number("last")[is_open]
        is_telling = (len(last) >= _TELLING_DATES or np.ptp(last) == 0) and last.max() > 1
        return bool(is_telling and spans[YEAR_FIRST] > 2 * min(spans.values()))

    def _refuse_mixture(self, readings: _Readings) -> NoReturn:
        """Refuse a column that no order fits, and show a cell against each of the usual two."""
        not_day_first = self._describe(int(self._fails(readings[DAY_FIRST]).argmax()))
        not_month_first = self._describe(int(self._fails(readings[MONTH_FIRST]).argmax()))
        raise InputError(
            f"{not_day_first}, which cannot be day-first, but {not_month_first}, which cannot be "
            "month-first. Write every date in one order, best as 2024-01-31."
        )


def _fail_all(readings: _Readings) -> Flags:
    """Return which cells are a day in none of the readings."""
    return np.asarray(np.isnan(list(readings.values())).all(axis=0))


def _with_century(two_digits: Floats) -> Floats:
    """Return two-digit years in full."""
    return two_digits + np.where(two_digits < _CENTURY_PIVOT, 2000, 1900)


def _day_of(year: Floats, month: Floats, day: Floats) -> Floats:
    """Return the time at which each date begins, or NaN for a date that does not exist."""
    # A year must have four digits. A part that is NaN fails these tests too.
    is_in_range = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    # NumPy counts months and days from January 1970. A bad date gets month 0, and NaN at the end.
    months = np.where(is_in_range, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    month_start = months.astype("datetime64[D]").astype(np.int64)
    n_days = (months + 1).astype("datetime64[D]").astype(np.int64) - month_start
    return np.where(is_in_range & (day <= n_days), (month_start + day - 1) * DAY, np.nan)
