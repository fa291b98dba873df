"""When each scheme was built, and so which events are before it and which are after.

A *scheme* is a treated place. Its *works* are the time that belongs to neither side. A single day
is the day that it opened, and takes no time. A year or a month leaves that whole time in doubt, and
so do two dates, which are the first and the last of the works.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. The *period* is the time
in which events were recorded. Its `times.resolution` is the number of months that each event's date
stands for, or 0 if the dates are finer than that.

`month_of` numbers a clock's month from January 1970, and `start_of` gives the clock at which such a
month begins. `period.clocks` are the events' times, ascending. A *ranking* is this project's list
of the worst streets, whose rows may serve as schemes.
"""

import datetime as dt
import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.model.times import DAY, Times, month_of, start_of
from netclust.notes import Note
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import times
from netclust.study import recording
from netclust.study.period import Period
from netclust_storage.compiling import Flags, Floats

# A year, as a spreadsheet may write it, or a year and a month.
_YEAR_OR_MONTH = re.compile(r"((?:19|20)\d\d)(?:\.0|(-(?:0[1-9]|1[0-2])))?")
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
# As a share of a year or a month whose events have no finer date: works that reach no further into
# it are taken not to touch it. So a scheme that opened on 2 January keeps that year.
_NEGLIGIBLE = 0.05


class Works(NamedTuple):
    """Events earlier than `start` are before the works, and those from `end` on are after them."""

    start: float
    end: float


class _Spans(NamedTuple):
    """The time that each row's date stands for, or NaN. The end is not part of it."""

    start: Floats
    end: Floats


def read(table: Table, built: Any, layout: str | None, is_selected: Flags) -> list[Works | None]:
    """Return the works of each row of the schemes' table, or None for one that has no date.

    `built` is one column or date, or two for the start and the end. `layout` says how a column's
    dates are written, if the user said. A date that is in no column holds only for the rows that
    are selected, so that the rest of a ranking stays untreated.
    """
    given = _one_or_two(table, built)
    spans = [_spans_of(table, each, layout, is_selected) for each in given]
    first, last = spans[0], spans[-1]
    # A row with only the second of two dates is read as if it had been given just that one.
    # The sum is NaN if either date is. With one column, `first` and `last` are the same.
    has_both = ~np.isnan(first.start + last.start) & (len(spans) == 2)
    if (row := checks.first(has_both & (last.end <= first.start))) is not None:
        raise InputError(
            f"The works end before they start in {table.where(row)}. Give the start first, as in "
            "`built='started,opened'`."
        )
    start = np.where(np.isnan(first.start), last.start, first.start)
    end = np.where(np.isnan(last.end), first.end, last.end)
    is_opening_day = ~has_both & (end - start <= DAY)
    end = np.where(is_opening_day, start, end)
    end[~np.isnan(first.start) & np.isnan(last.start)] = np.inf  # begun, and not yet finished
    if np.isnan(start).all():
        raise InputError(f"No row of {table.source} has a date in {' or '.join(map(str, given))}.")
    return [None if np.isnan(a) else Works(a, b) for a, b in zip(start, end, strict=True)]


def _one_or_two(table: Table, built: Any) -> list[Any]:
    """Split the option into its one or two parts. A column's own name may have a comma."""
    parts = list(built) if isinstance(built, Sequence) and not isinstance(built, str) else [built]
    if isinstance(built, str) and built not in table.frame.columns:
        parts = [part.strip() for part in built.split(",")]
    if len(parts) not in (1, 2):
        raise ParameterError(
            "`built=` is one column or date, or two for the start and the end of the works; not "
            f"{len(parts)}."
        )
    return parts


def _spans_of(table: Table, given: Any, layout: str | None, is_selected: Flags) -> _Spans:
    """Read one part of the option: a column, or else a date for every selected row."""
    is_column = isinstance(given, Hashable) and given in table.frame.columns
    # The first ten characters are the day, without any time of day.
    text = given.isoformat()[:10] if isinstance(given, dt.date) else str(given)
    if not is_column and (_YEAR_OR_MONTH.fullmatch(text) or _ISO_DAY.fullmatch(text)):
        try:
            start, end = _span(text)
        except ValueError:
            raise ParameterError(f"`built=` has {text}, which is no day of the calendar.") from None
        return _Spans(np.where(is_selected, start, np.nan), np.where(is_selected, end, np.nan))
    return _read_column(table, table.column(given, "`built=`"), layout)


def _span(text: str) -> tuple[float, float]:
    """Return the start and the end of a year, a month or a day that is written as in ISO 8601."""
    first = np.datetime64(text.removesuffix(".0"))
    # Adding 1 steps by the unit that was written: a year to 2019, and a month to 2019-06.
    start, end = (each.astype("datetime64[us]").astype(np.int64) for each in (first, first + 1))
    return float(start), float(end)


