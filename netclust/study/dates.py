"""The dates of a study's rows: which column has them, and which rows lie within the bounds.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. The *bounds* are the
clocks of `since=` and `until=`. The *resolution* of some times is the number of months that each
date stands for, or 0 if they are finer than that.

`Times` of the kind `NUMBERS` are plain numbers and no dates, and their `known` values are those
that are not blank. `month_of` numbers a clock's month, and `start_of` gives that month's first
clock.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.model import column_names
from netclust.model.times import NUMBERS, Times, month_of, start_of
from netclust.notes import Level, Note
from netclust.readers.tabular.tables import Table
from netclust.study import recording
from netclust_storage.compiling import Flags

# Plain numbers in this range are taken for years, if nothing says what else they count.
_YEARS = np.arange(1900, 2100)
_DATE_WORDS = frozenset(("date", "datetime", "timestamp", "datum", "fecha", "data", "year"))
# With one of these words, a column has the date of a person, a vehicle or the record itself.
_OF_SOMETHING_ELSE = frozenset(
    ("birth", "vehicle", "veh", "model", "licence", "license", "updated", "modified", "edited")
)
# In rows: fewer may share one date by chance, or be a single event's.
_ENOUGH_TO_TELL = 10
# Plain numbers are taken for years only if more than this share of them are in `_YEARS`.
_MOSTLY_YEARS = 0.9


def date_columns(table: Table) -> list[Hashable]:
    """List the columns that are named as the date or the year of an event."""
    words = {column: set(column_names.words(column)) for column in table.frame}
    return [
        column
        for column, its_words in words.items()
        if its_words & _DATE_WORDS and not its_words & _OF_SOMETHING_ELSE
    ]


def guessed_column(table: Table) -> str | None:
    """Return the only column that is named as a date, or else the only one named as a year."""
    named = list(map(str, date_columns(table)))
    dates = [column for column in named if "year" not in column_names.words(column)] or named
    return dates[0] if len(dates) == 1 else None


def tell_of_guess(column: str) -> None:
    """Say which column the dates were taken from."""
    words = f"The rows' dates are from the column {column}."
    notes.tell(Note("date-column-guessed", Level.NOTICE, words, "Choose another with `time=`."))


def read(rows: Source, column: Any, time_format: str | None, is_selected: Flags) -> Times:
    """Read the times of all the rows or, if some cells are unreadable, of the selected rows.

    The other rows' dates show how dates are written and when events were recorded, but their
    faults must not stop a run or raise a warning.

    `column` is the user's `time=`. All the rows' times are kept only if reading them gave no error
    and no warning. Otherwise the rows that are not selected get no time.
    """
    if not is_selected.all():
        try:
            times = _read(rows, column, time_format, np.ones(rows.n_rows, bool))
        except InputError:
            pass  # if the cause is in a selected row, it is raised again below
        else:
            if not any(note.level == Level.WARNING for note in times.notes):
                return times
    return _read(rows, column, time_format, is_selected)


def _read(rows: Source, column: Any, time_format: str | None, which: Flags) -> Times:
    """Read the times of `which` rows. Numbers that look like years are read again as dates."""
    # With `has_unit=None`, numbers stay plain unless they are as large as timestamps or the like.
    # With True, they must be read as dates.
    times = rows.times(column, time_format, has_unit=None, is_selected=which)
    if times.kind == NUMBERS and np.isin(times.known, _YEARS).mean() > _MOSTLY_YEARS:
        return rows.times(column, time_format, has_unit=True, is_selected=which)
    return times


def within(times: Times, since: float | None, until: float | None) -> Flags:
    """Tell which rows are dated within the bounds."""
    if not times.is_calendar:
        raise InputError(
            f"{times.name} has no dates, so `since=` and `until=` cannot apply. Give the column "
            "of dates with `time=`, or say how they are written with `time_format=`."
        )
    for name, bound in (("since", since), ("until", until)):
        if bound is not None:
            _check_bound(times, name, bound)
    start = -np.inf if since is None else since
    end = np.inf if until is None else until
    return np.asarray((times.clock >= start) & (times.clock < end))


def _check_bound(times: Times, name: str, bound: float) -> None:
    """Refuse a bound that cuts a year or a month whose rows do not say when in it they were.

    `name` is the bound's option, "since" or "until", for the message.
    """
    year = int(recording.year_of(np.array(bound)))
    of_that_year = times.clock[recording.year_of(times.clock) == year]
    if len(of_that_year) < _ENOUGH_TO_TELL:
        return
    if recording.gives_only_its_year(of_that_year):
        unit, start = "year", recording.new_year(year)
    elif times.resolution:
        unit, start = "month", float(start_of(month_of(np.array(bound))))
    else:
        return
    if bound != start:
        raise ParameterError(
            f"In {times.name}, the rows of {year} give only their {unit}, so `{name}=` cannot "
            f"cut a {unit} in two. Give a whole {unit}."
        )


def in_words(times: Times) -> str:
    """Return a sentence that says which dates the rows have."""
    first, last = times.words(np.nanmin(times.clock)), times.words(np.nanmax(times.clock))
    return f"Its dates run from {first} to {last}."
