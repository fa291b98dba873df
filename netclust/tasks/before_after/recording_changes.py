"""Signs that events were recorded differently after the works than before them.

A new report form, threshold or geocoder changes the counts with no change on the street. Comparing
with untreated places allows for that only if it affected those as it did the schemes.

A *scheme* is a treated place, and its *works* are the time in which it was built. A *target* is an
event of the kind that the study is about. Events count at *sites*: short segments of street, and
junctions' nodes. A *clock* is a time in microseconds from 1970.
"""

from itertools import pairwise

import numpy as np

from netclust import phrasing
from netclust.model.points import NOT_SELECTED, SAME_EVENT
from netclust.notes import Level, Note
from netclust.output import text
from netclust.study import recording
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


def warning(found: Appraisal) -> Note | None:
    """Warn if the whole area's records differ on the two sides of the middle scheme's works."""
    all_works = sorted(scheme.works for scheme in found.evaluated if scheme.works is not None)
    works = all_works[len(all_works) // 2]
    study, events = found.study, found.events
    is_wanted = ~np.isin(study.source.placement.edge, (NOT_SELECTED, SAME_EVENT))
    is_wanted &= ~found.period.is_outside
    is_untreated = found.is_untreated[events.site]
    clock = events.clock[is_untreated]
    is_at_junction = found.layout.is_junction[events.site[is_untreated]]

    signs = [
        _rate(found, clock[events.is_target[is_untreated]], works),
        _share(
            "could not be put on a street",
            ~study.is_counted[is_wanted],
            study.clock[is_wanted],
            works,
        ),
        _share("were placed at a junction", is_at_junction, clock, works),
        _share(
            "were of the kind that is counted",
            events.is_target[is_untreated],
            clock,
            works,
            by_factor=True,
        ),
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


def _rate(found: Appraisal, clock: Floats, works: Works) -> str | None:
    """Describe a great change in the yearly rate of some events: over the works, or in one year."""
    period = found.period
    before = int(np.sum(clock < works.start))
    after = int(np.sum(clock >= works.end))
    years_before = period.years_within(-np.inf, works.start)
    years_after = period.years_within(works.end, np.inf)
    if _differ(before, years_before, after, years_after, _SUSPECT_FACTOR):
        return (
            f"Away from the sites, {phrasing.events()} went from "
            f"{text.rounded(before / years_before)} a year to {text.rounded(after / years_after)}."
        )
    whole_years = [year for year in period.years if year not in period.partial_years]
    year = recording.year_of(clock)
    for first, second in pairwise(whole_years):
        earlier = int(np.sum(year == first))
        later = int(np.sum(year == second))
        if _differ(earlier, 1, later, 1, _SUSPECT_JUMP):
            return (
                f"Away from the sites, {phrasing.events()} went from {earlier:,} in {first} to "
                f"{later:,} in {second}."
            )
    return None


def _differ(first: int, first_size: float, second: int, second_size: float, factor: float) -> bool:
    """Tell whether two counts, each over its own size, differ by a factor and beyond chance."""
    # Were the rates equal, the first count would be a binomial share of the two together.
    due_share = first_size / (first_size + second_size)
    total = first + second
    deviation = np.sqrt(total * due_share * (1 - due_share))
    lower, higher = sorted([first / first_size, second / second_size])
    return bool(
        higher > factor * lower and abs(first - total * due_share) > _DEVIATIONS * deviation
    )


def _share(
    what: str, has_it: Flags, clock: Floats, works: Works, *, by_factor: bool = False
) -> str | None:
    """Describe a change in the share of some rows that have a trait, if it is large.

    It is measured as a difference of shares or, `by_factor`, as their ratio.
    """
    before, after = has_it[clock < works.start], has_it[clock >= works.end]
    if not len(before) or not len(after):
        return None
    factor = _SUSPECT_FACTOR if by_factor else 1
    if not _differ(int(before.sum()), len(before), int(after.sum()), len(after), factor):
        return None
    if not by_factor and abs(after.mean() - before.mean()) < _SUSPECT_SHARE:
        return None
    return (
        f"Before the works {text.percent(before.mean())} of the rows {what}, and after them "
        f"{text.percent(after.mean())}."
    )
