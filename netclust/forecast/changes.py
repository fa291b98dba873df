"""Streets that have plainly changed, so that a forecast can follow their recent years.

A forecast counts every year alike, which is best while a street's risk holds steady. But a street
that was rebuilt two years ago has the risk of those two years. So each *candidate*, which is a
junction or a window of street from 50 m to 3 km long, is tested for a step at each new year.

The test is against the whole area. Of a steady candidate's events, the recent years should have
the same share as they have of the area's: that is the *usual share*. The *evidence* of a step is
the binomial log likelihood ratio of the share that they really have, against the usual one.

Years are counted back from the end of the period, so year 0 is the last twelve months. A *site* is
where an event counts: a short *segment* of street, or a *corner*, which is a node of a junction. A
*route* is a street as one line, and is a row of *sections*: segments, each with any carriageway
beside it. `sites.spread` shares each corner's total among the segments that meet there. The
*targets* are the events to be foretold, and an event's `weight` is 0 unless it is one. Their
`dispersion` is a total's variance over its mean, which is 1 for plain counts.

An event's site or year is -1 if it has none. Sections are numbered along the routes: `routes.route`
has each one's route, `routes.section` each segment's section, and `routes.bounds` each route's
first section and then their count. `sites.gather` gives each corner the mean of its segments'
values.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

# In metres: the windows' lengths, from one address to a whole corridor.
_WINDOWS = (50, 100, 200, 400, 800, 1600, 3200)
# The most that the chance may be of finding any change in an area where nothing has changed.
_FALSE_ALARM = 0.01
# A rate has plainly changed only if it has at least doubled or halved. All streets drift by less.
_LEAST_FACTOR = 2.0
# Its own events a year must also have changed the same way, by this factor.
_LEAST_OWN_FACTOR = 1.5
# In events: a candidate with fewer could hardly give enough evidence, so it is not tested.
_LEAST_EVENTS = 8
# In events: the recent years are taken to have had this many more at the old rate, so that a street
# with none of late still expects some.
_PRIOR_EVENTS = 2.0


class Change(NamedTuple):
    """A step in the rate of one junction, or of one stretch of a route."""

    #: The junction's number, or None for a stretch.
    junction: int | None
    #: The stretch's sections. It is empty for a junction.
    sections: range
    #: How many of the last years follow the step.
    recent_years: int
    #: What the forecast is multiplied by.
    factor: float


class _Steps(NamedTuple):
    """The likeliest step of each of some candidates."""

    recent_years: Ints
    evidence: Floats


def find(layout: Layout, events: Events) -> list[Change]:
    """Return the plain changes among the targets. No two stretches overlap."""
    is_used = (events.site >= 0) & (events.years_ago >= 0) & (events.weight > 0)
    # A step needs a year on each side of it.
    if len(np.unique(events.years_ago[is_used])) < 2:
        return []
    # Dividing by the dispersion makes totals of weights as uncertain as plain counts.
    counts = events.weight * is_used / events.dispersion
    # By year k and site: the events of the years 0 to k. So the last row has all of them.
    on_sites = np.array(
        [
            layout.sites.totals(events.site, counts * (events.years_ago <= year))
            for year in range(events.years_ago[is_used].max() + 1)
        ]
    )
    usual_shares = on_sites.sum(axis=1) / on_sites[-1].sum()

    junction_of_corner = layout.junctions.of_corner[layout.sites.corners]
    on_corners = on_sites[:, layout.segments.count :]
    on_junctions = np.array(
        [groups.sums(junction_of_corner, row, layout.junctions.count) for row in on_corners]
    )
    on_sections = np.array([layout.routes.totals(layout.sites.spread(row)) for row in on_sites])
    # A window is the sections from `first` up to `stop`. Running sums along the sections, with a 0
    # in front, give its events as one difference.
    first, stop = np.hstack([layout.routes.windows(metres) for metres in _WINDOWS])
    running = np.pad(on_sections.cumsum(axis=1), ((0, 0), (1, 0)))
    is_busy = running[-1, stop] - running[-1, first] >= _LEAST_EVENTS
    first, stop = first[is_busy], stop[is_busy]
    in_windows = running[:, stop] - running[:, first]

    # Chance gives evidence of e or more at most 2 * exp(-e) of the time (Chernoff's bound), and
    # every busy candidate is tried at every year but the oldest.
    n_candidates = len(first) + int(np.count_nonzero(on_junctions[-1] >= _LEAST_EVENTS))
    n_tests = max(n_candidates * (len(usual_shares) - 1), 1)
    least_evidence = np.log(2 * n_tests / _FALSE_ALARM)

    found = []
    steps = _likeliest_steps(on_junctions, usual_shares)
    for junction in np.flatnonzero(steps.evidence >= least_evidence).tolist():
        years = int(steps.recent_years[junction])
        factor = _factor(on_junctions[:, junction], usual_shares, years)
        found.append(Change(junction, sections=range(0), recent_years=years, factor=factor))

    steps = _likeliest_steps(in_windows, usual_shares)
    # Windows overlap, so they are taken by most evidence first, passing over any that meets a
    # stretch already taken. Each then has its ends moved to fit its change.
    is_taken = np.zeros(on_sections.shape[1], bool)
    plain = np.flatnonzero(steps.evidence >= least_evidence)
    for window in plain[np.argsort(-steps.evidence[plain], kind="stable")]:
        sections = range(first[window], stop[window])
        if is_taken[sections].any():
            continue
        years = int(steps.recent_years[window])
        room = _free_stretch(layout, is_taken, sections)
        sections = _with_best_ends(on_sections, usual_shares, years, sections, room)
        is_taken[sections] = True
        factor = _factor(on_sections[:, sections].sum(axis=1), usual_shares, years)
        found.append(Change(junction=None, sections=sections, recent_years=years, factor=factor))
    return found


def factors(layout: Layout, changes: Sequence[Change]) -> Floats:
    """Return what each site's forecast is multiplied by.

    A junction that has no change of its own takes the mean of its streets' factors.
    """
    of_section = np.ones(len(layout.routes.route))
    for change in changes:
        of_section[change.sections] = change.factor
    of_site = layout.sites.gather(of_section[layout.routes.section])
    of_corner = of_site[layout.segments.count :]  # a view, as the corners follow the segments
    junction_of_corner = layout.junctions.of_corner[layout.sites.corners]
    for change in changes:
        if change.junction is not None:
            of_corner[junction_of_corner == change.junction] = change.factor
    return of_site


def _likeliest_steps(counts: Floats, usual_shares: Floats) -> _Steps:
    """Find each candidate's step with most evidence, among those that are large enough.

    ``counts[k, c]`` is the events of candidate `c` in the years 0 to `k`, and ``usual_shares[k]``
    is the share of the area's events that those years have.
    """
    recent = counts[:-1]
    earlier = np.maximum(counts[-1] - recent, 0)  # rounding could make it negative
    recent_due = usual_shares[:-1, None] * counts[-1]
    earlier_due = counts[-1] - recent_due
    # rel_entr(x, y) is x * log(x / y), and 0 where x is.
    evidence = special.rel_entr(recent, recent_due) + special.rel_entr(earlier, earlier_due)
    # The ratio of these two products is the new rate over the old, each relative to the area's.
    new_rate = recent * earlier_due
    old_rate = earlier * recent_due
    # A street whose count held steady while the area's changed has not changed itself. Years in
    # which the area has no events were not observed, and do not count.
    n_recent = np.cumsum(np.diff(usual_shares, prepend=0) > 0)[:, None]
    # Likewise, the ratio of these two is its own events a year of late, over those earlier.
    new_count = recent * (n_recent[-1] - n_recent[:-1])
    old_count = earlier * n_recent[:-1]
    has_risen = (new_rate > _LEAST_FACTOR * old_rate) & (new_count > _LEAST_OWN_FACTOR * old_count)
    has_fallen = (old_rate > _LEAST_FACTOR * new_rate) & (old_count > _LEAST_OWN_FACTOR * new_count)
    is_large = has_risen | has_fallen
    evidence = np.where(is_large & (counts[-1] >= _LEAST_EVENTS), evidence, 0)
    # Row k is the step after which come the years 0 to k, and those are k + 1 years.
    return _Steps(recent_years=evidence.argmax(axis=0) + 1, evidence=evidence.max(axis=0))


def _factor(counts: Floats, usual_shares: Floats, recent_years: int) -> float:
    """Return one place's recent events, over those that its whole record would lead one to expect.

    ``counts[k]`` is its events in the years 0 to `k`.
    """
    due = counts[-1] * usual_shares[recent_years - 1]
    return float((counts[recent_years - 1] + _PRIOR_EVENTS) / (due + _PRIOR_EVENTS))


def _free_stretch(layout: Layout, is_taken: Flags, sections: range) -> range:
    """Widen some sections as far as their route goes, without meeting a section that is taken."""
    route = layout.routes.route[sections.start]
    start, stop = layout.routes.bounds[route : route + 2]
    taken = start + np.flatnonzero(is_taken[start:stop])
    return range(
        taken[taken < sections.start].max(initial=start - 1) + 1,
        taken[taken >= sections.stop].min(initial=stop),
    )


def _with_best_ends(
    on_sections: Floats, usual_shares: Floats, recent_years: int, window: range, room: range
) -> range:
    """Move a window's ends to where its change really ends, within the sections of `room`.

    Each section scores the log likelihood ratio of the window's share of recent events against the
    usual share. The answer is the run of sections with the highest total score.

    ``on_sections[k, s]`` is the events of section `s` in the years 0 to `k`.
    """
    recent = on_sections[recent_years - 1, room]
    earlier = on_sections[-1, room] - recent
    usual = usual_shares[recent_years - 1]
    counts = on_sections[:, window].sum(axis=1)
    # One more event at the usual share keeps this between 0 and 1.
    own = (counts[recent_years - 1] + usual) / (counts[-1] + 1)
    score = recent * np.log(own / usual) + earlier * np.log((1 - own) / (1 - usual))
    running = np.append(0, score.cumsum())
    # The run must hold the window's best section. Of equal ends, those nearest to that are taken.
    offset = window.start - room.start
    anchor = offset + int(score[offset : offset + len(window)].argmax())
    # A run's score is running[stop] - running[start], so the best has the lowest running sum up to
    # the anchor and the highest after it. Both are searched outward from the anchor.
    start = anchor - int(running[anchor::-1].argmin())
    stop = anchor + 1 + int(running[anchor + 1 :].argmax())
    return range(room.start + start, room.start + stop)
