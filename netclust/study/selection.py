"""Choosing the rows of a study, before they are snapped.

A row that is not selected is never put on the network. It has no say in the snap limit or in any
other default, so selecting by option gives the same answer as selecting by hand. It keeps its place
in the output all the same, and its date still shows that events were being recorded at that time.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. The *bounds* are the
clocks of `since=` and `until=`. Coordinates of (0, 0) count as none.

A `Source` has the rows, and `columns.of_rows` gives the table of the user's own columns. Texts such
as "`where=`" are passed only so that errors can name the option at fault. A `Note` is made from its
code, its level and its words, and `notes.tell` shows it to the user.
"""

import datetime as dt
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.fit_data import row_values
from netclust.fit_data.sources import Source
from netclust.model.points import NOT_SELECTED, SAME_EVENT
from netclust.model.times import Times
from netclust.notes import Level, Note
from netclust.readers import conditions
from netclust.readers.tabular.tables import Table
from netclust.study import columns, dates, events, recording
from netclust_storage.compiling import Flags, Ints

_BOUND = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?)?")
# As a share of the rows: if more have no coordinates, an area's counts get a warning.
_MANY_UNLOCATED = 0.05
# The year with most such rows is named if its share of them is over this many times that of all.
_STANDS_OUT = 1.5


@dataclass(frozen=True, kw_only=True)
class Criteria:
    """The options that choose rows, as the user gave them."""

    where: str | Sequence[str] | None = None
    since: Any = None
    until: Any = None
    event_id: Any = None
    time: Any = None
    time_format: str | None = None

    def __post_init__(self) -> None:
        if self.time_format is not None and self.time is None and not self.choose_rows:
            raise ParameterError("`time_format=` does nothing without `time=`.")
        start, end = self.bounds
        if start is not None and end is not None and end <= start:
            raise ParameterError(
                f"`since=` is {self.since}, which is after `until=`, {self.until}."
            )

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The start of `since` and the end of `until`, on the clock of `Times`."""
        return (
            None if self.since is None else _span("since", self.since)[0],
            None if self.until is None else _span("until", self.until)[1],
        )

    @property
    def has_bounds(self) -> bool:
        return self.since is not None or self.until is not None

    @property
    def choose_rows(self) -> bool:
        """Whether any row may be left out, so that all must be read before they are snapped."""
        return self.where is not None or self.has_bounds or self.event_id is not None


class AreaRows(NamedTuple):
    """Which rows are in the study area, and what it is called."""

    is_inside: Flags
    name: str


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What the criteria made of the rows. By default, every row is selected and is an event."""

    #: For each row: `NOT_SELECTED`, `SAME_EVENT`, or 0 if it is to be placed. None means all 0.
    withheld: Ints | None = None
    #: For each row: the row that stands for its event. None means itself.
    representative: Ints | None = None
    #: The rows' times, if they were read; how they are written; and the bounds that were given.
    times: Times | None = None
    time_format: str | None = None
    since: float | None = None
    until: float | None = None
    #: Finds the rows of any kind and place whose dates the criteria allow. They show when events
    #: were recorded. It evaluates the conditions again, so only a task with a period calls it. It
    #: gives None if the selected rows are all there is to go by.
    shows_recording: Callable[[], Flags | None] = lambda: None
    #: The criteria in words, such as "where mode = 'bicycle'" and "since 2019".
    words: list[str] = field(default_factory=list)


