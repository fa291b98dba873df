"""Weighted edges as three arrays, and Kruskal's algorithm on them."""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap, sorting, tolerance, union_find
from netclust.tree_clustering import labels
from netclust.tree_clustering.forest import Forest, acyclic_edges
from netclust_storage.compiling import Array, Flags, Floats, Ints, kernel
from netclust_storage.native import index


class Edges(NamedTuple):
    """Undirected edges: int32 ends and float64 weights."""

    u: Ints
    v: Ints
    weight: Floats

    def take(self, which: Array | slice) -> "Edges":
        return Edges(self.u[which], self.v[which], self.weight[which])

    def renamed(self, names: Ints) -> "Edges":
        """The same edges, with node `i` called `names[i]`."""
        names = names.astype(np.int32, copy=False)
        return Edges(names[self.u], names[self.v], self.weight)


def blank(count: int) -> Edges:
    return Edges(np.zeros(count, np.int32), np.zeros(count, np.int32), np.zeros(count))


def of_forest(forest: Forest) -> Edges:
    return Edges(forest.u, forest.v, forest.weight)


def pair_ids(u: Ints, v: Ints) -> Ints:
    """One number for each unordered pair, ascending with (lower end, higher end)."""
    return np.asarray(np.minimum(u, v).astype(np.int64) << 32 | np.maximum(u, v))


def joined(*parts: Edges) -> Edges:
    return Edges(*(np.concatenate(arrays) for arrays in zip(blank(0), *parts, strict=True)))


def ascending(edges: Edges) -> Edges:
    """Sort by weight; equal weights keep their order."""
    entries = np.empty(len(edges.u), heap.ENTRY)
    entries["a"], entries["b"], entries["key"] = edges
    entries = sorting.by_key(entries)
    return Edges(entries["a"].copy(), entries["b"].copy(), entries["key"].copy())


def simple(edges: Edges) -> Edges:
    """Drop loops and all but the lightest of parallel edges; sort by (weight, u, v) with u < v."""
    edges = edges.take(edges.u != edges.v)
    low, high = np.minimum(edges.u, edges.v), np.maximum(edges.u, edges.v)
    pairs = pair_ids(low, high)
    order = np.argsort(pairs)
    starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
    lightest = np.minimum.reduceat(edges.weight[order], starts)
    return ascending(Edges(low[order[starts]], high[order[starts]], lightest))


def levelled(edges: Edges) -> Edges:
    """Make equal the weights that differ by rounding, and keep the order of (weight, u, v)."""
    weight = edges.weight.copy()
    if not tolerance.level(weight):
        return edges
    is_level = weight[1:] == weight[:-1]
    tied = np.flatnonzero(np.append(is_level, False) | np.append(False, is_level))
    # A run of equal weights is a few sorted runs of pairs. Given one key, a merge sort uses them.
    keys = np.empty((len(tied), 2), ">i8")
    keys[:, 0], keys[:, 1] = (
        np.abs(weight[tied]).view(np.int64),
        pair_ids(edges.u[tied], edges.v[tied]),
    )
    order = tied[np.argsort(keys.view("S16")[:, 0], kind="stable")]
    u, v = edges.u.copy(), edges.v.copy()
    u[tied], v[tied] = u[order], v[order]
    return Edges(u, v, weight)


def kruskal(edges: Edges, n_nodes: int) -> Edges:
    """The minimum spanning forest of edges that are already in ascending weight."""
    return edges.take(acyclic_edges(edges.u, edges.v, n_nodes))


def components(edges: Edges, n_nodes: int, placed: Flags | None = None) -> Ints:
    """Group ids for `labels.by_size`. Nodes that are not `placed` are noise."""
    sets = union_find.new(n_nodes)
    _unite(edges.u, edges.v, sets)
    return labels.of_sets(sets, placed)


@kernel
def _unite(u: Ints, v: Ints, sets: Ints) -> None:
    for edge in range(len(u)):
        union_find.union(sets, index(u[edge]), index(v[edge]))
