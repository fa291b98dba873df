"""Drafts: a network as its source lists it, and the steps that remove edges from one.

A *line* is a row of the user's file, and a *trace* says which edges run along which lines. Each
step here keeps the trace true. A *street* is a set of edges that are copies of one another, or
each other's opposite direction, and that will be merged into one.

A network's *provenance* holds the lines and the trace. Its *notes* count what reading mended or
left out. Its *curves* are the edges' vertices from u to v, laid end to end and divided by `starts`.

A trace has a *record* for each pair of a line and an edge along it, with the *shares* of the line,
from 0 to 1, at which the edge starts and ends. `spilling.take` and `edge_columns.take` pick rows as
indexing does, but keep the result on disk if the user's limit on memory requires it.

An edge's *weight* is the cost of travelling it, which may be its length, a time or any other
amount. `directed_weights`, where a network has directions, has it in two columns: from the edge's
node u to its node v, and back. `snappable` flags the edges that points may snap to, and is None if
that is all of them.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.model import provenance
from netclust.model.network import Network
from netclust.model.provenance import EDGE_ID, Provenance
from netclust.model.traces import Trace
from netclust.notes import Level, Note
from netclust.readers.network import edge_columns
from netclust.readers.tabular.tables import Table
from netclust.structures import spilling
from netclust_storage.compiling import Flags, Ints

DOUBLED = Note.counting("doubled-edges-merged", Level.ROUTINE, "doubled edges merged")
TWO_WAY = Note.counting("opposite-edges-merged", Level.ROUTINE, "pairs of opposite edges merged")
UNWEIGHTED = Note.counting(
    "edges-unweighted",
    Level.NOTICE,
    "edges with no length or weight, counted as 1",
    "For true distances, add a column length, or locate the nodes with `nodes=`.",
)


class Draft(NamedTuple):
    """A network in which each direction or copy of a street is an edge, with its own weight."""

    network: Network
    #: Where the user finds an edge in the source, such as "line 12".
    locate: Callable[[int], str]
    #: Edges with the same number are one street. None if every edge is its own.
    street: Ints | None = None
    #: The note that counts the edges which merging removes.
    merge_note: Note = DOUBLED
    #: False if the source leaves the choice of weight to the user.
    is_weighted: bool = True
    #: The table that the columns came from, which knows how its numbers are written.
    origin: Table | None = None
    #: The source's row of each edge, where that is not the edge's own number.
    rows: Ints | None = None
    #: False if the source has no list of edges that points could refer to by number.
    has_rows: bool = True
    #: True if each edge leads only from u to v. None if u and v are in no order of the source's.
    is_directed: bool | None = False
    #: The column that the network's weights were taken from, if they were not measured.
    weight_column: Hashable | None = None
    #: True if the source's rows were selected by the user's condition before they were read.
    is_selected: bool = False
    #: True for a store or a `Network`, whose edges the user may know by their numbers.
    is_read_already: bool = False

    def table(self) -> Table:
        """Return the edges' columns as a table that names its rows as the source does."""
        frame = self.network.columns
        if frame is None:
            frame = pd.DataFrame(index=range(self.network.n_edges))
        origin = Table(frame, self.network.source) if self.origin is None else self.origin
        return replace(origin, frame=frame, locate=self.locate)


def traced(network: Network, lines: pd.DataFrame, trace: Trace | None = None) -> Network:
    """Return the network with a provenance that leads back to the user's rows.

    `lines` has the user's rows, and `trace` says which edges run along them. With no trace, edge
    `i` is the whole of line `i`. The columns' names become text, and of two alike the first stays.
    """
    table = pd.DataFrame(lines).reset_index(drop=True).rename(columns=str)
    table = table.loc[:, ~table.columns.duplicated()]
    # A reader may have left its notes in the frame's `attrs`. They are no part of the user's rows.
    table.attrs = {}
    if trace is not None and len(trace.line) == len(table):
        # A trace in which edge `i` is all of line `i` says no more than None, so it is not kept.
        is_whole = (trace.start == 0).all() and (trace.end == 1).all()
        if is_whole and np.array_equal(trace.line, np.arange(len(table))):
            trace = None
    return replace(network, provenance=Provenance(table=table, trace=trace))


def retraced(network: Network, change: Callable[[Trace], Trace]) -> Provenance | None:
    """Return the provenance that the network will have after its edges undergo some `change`.

    `change` takes the present trace and returns the new one. A network with no provenance goes on
    having none.
    """
    if network.provenance is None:
        return None
    known = provenance.spelled_out(network)  # with a trace, even if each line is one edge
    assert known.trace is not None
    return replace(known, trace=change(known.trace))


def noted(network: Network, notes: Mapping[str, int]) -> Network:
    """Return the network with these counts among its notes. A count of zero removes its note."""
    merged = {**network.notes, **notes}
    return replace(network, notes={note: int(count) for note, count in merged.items() if count})


def with_directions(network: Network, is_open: Flags) -> Network:
    """Return the network with a cost for each direction of each edge.

    `is_open` has a row for each edge and two columns: u to v, and v to u. An open direction costs
    the edge's weight, and a closed one costs infinity.
    """
    return replace(network, directed_weights=np.where(is_open, network.weight[:, None], np.inf))


