"""Which of the listed places are rising or falling against the whole area.

If a place only follows the area, each of its events falls in a year with the same chances as the
area's do. The test is of the sum of its events' years, as in the Cochran-Armitage test for trend,
and that sum's distribution is found exactly. Thousands of places are tested, so Benjamini and
Hochberg's rule keeps down the share of the flags that are false.

Years are counted back from the end of the period, so year 0 is the last twelve months and every
year has all the seasons. A table of *counts* has a row for each place and a column for each year.
A *target* is an event of the kind that is ranked by.

A *place* is a corridor or a junction. `area_shares` is the share of the whole area's targets in
each year. An event's `years_ago` is its year, or -1 if it has none. A *deviate* is a number of
standard deviations: `ndtr` gives the normal chance of being below one, and `ndtri` is its inverse.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft, special, stats

from netclust.forecast.events import Events
from netclust_storage.compiling import Floats, Ints

RISING = "rising"
FALLING = "falling"
#: On average, at most this share of the flagged places only follow the area.
FALSE_DISCOVERY_RATE = 0.05
# In events: a place with fewer could hardly be flagged, and testing it would weaken the others.
_LEAST_EVENTS = 5
# The unsteadiness is measured on the places with this many events a year, if there are so many.
_BUSY_YEAR = 5
_ENOUGH_BUSY_PLACES = 20
# A Fourier transform cannot tell a smaller chance than this from 0.
_LEAST_CHANCE = 1e-13
# The logarithm of a yearly factor is sought within plus or minus this, by so many halvings.
_STEEPEST = 5.0
_HALVINGS = 24


class Trends(NamedTuple):
    """The columns that a list of places gets. Both are blank for a place that was not tested."""

    #: `RISING`, `FALLING` or blank.
    trend: "pd.api.extensions.ExtensionArray"
    #: The change in a year against the area's, where 0.1 is a tenth more.
    yearly_change: Floats


def of_lists(events: Events, owners: list[Ints], sizes: list[int]) -> list[Trends] | None:
    """Test the places of several lists as one family. With under two years, return None.

    For each list, `owners` gives the place of every event or -1, and `sizes` how many places it
    has. The result has a `Trends` for each list.
    """
    # Rows that are probably one event, such as a crash's casualties, count once.
    usable = np.flatnonzero(events.is_target & (events.years_ago >= 0))
    _, first = np.unique(events.likely_event[usable], return_index=True)
    usable = usable[first]
    year = events.years_ago[usable]
    if len(np.unique(year)) < 2:
        return None
    area_shares = np.bincount(year) / len(year)

    tables = []
    for owner, size in zip(owners, sizes, strict=True):
        table = np.zeros((size + 1, len(area_shares)), np.int64)
        np.add.at(table, (owner[usable], year), 1)  # an event of no place goes in the spare row
        tables.append(table[:-1])
    counts = np.vstack(tables)

    is_tested = counts.sum(axis=1) >= _LEAST_EVENTS
    change = np.full(len(counts), np.nan)
    is_flagged = np.zeros(len(counts), bool)
    if is_tested.any():
        change[is_tested] = _yearly_changes(counts[is_tested], area_shares)
        adjusted = stats.false_discovery_control(p_values(counts[is_tested], area_shares))
        is_flagged[is_tested] = adjusted <= FALSE_DISCOVERY_RATE
    trend = pd.array(np.where(change > 0, RISING, FALLING), "string")
    trend[~is_flagged] = pd.NA
    # The lists' places were stacked in one table, and are now parted again.
    stops = np.cumsum(sizes)
    return [
        Trends(trend[stop - size : stop], change[stop - size : stop])
        for size, stop in zip(sizes, stops, strict=True)
    ]


def p_values(counts: Ints, area_shares: Floats) -> Floats:
    """Return each place's two-sided chance of so strong a trend, were it to follow the area.

    Good and bad years come with no trend too, and more so than chance alone would have it. So the
    exact chance is made a normal deviate, which is shrunk by that unsteadiness.
    """
    totals = counts.sum(axis=1)
    year_sums = counts @ np.arange(len(area_shares))
    # A place's tail is the chance of a sum of years as low as its own, or as high, whichever is
    # less. Places with the same total have the same distribution of sums.
    tail = np.empty(len(counts))
    for total in np.unique(totals).tolist():
        chances = _chances_of_sums(area_shares, total)
        own = year_sums[totals == total]
        at_most = chances.cumsum()[own]
        at_least = chances[::-1].cumsum()[::-1][own]
        tail[totals == total] = np.minimum(at_most, at_least)
    # Both tails include the sum that was seen, so the lesser may pass a half. That means no trend,
    # and the clip makes its deviate 0.
    deviate = -special.ndtri(np.clip(tail, _LEAST_CHANCE, 0.5))
    # Where the tail is too small to compute, the normal approximation is used if it says more.
    far_out = np.maximum(deviate, np.abs(_trend_deviates(counts, area_shares)))
    deviate = np.where(tail <= _LEAST_CHANCE, far_out, deviate)
    events_a_year = totals / np.count_nonzero(area_shares)
    # This is the variance of a year's count over that which chance alone would give.
    inflation = 1 + _unsteadiness(counts, area_shares) * events_a_year
    return np.asarray(2 * special.ndtr(-deviate / np.sqrt(inflation)))


def _chances_of_sums(area_shares: Floats, n_events: int) -> Floats:
    """Return the chance of each sum, from 0 up, that the years of so many events can have.

    That is the shares convolved with themselves, which is a power of their Fourier transform.
    """
    n_sums = n_events * (len(area_shares) - 1) + 1
    # The transform has room for every sum, so that none wraps round.
    size = fft.next_fast_len(n_sums, real=True)
    return np.asarray(fft.irfft(fft.rfft(area_shares, size) ** n_events, size)[:n_sums])


def _trend_deviates(counts: Ints, area_shares: Floats) -> Floats:
    """Return how many standard deviations each place's sum of years is from what is usual."""
    years = np.arange(len(area_shares))
    # Following the area, one event's year has the variance `area_shares @ centred**2`, and a sum of
    # n events has n times that.
    centred = years - area_shares @ years
    return np.asarray(counts @ centred / np.sqrt(counts.sum(axis=1) * (area_shares @ centred**2)))


