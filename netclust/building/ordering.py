"""Orders for the nodes of a store. None of them depends on the points or the page size.

The usual one has the aim of CCAM, Shekhar and Liu's connectivity-clustered access method: that a
node's neighbours are on its own page. The Hilbert and random orders are for experiments.

A *cluster* here is a set of nodes that have been merged, and a *link* is all the edges between two.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from netclust.errors import ParameterError
from netclust.model.network import Network
from netclust.structures import spilling
from netclust.structures.hilbert import hilbert_keys
from netclust_storage.compiling import Floats, Ints, kernel

ORDERS = ("ccam", "hilbert", "random")
#: A link to the very next cluster pulls this much more than one to a distant cluster, because it is
#: the one that a page can keep whole.
_EXTRA_PULL = 3
#: A pull of this size gives half of the greatest nudge.
_HALF_NUDGE_PULL = 8
#: An arctangent, which is less than π/2, is divided by this to make a nudge of less than a half.
_NUDGE_DIVISOR = 4


class _MergingRound(NamedTuple):
    """One round of merging clusters of nodes into larger ones."""

    #: The larger cluster that each cluster became part of.
    parent: Ints
    #: The pairs of clusters that are linked but were not merged, and the edges that link each.
    a: Ints
    b: Ints
    counts: Ints


def arrange(network: Network, order: str) -> Ints:
    """Return each node's number in the store."""
    if order == "ccam":
        ones = np.ones(network.n_edges, np.int32)
        return _by_connectivity(_links(network.u, network.v, ones, network.n_nodes))
    if order == "random":
        return np.random.default_rng(0).permutation(network.n_nodes).astype(np.int32)
    if network.xy is None:
        raise ParameterError(f"Hilbert order needs coordinates, and {network.source} has none.")
    return inverse(np.argsort(hilbert_keys(np.nan_to_num(network.xy)), kind="stable"))


def inverse(permutation: Ints) -> Ints:
    """Return the place of each number in a permutation."""
    places = np.empty(len(permutation), np.int32)
    places[permutation] = np.arange(len(permutation), dtype=np.int32)
    return places


def _links(a: Ints, b: Ints, counts: Ints, size: int) -> sparse.csr_array:
    """Return the symmetric matrix of how many edges join each two nodes, without loops."""
    apart = a != b
    one_way = sparse.csr_array((counts[apart], (a[apart], b[apart])), shape=(size, size))
    return one_way + one_way.T


def _by_connectivity(links: sparse.csr_array) -> Ints:
    """Keep connected nodes together, as CCAM does, but at every scale at once.

    Bottom up, merge tightly linked clusters of nodes until each component is one cluster. Top
    down, lay the parts of each cluster side by side, each toward the side that its links pull
    it to. Wherever pages then divide the order, they cut few edges.
    """
    rounds = []
    sizes = np.ones(links.shape[0])
    while links.nnz:
        parent = np.full(len(sizes), -1, np.int32)
        n_parents = _pair_up(
            links.indptr.astype(np.int32, copy=False),
            links.indices.astype(np.int32, copy=False),
            links.data,
            sizes,
            np.argsort(sizes, kind="stable"),
            parent,
        )
        pairs = sparse.triu(links)
        del links
        a = parent[pairs.row]
        b = parent[pairs.col]
        are_apart = a != b
        rounds.append(
            _MergingRound(
                parent=parent,
                a=spilling.kept(pairs.row[are_apart]),
                b=spilling.kept(pairs.col[are_apart]),
                counts=spilling.kept(pairs.data[are_apart]),
            )
        )
        links = _links(a, b, pairs.data, n_parents)
        sizes = np.bincount(parent, sizes, n_parents)
    place = inverse(np.argsort(-sizes, kind="stable"))
    while rounds:
        place = _places_of_parts(rounds.pop(), place)
    return place


def _places_of_parts(merging: _MergingRound, parent_place: Ints) -> Ints:
    """Undo a round of merging: return each cluster's place, given those of the larger clusters."""
    place = parent_place[merging.parent]
    apart = place[merging.b] - place[merging.a]
    pull_on_a = merging.counts * np.sign(apart) * (1 + _EXTRA_PULL / np.abs(apart))
    pull = np.bincount(merging.a, pull_on_a, len(place))
    pull = pull - np.bincount(merging.b, pull_on_a, len(place))
    # The nudge is under a half, so it orders the parts of a cluster without parting them.
    nudge = np.arctan(pull / _HALF_NUDGE_PULL) / _NUDGE_DIVISOR
    return inverse(np.argsort(place + nudge, kind="stable"))


@kernel
def _pair_up(
    starts: Ints, others: Ints, counts: Ints, sizes: Floats, smallest_first: Ints, parent: Ints
) -> int:
    """Merge each cluster with its best free neighbour, or else join its best taken one.

    `starts`, `others` and `counts` are the links as a CSR matrix, and `sizes` counts the nodes of
    each cluster. `parent` starts as -1, for *free*, and gets each cluster's merged cluster. Return
    how many of those there are.
    """
    n_parents = 0
    for cluster in smallest_first:
        if parent[cluster] >= 0:
            continue
        best, best_score = cluster, 0.0
        for link in range(starts[cluster], starts[cluster + 1]):
            other = others[link]
            # A neighbour that is already taken scores a thousandth of what a free one would.
            score = counts[link] / sizes[other] * (1.0 if parent[other] < 0 else 1e-3)
            if score > best_score:
                best, best_score = other, score
        if parent[best] < 0:
            parent[best] = n_parents
            n_parents += 1
        parent[cluster] = parent[best]
    return n_parents
