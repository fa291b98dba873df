"""Origin-destination costs: the length of the trip between a site and a point of demand.

`ODCosts` is the only place where the choice of sites measures anything. Its callers never exchange
a site with a point, nor add two trips together.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from netclust.structures import heap, tolerance
from netclust.traversal import directions, frontier
from netclust.traversal.frontier import Frontier
from netclust.traversal.origin_destination import contraction, k_nearest, round_trips
from netclust.traversal.origin_destination.contraction import ContractedGraph, ContractedPositions
from netclust.traversal.pools import Walker
from netclust_storage import pool
from netclust_storage.compiling import Array, Floats, Ints, Record, kernel
from netclust_storage.native import index

_PAIRS_PER_TASK = 1 << 21


class CostTable(NamedTuple):
    """Site `j` has the entries from ``starts[j]`` to ``starts[j + 1]``, nearest point first."""

    starts: Ints
    points: Ints
    distances: Floats


class ODCosts:
    """Between the `demand` and sites, which are the `others` and then that demand's `own` places.

    `tasks` are a store's, and `walker` is needed only while this is being made.
    """

    def __init__(
        self,
        walker: Walker,
        tasks: Any,
        demand: ContractedPositions,
        others: ContractedPositions,
        own: Ints,
        direction: str = directions.NONE,
    ) -> None:
        self.workspace, self._tasks = walker.workspace, tasks
        self.n_points = len(demand.offsets)
        self._nodes = np.append(self.n_points + np.arange(len(others.offsets)), own).astype(int)
        self._direction = direction
        # Every search starts at a site, so it runs against the traffic if the trips end there.
        net, turned = contraction.build(walker, demand.followed_by(others), direction)
        if direction == directions.TO:
            net, turned = turned, net
        elif direction == directions.ROUND_TRIP:
            round_trips.close_dead_ends(net, turned)
        self._graph = net
        self._shared = self._turned = tuple(map(tasks.share, net))
        if direction != directions.NONE:
            self._turned = (*self._shared[:2], tasks.share(turned.weights))

    def pieces(self, weights: Floats | None = None) -> tuple[Ints, Ints]:
        """For the points and for the sites: numbers that differ where there is no trip.

        A one-way dead end is a piece of its own for round trips. Given the points' `weights` it
        is so for any trip, where most of the weight round about is not in such dead ends.
        """
        from scipy.sparse import csgraph, csr_array

        starts, far, _ = self._graph
        graph = csr_array((np.ones(len(far), bool), far, starts), shape=(len(starts) - 1,) * 2)
        numbers = csgraph.connected_components(graph, directed=False)[1]
        if self._direction == directions.ROUND_TRIP:
            numbers = round_trips.parts(self._graph)
        elif self._direction != directions.NONE and weights is not None:
            parts, own = round_trips.parts(self._graph), slice(self.n_points)
            totals, most = np.bincount(numbers[own], weights, len(numbers)), np.zeros(len(numbers))
            np.maximum.at(most, numbers[own], np.bincount(parts[own], weights)[parts[own]])
            numbers = np.where((2 * most > totals)[numbers], len(numbers) + parts, numbers)
        return numbers[: self.n_points], numbers[self._nodes]

    def nearest(self, sites: Ints, depth: int, limit: float = np.inf) -> Array:
        """For each point, its `depth` nearest of these sites within `limit`, as `OPTION`s."""
        if self._direction == directions.ROUND_TRIP:
            return self._nearest_by_tables(sites, depth, limit)
        task = (*self._shared, self._nodes[sites], self.n_points, depth, limit)
        options: Array = next(self._tasks.run(_nearest, [task]))
        return options

    def _nearest_by_tables(self, sites: Ints, depth: int, limit: float) -> Array:
        """Shuffled sites in growing batches, each measured only where it could beat the rest."""
        options, done = k_nearest.no_options(self.workspace, self.n_points, depth), 0
        slots = np.random.default_rng(0).permutation(len(sites))
        while done < len(slots):
            radii = np.minimum(options["distance"][:, -1], limit)
            for table in self.parts(sites[slots[done : 3 * done + 4 * depth]], radii):
                _offer_each(table, slots[done:], options)
                done += len(table.starts) - 1
        return options

    def parts(self, sites: Ints, radii: Floats) -> Iterator[CostTable]:
        """`table`, a few sites at a time."""
        function: Callable[..., CostTable] = _part
        legs = [self._turned]
        if self._direction == directions.ROUND_TRIP:
            legs, function = [self._turned, self._shared], _part_and_back
        margins = self._tasks.run(_margins, [(*net, radii) for net in legs])
        bounds = tuple(map(self._tasks.share, (radii, *margins)))
        bounds += self._turned[2:] * (len(legs) - 1)
        step = max(_PAIRS_PER_TASK // max(self.n_points, 1), 1)
        nodes = self._nodes[sites]
        each = (
            (*self._shared, *bounds, nodes[at : at + step]) for at in range(0, len(nodes), step)
        )
        yield from self._tasks.run(function, each)

    def table(self, sites: Ints, radii: Floats) -> CostTable:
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
        return CostTable(np.concatenate(starts), points, distances)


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
    net, gaps = ContractedGraph(starts, far, weights), np.zeros((len(nodes), 1))
    return k_nearest.on_graph(walker, net, nodes[:, None], gaps, depth, limit)[:n_points]


def _margins(walker: Walker, starts: Ints, far: Ints, weights: Floats, radii: Floats) -> Floats:
    """For each node, the longest way to it that can still go on to a point within its radius."""
    margins = walker.workspace.zeros(len(starts) - 1, np.float64)
    search = frontier.new(len(margins), walker.workspace)
    _spread_back(walker.store, ContractedGraph(starts, far, weights), search, radii, margins)
    return margins


def _part(
    walker: Walker,
    starts: Ints,
    far: Ints,
    weights: Floats,
    radii: Floats,
    margins: Floats,
    nodes: Ints,
) -> CostTable:
    zeros, most = walker.workspace.zeros, len(nodes) * len(radii)
    table = CostTable(np.zeros(len(nodes) + 1, np.int64), zeros(most, np.int32), zeros(most, float))
    search = frontier.new(len(margins), walker.workspace)
    _list(walker.store, ContractedGraph(starts, far, weights), search, nodes, radii, margins, table)
    filled = slice(table.starts[-1])
    return CostTable(table.starts, table.points[filled], table.distances[filled])


def _part_and_back(
    walker: Walker,
    starts: Ints,
    far: Ints,
    weights: Floats,
    radii: Floats,
    margins: Floats,
    back_margins: Floats,
    backs: Floats,
    nodes: Ints,
) -> CostTable:
    there = _part(walker, starts, far, weights, radii, margins, nodes)
    back = _part(walker, starts, far, backs, radii, back_margins, nodes)
    legs, queue = (
        walker.workspace.full(len(radii), np.inf, float),
        heap.new(len(radii), walker.workspace),
    )
    round_trips.add_legs(walker.store, there, back, radii, legs, queue)
    filled = slice(there.starts[-1])
    return CostTable(there.starts, there.points[filled], there.distances[filled])


@kernel
def _offer_each(table: CostTable, slots: Ints, options: Array) -> None:
    for site in range(len(table.starts) - 1):
        for at in range(table.starts[site], table.starts[site + 1]):
            k_nearest.offer(options, index(table.points[at]), table.distances[at], slots[site])


@kernel
def _spread_back(
    store: Record, net: ContractedGraph, search: Frontier, radii: Floats, margins: Floats
) -> None:
    """Fill in the margins, by one search from all the points with their radii as credit."""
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
    net: ContractedGraph,
    search: Frontier,
    nodes: Ints,
    radii: Floats,
    margins: Floats,
    table: CostTable,
) -> None:
    """Search from each site, and list the points whose radius it is within."""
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
