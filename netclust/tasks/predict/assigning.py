"""Clustering a store, and assigning new points to its clusters."""

from typing import Any

from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.options.declaring import taken
from netclust.options.inputs import PointOptions
from netclust.tasks.labelling.clustering import PREDICTORS, Clustering
from netclust.tasks.labelling.fitting import Recipe
from netclust.tasks.labelling.options import USUAL_METHOD
from netclust.tasks.task import Analysis
from netclust.tasks.task_inputs import TaskInputs


def prepare(inputs: TaskInputs, options: dict[str, Any]) -> Analysis:
    """Check that the input is a store, and that the method can assign new points."""
    new = TaskInputs(options.pop("new"), network=None, options=taken(PointOptions, options))
    method = options.pop("method", USUAL_METHOD)
    recipe = Recipe(method, options, is_networked=True)
    if not recipe.method.can_predict:
        raise ParameterError(f"The method {recipe.name} cannot assign new points. {PREDICTORS}")
    if not inputs.is_store:
        raise ParameterError(f"{inputs.points} is not a netclust store. Make one with nc.build.")

    def assign(source: Source) -> Clustering:
        points = new.read_points()  # first, so that a mistake in them shows before the long work
        return recipe.fit(source).predict(points, **new.snapping)

    return Analysis(assign)
