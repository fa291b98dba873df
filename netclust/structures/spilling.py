"""The memory budget of a build, for the arrays that are as long as the network.

Such an array comes from the workspace that is in force, and is filled a part at a time. What is
left to NumPy's own memory is a few numbers an edge, and nothing for each vertex.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import pairwise

import numpy as np
from numpy.typing import DTypeLike

from netclust.structures.workspace import UNBOUNDED, Workspace
from netclust_storage.compiling import Array, Ints

#: The items in a part: few enough for its temporary arrays to stay in the processor's cache.
PART = 1 << 16
_current = ContextVar("workspace", default=UNBOUNDED)


@contextmanager
def within(budget: int | None) -> Iterator[Workspace]:
    """Put a budget in force. A block inside one with the same budget shares it."""
    workspace = _current.get() if _current.get().budget == budget else Workspace(budget)
    token = _current.set(workspace)
    try:
        yield workspace
    finally:
        _current.reset(token)


def is_bounded() -> bool:
    return _current.get().budget is not None


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    return _current.get().zeros(shape, dtype)


def kept(array: Array) -> Array:
    """The array itself, or under a budget a copy that counts towards it."""
    if not is_bounded():
        return array
    copy = zeros(array.shape, array.dtype)
    copy[...] = array
    return copy


def take(array: Array, rows: Ints) -> Array:
    taken = zeros((len(rows), *array.shape[1:]), array.dtype)
    is_plain = array.flags.c_contiguous and array.flags.aligned  # `take` would copy any other
    for part in parts(len(rows)):
        taken[part] = array.take(rows[part], axis=0) if is_plain else array[rows[part]]
    return taken


def parts(count: int) -> Iterator[slice]:
    return (slice(start, min(start + PART, count)) for start in range(0, count, PART))


def whole_runs(starts: Ints) -> list[slice]:
    """Groups of runs with about a part's items in each. Run `i` is ``starts[i]:starts[i + 1]``."""
    marks = np.arange(PART, starts[-1], PART, dtype=starts.dtype)
    cuts = np.unique([0, *np.searchsorted(starts, marks), len(starts) - 1])
    return [slice(start, stop) for start, stop in pairwise(cuts.tolist())]


def positions(starts: Ints, counts: Ints) -> Ints:
    """``range(start, start + count)`` for each pair, end to end."""
    return np.repeat(starts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())


class Pile:
    """An array that grows at its end."""

    def __init__(self, dtype: DTypeLike, *width: int, room: int = 0) -> None:
        self._array, self._count = zeros((room, *width), dtype), 0

    def add(self, values: Array) -> None:
        stop = self._count + len(values)
        if stop > len(self._array):
            larger = zeros((2 * stop, *self._array.shape[1:]), self._array.dtype)
            larger[: self._count] = self.whole()
            self._array = larger
        self._array[self._count : stop], self._count = values, stop

    def whole(self) -> Array:
        return self._array[: self._count]
