"""The first steps of a task that counts events by street and forecasts them.

A *study* says which rows count, in what period, and which are *targets*: events of the kind that
matters most. A *layout* is the streets in the forms that a forecast needs. A *source* is the user's
rows with their places on the network, and `TaskInputs` is how they are to be read. The *strata* are
the classes of road, and an edge's *exposure* is its traffic.
"""

from typing import Any

import numpy as np

from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.model.network import Network
from netclust.notes import Level, Note, tell
from netclust.streets import classes
from netclust.streets.ground import Streets
from netclust.study import columns, study
from netclust.study.study import Study
from netclust.tasks import snap_report
from netclust.tasks.task_inputs import TaskInputs
from netclust_storage.compiling import Floats, Ints


def prepare(inputs: TaskInputs, task: str) -> tuple[str, ...]:
    """Check the inputs and set how they are read. `task` names it, as in "A ranking".

    Return the codes of the notes that reading need not tell, since `define` deals with their cause.
    """
    if not inputs.has_network:
        raise ParameterError(f"{task} is of streets. Give a network with `network=`.")
    if len(inputs.request.weights) > 1:
        raise ParameterError(f"{task} goes by length on the ground. Give one weight, or none.")
    inputs.prefer_type("drive")  # pavements and paths would pad the length and split the events
    inputs.keep_streets_to_area()
    inputs.uses("time")  # so that it is not refused as an option that does nothing
    return () if "max_snap" in inputs.snapping else (snap_report.LACKING_STREETS,)


def define(source: Source, inputs: TaskInputs, target: Any, sample_weight: Any = None) -> Study:
    """Decide what counts. Unless the user set a snap limit, rows on missing streets do not.

    `target` and `sample_weight` are the user's options: which events matter, and how much.
    """
    missing_streets = study.on_no_length(source)
    if "max_snap" not in inputs.snapping:
        # The peak is the snap distance beyond which rows seem to be on streets that are missing.
        missing_streets |= study.on_missing_streets(source, limit=snap_report.peak(source))
    return study.define(
        source,
        inputs.selection(source),
        target=target,
        weights=source.weights(sample_weight, inputs.decimal),
        missing_streets=missing_streets,
    )


def road_classes(network: Network, strata: Any) -> Ints:
    """Number the class of road of each edge. With no `strata`, guess the column and say which."""
    if strata is not None:
        return columns.edge_strata(network, strata)
    column = classes.class_column(network.columns)
    if column is None:
        return np.zeros(network.n_edges, np.int64)
    words = f"The classes of road are from the column {column}."
    tell(Note("road-classes-guessed", Level.ROUTINE, words, "Choose another with `strata=`."))
    return columns.edge_strata(network, str(column))


def traffic(network: Network, exposure: Any) -> Floats | None:
    """Return the traffic on each edge, with NaN where it was not counted; or None if not given."""
    if exposure is None:
        return None
    values = columns.exposure_given(network, exposure)
    # This is called only to refuse a negative one.
    columns.exposure(network, exposure, is_needed=~np.isnan(values))
    if not (values > 0).any():
        raise InputError(f"The exposure is above 0 on no edge of {network.source}.")
    return values


def length(name: str, given: float | str | None, usual_metres: float, streets: Streets) -> float:
    """Return an option's length in the streets' unit, or its default if it was not given."""
    if given is None:
        return usual_metres * streets.metre
    found = units.distance(name, given, streets.unit)
    if found == np.inf:
        raise ParameterError(f"`{name}=` must be a finite length, such as 20m.")
    return found
