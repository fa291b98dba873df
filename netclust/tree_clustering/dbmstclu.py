"""The greedy cuts of Morvan, Choromanski, Gouy-Pailler and Atif.

"Graph sketching-based Space-efficient Data Clustering", Algorithm 1. A cut changes the validity
of no cluster but the one that it splits. So the order in which clusters are taken does not matter,
and each is simply cut at its best edge for as long as that loses nothing.

A cluster is a run of slots in preorder. One pass backwards and one forwards then give both sides
of every possible cut, and moving a subtree to the end of the run makes the cut.
"""

import numpy as np

from netclust.structures import tolerance
from netclust.tree_clustering import validity
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Array, Flags, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import check_signals, index

#: A node, with the edge to its parent and the lightest cut edge that touches it.
_SLOT = np.dtype([("weight", "f8"), ("cut", "f8"), ("parent", "i4"), ("edge", "i4")], align=True)
#: For a slot: the heaviest edge and the lightest cut in its subtree, and from it to the run's end.
_SIDES = np.dtype(
    [(name, "f8") for name in ("heaviest", "lightest", "heaviest_after", "lightest_after", "score")]
    + [("size", "i8")]
)
#: Scores for each node of the cluster that are this close count as equal. The tolerance for
#: distances is too coarse: in a large cluster it would outweigh what one point can gain or lose.
_SCORE_ROUNDING = 1e-12
_SLOTS_BETWEEN_SIGNALS = 1 << 20


def cut_edges(forest: Forest) -> Flags:
    """Mark the edges to cut in an ascending forest. Of equally good cuts, the last is taken."""
    n_nodes, weight = forest.n_nodes, forest.weight.copy()
    tolerance.level(weight)
    slots, stack = np.zeros(n_nodes, _SLOT), np.zeros(n_nodes + 1, np.int32)
    slots["cut"] = weight.max(initial=0) or validity.ceiling(forest)
    scratch = np.zeros((4, n_nodes), np.int32)
    n_trees = _lay_out(forest.u, forest.v, weight, scratch, slots, stack)
    is_cut = np.zeros(len(forest.u), bool)
    _divide(slots, stack, n_trees, np.zeros(n_nodes, _SIDES), np.zeros(n_nodes, _SLOT), is_cut)
    return is_cut


@kernel
def _lay_out(u: Ints, v: Ints, weight: Floats, scratch: Ints, slots: Array, borders: Ints) -> int:
    """Put the trees in preorder, tree t from `borders[t]` to `borders[t + 1]`. Count them."""
    degree, edge_of, size, order = scratch[0], scratch[1], scratch[2], scratch[3]
    # Peel leaves. Once a node is a leaf, the exclusive or of its edges is the edge to its parent.
    for edge in range(len(u)):
        for node in u[edge], v[edge]:
            degree[node] += 1
            edge_of[node] ^= edge
    size[:] = 1
    peeled = 0
    for first in range(len(slots)):
        node = first
        while degree[node] == 1:
            parent = index(u[edge_of[node]] ^ v[edge_of[node]]) ^ node
            degree[node], order[peeled] = -1, node
            peeled += 1
            degree[parent] -= 1
            edge_of[parent] ^= edge_of[node]
            size[parent] += size[node]
            node = parent
    # From here on a placed node's `degree` is its slot, and its `size` the end of its free room.
    n_trees = 0
    for node in range(len(slots)):
        if degree[node] == 0:
            degree[node] = borders[n_trees]
            size[node] += borders[n_trees]
            n_trees += 1
            borders[n_trees] = size[node]
    for at in range(peeled - 1, -1, -1):
        node = index(order[at])
        edge = index(edge_of[node])
        parent = index(u[edge] ^ v[edge]) ^ node
        degree[node], size[node] = size[parent] - size[node], size[parent]
        size[parent] = degree[node]
        slot = slots[degree[node]]
        slot.weight, slot.parent, slot.edge = weight[edge], degree[parent], edge
    return n_trees


