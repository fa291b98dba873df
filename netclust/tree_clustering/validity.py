"""The density-based validity index (DBCVI) of a partition of a forest's nodes."""

import numpy as np

from netclust.structures import union_find
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Floats, Ints, inlined, kernel
from netclust_storage.native import index


@inlined
def of_cluster(separation: float, dispersion: float) -> float:
    """From −1 to 1; 0 if both are zero, as for a point parted from its twin."""
    larger = max(separation, dispersion)
    return (separation - dispersion) / larger if larger > 0 else 0.0


def ceiling(forest: Forest) -> float:
    """The weight that the paper scales to 1. Separate trees are taken to be this far apart."""
    return float(forest.weight.max(initial=0)) or 1.0


def of_partition(forest: Forest, groups: Ints) -> float:
    """The index of int32 groups numbered 0, 1, …, on a forest in ascending weight.

    Nodes of a negative group are left out, and must have no edge.
    """
    sizes = np.bincount(groups[groups >= 0])
    if len(sizes) < 2:
        return -1.0
    top, n_nodes = ceiling(forest), forest.n_nodes
    separation, dispersion = np.full(len(sizes), top), np.zeros(len(sizes))
    leaving = groups[forest.u] != groups[forest.v]
    for ends in forest.u, forest.v:
        np.minimum.at(separation, groups[ends[leaving]], forest.weight[leaving])
    above, since = np.zeros(n_nodes, np.int32), np.full(n_nodes, len(forest.u), np.int32)
    _record_joins(forest.u, forest.v, union_find.new(n_nodes), above, since)
    firsts, weight = np.full(len(sizes), -1, np.int32), np.append(forest.weight, top)
    _measure_dispersion(groups, above, since, weight, firsts, dispersion)
    return _weighted_sum(sizes, separation, dispersion) / int(sizes.sum())


@kernel
def _record_joins(u: Ints, v: Ints, sets: Ints, above: Ints, since: Ints) -> None:
    """Note under which root each root went, and by which edge: a tree of logarithmic depth."""
    for edge in range(len(u)):
        one, other = union_find.find(sets, index(u[edge])), union_find.find(sets, index(v[edge]))
        root = union_find.union(sets, one, other)
        above[one + other - root], since[one + other - root] = root, edge


@kernel
def _measure_dispersion(
    groups: Ints, above: Ints, since: Ints, weight: Floats, firsts: Ints, dispersion: Floats
) -> None:
    """The heaviest edge on the paths between a group's nodes, or the last `weight` if none."""
    for node in range(len(groups)):
        group = groups[node]
        if group < 0:
            continue
        if firsts[group] < 0:
            firsts[group] = node
        one, other = node, index(firsts[group])
        while one != other and dispersion[group] < weight[-1]:
            if since[other] < since[one]:
                one, other = other, one
            dispersion[group] = max(dispersion[group], weight[since[one]])
            one = index(above[one])


@kernel
def _weighted_sum(sizes: Ints, separation: Floats, dispersion: Floats) -> float:
    total = 0.0
    for group in range(len(sizes)):
        total += sizes[group] * of_cluster(separation[group], dispersion[group])
    return total
