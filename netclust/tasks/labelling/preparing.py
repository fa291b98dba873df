"""The analysis that cluster, scan and facilities share: fit a method, and label the rows."""

from collections.abc import Mapping
from typing import Any

from netclust.clusterers.adapter import Estimator
from netclust.clusterers.base import Clusterer
from netclust.errors import ParameterError
from netclust.options.declaring import refuse
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.task import Analysis
from netclust.tasks.task_inputs import TaskInputs


def fitting(inputs: TaskInputs, method: str | Estimator, options: Mapping[str, Any]) -> Analysis:
    """Check a method's options against the inputs, and return the analysis that fits it."""
    check_network_is_no_method(inputs)
    parameters = dict(options)
    straight_line = bool(parameters.pop("straight_line", False))
    is_networked = inputs.has_network and not straight_line
    recipe = Recipe(method, parameters, is_networked)
    inputs.check_scheduler(recipe.values.get("scheduler"))
    inputs.prefer(recipe.method.snap_to)

    def check_output(name: str) -> None:
        if name == "streets" and not is_networked:
            refuse([name], "to clusters found in straight lines")
        if name == "chart":
            recipe.check_has_chart()

    return Analysis(
        lambda source: recipe.fit(source, inputs.decimal),
        straight=straight_line,
        metric=recipe.metric,
        files=tuple(recipe.files),
        check_output=check_output,
    )


def check_network_is_no_method(inputs: TaskInputs) -> None:
    """Refuse an estimator in the network's place, as in ``nc.cluster(points, nc.DBSCAN(50))``."""
    if isinstance(inputs.network, Clusterer):
        raise ParameterError(
            f"This {type(inputs.network).__name__} is in the network's place. With no network to "
            "give, name it: nc.cluster(points, method=...)."
        )
