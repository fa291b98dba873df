"""The steps of a ranking, in order.

A *target* is an event of the kind that is ranked by, such as a serious crash. The *layout* is the
streets in the forms that a forecast needs. Its *sites* are where events count: short segments of
street, and junctions. The *extent* is how much street to list, and the *reach* how near a junction
an event must be to count for it.

A *corridor* is a listed run of street. The *backtest* chooses corridors without some events, and
counts those on them. A *source* is the user's rows with their positions on the network, and the
*study* says which of them count and over what period. An event's site is -1 if it is off the
network, and its *weight* is what it counts for as a target, which is 0 if it is none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from netclust import progress
from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.forecast import methods
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.model import checks
from netclust.study import coverage
from netclust.study.study import Study
from netclust.tasks import street_study
from netclust.tasks.rank import backtest
from netclust.tasks.rank.backtest import Backtest
from netclust.tasks.rank.corridors import Budget
from netclust.tasks.rank.junction_totals import JunctionReach
from netclust.tasks.rank.patterns import Aspect, aspects_of, standing_out
from netclust.tasks.rank.settings import RankSettings
from netclust.tasks.rank.tables import RankingTables
from netclust.tasks.task_inputs import TaskInputs
from netclust.traversal.executors import thread_count


@dataclass(frozen=True, kw_only=True)
class Screening:
    """Everything that a ranking found."""

    study: Study
    layout: Layout
    events: Events
    method: str
    extent: Budget
    reach: JunctionReach
    backtest: Backtest
    tables: RankingTables
    #: The share of the streets that the events cover.
    coverage: float
    #: The ways to class the events, in which something may stand out on a corridor.
    aspects: list[Aspect]

    @cached_property
    def patterns(self) -> pd.DataFrame:
        """What stands out among the counted targets of the first corridors."""
        targets = self.events.take(self.events.is_target & (self.events.site >= 0))
        # `of_rows` has the rank of each input row's corridor. Ranks begin at 1, so 0 is no
        # corridor. Rows that are probably one event, such as a crash's casualties, share a
        # `likely_event`.
        corridor_of_row = self.tables.of_rows["corridor"].to_numpy(np.int64, na_value=0)
        return standing_out(
            self.aspects, targets.row, corridor_of_row[targets.row], targets.likely_event
        )

    @property
    def covers_a_corner(self) -> bool:
        """Whether the events cover so little that beating random streets takes no skill."""
        return self.coverage < coverage.LEAST


def screen(source: Source, settings: RankSettings, inputs: TaskInputs) -> Screening:
    """Rank the streets of a source.

    It forecasts each site's events, tests that method on held-out events, and returns both with the
    tables, which are made on demand. `inputs` has the options that select the rows.
    """
    streets = source.streets
    if not streets.length.any():
        raise InputError(f"The network of {source.name} has no length, so nothing can be ranked.")
    extent = settings.extent(streets)
    counted = street_study.define(source, inputs, settings.target, settings.sample_weight)
    aspects = aspects_of(counted, settings.described_columns)  # early, as it may refuse a name
    random = checks.generator(settings.random_state)

    with progress.step("Ranking the streets"):
        # `strata` and `exposure` are the user's classes of road and traffic for each edge. The
        # radius is how near a junction an event is taken to be at the junction itself.
        layout = Layout(
            streets,
            source.open_edges,  # those that can hold events
            street_study.road_classes(streets.network, settings.strata),
            street_study.traffic(streets.network, settings.exposure),
            settings.radius(streets),
            thread_count(settings.n_jobs),
        )
        events = Events.of(counted, layout.sites)
        is_on_network = events.site >= 0
        if not events.weight[is_on_network].any():
            raise InputError(
                f"No row of {source.name} is both on the network and a target with some weight, "
                "so there is nothing to rank by."
            )
        # `changed` has the places whose rate has stepped up or down, and whose forecast therefore
        # follows their recent years. `expected` is by site, for another period as long as the
        # study's.
        changed = settings.changes(settings.method, layout, events)
        expected = methods.expected(settings.method, layout, events, random, changed)

    test = backtest.run(layout, events, counted.period, settings, extent, random)
    reach = JunctionReach(layout, settings.reach(streets))
    # The test's `overdispersion` is how much the corridors' true rates drift between periods, and
    # it widens the tables' intervals.
    tables = RankingTables(
        counted,
        layout,
        events,
        expected,
        changed=changed,
        extent=extent,
        reach=reach,
        overdispersion=test.overdispersion,
    )
    return Screening(
        study=counted,
        layout=layout,
        events=events,
        method=settings.method,
        extent=extent,
        reach=reach,
        backtest=test,
        tables=tables,
        aspects=aspects,
        coverage=coverage.of_rows(source, np.flatnonzero(counted.is_counted)),
    )