def _read_column(table: Table, column: Hashable, layout: str | None) -> _Spans:
    """Read a column of days, in which some rows may give only their year or their month."""
    cells = table.frame[column].astype("string").fillna("").str.strip()
    is_vague = np.array([_YEAR_OR_MONTH.fullmatch(cell) is not None for cell in cells])
    start = np.full(len(table), np.nan)
    end = np.full(len(table), np.nan)
    for row in np.flatnonzero(is_vague):
        start[row], end[row] = _span(cells.iloc[row])

    is_other = ~is_vague & (cells != "").to_numpy(bool)
    if is_other.any():
        found = _read_dates(table, column, layout, is_other)
        day = found.clock // DAY * DAY
        start[is_other] = day[is_other]
        end[is_other] = day[is_other] + DAY
        # Words such as "June 2019" give a month, which the reader dates by its first day.
        is_month = is_other & cells.str.fullmatch(r"[^\W\d]+\.?[ -]\d{4}").to_numpy(bool)
        month = month_of(day[is_month])
        start[is_month] = start_of(month)
        end[is_month] = start_of(month + 1)
    return _Spans(start, end)


def _read_dates(table: Table, column: Hashable, layout: str | None, which: Flags) -> Times:
    """Read some rows' dates as the events' are read. Every one of them must be a date."""
    # The other rows are made blank, so that the result still has a time for every row.
    found = _as_dates(table.frame[[column]].where(pd.Series(which), axis=0), layout)
    if found is not None and not np.isnan(found.clock[which]).any():
        for note in found.notes:
            remedy = "`built_format=` changes that." if note.remedy else ""
            notes.tell(Note(note.code, note.level, note.words, remedy))
        return found

    # A scheme with a mistyped date must not pass for one that was never built.
    # So each cell is tried alone. If all can be read so, the fault is in how they go together.
    layouts = [layout] if layout else [None, "day-first", "month-first"]
    for row in np.flatnonzero(which).tolist():
        cell = table.frame[[column]].iloc[[row]].reset_index(drop=True)
        if all(_as_dates(cell, each) is None for each in layouts):
            raise InputError(
                f"{table.where(row)}, has {str(cell.iat[0, 0])!r} in {column}, which is no date. "
                "Write it as 2021-06-30, 2021-06 or 2021, or leave it blank if nothing was built."
            )
    raise InputError(
        f"The dates in {column} of {table.source} could be read in more than one way, or are not "
        "all written alike. Say how they are written, as in `built_format='day-first'`."
    )


def _as_dates(cells: pd.DataFrame, layout: str | None) -> Times | None:
    """Read a table's one column as dates, or return None if it cannot be."""
    try:
        # The reader would warn of a few unreadable cells, which the caller refuses instead.
        with notes.ignoring("times-unreadable"):
            # With `has_unit`, numbers are read as dates and are not left as plain numbers.
            found = times.read(Table(cells, "the sites"), list(cells), layout, has_unit=True)
    except InputError:
        return None
    return found if found.is_calendar else None


def widened(works: Works, period: Period) -> Works:
    """Widen the works to whole years or months, where the events' dates say no more than that.

    An event that is known only by its year cannot be put on one side of a day in that year.
    """
    start_unit = _unit_round(works.start, period)
    end_unit = _unit_round(works.end, period) if works.end < np.inf else None
    start, end = works
    # Each bound moves outward to the edge of its year or month, unless the works barely enter that.
    # It then moves inward, so that the events there are kept.
    if start_unit is not None:
        first, last = start_unit
        start = last if last - start <= _NEGLIGIBLE * (last - first) else first
    if end_unit is not None:
        first, last = end_unit
        end = first if end - first <= _NEGLIGIBLE * (last - first) else last
    # Moving inward could put the end before the start.
    return Works(start, max(start, end))


def _unit_round(clock: float, period: Period) -> tuple[float, float] | None:
    """Return the year, quarter or month that holds a time, if events are dated only by that."""
    year = float(recording.year_of(np.array(clock)))
    whole_year = recording.new_year(year), recording.new_year(year + 1)
    if period.has_only_years:
        of_that_year = period.clocks[slice(*period.clocks.searchsorted(whole_year))]
        if recording.gives_only_its_year(of_that_year):
            return whole_year
    if not (n_months := period.times.resolution):
        return None
    first_month = month_of(np.array(clock)) // n_months * n_months
    return float(start_of(first_month)), float(start_of(first_month + n_months))
