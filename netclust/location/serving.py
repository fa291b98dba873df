"""Which of some open sites serves each place, by trips in any direction."""

import numpy as np

from netclust.model.network import Network
from netclust.store import contents, stretches
from netclust.store.store import Store
from netclust.store.stretches import Stretches
from netclust.traversal import directions
from netclust.traversal.origin_destination import contraction
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust.traversal.origin_destination.od_costs import ODCosts
from netclust_storage.compiling import Array, Floats, Ints


def positions(store: Store, points: Ints) -> ContractedPositions:
    with store.access.walker() as walker:
        return contraction.positions_of(walker, points)


def nearest(
    store: Store,
    demand: ContractedPositions,
    sites: ContractedPositions,
    direction: str,
    depth: int = 1,
    limit: float = np.inf,
) -> Array:
    """As `ODCosts.nearest`, among all these sites."""
    every = np.arange(len(sites.offsets))
    with store.access.tasks() as tasks:
        with store.access.walker() as walker:
            trips = ODCosts(walker, tasks, demand, sites, every[:0], direction)
        return trips.nearest(every, depth, limit)


def of_points(store: Store, sites: Ints, direction: str, depth: int) -> Array:
    """`nearest` for every point of the store, among sites that are some of them."""
    every = positions(store, np.arange(store.n_points))
    return nearest(store, every, every.take(sites), direction, depth)


def areas(
    store: Store,
    network: Network,
    edges: Ints,
    offsets: Floats,
    direction: str,
    limit: float,
    gaps: Floats | None = None,
) -> Stretches:
    """The streets that each of the sites at these positions serves within the limit.

    Along a span of street with no site inside it, the shortest trip grows steadily away from
    either end. A round trip may also pass right through, and is then as long wherever it calls.
    """
    groups = contents.groups_of(store, np.arange(network.n_edges))
    edge, start, end = _spans(network, edges, offsets)
    length, sites = end - start, ContractedPositions(groups[edges], offsets, gaps)

    def served(edge: Ints, at: Floats) -> Array:
        return nearest(store, ContractedPositions(groups[edge], at), sites, direction, 1, limit)[
            :, 0
        ]

    first, last = served(np.tile(edge, 2), np.append(start, end)).reshape(2, -1)
    up, down = (network.each_way()[edge] / network.weight[edge, None]).T
    rates = {directions.FROM: (up, down), directions.TO: (down, up)}
    rates[directions.NONE] = (np.ones(len(edge)),) * 2
    rising, falling = rates.get(direction, (up + down,) * 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        turn = (last["distance"] - first["distance"] + falling * length) / (rising + falling)
    turn = np.where(last["distance"] + falling < np.inf, np.nan_to_num(turn, nan=np.inf), length)
    turn = np.where(first["distance"] + rising < np.inf, turn, 0).clip(0, length)
    through = np.full(len(edge), np.array((np.inf, -1), first.dtype))
    if direction == directions.ROUND_TRIP:
        through = served(edge, np.minimum(start + np.where(rising < np.inf, turn, length / 2), end))
    level = np.minimum(through["distance"], limit)
    before = start + np.minimum(_reach(first["distance"], rising, level), turn)
    after = end - np.minimum(_reach(last["distance"], falling, level), length - turn)
    parts = Stretches(
        np.column_stack([first["slot"], through["slot"], last["slot"]]).ravel(),
        edge.repeat(3),
        np.column_stack([start, before, after]).ravel(),
        np.column_stack([before, after, end]).ravel(),
    )
    return stretches.tidied(parts, network)


def _spans(network: Network, edges: Ints, offsets: Floats) -> tuple[Ints, Floats, Floats]:
    """Every edge, cut at these positions: the edge, start and end of each part with a length."""
    edge = np.append(np.arange(network.n_edges), edges)
    start = np.append(np.zeros(network.n_edges), offsets)
    order = np.lexsort((start, edge))
    edge, start = edge[order], start[order]
    end = np.where(np.diff(edge, append=-1) == 0, np.roll(start, -1), network.weight[edge])
    return edge[end > start], start[end > start], end[end > start]


def _reach(distance: Floats, rate: Floats, level: Floats) -> Floats:
    """How far a trip of this distance can grow at this rate before it passes the level."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(rate > 0, (level - distance) / rate, np.inf)
    return np.where((distance <= level) & (distance + rate < np.inf), reach, 0)
