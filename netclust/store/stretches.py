"""The stretches of street that each cluster covers.

A place on the network belongs to the cluster of the nearest member, if that is within the
cluster's reach. With a reach of ε/2, two members' stretches meet exactly when they are within ε.

A *site* is a member from which its cluster reaches out, and `reach` has a distance for each
cluster. An *original* node is numbered as in the network that was given, and not in the store's
order.

A *label* is the number of a row's cluster, and is negative for a row in none. An *offset*, like a
stretch's `start` and `end`, is measured from an edge's u end in the unit of its weight.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. Distances
are in that unit, and ε is the distance within which a clustering links two points.
"""

from typing import NamedTuple

import numpy as np

from netclust.model.network import Network
from netclust.model.points import Placement
from netclust.store.store import Store
from netclust.structures import spilling, tolerance
from netclust.traversal import nearest_sources
from netclust.tree_clustering.forest import Forest
from netclust_storage.compiling import Flags, Floats, Ints

#: As a share of an edge's weight: a gap or a stretch this short comes from rounding.
_ROUNDING = 1e-9


class Stretches(NamedTuple):
    """From `start` to `end` along each `edge`, in order of edge and offset."""

    cluster: Ints
    edge: Ints
    start: Floats
    end: Floats


def half_longest_links(forest: Forest, labels: Ints) -> Floats:
    """Return, for each cluster, half of the longest link between two of its members.

    The `forest` is a spanning forest of the points that `labels` is for, with a link of some
    `weight` between each `u` and `v`. With this reach, linked members' stretches meet.
    """
    # With no rows the greatest label is taken as -1, which makes no clusters.
    reach = np.zeros(labels.max(initial=-1) + 1)
    inside = (labels[forest.u] == labels[forest.v]) & (labels[forest.u] >= 0)
    np.maximum.at(reach, labels[forest.u[inside]], forest.weight[inside] / 2)
    return reach


def nearest_to_nodes(store: Store, chosen: Flags, radius: float) -> tuple[Ints, Floats]:
    """Return each original node's nearest `chosen` row within `radius`, and its distance.

    Where there is none, the row is -1 and the distance infinite.
    """
    rows = store.access.rows()  # of each point, which is the store's own number for a placed row
    radius = tolerance.widened(radius)  # by what rounding may add to a distance
    with store.access.walker() as walker:
        # This gives the `depth` nearest marked points of every node, in the store's order of nodes.
        found = nearest_sources.of_points(walker, depth=1, marks=chosen[rows], radius=radius)[:, 0]
    # "node/number" has the store's number for each original node.
    found = found[store.access.cold.indices("node/number", range(store.n_nodes))]
    # Each record is a distance, the point that is its source, and a flag that only the search uses.
    # The search may leave wrong answers beyond the radius, so those are wiped.
    found[found["distance"] > radius] = (np.inf, -1, False)
    # The source -1 picks the -1 that is appended.
    return np.append(rows, -1)[found["source"]], found["distance"].copy()


def covered(
    store: Store, network: Network, placement: Placement, labels: Ints, sites: Flags, reach: Floats
) -> Stretches:
    """Return the stretches that each cluster covers, from the rows that are flagged as `sites`.

    `placement` and `labels` have the position and the cluster of every row.
    """
    # One search serves every cluster, so it goes as far as the greatest reach.
    nearest, distance = nearest_to_nodes(store, sites, float(reach.max(initial=0)))
    # The store has each edge's rows together and in order of offset, which saves sorting them.
    rows = store.access.rows()
    own = rows[sites[rows]]
    # This is the cluster of each node's nearest site, or -1 if none is in range.
    owners = np.where(nearest < 0, -1, labels[nearest])
    return _around_ordered(
        network, labels[own], placement.edge[own], placement.offset[own], owners, distance, reach
    )


