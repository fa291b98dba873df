"""Which of some open sites serves each place, by trips in any direction.

A *span* is a part of an edge with no site inside it. A trip to a position on a span comes in by one
of its ends, so it grows steadily away from that end.

A site's *slot* is its position in the list of sites. An edge runs from its *u* end, at offset 0, to
its *v* end. A *stretch* is a part of an edge with the site that serves it. `ContractedPositions`
name an edge by its *group*, which is the store's record of it. A *walker* reads and searches the
store, and its *tasks* run the searches. A trip's `direction` is `TO` the site, `FROM` it, a
`ROUND_TRIP`, or `NONE` if one-way streets are ignored.

An edge's *weight* is the cost of travelling all of it, and offsets and a span's *length* are in
that same unit. `ODCosts` measures the trips between some places, the *demand*, and sites.
"""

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
    """Return the positions of these points of the store."""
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
    """Return the `slot` and `distance` of each place's `depth` nearest sites within the `limit`.

    There is a row for each place of the `demand`. Where it has too few sites, the slot is -1.
    """
    every = np.arange(len(sites.offsets))
    with store.access.tasks() as tasks:
        with store.access.walker() as walker:
            # `own` would name the places of the demand that are sites too. Here there are none.
            trips = ODCosts(walker, tasks, demand, others=sites, own=every[:0], direction=direction)
        return trips.nearest(every, depth, limit)


def of_points(store: Store, sites: Ints, direction: str, depth: int) -> Array:
    """Return `nearest` for every point of the store, among `sites` that are some of them."""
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
    """Return the streets that each of the sites at these positions serves within the limit.

    Each span has up to three stretches: one served through its start, one through its end, and
    one between them. That is for a round trip that passes right through, which is as long wherever
    on the span it calls. `gaps` are the costs of the straight way between each site and its street,
    if those count. A stretch's `cluster` is the slot of its site.
    """
    groups = contents.groups_of(store, np.arange(network.n_edges))
    sites = ContractedPositions(groups[edges], offsets, gaps)

    def served(edge: Ints, offset: Floats) -> Array:
        """Return the slot and distance of the nearest site to each of these positions."""
        places = ContractedPositions(groups[edge], offset)
        return nearest(store, places, sites, direction, depth=1, limit=limit)[:, 0]

    edge, start, end = _spans(network, edges, offsets)
    length = end - start
    # Find the nearest site to both ends of each span, and where the trips through the two meet.
    at_start, at_end = served(np.tile(edge, 2), np.append(start, end)).reshape(2, -1)
    from_start, from_end = _growth_rates(network, edge, direction)
    meeting = _meeting(at_start["distance"], from_start, at_end["distance"], from_end, length)
    through = np.full(len(edge), np.array((np.inf, -1), at_start.dtype))  # no distance, no slot
    if direction == directions.ROUND_TRIP:
        # A trip right through can be best only where those through the ends are longest, which is
        # where they meet. On a one-way span there are none, and its middle is measured instead.
        probe = start + np.where(from_start < np.inf, meeting, length / 2)
        through = served(edge, np.minimum(probe, end))  # rounding must not pass the span's end
    # Each end serves inwards until its trips meet the other's, or pass the limit or the trip right
    # through. What is left between the two cuts goes to the site of that trip, if any.
    longest = np.minimum(through["distance"], limit)
    first_cut = start + np.minimum(_reach(at_start["distance"], from_start, longest), meeting)
    last_cut = end - np.minimum(_reach(at_end["distance"], from_end, longest), length - meeting)
    parts = Stretches(  # the three of each span, in their order along it
        cluster=np.column_stack([at_start["slot"], through["slot"], at_end["slot"]]).ravel(),
        edge=edge.repeat(3),
        start=np.column_stack([start, first_cut, last_cut]).ravel(),
        end=np.column_stack([first_cut, last_cut, end]).ravel(),
    )
    # This drops the stretches with no site or no length, and joins those that touch.
    return stretches.tidied(parts, network)


def _spans(network: Network, edges: Ints, offsets: Floats) -> tuple[Ints, Floats, Floats]:
    """Cut the edges at these positions. Return the edge, start and end of each span."""
    # A span starts at offset 0 of each edge and at each site. It ends at the next start on that
    # edge, or else at the edge's weight, which is the offset of its v end.
    edge = np.append(np.arange(network.n_edges), edges)
    start = np.append(np.zeros(network.n_edges), offsets)
    order = np.lexsort((start, edge))
    edge = edge[order]
    start = start[order]
    is_next_on_same_edge = np.diff(edge, append=-1) == 0
    end = np.where(is_next_on_same_edge, np.roll(start, -1), network.weight[edge])
    has_length = end > start  # it has none between sites that coincide, or at a site on a node
    return edge[has_length], start[has_length], end[has_length]


def _growth_rates(network: Network, edge: Ints, direction: str) -> tuple[Floats, Floats]:
    """Return how fast a trip grows along each edge, going away from its u end and from its v end.

    A rate is the cost for a unit of offset, and is infinite against a one-way street. With
    directions ignored it is 1, since offsets are costs. The edges must have some weight.
    """
    if direction == directions.NONE:
        return np.ones(len(edge)), np.ones(len(edge))
    # `each_way` has each edge's cost from u to v, and from v to u.
    forward, backward = (network.each_way()[edge] / network.weight[edge, None]).T
    # A trip from a site enters by an end and runs away from it. One to a site runs towards that
    # end, and so the other way. A round trip through one end does both.
    if direction == directions.FROM:
        return forward, backward
    if direction == directions.TO:
        return backward, forward
    return forward + backward, forward + backward


def _meeting(
    at_start: Floats, from_start: Floats, at_end: Floats, from_end: Floats, length: Floats
) -> Floats:
    """Return how far along each span the trips through its two ends are equally long.

    `at_start` and `at_end` are the trips to the ends, and the other two their rates of growth. If
    one end is of no use, the other has the whole span.
    """
    # Solve at_start + from_start * x = at_end + from_end * (length - x) for x.
    with np.errstate(divide="ignore", invalid="ignore"):
        meeting = (at_end - at_start + from_end * length) / (from_start + from_end)
    # An end is of no use if its trip or its rate is infinite, which their sum shows. NaN comes of 0
    # / 0, a tie all along the span, which goes to the start.
    meeting = np.where(at_end + from_end < np.inf, np.nan_to_num(meeting, nan=np.inf), length)
    return np.where(at_start + from_start < np.inf, meeting, 0).clip(0, length)


def _reach(distance: Floats, rate: Floats, longest: Floats) -> Floats:
    """Return how far a trip of this distance can go on at this rate before it passes `longest`.

    That is 0 if it is too long already, or if its distance or its rate is infinite. At a
    rate of 0 a trip grows no longer, so it can go on without end.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.where(rate > 0, (longest - distance) / rate, np.inf)
    return np.where((distance <= longest) & (distance + rate < np.inf), reach, 0)
