"""Many polylines in two flat arrays."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from netclust.model import geodesy
from netclust.structures import spilling
from netclust_storage.compiling import Flags, Floats, Ints


@dataclass(frozen=True, eq=False)
class Lines:
    """Line `i` runs through ``vertices[starts[i]:starts[i + 1]]``, two or more of them."""

    vertices: Floats
    starts: Ints

    @classmethod
    def straight(cls, start: Floats, end: Floats) -> Self:
        """Make lines that each run straight from a `start` to an `end`."""
        return cls(np.stack([start, end], axis=1).reshape(-1, 2), 2 * np.arange(len(start) + 1))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def take(self, which: Ints) -> "Lines":
        """Return the lines with these numbers.

        They are copied a few at a time, into arrays that `spilling` keeps within any memory budget.
        """
        starts = spilling.zeros(len(which) + 1, np.int64)
        np.cumsum(np.diff(self.starts)[which], out=starts[1:])
        vertices = spilling.zeros((starts[-1], *self.vertices.shape[1:]), self.vertices.dtype)
        # Each batch is a slice of the new lines, cut so as to have a moderate number of vertices.
        for batch in spilling.whole_runs(starts):
            new_starts = starts[batch.start : batch.stop + 1]  # with the end of its last line
            old_starts = self.starts[:-1][which[batch]]
            # This is range(start, start + count) for each line, end to end: its old vertices.
            picked = spilling.positions(old_starts, counts=np.diff(new_starts))
            vertices[new_starts[0] : new_starts[-1]] = self.vertices[picked]
        return Lines(vertices, starts)

    def turned(self, which: Flags) -> "Lines":
        """Return all the lines, with the flagged ones running the other way."""
        line = np.repeat(np.arange(len(self)), np.diff(self.starts))
        order = np.arange(len(self.vertices))
        # In a line whose vertices run from a to b, vertex i changes places with a + b - i.
        mirrored = (self.starts[:-1] + self.starts[1:] - 1)[line] - order
        return Lines(self.vertices[np.where(which[line], mirrored, order)], self.starts)

    def steps(self, crs: str | None) -> Floats:
        """Return the length of the segment that leaves each vertex; 0 at the end of a line.

        Lengths are in metres on the ground or, with no `crs`, in the coordinates' unit.
        """
        is_last = np.zeros(len(self.vertices), bool)
        is_last[self.starts[1:] - 1] = True
        leaving = np.flatnonzero(~is_last)
        steps = np.zeros(len(self.vertices))
        steps[leaving] = geodesy.lengths(self.vertices[leaving], self.vertices[leaving + 1], crs)
        return steps

    def lengths(self, crs: str | None) -> Floats:
        """Return the length of each line: in metres, or with no CRS in the coordinates' unit."""
        return np.add.reduceat(self.steps(crs), self.starts[:-1])
