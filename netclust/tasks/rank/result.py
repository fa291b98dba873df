"""A ranking of streets and junctions: the result, and the call that makes one.

A *corridor* is a listed run of street, made of short *segments*. A *target* is an event of the kind
that is ranked by. The *backtest* chooses corridors without some events and counts those on them;
its rows that were `asked` are for the share of the streets that the user chose. A source's *ruler*
finds coordinates along edges, and is None if the network has none. The methods with a leading
underscore that `Result` also has are described there.

A *source* is the user's rows with their positions on the network, and the *study* says which of
them count and over what period. A *layer* is a table to write, and its *style* says what the format
can hold. A *tally* counts the rows that each note applies to. A *chain* counts the rows that were
read, selected, located, on the network and counted, and its "lost" has the others by reason. A
map's *subject* is the plain arrays that it shows.
"""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd

from netclust.fit_data.sources import Source
from netclust.model import geodesy, provenance
from netclust.notes import Level, Note
from netclust.options.declaring import filled, takes
from netclust.output import text
from netclust.output.writers.layer import Chunk, Layer, Style, Symbol
from netclust.readers.network.reading import NetworkSource
from netclust.study.accounting import OUTSIDE_THE_PERIOD, RowChain
from netclust.tasks import row_tables, snap_report, street_layers, street_study
from netclust.tasks.account import Account
from netclust.tasks.rank import analysis, verdicts, wording
from netclust.tasks.rank.declaration import RANK, RankOptions, RankTask
from netclust.tasks.rank.settings import RankSettings
from netclust.tasks.result import StreetResult, phrased, records
from netclust.tasks.row_tables import IN_MEMORY
from netclust.tasks.summaries import RankingSummary
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Floats

if TYPE_CHECKING:
    from netclust.output.pictures.heat import Heat
    from netclust.tasks.reporting import Reporter

# How many of each list the summary has.
_LISTED = 5
_UNDATED = Note.counting(
    "rows-undated",
    Level.NOTICE,
    "rows have no time, so they count in the ranking but not in its test",
)


