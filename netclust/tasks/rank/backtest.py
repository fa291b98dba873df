"""A ranking's test of itself: choose corridors without some events, and count those on them.

The measure is the hit rate (Rosser, Davies, Bowers, Johnson and Cheng, "Predictive Crime Mapping:
Arbitrary Grids or Street Networks?"). Every method's forecast is made into corridors in the same
way, so only the forecasts are compared. An event at a junction is shared equally by its arms, so no
method gains by learning which arm a geocoder prefers.

The *hit rate* is the share of the held-out weight that lies on the chosen *corridors*, which are
runs of street. A *target* is an event of the kind that is ranked by; any other weighs 0. An event
counts at a *site*, which is a short *segment* of street or a junction, or -1 off the network. A
*route* is a street as one line, and its *sections* are its segments, each with any carriageway
beside it. A *group* is the rows that may be one event, which no split parts. A *clock* is a time in
microseconds from 1970.

An event's *weight* is what it counts for. `Budget` is the share of the streets' length to choose,
and a corridor's least length in metres. `routes.section` is each segment's section. `groups.sums`
adds up values by any numbering, and leaves out those that are numbered -1.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust import progress
from netclust.forecast import intervals, methods
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.forecast.methods import ALL_COUNTS, METHODS
from netclust.model.times import DAY, month_of, start_of
from netclust.structures import groups
from netclust.study.period import Period
from netclust.study.recording import new_year
from netclust.tasks.rank import corridors
from netclust.tasks.rank.corridors import Budget
from netclust.tasks.rank.settings import RankSettings
from netclust_storage.compiling import Flags, Floats

#: Standard deviations either side of an estimate, for a 95% interval.
Z_95 = 1.96
# The shares of the network's length at which every method is scored, besides the one asked for.
_SHARES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2)
# In targets: more years are held out, up to a third of them, until they have this many. More would
# narrow the hit rate's interval, but leave fewer years to choose the corridors from.
_ENOUGH = 50
# As a share of the events: a split in time that leaves fewer on one side tests nothing.
_LEAST_SIDE = 0.02
# About one part in this many is held out, be it of the places or of the time.
_PARTS = 3
# In years: a period that is shorter than this has no whole year held out.
_LEAST_YEARS = 2


class _Scorer:
    """Scores forecasts by the held-out targets that their corridors catch.

    `least` is the least length of a corridor, in metres.
    """

    def __init__(self, layout: Layout, held_out: Events, least: float) -> None:
        self._layout = layout
        self._held_out = held_out
        self._least = least
        self.total_weight = float(held_out.weight.sum())
        group_weights = np.bincount(held_out.group, held_out.weight)
        #: How many independent events of equal weight would tell as much, by Kish's formula.
        self.effective_size = 0.0
        if self.total_weight:
            self.effective_size = self.total_weight**2 / float(group_weights @ group_weights)

    def choose(self, forecast: Floats, share: float) -> Flags:
        """Tell which sections are in the corridors of a forecast by segment."""
        return corridors.choose(self._layout.routes, forecast, Budget(share, self._least))

    def caught(self, is_chosen: Flags) -> Floats:
        """Return each held-out event's part of the hit rate of the chosen sections."""
        # A junction is chosen in part if only some of its streets are.
        chosen_share_of_site = self._layout.sites.gather(is_chosen[self._layout.routes.section])
        # An event off the network cannot be caught. With no weight held out, `or 1` avoids 0 / 0.
        chosen_share = groups.look_up(chosen_share_of_site, self._held_out.site, missing=0.0)
        return np.asarray(self._held_out.weight * chosen_share / (self.total_weight or 1))


