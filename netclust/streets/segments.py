"""Segments, or lixels: each edge cut into equal parts that are no longer than some limit.

Segments are numbered edge after edge, from each edge's u end. Only the number of each edge's first
segment is kept, so that tens of millions of them cost no more memory than the edges do.

A *share* is a position along an edge, from 0 at u to 1 at v. `Streets.metre` is a metre in the unit
of the streets' lengths, or what stands for one where that unit is unknown.

An *offset* is a position along an edge in the unit of its `weight`, which may be a time or a cost.
Its `length` is always that on the ground.
"""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from netclust.model.lines import Lines
from netclust.streets.ground import Streets
from netclust.structures import tolerance
from netclust_storage.compiling import Floats, Ints

# A limit is this much longer than it says. Street lengths are often round numbers, which a change
# of CRS or of datum moves by a little, and that must not add a segment.
_SLACK = 1e-3


def count_segments(extents: Floats, longest: float, *, is_exact: bool = True) -> Floats:
    """Return how many segments each edge needs, given its extent in the unit of `longest`.

    An edge of no extent gets none. A limit that the user did not choose need not be exact.
    """
    # Even an exact limit is widened by a rounding error, so that equal lengths are within it.
    limit = tolerance.widened(longest) if is_exact else longest * (1 + _SLACK)
    return np.asarray(np.maximum(np.ceil(extents / limit), extents > 0))


class SegmentSpans(NamedTuple):
    """Parts of edges, each between two shares of its edge."""

    edge: Ints
    start: Floats
    end: Floats


class Segments:
    """Edge `e` is cut evenly into the segments from ``starts[e]`` up to ``starts[e + 1]``."""

    def __init__(self, streets: Streets, starts: Ints) -> None:
        self.streets = streets
        self.starts = starts
        self.count = int(starts[-1])

    @classmethod
    def of_length(cls, streets: Streets, metres: float) -> Self:
        """Cut the streets into segments of up to about this length on the ground."""
        counts = count_segments(streets.length, metres * streets.metre, is_exact=False)
        return cls(streets, np.append(0, counts.astype(np.int64).cumsum()))

    @cached_property
    def per_edge(self) -> Ints:
        """How many segments each edge has."""
        return np.diff(self.starts)

    @cached_property
    def edge(self) -> Ints:
        """The edge of every segment."""
        return np.repeat(np.arange(len(self.per_edge)), self.per_edge)

    @cached_property
    def metres(self) -> Floats:
        """The length of every segment, in metres or in what stands for them."""
        return self.lengths(np.arange(self.count)) / self.streets.metre

    def edges_of(self, which: Ints) -> Ints:
        return np.searchsorted(self.starts, which, "right") - 1

    def lengths(self, which: Ints) -> Floats:
        """Return the lengths of these segments, in the unit of the streets."""
        edge = self.edges_of(which)
        return np.asarray(self.streets.length[edge] / self.per_edge[edge])

    def spans(self, which: Ints) -> SegmentSpans:
        """Return where on their edges these segments lie."""
        edge = self.edges_of(which)
        place = which - self.starts[edge]
        return SegmentSpans(edge, place / self.per_edge[edge], (place + 1) / self.per_edge[edge])

    def offsets(self, which: Ints) -> tuple[Ints, Floats, Floats]:
        """Return the edge, start and end of these segments, in the unit of the weights."""
        edge, start, end = self.spans(which)
        weight = self.streets.network.weight[edge]
        return edge, start * weight, end * weight

    def under(self, edge: Ints, share: Floats) -> Ints:
        """Return the segment under each position. Its edge must have a length."""
        count = self.per_edge[edge]
        return np.asarray(self.starts[edge] + np.minimum(share * count, count - 1).astype(np.int64))

    def at_ends(self, ends: Ints) -> Ints:
        """Return the segment at each end of an edge: ``2 * edge`` for u, and one more for v."""
        edge, is_at_v = np.divmod(ends, 2)
        return np.where(is_at_v, self.starts[edge + 1] - 1, self.starts[edge])

    def lines(self, which: Ints) -> Lines:
        """Return the courses of these segments, in the network's CRS. It must have coordinates."""
        assert self.streets.ruler is not None
        return self.streets.ruler.cut(*self.offsets(which))

    def table(self, which: Ints) -> pd.DataFrame:
        """Describe these segments as `Streets.table` does, with their numbers as the index."""
        return self.streets.table(*self.offsets(which)).set_axis(which)

    @cached_property
    def tips(self) -> Floats | None:
        """Every segment's two ends on a plane in metres, by segment, end and axis.

        It is None if the network has no coordinates.
        """
        if self.streets.ruler is None:
            return None
        edge, start, end = self.spans(np.arange(self.count))
        shares = np.column_stack([start, end]).ravel()
        return self.streets.flat_positions(edge.repeat(2), shares).reshape(-1, 2, 2)
