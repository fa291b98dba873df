"""Clustering a store, and assigning new points to its clusters.

A *store* is a file of a network with points snapped to it. A `Recipe` is a clustering method with
its checked options.
"""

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
    """Return the analysis that clusters the store, and assigns the new points to its clusters.

    The input must be a store, and the method one that can assign new points. `options["new"]` names
    the new points. The options for reading and snapping points are taken out for them, and those
    that are left are the method's.
    """
    new = TaskInputs(options.pop("new"), network=None, options=taken(PointOptions, options))
    method = options.pop("method", USUAL_METHOD)
    # A store always has a network, so the options are checked as for distances along one.
    recipe = Recipe(method, options, is_networked=True)
    if not recipe.method.can_predict:
        raise ParameterError(f"The method {recipe.name} cannot assign new points. {PREDICTORS}")
    if not inputs.is_store:
        raise ParameterError(f"{inputs.points} is not a netclust store. Make one with nc.build.")

    def assign(source: Source) -> Clustering:
        """Cluster the store's rows, and return the new points with their labels."""
        points = new.read_points()  # first, so that a mistake in them shows before the long work
        # `snapping` has the options for moving the new points onto the streets.
        return recipe.fit(source).predict(points, **new.snapping)

    return Analysis(assign)
