"""Provenance: the way back from a network's edges to the user's own lines and their ids.

A *line* is a row of the user's network file. Reading cuts lines at junctions, merges copies and
opposite directions, and drops some, so an edge's number is seldom a line's. `line_ids` and
`user_lines` undo that for any network.

Most readers leave a `Provenance` on the network. OpenStreetMap data leaves none, because its edges
carry their way's id, and old stores have none. For those it is worked out from the edges' columns.

A *trace* has a *record* for each pair of a line and an edge along it. An edge's *own* record is
that of the line which gave it its columns, and `NONE` stands for a record or a line that it lacks.
A *transition* is an edge that was added to join two networks. A *way* is OpenStreetMap's line, and
a *store* is netclust's own file of a network and its points. A record's `start` and `end` are the
shares of its line, from 0 to 1, at the edge's two ends, which are called u and v. They can pass
those limits where reading extended a line to meet another. An edge's *weight* is the cost of
travelling it, which may be its length or a time.
"""

import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netclust.model.traces import NONE, Trace
from netclust_storage.compiling import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

    from netclust.model.network import Network

#: The column of `line_ids` with each edge's row in the user's file.
LINE = "line"
#: The column that says which of two joined networks a line is from.
NETWORK = "network"
#: The edges' column that says how much of its line an edge is, where lines had to be cut.
SHARE = "line_share"
#: The edges' column in which reading numbers the lines of a file that has no ids.
EDGE_ID = "edge_id"

