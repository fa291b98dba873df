"""Places: positions that a geocoder cannot tell apart, which no window may part.

If a junction's geocode moves by 30 cm from one year to the next, its old position is busy before
and its new one after. A window that held only one of them would be a burst, though nothing changed.
So the scans whose windows are lists of places first gather the positions:

1. Positions within `SAME_PLACE` of each other along the streets, or at one junction, are linked
   into a *chain*. Positions of different chains are never one place.
2. A position at a junction moves onto it.
3. The busiest position takes the others of its chain within `SAME_PLACE`, then the busiest that is
   left does, and so on. That is done again out to `PLACE_RADIUS`.

A short chain thus becomes one place. A dense street is one long chain, and is cut into places some
metres long. Since the busiest go first, the cuts fall away from the positions that could make a
finding. How busy a position is does not change in a replicate, so the test stays exact.

A *corner* is a node, or several that edges of no length join, and a *junction* is a corner with
three or more *arms*, the ends of edges that have a length. End ``2 * e`` is the u end of edge `e`,
and ``2 * e + 1`` its v end. A *share* is a position along an edge, from 0 to 1. A network's
*wiring* is its table of edges as the store holds them, and an edge's *rank* is its number in the
store.

`streets.corners` has the corners at the u and v ends of each edge, and `streets.ends` lists the
ends that are arms. An edge's *weight* is its cost, such as time, and offsets are in that unit. Its
*length* is on the ground. A position's *mass* is how much is at risk there, which says how busy it
is. A *walker* searches the store, whose *order* is by rank and then by offset.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from netclust import phrasing
from netclust.clusterers.windows.covering import covered
from netclust.model.ruler import ratio
from netclust.notes import Level, Note
from netclust.null_models.null_model import NullModel
from netclust.streets.ground import Streets
from netclust.streets.sites import JUNCTION_RADIUS
from netclust.structures import groups, tolerance
from netclust.traversal.pools import Walker
from netclust_storage import overlay
from netclust_storage.compiling import Floats, Ints

#: In metres: more than a geocode shifts when its street is redrawn, and less than a house is wide.
SAME_PLACE = 3.0
#: In metres: how far a place gathers its chain. A junction so takes all that is linked to its own.
PLACE_RADIUS = JUNCTION_RADIUS + SAME_PLACE
#: The place of a point outside the study area.
NO_PLACE = -1

# As a junction's corner: the position is at none.
_NO_JUNCTION = -1


class Places(NamedTuple):
    """The places, in the store's order. Distances between them are measured from their centres."""

    #: By place: the position of its centre.
    edge: Ints
    offset: Floats
    #: By point: its place, or `NO_PLACE`.
    of_point: Ints
    #: How many distinct positions the places were made from.
    n_positions: int
    #: What was taken for a metre, in the unit of the streets. It is 0 if positions count as exact.
    metre: float


class _Positions(NamedTuple):
    """Distinct positions in the store's order, while they are being gathered."""

    edge: Ints
    offset: Floats
    #: How much is at risk at each.
    mass: Floats
    chain: Ints
    #: By point inside the study area: the position that it has been moved to.
    of_point: Ints


class _Nearby(NamedTuple):
    """Runs of positions: those from `start` up to `stop` are near the position `centre`.

    A centre has a run for each stretch of street round it that holds any. The centres ascend.
    """

    centre: Ints
    start: Ints
    stop: Ints


def find_places(null_model: NullModel, at_risk: Floats) -> Places:
    """Gather the points inside the study area into places. `at_risk` goes by point."""
    is_inside = null_model.is_inside
    count = np.count_nonzero(is_inside)
    edge = null_model.edge[is_inside]
    offset = null_model.offset[is_inside]
    # Each point starts as a position and a chain of its own. Moving them to where they are already
    # merges those that coincide.
    points = _Positions(
        edge, offset, mass=at_risk[is_inside], chain=np.arange(count), of_point=np.arange(count)
    )
    positions = _moved(null_model, points, edge, offset)
    n_positions = len(positions.edge)

    metre = _metre(null_model)
    if metre > 0:  # or else the positions are exact, and each is a place
        # These are the three steps that the module's docstring lists.
        junction = _junctions_at(null_model.streets, positions, JUNCTION_RADIUS * metre)
        nearby = _nearby(null_model, positions, SAME_PLACE * metre)
        positions = positions._replace(chain=_chains(nearby, junction))
        positions = _moved_onto_junctions(null_model, positions, junction)
        # The first round adds up the masses of the nearest positions, so that the wider second
        # round goes by how busy each of those groups is.
        for radius in SAME_PLACE, PLACE_RADIUS:
            leader = _leaders(positions, _nearby(null_model, positions, radius * metre))
            positions = _moved(
                null_model, positions, positions.edge[leader], positions.offset[leader]
            )

    of_point = np.full(len(is_inside), NO_PLACE)
    of_point[is_inside] = positions.of_point
    return Places(positions.edge, positions.offset, of_point, n_positions, metre)


