"""A network's provenance in a store: optional arrays, and the entry "lines" of the catalogue.

Where edge `i` is line `i`, the store has most of the lines' columns already, among the edges'
columns or as the ids of their nodes. Only the others are written.

A *line* is a row of the user's network file, and the *provenance* leads from the edges back to the
lines. Its *trace* says which edges run along which lines, and its *former edges* are the edges as
the user knew them, before any were cut or dropped. A column's *home* is where the store keeps it.

With no trace, edge `i` is line `i`, and with no table the lines' columns are those of the edges.
The trace has a *record* for each line and edge along it: the two are in "line/edge", and the line's
*shares* at the edge's ends, from 0 to 1, are in "line/shares". The *catalogue* is the store's
record of its settings and counts, and `cold` reads it and the named arrays.

An edge's *weight* is its cost, such as its length or its travel time. `line_weight` has that of
each whole line, against which offsets along it are measured; None means that of its edges. A former
edge has its nodes' ids `u` and `v`, its `weight`, its `line`, and that line's shares at its `start`
and `end`. NONE is -1, for no line.
"""

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np

from netclust.model.network import Network
from netclust.model.provenance import Provenance
from netclust.model.traces import NONE, Trace
from netclust.store import frames
from netclust.store.cold import NOT_NEGATIVE, ColdSection
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    import pandas as pd

#: NumPy's kind of value, float or integer, in each column of the former edges but the node ids.
_FORMER_KINDS = {"weight": "f", "line": "i", "start": "f", "end": "f"}


def encode(network: Network) -> tuple[dict[str, Array | None], dict[str, Any]]:
    """Return the arrays and the catalogue's entries that keep a network's provenance."""
    known = network.provenance
    if known is None:
        return {}, {}
    arrays = {"edge/former": frames.encode(known.former_edges)}
    table = known.table
    entry: dict[str, Any] = {
        # Whether the lines' numbers are rows of a file.
        "has_rows": known.has_rows,
        "n_lines": network.n_edges if table is None else len(table),
        # If two networks were joined, how many of the lines are from the first.
        "n_first": known.n_first,
        "n_former": None if known.former_edges is None else len(known.former_edges),
        # With a table, this becomes a list of each column's name and home.
        "columns": None,
    }
    if known.trace is not None:
        arrays["line/edge"] = np.column_stack([known.trace.line, known.trace.edge]).astype(np.int32)
        arrays["line/shares"] = np.column_stack([known.trace.start, known.trace.end])
    if known.line_weight is not None and not np.array_equal(known.line_weight, network.weight):
        arrays["line/weight"] = known.line_weight
    if table is not None:
        homes = {name: _home(network, name, table[name]) for name in table}
        entry["columns"] = [[name, home] for name, home in homes.items()]
        arrays["line/table"] = frames.encode(table[[n for n in homes if homes[n] == "line"]])
    # Whether the lines' weights were left out because they are those of the edges.
    entry["has_edge_weights"] = known.line_weight is not None and "line/weight" not in arrays
    return arrays, {"lines": entry}


def _home(network: Network, name: Hashable, column: "pd.Series") -> str:
    """Say where the store keeps a column of the lines.

    It is "edge" if the edges have the same column. It is "u" or "v" if it holds the ids of the
    nodes at that end of the edges, with " as text" if it has them as text. Otherwise it is "line",
    and the column must be written. With a trace, line `i` need not be edge `i`, so all are "line".
    """
    if network.provenance is None or network.provenance.trace is not None:
        return "line"
    if network.columns is not None and name in network.columns:
        return "edge" if network.columns[name].equals(column) else "line"
    if network.node_ids is not None:
        for home in ("u", "v", "u as text", "v as text"):
            # The first row rules out most columns at no cost.
            if _end_ids(network, home, slice(1)).equals(column.iloc[:1]):
                return home if _end_ids(network, home, slice(None)).equals(column) else "line"
    return "line"