#: The ids of OpenStreetMap's ways. They count even where a way is several lines, as in osmnx.
_WAY_ID = re.compile(r"osm ?(way )?id|way ?id")
#: The names of ids, as `_words` spells them.
_ID = re.compile(
    r"(.* )?(id|fid|gid|uid|guid|uuid|oid|eid|toid|identifier)( \d+)?|id .*"
    r"|.*(object|global|seg|segment|link|edge|line|linear|road|street|route|feature|physical"
    r"|unique|asset|facility|arc|section|tl) ?(id|no|nr|num|number|key|code)( \d+)?"
    r"|edge|link|seg|segment|route|cnn"
)
#: Words which show that an id is of a line's end, and not of the line.
_OF_A_NODE = re.compile(
    r"node|junc|jnct|intersection|\b(from|to|start|end|source|target|src|dst|origin|destination"
    r"|tail|head|init|term|u|v|f|t|a|b|i|j|n?ref in)\b"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Provenance:
    """The user's lines, and the edges that they became. By default edge `i` is simply line `i`.

    Attributes
    ----------
    table : DataFrame or None
        A row for each line, with its columns as they were given. None means the edges' columns.
    trace : Trace or None
        Which edges run along which lines. None means that edge `i` is line `i`.
    line_weight : array or None
        The weight of each whole line, which is what an offset along it is measured against. None
        means that of its edges.
    has_rows : bool
        Whether the lines' numbers are rows of a file. OpenStreetMap's ways have no order.
    n_first : int or None
        How many lines are from the first of two joined networks. The second's follow them.
    former_edges : DataFrame or None
        The edges as the user knows them, if they have since been cut, dropped or weighed afresh.
        See `remembering_edges`.
    """

    table: "pd.DataFrame | None" = None
    trace: Trace | None = None
    line_weight: Floats | None = None
    has_rows: bool = True
    n_first: int | None = None
    former_edges: "pd.DataFrame | None" = None


class UserLines(NamedTuple):
    """The user's lines, and a record for each pair of a line and an edge that runs along it.

    Attributes
    ----------
    table : DataFrame
        A row for every line in the file's order, with its own columns but no geometry. Lines that
        were merged or dropped are there too. Of two joined networks, the second's lines follow the
        first's, and the column "network" tells them apart.
    line, edge : int arrays
        For each record, a row of `table` and an edge of the network. A dropped line has no record.
    start, end : float arrays
        The shares of the line, from 0 to 1, at the edge's u and v ends. `end` is the smaller where
        the edge runs against the line.
    """

    table: "pd.DataFrame"
    line: Ints
    edge: Ints
    start: Floats
    end: Floats


def user_lines(network: "Network") -> UserLines:
    """Return the user's lines with the edges that each became, ordered by line and along it."""
    table, trace = table_and_trace(network)
    # The smaller share is where an edge begins along its line, whichever way it runs. The shares
    # are then clipped, since an extension of a line is no part of what the user drew.
    trace = trace.select(np.lexsort((np.minimum(trace.start, trace.end), trace.line)))
    return UserLines(
        table=table.copy(deep=False),
        line=trace.line,
        edge=trace.edge,
        start=trace.start.clip(0, 1),
        end=trace.end.clip(0, 1),
    )


def line_ids(network: "Network") -> "pd.DataFrame":
    """Return a row for each edge that names the user's line which it came from.

    The column "line" is that line's row in its file, from 0, unless the source has no rows. The
    user's own id columns follow, and "network" where two were joined. An edge into which lines were
    merged names the one whose columns it has. A transition between networks has blanks.
    """
    import pandas as pd

    table, trace = table_and_trace(network)
    own = trace.own_records(network.n_edges)  # by edge
    line = np.where(own == NONE, NONE, trace.line[own])
    # Lines that were worked out from the edges' columns are not rows of any file.
    known = network.provenance or Provenance(has_rows=False)
    names = id_columns(table, n_first=known.n_first)
    if known.n_first is not None:
        names.append(NETWORK)
    # NONE is no row of the table, so gives blanks. Nullable types keep long ids exact beside one.
    ids = table[names].convert_dtypes().reindex(line).reset_index(drop=True)
    if known.has_rows:
        n_first = len(table) if known.n_first is None else known.n_first
        # The second network's lines follow the first's, but count from 0 in their own file.
        row = np.where(line < n_first, line, line - n_first)
        ids.insert(0, LINE, pd.Series(row, dtype="Int64").mask(line == NONE))
    return ids


def id_columns(table: "pd.DataFrame", n_first: int | None = None) -> list[Hashable]:
    """Guess which columns hold the lines' own ids: those that are named so and never repeat.

    Two joined networks, of which the first has `n_first` lines, may use the same ids, so it is
    enough for a column to tell apart the lines of either one. A way's id counts even if it repeats.
    """
    files = [table] if n_first is None else [table.iloc[:n_first], table.iloc[n_first:]]
    return [
        name
        for name in table.columns
        if _WAY_ID.fullmatch(_words(name))
        or (_is_named_as_id(name) and any(_tells_apart(file[name]) for file in files))
    ]


def _words(name: Hashable) -> str:
    """Spell a column's name as lower-case words, so that SEG_ID and SegId are both "seg id"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return re.sub(r"[\W_]+", " ", parted).strip().casefold()


def _is_named_as_id(name: Hashable) -> bool:
    words = _words(name)
    return _ID.fullmatch(words) is not None and _OF_A_NODE.search(words) is None


def _tells_apart(column: "pd.Series") -> bool:
    """Return whether most lines have a value in this column, and no two have the same.

    A column of ids may have some blanks, but one that is mostly blank could be unique by accident.
    """
    given = column.dropna()
    if given.dtype.kind not in "iuf":  # it is not numbers, so text of only spaces is a blank too
        given = given.astype("string").str.strip()
        given = given[given != ""]
    return 2 * len(given) > len(column) and given.is_unique


def table_and_trace(network: "Network") -> "tuple[pd.DataFrame, Trace]":
    """Return the table of a network's lines and their trace, whether or not it recorded them."""
    import pandas as pd

    known = network.provenance
    columns = network.columns
    if columns is None:
        columns = pd.DataFrame(index=range(network.n_edges))
    if known is None:
        return _inferred(columns, network.weight)
    table = columns if known.table is None else known.table
    return table, known.trace or Trace.of_whole_lines(np.arange(network.n_edges))


def _inferred(columns: "pd.DataFrame", weight: Floats) -> "tuple[pd.DataFrame, Trace]":
    """Group into lines the edges of a network that recorded none.

    Edges are of one line if they share a way's id or, where lines are known to have been cut, any
    id. Readers list a line's edges in their order along it.

    `columns` and `weight` are by edge. Return a table with a row for each line, and the trace. A
    line has the columns of its first edge, except that its "length" is the sum of all of theirs.
    """
    import pandas as pd

    keys = [name for name in columns if _WAY_ID.fullmatch(_words(name))]
    if SHARE in columns:  # which shows that lines were cut, so edges with one id are one line
        keys += [name for name in columns if _is_named_as_id(name)]
    # An old store does not say whether its `edge_id` was the user's, so it is not offered as one.
    # The share describes an edge, and means nothing for a whole line.
    table = columns.drop(columns=[SHARE, EDGE_ID], errors="ignore")
    # With no ids to group by, or with an edge that has none, each edge is taken for a whole line.
    if not keys or columns[keys].isna().all(axis=1).any():
        return table, Trace.of_whole_lines(np.arange(len(columns)))
    # Number each edge's line from 0, in order of first appearance. A blank counts as a value.
    line = columns.groupby(keys, sort=False, dropna=False).ngroup().to_numpy()
    # A line is shared among its edges by their lengths or, failing those, by their weights.
    # Only a column of floats is trusted to hold lengths, and a blank in it counts as 0.
    length = weight
    if "length" in table and pd.api.types.is_float_dtype(table["length"]):
        length = table["length"].to_numpy(float, na_value=0.0)
    _, first_edges = np.unique(line, return_index=True)
    table = table.take(first_edges).reset_index(drop=True)
    if "length" in table:
        table["length"] = np.bincount(line, weights=length)
    return table, Trace.of_parts(line, length)


def spelled_out(network: "Network") -> Provenance:
    """Return a network's provenance with nothing left implicit, so that it outlasts the edges.

    Its `table`, `trace` and `line_weight` are filled in where they were None. None means "as the
    edges are", which would no longer be true once the edges were cut, dropped or weighed afresh.
    """
    table, trace = table_and_trace(network)
    # Lines that were worked out from the edges' columns are not rows of any file.
    known = network.provenance or Provenance(has_rows=False)
    line_weight = known.line_weight
    if line_weight is None:
        # This sums each line's edges, and scales the sum up for any part of it that was dropped.
        line_weight = trace.per_line(network.weight, n_lines=len(table))
    return replace(known, table=table, trace=trace, line_weight=line_weight)


def remembering_edges(network: "Network") -> "Network":
    """Return the network with a record of its edges as they are now, unless it has one already.

    Points name edges by number or by their two nodes. The record, `former_edges`, lets those names
    keep their meaning while edges are cut, dropped or weighed afresh. For each edge it has the ids
    `u` and `v` of its nodes, its `weight`, and the `line`, `start` and `end` of its own record.
    """
    import pandas as pd

    known = spelled_out(network)
    if known.former_edges is None:
        assert known.trace is not None
        own = known.trace.own_records(network.n_edges)
        node_ids = np.arange(network.n_nodes) if network.node_ids is None else network.node_ids
        edges = {
            "u": node_ids[network.u],
            "v": node_ids[network.v],
            "weight": network.weight,
            "line": np.where(own == NONE, NONE, known.trace.line[own]),
            # Where the line is NONE, these two mean nothing.
            "start": known.trace.start[own],
            "end": known.trace.end[own],
        }
        known = replace(known, former_edges=pd.DataFrame(edges))
    return replace(network, provenance=known)
