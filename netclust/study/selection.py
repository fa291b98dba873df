"""Choosing the rows of a study, before they are snapped.

A row that is not selected is never put on the network. It has no say in the snap limit or in any
other default, so selecting by option gives the same answer as selecting by hand. It keeps its place
in the output all the same.
"""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.model import column_names
from netclust.model.points import NOT_SELECTED, SAME_EVENT
from netclust.model.times import NUMBERS, Times
from netclust.notes import Level, Note
from netclust.readers import conditions
from netclust.study import columns, events
from netclust_storage.compiling import Flags, Ints

_BOUND = re.compile(r"\d{4}(-\d\d(-\d\d([T ]\d\d:\d\d(:\d\d)?)?)?)?")
# Plain numbers in this range are taken for years, if nothing says what else they count.
_YEARS = np.arange(1900, 2100)
_DATE_WORDS = frozenset(("date", "datetime", "timestamp", "datum", "fecha", "data", "year"))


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
    #: The criteria in words, such as "where mode = 'bicycle'" and "since 2019".
    words: list[str] = field(default_factory=list)


def select(rows: Source, criteria: Criteria, is_in_area: Flags | None = None) -> Selection:
    """Apply the criteria to rows that need not have been snapped."""
    is_selected = np.ones(rows.n_rows, bool)
    words = []
    if criteria.where is not None:
        table = columns.of_rows(rows, "`where=`")
        is_selected &= conditions.matching(table, criteria.where, "`where=`", criteria.time_format)
        given = [criteria.where] if isinstance(criteria.where, str) else criteria.where
        words += [f"where {condition}" for condition in given]

    times = read_times(rows, criteria)
    since, until = criteria.bounds
    if criteria.has_bounds:
        assert times is not None
        is_selected &= _within(times, since, until, is_selected)
        bounds = {"since": criteria.since, "until": criteria.until}
        words += [f"{name} {value}" for name, value in bounds.items() if value is not None]
    if is_in_area is not None:
        is_selected &= is_in_area
        words.append("in the area")
    if not is_selected.any():
        raise InputError(
            f"None of the {rows.n_rows:,} rows of {rows.name} is selected ({'; '.join(words)})."
            f"{_dates_in_words(times) if criteria.has_bounds else ''}"
        )

    withheld = np.where(is_selected, 0, NOT_SELECTED)
    representative = None
    if criteria.event_id is not None:
        representative = _representatives(rows, criteria.event_id, times, is_selected)
        withheld[representative != np.arange(rows.n_rows)] = SAME_EVENT
    return Selection(
        withheld=withheld if withheld.any() else None,
        representative=representative,
        times=times,
        time_format=criteria.time_format,
        since=since,
        until=until,
        words=words,
    )


def read_times(rows: Source, criteria: Criteria) -> Times | None:
    """Read the rows' times, if the criteria name their column or have bounds that need them."""
    column = criteria.time
    if column is None and criteria.has_bounds:
        column = _guess_date_column(rows)
    if column is None:
        return None
    times = rows.times(column, criteria.time_format, None)
    if times.kind == NUMBERS and np.isin(times.known, _YEARS).mean() > 0.9:
        return rows.times(column, criteria.time_format, True)
    return times


def _guess_date_column(rows: Source) -> str:
    """Return the only column that is named as a date, and say so."""
    table = columns.of_rows(rows, "dates for `since=` and `until=`")
    named = [str(c) for c in table.frame if _DATE_WORDS.intersection(column_names.words(c))]
    dates = [column for column in named if "year" not in column_names.words(column)] or named
    if len(dates) != 1:
        raise ParameterError(
            f"`since=` and `until=` need the rows' dates. Name their column with `time=`. "
            f"{table.listing()}"
        )
    notes.tell(
        Note(
            "date-column-guessed",
            Level.NOTICE,
            f"The rows' dates are from the column {dates[0]}.",
            "Choose another with `time=`.",
        )
    )
    return dates[0]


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
    first, last = (
        moment.astype("datetime64[us]").astype(np.int64) for moment in (start, start + 1)
    )
    return float(first), float(last)


def _within(times: Times, since: float | None, until: float | None, rows: Flags) -> Flags:
    """Tell which rows are dated within the bounds. Say how many of the `rows` have no date."""
    if not times.is_calendar:
        raise InputError(
            f"{times.name} has no dates, so `since=` and `until=` cannot apply. Give the column "
            "of dates with `time=`, or say how they are written with `time_format=`."
        )
    if n_undated := np.count_nonzero(rows & np.isnan(times.clock)):
        words = f"Rows with no date are not selected: {n_undated:,} of them."
        notes.tell(Note("undated-not-selected", Level.NOTICE, words))
    start = -np.inf if since is None else since
    end = np.inf if until is None else until
    return np.asarray((times.clock >= start) & (times.clock < end))


def _dates_in_words(times: Times | None) -> str:
    """Return a sentence that says which dates the rows have."""
    assert times is not None
    first, last = times.words(np.nanmin(times.clock)), times.words(np.nanmax(times.clock))
    return f" Its dates run from {first} to {last}."


def _representatives(rows: Source, event_id: Any, times: Times | None, is_selected: Flags) -> Ints:
    """Return the row that stands for each row's event, among the rows that are selected."""
    selected = np.flatnonzero(is_selected)
    ids = columns.row_values(rows, event_id, "event_id").iloc[selected]
    has_places = rows.xy is not None and rows.xy.shape[1] == 2
    among_selected = events.representatives(
        ids.rename(columns.named(event_id, "the event ids")),
        rows.xy[selected] if has_places and rows.xy is not None else None,
        rows.crs,
        times.clock[selected] if times is not None and times.is_calendar else None,
    )
    representative = np.arange(rows.n_rows)
    representative[selected] = selected[among_selected]
    return representative
