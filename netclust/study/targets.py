"""The targets of a study: the events that matter most, such as the serious crashes.

`columns.of_rows` gives the table of the user's own columns. `_OPTION` is passed only so that errors
can name the option at fault.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.readers import conditions
from netclust.readers.conditions import ValueList
from netclust.study import columns
from netclust_storage.compiling import Flags

_OPTION = "`target=`"


class Targets(NamedTuple):
    #: Whether each row is one.
    is_target: Flags
    #: Which those are, as in "severity K or A". It is empty if every row is.
    words: str


def find(source: Source, target: Any, time_format: str | None = None) -> Targets:
    """Tell which rows are targets.

    `target` is None for every row, a condition or a list of them, a mapping from columns to the
    values that matter, the name of a column of yes and no, or a yes or no for each row.

    A condition is SQL, or a `ValueList` such as ``severity=K,A``. `time_format` says how the dates
    that a condition looks at are written.
    """
    if target is None:
        return Targets(np.ones(source.n_rows, bool), "")
    if isinstance(target, Mapping):
        return _with_values(source, target)
    texts = [target] if isinstance(target, str) else target
    if not _are_conditions(texts):
        return _from_yes_or_no(source, target)
    table = columns.of_rows(source, _OPTION)
    # A single text that is just a column's name means that column of yes and no.
    if len(texts) == 1 and texts[0].strip().casefold() in (str(c).casefold() for c in table.frame):
        return _from_yes_or_no(source, texts[0].strip())
    words = [
        condition.in_words() if isinstance(condition, ValueList) else condition.strip()
        for condition in conditions.parsed(table, texts, _OPTION)
    ]
    return Targets(conditions.matching(table, texts, _OPTION, time_format), ", and ".join(words))


def _are_conditions(given: object) -> bool:
    return isinstance(given, Sequence) and bool(given) and all(type(t) is str for t in given)


def _with_values(source: Source, wanted: Mapping[str, Any]) -> Targets:
    """Take the rows that have one of the wanted values in each of the named columns."""
    table = columns.of_rows(source, _OPTION)
    is_target = np.ones(source.n_rows, bool)
    words = []
    for name, given in wanted.items():
        values = list(given) if pd.api.types.is_list_like(given) else [given]
        condition = ValueList(table.column(name, _OPTION), values)
        is_target &= conditions.having_values(table, condition, _OPTION)
        words.append(condition._replace(column=name).in_words())
    return Targets(is_target, ", and ".join(words))


def _from_yes_or_no(source: Source, given: Any) -> Targets:
    """Take the rows for which a column, or an array, says yes."""
    # This reads yes as 1 and no as 0. Calling every row placed keeps the answers of those that are
    # off the network, which would otherwise become 0.
    values = columns.amounts(source, given, "target", is_placed=np.ones(source.n_rows, bool))
    if not np.isin(values, (0, 1)).all():
        raise InputError(
            "The target must be yes or no for each row. Give a condition, as in "
            "`target='severity=fatal,serious'` or `target='killed>=1'`, or give amounts as weights."
        )
    return Targets(values > 0, columns.named(given, "target"))
