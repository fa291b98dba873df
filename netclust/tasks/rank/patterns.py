"""What stands out among a corridor's events, against those of the whole area.

An *aspect* puts the events in *classes*: by the time of day, by the day of the week, or by the
values of one of the user's columns. A class *stands out* on a corridor if it has a clearly larger
share of the events there than in the whole area, and by more than chance.

If a corridor were like the rest, its events would be a random draw from the area's, so the number
in a class would be hypergeometric: that is Fisher's exact test. Every class of every aspect is
tried on each corridor, so Bonferroni's rule multiplies each p-value by the number of tries. Where
no corridor differs, the chance that anything at all stands out is then at most `FALSE_ALARM_RATE`.

Rows at one place and time are *probably one event*, such as a crash's casualties. They are no
separate evidence, so the test takes one of them. The figures that are shown count every row.

A *corridor* is a listed run of street, known by its rank from 1. A *clock* is a time in
microseconds from 1970, which is also the unit of `HOUR`, `DAY` and `WEEK`. `FIRST_MONDAY` is the
clock at which a Monday began.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from netclust.model.times import DAY, FIRST_MONDAY, HOUR, MOMENTS, WEEK
from netclust.study import columns
from netclust.study.period import Period
from netclust.study.study import Study
from netclust_storage.compiling import Floats, Ints

#: How many of the first corridors are looked at. Each one more would weaken the test of the rest.
CORRIDORS = 5
FALSE_ALARM_RATE = 0.05
#: The names of the aspects that come from the events' times.
HOURS = "time of day"
WEEKDAYS = "day of the week"
# A class must have at least this many times its share in the area. With thousands of events, a
# smaller difference can be beyond chance and still be of no use to anyone.
_LEAST_RATIO = 1.25
# Only so many of a column's commonest values are tried, so that a column of ids does no harm.
_MOST_VALUES = 30
#: The parts of the day, by the hour at which each begins. Two of them are the rush hours.
_PARTS_OF_DAY = {
    0: "between midnight and 06:00",
    6: "between 06:00 and 10:00",
    10: "between 10:00 and 16:00",
    16: "between 16:00 and 20:00",
    20: "between 20:00 and midnight",
}
#: The class of each day from Monday on. Saturday and Sunday are one, as their traffic is alike.
_DAYS = (
    "on a Monday",
    "on a Tuesday",
    "on a Wednesday",
    "on a Thursday",
    "on a Friday",
    "at the weekend",
    "at the weekend",
)
_COLUMNS = {
    "corridor": "int64",
    "aspect": "string",
    "value": "string",
    "events": "int64",
    "of": "int64",
    "share": "float64",
    "area_share": "float64",
    "p_value": "float64",
}


class Aspect(NamedTuple):
    """One way to put the rows in classes."""

    name: str
    #: The class of each row of the input as text, or a blank if that is not known.
    classes: "pd.Series[str]"
    #: For an aspect of time, the number of each row's day. It is None for a column.
    days: Floats | None = None


def aspects_of(study: Study, column_names: Sequence[str]) -> list[Aspect]:
    """Return the aspects that the study's times allow, and one for each of the named columns."""
    aspects = [] if study.period is None else _aspects_of_time(study.period)
    for name in dict.fromkeys(column_names):  # each name once, in the order given
        # "describe_by" is the option that an error names, if there is no such column.
        values = columns.row_values(study.source, name, "describe_by")
        # Converting first makes 2.0 read as 2, in a column of whole numbers that has blanks.
        words = values.convert_dtypes().astype("string").str.strip().replace("", pd.NA)
        aspects.append(Aspect(name, words.reset_index(drop=True)))
    return aspects


def _aspects_of_time(period: Period) -> list[Aspect]:
    """Return the time of day and the day of the week, as far as the times really give them."""
    times = period.times
    # Dates that stand for whole months or years, and so have a `resolution`, fall on an arbitrary
    # day. And the hours and days of a clock in UTC (`is_universal`) are not those that people on
    # the street would know.
    if not period.is_dated or times.resolution or period.has_only_years or times.is_universal:
        return []
    days = np.floor(times.clock / DAY)
    # A row's vagueness is the length of the day or month that is all it gives, or else 0.
    vagueness = np.broadcast_to(times.vagueness, times.clock.shape)
    aspects = []
    if times.kind == MOMENTS:  # dates with a time of day
        hours = np.where(vagueness == 0, times.clock % DAY / HOUR, np.nan)
        aspects.append(Aspect(HOURS, _binned(hours, _PARTS_OF_DAY), days))
    weekdays = np.where(vagueness <= DAY, (times.clock - FIRST_MONDAY) % WEEK / DAY, np.nan)
    return [*aspects, Aspect(WEEKDAYS, _binned(weekdays, dict(enumerate(_DAYS))), days)]


