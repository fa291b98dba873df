"""The condensed tree of Campello, Moulavi and Sander, and the choice of clusters from it.

Merges of equal height count as one many-way merge, so their order cannot change the tree.
A level is given as λ, which is one over its distance.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import lookahead, tolerance
from netclust.tree_clustering import labels
from netclust.tree_clustering.dendrogram import Dendrogram
from netclust.tree_clustering.labels import NOISE, weight_of
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import check_signals, index

_ROOT, _NONE = 0, -1
_PULSE = 1 << 20

CLUSTER = np.dtype(
    [
        ("parent", "i4"),
        ("label", "i4"),
        *((name, "f8") for name in ("birth", "death", "size", "stability")),
    ],
    align=True,
)
# One for each merge, and one that joins what is left. Items have none, which halves the memory.
_NODE = np.dtype(
    [
        ("value", "f8"),  # on the way up its size; on the way down its exit, or _NONE
        ("cluster", "i4"),
        ("n_large", "i1"),  # counted as far as two
        ("starts_level", "?"),
        ("has_parent", "?"),
    ],
    align=True,
)


class CondensedTree(NamedTuple):
    """The clusters of an HDBSCAN hierarchy, and where each point leaves it.

    Attributes
    ----------
    clusters : structured array
        `parent` (-1 for the root, which is first; parents precede children), the λ of its
        `birth` and `death`, its `size` at birth, its `stability`, and its `label` if it was
        chosen, else -1.
    cluster, exit, weight : arrays
        For each point: the last cluster that it belongs to, the λ at which it leaves that, and
        its weight. `cluster` is -1 for a row that is not on the network.
    """

    clusters: Array
    cluster: Ints
    exit: Floats
    weight: Floats


class _CondensedArrays(NamedTuple):
    """The binary tree. Its parts are the items, and then the merges."""

    nodes: Array
    core: Floats
    weights: Floats
    last: Ints
    exits: Floats
    min_size: float


def condense(dendrogram: Dendrogram, core: Floats, min_size: float) -> tuple[Array, Ints, Floats]:
    """The clusters; and each item's last cluster and the λ at which it leaves."""
    workspace, merges, branches = dendrogram.workspace, dendrogram.merges, dendrogram.new_branches()
    tree = _CondensedArrays(
        workspace.zeros(len(merges) + 1, _NODE),
        core,
        dendrogram.weights,
        workspace.full(len(core), _NONE, np.int32),
        workspace.zeros(len(core), np.float64),
        tolerance.narrowed(min_size),
    )
    clusters = workspace.zeros(_gather(merges, branches, tree), CLUSTER)
    return clusters[: _descend(merges, branches, tree, clusters)], tree.last, tree.exits


def select(
    dendrogram: Dendrogram, clusters: Array, last: Ints, exits: Floats, leaves: bool, epsilon: float
) -> tuple[Ints, Floats]:
    """Choose clusters and set their `label`. Return each item's label and membership."""
    workspace = dendrogram.workspace
    chosen, owners = workspace.zeros(len(clusters), bool), workspace.zeros(len(clusters), np.int32)
    below, peaks = (workspace.zeros(len(clusters), np.float64) for _ in range(2))
    _mark(clusters, leaves, tolerance.narrowed(epsilon), below, chosen)
    groups, strengths = workspace.zeros(len(last), np.int32), workspace.zeros(len(last), np.float64)
    _enrol(clusters, chosen, owners, last, groups)
    _grade(clusters, owners, last, exits, peaks, strengths)
    labels.by_size(groups, weights=dendrogram.weights, workspace=workspace)
    _copy_labels(clusters, owners, last, groups)
    return groups, strengths


@inlined
def _lambda(height: float) -> float:
    return 1 / height if height > 0 else np.inf


