"""A before-after study: the result, and the call that makes one.

A *scheme* is a treated place, which the user calls a site. A *target* is an event of the kind that
the study is about. A *layer* is a table to write, and its *style* says whether the format can hold
shapes. A map's *subject* is the plain arrays that it shows. The *source* is the input rows on their
network, and `_found` is all that the analysis found. Its `total` is the effect at all the schemes,
whose *works* are the time in which they were built. The base class, `Result`, calls the methods
with a leading underscore to build its summary, its files and its map.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd
import shapely

from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.model import geodesy
from netclust.notes import Level, Note
from netclust.options.declaring import takes
from netclust.output import text
from netclust.output.writers.layer import Chunk, Layer, Style, Symbol
from netclust.readers.network.reading import NetworkSource
from netclust.study.accounting import RowChain
from netclust.study.period import span_in_words
from netclust.tasks import row_tables, snap_report, street_layers, street_study
from netclust.tasks.account import Account
from netclust.tasks.before_after import analysis, tables, verdicts, wording
from netclust.tasks.before_after.declaration import BEFORE_AFTER, BeforeAfterOptions
from netclust.tasks.before_after.settings import BeforeAfterSettings
from netclust.tasks.before_after.summary import BeforeAfterSummary
from netclust.tasks.before_after.tables import FEWER, MORE, UNCLEAR
from netclust.tasks.result import StreetResult, phrased, records
from netclust.tasks.row_tables import IN_MEMORY
from netclust.tasks.row_wording import only_targets
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    from netclust.output.pictures.heat import Heat
    from netclust.output.pictures.places import PlaceKind
    from netclust.tasks.reporting import Reporter

_UNDATED = Note.counting(
    "rows-undated", Level.NOTICE, "rows have no date, so they are taken to be outside the period"
)
# In millimetres, in a GIS: the size of a scheme by the dimensions of its shape, from points to
# polygons' outlines; and the dots of the user's own points, at a scheme and elsewhere.
_SCHEME_SIZES = (3.0, 1.2, 0.6)
_POINT_AT_SCHEME = 1.6
_POINT_ELSEWHERE = 1.0


class BeforeAfter(StreetResult[BeforeAfterSummary]):
    """What `before_after` found: the effect at each site and at all together, a map and a report.

    The crash modification factor, `cmf`, is the events after the works over those `expected` had
    nothing been done. So 0.8 is a fifth fewer. Its 95% interval is from `low` to `high`.

    Examples
    --------
    >>> dates = [f"{2020 + row % 4}-07-01" for row in range(133)]
    >>> worst = nc.rank("town.ncs").junctions()[:1]
    >>> study = nc.before_after("town.ncs", time=dates, sites=worst, built="2022-01-01")
    >>> study.sites()[["site", "status", "years_before", "years_after"]]
       site     status  years_before  years_after
    0     1  evaluated           2.0          2.0
    """

    _LAYERS = ("sites", "years", "points")
    _TOGETHER = 2

    def __init__(self, source: Source, settings: BeforeAfterSettings, given: TaskInputs) -> None:
        super().__init__(source)
        self._found = analysis.appraise(source, settings, given)

    def sites(self) -> pd.DataFrame:
        """Return every site with its own columns, and then `before`, `after`, `expected` and `cmf`.

        `site` numbers the rows from 1. `status` says why any has no figures, and `finding` is
        "fewer", "more" or "unclear". `naive_cmf` is the plain comparison of after with before.
        """
        return self._layer("sites", IN_MEMORY).whole()

    def years(self) -> pd.DataFrame:
        """Return each year's events at the `sites`, at their `controls` and in the `whole_area`.

        The controls are the untreated places that were like the sites, scaled to the sites' size.
        """
        return tables.by_year(self._found)

    def points(self) -> pd.DataFrame:
        """Return every input row with its `status`, its `site` or `near_site`, and `when` it was.

        That is "before", "during" or "after" the works. Counting these rows, or those that are a
        `target`, gives exactly the figures of `sites`.
        """
        return row_tables.in_memory(self._source, self._layer("points", IN_MEMORY))

    @phrased
    def __repr__(self) -> str:
        sites = text.counted(len(self._found.evaluated), "site")
        return f"<BeforeAfter of {sites}: CMF {wording.factor(self._found.total)}>"

    @cached_property
    def _table(self) -> pd.DataFrame:
        """A row for each scheme, with none of the user's own columns."""
        return tables.of_schemes(self._found)

    @cached_property
    def _shapes(self) -> Array:
        """The schemes' shapes in the CRS of the points. One that cannot be put in it is None."""
        schemes = self._found.settings.schemes
        return schemes.moved(lambda xy: geodesy.transform(xy, schemes.crs, self._source.crs))

    def _layer(self, name: str, style: Style) -> Layer:
        """Make the table of the sites, the years or the points."""
        found = self._found
        if name == "years":
            table = self.years()
            return Layer(name, len(table), iter([Chunk(table, shapes=None)]), kind=None, crs=None)
        if name == "points":
            # The column is added only if the user chose targets, as otherwise every row is one.
            columns = {"target": found.study.is_target} if found.study.target_words else {}
            # These are the user's rows with our `extra` columns. No labels means no column of
            # clusters.
            return row_tables.layer(
                self._source,
                labels=None,
                style=style,
                extra=columns | tables.of_rows(found),
                status=found.study.status,
            )
        table, renamed = tables.with_own_columns(self._table, found.settings.schemes.table.frame)
        layer = street_layers.of_shapes(self._source, table, self._shapes, name, style)
        phrases = [f"column {old} of the sites written as {new}" for old, new in renamed.items()]
        notes = [Note.counting("column-renamed", Level.NOTICE, phrase) for phrase in phrases]
        # A layer's notes count what was changed, and each column was renamed once.
        return layer._replace(notes=dict.fromkeys(notes, 1))

    def _row_chain(self) -> RowChain:
        """Account for every row, with those on missing streets and those outside the period."""
        return self._found.study.chain()

    def _remarks(self) -> list[Note]:
        """Return the verdicts, and what was guessed about the streets."""
        return [*verdicts.of(self._found), *self._source.streets.notes]

    def _tally(self) -> dict[str, int]:
        """Count what was mended in reading, and the rows that have no date."""
        tally = super()._tally()
        # A row that is off the network has a negative code in place of its edge.
        is_placed = self._source.placement.edge >= 0
        if n_undated := np.count_nonzero(is_placed & np.isnan(self._found.study.clock)):
            tally[_UNDATED] = int(n_undated)
        return tally

    def _summarise(self) -> dict[str, Any]:
        """Return the effect of all the sites together, and what it rests on."""
        found, source = self._found, self._source
        total, study = found.total, found.study
        years_needed, sites_needed = verdicts.needs(found)
        all_works = [scheme.works for scheme in found.evaluated if scheme.works is not None]
        first = min(works.start for works in all_works)
        # Times are in microseconds, and a span leaves out its end. Works that opened in a day end
        # as they start, so they are given one microsecond, which keeps that day in the words.
        last = max(max(works.end, works.start + 1) for works in all_works)
        return {
            "headline": wording.headline(found),
            **total._asdict(),
            "finding": tables.finding(total.low, total.high),
            # `naive` is what the sites would have had at their earlier rate, and `by_trend` is that
            # with the area's trend. Both are 0 if they had no events before.
            "naive_cmf": total.after / found.naive if found.naive else None,
            "area_trend": total.by_trend / found.naive if found.naive else None,
            "regression_to_mean": total.expected / total.by_trend if found.naive else None,
            "neighbours": None if found.of_neighbours is None else found.of_neighbours._asdict(),
            "placebos": found.placebos._asdict(),
            "years_needed": years_needed,
            "sites_needed": sites_needed,
            "method": found.settings.method,
            "target": study.target_words or None,
            "period": found.period.in_words(),
            "works": span_in_words((first, last)),
            "years_before": found.years_before,
            "years_after": found.years_after,
            "n_sites": len(found.schemes),
            "n_evaluated": len(found.evaluated),
            "sites": records(self._table),
            "by_year": records(self.years()),
            "n_rows": source.n_rows,
            "targets": study.chain(study.is_target),
            # The chain counts the rows by what became of them, and "lost" has those that did not
            # count, by reason.
            "unplaced": source.unplaced() | study.chain()["lost"],
            "snapping": snap_report.summary(source),
            "network_type": source.network_type,
        }

    def _account(self, summary: BeforeAfterSummary) -> Account:
        """Put the summary in words."""
        return wording.account(self._found, summary)

    def _reporter(self, summary: BeforeAfterSummary) -> "Reporter":
        """Return what writes the report."""
        from netclust.tasks.before_after.report import BeforeAfterReporter

        subject, _ = self._subject()
        return BeforeAfterReporter(self._found, summary, subject)

    def _symbols(self, layer: str) -> list[Symbol]:
        """Return how a GIS should draw a table. In a condition, {0} stands for the column."""
        from netclust.output.pictures import colours

        # A symbol has its legend's label, its column, its condition, its colour and its size. A
        # higher `level` is drawn on top, and a `caption` names the column to write beside a row.
        if layer == "points":
            return [
                Symbol(
                    "At a site", "site", "{0} IS NOT NULL", colours.INK, _POINT_AT_SCHEME, level=1
                ),
                Symbol("Elsewhere", "site", "{0} IS NULL", colours.ROAD, _POINT_ELSEWHERE),
            ]
        size = _SCHEME_SIZES[shapely.get_dimensions(self._shapes).max()]
        symbols = [
            Symbol(
                kind.words, "finding", f"{{0}} = '{finding}'", kind.colour, size, caption='"site"'
            )
            for finding, kind in _kinds_of_place().items()
        ]
        return [*symbols, Symbol("Not evaluated", "finding", "{0} IS NULL", colours.ROAD, size)]

    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        """Return the map of the evaluated sites, each numbered and coloured by its finding.

        The table that comes with it has the values for the map's tooltips.
        """
        from netclust.output.pictures.places import MarkedPlaces, Place
        from netclust.tasks import street_maps

        found = self._found
        kinds = _kinds_of_place()
        # A place's `tag` is written beside it on the map, and its `kind` is its place in the key.
        members = [
            Place(
                shape,
                tag=str(row["site"]),
                name=row["site_name"] or "",
                finding=f"{row['after']:,} after, {text.rounded(row['expected'])} expected",
                kind=list(kinds).index(row["finding"]),
            )
            for shape, row in zip(self._shapes, records(self._table), strict=True)
            if row["finding"] is not None
        ]
        total = found.total
        byline = f"all sites together: likely {wording.interval(total.low, total.high)}"
        if only := only_targets(found.study.target_words):
            byline += f"; {only}"
        return street_maps.marked_places(
            self._source,
            MarkedPlaces("Site", list(kinds.values()), members),
            headline=f"{text.capitalised(wording.what_is_counted(found))} after the works",
            byline=byline,
        )


