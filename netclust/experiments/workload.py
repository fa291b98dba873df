"""The clustered points of Yiu and Mamoulis (§5), with their true labels."""

from typing import NamedTuple

import numpy as np

from netclust.errors import ParameterError
from netclust.model import checks
from netclust.model.network import Network
from netclust.model.points import Points
from netclust.structures import heap, int_list
from netclust.structures.workspace import UNBOUNDED
from netclust_storage.compiling import Array, Flags, Floats, Ints, inlined, kernel
from netclust_storage.native import index

# In units of ε. Beyond two, no single outlier can join two clusters.
_SEPARATION = 3.0
_ATTEMPTS = 200


class Workload(NamedTuple):
    """Generated `points` and their true `labels`, -1 for an outlier.

    Each cluster is connected at `eps`, which is ``1.5 * s_init * magnification``, and is more than
    `eps` from every other. `centres` has the row of the first point of each.
    """

    points: Points
    labels: Ints
    eps: float
    s_init: float
    centres: Ints


class _Ground(NamedTuple):
    """The network in memory. ``ends[starts[n]:starts[n + 1]]`` are the edge ends at node `n`.

    An end is twice its edge, plus one for the v end; `node_at` gives the node at each.
    """

    starts: Ints
    ends: Ints
    node_at: Ints
    weight: Floats
    #: From each node to the nearest finished cluster, as far as the separation.
    clearance: Floats
    #: For the cluster being grown: its edges, and the way on from each end to its next point.
    is_used: Flags
    used: Ints
    until_next: Floats
    queue: Array


def generate_points(
    network: Network,
    n_points: int,
    n_clusters: int = 10,
    *,
    s_init: float | None = None,
    magnification: float = 5.0,
    outliers: float = 0.01,
    coverage: float = 0.3,
    random_state: checks.Seed = None,
) -> Workload:
    """Grow clusters of equal size along a network, add outliers, and shuffle the rows.

    Parameters
    ----------
    s_init : float, optional
        The spacing of points at a cluster's core. By default, such that the clusters take up
        `coverage` of the network's length.
    magnification : float
        The paper's F: how many times wider the spacing is at a cluster's rim.
    outliers : float
        The share of the points that is spread evenly over the whole network.

    Examples
    --------
    >>> network = nc.synthetic_network(1000, random_state=0)
    >>> made = nc.generate_points(network, 2000, n_clusters=3, random_state=0)
    >>> nc.cluster(made.points, network, nc.EpsilonLink(made.eps, min_size=10)).n_clusters
    3
    """
    n_points = checks.whole_number("n_points", n_points)
    checks.within_limit("points", n_points)
    n_clusters = checks.whole_number("n_clusters", n_clusters)
    magnification = checks.number("magnification", magnification, 1, 1e6)
    n_clustered = n_points - round(n_points * checks.number("outliers", outliers, 0, 1))
    lengths = np.cumsum(network.weight)
    if n_clustered < n_clusters or lengths[-1] == 0:
        raise ParameterError("Each cluster needs at least one point, and the network some length.")
    if s_init is None:
        covered = checks.number("coverage", coverage, 1e-9, 1) * float(lengths[-1])
        s_init = covered / n_clustered / ((1 + magnification) / 2)
    spacing = checks.number("s_init", s_init, 1e-300, 1e300)
    eps = 1.5 * spacing * magnification

    random = checks.generator(random_state)
    ground = _ground(network)
    edge, offset = np.empty(n_points, np.int32), np.empty(n_points)
    labels = np.full(n_points, -1, np.int32)
    bounds = np.linspace(0, n_clustered, n_clusters + 1).round().astype(int)
    for cluster, part in enumerate(map(slice, bounds, bounds[1:])):
        size = part.stop - part.start
        gaps = spacing * np.linspace(1, magnification, size) * random.uniform(0.5, 1.5, size)
        for _ in range(_ATTEMPTS):
            seed, share = int(random.integers(network.n_edges)), float(random.random())
            if _grow(ground, seed, share, gaps, edge[part], offset[part]):
                break
        else:
            raise ParameterError(
                f"Cluster {cluster + 1} of {n_clusters} finds no room on {network.source}. Lower "
                "s_init or coverage, or give more points or a larger network."
            )
        _fence(ground, _SEPARATION * eps)
        labels[part] = cluster
    strays = slice(n_clustered, n_points)
    edge[strays] = lengths.searchsorted(random.random(n_points - n_clustered) * lengths[-1])
    offset[strays] = random.random(n_points - n_clustered) * network.weight[edge[strays]]
    order = random.permutation(n_points)
    centres = np.flatnonzero(np.isin(order, bounds[:-1]))
    points = Points.on_edges(edge[order], offset[order])
    return Workload(points, labels[order], eps, spacing, centres[np.argsort(order[centres])])


