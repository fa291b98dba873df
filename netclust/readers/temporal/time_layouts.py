"""Times in a layout of `strptime`, which left to itself drops parts of some layouts."""

import datetime as dt
import re
import time
from collections.abc import Callable
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError, ParameterError
from netclust.model.times import WEEKDAYS
from netclust.readers.temporal import dates
from netclust.readers.temporal.dates import DateParts

#: The codes that give each part.
YEAR, MONTH, DAY, WEEKDAY, HOUR = "YyGcx", "mbBjUWVcx", "djUWVcx", "aAwu", "HIcX"
_MONDAY = dt.datetime(1970, 1, 5)


def has(layout: str | None, codes: str) -> bool:
    return not set(codes).isdisjoint(re.findall("%(.)", layout or ""))


def is_weekly(layout: str | None) -> bool:
    return has(layout, WEEKDAY) and not has(layout, YEAR + MONTH + DAY)


def _check(layout: str) -> None:
    has_date = has(layout, YEAR) and has(layout, DAY)
    wrongs = {
        "%p with no %I, so AM and PM would be lost": has(layout, "p") and not has(layout, "I"),
        "a year and a day, but no month": has_date and not has(layout, MONTH),
        "a week but no year": has(layout, "UWV") and not has(layout, YEAR),
        "an hour but no day": has(layout, HOUR) and has(layout, YEAR + MONTH) > has(layout, DAY),
        "a weekday and only part of a date": has(layout, WEEKDAY)
        and not (has_date or is_weekly(layout)),
    }
    for words in filter(wrongs.get, wrongs):
        raise ParameterError(f"The layout {layout!r} has {words}. Change `time_format=`.")


def _spelt(cell: str, layout: str) -> str:
    """As `dates` reads it, with no more than the cell says."""
    # Numbers have lost their leading zeros, without which 130 would be 13:00.
    widths = list(map(len, _MONDAY.strftime(layout).split()))
    if len(words := cell.split()) == len(widths):
        cell = " ".join(w.zfill(n * w.isdecimal()) for w, n in zip(words, widths, strict=True))
    if has(layout, "UWV") and not has(layout, WEEKDAY):
        cell, layout = f"{cell} {int(not has(layout, 'U'))}", f"{layout} %w"
    moment = dt.datetime.strptime(cell.upper(), layout)
    date, clock = moment.date().isoformat(), moment.timetz().isoformat()
    clock += "z" * (has(layout, "Z") and cell.endswith(("utc", "gmt")) and not moment.tzinfo)
    if has(layout, WEEKDAY):
        weekday = time.strptime(cell.upper(), layout).tm_wday
        date = str(_MONDAY.date() + dt.timedelta(weekday)) if is_weekly(layout) else date
        date = f"{WEEKDAYS[weekday].lower()} {date}"
    elif not has(layout, YEAR + MONTH + DAY):
        return clock
    elif not has(layout, DAY):
        return date[:7]
    return f"{date}t{clock}" if has(layout, HOUR + "MS") else date


def _misfit(cells: Any, layout: str, spelt: list[str]) -> str | None:
    """The first of these distinct cells that does not fit. Those before it are added to `spelt`."""
    for cell in map(str, cells):
        try:
            spelt.append(_spelt(cell, layout))
        except (ValueError, re.error):
            return cell
    return None


def fits(cells: Any, layout: str) -> bool:
    return _misfit(pc.unique(cells).drop_null(), layout, []) is None


def parse(cells: Any, layout: str, where: Callable[[int], str]) -> DateParts:
    _check(layout)
    coded = pc.dictionary_encode(cells)
    spelt: list[str] = []
    if (cell := _misfit(coded.dictionary, layout, spelt)) is not None:
        raise InputError(
            f"{where(pc.index(cells, cell).as_py())} has {cell!r}, which does not fit the layout "
            f"{layout!r}. Mend or blank that cell, or change `time_format=`."
        )
    return dates.parse(pa.array(spelt, pa.string()).take(coded.indices), where)
