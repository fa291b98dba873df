"""A study's events as a forecast sees them: each with its site, its weight and its time.

A *study* is the user's rows, with a status, a weight and a time (its *clock*) for each. A *site* is
where an event counts: a *segment*, which is a short part of an edge, or a junction. The *targets*
are the events to be foretold, such as the serious crashes. A *stack* is separate events that a
geocoder put at one place.
"""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from netclust.streets.sites import EventSites
from netclust.study.study import Study, places_of
from netclust_storage.compiling import Flags, Floats, Ints

# How many parts the events are split into for cross-validation.
_FOLDS = 5
# If this share of the events have one time, or none, the rest are too few to foretell them.
_NEARLY_ALL = 0.8
# In rows: up to this many at one place and time may well be one event, with a row for each
# casualty.
_ROWS_OF_AN_EVENT = 6
# More rows than that are a geocoder's stack of separate events, if they are this many times the
# usual number at a place, or this share of all the rows.
_TALL_STACK = 3
_STACK_SHARE = 0.05


@dataclass(frozen=True)
class Events:
    """Each array has a value for every event. Their order does not depend on that of the rows."""

    #: The row of the input that stands for the event.
    row: Ints
    #: Where it counts, or -1 if it is not on the network.
    site: Ints
    #: The site next to that, and the share of the event that a forecast gives to it.
    neighbour: Ints
    neighbours_share: Floats
    is_target: Flags
    #: What it counts for as a target, which is 0 if it is none.
    weight: Floats
    #: Its time, or NaN.
    clock: Floats
    #: Its year, counting back from 0 for the period's last twelve months; or -1 if it has none.
    years_ago: Ints
    #: With no ids to go by, rows at one place and time *may* be one event. They share a `group`,
    #: and no test parts them. Those that *probably* are one share a `likely_event` too.
    group: Ints
    likely_event: Ints

    @classmethod
    def of(cls, study: Study, sites: EventSites) -> Self:
        """Take the events of a study, and find their sites."""
        rows = np.flatnonzero(study.is_event)
        # Events are put in order of place and time, with blanks last, so that the order of the
        # rows has no say in any random draw. Rows that may be one event then come together.
        x, y = np.nan_to_num(places_of(study.source)[rows], nan=np.inf).T
        clock = np.nan_to_num(study.clock[rows], nan=np.inf)
        order = np.lexsort((study.weight[rows], study.is_target[rows], clock, y, x))
        rows = rows[order]

        # A row's placement is its edge, its offset along that, and how far it was moved to get
        # there.
        edge, offset, _ = study.source.placement
        is_counted = study.is_counted[rows]  # an event that is off the network is not
        site = np.full(len(rows), -1)
        neighbour = np.full(len(rows), -1)
        neighbours_share = np.zeros(len(rows))
        position = edge[rows[is_counted]], offset[rows[is_counted]]
        site[is_counted] = sites.locate(*position)
        # An event close to where two segments meet gives up to half of itself to the other one.
        neighbour[is_counted], neighbours_share[is_counted] = sites.straddling(
            site[is_counted], *position
        )

        # A row joins the group of the one before it if both have one place and time. It does not if
        # it has no place, or if the user's ids have already told the events apart.
        keys = np.column_stack([x, y, clock])[order]
        repeats_last = np.append(False, (keys[1:] == keys[:-1]).all(axis=1))
        repeats_last &= np.isfinite(keys[:, 0]) & (not study.has_event_ids)
        group = np.cumsum(~repeats_last) - 1
        years_ago = np.full(len(rows), -1)
        if study.period is not None:
            years_ago = study.period.years_ago(study.clock[rows])
        return cls(
            row=rows,
            site=site,
            neighbour=neighbour,
            neighbours_share=neighbours_share,
            is_target=study.is_target[rows],
            weight=study.weight[rows],
            clock=study.clock[rows],
            years_ago=years_ago,
            group=group,
            likely_event=_without_stacks(group),
        )

    def take(self, which: Flags) -> Self:
        """Return only the flagged events."""
        return type(self)(*(getattr(self, each.name)[which] for each in fields(self)))

    def totals(self, sites: EventSites, values: Floats) -> Floats:
        """Add up a value for each event by site, as a forecast counts them."""
        given_away = values * self.neighbours_share
        return sites.totals(self.site, values - given_away) + sites.totals(
            self.neighbour, given_away
        )

    @cached_property
    def dispersion(self) -> float:
        """The ratio of a total's variance to its mean, were the events a Poisson process.

        It is 1 for plain counts, and more where events have weights or several rows. Dividing
        weights by it gives totals that are as uncertain as counts.
        """
        # A sum of Poisson events has the sum of their squared weights as its variance.
        weights = np.bincount(self.likely_event, self.weight)
        return float(weights @ weights / weights.sum()) if weights.any() else 1.0

    def folds(self, random: np.random.Generator) -> Ints:
        """Split the events for cross-validation: into runs of time, or else at random.

        Risk drifts, so a forecast that foretells other times is the one that is wanted.

        The result is each event's fold, from 0. With no more distinct times than folds, each time
        is a fold. An event with no time gets one at random.
        """
        # The likely events are shuffled and dealt to the folds in turn, so their rows stay
        # together.
        at_random = random.permutation(self.likely_event.max() + 1)[self.likely_event] % _FOLDS
        moment, moments = pd.factorize(self.clock, sort=True)
        is_timed = moment >= 0  # `moment` numbers the distinct times in order, and is -1 for none
        # Adding 1 lets the events with no time be counted as one more moment.
        if len(moments) < 2 or np.bincount(moment + 1).max() > _NEARLY_ALL * len(moment):
            return np.asarray(at_random)
        if len(moments) > _FOLDS:
            # Runs of as many events each, so that one exact date among whole years changes nothing.
            n_before = np.searchsorted(np.sort(moment[is_timed]), moment)
            moment = n_before * _FOLDS // np.count_nonzero(is_timed)
        return np.asarray(np.where(is_timed, moment, at_random))


def _without_stacks(group: Ints) -> Ints:
    """Number the events afresh, with each row of a geocoder's stack as one of its own."""
    sizes = np.bincount(group)
    tall = min(_TALL_STACK * np.median(sizes), _STACK_SHARE * len(group))
    is_stacked = (sizes > max(_ROWS_OF_AN_EVENT, tall))[group]
    begins_event = is_stacked | (np.diff(group, prepend=-1) != 0)
    return np.asarray(np.cumsum(begins_event) - 1)