def _ground(network: Network) -> _Ground:
    node_at = np.column_stack([network.u, network.v]).reshape(-1)
    return _Ground(
        np.concatenate([[0], np.cumsum(np.bincount(node_at, minlength=network.n_nodes))]),
        np.argsort(node_at, kind="stable"),
        node_at,
        network.weight,
        np.full(network.n_nodes, np.inf),
        np.zeros(network.n_edges, bool),
        int_list.new(network.n_edges, UNBOUNDED),
        np.zeros(2 * network.n_edges),
        heap.new(4 * network.n_edges + 2),
    )


@inlined
def _take_edge(ground: _Ground, edge: int) -> bool:
    """Claim an edge for the growing cluster, unless it has it already or another is near."""
    u, v = ground.node_at[2 * edge], ground.node_at[2 * edge + 1]
    if ground.is_used[edge] or min(ground.clearance[u], ground.clearance[v]) < np.inf:
        return False
    ground.is_used[edge] = True
    int_list.append(ground.used, edge)
    return True


@kernel
def _grow(
    ground: _Ground,
    seed: int,
    share: float,
    gaps: Floats,
    edges: Ints,
    offsets: Floats,
) -> bool:
    """Fill edges in Dijkstra order from a point on the seed edge. Fail if boxed in."""
    for position in range(int_list.size(ground.used)):
        ground.is_used[int_list.get(ground.used, position)] = False
    int_list.clear(ground.used)
    heap.clear(ground.queue)
    if not _take_edge(ground, seed):
        return False
    length = ground.weight[seed]
    edges[0], offsets[0], count = seed, share * length, 1
    for end, start in ((2 * seed, share * length), (2 * seed + 1, length - share * length)):
        count = _fill(ground, end, start + gaps[0], length - start, gaps, count, edges, offsets)
    while count < len(gaps) and not heap.is_empty(ground.queue):
        reached, node, arrival = heap.pop(ground.queue)
        for slot in range(ground.starts[node], ground.starts[node + 1]):
            end = index(ground.ends[slot])
            if count < len(gaps) and _take_edge(ground, end >> 1):
                ahead, far = ground.until_next[arrival], reached + ground.weight[end >> 1]
                count = _fill(ground, end, ahead, far, gaps, count, edges, offsets)
    return count == len(gaps)


@kernel
def _fill(
    ground: _Ground,
    end: int,
    ahead: float,
    far_distance: float,
    gaps: Floats,
    count: int,
    edges: Ints,
    offsets: Floats,
) -> int:
    """Space points along an edge from `ahead` past one end, then queue its other end."""
    length = ground.weight[end >> 1]
    while count < len(gaps) and ahead <= length:
        edges[count], offsets[count] = end >> 1, length - ahead if end & 1 else ahead
        ahead, count = ahead + gaps[count], count + 1
    ground.until_next[end ^ 1] = ahead - length
    heap.push(ground.queue, far_distance, index(ground.node_at[end ^ 1]), end ^ 1)
    return count


@kernel
def _fence(ground: _Ground, separation: float) -> None:
    """Keep later clusters off every node within `separation` of this cluster's edges."""
    heap.clear(ground.queue)
    for position in range(2 * int_list.size(ground.used)):
        end = 2 * int_list.get(ground.used, position >> 1) + (position & 1)
        _come_near(ground, index(ground.node_at[end]), 0.0)
    while not heap.is_empty(ground.queue):
        reached, node, _ = heap.pop(ground.queue)
        if reached <= ground.clearance[node]:
            for slot in range(ground.starts[node], ground.starts[node + 1]):
                end = ground.ends[slot]
                if reached + ground.weight[end >> 1] <= separation:
                    far = index(ground.node_at[end ^ 1])
                    _come_near(ground, far, reached + ground.weight[end >> 1])


@inlined
def _come_near(ground: _Ground, node: int, distance: float) -> None:
    if distance < ground.clearance[node]:
        ground.clearance[node] = distance
        heap.push(ground.queue, distance, node, index(0))
