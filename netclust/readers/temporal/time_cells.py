"""One column of dates, times of day, or numbers that count time.

Numbers can be three things. *Packed* digits spell a date, as 20240131 does. A *count* is the time
since an epoch, as a spreadsheet's serial date is. Any others are the user's own measure of time.

A *layout* is the user's `time_format`: one of `FORMATS`, or codes of `strptime`. A *packing* is a
layout of packed digits. A *stray* is one of a few cells that are unlike the rest. `has_unit` says
whether the user's lengths of time have a unit, as 7d does, and is None if none was given. Times are
in microseconds, and NumPy's kinds "iuf" are numbers and "O" is text or other objects.
"""

from collections.abc import Hashable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.model import checks, times
from netclust.model.times import DAY, HOUR, MINUTE, SECOND
from netclust.readers import numerals, origins
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import assumptions, dates, time_layouts, unreadable
from netclust.readers.temporal.dates import DateParts
from netclust.readers.temporal.unreadable import UnreadableCellsError
from netclust_storage.compiling import Flags, Floats, Ints


class _EpochCount(NamedTuple):
    """A way to count time from an epoch, and the range of numbers that is taken for it."""

    meaning: str
    low: float
    high: float


_EXCEL = "excel"
_UNIX = "unix"
_UNIX_MS = "unix-ms"
NUMBER = "number"
#: The values of `time_format` that are not layouts of `strptime`.
FORMATS = (*dates.ORDERS, _EXCEL, _UNIX, _UNIX_MS, *times.UNITS, NUMBER)
#: The ranges run from 1954 (serial dates) or 1973 (the others) to about 2064, and do not overlap.
_COUNTS = {
    _EXCEL: _EpochCount("a spreadsheet's serial dates", low=2e4, high=6e4),
    _UNIX: _EpochCount("seconds since 1970", low=1e8, high=3e9),
    _UNIX_MS: _EpochCount("milliseconds since 1970", low=1e11, high=3e12),
}
#: A spreadsheet's serial number for 1 January 1970.
_EXCEL_1970 = 25569
#: A count further than this from 1970 is beyond the years of four digits.
_FURTHEST_DATE = 8000 * 365 * DAY