def _kinds_of_place() -> "dict[str, PlaceKind]":
    """Return the words and the colour that a key has for each finding."""
    from netclust.output.pictures.places import BLUE, GREY, RED, PlaceKind

    return {
        FEWER: PlaceKind("Fewer than expected", BLUE),
        UNCLEAR: PlaceKind("Cannot tell", GREY),
        MORE: PlaceKind("More than expected", RED),
    }


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the settings and read the sites, and return the analysis that evaluates them."""
    # This checks that there is a network. It returns the codes of the notes that reading should not
    # tell, since the study deals with their cause.
    handled = street_study.prepare(inputs, task="A before-after study")
    settings = BeforeAfterSettings.read(options)
    if inputs.criteria.time is None:
        raise ParameterError("Name the column of the events' dates with `time=`.")

    def analyse(source: Source) -> BeforeAfter:
        return BeforeAfter(source, settings, inputs)

    return Analysis(analyse, handled_codes=handled)


@takes(BeforeAfterOptions)
def before_after(
    points: PointSource,
    network: "NetworkSource | None" = None,
    **options: Unpack[BeforeAfterOptions],
) -> BeforeAfter:
    """Tell whether the works at some sites changed the events there: ``netclust before-after``.

    `points` and `network` are as for `cluster`, and should cover the whole town, since the sites
    are compared with its untreated streets. `sites`, `built` and `time` are required.

    Examples
    --------
    >>> dates = [f"{2020 + row % 4}-07-01" for row in range(133)]
    >>> worst = nc.rank("town.ncs").junctions()[:1]
    >>> study = nc.before_after("town.ncs", time=dates, sites=worst, built="2022-01-01")
    >>> study.summary()["finding"]
    'unclear'
    """
    return cast(BeforeAfter, run(BEFORE_AFTER, points, network, options))
