"""``netclust compare``."""

import time
from typing import TYPE_CHECKING, Annotated

from netclust.cli import console, outputs, summaries
from netclust.cli.inputs import Input, InputPath, NetworkPath, StoreOptions
from netclust.cli.methods import Method, MethodOptions
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, option
from netclust.cli.outputs import MapOptions, RowOptions
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError
from netclust.output.text import counted

if TYPE_CHECKING:
    from netclust.output.comparison import Comparison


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
    from sklearn.base import clone

    from netclust.output import comparison, formats

    began = time.perf_counter()
    given, frame, reports = Input(path, network, points, roads, store), maps.box(), {}
    outputs.check(given.files, (rows.output, formats.TABLES), (maps.map, formats.PICTURES))
    rows.check()
    if not given.has_network:
        raise ParameterError("A comparison needs a network. Give one with --network.")
    method = Method(method_options, is_networked=True)
    given.check_scheduler(method_options.scheduler)
    with given.opened() as sources:
        for name, source in sources.items():
            weights = method.weights(source, points.decimal)
            (model, chosen), straight = method.model(source), None
            if straight_eps is not None:
                if not hasattr(model, "eps"):
                    raise ParameterError(f"The method {method_options.method} has no eps to set.")
                straight = clone(model).set_params(eps=straight_eps)
            found = comparison.compare(source, model, straight=straight, sample_weight=weights)
            out = outputs.Written(name, sources, given.files)
            out.rows(found, rows)
            for file in maps.map or ():
                found.save_map(out.path(file), title=maps.title, frame=frame)
            reports[name] = report(found)
            reports[name].data.update(chosen)
            summaries.finish(*reports[name], given.notes(source), out, time.perf_counter() - began)
            began = time.perf_counter()
    console.show(reports, as_json)


def report(found: "Comparison") -> console.Report:
    data = found.summary()
    changes, placed = data["changes"], sum(data["changes"].values())
    changed = summaries.share(placed - changes["same"], placed)
    lines = [
        f"{changed} of {counted(placed, 'point')} change ({found.network._facts.description()})"
    ]
    for side in "network", "straight":
        counts = data[side]
        words = f"{counted(counts['n_clusters'], 'cluster')}, {counts['n_noise']:,} points of noise"
        lines.append(summaries.item(side, words))
    wordings = {
        "noise along the network": "are noise only along the network",
        "noise in straight lines": "are noise only in straight lines",
        "other cluster": "are in another cluster",
    }
    lines += [
        summaries.item("change", f"{summaries.share(changes[change], placed)} {words}")
        for change, words in wordings.items()
    ]
    lines.append(
        summaries.item("agreement", f"adjusted Rand index {data['adjusted_rand_index']:.3f}")
    )
    return console.Report(data, lines + summaries.unplaced(data["network"]["unplaced"]))