def _metre(null_model: NullModel) -> float:
    """Return what to take for a metre in the streets' unit, or 0 to take positions as exact.

    With no known unit, positions that were given along the edges may be on any abstract graph, and
    met no geocoder. For coordinates, a metre is guessed from the size of the blocks. A few long
    lines would make that guess huge, so it is capped at one unit. The cap cannot be much too low,
    since few maps have a unit shorter than a foot.
    """
    if null_model.streets.is_metric:
        return 1.0
    if null_model.source.snapping is None:  # the positions were not snapped from coordinates
        return 0.0
    return min(null_model.streets.metre, 1.0)


def _moved(null_model: NullModel, positions: _Positions, edge: Ints, offset: Floats) -> _Positions:
    """Move each position to this edge and offset, and return the distinct positions that result.

    Those that coincide become one, with their total mass and the chain of the first of them.
    """
    # Sort into the store's order, in which positions that coincide are next to each other.
    order = np.lexsort((offset, null_model.wiring.rank[edge]))
    is_new = np.append(True, (np.diff(edge[order]) != 0) | (np.diff(offset[order]) != 0))
    new_number = np.empty(len(order), np.int64)
    new_number[order] = np.cumsum(is_new) - 1
    kept = order[is_new]
    return _Positions(
        edge=edge[kept],
        offset=offset[kept],
        mass=groups.sums(new_number, positions.mass),
        chain=positions.chain[kept],
        of_point=new_number[positions.of_point],
    )


def _junctions_at(streets: Streets, positions: _Positions, radius: float) -> Ints:
    """Return the corner of each position's nearest junction along the streets.

    A position with none less than `radius` away gets `_NO_JUNCTION`. The radius is a length on the
    ground. Beyond it, `junctions_near` gives a corner that means nothing.
    """
    share = streets.share_of(positions.edge, positions.offset)
    distance, corner = streets.junctions_near(positions.edge, share, radius)
    return np.where(distance < radius, corner, _NO_JUNCTION)


def _moved_onto_junctions(
    null_model: NullModel, positions: _Positions, junction: Ints
) -> _Positions:
    """Move the positions at each junction to the very end of one of its arms, so that they merge.

    `junction` has the corner that each position is at, or `_NO_JUNCTION`.
    """
    streets = null_model.streets
    end_at_corner = np.zeros(streets.n_corners, np.int64)
    # Each arm writes its number at its corner, and whichever is written last stays.
    end_at_corner[streets.corners.ravel()[streets.ends]] = streets.ends
    is_at_junction = junction != _NO_JUNCTION
    arm, is_at_v = np.divmod(end_at_corner[junction[is_at_junction]], 2)
    edge = positions.edge.copy()
    offset = positions.offset.copy()
    edge[is_at_junction] = arm
    offset[is_at_junction] = is_at_v * null_model.wiring.weight[arm]
    return _moved(null_model, positions, edge, offset)


def _nearby(null_model: NullModel, positions: _Positions, length: float) -> _Nearby:
    """Find the positions within this length of street of each position, itself among them.

    The search goes by weight, which may be time, at the rate of the edge that it starts on.
    """
    streets = null_model.streets
    wiring = null_model.wiring
    # A rate is the weight of a unit of length. An edge of no length takes the network's average.
    usual_rate = wiring.weight.sum() / (streets.total_length or 1)
    rate = ratio(
        wiring.weight[positions.edge], streets.length[positions.edge], otherwise=usual_rate
    )
    radii = rate * tolerance.widened(length)  # by a hair, to allow for rounding
    # These are the parts of edges within each radius. A stretch's `cluster` is the number of the
    # position that it lies round.
    with null_model.store.access.walker() as walker:
        stretches = covered(walker, wiring, positions.edge, positions.offset, radii)

    def sort_key(edge: Ints, offset: Floats) -> Floats:
        """Return a number for each position that ascends in the store's order.

        Halving the share keeps the end of one edge clear of the start of the next.
        """
        return np.asarray(wiring.rank[edge] + streets.share_of(edge, offset) / 2)

    # The positions are sorted, so those on one stretch are a run, which bisection finds.
    keys = sort_key(positions.edge, positions.offset)
    start = keys.searchsorted(sort_key(stretches.edge, stretches.start), "left")
    stop = keys.searchsorted(sort_key(stretches.edge, stretches.end), "right")
    runs = np.flatnonzero(stop > start)
    runs = runs[np.argsort(stretches.cluster[runs], kind="stable")]
    return _Nearby(centre=stretches.cluster[runs], start=start[runs], stop=stop[runs])


