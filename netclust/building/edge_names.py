"""The names that points give to edges: ids, numbers, and pairs of nodes.

A *line* is a row of the user's network file, and a network's *provenance* says which edges each
line became. A *joined* network was made from two, and its provenance's `n_first` counts the lines
of the first. Names of columns are compared in their *plain* form, without case, spaces or
punctuation.

`NONE` is -1, and stands for an id that is blank or is not found.

A table of a joined network says "first" in the column `provenance.NETWORK` for the rows that are
from the first. `Table.find` returns the column that has a name in plain form, or None, and a
table's `source` is only what messages call it. An edge's *weight* is its cost, which may be its
length, its travel time or anything else. The *lightest* has the least.
"""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.model import provenance
from netclust.model.column_names import plain
from netclust.model.network import Network
from netclust.model.traces import NONE
from netclust.notes import Level, Note
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: The columns that hold a network's ids, if it has none that is named like the points' column.
_USUAL_ID_NAMES = (provenance.EDGE_ID, "edge", "eid", "id")
#: In characters: the length to which a Shapefile cuts the name of a column.
_SHAPEFILE_NAME = 10


class IdColumn(NamedTuple):
    """A column of ids, in the table of the user's lines or else in that of the edges."""

    name: Hashable
    is_of_lines: bool


def id_column(network: Network, name: str) -> IdColumn | None:
    """Return the network's column that the points' column `name` refers to, if there is one.

    That is one of the same name, else a column of ids whose name is akin, else one of a usual name.
    For each name, the lines' columns are searched before those of the edges.
    """
    known = network.provenance  # it `has_rows` if the lines are numbered as rows of a file
    lines = None if known is None else known.table
    edges = network.columns
    if edges is not None and lines is not None and known is not None and known.has_rows:
        # Reading numbers the lines of a file that has no ids, in this column of the edges. It lacks
        # the lines that were merged or dropped, so such numbers are better taken as rows.
        edges = edges.drop(columns=provenance.EDGE_ID, errors="ignore")
    is_joined = known is not None and known.n_first is not None
    for wanted in (name, *_akin_ids(network, name), *_USUAL_ID_NAMES):
        for frame in (lines, edges):
            if frame is None or (found := Table(frame, source="").find(wanted)) is None:
                continue
            # Pass over a guessed column that only the second of two joined networks has. Points
            # that named the first's lines by their rows must still mean those lines.
            if is_joined and wanted in _USUAL_ID_NAMES and not _first_has(frame, found):
                continue
            return IdColumn(found, is_of_lines=frame is lines)
    return None


def _line_ids(network: Network) -> tuple[pd.DataFrame, list[Hashable]]:
    """Return the table of the user's lines, and those of its columns that tell them apart."""
    table, _ = provenance.table_and_trace(network)
    n_first = None if network.provenance is None else network.provenance.n_first
    return table, provenance.id_columns(table, n_first)


def _akin_ids(network: Network, name: str) -> list[str]:
    """List the lines' columns of ids that are named as a part of `name`, the longest first.

    So SEG_ID is akin to street_seg_id, and so is the street_seg that a Shapefile makes of that.
    """
    table, ids = _line_ids(network)
    wanted = plain(name)
    # The points' name may be the column's with a prefix.
    akin = [str(column) for column in ids if plain(column) and wanted.endswith(plain(column))]
    # Or the column's name may be the start of the points', if a Shapefile cut it short.
    cut_short = [str(column) for column in table if len(str(column)) == _SHAPEFILE_NAME]
    akin += [column for column in cut_short if plain(column) and wanted.startswith(plain(column))]
    # The longer the name, the less likely it is to match by chance.
    return sorted(akin, key=len, reverse=True)


