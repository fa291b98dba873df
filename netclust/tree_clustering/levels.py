"""The interesting levels of a dendrogram (Yiu and Mamoulis, §5.3).

A level is sharp when the step to the next merge height is large beside the average of the steps
before it. On its own that favours the last few merges, where one remote point joins all the rest.
So sharpness is scaled by the share of the merges so far that lie outside the largest cluster.
A level that differs from a better one by only a few stray points is left out.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap, lookahead, tolerance
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust_storage.compiling import Array, Floats, Ints, inlined, kernel
from netclust_storage.native import index

_WINDOW = 30
_CANDIDATES, _KEPT = 200, 20
# Two levels are distinct if this many thousandths of the points change cluster between them.
_DISTINCT = 20


class CutLevel(NamedTuple):
    """A cut anywhere from `distance` up to, but not at, `next_distance` gives `n_clusters`."""

    distance: float
    next_distance: float
    n_clusters: int
    score: float


def rank(dendrogram: Dendrogram, min_size: float) -> list[CutLevel]:
    """The best levels, best first. Those that leave no cluster of `min_size` are passed over."""
    best, recent = heap.new(_CANDIDATES + 1), np.zeros(_WINDOW + 1)
    counts, heights = dendrogram.counts(min_size), dendrogram.heights
    merges, branches = dendrogram.merges, dendrogram.branches
    hosts = dendrogram.workspace.zeros(len(merges), np.int32)
    _score(merges, branches, len(dendrogram.rows), counts, recent, hosts, best)
    candidates = np.sort(heap.contents(best), order="key")
    tolerance.level(candidates["key"])
    kept: dict[int, CutLevel] = {}
    for score, done, moved in sorted(candidates.tolist(), reverse=True):
        if len(kept) < _KEPT and all(abs(moved - other) >= _DISTINCT for other in kept):
            distance, next_distance = heights[done - 1 : done + 1].tolist()
            kept[moved] = CutLevel(distance, next_distance, int(counts[done]), score)
    return list(kept.values())


@kernel
def _score(
    merges: Array,
    branches: Array,
    n_items: int,
    counts: Ints,
    recent: Floats,
    hosts: Ints,
    best: Array,
) -> None:
    """`recent` is a ring of the last distinct heights, and starts full of zeros.

    Merges of one height are one many-way merge, which moves all but its largest part. `hosts` has
    that part's size for each merge.
    """
    largest = n_heights = moved = 0
    first_tied = n_items
    for done in range(1, len(merges)):
        lookahead.for_branches(branches, n_items, branches, done + lookahead.STEPS)
        merge = merges[done - 1]
        branch = branches[done - 1]
        left = _host(branches, hosts, n_items, first_tied, index(branch.left))
        right = _host(branches, hosts, n_items, first_tied, index(branch.right))
        hosts[done - 1] = max(left, right)
        largest, moved = max(largest, branch.size), moved + min(left, right)
        if merges[done].key <= merge.key * tolerance.FACTOR:
            continue
        step, first_tied = merges[done].key - merge.key, n_items + done
        if merge.key == 0:
            continue
        recent[n_heights % len(recent)] = merge.key
        n_heights += 1
        average = (merge.key - recent[n_heights % len(recent)]) / min(n_heights, _WINDOW)
        score = step / average * (done + 1 - largest) / n_items
        if counts[done] and score > (heap.least(best) if heap.size(best) == _CANDIDATES else 0):
            heap.push(best, score, done, 1000 * moved // n_items)
            if heap.size(best) > _CANDIDATES:
                heap.pop(best)


@inlined
def _host(branches: Array, hosts: Ints, n_items: int, first_tied: int, node: int) -> int:
    if node >= first_tied:
        return index(hosts[node - n_items])
    return 1 if node < n_items else index(branches[node - n_items].size)