def _chains(nearby: _Nearby, junction: Ints) -> Ints:
    """Return each position's chain, by linking those that are near each other or at one junction.

    `junction` has the corner that each position is at, or `_NO_JUNCTION`.

    One link into each run is enough if each position is linked to the next along its own edge,
    since a run's positions are then linked to one another.
    """
    count = len(junction)
    # Link each centre to the next position if the run has that, and else to the run's nearer end.
    linked_to = np.clip(nearby.centre + 1, nearby.start, nearby.stop - 1)
    at_junction = np.flatnonzero(junction != _NO_JUNCTION)
    # The junctions are further items, after the positions.
    first = np.append(nearby.centre, at_junction)
    second = np.append(linked_to, count + junction[at_junction])
    # This numbers the connected components of so many items, where first[i] joins second[i].
    return groups.linked(first, second, count + int(junction.max()) + 1)[:count]


def _leaders(positions: _Positions, nearby: _Nearby) -> Ints:
    """Return, for each position, the *leader* that it is to be moved onto, which may be itself.

    Going from the busiest down, each position that is not yet taken becomes a leader. It takes all
    the others of its own chain that are near it and not yet taken. A position that is alone in its
    chain has nothing to take, and is passed over.
    """
    count = len(positions.edge)
    has_company = np.bincount(positions.chain)[positions.chain] > 1
    busiest_first = np.argsort(-positions.mass, kind="stable")  # ties go by the store's order
    # Plain lists are several times quicker than arrays to read an item at a time.
    # Centre `c` has the runs from `first_run[c]` up to `first_run[c + 1]`.
    first_run = nearby.centre.searchsorted(np.arange(count + 1)).tolist()
    start = nearby.start.tolist()
    stop = nearby.stop.tolist()
    chain = positions.chain.tolist()
    leader = list(range(count))
    is_taken = [False] * count
    for centre in busiest_first[has_company[busiest_first]].tolist():
        if is_taken[centre]:
            continue
        is_taken[centre] = True
        for run in range(first_run[centre], first_run[centre + 1]):
            for other in range(start[run], stop[run]):
                if not is_taken[other] and chain[other] == chain[centre]:
                    is_taken[other] = True
                    leader[other] = centre
    return np.array(leader)


@contextmanager
def laid_over(walker: Walker, wiring: overlay.Wiring, edge: Ints, offset: Floats) -> Iterator[Ints]:
    """Make a walker meet the places' centres in place of the store's points, inside the block.

    An overlay must have as many points as the store, so the centres are repeated evenly to fill it.
    The block gets the place of each of those points, which ascends. `edge` and `offset` go by
    place. Places are made from points, so they are never more, and each is laid at least once.
    """
    place = np.arange(walker.n_points) * len(edge) // walker.n_points
    with overlay.over(walker.store, wiring, walker.workspace.zeros) as lay:
        # This puts the overlay's points at these positions, until the block ends.
        lay(edge[place].astype(np.int32), offset[place])
        yield place


def note_on(places: Places, streets: Streets) -> Note:
    """State the rule by which the places were made, and what it did."""
    if places.metre == 0:
        return Note(
            "places-exact",
            Level.NOTICE,
            "The unit of length is unknown, so each exact position is a place of its own, however "
            "near the next.",
        )
    same_place = phrasing.distance(SAME_PLACE * places.metre, streets.unit)
    at_junction = phrasing.distance(JUNCTION_RADIUS * places.metre, streets.unit)
    words = (
        f"Rows within {same_place} of each other along the streets, or within {at_junction} of one "
        "junction, are one place, which no window parts."
    )
    if not streets.is_metric:
        words += " The unit of length is unknown, so those distances are a guess."
    if len(places.edge) == places.n_positions:  # nothing was gathered, so the note matters less
        return Note("places-gathered", Level.ROUTINE, words)
    words += f" That gathers {places.n_positions:,} distinct positions into {len(places.edge):,}."
    return Note("places-gathered", Level.NOTICE, words)
