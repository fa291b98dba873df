"""Times from a column, or from a column of dates and one of times of day."""

import datetime as dt
import re
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError, ParameterError
from netclust.model import checks, times
from netclust.model.times import DAY, HOUR, MINUTE, SECOND, Times
from netclust.readers import dates, numerals
from netclust.readers.dates import Parts
from netclust.readers.tables import Table
from netclust_storage.compiling import Floats

_EXCEL, _UNIX, _UNIX_MS, _NUMBER = "excel", "unix", "unix-ms", "number"
FORMATS = (*dates.ORDERS, _EXCEL, _UNIX, _UNIX_MS, *times.UNITS, _NUMBER)
_EXCEL_1970 = 25569
# What a column of numbers is taken for if it lies in this range: the years 1954 or 1973 to 2064.
_RANGES = {_EXCEL: (2e4, 6e4), _UNIX: (1e8, 3e9), _UNIX_MS: (1e11, 3e12)}
_MEANINGS = {
    _EXCEL: "a spreadsheet's serial dates",
    _UNIX: "seconds since 1970",
    _UNIX_MS: "milliseconds since 1970",
}
_COMPACT = r"^(18|19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([0-2]\d[0-5]\d([0-5]\d)?)?$"
_NUMERAL = r"^[-+−]?[\d\s'’]*[.,]?\d[\d\s'’]*([.,]\d+)?(e[-+]?\d+)?$"
_DOTTED_DATE = r"^\d+\.\d+\.\d+$"
_BLANKS = (*numerals.MISSING, "nat", "0000-00-00", "0000-00-00 00:00:00")


def read(
    table: Table, columns: Sequence[Hashable], layout: str | None, has_unit: bool | None
) -> Times:
    """`layout` is the user's --time-format.

    `has_unit` says whether the user's lengths of time have one. If not, numbers stay plain. With
    None, for no lengths, they do unless they have the size of dates.
    """
    if layout is not None and layout not in FORMATS and "%" not in str(layout):
        raise ParameterError(
            f"time_format is one of {', '.join(FORMATS)}, or a layout such as '%d/%m/%Y %H:%M'; "
            f"not {layout!r}."
        )
    column, name = _Cells(table, columns[0]), " and ".join(map(str, columns))
    if len(columns) == 2:
        parts = _joined(column, _Cells(table, columns[1]), layout)
    elif column.values.dtype.kind == "m":
        spans = column.values.to_numpy("timedelta64[ns]") / np.timedelta64(1, "us")
        return _checked(Times(spans, spans, times.SPANS, name), table)
    elif layout in times.UNITS:
        spans = (column.numbers() * times.UNITS[layout]).round()
        return _checked(Times(spans, spans, times.SPANS, name), table)
    elif layout == _NUMBER or (layout is None and column.stays_plain(has_unit)):
        numbers = column.numbers()
        return _checked(Times(numbers, numbers, times.NUMBERS, name), table)
    else:
        parts = column.parts(layout)
    return _checked(_as_times(parts, column, name), table)


def _checked(found: Times, table: Table) -> Times:
    if np.isnan(found.values).all():
        raise InputError(
            f"No row of {table.source} has a time in {found.name}. Choose another column for "
            "--time (time=)."
        )
    return found


def _as_times(parts: Parts, column: "_Cells", name: str) -> Times:
    day, time_of_day, zone, remark = parts
    has_day, has_zone = ~np.isnan(day), ~np.isnan(zone)
    if has_day.any():
        column.check(~has_day & ~np.isnan(time_of_day), "which has no date, though others do")
        clock = day + np.nan_to_num(time_of_day)
        kind = times.MOMENTS if (time_of_day > 0).any() else times.DATES
    else:
        clock, kind = time_of_day, times.CLOCKS
    values = clock
    if has_zone.any():
        column.check(~has_zone & ~np.isnan(clock), "which has no time zone, though others do")
        # Midnights stand for whole days, which a change to summer time must not lengthen.
        values = clock if kind == times.DATES else clock - zone
    is_universal = bool(has_zone.any() and not zone[has_zone].any())
    remark = remark and f"{column.name} was {remark}."
    return Times(values, clock, kind, name, remark, is_universal)


def _joined(first: "_Cells", second: "_Cells", layout: str | None) -> Parts:
    if layout is not None and ("%H" in layout or "%I" in layout):
        space = pa.scalar(" ", first.text.type)
        both = pc.binary_join_element_wise(first.text, second.text, space)
        return dates.parse(_laid_out(both, layout, first.where), first.where)
    date, (_, time_of_day, zone, _) = first.parts(layout), second.times_of_day()
    first.check(np.isnan(date.day) & ~np.isnan(date.time_of_day), "but the date must come first")
    first.check(date.time_of_day > 0, "which has a time of day of its own, so give it alone")
    is_whole = ~np.isnan(date.day + time_of_day)
    day, time_of_day = (np.where(is_whole, each, np.nan) for each in (date.day, time_of_day))
    return Parts(day, time_of_day, zone, date.remark)