@kernel
def _divide(
    slots: Array, borders: Ints, top: int, sides: Array, spare: Array, is_cut: Flags
) -> None:
    """Split the last run until it is final, then drop it, until no run is left."""
    work = 0
    while top:
        start, stop = index(borders[top - 1]), index(borders[top])
        work += stop - start
        if work > _SLOTS_BETWEEN_SIGNALS:
            work = 0
            check_signals()
        is_level = _measure_sides(slots, sides, start, stop)
        best = _best_cut(slots, sides, start, stop)
        if best == start:
            top -= 1
        elif is_level:
            # After one cut, no part scores as much as cutting off a leaf would gain, so all the
            # others follow. Making them one by one would take quadratic time on a lattice.
            for at in range(start + 1, stop):
                is_cut[slots[at].edge] = slots[at].weight > 0
            top -= 1
        else:
            is_cut[slots[best].edge] = True
            _detach(slots, spare, best, sides[best].size, stop)
            borders[top], borders[top + 1] = stop - sides[best].size, stop
            top += 1


@inlined
def _measure_sides(slots: Array, sides: Array, start: int, stop: int) -> bool:
    """Fill in `sides`, but for the scores. Say whether the positive weights are nearly equal."""
    for at in range(start, stop):
        side = sides[at]
        side.heaviest, side.lightest, side.size = 0.0, slots[at].cut, 1
    heaviest, lightest, shortest = 0.0, np.inf, np.inf
    for at in range(stop - 1, start, -1):
        slot, side = slots[at], sides[at]
        heaviest, lightest = max(heaviest, slot.weight), min(lightest, slot.cut)
        shortest = min(shortest, slot.weight if slot.weight > 0 else np.inf)
        side.heaviest_after, side.lightest_after = heaviest, lightest
        parent = sides[slot.parent]
        parent.heaviest = max(parent.heaviest, max(side.heaviest, slot.weight))
        parent.lightest = min(parent.lightest, side.lightest)
        parent.size += side.size
    return 2 * (stop - start) * (heaviest - shortest) < heaviest


@inlined
def _best_cut(slots: Array, sides: Array, start: int, stop: int) -> int:
    """The slot below the edge to cut; `start` if every cut would lower the index."""
    count, most = stop - start, -np.inf
    heaviest_before, lightest_before = 0.0, slots[start].cut
    for at in range(start + 1, stop):
        slot, side = slots[at], sides[at]
        heaviest, lightest = heaviest_before, lightest_before
        if at + side.size < stop:
            rest = sides[at + side.size]
            heaviest = max(heaviest, rest.heaviest_after)
            lightest = min(lightest, rest.lightest_after)
        below = _score(side.size, slot, side.lightest, side.heaviest)
        above = _score(count - side.size, slot, lightest, heaviest)
        # Never cutting a weightless edge is the same as contracting it and carrying the count.
        side.score = below + above if slot.weight > 0 else -np.inf
        most = max(most, side.score)
        heaviest_before = max(heaviest_before, slot.weight)
        lightest_before = min(lightest_before, slot.cut)
    uncut = count * validity.of_cluster(sides[start].lightest, sides[start].heaviest)
    best, slack = start, count * _SCORE_ROUNDING
    if most >= uncut - slack:
        for at in range(start + 1, stop):
            if sides[at].score >= most - slack and (
                best == start or slots[at].edge > slots[best].edge
            ):
                best = at
    return best


@inlined
def _score(size: int, cut: Record, lightest: float, heaviest: float) -> float:
    return size * validity.of_cluster(min(lightest, cut.weight), heaviest)


@inlined
def _detach(slots: Array, spare: Array, root: int, size: int, stop: int) -> None:
    """Cut the edge above `root`, and move its subtree to the end of the run."""
    for end in root, index(slots[root].parent):
        slots[end].cut = min(slots[end].cut, slots[root].weight)
    for at in range(size):
        spare[at] = slots[root + at]
        spare[at].parent += stop - size - root
    for at in range(root, stop - size):
        slots[at] = slots[at + size]
        slots[at].parent -= size if slots[at].parent > root else 0
    for at in range(size):
        slots[stop - size + at] = spare[at]
