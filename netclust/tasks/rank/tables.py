"""A ranking's tables: its corridors, junctions and segments, and the user's own rows and lines.

Every count in them is a count of the user's rows. Each counted row has one segment, and so at most
one corridor, and it has at most one junction. `RankingTables.of_rows` gives those.

A *corridor* is a listed run of short *segments* of street. It is chosen along a *route*, which is a
street as one line, in *sections*: a section is one segment, its *spine*, with any carriageway
beside it. An event counts at a *site*: the segments come first, then the junctions' nodes, and -1
is off the network. The streets that meet at a junction are its *arms*, and to *deal* its events is
to hand them to the arms in turn. A *target* is an event of the kind that is ranked by.

An event's *weight* is what it counts for as a target, and a *clock* is a time in microseconds from
1970. `routes.section` is each segment's section. `sites.spread` turns totals by site into totals by
segment. `groups.sums(numbers, values, count)` adds up the values for each of `count` numbers, and
leaves out those that are numbered -1. A *placement* is each row's edge, its offset along that, and
how far it was moved to get there.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from netclust.forecast import intervals
from netclust.forecast.changes import Change
from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.model import provenance
from netclust.model.ruler import ratio
from netclust.model.units import METRES_PER_KM
from netclust.structures import groups
from netclust.study.study import Study
from netclust.tasks.rank import corridors, trends
from netclust.tasks.rank.corridors import Budget
from netclust.tasks.rank.junction_totals import JunctionReach
from netclust.tasks.rank.naming import Namer
from netclust.tasks.street_layers import SegmentGroups
from netclust_storage.compiling import Array, Floats, Ints

# The share of a line that is in corridors is rounded to this many decimals.
_SHARE_DECIMALS = 6


class RankingTables:
    """The tables of one forecast. `expected` is by site, and for the study's whole period.

    `overdispersion` widens the intervals, and `reach` tells which events count for a junction. The
    forecast follows the recent years of the places that have `changed`.
    """

    def __init__(
        self,
        study: Study,
        layout: Layout,
        events: Events,
        expected: Floats,
        *,
        changed: list[Change],
        extent: Budget,
        reach: JunctionReach,
        overdispersion: float,
    ) -> None:
        self._study = study
        self._layout = layout
        self._events = events.take(events.site >= 0)
        self._dispersion = events.dispersion  # a total's variance over its mean, by chance alone
        self._changed = changed
        self._extent = extent
        self._reach = reach
        self._overdispersion = overdispersion
        self._namer = Namer(layout)
        #: What each site, and each segment, expects in a year, or in the period if it has no dates.
        self._on_sites = expected / study.years
        self._on_segments = layout.sites.spread(self._on_sites)
        #: The name of the column that has a corridor's rate.
        self.rate_name = "per_km" if layout.streets.is_metric else "density"

    @cached_property
    def _segment_of_event(self) -> Ints:
        """Each event's segment. Those at a junction are dealt to its arms, kind by kind."""
        events = self._events
        # Sorting by target, then weight, then time gives each arm a like part of every kind.
        order = np.lexsort((events.clock, events.weight, events.is_target))
        return self._layout.sites.deal(events.site, order)

    @cached_property
    def _junction_of_event(self) -> Ints:
        """The junction within whose reach each event lies, or -1."""
        edge, offset, _ = self._study.source.placement.take(self._events.row)
        return self._reach.of_positions(edge, offset)

    @cached_property
    def _chosen(self) -> tuple[Ints, list[str]]:
        """Each section's corridor, or -1; and the corridors' names. They are not yet ranked."""
        is_chosen = corridors.choose(self._layout.routes, self._on_segments, self._extent)
        return self._namer.corridors(is_chosen, self._extent.least)

    @cached_property
    def _trends(self) -> dict[str, trends.Trends]:
        """The trends of the "corridors" and the "junctions", if there are two years to compare."""
        of_section, names = self._chosen
        corridor_of_event = of_section[self._layout.routes.section][self._segment_of_event]
        found = trends.of_lists(
            self._events,
            owners=[corridor_of_event, self._junction_of_event],
            sizes=[len(names), self._layout.junctions.count],
        )
        return {} if found is None else dict(zip(("corridors", "junctions"), found, strict=True))

    def _with_trends(self, table: pd.DataFrame, name: str) -> pd.DataFrame:
        """Add the columns of trends to the named list, whose index has the places' numbers."""
        if name not in self._trends:
            return table
        return table.join(pd.DataFrame(self._trends[name]._asdict()))

    @cached_property
    def corridors(self) -> SegmentGroups:
        """The corridors in order of rank, with their segments.

        The result has their table, the segments that are in any, and as `owners` the row of the
        table for each of those. `length` counts every carriageway and `along` only one, both in the
        streets' unit. `at_junctions` counts the targets that were dealt to the corridor from a
        junction, and `cumulative_length` is a running share of the network.
        """
        layout, routes, streets = self._layout, self._layout.routes, self._layout.streets
        of_section, names = self._chosen
        of_segment = of_section[routes.section]
        lengths = layout.segments.metres * streets.metre  # `metre` is a metre in the streets' unit
        table = pd.DataFrame(
            {
                "name": pd.array(names, "string"),
                "length": groups.sums(of_segment, lengths),
                "along": groups.sums(of_section, lengths[routes.spine]),
            }
        )
        expected = groups.sums(of_segment, self._on_segments)
        table = self._ranked(table, of_segment[self._segment_of_event], expected)
        # From here the table is in order of rank, and its index still has the corridors' numbers.
        is_shared = self._events.is_target & layout.is_junction[self._events.site]
        shared = groups.sums(of_segment[self._segment_of_event], is_shared, len(table))
        per_length = METRES_PER_KM if streets.is_metric else 1
        table[self.rate_name] = table["expected"] / table["length"] * per_length
        table["cumulative_length"] = table["length"].cumsum() / streets.total_length
        table["at_junctions"] = shared[table.index].astype(np.int64)
        table = self._with_trends(table, "corridors")

        segments = np.flatnonzero(of_segment >= 0)
        owners = table.index.get_indexer(of_segment[segments])
        return SegmentGroups(table.reset_index(drop=True), segments, owners)

    @cached_property
    def _corridor_of_segment(self) -> Ints:
        """The rank of each segment's corridor, or 0."""
        rank = np.zeros(self._layout.segments.count, np.int64)
        rank[self.corridors.segments] = self.corridors.owners + 1
        return rank

    @cached_property
    def junctions(self) -> pd.DataFrame:
        """Every junction in order of rank. The index is each one's number in the layout."""
        layout, events = self._layout, self._events
        names = pd.array(self._namer.junctions(self._on_segments), "string")
        table = pd.DataFrame({"name": names, "nodes": layout.junctions.sizes})
        # These are the rows whose site is a segment. Their positions decide how a segment on the
        # boundary of a junction's reach is split.
        on_segments = events.row[events.site < layout.segments.count]
        edge, offset, _ = self._study.source.placement.take(on_segments)
        expected = self._reach.totals(self._on_sites, edge, offset)
        table = self._ranked(table, self._junction_of_event, expected)
        return self._with_trends(table, "junctions")

    @cached_property
    def years(self) -> pd.DataFrame:
        """The whole area's counted events in each calendar year, and the share of it `observed`.

        `events` counts the targets. `all_events` counts every kind, and is there only if they
        differ.
        """
        period, events = self._study.period, self._events
        observed = {} if period is None else period.observed_shares
        year = np.empty(0) if period is None else period.year[events.row]
        table = pd.DataFrame(
            {"year": np.array(list(observed), np.int64), "observed": list(observed.values())}
        )
        table["events"] = [np.count_nonzero(events.is_target[year == y]) for y in observed]
        if not self._study.is_target.all():
            table["all_events"] = [np.count_nonzero(year == y) for y in observed]
        return table

    @cached_property
    def changed_streets(self) -> pd.DataFrame:
        """The places whose recent years the forecast follows, the greatest change first.

        Each has its `name`, its `trend`, the month `since` which it has differed, and its targets
        a year `before` then and `after`.
        """
        rows = [self._described(change) for change in self._changed]
        table = pd.DataFrame(rows, columns=["name", "trend", "since", "before", "after"])
        size = (table["after"] - table["before"]).abs().to_numpy(np.float64)
        return table.iloc[np.argsort(-size, kind="stable")].reset_index(drop=True)

    def _described(self, change: Change) -> dict[str, object]:
        """Return the row of `changed_streets` for one change.

        A change is a step in the rate of one junction or, if that is None, of a range of sections.
        Its last `recent_years` come after the step, and `factor` is what it multiplies the forecast
        by.
        """
        period, events = self._study.period, self._events
        assert period is not None
        if change.junction is None:
            name = self._namer.stretch(change.sections.start, change.sections.stop)
            section = self._layout.routes.section[self._segment_of_event]
            is_there = (section >= change.sections.start) & (section < change.sections.stop)
        else:
            name = self.junctions["name"][change.junction]
            is_there = self._junction_of_event == change.junction
        step = period.start_of_last(change.recent_years)
        clock = events.clock[is_there & events.is_target]
        return {
            "name": name,
            "trend": trends.RISING if change.factor > 1 else trends.FALLING,
            "since": str(np.datetime64(int(step), "us").astype("datetime64[M]")),
            "before": np.count_nonzero(clock < step) / period.years_within(-np.inf, step),
            "after": np.count_nonzero(clock >= step) / period.years_within(step, np.inf),
        }

    def _ranked(self, table: pd.DataFrame, owner: Ints, expected: Floats) -> pd.DataFrame:
        """Add to a table of places their events and their forecast, and put it in order of rank.

        `owner` is the place of each event, or -1. The table keeps its index.
        """
        study, events = self._study, self._events

        def count(which: Array) -> Ints:
            return groups.sums(owner, which, len(table)).astype(np.int64)

        table["events"] = count(events.is_target)
        if study.period is not None:
            year = study.period.year[events.row]
            for observed in study.period.years:
                table[f"events_{observed}"] = count(events.is_target & (year == observed))
        if not study.is_target.all():
            table["all_events"] = count(np.ones(len(owner)))
        if study.is_weighted:
            table["weight"] = groups.sums(owner, events.weight, len(table))

        # This is the range that the next period's total should fall in 19 times in 20.
        if study.is_weighted:
            # Rows that are probably one event come or stay away together.
            weights = groups.sums(events.likely_event, events.weight)
            low, high = intervals.weighted_interval(
                expected, study.years, weights, self._overdispersion
            )
        else:
            low, high = intervals.prediction_interval(
                expected, study.years, self._dispersion, self._overdispersion
            )
            low, high = low.round(), high.round()  # a count is whole
        table["expected"] = expected
        # The range must hold the forecast, which it might not for a small one such as 0.01 in 0 to
        # 0.
        table["low"] = np.minimum(low, expected)
        table["high"] = np.maximum(high, expected)
        table = table.sort_values("expected", ascending=False, kind="stable")
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table

    def of_segments(self, which: Ints) -> pd.DataFrame:
        """Return the table of some segments, with their numbers as its index."""
        table = self._layout.segments.table(which)
        table["events"] = self._targets_on_segments[which]
        if self._study.is_weighted:
            table["weight"] = self._weight_on_segments[which]
        table["expected"] = self._on_segments[which]
        table["corridor"] = _blank_if_zero(self._corridor_of_segment[which])
        return self._layout.streets.with_line_ids(table)

    @cached_property
    def _targets_on_segments(self) -> Ints:
        segments = self._segment_of_event[self._events.is_target]
        return np.bincount(segments, minlength=self._layout.segments.count)

    @cached_property
    def _weight_on_segments(self) -> Floats:
        return groups.sums(self._segment_of_event, self._events.weight, self._layout.segments.count)

    @cached_property
    def of_rows(self) -> dict[str, "pd.api.extensions.ExtensionArray"]:
        """For every row of the input: the ranks of its `corridor` and its `junction`, or blanks."""
        corridor = np.zeros(self._study.source.n_rows, np.int64)
        junction = np.zeros(self._study.source.n_rows, np.int64)
        rank_of_junction = self.junctions["rank"].sort_index().to_numpy()
        corridor[self._events.row] = self._corridor_of_segment[self._segment_of_event]
        junction[self._events.row] = groups.look_up(
            rank_of_junction, self._junction_of_event, missing=0
        )
        return {"corridor": _blank_if_zero(corridor), "junction": _blank_if_zero(junction)}

    def of_lines(self, lines: provenance.UserLines) -> dict[str, Array]:
        """Return the columns to add to the user's own lines.

        A line's `corridor` is the one that has most of it, and `in_corridors` is the share of its
        length that any has. Of lines that were merged into one edge, the first gets the events.

        `lines.line` and `lines.edge` pair each row of `lines.table` with the edges along it.
        """
        segments, n_lines = self._layout.segments, len(lines.table)
        # An edge is listed once for each line that was merged into it. Events and forecasts go by
        # `line`, each segment's first line or -1, so that none is counted twice.
        is_first = ~pd.Series(lines.edge).duplicated().to_numpy()
        line_of_edge = np.full(len(segments.per_edge), -1)
        line_of_edge[lines.edge[is_first]] = lines.line[is_first]
        line = line_of_edge[segments.edge]

        # Lengths go to every line of an edge: `parts` has a row for each listed segment and line.
        listed = self.corridors.segments
        parts = pd.DataFrame(
            {
                "edge": segments.edge[listed],
                "corridor": self._corridor_of_segment[listed],
                "length": segments.lengths(listed),
            }
        ).merge(pd.DataFrame({"edge": lines.edge, "line": lines.line}), on="edge")
        overlaps = parts.groupby(["line", "corridor"], as_index=False)["length"].sum()
        longest = overlaps.sort_values("length", ascending=False, kind="stable").drop_duplicates(
            "line"
        )
        corridor = np.zeros(n_lines, np.int64)
        corridor[longest["line"]] = longest["corridor"]
        whole = groups.sums(lines.line, self._layout.streets.length[lines.edge], n_lines)
        in_corridors = groups.sums(parts["line"].to_numpy(), parts["length"].to_numpy(), n_lines)

        columns = {
            "corridor": _blank_if_zero(corridor),
            "in_corridors": ratio(in_corridors, whole).round(_SHARE_DECIMALS),
            "events": groups.sums(line, self._targets_on_segments, n_lines).astype(np.int64),
        }
        if self._study.is_weighted:
            columns["weight"] = groups.sums(line, self._weight_on_segments, n_lines)
        return columns | {"expected": groups.sums(line, self._on_segments, n_lines)}


def _blank_if_zero(ranks: Ints) -> "pd.arrays.IntegerArray":
    return pd.arrays.IntegerArray(ranks, ranks == 0)