def around(
    network: Network,
    labels: Ints,
    edges: Ints,
    offsets: Floats,
    owners: Ints,
    distance: Floats,
    reach: Floats,
) -> Stretches:
    """Return what `covered` does, for sites with these `labels` at any positions.

    For each node, `owners` has the label of its nearest site or -1, and `distance` how far that is.
    """
    order = np.argsort(offsets, kind="stable")
    return _around_ordered(
        network, labels[order], edges[order], offsets[order], owners, distance, reach
    )


def _around_ordered(
    network: Network,
    labels: Ints,
    edges: Ints,
    offsets: Floats,
    owners: Ints,
    distance: Floats,
    reach: Floats,
) -> Stretches:
    """Return what `around` does, given that the sites of any one edge are in order of offset."""
    # Treat each edge as a number line, on which `at` is a site's position. Its own sites are at
    # their offsets. The site nearest to its u node lies `before` 0 by that distance, and the one
    # nearest to its v node lies `after` its weight.
    before = np.flatnonzero(owners[network.u] >= 0)
    after = np.flatnonzero(owners[network.v] >= 0)
    u = network.u[before]
    v = network.v[after]
    edge = np.concatenate([before, edges, after])
    at = np.concatenate([-distance[u], offsets, network.weight[after] + distance[v]])
    order = np.argsort(edge, kind="stable")  # which leaves each edge's sites in order of `at`
    edge = edge[order]
    at = at[order]
    cluster = np.concatenate([owners[u], labels, owners[v]])[order]

    weight = network.weight[edge]
    # Each site covers its cluster's reach to either side, as far as that is on the edge. One that
    # is too far off ends before it starts, and `tidied` drops it.
    start = np.maximum(at - reach[cluster], 0)
    end = np.minimum(at + reach[cluster], weight)
    # Two sites in turn on one edge divide it halfway between them.
    shared = np.flatnonzero(edge[1:] == edge[:-1])
    middle = (at[shared] + at[shared + 1]) / 2
    end[shared] = np.minimum(end[shared], middle)
    start[shared + 1] = np.maximum(start[shared + 1], middle)
    return tidied(Stretches(cluster, edge, start, end), network)


def within(parts: Stretches, region: Stretches, network: Network) -> Stretches:
    """Return what is left of `parts` inside the `region`, whatever cluster that belongs to."""
    # Pair each part with every stretch of the region on its edge.
    first = np.searchsorted(region.edge, parts.edge)
    counts = np.searchsorted(region.edge, parts.edge, "right") - first
    own = np.repeat(np.arange(len(counts)), counts)
    other = spilling.positions(first, counts)  # each ``range(first, first + count)``, end to end
    start = np.maximum(parts.start[own], region.start[other])
    end = np.minimum(parts.end[own], region.end[other])
    kept = end > start
    own = own[kept]
    overlaps = Stretches(parts.cluster[own], parts.edge[own], start[kept], end[kept])
    return _joined(overlaps, network.weight[overlaps.edge])


def tidied(parts: Stretches, network: Network) -> Stretches:
    """Drop the parts that have no cluster or no length, and join those that touch."""
    cluster, edge, start, end = parts
    weight = network.weight[edge]
    kept = (cluster >= 0) & (end - start > _ROUNDING * weight)
    return _joined(Stretches(cluster[kept], edge[kept], start[kept], end[kept]), weight[kept])


def _joined(parts: Stretches, weight: Floats) -> Stretches:
    """Join each run of parts of one cluster that touch. `weight` is that of each part's edge."""
    cluster, edge, start, end = parts
    # A run breaks between two parts on different edges, of different clusters, or with a gap
    # between them. The gap is allowed the rounding of both its ends.
    is_break = (
        (edge[1:] != edge[:-1])
        | (cluster[1:] != cluster[:-1])
        | (start[1:] - end[:-1] > 2 * _ROUNDING * weight[1:])
    )
    is_first = np.ones(len(edge), bool)
    is_first[1:] = is_break
    is_last = np.ones(len(edge), bool)
    is_last[:-1] = is_break
    return Stretches(cluster[is_first], edge[is_first], start[is_first], end[is_last])
