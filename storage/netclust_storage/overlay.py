"""Other points on a store's network, held in memory.

While an overlay lies on a reader, `adjacency.load` and `groups.load` give its points in place of
the file's. The lists still come through the buffer pool, and every kernel works unchanged.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from netclust_storage import layout
from netclust_storage.compiling import Array, Floats, Ints, Record, kernel


class Wiring(NamedTuple):
    """Which edge each arc of a store belongs to. The edges may be in any order.

    The arcs of node `n` are numbered from ``starts[n]``, in the order of its list. Edge `e` has
    the arcs ``arcs[2 * e]`` at `u` and ``arcs[2 * e + 1]`` at `v`, and `edges` is the way back.
    `rank` is each edge's number in the store.
    """

    u: Ints
    v: Ints
    weight: Floats
    component: Ints
    rank: Ints
    starts: Ints
    arcs: Ints
    edges: Ints


def wire(n_nodes: int, u: Ints, v: Ints, weight: Floats, component: Ints, rank: Ints) -> Wiring:
    """From edges whose ends have the store's numbers."""
    near = np.column_stack([u, v]).reshape(-1)
    ends = np.lexsort((np.repeat(rank, 2), near))
    arcs = np.empty(len(ends), np.int32)
    arcs[ends] = np.arange(len(ends))
    starts = np.append(0, np.cumsum(np.bincount(near, minlength=n_nodes)))
    u, v, component, rank, starts, edges = (
        each.astype(np.int32) for each in (u, v, component, rank, starts, ends >> 1)
    )
    return Wiring(u, v, weight, component, rank, starts, arcs, edges)


@contextmanager
def over(
    store: Record, wiring: Wiring, zeros: Callable[..., Array] = np.zeros
) -> Iterator[Callable[[Ints, Floats], None]]:
    """Yield ``lay(edges, offsets)``, which replaces the points until the next call or the end.

    There must be as many as the store has, edge after edge and ascending on each. A call costs in
    proportion to them, and not to the network.
    """
    n_points, own_offsets = int(store["n_points"]), store["held"]["offsets"].copy()
    laid = {
        "laid_offsets": zeros(n_points, np.float64),
        "laid_groups": zeros(n_points, layout.GROUP),
        "laid_group_of": zeros(n_points, np.int32),
        "laid_points": zeros(len(wiring.arcs), np.int32),
        "laid_starts": wiring.starts,
    }
    along, groups, group_of, points, _ = laid.values()
    points[:], count = -1, 0

    def lay(edges: Ints, offsets: Floats) -> None:
        nonlocal count
        along[:] = offsets
        count = _group(wiring, edges.reshape(n_points), count, groups, group_of, points)
        for name, array in laid.items():
            store[name] = array.ctypes.data
        store["node"], store["held"]["stop"] = -1, 0

    try:
        yield lay
    finally:
        store["laid_offsets"], store["held"]["offsets"] = 0, own_offsets
        store["node"], store["held"]["stop"] = -1, 0


@kernel
def _group(
    wiring: Wiring, edges: Ints, n_old: int, groups: Array, group_of: Ints, points: Ints
) -> int:
    """Take the old groups off their arcs, put the new ones on, and count those."""
    for slot in range(n_old):
        edge = groups[slot].edge
        points[wiring.arcs[2 * edge]] = points[wiring.arcs[2 * edge + 1]] = -1
    count = 0
    for point in range(len(edges)):
        edge = edges[point]
        if point == 0 or edge != edges[point - 1]:
            group = groups[count]
            group.weight, group.u, group.v = wiring.weight[edge], wiring.u[edge], wiring.v[edge]
            group.first, group.edge, group.component = point, edge, wiring.component[edge]
            points[wiring.arcs[2 * edge]] = point
            count += 1
        groups[count - 1].stop, group_of[point] = point + 1, count - 1
        points[wiring.arcs[2 * edge + 1]] = point
    return count
