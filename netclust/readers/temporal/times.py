"""Each row's time, from one column of a table or several.

A column holds dates, times of day, lengths of time or plain numbers. `sparing` decides which rows
are parsed together, and the parts that they give are then put together here.

A *reading* is what was `found` in some `rows` on behalf of one file, of which those that it marks
`is_kept` are wanted. A *placeholder* is a date such as 9999-12-31 that stands for none. A row's
*clock* is what the clock on the wall said, and its *value* is that in UTC if zones were given. Its
*vagueness* is the length of the day, month or year that is all it gives, where other rows say more.
All three are in microseconds. The kinds of times are `DATES` (whole days), `MOMENTS` (days with a
time of day), `CLOCKS` (times of day alone), `SPANS` (lengths of time) and plain `NUMBERS`.

A *layout* is the user's `time_format`: a name such as "day-first", `NUMBER` or a unit such as
"days", or else codes of `strptime`, which have a "%". `DateParts` has each row's `day` (its
midnight), `time_of_day` and `zone` (how far it is ahead of UTC), each NaN if it is not given. A
column's `check` refuses the rows that are flagged.
"""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from netclust.errors import InputError
from netclust.model import times
from netclust.model.times import DAY, Times
from netclust.options.declaring import OptionError
from netclust.readers import origins
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import assumptions, sparing, time_layouts, time_parts
from netclust.readers.temporal.dates import DateParts
from netclust.readers.temporal.sparing import FileReading
from netclust.readers.temporal.time_cells import FORMATS, NUMBER, TimeColumn
from netclust_storage.compiling import Array, Flags, Ints

#: How vague a row is that gives only its year.
_SHORTEST_YEAR = 365 * DAY


def read(
    table: Table,
    columns: Sequence[Hashable],
    layout: str | None,
    has_unit: bool | None,
    is_selected: Flags | None = None,
) -> Times:
    """Read each row's time from one column or several. `layout` is the user's `time_format`.

    `has_unit` says whether the user's lengths of time have a unit. If not, numbers stay plain. If
    it is None, as no length was given, they stay plain unless they have the size of dates.

    A row has no time if it is blank, is one of a few that cannot be read, or is not selected.
    """
    if layout is not None and layout not in FORMATS and "%" not in str(layout):
        raise OptionError(
            "time_format",
            f"is one of {', '.join(FORMATS)}, or a layout such as '%d/%m/%Y %H:%M'; "
            f"not {layout!r}.",
        )
    if is_selected is None:
        is_selected = np.ones(len(table), bool)
    # An `Origin` is a name of the rows that can also trace each to its file and line, for messages.
    if isinstance(table.source, origins.Origin):
        table = origins.traced(table.frame, table.source)
    name = " and ".join(map(str, columns))
    time_columns = [TimeColumn(table, column) for column in columns]
    is_placeholder = time_columns[0].placeholders()  # only the first column can hold a whole date
    is_filled = ~is_placeholder & ~np.any([column.blanks() for column in time_columns], axis=0)

    files = origins.rows_by_file(table)
    # Each layout gives a parser, and a file that fails the first is tried with the next. None has
    # the layout worked out, but is no stand-in for one that says the cells are not dates.
    layouts = [layout]
    if len(files) > 1 and layout not in (None, NUMBER, *times.UNITS):
        layouts.append(None)  # the layout may be meant for only some of the files
    parsers = [partial(_parse, time_columns, each, has_unit) for each in layouts]
    readings = sparing.read_by_file(parsers, files, is_filled, is_wanted=is_filled & is_selected)
    n_dated = sum(isinstance(reading.found, DateParts) for reading in readings)
    # If only some files gave dates, the plain numbers of the others, such as years, must be dates
    # too. Reading again with `has_unit` makes them so.
    if 0 < n_dated < len(readings):
        return read(table, columns, layout, has_unit=True, is_selected=is_selected)

    if n_dated:
        found = _as_times(_gathered_dates(readings, time_columns[0]), name)
    else:
        # No file gave dates, so these are lengths of time or plain numbers, whose kind is taken
        # from the first file. If there is no reading at all, every value is NaN, which is refused
        # below.
        values = _gathered(readings, "values", len(table), gap=np.nan)
        kind = readings[0].found.kind if readings else times.NUMBERS
        found = Times(values=values, clock=values, kind=kind, name=name)
    if np.isnan(found.values).all():
        rows = "row" if is_selected.all() else "selected row"
        raise InputError(
            f"No {rows} of {table.source} has a time in {name}. Choose another column for `time=`."
        )
    sparing.warn_of_lost(readings, name)
    if (is_placeholder & is_selected).any():
        found = replace(found, notes=(*found.notes, assumptions.PLACEHOLDERS.about(name)))
    # A layout with a weekday and no date, such as "%a %H:%M", puts the times on a circle.
    if time_layouts.is_weekly(layout) and found.kind != times.SPANS:
        return found.wrapped(period="7d")  # each time becomes its place in the week
    return found


def _parse(
    whole_columns: list[TimeColumn], layout: str | None, has_unit: bool | None, rows: Ints
) -> Any:
    """Read some rows that are not blank: as `DateParts`, or as `Times` if they are no dates.

    `rows` are positions in the whole columns, and `has_unit` is as for `read`. A *stray* is one of
    a few cells that are unlike the rest, such as a word among numbers. Strays are refused first, as
    they would hide what the column holds, unless a layout already says so.
    """
    columns = [column.taken(rows) for column in whole_columns]
    first = columns[0]
    if layout is None or "%" not in layout:
        for column in columns:
            column.check_stray_words()
    if len(columns) > 1:
        parts = time_parts.joined(columns, layout)
    else:
        if layout is None:
            first.check_stray_numbers(has_unit)
        if (undated := _spans_or_numbers(first, layout, has_unit)) is not None:
            return undated
        parts = first.parts(layout)
    _check_alike(parts, first)
    return parts


