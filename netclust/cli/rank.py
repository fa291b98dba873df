"""``netclust rank``."""

import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, inputs
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, option, refuse
from netclust.cli.outputs import Basemap, MapOptions, RowOptions, Written
from netclust.cli.point_options import PointOptions

_EVENTS, _METHOD, _OUT = "Events", "Method", "Output"


@dataclass(frozen=True)
class RankOptions:
    target: Annotated[
        list[str] | None,
        option(
            _EVENTS,
            "--target",
            "COLUMN=VALUES",
            "The events that matter, as severity=fatal,serious. The rest help to foretell them.",
        ),
    ] = None
    time: Annotated[
        str | None, option(_EVENTS, "--time", "COLUMN", "Dates or years, to test on the last.")
    ] = None
    time_format: Annotated[
        str | None,
        option(_EVENTS, "--time-format", "FORMAT", "If the column does not say, as day-first."),
    ] = None
    sample_weight: Annotated[
        str | None, option(_EVENTS, "--point-weight", "COLUMN", "Such as a cost, or casualties.")
    ] = None
    event_id: Annotated[
        str | None,
        option(
            _EVENTS, "--event-id", "COLUMN", "Which rows are one event. Default: by place and time."
        ),
    ] = None
    share: Annotated[
        float | None, option(_METHOD, "--share", "SHARE", "Of the streets, to list. Default: 0.05.")
    ] = None
    length: Annotated[
        str | None, option(_METHOD, "--length", "DISTANCE", "Instead of a share, such as 50km.")
    ] = None
    min_length: Annotated[
        str | None, option(_METHOD, "--min-length", "DISTANCE", "Of a corridor. Default: 200m.")
    ] = None
    method: Annotated[
        str,
        option(
            _METHOD,
            "--method -m",
            "NAME",
            "blend (default), counts, window (half a mile) or bayes (empirical Bayes).",
        ),
    ] = "blend"
    exposure: Annotated[
        str | None, option(_METHOD, "--exposure", "COLUMN", "The edges' traffic, such as AADT.")
    ] = None
    strata: Annotated[
        str | None, option(_METHOD, "--strata", "COLUMN", "The edges' class, if it is not found.")
    ] = None
    random_state: Annotated[
        int, option(_METHOD, "--seed", "N", "For holding out rows with no dates. Default: 0.")
    ] = 0


@dataclass(frozen=True)
class ListOptions(RowOptions):
    output: Annotated[
        list[Path] | None,
        option(
            _OUT,
            "--output -o",
            "FILE",
            "The corridors: .csv, .tsv, .geojson or .parquet; or .gpkg or .xlsx, with the "
            "junctions and segments too. May be repeated.",
        ),
    ] = None
    report: Annotated[
        Path | None, option(_OUT, "--report", "FILE", "One .html page to print or hand over.")
    ] = None
    junctions: Annotated[
        Path | None, option(_OUT, "--junctions", "FILE", "Every junction, ranked.")
    ] = None
    segments: Annotated[
        Path | None, option(_OUT, "--segments", "FILE", "What every 25 m of street expects.")
    ] = None
    backtest: Annotated[
        Path | None, option(_OUT, "--backtest", "FILE", "Each method's hit rate, by length.")
    ] = None
    basemap: Basemap = None

    @property
    def layers(self) -> dict[str, Path]:
        named = {"junctions": self.junctions, "segments": self.segments, "backtest": self.backtest}
        return {layer: path for layer, path in named.items() if path is not None}


def rank(
    path: InputPath,
    *,
    network: NetworkPath = None,
    choices: RankOptions,
    tables: ListOptions,
    maps: MapOptions,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Rank the streets and junctions by the events to come, and test the ranking.

    \b
      netclust rank crashes.csv -n city.osm.pbf --time date --report report.html
      netclust rank city.ncs --target severity=fatal,serious --time date -o ranked.gpkg
    """
    from netclust.analysis.ranking import events, result
    from netclust.analysis.ranking.settings import Settings
    from netclust.output import formats

    began, target = time.perf_counter(), choices.target and events.conditions(choices.target)
    settings = replace(Settings(**vars(choices)), target=target or None)
    given = inputs(path, network, points, roads, store)
    (replace(maps, title=None) if tables.report else maps).box()
    files = [*(tables.output or ()), *tables.layers.values()]
    pictures = (maps.map, formats.MAPS), ([tables.report], [".html"])
    outputs.check(given.files, (files, formats.TABLES), *pictures)
    tables.check(tables.layers.values())
    if not any(map(outputs.is_html, maps.map or ())):
        refuse(tables, "without an .html map (--map)", only=("basemap",))

    with result.opened(given) as source:
        found, out = result.Ranking(source, settings, given), Written("", [""], given.files)
        out.rows(found, tables)
        out.layers(found, tables.layers, tables)
        out.maps(found, maps, tables.basemap)
        if tables.report:
            found.save_report(out.path(tables.report), title=maps.title)
        report = out.report(found, began)
    console.show({"": report}, as_json)
