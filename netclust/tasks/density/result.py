"""Events per unit of length along every street: the result, and the call that makes one.

A *segment* is one of the short equal parts of an edge, and the *surface* is the density on each. A
*rate* is a density as people read it, by the kilometre where that is known. A *stretch* is a run of
the densest segments along one street. The *coverage* is the share of the streets that the events
reach. Below `coverage.LEAST`, any streets near them beat streets at random, so a test would flatter
the density. The test is *held out*: half of the places choose streets, and the others are counted.

A *source* is the rows with their positions on the network, and a row is on it if its edge is 0 or
more. A *layer* is a table to write, and its *style* says whether the format can hold shapes. The
tables' `total_name` is "events", or "weight" if the rows have weights. A row's weight is what it
counts for, whereas "the unit of the weights" is that of the edges' lengths or travel times. The
tables' `observed` has the total on each segment that has any. A source's `ruler` is None if the
network has no coordinates.
"""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np
import pandas as pd

from netclust import phrasing
from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.notes import Level, Note
from netclust.options.declaring import filled, takes
from netclust.output import text
from netclust.output.writers.layer import Layer, Style, Symbol
from netclust.readers.network.reading import NetworkSource
from netclust.study import coverage
from netclust.tasks import released_forms, row_tables, snap_report, street_layers
from netclust.tasks.account import Account
from netclust.tasks.density import smoothing, validation, wording
from netclust.tasks.density.declaration import DENSITY, DensityOptions, DensityTask
from netclust.tasks.density.smoothing import DensitySettings
from netclust.tasks.density.tables import DensityTables
from netclust.tasks.labelling.wording import IGNORES_DIRECTIONS, measure
from netclust.tasks.result import StreetResult, records
from netclust.tasks.row_tables import IN_MEMORY
from netclust.tasks.street_layers import SegmentGroups
from netclust.tasks.summaries import DensitySummary
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Floats

if TYPE_CHECKING:
    from netclust.output.pictures.heat import Heat
    from netclust.tasks.reporting import Reporter

# How many stretches the summary has.
_LISTED = 5
# How many standard deviations chance may add to the share of the events on any streets.
_DEVIATIONS = 3
# The shares of the events above which a map's lowest and highest colours begin.
_COLOURED = np.array([0.95, 0.05])
_STRANDED = Note.counting(
    "rows-without-density",
    Level.NOTICE,
    "rows have no density, as their piece of the network has no length",
)
_LOSES_MASS = Note(
    "kernel-overstates-junctions",
    Level.NOTICE,
    "This kernel counts an event near a junction more than once, so it overstates junctions.",
)
_NO_BETTER_THAN_CHANCE = Note(
    "density-no-better-than-chance",
    Level.WARNING,
    "In the test, the densest streets caught little or no more than streets at random would.",
)


