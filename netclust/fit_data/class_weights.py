"""Weights by class, such as a cost for each severity of crash.

A *class* is a value of one column. As text the weights are ``severity:K=1000,A=100,*=1``, and in
Python also ``{"severity": {"K": 1000, "A": 100, "*": 1}}``. The star stands for every other value,
blanks included. Classes are matched in their `comparable` form, a text in which case is ignored
and 1 is the same as 1.0. `commonest_values` lists a column's values for a message.

Throughout, `option` is how a message names the option that gave the weights. A `Table` is
the rows' DataFrame, its `frame`, with the means to name its `source` and its rows in a message.
"""

import math
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.notes import Level, Note, tell
from netclust.readers.conditions import commonest_values, comparable
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats

_OTHERS = "*"
_EXAMPLE = "'severity:K=1000,A=100,*=1'"
#: A class and its weight, at the start of a list of them. The class may have commas or = in it.
_ENTRY = re.compile(r"(?P<value>.*?)=(?P<weight>[^=,]*)(?:,|$)", re.DOTALL)


class ClassWeights(NamedTuple):
    """A column, and pairs of one of its values and the weight of the rows that have it."""

    column: Hashable
    weights: list[tuple[Any, Any]]


def parsed(given: str | Mapping[Any, Any], table: Table, option: str) -> ClassWeights | None:
    """Read the user's weights by class. Return None for text that only names a column.

    `table.column` finds the column that a name stands for, and refuses a name that matches none.
    """
    if isinstance(given, Mapping):
        if len(given) != 1 or not isinstance(next(iter(given.values())), Mapping | pd.Series):
            raise ParameterError(
                f"As a dict, {option} has one column and the weights of its values, as in "
                "{'severity': {'K': 1000, 'A': 100, '*': 1}}."
            )
        [(name, weights)] = given.items()
        return ClassWeights(table.column(name, option), list(weights.items()))
    # Weights by class need both signs, but the name of a column that has them is just a name.
    if ":" not in given or "=" not in given or given in table.frame.columns:
        return None
    # The name of the column may have a colon too, as OpenStreetMap's keys do. So split at the last
    # colon that follows the name of a column, or at the first if none does.
    colons = [at for at, letter in enumerate(given) if letter == ":"]
    colon = next((at for at in reversed(colons) if given[:at] in table.frame.columns), colons[0])
    return ClassWeights(
        table.column(given[:colon].strip(), option), _entries(given[colon + 1 :], option)
    )


def of_rows(table: Table, classes: ClassWeights, is_needed: Flags, option: str) -> Floats:
    """Return the weight of each row for which `is_needed` is true, and 0 for the others.

    It is an error if a needed row's class has no weight, or if all those rows weigh 0. A class that
    has a weight but no row gets a warning, since it may be misspelt.
    """
    cells = table.frame[classes.column]
    weight_of = _by_comparable_value(classes, option)
    other_weight = weight_of.pop(_OTHERS, np.nan)  # NaN marks a class that has no weight
    # Look up each distinct value once, blanks included, and spread those weights over the rows.
    class_of_row, distinct = pd.factorize(cells, use_na_sentinel=False)
    present = comparable(pd.Series(distinct)).tolist()
    weights = np.array([weight_of.get(value, other_weight) for value in present])[class_of_row]

    is_unweighted = is_needed & np.isnan(weights)
    if is_unweighted.any():
        raise InputError(
            f"{option} has no weight for {np.count_nonzero(is_unweighted):,} of the rows, whose "
            f"{classes.column} is: {commonest_values(cells[is_unweighted])}. The first is "
            f"{table.where(int(is_unweighted.argmax()))}. In all, the column has "
            f"{commonest_values(cells)}. Give each a weight, or add *=1 for all the others."
        )
    absent = [
        str(value) for value, _ in classes.weights if _comparable(value) not in (_OTHERS, *present)
    ]
    if absent:
        words = (
            f"No row of {table.source} has {classes.column} = {' or '.join(absent)}, so that "
            f"weight is not used. It has {commonest_values(cells)}."
        )
        tell(
            Note("class-matches-nothing", Level.WARNING, words, f"Check the spelling in {option}.")
        )
    if not weights[is_needed].any():
        raise InputError(f"Every row's class has the weight 0, so no row counts. Check {option}.")
    return np.where(is_needed, weights, 0.0)


def _entries(text: str, option: str) -> list[tuple[Any, Any]]:
    """Split text such as ``K=1000,A=100`` into pairs of a class and its weight."""
    entries: list[tuple[Any, Any]] = []
    rest = text.strip()
    while rest:
        match = _ENTRY.match(rest)
        # Refuse a later class that begins with digits and a comma. In K=1,000,A=100 the second
        # class would seem to be "000,A", and K would silently weigh 1.
        if match is None or (entries and re.match(r"\d+,", match["value"])):
            raise ParameterError(
                f"{option} cannot be read at {rest!r}. Write it as in {_EXAMPLE}, with no commas "
                "inside a number."
            )
        entries.append((match["value"].strip(), match["weight"].strip()))
        rest = rest[match.end() :]
    return entries


def _by_comparable_value(classes: ClassWeights, option: str) -> dict[str, float]:
    """Check the weights, and key them by the form in which classes are compared."""
    weight_of: dict[str, float] = {}
    for value, given in classes.weights:
        try:
            weight = float(given)
        except (TypeError, ValueError):
            weight = math.nan  # which fails the test below
        if not 0 <= weight < math.inf:
            raise ParameterError(
                f"The weight of {value!r} in {option} must be a number of 0 or more, not "
                f"{given!r}. Write it as in {_EXAMPLE}."
            )
        if _comparable(value) in weight_of:
            raise ParameterError(f"{option} has two weights for {value!r}. Give it one.")
        weight_of[_comparable(value)] = weight
    return weight_of


def _comparable(value: object) -> str:
    """Return one value in the form in which classes are compared."""
    return str(comparable(pd.Series([value], dtype=object)).iloc[0])
