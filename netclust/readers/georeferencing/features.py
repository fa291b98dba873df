"""Columns of a table as a matrix of features, for data that is not geographic."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.model import checks
from netclust.notes import Level, Note
from netclust.readers import numerals
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Floats

_MOST_CATEGORIES = 1000
_RANGE = re.compile(r"(\d+)\s*-\s*(\d*)")

_CATEGORICAL = Note.counting(
    "categories-encoded", Level.NOTICE, "categorical columns, one feature for each value"
)


def matrix(table: Table, columns: str | Sequence[Hashable]) -> tuple[Floats, dict[str, int]]:
    """Numbers as they are, and any other column as one 0/1 feature for each of its values."""
    names = _chosen(table, columns)
    coded = [_is_categorical(table, name) for name in names]
    parts = [
        _one_hot(table, name) if is_coded else _finite(table, name)[:, None]
        for name, is_coded in zip(names, coded, strict=True)
    ]
    features = np.hstack(parts, dtype=np.float64)
    features[np.isnan(features).any(axis=1)] = np.nan
    return features, {_CATEGORICAL: sum(coded)}


def _chosen(table: Table, columns: str | Sequence[Hashable]) -> list[Hashable]:
    """Each item is a name, a position, a range such as 2-23, "all", or several with commas."""
    known = list(table.frame.columns)
    chosen: list[Hashable] = []
    for item in [columns] if isinstance(columns, str | int) else columns:
        is_list = isinstance(item, str) and item not in known
        for name in [part.strip() for part in str(item).split(",")] if is_list else [item]:
            if name in known:
                chosen.append(name)
            elif name == "all":
                chosen += known
            elif span := _RANGE.fullmatch(str(name)):
                ends = span[1], span[2] or known[-1]
                first, last = sorted(known.index(table.column(end, "`columns=`")) for end in ends)
                chosen += known[first : last + 1]
            else:
                chosen.append(table.column(name, "`columns=`"))
    if not chosen:
        raise ParameterError("columns is empty. Name at least one, or give 'all'.")
    return list(dict.fromkeys(chosen))


def _is_categorical(table: Table, name: Hashable) -> bool:
    values = table.frame[name]
    if isinstance(values.dtype, pd.CategoricalDtype):
        return True
    if pd.api.types.is_numeric_dtype(values):
        return False
    # A column of numbers with a slip in it must be refused, not turned into categories.
    counts = values.astype("string").value_counts().iloc[:_MOST_CATEGORIES]
    balance = sum(
        count if numerals.is_number(cell) else -count
        for cell, count in counts.items()
        if not numerals.is_missing(cell)
    )
    return bool(balance <= 0)


def _finite(table: Table, name: Hashable) -> Floats:
    numbers = table.numbers(name)
    if (row := checks.first(np.isinf(numbers))) is not None:
        raise InputError(f"{table.where(row)}, column {name!r} is infinite. Mend or blank it.")
    return numbers


def _one_hot(table: Table, name: Hashable) -> Floats:
    """A blank is a value like any other."""
    cells = table.frame[name].astype("string").fillna("").str.strip()
    codes, values = pd.factorize(cells, sort=True)
    if len(values) > _MOST_CATEGORIES:
        raise InputError(
            f"The column {name!r} of {table.source} has {len(values):,} different values that are "
            f"not numbers, more than the limit of {_MOST_CATEGORIES:,} categories. If it is an id "
            "or a date, leave it out of `columns=`."
        )
    return np.asarray(codes[:, None] == np.arange(len(values)), np.float64)
