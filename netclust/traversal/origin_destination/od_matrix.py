"""An origin-destination matrix between two sets of positions, a block of the first at a time."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from netclust.structures import heap
from netclust.traversal import directions, frontier
from netclust.traversal.frontier import Frontier
from netclust.traversal.origin_destination import contraction, k_nearest
from netclust.traversal.origin_destination.contraction import ContractedGraph, ContractedPositions
from netclust.traversal.pools import Walker
from netclust_storage import layout, pool
from netclust_storage.compiling import Array, Floats, Ints, Record, kernel
from netclust_storage.native import index

#: A block should give about this many pairs; more on a large network, which each one contracts.
PAIRS_PER_TASK = 1 << 20
#: Beyond this many rows, a few nearest are found by spreading from all the others at once.
FEW_ROWS = 4096
_FEW_NEAREST, _PROBES, _MOST_ROWS = 32, 64, 1 << 17


class Pairs(NamedTuple):
    """By their places in the two sets, with no pair that lacks a path.

    They are in order of the first, then of distance, then of the second.
    """

    firsts: Ints
    seconds: Ints
    distances: Floats


class Wanted(NamedTuple):
    #: Of a trip, as seen from the first set.
    direction: str
    most: int | None
    limit: float


def blocks(
    tasks: Any,
    n_rows: int,
    take: Callable[[Ints], ContractedPositions],
    others: ContractedPositions,
    wanted: Wanted,
) -> Iterator[tuple[range, Pairs]]:
    """Yield each block of the first set, and its pairs, in which its own are counted from 0.

    `tasks` are a store's. `take` gives the positions of some of the first set.
    """
    n_others, count = len(others.offsets), wanted.most
    shared: tuple[object, ...] = (
        wanted,
        tasks.share(others.edges.view(np.uint8)),
        tasks.share(others.offsets),
    )
    function: Callable[..., Pairs] = partial(_searched, gaps=others.gaps)
    n_edges = int(tasks.pools.file.header["n_edges"])
    budget = min(max(PAIRS_PER_TASK, 4 * n_edges), 16 * PAIRS_PER_TASK)
    if count is not None and count <= _FEW_NEAREST and n_rows > FEW_ROWS and others.gaps is None:
        nodes = next(tasks.run(_spread, [shared])).view(np.uint8)
        order = k_nearest.by_edge(others, n_edges)
        shared += tuple(map(tasks.share, (nodes, *order)))
        function, size = _listed, PAIRS_PER_TASK // count
    elif count is not None:
        # Every other row of the block is in a search's way, so they must not be too many.
        size = min(budget // count, max(n_others, FEW_ROWS))
    elif wanted.limit < np.inf and n_rows * n_others > budget:
        probes = take(np.linspace(0, n_rows - 1, _PROBES).astype(np.int64))
        size = budget * _PROBES // (1 + len(next(tasks.run(function, [(*shared, probes)])).firsts))
    else:
        size = budget // n_others
    size = int(np.clip(size, 4, _MOST_ROWS))
    parts = [range(start, min(start + size, n_rows)) for start in range(0, n_rows, size)]
    each = ((*shared, take(np.arange(part.start, part.stop))) for part in parts)
    yield from zip(parts, tasks.run(function, each), strict=True)


def _question(walker: Walker, wanted: Wanted) -> k_nearest.Question:
    costs = directions.costs_for(walker.reader.file, wanted.direction)
    return k_nearest.Question(costs, wanted.direction == directions.TO, wanted.limit)


def _spread(walker: Walker, wanted: Wanted, edges: Array, offsets: Floats) -> Array:
    others = ContractedPositions(edges.view(layout.GROUP), offsets)
    return k_nearest.of_nodes(walker, _question(walker, wanted), others, wanted.most or 1)


def _listed(
    walker: Walker,
    wanted: Wanted,
    edges: Array,
    offsets: Floats,
    nodes: Array,
    order: Ints,
    starts: Ints,
    block: ContractedPositions,
) -> Pairs:
    others, asked = (
        ContractedPositions(edges.view(layout.GROUP), offsets),
        _question(walker, wanted),
    )
    nodes = nodes.view(k_nearest.OPTION)
    found = k_nearest.of_positions(walker, asked, nodes, others, (order, starts), block)
    is_kept = found["slot"] >= 0
    return Pairs(np.nonzero(is_kept)[0], found["slot"][is_kept], found["distance"][is_kept])


def _searched(
    walker: Walker,
    wanted: Wanted,
    edges: Array,
    offsets: Floats,
    block: ContractedPositions,
    gaps: Floats | None,
) -> Pairs:
    """Contract the network round both sets, and search from each position of the smaller."""
    others, n_rows = (
        ContractedPositions(edges.view(layout.GROUP), offsets, gaps),
        len(block.offsets),
    )
    is_from_rows = wanted.most is not None or n_rows <= len(offsets)
    origins, targets = (block, others) if is_from_rows else (others, block)
    outward, inward = contraction.build(walker, targets.followed_by(origins), wanted.direction)
    net = outward if is_from_rows == (wanted.direction == directions.TO) else inward
    n_targets, parts = len(targets.offsets), []
    search = frontier.new(len(net.starts) - 1, walker.workspace)
    node, stop, count = n_targets, n_rows + len(offsets), wanted.most or n_targets
    while node < stop:
        found = heap.new(PAIRS_PER_TASK + n_targets, walker.workspace)
        node = _search(walker.store, net, search, n_targets, node, stop, count, wanted.limit, found)
        parts.append(heap.contents(found))
    found = np.concatenate(parts)
    firsts, seconds = (found[name] for name in ("ab" if is_from_rows else "ba"))
    if not is_from_rows or ((np.diff(found["key"]) == 0) & (np.diff(seconds) < 0)).any():
        order = np.lexsort((seconds, found["key"], firsts))
        found, firsts, seconds = found[order], firsts[order], seconds[order]
    kept = np.arange(len(firsts)) - np.searchsorted(firsts, firsts) < (wanted.most or len(offsets))
    return Pairs(firsts[kept], seconds[kept], found["key"][kept])


@kernel
def _search(
    store: Record,
    net: ContractedGraph,
    search: Frontier,
    n_targets: int,
    start: int,
    stop: int,
    count: int,
    limit: float,
    found: Array,
) -> int:
    """From each of these nodes, list the `count` nearest targets and any that are tied with them.

    Return the node at which there might have been no room to go on.
    """
    for origin in range(start, stop):
        if heap.room(found) < n_targets:
            return origin
        radius, n_left = limit, count
        frontier.restart(search)
        frontier.reach(search, origin, 0.0, radius)
        while frontier.is_open(search):
            node = frontier.pop(search)
            reached = frontier.distance(search, node)
            if reached > radius:
                break
            if node < n_targets:
                heap.append(found, reached, origin - n_targets, node)
                n_left -= 1
                radius = reached if n_left == 0 else radius
            for link in range(net.starts[node], net.starts[node + 1]):
                frontier.reach(search, index(net.far[link]), reached + net.weights[link], radius)
            pool.beat(store, index(1))
    return stop
