"""Traces: which stretch of which line each edge runs along.

A *line* is a row of the user's network file, and a *share* is a place on it: 0 at its start and 1
at its end. A trace has a *record* for each pair of a line and an edge along it. A line that was cut
has several records, and so has an edge into which several lines were merged. A line that was
dropped has none, and neither has an edge that no line gave, such as one that joins two networks.
"""

from typing import NamedTuple, Self

import numpy as np

from netclust_storage.compiling import Flags, Floats, Ints

#: Stands for a line, an edge or a record where there is none.
NONE = -1


class Trace(NamedTuple):
    """The records. Of those for one edge, the first is of the line that gave it its columns.

    `start` and `end` are the line's shares at the edge's u and v ends, so `end` is the smaller if
    the edge runs against the line. They pass 0 or 1 where a line was extended to meet another.
    """

    line: Ints
    edge: Ints
    start: Floats
    end: Floats

    @classmethod
    def of_whole_lines(cls, line: Ints) -> Self:
        """Make the trace in which edge `i` is the whole of `line[i]`."""
        count = len(line)
        return cls(line, edge=np.arange(count), start=np.zeros(count), end=np.ones(count))

    @classmethod
    def of_parts(cls, line: Ints, length: Floats) -> Self:
        """Make the trace in which each line is its edges, laid end to end in their order.

        The edges of a line that has no length get equal shares. `line` and `length` are by edge.
        """
        # Here and in `total`, each edge is given the sum over all the edges of its line.
        length = np.where(np.bincount(line, weights=length)[line] > 0, length, 1.0)
        total = np.bincount(line, weights=length)[line]
        before = length_before(line, length)
        # Each line's last edge, the first met from the back, ends at exactly 1 despite rounding.
        is_last = np.zeros(len(line), bool)
        _, last_from_end = np.unique(line[::-1], return_index=True)
        is_last[len(line) - 1 - last_from_end] = True
        end = np.where(is_last, 1.0, (before + length) / total)
        return cls(line, edge=np.arange(len(line)), start=before / total, end=end)

    def select(self, records: Ints | Flags) -> "Trace":
        """Return only these records."""
        return Trace(self.line[records], self.edge[records], self.start[records], self.end[records])

    def own_records(self, n_edges: int) -> Ints:
        """Return each edge's first record, or NONE if it has none."""
        edges, first = np.unique(self.edge, return_index=True)
        own = np.full(n_edges, NONE)
        own[edges] = first
        return own

    def per_line(self, values: Floats, n_lines: int) -> Floats:
        """Turn an amount for each edge, such as its length, into that of each whole line.

        If part of a line was dropped, the sum over its edges is scaled up by the share that they
        cover. A line with no edge gets NaN.
        """
        totals = np.bincount(self.line, weights=values[self.edge], minlength=n_lines)
        covered = self.covered(n_lines)
        per_line: Floats = np.divide(
            totals, covered, out=np.full(n_lines, np.nan), where=covered > 0
        )
        return per_line

    def covered(self, n_lines: int) -> Floats:
        """Return the share of each line that its edges cover."""
        shares = np.abs(self.end - self.start)
        return np.asarray(np.bincount(self.line, weights=shares, minlength=n_lines), float)

    def taken(self, edges: Ints, n_edges: int) -> "Trace":
        """Return the trace after all edges but these were dropped. None may be listed twice.

        `n_edges` is how many there were before.
        """
        new_number = np.full(n_edges, NONE)
        new_number[edges] = np.arange(len(edges))
        renumbered = self._replace(edge=new_number[self.edge])
        return renumbered.select(renumbered.edge != NONE)

    def merged(self, survivor: Ints, is_turned: Flags) -> "Trace":
        """Move each edge's records to its `survivor`, turning those of an edge that `is_turned`.

        An edge's *survivor* is the edge that it was merged into, or else itself. It is *turned* if
        it runs against that. Both arguments are by edge, and no edge is renumbered.
        """
        turned = is_turned[self.edge]
        moved = Trace(
            line=self.line,
            edge=survivor[self.edge],
            start=np.where(turned, self.end, self.start),
            end=np.where(turned, self.start, self.end),
        )
        # A survivor's own record must stay its first, so those that moved are sorted to the back.
        return moved.select(np.argsort(moved.edge != self.edge, kind="stable"))

    def cut(self, parts: "Trace") -> "Trace":
        """Return the trace after edges were cut into *parts*, which are the new edges.

        `parts` is itself a trace, whose lines are the old edges, the *parents*. It says which share
        of its parent each part is. The result says which share of the user's line that is.
        """
        # Sorted by parent, the parts of old edge e begin at first_part[e], and number n_parts[e].
        by_parent = np.argsort(parts.line, kind="stable")
        n_parts = np.bincount(parts.line)
        first_part = np.cumsum(n_parts) - n_parts
        # Each record is repeated once for each part of its edge.
        record = np.repeat(np.arange(len(self.edge)), n_parts[self.edge])
        # `record` ascends, so the search finds each record's first repeat, and this counts from it.
        nth_part = np.arange(len(record)) - np.searchsorted(record, record)
        part = by_parent[first_part[self.edge[record]] + nth_part]
        start = self.start[record]
        span = self.end[record] - start
        return Trace(
            line=self.line[record],
            edge=parts.edge[part],
            start=start + span * parts.start[part],
            end=start + span * parts.end[part],
        )


def length_before(group: Ints, length: Floats) -> Floats:
    """Return, for each item, the total length of the earlier items in its group."""
    import pandas as pd

    # A running sum over all the groups would lose the last digits of the later ones.
    running = pd.Series(length).groupby(group).cumsum()
    # Shifting within a group gives each item the sum up to the one before it, and the first 0.
    return np.asarray(running.groupby(group).shift(fill_value=0.0), float)
