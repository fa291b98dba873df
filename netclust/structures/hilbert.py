"""Positions along a Hilbert curve: points with close keys are close in the plane."""

import numpy as np

from netclust_storage.compiling import Floats, Ints, kernel
from netclust_storage.native import index

_BITS = 24
_LAST_CELL = (1 << _BITS) - 1
_STRIDE = 4


def hilbert_keys(xy: Floats) -> Ints:
    """A key for each row, on a square grid over the rows' extent. Rows with a NaN come last."""
    xy = np.require(xy, np.float64, ["C", "W"])
    keys = np.empty(len(xy), np.int64)
    _fill_keys(xy, _TURNS, keys)
    return keys


def _turns() -> Ints:
    """The curve as a state machine that takes `_STRIDE` bits of x and of y at a step.

    A state says whether the axes are swapped (bit 0) and mirrored (bit 1). The entry at
    (state, x, y) holds the next digits of the key, and the next state in its two lowest bits.
    """
    state, x, y = np.indices((4, 1 << _STRIDE, 1 << _STRIDE), np.int64)
    digits = np.zeros_like(state)
    for bit in reversed(range(_STRIDE)):
        a, b = (x >> bit & 1) ^ (state >> 1), (y >> bit & 1) ^ (state >> 1)
        right, up = np.where(state & 1, b, a), np.where(state & 1, a, b)
        digits = digits << 2 | (3 * right) ^ up
        state = np.where(up, state, state ^ (1 + 2 * right))
    return np.asarray(digits << 2 | state)


_TURNS = _turns()


@kernel
def _fill_keys(xy: Floats, turns: Ints, keys: Ints) -> None:
    """Each row's place along a Hilbert curve over their bounding square. NaN comes last."""
    west = south = np.inf
    east = north = -np.inf
    for row in range(len(xy)):
        x, y = xy[row, 0], xy[row, 1]
        if np.isfinite(x + y):
            west, east = (x if x < west else west), (x if x > east else east)
            south, north = (y if y < south else south), (y if y > north else north)
    side = east - west if east - west > north - south else north - south
    mask = (1 << _STRIDE) - 1
    for row in range(len(xy)):
        x, y = xy[row, 0], xy[row, 1]
        if not np.isfinite(x + y):
            keys[row] = 1 << 2 * _BITS
            continue
        column = index((x - west) / side * _LAST_CELL) if side > 0 else 0
        line = index((y - south) / side * _LAST_CELL) if side > 0 else 0
        key = state = 0
        for shift in range(_BITS - _STRIDE, -1, -_STRIDE):
            turn = turns[state, column >> shift & mask, line >> shift & mask]
            key, state = key << 2 * _STRIDE | turn >> 2, turn & 3
        keys[row] = key