def _binned(values: Floats, names: dict[int, str]) -> "pd.Series[str]":
    """Name the bin of each value, or give a blank for NaN. `names` goes by where bins begin."""
    bins = pd.cut(values, [*names, np.inf], right=False, labels=list(names.values()), ordered=False)
    return pd.Series(bins).astype("string")


def standing_out(
    aspects: Sequence[Aspect], rows: Ints, corridor: Ints, likely_event: Ints
) -> pd.DataFrame:
    """Return a row for each class that stands out on one of the first `CORRIDORS`, by corridor.

    The three arrays go by event: its row of the input, its corridor's rank or 0, and a number that
    is shared by those that are probably one event. So many `events` `of` the `corridor`'s have
    the class `value` of an `aspect`, which is a `share` against the whole area's `area_share`. The
    `p_value` allows for all the tries, and a corridor's surest finding comes first.
    """
    events = pd.DataFrame({"corridor": corridor, "likely_event": likely_event}, index=rows)
    tries = [each for aspect in aspects for each in _tries(aspect, events)]
    table = pd.DataFrame(tries, columns=list(_COLUMNS)).astype(_COLUMNS)
    table["p_value"] *= len(table)  # Bonferroni's rule
    is_clear = table["share"] >= _LEAST_RATIO * table["area_share"]
    found = table[is_clear & (table["p_value"] <= FALSE_ALARM_RATE)]
    return found.sort_values(["corridor", "p_value"], kind="stable", ignore_index=True)


def _tries(aspect: Aspect, events: pd.DataFrame) -> Iterator[dict[str, object]]:
    """Yield the figures and the plain p-value of each class of an aspect on each first corridor.

    `events` is indexed by row of the input, and has `corridor` and `likely_event`. Those whose
    class is not known are left out. The figures count the `known` rows, and the test the `separate`
    ones.
    """
    known = events.assign(value=aspect.classes[events.index]).dropna()
    known["day"] = np.nan if aspect.days is None else aspect.days[known.index]
    in_area = known["value"].value_counts().sort_index()
    if len(in_area) < 2:  # all are alike, so nothing can differ
        return
    separate = _one_of_each_event(known)
    separate_in_area = separate["value"].value_counts()
    for rank in range(1, CORRIDORS + 1):
        values_there = known["value"][known["corridor"] == rank]
        separate_there = separate[separate["corridor"] == rank]
        if separate_there.empty:
            continue
        for value, n_in_area in in_area.nlargest(_MOST_VALUES).items():
            n_there = int((values_there == value).sum())
            evidence = _evidence(separate_there["day"][separate_there["value"] == value])
            # The survival function at one less is the chance of this many or more, when N events
            # are drawn from the area's M, of which n are in the class.
            p_value = stats.hypergeom.sf(
                evidence - 1,
                M=len(separate),
                n=separate_in_area.get(value, 0),
                N=len(separate_there),
            )
            yield {
                "corridor": rank,
                "aspect": aspect.name,
                "value": value,
                "events": n_there,
                "of": len(values_there),
                "share": n_there / len(values_there),
                "area_share": n_in_area / len(known),
                "p_value": p_value,
            }


def _one_of_each_event(known: pd.DataFrame) -> pd.DataFrame:
    """Take one row at random from those that are probably one event.

    The rows are first put in order of their class, and the seed is fixed, so that the order of the
    user's rows has no say.
    """
    in_order = known.sort_values(["likely_event", "value", "corridor"])
    return in_order.sample(frac=1, random_state=0).drop_duplicates("likely_event")


def _evidence(days: "pd.Series[float]") -> int:
    """Count a corridor's events of one class, given their days, with the busiest day's as one.

    One riot or one icy morning would otherwise pass for a pattern of every week. The days are NaN
    for an aspect that is not of time, and every event then counts.
    """
    on_each_day = days.value_counts()
    return len(days) if on_each_day.empty else len(days) - int(on_each_day.max()) + 1
