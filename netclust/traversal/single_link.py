"""The two-heap Single-Link of Yiu and Mamoulis: one scan of the points, one traversal.

Heap Q holds nodes by their distance to the nearest point, and heap P holds pairs of points that
may merge. Once every node within distance d has been expanded, every pair up to 2d is in P.

Two things differ from the paper's Figure 8. Q is emptied in `bands`, so the pairs of P that a band
makes due are sorted together, which a large P does far faster than giving them up one by one. And
the points beside a node are paired with its nearest point only when the node is expanded, as it may
not be one of them.
"""

from typing import NamedTuple

import numpy as np

from netclust import progress
from netclust.structures import heap, lookahead, sorting, tolerance, union_find
from netclust.traversal import bands, frontier
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.pools import Walker
from netclust_storage import adjacency, groups, pool
from netclust_storage.compiling import Array, Flags, Ints, Record, inlined, kernel
from netclust_storage.native import index


class Merges(NamedTuple):
    """Entries of (height, point, point) in order: enough for any cut up to `complete_to`."""

    entries: Array
    complete_to: float
    #: How many pairs passed through P.
    n_pairs: int


class _Merging(NamedTuple):
    sets: Ints
    merges: Array
    delta: float
    #: The greatest distance that is within `delta`.
    at_once: float


class _Nodes(NamedTuple):
    """Which nodes await expansion, and each node's chain of (distance, point, next) in `beside`."""

    waiting: Flags
    last_beside: Ints
    beside: Array


def merges(
    walker: Walker, n_clusters: int = 1, threshold: float = np.inf, delta: float = 0.0
) -> Merges:
    """Merge until `n_clusters` are left or the next height is above `threshold`.

    Pairs no more than `delta` apart never enter P: they merge at once, at height `delta`.
    """
    store, search, workspace = walker.store, walker.search, walker.workspace
    sets = union_find.new(walker.n_points, workspace)
    threshold, at_once = tolerance.widened(threshold), tolerance.widened(delta)
    clusters = _Merging(sets, heap.new(walker.n_points, workspace), delta, at_once)
    nodes = _Nodes(
        workspace.zeros(walker.n_nodes, bool),
        workspace.zeros(walker.n_nodes, np.int32),
        heap.new(2 * walker.n_groups, workspace),
    )
    along_edges = heap.new(walker.n_points, workspace)
    with progress.step("Scanning the points"):
        limit = max(_scan(store, search, nodes, clusters, along_edges), at_once / 2)
        run = sorting.by_key(heap.contents(along_edges), workspace)
    # One expansion proposes at most one pair for each edge at its node.
    margin = int(store["max_degree"])
    pairs = heap.new(walker.n_groups + 2 * margin, workspace)
    most, n_pairs, used = max(walker.n_points - n_clusters, 0), len(run), 0
    with progress.step("Merging clusters", most) as advance:
        while True:
            limit = min(limit, threshold / 2)
            n_before, merged_before = pairs[0]["a"], clusters.merges[0]["a"]
            node = 0
            while (node := _expand(store, search, nodes, clusters, pairs, limit, node)) != NOBODY:
                pairs = heap.enlarged(pairs, workspace)
            n_pairs += int(pairs[0]["a"] - n_before)
            nearest = _nearest_waiting(search, nodes.waiting)
            height = min(2 * limit if nearest < np.inf else np.inf, threshold)
            n_held = len(heap.contents(pairs))
            n_kept = _set_aside(pairs, height)
            due = sorting.by_key(pairs[n_kept + 1 : n_held + 1], workspace)
            used = _merge(store, clusters, run, used, due, height, most)
            entries = heap.contents(clusters.merges)
            advance(len(entries) - merged_before)
            if len(entries) >= walker.n_points - 1:
                return Merges(entries, np.inf, n_pairs)
            if len(entries) >= most:
                # Merges as high as the last may be missing.
                last = tolerance.narrowed(entries["key"][-1] if len(entries) else 0)
                return Merges(entries, max(float(np.nextafter(last, -1)), at_once), n_pairs)
            if height >= threshold:
                return Merges(entries, threshold, n_pairs)
            limit = bands.widened(limit, nearest)


@inlined
def _unite(clusters: _Merging, height: float, a: int, b: int) -> None:
    if union_find.union(clusters.sets, a, b) >= 0:
        heap.append(clusters.merges, height, a, b)


@inlined
def _claim(search: Frontier, nodes: _Nodes, node: int, reached: float, source: int) -> bool:
    is_nearer = reached < frontier.distance(search, node)
    if is_nearer:
        frontier.label(search, node, reached, source)
        nodes.waiting[node] = True
    return is_nearer