#: Packed digits that need no layout: a year and a month, and then perhaps a day and a time.
_YEAR_FIRST_DIGITS = (
    r"^(18|19|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?)?$"
)
_PACKED_OR_YEAR = f"{_YEAR_FIRST_DIGITS}|{dates.YEAR_ALONE}"
#: No number below this one is such packed digits, whose least is January 1800.
_LEAST_PACKED = 180_000
#: Other ways to pack digits, which are suggested if every cell fits.
_PACKINGS = ("%H%M", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%j", "%y%m%d%H%M")
#: Up to this many distinct counts can all fit a packing by accident.
_FEW_COUNTS = 4
#: So can counts that lie within this of one another, as they differ only in their last digits.
_NARROW_RANGE = 1e4
#: Packed digits below this size could as well be a number of days or hours.
_LARGEST_SPAN = 1e5

_NUMERAL = r"^[-+−]?[\d\s'’]*[.,]?\d[\d\s'’]*([.,]\d+)?(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d+\.\d\d?\.\d+$"
#: What stands for no time, in lower case. The zeros are MySQL's.
_BLANKS = (*numerals.MISSING, "nat", "0000-00-00", "0000-00-00 00:00:00")
#: The first and the last dates that databases have, which they write for one that is not known.
_PLACEHOLDER = (
    r"^(0000.00.00|00.00.0000|0001.01.01|01.01.0001|9999.12.31|12.31.9999|31.12.9999)($|[t ])"
).replace(".", "[-/.]")
_PLACEHOLDER_YEARS = (1, 9999)


class TimeColumn:
    """A column of a table that holds times or a part of them, with the ways to read it.

    Its type may be text, numbers, or one of NumPy's: datetimes (kind "M") or timedeltas ("m").
    """

    def __init__(self, table: Table, name: Hashable) -> None:
        self._table = table
        self.name = name
        self.values = table.frame[name]
        self._has_number_type = self.values.dtype.kind in "iuf"

    def where(self, row: int) -> str:
        """Name a cell for a message."""
        return f"{self._table.where(row)}, column {self.name!r}"

    def taken(self, rows: Ints) -> "TimeColumn":
        """Return the column with only these rows, which must ascend."""
        if len(rows) == len(self.values):  # being distinct and in order, they are all the rows
            return self
        column = TimeColumn(origins.taken(self._table, self.name, rows), self.name)
        if self.values.dtype.kind == "O":
            column.text = self.text.take(rows)  # which saves tidying it again
        return column

    def check(self, is_wrong: Any, why: str) -> None:
        """Refuse the rows that are wrong. `why` is a clause to follow the cell of the first."""
        if (row := checks.first(is_wrong)) is not None:
            raise UnreadableCellsError(
                f"{self.where(row)} has {str(self.values.iloc[row])!r}, {why}",
                "Mend or blank that cell, or change `time=`.",
                np.asarray(is_wrong),
            )

    def blanks(self) -> Flags:
        """Return which cells are empty, or have a word for no value."""
        if self.values.dtype.kind in "iufMm":
            return np.asarray(self.values.isna())
        return np.asarray(self.text.is_null())

    def placeholders(self) -> Flags:
        """Return which cells have a date such as 9999-12-31, which stands for none."""
        if self.values.dtype.kind == "M":
            return np.asarray(self.values.dt.year.isin(_PLACEHOLDER_YEARS))
        if self.values.dtype.kind in "iufm":
            return np.zeros(len(self.values), bool)
        return self._matching(_PLACEHOLDER)

    def check_stray_words(self) -> None:
        """Refuse a few words among numbers, which would hide what the numbers are.

        Years and packed digits are left alone, as they can be read beside dates in any spelling.
        """
        if self.values.dtype.kind in "iufMm":
            return
        is_numeral = self._matching(_NUMERAL) & ~self._matching(_DOTTED_DATE)
        if not self._are_few(~is_numeral):  # there are no words, or too many to be strays
            return
        is_date = self._matching(_PACKED_OR_YEAR)
        # A cell such as 18:45 shows that the numbers may be times of day, so it is no stray word.
        if not self._are_few(~is_date) and not self._matching(r"\d:\d").any():
            self.check(~is_numeral, "though the other cells are numbers")

    def check_stray_numbers(self, has_unit: bool | None) -> None:
        """Refuse a few numbers, such as 0 or 9999, among others that are dates of one form.

        Years are dates only if the user's lengths of time have a unit.
        """
        # If lengths have no unit, numbers are not dates. Packed digits are checked when parsed.
        if has_unit is False or not self._is_unpacked_numbers():
            return
        numbers = self.numbers()
        # For each form of date, which cells are in it. The forms are the counts, and before them
        # packed digits if most numbers are large enough for that, or else years.
        forms = [(numbers >= count.low) & (numbers <= count.high) for count in _COUNTS.values()]
        if np.median(numbers) >= _LEAST_PACKED:
            forms.insert(0, self._matching(_PACKED_OR_YEAR))
        elif has_unit:
            forms.insert(0, self._matching(dates.YEAR_ALONE))
        for is_in_form in forms:
            if self._are_few(~is_in_form):
                self.check(~is_in_form, "which is no date as the other numbers are")

    def _are_few(self, flags: Flags) -> bool:
        """Return whether some cells are flagged, but no more than may be unreadable."""
        return 0 < int(flags.sum()) <= unreadable.allowance(len(flags))

    def _matching(self, pattern: str) -> Flags:
        """Return which cells match the pattern. A blank one does not."""
        matches = pc.match_substring_regex(self._coded.dictionary, pattern)
        return np.asarray(pc.fill_null(matches.take(self._coded.indices), False))

    @cached_property
    def _coded(self) -> Any:
        """The text with each distinct cell held once, as dates repeat and patterns are slow."""
        return pc.dictionary_encode(self.text)

    @cached_property
    def text(self) -> Any:
        """Return the cells as an Arrow array of trimmed, lower-case text, null where blank."""
        text = self._table.text(self.name)
        if isinstance(text, pa.ChunkedArray):
            text = text.combine_chunks()
        # Each run of white space, including the two no-break spaces, becomes one plain space.
        text = pc.replace_substring_regex(pc.utf8_lower(text), r"[\s\x{a0}\x{202f}]+", " ")
        text = pc.utf8_trim(text, " '")  # a spreadsheet marks text with an apostrophe
        if self.values.dtype.kind == "f":  # so that the float 2024.0 reads as the year 2024
            text = pc.replace_substring_regex(text, r"\.0$", "")
        return pc.if_else(pc.is_in(text, pa.array(_BLANKS, text.type)), None, text)

    def numbers(self) -> Floats:
        """Return the cells as finite numbers, with NaN where blank."""
        numbers = self._table.numbers(self.name)
        self.check(np.isinf(numbers), "which is no time")
        return numbers

    def whole_numbers(self, least: int, most: int, noun: str) -> Floats:
        """Return the cells as whole numbers in a range. `noun` says in an error what they are."""
        return self._within(self.numbers(), least, most, noun)

    def months(self) -> Floats:
        """Return the months, from 1, that the cells give as numbers or as names."""
        numbers = self.numbers() if self._is_numeric() else dates.month_numbers(self.text)
        return self._within(numbers, least=1, most=12, noun="month")

    def is_years(self) -> bool:
        """Return whether every cell is a year from 1800 to 2099."""
        return self._all_match(dates.YEAR_ALONE)

    def stays_plain(self, has_unit: bool | None) -> bool:
        """Return whether the cells are numbers that should not be taken for dates.

        `has_unit` says whether the user's lengths of time have a unit. If they do, the times need
        one too. If it is None, as no length was given, the size of the numbers decides.
        """
        if has_unit or not self._is_unpacked_numbers():
            return False
        return has_unit is False or self._count_by_size() is None

    def parts(self, layout: str | None) -> DateParts:
        """Read the cells as dates or times of day. `layout` is the user's `time_format`.

        The result has each row's day, time of day and zone, and what was `assumed` to get them.
        Typed datetimes need no layout. With no layout, numbers are years or a guessed count.
        Anything else is parsed as text: by `strptime` if the layout has its codes, and otherwise
        in any spelling, where the layout can only be an order such as "day-first".
        """
        # Datetimes of NumPy or pandas are taken as they are. Arrow's go on to be read as text.
        if self.values.dtype.kind == "M" and not isinstance(self.values.dtype, pd.ArrowDtype):
            assumed = () if layout is None else (assumptions.FORMAT_UNUSED,)
            return self._parts_of_datetimes()._replace(assumed=assumed)
        if layout is None and self.is_years():
            years = self.parts(layout="%Y")
            return years._replace(assumed=(assumptions.YEARS,), is_year=~np.isnan(years.day))
        if layout is None and self._is_unpacked_numbers():
            count = self._guessed_count()
            assumed = (assumptions.count_of(_COUNTS[count].meaning),)
            return self._parts_of_count(count)._replace(assumed=assumed)
        if layout in _COUNTS:  # the user named the count
            return self._parts_of_count(layout)
        if layout is not None and layout not in dates.ORDERS:
            return time_layouts.parse(self.text, layout, self.where)
        parts = dates.parse(self.text, self.where, order=layout)
        # Six or ten digits were read as YYYYMM or YYYYMMDDHH. The user is told, since they could
        # also be YYMMDD, or seconds since 1970.
        if self._all_match(r"^(\d{6}|\d{10})$"):
            return parts._replace(assumed=(assumptions.PACKED_DIGITS,))
        return parts

    def times_of_day(self) -> DateParts:
        """Read a column that gives the time of day for the dates in another."""
        if self.values.dtype.kind == "m":
            time_of_day = self.values.to_numpy() / np.timedelta64(1, "us")
        elif self._is_numeric() and not self._is_dotted_clock():
            time_of_day = self._numbers_as_times_of_day()
        else:
            parts = dates.parse(self.text, self.where)  # its cells may have dates and zones too
            self.check(np.isnan(parts.time_of_day) & ~np.isnan(parts.day), "which has no hour")
            return parts
        unknown = np.full(len(self.values), np.nan)
        return DateParts(day=unknown, time_of_day=time_of_day, zone=unknown)

    def _is_dotted_clock(self) -> bool:
        """Return whether the cells are text such as 18.45, and not all fractions such as 0.25."""
        return (
            not self._has_number_type
            and self._all_match(r"^\d\d?\.[0-5]\d$")
            and not self._all_match(r"^0\.")
        )

    def _numbers_as_times_of_day(self) -> Floats:
        """Read fractions of a day, as a spreadsheet has them, or hours, or 1845 for 18:45."""
        numbers = self.numbers()
        if (numbers % 1 > 0).any():  # one fraction shows that all are fractions of a day
            self.check((numbers < 0) | (numbers > 1), "which is no time of day such as 18:45")
            return _days_to_whole_seconds(numbers)
        if (numbers > 24).any():  # too large for hours, so the last two digits are minutes
            hours, minutes = np.divmod(numbers, 100)
        else:
            hours, minutes = numbers, np.zeros(len(numbers))
        total: Floats = hours * HOUR + minutes * MINUTE
        self.check((total < 0) | (total > DAY) | (minutes > 59), "which is no time of day")
        return total

    def _all_match(self, pattern: str) -> bool:
        """Return whether some cell is not blank, and every such cell matches the pattern."""
        return bool(pc.all(pc.match_substring_regex(self._coded.dictionary, pattern)).as_py())

    def _within(self, numbers: Floats, least: int, most: int, noun: str) -> Floats:
        """Return the cells' numbers, after refusing any that is not a whole one in the range."""
        is_right = (numbers >= least) & (numbers <= most) & (numbers % 1 == 0)
        self.check(~is_right & np.asarray(self.text.is_valid()), f"which is no {noun}")
        return numbers

    def _is_numeric(self) -> bool:
        """Return whether the cells are numbers, by their type or by their text."""
        if self._has_number_type:
            return True
        if self.values.dtype.kind in "Mm":
            return False
        return self._all_match(_NUMERAL) and not self._matching(_DOTTED_DATE).any()

    def _is_unpacked_numbers(self) -> bool:
        """Return whether the cells are numbers, and not dates such as 20240131."""
        if self._has_number_type and (self.values < _LEAST_PACKED).all():
            return True  # and they need not be made into text
        if not self._is_numeric():
            return False
        # Years alone match the pattern, but nothing is packed in them, so they are numbers too.
        return self.is_years() or not self._all_match(_PACKED_OR_YEAR)

    def _count_by_size(self) -> str | None:
        """Return the name of the count whose range holds all the numbers, if there is one."""
        numbers = self.numbers()
        for name, count in _COUNTS.items():
            if not ((numbers < count.low) | (numbers > count.high)).any():  # a blank passes
                return name
        return None

    def _fitting_packings(self) -> list[str]:
        """Return the layouts of packed digits that every cell fits."""
        if not self._all_match(r"^\d+$"):
            return []
        return [layout for layout in _PACKINGS if time_layouts.fits(self.text, layout)]

    def _guessed_count(self) -> str:
        """Return the name of the count that the numbers are. If that is in doubt, ask the user."""
        numbers = self.numbers()
        low = np.nanmin(numbers)
        high = np.nanmax(numbers)
        count = self._count_by_size()
        packings = self._fitting_packings()
        # Fitting a packing casts doubt on a count only if the numbers are many and far apart.
        seem_packed = (
            packings and high - low > _NARROW_RANGE and len(np.unique(numbers)) > _FEW_COUNTS
        )
        if count and not seem_packed:
            return count

        # The rest builds the error, which lists each `time_format` that could apply.
        choices = list(packings)
        if count:
            choices.append(count)
        elif not packings or high < _LARGEST_SPAN:
            choices += times.UNITS  # "days" to "seconds", as they may be lengths of time
        if low >= 1 and high <= 12:  # the numbers of the months
            alternative = "If they are months, give the year too, as in `time='YEAR,MONTH'`."
        else:
            alternative = "Or give lengths of time as plain numbers."
        raise InputError(
            f"The column {self.name!r} of {self._table.source} has numbers from {low:.15g} to "
            f"{high:.15g}, which could count several things. Say what with `time_format=`: "
            f"{', '.join(choices)}. {alternative}"
        )

    def _parts_of_count(self, count: str) -> DateParts:
        """Read the numbers as the count of this name. Unix time is in UTC."""
        numbers = self.numbers()
        zone: Floats | float
        if count == _EXCEL:  # days on the local clock, whose zone is not known
            clock = _days_to_whole_seconds(numbers - _EXCEL_1970)
            zone = np.nan
        else:  # seconds or milliseconds, in a zone that is 0 ahead of UTC
            clock = (numbers * (SECOND if count == _UNIX else SECOND / 1000)).round()
            zone = np.where(np.isnan(clock), np.nan, 0.0)
        self.check(np.abs(clock) > _FURTHEST_DATE, f"which is no date when read as {count}")
        return _split_at_midnight(clock, zone)

    def _parts_of_datetimes(self) -> DateParts:
        """Read a column of pandas datetimes, which may have a zone."""
        # `tz_localize(None)` keeps the local clock, and `tz_convert(None)` gives the time in UTC.
        clock = _microseconds(self.values.dt.tz_localize(None))
        if self.values.dt.tz is None:
            return _split_at_midnight(clock, zone=np.nan)
        universal = _microseconds(self.values.dt.tz_convert(None))
        return _split_at_midnight(clock, zone=clock - universal)


def _days_to_whole_seconds(days: Floats) -> Floats:
    """Convert a spreadsheet's days to microseconds. Its last decimals are only rounding."""
    return (days * (DAY / SECOND)).round() * SECOND


def _microseconds(moments: pd.Series) -> Floats:
    """Convert datetimes with no zone to microseconds from 1970, with NaN for a missing one."""
    exact = moments.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(exact), np.nan, exact.view(np.int64))


def _split_at_midnight(clock: Floats, zone: Floats | float) -> DateParts:
    """Split each time into its day and its time of day."""
    day = np.floor(clock / DAY) * DAY
    return DateParts(day=day, time_of_day=clock - day, zone=np.broadcast_to(zone, clock.shape))