class Density(StreetResult[DensitySummary]):
    """What `density` found: tables, files and maps.

    Attributes
    ----------
    at_points : array
        The density at each input row, per unit of the weights. It is NaN for a row that is not on
        the network.
    kernel : str
    bandwidth, segment_length : float
        In the unit of the weights.

    Examples
    --------
    >>> nc.density("town.ncs", bandwidth="0.1km").bandwidth
    100.0
    """

    _LAYERS = ("segments", "stretches", "points")
    # So many of the first layers go in a file that can hold several.
    _TOGETHER = 2

    def __init__(self, source: Source, settings: DensitySettings, weights: Floats | None) -> None:
        super().__init__(source)
        # Any bandwidth or segment length that the user left open is proposed here.
        smoothed = smoothing.planned(source, settings, weights)
        surface = smoothing.surface(source, smoothed, weights)
        self._smoothing = smoothed
        self._surface = surface
        self._weights = weights
        if weights is not None:
            self._phrase_for_weights()
        self.kernel = smoothed.settings.kernel
        self.bandwidth = smoothed.bandwidth
        self.segment_length = smoothed.segment_length
        self.at_points: Floats = surface.at_rows

    def segments(self) -> pd.DataFrame:
        """Return a row for each short segment, as a GeoDataFrame if the network has coordinates.

        It has `edge`, `start`, `end`, `length`, the street's `name`, the `events` or `weight` that
        lie on it, what is `smoothed` onto it, its `density`, that `per_km`, and the user's own
        `line` with its ids.
        """
        return self._layer("segments", IN_MEMORY).whole()

    def stretches(self) -> pd.DataFrame:
        """Return the worst stretches of street, ranked by their events.

        Each has its share of the events and of the network's length, and the running totals.
        """
        return self._layer("stretches", IN_MEMORY).whole()

    def points(self) -> pd.DataFrame:
        """Return the input rows with `status`, `snap_distance`, `density` and `per_km`."""
        return row_tables.in_memory(self._source, self._layer("points", IN_MEMORY))

    def __repr__(self) -> str:
        return f"<Density of {text.counted(self._source.n_rows, 'row')}: {self._description()}>"

    @cached_property
    def _tables(self) -> DensityTables:
        """The network is read only now, so that the densities alone need no memory for it."""
        return DensityTables(self._source, self._surface, self._weights)

    @cached_property
    def _stretches(self) -> SegmentGroups:
        return self._tables.stretches(self._smoothing.settings.share)

    @property
    def _dense(self) -> pd.DataFrame:
        """The stretches that are called dense: all but any with no weight, which come last."""
        table = self._stretches.table
        return table if self._weights is None else table[table["weight"] > 0]

    @property
    def _share_of_length(self) -> float:
        return float(self._stretches.table["share_of_length"].sum())

    @cached_property
    def _held_out_share(self) -> float:
        """The share of the events that the densest streets catch under cross-validation.

        Each half of the places chooses as much street as the stretches have, and the events of the
        other half that lie there are counted. The share is of all the study's events, even those
        that could not be put on the network.
        """
        source = self._source
        weights = np.ones(source.n_rows) if self._weights is None else self._weights
        caught = validation.held_out_weight(
            source,
            self._tables,
            weights,
            self._smoothing,
            self._share_of_length,
        )
        return caught / float(weights[source.placement.is_event].sum())

    @cached_property
    def _coverage(self) -> float:
        return coverage.of_rows(self._source, np.flatnonzero(self._source.placement.edge >= 0))

    def _layer(self, name: str, style: Style) -> Layer:
        """Make the table of the "segments", the "stretches" or the "points"."""
        source, tables = self._source, self._tables
        if name == "segments":
            return street_layers.of_segments(source, tables.segments, tables.of_segments, style)
        if name == "stretches":
            return street_layers.of_groups(source, tables.segments, self._stretches, name, style)
        # `to_rate` has a factor for each edge. A row off the network borrows that of edge 0, which
        # is harmless because its density is NaN.
        rates = self.at_points * tables.to_rate[np.maximum(source.placement.edge, 0)]
        columns = {"density": self.at_points, tables.rate_name: rates}
        # There are no clusters, and so no `labels`.
        return row_tables.layer(source, labels=None, style=style, extra=columns)

    def _tally(self) -> dict[str, int]:
        """Return the counts of what was left out, with the placed rows that have no density."""
        tally = super()._tally()
        if n_stranded := int(np.isnan(self.at_points[self._source.placement.edge >= 0]).sum()):
            tally[_STRANDED] = n_stranded
        return tally

    def _remarks(self) -> list[str]:
        """Return the warnings and notes that qualify the density, and any on the streets' names."""
        remarks: list[str] = []
        if warning := coverage.warning(self._coverage):
            remarks.append(warning)
        # Streets taken at random would catch the same share of the events as they have of length.
        usual = self._share_of_length
        n_places = len(self._tables.observed) or 1  # the segments that hold events
        # Each half both chooses and is counted, which doubles the binomial variance.
        variance = 2 * usual * (1 - usual) / n_places
        if self._held_out_share < usual + _DEVIATIONS * variance**0.5:
            remarks.append(_NO_BETTER_THAN_CHANCE)
        if self.kernel != "heat":  # only the heat kernel divides an event at a junction
            remarks.append(_LOSES_MASS)
        if self._source.has_directions:
            remarks.append(IGNORES_DIRECTIONS)
        return [*remarks, *self._source.streets.notes]

    def _summarise(self) -> dict[str, Any]:
        """Return the settings, the counts, the result of the test and the first few stretches.

        `n_events` counts only the rows on the network, which are those that were smoothed. The
        `peak` is the highest smoothed rate of any one segment. `network_type` is the kind of ways
        that were read, such as "drive" or "walk", or None if the network was taken whole.
        """
        source, tables, stretches = self._source, self._tables, self._stretches.table
        is_placed = source.placement.edge >= 0
        weight = {} if self._weights is None else {"weight": float(self._weights[is_placed].sum())}
        share_of_total = f"share_of_{tables.total_name}"
        return {
            "kernel": self.kernel,
            "bandwidth": self.bandwidth,
            "bandwidth_proposed": self._smoothing.settings.bandwidth is None,
            "segment_length": self.segment_length,
            "unit": source.unit,
            "network_type": source.network_type,
            "n_rows": source.n_rows,
            "n_events": int(np.count_nonzero(is_placed)),
            **weight,
            "unplaced": source.unplaced(),
            "snapping": snap_report.summary(source),
            "n_segments": tables.segments.count,
            "length": tables.streets.total_length,
            "coverage": self._coverage,
            "peak": tables.peak(),
            "peak_unit": self._peak_unit(),
            "n_stretches": len(stretches),
            share_of_total: float(stretches[share_of_total].sum()),
            "share_of_length": self._share_of_length,
            "held_out_share": self._held_out_share,
            "worst": records(stretches[:_LISTED]),
        }

    def _account(self, summary: DensitySummary) -> Account:
        """Put the summary in words: the headline, the worst stretches, and then the totals."""
        return wording.account(self._source, summary, self._dense)

    def _reporter(self, summary: DensitySummary) -> "Reporter":
        """Return what writes the report, which has a map if there is anything to draw."""
        from netclust.tasks.density.report import DensityReporter

        is_drawn = self._source.ruler is not None and not self._tables.observed.empty
        drawn = self._subject()[0] if is_drawn else None
        return DensityReporter(self._source, summary, self._dense, drawn)

    def _peak_unit(self) -> str:
        """Return the unit of the summary's peak, which the user's phrasing has no say in."""
        per = "second" if self._source.unit == units.SECONDS else "unit of length"
        return f"{self._tables.total_name} per {'km' if self._tables.streets.is_metric else per}"

    def _shown_unit(self) -> str:
        """Return the unit of the rates on a map, such as "crashes per mile"."""
        return wording.rate_unit(self._source, is_weighted=self._weights is not None)

    def _map_headline(self) -> str:
        """Give the test's result, unless the events cover so little that it would flatter."""
        smoothed = wording.subject(is_weighted=self._weights is not None)
        if self._coverage < coverage.LEAST:
            return f"The density of the {smoothed} along the streets"
        length, caught = text.percent(self._share_of_length), text.percent(self._held_out_share)
        return f"In a test, {length} of the streets caught {caught} of the {smoothed}"

    def _description(self) -> str:
        """Name the kernel and the bandwidth, and say how distances were measured."""
        width = phrasing.distance(self.bandwidth, self._source.unit)
        if self._smoothing.settings.bandwidth is None:
            width += " (proposed)"
        how = measure(is_networked=True, network_type=self._source.network_type)
        return f"{self.kernel} kernel, bandwidth {width}; {how}"

    def _captions(self, count: int) -> list[tuple[str, str]]:
        """Return what lies on each of the first stretches that have events, and its street."""
        first = self._stretches.table[:count]
        return [
            (wording.held_by(self._source, row), row.get("name") or "")
            for row in records(first[first[self._tables.total_name] > 0])
        ]

    def _breaks(self) -> Floats:
        """Return the ascending rates at which each of a map's colours begins, in the shown unit.

        They are round numbers, from about the rate that 95% of the events lie at or above to about
        that which 5% do. With no events on any segment, one arbitrary break serves.
        """
        from netclust.output.pictures.heat import class_breaks

        if self._tables.observed.empty:
            return np.ones(1)
        rates = self._tables.rates_holding(_COLOURED)
        return class_breaks(*rates * wording.unit_factor(self._source))

    def _symbols(self, layer: str) -> list[Symbol]:
        """Return how a GIS should draw a layer: by its rate, in the colours of the map.

        Every stretch was chosen, so they are a selection. Points are dots, with one more symbol for
        the rows that are off the network.
        """
        from netclust.output.pictures import symbols

        by_rate = symbols.of_rates(
            self._tables.rate_name,
            self._breaks(),
            self._shown_unit(),
            factor=wording.unit_factor(self._source),
            is_selection=layer == "stretches",
            are_dots=layer == "points",
        )
        return [*by_rate, symbols.OFF_THE_NETWORK] if layer == "points" else by_rate

    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        """Return what a map shows, which is the denser streets, and each one's tooltip."""
        from netclust.tasks import street_maps

        tables = self._tables
        street_maps.check_drawable(self._source, has_events=not tables.observed.empty)
        breaks = self._breaks()
        factor = wording.unit_factor(self._source)
        # The breaks are in the user's unit, such as per mile, and `factor` turns the tables' rates
        # into that. A segment under the first break is not coloured.
        coloured = tables.at_least(breaks[0] / factor)
        return street_maps.coloured_streets(
            self._source,
            tables.segments,
            pd.Series(tables.rates(coloured) * factor, coloured),
            breaks,
            self._stretches,
            [street_maps.Caption(*each) for each in self._captions(street_maps.MOST_LISTED)],
            street_maps.MapWords(
                headline=self._map_headline(),
                byline=self._description(),
                unit=self._shown_unit(),
                noun="Stretch",
            ),
        )


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the settings, and return the analysis that smooths the events."""
    # `filled` gives each of the task's own options its default, unless the user gave a value.
    own = filled(DensityTask, options)
    settings = DensitySettings(
        kernel=own["kernel"],
        bandwidth=own["bandwidth"],
        segment_length=own["segment_length"],
        share=own["share"],
        n_jobs=own["n_jobs"],
    )
    if not inputs.has_network:
        raise ParameterError("A density lies along a network. Give one with `network=`.")
    inputs.keep_streets_to_area()  # so that streets outside any study area are left out too

    def analyse(source: Source) -> Density:
        """Read the rows' weights, if they have any, and smooth the rows."""
        # `decimal` is the decimal mark, for weights that are read from text.
        return Density(source, settings, source.weights(own["sample_weight"], inputs.decimal))

    return Analysis(analyse)


@released_forms.accepted
@takes(DensityOptions)
def density(
    points: PointSource, network: "NetworkSource | None" = None, **options: Unpack[DensityOptions]
) -> Density:
    """Network kernel density estimation (NKDE) along every street: ``netclust density``.

    `points` and `network` are as for `cluster`.

    Examples
    --------
    >>> heat = nc.density("town.ncs", bandwidth="100m")
    >>> round(float(heat.segments()["smoothed"].sum())) == len(heat.at_points)
    True
    >>> heat.stretches()["rank"][:3].tolist()
    [1, 2, 3]
    """
    return cast(Density, run(DENSITY, points, network, options))
