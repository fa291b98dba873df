"""The first steps of a task that counts events by street and forecasts them.

A *study* says which rows count, in what period, and which are *targets*: events of the kind that
matters most. A *source* is the user's rows with their places on the network, and `TaskInputs` is
how they are to be read. The *strata* are the classes of road, and an edge's *exposure* is its
traffic.

The *snap limit*, `max_snap`, is the furthest that a row may be moved to reach a street. A *note* is
a message for the user, which code *tells* as it runs.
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
    That is the warning that the network lacks some rows' streets: unless the user set a snap limit,
    `define` leaves those rows out.
    """
    if not inputs.has_network:
        raise ParameterError(f"{task} is of streets. Give a network with `network=`.")
    # These weights are ways to measure the edges, such as length or travel time. They are not the
    # weights of the rows.
    if len(inputs.request.weights) > 1:
        raise ParameterError(f"{task} goes by length on the ground. Give one weight, or none.")
    # Of OpenStreetMap, only the roads for cars are read, unless the user chose otherwise. Pavements
    # and paths would pad the length and split the events.
    inputs.prefer_type("drive")
    inputs.keep_streets_to_area()
    inputs.uses("time")  # the column of dates, which would be refused if no task claimed it
    return () if "max_snap" in inputs.snapping else (snap_report.LACKING_STREETS,)


def define(source: Source, inputs: TaskInputs, target: Any, sample_weight: Any = None) -> Study:
    """Decide what counts. Unless the user set a snap limit, rows on missing streets do not.

    `target` and `sample_weight` are the user's options: which events matter, and how much.
    `inputs.decimal` is the decimal mark of a column of weights.
    """
    # This has flags for the rows to leave out, by the reason. Whatever the limit, those are left
    # out whose whole connected part of the network has no length, as they are on no street.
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
    """Number the class of road of each edge. With no `strata`, guess the column and say which.

    `strata` is the name of a column of the edges, or a value for each edge. If no column seems to
    hold classes of road, every edge is in class 0.
    """
    if strata is not None:
        return columns.edge_strata(network, strata)
    column = classes.class_column(network.columns)
    if column is None:
        return np.zeros(network.n_edges, np.int64)
    words = f"The classes of road are from the column {column}."
    tell(Note("road-classes-guessed", Level.ROUTINE, words, "Choose another with `strata=`."))
    return columns.edge_strata(network, str(column))


def traffic(network: Network, exposure: Any) -> Floats | None:
    """Return the traffic on each edge, with NaN where it was not counted; or None if not given.

    `exposure` is the name of a column of the edges, or a value for each edge.
    """
    if exposure is None:
        return None
    values = columns.exposure_given(network, exposure)
    # This is called only to refuse a negative or infinite value on an edge that was counted.
    columns.exposure(network, exposure, is_needed=~np.isnan(values))
    if not (values > 0).any():
        raise InputError(f"The exposure is above 0 on no edge of {network.source}.")
    return values


def length(name: str, given: float | str | None, usual_metres: float, streets: Streets) -> float:
    """Return an option's length in the streets' unit, or its default if it was not given.

    `name` is the option's, for errors. `given` is a number in the streets' unit, or text such as
    "20m". The default is `usual_metres`, and `streets.metre` is one metre in the streets' unit.
    """
    if given is None:
        return usual_metres * streets.metre
    found = units.distance(name, given, streets.unit)
    if found == np.inf:
        raise ParameterError(f"`{name}=` must be a finite length, such as 20m.")
    return found