def select(rows: Source, criteria: Criteria, area: AreaRows | None = None) -> Selection:
    """Apply the criteria to rows that need not have been snapped.

    A row is selected if it meets the conditions, is in the `area`, and is dated within the bounds.
    Of the selected rows of one event, only the one that stands for it is to be put on the network.
    """
    meets_conditions = np.ones(rows.n_rows, bool)
    words = []
    if criteria.where is not None:
        table = columns.of_rows(rows, "`where=`")
        meets_conditions = conditions.matching(
            table, criteria.where, "`where=`", criteria.time_format
        )
        given = [criteria.where] if isinstance(criteria.where, str) else criteria.where
        words += [f"where {condition}" for condition in given]
    is_selected = meets_conditions if area is None else meets_conditions & area.is_inside

    times = _read_times(rows, criteria, is_selected) if is_selected.any() else None
    since, until = criteria.bounds
    is_within = np.ones(rows.n_rows, bool)
    if times is not None and criteria.has_bounds:
        is_within = dates.within(times, since, until)
        _tell_of_undated(is_selected & np.isnan(times.clock))
        is_selected = is_selected & is_within
        bounds = {"since": criteria.since, "until": criteria.until}
        words += [f"{name} {value}" for name, value in bounds.items() if value is not None]
    if area is not None:
        _tell_of_unlocated(rows, meets_conditions & is_within, times)
        words.append(f"in {area.name}")
    if not is_selected.any():
        span = f" {dates.in_words(times)}" if times is not None and criteria.has_bounds else ""
        raise InputError(
            f"None of the {rows.n_rows:,} rows of {rows.name} is selected "
            f"({'; '.join(words)}).{span}"
        )

    withheld = np.where(is_selected, 0, NOT_SELECTED)
    representative = None
    if criteria.event_id is not None:
        representative = _representatives(rows, criteria, times, is_selected)
        withheld[representative != np.arange(rows.n_rows)] = SAME_EVENT

    def shows_recording() -> Flags | None:
        """Flag the located rows, of any kind or place, whose dates the criteria allow."""
        # With no condition and no area, those would be just the selected rows again.
        if criteria.where is None and area is None:
            return None
        # `argmax` finds the first selected row.
        is_allowed = _dates_allowed(rows, criteria, example=int(is_selected.argmax()))
        return is_within & _is_located(rows) & is_allowed

    return Selection(
        withheld=withheld if withheld.any() else None,
        representative=representative,
        times=times,
        time_format=criteria.time_format,
        since=since,
        until=until,
        shows_recording=shows_recording,
        words=words,
    )


def _read_times(rows: Source, criteria: Criteria, is_selected: Flags) -> Times | None:
    """Read the rows' times, if the criteria name their column or have bounds that need them."""
    column = criteria.time
    if column is None and criteria.has_bounds:
        table = columns.of_rows(rows, "dates for `since=` and `until=`")
        if (column := dates.guessed_column(table)) is None:
            raise ParameterError(
                f"`since=` and `until=` need the rows' dates. Name their column with `time=`. "
                f"{table.listing()}"
            )
        dates.tell_of_guess(column)
    if column is None:
        return None
    times = dates.read(rows, column, criteria.time_format, is_selected)
    for note in times.notes:
        notes.tell(note)
    return times


def _is_located(rows: Source) -> Flags:
    """Tell which rows have coordinates. Positions on edges count as such."""
    if rows.xy is None:
        return np.ones(rows.n_rows, bool)
    return events.are_located(rows.xy)


def _dates_allowed(rows: Source, criteria: Criteria, example: int) -> Flags:
    """Tell which rows the conditions would take if only their dates mattered.

    Each row keeps its dates and borrows its other cells from an `example` that was selected. So
    ``severity = 'K' AND year(date) <> 2020`` allows every row but those of 2020.
    """
    if criteria.where is None:
        return np.ones(rows.n_rows, bool)
    table = columns.of_rows(rows, "`where=`")
    # The columns that a row keeps: those named as dates, and any that `time=` names.
    own = dates.date_columns(table)
    if criteria.time is not None:
        own += row_values.time_columns(criteria.time, table, rows.n_rows) or []
    frame = table.frame.iloc[np.full(rows.n_rows, example)].reset_index(drop=True)
    for column in own:
        frame[column] = table.frame[column].array
    # Notes on how the conditions match would be about these made-up rows.
    with notes.ignoring(*conditions.CODES):
        return conditions.matching(
            Table(frame, table.source), criteria.where, "`where=`", criteria.time_format
        )