@inlined
def _measure(tree: _CondensedArrays, part: int, height: float, first: int) -> tuple[float, bool]:
    """A part's size, and whether it belongs to the many-way merge that begins at step `first`.

    An item's height is its core distance, which may be its merge's height summed otherwise.
    """
    step = part - len(tree.core)
    if step < 0:
        return weight_of(tree.weights, part), height <= tree.core[part] * tolerance.FACTOR
    return tree.nodes[step].value, step >= first


@inlined
def _is_root(tree: _CondensedArrays, part: int) -> bool:
    step = part - len(tree.core)
    return bool(tree.last[part] == _NONE if step < 0 else not tree.nodes[step].has_parent)


@inlined
def _look_ahead(tree: _CondensedArrays, branches: Array, step: int) -> None:
    """Ask early for the memory of the two parts that the merge at `step` joins, if there is one.

    Asking for the items' arrays too takes a quarter off the condensing of 500,000 points.
    """
    lookahead.for_branches(tree.nodes, len(tree.core), branches, step)
    if 0 <= step < len(branches):
        for part in (branches[step].left, branches[step].right):
            item = min(index(part), len(tree.core) - 1)  # a merge stands in as the last item
            lookahead.request(tree.core, item)
            lookahead.request(tree.last, item)
            lookahead.request(tree.exits, item)


@kernel
def _gather(merges: Array, branches: Array, tree: _CondensedArrays) -> int:
    """Count the large parts that each many-way merge joins. Return a bound on the clusters."""
    level, first, n_leaves = 0.0, 0, 0
    for step in range(len(merges)):
        if step % _PULSE == 0:
            check_signals()
        _look_ahead(tree, branches, step + lookahead.STEPS)
        if merges[step].key > level * tolerance.FACTOR:
            level, first = merges[step].key, step
        tree.nodes[step].starts_level = step == first
        for part in (branches[step].left, branches[step].right):
            n_leaves += _adopt(tree, tree.nodes[step], index(part), level, first)
            if part < len(tree.core):
                tree.last[part] = _ROOT
            else:
                tree.nodes[part - len(tree.core)].has_parent = True
    for part in range(len(tree.core) + len(merges)):
        if _is_root(tree, part):
            n_leaves += _adopt(tree, tree.nodes[len(merges)], part, np.inf, len(merges))
    return 2 * n_leaves + 1


@inlined
def _adopt(tree: _CondensedArrays, parent: Record, part: int, height: float, first: int) -> bool:
    """Add a part to its parent. Say whether it is large, with no large part of its own."""
    size, is_same_merge = _measure(tree, part, height, first)
    n_large = tree.nodes[part - len(tree.core)].n_large if part >= len(tree.core) else 0
    is_large = not is_same_merge and size >= tree.min_size
    parent.value += size
    parent.n_large = min(parent.n_large + (n_large if is_same_merge else is_large), 2)
    return bool(is_large and n_large == 0)


@kernel
def _descend(merges: Array, branches: Array, tree: _CondensedArrays, clusters: Array) -> int:
    """From the top, follow each part until it splits into large parts or falls out."""
    top, count, first = tree.nodes[len(merges)], index(1), len(merges)
    clusters[_ROOT].parent, clusters[_ROOT].size = _NONE, top.value
    top.cluster, top.value = _ROOT, _NONE
    for part in range(len(tree.core) + len(merges) - 1, -1, -1):
        if _is_root(tree, part):
            count = _follow(tree, top, part, np.inf, first, clusters, count)
    for step in range(len(merges) - 1, -1, -1):
        if step % _PULSE == 0:
            check_signals()
        _look_ahead(tree, branches, step - lookahead.STEPS)
        while first > step or not tree.nodes[first].starts_level:
            first -= 1
        for part in (branches[step].left, branches[step].right):
            node, height = tree.nodes[step], merges[first].key
            count = _follow(tree, node, index(part), height, first, clusters, count)
    return count


