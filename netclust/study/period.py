"""The period of a study: the time in which events were really being recorded.

A yearly rate divides by this, so it must withstand what real files have: a mistyped year, a
placeholder date, missing years, years with no coordinates, a last year that has only begun, and
rows that give only their year. `recording` has the tests for those.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. A *span* is the clocks
of a start and of an end that is not part of it. The *pace* is the number of events in a unit of the
clock. The *resolution* of some times is the number of months that each date stands for, or 0.

`recording.observed` finds the spans in which some ascending clocks were being recorded.
`recording.of_a_subset` takes the spans of the whole file in place of those of a few chosen rows,
where they differ. `month_of` numbers a clock's month from January 1970, and `start_of` gives the
clock at which such a month begins.
"""

from itertools import pairwise

import numpy as np

from netclust.errors import InputError
from netclust.model.times import DAY, NUMBERS, Times, month_of, start_of
from netclust.study import recording
from netclust.study.recording import Span, new_year, year_of
from netclust_storage.compiling import Flags, Floats, Ints

# In years: a gap of up to this many whole ones is written as a list of them.
_MOST_YEARS_NAMED = 4
# A year that lacks no more than this at its start still has all the seasons.
_NEARLY_WHOLE = 31 * DAY


def _in_months(clock: float) -> float:
    """Return a time in months from 1970, so that any twelve months in a row are exactly a year."""
    month = month_of(np.array(clock))
    return float(month + (clock - start_of(month)) / (start_of(month + 1) - start_of(month)))


