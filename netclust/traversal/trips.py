"""The length of the trip between a site and a point of demand.

`Trips` is the only place where the choice of sites measures anything. Its callers never exchange
a site with a point, nor add two trips together.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from netclust.structures import tolerance
from netclust.structures.workspace import Workspace
from netclust.traversal import frontier, skeleton
from netclust.traversal.frontier import NOBODY, Frontier
from netclust.traversal.pools import Walker
from netclust.traversal.skeleton import Positions, Skeleton
from netclust_storage import pool
from netclust_storage.compiling import Array, Floats, Ints, Record, inlined, kernel
from netclust_storage.native import index

#: One of a point's nearest sites, by its place in a list of sites.
OPTION = np.dtype([("distance", "f8"), ("slot", "i4")], align=True)
_PAIRS_PER_TASK = 1 << 21


class Table(NamedTuple):
    """Site `j` has the entries from ``starts[j]`` to ``starts[j + 1]``, nearest point first."""

    starts: Ints
    points: Ints
    distances: Floats


class Trips:
    """Between the `demand` and sites, which are the `others` and then that demand's `own` places.

    `tasks` are a store's, and `walker` is needed only while this is being made.
    """

    def __init__(
        self, walker: Walker, tasks: Any, demand: Positions, others: Positions, own: Ints
    ) -> None:
        self.workspace, self._tasks = walker.workspace, tasks
        self.n_points = len(demand.offsets)
        self._nodes = np.append(self.n_points + np.arange(len(others.offsets)), own).astype(int)
        self._skeleton = skeleton.build(walker, demand.followed_by(others))
        self._shared = tuple(map(tasks.share, self._skeleton))

    def pieces(self) -> tuple[Ints, Ints]:
        """For the points and for the sites: numbers that are equal where there is a trip."""
        from scipy.sparse import csgraph, csr_array

        starts, far, _ = self._skeleton
        graph = csr_array((np.ones(len(far), bool), far, starts), shape=(len(starts) - 1,) * 2)
        numbers = csgraph.connected_components(graph, directed=False)[1]
        return numbers[: self.n_points], numbers[self._nodes]

    def nearest(self, sites: Ints, depth: int, limit: float = np.inf) -> Array:
        """For each point, its `depth` nearest of these sites within `limit`, as `OPTION`s."""
        task = (*self._shared, self._nodes[sites], self.n_points, depth, limit)
        options: Array = next(self._tasks.run(_nearest, [task]))
        return options

    def parts(self, sites: Ints, radii: Floats) -> Iterator[Table]:
        """`table`, a few sites at a time."""
        margins = next(self._tasks.run(_margins, [(*self._shared, radii)]))
        bounds = (self._tasks.share(radii), self._tasks.share(margins))
        step = max(_PAIRS_PER_TASK // max(self.n_points, 1), 1)
        nodes = self._nodes[sites]
        each = (
            (*self._shared, *bounds, nodes[at : at + step]) for at in range(0, len(nodes), step)
        )
        yield from self._tasks.run(_part, each)

    def table(self, sites: Ints, radii: Floats) -> Table:
        """The trips to these sites that are no longer than their point's radius."""
        workspace, starts, held = self.workspace, [np.zeros(1, np.int64)], []
        for part in self.parts(sites, radii):
            starts.append(starts[-1][-1] + part.starts[1:])
            held.append([workspace.full(len(each), each, each.dtype) for each in part[1:]])
        stop = int(starts[-1][-1])
        points, distances = workspace.zeros(stop, np.int32), workspace.zeros(stop, np.float64)
        while held:
            start = stop - len(held[-1][0])
            points[start:stop], distances[start:stop] = held.pop()
            stop = start
        return Table(np.concatenate(starts), points, distances)


def no_options(workspace: Workspace, n_points: int, depth: int) -> Array:
    return workspace.full((n_points, depth), (np.inf, NOBODY), OPTION)


@inlined
def offer(options: Array, point: int, distance: float, slot: int) -> None:
    """Keep a site if it is among a point's nearest. Of equal ones, the lower slot comes first."""
    place = options.shape[1]
    while place > 0:
        held = options[point, place - 1]
        if held.distance < distance or (held.distance == distance and held.slot < slot):
            break
        if place < options.shape[1]:
            options[point, place] = held
        place -= 1
    if place < options.shape[1]:
        options[point, place].distance, options[point, place].slot = distance, slot


