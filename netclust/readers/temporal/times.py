"""Times from a column, or from several that each give a part: the year first, down to seconds."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError, ParameterError
from netclust.model import times
from netclust.model.times import DAY, HOUR, MINUTE, SECOND, Times
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import assumptions, time_layouts
from netclust.readers.temporal.dates import DateParts
from netclust.readers.temporal.time_cells import FORMATS, NUMBER, Cells

_PARTS = ("year", "month", "day", "hour", "minute", "second")
# What the name of a column says that it holds. The first to match counts, as in "hour_of_day".
_NAMED = {
    "weekday": r"week|wochentag|semana|semaine|\bdow\b",
    "second": r"se[ck]o?u?nd|segundo|\bsecs?\b",
    "minute": r"minut|\bmins?\b",
    "hour": r"hour|hora|heure|stunde|time|\b(hr|hh|ora)\b",
    "day": r"day|jour|giorno|tag\b|\b(d[ií]a|dd)\b",
    "month": r"month|monat|mois|\b(m[eê]se?|mon)\b",
    "year": r"year|jahr|ann[eé]e|\b(a[nñ]n?o|an|yr|yyyy)\b",
}


def read(
    table: Table, columns: Sequence[Hashable], layout: str | None, has_unit: bool | None
) -> Times:
    """`layout` is the user's `time_format`.

    `has_unit` says whether the user's lengths of time have one. If not, numbers stay plain. With
    None, for no lengths, they do unless they have the size of dates.
    """
    if layout is not None and layout not in FORMATS and "%" not in str(layout):
        raise ParameterError(
            f"time_format is one of {', '.join(FORMATS)}, or a layout such as '%d/%m/%Y %H:%M'; "
            f"not {layout!r}."
        )
    column, *others = (Cells(table, each) for each in columns)
    name = " and ".join(map(str, columns))
    if others:
        parts = _joined([column, *others], layout)
    elif column.values.dtype.kind == "m":
        spans = column.values.to_numpy("timedelta64[ns]") / np.timedelta64(1, "us")
        return _checked(Times(spans, spans, times.SPANS, name), table)
    elif layout in times.UNITS:
        spans = (column.numbers() * times.UNITS[layout]).round()
        return _checked(Times(spans, spans, times.SPANS, name), table)
    elif layout == NUMBER or (layout is None and column.stays_plain(has_unit)):
        numbers = column.numbers()
        return _checked(Times(numbers, numbers, times.NUMBERS, name), table)
    else:
        parts = column.parts(layout)
    found = _checked(_as_times(parts, column, name), table)
    return found.wrapped("7d") if time_layouts.is_weekly(layout) else found


def _checked(found: Times, table: Table) -> Times:
    if np.isnan(found.values).all():
        raise InputError(
            f"No row of {table.source} has a time in {found.name}. Choose another column for "
            "`time=`."
        )
    return found


def _as_times(parts: DateParts, column: Cells, name: str) -> Times:
    day, time_of_day, zone, assumed, is_month = parts
    has_day, has_hour, has_zone = (~np.isnan(each) for each in parts[:3])
    vagueness = np.zeros(len(day))
    if has_day.any():
        column.check(~has_day & has_hour, "which has no date, though others do")
        kind = times.MOMENTS if (time_of_day > 0).any() else times.DATES
        vagueness[has_day & ~has_hour] = DAY * (kind == times.MOMENTS)
        if (has_day & np.logical_not(is_month)).any():
            vagueness[is_month] = 28 * DAY
        clock = day + np.nan_to_num(time_of_day) + vagueness / 2
    else:
        clock, kind = time_of_day, times.CLOCKS
    values = clock
    if has_zone.any():
        column.check(~has_zone & has_hour, "which has no time zone, though others do")
        # Midnights stand for whole days, which a change to summer time must not lengthen.
        ahead = np.where(has_zone, zone, np.nanmedian(zone))
        values = clock if kind == times.DATES else clock - ahead
    is_universal = bool(has_zone.any() and not zone[has_zone].any())
    notes = tuple(assumption.about(name) for assumption in assumed)
    return Times(values, clock, kind, name, notes, is_universal, vagueness=vagueness)


def _part_named(column: Cells) -> str | None:
    words = re.sub(r"[\W_]+", " ", re.sub("([a-z])([A-Z])", r"\1 \2", str(column.name))).lower()
    return next((part for part, pattern in _NAMED.items() if re.search(pattern, words)), None)


def _joined(columns: list[Cells], layout: str | None) -> DateParts:
    if layout is not None and "%" in layout:
        texts = [each.text.cast(pa.string()) for each in columns]
        whole = pc.binary_join_element_wise(*texts, " ")
        if time_layouts.has(layout, time_layouts.HOUR) or time_layouts.fits(whole, layout):
            return time_layouts.parse(whole, layout, columns[0].where)
    elif {*map(_part_named, columns)} == {*_PARTS[: len(columns)]}:
        columns = sorted(columns, key=lambda each: _PARTS.index(_part_named(each) or ""))
    first, *others = columns
    date = first.parts(layout)
    first.check(np.isnan(date.day) & ~np.isnan(date.time_of_day), "but the date must come first")
    given = 2 if np.all(date.is_month | np.isnan(date.day)) else 3
    if first.is_years() or (given == 2 and layout and layout.lower() == "%y"):
        given, date = 1, date._replace(assumed=())
    if len(others) > len(_PARTS) - given:
        raise ParameterError(f"`time=` names more columns than {', '.join(_PARTS)}.")
    for column, part in zip(others, _PARTS[given:], strict=False):
        if (named := _part_named(column)) not in (None, part):
            raise InputError(
                f"The column {column.name!r} seems to give the {named}, where the {part} must come "
                f"next. Name columns in the order {', '.join(_PARTS)}, and stop at the first that "
                "the file lacks (`time=`)."
            )
        date = _with_part(date, part, first, column)
    return date


def _with_part(date: DateParts, part: str, first: Cells, column: Cells) -> DateParts:
    """A row whose cell is blank has no time."""
    if part == "month":
        return date._replace(day=times.start_of(times.month_of(date.day) + column.months() - 1))
    if part == "day":
        day = date.day + (column.counting(1, 31, "day of a month") - 1) * DAY
        column.check(times.month_of(day) > times.month_of(date.day), "a day that its month lacks")
        return date._replace(day=day, is_month=False)
    if part == "hour":
        date, (own, clock, zone, assumed, _) = _whole_days(date, first), column.times_of_day()
        if len(np.unique(own[~np.isnan(own)])) > 1:  # one date for all is a spreadsheet's filler
            column.check(np.abs(own - date.day) > 0, f"whose date is not that of {first.name!r}")
        date = date._replace(zone=zone, assumed=date.assumed + assumed)
    else:
        size = MINUTE if part == "minute" else SECOND
        column.check(date.time_of_day % (60 * size) > 0, f"but the {part} is already given")
        clock = date.time_of_day + column.counting(0, 59, part) * size
    is_whole = ~np.isnan(date.day + clock)
    day, clock = (np.where(is_whole, each, np.nan) for each in (date.day, clock))
    return date._replace(day=day, time_of_day=clock)


def _whole_days(date: DateParts, column: Cells) -> DateParts:
    """ArcGIS stores a date as local midnight in UTC, which summer time moves by an hour."""
    if not (date.time_of_day > 0).any():
        return date
    hours = np.unique(date.time_of_day[~np.isnan(date.time_of_day)]) / HOUR
    apart = np.ptp(hours)
    is_steady = len(hours) < 3 and min(apart, 24 - apart) <= 1 and not (hours * 4 % 1).any()
    is_told = (date.zone == 0).any() or len(np.unique(date.day[~np.isnan(date.day)])) > 3
    is_wrong = (date.time_of_day > 0) & (not (is_steady and is_told))
    column.check(is_wrong, "which has a time of day of its own, so give it alone")
    is_east = date.time_of_day > (10 if hours.tolist() == [11, 12] else 12) * HOUR
    return date._replace(day=date.day + DAY * is_east, assumed=(assumptions.LOCAL_MIDNIGHTS,))