def doubt_of(network: Network, name: str, chosen: IdColumn | None, ids: Array) -> Note | None:
    """Return a warning if the points' `ids` fit another column as well as the one that was guessed.

    `name` is the points' column. With no `chosen` column, the ids are taken for the lines' rows.
    """
    # A column of the very same name was no guess.
    if chosen is not None and plain(chosen.name) == plain(name):
        return None
    table, columns = _line_ids(network)
    # These are the lines' ids as they were read, or None if the chosen column is the edges'.
    taken = table.index if chosen is None else table.get(chosen.name)
    for column in columns:
        values = table[column].dropna()
        # A column with the same values would put the points on the same lines.
        is_copy = taken is not None and comparable(np.asarray(taken, object)).equals(
            comparable(values.to_numpy(object))
        )
        known = comparable(values.to_numpy(object)).unique()
        # A column fits if it has every one of the points' ids.
        if not is_copy and (look_up(known, ids) != NONE).all():
            reading = "rows, from 0" if chosen is None else f"column {chosen.name!r}"
            return Note(
                "edge-ids-ambiguous",
                Level.WARNING,
                f"The points' {name!r} was matched to the network's {reading}, but it would fit "
                f"the column {column!r} too, which puts them on other lines.",
                "Give the points' column the same name as the one that is meant.",
            )
    return None


def _first_has(frame: pd.DataFrame, column: Hashable) -> bool:
    """Return whether the first of two joined networks has any value in a column."""
    return bool(frame[column][frame[provenance.NETWORK] == "first"].notna().any())


def numbered_ids(frame: pd.DataFrame, column: Hashable, is_joined: bool) -> tuple[Ints, pd.Index]:
    """Return the number of each row's id, or NONE if it has none; and the distinct ids.

    An id that both of two joined networks use is the first's.
    """
    is_given = frame[column].notna().to_numpy()
    numbers = np.full(len(frame), NONE)
    numbers[is_given], ids = pd.factorize(comparable(frame[column][is_given].to_numpy(object)))
    if is_joined:
        is_first = (frame[provenance.NETWORK] == "first").to_numpy(bool, na_value=False)
        # Take its id away from each row of the second network whose id the first has too.
        numbers[~is_first & np.isin(numbers, numbers[is_first])] = NONE
    return numbers, ids


def look_up(known: pd.Index, ids: Array) -> Ints:
    """Return the place of each id among the `known` ones, or NONE."""
    wanted = comparable(ids)
    # Compare them as integers if both sides are, and otherwise as text.
    if wanted.dtype.kind == "i" and known.dtype.kind == "i":
        return np.asarray(known.get_indexer(wanted))
    return np.asarray(known.astype(str).get_indexer(wanted.astype(str)))


def comparable(ids: Array) -> pd.Index:
    """Return ids as integers if that is how all are written, and else as text: 007 is not 7."""
    if ids.dtype.kind == "i":
        return pd.Index(ids.astype(np.int64, copy=False))
    # A column of integers with a blank in it is often saved as floats.
    text = pd.Index(ids, dtype=object).astype(str).str.strip()
    text = text.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    # The pattern is a whole number with no leading zero. Up to 18 digits always fit in 64 bits.
    return text.astype(np.int64) if text.str.fullmatch(r"0|-?[1-9]\d{0,17}").all() else text


class Joining(NamedTuple):
    """For each pair of nodes: the lightest edge between them, and how many there are."""

    edge: Ints
    n_edges: Ints
    #: Whether that edge runs from the pair's second node to its first.
    is_backward: Flags


class EdgesByEnds:
    """Finds edges by their two nodes. `u` and `v` are places among the `node_ids`."""

    def __init__(self, node_ids: pd.Index, u: Ints, v: Ints, weight: Floats) -> None:
        """Sort the edges by their pair of nodes, with the lightest of each pair first."""
        self.node_ids = node_ids
        self._u = u
        keys = self._keys_of(u, v)
        self._edges = np.lexsort((weight, keys))
        self._keys = keys[self._edges]

    def between(self, start: Ints, end: Ints) -> Joining:
        """Look up pairs of nodes. Where no edge joins a pair, only `n_edges` means anything."""
        wanted = self._keys_of(start, end)
        # The edges of a pair are a run of equal keys, and the first of them is the lightest.
        slot = np.searchsorted(self._keys, wanted)
        n_edges = np.searchsorted(self._keys, wanted, side="right") - slot
        # A pair with no edge may sort past the end, so it gets an arbitrary one.
        edge = self._edges[np.where(n_edges > 0, slot, 0)]
        return Joining(edge, n_edges, is_backward=self._u[edge] != start)

    def _keys_of(self, a: Ints, b: Ints) -> Ints:
        """Return one number for each pair of nodes, whichever comes first."""
        low = np.minimum(a, b).astype(np.int64)
        return np.asarray(low * len(self.node_ids) + np.maximum(a, b))
