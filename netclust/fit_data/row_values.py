"""A weight or a time for each row: from an array, or from the rows' own columns.

Only the *selected* rows need one, which are those that the user's conditions, dates and area let
in. So no other row can stop a run by what it holds.

The rows come in *chunks*, each a DataFrame. A `Table` is such a `frame` with the means to name its
`source` and its rows in a message. Its method `column` finds the column that a user's name stands
for, or refuses the name. Weights *by class* give one weight to each value of a column.

A row's *weight* is how many times it counts. `checks.weights` refuses any that is missing, infinite
or negative, and `checks.first` gives the index of the first true flag, or None.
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
    # An input with no rows has no weights to blame.
    if n_rows and not weights.any():
        raise InputError("Every sample_weight is zero, so no row counts. Check the weights.")
    return weights


def row_times(
    given: ArrayLike, layout: str | None, has_unit: bool | None, is_selected: Flags
) -> Times:
    """Read times that were given one for each row.

    `layout` is the user's `time_format`. `has_unit` says whether the user's lengths of time have a
    unit, as 7d does. If not, numbers are left as numbers and not read as dates. It is None if no
    length was given. Only the rows for which `is_selected` is true get a time.
    """
    n_rows = len(is_selected)
    if np.ndim(given) != 1 or np.size(given) != n_rows:
        raise InputError(
            f"time must name a column, or have one value for each of the {n_rows:,} rows; its "
            f"shape is {np.shape(given)}."
        )
    # Wrap the values as a table of one column, so that they are read as a file's times are.
    column = pd.Series(given).reset_index(drop=True).infer_objects()
    # "The input" is what messages call it.
    table = Table(column.to_frame("time"), "The input")
    return times.read(table, ["time"], layout, has_unit, is_selected)


def time_columns(given: ArrayLike, first_rows: Table | None, n_rows: int) -> list[Hashable] | None:
    """Return the columns that `time=` names, or None if it holds the times themselves.

    Text is one name, or several with commas, as in "DATE,TIME". A short list of text is taken as
    names too, unless it has one item for each of the `n_rows` and they are not all columns.

    `first_rows` is the first chunk, in which the names are looked up. It is None if the rows have
    no columns, and the names are then returned as they were given.
    """
    if isinstance(given, str):
        names = [given]
    elif isinstance(given, list | tuple) and 0 < len(given) <= _MOST_TIME_COLUMNS:
        names = np.atleast_1d(given).tolist()
        if not isinstance(names[0], str):
            return None
        are_columns = first_rows is not None and set(names) <= set(first_rows.frame.columns)
        # With one item for each row, the text may be the rows' own times.
        if len(names) == n_rows and not are_columns:
            return None
    else:
        return None
    if first_rows is None:
        return list(names)
    # Split at the commas unless the whole text names a column. `plain` drops a name's case,
    # accents, spaces and punctuation.
    if len(names) == 1 and plain(names[0]) not in map(plain, first_rows.frame.columns):
        names = [name.strip() for name in names[0].split(",")]
    return [first_rows.column(name, "`time=`") for name in names]


def gathered(frames: Iterable[pd.DataFrame], columns: Iterable[Hashable], source: str) -> Table:
    """Join some columns of every chunk into one table, which can name its rows' files and lines."""
    # If the rows are from several files, `FILE_COLUMN` says which, and messages need that.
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

    `frames` are all the chunks of the rows, and `first_rows` the first of them. `given` is the name
    of a column, or the weights by class. `option` is how a message names the option that gave it.
    The caller must still check that the numbers of a column are finite and not negative.
    """
    source = first_rows.source
    # This is None for text that only names a column.
    if (classes := class_weights.parsed(given, first_rows, option)) is not None:
        table = gathered(frames, [classes.column], source)
        return class_weights.of_rows(table, classes, is_needed, option)
    assert isinstance(given, str)
    column = first_rows.column(given, option)
    # `decimal` is the decimal mark with which to read numbers that are held as text.
    table = replace(gathered(frames, [column], source), decimal=first_rows.decimal)
    needed = np.flatnonzero(is_needed)
    weights = np.zeros(len(table))
    # Only the needed cells are read. A blank one gives NaN, and other text is refused by its row.
    needed_cells = origins.taken(table, column, rows=needed)
    weights[needed] = needed_cells.numbers(column)
    row = checks.first(~(np.isfinite(weights) & (weights >= 0)))
    if row is not None and len(origins.rows_by_file(table)) > 1:
        # The caller's check would number the bad row over all the files. This names its own file.
        found = "no value" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise InputError(
            f"{table.where(row)}, column {column!r} has {found}, but {option} needs a finite "
            "number of 0 or more. Mend that cell, or choose another column."
        )
    return weights