def _nearest(
    walker: Walker,
    starts: Ints,
    far: Ints,
    weights: Floats,
    nodes: Ints,
    n_points: int,
    depth: int,
    limit: float,
) -> Array:
    options = no_options(walker.workspace, len(starts) - 1, depth)
    search = frontier.new(len(options), walker.workspace)
    # Each site spreads only where it beats those before it, which in a shuffled order is not far.
    slots = np.random.default_rng(0).permutation(len(nodes))
    _claim(walker.store, Skeleton(starts, far, weights), search, nodes, slots, limit, options)
    return options[:n_points]


def _margins(walker: Walker, starts: Ints, far: Ints, weights: Floats, radii: Floats) -> Floats:
    """For each node, the longest way to it that can still go on to a point within its radius."""
    margins = walker.workspace.zeros(len(starts) - 1, np.float64)
    search = frontier.new(len(margins), walker.workspace)
    _spread_back(walker.store, Skeleton(starts, far, weights), search, radii, margins)
    return margins


def _part(
    walker: Walker,
    starts: Ints,
    far: Ints,
    weights: Floats,
    radii: Floats,
    margins: Floats,
    nodes: Ints,
) -> Table:
    zeros, most = walker.workspace.zeros, len(nodes) * len(radii)
    table = Table(np.zeros(len(nodes) + 1, np.int64), zeros(most, np.int32), zeros(most, float))
    search = frontier.new(len(margins), walker.workspace)
    _list(walker.store, Skeleton(starts, far, weights), search, nodes, radii, margins, table)
    filled = slice(table.starts[-1])
    return Table(table.starts, table.points[filled], table.distances[filled])


@kernel
def _claim(
    store: Record,
    net: Skeleton,
    search: Frontier,
    nodes: Ints,
    slots: Ints,
    limit: float,
    options: Array,
) -> None:
    for slot in slots:
        frontier.restart(search)
        frontier.reach(search, nodes[slot], 0.0, limit)
        while frontier.is_open(search):
            node = frontier.pop(search)
            reached = frontier.distance(search, node)
            offer(options, node, reached, slot)
            if options[node, -1].distance == reached and options[node, -1].slot < slot:
                continue
            for link in range(net.starts[node], net.starts[node + 1]):
                far = index(net.far[link])
                radius = min(limit, options[far, -1].distance)
                frontier.reach(search, far, reached + net.weights[link], radius)
            pool.beat(store, index(1))


@kernel
def _spread_back(
    store: Record, net: Skeleton, search: Frontier, radii: Floats, margins: Floats
) -> None:
    frontier.restart(search)
    for point in range(len(radii)):
        frontier.reach(search, point, -radii[point] * tolerance.FACTOR, 0.0)
    while frontier.is_open(search):
        node = frontier.pop(search)
        reached = frontier.distance(search, node)
        for link in range(net.starts[node], net.starts[node + 1]):
            frontier.reach(search, index(net.far[link]), reached + net.weights[link], 0.0)
        pool.beat(store, index(1))
    for node in range(len(margins)):
        margins[node] = -frontier.distance(search, node)


@kernel
def _list(
    store: Record,
    net: Skeleton,
    search: Frontier,
    nodes: Ints,
    radii: Floats,
    margins: Floats,
    table: Table,
) -> None:
    filled = 0
    for site in range(len(nodes)):
        frontier.restart(search)
        frontier.reach(search, nodes[site], 0.0, margins[nodes[site]])
        while frontier.is_open(search):
            node = frontier.pop(search)
            reached = frontier.distance(search, node)
            if node < len(radii) and reached <= radii[node]:
                table.points[filled], table.distances[filled] = node, reached
                filled += 1
            for link in range(net.starts[node], net.starts[node + 1]):
                far = index(net.far[link])
                frontier.reach(search, far, reached + net.weights[link], margins[far])
            pool.beat(store, index(1))
        table.starts[site + 1] = filled
