"""Signs that events were recorded differently after the works than before them.

A new report form, threshold or geocoder changes the counts with no change on the street. Comparing
with untreated places allows for that only if it affected those as it did the schemes.

A *scheme* is a treated place, and its *works* are the time in which it was built. A *target* is an
event of the kind that the study is about. Events count at *sites*: short segments of street, and
junctions' nodes. A *clock* is a time in microseconds from 1970. The *dispersion* is a count's
variance over its mean: 1, unless an event may have several rows.

An `Appraisal` is all that the study found. Its `is_untreated` flags the sites that are neither in a
scheme nor near one. `phrasing.events` gives the user's word for the events.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from netclust import phrasing
from netclust.model.points import NOT_SELECTED, SAME_EVENT
from netclust.notes import Level, Note
from netclust.output import text
from netclust.study import recording
from netclust.study.period import Period
from netclust.tasks.before_after.analysis import Appraisal
from netclust.tasks.before_after.works import Works
from netclust_storage.compiling import Flags, Floats

# A difference is no chance if it is this many standard deviations. Several are looked for.
_DEVIATIONS = 4
# A rate or a share is suspect if it changed by this factor, which real trends seldom do so fast.
_SUSPECT_FACTOR = 1.3
# A share of the rows that are lost or moved is suspect if it changed by this much.
_SUSPECT_SHARE = 0.1
# The targets' rate in one whole year is suspect if it is this factor from that of the next.
_SUSPECT_JUMP = 1.5


class _Sides(NamedTuple):
    """What parts before from after, and the dispersion of the counts on each side."""

    works: Works
    dispersion: float


class _Rate(NamedTuple):
    """Some events, out of so many years or so many rows."""

    events: int
    size: float

    @property
    def value(self) -> float:
        """The events for each year, or each row."""
        return self.events / self.size


def warning(found: Appraisal) -> Note | None:
    """Warn if the whole area's records differ on the two sides of the middle scheme's works."""
    # Schemes differ in date, so the works with the median start stand for them all.
    all_works = sorted(scheme.works for scheme in found.evaluated if scheme.works is not None)
    works = all_works[len(all_works) // 2]
    study, events = found.study, found.events
    # These are the rows that the user meant to count. Any other has, in place of an edge, a code
    # for why it was kept off the network; or its date is outside the period.
    is_wanted = ~np.isin(study.source.placement.edge, (NOT_SELECTED, SAME_EVENT))
    is_wanted &= ~found.period.is_outside
    is_untreated = found.is_untreated[events.site]
    clock = events.clock[is_untreated]
    is_at_junction = found.layout.is_junction[events.site[is_untreated]]
    is_target = events.is_target[is_untreated]
    sides = _Sides(works, events.dispersion)

    signs = [
        _rate(found.period, clock[is_target], sides),
        _share("were on no street", ~study.is_counted[is_wanted], study.clock[is_wanted], sides),
        _share("were placed at a junction", is_at_junction, clock, sides),
        _share("were of the kind that is counted", is_target, clock, sides, by_factor=True),
    ]
    if not (seen := [sign for sign in signs if sign is not None]):
        return None
    return Note(
        "recording-changed",
        Level.WARNING,
        f"The way of recording may have changed between the periods. {' '.join(seen)} The "
        "comparison allows for this only if it affected the sites and other streets alike.",
        "To keep to years that were recorded alike, use `since=` and `until=`.",
    )


def _rate(period: Period, clock: Floats, sides: _Sides) -> str | None:
    """Describe a great change in the yearly rate of some events: over the works, or in one year."""
    before = _Rate(
        int(np.sum(clock < sides.works.start)), period.years_within(-np.inf, sides.works.start)
    )
    after = _Rate(
        int(np.sum(clock >= sides.works.end)), period.years_within(sides.works.end, np.inf)
    )
    if _differ(before, after, _SUSPECT_FACTOR, sides.dispersion):
        return (
            f"Away from the sites, {phrasing.events()} went from {text.rounded(before.value)} a "
            f"year to {text.rounded(after.value)}."
        )
    whole_years = [year for year in period.years if year not in period.partial_years]
    year = recording.year_of(clock)
    for first, second in pairwise(whole_years):
        earlier = _Rate(int(np.sum(year == first)), size=1)
        later = _Rate(int(np.sum(year == second)), size=1)
        if _differ(earlier, later, _SUSPECT_JUMP, sides.dispersion):
            return (
                f"Away from the sites, {phrasing.events()} went from {earlier.events:,} in {first} "
                f"to {later.events:,} in {second}."
            )
    return None


def _share(
    what: str, has_it: Flags, clock: Floats, sides: _Sides, *, by_factor: bool = False
) -> str | None:
    """Describe a change in the share of some rows that have a trait, if it is large.

    It is measured as a difference of shares or, `by_factor`, as their ratio.

    `has_it` flags the rows with the trait, `clock` has their times, and `what` ends the words "of
    the rows". The change must be beyond chance, and then a ratio must pass `_SUSPECT_FACTOR` or a
    difference `_SUSPECT_SHARE`. A factor of 1 tests for chance alone.
    """
    before, after = (
        _Rate(int(has_it[is_on_side].sum()), size=int(is_on_side.sum()))
        for is_on_side in (clock < sides.works.start, clock >= sides.works.end)
    )
    if not before.size or not after.size:
        return None
    if not _differ(before, after, _SUSPECT_FACTOR if by_factor else 1, sides.dispersion):
        return None
    if not by_factor and abs(after.value - before.value) < _SUSPECT_SHARE:
        return None
    return (
        f"Before the works {text.percent(before.value)} of the rows {what}, and after them "
        f"{text.percent(after.value)}."
    )


def _differ(first: _Rate, second: _Rate, factor: float, dispersion: float) -> bool:
    """Tell whether two rates differ by more than a factor, and beyond chance."""
    # Were the rates equal, the first count would be a binomial share of the two together.
    due_share = first.size / (first.size + second.size)
    total = first.events + second.events
    deviation = np.sqrt(dispersion * total * due_share * (1 - due_share))
    is_beyond_chance = abs(first.events - total * due_share) > _DEVIATIONS * deviation
    lower, higher = sorted([first.value, second.value])
    return bool(higher > factor * lower and is_beyond_chance)