def _end_ids(network: Network, home: str, edges: slice) -> "pd.Series":
    """Return the ids of the nodes at one end of some edges, as they are or as text.

    `home` says which: it is "u", "v", "u as text" or "v as text".
    """
    import pandas as pd

    assert network.node_ids is not None
    nodes = network.u if home.startswith("u") else network.v
    ids = pd.Series(network.node_ids[nodes[edges]])
    if not home.endswith("text"):
        return ids
    if ids.dtype.kind == "i":
        ids = ids.astype("int64[pyarrow]")  # Arrow writes numbers out far faster than Python does
    return ids.astype("string[pyarrow]")


def decode(cold: ColdSection, network: Network) -> Provenance | None:
    """Read the provenance of the store's network back, or return None if the store has none."""
    match cold.meta.get("lines"):
        case None:
            return None
        case {
            "has_rows": bool(has_rows),
            "has_edge_weights": bool(has_edge_weights),
            "n_lines": int(n_lines),
            "n_first": int() | None as n_first,
            "n_former": int() | None as n_former,
            "columns": list() | None as columns,
        } if n_lines > 0:
            trace = _trace(cold, n_lines, network.n_edges)
            line_weight = network.weight if has_edge_weights else cold.optional("line/weight")
            # Without a trace or a table of their own, the lines must be as many as the edges.
            is_implicit = trace is None or columns is None
            if (is_implicit and n_lines != network.n_edges) or (
                line_weight is not None and len(line_weight) != n_lines
            ):
                raise cold.file.damaged("its catalogue miscounts the network's lines")
            return Provenance(
                table=None if columns is None else _table(cold, network, columns, n_lines),
                trace=trace,
                line_weight=line_weight,
                has_rows=has_rows,
                n_first=n_first,
                former_edges=None if n_former is None else _former(cold, n_former, n_lines),
            )
    raise cold.file.damaged("its catalogue has no valid lines")


def _trace(cold: ColdSection, n_lines: int, n_edges: int) -> Trace | None:
    """Read the trace, if there is one, and check that it names only lines and edges that exist."""
    if "line/edge" not in cold:
        return None
    # `indices` reads an array and refuses any value outside a range.
    line, edge = cold.indices("line/edge", NOT_NEGATIVE).T
    shares = cold.read("line/shares")
    is_sound = len(shares) == len(line) > 0 and np.isfinite(shares).all()
    if not is_sound or line.max() >= n_lines or edge.max() >= n_edges:
        raise cold.file.damaged("an edge has an impossible line")
    return Trace(line, edge, shares[:, 0], shares[:, 1])


def _table(cold: ColdSection, network: Network, columns: list[Any], n_lines: int) -> "pd.DataFrame":
    """Gather the lines' columns from their homes. Each of the `columns` is a name and a home."""
    import pandas as pd

    tables = {"line": cold.table("line/table", n_lines), "edge": network.columns}
    found = {}
    for column in columns:
        match column:
            case [str(name), "u" | "v" | "u as text" | "v as text" as home] if (
                network.node_ids is not None
            ):
                found[name] = _end_ids(network, home, slice(None))
            case [str(name), str(home)] if (table := tables.get(home)) is not None and (
                name in table
            ):
                found[name] = table[name]
            case _:
                raise cold.file.damaged("a column of the network's lines is missing")
    return pd.DataFrame(found, index=pd.RangeIndex(n_lines), copy=False)


def _former(cold: ColdSection, n_former: int, n_lines: int) -> "pd.DataFrame":
    """Read the former edges, and check that each lies on a line that exists, or on NONE."""
    edges = cold.table("edge/former", n_former)
    if (
        edges is None
        or list(edges) != ["u", "v", *_FORMER_KINDS]
        or any(edges[name].dtype.kind != kind for name, kind in _FORMER_KINDS.items())
        or not edges["line"].between(NONE, n_lines - 1).all()
    ):
        raise cold.file.damaged("its table edge/former is impossible")
    return edges
