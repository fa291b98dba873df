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
from netclust.model.times import DAY, HOUR, MINUTE, SECOND, WEEKDAYS
from netclust.readers.temporal import assumptions
from netclust.readers.temporal.assumptions import Assumption
from netclust_storage.compiling import Flags, Floats

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = ORDERS = "day-first", "month-first", "year-first"

# How each month's name begins, in English, French, German, Italian, Portuguese and Spanish.
_MONTHS = (
    *("jan|jän|ene|gen", "feb|f[eé]v", "m[aä]r|mrz", "a[pbv]r", "ma[yig]", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|ao[uû]", "se[pt]", "o[ckut]t", "nov", "d[eéi][cz]"),
)
_MANY = 10
_WORD, _GAP = r"\pL{3,10}", r"(?:[-/.,\s]+(?:de\s)?)"
_DATE = (
    rf"(?:(?P<weekday>mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
    rf"(?P<a>\d{{1,4}}|{_WORD})(?:st|nd|rd|th)?"
    rf"{_GAP}(?P<b>\d{{1,2}}|{_WORD})(?:st|nd|rd|th)?{_GAP}(?P<c>\d{{4}}|\d{{1,2}})\.?"
)
_CLOCK = (
    r"(?P<hour>\d{1,2})(?:[:h.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?)?\s*"
    r"(?:(?P<half>[ap])\.?\s?m\.?)?\s*"
    r"(?P<zone>(?:z|utc|gmt)?(?:(?P<sign>[-+])(?P<ahead>\d{1,2}):?(?P<more>\d\d)?)?)"
)
_PATTERN = rf"^(?:{_DATE}(?:t|[,\s]+(?:at\s)?|$))?(?:{_CLOCK})?$"
# Spellings with nothing between their parts, and months with no day, in a form that it takes.
_WHOLE_MONTHS = (
    (r"^(\d{4})(?:[-/.m](\d\d?)|(\d\d))$", r"\1-\2\3-01"),
    (rf"^(\d\d?|{_WORD}){_GAP}(\d{{4}})$", r"\2-\1-01"),
    (rf"^(\d{{4}}){_GAP}({_WORD})$", r"\1-\2-01"),
)
_RESPELT = (
    (r"^(\d{4})(\d\d)(\d\d)($|[t\s])", r"\1-\2-\3\4"),
    (r"^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?$", r"\1-\2-\3t\4\5\6"),
    (r"(-\d\d[t\s]\d\d)(\d\d)(\d\d)", r"\1:\2:\3"),
    (r"(-\d\d[t\s]\d\d)(\d\d)", r"\1:\2"),
    (r"^(\d\d?)(\pL{3})(\d{4})(:|$)", r"\1 \2 \3 "),
)
_BAND = (
    r"(?:^|\s)(?P<hour>\d\d?)[:h.]?(?P<minute>\d\d)"
    r"(?P<tail>(?P<dash>\s*[-\x{2013}]\s*|\sto\s)(?P<last>\d\d?)[:h.]?(?P<more>\d\d))$"
)


class DateParts(NamedTuple):
    """In microseconds, and NaN where a cell does not say."""

    day: Floats
    time_of_day: Floats
    zone: Floats
    #: What was assumed, such as the order of day and month.
    assumed: tuple[Assumption, ...] = ()
    #: Where a cell gives only its month, whose first is then its `day`.
    is_month: Flags | bool = False


def parse(cells: Any, where: Callable[[int], str], order: str | None = None) -> DateParts:
    """`cells` is an Arrow array of trimmed text in lower case, null where there is none."""
    coded = pc.dictionary_encode(cells)
    codes = np.asarray(pc.fill_null(coded.indices, -1))

    def describe(at: int) -> str:
        return f"{where(int((codes == at).argmax()))} has {coded.dictionary[at].as_py()!r}"

    found = _Column(coded.dictionary, describe).parts(order)
    day, time_of_day, zone = (np.append(each, np.nan)[codes] for each in found[:3])
    return DateParts(day, time_of_day, zone, found.assumed, np.append(found.is_month, False)[codes])


def month_numbers(names: Any) -> Floats:
    """NaN for a cell that names no month."""
    numbers = np.full(len(names), np.nan)
    for number, start in enumerate(_MONTHS, 1):
        numbers[matches(names, f"^(?:{start})")] = number
    return numbers


def matches(cells: Any, pattern: str) -> Flags:
    return np.asarray(pc.fill_null(pc.match_substring_regex(cells, pattern), False))


def _are_bands(cells: Any) -> bool:
    """Whether these end like 08:00-08:59, and not like 08:00-05:00, which has a zone."""
    found = pc.extract_regex(cells, _BAND).drop_null()
    if len(found) == 0:
        return False
    hour, minute, last, more = (
        np.asarray(found.field(name).cast(pa.float64()))
        for name in ("hour", "minute", "last", "more")
    )
    widths = (60 * (last - hour) + more - minute - 1) % 1440 + 1
    if (widths < 14).any() or (widths > 720).any() or (np.maximum(minute, more) > 59).any():
        return False
    could_be_zones = len(set(last)) < 3 and last.max() < 13 and not (more % 30).any()
    return not could_be_zones or not np.ptp(widths) or not matches(found.field("dash"), "-$").all()


class _Column:
    """The distinct cells."""

    def __init__(self, cells: Any, describe: Callable[[int], str]) -> None:
        self._describe, self._has_bands = describe, _are_bands(cells)
        if self._has_bands:
            cells = pc.utf8_trim(pc.replace_substring_regex(cells, _BAND, r" \1:\2"), " ")
        self._fields = pc.extract_regex(cells, _PATTERN)
        self._is_month = np.zeros(len(cells), bool)
        if self._fields.null_count:
            self._is_month = matches(cells, "|".join(pattern for pattern, _ in _WHOLE_MONTHS))
            for pattern, spelling in *_WHOLE_MONTHS, *_RESPELT:
                cells = pc.replace_substring_regex(cells, pattern, spelling)
            self._fields = pc.extract_regex(cells, _PATTERN)
        self._check(np.asarray(self._fields.is_null()), "which is no date or time that is known")

    def _check(self, is_wrong: Flags, why: str) -> None:
        if (at := checks.first(is_wrong)) is not None:
            raise InputError(
                f"{self._describe(at)}, {why}. Mend or blank that cell, or give the layout with "
                "`time_format=`, in the codes of Python's strptime."
            )

    def _is(self, name: str, pattern: str) -> Flags:
        return matches(self._fields.field(name), pattern)

    def _number(self, name: str) -> Floats:
        text = pc.replace_substring(self._fields.field(name), ",", ".")
        return np.array(pc.if_else(self._is(name, r"^\d"), text, "nan").cast(pa.float64()))

    def parts(self, order: str | None) -> DateParts:
        day, assumed = self._days(order)
        if self._has_bands:
            assumed += (assumptions.BANDS,)
        return DateParts(day, self._times_of_day(), self._zones(), assumed, self._is_month)

    def _times_of_day(self) -> Floats:
        hour, minute, second = map(self._number, ("hour", "minute", "second"))
        has_half = self._is("half", ".")
        is_bare = np.isnan(minute) & ~has_half & (~self._is("a", ".") | self._is("sign", "-"))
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

    def _days(self, order: str | None) -> tuple[Floats, tuple[Assumption, ...]]:
        a, b, c = map(self._number, "abc")
        is_dated, leads = self._is("a", "."), self._is("a", r"^\d{4}")
        named = [self._is(name, r"^\pL") for name in "ab"]
        for name, values, is_named in zip("ab", (a, b), named, strict=True):
            if is_named.any():
                values[is_named] = month_numbers(self._fields.field(name))[is_named]
        year = np.where(self._is("c", r"^\d\d$"), _in_full(c), c)
        readings = {DAY_FIRST: day_of(year, b, a), MONTH_FIRST: day_of(year, a, b)}
        readings[YEAR_FIRST] = day_of(np.where(leads, a, _in_full(a)), b, c)
        # Some cells have one meaning whatever the order of the column.
        has_full_year = self._is("c", r"^\d{4}")
        settled = [leads, named[0], named[1] & (has_full_year | (order != YEAR_FIRST))]
        own = [readings[each] for each in (YEAR_FIRST, MONTH_FIRST, DAY_FIRST)]
        readings = {name: np.select(settled, own, days) for name, days in readings.items()}
        if (is_told := self._is("weekday", ".")).any():
            told = np.argmax([self._is("weekday", each.lower()) for each in WEEKDAYS], axis=0)
            was_date = ~np.isnan(list(readings.values())).all(axis=0)
            for days in readings.values():
                days[is_told & ((days / DAY + 3) % 7 != told)] = np.nan
            is_wrong = was_date & np.isnan(list(readings.values())).all(axis=0)
            self._check(np.asarray(is_wrong), "whose weekday is not that of its date")
        failing = {name: is_dated & np.isnan(days) for name, days in readings.items()}
        if order is not None:
            self._check(failing[order], f"which is no date when read {order}")
            return readings[order], ()
        self._check(np.all(list(failing.values()), axis=0), "which is no date in the calendar")
        is_open = is_dated & ~np.any(settled, axis=0)
        if not is_open.any():
            return readings[DAY_FIRST], ()
        fitting = [name for name in ORDERS if not failing[name].any()]
        # Days read as two-digit years nearly always fit, but spread the dates over decades.
        spans = {name: np.ptp(readings[name][is_dated]) for name in fitting}
        # A few cells can do that by accident, and so can the first days of months.
        ends = c[is_open]
        is_telling = (len(ends) >= _MANY or not np.ptp(ends)) and ends.max() > 1
        if is_telling and YEAR_FIRST in fitting and spans[YEAR_FIRST] > 2 * min(spans.values()):
            fitting.remove(YEAR_FIRST)
        if not fitting:
            self._refuse_mixture(failing)
        chosen = readings[fitting[0]]
        for other in fitting[1:]:
            if (at := checks.first(is_dated & (readings[other] != chosen))) is not None:
                remedy = " or ".join(f"`time_format={each!r}`" for each in fitting)
                raise InputError(
                    f"{self._describe(at)}, which could be {fitting[0]} or {other}, and no other "
                    f"row says which. Add {remedy}."
                )
        return chosen, (assumptions.date_order(fitting[0]),)

    def _refuse_mixture(self, failing: dict[str, Flags]) -> NoReturn:
        day, month = (self._describe(int(failing[name].argmax())) for name in ORDERS[:2])
        raise InputError(
            f"{day}, which cannot be day-first, but {month}, which cannot be month-first. Write "
            "every date in one order, best as 2024-01-31."
        )


def _in_full(two_digits: Floats) -> Floats:
    return two_digits + np.where(two_digits < 69, 2000, 1900)


def day_of(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN for a date that does not exist."""
    is_real = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(is_real, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
    first, after = ((months + n).astype("datetime64[D]").astype(np.int64) for n in (0, 1))
    return np.where(is_real & (day <= after - first), (first + day - 1) * DAY, np.nan)