def take(network: Network, edges: Ints) -> Network:
    """Return the network with only these edges, in this order. The nodes stay as they are."""
    columns = network.columns
    curves = network.curves
    snappable = network.snappable
    directed = network.directed_weights
    return replace(
        network,
        u=spilling.take(network.u, edges),
        v=spilling.take(network.v, edges),
        weight=spilling.take(network.weight, edges),
        directed_weights=None if directed is None else spilling.take(directed, edges),
        columns=None if columns is None else edge_columns.take(columns, edges),
        curves=None if curves is None else curves.take(edges),
        snappable=None if snappable is None else snappable[edges],
        provenance=retraced(network, lambda trace: trace.taken(edges, network.n_edges)),
    )


def only(draft: Draft, edges: Ints) -> Draft:
    """Return the draft with only these edges, which messages still name as the source does.

    `edges` has their present numbers. If the draft lists no `rows`, each edge's number was its row.
    """
    return draft._replace(
        network=take(draft.network, edges),
        locate=lambda edge: draft.locate(int(edges[edge])),
        street=None if draft.street is None else draft.street[edges],
        rows=edges if draft.rows is None else draft.rows[edges],
    )


def merged(draft: Draft) -> Network:
    """Return the network with one edge for each street.

    The edge that stays is the street's cheapest, so that no distance changes, or in a tie the
    first. The draft's `merge_note` counts the edges that were removed.
    """
    network = draft.network
    street = draft.street
    # `street` numbers each edge's street, and is None if no edge has a copy.
    if street is None:
        return network
    # An edge that is alone in its street stays. The others compete.
    is_kept = np.bincount(street)[street] == 1
    copies = np.flatnonzero(~is_kept)
    if len(copies) == 0:
        return noted(network, {draft.merge_note: 0})
    # Sort by street and then by weight, so that each street's cheapest edge comes first.
    by_weight = copies[np.lexsort((network.weight[copies], street[copies]))]
    _, first_of_street = np.unique(street[by_weight], return_index=True)
    is_kept[by_weight[first_of_street]] = True
    cheapest = np.flatnonzero(is_kept)
    if network.provenance is None and network.directed_weights is None:
        # The removed edges have no lines or directions to hand on.
        kept = take(network, cheapest)
    else:
        kept = _merged_into(network, street, cheapest)
    return noted(kept, {draft.merge_note: network.n_edges - kept.n_edges})


def _merged_into(network: Network, street: Ints, kept: Ints) -> Network:
    """Return the network with only the `kept` edges, each standing for its whole street.

    `street` has the street of every edge, and `kept` lists one edge of each street. That edge takes
    over the lines of the others, and the least cost that any of them has in each direction.
    """
    # For each street, the position of its edge in `kept`.
    place = np.empty(street.max() + 1, np.int64)
    place[street[kept]] = np.arange(len(kept))
    # For each edge, the kept edge that it is merged into, which may be itself.
    survivor = kept[place[street]]
    is_turned = _runs_against(network, survivor)
    # The trace's records move to the survivors, with start and end swapped where an edge is turned.
    moved = retraced(network, lambda trace: trace.merged(survivor, is_turned))
    streets = take(replace(network, provenance=moved), kept)
    if (costs := network.directed_weights) is None:
        return streets
    # The two columns are u to v and v to u, so they are swapped for an edge that runs the other
    # way.
    least = np.full((len(kept), 2), np.inf)
    np.minimum.at(least, place[street], np.where(is_turned[:, None], costs[:, ::-1], costs))
    return replace(streets, directed_weights=least)


def _runs_against(network: Network, survivor: Ints) -> Flags:
    """Return whether each edge runs the other way from the edge that it is merged into.

    `survivor` gives that edge for each. One that stays is its own survivor.
    """
    is_turned: Flags = network.u != network.u[survivor]
    loops = np.flatnonzero((network.u == network.v) & (survivor != np.arange(len(survivor))))
    # A loop's two nodes are the same, so they do not tell. Without curves, the copy of a loop is
    # taken for its other direction.
    is_turned[loops] = True
    if (curves := network.curves) is not None:
        # A loop is reversed if its second vertex is its survivor's last but one. The next curve's
        # start, less 1, is the last vertex, hence the 2.
        before_last = curves.vertices[curves.starts[survivor[loops] + 1] - 2]
        is_turned[loops] = (curves.vertices[curves.starts[loops] + 1] == before_last).all(axis=1)
    return is_turned


def with_row_numbers(network: Network, rows: Ints) -> Network:
    """Return the network with the edges' row numbers as a column of ids.

    `rows` has each edge's row in the source. Points that name an edge by that number then still
    find it after other edges are merged or dropped. Edges that have a column of ids need none.
    """
    frame = pd.DataFrame(index=range(len(rows))) if network.columns is None else network.columns
    if Table(frame, source="").find(EDGE_ID, "edge", "eid", "id") is not None:
        return network
    return replace(network, columns=frame.assign(**{EDGE_ID: rows}))
