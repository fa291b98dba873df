"""A stable sort of heap entries that works inside the memory budget.

It divides by the highest bits first, so that all but the first pass or two work within the
processor's caches, however many entries there are.
"""

import numpy as np

from netclust.structures.workspace import UNBOUNDED, Workspace
from netclust_storage.compiling import Array, Ints, inlined, kernel
from netclust_storage.native import check_signals, index

_BITS = 11
_FEW, _MANY = 24, 1 << 16
# A part of more than `_FEW` entries is divided by five bits at least, and a key has 63.
_DEEPEST = 13


def by_key(entries: Array, workspace: Workspace = UNBOUNDED) -> Array:
    """Sort entries whose keys are zero or more, by radix. The argument is used up."""
    spare = workspace.zeros(len(entries), entries.dtype)
    parts = np.empty((min(len(entries) + 1, _DEEPEST << _BITS), 3), np.int64)
    _sort(entries, spare, np.empty(1 << _BITS, np.int64), parts)
    return entries


@inlined
def _bits(key: float) -> int:
    # Such floats order as their bits do; abs() makes a negative zero the same as zero.
    return index(np.float64(abs(key)).view(np.int64))


@kernel
def _sort(entries: Array, spare: Array, ends: Ints, parts: Ints) -> None:
    """`parts` is a stack of what is left to sort: (start, stop, whether it lies in `spare`)."""
    parts[0, 0], parts[0, 1], parts[0, 2], top = 0, len(entries), 0, 1
    while top:
        top -= 1
        start, stop, is_spare = parts[top, 0], parts[top, 1], parts[top, 2]
        source, target = (spare, entries) if is_spare else (entries, spare)
        if stop - start > _MANY:
            check_signals()
        n_digits = _scatter(source[start:stop], target[start:stop], ends)
        if n_digits == 0:
            _insert(source, entries, start, stop)
        first = start
        for digit in range(n_digits):
            last = start + ends[digit]
            if last - first > _FEW:
                parts[top, 0], parts[top, 1], parts[top, 2] = first, last, 1 - is_spare
                top += 1
            else:
                _insert(target, entries, first, last)
            first = last


@inlined
def _scatter(source: Array, target: Array, ends: Ints) -> int:
    """Order by one digit, and return how many values it has: none if all the keys are equal."""
    low, high = _bits(np.inf), 0
    for slot in range(len(source)):
        low, high = min(low, _bits(source[slot].key)), max(high, _bits(source[slot].key))
    if high <= low:
        return 0
    shift = 0
    while (high - low) >> shift >= min(2 * len(source), len(ends)):
        shift += 1
    n_digits, total = ((high - low) >> shift) + 1, 0
    ends[:n_digits] = 0
    for slot in range(len(source)):
        ends[(_bits(source[slot].key) - low) >> shift] += 1
    for digit in range(n_digits):
        ends[digit], total = total, total + ends[digit]
    for slot in range(len(source)):
        digit = (_bits(source[slot].key) - low) >> shift
        target[ends[digit]] = source[slot]
        ends[digit] += 1
    return n_digits


@inlined
def _insert(source: Array, target: Array, start: int, stop: int) -> None:
    """An insertion sort, from one array to another or to itself."""
    for slot in range(start, stop):
        key, a, b, place = source[slot].key, source[slot].a, source[slot].b, slot
        while place > start and _bits(target[place - 1].key) > _bits(key):
            target[place] = target[place - 1]
            place -= 1
        target[place].key, target[place].a, target[place].b = key, a, b