def _tell_of_undated(is_undated: Flags) -> None:
    if count := np.count_nonzero(is_undated):
        words = f"Rows with no date are not selected: {count:,} of them."
        notes.tell(Note("undated-not-selected", Level.NOTICE, words))


def _tell_of_unlocated(rows: Source, is_wanted: Flags, times: Times | None) -> None:
    """Say how many of the wanted rows an area cannot select, since they have no coordinates.

    `is_wanted` flags the rows that meet every criterion but the area.
    """
    is_unlocated = is_wanted & ~_is_located(rows)
    if not (count := np.count_nonzero(is_unlocated)):
        return
    share = count / np.count_nonzero(is_wanted)
    words = (
        f"Rows with no coordinates are not selected, though some may be in the area: {count:,} "
        f"of them, or {share:.1%}. Counts and rates in it may be too low by as much."
    )
    if times is not None and times.is_calendar:
        year = recording.year_of(times.clock[is_wanted])
        # By year, "sum" is how many rows have no coordinates and "mean" is their share.
        by_year = pd.Series(is_unlocated[is_wanted]).groupby(year).agg(["sum", "mean"])
        worst = by_year.loc[by_year["sum"].idxmax()] if len(by_year) else None
        if worst is not None and worst["mean"] > _STANDS_OUT * share:
            words += f" They are {worst['mean']:.0%} of the rows of {worst.name:.0f}."
    level = Level.WARNING if share > _MANY_UNLOCATED else Level.NOTICE
    notes.tell(Note("unlocated-not-selected", level, words))


def _span(name: str, value: object) -> tuple[float, float]:
    """Return the start and the end of a year, a month, a day or a minute that the user named."""
    text = value.isoformat() if isinstance(value, dt.date) else str(value).strip()
    text = re.sub(r"T00:00:00(\.0+)?$", "", text)  # a Timestamp of midnight means its whole day
    try:
        if not _BOUND.fullmatch(text):
            raise ValueError(text)
        start = np.datetime64(text.replace(" ", "T"))
    except ValueError:
        raise ParameterError(
            f"`{name}=` is a year, a month or a day, as in 2019, 2019-06 or 2019-06-30; not "
            f"{value!r}."
        ) from None
    # Adding 1 steps by the unit that was written: a year to 2019, and a month to 2019-06.
    first, last = (
        moment.astype("datetime64[us]").astype(np.int64) for moment in (start, start + 1)
    )
    return float(first), float(last)


def _representatives(
    rows: Source, criteria: Criteria, times: Times | None, is_selected: Flags
) -> Ints:
    """Return the row that stands for each row's event, among the rows that are selected.

    The result has a row's number for every row. One that is not selected stands for itself. Dates
    and coordinates, where there are any, part the events that share an id.
    """
    selected = np.flatnonzero(is_selected)
    ids = columns.row_values(rows, criteria.event_id, "event_id").iloc[selected]
    if times is None:
        times = _times_if_any(rows, criteria.time_format, is_selected)
    # Rows with no network may have other than two coordinates, and those are no place on a map.
    has_places = rows.xy is not None and rows.xy.shape[1] == 2
    among_selected = events.representatives(
        ids.rename(columns.named(criteria.event_id, "the event ids")),
        rows.xy[selected] if has_places and rows.xy is not None else None,
        rows.crs,
        times.clock[selected] if times is not None and times.is_calendar else None,
    )
    representative = np.arange(rows.n_rows)
    representative[selected] = selected[among_selected]
    return representative


def _times_if_any(rows: Source, time_format: str | None, is_selected: Flags) -> Times | None:
    """Read dates that nobody named, to part events that share an id. There may be none to read."""
    # The first chunk of rows is enough to show the columns' names. It is None if there are none.
    frame, _ = rows.first_rows()
    column = None if frame is None else dates.guessed_column(Table(frame, rows.name))
    if column is None:
        return None
    try:
        return dates.read(rows, column, time_format, is_selected)
    except InputError:
        return None  # the events are then told apart by place, which their note says
