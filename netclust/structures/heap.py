"""A binary min-heap in one array of entries: a float key and two 32-bit integers.

Slot 0 holds the size, so a zeroed array is an empty heap. There is no decrease-key: push again,
and skip the superseded entry when it comes out.
"""

import numpy as np

from netclust.structures.workspace import UNBOUNDED, Workspace
from netclust_storage.compiling import Array, inlined
from netclust_storage.native import index

ENTRY = np.dtype([("key", "f8"), ("a", "i4"), ("b", "i4")], align=True)


class HeapOverflowError(Exception):
    """More was pushed than the heap was sized for."""


def new(capacity: int, workspace: Workspace = UNBOUNDED) -> Array:
    """An empty heap. Memory is touched only as it fills, so size it for the worst case."""
    return workspace.zeros(capacity + 1, ENTRY)


@inlined
def size(heap: Array) -> int:
    return index(heap[0].a)


@inlined
def room(heap: Array) -> int:
    return len(heap) - 1 - size(heap)


@inlined
def is_empty(heap: Array) -> bool:
    return size(heap) == 0


@inlined
def clear(heap: Array) -> None:
    heap[0].a = 0


@inlined
def least(heap: Array) -> float:
    """The smallest key; infinity if there is none."""
    return np.inf if is_empty(heap) else float(heap[1].key)


@inlined
def put(entries: Array, slot: int, key: float, a: int, b: int) -> None:
    """Write one entry of any array of `ENTRY`."""
    entry = entries[slot]
    entry.key, entry.a, entry.b = key, a, b


@inlined
def _extend(heap: Array) -> int:
    slot = size(heap) + 1
    if slot >= len(heap):
        raise HeapOverflowError
    heap[0].a = slot
    return slot


@inlined
def _rise(heap: Array, slot: int, key: float, a: int, b: int) -> None:
    while slot > 1 and heap[slot >> 1].key > key:
        heap[slot] = heap[slot >> 1]
        slot >>= 1
    put(heap, slot, key, a, b)


@inlined
def push(heap: Array, key: float, a: int, b: int) -> None:
    _rise(heap, _extend(heap), key, a, b)


@inlined
def pop(heap: Array) -> tuple[float, int, int]:
    """Remove the entry with the smallest key from a heap that is not empty."""
    top = (heap[1].key, index(heap[1].a), index(heap[1].b))
    last = size(heap)
    heap[0].a = last - 1
    # Sink the hole to a leaf and let the last entry rise from there: no branch to mispredict.
    slot, child = 1, 2
    while child < last:
        child += heap[child + 1].key < heap[child].key
        heap[slot] = heap[child]
        slot, child = child, 2 * child
    if slot < last:
        _rise(heap, slot, heap[last].key, heap[last].a, heap[last].b)
    return top


@inlined
def append(entries: Array, key: float, a: int, b: int) -> int:
    """Use the array as a plain list, in no order. Return the new entry's slot, which is not 0."""
    slot = _extend(entries)
    put(entries, slot, key, a, b)
    return slot


@inlined
def drop_last(entries: Array) -> None:
    """Undo the last `append`."""
    entries[0].a -= 1


def contents(entries: Array) -> Array:
    """A view of the entries in use."""
    return entries[1 : entries[0]["a"] + 1]


def enlarged(heap: Array, workspace: Workspace) -> Array:
    """The same heap with twice the capacity."""
    larger = new(2 * len(heap), workspace)
    larger[: len(heap)] = heap
    return larger