class Ranking(StreetResult[RankingSummary]):
    """What `rank` found: tables, a test of itself, a map and a report.

    In each table, `events` are the targets seen and `expected` those to come: in a year if there
    are dates, and otherwise in a period like the data's. With weights, it is their weight.

    Examples
    --------
    >>> nc.rank("town.ncs").summary()["n_events"]
    133
    """

    _LAYERS = (
        "corridors",
        "junctions",
        "segments",
        "backtest",
        "points",
        "lines",
        "years",
        "patterns",
    )
    # So many of the first layers go in a file that can hold several.
    _TOGETHER = 3

    def __init__(self, source: Source, settings: RankSettings, given: TaskInputs) -> None:
        super().__init__(source)
        self._found = analysis.screen(source, settings, given)
        self._tables = self._found.tables
        if self._found.study.is_weighted:
            self._phrase_for_weights()

    def corridors(self) -> pd.DataFrame:
        """Return the high-injury network, the corridor that expects most first.

        `length` counts every carriageway and `along` only one. The next period's total should lie
        from `low` to `high` 19 times in 20. Given two years or more, `trend` flags those that are
        "rising" or "falling" against the whole area, and `yearly_change` says how fast.
        """
        return self._layer("corridors", IN_MEMORY).whole()

    def junctions(self) -> pd.DataFrame:
        """Return every junction, ranked likewise by what lies within its reach along the streets.

        Those events count for the corridors too, so the two lists must not be added.
        """
        return self._layer("junctions", IN_MEMORY).whole()

    def segments(self) -> pd.DataFrame:
        """Return a row for each short segment, as a GeoDataFrame if the network has coordinates.

        It has `edge`, `start`, `end`, `length`, `events`, `expected`, its `corridor`'s rank, and
        the user's own `line` with its ids.
        """
        return self._layer("segments", IN_MEMORY).whole()

    def points(self) -> pd.DataFrame:
        """Return every input row with its `status`, and the ranks of its `corridor` and `junction`.

        Only a row whose status is "counted" has ranks. If there is a target, `target` says which
        rows are one. Counting these rows gives exactly the events in the lists.
        """
        return row_tables.in_memory(self._source, self._layer("points", IN_MEMORY))

    def lines(self) -> pd.DataFrame:
        """Return every line of the user's network with its own columns, `events` and `expected`.

        `corridor` is the rank of the corridor that has most of the line, and `in_corridors` is the
        share of the line that any has.
        """
        return self._layer("lines", IN_MEMORY).whole()

    def backtest(self) -> pd.DataFrame:
        """Return, for each `method` and `share` of the length, the `hit_rate` on held-out events.

        That is their share on corridors chosen without them. `low` to `high` is its 95% interval.
        """
        return self._found.backtest.table.copy()

    def years(self) -> pd.DataFrame:
        """Return the whole area's `events` in each `year`, and the share of it `observed`."""
        return self._tables.years.copy()

    def patterns(self) -> pd.DataFrame:
        """Return what stands out among the targets of the first five corridors, beyond chance.

        The `aspect` is "time of day", "day of the week" or a column of `describe_by`. So many
        `events` `of` the `corridor`'s have this `value`, which is a `share` against the whole
        area's `area_share`. The `p_value` allows for all that was looked at.
        """
        return self._found.patterns.copy()

    @phrased
    def __repr__(self) -> str:
        rows = text.counted(self._source.n_rows, "row")
        return f"<Ranking of {rows}: {wording.headline(self._found).removesuffix('.')}>"

    def _layer(self, name: str, style: Style) -> Layer:
        """Make the named one of `_LAYERS`, with its shapes if it has any."""
        source, tables, segments = self._source, self._tables, self._found.layout.segments
        if name == "corridors":
            return street_layers.of_groups(source, segments, tables.corridors, name, style)
        if name == "junctions":
            table = tables.junctions.reset_index(drop=True)
            return street_layers.of_points(source, table, self._junction_places(), name, style)
        if name == "segments":
            return street_layers.of_segments(source, segments, tables.of_segments, style)
        if name == "lines":
            lines = provenance.user_lines(source.streets.network)
            return street_layers.of_lines(source, lines, tables.of_lines(lines), style)
        if name == "points":
            study = self._found.study
            # `target_words` is the condition that picks the targets, and is empty if all events
            # are. There are no clusters, and so no `labels`.
            columns = {"target": study.is_target} if study.target_words else {}
            return row_tables.layer(
                source,
                labels=None,
                style=style,
                extra=columns | tables.of_rows,
                status=study.status,
            )
        # The other tables are plain: one chunk of rows, with no shapes, kind of geometry or CRS.
        table = {"years": self.years, "patterns": self.patterns, "backtest": self.backtest}[name]()
        return Layer(name, len(table), iter([Chunk(table, shapes=None)]), kind=None, crs=None)

    def _junction_places(self) -> Floats | None:
        """Return the junctions' coordinates in order of rank, in the CRS of the points."""
        source = self._source
        if source.ruler is None:
            return None
        # The table's index has each junction's number. A junction may have several nodes, and is
        # drawn at the end of an edge at the most central one.
        ends = self._found.layout.junctions.central_ends()[self._tables.junctions.index]
        # An end is numbered 2 * edge at the edge's first node, u, and one more at its second, v.
        edge, is_at_v = np.divmod(ends, 2)
        xy = source.streets.positions(edge, share=is_at_v * 1.0)
        return geodesy.transform(xy, source.network_crs, source.crs)

    def _row_chain(self) -> RowChain:
        return self._found.study.chain()

    def _remarks(self) -> list[Note]:
        return [*self._verdicts(), *self._source.streets.notes]

    def _verdicts(self) -> list[Note]:
        return [*verdicts.of(self._found), *self._found.study.notes]

    def _tally(self) -> dict[str, int]:
        """Return the usual counts, and that of the counted rows with no time if others have one."""
        study, tally = self._found.study, super()._tally()
        n_undated = np.count_nonzero(study.is_counted & np.isnan(study.clock))
        if study.period is not None and n_undated:
            tally[_UNDATED] = int(n_undated)
        return tally

    def _summarise(self) -> dict[str, Any]:
        """Return the findings, the test, the counts and the first few places."""
        found, source = self._found, self._source
        study, test = found.study, found.backtest
        corridors, junctions = self._tables.corridors.table, self._tables.junctions
        targets = study.chain(study.is_target)
        # `n_events` counts events of every kind, and `n_targets` only the targets. `coverage` is
        # the share of the streets that the events reach. An event within `junction_radius` is at
        # the junction itself, and one within `junction_reach` counts for it in their list. Both are
        # lengths in the streets' unit, as `length` and `corridor_length` are.
        return {
            "headline": wording.headline(found),
            "verdicts": self._verdicts(),
            "method": found.method,
            "target": study.target_words or None,
            "period": None if study.period is None else study.period.in_words(),
            "years": study.years if study.is_dated else None,
            "partial_years": [] if study.period is None else study.period.partial_years,
            "by_year": records(self._tables.years),
            "changed_streets": records(self._tables.changed_streets),
            "patterns": records(found.patterns),
            "held_out": wording.held_out(found),
            "n_held_out": test.n_held_out,
            "backtest": records(test.asked.reset_index()),
            "network_type": source.network_type,
            "n_rows": source.n_rows,
            "n_events": int(np.count_nonzero(study.is_counted)),
            "n_targets": targets["counted"],
            "targets": targets,
            "unplaced": self._unplaced(cause=", on streets that the network lacks"),
            "snapping": snap_report.summary(source),
            "length": found.layout.streets.total_length,
            "coverage": found.coverage,
            "junction_radius": found.layout.sites.radius,
            "junction_reach": found.reach.reach,
            "n_corridors": len(corridors),
            "corridor_length": float(corridors["length"].sum()),
            "share_of_length": wording.share_listed(found),
            "n_junctions": len(junctions),
            "corridors": records(corridors[:_LISTED]),
            "junctions": records(junctions[:_LISTED]),
        }

    def _unplaced(self, cause: str = "") -> dict[str, int]:
        """Count the rows that do not count, by reason. `cause` follows ranking's own reasons."""
        unplaced = self._source.unplaced()
        # The source has the reasons that arose in placing the rows. Any other is ranking's own, and
        # all of those but the period concern streets, which is what `cause` speaks of.
        for why, count in self._row_chain()["lost"].items():
            if why == OUTSIDE_THE_PERIOD:
                unplaced[why] = count
            elif why not in unplaced:
                unplaced[why + cause] = count
        return unplaced

    def _account(self, summary: RankingSummary) -> Account:
        return wording.account(self._found, summary)

    def _reporter(self, summary: RankingSummary) -> "Reporter":
        """Return what writes the report, which has maps if there is anything to draw."""
        from netclust.tasks.rank.report import RankingReporter

        is_drawn = self._source.ruler is not None and summary["n_corridors"] > 0
        return RankingReporter(self._found, summary, self._subject()[0] if is_drawn else None)

    def _symbols(self, layer: str) -> list[Symbol]:
        """Return how a GIS should draw a table."""
        from netclust.tasks.rank import drawing

        return drawing.symbols_of(self._found, layer)

    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        """Return the map's corridors and words, and a tooltip's values for each segment."""
        from netclust.tasks.rank import drawing

        subject, tooltips = drawing.subject(self._found, self._junction_places())
        return replace(subject, unplaced=self._unplaced()), tooltips


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the settings, and return the analysis that ranks the streets."""
    # `filled` gives each of the task's own options its default, unless the user gave a value.
    settings = RankSettings(**filled(RankTask, options))
    # This checks the inputs, calling the task by this name in errors. It returns the codes of the
    # notes to drop while reading, because the ranking deals with their cause.
    handled = street_study.prepare(inputs, task="A ranking")

    def analyse(source: Source) -> Ranking:
        return Ranking(source, settings, inputs)

    return Analysis(analyse, handled_codes=handled)


@takes(RankOptions)
def rank(
    points: PointSource, network: "NetworkSource | None" = None, **options: Unpack[RankOptions]
) -> Ranking:
    """Rank streets and junctions by the events to come, and test that: ``netclust rank``.

    `points` and `network` are as for `cluster`. With `time`, the last period is held out for the
    test, and `expected` is a year's.

    Examples
    --------
    >>> ranking = nc.rank("town.ncs", share=0.1)
    >>> ranking.corridors()["rank"][:3].tolist()
    [1, 2, 3]
    >>> ranking.backtest()["method"].unique().tolist()
    ['blend', 'counts', 'window', 'bayes']
    """
    return cast(Ranking, run(RANK, points, network, options))
