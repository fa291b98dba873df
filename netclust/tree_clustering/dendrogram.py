"""A single-linkage hierarchy: merges in order of height, and the ways to cut them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from netclust import notes
from netclust.errors import ParameterError
from netclust.notes import Level, Note
from netclust.structures import heap, lookahead, tolerance, union_find
from netclust.structures.workspace import UNBOUNDED, Workspace
from netclust.tree_clustering import labels
from netclust.tree_clustering.forest import Forest, trusted
from netclust.tree_clustering.labels import UNWEIGHTED, weight_of
from netclust_storage.compiling import Array, Flags, Floats, Ints, kernel
from netclust_storage.native import index

_CHUNK = 1 << 20
_BRANCH = np.dtype([("left", "i4"), ("right", "i4"), ("size", "i4")])


@dataclass(frozen=True, eq=False)
class Dendrogram:
    """Merges of items, which are the rows that could be located, in an order of their own."""

    #: Entries of (height, item, item), in ascending height and with no cycle.
    merges: Array
    #: The input row of each item.
    rows: Ints
    n_rows: int
    weights: Floats
    #: Merges up to this height are recorded at this height, in no particular order.
    floor: float = 0.0
    #: The highest cut that has all its merges.
    complete_to: float = np.inf
    workspace: Workspace = UNBOUNDED

    @classmethod
    def of_forest(cls, forest: Forest, row_weights: Floats = UNWEIGHTED, floor: float = 0) -> Self:
        """From a forest whose edges are in ascending weight."""
        placed = np.ones(forest.n_nodes, bool) if forest._placed is None else forest._placed
        rows, item_of = np.flatnonzero(placed).astype(np.int32), np.cumsum(placed) - 1
        merges = np.zeros(len(forest.u), heap.ENTRY)
        merges["key"] = np.where(forest.weight <= tolerance.widened(floor), floor, forest.weight)
        merges["a"], merges["b"] = item_of[forest.u], item_of[forest.v]
        weights = row_weights[rows] if len(row_weights) else UNWEIGHTED
        return cls(merges, rows, forest.n_nodes, weights, floor)

    @property
    def heights(self) -> Floats:
        heights: Floats = self.merges["key"]
        return heights

    def forest(self) -> Forest:
        placed = np.zeros(self.n_rows, bool)
        placed[self.rows] = True
        u, v = self.rows[self.merges["a"]], self.rows[self.merges["b"]]
        return trusted(u, v, self.heights.copy(), self.n_rows, None if placed.all() else placed)

    @cached_property
    def branches(self) -> Array:
        """For each merge, the two nodes that it joins and the number of items under them.

        Nodes are the items, and then the merges.
        """
        return self.new_branches()

    def new_branches(self) -> Array:
        """`branches` for one use: the dendrogram does not keep them."""
        branches = self.workspace.zeros(len(self.merges), _BRANCH)
        sets = union_find.new(len(self.rows), self.workspace)
        _resolve(self.merges, sets, self.workspace.zeros(len(self.rows), np.int32), branches)
        return branches

    @cached_property
    def linkage(self) -> Floats:
        """SciPy's form, over the input rows. Whatever never merges is joined at infinity."""
        linkage = self.workspace.zeros((max(self.n_rows - 1, 0), 4), np.float64)
        if len(linkage):
            is_child = self.workspace.zeros(2 * self.n_rows, bool)
            _link(self.merges, self.branches, self.rows, is_child, linkage)
        return linkage

    def to_rows(self, values: Array, missing: float) -> Array:
        """Values by item, as values by row."""
        by_row = self.workspace.full(self.n_rows, missing, values.dtype)
        for start in range(0, len(values), _CHUNK):
            by_row[self.rows[start : start + _CHUNK]] = values[start : start + _CHUNK]
        return by_row

    def labels(self, n_merges: int, min_size: float) -> Ints:
        """Labels by row after the first `n_merges` merges."""
        tops = self.workspace.full(len(self.rows) + n_merges, -1, np.int32)
        _find_tops(self.branches, len(self.rows), tops)
        groups = tops[: len(self.rows)]
        labels.by_size(groups, min_size=min_size, weights=self.weights, workspace=self.workspace)
        return self.to_rows(groups, labels.NOISE)

    def counts(self, min_size: float) -> Ints:
        """How many clusters weigh at least `min_size`, after 0, 1, 2, … merges."""
        counts = self.workspace.zeros(len(self.merges) + 1, np.int32)
        totals = self.workspace.zeros(len(self.merges), np.float64)
        least = tolerance.narrowed(min_size)
        _count_large(self.branches, len(self.rows), self.weights, least, totals, counts)
        return counts

    def merges_up_to(self, height: float) -> int:
        reach = tolerance.widened(height)
        if reach < self.floor:
            raise self._below_floor()
        if height > self.complete_to:
            raise self._stopped_early()
        return _bisect(self.merges, reach)

    def merges_leaving(self, n_clusters: int, min_size: float) -> int:
        """The most merges that leave `n_clusters` clusters of at least `min_size`."""
        counts = self.counts(min_size)
        if counts[-1] > n_clusters and self.complete_to < np.inf:
            raise self._stopped_early()
        # One merge changes the count by one at most, so it takes every value between its extremes.
        nearest = min(max(n_clusters, int(counts[-1])), int(counts.max()))
        if nearest != n_clusters:
            notes.tell(_count_missed(nearest, n_clusters, min_size))
        n_merges = len(self.merges) - int((counts[::-1] == nearest).argmax())
        if self.floor > 0 and n_merges < _bisect(self.merges, self.floor):
            raise self._below_floor()
        return n_merges

    def _below_floor(self) -> ParameterError:
        return ParameterError(
            f"That cut is below delta={self.floor:g}, where merges were not kept apart. "
            "Fit with a smaller delta."
        )

    def _stopped_early(self) -> ParameterError:
        return ParameterError(
            f"The fit stopped at a distance of {self.complete_to:g}, before that cut. Fit with "
            "neither n_clusters nor distance_threshold to get the whole dendrogram."
        )


