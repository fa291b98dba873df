"""Values for each row or edge, such as cases, exposure and strata.

The user gives each as the name of a column or as an array. These functions take either, and return
one checked array.

An edge's *exposure* is how much it is at risk, such as its traffic. *Strata* are classes, such as
those of road. A row is *placed* if it is on the network. If several rows are one event, one stands
for it, and the others have `SAME_EVENT` in place of an edge.

`Table.column(name, option)` finds the column that the user meant, or refuses with an error that
names the option.
"""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.points import SAME_EVENT
from netclust.readers import origins
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats, Ints

# The words, in lower case, that a column may have in place of 1 and 0.
_YES_OR_NO = {
    **dict.fromkeys(("true", "yes", "t", "y"), 1.0),
    **dict.fromkeys(("false", "no", "f", "n"), 0.0),
}


def named(given: object, otherwise: str) -> str:
    """Return what a message calls a value: its column's name, or `otherwise` if it is an array."""
    return given if isinstance(given, str) else otherwise


def amounts(source: Source, given: ArrayLike, name: str, is_placed: Flags) -> Floats:
    """Return a number of 0 or more for each row, from the option called `name`.

    Yes counts as 1 and no as 0. The rows of one event are combined on the row that stands for it.
    Any other row that is not placed gets 0, so its own value may be missing.
    """
    if isinstance(given, str):
        table = of_rows(source, f"`{name}=`")
        column = table.column(given, f"`{name}=`")
        answers = _yes_or_no(table.frame[column])
        values = table.numbers(column) if answers is None else answers
        subject = f"The column {given!r} of {source.name}"
    else:
        values = _one_each(checks.floats(name, given), name, source.n_rows, "rows")
        subject = name
    # A repeated row of an event is not placed, but its value may be the event's.
    is_needed = is_placed
    if source.representative is not None:  # the further rows of a placed event have a say too
        is_repeat = source.placement.edge == SAME_EVENT
        is_needed = is_placed | (is_repeat & is_placed[source.representative])
    checked = checks.weights(subject, np.where(is_needed, values, 0))
    # `checks.weights` refused any value that is missing or negative. `by_event` gives each row the
    # greatest value among the rows of its event.
    return source.by_event(checked) * is_placed


def check_whole(values: Floats, name: str, source: Source) -> None:
    """Refuse values, one for each row, unless all are whole numbers."""
    if (row := checks.first(values != np.floor(values))) is not None:
        raise InputError(
            f"The {name} must be whole counts, but row {row} (counting from 0) of {source.name} "
            f"has {values[row]:g}. Give counts, and not rates or scores."
        )


def exposure_given(network: Network, given: ArrayLike) -> Floats:
    """Return each edge's exposure as it was given, even if it is missing or negative."""
    if isinstance(given, str):
        table = _of_edges(network, "`exposure=`")
        return table.numbers(table.column(given, "`exposure=`"))
    return _one_each(checks.floats("exposure", given), "exposure", network.n_edges, "edges")


def exposure(network: Network, given: ArrayLike, is_needed: Flags) -> Floats:
    """Return each edge's checked exposure. An edge that needs none gets 0, whatever it has."""
    values = exposure_given(network, given)
    is_wrong = is_needed & ~(np.isfinite(values) & (values >= 0))
    if (edge := checks.first(is_wrong)) is not None:
        found = "is missing" if np.isnan(values[edge]) else f"is {values[edge]:g}"
        raise InputError(
            f"The exposure {named(given, 'given')} {found} on edge {edge} (counting from 0) of "
            f"{network.source}, and is missing or negative on {np.count_nonzero(is_wrong):,} in "
            "all. Give each edge a finite value of 0 or more, or use a class of road with "
            "`strata=`."
        )
    return np.where(is_needed, values, 0)


