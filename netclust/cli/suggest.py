"""``netclust suggest``."""

import time
from pathlib import Path
from typing import Annotated

from netclust.cli import console, outputs
from netclust.cli.inputs import InputPath, NetworkPath, StoreOptions, StraightLine, inputs
from netclust.cli.methods import Metric
from netclust.cli.network_options import NetworkOptions
from netclust.cli.options import AsJson, option
from netclust.cli.point_options import PointOptions


def suggest(
    path: InputPath,
    *,
    network: NetworkPath = None,
    straight_line: StraightLine = False,
    min_samples: Annotated[
        int, option("Method", "--min-samples", "N", "Points that make one dense. Default: 5.")
    ] = 5,
    metric: Metric = None,
    chart: Annotated[
        Path | None,
        option("Output", "--chart -o", "FILE", "The curves and the dendrogram: .png, .svg, .pdf."),
    ] = None,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
    roads: NetworkOptions,
) -> None:
    """Propose --eps from the distances between the points."""
    from netclust.analysis.suggestion import Suggestion
    from netclust.output import formats

    began, given, reports = time.perf_counter(), inputs(path, network, points, roads, store), {}
    outputs.check(given.files, ([chart], formats.PICTURES))
    with given.opened(straight=straight_line, metric=metric) as sources:
        for name, source in sources.items():
            found = Suggestion(source, min_samples, metric or "euclidean")
            out = outputs.Written(name, sources, given.files)
            if chart is not None:
                found.save_chart(out.path(chart))
            reports[name], began = out.report(found, began), time.perf_counter()
    console.show(reports, as_json)
