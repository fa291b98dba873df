"""The clustered points of Yiu and Mamoulis (§5), with their true labels.

A cluster starts at a random place and spreads along the edges in the order of Dijkstra's search,
dropping a point after each *gap*. The gaps grow from about `s_init` at its core to `magnification`
times that at its rim. Unlike in the paper, a finished cluster is fenced off from later ones, so
that a method which recovers the clusters exactly can be told from one that does not.

The *fence* is the nodes within the *separation* of a finished cluster, which no other may touch. An
*end* is one end of one edge: `end >> 1` is its edge, `end & 1` is 1 at the edge's v node and 0 at
its u node, and `end ^ 1` is the other end. An *offset* is a distance along an edge from its u node.
A function that is marked `kernel` or `inlined` is compiled by Numba, and there `index` only sets
the type of an integer. An entry of a `heap` is a distance and two integers, and the least distance
is popped first. An edge's *weight* is its length, and ε is the longest gap that a cluster can have.
"""

from itertools import pairwise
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

#: The paper's F, and its share of outliers.
USUAL_MAGNIFICATION = 5.0
USUAL_OUTLIERS = 0.01
# The share of the network's length that the clusters take up. The paper gives no spacing, and this
# leaves room to keep them apart.
_USUAL_COVERAGE = 0.3
# The least distance between clusters, in units of ε.
# Beyond two, no single outlier can join two clusters.
_SEPARATION = 3.0
# The starting places to try for a cluster, before concluding that there is no room for it.
_ATTEMPTS = 200
# Each gap is its nominal length times a random factor between these.
_LEAST_GAP_FACTOR = 0.5
_GREATEST_GAP_FACTOR = 1.5
# The limits of the values that are accepted. They keep each one finite and above zero.
_MOST_MAGNIFICATION = 1e6
_LEAST_COVERAGE = 1e-9
_LEAST_SPACING = 1e-300
_MOST_SPACING = 1e300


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
    #: The distance from each node to the nearest finished cluster. It is infinite beyond the
    #: separation, so a node is in the fence if this is finite.
    clearance: Floats
    #: The edges of the cluster being grown, as flags and as a list.
    is_used: Flags
    used: Ints
    #: For each end that the cluster has reached, the distance beyond it to the next point.
    until_next: Floats
    #: The heap of whichever search is under way.
    queue: Array


