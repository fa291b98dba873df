"""Selecting a network's lines by a condition on the user's own columns: `network_where=`.

The rows of a layer or a table are selected before they are read, with `read_rows`. A line that is
left out then makes no junction, attracts no loose end and raises no error, as if it had been
deleted. Any other source has its nodes already, and loses edges afterwards, with `of_edges`.
Either way, lines keep the numbers that they have in the user's file.

A *line* is a row of that file. A *trace* has a *record* for each pair of a line and an edge along
it, and an edge's *own* line is the one that gave it its columns. A *transition* is an edge between
two joined networks, and has no line. A `Draft` is a network as its source lists it, in which each
direction or copy of a street is still an edge.

`provenance.table_and_trace` returns a network's lines and their trace, and `drafts.traced` records
new ones. A table's `locate` names a row for a message, as in "line 12".

A *note* is a count for the user of what reading did, which `drafts.noted` records in a network, and
`tell` shows a message at once. `drafts.only` keeps the listed edges of a draft.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import provenance
from netclust.model.network import Network
from netclust.model.traces import Trace
from netclust.notes import Level, Note, tell
from netclust.readers import conditions
from netclust.readers.network import columns, connected_components, drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Array, Flags, Ints

_OPTION = "`network_where=`"
#: The edges' columns that reading made, which do not hold their line's own value.
_DERIVED = ("length", provenance.SHARE, provenance.EDGE_ID, provenance.NETWORK)


def read_rows(
    table: Table,
    shapes: Array | None,
    where: str | Sequence[str] | None,
    read: Callable[[Table, Array | None], Draft],
) -> Draft:
    """Return what `read` makes of the rows that meet the conditions, and of their shapes.

    `shapes` has a geometry for each row, if there are any. `where` is the user's conditions, or
    None to read every row.
    """
    if where is None:
        return read(table, shapes)
    rows = np.flatnonzero(_meeting(table, where))
    selected = replace(
        table,
        frame=table.frame.take(rows).reset_index(drop=True),
        locate=lambda row: table.locate(int(rows[row])),
    )
    draft = read(selected, None if shapes is None else shapes[rows])
    # The draft knows only the selected rows. Make it refer to the whole table, by the rows' numbers
    # there.
    _, trace = provenance.table_and_trace(draft.network)
    network = drafts.traced(draft.network, table.frame, trace._replace(line=rows[trace.line]))
    # `origin` is the table that the edges came from, and `rows` has each edge's row in it.
    # `is_selected` stops the conditions from being applied again, by `of_edges`.
    return draft._replace(
        network=_with_count(network, where, len(table) - len(rows)),
        origin=table,
        rows=rows if draft.rows is None else rows[draft.rows],
        is_selected=True,
    )


def of_edges(draft: Draft, where: str | Sequence[str]) -> Draft:
    """Keep the edges of the lines that meet the conditions, and any transitions between networks.

    An edge into which several lines were merged stays if any of them does.
    """
    network = draft.network
    lines, trace = provenance.table_and_trace(network)
    # Lines that an earlier reading dropped have no edges, and are not counted again.
    present = np.unique(trace.line)
    # This table has a row for each line that is present. A message names one by its first edge.
    table = replace(
        draft.table(),
        frame=lines.take(present).reset_index(drop=True),
        locate=lambda row: draft.locate(int(trace.edge[trace.line == present[row]][0])),
    )
    is_met = np.zeros(len(lines), bool)
    is_met[present] = _meeting(table, where)
    network = _with_count(network, where, len(present) - int(is_met.sum()))
    # No edge goes, and `_with_count` has told the user so without changing the network.
    if is_met[present].all():
        return draft

    wanted = trace.select(is_met[trace.line])
    # An edge with no record is a transition, and stays. Any other needs a record that is wanted.
    stays = np.ones(network.n_edges, bool)
    stays[trace.edge] = False
    stays[wanted.edge] = True
    # A network with no provenance has its lines worked out from its edges' columns, so it has no
    # stored trace to bring up to date.
    if network.provenance is not None:
        network = replace(
            network,
            columns=_with_columns_of(network, lines, trace, wanted),
            provenance=replace(network.provenance, table=lines, trace=wanted),
        )
    draft = drafts.only(draft._replace(network=network), np.flatnonzero(stays))
    return draft._replace(network=connected_components.without_lone_nodes(draft.network))


def _meeting(table: Table, where: str | Sequence[str]) -> Flags:
    """Return which rows meet the conditions, and refuse conditions that none does."""
    # Cells that are lists or of mixed types become text, so that they can be compared. `_OPTION` is
    # what an error about a condition blames.
    comparable = replace(table, frame=columns.with_plain_types(table.frame))
    is_met = conditions.matching(comparable, where, _OPTION)
    if not is_met.any():
        raise InputError(
            f"No line of {table.source} meets the condition {_in_words(where)}. Change {_OPTION}, "
            "or leave it out."
        )
    return is_met


def _with_count(network: Network, where: str | Sequence[str], n_left_out: int) -> Network:
    """Count the lines that were left out among the notes, or say at once that none was."""
    if n_left_out == 0:
        words = f"Every line of {network.source} meets the condition {_in_words(where)}."
        remedy = f"If some were meant to be left out, check {_OPTION}."
        tell(Note("all-lines-selected", Level.NOTICE, words, remedy))
        return network
    phrase = f"lines left out, as they do not meet the condition {_in_words(where)}"
    note = Note.counting("lines-not-selected", Level.NOTICE, phrase)
    return drafts.noted(network, {note: n_left_out})


def _in_words(where: str | Sequence[str]) -> str:
    """Quote the conditions for a message."""
    return where if isinstance(where, str) else "; ".join(where)


def _with_columns_of(
    network: Network, lines: pd.DataFrame, trace: Trace, wanted: Trace
) -> pd.DataFrame | None:
    """Return the edges' columns, taken afresh for a merged edge whose own line is left out.

    `wanted` has the records of the `trace` that stay. Without this, a street that was merged into
    a boundary along it would go on having the boundary's name and class.
    """
    # For each edge that stays, the first of its wanted lines becomes its own line.
    edges, first_wanted = np.unique(wanted.edge, return_index=True)
    new_line: Ints = wanted.line[first_wanted]
    is_changed = new_line != trace.line[trace.own_records(network.n_edges)[edges]]
    if network.columns is None or not is_changed.any():
        return network.columns
    changed = edges[is_changed]
    # The columns of the new own lines, indexed by the edges that are to get them. `tidied` gives
    # them the plain types and the column "name" that the edges' own columns have.
    fresh = columns.tidied(lines).take(new_line[is_changed]).set_axis(changed)
    frame = network.columns.copy(deep=False)
    for name in frame.columns.intersection(fresh.columns).difference(_DERIVED):
        frame[name] = pd.concat([frame[name].drop(changed), fresh[name]]).sort_index()
    return frame