class _Cells:
    def __init__(self, table: Table, name: Hashable) -> None:
        self._table, self.name, self.values = table, name, table.frame[name]
        self._is_typed = self.values.dtype.kind in "iuf"

    def where(self, row: int) -> str:
        return f"{self._table.where(row)}, column {self.name!r}"

    def check(self, is_wrong: Any, why: str) -> None:
        if (row := checks.first(is_wrong)) is not None:
            raise InputError(
                f"{self.where(row)} has {str(self.values.iloc[row])!r}, {why}. Mend or blank that "
                "cell, or change --time (time=)."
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
        if self._is_typed and (self.values < 1.8e7).any():
            return True
        return self._is_numeric() and not self._all_match(_COMPACT)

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

    def parts(self, layout: str | None) -> Parts:
        if self.values.dtype.kind == "M" and not isinstance(self.values.dtype, pd.ArrowDtype):
            clock = _microseconds(self.values.dt.tz_localize(None))
            if self.values.dt.tz is None:
                return _split(clock, np.nan)
            return _split(clock, clock - _microseconds(self.values.dt.tz_convert(None)))
        if layout in _RANGES or (layout is None and self.is_plain()):
            return self._counted(layout)
        if layout is None or layout in dates.ORDERS:
            return dates.parse(self.text, self.where, layout)
        return dates.parse(_laid_out(self.text, layout, self.where), self.where)

    def _counted(self, layout: str | None) -> Parts:
        numbers, remark = self.numbers(), ""
        if layout is None:
            if (layout := self._guess()) is None:
                low, high = np.nanmin(numbers), np.nanmax(numbers)
                raise InputError(
                    f"The column {self.name!r} of {self._table.source} has numbers from {low:g} "
                    f"to {high:g}, which could count anything. Say what with --time-format "
                    f"(time_format=): {', '.join([*times.UNITS, *_RANGES])}, or a layout such as "
                    "%H%M. Or give lengths of time as plain numbers."
                )
            remark = f"read as {_MEANINGS[layout]} (--time-format changes that)"
        if layout == _EXCEL:  # a serial's last decimals are the rounding of whole seconds
            clock = ((numbers - _EXCEL_1970) * (DAY / SECOND)).round() * SECOND
        else:
            clock = (numbers * (SECOND if layout == _UNIX else SECOND / 1000)).round()
        self.check(np.abs(clock) > 8000 * 365 * DAY, f"which is no date when read as {layout}")
        return _split(clock, np.nan if layout == _EXCEL else 0 * clock)._replace(remark=remark)

    def times_of_day(self) -> Parts:
        """Numbers are shares of a day, as a spreadsheet has them; or hours; or 1845 for 18:45."""
        nothing = np.full(len(self.values), np.nan)
        if self.values.dtype.kind == "m":
            return Parts(nothing, self.values.to_numpy() / np.timedelta64(1, "us"), nothing)
        is_dotted = not self._is_typed and self._all_match(r"^\d\d?\.[0-5]\d$")
        if not self._is_numeric() or (is_dotted and not self._all_match(r"^0\.")):
            parts = dates.parse(self.text, self.where)
            self.check(np.isnan(parts.time_of_day) & ~np.isnan(parts.day), "which has no hour")
            return parts
        numbers = self.numbers()
        if (numbers % 1 > 0).any():
            self.check((numbers < 0) | (numbers > 1), "which is no time of day such as 18:45")
            return Parts(nothing, (numbers * (DAY / SECOND)).round() * SECOND, nothing)
        hours, minutes = np.divmod(numbers, 100) if (numbers > 24).any() else (numbers, 0 * numbers)
        total = hours * HOUR + minutes * MINUTE
        self.check((total < 0) | (total > DAY) | (minutes > 59), "which is no time of day")
        return Parts(nothing, total, nothing)


def _microseconds(moments: pd.Series) -> Floats:
    exact = moments.to_numpy().astype("datetime64[us]")
    return np.where(np.isnat(exact), np.nan, exact.view(np.int64))


def _split(clock: Floats, zone: Floats | float) -> Parts:
    day = np.floor(clock / DAY) * DAY
    return Parts(day, clock - day, np.broadcast_to(zone, clock.shape))


def _laid_out(cells: Any, layout: str, where: Callable[[int], str]) -> Any:
    """Cells in a layout of `strptime`, as ISO text."""
    coded, spelt = pc.dictionary_encode(cells), []
    has_date = any(f"%{letter}" in layout for letter in "YyGdjcx")
    # A column of numbers has lost its leading zeros, without which 130 would be 13:00.
    width = len(dt.datetime(2000, 1, 1).strftime(layout))
    for cell in coded.dictionary.to_pylist():
        try:
            moment = dt.datetime.strptime(cell.upper().zfill(width * cell.isdecimal()), layout)
        except (ValueError, re.error) as error:
            raise InputError(
                f"{where(pc.index(cells, cell).as_py())} has {cell!r}, which does not fit the "
                f"layout {layout!r}. Mend or blank that cell, or change --time-format "
                "(time_format=)."
            ) from error
        spelt.append((moment if has_date else moment.timetz()).isoformat().lower())
    return pa.array(spelt, pa.string()).take(coded.indices)
