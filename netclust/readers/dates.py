"""Dates and times of day in text, however they are spelt.

The order of day and month is one decision for the whole column, and is never a guess.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.times import DAY, HOUR, MINUTE, SECOND
from netclust_storage.compiling import Flags, Floats

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = "day-first", "month-first", "year-first"

# How each month's name begins, in English, French, German, Italian, Portuguese and Spanish.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz", "a[pbv]r", "ma[yig]", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
_WORD, _GAP = r"\pL{3,10}", r"(?:[-/.,\s]+(?:de\s)?)"
_DATE = (
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?"
    rf"{_GAP}(?P<b>\d{{1,2}}|{_WORD})(?:st|nd|rd|th)?{_GAP}(?P<c>\d{{4}}|\d{{1,2}})\.?"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s*"
    r"(?:(?P<half>[ap])\.?\s?m\.?)?\s*"
    r"(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<ahead>\d{1,2}):?(?P<more>\d\d)?)?)"
)
_PATTERN = rf"^(?:{_DATE}(?:t|[,\s]+(?:at\s)?|$))?(?:{_CLOCK})?$"
# Spellings with nothing between their parts, and months with no day, in a form that it takes.
_RESPELT = (
    (r"^(\d{4})(\d\d)(\d\d)($|[t\s])", r"\1-\2-\3\4"),
    (r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)?$", r"\1-\2-\3t\4\5\6"),
    (r"(-\d\d[t\s]\d\d)(\d\d)(\d\d)", r"\1:\2:\3"),
    (r"(-\d\d[t\s]\d\d)(\d\d)", r"\1:\2"),
    (r"^(\d{4})[-/](\d\d?)$", r"\1-\2-01"),
    (r"^(\d\d?)(\pL{3})(\d{4})(:|$)", r"\1 \2 \3 "),
)


class Parts(NamedTuple):
    """In microseconds, and NaN where a cell does not say."""

    day: Floats
    time_of_day: Floats
    zone: Floats
    #: How the order of day and month was settled, if it had to be.
    remark: str = ""


def parse(cells: Any, where: Callable[[int], str], order: str | None = None) -> Parts:
    """`cells` is an Arrow array of trimmed text in lower case, null where there is none."""
    coded = pc.dictionary_encode(cells)
    codes = np.asarray(pc.fill_null(coded.indices, -1))

    def describe(at: int) -> str:
        return f"{where(int((codes == at).argmax()))} has {coded.dictionary[at].as_py()!r}"

    *values, remark = _Column(coded.dictionary, describe).parts(order)
    day, time_of_day, zone = (np.append(each, np.nan)[codes] for each in values)
    return Parts(day, time_of_day, zone, remark)


class _Column:
    """The distinct cells."""

    def __init__(self, cells: Any, describe: Callable[[int], str]) -> None:
        self._describe = describe
        self._fields = pc.extract_regex(cells, _PATTERN)
        if self._fields.null_count:
            for pattern, spelling in _RESPELT:
                cells = pc.replace_substring_regex(cells, pattern, spelling)
            self._fields = pc.extract_regex(cells, _PATTERN)
        self._check(np.asarray(self._fields.is_null()), "which is no date or time that is known")

    def _check(self, is_wrong: Flags, why: str) -> None:
        if (at := checks.first(is_wrong)) is not None:
            raise InputError(
                f"{self._describe(at)}, {why}. Mend or blank that cell, or give the layout with "
                "--time-format (time_format=), such as '%d/%m/%Y %H:%M'."
            )

    def _is(self, name: str, pattern: str) -> Flags:
        return np.asarray(pc.match_substring_regex(self._fields.field(name), pattern))

    def _number(self, name: str) -> Floats:
        text = pc.replace_substring(self._fields.field(name), ",", ".")
        return np.array(pc.if_else(self._is(name, r"^\d"), text, "nan").cast(pa.float64()))

    def parts(self, order: str | None) -> tuple[Floats, Floats, Floats, str]:
        day, remark = self._days(order)
        return day, self._times_of_day(), self._zones(), remark

    def _times_of_day(self) -> Floats:
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        has_half = self._is("half", ".")
        is_bare = np.isnan(minute) & ~has_half & ~self._is("a", ".")
        is_wrong = is_bare | (has_half & (hour > 12)) | (minute > 59) | (second >= 61)
        hour = np.where(has_half, hour % 12 + 12 * self._is("half", "p"), hour)
        total = hour * HOUR + np.nan_to_num(minute) * MINUTE + np.nan_to_num(second) * SECOND
        self._check(is_wrong | (total > DAY), "which has an impossible time of day")
        return np.asarray(total.round())

    def _zones(self) -> Floats:
        hours, minutes = (np.nan_to_num(self._number(name)) for name in ("ahead", "more"))
        self._check((hours > 14) | (minutes > 59), "which has an impossible time zone")
        ahead = (hours * HOUR + minutes * MINUTE) * np.where(self._is("sign", "-"), -1, 1)
        return np.where(self._is("zone", "."), ahead, np.nan)

    def _days(self, order: str | None) -> tuple[Floats, str]:
        a, b, c = map(self._number, "abc")
        is_dated, leads = self._is("a", "."), self._is("a", r"^\d{4}")
        named = [self._is(name, r"^\pL") for name in "ab"]
        for name, values, is_named in zip("ab", (a, b), named, strict=True):
            for number, start in enumerate(_MONTHS if is_named.any() else (), 1):
                values[self._is(name, f"^(?:{start})")] = number
        year = np.where(self._is("c", r"^\d\d$"), _in_full(c), c)
        readings = {DAY_FIRST: _day(year, b, a), MONTH_FIRST: _day(year, a, b)}
        readings[YEAR_FIRST] = _day(np.where(leads, a, _in_full(a)), b, c)
        # Some cells have one meaning whatever the order of the column.
        has_full_year = self._is("c", r"^\d{4}")
        settled = [leads, named[0], named[1] & (has_full_year | (order != YEAR_FIRST))]
        own = [readings[each] for each in (YEAR_FIRST, MONTH_FIRST, DAY_FIRST)]
        readings = {name: np.select(settled, own, days) for name, days in readings.items()}
        failing = {name: is_dated & np.isnan(days) for name, days in readings.items()}
        if order is not None:
            self._check(failing[order], f"which is no date when read {order}")
            return readings[order], ""
        self._check(np.all(list(failing.values()), axis=0), "which is no date in the calendar")
        is_open = is_dated & ~np.any(settled, axis=0)
        if not is_open.any():
            return readings[DAY_FIRST], ""
        fitting = [name for name in ORDERS if not failing[name].any()]
        # Days read as two-digit years nearly always fit, but spread the dates over decades.
        spans = {name: np.ptp(readings[name][is_dated]) for name in fitting}
        if YEAR_FIRST in fitting and spans[YEAR_FIRST] > 2 * min(spans.values()):
            fitting.remove(YEAR_FIRST)
        if not fitting:
            self._refuse_mixture(failing)
        chosen = readings[fitting[0]]
        for other in fitting[1:]:
            if (at := checks.first(is_dated & (readings[other] != chosen))) is not None:
                raise InputError(
                    f"{self._describe(at)}, which could be {fitting[0]} or {other}, and no other "
                    f"row says which. Add --time-format {' or --time-format '.join(fitting)} "
                    "(time_format=)."
                )
        return chosen, f"read as {fitting[0]} dates, the only order that fits every row"

    def _refuse_mixture(self, failing: dict[str, Flags]) -> NoReturn:
        day, month = (self._describe(int(failing[name].argmax())) for name in ORDERS[:2])
        raise InputError(
            f"{day}, which cannot be day-first, but {month}, which cannot be month-first. Write "
            "every date in one order, best as 2024-01-31."
        )


def _in_full(two_digits: Floats) -> Floats:
    return two_digits + np.where(two_digits < 69, 2000, 1900)


def _day(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN for a date that does not exist."""
    is_real = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_real, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, after = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    return np.where(is_real & (day <= after - first), (first + day - 1) * DAY, np.nan)