class Period:
    """The time that was observed.

    Parameters
    ----------
    times : Times
        Of every row. They are dates, or plain numbers that only put the rows in order.
    is_counted : bool array
        The rows that show when events were recorded: those that are selected and on the network.
    since, until : float, optional
        The start and the end that the user gave, which are taken as they are.
    shows_recording : bool array, optional
        Rows that show when events were recorded, if the counted ones are a choice among them.

    Attributes
    ----------
    spans : list of Span
        The observed stretches of time, in order. There are none if the times are plain numbers.
    clock : array
        The time of each row, or NaN. In a year whose rows nearly all give only that year, the few
        that give a date have the same time as the rest.
    year : array
        The calendar year of each row, or NaN.
    is_outside : bool array
        Whether each row has a date that is not in the period.
    """

    def __init__(
        self,
        times: Times,
        is_counted: Flags,
        since: float | None = None,
        until: float | None = None,
        shows_recording: Flags | None = None,
    ) -> None:
        # Plain numbers can at least order the rows. Other times with no date are refused.
        if not times.is_calendar and times.kind != NUMBERS:
            raise InputError(
                f"{times.name} has no dates, so no period can be found from it. Give the column "
                "of dates with `time=`, or leave that out."
            )
        clocks = np.sort(times.clock[is_counted & ~np.isnan(times.clock)])
        if not len(clocks):
            raise InputError(f"No row that counts has a time in {times.name}. Leave out `time=`.")
        self.times = times
        self.is_dated = times.is_calendar
        self.spans: list[Span] = []
        #: The stretches that only the user's bounds put in the period: they have no events.
        self.imposed: list[Span] = []
        self.year = np.full(len(times.clock), np.nan)
        self.is_outside = np.zeros(len(times.clock), bool)
        if self.is_dated:
            self.spans = recording.observed(clocks, times.resolution)
            if shows_recording is not None:
                recorded = np.sort(times.clock[shows_recording & ~np.isnan(times.clock)])
                whole = recording.observed(recorded, times.resolution) if len(recorded) else []
                self.spans = recording.of_a_subset(clocks, self.spans, whole or self.spans)
            self._extend_to(since, until, len(clocks))
            self.year = year_of(times.clock)
            self.is_outside = ~np.isnan(times.clock) & ~self._holds(times.clock)
        self.clock = times.clock.copy()
        #: Whether the rows of some year say no more than their year.
        self.has_only_years = False
        # Where nearly all of a year's rows share one date, the median is that date. The rest get it
        # too, so that no cut in time can part a few rows from their year.
        for year in self.years:
            of_year = clocks[slice(*clocks.searchsorted([new_year(year), new_year(year + 1)]))]
            if recording.gives_only_its_year(of_year):
                self.clock[self.year == year] = np.median(of_year)
                self.has_only_years = True
        #: The times of the counted rows that are in the period, ascending.
        self.clocks = np.sort(self.clock[is_counted & ~self.is_outside & ~np.isnan(self.clock)])

    def _extend_to(self, since: float | None, until: float | None, n_events: int) -> None:
        """Take the user's bounds as they are, and remember where they go far beyond the events."""
        start, end = self.start, self.end
        pace = n_events / recording.duration(self.spans)
        if since is not None:
            self.spans[0] = (since, self.spans[0][1])
        if until is not None:
            self.spans[-1] = (self.spans[-1][0], until)
        # `self.start` and `self.end` have now moved, so these are the stretches that the bounds
        # added. One is kept if events at this pace would hardly have left it empty.
        added = ((self.start, start), (end, self.end))
        self.imposed = [span for span in added if recording.is_telling_silence(span, pace)]

    def _holds(self, clock: Floats) -> Flags:
        # A time is in a span if an odd number of their starts and ends come before it.
        return np.asarray(np.searchsorted(np.ravel(self.spans), clock, "right") % 2 == 1)

    @property
    def observed_shares(self) -> dict[int, float]:
        """For each calendar year that was observed at all, the share of it that was."""
        if not self.spans:
            return {}
        shares = {}
        for year in range(int(year_of(np.array(self.start))), self._last_year + 1):
            if share := self.years_within(new_year(year), new_year(year + 1)):
                shares[year] = share
        return shares

    def years_within(self, first: float, last: float) -> float:
        """Return how many years were observed between two times, which may be infinite."""
        overlaps = [(max(start, first), min(end, last)) for start, end in self.spans]
        return (
            sum(_in_months(end) - _in_months(start) for start, end in overlaps if start < end) / 12
        )

    @property
    def _last_year(self) -> int:
        """The year of the period's last microsecond, as the end itself is not part of it."""
        return int(year_of(np.array(self.end - 1)))

    @property
    def start(self) -> float:
        return self.spans[0][0] if self.spans else float(self.clocks[0])

    @property
    def end(self) -> float:
        return self.spans[-1][1] if self.spans else float(self.clocks[-1])

    @property
    def length(self) -> float:
        """The observed time in years, which a yearly rate divides by. It is 1 for plain numbers."""
        return float(sum(self.observed_shares.values())) if self.is_dated else 1.0

    @property
    def years(self) -> list[int]:
        """The calendar years that were observed, wholly or in part."""
        return list(self.observed_shares)

    @property
    def partial_years(self) -> list[int]:
        return [year for year, share in self.observed_shares.items() if share < 1]

    @property
    def gaps(self) -> list[Span]:
        """The unobserved stretches between the start and the end."""
        return [(end, start) for (_, end), (start, _) in pairwise(self.spans)]

    def start_of_last(self, n_years: int) -> float:
        """Return where the last so many years begin, counting back in whole months from the end.

        If rows give only their year, these are calendar years.
        """
        if self.has_only_years:
            return new_year(self._last_year + 1 - n_years)
        last_month = month_of(np.array(self.end - 1))  # the end itself is not part of the period
        return float(start_of(last_month + 1 - 12 * n_years))

    def years_ago(self, clock: Floats) -> Ints:
        """Tell which year each time is in, counting back from 0 for the last twelve months.

        Every such year has all the seasons. A time gets -1 if it is in what is left over at the
        start of the period, or is no date.
        """
        if not self.is_dated:
            return np.full(len(clock), -1)
        # These are the starts of the last year, of the one before it, and so on while they fit.
        starts: list[float] = []
        while (start := self.start_of_last(len(starts) + 1)) >= self.start - _NEARLY_WHOLE:
            starts.append(start)
        # NaN sorts after every time, and so would be in the last year.
        n_begun = np.searchsorted(starts[::-1], np.nan_to_num(clock, nan=-np.inf), "right")
        return np.where(n_begun > 0, len(starts) - n_begun, -1)

    def in_words(self, start: float | None = None) -> str:
        """Describe the period, or its part from `start`, as in "2018 to 2022 but for 2020"."""
        start = self.start if start is None else start
        if not self.is_dated:
            # The dict drops the end if it reads the same as the start.
            return " to ".join(dict.fromkeys(map(self.times.words, (start, self.end))))
        gaps = [gap for gap in self.gaps if gap[0] > start]
        missing = ", ".join(words for gap in gaps for words in _gap_in_words(gap))
        whole = span_in_words((start, self.end))
        return f"{whole} but for {missing}" if missing else whole


def span_in_words(span: Span) -> str:
    """Write a span as whole years, whole months or days: whichever is shortest and still exact."""
    start, end = (np.datetime64(int(clock), "us") for clock in span)
    # NumPy's type M8[Y] is a date in whole years, M8[M] in months and M8[D] in days.
    unit = next((u for u in "YM" if all(t.astype(f"M8[{u}]") == t for t in (start, end))), "D")
    last_moment = end - np.timedelta64(1, "us")
    first, last = (str(each.astype(f"M8[{unit}]")) for each in (start, last_moment))
    return first if first == last else f"{first} to {last}"


def _gap_in_words(gap: Span) -> list[str]:
    """Name each year of a gap of a few whole years, and any other gap as a span."""
    first, stop = year_of(np.array(gap))
    if gap == (new_year(first), new_year(stop)) and stop - first <= _MOST_YEARS_NAMED:
        return [str(year) for year in range(int(first), int(stop))]
    return [span_in_words(gap)]
