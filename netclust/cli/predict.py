"""``netclust predict``."""

import time
from pathlib import Path
from typing import Annotated

from netclust.cli import console, outputs, summaries
from netclust.cli.inputs import StoreOptions
from netclust.cli.methods import Method, MethodOptions
from netclust.cli.options import AsJson, argument
from netclust.cli.outputs import RowOptions
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError
from netclust.output.text import counted


def predict(
    path: Annotated[Path, argument("STORE", "The points to cluster, from `netclust build`.")],
    new: Annotated[Path, argument("POINTS", "The new points.")],
    *,
    method_options: MethodOptions,
    rows: RowOptions,
    as_json: AsJson = False,
    store: StoreOptions,
    points: PointOptions,
) -> None:
    """Assign new points to the clusters of a store.

    The store is clustered as `netclust cluster` does with the same options, by dbscan,
    epsilon-link or k-medoids. The options for points apply to the new ones.
    """
    import numpy as np

    from netclust.building.placing import Placer
    from netclust.model.points import Points
    from netclust.output import formats
    from netclust.output.clustering import Clustering
    from netclust.output.sources import Source, StoredSource

    began = time.perf_counter()
    outputs.check([path, new], (rows.output, formats.TABLES))
    rows.check()
    method = Method(method_options, is_networked=True)
    if not hasattr(method.estimator, "predict"):
        raise ParameterError(
            f"The method {method_options.method} cannot assign new points. Use dbscan, "
            "epsilon-link or k-medoids."
        )
    with store.open(path) as opened:
        source, fresh = StoredSource(opened), points.read(new)
        rules = {"allow_far": points.allow_far, "snap_to": points.snap_to}
        placer = Placer.like(opened._cold.meta, source.network, points.max_snap, **rules)
        placement = placer.place_all(fresh)
        placer.review()
        fitted = method.fit(source).clustering
        placed, labels = placement.edge >= 0, np.full(len(fresh), -1, np.int32)
        positions = Points.on_edges(placement.edge[placed], placement.offset[placed])
        labels[placed] = fitted._facts.model.predict(positions)
        found = Clustering(Source(fresh, placement, source.network), labels)
        out = outputs.Written("", [""], [path, new])
        out.rows(found, rows)
    kept = ("n_rows", "n_clustered", "n_noise", "unplaced")
    data = {name: value for name, value in found.summary().items() if name in kept}
    data["model"] = fitted.summary()
    lines = [
        f"{summaries.share(data['n_clustered'], len(fresh))} of {counted(len(fresh), 'new row')} "
        f"join {found.n_clusters:,} of {counted(fitted.n_clusters, 'cluster')} "
        f"({fitted._facts.description()})",
        summaries.item("noise", summaries.share(data["n_noise"], len(fresh))),
        *summaries.unplaced(data["unplaced"]),
    ]
    summaries.finish(data, lines, {**fresh.notes, **placer.notes}, out, time.perf_counter() - began)
    console.show(console.Report(data, lines), as_json)
