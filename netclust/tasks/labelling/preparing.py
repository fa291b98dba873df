"""The analysis that cluster, scan and facilities share: fit a method, and label the rows.

The *study* options say which rows count: a condition, dates and an area. A *recipe* is a method
with its checked options. A *null hypothesis* says how a test would have the points fall by chance.
A `Method` describes an estimator: its `values` are its parameters, and its `fit_parameters` are the
keywords of its ``fit``. `refuse` raises an error that says where an option does not apply.
"""

from collections.abc import Mapping
from typing import Any

from netclust.clusterers import registry
from netclust.clusterers.adapter import Estimator, Method, is_estimator
from netclust.clusterers.base import Clusterer
from netclust.errors import ParameterError
from netclust.options.declaring import refuse
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.task import Analysis
from netclust.tasks.task_inputs import TaskInputs


def fitting(inputs: TaskInputs, method: str | Estimator, options: Mapping[str, Any]) -> Analysis:
    """Check a method's options against the inputs, and return the analysis that fits it.

    The option `straight_line` measures as the crow flies, and keeps any network only for the map.
    The analysis gets the `metric` of such lines, and the `files` that fitting will read, so that no
    output replaces them. `inputs.decimal` is the decimal mark of a column of weights.
    """
    check_network_is_no_method(inputs)
    parameters = with_study_options(inputs, method, options)
    straight_line = bool(parameters.pop("straight_line", False))
    is_networked = inputs.has_network and not straight_line
    recipe = Recipe(method, parameters, is_networked)
    # A scheduler is a Dask cluster, which is refused unless the input is a prebuilt file.
    inputs.check_scheduler(recipe.values.get("scheduler"))
    # A method may have its own rule for which edges to snap to, unless the user chose one.
    inputs.prefer(snap_to=recipe.method.snap_to)

    def check_output(name: str) -> None:
        """Refuse, before any work is done, an output that this fit could not give."""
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


def with_study_options(
    inputs: TaskInputs, method: str | Estimator, options: Mapping[str, Any]
) -> dict[str, Any]:
    """Return a method's options, with those of the study that the method has a use for too.

    The column of dates goes to a method that measures time. It also goes to any other if the study
    chooses no rows, since the dates then have no other use, and the method can refuse them. The
    area goes to a method that has a null hypothesis, or is to be tested against one.
    `inputs.uses` returns those of the named options that were given, and marks them as used.
    """
    if not (isinstance(method, str) or is_estimator(method)):
        return dict(options)  # the recipe will refuse it
    fitted = Method(registry.load(method) if isinstance(method, str) else method)
    # An estimator that is already made brings values of its own, unlike a name or a class.
    is_instance = not isinstance(method, str | type)
    values = {**fitted.values, **options} if is_instance else options
    # A method whose ``fit`` takes an area tests itself, as the scan does, and takes dates too. Any
    # other measures time only if given `eps_time`, the time within which rows are neighbours.
    has_null_hypothesis = "area" in fitted.fit_parameters
    measures_time = has_null_hypothesis or values.get("eps_time") is not None
    shared = []
    selects_rows = inputs.criteria.choose_rows
    if measures_time or not selects_rows:
        shared += ["time", "time_format"]
    if has_null_hypothesis or options.get("test"):
        shared.append("area")
    return {**options, **inputs.uses(*shared)}


def check_network_is_no_method(inputs: TaskInputs) -> None:
    """Refuse an estimator in the network's place, as in ``nc.cluster(points, nc.DBSCAN(50))``."""
    if isinstance(inputs.network, Clusterer):
        raise ParameterError(
            f"This {type(inputs.network).__name__} is in the network's place. With no network to "
            "give, name it: nc.cluster(points, method=...)."
        )
