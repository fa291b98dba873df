"""``netclust density``."""

import time
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, inputs
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, Jobs, option, refuse
from netclust.cli.outputs import Basemap, MapOptions, RowOptions, Written
from netclust.cli.point_options import PointOptions

_METHOD, _OUT = "Method", "Output"


@dataclass(frozen=True)
class KernelOptions:
    kernel: Annotated[
        str,
        option(
            _METHOD,
            "--kernel",
            "NAME",
            "heat (default), or epanechnikov or quartic, which do not keep the mass at junctions.",
        ),
    ] = "heat"
    bandwidth: Annotated[
        str | None,
        option(
            _METHOD,
            "--bandwidth",
            "DISTANCE",
            "Such as 100m: heat's standard deviation, or the others' reach. Default: from the "
            "spacing of the events.",
        ),
    ] = None
    segment_length: Annotated[
        str | None,
        option(
            _METHOD, "--segment-length", "DISTANCE", "Default: a quarter of a standard deviation."
        ),
    ] = None
    share: Annotated[
        float,
        option(_METHOD, "--share", "SHARE", "Of the events, in the worst stretches. Default: 0.5."),
    ] = 0.5
    n_jobs: Jobs = None


@dataclass(frozen=True)
class SegmentOptions(RowOptions):
    output: Annotated[
        list[Path] | None,
        option(
            _OUT,
            "--output -o",
            "FILE",
            "The segments with their density: .csv, .tsv, .xlsx, .gpkg, .geojson or .parquet. "
            "May be repeated.",
        ),
    ] = None
    stretches: Annotated[
        Path | None, option(_OUT, "--stretches", "FILE", "The worst stretches of street, ranked.")
    ] = None
    at_points: Annotated[
        Path | None, option(_OUT, "--at-points", "FILE", "The rows with the density at each.")
    ] = None
    basemap: Basemap = None

    @property
    def layers(self) -> dict[str, Path]:
        named = {"stretches": self.stretches, "points": self.at_points}
        return {layer: path for layer, path in named.items() if path is not None}


def density(
    path: InputPath,
    *,
    network: NetworkPath = None,
    kernel: KernelOptions,
    point_weight: Annotated[
        str | None, option(_METHOD, "--point-weight", "COLUMN", "What each row counts for.")
    ] = None,
    tables: SegmentOptions,
    maps: MapOptions,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Map the past events per km along every street, and list the densest stretches.

    \b
      netclust density crashes.csv --network city.osm.pbf --stretches worst.csv --map heat.html
      netclust density city.ncs --bandwidth 100m -o streets.gpkg --map heat.png
    """
    from netclust.analysis.kernel_density import Density, check_has_network
    from netclust.analysis.smoothing import Settings
    from netclust.output import formats

    began, settings, reports = time.perf_counter(), Settings(**vars(kernel)), {}
    given = inputs(path, network, points, roads, store)
    maps.box()
    check_has_network(given)
    files = [*(tables.output or ()), *tables.layers.values()]
    outputs.check(given.files, (files, formats.TABLES), (maps.map, formats.MAPS))
    tables.check(tables.layers.values())
    if not any(map(outputs.is_html, maps.map or ())):
        refuse(tables, "without an .html map (--map)", only=("basemap",))

    with given.opened() as sources:
        for name, source in sources.items():
            found = Density(source, settings, source.weights(point_weight, given.decimal))
            out = Written(name, sources, given.files)
            out.rows(found, tables)
            out.layers(found, tables.layers, tables)
            out.maps(found, maps, tables.basemap)
            reports[name], began = out.report(found, began), time.perf_counter()
    console.show(reports, as_json)