@inlined
def _follow(
    tree: _CondensedArrays,
    parent: Record,
    part: int,
    height: float,
    first: int,
    clusters: Array,
    count: int,
) -> int:
    """Give a part its cluster and its exit. Return the new count of clusters."""
    cluster, leaves_at, step = index(parent.cluster), parent.value, part - len(tree.core)
    if leaves_at == _NONE:
        at = _lambda(height)
        size, is_same_merge = _measure(tree, part, height, first)
        if is_same_merge and step >= 0:
            tree.nodes[step].n_large = parent.n_large
        elif is_same_merge or size < tree.min_size:
            leaves_at = at
        else:
            if parent.n_large > 1:
                _shed(clusters[cluster], size, at)
                born = clusters[count]
                born.parent, born.birth, born.death, born.size = cluster, at, at, size
                cluster, count = count, count + 1
            if step < 0:  # heavy enough to be a cluster alone, until it is no longer core
                leaves_at = _lambda(tree.core[part])
        if leaves_at != _NONE:
            _shed(clusters[cluster], size, leaves_at)
    if step < 0:
        tree.last[part], tree.exits[part] = cluster, leaves_at
    else:
        tree.nodes[step].cluster, tree.nodes[step].value = cluster, leaves_at
    return count


@inlined
def _shed(cluster: Record, size: float, at: float) -> None:
    if size > 0:
        cluster.stability += size * (at - cluster.birth)
    cluster.death = max(cluster.death, at)


@kernel
def _mark(clusters: Array, leaves: bool, epsilon: float, below: Floats, chosen: Flags) -> None:
    """Mark the clusters to keep. A mark also covers any mark beneath it."""
    for cluster in range(len(clusters)):
        below[cluster] = _NONE
    for cluster in range(len(clusters) - 1, _ROOT, -1):
        own, parent = clusters[cluster].stability, clusters[cluster].parent
        is_as_stable = below[cluster] <= own * tolerance.FACTOR
        chosen[cluster] = below[cluster] == _NONE or (not leaves and is_as_stable)
        below[parent] = max(below[parent], 0.0) + max(own, below[cluster])
    # Malzer and Baum: a cluster born below epsilon gives way to the ancestor born above it.
    for cluster in range(len(clusters) - 1, _ROOT, -1):
        parent = clusters[cluster].parent
        if chosen[cluster] and parent != _ROOT and 1 / clusters[cluster].birth < epsilon:
            chosen[parent] = True


@kernel
def _enrol(clusters: Array, chosen: Flags, owners: Ints, last: Ints, groups: Ints) -> None:
    """Give each cluster its topmost chosen ancestor, and each item that one's provisional label."""
    owners[_ROOT], clusters[_ROOT].label, count = _NONE, NOISE, 0
    for cluster in range(_ROOT + 1, len(clusters)):
        owners[cluster], clusters[cluster].label = owners[clusters[cluster].parent], NOISE
        if owners[cluster] == _NONE and chosen[cluster]:
            owners[cluster], clusters[cluster].label, count = cluster, count, count + 1
    for item in range(len(last)):
        owner = owners[last[item]]
        groups[item] = NOISE if owner == _NONE else clusters[owner].label


@kernel
def _grade(
    clusters: Array, owners: Ints, last: Ints, exits: Floats, peaks: Floats, strengths: Floats
) -> None:
    """Each member's λ as a share of the greatest at which anything leaves its chosen cluster.

    Coincident points leave at an infinite λ, of which any share is zero, so they set no peak.
    """
    for cluster in range(len(clusters)):
        peaks[cluster] = clusters[cluster].death if clusters[cluster].death < np.inf else 0.0
    for item in range(len(last)):
        if exits[item] < np.inf:
            peaks[last[item]] = max(peaks[last[item]], exits[item])
    for item in range(len(last)):
        if owners[last[item]] != _NONE:
            peak = peaks[owners[last[item]]]
            strengths[item] = exits[item] / peak if exits[item] < peak else 1.0


@kernel
def _copy_labels(clusters: Array, owners: Ints, last: Ints, groups: Ints) -> None:
    for item in range(len(last)):
        if groups[item] != NOISE:
            clusters[owners[last[item]]].label = groups[item]
