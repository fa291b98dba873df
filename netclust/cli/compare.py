"""``netclust compare``."""

import time
from typing import Annotated

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, inputs
from netclust.cli.methods import MethodOptions, recipe
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, option
from netclust.cli.outputs import MapOptions, RowOptions
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError


def compare(
    path: InputPath,
    *,
    network: NetworkPath = None,
    method_options: MethodOptions,
    straight_eps: Annotated[
        str | None,
        option("Method", "--straight-eps", "DISTANCE", "For the straight lines, if not --eps."),
    ] = None,
    rows: RowOptions,
    maps: MapOptions,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Cluster along the network and in straight lines, and show what changes."""
    from netclust.analysis import comparison
    from netclust.output import formats

    began = time.perf_counter()
    given, frame, reports = inputs(path, network, points, roads, store), maps.box(), {}
    outputs.check(given.files, (rows.output, formats.TABLES), (maps.map, formats.PICTURES))
    rows.check()
    if not given.has_network:
        raise ParameterError("A comparison needs a network. Give one with --network.")
    method = recipe(method_options, is_networked=True)
    given.check_scheduler(method_options.scheduler)
    with given.opened() as sources:
        for name, source in sources.items():
            found = comparison.compared(source, method, None, straight_eps, given.decimal)
            out = outputs.Written(name, sources, given.files)
            out.rows(found, rows)
            for file in maps.map or ():
                found.save_map(out.path(file), title=maps.title, frame=frame)
            reports[name], began = out.report(found, began), time.perf_counter()
    console.show(reports, as_json)
