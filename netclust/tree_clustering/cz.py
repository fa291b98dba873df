"""Glover and Wang's C(Z), "A Class of Parametric Tree-Based Clustering Methods", §6.

Edges are taken in ascending cost. One that joins two clusters is accepted if the Z that it needs,
its cost less (or over) the smaller MinCostC of its ends, is no more than Z. The least need among
the refused edges is the next Z. The tolerance goes on the cost, because a need is a difference and
may be all rounding. So the need that is tested is below the next Z, which cannot stall a sweep.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import tolerance, union_find
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Floats, Ints, inlined, kernel
from netclust_storage.native import index


class _Sweep(NamedTuple):
    alpha: float
    is_multiplicative: bool
    n_linked: int  # nodes that have an edge
    sets: Ints
    cluster_cost: Floats  # MinCostA, at each root
    node_cost: Floats  # MinCostB
    accepted: Ints
    #: The refused edges that each needed less than any before, and what they needed: as tested, and
    #: without the tolerance.
    records: Ints
    needs: Floats
    full_needs: Floats


class Sweep:
    """C(Z) of one graph, for one Z after another in ascending order."""

    def __init__(self, edges: Edges, n_nodes: int, alpha: float, is_multiplicative: bool) -> None:
        linked = np.zeros(n_nodes, bool)
        linked[edges.u] = linked[edges.v] = True
        self._edges, self._n_accepted, self._n_records = edges, 0, 0
        self._has_run = False
        self._state = _Sweep(
            alpha,
            is_multiplicative,
            int(linked.sum()),
            union_find.new(n_nodes),
            np.empty(n_nodes),
            np.empty(n_nodes),
            np.empty(n_nodes, np.int32),
            np.empty(len(edges.u), np.int32),
            np.empty(len(edges.u)),
            np.empty(len(edges.u)),
        )

    @property
    def sets(self) -> Ints:
        return self._state.sets

    @property
    def accepted(self) -> Edges:
        return self._edges.take(self._state.accepted[: self._n_accepted])

    @property
    def next_z(self) -> float:
        """The least Z that accepts an edge which the last run refused; infinity if none does."""
        return float(self._state.full_needs[self._n_records - 1]) if self._n_records else np.inf

    def run(self, z: float) -> None:
        """Cluster for a Z that is at least `next_z`, unless this is the first run."""
        state, first = self._state, 0
        if self._has_run:
            # The advanced start of §4.2: nothing changes before the first edge that Z now admits.
            self._n_records = int(np.count_nonzero(state.needs[: self._n_records] > z))
            first = int(state.records[self._n_records])
        kept = int(np.searchsorted(state.accepted[: self._n_accepted], first))
        self._n_accepted, self._n_records = _run(
            self._edges, state, z, first, kept, self._n_records
        )
        self._has_run = True


@kernel
def _run(
    edges: Edges, state: _Sweep, z: float, first: int, n_accepted: int, n_records: int
) -> tuple[int, int]:
    """Accept the first `n_accepted` edges again, then test those from `first` on."""
    state.sets[:] = 0
    state.cluster_cost[:] = np.inf
    state.node_cost[:] = np.inf
    n_alone, greatest = state.n_linked, 0.0
    for at in range(n_accepted):
        edge = index(state.accepted[at])
        joined = _join(edges, state, edge)
        n_alone, greatest = n_alone - joined, edges.weight[edge] if joined else greatest
    next_z = state.needs[n_records - 1] if n_records else np.inf
    for edge in range(first, len(edges.u)):
        p, q, cost = index(edges.u[edge]), index(edges.v[edge]), edges.weight[edge]
        # The early ends of §4.1. Only two lone nodes have a MinCostC above the greatest MinCostB,
        # so without such a pair no later edge needs less than this one would with that cost.
        if n_accepted == state.n_linked - 1:
            break
        lowered = cost / tolerance.FACTOR
        if n_alone < 2 and n_records and _need(state, lowered, greatest) >= next_z:
            break
        one, other = union_find.find(state.sets, p), union_find.find(state.sets, q)
        if one == other:
            continue
        min_cost = min(_min_cost(state, p, one), _min_cost(state, q, other))
        need = _need(state, lowered, min_cost)
        if need <= z:
            state.accepted[n_accepted] = edge
            n_accepted += 1
            joined = _join(edges, state, edge)
            n_alone, greatest = n_alone - joined, cost if joined else greatest
        elif need < next_z:
            state.records[n_records], state.needs[n_records] = edge, need
            state.full_needs[n_records] = _need(state, cost, min_cost)
            n_records, next_z = n_records + 1, need
    return n_accepted, n_records


@inlined
def _need(state: _Sweep, cost: float, min_cost: float) -> float:
    if state.is_multiplicative:
        return cost / min_cost if cost > 0 else 0.0
    return cost - min_cost


@inlined
def _min_cost(state: _Sweep, node: int, root: int) -> float:
    """MinCostC. Rounding must not take it outside the two costs that it lies between."""
    low, high = float(state.cluster_cost[root]), float(state.node_cost[node])
    if low == high:  # a lone node's are infinite, and 0 × ∞ is not a number
        return low
    return min(max(state.alpha * low + (1 - state.alpha) * high, low), high)


@inlined
def _join(edges: Edges, state: _Sweep, edge: int) -> int:
    """Accept an edge, and return how many of its ends were alone."""
    p, q, cost = index(edges.u[edge]), index(edges.v[edge]), edges.weight[edge]
    one, other = union_find.find(state.sets, p), union_find.find(state.sets, q)
    least = min(state.cluster_cost[one], state.cluster_cost[other], cost)
    state.cluster_cost[union_find.union(state.sets, one, other)] = least
    were_alone = 0
    for node in p, q:
        were_alone += state.node_cost[node] == np.inf
        state.node_cost[node] = min(state.node_cost[node], cost)
    return were_alone