def generate_points(
    network: Network,
    n_points: int,
    n_clusters: int = 10,
    *,
    s_init: float | None = None,
    magnification: float = USUAL_MAGNIFICATION,
    outliers: float = USUAL_OUTLIERS,
    coverage: float = _USUAL_COVERAGE,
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
    magnification = checks.number("magnification", magnification, least=1, most=_MOST_MAGNIFICATION)
    n_outliers = round(n_points * checks.number("outliers", outliers, least=0, most=1))
    n_clustered = n_points - n_outliers
    _check_room(network, n_clustered, n_clusters)
    if s_init is None:
        coverage = checks.number("coverage", coverage, _LEAST_COVERAGE, most=1)
        s_init = spacing_to_cover(network, n_points, magnification, outliers, coverage)
    spacing = checks.number("s_init", s_init, _LEAST_SPACING, _MOST_SPACING)
    # No gap can be longer than this, so it connects each cluster.
    eps = _GREATEST_GAP_FACTOR * spacing * magnification

    random = checks.generator(random_state)
    ground = _ground(network)
    edge = np.empty(n_points, np.int32)
    offset = np.empty(n_points)
    labels = np.full(n_points, -1, np.int32)
    # Cluster c takes the rows from bounds[c] to bounds[c + 1]. The outliers come last, and keep -1.
    bounds = np.linspace(0, n_clustered, n_clusters + 1).round().astype(int)
    for cluster, (start, stop) in enumerate(pairwise(bounds)):
        gaps = _gaps(stop - start, spacing, magnification, random)
        if not _place_cluster(ground, gaps, edge[start:stop], offset[start:stop], random):
            raise ParameterError(
                f"Cluster {cluster + 1} of {n_clusters} finds no room on {network.source}. Lower "
                "s_init or coverage, or give more points or a larger network."
            )
        _fence(ground, _SEPARATION * eps)
        labels[start:stop] = cluster
    edge[n_clustered:], offset[n_clustered:] = _uniform_places(network, n_outliers, random)

    # Shuffle the rows. A cluster's centre is the first of its points, at its bound until now.
    order = random.permutation(n_points)
    row_after_shuffle = np.argsort(order)
    return Workload(
        points=Points.on_edges(edge[order], offset[order]),
        labels=labels[order],
        eps=eps,
        s_init=spacing,
        centres=row_after_shuffle[bounds[:-1]],
    )


def spacing_to_cover(
    network: Network,
    n_points: int,
    magnification: float,
    outliers: float,
    coverage: float = _USUAL_COVERAGE,
) -> float:
    """Return the `s_init` at which the clusters take up `coverage` of the network's length."""
    n_clustered = n_points - round(n_points * outliers)
    _check_room(network, n_clustered, n_clusters=1)
    total_length = float(np.cumsum(network.weight)[-1])  # the sum, added up strictly in order
    # Each point takes up one gap, and the gaps grow evenly from 1 to `magnification` times s_init.
    mean_magnification = (1 + magnification) / 2
    return float(coverage * total_length / n_clustered / mean_magnification)


def _check_room(network: Network, n_clustered: int, n_clusters: int) -> None:
    """Refuse to make clusters out of too few points, or on a network of no length."""
    if n_clustered < n_clusters or not network.weight.any():
        raise ParameterError("Each cluster needs at least one point, and the network some length.")


def _gaps(size: int, spacing: float, magnification: float, random: np.random.Generator) -> Floats:
    """Return the gap after each of a cluster's points, from its core to its rim.

    `size` is the number of points, and `spacing` the nominal gap at the core.
    """
    nominal = spacing * np.linspace(1, magnification, size)
    return nominal * random.uniform(_LEAST_GAP_FACTOR, _GREATEST_GAP_FACTOR, size)


def _place_cluster(
    ground: _Ground, gaps: Floats, edges: Ints, offsets: Floats, random: np.random.Generator
) -> bool:
    """Fill `edges` and `offsets` with a cluster at a random place. Return whether it found room."""
    for _ in range(_ATTEMPTS):
        seed_edge = int(random.integers(len(ground.weight)))
        share_along = float(random.random())
        if _grow(ground, seed_edge, share_along, gaps, edges, offsets):
            return True
    return False


def _uniform_places(
    network: Network, count: int, random: np.random.Generator
) -> tuple[Ints, Floats]:
    """Return the edges and the offsets of random places, spread evenly by length."""
    lengths_so_far = np.cumsum(network.weight)
    edges = lengths_so_far.searchsorted(random.random(count) * lengths_so_far[-1])
    return edges, random.random(count) * network.weight[edges]


def _ground(network: Network) -> _Ground:
    """Return the network's adjacency lists, with no cluster on it yet."""
    # With u and v interleaved, an end's number is its index. Sorting the ends by their nodes then
    # gives each node's list in turn.
    node_at = np.column_stack([network.u, network.v]).reshape(-1)
    degrees = np.bincount(node_at, minlength=network.n_nodes)
    return _Ground(
        starts=np.concatenate([[0], np.cumsum(degrees)]),
        ends=np.argsort(node_at, kind="stable"),
        node_at=node_at,
        weight=network.weight,
        clearance=np.full(network.n_nodes, np.inf),
        is_used=np.zeros(network.n_edges, bool),
        used=int_list.new(network.n_edges, UNBOUNDED),  # in memory, with no budget
        until_next=np.zeros(2 * network.n_edges),
        # A fence queues each end at most twice: as the cluster's own, and from its far node.
        # Growing queues fewer: one end of each edge, and both of the first. The 2 is to spare.
        queue=heap.new(4 * network.n_edges + 2),
    )


@inlined
def _take_edge(ground: _Ground, edge: int) -> bool:
    """Claim an edge for the growing cluster, and return whether that could be done.

    It cannot if the cluster has the edge already, or if either of its nodes is in the fence.
    """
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
    """Fill edges in Dijkstra order, from the point that is `share` of the way along the seed edge.

    Write a point for each gap to `edges` and `offsets`. Return False if they do not all find room.
    `seed` is the number of the edge to start on, and not a random seed.
    """
    # Release the edges of the previous attempt or cluster. The fence guards a finished one.
    for position in range(int_list.size(ground.used)):
        ground.is_used[int_list.get(ground.used, position)] = False
    int_list.clear(ground.used)
    heap.clear(ground.queue)
    if not _take_edge(ground, seed):
        return False
    length = ground.weight[seed]
    # The first point is the cluster's centre. `count` is the number of points placed so far.
    edges[0], offsets[0], count = seed, share * length, 1
    # Fill the seed edge in both directions, measuring from each of its ends in turn. The centre is
    # `start` past that end, so the next point is a gap further, and the other end is the rest away.
    # The first gap thus serves on both sides of the centre.
    for end, start in ((2 * seed, share * length), (2 * seed + 1, length - share * length)):
        count = _fill(ground, end, start + gaps[0], length - start, gaps, count, edges, offsets)
    while count < len(gaps) and not heap.is_empty(ground.queue):
        # An entry is a distance from the centre, a node, and the end by which it was reached.
        reached, node, arrival = heap.pop(ground.queue)
        for slot in range(ground.starts[node], ground.starts[node + 1]):
            end = index(ground.ends[slot])
            if count < len(gaps) and _take_edge(ground, end >> 1):
                # What is left of the gap that was under way goes on into each new edge.
                ahead = ground.until_next[arrival]
                far_distance = reached + ground.weight[end >> 1]
                count = _fill(ground, end, ahead, far_distance, gaps, count, edges, offsets)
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
    """Place points along an edge, going from `end` to its other end, and then queue that other end.

    The first point is `ahead` past `end`, and each is followed by its own one of the `gaps`. They
    are written to `edges` and `offsets` after the `count` that are there already, and the new count
    is returned. The other end is `far_distance` from the cluster's centre.
    """
    length = ground.weight[end >> 1]
    while count < len(gaps) and ahead <= length:
        edges[count] = end >> 1
        offsets[count] = length - ahead if end & 1 else ahead  # an offset is from the u node
        ahead += gaps[count]
        count += 1
    ground.until_next[end ^ 1] = ahead - length  # the part of the last gap that is past this edge
    heap.push(ground.queue, far_distance, index(ground.node_at[end ^ 1]), end ^ 1)
    return count


@kernel
def _fence(ground: _Ground, separation: float) -> None:
    """Keep later clusters off every node within `separation` of this cluster's edges.

    It is Dijkstra's search from all the nodes of the edges in `used`, and it lowers `clearance`.
    """
    heap.clear(ground.queue)
    # Positions 2i and 2i + 1 stand for the two ends of the cluster's i-th edge.
    for position in range(2 * int_list.size(ground.used)):
        end = 2 * int_list.get(ground.used, position >> 1) + (position & 1)
        _come_near(ground, index(ground.node_at[end]), 0.0)
    while not heap.is_empty(ground.queue):
        reached, node, _ = heap.pop(ground.queue)
        if reached <= ground.clearance[node]:  # or a shorter path has superseded this entry
            for slot in range(ground.starts[node], ground.starts[node + 1]):
                end = ground.ends[slot]
                if reached + ground.weight[end >> 1] <= separation:
                    far = index(ground.node_at[end ^ 1])
                    _come_near(ground, far, reached + ground.weight[end >> 1])


@inlined
def _come_near(ground: _Ground, node: int, distance: float) -> None:
    """Record that a finished cluster is this near a node, and queue the node if that is news."""
    if distance < ground.clearance[node]:
        ground.clearance[node] = distance
        # A fence has no use for an entry's last field.
        heap.push(ground.queue, distance, node, index(0))
