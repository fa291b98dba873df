"""One column of dates, times of day, or numbers that count time."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.model import checks, times
from netclust.model.times import DAY, HOUR, MINUTE, SECOND
from netclust.readers import numerals
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import assumptions, dates, time_layouts
from netclust.readers.temporal.assumptions import Assumption
from netclust.readers.temporal.dates import DateParts
from netclust_storage.compiling import Floats

_EXCEL, _UNIX, _UNIX_MS, NUMBER = "excel", "unix", "unix-ms", "number"
FORMATS = (*dates.ORDERS, _EXCEL, _UNIX, _UNIX_MS, *times.UNITS, NUMBER)
_EXCEL_1970 = 25569
# What a column of numbers is taken for if it lies in this range: the years 1954 or 1973 to 2064.
_RANGES = {_EXCEL: (2e4, 6e4), _UNIX: (1e8, 3e9), _UNIX_MS: (1e11, 3e12)}
_MEANINGS = {
    _EXCEL: "a spreadsheet's serial dates",
    _UNIX: "seconds since 1970",
    _UNIX_MS: "milliseconds since 1970",
}
_COMPACT = (
    r"^(18|19|20)\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d){0,2})?)?$"
)
# Other ways to pack digits, which are suggested if every cell fits.
_PACKED = ("%H%M", "%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%j", "%y%m%d%H%M")
_FEW = 4
_NUMERAL = r"^[-+−]?[\d\s'’]*[.,]?\d[\d\s'’]*([.,]\d+)?(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d+\.\d+\.\d+$"
_BLANKS = (*numerals.MISSING, "nat", "0000-00-00", "0000-00-00 00:00:00")


class Cells:
    def __init__(self, table: Table, name: Hashable) -> None:
        self._table, self.name, self.values = table, name, table.frame[name]
        self._is_typed = self.values.dtype.kind in "iuf"

    def where(self, row: int) -> str:
        return f"{self._table.where(row)}, column {self.name!r}"

    def check(self, is_wrong: Any, why: str) -> None:
        if (row := checks.first(is_wrong)) is not None:
            raise InputError(
                f"{self.where(row)} has {str(self.values.iloc[row])!r}, {why}. Mend or blank that "
                "cell, or change `time=`."
            )

    @cached_property
    def text(self) -> Any:
        text = self._table.text(self.name)
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        text = pc.replace_substring_regex(pc.utf8_lower(text), r"[\s\x{a0}\x{202f}]+", " ")
        text = pc.utf8_trim(text, " '")
        if self.values.dtype.kind == "f":
            text = pc.replace_substring_regex(text, r"\.0$", "")
        return pc.if_else(pc.is_in(text, pa.array(_BLANKS, text.type)), None, text)

    def _all_match(self, pattern: str) -> bool:
        return bool(pc.all(pc.match_substring_regex(self.text, pattern)).as_py())

    def _is_numeric(self) -> bool:
        if self._is_typed or self.values.dtype.kind in "Mm":
            return self._is_typed
        return self._all_match(_NUMERAL) and not self._all_match(_DOTTED_DATE)

    def is_plain(self) -> bool:
        """Whether these are numbers, and not dates such as 20240131."""
        if self._is_typed and (self.values < 1.8e5).any():
            return True
        return self._is_numeric() and not self._all_match(_COMPACT)

    def is_years(self) -> bool:
        return self._all_match(r"^(18|19|20)\d\d$")

    def months(self) -> Floats:
        numbers = self.numbers() if self._is_numeric() else dates.month_numbers(self.text)
        return self._counting(numbers, 1, 12, "month")

    def counting(self, least: int, most: int, noun: str) -> Floats:
        return self._counting(self.numbers(), least, most, noun)

    def _counting(self, numbers: Floats, least: int, most: int, noun: str) -> Floats:
        is_right = (numbers >= least) & (numbers <= most) & (numbers % 1 == 0)
        self.check(~is_right & np.asarray(self.text.is_valid()), f"which is no {noun}")
        return numbers

    def stays_plain(self, has_unit: bool | None) -> bool:
        return not has_unit and self.is_plain() and (has_unit is False or not self._guess())

    def _guess(self) -> str | None:
        """What numbers of this size count."""
        numbers = self.numbers()
        fits = (
            name for name, (a, b) in _RANGES.items() if not ((numbers < a) | (numbers > b)).any()
        )
        return next(fits, None)

    def numbers(self) -> Floats:
        numbers = self._table.numbers(self.name)
        self.check(np.isinf(numbers), "which is no time")
        return numbers

    def parts(self, layout: str | None) -> DateParts:
        if self.values.dtype.kind == "M" and not isinstance(self.values.dtype, pd.ArrowDtype):
            clock = _microseconds(self.values.dt.tz_localize(None))
            zone: Floats | float = np.nan
            if self.values.dt.tz is not None:
                zone = clock - _microseconds(self.values.dt.tz_convert(None))
            assumed = () if layout is None else (assumptions.FORMAT_UNUSED,)
            return _split(clock, zone)._replace(assumed=assumed)
        if layout is None and self.is_years():
            return self.parts("%Y")._replace(assumed=(assumptions.YEARS,))
        if layout in _RANGES or (layout is None and self.is_plain()):
            return self._counted(layout)
        if layout is not None and layout not in dates.ORDERS:
            return time_layouts.parse(self.text, layout, self.where)
        parts = dates.parse(self.text, self.where, layout)
        if self._all_match(r"^(\d{6}|\d{10})$"):
            return parts._replace(assumed=(assumptions.PACKED_DIGITS,))
        return parts

    def _packings(self) -> list[str]:
        if not self._all_match(r"^\d+$"):
            return []
        return [each for each in _PACKED if time_layouts.fits(self.text, each)]

    def _what_is_counted(self, numbers: Floats) -> str:
        guess, low, high = self._guess(), np.nanmin(numbers), np.nanmax(numbers)
        packings = self._packings()
        # A few instants, or instants within an hour or two, can look packed by accident.
        if guess and not (packings and high - low > 1e4 and len(np.unique(numbers)) > _FEW):
            return guess
        choices = [guess] if guess else [*times.UNITS] if not packings or high < 1e5 else []
        other = "Or give lengths of time as plain numbers."
        if low >= 1 and high <= 12:
            other = "If they are months, give the year too, as in `time='YEAR,MONTH'`."
        raise InputError(
            f"The column {self.name!r} of {self._table.source} has numbers from {low:.15g} to "
            f"{high:.15g}, which could count several things. Say what with `time_format=`: "
            f"{', '.join([*packings, *choices])}. {other}"
        )

    def _counted(self, layout: str | None) -> DateParts:
        numbers = self.numbers()
        assumed: tuple[Assumption, ...] = ()
        if layout is None:
            layout = self._what_is_counted(numbers)
            assumed = (assumptions.count_of(_MEANINGS[layout]),)
        if layout == _EXCEL:  # a serial's last decimals are the rounding of whole seconds
            clock = ((numbers - _EXCEL_1970) * (DAY / SECOND)).round() * SECOND
        else:
            clock = (numbers * (SECOND if layout == _UNIX else SECOND / 1000)).round()
        self.check(np.abs(clock) > 8000 * 365 * DAY, f"which is no date when read as {layout}")
        return _split(clock, np.nan if layout == _EXCEL else 0 * clock)._replace(assumed=assumed)

    def times_of_day(self) -> DateParts:
        """Numbers are shares of a day, as a spreadsheet has them; or hours; or 1845 for 18:45."""
        nothing = np.full(len(self.values), np.nan)
        if self.values.dtype.kind == "m":
            return DateParts(nothing, self.values.to_numpy() / np.timedelta64(1, "us"), nothing)
        is_dotted = not self._is_typed and self._all_match(r"^\d\d?\.[0-5]\d$")
        if not self._is_numeric() or (is_dotted and not self._all_match(r"^0\.")):
            parts = dates.parse(self.text, self.where)
            self.check(np.isnan(parts.time_of_day) & ~np.isnan(parts.day), "which has no hour")
            return parts
        numbers = self.numbers()
        if (numbers % 1 > 0).any():
            self.check((numbers < 0) | (numbers > 1), "which is no time of day such as 18:45")
            return DateParts(nothing, (numbers * (DAY / SECOND)).round() * SECOND, nothing)
        hours, minutes = np.divmod(numbers, 100) if (numbers > 24).any() else (numbers, 0 * numbers)
        total = hours * HOUR + minutes * MINUTE
        self.check((total < 0) | (total > DAY) | (minutes > 59), "which is no time of day")
        return DateParts(nothing, total, nothing)


def _microseconds(moments: pd.Series) -> Floats:
    exact = moments.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(exact), np.nan, exact.view(np.int64))


def _split(clock: Floats, zone: Floats | float) -> DateParts:
    day = np.floor(clock / DAY) * DAY
    return DateParts(day, clock - day, np.broadcast_to(zone, clock.shape))
