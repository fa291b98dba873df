"""What a user must know about the period that was found: each guess, and how to overrule it.

The period is made of *spans* of time in which events were recorded, and a *gap* is the time between
two of them. A span is *imposed* if it has next to no events, and only `since=` or `until=` put it
in the period. A year is *partial* if only some of it was observed. `period.clock` has every row's
time, and `period.clocks` those of the counted rows in the period.

A span is a pair of its start and its end. `period.year` has every row's calendar year, and
`period.is_outside` flags those dated outside the period. A *target* is an event of the kind that
matters most. A `Note` is made from its code, its level, its words and any remedy.
"""

import numpy as np
import pandas as pd
from scipy import special

from netclust import phrasing
from netclust.model import checks
from netclust.notes import Level, Note
from netclust.study.period import Period, span_in_words
from netclust.study.recording import new_year
from netclust_storage.compiling import Flags

_OVERRULE = "If that is wrong, give the period with `since=` and `until=`."
# As a share of the rows: more dated outside the period are a warning, and not a mere notice.
_MANY_OUTSIDE = 0.01
# As a share of the rows: more with no date may change a yearly rate enough to matter.
_MANY_UNDATED = 0.05
# A year's share of rows with no coordinates stands out if it is this much above the other years'
# ...
_MORE_UNLOCATED = 0.1
# ... and chance would make it so high less often than this.
_IMPROBABLE = 1e-3
# A year outside the period is named if its rows with no coordinates are more than this share of an
# average year's events, and more than this many.
_SHARE_OF_A_YEAR = 0.1
_FEW_ROWS = 2
# Years are uneven if the most events are this many times the least, and this many standard
# deviations more than that.
_UNEVEN_RATIO = 2
_UNEVEN_DEVIATIONS = 4


def about(
    period: Period, *, is_counted: Flags, is_target: Flags, is_unlocated: Flags
) -> list[Note]:
    """Return the notes on a period.

    `is_counted` are the rows that it was found from, and `is_unlocated` those with no coordinates.
    """
    if not period.is_dated:
        return []
    found = [
        _years_without_coordinates(period, is_unlocated),
        _gaps(period),
        _beyond_the_events(period),
        _many_undated(period, is_counted),
        _partial_years(period),
        _rows_outside(period, is_counted),
        _rise_in_unlocated(period, is_counted, is_unlocated),
        _uneven_years(period, is_counted & is_target & ~period.is_outside),
    ]
    return [note for note in found if note is not None]


def _by_year(period: Period, rows: Flags) -> "pd.Series[int]":
    """Count these rows in each calendar year that has any."""
    return pd.Series(period.year[rows]).dropna().astype(int).value_counts().sort_index()


def _years_without_coordinates(period: Period, is_unlocated: Flags) -> Note | None:
    """Name the years that have many rows, and are left out because those have no coordinates."""
    counts = _by_year(period, is_unlocated).drop(period.years, errors="ignore")
    counts = counts[
        counts > max(_SHARE_OF_A_YEAR * len(period.clocks) / len(period.years), _FEW_ROWS)
    ]
    if counts.empty:
        return None
    return Note(
        "years-unlocated",
        Level.WARNING,
        f"Few or none of the rows of {', '.join(map(str, counts.index))} have coordinates, so "
        "those years are not part of the period.",
    )


def _gaps(period: Period) -> Note | None:
    """Warn of the time inside the period in which next to nothing was recorded."""
    if not period.gaps:
        return None
    gaps = checks.first_few([span_in_words(gap) for gap in period.gaps])
    return Note(
        "period-has-gaps",
        Level.WARNING,
        f"Next to no events were recorded in {gaps}, "
        "so that time is not part of the period. Yearly rates are for the time that is left.",
        "If a file for that time is missing, add it.",
    )


def _beyond_the_events(period: Period) -> Note | None:
    """Warn if the user's bounds add time in which next to nothing was recorded."""
    if not period.imposed:
        return None
    return Note(
        "period-beyond-events",
        Level.WARNING,
        f"Next to no events were recorded in {' or '.join(map(span_in_words, period.imposed))}, "
        "but the dates that were asked for include that time. If it was not observed, the yearly "
        "rates are too low.",
        "In that case, narrow `since=` and `until=`, or leave them out.",
    )


