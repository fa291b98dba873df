"""Times in a *layout* that the user gives in the codes of `strptime`, such as "%d/%m/%Y %H:%M".

Left to itself, `strptime` drops parts of some layouts and makes up the parts that others lack. So
a layout that would lose something is refused, and each cell is *respelt* in ISO form with only the
parts that its layout has. The module `dates` then reads that.
"""

import datetime as dt
import re
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import ParameterError
from netclust.model.times import WEEKDAYS
from netclust.readers.temporal import dates
from netclust.readers.temporal.dates import DateParts
from netclust.readers.temporal.unreadable import UnreadableCellsError

# The codes that give each part, as letters after a %. A week (U, W, V) or a day of the year (j)
# gives both the month and the day. x is a whole date, X a whole time of day, and c is both.
_YEAR_CODES = "YyGcx"
_MONTH_CODES = "mbBjUWVcx"
_DAY_CODES = "djUWVcx"
_DATE_CODES = _YEAR_CODES + _MONTH_CODES + _DAY_CODES
_WEEK_CODES = "UWV"
_WEEKDAY_CODES = "aAwu"
_HOUR_CODES = "HIcX"
_CLOCK_CODES = _HOUR_CODES + "MS"
#: A weekday with no date is put in the week that begins on this day.
_MONDAY = dt.datetime(1970, 1, 5)
#: Any date would do to show how wide a layout's numbers are, since `strftime` pads them.
_MODEL_DATE = dt.datetime(1970, 1, 5)


def has_hour(layout: str) -> bool:
    """Return whether a layout gives the hour."""
    return _has(layout, _HOUR_CODES)


def is_weekly(layout: str | None) -> bool:
    """Return whether a layout gives a weekday and no date, so that its times lie on a circle."""
    return layout is not None and _has(layout, _WEEKDAY_CODES) and not _has(layout, _DATE_CODES)


def fits(cells: Any, layout: str) -> bool:
    """Return whether every cell of an Arrow array is null or is in the layout."""
    return all(_respelt(str(cell), layout) is not None for cell in pc.unique(cells).drop_null())


def parse(cells: Any, layout: str, where: Callable[[int], str]) -> DateParts:
    """Read an Arrow array of lower-case text in a layout. `where` names a row for an error.

    The result has each row's day, time of day and zone. A null cell has none of them.
    """
    if (flaw := _flaw_of(layout)) is not None:
        raise ParameterError(f"The layout {layout!r} has {flaw}. Change `time_format=`.")
    # Each distinct text is respelt once, and is null if it does not fit. Each row takes its own.
    coded = pc.dictionary_encode(cells)
    distinct = pa.array([_respelt(str(cell), layout) for cell in coded.dictionary], pa.string())
    spellings = distinct.take(coded.indices)
    is_misfit = np.asarray(spellings.is_null()) & np.asarray(cells.is_valid())
    if is_misfit.any():
        row = int(is_misfit.argmax())
        raise UnreadableCellsError(
            f"{where(row)} has {cells[row].as_py()!r}, which does not fit the layout {layout!r}",
            "Mend or blank that cell, or change `time_format=`.",
            is_misfit,
        )
    # ISO dates show their own order, so none is stated.
    return dates.parse(spellings, where)


def _has(layout: str, codes: str) -> bool:
    """Return whether a layout has any of these one-letter codes."""
    return not set(codes).isdisjoint(re.findall("%(.)", layout))


def _flaw_of(layout: str) -> str | None:
    """Return what would make a layout give wrong times, as a phrase, or None if nothing would."""
    has_year_and_day = _has(layout, _YEAR_CODES) and _has(layout, _DAY_CODES)
    # %p is AM or PM, which `strptime` applies only to %I, the hour on a clock of 12 hours.
    if _has(layout, "p") and not _has(layout, "I"):
        return "%p with no %I, so AM and PM would be lost"
    if has_year_and_day and not _has(layout, _MONTH_CODES):
        return "a year and a day, but no month"
    if _has(layout, _WEEK_CODES) and not _has(layout, _YEAR_CODES):
        return "a week but no year"
    if has_hour(layout) and _has(layout, _DATE_CODES) and not _has(layout, _DAY_CODES):
        return "an hour but no day"
    if _has(layout, _WEEKDAY_CODES) and not (has_year_and_day or is_weekly(layout)):
        return "a weekday and only part of a date"
    return None


def _respelt(cell: str, layout: str) -> str | None:
    """Return a cell in a form that `dates` reads, or None if it does not fit the layout."""
    try:
        return _in_iso_form(_zero_padded(cell, layout), layout)
    except (ValueError, re.error):  # the second is for a layout that repeats a code
        return None


def _zero_padded(cell: str, layout: str) -> str:
    """Restore the leading zeros that numbers have lost, without which 130 would be 13:00.

    Any date written in the layout is a model of how wide each word should be. A cell with another
    number of words cannot be lined up with it, and is left as it is.
    """
    words = cell.split()
    models = _MODEL_DATE.strftime(layout).split()
    if len(words) != len(models):
        return cell
    return " ".join(
        word.zfill(len(model)) if word.isdecimal() else word
        for word, model in zip(words, models, strict=True)
    )


def _in_iso_form(cell: str, layout: str) -> str:
    """Write a cell in ISO form with no more than it says. Raise ValueError if it does not fit.

    The result is a time of day ("18:45:00"), a month ("2024-01"), a date ("2024-01-31") or both a
    date and a time ("2024-01-31t18:45:00"). A weekday that the layout gives is put before the date.
    """
    if _has(layout, _WEEK_CODES) and not _has(layout, _WEEKDAY_CODES):
        # `strptime` ignores a week without a weekday, so add the week's first day as %w. That is
        # Sunday (0) for the weeks of %U, and Monday (1) for the others.
        cell += " 0" if _has(layout, "U") else " 1"
        layout += " %w"
    # The cells are in lower case, but %z accepts only a capital Z for UTC.
    moment = dt.datetime.strptime(cell.upper(), layout)
    date = moment.date().isoformat()
    clock = moment.timetz().isoformat()
    # %Z is the name of a zone, where %z is its offset.
    if _has(layout, "Z") and cell.endswith(("utc", "gmt")) and not moment.tzinfo:
        clock += "z"  # `strptime` accepts a zone's name, but drops it
    if _has(layout, _WEEKDAY_CODES):
        # Unlike `datetime`'s, the `time` module's `strptime` keeps the weekday as written, with
        # Monday as 0. `dates` will check it against the date.
        weekday = time.strptime(cell.upper(), layout).tm_wday
        if is_weekly(layout):
            date = str(_MONDAY.date() + dt.timedelta(days=weekday))
        date = f"{WEEKDAYS[weekday].lower()} {date}"
    elif not _has(layout, _DATE_CODES):
        return clock
    elif not _has(layout, _DAY_CODES):
        return date.removesuffix("-01")  # the day that `strptime` made up
    return f"{date}t{clock}" if _has(layout, _CLOCK_CODES) else date