@dataclass(frozen=True, kw_only=True)
class Backtest:
    """What the test found."""

    #: By method: what each segment expects, going only by the events that were not held out.
    forecasts: dict[str, Floats]
    scorer: _Scorer
    #: The share of the length that the user asked for.
    share: float
    #: Where the period that was held out begins. None means that a random third was.
    start: float | None
    #: Whether there were targets on both sides of the split.
    is_possible: bool
    #: The targets held out; and how many independent ones of equal weight would tell as much.
    n_held_out: int
    effective_size: float
    #: The rows of the input that were held out, and the share of their weight on the network.
    held_rows: np.ndarray
    share_on_network: float
    #: By method, at `share`: the part of the hit rate that each group of held-out rows gave.
    hits: dict[str, Floats]
    #: The variance of a corridor's true rate from one period to the next, over its square.
    overdispersion: float

    @cached_property
    def asked(self) -> pd.DataFrame:
        """The rows of the `table` for the share that was asked for, by method."""
        return self._scores([self.share]).set_index("method")

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each `method` and `share`: the `hit_rate` and its interval, `low` to `high`.

        It is made on demand, since the other shares take a tenth of a whole ranking's time.
        """
        return self._scores(sorted({*_SHARES, self.share}))

    def _scores(self, shares: list[float]) -> pd.DataFrame:
        """Score every method at these shares. With no test possible, the figures are blank."""
        rows: list[tuple[object, ...]] = []
        for method, forecast in self.forecasts.items():
            for share in shares:
                if not self.is_possible:
                    rows.append((method, share, np.nan, np.nan, np.nan))
                    continue
                # The hits at the user's share are kept. Any other share needs its own corridors.
                caught = self.hits[method]
                if share != self.share:
                    caught = self.scorer.caught(self.scorer.choose(forecast, share))
                rows.append((method, share, *_with_interval(caught.sum(), self.effective_size)))
        return pd.DataFrame(rows, columns=["method", "share", "hit_rate", "low", "high"])

    @property
    def chance(self) -> float:
        """The hit rate that streets taken at random would have."""
        return self.share * self.share_on_network


class _Split(NamedTuple):
    """The events that choose the corridors, the targets that test them, and where time was cut."""

    training: Events
    held_out: Events
    start: float | None


def run(
    layout: Layout,
    events: Events,
    period: Period | None,
    settings: RankSettings,
    extent: Budget,
    random: np.random.Generator,
) -> Backtest:
    """Score every method. The errors of the one in the `settings` set the lists' intervals.

    The events are split once. Each method forecasts from the training events, its corridors are
    chosen within the `extent`, and the held-out targets on them are counted. `period` is None if
    the events have no times.
    """
    training, held_out, start = _split(events, period, random)
    scorer = _Scorer(layout, held_out, extent.least)
    is_possible = bool(scorer.total_weight and training.weight[training.site >= 0].any())
    # `ALL_COUNTS` counts every event alike, which is no new method if all are equal targets.
    has_other_events = not (events.is_target.all() and np.ptp(events.weight) == 0)

    forecasts = {}
    hits = {}
    overdispersion = 0.0
    for name in METHODS:
        if name == ALL_COUNTS and not has_other_events:
            continue
        with progress.step(f"Testing {METHODS[name].words}"):
            # These are the places whose rate has stepped up or down, if the method follows such
            # changes. They too are found without the held-out events.
            changed = settings.changes(name, layout, training)
            on_sites = methods.expected(name, layout, training, random, changed)
            forecasts[name] = layout.sites.spread(on_sites)  # a junction's goes to its streets
            is_chosen = scorer.choose(forecasts[name], extent.share)
            hits[name] = groups.sums(held_out.group, scorer.caught(is_chosen))
            if name == settings.method and is_possible:
                overdispersion = _overdispersion(
                    layout, is_chosen, forecasts[name], held_out, events.dispersion
                )
    weight_on_network = float(held_out.weight[held_out.site >= 0].sum())
    return Backtest(
        forecasts=forecasts,
        scorer=scorer,
        share=extent.share,
        start=start,
        is_possible=is_possible,
        n_held_out=len(held_out.row),
        effective_size=scorer.effective_size,
        held_rows=held_out.row,
        share_on_network=weight_on_network / (scorer.total_weight or 1),
        hits=hits,
        overdispersion=overdispersion,
    )


def _split(events: Events, period: Period | None, random: np.random.Generator) -> _Split:
    """Hold out the last period or, with no times to go by, a random third of the places.

    The places are also used if either side of the cut in time would have under `_LEAST_SIDE` of the
    events. Events of every kind are kept for training, as they help a forecast, but only targets
    are scored.
    """
    is_target = events.weight > 0
    start = None if period is None else last_period(period, events.clock[is_target])
    if start is not None:
        # An event with no time is on neither side.
        is_earlier = events.clock < start
        is_later = events.clock >= start
        if min(is_earlier.mean(), is_later.mean()) >= _LEAST_SIDE:
            return _Split(events.take(is_earlier), events.take(is_later & is_target), start)
    # The groups' numbers are shuffled, and every third is held out with all of its rows.
    is_held = random.permutation(events.group.max() + 1)[events.group] % _PARTS == 0
    return _Split(events.take(~is_held), events.take(is_held & is_target), start=None)


def last_period(period: Period, target_clocks: Floats) -> float | None:
    """Return where the period to hold out begins, or None if all the events have one time.

    It is the last year, or more if that has too few targets. Of under two years, it is the last
    third, and begins with a whole year, month or day where the dates are no finer than that.

    `period.clocks` are the times of the events, and `period.length` is the years observed. A
    period is not *dated* if its times have no calendar, as plain numbers do not. `period.spans` are
    the (first, end) clocks of each stretch of time in which events were being recorded.
    """
    moments = np.unique(period.clocks)
    if len(moments) < 2:
        return None
    if not period.is_dated or period.length < _LEAST_YEARS:
        # Cut two thirds of the way through the distinct times. Then move the cut to the start of
        # the last year, or of its month or day, so that events which may be of one date stay
        # together.
        start = float(moments[len(moments) * (_PARTS - 1) // _PARTS])
        if period.is_dated and period.has_only_years and len(period.years) > 1:
            return new_year(period.years[-1])
        if period.is_dated and period.times.resolution:  # dates stand for whole months or more
            return float(start_of(month_of(np.array(start))))
        # With a day or less before the cut, going back to midnight could leave nothing before it.
        is_days_long = period.is_dated and start - moments[0] > DAY
        return start // DAY * DAY if is_days_long else start
    # Hold out the fewest last years that have enough targets, or failing that the most allowed.
    for n_years in range(1, max(int(period.length // _PARTS), 1) + 1):
        start = period.start_of_last(n_years)
        if np.count_nonzero(target_clocks >= start) >= _ENOUGH:
            break
    # A start between two spans moves on to the later span. One with no event before it moves to the
    # second distinct time, so that something is left to train on.
    start = next(max(first, start) for first, end in period.spans if end > start)
    return start if start > moments[0] else float(moments[1])


def _with_interval(hit_rate: float, effective_size: float) -> list[float]:
    """Return a hit rate with the bounds of Wilson's 95% interval.

    `effective_size` is how many independent events of equal weight the rate is worth. The interval
    has every true rate that is within `Z_95` of its own standard errors of the one that was seen.
    """
    hit_rate = min(hit_rate, 1.0)  # a sum of shares may be over 1 by rounding
    # The middle is the rate drawn towards a half, and the more so with fewer events.
    pull = Z_95**2 / effective_size
    middle = (hit_rate + pull / 2) / (1 + pull)
    half_width = (pull * hit_rate * (1 - hit_rate) + pull**2 / 4) ** 0.5 / (1 + pull)
    return [hit_rate, max(middle - half_width, 0), min(middle + half_width, 1)]


def _overdispersion(
    layout: Layout, is_chosen: Flags, forecast: Floats, held_out: Events, dispersion: float
) -> float:
    """Estimate the drift of the corridors' rates, from how far the held-out events missed them.

    `is_chosen` is by section and `forecast` by segment. `dispersion` is the ratio of a total's
    variance to its mean that chance alone would give.
    """
    # Each unbroken run of chosen sections is a corridor. This is each segment's, or -1.
    corridor = layout.routes.runs(is_chosen)[layout.routes.section]
    # This is the held-out weight by segment, with a junction's shared equally by its streets.
    later = layout.sites.spread(held_out.totals(layout.sites, held_out.weight))
    # The two sides differ in size, so `growth` scales the forecast to the held-out total. The
    # result is the variance of a corridor's true rate between periods, over that rate squared.
    return intervals.overdispersion(
        groups.sums(corridor, forecast),
        groups.sums(corridor, later),
        growth=later.sum() / forecast.sum(),
        dispersion=dispersion,
    )