def edge_strata(network: Network, given: ArrayLike) -> Ints:
    """Return the class of each edge, numbered from 0. Blanks are a class of their own."""
    if isinstance(given, str):
        table = _of_edges(network, "`strata=`")
        return _classes(table.frame[table.column(given, "`strata=`")])
    return _classes(_one_each(np.asarray(given), "strata", network.n_edges, "edges"))


def row_strata(source: Source, given: ArrayLike) -> Ints:
    """Return the class of each row: its own or, if the classes are the edges', that of its edge."""
    network = source.network
    assert network is not None
    if _goes_by_edge(source, network, given):
        # A row that is off the network takes no part, so edge 0 will do for it.
        return edge_strata(network, given)[np.maximum(source.placement.edge, 0)]
    if isinstance(given, str):
        return _classes(row_values(source, given, "strata"))
    return _classes(_one_each(np.asarray(given), "strata", source.n_rows, "rows"))


def _goes_by_edge(source: Source, network: Network, given: ArrayLike) -> bool:
    """Tell whether a column's name, or an array's length, fits the edges and not the rows."""
    if isinstance(given, str):
        return _has_column(network.columns, given) and not _has_column(_frame(source), given)
    # If there are as many rows as edges, an array is taken to be for the rows.
    return np.shape(given) == (network.n_edges,) and network.n_edges != source.n_rows


def _has_column(frame: pd.DataFrame | None, name: str) -> bool:
    """Tell whether there is a frame, and it has a column that this name would find."""
    return frame is not None and Table(frame, source="").find(name) is not None


def row_values(source: Source, given: ArrayLike, name: str) -> pd.Series:
    """Return a value of any type for each row, from the option called `name`."""
    if isinstance(given, str):
        table = of_rows(source, f"`{name}=`")
        return table.frame[table.column(given, f"`{name}=`")]
    return pd.Series(_one_each(np.asarray(given), name, source.n_rows, "rows"))


def _classes(values: ArrayLike) -> Ints:
    """Number the distinct values from 0 in order of appearance, comparing them as text."""
    numbers, _ = pd.factorize(pd.Series(values).astype(str), use_na_sentinel=False)
    return np.asarray(numbers)


def _yes_or_no(column: pd.Series) -> Floats | None:
    """Read words such as yes and no as 1 and 0, and blanks as NaN. Any other column gives None."""
    if column.dtype.kind in "biuf":  # booleans or numbers
        return None
    words = column.astype("string").fillna("").str.strip().str.lower()
    if not words.isin([*_YES_OR_NO, ""]).all():
        return None
    return np.asarray(words.map(_YES_OR_NO), np.float64)


def _one_each(values: np.ndarray, name: str, count: int, what: str) -> np.ndarray:
    """Return the values, unless they are not one for each of `count` rows or edges."""
    if values.shape != (count,):
        raise InputError(
            f"{name} has {values.size:,} values for {count:,} {what}. Give one for each, or the "
            "name of a column."
        )
    return values


def _frame(source: Source) -> pd.DataFrame | None:
    """Return the user's own columns of all the rows, or None if the rows have none."""
    frames = [points.table for points, _ in source.chunks() if points.table is not None]
    return pd.concat(frames, ignore_index=True) if frames else None


def of_rows(source: Source, flag: str) -> Table:
    """Return the rows' table. If there is none, the error names the `flag` that needed it."""
    if (frame := _frame(source)) is None:
        raise InputError(f"{source.name} has no columns to take {flag} from. Give an array.")
    # This is a `Table` whose errors can name the file and the line that a row came from.
    return origins.traced(frame, source.name)


def _of_edges(network: Network, flag: str) -> Table:
    """Return the edges' table. If there is none, the error names the `flag` that needed it."""
    if network.columns is None:
        raise InputError(
            f"The edges of {network.source} have no columns to take {flag} from. Build the store "
            "from a network that has the column, or give an array with a value for each edge."
        )
    return Table(network.columns, f"The network of {network.source}")
