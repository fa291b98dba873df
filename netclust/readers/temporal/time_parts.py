"""A time that is spread over several columns, each with a part: the year first, down to seconds.

A *layout* is the user's `time_format`. The parts read so far are a `DateParts`, which has for each
row the midnight that begins its `day`, its `time_of_day` and its `zone`, all in microseconds and
NaN if not given. Its `is_month` and `is_year` mark the rows that say no more than that, and
`assumed` is what the user will be told. A column's `check` refuses the rows that are flagged.

`times.month_of` gives the month that a time is in, counted from January 1970, and `times.start_of`
the time at which such a month begins. A column's `parts` reads it as `DateParts`, its `text` is an
Arrow array of its cells, and its `where` names one of them for a message.
"""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError, ParameterError
from netclust.model import times
from netclust.model.times import DAY, HOUR, MINUTE, SECOND
from netclust.readers.temporal import assumptions, time_layouts
from netclust.readers.temporal.dates import DateParts
from netclust.readers.temporal.time_cells import TimeColumn

_PARTS = ("year", "month", "day", "hour", "minute", "second")
#: What the name of a column says that it holds. The first to match counts, as in "hour_of_day".
_NAMES_OF_PARTS = {
    "weekday": r"week|wochentag|semana|semaine|\bdow\b",
    "second": r"se[ck]o?u?nd|segundo|\bsecs?\b",
    "minute": r"minut|\bmins?\b",
    "hour": r"hour|hora|heure|stunde|time|\b(hr|hh|ora)\b",
    "day": r"day|jour|giorno|tag\b|\b(d[ií]a|dd)\b",
    "month": r"month|monat|mois|\b(m[eê]se?|mon)\b",
    "year": r"year|jahr|ann[eé]e|\b(a[nñ]n?o|an|yr|yyyy)\b",
}
#: Fewer distinct days than this can share a time of day by accident.
_TELLING_DAYS = 4
#: In UTC, the latest hour at which a midnight west of Greenwich is taken to fall.
_LATEST_WESTERN_HOUR = 12
#: In UTC, the hours of New Zealand's midnight in summer and in winter, and an hour before both.
_NEW_ZEALAND_HOURS = [11, 12]
_BEFORE_NEW_ZEALAND = 10


def _part_named_by(column: TimeColumn) -> str | None:
    """Return the part of a time that a column's name suggests, as "CrashYear" does, if any."""
    spaced = re.sub("([a-z])([A-Z])", r"\1 \2", str(column.name))
    words = re.sub(r"[\W_]+", " ", spaced).lower()
    named = (part for part, pattern in _NAMES_OF_PARTS.items() if re.search(pattern, words))
    return next(named, None)


def joined(columns: list[TimeColumn], layout: str | None) -> DateParts:
    """Read a time that is spread over several columns.

    A layout of `strptime` may describe all of them, with spaces between. Otherwise the first is a
    year, a month or a date, and each of the others adds the next part.
    """
    if layout is not None and "%" in layout:
        texts = [column.text.cast(pa.string()) for column in columns]
        # Each row's cells are joined into one text, with the last argument between them.
        whole = pc.binary_join_element_wise(*texts, " ")
        # A layout with no hour that does not fit the joined cells is for the first column alone.
        if time_layouts.has_hour(layout) or time_layouts.fits(whole, layout):
            return time_layouts.parse(whole, layout, columns[0].where)
    else:
        columns = _in_order_of_parts(columns)
    first, *others = columns
    date, lacking = _leading_parts(first, layout)
    if len(others) > len(lacking):
        raise ParameterError(f"`time=` names more columns than {', '.join(_PARTS)}.")
    # The columns may run out before the parts do, as when no seconds are given.
    for column, part in zip(others, lacking, strict=False):
        if (named := _part_named_by(column)) not in (None, part):
            raise InputError(
                f"The column {column.name!r} seems to give the {named}, where the {part} must come "
                f"next. Name columns in the order {', '.join(_PARTS)}, and stop at the first that "
                "the file lacks (`time=`)."
            )
        if part == "month":
            date = _with_month(date, column)
        elif part == "day":
            date = _with_day(date, column)
        elif part == "hour":
            date = _with_time_of_day(date, first, column)
        else:
            date = _with_minute_or_second(date, part, column)
    return date


def _in_order_of_parts(columns: list[TimeColumn]) -> list[TimeColumn]:
    """Sort columns from the year down, if their names show that each is one of the first parts."""
    by_part = {_part_named_by(column): column for column in columns}
    expected = _PARTS[: len(columns)]
    # The first test fails only if there are more columns than parts, which `joined` refuses.
    if len(expected) == len(columns) and by_part.keys() == set(expected):
        return [by_part[part] for part in expected]
    return columns


