"""Orders for the nodes of a store. None of them depends on the points or the page size.

The usual one has the aim of CCAM, Shekhar and Liu's connectivity-clustered access method: that a
node's neighbours are on its own page. The Hilbert and random orders are for experiments.

A *cluster* here is a set of nodes that have been merged, and a *link* is all the edges between two.

A cluster's *place* is its position in the order of all the clusters of its round. `spilling.kept`
holds an array within the memory budget.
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
#: Each edge of a link pulls with a strength of ``1 + _EXTRA_PULL / d``, where its ends are d places
#: apart. So a link to the very next cluster, which a page can keep whole, pulls four times as hard
#: as a distant one. The figure is a rule of thumb, which bears on how many pages a search reads.
_EXTRA_PULL = 3
#: A pull of this size gives half of the greatest nudge. It only sets a scale: a greater pull gives
#: a greater nudge whatever it is, and that is all that the order depends on.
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
    """Return each node's number in the store.

    `order` is one of `ORDERS`. The random one has a fixed seed, so that a build can be repeated.
    """
    if order == "ccam":
        ones = np.ones(network.n_edges, np.int32)
        return _by_connectivity(_links(network.u, network.v, ones, network.n_nodes))
    if order == "random":
        return np.random.default_rng(0).permutation(network.n_nodes).astype(np.int32)
    if network.xy is None:
        raise ParameterError(f"Hilbert order needs coordinates, and {network.source} has none.")
    # A key is a position along a Hilbert curve. A node with no coordinates is put at 0,0.
    return inverse(np.argsort(hilbert_keys(np.nan_to_num(network.xy)), kind="stable"))


def inverse(permutation: Ints) -> Ints:
    """Return the place of each number in a permutation."""
    places = np.empty(len(permutation), np.int32)
    places[permutation] = np.arange(len(permutation), dtype=np.int32)
    return places


def _links(a: Ints, b: Ints, counts: Ints, size: int) -> sparse.csr_array:
    """Return the symmetric matrix of how many edges join each two nodes, without loops.

    `counts[i]` edges join `a[i]` and `b[i]`, out of `size` nodes. Repeated pairs add up.
    """
    apart = a != b
    one_way = sparse.csr_array((counts[apart], (a[apart], b[apart])), shape=(size, size))
    return one_way + one_way.T


def _by_connectivity(links: sparse.csr_array) -> Ints:
    """Keep connected nodes together, as CCAM does, but at every scale at once.

    Bottom up, merge tightly linked clusters of nodes until each component is one cluster. Top
    down, lay the parts of each cluster side by side, each toward the side that its links pull
    it to. Wherever pages then divide the order, they cut few edges.
    """
    # `sizes` counts the nodes of each cluster. At first every node is a cluster of its own.
    rounds = []
    sizes = np.ones(links.shape[0])
    while links.nnz:
        # -1 marks a cluster that has not been merged yet.
        parent = np.full(len(sizes), -1, np.int32)
        # The first three arguments are the links as a CSR matrix. Small clusters choose first,
        # which keeps the merged ones near in size.
        n_parents = _pair_up(
            links.indptr.astype(np.int32, copy=False),
            links.indices.astype(np.int32, copy=False),
            links.data,
            sizes,
            np.argsort(sizes, kind="stable"),
            parent,
        )
        # The upper triangle has each link once. Those between different parents are kept for the
        # way down, and become the links of the next round.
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
    # Each cluster is now a whole component. The largest goes first.
    place = inverse(np.argsort(-sizes, kind="stable"))
    while rounds:
        place = _places_of_parts(rounds.pop(), place)
    return place


def _places_of_parts(merging: _MergingRound, parent_place: Ints) -> Ints:
    """Undo a round of merging: return each cluster's place, given those of the larger clusters.

    Each cluster starts at its parent's place. Its links to the parts of other parents then *pull*
    it towards their side, and the total pull decides the order among one parent's parts.
    """
    place = parent_place[merging.parent]
    apart = place[merging.b] - place[merging.a]
    # A positive pull is towards later places. A link pulls its two ends in opposite directions, and
    # `apart` is never 0, as they have different parents.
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
        # The best neighbour has the most edges to this cluster for each of its own nodes, which
        # favours small ones. A cluster with no neighbour gets a parent to itself.
        best, best_score = cluster, 0.0
        for link in range(starts[cluster], starts[cluster + 1]):
            other = others[link]
            # A neighbour that is already taken scores a thousandth of what a free one would. So it
            # is a last resort, since joining it makes a cluster of three or more, and not a pair.
            score = counts[link] / sizes[other] * (1.0 if parent[other] < 0 else 1e-3)
            if score > best_score:
                best, best_score = other, score
        if parent[best] < 0:
            parent[best] = n_parents
            n_parents += 1
        parent[cluster] = parent[best]
    return n_parents