def _spans_or_numbers(
    column: TimeColumn, layout: str | None, has_unit: bool | None
) -> Times | None:
    """Read a column of lengths of time or of plain numbers. Return None if it has dates.

    A column `stays_plain` if it has numbers that `has_unit`, as described for `read`, does not make
    dates. Such times have no zone, so their values are their clocks.
    """
    if column.values.dtype.kind == "m":  # timedeltas
        spans = column.values.to_numpy("timedelta64[ns]") / np.timedelta64(1, "us")
        return Times(values=spans, clock=spans, kind=times.SPANS)
    # `UNITS` maps a name such as "days" to its length in microseconds.
    if layout in times.UNITS:
        spans = (column.numbers() * times.UNITS[layout]).round()
        return Times(values=spans, clock=spans, kind=times.SPANS)
    if layout == NUMBER or (layout is None and column.stays_plain(has_unit)):
        numbers = column.numbers()
        return Times(values=numbers, clock=numbers, kind=times.NUMBERS)
    return None


def _check_alike(parts: DateParts, column: TimeColumn) -> None:
    """Refuse the times of day that lack a date or a zone which others have."""
    has_day = ~np.isnan(parts.day)
    has_hour = ~np.isnan(parts.time_of_day)
    has_zone = ~np.isnan(parts.zone)
    if has_day.any():
        column.check(~has_day & has_hour, "which has no date, though others do")
    if has_zone.any():
        column.check(~has_zone & has_hour, "which has no time zone, though others do")


def _gathered(readings: Sequence[FileReading[Any]], part: str, n_rows: int, gap: Any) -> Array:
    """Gather one attribute of what was found in each file into an array for all the rows.

    `part` is the attribute's name, and `gap` is the value for a row that no reading has.
    """
    whole = np.full(n_rows, gap)
    for reading in readings:
        # An attribute may be one value for all the rows, as `is_month` is if no row gives a month
        # alone.
        values = np.broadcast_to(getattr(reading.found, part), len(reading.rows))
        whole[reading.rows[reading.is_kept]] = values[reading.is_kept]
    return whole


def _gathered_dates(readings: Sequence[FileReading[Any]], column: TimeColumn) -> DateParts:
    """Gather the dates of all the files. Errors point at the cells of `column`.

    `is_month` and `is_year` mark the rows that give no more than that. `assumed` is what the user
    will be told was assumed, each thing once.
    """
    n_rows = len(column.values)
    assumed = (assumption for reading in readings for assumption in reading.found.assumed)
    parts = DateParts(
        day=_gathered(readings, "day", n_rows, gap=np.nan),
        time_of_day=_gathered(readings, "time_of_day", n_rows, gap=np.nan),
        zone=_gathered(readings, "zone", n_rows, gap=np.nan),
        assumed=tuple(dict.fromkeys(assumed)),
        is_month=_gathered(readings, "is_month", n_rows, gap=False),
        is_year=_gathered(readings, "is_year", n_rows, gap=False),
    )
    if (np.isnan(parts.zone) & ~np.isnan(parts.time_of_day)).any():
        parts.zone[:] = np.nan  # some file has no zones, so only the clocks can be compared
    _check_alike(parts, column)
    return parts


def _as_times(parts: DateParts, name: str) -> Times:
    """Put days, times of day and zones together.

    A row that says less than others, such as only its day, is put in the middle of what it says.
    """
    has_day = ~np.isnan(parts.day)
    has_zone = ~np.isnan(parts.zone)
    is_month = np.asarray(parts.is_month)
    is_year = np.asarray(parts.is_year)
    assumed = parts.assumed
    vagueness = np.zeros(len(has_day))
    if has_day.any():
        # A row is vague only beside rows that say more: a day beside times of day, a month beside
        # days, or a year beside either.
        # If every time of day is midnight, the rows are whole days.
        kind = times.MOMENTS if (parts.time_of_day > 0).any() else times.DATES
        if kind == times.MOMENTS:
            vagueness[has_day & np.isnan(parts.time_of_day)] = DAY
        if (has_day & ~is_month & ~is_year).any():
            vagueness[is_month] = times.SHORTEST_MONTH
        clock = parts.day + np.nan_to_num(parts.time_of_day) + vagueness / 2
        if is_year.any() and (has_day & ~is_year).any():
            vagueness[is_year] = _SHORTEST_YEAR
            clock[is_year] = times.start_of(times.month_of(parts.day[is_year]) + 6)  # 1 July
            # The note on 1 July takes the place of the one that the column was read as years.
            assumed = tuple(each for each in assumed if each != assumptions.YEARS)
            assumed += (assumptions.YEARS_ALONE,)
    else:
        kind = times.CLOCKS
        clock = parts.time_of_day
    values = clock
    # Subtracting the zone gives UTC, and a row that has none takes the median of the others'. Whole
    # days are left on the clock, so that a change to summer time does not alter their length.
    if has_zone.any() and kind != times.DATES:
        values = clock - np.where(has_zone, parts.zone, np.nanmedian(parts.zone))
    # Times that are all in UTC do not show the local clock, which `is_universal` records so that
    # they are not taken for local times of day.
    are_all_zones_utc = bool(has_zone.any() and not parts.zone[has_zone].any())
    return Times(
        values=values,
        clock=clock,
        kind=kind,
        name=name,
        notes=tuple(assumption.about(name) for assumption in assumed),
        is_universal=are_all_zones_utc,
        vagueness=vagueness,
    )
