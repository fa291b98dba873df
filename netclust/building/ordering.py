"""Orders for the nodes of a store. None of them depends on the points or the page size."""

import numpy as np
from scipy import sparse

from netclust.errors import ParameterError
from netclust.model.network import Network
from netclust.structures import spilling
from netclust.structures.hilbert import hilbert_keys
from netclust_storage.compiling import Floats, Ints, kernel

ORDERS = ("ccam", "hilbert", "random")


def arrange(network: Network, order: str) -> Ints:
    """For each node, its number in the store."""
    if order == "ccam":
        ones = np.ones(network.n_edges, np.int32)
        return _by_connectivity(_links(network.u, network.v, ones, network.n_nodes))
    if order == "random":
        return np.random.default_rng(0).permutation(network.n_nodes).astype(np.int32)
    if network.xy is None:
        raise ParameterError(f"Hilbert order needs coordinates, and {network.source} has none.")
    return inverse(np.argsort(hilbert_keys(np.nan_to_num(network.xy)), kind="stable"))


def inverse(permutation: Ints) -> Ints:
    places = np.empty(len(permutation), np.int32)
    places[permutation] = np.arange(len(permutation), dtype=np.int32)
    return places


def _links(a: Ints, b: Ints, counts: Ints, size: int) -> sparse.csr_array:
    """The symmetric matrix of how many edges join each two nodes, without loops."""
    apart = a != b
    one_way = sparse.csr_array((counts[apart], (a[apart], b[apart])), shape=(size, size))
    return one_way + one_way.T


def _by_connectivity(links: sparse.csr_array) -> Ints:
    """Keep connected nodes together, as CCAM does, but at every scale at once.

    Bottom up, merge tightly linked clusters of nodes until each component is one cluster. Top
    down, lay the parts of each cluster side by side, each toward the side that its links pull
    it to. Wherever pages then divide the order, they cut few edges.
    """
    levels = []
    sizes = np.ones(links.shape[0])
    while links.nnz:
        parent = np.full(len(sizes), -1, np.int32)
        count = _pair_up(
            links.indptr.astype(np.int32, copy=False),
            links.indices.astype(np.int32, copy=False),
            links.data,
            sizes,
            np.argsort(sizes, kind="stable"),
            parent,
        )
        once = sparse.triu(links)
        del links
        a, b = parent[once.row], parent[once.col]
        crossing = a != b
        level = (spilling.kept(each[crossing]) for each in (once.row, once.col, once.data))
        levels.append((parent, *level))
        links, sizes = _links(a, b, once.data, count), np.bincount(parent, sizes, count)
    place = inverse(np.argsort(-sizes, kind="stable"))
    while levels:
        parent, a, b, counts = levels.pop()
        place = place[parent]
        apart = place[b] - place[a]
        # A link to the very next cluster matters most: it is the one that a page can keep whole.
        pull = counts * np.sign(apart) * (1 + 3 / np.abs(apart))
        pull = np.bincount(a, pull, len(place)) - np.bincount(b, pull, len(place))
        place = inverse(np.argsort(place + np.arctan(pull / 8) / 4, kind="stable"))
    return place


@kernel
def _pair_up(
    starts: Ints, others: Ints, counts: Ints, sizes: Floats, smallest_first: Ints, parent: Ints
) -> int:
    """Merge each cluster with its best free neighbour, or else join its best taken one."""
    n_parents = 0
    for cluster in smallest_first:
        if parent[cluster] >= 0:
            continue
        best, best_score = cluster, 0.0
        for link in range(starts[cluster], starts[cluster + 1]):
            other = others[link]
            score = counts[link] / sizes[other] * (1.0 if parent[other] < 0 else 1e-3)
            if score > best_score:
                best, best_score = other, score
        if parent[best] < 0:
            parent[best] = n_parents
            n_parents += 1
        parent[cluster] = parent[best]
    return n_parents
