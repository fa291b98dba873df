"""``netclust cluster``."""

import time
from contextlib import closing

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, StraightLine, inputs
from netclust.cli.methods import ChanceOptions, MethodOptions, recipe
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, refuse
from netclust.cli.outputs import ExtraOptions, MapOptions, RowOptions, Written
from netclust.cli.point_options import PointOptions


def cluster(
    path: InputPath,
    *,
    network: NetworkPath = None,
    straight_line: StraightLine = False,
    method_options: MethodOptions,
    chance: ChanceOptions,
    rows: RowOptions,
    maps: MapOptions,
    extras: ExtraOptions,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Find clusters, and write tables and maps of them.

    \b
      netclust cluster city.osm.pbf --tag amenity=cafe --eps 100 -o out.csv --map out.png
      netclust cluster crashes.csv -n city.osm.pbf --network-type drive --eps 30 -o out.gpkg
      netclust cluster city.ncs --eps 30 --min-samples 10 --test --clusters tested.csv
      netclust cluster city.ncs --eps 100 --time date --eps-time 7d --chart timeline.png
      netclust cluster city.ncs --method k-medoids -k 2-10 --map out.html
      netclust cluster city.ncs --method facilities -k 2 --existing a.csv --candidates b.csv
      netclust cluster points.csv --method dbmstclu -o out.csv
    """
    from netclust.analysis import running
    from netclust.output import formats

    began = time.perf_counter()
    given = inputs(path, network, points, roads, store)
    maps.box()
    wanted = (
        ([*(rows.output or ()), *extras.layers.values()], formats.TABLES),
        (maps.map, formats.MAPS),
        ([extras.chart], formats.PICTURES),
    )
    outputs.check(given.files, *wanted)
    rows.check(extras.layers.values())
    if not any(map(outputs.is_html, maps.map or ())):
        refuse(extras, "without an .html map (--map)", only=("basemap",))
    is_networked = given.has_network and not straight_line
    method = recipe(method_options, is_networked, chance)
    outputs.check(read := given.files + method.files, *wanted)
    if not is_networked:
        refuse(extras, "to clusters found in straight lines", only=("streets",))
    if extras.chart is not None:
        method.check_has_chart()

    reports = {}
    with closing(running.clusterings(given, method, straight_line)) as results:
        for name, found in results:
            out = Written(name, given.weight_names, read)
            out.rows(found, rows)
            out.layers(found, extras.layers, rows)
            out.maps(found, maps, extras.basemap)
            if extras.chart is not None:
                found.save_chart(out.path(extras.chart))
            reports[name], began = out.report(found, began), time.perf_counter()
    console.show(reports, as_json)
