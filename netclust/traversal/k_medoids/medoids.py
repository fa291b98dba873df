"""A set of medoids and its cost, kept up to date as medoids are swapped (Figures 4 and 5).

A swap changes the nodes' claims in place and logs which nodes it touched. Their old claims are
still in `committed`, so a swap is either committed or rolled back at the cost of those nodes only.
Points are priced again only on the edges of those nodes.
"""

from typing import NamedTuple

import numpy as np

from netclust.structures import heap, int_list
from netclust.traversal import nearest_sources as node_claims
from netclust.traversal.frontier import NOBODY
from netclust.traversal.nearest_sources import UNLOGGED, Changes
from netclust.traversal.pools import Walker
from netclust.tree_clustering.labels import weight_of
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.groups import Group
from netclust_storage.native import index

_SITE = np.dtype(
    [("to_u", "f8"), ("to_v", "f8"), ("point", "i4"), ("edge", "i4"), ("u", "i4"), ("v", "i4")],
    align=True,
)
#: A point's distances to its two nearest medoids, and the slot of the nearest.
SERVICE = np.dtype([("first", "f8"), ("second", "f8"), ("slot", "i4")], align=True)
_EDGE = np.dtype([("n_medoids", "i4"), ("is_priced", "?")], align=True)


class MedoidSites(NamedTuple):
    """Where the medoids are. A claim's source is a slot of `medoids`."""

    medoids: Array
    edges: Array
    claims: Array
    committed: Array


class Medoids:
    """`count` slots, empty at first. Second-nearest distances are right only if `depth` is 2.

    A point that no medoid reaches is at infinity. It is left out of the cost, but a swap that
    strands a point adds infinity.
    """

    def __init__(self, walker: Walker, count: int, depth: int, weights: Floats) -> None:
        workspace = walker.workspace
        self.store, self.weights = walker.store, weights
        self.sites = MedoidSites(
            workspace.full(count, (0, 0, NOBODY, 0, 0, 0), _SITE),
            workspace.zeros(walker.n_edges, _EDGE),
            node_claims.new(walker, depth),
            node_claims.new(walker, depth),
        )
        self.service = workspace.full(walker.n_points, (np.inf, np.inf, NOBODY), SERVICE)
        #: For each slot, what dropping its medoid would add to the cost.
        self.losses = np.zeros(count)
        self._queue = heap.new(4 * depth * walker.n_edges + 2 * count, workspace)
        self._changes = Changes(
            workspace.zeros(walker.n_nodes, bool),
            int_list.new(walker.n_nodes, workspace),
            int_list.new(2 * walker.n_groups + 2, workspace),
        )
        self._swapped = (NOBODY, NOBODY)

    @property
    def points(self) -> Ints:
        points: Ints = self.sites.medoids["point"].copy()
        return points

    def cost(self) -> float:
        return _total(self.service, self.weights)

    def assign(self, points: Ints) -> None:
        """Start again from these medoids, by one concurrent expansion."""
        self._expand_afresh(points)
        self.accept_afresh()

    def accept_afresh(self) -> None:
        self.sites.committed[...] = self.sites.claims
        _price_all(self.store, self.sites, self.service, self.weights, self.losses, True)

    def cost_afresh(self, points: Ints) -> float:
        """The change in cost with these medoids instead, found without the incremental update.

        It leaves the claims those of `points`: follow with `accept_afresh`, `assign` or itself.
        """
        self._expand_afresh(points)
        return _price_all(self.store, self.sites, self.service, self.weights, self.losses, False)

    def _expand_afresh(self, points: Ints) -> None:
        for slot, point in enumerate(points.tolist()):
            _place(self.store, self.sites, slot, point)
        _expand(self.store, self.sites, self._queue, len(points), UNLOGGED)

    def swap(self, slot: int, point: int) -> None:
        """Put a point in a slot, pending `commit` or `roll_back`."""
        self._swapped = (slot, int(self.sites.medoids["point"][slot]))
        _swap(self.store, self.sites, self._queue, self._changes, slot, point)

    def change(self) -> float:
        """What the pending swap adds to the cost."""
        return self._price_changes(keep=False)

    def commit(self) -> None:
        self._price_changes(keep=True)
        _copy_claims(self._changes.nodes, self.sites.claims, self.sites.committed)

    def roll_back(self) -> None:
        _place(self.store, self.sites, *self._swapped)
        _copy_claims(self._changes.nodes, self.sites.committed, self.sites.claims)

    def _price_changes(self, keep: bool) -> float:
        points = self._changes.points
        return _price_edges(
            self.store, self.sites, self.service, self.weights, self.losses, points, keep
        )

    def nearest_slots(self, edges: Array, offsets: Floats) -> Ints:
        """The slot that serves each position, which need not be a point of the store."""
        slots = np.empty(len(edges), np.int32)
        _serve_each(self.sites, edges, offsets, slots)
        return slots


@kernel
def _place(store: Record, sites: MedoidSites, slot: int, point: int) -> None:
    """Put a slot's medoid at a point, or with NOBODY take it away."""
    site = sites.medoids[slot]
    if site.point != NOBODY:
        sites.edges[site.edge].n_medoids -= 1
    site.point = point
    if point != NOBODY:
        group, along = groups.load(store, point), groups.offset(store, point)
        site.edge, site.u, site.v = group.edge, group.u, group.v
        site.to_u, site.to_v = along, group.weight - along
        sites.edges[group.edge].n_medoids += 1


@kernel
def _swap(
    store: Record, sites: MedoidSites, queue: Array, changes: Changes, slot: int, new: int
) -> None:
    """Move a slot's medoid, and log in `changes` the nodes that change hands."""
    node_claims.forget(changes)
    # An edge with a medoid on it can change price although neither of its ends changes.
    for point in (index(sites.medoids[slot].point), new):
        if point != NOBODY:
            int_list.append(changes.points, point)
    _place(store, sites, slot, new)
    _expand(store, sites, queue, slot, changes)


