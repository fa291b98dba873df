"""Centres and radii that cover a network evenly, and owe nothing to where its points are.

The radii form a *ladder* that rises in steps of about a quarter. Wide windows need fewer centres
than narrow ones. So each centre has a *spacing*, its distance from the centres that are kept at
coarser scales, and a *reach* in proportion to it, which is the radius of its widest window. The
cost of a scan then hardly grows with the greatest radius.

A *walker* reads and searches the store. A network's *wiring* is its table of edges as the store
holds them, and an edge's *rank* is its number in the store. An edge runs from its u end, at offset
0, to its v end.

An edge's *weight* is its cost, such as length or travel time. Offsets, distances and radii are in
that unit, and *length* here means weight. `network.u` and `network.v` number the nodes as the
network does, and `wiring.u` and `wiring.v` as the store does.
"""

from typing import NamedTuple

import numpy as np

from netclust.model.network import Network
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints
from netclust_storage.overlay import Wiring

# One decade of the ladder, as shares of its top. Each is about 0.8 of the last, adjusted so that a
# round greatest radius gives round radii.
_DECADE = np.array([1, 0.8, 0.64, 0.5, 0.4, 0.32, 0.25, 0.2, 0.16, 0.128])
# A centre's reach, as a multiple of its spacing. Windows of one size then overlap by most of it.
_REACH_PER_SPACING = 6
# On a very long network, centres along the edges are spaced out to about this many, to bound time.
_MOST_CENTRES = 200_000


class LatticeCentres(NamedTuple):
    """The position of each centre, and the radius of its widest window."""

    edge: Ints
    offset: Floats
    reach: Floats


def radii(least: float, most: float) -> Floats:
    """Return the ladder of radii, ascending from no less than `least` to exactly `most`."""
    # Repeat the decade downward from `most` until it has passed `least`, and then trim it.
    decades = 10.0 ** np.arange(np.ceil(np.log10(most / least)) + 1)
    descending = (most * _DECADE / decades[:, None]).ravel()
    return np.ascontiguousarray(descending[descending >= least][::-1])


def centres(walker: Walker, network: Network, wiring: Wiring, ladder: Floats) -> LatticeCentres:
    """Return centres at the nodes and along the edges, in the store's order of edges.

    `ladder` is the ascending radii. Every centre's reach is kept between its first and its last.
    """
    least = ladder[0]
    most = ladder[-1]
    parts = [_at_nodes(walker, network, wiring, least, most), *_along_edges(wiring, least, most)]
    edge = np.concatenate([part.edge for part in parts])
    offset = np.concatenate([part.offset for part in parts])
    reach = np.concatenate([part.reach for part in parts])
    order = np.argsort(wiring.rank[edge], kind="stable")
    return LatticeCentres(edge[order], offset[order], np.clip(reach[order], least, most))


def _at_nodes(
    walker: Walker, network: Network, wiring: Wiring, least: float, most: float
) -> LatticeCentres:
    """Return the centres that are on nodes, each given as the end of one of its edges.

    The nodes are thinned out at a series of *scales*, each half the last, so that every node is
    within that distance of one that is kept. A node's spacing is the widest scale at which it is
    kept. `least` and `most` are the narrowest and the widest radius.
    """
    # Entry 2e is the u end of edge e, and entry 2e + 1 its v end.
    ends = np.column_stack([network.u, network.v]).ravel()
    nodes, first_end, degree = np.unique(ends, return_index=True, return_counts=True)
    # Nodes with more edges are preferred. Coordinates break ties, so that node ids need not.
    coordinates = [] if network.xy is None else list(network.xy[nodes].T)
    # `lexsort` sorts by its last key first.
    preferred = np.lexsort([nodes, *coordinates, -degree])
    edge, side = np.divmod(first_end[preferred], 2)
    is_v = side == 1

    # The first scale gives a reach of `most`, and the last is the first that is `least` or less.
    # The logarithm counts the halvings between them, and the 2 inside it adds the first scale.
    n_scales = max(np.log2(2 * most / _REACH_PER_SPACING / least), 1)
    scales = most / _REACH_PER_SPACING / 2.0 ** np.arange(n_scales)
    # This takes the store's numbers of the nodes, and gives 0 for one that no scale keeps.
    spacing = balls.spacings(walker, np.where(is_v, wiring.v[edge], wiring.u[edge]), scales)
    # A junction, where three or more edges meet, is a centre even so. It counts as kept at one
    # further scale, which is half of the finest.
    is_junction = degree[preferred] > 2
    spacing = np.where(is_junction, np.maximum(spacing, scales[-1] / 2), spacing)
    is_kept = spacing > 0
    offset = np.where(is_v, wiring.weight[edge], 0.0)
    return LatticeCentres(edge[is_kept], offset[is_kept], _REACH_PER_SPACING * spacing[is_kept])


def _along_edges(wiring: Wiring, least: float, most: float) -> list[LatticeCentres]:
    """Return the centres that lie along the edges, in a table for each round of halving.

    An edge is cut in 2, then in 4, and so on, while its parts are at least `finest` long. Each new
    cut is a centre, whose spacing is the length of those parts. `least` and `most` are the
    narrowest and the widest radius.
    """
    # With this `finest`, neighbouring centres end up under 4/3 of the least radius apart, so even
    # the narrowest windows overlap. A very long network has to make do with fewer centres.
    finest = max(least * 2 / 3, wiring.weight.sum() / _MOST_CENTRES)
    # The parts end up shorter than twice `finest`, so this keeps them under the widest radius.
    finest = min(finest, most / 2)
    rounds = []
    n_parts = 2
    while len(long_edges := np.flatnonzero(wiring.weight >= n_parts * finest)):
        edge = np.repeat(long_edges, n_parts // 2)
        spacing = wiring.weight[edge] / n_parts
        # The even multiples of the spacing are cuts of earlier rounds.
        odd_multiples = np.tile(np.arange(1, n_parts, 2), len(long_edges))
        rounds.append(LatticeCentres(edge, odd_multiples * spacing, _REACH_PER_SPACING * spacing))
        n_parts *= 2
    return rounds
