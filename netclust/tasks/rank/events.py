"""The rows as events: which matter, where they count, and when they happened."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from netclust.errors import InputError, NetclustWarning, ParameterError
from netclust.fit_data.sources import Source
from netclust.model.times import DATES, DAY, NUMBERS, Times, month_of, start_of
from netclust.null_models import columns
from netclust.null_models.sums import sums
from netclust.output import text
from netclust_storage.compiling import Flags, Floats, Ints

_FOLDS = 5
_YEAR = 365.25 * DAY
# A year with less than this share of the busiest year's rows has only misdated ones.
_STRAY = 0.02
# More years are held out, up to a third of them, until they have this many events.
_ENOUGH = 50
# Up to this many rows at one place may well be one event: a row for each casualty, say.
_ROWS_OF_AN_EVENT = 6
_LISTED = 12


@dataclass(frozen=True)
class Events:
    """Each has a value for every row."""

    #: -1 for a row that counts for no street.
    piece: Ints
    #: 0 for a row that is not a target.
    weight: Floats
    is_target: Flags
    #: NaN if it has none.
    clock: Floats
    #: Rows with one `group` may be one event. Those with one `event` probably are.
    group: Ints
    event: Ints

    @classmethod
    def of(
        cls,
        piece: Ints,
        weight: Floats,
        is_target: Flags,
        clock: Floats,
        group: Ints,
        is_sure: bool,
    ) -> Self:
        """Unless the groups are sure, a tall one is a geocoder's stack of separate events."""
        _, group, sizes = np.unique(group, return_inverse=True, return_counts=True)
        is_stack = (sizes > max(_ROWS_OF_AN_EVENT, 3 * np.median(sizes))) & (not is_sure)
        event = np.where(is_stack[group], len(sizes) + np.arange(len(group)), group)
        return cls(piece, weight, is_target, clock, group, event)

    def take(self, which: Flags) -> Self:
        return type(self)(*(getattr(self, each.name)[which] for each in fields(self)))

    def on_pieces(self, values: Floats | Flags, count: int) -> Floats:
        return sums(self.piece, values, count)

    @cached_property
    def size(self) -> float:
        """Of the event that a unit of weight is part of, on average: the variance of a total is
        this times its mean."""
        weights = np.bincount(self.event, self.weight)
        return float(weights @ weights / weights.sum()) if weights.any() else 1.0

    def folds(self, random: np.random.Generator) -> Ints:
        """Runs of time if there are several, since risk drifts. Otherwise events at random."""
        moment, moments = pd.factorize(self.clock, sort=True)
        drawn = random.permutation(self.event.max() + 1)[self.event] % _FOLDS
        if len(moments) < 2:
            return np.asarray(drawn)
        first = pd.Series(moment).groupby(self.group).transform("max").to_numpy()
        return np.asarray(np.where(first >= 0, first * _FOLDS // len(moments), drawn))


def targets(source: Source, target: object) -> tuple[Flags, str]:
    """Whether each row is one that matters, and which those are in words."""
    if target is None:
        return np.ones(source.n_rows, bool), ""
    if not isinstance(target, Mapping):
        values = columns.amounts(source, target, "target", np.ones(source.n_rows, bool))  # type: ignore[arg-type]
        if not np.isin(values, (0, 1)).all():
            raise InputError(
                "The target must be yes or no for each row. Name the values that matter, as in "
                "`target='severity=fatal,serious'`, or give amounts as weights."
            )
        return values > 0, columns.named(target, "target")
    table, found, words = columns.of_rows(source, "`target=`"), np.ones(source.n_rows, bool), []
    for name, given in target.items():
        wanted = list(given) if pd.api.types.is_list_like(given) else [given]
        cells = _plain(table.frame[table.column(name, "`target=`")])
        plain = _plain(pd.Series(wanted, dtype=object))
        if lacking := [str(wanted[i]) for i in np.flatnonzero(~plain.isin(cells.unique()))]:
            usual = ", ".join(cells.value_counts().index[:_LISTED])
            message = (
                f"No row of {source.name} has {name} = {' or '.join(lacking)}. It has {usual}."
            )
            if len(lacking) == len(wanted):
                raise InputError(message)
            warnings.warn(message, NetclustWarning, stacklevel=4)
        found &= cells.isin(plain).to_numpy(bool)
        words.append(f"{name} {' or '.join(map(str, wanted))}")
    return found, ", and ".join(words)


def conditions(texts: list[str]) -> dict[str, list[str]]:
    """From such as ``severity=fatal,serious``."""
    found: dict[str, list[str]] = {}
    for each in texts:
        name, _, values = each.partition("=")
        if not name.strip() or not values.strip():
            raise ParameterError(f"A target is as in severity=fatal,serious; not {each!r}.")
        found.setdefault(name.strip(), []).extend(part.strip() for part in values.split(","))
    return found


def _plain(cells: "pd.Series[Any]") -> "pd.Series[str]":
    """So that 1, "1" and 1.0 match, and so do Fatal and fatal."""
    words = cells.astype("string").fillna("").str.strip().str.casefold()
    return words.str.replace(r"^(\d+)\.0*$", r"\1", regex=True).str.replace(
        r"\s*,\s*", ",", regex=True
    )


class Period:
    """The time that the rows cover, in years if they have dates."""

    def __init__(self, times: Times) -> None:
        if not times.is_calendar and times.kind != NUMBERS:
            raise InputError(
                f"{times.name} has no dates, so no last period can be held out. Give the column "
                "of dates with `time=`, or leave that out."
            )
        if not len(times.known):
            raise InputError(f"No row has a time in {times.name}. Leave out `time=`.")
        self.times, self.is_dated = times, times.is_calendar
        self.year = month_of(times.clock) // 12 + 1970 if self.is_dated else 0 * times.clock
        rows = pd.Series(self.year).value_counts().sort_index()
        #: The calendar years that the rows cover.
        self.years: Ints = rows.index[rows >= _STRAY * rows.max()].to_numpy(np.int64)
        self.clock = np.where(np.isin(self.year, self.years), times.clock, np.nan)
        self.first, self.last = np.nanmin(self.clock), np.nanmax(self.clock)
        self._end = self.last + DAY * (times.kind == DATES)
        moments = np.unique(self.clock[~np.isnan(self.clock)])
        self._months = times.resolution or 12 * (len(moments) == 1)
        self.has_days = self.is_dated and not self._months
        if self.is_dated and self._months:
            self._end = start_of(month_of(self.last) + self._months)
        #: In years; 1 if the times are plain numbers.
        self.length = 1.0
        #: The years between the first and the last that the rows leave out.
        self._skipped: list[int] = []
        if self.is_dated:
            if len(moments) < 2 * len(self.years) or rows.mean() > _ENOUGH:
                self._skipped = np.setdiff1d(range(*self.years[[0, -1]]), self.years).tolist()
            self.length = max(self._end - self.first, DAY) / _YEAR - len(self._skipped)
            nearest = max(round(self.length), 1)
            # A few events never begin on the first day, nor end on the last.
            is_whole = abs(self.length - nearest) < 0.01 + 4 * nearest / max(rows.sum(), _ENOUGH)
            self.length = float(nearest if is_whole else self.length)

    def words(self, start: float | None = None) -> str:
        """From `start` or the beginning, to the end."""
        skipped = ", ".join(map(str, self._skipped)) if start is None else ""
        start = self.first if start is None else start
        first, last = self.times.words(start), self.times.words(self.last)
        if self.is_dated:
            is_whole = first[5:7] == "01" and last[5:7] == "12"
            first, last = (
                each[: 4 if is_whole or self._months == 12 else 10] for each in (first, last)
            )
        return (
            first if first == last else f"{first} to {last}" + f" but for {skipped}" * bool(skipped)
        )

    def last_part(self, is_counted: Flags) -> float | None:
        """Where the period to hold out begins: the last year, or with under two the last third."""
        clocks = self.clock[~np.isnan(self.clock)]
        moments = np.unique(clocks)
        if len(moments) < 2:
            return None
        start = moments[len(moments) * 2 // 3]
        if self.is_dated and self.length >= 2:
            end = month_of(self.last) + (self._months or 1)
            for count in range(1, max(int(self.length // 3), 1) + 1):
                start = start_of(end - 12 * count)
                if np.count_nonzero(is_counted & (self.clock >= start)) >= _ENOUGH:
                    break
        return float(max(moments[np.searchsorted(moments, start)], moments[1]))

    def unevenness(self, is_target: Flags) -> list[str]:
        """A warning if whole years differ so much that the way of recording may have changed."""
        years = self.years if self.is_dated else self.years[:0]
        if self.is_dated and self._months < 12:
            months = month_of(np.array([self.first, self.last])) % 12
            years = years[
                int(months[0] > 0) : len(years) - int(months[1] < 12 - max(self._months, 1))
            ]
        counts = pd.Series(self.year[is_target]).value_counts().reindex(years, fill_value=0)
        if len(counts) < 2 or counts.max() < 2 * counts.min() + 4 * counts.max() ** 0.5:
            return []
        return [
            f"{counts.idxmin()} has {counts.min():,} such events and {counts.idxmax()} has "
            f"{counts.max():,}. The expected numbers are an average year's, so they mislead if "
            "the rows include a year that was recorded differently."
        ]

    def notes(self) -> dict[str, int]:
        undated = int(np.isnan(self.times.clock).sum())
        found = {
            "rows have no time, so they count in the ranking but not in its test": undated,
            f"rows are dated outside {text.one_line(self.words())}, and count as having no time": (
                int(np.isnan(self.clock).sum()) - undated
            ),
        }
        return {note: count for note, count in found.items() if count}
