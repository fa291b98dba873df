"""A network's lines and edges as the user knows them, which is how points name them.

A *line* is a row of the user's network file. The network may have been cut, merged, joined or
weighed afresh since it was read. Its *provenance* then has the *former edges*, a table of the edges
as they were. Each has the ids `u` and `v` of its nodes, its `weight`, its `line`, and the *shares*
`start` and `end` of that line at its two ends. A share runs from 0 to 1 along a line.

A *trace* has a *record* for each pair of a line and a present edge along it, with the same two
shares. Its `per_line` turns an amount for each edge into that of each whole line. An edge's *own*
record is that of the line which gave it its columns. NONE is -1, for no line or no record.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. An
*offset* is a distance along an edge or a line in that unit, while a *length* is on the ground.
`edge_names.comparable` spells ids alike, so that 7, 7.0 and "7" are one id.
"""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.building import edge_names
from netclust.building.along_lines import LineLocator, edge_metres
from netclust.model import provenance
from netclust.model.network import Network
from netclust.model.traces import Trace
from netclust_storage.compiling import Floats


class NamedLines(NamedTuple):
    """What ids are looked up in: the user's lines, or the edges taken as lines of their own."""

    table: pd.DataFrame
    trace: Trace
    #: The weight of each whole line, against which an offset along it is measured.
    weight: Floats
    #: Finds the present edge and the offset at a place on one of these lines.
    locator: LineLocator


class KnownNetwork:
    """The lines and the edges that the user knows, each worked out when it is first asked for."""

    def __init__(self, network: Network) -> None:
        self._network = network
        #: The former edges, or None if the user knows the edges as they are now.
        self.former = None if network.provenance is None else network.provenance.former_edges

    def drawn_sizes(self, lines: NamedLines) -> Floats:
        """Return each line's length as it is drawn, or its weight if there are no coordinates.

        A point that is given as a fraction of a route of several lines is placed by these sizes.
        """
        if self._network.xy is None:
            return lines.weight
        # Despite its name, `lines()` gives the drawn shape of each present edge.
        lengths = self._network.lines().lengths(self._network.crs)
        size = lines.trace.per_line(lengths, len(lines.table))
        # A line may weigh something although its two nodes are in one place.
        return np.where(size == 0, lines.weight, size)

    @cached_property
    def user_lines(self) -> NamedLines:
        """The lines of the user's file."""
        return _lines_of(self._network)

    @cached_property
    def edges_as_lines(self) -> NamedLines:
        """Each edge as a line of its own, for ids that are in a column of the edges."""
        # An empty provenance says that edge `i` is simply line `i`.
        lines = _lines_of(replace(self._network, provenance=provenance.Provenance()))
        if self.former is None:
            return lines
        # Offsets keep the unit that the user's lines were first weighed in, so each edge weighs its
        # share of its own line.
        known = self.user_lines
        own = known.trace.select(known.trace.own_records(self._network.n_edges))
        weight = known.weight[own.line] * np.abs(own.end - own.start)
        # For an edge with no record, NONE picked another edge's. It keeps its present weight.
        is_own = own.edge == np.arange(len(weight))
        return lines._replace(weight=np.where(is_own, weight, lines.weight))

    @cached_property
    def edge_weights(self) -> Floats:
        """The weights of the edges as the user knows them."""
        if self.former is None:
            return self._network.weight
        return np.asarray(self.former["weight"])

    @cached_property
    def edge_lengths(self) -> Floats:
        """The metres in each edge as the user knows it; NaN for any that is on no line now."""
        metres = edge_metres(self._network)
        if self.former is None:
            return metres
        lines = self.user_lines
        # A former edge on no line has the line NONE, which picks the NaN that is appended.
        of_lines = np.append(lines.trace.per_line(metres, len(lines.table)), np.nan)
        shares = (self.former["end"] - self.former["start"]).abs()
        return np.asarray(of_lines[self.former["line"]] * shares)

    @cached_property
    def edges_by_ends(self) -> edge_names.EdgesByEnds:
        """The edges as the user knows them, by their nodes."""
        network = self._network
        if self.former is not None:
            ends = np.concatenate([self.former["u"].to_numpy(), self.former["v"].to_numpy()])
            # Number the nodes' ids. The first half of the numbers are the u ends.
            numbers, ids = pd.factorize(edge_names.comparable(ends))
            u, v = numbers.reshape(2, -1)
            return edge_names.EdgesByEnds(ids, u, v, self.edge_weights)
        # Nodes that have no ids are known by their numbers.
        ids = pd.RangeIndex(network.n_nodes)
        if network.node_ids is not None:
            ids = edge_names.comparable(network.node_ids)
        return edge_names.EdgesByEnds(ids, network.u, network.v, network.weight)


def _lines_of(network: Network) -> NamedLines:
    """Gather what it takes to find places on a network's lines."""
    known = provenance.spelled_out(network)  # which works out whatever was not recorded
    assert known.table is not None
    assert known.trace is not None
    assert known.line_weight is not None
    locator = LineLocator(known.trace, network.weight)
    return NamedLines(known.table, known.trace, known.line_weight, locator)