def _unsteadiness(counts: Ints, area_shares: Floats) -> float:
    """Estimate the relative variance of a place's true rate from year to year, trend apart.

    A variance v multiplies Pearson's chi-square by ``1 + v * events a year``. Each busy place gives
    an estimate from what a trend leaves of its chi-square, and the median ignores real steps.
    """
    has_events = area_shares > 0
    n_years = np.count_nonzero(has_events)
    counts = counts[counts.sum(axis=1) >= _BUSY_YEAR * n_years]
    degrees_of_freedom = n_years - 2  # the total and the trend take one each
    if degrees_of_freedom < 1 or len(counts) < _ENOUGH_BUSY_PLACES:
        return 0.0  # there is too little to estimate it from, so no allowance is made
    totals = counts.sum(axis=1)
    due = np.outer(totals, area_shares[has_events])
    chi_square = ((counts[:, has_events] - due) ** 2 / due).sum(axis=1)
    chi_square -= _trend_deviates(counts, area_shares) ** 2
    # The places' median is taken, so each is compared with the median of chance's chi-square. Then
    # the formula above is solved for v, which cannot be negative.
    inflation = chi_square / stats.chi2.median(degrees_of_freedom)
    return max(float(np.median((inflation - 1) / (totals / n_years))), 0.0)


def _yearly_changes(counts: Ints, area_shares: Floats) -> Floats:
    """Return the likeliest steady change a year in each place's share of the area's events.

    It is the one under which the events' mean year is as seen. Each place gets one more event at
    the area's mean, so that the answer is finite even if all of its own are in one year.
    """
    years = np.arange(len(area_shares))
    mean_seen = (counts @ years + area_shares @ years) / (counts.sum(axis=1) + 1)
    # Bisect for `growth`, the logarithm of the yearly factor. The result is that factor less 1.
    low = np.full(len(counts), -_STEEPEST)
    high = np.full(len(counts), _STEEPEST)
    for _ in range(_HALVINGS):
        growth = (low + high) / 2
        # Years count backwards, so growth makes the higher ones rarer.
        chances = area_shares * np.exp(-np.outer(growth, years))
        is_too_slow = chances @ years / chances.sum(axis=1) > mean_seen
        low = np.where(is_too_slow, growth, low)
        high = np.where(is_too_slow, high, growth)
    return np.asarray(np.expm1((low + high) / 2))
