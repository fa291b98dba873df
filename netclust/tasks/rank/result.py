"""A ranking of streets and junctions: the result, and the call that makes one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from netclust import progress
from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.options.declaring import filled, takes
from netclust.output import formats, text
from netclust.output.writers.layer import Chunk, Layer, Style, Symbol
from netclust.readers.network.reading import NetworkSource
from netclust.tasks import snap_report
from netclust.tasks.account import Account
from netclust.tasks.labelling import wording
from netclust.tasks.labelling.clustering import IN_MEMORY
from netclust.tasks.rank import junctions
from netclust.tasks.rank.declaration import RANK, RankOptions, RankTask
from netclust.tasks.rank.events import conditions
from netclust.tasks.rank.lists import Lists
from netclust.tasks.rank.models import METHODS, Models
from netclust.tasks.rank.pieces import Pieces
from netclust.tasks.rank.settings import Settings
from netclust.tasks.rank.trial import Trial
from netclust.tasks.result import StreetResult, records
from netclust.tasks.summaries import RankingSummary
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs

if TYPE_CHECKING:
    import pandas as pd

    from netclust.output.pictures.heat import Heat

_LISTED = 5


class Ranking(StreetResult[RankingSummary]):
    """What `rank` found: tables, a test of itself, a map and a report.

    In each table, `events` are the targets seen and `expected` those to come: in a year if there
    are dates, and otherwise in a period like the data's. With weights, it is their weight.

    Examples
    --------
    >>> nc.rank("town.ncs").summary()["n_events"]
    133
    """

    _LAYERS, _TOGETHER = ("corridors", "junctions", "segments", "backtest"), 3

    def __init__(self, source: Source, settings: Settings, given: TaskInputs) -> None:
        super().__init__(source)
        self._settings, random = settings, checks.generator(settings.random_state)
        pieces = Pieces(source)
        self._share, self._least = settings.extent(pieces)
        self._period = period = settings.period(source)
        self._limit, is_off = None, np.zeros(source.n_rows, bool)
        if "max_snap" not in given.snapping:
            self._limit = snap_report.peak(source)
            is_off = pieces.lacks(self._limit)
        events, self._target = settings.events(pieces, period, is_off, given.decimal)
        self._events, classes = events, settings.classes(pieces.network)
        with progress.step("Ranking the streets"):
            models = Models(pieces, classes, settings.traffic(pieces.network))
            expected = models.expected(settings.method, events, random)
        extent = self._share, self._least
        self._trial = Trial(models, events, period, (settings.method, *extent), random)
        self._lists = Lists(models, events, period, expected, extent, self._trial.drift)

    def segments(self) -> "pd.DataFrame":
        """A row for each short segment of every edge, as a GeoDataFrame if it has coordinates.

        It has `edge`, `start`, `end`, `length`, `events`, `expected` and its `corridor`'s rank.
        """
        return self._layer("segments", IN_MEMORY).whole()

    def corridors(self) -> "pd.DataFrame":
        """The high-injury network, the corridor that expects most first.

        `length` counts every carriageway and `along` only one. The next period's total should lie
        from `low` to `high` 19 times in 20.
        """
        return self._layer("corridors", IN_MEMORY).whole()

    def junctions(self) -> "pd.DataFrame":
        """Every junction, ranked likewise by what lies within 30 m of it along the streets.

        Those events count for the corridors too, so the two lists must not be added.
        """
        return self._layer("junctions", IN_MEMORY).whole()

    def backtest(self) -> "pd.DataFrame":
        """For each `method` and `share` of the length: the `hit_rate` on the events held out.

        That is their share on corridors chosen without them. `low` to `high` is its 95% interval.
        """
        return self._trial.table.copy()

    def _layer(self, name: str, style: Style) -> Layer:
        if checks.one_of("layer", name, self._LAYERS) == "corridors":
            return self._lists.layer_of(self._lists.corridors, style, name)
        if name == "backtest":
            table = self.backtest()
            return Layer(name, len(table), iter([Chunk(table, None)]), None, None)
        return (self._lists.layer if name == "segments" else self._lists.layer_of_junctions)(style)

    def _tally(self) -> dict[str, int]:
        return super()._tally() | ({} if self._period is None else self._period.notes())

    def _remarks(self) -> list[str]:
        uneven = self._period.unevenness(self._events.is_target) if self._period else []
        return self._trial.verdicts() + uneven + self._lists.doubts()

    def _summarise(self) -> dict[str, Any]:
        source, events, period, trial = self._source, self._events, self._period, self._trial
        table, is_counted = self._lists.corridors.table, events.piece >= 0
        return {
            "headline": self._headline(),
            "verdicts": self._remarks(),
            "method": self._settings.method,
            "target": self._target or None,
            "period": None if period is None else period.words(),
            "years": period.length if period is not None and period.is_dated else None,
            "held_out": trial.period,
            "n_held_out": trial.n_events,
            "backtest": records(trial.asked.reset_index()),
            "network_type": source.network_type,
            "n_rows": source.n_rows,
            "n_events": int(np.count_nonzero(is_counted)),
            "n_targets": int(np.count_nonzero(is_counted & events.is_target)),
            "unplaced": self._unplaced(", on streets that the network lacks"),
            "snapping": snap_report.summary(source),
            "length": self._lists.length,
            "n_corridors": len(table),
            "corridor_length": float(table["length"].sum()),
            "share_of_length": float(table["length"].sum() / self._lists.length),
            "n_junctions": len(self._lists.junctions),
            "corridors": records(table[:_LISTED]),
            "junctions": records(self._lists.junctions[:_LISTED]),
        }

    def _unplaced(self, cause: str = "") -> dict[str, int]:
        source, unplaced = self._source, self._source.unplaced()
        if off := int(np.count_nonzero((self._events.piece < 0) & (source.placement.edge >= 0))):
            far = units.format_distance(self._limit or 0, snap_report.unit_of(source))
            unplaced[(f"over {far} off" if self._limit else "beyond a dead end") + cause] = off
        return unplaced

    def _what(self) -> str:
        events = "target events" if self._target == "target" else "events"
        events += f" with {self._target}" * (self._target not in ("", "target"))
        return f"weight of {events}" if self._lists.is_weighted else events

    def _per(self) -> str:
        return "a year" if self._period and self._period.is_dated else "in a like period"

    def _headline(self) -> str:
        streets, trial = f"The worst {text.percent(self._share)} of the streets", self._trial
        if not trial.is_possible:
            return f"{streets}, by their {self._what()}"
        hit = text.percent(trial.asked["hit_rate"][self._settings.method])
        without = trial.period or "a random third of the rows"
        whose = "that period's" if " to " in without else "its"
        return f"{streets}, chosen without {without}, had {hit} of {whose} {self._what()}"

    def _expectation(self, row: Mapping[str, Any]) -> str:
        low, high = (text.amount(round(row[end], 1)) for end in ("low", "high"))
        return f"{text.rounded(row['expected'])} {self._per()} ({low} to {high})"

    def _overlap(self) -> str:
        near = f"within {junctions.REACH:g} m of" if self._lists.has_km else "near"
        return (
            f"Events {near} a junction count for it and for their corridor: do not add the lists."
        )

    def _account(self, summary: RankingSummary) -> Account:
        lists, lines = self._lists, []
        for kind, rows in (
            ("corridor", summary["corridors"][:3]),
            ("junction", summary["junctions"][:2]),
        ):
            for row in rows:
                expects = f"{row['name']}: expect {self._expectation(row)}"
                lines.append(text.item(f"{kind} {row['rank']}", expects))
        lines += [f"  {self._overlap()}"] * bool(summary["junctions"])
        if self._trial.is_possible:
            rates = [
                "{} {} ({} to {})".format(
                    row["method"], *(text.percent(row[end]) for end in ("hit_rate", "low", "high"))
                )
                if row["method"] == summary["method"]
                else f"{row['method']} {text.percent(row['hit_rate'])}"
                for row in summary["backtest"]
            ]
            lines.append(
                text.item(
                    "hit rates", f"{', '.join(rates)}; at random {text.percent(self._trial.chance)}"
                )
            )
        if self._trial.period is None and self._settings.event_id is None:
            lines.append(text.item("test", "rows at one place went together; dates test it better"))
        events = f"{summary['n_events']:,} of {text.counted(summary['n_rows'], 'row')}"
        events += f", {summary['n_targets']:,} of them targets" * bool(self._target)
        events += f"; {summary['period']}" * bool(summary["period"])
        streets = f" of the {summary['network_type']} network" * bool(summary["network_type"])
        lengths = map(lists.in_words, (summary["corridor_length"], lists.length))
        lines += [
            text.item("events", events),
            *wording.placing(summary),
            text.item(
                "corridors",
                "{:,}, with {} of {}{}".format(summary["n_corridors"], *lengths, streets),
            ),
        ]
        return Account([summary["headline"]], lines)

    def __repr__(self) -> str:
        return f"<Ranking of {text.counted(self._source.n_rows, 'row')}: {self._headline()}>"

    def _scale(self) -> tuple[tuple[float, float], str]:
        """The rates that the colours of the corridors cover, and their unit."""
        lists = self._lists
        rates = lists.rates(lists.corridors.segments)
        span = (rates.min(), np.quantile(rates, 0.97)) if len(rates) else (1.0, 1.0)
        return span, f"expected {self._per()} per {'km' if lists.has_km else 'unit of length'}"

    def _symbols(self, layer: str) -> list[Symbol]:
        from netclust.output.pictures import colours, symbols
        from netclust.tasks.labelling import drawing

        if layer == "junctions":
            worst = [(1, 10, 3.0, colours.INK), (11, 50, 1.8, colours.QUIET_INK)]
            return [
                Symbol(
                    f"Junctions {a} to {b}", "rank", f"{{0}} >= {a} AND {{0}} <= {b}", colour, size
                )
                for a, b, size, colour in worst
            ]
        if layer == "segments":
            return [Symbol("Streets", "edge", "TRUE", colours.ROAD, 0.2)]
        span, unit = self._scale()
        breaks = drawing.breaks_of(self._lists, span)
        return symbols.of_rates(self._lists.rate_name, breaks, unit, is_selection=True)

    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        from netclust.tasks.labelling import drawing

        lists, table = self._lists, self._lists.corridors.table

        def captions(count: int) -> list[tuple[str, str]]:
            rows = records(table[:count])
            return [(f"{text.rounded(row['expected'])} {self._per()}", row["name"]) for row in rows]

        span, unit = self._scale()
        title = f"The worst {text.percent(self._share)} of the streets, by the events to come"
        byline = f"{self._what()}{f', {self._period.words()}' if self._period else ''}; by "
        byline += METHODS[self._settings.method]
        words = title, byline, unit, "Corridor"
        subject, tooltips = drawing.heat(lists, lists.corridors, captions, *words, span)
        return replace(subject, unplaced=self._unplaced()), tooltips

    def save_report(self, path: formats.FilePath, *, title: str | None = None) -> None:
        """Write one .html page that needs no connection and prints well."""
        from netclust.tasks.rank import report

        self._check_target(path)
        formats.extension(path, (".html",))
        with progress.step("Writing the report"):
            report.save(self, path, title)


def from_flags(options: dict[str, Any]) -> None:
    """Turn the command's list of COLUMN=VALUES into the mapping that `rank` takes."""
    options["target"] = conditions(options.get("target", [])) or None


def prepare(given: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the settings, and return the analysis that ranks the streets."""
    own = filled(RankTask, options)
    target: Any = own["target"]
    if isinstance(target, str) and "=" in target:
        target = conditions([target])
    settings = Settings(**own | {"target": target})
    if not given.has_network:
        raise ParameterError("A ranking is of streets. Give a network with `network=`.")
    if len(given.request.weights) > 1:
        raise ParameterError("A ranking goes by length on the ground. Give one weight, or none.")
    given.prefer_type("drive")  # pavements and paths would pad the length and split the events
    # Unless the user has set a limit, rows on streets that the network lacks are left out.
    handled = () if "max_snap" in given.snapping else (snap_report.LACKING_STREETS,)
    return Analysis(lambda source: Ranking(source, settings, given), handled_codes=handled)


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