def _many_undated(period: Period, is_counted: Flags) -> Note | None:
    """Warn if so many counted rows have no date that they could inflate the yearly rates."""
    # The rates would be too high by the undated rows over the dated: share / (1 - share).
    is_undated = np.isnan(period.clock[is_counted & ~period.is_outside])
    if (share := is_undated.mean()) <= _MANY_UNDATED:
        return None
    return Note(
        "many-rows-undated",
        Level.WARNING,
        f"{share:.0%} of the rows have no date, and are taken to be of {period.in_words()}. If "
        f"they are of another time, the yearly rates are {share / (1 - share):.0%} too high.",
        "To leave such rows out, give `since=`.",
    )


def _partial_years(period: Period) -> Note | None:
    """Name the years that were only partly observed, and the parts of them that were."""
    if not period.partial_years:
        return None
    parts = [
        span_in_words((max(start, new_year(year)), min(end, new_year(year + 1))))
        for year in period.partial_years
        for start, end in period.spans
        if start < new_year(year + 1) and end > new_year(year)
    ]
    return Note(
        "years-partial",
        Level.NOTICE,
        f"The events cover only part of {' and '.join(map(str, period.partial_years))} "
        f"({'; '.join(parts)}), so a count for such a year cannot be compared with the others. "
        "Yearly rates allow for it.",
        _OVERRULE,
    )


def _rows_outside(period: Period, is_counted: Flags) -> Note | None:
    """Say how many rows would have counted, but are dated outside the period."""
    is_outside = is_counted & period.is_outside
    count = np.count_nonzero(is_outside)
    if not count:
        return None
    years = checks.first_few(_by_year(period, is_outside).index.astype(str).tolist())
    subject = "1 row is" if count == 1 else f"{count:,} rows are"
    return Note(
        "dates-outside-period",
        Level.WARNING if count > _MANY_OUTSIDE * np.count_nonzero(is_counted) else Level.NOTICE,
        f"{subject} dated outside {period.in_words()}, where nearly all the others are, and not "
        f"counted (in {years}).",
        "Mend the dates, or make them blank, to have such rows counted.",
    )


def _rise_in_unlocated(period: Period, is_counted: Flags, is_unlocated: Flags) -> Note | None:
    """Point out the year that has most rows with no coordinates, if it differs from the rest."""
    unlocated = _by_year(period, is_unlocated).reindex(period.years, fill_value=0)
    rows = unlocated + _by_year(period, is_counted).reindex(period.years, fill_value=0)
    share = unlocated / rows.clip(lower=1)
    year = share.idxmax()
    n_others = rows.sum() - rows[year]
    if not n_others or not unlocated[year]:
        return None
    usual = (unlocated.sum() - unlocated[year]) / n_others
    # bdtrc(k - 1, n, p) is the chance of k or more in n binomial trials: here, of so many rows
    # without coordinates at the usual share. One more such row keeps that share above 0.
    chance = special.bdtrc(unlocated[year] - 1, int(rows[year]), min(usual + 1 / n_others, 1))
    if share[year] < usual + _MORE_UNLOCATED or chance > _IMPROBABLE:
        return None
    return Note(
        "unlocated-share-uneven",
        Level.WARNING,
        f"{share[year]:.0%} of the rows of {year} have no coordinates, against {usual:.0%} in the "
        "other years. That year will seem safer than it was, and the yearly rates are too low.",
    )


def _uneven_years(period: Period, rows: Flags) -> Note | None:
    """Warn if whole years differ so much that the way of recording may have changed."""
    whole_years = [year for year in period.years if year not in period.partial_years]
    counts = _by_year(period, rows).reindex(whole_years, fill_value=0)
    if len(counts) < 2:
        return None
    deviation = counts.max() ** 0.5  # that of a Poisson count
    if counts.max() < _UNEVEN_RATIO * counts.min() + _UNEVEN_DEVIATIONS * deviation:
        return None
    # This is the user's own word for the events, such as "crashes", if one was given.
    events = phrasing.current().plural or "such events"
    return Note(
        "years-uneven",
        Level.WARNING,
        f"{counts.idxmin()} has {counts.min():,} {events} and {counts.idxmax()} has "
        f"{counts.max():,}. The expected numbers are an average year's, so they mislead if the "
        "rows include a year that was recorded differently.",
        "To leave such a year out, use `since=`, `until=` or `where=`.",
    )
