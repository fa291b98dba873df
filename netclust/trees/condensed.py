"""The condensed tree of Campello, Moulavi and Sander, and the choice of clusters from it.

Merges of equal height count as one many-way merge, so their order cannot change the tree.
A level is given as λ, which is one over its distance.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import tolerance
from netclust.trees import labels
from netclust.trees.dendrogram import Dendrogram
from netclust.trees.labels import NOISE, weight_of
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel

_ROOT, _NONE = 0, -1

CLUSTER = np.dtype(
    [
        ("parent", "i4"),
        ("label", "i4"),
        *((name, "f8") for name in ("birth", "death", "size", "stability")),
    ],
    align=True,
)
# Nodes of the binary tree: first the items, then the merges, then one that joins what is left.
_NODE = np.dtype(
    [
        ("height", "f8"),
        ("size", "f8"),
        ("exit", "f8"),
        ("parent", "i4"),
        ("n_large", "i4"),
        ("cluster", "i4"),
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


def condense(dendrogram: Dendrogram, core: Floats, min_size: float) -> tuple[Array, Ints, Floats]:
    """The clusters; and each item's last cluster and the λ at which it leaves."""
    workspace, n_items = dendrogram.workspace, len(dendrogram.rows)
    min_size = tolerance.narrowed(min_size)
    nodes = workspace.zeros(n_items + len(dendrogram.merges) + 1, _NODE)
    bound = _gather(
        dendrogram.merges, dendrogram.branches, core, dendrogram.weights, min_size, nodes
    )
    clusters = workspace.zeros(bound, CLUSTER)
    count = _descend(nodes, n_items, min_size, clusters)
    return clusters[:count], nodes["cluster"][:n_items], nodes["exit"][:n_items]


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
def _is_same_merge(child: Record, parent: Record) -> bool:
    """An item's height is its core distance, which may be its merge's height summed otherwise."""
    return bool(parent.height <= child.height * tolerance.FACTOR)


@kernel
def _gather(
    merges: Array,
    branches: Array,
    core: Floats,
    weights: Floats,
    min_size: float,
    nodes: Array,
) -> int:
    """Build the binary tree, counting the large parts that each many-way merge joins.

    Return a bound on the number of clusters.
    """
    n_items, top = len(core), len(nodes) - 1
    for item in range(n_items):
        nodes[item].height, nodes[item].size = core[item], weight_of(weights, item)
    for node in range(len(nodes)):
        nodes[node].parent = top
    level = 0.0
    for step in range(len(merges)):
        node, merge = n_items + step, merges[step]
        if merge.key > level * tolerance.FACTOR:
            level = merge.key
        nodes[node].height = level
        nodes[branches[step].left].parent = nodes[branches[step].right].parent = node
    nodes[top].height = np.inf
    n_leaves = 0
    for node in range(top):
        child, parent = nodes[node], nodes[nodes[node].parent]
        parent.size += child.size
        if _is_same_merge(child, parent):
            parent.n_large += child.n_large
        elif child.size >= min_size:
            parent.n_large += 1
            n_leaves += child.n_large == 0
    return 2 * n_leaves + 1


@kernel
def _descend(nodes: Array, n_items: int, min_size: float, clusters: Array) -> int:
    """From the top, follow each part until it splits into large parts or falls out."""
    top = len(nodes) - 1
    nodes[top].cluster, nodes[top].exit = _ROOT, _NONE
    clusters[_ROOT].parent, clusters[_ROOT].size = _NONE, nodes[top].size
    count = 1
    for position in range(top - 1, -1, -1):
        node, parent = nodes[position], nodes[nodes[position].parent]
        node.cluster, node.exit = parent.cluster, parent.exit
        if parent.exit != _NONE:
            continue
        at = _lambda(parent.height)
        if _is_same_merge(node, parent):
            node.n_large = parent.n_large
            if position < n_items:
                _leave(node, clusters, at)
        elif node.size < min_size:
            _leave(node, clusters, at)
        else:
            if parent.n_large > 1:
                _shed(clusters[node.cluster], node.size, at)
                born = clusters[count]
                born.parent, born.birth, born.death, born.size = node.cluster, at, at, node.size
                node.cluster = count
                count += 1
            if position < n_items:  # heavy enough to be a cluster alone, until it is no longer core
                _leave(node, clusters, _lambda(node.height))
    return count


@inlined
def _shed(cluster: Record, size: float, at: float) -> None:
    if size > 0:
        cluster.stability += size * (at - cluster.birth)
    cluster.death = max(cluster.death, at)


@inlined
def _leave(node: Record, clusters: Array, at: float) -> None:
    node.exit = at
    _shed(clusters[node.cluster], node.size, at)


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
