"""What happened at every site before and after some works, and what the time before foretold.

A *site* is where an event counts: a short segment of street, or a node of a junction. The *works*
are the time in which a scheme was built, and its *footprint* is the street that it covers. Only
*targets* are counted: events of the kind that the study is about. A *clock* is a time in
microseconds from 1970.

A footprint lists its `sites` in ascending order, the share of each that it has (`cover`), and its
`events` by number. `period.years_within` gives the years that were observed between two clocks.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from netclust import progress
from netclust.forecast import baseline, changes, methods
from netclust.forecast.events import Events
from netclust.forecast.layout import SEGMENT_LENGTH, Layout
from netclust.study.period import Period
from netclust.tasks.before_after.footprints import SchemeFootprint
from netclust.tasks.before_after.works import Works
from netclust_storage.compiling import Flags, Floats, Ints

# A forecast is slow, so schemes of like dates share one. There are at most this many.
_MOST_FORECASTS = 3
# The times before the works that share one may differ by this factor, even if that leaves fewer.
_ALIKE = 1.25


@dataclass(frozen=True)
class Record:
    """The targets on each side of one time of works. The last three arrays are by site."""

    layout: Layout
    #: Whether each event is a target before the works, or one after them.
    is_before: Flags
    is_after: Flags
    before: Floats
    after: Floats
    #: What a forecast from the time before expects of another such time. It adds up to `before`.
    forecast: Floats
    #: The events after over those before, on all the untreated streets: the area's trend, together
    #: with the lengths of the two times.
    growth: float

    @cached_property
    def usual(self) -> Floats:
        """What each site's kind of road or junction had before: a safety performance function."""
        rates = baseline.of_sites(self.layout, self.before).rates(self.before)
        return np.asarray(rates * self.layout.size)

    @cached_property
    def log_spacing(self) -> Floats:
        """The logarithm of the length of each site's edge. A junction takes its edges' mean."""
        layout = self.layout
        metres = layout.streets.length[layout.segments.edge] / layout.streets.metre
        return layout.sites.gather(np.log(np.maximum(metres, SEGMENT_LENGTH)))

    def share_of_sites(self, footprint: SchemeFootprint, site_of_event: Ints) -> Floats:
        """Return how much of the forecast of each of a footprint's sites is the footprint's.

        A segment on its boundary is split as its earlier events are, with one more event spread
        evenly, so that an empty segment splits by length.
        """
        inside = site_of_event[footprint.events[self.is_before[footprint.events]]]
        place = np.searchsorted(footprint.sites, inside)
        n_inside = np.bincount(place, minlength=len(footprint.sites))
        return np.asarray((n_inside + footprint.cover) / (self.before[footprint.sites] + 1))


class Records:
    """Makes the `Record` for any of the works that it is given.

    `is_untreated` flags the sites that no scheme covers or is near. Every event must be on a site.
    """

    def __init__(
        self,
        layout: Layout,
        events: Events,
        period: Period,
        all_works: list[Works],
        is_untreated: Flags,
        random: np.random.Generator,
    ) -> None:
        self._layout = layout
        self._events = events
        self._is_untreated = is_untreated
        self._forecast_until = _shared_starts(period, [works.start for works in all_works])
        self._forecasts = {
            until: self._forecast(until, random)
            for until in sorted(set(self._forecast_until.values()))
        }
        # Schemes come in order of date, so only the last record is worth keeping.
        self.of = lru_cache(maxsize=1)(self._record)

    def _forecast(self, until: float, random: np.random.Generator) -> Floats:
        """Forecast every site, as a ranking would, from the events before a time."""
        earlier = self._events.take(self._events.clock < until)
        with progress.step("Forecasting from the time before"):
            # These are the streets whose rate has plainly stepped, where the forecast follows the
            # recent years. The blend is the default way to forecast.
            changed = changes.find(self._layout, earlier)
            return methods.expected(methods.BLEND, self._layout, earlier, random, changed)

    def _record(self, works: Works) -> Record:
        """Count the targets on each side of these works."""
        events, sites = self._events, self._layout.sites
        is_before = events.is_target & (events.clock < works.start)
        is_after = events.is_target & (events.clock >= works.end)
        before = sites.totals(events.site, is_before)
        after = sites.totals(events.site, is_after)
        forecast = self._forecasts[self._forecast_until[works.start]]
        untreated_before = before[self._is_untreated].sum()
        return Record(
            layout=self._layout,
            is_before=is_before,
            is_after=is_after,
            before=before,
            after=after,
            # A shared forecast may be from a shorter time, so it is scaled to these events.
            forecast=forecast * before.sum() / forecast.sum(),
            # It is 0 if the untreated streets had no targets before, and nothing can be compared.
            growth=after[self._is_untreated].sum() / untreated_before if untreated_before else 0.0,
        )


def _shared_starts(period: Period, starts: list[float]) -> dict[float, float]:
    """Return, for each start of works, the time up to which its forecast is made.

    The starts are put in bands by the logarithm of the years before them. A band's forecast stops
    at its earliest start, so that none sees a scheme's effect. Matching supplies the rest.
    """
    ascending = np.unique(starts)
    log_years = np.log([period.years_within(-np.inf, start) for start in ascending])
    width = max(np.ptp(log_years) / _MOST_FORECASTS, np.log(_ALIKE))
    # The latest start may lie on the last band's upper edge, and is kept within that band.
    band = np.minimum((log_years - log_years[0]) // width, _MOST_FORECASTS - 1)
    # The bands ascend, so searching for each finds its first member.
    earliest_in_band = ascending[np.searchsorted(band, band)]
    return dict(zip(ascending.tolist(), earliest_in_band.tolist(), strict=True))
