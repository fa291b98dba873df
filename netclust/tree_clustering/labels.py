"""The one way that clusters are numbered."""

import numpy as np

from netclust.structures import heap, sorting, tolerance, union_find
from netclust.structures.workspace import UNBOUNDED, Workspace
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel

NOISE = -1
#: Stands for "every item weighs one" in a kernel, which cannot take None without a recompilation.
UNWEIGHTED: Floats = np.zeros(0)
_EVERY = np.zeros(0, bool)


@inlined
def weight_of(weights: Floats, item: int) -> float:
    return float(weights[item]) if len(weights) else 1.0


def by_size(
    groups: Ints,
    *,
    min_size: float = 0,
    weights: Floats = UNWEIGHTED,
    workspace: Workspace = UNBOUNDED,
) -> Ints:
    """Renumber int32 group ids in place as 0, 1, … by decreasing size, and return them.

    Ids are below ``len(groups)``, and negative for noise. Size is the total weight. Equal sizes
    go by first member, and groups smaller than `min_size` become noise.
    """
    count = number_in_order(groups, workspace)
    sizes = workspace.zeros(count, heap.ENTRY)
    _add_up(groups, weights, sizes)
    sizes = sorting.by_key(sizes, workspace)
    if tolerance.level(sizes["key"]):
        unsorted = workspace.zeros(count, heap.ENTRY)
        _put_back(sizes, unsorted)
        sizes = sorting.by_key(unsorted, workspace)
    ranks = workspace.zeros(count, np.int32)
    _rank(sizes, tolerance.narrowed(min_size), ranks)
    rename(groups, ranks)
    return groups


def number_in_order(groups: Ints, workspace: Workspace = UNBOUNDED) -> int:
    """Renumber such ids in place as 0, 1, … by first member, and count them."""
    return _number_by_first_member(groups, workspace.zeros(len(groups), np.int32))


def of_sets(sets: Ints, members: Flags | None = None, *, workspace: Workspace = UNBOUNDED) -> Ints:
    """Group ids for `by_size` from a union-find. Items that are not `members` are noise."""
    groups = workspace.zeros(len(sets), np.int32)
    _find_roots(sets, _EVERY if members is None else members, groups)
    return groups


@kernel
def _find_roots(sets: Ints, members: Flags, groups: Ints) -> None:
    for item in range(len(sets)):
        is_member = len(members) == 0 or members[item]
        groups[item] = union_find.find(sets, item) if is_member else NOISE


@kernel
def _number_by_first_member(groups: Ints, numbers: Ints) -> int:
    count = 0
    for item in range(len(groups)):
        group = groups[item]
        if group >= 0:
            if numbers[group] == 0:
                count += 1
                numbers[group] = count
            groups[item] = numbers[group] - 1
    return count


@kernel
def _add_up(groups: Ints, weights: Floats, sizes: Array) -> None:
    """Total each group's weight, the last group first."""
    # Backwards, because the sort is stable and ascending, and is then read from its end.
    for item in range(len(groups)):
        if groups[item] >= 0:
            entry = sizes[len(sizes) - 1 - groups[item]]
            entry.key += weight_of(weights, item)
            entry.a = groups[item]


@kernel
def _put_back(ascending: Array, sizes: Array) -> None:
    """Return to the order of `_add_up`."""
    for slot in range(len(ascending)):
        sizes[len(sizes) - 1 - ascending[slot].a] = ascending[slot]


@kernel
def _rank(ascending: Array, min_size: float, ranks: Ints) -> None:
    for rank in range(len(ascending)):
        entry = ascending[len(ascending) - 1 - rank]
        ranks[entry.a] = rank if entry.key >= min_size else NOISE


@kernel
def rename(groups: Ints, names: Ints) -> None:
    for item in range(len(groups)):
        groups[item] = names[groups[item]] if groups[item] >= 0 else NOISE
