"""``netclust cluster``."""

import time
from pathlib import Path
from typing import Any

from netclust.cli import console, outputs, summaries
from netclust.cli.inputs import Input, InputPath, NetworkPath, StoreOptions, StraightLine
from netclust.cli.methods import Fit, Method, MethodOptions
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, refuse
from netclust.cli.outputs import ExtraOptions, MapOptions, RowOptions, Written
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError
from netclust.output.text import amount

# Fitted attributes that are worth a place in the summary.
_SCORES = ("inertia", "dbcvi", "next_z", "graph", "medoid_indices")


def cluster(
    path: InputPath,
    *,
    network: NetworkPath = None,
    straight_line: StraightLine = False,
    method_options: MethodOptions,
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
      netclust cluster crashes.csv --network city.osm.pbf --method hdbscan -o out.gpkg
      netclust cluster city.ncs --method k-medoids -k 2-10 --map out.html
      netclust cluster points.csv --method dbmstclu -o out.csv
    """
    from netclust.output import formats

    began = time.perf_counter()
    given, frame = Input(path, network, points, roads, store), maps.box()
    outputs.check(
        given.files,
        ([*(rows.output or ()), *extras.layers.values()], formats.TABLES),
        (maps.map, formats.MAPS),
        ([extras.chart], formats.PICTURES),
    )
    rows.check(extras.layers.values())
    if not any(map(_is_html, maps.map or ())):
        refuse(extras, "without an .html map (--map)", only=("basemap",))
    is_networked = given.has_network and not straight_line
    if not is_networked:
        refuse(extras, "to clusters found in straight lines", only=("streets",))
    method = Method(method_options, is_networked)
    given.check_scheduler(method_options.scheduler)
    _check_chart(method, extras.chart)

    reports = {}
    with given.opened(straight=straight_line, metric=method_options.metric) as sources:
        for name, source in sources.items():
            fit, out = method.fit(source, points.decimal), Written(name, sources, given.files)
            found = fit.clustering
            out.rows(found, rows)
            for layer, file in extras.layers.items():
                out.notes |= found.save(
                    out.path(file), layer=layer, verbatim=rows.verbatim, crs=rows.output_crs
                )
            for file in maps.map or ():
                basemap = extras.basemap if _is_html(file) else None
                found.save_map(out.path(file), title=maps.title, frame=frame, basemap=basemap)
            if extras.chart is not None:
                _save_chart(out.path(extras.chart), fit)
            reports[name] = report(fit)
            summaries.finish(*reports[name], given.notes(source), out, time.perf_counter() - began)
            began = time.perf_counter()
    console.show(reports, as_json)


def _is_html(path: Path) -> bool:
    return path.suffix.lower() == ".html"


def _check_chart(method: Method, chart: Path | None) -> None:
    if chart is not None and method.options.method == "k-medoids" and method.k_range is None:
        raise ParameterError("k-medoids has a chart only for a range of k, such as -k 2-10.")


def report(fit: Fit) -> console.Report:
    model = fit.clustering._facts.model
    data: dict[str, Any] = fit.clustering.summary() | fit.chosen
    data |= {name: getattr(model, f"{name}_") for name in _SCORES if hasattr(model, f"{name}_")}
    lines = summaries.of_clustering(fit.clustering, data)
    lines += [summaries.item(name, amount(data[name])) for name in _SCORES[:3] if name in data]
    if scores := data.get("silhouettes"):
        tried = ", ".join(f"{k}: {score:.3f}" for k, score in scores.items())
        lines.append(summaries.item("silhouettes", tried))
    if io := getattr(model, "io_", None):
        names = ("requests", "reads", "requests_by_section", "reads_by_section")
        data["io"] = {name: getattr(io, name) for name in names}
    return console.Report(data, lines)


def _save_chart(path: Path, fit: Fit) -> None:
    from netclust.output import suggestion
    from netclust.output.pictures import charts, figures, hierarchies

    model, source = fit.clustering._facts.model, fit.clustering._facts.source
    if scores := fit.chosen.get("silhouettes"):
        figures.save_chart(path, lambda ax: charts.silhouettes(ax, scores, model.n_clusters))
    elif hasattr(model, "eps_") and not hierarchies.has_tree(model):
        k = max(getattr(model, "min_samples", 2), 2)
        curve = suggestion.k_distances(source, k, model.metric)
        figures.save_chart(
            path, lambda ax: charts.k_distances(ax, curve, k, model.eps_, source.unit)
        )
    else:
        figures.save_chart(path, fit.clustering.plot_tree)