@kernel
def _bisect(merges: Array, height: float) -> int:
    """The number of merges up to this height."""
    low, high = 0, len(merges)
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if merges[middle].key <= height else (low, middle)
    return low


@kernel
def _resolve(merges: Array, sets: Ints, node_of: Ints, branches: Array) -> None:
    """`node_of` is the node of each root of `sets` that is not alone."""
    for step in range(len(merges)):
        lookahead.for_unions(sets, merges, step)
        if step + lookahead.STEPS < len(merges):
            later = merges[step + lookahead.STEPS]
            lookahead.request(node_of, lookahead.parent(sets, later.a))
            lookahead.request(node_of, lookahead.parent(sets, later.b))
        a = union_find.find(sets, index(merges[step].a))
        b = union_find.find(sets, index(merges[step].b))
        branch = branches[step]
        branch.left = a if union_find.is_alone(sets, a) else node_of[a]
        branch.right = b if union_find.is_alone(sets, b) else node_of[b]
        root = union_find.union(sets, a, b)
        node_of[root], branch.size = len(sets) + step, union_find.size(sets, root)


@kernel
def _find_tops(branches: Array, n_items: int, tops: Ints) -> None:
    """Give each item the number of its cluster; `tops` has room for the branches after them."""
    count = 0
    for node in range(len(tops) - 1, -1, -1):
        lookahead.for_branches(tops, index(0), branches, node - n_items - lookahead.STEPS)
        if tops[node] < 0:
            tops[node], count = count, count + 1
        if node >= n_items:
            branch = branches[node - n_items]
            tops[branch.left] = tops[branch.right] = tops[node]


@kernel
def _count_large(
    branches: Array, n_items: int, weights: Floats, min_size: float, totals: Floats, counts: Ints
) -> None:
    """Count the clusters of at least `min_size`, before the first merge and after each."""
    for item in range(n_items):
        counts[0] += weight_of(weights, item) >= min_size
    for step in range(len(branches)):
        lookahead.for_branches(totals, n_items, branches, step + 2 * lookahead.STEPS)
        a, b = index(branches[step].left), index(branches[step].right)
        left = weight_of(weights, a) if a < n_items else totals[a - n_items]
        right = weight_of(weights, b) if b < n_items else totals[b - n_items]
        totals[step] = left + right
        before = index(left >= min_size) + index(right >= min_size)
        counts[step + 1] = counts[step] - before + (left + right >= min_size)


@kernel
def _link(merges: Array, branches: Array, rows: Ints, is_child: Flags, linkage: Floats) -> None:
    """Write SciPy's linkage matrix, joining at infinity whatever never merges."""
    n_items, n_rows = len(rows), len(linkage) + 1
    for step in range(len(branches)):
        left, right = index(branches[step].left), index(branches[step].right)
        left = index(rows[left]) if left < n_items else left - n_items + n_rows
        right = index(rows[right]) if right < n_items else right - n_items + n_rows
        is_child[left] = is_child[right] = True
        linkage[step, 0], linkage[step, 1] = min(left, right), max(left, right)
        linkage[step, 2], linkage[step, 3] = merges[step].key, branches[step].size

    step, joined, size = len(branches), -1, 0.0
    for node in range(n_rows + len(branches)):
        if not is_child[node]:
            size += linkage[node - n_rows, 3] if node >= n_rows else 1
            if joined >= 0:
                linkage[step, 0], linkage[step, 1] = min(joined, node), max(joined, node)
                linkage[step, 2], linkage[step, 3] = np.inf, size
                step += 1
            joined = n_rows + step - 1 if joined >= 0 else node


def _count_missed(found: int, wanted: int, min_size: float) -> Note:
    """Say why no cut of the tree has the number of clusters that was wanted."""
    counts = f"There are {found:,} clusters, not {wanted:,}"
    if found > wanted:
        words = f"{counts}: the points lie in that many parts with no path between them."
        remedy = "`min_size=` can make noise of the small parts."
        return Note("more-clusters-than-asked", Level.WARNING, words, remedy)
    words = f"{counts}: no level has more clusters of size {min_size:g} or more."
    return Note("fewer-clusters-than-asked", Level.WARNING, words)
