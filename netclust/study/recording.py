"""Telling from the dates of events when they were being recorded.

The test is the same throughout. A stretch of time is *unobserved* if the other years lead one to
expect many events in it, and it has next to none. Whole years are tried first, and then the start,
the end and any long silence of each year that is left. The other years' events on the same days
set the expectation, so a quiet winter is not mistaken for a gap.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. A *silence* is a stretch
with next to no events, and a *pace* is events per unit of the clock. The *resolution* is the number
of months that each date stands for, or 0. SciPy's ``pdtr(k, mean)`` is the chance that a Poisson
count is at most `k`.

`month_of` numbers a clock's month from January 1970, and `start_of` gives the clock at which such a
month begins.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from netclust.model.times import DAY, month_of, start_of
from netclust_storage.compiling import Flags, Floats, Ints

_MEAN_YEAR = 365.25 * DAY
# A year is unobserved if it has at most this share of a typical year's events, or one or two ...
_THIN = 0.05
_FEW = 2
# ... and if chance would leave it so empty less often than this.
_IMPROBABLE = 1e-3
# In years: a few rows that are further than this from all the others have a placeholder for a date.
_FAR = 30
# In events: a silence at the start or the end of the data is unobserved if it should have had this
# many. Chance leaves it empty once in 150 times.
_MISSED_AT_AN_END = 5
# The same for a silence in the middle, of which there are many to choose from.
_MISSED_WITHIN = 15
# A silence must also be this long: at an end, so that data kept in alternate weeks have whole
# years; and in the middle, so that data by the month have no gaps.
_SHORTEST_AT_AN_END = 15 * DAY
_SHORTEST_WITHIN = 45 * DAY
# Up to this share of the events that a silence should have had may lie in it, as misdated rows.
_MISDATED = 0.02
# In any case up to `_FEW` rows may be misdated, but no more than one in this many of the year's.
_ROWS_PER_MISDATED = 10
# "One or two" events make a year thin only if a typical year has this many times as many.
_TYPICAL_OVER_FEW = 3
# As a share of a typical year's pace: the least that shows a thin year to be in part observed.
_LEAST_PACE = 0.25
# One date stands for a whole year if more than this share of the year's rows have it.
_MOSTLY_ONE_DATE = 0.8
# `_SHORTEST_AT_AN_END` is cut down to this share of the time that the year's events span.
_SHORTEST_SHARE = 0.05

#: The start and the end of a stretch of time, on the clock of `Times`. The end is not part of it.
Span = tuple[float, float]


def year_of(clock: Floats) -> Floats:
    """Return the calendar year of each time, or NaN."""
    return month_of(clock) // 12 + 1970


def new_year(year: float) -> float:
    """Return the time at which a calendar year begins."""
    return float(start_of(np.array((year - 1970) * 12.0)))


def duration(spans: list[Span]) -> float:
    return sum(end - start for start, end in spans)


def _without(spans: list[Span], others: list[Span]) -> list[Span]:
    """Return the parts of some spans that lie in none of the others."""
    for first, last in others:
        before = [(start, min(end, first)) for start, end in spans if start < first]
        after = [(max(start, last), end) for start, end in spans if end > last]
        spans = sorted(before + after)
    return spans


def of_a_subset(clocks: Floats, own: list[Span], whole: list[Span]) -> list[Span]:
    """Return the observed spans of some chosen events, given their `own` and the `whole` file's.

    A few deaths cannot show that a file ends in March, or that a year with none was observed. So
    the file's spans hold, but for stretches that are improbably empty of the chosen events, as
    when their kind was not yet recorded. If that changes next to nothing, their own spans stay,
    so that the answer is the same as for a file of those events alone.
    """
    # This is the time that is in both. If there is none, no pace can be measured.
    shared = _without(own, _without(own, whole))
    if not shared:
        return own
    pace = len(clocks) / duration(shared)
    # `ptp` of the two places in the ascending clocks is the number of events between them.
    unrecorded = [
        (start, end)
        for start, end in _without(whole, own)
        if special.pdtr(np.ptp(clocks.searchsorted([start, end])), pace * (end - start))
        < _IMPROBABLE
    ]
    spans = _without(whole, unrecorded)
    difference = duration(_without(spans, own)) + duration(_without(own, spans))
    # A difference too short to count as a silence is next to nothing.
    return spans if difference > _SHORTEST_WITHIN else own


def is_telling_silence(span: Span, pace: float) -> bool:
    """Tell whether events that come at this pace would hardly leave a stretch of time empty."""
    length = span[1] - span[0]
    return length > _SHORTEST_WITHIN and pace * length >= _MISSED_WITHIN


def observed(clocks: Floats, resolution: int) -> list[Span]:
    """Find the observed spans from ascending times. `resolution` is their step in months, or 0."""
    calendar_year = year_of(clocks)
    years = _observed_years(clocks)
    by_year = {year: clocks[calendar_year == year] for year in years}
    spans: list[Span] = []
    for year in years:
        own = by_year[year]
        # Dates that give only their year cannot show that part of it was missed.
        if resolution == 12 or gives_only_its_year(own):
            found = [(new_year(year), new_year(year + 1))]
        else:
            expectation = _Expectation(year, by_year)
            begins_run = year - 1 not in by_year
            ends_run = year + 1 not in by_year
            found = list(_parts_of_year(year, own, expectation, resolution, begins_run, ends_run))
        for start, end in found:
            # A span that touches the one before it is joined to that.
            if spans and spans[-1][1] >= start:
                start = spans.pop()[0]
            spans.append((start, end))
    return spans


def _observed_years(clocks: Floats) -> list[int]:
    """List the calendar years in which events were recorded, from their ascending times."""
    calendar_year = year_of(clocks).astype(np.int64)
    is_kept = _without_placeholders(calendar_year)
    clocks, calendar_year = clocks[is_kept], calendar_year[is_kept]
    first = int(calendar_year[0])
    counts = np.bincount(calendar_year - first)
    # The typical year is that of the median event, so that many thin years cannot outvote it.
    typical = float(np.median(counts[calendar_year - first]))

    # `counts` has each year's events, from the first year on. A run of thin years is judged as a
    # whole, and stays observed if chance could well have left it so empty.
    is_thin = counts <= max(_THIN * typical, min(_FEW, typical / _TYPICAL_OVER_FEW))
    is_observed = np.ones(len(counts), bool)
    for start, stop in _runs_of(is_thin):
        chance = special.pdtr(counts[start:stop].sum(), typical * (stop - start))
        is_observed[start:stop] = chance >= _IMPROBABLE

    # A year that the data only just enter, or only just leave, is thin and yet in part observed.
    was_observed = np.pad(is_observed, 1)  # so [at] is the year before, and [at + 2] the next
    for at in np.flatnonzero(~is_observed & (counts > _FEW)).tolist():
        own = clocks[calendar_year == first + at]
        # These are the times from its median event back to an observed year before it, and on to
        # one after it. They are infinite where there is no such year.
        entered = np.median(own) - new_year(first + at) if was_observed[at] else np.inf
        left = new_year(first + at + 1) - np.median(own) if was_observed[at + 2] else np.inf
        # Half of its events lie that near to the observed year. They must come at a usual pace.
        is_observed[at] = len(own) / 2 >= _LEAST_PACE * typical * min(entered, left) / _MEAN_YEAR
    return [first + at for at in np.flatnonzero(is_observed).tolist()]


def _without_placeholders(calendar_year: Ints) -> Flags:
    """Tell which of the ascending years belong with the most rows, and not decades from them."""
    era = np.append(0, np.cumsum(np.diff(calendar_year) > _FAR))
    return np.asarray(era == np.bincount(era).argmax())


def _runs_of(flags: Flags) -> Iterator[tuple[int, int]]:
    """Yield the start and the stop of each run of true values."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return zip(changes[::2], changes[1::2], strict=True)


