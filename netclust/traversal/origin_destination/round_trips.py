"""Round trips over a contracted graph. No one search measures them, so two legs are added."""

import numpy as np

from netclust.structures import heap
from netclust.traversal.origin_destination.contraction import ContractedGraph
from netclust_storage import pool
from netclust_storage.compiling import Array, Floats, Ints, Record, kernel
from netclust_storage.native import index


def parts(net: ContractedGraph) -> Ints:
    """For each node, a number that it shares with those that it has a round trip with."""
    from scipy.sparse import csgraph, csr_array

    is_open, size = net.weights < np.inf, len(net.starts) - 1
    near = np.repeat(np.arange(size), np.diff(net.starts))
    arcs = (np.ones(is_open.sum(), bool), (near[is_open], net.far[is_open]))
    return np.asarray(
        csgraph.connected_components(csr_array(arcs, (size, size)), True, "strong")[1]
    )


def close_dead_ends(outward: ContractedGraph, inward: ContractedGraph) -> None:
    """No round trip takes these links, and searches would be drawn to the points beyond them."""
    part = parts(outward)
    is_crossing = np.repeat(part, np.diff(outward.starts)) != part[outward.far]
    outward.weights[is_crossing] = inward.weights[is_crossing] = np.inf


@kernel
def add_legs(
    store: Record,
    there: tuple[Ints, Ints, Floats],
    back: tuple[Ints, Ints, Floats],
    radii: Floats,
    legs: Floats,
    queue: Array,
) -> None:
    """Make the table `there` one of round trips. `legs` starts and ends all infinite."""
    starts, points, distances = there
    back_starts, back_points, back_distances = back
    start = filled = 0
    for site in range(len(starts) - 1):
        for at in range(back_starts[site], back_starts[site + 1]):
            legs[back_points[at]] = back_distances[at]
        for at in range(start, starts[site + 1]):
            point = index(points[at])
            if legs[point] < np.inf and distances[at] + legs[point] <= radii[point]:
                heap.push(queue, distances[at] + legs[point], point, index(0))
        for at in range(back_starts[site], back_starts[site + 1]):
            legs[back_points[at]] = np.inf
        pool.beat(store, heap.size(queue) >> 3)
        while not heap.is_empty(queue):
            distances[filled], points[filled], _ = heap.pop(queue)
            filled += 1
        start, starts[site + 1] = starts[site + 1], filled
