"""Centres and radii that cover a network evenly, and owe nothing to where its points are.

The radii rise in steps of about a quarter. A wide window needs fewer centres than a narrow one, so
each centre has a reach of its own, and the cost hardly grows with the greatest radius.
"""

import numpy as np

from netclust.model.network import Network
from netclust.traversal import balls
from netclust.traversal.pools import Walker
from netclust_storage.compiling import Floats, Ints
from netclust_storage.overlay import Wiring

_STEPS = np.array([1, 0.8, 0.64, 0.5, 0.4, 0.32, 0.25, 0.2, 0.16, 0.128])
#: A centre's reach, as a multiple of its distance from the centres that reach further.
_DENSITY = 6
# On a very long network, centres along the edges are spaced out to about this many.
_MOST_CENTRES = 200_000


def radii(least: float, most: float) -> Floats:
    """Ascending to `most`."""
    decades = 10.0 ** np.arange(np.ceil(np.log10(most / least)) + 1)
    ladder = (most * _STEPS / decades[:, None]).ravel()
    return np.ascontiguousarray(ladder[ladder >= least][::-1])


def centres(
    walker: Walker, network: Network, wiring: Wiring, ladder: Floats
) -> tuple[Ints, Floats, Floats]:
    """The edge, the offset and the reach of each: first nodes, then positions along the edges."""
    least, most = ladder[0], ladder[-1]
    ends = np.column_stack([network.u, network.v]).ravel()
    nodes, end, degree = np.unique(ends, return_index=True, return_counts=True)
    order = np.lexsort([nodes, *([] if network.xy is None else network.xy[nodes].T), -degree])
    edge, is_v = end[order] >> 1, (end[order] & 1).astype(bool)
    spacings = most / _DENSITY / 2.0 ** np.arange(max(np.log2(2 * most / _DENSITY / least), 1))
    kept = balls.spacings(walker, np.where(is_v, wiring.v[edge], wiring.u[edge]), spacings)
    kept = np.where(degree[order] > 2, np.maximum(kept, spacings[-1] / 2), kept)
    found = [(edge[kept > 0], (is_v * wiring.weight[edge])[kept > 0], kept[kept > 0])]

    finest = min(max(least * 2 / 3, wiring.weight.sum() / _MOST_CENTRES), most / 2)
    halves = 2
    while len(long := np.flatnonzero(wiring.weight >= halves * finest)):
        edge = np.repeat(long, halves // 2)
        spacing = wiring.weight[edge] / halves
        found.append((edge, np.tile(np.arange(1, halves, 2), len(long)) * spacing, spacing))
        halves *= 2
    edge, offset, spacing = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(wiring.rank[edge], kind="stable")
    return edge[order], offset[order], np.clip(_DENSITY * spacing[order], least, most)