@kernel
def _expand(
    store: Record, sites: MedoidSites, queue: Array, emptied: int, changes: Changes
) -> None:
    """Withdraw one slot's claims, or everyone's if `emptied` is past the last, and fill the gap."""
    claims = sites.claims
    if emptied >= len(sites.medoids):
        for node in range(len(claims)):
            for rank in range(claims.shape[1]):
                claims[node, rank].distance, claims[node, rank].source = np.inf, NOBODY
    else:
        _vacate(store, sites, queue, emptied, changes)
    # Every medoid, not just the new one: the old one may have held an end of another's edge.
    for slot in range(len(sites.medoids)):
        site = sites.medoids[slot]
        if site.point != NOBODY:
            for node, distance in ((index(site.u), site.to_u), (index(site.v), site.to_v)):
                node_claims.offer(claims, queue, node, distance, slot, np.inf)
    node_claims.spread(store, claims, queue, np.inf, changes)


@kernel
def _vacate(
    store: Record, sites: MedoidSites, queue: Array, emptied: int, changes: Changes
) -> None:
    """Take a slot's claims off the nodes, and offer each of them its neighbours' other claims.

    The offers come from the committed claims. Passing on those just made would sweep poor
    distances across the whole gap, each to be corrected later.
    """
    claims, committed = sites.claims, sites.committed
    for node in range(len(claims)):
        rank = node_claims.rank_of(claims, node, emptied)
        if rank == NOBODY:
            continue
        node_claims.withdraw(claims, node, rank)
        for position in range(node_claims.load_changed(store, changes, node)):
            arc = adjacency.arc(store, position)
            for rank in range(claims.shape[1]):
                claim = committed[adjacency.neighbour(arc), rank]
                if claim.source != emptied:
                    distance = claim.distance + arc.weight
                    node_claims.offer(claims, queue, node, distance, index(claim.source), np.inf)


@inlined
def _consider(
    best: tuple[float, float, int], distance: float, slot: int
) -> tuple[float, float, int]:
    first, second, nearest = best
    if slot == nearest:
        return min(first, distance), second, nearest
    if distance < first:
        return distance, first, slot
    return first, min(second, distance), nearest


@inlined
def _serve(sites: MedoidSites, group: Group, along: float) -> tuple[float, float, int]:
    """Equation 1: the nearest medoid is the nearest to one end, or is on the edge itself."""
    best = (np.inf, np.inf, index(NOBODY))
    for rank in range(sites.claims.shape[1]):
        claim = sites.claims[group.u, rank]
        best = _consider(best, claim.distance + along, index(claim.source))
        claim = sites.claims[group.v, rank]
        best = _consider(best, claim.distance + (group.weight - along), index(claim.source))
    if sites.edges[group.edge].n_medoids:
        for slot in range(len(sites.medoids)):
            site = sites.medoids[slot]
            if site.point != NOBODY and site.edge == group.edge:
                best = _consider(best, abs(along - site.to_u), slot)
    return best


@kernel
def _serve_each(sites: MedoidSites, edges: Array, offsets: Floats, slots: Ints) -> None:
    for position in range(len(edges)):
        slots[position] = _serve(sites, groups.of_record(edges[position]), offsets[position])[2]


@inlined
def _price(
    store: Record,
    sites: MedoidSites,
    service: Array,
    weights: Floats,
    losses: Floats,
    group: Group,
    keep: bool,
) -> float:
    """The change in the cost of one edge's points; with `keep`, their service is updated."""
    change = 0.0
    for point in range(group.first, group.stop):
        first, second, slot = _serve(sites, group, groups.offset(store, point))
        held, weight = service[point], weight_of(weights, point)
        if weight > 0 and held.first < np.inf:
            change += weight * (first - held.first)
        if keep:
            if held.second < np.inf:
                losses[held.slot] -= weight * (held.second - held.first)
            if second < np.inf:
                losses[slot] += weight * (second - first)
            held.first, held.second, held.slot = first, second, slot
    pool.beat(store, (group.stop - group.first) >> 3)
    return change


@kernel
def _price_all(
    store: Record, sites: MedoidSites, service: Array, weights: Floats, losses: Floats, keep: bool
) -> float:
    """The change in cost, over every edge with points."""
    change, start = 0.0, 0
    while start < store.n_points:
        group = groups.load(store, start)
        change += _price(store, sites, service, weights, losses, group, keep)
        start = group.stop
    return change


@kernel
def _price_edges(
    store: Record,
    sites: MedoidSites,
    service: Array,
    weights: Floats,
    losses: Floats,
    points: Ints,
    keep: bool,
) -> float:
    """The change in cost, over the edges of these points, each taken once."""
    change = 0.0
    for position in range(int_list.size(points)):
        group = groups.load(store, int_list.get(points, position))
        if not sites.edges[group.edge].is_priced:
            sites.edges[group.edge].is_priced = True
            change += _price(store, sites, service, weights, losses, group, keep)
    for edge in range(len(sites.edges)):
        sites.edges[edge].is_priced = False
    return change


@kernel
def _copy_claims(nodes: Ints, source: Array, target: Array) -> None:
    for position in range(int_list.size(nodes)):
        node = int_list.get(nodes, position)
        for rank in range(source.shape[1]):
            target[node, rank] = source[node, rank]


@kernel
def _total(service: Array, weights: Floats) -> float:
    """The weighted distance from the served points to their nearest medoids."""
    total = 0.0
    for point in range(len(service)):
        if service[point].first < np.inf:
            total += weight_of(weights, point) * service[point].first
    return total
