"""The edges of a sparse matrix, a NetworkX graph or a `Forest`.

An edge joins the nodes `u` and `v`, and its *weight* is the distance between them. `checks.first`
gives the index of the first true flag, or None.
"""

from typing import Any, NamedTuple

import numpy as np

from netclust.errors import InputError
from netclust.model import checks
from netclust.tree_clustering.edges import Edges, of_forest
from netclust.tree_clustering.forest import Forest, placed_rows
from netclust_storage.compiling import Flags, Floats


class EdgeGraph(NamedTuple):
    """An undirected graph as a list of edges. Its nodes are the rows of the input."""

    edges: Edges
    n_nodes: int
    #: The rows that could be located. None means all.
    placed: Flags | None = None


def read(graph: Any) -> EdgeGraph:
    """Return the checked edges of a graph, loops and parallel ones included."""
    if isinstance(graph, Forest):
        return EdgeGraph(of_forest(graph), graph.n_nodes, placed_rows(graph))
    # SciPy's sparse matrices and arrays are known by their method `tocoo`.
    return _of_matrix(graph) if hasattr(graph, "tocoo") else _of_networkx(graph)


def _of_matrix(matrix: Any) -> EdgeGraph:
    """Return an edge for each stored entry of a square SciPy sparse matrix, even if it is 0."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            "A sparse matrix is read as a graph and must be square, but its shape is "
            f"{matrix.shape}. If its rows are features, give X.toarray()."
        )
    # "c" is NumPy's letter for complex numbers.
    if matrix.dtype.kind == "c":
        raise InputError("The sparse matrix is complex, but an edge's weight must be real.")
    # Refuse more nodes than can be numbered in 32 bits.
    checks.within_limit("nodes", matrix.shape[0])
    # Repeated entries of a matrix add up, as they do everywhere in SciPy. The copy leaves the
    # user's matrix as it is.
    compressed = matrix.tocsr(copy=True)
    compressed.sum_duplicates()
    # The BSR format stores whole blocks, which it pads with zeros that the user did not give.
    if matrix.format == "bsr" and matrix.blocksize != (1, 1):
        compressed.eliminate_zeros()
    entries = compressed.tocoo()
    u = entries.row.astype(np.int32)
    v = entries.col.astype(np.int32)
    edges = Edges(u, v, entries.data.astype(np.float64))
    _check_weights(edges, range(matrix.shape[0]), "weight")
    return EdgeGraph(edges, matrix.shape[0])


def _of_networkx(graph: Any) -> EdgeGraph:
    """Return the edges of a NetworkX graph, with its nodes numbered in its own order."""
    nodes = list(graph)
    number = {node: row for row, node in enumerate(nodes)}
    listed = list(graph.edges(data=True))
    u = np.array([number[source] for source, _, _ in listed], np.int32)
    v = np.array([number[target] for _, target, _ in listed], np.int32)
    name, weight = _weights_of([attributes for _, _, attributes in listed])
    edges = Edges(u, v, weight)
    _check_weights(edges, nodes, name)
    return EdgeGraph(edges, len(nodes))


def _weights_of(attributes: list[dict[str, Any]]) -> tuple[str, Floats]:
    """Return the name of the attribute that weighs the edges, and its value for each of them.

    `attributes` has a dict for each edge. The name is NetworkX's "weight" if any edge has that, or
    else osmnx's "length", and an edge that lacks it gets NaN. With neither, every edge weighs 1.
    """
    for name in ("weight", "length"):
        if any(name in known for known in attributes):
            values = [known.get(name, np.nan) for known in attributes]
            return name, checks.floats(f"The edges' {name}", values)
    return "weight", np.ones(len(attributes))


def _check_weights(edges: Edges, nodes: range | list[Any], name: str) -> None:
    """Refuse the first weight that is missing, infinite or negative.

    For the message, `nodes` has the user's name for each node, and `name` is that of the weight.
    """
    weight = edges.weight
    if (at := checks.first(~(np.isfinite(weight) & (weight >= 0)))) is not None:
        found = f"no {name} (NaN)" if np.isnan(weight[at]) else f"a {name} of {weight[at]:g}"
        raise InputError(
            f"The edge from {nodes[edges.u[at]]!r} to {nodes[edges.v[at]]!r} has {found}, but it "
            "must be a finite distance of 0 or more. Mend or remove that edge."
        )