def _leading_parts(first: TimeColumn, layout: str | None) -> tuple[DateParts, Sequence[str]]:
    """Read the first of several columns. Return it, and the parts that are left to the others.

    A column of years leaves the month and all that follows, one of months such as 2024-03 leaves
    the day, and one of dates leaves the hour.
    """
    if layout is None:
        # Refuse the odd number, such as 0 or 9999, among dates. `has_unit=True` has a column of
        # years count as dates for that check, where otherwise they might be plain numbers.
        first.check_stray_numbers(has_unit=True)
    date = first.parts(layout)
    first.check(np.isnan(date.day) & ~np.isnan(date.time_of_day), "but the date must come first")
    # This holds if every row that is not blank gives only a month.
    has_no_days = np.all(date.is_month | np.isnan(date.day))
    # With a layout of only the year (%Y or %y), each cell was read as January of that year.
    if first.is_years() or (has_no_days and layout in ("%Y", "%y")):
        date = date._replace(assumed=(), is_year=False)  # the next columns give the rest
        next_part = "month"
    else:
        next_part = "day" if has_no_days else "hour"
    return date, _PARTS[_PARTS.index(next_part) :]


def _with_month(date: DateParts, column: TimeColumn) -> DateParts:
    """Move each date from the start of its year to the start of the column's month."""
    return date._replace(day=times.start_of(times.month_of(date.day) + column.months() - 1))


def _with_day(date: DateParts, column: TimeColumn) -> DateParts:
    """Move each date from the start of its month to the column's day."""
    day = date.day + (column.whole_numbers(least=1, most=31, noun="day of a month") - 1) * DAY
    # A day such as 31 April has run over into the next month.
    column.check(times.month_of(day) > times.month_of(date.day), "a day that its month lacks")
    return date._replace(day=day, is_month=False)


def _with_time_of_day(date: DateParts, date_column: TimeColumn, column: TimeColumn) -> DateParts:
    """Give each date the column's time of day and zone. Any dates that it has must agree.

    `date` was read from `date_column`, and `column` has the times of day.
    """
    date = _as_whole_days(date, date_column)
    clock = column.times_of_day()
    own_days = np.unique(clock.day[~np.isnan(clock.day)])
    # A spreadsheet puts one made-up date, such as 1899-12-30, before every bare time of day. So
    # the column's own dates mean something only if there are several.
    if len(own_days) > 1:
        differs = np.abs(clock.day - date.day) > 0  # unlike !=, this is false for NaN
        column.check(differs, f"whose date is not that of {date_column.name!r}")
    return _blanked_if_partial(
        date._replace(
            time_of_day=clock.time_of_day, zone=clock.zone, assumed=date.assumed + clock.assumed
        )
    )


def _with_minute_or_second(date: DateParts, part: str, column: TimeColumn) -> DateParts:
    """Add the column's minutes or seconds to times that have none."""
    unit = MINUTE if part == "minute" else SECOND
    # Sixty of the unit make the next larger one. A remainder shows that this part is there already.
    column.check(date.time_of_day % (60 * unit) > 0, f"but the {part} is already given")
    time_of_day = date.time_of_day + column.whole_numbers(least=0, most=59, noun=part) * unit
    return _blanked_if_partial(date._replace(time_of_day=time_of_day))


def _blanked_if_partial(date: DateParts) -> DateParts:
    """Leave a row with no time at all if its day or its time of day is blank."""
    is_partial = np.isnan(date.day) | np.isnan(date.time_of_day)
    return date._replace(
        day=np.where(is_partial, np.nan, date.day),
        time_of_day=np.where(is_partial, np.nan, date.time_of_day),
    )


def _as_whole_days(date: DateParts, column: TimeColumn) -> DateParts:
    """Return the days of a column of dates whose times of day are about to come from another.

    ArcGIS stores a date as its local midnight in UTC, so all its times of day are one offset, or
    two that summer time sets an hour apart. A column with any other times of day is refused.
    """
    has_own_time = date.time_of_day > 0
    if not has_own_time.any():  # they are plain days already
        return date
    hours = np.unique(date.time_of_day[~np.isnan(date.time_of_day)]) / HOUR
    hours_apart = min(np.ptp(hours), 24 - np.ptp(hours))  # the shorter way round the clock
    are_quarter_hours = not (hours * 4 % 1).any()  # as every zone's offset from UTC is
    look_like_offsets = len(hours) <= 2 and hours_apart <= 1 and are_quarter_hours
    n_days = len(np.unique(date.day[~np.isnan(date.day)]))
    # The pattern is believed if the cells say that they are in UTC, or if it holds over many days.
    is_no_accident = (date.zone == 0).any() or n_days >= _TELLING_DAYS
    if not (look_like_offsets and is_no_accident):
        column.check(has_own_time, "which has a time of day of its own, so give it alone")
    # East of Greenwich, local midnight falls after noon of the day before. New Zealand is so far
    # east that it falls at noon, or at 11:00 in summer.
    is_new_zealand = hours.tolist() == _NEW_ZEALAND_HOURS
    latest_western_hour = _BEFORE_NEW_ZEALAND if is_new_zealand else _LATEST_WESTERN_HOUR
    is_day_before = date.time_of_day > latest_western_hour * HOUR
    day = np.where(is_day_before, date.day + DAY, date.day)
    # The times of day are left as they are, since the caller replaces them.
    return date._replace(day=day, assumed=(assumptions.LOCAL_MIDNIGHTS,))
