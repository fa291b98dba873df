"""Columns of a table as a matrix of features, for data that is not geographic.

A *feature* is one column of the matrix, and serves as one coordinate of each row. A *tally* maps
each note for the user to how often it applies.
"""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks
from netclust.notes import Level, Note
from netclust.options.declaring import OptionError
from netclust.readers import numerals
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

#: Each category is a column of the matrix, and a column with more is most likely an id.
_MOST_CATEGORIES = 1000
#: A range of positions, as 2-23, or 2- for all from the second.
_RANGE = re.compile(r"(\d+)\s*-\s*(\d*)")

_CATEGORICAL = Note.counting(
    "categories-encoded", Level.NOTICE, "categorical columns, one feature for each value"
)


def matrix(table: Table, columns: str | Sequence[Hashable]) -> tuple[Floats, dict[str, int]]:
    """Return the features of the chosen columns, and a tally of those that were encoded.

    Numbers are taken as they are, and any other column becomes one 0/1 feature for each of its
    values. A row with a blank number has no place, so it is NaN throughout.

    Nothing is rescaled here. Each column keeps its own unit, as an x or a y would, so one with
    large numbers counts for more in a distance than a 0/1 feature does.
    """
    parts = []
    n_categorical = 0
    for name in _chosen(table, columns):
        if _is_categorical(table, name):
            parts.append(_one_hot(table, name))
            n_categorical += 1
        else:
            parts.append(_finite(table, name)[:, None])
    features = np.hstack(parts, dtype=np.float64)
    features[np.isnan(features).any(axis=1)] = np.nan
    return features, {_CATEGORICAL: n_categorical}


def _chosen(table: Table, columns: str | Sequence[Hashable]) -> list[Hashable]:
    """Return the columns that the user chose, each once. Text may list several, with commas."""
    items: Sequence[Hashable] = [columns] if isinstance(columns, str | int) else columns
    chosen: list[Hashable] = []
    for item in items:
        # Text is split at its commas, unless a column has that very name.
        if isinstance(item, str) and item not in list(table.frame.columns):
            for part in item.split(","):
                chosen += _named_by(table, part.strip())
        else:
            chosen += _named_by(table, item)
    if not chosen:
        raise OptionError("columns", "is empty. Name at least one, or give 'all'.")
    return list(dict.fromkeys(chosen))


def _named_by(table: Table, item: Hashable) -> list[Hashable]:
    """Return the columns that a name, a position, a range such as 2-23, or "all" stands for."""
    known: list[Hashable] = list(table.frame.columns)
    if item in known:
        return [item]
    if item == "all":
        return known
    # `table.column` takes a name or a position from 1, and refuses one that the table lacks.
    if span := _RANGE.fullmatch(str(item)):
        from_position, to_position = span.groups()
        ends = (from_position, to_position or known[-1])  # an open range runs to the last column
        # The ends are sorted, so that 23-2 means the same as 2-23.
        first, last = sorted(known.index(table.column(end, option="`columns=`")) for end in ends)
        return known[first : last + 1]
    return [table.column(item, option="`columns=`")]


def _is_categorical(table: Table, name: Hashable) -> bool:
    """Tell whether a column holds categories: by its type, or as at most half are numbers."""
    values = table.frame[name]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(values):
        return False
    # A column of numbers with a slip in it must be refused, not turned into categories.
    # Only the commonest values are looked at, which is all of them if they could be categories.
    counts = values.astype("string").value_counts().iloc[:_MOST_CATEGORIES]
    filled = {cell: count for cell, count in counts.items() if not numerals.is_missing(cell)}
    n_numbers = sum(count for cell, count in filled.items() if numerals.is_number(cell))
    return bool(2 * n_numbers <= sum(filled.values()))


def _finite(table: Table, name: Hashable) -> Floats:
    """Return a column as numbers, NaN where blank. An infinite one is refused."""
    numbers = table.numbers(name)
    # `checks.first` is the position of the first true flag, or None if there is none.
    if (row := checks.first(np.isinf(numbers))) is not None:
        raise InputError(f"{table.where(row)}, column {name!r} is infinite. Mend or blank it.")
    return numbers


def _one_hot(table: Table, name: Hashable) -> Floats:
    """Return a 0/1 feature for each value of a column. A blank is a value like any other."""
    cells = table.frame[name].astype("string").fillna("").str.strip()
    # `codes` has each row's position in `values`. Those are sorted, so that the order of the
    # features does not depend on that of the rows.
    codes, values = pd.factorize(cells, sort=True)
    if len(values) > _MOST_CATEGORIES:
        raise InputError(
            f"The column {name!r} of {table.source} has {len(values):,} different values that are "
            f"not numbers, more than the limit of {_MOST_CATEGORIES:,} categories. If it is an id "
            "or a date, leave it out of `columns=`."
        )
    return np.asarray(codes[:, None] == np.arange(len(values)), np.float64)
