"""Events per unit of length along every street: the result, and the call that makes one."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack, cast

import numpy as np

from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.options.declaring import filled, takes
from netclust.output import text
from netclust.output.writers.layer import Layer, Style, Symbol
from netclust.readers.network.reading import NetworkSource
from netclust.tasks import released_forms, row_tables, snap_report
from netclust.tasks.account import Account
from netclust.tasks.density import folds, smoothing
from netclust.tasks.density.declaration import DENSITY, DensityOptions, DensityTask
from netclust.tasks.density.smoothing import DensitySettings
from netclust.tasks.labelling import wording
from netclust.tasks.labelling.clustering import IN_MEMORY
from netclust.tasks.result import StreetResult, records
from netclust.tasks.segment_tables import Ranking, Segments
from netclust.tasks.summaries import DensitySummary
from netclust.tasks.task import Analysis, run
from netclust.tasks.task_inputs import PointSource, TaskInputs
from netclust_storage.compiling import Floats

if TYPE_CHECKING:
    import pandas as pd

    from netclust.output.pictures.heat import Heat

_LISTED = 5
# How many standard deviations chance may add to the share of the events on any streets.
_DEVIATIONS = 3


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

    _LAYERS, _TOGETHER = ("segments", "stretches", "points"), 2

    def __init__(self, source: Source, settings: DensitySettings, weights: Floats | None) -> None:
        super().__init__(source)
        self._settings, self._weights = settings, weights
        self.kernel = settings.kernel
        self.bandwidth, self.segment_length = settings.lengths(source, weights)
        with source.opened() as store:
            self._surface = smoothing.surface(
                store, self.kernel, self.bandwidth, self.segment_length, weights, settings.n_jobs
            )
        self.at_points: Floats = self._surface.at_rows

    @cached_property
    def _segments(self) -> Segments:
        return Segments(self._source, self._surface, self._weights)

    @cached_property
    def _ranking(self) -> Ranking:
        return self._segments.ranking(self._settings.share)

    @cached_property
    def _held_out(self) -> float:
        """The share of all the rows on as much street as the stretches have, when the half of the
        places that chooses the streets is not the half that is counted."""
        source, share = self._source, float(self._ranking.table["share_of_length"].sum())
        weights = np.ones(source.n_rows) if self._weights is None else self._weights
        halves, caught = folds.by_place(source.placement, 2), 0.0
        settings = self.kernel, self.bandwidth, self.segment_length
        with source.opened() as store:
            for is_chooser in halves == 0, halves == 1:
                own = weights * is_chooser
                surface = smoothing.surface(store, *settings, own, self._settings.n_jobs)
                caught += Segments(source, surface, weights - own).hits(share)
        return caught / float(weights.sum())

    def segments(self) -> "pd.DataFrame":
        """A row for each short segment of every edge, as a GeoDataFrame if it has coordinates.

        It has `edge`, `start`, `end`, `length`, the street's `name`, the `events` or `weight` that
        lie on it, what is `smoothed` onto it, its `density`, and that `per_km`.
        """
        return self._layer("segments", IN_MEMORY).whole()

    def stretches(self) -> "pd.DataFrame":
        """The worst stretches of street, ranked by their events.

        Each has its share of the events and of the network's length, and the running totals.
        """
        return self._layer("stretches", IN_MEMORY).whole()

    def points(self) -> "pd.DataFrame":
        """The input rows with `status`, `snap_distance`, `density` and `per_km`."""
        return row_tables.in_memory(self._source, self._layer("points", IN_MEMORY))

    def _layer(self, name: str, style: Style) -> Layer:
        if checks.one_of("layer", name, self._LAYERS) == "segments":
            return self._segments.layer(style)
        if name == "stretches":
            return self._segments.layer_of(self._ranking, style, name)
        return self._segments.layer_of_rows(self.at_points, style)

    def _tally(self) -> dict[str, int]:
        notes, placed = super()._tally(), self._source.placement.edge >= 0
        if stranded := int(np.isnan(self.at_points[placed]).sum()):
            notes["rows have no density, as their piece of the network has no length"] = stranded
        return notes

    def _remarks(self) -> list[str]:
        return [wording.IGNORES_DIRECTIONS] if self._source.has_directions else []

    def _summarise(self) -> dict[str, Any]:
        source, segments, table = self._source, self._segments, self._ranking.table
        total, placed = segments.total_name, source.placement.edge >= 0
        return {
            "kernel": self.kernel,
            "bandwidth": self.bandwidth,
            "bandwidth_proposed": self._settings.bandwidth is None,
            "segment_length": self.segment_length,
            "unit": source.unit,
            "network_type": source.network_type,
            "n_rows": source.n_rows,
            "n_events": int(np.count_nonzero(placed)),
            **({} if self._weights is None else {"weight": float(self._weights[placed].sum())}),
            "unplaced": source.unplaced(),
            "snapping": snap_report.summary(source),
            "n_segments": segments.count,
            "length": segments.length,
            "peak": max(float(segments.rates(each).max(initial=0)) for each in segments.batches()),
            "peak_unit": self._rate_unit(),
            "n_stretches": len(table),
            f"share_of_{total}": float(table[f"share_of_{total}"].sum()),
            "share_of_length": float(table["share_of_length"].sum()),
            "held_out_share": self._held_out,
            "worst": records(table[:_LISTED]),
        }

    def _rate_unit(self) -> str:
        per = "second" if self._source.unit == units.SECONDS else "unit of length"
        return f"{self._segments.total_name} per {'km' if self._segments.has_km else per}"

    def _headline(self) -> str:
        table, total = self._ranking.table, self._segments.total_name
        length, caught = text.percent(table["share_of_length"].sum()), text.percent(self._held_out)
        return f"{length} of the streets have {caught} of held-out {total}"

    def _description(self) -> str:
        width = units.format_distance(self.bandwidth, self._source.unit)
        width += " (proposed)" * (self._settings.bandwidth is None)
        how = wording.measure(True, self._source.network_type)
        return f"{self.kernel} kernel, bandwidth {width}; {how}"

    def _captions(self, count: int) -> list[tuple[str, str]]:
        """For the first stretches: what lies on each, and its street."""
        captions, table = [], self._ranking.table[:count]
        for each in table[table[self._segments.total_name] > 0].to_dict("records"):
            if self._weights is None:
                held = text.counted(each["events"], "event")
            else:
                held = f"weight {text.amount(each['weight'])}"
            name = each.get("name")
            street = name if isinstance(name, str) else ""
            captions.append((f"{held} in {self._segments.in_words(each['length'])}", street))
        return captions

    def _account(self, summary: DensitySummary) -> Account:
        events = f"{summary['n_events']:,} of {text.counted(summary['n_rows'], 'row')}"
        if "weight" in summary:
            events += f", with a weight of {text.amount(summary['weight'])}"
        step = units.format_distance(self.segment_length, summary["unit"])
        streets = (
            f"{self._segments.in_words(summary['length'])}, in {summary['n_segments']:,} segments"
        )
        lines = [f"{self._headline()} ({self._description()})"]
        usual, n_places = summary["share_of_length"], len(self._segments.observed) or 1
        if self._held_out < usual + _DEVIATIONS * (2 * usual * (1 - usual) / n_places) ** 0.5:
            lines.append("  That is little or no more than any streets would have.")
        if self.kernel != "heat":
            lines.append("  This kernel does not keep the mass: it overstates junctions.")
        lead, lines = lines, []
        for rank, (held, street) in enumerate(self._captions(3), 1):
            lines.append(text.item(f"stretch {rank}", f"{street}: {held}" if street else held))
        lines += [
            text.item("held out", "half of the places, unseen in choosing; the share errs low"),
            text.item("events", events),
            *wording.placing(summary),
            text.item("streets", f"{streets} of up to {step}"),
            text.item("peak", f"{text.amount(summary['peak'])} {summary['peak_unit']}"),
        ]
        return Account(lead, lines)

    def __repr__(self) -> str:
        return f"<Density of {text.counted(self._source.n_rows, 'row')}: {self._description()}>"

    def _symbols(self, layer: str) -> list[Symbol]:
        from netclust.output.pictures import symbols
        from netclust.tasks.labelling import drawing

        segments = self._segments
        breaks = np.ones(1) if segments.observed.empty else drawing.breaks_of(segments)
        how = {"is_selection": layer == "stretches", "are_dots": layer == "points"}
        far = [symbols.OFF_THE_NETWORK] * (layer == "points")
        return symbols.of_rates(segments.rate_name, breaks, self._rate_unit(), **how) + far

    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        from netclust.tasks.labelling import drawing

        words = self._headline(), self._description(), self._rate_unit()
        return drawing.heat(self._segments, self._ranking, self._captions, *words)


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


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check the settings, and return the analysis that smooths the events."""
    own = filled(DensityTask, options)
    lengths = own["bandwidth"], own["segment_length"]
    settings = DensitySettings(own["kernel"], *lengths, own["share"], own["n_jobs"])
    if not inputs.has_network:
        raise ParameterError("A density lies along a network. Give one with `network=`.")

    def smooth(source: Source) -> Density:
        return Density(source, settings, source.weights(own["sample_weight"], inputs.decimal))

    return Analysis(smooth)
