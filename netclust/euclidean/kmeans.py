"""The approximate tree of Zhong, Malinen, Miao and Fränti.

"Fast Approximate Minimum Spanning Tree Algorithm Based on K-Means": exact trees inside √n k-means
cells, joined along the tree of their centres; the same again for cells that straddle the first
ones' borders; and the minimum spanning tree of the two together.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from netclust import progress
from netclust.errors import InputError, ParameterError
from netclust.euclidean import costs, exact, lanes
from netclust.structures import threads
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Floats, Ints, kernel

#: From points to their minimum spanning tree, as a `Forest` or a pair of arrays of edge ends.
ExactStep: TypeAlias = Callable[[Floats], Any]

# The cells need only be compact, and further iterations do not lower the error.
_ITERATIONS = 10
_TERMS_A_SHARE = 1 << 26


def spanning_tree(
    values: Floats, metric: str, random: np.random.Generator, exact_step: ExactStep | None
) -> Edges:
    """A spanning tree in ascending weight, for which the order of the rows does not matter."""
    if len(values) < 2:
        return edges.blank(0)
    order = exact.canonical_order(values)
    rounds = _Rounds(values[order], metric, exact_step)
    with progress.step("Approximating the spanning tree", _ITERATIONS + 2) as advance:
        seeds = random.choice(len(values), round(math.sqrt(len(values))), replace=False)
        centres = rounds.values[seeds]
        for _ in range(_ITERATIONS):
            cells, centres = rounds.partition(centres)
            advance(1)
        found, between_centres = rounds.combine(cells, centres)
        advance(1)
        if len(centres) > 1:
            midpoints = (centres[between_centres.u] + centres[between_centres.v]) / 2
            found = edges.joined(found, rounds.combine(*rounds.partition(midpoints))[0])
        advance(1)
    u, v, cost = edges.kruskal(edges.ascending(found), len(values)).renamed(order)
    return Edges(u, v, costs.to_distances(cost, costs.KINDS[metric], values.shape[1]))


def _nothing(description: str, total: float | None) -> AbstractContextManager[progress.Advance]:
    """A display for the cells' own steps, which are too many to show."""
    return nullcontext(lambda amount: None)


class _Rounds:
    """The steps that both rounds take."""

    def __init__(self, values: Floats, metric: str, exact_step: ExactStep | None) -> None:
        self.values, self.columns = values, costs.as_columns(values)
        self.metric, self.exact_step = metric, exact_step

    def partition(self, centres: Floats) -> tuple[Ints, Floats]:
        """One k-means iteration: each point's cell, and the means of the cells that have any."""
        count = len(self.values)
        nearest = np.empty(count, np.int32)
        pieces = max(self.values.size * len(centres) // _TERMS_A_SHARE, 1) * threads.count()
        threads.each(
            lambda span: _assign(self.columns, centres, nearest, *span),
            threads.spans(count, min(pieces, count // 1024)),
        )
        sizes = np.bincount(nearest)
        cells = (np.cumsum(sizes > 0) - 1)[nearest]
        membership = sparse.csr_array((np.ones(count), cells, np.arange(count + 1)))
        return cells, np.ascontiguousarray(membership.T @ self.values / sizes[sizes > 0, None])

    def combine(self, cells: Ints, centres: Floats) -> tuple[Edges, Edges]:
        """The cells' trees joined into one, weighted by cost; and the tree of the centres."""
        members = np.split(np.argsort(cells, kind="stable"), np.cumsum(np.bincount(cells))[:-1])

        def inside(rows: Ints) -> Edges:
            return self._exact(self.values[rows]).renamed(rows)

        def facing(cell: int, other: int) -> int:
            offsets = self.values[members[cell]] - centres[other]
            return int(members[cell][np.einsum("ij,ij->i", offsets, offsets).argmin()])

        with progress.shown_by(_nothing):
            # The caller's own step may not be safe in threads.
            trees = [*map(inside, members)] if self.exact_step else threads.each(inside, members)
            between_centres = self._exact(centres)
        bridges = edges.blank(len(centres) - 1)
        for at, (one, other) in enumerate(zip(between_centres.u, between_centres.v, strict=True)):
            bridges.u[at], bridges.v[at] = facing(one, other), facing(other, one)
        u, v, _ = edges.joined(*trees, bridges)
        cost = costs.of_pairs(self.columns, u, v, costs.KINDS[self.metric])
        return Edges(u, v, cost), between_centres

    def _exact(self, values: Floats) -> Edges:
        if self.exact_step is None or len(values) < 2:
            return exact.spanning_tree(values, self.metric)
        answer = self.exact_step(values.copy())
        wanted = f"exact_step must return a Forest, or a pair (u, v), that spans its {len(values)}"
        try:
            u, v = (answer.u, answer.v) if isinstance(answer, Forest) else answer
            tree = Forest(u, v, np.zeros(len(u)), len(values))
        except (InputError, TypeError, ValueError) as error:
            raise ParameterError(f"{wanted} points: {error}") from error
        if len(tree.u) != len(values) - 1:
            raise ParameterError(f"{wanted} points, but it returned {len(tree.u)} edges.")
        return edges.of_forest(tree)


@kernel
def _assign(columns: Floats, centres: Floats, nearest: Ints, first: int, stop: int) -> None:
    """Give each point of a range its nearest centre."""
    for start in range(first, stop, lanes.WIDTH):
        least, chosen = lanes.full(np.inf), lanes.full(0.0)
        for centre in range(len(centres)):
            cost = lanes.full(0.0)
            for axis in range(len(columns)):
                offset = lanes.load(columns[axis], start) - lanes.full(centres[centre, axis])
                cost += offset * offset
            chosen = lanes.where(lanes.below(cost, least), lanes.full(centre), chosen)
            least = lanes.minimum(least, cost)
        for point in range(start, min(start + lanes.WIDTH, stop)):
            nearest[point] = lanes.at(chosen, point - start)