@kernel
def _scan(
    store: Record, search: Frontier, nodes: _Nodes, clusters: _Merging, along_edges: Array
) -> float:
    """Pair neighbours on each edge, and note the point nearest each end. Return a first band."""
    frontier.restart(search)
    start, total = 0, 0.0
    while start < store.n_points:
        group = groups.load(store, start)
        first_offset = previous = groups.offset(store, start)
        for point in range(start + 1, group.stop):
            along = groups.offset(store, point)
            apart, previous = abs(along - previous), along
            if apart <= clusters.at_once:
                _unite(clusters, clusters.delta, point - 1, point)
            else:
                heap.append(along_edges, apart, point - 1, point)
        last = (group.v, abs(group.weight - previous), group.stop - 1)
        for node, reached, point in ((group.u, first_offset, start), last):
            link = index(nodes.last_beside[node])
            nodes.last_beside[node] = heap.append(nodes.beside, reached, point, link)
            _claim(search, nodes, node, reached, point)
            total += reached
        start = group.stop
    return total / max(heap.size(nodes.beside), 1)


@inlined
def _propose(clusters: _Merging, pairs: Array, height: float, a: int, b: int) -> None:
    if height <= clusters.at_once:
        _unite(clusters, clusters.delta, a, b)
    elif union_find.find(clusters.sets, a) != union_find.find(clusters.sets, b):
        heap.append(pairs, height, a, b)


@kernel
def _expand(
    store: Record,
    search: Frontier,
    nodes: _Nodes,
    clusters: _Merging,
    pairs: Array,
    limit: float,
    start: int,
) -> int:
    """Expand every node within `limit`. If P fills up first, return where to go on from."""
    while True:
        if heap.room(pairs) < store.max_degree:
            return start
        if not frontier.is_open(search):
            if start >= store.n_nodes:
                return NOBODY
            for other in range(start, min(start + bands.NODES_PER_BLOCK, store.n_nodes)):
                if nodes.waiting[other] and frontier.distance(search, other) <= limit:
                    frontier.enqueue(search, other)
            start += bands.NODES_PER_BLOCK
            pool.beat(store, index(16))
            continue

        node = frontier.pop(search)
        nodes.waiting[node] = False
        reached, source = frontier.distance(search, node), frontier.source(search, node)
        link = index(nodes.last_beside[node])
        while link:
            beside = nodes.beside[link]
            _propose(clusters, pairs, reached + beside.key, source, index(beside.a))
            link = index(beside.b)
        for slot in range(adjacency.load(store, node)):
            arc = adjacency.arc(store, slot)
            far = adjacency.neighbour(arc)
            if adjacency.has_points(arc):
                continue
            if _claim(search, nodes, far, reached + arc.weight, source):
                if reached + arc.weight <= limit:
                    frontier.enqueue(search, far)
            elif not nodes.waiting[far] and frontier.source(search, far) != NOBODY:
                # Summed in a fixed order, so that it does not matter which end is expanded last.
                beyond = frontier.distance(search, far)
                height = min(reached, beyond) + arc.weight + max(reached, beyond)
                _propose(clusters, pairs, height, source, frontier.source(search, far))


@kernel
def _nearest_waiting(search: Frontier, waiting: Flags) -> float:
    """The least distance that the search has for any waiting node."""
    nearest = np.inf
    for node in range(len(waiting)):
        if waiting[node]:
            nearest = min(nearest, frontier.distance(search, node))
    return nearest


@kernel
def _set_aside(pairs: Array, height: float) -> int:
    """Move the pairs up to `height` to just beyond the end of P. Return how many stay in it."""
    for slot in range(heap.size(pairs), 0, -1):
        apart, a, b = pairs[slot].key, index(pairs[slot].a), index(pairs[slot].b)
        if apart <= height:
            pairs[slot] = pairs[heap.size(pairs)]
            heap.put(pairs, heap.size(pairs), apart, a, b)
            heap.drop_last(pairs)
    return heap.size(pairs)


@kernel
def _merge(
    store: Record, clusters: _Merging, run: Array, used: int, due: Array, height: float, most: int
) -> int:
    """Merge the pairs up to `height` from two sorted lists. Return how far `run` is used."""
    done = 0
    while heap.size(clusters.merges) < most:
        pool.beat(store, index(1))
        if used < len(run) and run[used].key <= (due[done].key if done < len(due) else height):
            lookahead.for_unions(clusters.sets, run, used)
            pair, used = run[used], used + 1
        elif done < len(due):
            lookahead.for_unions(clusters.sets, due, done)
            pair, done = due[done], done + 1
        else:
            break
        _unite(clusters, pair.key, index(pair.a), index(pair.b))
    return used
