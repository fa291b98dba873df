"""``netclust predict``."""

import time
from pathlib import Path
from typing import Annotated

from netclust.cli import console, outputs
from netclust.cli.inputs import StoreOptions, inputs
from netclust.cli.methods import MethodOptions, recipe
from netclust.cli.options import AsJson, argument
from netclust.cli.outputs import RowOptions
from netclust.cli.point_options import PointOptions
from netclust.errors import ParameterError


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
    from netclust.analysis.clustering import PREDICTORS
    from netclust.output import formats

    began = time.perf_counter()
    outputs.check([path, new], (rows.output, formats.TABLES))
    rows.check()
    method = recipe(method_options, is_networked=True)
    if not method.method.can_predict:
        raise ParameterError(f"The method {method.name} cannot assign new points. {PREDICTORS}")
    given = inputs(path, None, store)
    if not given.is_store:
        raise ParameterError(f"{path} is not a netclust store. Make one with netclust build.")
    fresh = inputs(new, None, points)
    read = fresh.read_points()  # so that a mistake in them shows before the store is clustered
    with given.opened() as sources:
        found = method.fit(sources[""]).predict(read, **fresh.snapping)
        out = outputs.Written("", [""], [path, new])
        out.rows(found, rows)
        console.show(out.report(found, began), as_json)
