"""Cases, exposure and strata, from the name of a column or from an array."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.fit_data.sources import Source
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.points import SAME_EVENT
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats, Ints

_ANSWERS = {
    **dict.fromkeys(("true", "yes", "t", "y"), 1.0),
    **dict.fromkeys(("false", "no", "f", "n"), 0.0),
}


def named(given: object, otherwise: str) -> str:
    return given if isinstance(given, str) else otherwise


def amounts(source: Source, given: ArrayLike, name: str, is_placed: Flags) -> Floats:
    """A number for each row; 1 for yes and 0 for no. A row off the network needs none."""
    if isinstance(given, str):
        table = of_rows(source, f"`{name}=`")
        column = table.column(given, f"`{name}=`")
        values = _answers(table.frame[column])
        values = table.numbers(column) if values is None else values
        name = f"The column {given!r} of {source.name}"
    else:
        values = _one_each(checks.floats(name, given), name, source.n_rows, "rows")
    is_read = is_placed | (source.placement.edge == SAME_EVENT)
    return source.by_event(checks.weights(name, np.where(is_read, values, 0))) * is_placed


def check_whole(values: Floats, name: str, source: Source) -> None:
    if (row := checks.first(values != np.floor(values))) is not None:
        raise InputError(
            f"The {name} must be whole counts, but row {row} (counting from 0) of {source.name} "
            f"has {values[row]:g}. Give counts, and not rates or scores."
        )


def exposure_given(network: Network, given: ArrayLike) -> Floats:
    """For each edge, unchecked."""
    if isinstance(given, str):
        table = _of_edges(network, "`exposure=`")
        return table.numbers(table.column(given, "`exposure=`"))
    return _one_each(checks.floats("exposure", given), "exposure", network.n_edges, "edges")


def exposure(network: Network, given: ArrayLike, is_needed: Flags) -> Floats:
    """For each edge. One that is not needed gets 0, whatever it has."""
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
    """The class of each edge, from 0. Blanks are a class of their own."""
    if isinstance(given, str):
        table = _of_edges(network, "`strata=`")
        return _classes(table.frame[table.column(given, "`strata=`")])
    return _classes(_one_each(np.asarray(given), "strata", network.n_edges, "edges"))


def row_strata(source: Source, given: ArrayLike) -> Ints:
    """The class of each row: from a column of the rows, or else from that of the row's edge."""
    network, edges = source.network, np.maximum(source.placement.edge, 0)
    assert network is not None
    if not isinstance(given, str):
        values = np.asarray(given)
        if values.shape == (network.n_edges,) != (source.n_rows,):
            return _classes(values)[edges]
        return _classes(_one_each(values, "strata", source.n_rows, "rows"))
    if network.columns is not None and Table(network.columns, "").find(given) is not None:
        frame = _frame(source)
        if frame is None or Table(frame, "").find(given) is None:
            return edge_strata(network, given)[edges]
    return _classes(row_values(source, given, "strata"))


def row_values(source: Source, given: ArrayLike, name: str) -> pd.Series:
    if isinstance(given, str):
        table = of_rows(source, f"`{name}=`")
        return table.frame[table.column(given, f"`{name}=`")]
    return pd.Series(_one_each(np.asarray(given), name, source.n_rows, "rows"))


def _classes(values: ArrayLike) -> Ints:
    return np.asarray(pd.factorize(pd.Series(values).astype(str), use_na_sentinel=False)[0])


def _answers(column: pd.Series) -> Floats | None:
    """Of a column that has only words such as yes and no, and blanks."""
    if column.dtype.kind in "biuf":
        return None
    words = column.astype("string").fillna("").str.strip().str.lower()
    if not words.isin([*_ANSWERS, ""]).all():
        return None
    return np.asarray(words.map(_ANSWERS), np.float64)


def _one_each(values: np.ndarray, name: str, count: int, what: str) -> np.ndarray:
    if values.shape != (count,):
        raise InputError(
            f"{name} has {values.size:,} values for {count:,} {what}. Give one for each, or the "
            "name of a column."
        )
    return values


def _frame(source: Source) -> pd.DataFrame | None:
    frames = [points.table for points, _ in source.chunks() if points.table is not None]
    return pd.concat(frames, ignore_index=True) if frames else None


def of_rows(source: Source, flag: str) -> Table:
    if (frame := _frame(source)) is None:
        raise InputError(f"{source.name} has no columns to take {flag} from. Give an array.")
    return Table(frame, source.name)


def _of_edges(network: Network, flag: str) -> Table:
    if network.columns is None:
        raise InputError(
            f"The edges of {network.source} have no columns to take {flag} from. Build the store "
            "from a network that has the column, or give an array with a value for each edge."
        )
    return Table(network.columns, f"The network of {network.source}")
