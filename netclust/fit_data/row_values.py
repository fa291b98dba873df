"""A weight or a time for each row: from an array, or from the rows' own columns.

Only the rows that a study selected need one, so no other row can stop a run by what it holds.
"""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.fit_data import class_weights
from netclust.model import checks
from netclust.model.column_names import plain
from netclust.model.times import Times
from netclust.readers import origins
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import times
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Flags, Floats

#: One for each row, the name of a column, or weights by class.
Weights: TypeAlias = ArrayLike | Mapping[Any, Mapping[Any, float]]

#: A time has at most this many parts, from the year to the second.
_MOST_TIME_COLUMNS = 6


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Floats:
    """Check weights that were given one for each row. None gives the empty `UNWEIGHTED`."""
    if sample_weight is None:
        return UNWEIGHTED
    weights = checks.weights("sample_weight", sample_weight)
    if len(weights) != n_rows:
        raise InputError(f"sample_weight has {len(weights):,} values for {n_rows:,} rows.")
    if n_rows and not weights.any():
        raise InputError("Every sample_weight is zero, so no row counts. Check the weights.")
    return weights


def row_times(
    given: ArrayLike, layout: str | None, has_unit: bool | None, is_selected: Flags
) -> Times:
    """Read times that were given one for each row.

    `layout` is the user's `time_format`. `has_unit` says whether the user's lengths of time have a
    unit, without which numbers stay plain; it is None if no length was given.
    """
    n_rows = len(is_selected)
    if np.ndim(given) != 1 or np.size(given) != n_rows:
        raise InputError(
            f"time must name a column, or have one value for each of the {n_rows:,} rows; its "
            f"shape is {np.shape(given)}."
        )
    column = pd.Series(given).reset_index(drop=True).infer_objects()
    table = Table(column.to_frame("time"), "The input")
    return times.read(table, ["time"], layout, has_unit, is_selected)


def time_columns(given: ArrayLike, first_rows: Table | None, n_rows: int) -> list[Hashable] | None:
    """Return the columns that `time=` names, or None if it holds the times themselves.

    Text is one name, or several with commas. A short list of text is of names too, unless it has
    one item for each row and is not of columns.
    """
    if isinstance(given, str):
        names = [given]
    elif isinstance(given, list | tuple) and 0 < len(given) <= _MOST_TIME_COLUMNS:
        names = np.atleast_1d(given).tolist()
        if not isinstance(names[0], str):
            return None
        are_columns = first_rows is not None and set(names) <= set(first_rows.frame.columns)
        if len(names) == n_rows and not are_columns:
            return None
    else:
        return None
    if first_rows is None:
        return list(names)
    if len(names) == 1 and plain(names[0]) not in map(plain, first_rows.frame.columns):
        names = [name.strip() for name in names[0].split(",")]
    return [first_rows.column(name, "`time=`") for name in names]


def gathered(frames: Iterable[pd.DataFrame], columns: Iterable[Hashable], source: str) -> Table:
    """Join some columns of every chunk into one table, which can name its rows' files and lines."""
    wanted = dict.fromkeys([*columns, origins.FILE_COLUMN])
    parts = [frame[[column for column in wanted if column in frame.columns]] for frame in frames]
    return origins.traced(pd.concat(parts, ignore_index=True), source)


def column_weights(
    frames: Iterable[pd.DataFrame],
    first_rows: Table,
    given: str | Mapping[Any, Any],
    is_needed: Flags,
    option: str,
) -> Floats:
    """Read weights from a column of numbers, or by class. A row that needs none gets 0.

    `frames` are all the chunks of the rows, and `first_rows` the first of them.

    `option` is how a message names the option that gave the weights.
    """
    source = first_rows.source
    if (classes := class_weights.parsed(given, first_rows, option)) is not None:
        table = gathered(frames, [classes.column], source)
        return class_weights.of_rows(table, classes, is_needed, option)
    assert isinstance(given, str)
    column = first_rows.column(given, option)
    table = replace(gathered(frames, [column], source), decimal=first_rows.decimal)
    needed = np.flatnonzero(is_needed)
    weights = np.zeros(len(table))
    weights[needed] = origins.taken(table, column, needed).numbers(column)
    row = checks.first(~(np.isfinite(weights) & (weights >= 0)))
    if row is not None and len(origins.rows_by_file(table)) > 1:
        # The usual check would count the row over all the files.
        found = "no value" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise InputError(
            f"{table.where(row)}, column {column!r} has {found}, but {option} needs a finite "
            "number of 0 or more. Mend that cell, or choose another column."
        )
    return weights
