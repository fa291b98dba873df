"""A spanning forest: the one thing that every tree method needs."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError
from netclust.model import checks
from netclust.structures import union_find
from netclust_storage.compiling import Flags, Floats, Ints, kernel


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Forest:
    """Weighted edges without a cycle, over nodes 0 to ``n_nodes - 1``: the rows of the input.

    Where a method must choose between equal weights, it goes by the order of the edges.

    Attributes
    ----------
    u, v, weight : arrays
        The two ends and the weight of each edge.
    n_nodes : int
        The number of nodes, with or without edges.

    Examples
    --------
    >>> forest = nc.Forest(u=[0, 1, 2], v=[1, 2, 3], weight=[1.0, 9.0, 1.0])
    >>> nc.SingleLink(n_clusters=2).fit(forest).labels_.tolist()
    [0, 0, 1, 1]
    """

    u: Ints
    v: Ints
    weight: Floats
    n_nodes: int
    # The rows that could be located; the others have no edge and get no cluster. None means all.
    _placed: Flags | None = field(default=None)

    def __init__(
        self, u: ArrayLike, v: ArrayLike, weight: ArrayLike, n_nodes: int | None = None
    ) -> None:
        u, v = checks.integers("u", u), checks.integers("v", v)
        weight = checks.weights("weight", weight)
        checks.same_length(u=u, v=v, weight=weight)
        if n_nodes is None:
            n_nodes = int(max(u.max(), v.max())) + 1 if len(u) else 0
        n_nodes = checks.whole_number("n_nodes", n_nodes, least=0)
        checks.within_limit("nodes", n_nodes)
        outside = (np.minimum(u, v) < 0) | (np.maximum(u, v) >= n_nodes)
        if (row := checks.first(outside)) is not None:
            raise InputError(
                f"Edge {row} joins {u[row]} and {v[row]}, but nodes run from 0 to {n_nodes - 1}."
            )
        u, v = u.astype(np.int32), v.astype(np.int32)
        if (row := checks.first(~acyclic_edges(u, v, n_nodes))) is not None:
            raise InputError(
                f"Edge {row} closes a cycle, so this is no forest. Give the graph as a SciPy "
                "sparse matrix or a NetworkX graph, and its spanning forest will be found."
            )
        vars(self).update(u=u, v=v, weight=weight, n_nodes=n_nodes)

    def __repr__(self) -> str:
        return (
            f"<Forest of {self.n_nodes:,} nodes and {len(self.u):,} edges, "
            f"weighing {self.weight.sum():.6g}>"
        )


def trusted(u: Ints, v: Ints, weight: Floats, n_nodes: int, placed: Flags | None = None) -> Forest:
    """Wrap contiguous int32 and float64 arrays that an algorithm made, with no checks."""
    forest = Forest.__new__(Forest)
    vars(forest).update(u=u, v=v, weight=weight, n_nodes=n_nodes, _placed=placed)
    return forest


def placed_rows(forest: Forest) -> Flags | None:
    """The rows that could be located; None means all."""
    return forest._placed


def acyclic_edges(u: Ints, v: Ints, n_nodes: int) -> Flags:
    """Mark each edge that closes no cycle with those before it: Kruskal, if they are sorted."""
    kept = np.zeros(len(u), bool)
    _mark_acyclic(u, v, union_find.new(n_nodes), kept)
    return kept


@kernel
def _mark_acyclic(u: Ints, v: Ints, sets: Ints, kept: Flags) -> None:
    for edge in range(len(u)):
        kept[edge] = union_find.union(sets, u[edge], v[edge]) >= 0