def gives_only_its_year(clocks: Floats) -> bool:
    """Tell whether most of a year's rows have one date, which then stands for the whole year.

    Those rows must all have the same time of day too, or they are a real busy day. If the year has
    other dates, more than `_FEW` rows must share this one, as fewer could do so by chance.
    """
    if not len(clocks):
        return False
    days, counts = np.unique(clocks // DAY, return_counts=True)
    usual_day = days[counts.argmax()]
    has_one_time = np.ptp(clocks[clocks // DAY == usual_day]) == 0
    is_most = counts.max() > _MOSTLY_ONE_DATE * len(clocks)
    return bool(has_one_time and is_most and (len(days) == 1 or counts.max() > _FEW))


class _Expectation:
    """How many events a stretch of one year should have had, going by the other years.

    If there is no other year that gives its dates, the year's own average pace must do.
    """

    def __init__(self, year: int, by_year: dict[int, Floats]) -> None:
        # The other years' events are moved to the same days of this year.
        others = [
            clocks - new_year(other) + new_year(year)
            for other, clocks in by_year.items()
            if other != year and not gives_only_its_year(clocks)
        ]
        self._n_others = len(others)
        self._on_same_days = np.sort(np.concatenate(others)) if others else np.empty(0)
        own = by_year[year]
        # The events are taken to span at least a day, so that the pace is finite.
        self._own_pace = len(own) / max(float(np.ptp(own)), DAY) if len(own) > 1 else 0.0
        self.knows_the_seasons = bool(others)

    def between(self, start: Floats | float, end: Floats | float) -> Floats:
        """Return how many events should lie from each start to its end."""
        if not self.knows_the_seasons:
            return np.asarray(self._own_pace * np.subtract(end, start))
        before, through = (np.searchsorted(self._on_same_days, each) for each in (start, end))
        return np.asarray((through - before) / self._n_others)


def _parts_of_year(
    year: int,
    clocks: Floats,
    expectation: _Expectation,
    resolution: int,
    begins_run: bool,
    ends_run: bool,
) -> Iterator[Span]:
    """Yield the observed spans of one year, given its events' ascending times.

    `begins_run` and `ends_run` say that the year before it, or the year after, was not observed.
    """
    start, end = new_year(year), new_year(year + 1)
    if not len(clocks):
        # It was found to be observed all the same, as events are so rare that chance explains it.
        yield start, end
        return
    # An event's day, or its month in data by the month, was observed as a whole.
    # `opens` and `closes` have the start and the end of that time for each event.
    opens = start_of(month_of(clocks)) if resolution else clocks // DAY * DAY
    closes = start_of(month_of(clocks) + resolution) if resolution else opens + DAY
    shortest = min(_SHORTEST_AT_AN_END, _SHORTEST_SHARE * (closes[-1] - opens[0]))

    # The start moves up to the first event that is not misdated, if the silence before that is
    # telling and long enough. Next to an observed year it is judged as one in the middle.
    least_missed = _MISSED_AT_AN_END if begins_run else _MISSED_WITHIN
    n_early = _misdated_count(expectation.between(start, opens), least_missed)
    if n_early is not None and opens[n_early] - start > (
        shortest if begins_run else _SHORTEST_WITHIN
    ):
        start = _rounded_to_month(float(opens[n_early]), expectation, direction=-1)

    # The end moves back in the same way.
    least_missed = _MISSED_AT_AN_END if ends_run else _MISSED_WITHIN
    n_late = _misdated_count(expectation.between(closes[::-1], end), least_missed)
    if n_late is not None and end - closes[-1 - n_late] > (
        shortest if ends_run else _SHORTEST_WITHIN
    ):
        end = _rounded_to_month(float(closes[-1 - n_late]), expectation, direction=1)
    # If the two have crossed, no event is taken to be misdated.
    if end <= start:
        start, end = float(opens[0]), float(closes[-1])

    # Last, the year is cut at each long silence between two events. With no other year to go by, a
    # silence may be a quiet season, and so is not cut out.
    is_silence = (
        (opens[1:] - closes[:-1] > _SHORTEST_WITHIN) & (closes[:-1] > start) & (opens[1:] < end)
    )
    is_silence &= expectation.between(closes[:-1], opens[1:]) >= _MISSED_WITHIN
    if expectation.knows_the_seasons:
        for at in np.flatnonzero(is_silence):
            yield start, _rounded_to_month(float(closes[at]), expectation, direction=1)
            start = _rounded_to_month(float(opens[at + 1]), expectation, direction=-1)
    yield start, end


def _misdated_count(missed: Floats, least_missed: float) -> int | None:
    """Decide where a year's recording begins or ends, going inward from that end of the year.

    ``missed[k]`` is how many events should lie outside the `k`th event from that end. Return how
    many of the outermost events are misdated, or None if the recording reaches the end. The choice
    is the likeliest under a pace of `_MISDATED` times the usual one in the silence.
    """
    n_outside = np.arange(len(missed))
    # This is the Poisson log likelihood ratio of that low pace against the usual one. For an empty
    # silence it is about the events missed, so it can be held against `least_missed`.
    evidence = missed * (1 - _MISDATED) + n_outside * np.log(_MISDATED)
    most_misdated = np.maximum(_MISDATED * missed, min(_FEW, len(missed) // _ROWS_PER_MISDATED))
    evidence[n_outside > most_misdated] = -np.inf
    best = int(evidence.argmax())
    return best if evidence[best] >= least_missed else None


def _rounded_to_month(clock: float, expectation: _Expectation, direction: int) -> float:
    """Move the edge of a span outward to that of its month, if the days between may be chance.

    `direction` is -1 for a span's start, which moves earlier, and 1 for its end.
    """
    # An end is not part of its span, so its month is that of the microsecond before it.
    month = month_of(np.array(clock if direction < 0 else clock - 1))
    edge = float(start_of(month if direction < 0 else month + 1))
    missed = expectation.between(min(clock, edge), max(clock, edge))
    # Chance leaves the days empty about once in 12 times at this limit, and more often below it.
    return edge if missed < _MISSED_AT_AN_END / 2 else clock
