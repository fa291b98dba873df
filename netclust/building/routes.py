"""Linear referencing: positions that are given as a route's id and a measure along it.

A *route* is the lines that share an id, most often just one. A *measure* is a distance along a
route, such as a milepost. Each line covers an interval of its route's measures. Either the lines
state their intervals in two columns, or they must form one chain, which is measured from its start.

A *line* is a row of the user's network file, and the *trace* says which edges run along it. In the
methods, `wanted` has the route of each of the points' rows, and `where` names such a row for a
message.

`NONE` is -1, and stands for a route, a line or a node where there is none. `checks.first` gives the
index of the first true flag, or None.
"""

from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.traces import NONE, Trace, length_before
from netclust_storage.compiling import Floats, Ints

#: Stated intervals may overlap by this share of their size, since measures are rounded.
_OVERLAP = 0.01


class Intervals(NamedTuple):
    """The measures at the start and at the end of each line. They may run downwards."""

    begin: Floats
    end: Floats


class Routes:
    """The routes of a network.

    `route` is the number of each line's route, or NONE. `names` are the routes' ids, which
    messages say are in `column`.
    """

    def __init__(
        self, network: Network, trace: Trace, route: Ints, names: pd.Index, column: Hashable
    ) -> None:
        self._network = network
        self._trace = trace
        self._route = route
        self.names = names
        self.column = column
        self._n_lines = np.bincount(route[route != NONE], minlength=len(names))

    def chained(self, size: Floats, wanted: Ints, where: Callable[[int], str]) -> Intervals:
        """Measure the `wanted` routes from their starts, given the `size` of each line.

        The lines of a route are laid end to end, and each begins where those before it end. A route
        whose lines form no single chain is refused.
        """
        begin = np.zeros(len(size))
        has_several_lines = self._n_lines[wanted] > 1
        lines = np.flatnonzero(np.isin(self._route, wanted[has_several_lines]))
        if len(lines):
            first_node, last_node = self._end_nodes()
            chains = []
            for route, members in pd.Series(lines).groupby(self._route[lines]):
                chain = _in_order(members.tolist(), first_node, last_node)
                if chain is None:
                    fault = "do not run end to start in one chain"
                    if (first_node[members] == NONE).any():
                        fault = "are not all in the network, so it cannot be measured along them"
                    first_row = int(np.argmax(wanted == route))
                    raise self._ambiguous(first_row, wanted, where, fault)
                chains += chain
            # Each line begins at the total size of those before it in its route. Any other, such as
            # a route's only line, begins at 0.
            begin[chains] = length_before(self._route[chains], size[chains])
        return Intervals(begin, begin + size)

    def check_apart(self, stated: Intervals, wanted: Ints, where: Callable[[int], str]) -> None:
        """Refuse a `wanted` route on which a measure could be on either of two lines."""
        lines = self._by_measure(stated)
        low, high = np.minimum(*stated)[lines], np.maximum(*stated)[lines]
        route = self._route[lines]
        # Compare each line with the next. They may overlap by a share of the shorter.
        slack = _OVERLAP * np.minimum((high - low)[1:], (high - low)[:-1])
        overlaps = (route[1:] == route[:-1]) & (low[1:] < high[:-1] - slack)
        if (row := checks.first(np.isin(wanted, route[1:][overlaps]))) is not None:
            raise self._ambiguous(row, wanted, where, "have measures that overlap")

    def lines_at(self, intervals: Intervals, wanted: Ints, measure: Floats) -> Ints:
        """Return, for each row, the line of its `wanted` route on which its `measure` falls.

        That is the last line whose lower measure is at most the row's, or else the route's first
        line. It is NONE for a route of which no line has measures.
        """
        lines = self._by_measure(intervals)
        if len(lines) == 0:
            return np.full(len(wanted), NONE)
        route = self._route[lines]
        # NumPy orders complex numbers by their real parts, and then by their imaginary parts.
        keys = route + 1j * np.minimum(*intervals)[lines]
        # A measure may be infinite, to ask for a route's first or last line. `nan_to_num` makes it
        # finite, because 1j times infinity has NaN for its real part.
        slot = np.searchsorted(keys, wanted + 1j * np.nan_to_num(measure), "right") - 1
        # A measure before its route's first line has landed on an earlier route, so move it up. The
        # clip is for a route that sorts after every line, which the last test then rejects.
        slot = np.maximum(slot, np.searchsorted(route, wanted)).clip(max=len(lines) - 1)
        return np.where(route[slot] == wanted, lines[slot], NONE)

    def ranges(self, intervals: Intervals, wanted: Ints) -> Intervals:
        """Return the least and the greatest measure of each `wanted` route, or NaN for none."""
        lines = self._by_measure(intervals)
        least = np.full(len(self.names), np.nan)
        greatest = np.full(len(self.names), np.nan)
        # `fmin` and `fmax` ignore the NaN that each route starts with.
        np.fmin.at(least, self._route[lines], np.minimum(*intervals)[lines])
        np.fmax.at(greatest, self._route[lines], np.maximum(*intervals)[lines])
        return Intervals(least[wanted], greatest[wanted])

    def _by_measure(self, intervals: Intervals) -> Ints:
        """Return the lines that have a route and measures, in order along each route."""
        low = np.minimum(*intervals)
        lines = np.flatnonzero((self._route != NONE) & np.isfinite(low))
        # The last key sorts first: by route, then by lower measure, and then by upper measure. So
        # of two lines that begin together, one of no length comes before the one that covers some.
        return lines[np.lexsort((np.maximum(*intervals)[lines], low[lines], self._route[lines]))]

    def _end_nodes(self) -> tuple[Ints, Ints]:
        """Return the node at which each line begins, and that at which it ends; NONE if dropped.

        A record of the trace has a line, an edge, and how far along the line (`start` and `end`)
        the edge's u and v nodes are. So sorting a line's nodes by that puts its two ends first and
        last.
        """
        trace = self._trace
        line = np.tile(trace.line, 2)
        node = np.concatenate([self._network.u[trace.edge], self._network.v[trace.edge]])
        order = np.lexsort((np.concatenate([trace.start, trace.end]), line))
        lines, first, count = np.unique(line[order], return_index=True, return_counts=True)
        first_node = np.full(len(self._route), NONE)
        last_node = np.full(len(self._route), NONE)
        first_node[lines] = node[order[first]]
        last_node[lines] = node[order[first + count - 1]]
        return first_node, last_node

    def _ambiguous(
        self, row: int, wanted: Ints, where: Callable[[int], str], fault: str
    ) -> InputError:
        """Make the error for a row whose route cannot be measured, as its lines have a `fault`."""
        route = wanted[row]
        return InputError(
            f"{where(row)} is on {self.names[route]}, but the column {self.column!r} of "
            f"{self._network.source} has that same id on several lines ({self._n_lines[route]:,}), "
            f"which {fault}. Make them one line, or give each its measures in the columns begin_mp "
            "and end_mp and add `offset_unit=`. Or give the points' coordinates, or `start_node=` "
            "and `end_node=`."
        )


def _in_order(lines: list[int], first_node: Ints, last_node: Ints) -> list[int] | None:
    """Return the lines so that each begins where the last ended, if just one order does that."""
    # `leaving` has the line that leaves each node. A head is a node that one leaves and none
    # reaches. There is no single chain if two lines leave one node, or a line was dropped.
    leaving = {first_node[line]: line for line in lines}
    heads = leaving.keys() - {last_node[line] for line in lines}
    if len(leaving) < len(lines) or len(heads) != 1 or NONE in leaving:
        return None
    chain = []
    node = heads.pop()
    while node in leaving:
        chain.append(leaving.pop(node))
        node = last_node[chain[-1]]
    # Any line that is left over is on a separate loop.
    return None if leaving else chain
