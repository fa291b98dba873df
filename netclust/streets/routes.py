"""Routes: streets as lines to measure along, with both carriageways of a divided road as one.

Edges are first joined into *chains*, each of which follows a street for as long as it goes on. A
segment that lies beside an earlier one of the same street is then folded into it. What is left of
the chains are the *routes*. A route is a row of *sections*, and a section is one segment, its
*spine*, with whatever was folded into it.

Ends are numbered as in `ground`: ``2 * edge`` at the edge's u node, and one more at its v.

A *segment* is one of the equal parts into which an edge is cut. A *median* is the distance between
two carriageways.

`segments.at_ends` gives the segment at each end, and `segments.per_edge` how many each edge has.
"""

import numpy as np
from scipy import spatial

from netclust.streets import continuations
from netclust.streets.continuations import Continuations
from netclust.streets.segments import Segments
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints, kernel

# In metres: how far apart the carriageways of one named road may be.
_NAMED_MEDIAN = 70.0
# In metres: the same for an unnamed road, which must not swallow the next street along.
_UNNAMED_MEDIAN = 25.0
# The cosine of the widest angle (26°) at which two carriageways are parallel.
_PARALLEL = 0.9
# As a share of a segment: how far ahead of its middle another may be, and still be beside it.
_ABREAST = 0.6
# In metres along a chain: beyond this it has turned back, and may be its own other carriageway.
_TURNED_BACK = 4 * _NAMED_MEDIAN
# In segments: how many of the nearest are looked at, and how many are looked up at a time.
_NEIGHBOURS = 16
_BATCH = 1 << 15
# In decimal places: fits are rounded, so that rounding errors do not choose between equal pairs.
_FIT_DECIMALS = 6
# In metres: a window counts as at least this long, so that it can be divided by.
_LEAST_WINDOW = 1e-9
# A place is in about this many of the windows of one length.
_WINDOW_OVERLAP = 4


class ThroughRoutes:
    """The routes of a network. Sections are numbered along them, route after route.

    Parameters
    ----------
    segments : Segments
    onward : Continuations
        Where the streets go on.
    classes : int array
        The class of each edge. Unnamed carriageways must be of one class to be one road.

    Attributes
    ----------
    section : int array
        The section of each segment.
    spine, route : int arrays
        For each section: the segment that gives it its place, and its route.
    station : array
        Where each section begins, in metres, were the routes laid end to end. One more value says
        where the last one ends.
    metres : array
        The length of street in each section, counting every carriageway.
    """

    def __init__(self, segments: Segments, onward: Continuations, classes: Ints) -> None:
        self.segments = segments
        # `host` and `spines` hold places in `order`. A segment that is its own host is a spine, and
        # each segment's section is the rank of its host among the spines.
        order, chain = _along_chains(segments, onward)
        host = _hosts(segments, classes, order, chain)
        spines = np.flatnonzero(host == np.arange(len(order)))
        self.spine: Ints = order[spines]
        self.section: Ints = np.empty(segments.count, np.int64)
        self.section[order] = np.searchsorted(spines, host)

        # A route breaks where segments of its chain were folded away, and at each new chain.
        # The values that are prepended make the very first section start a route.
        follows_a_gap = np.diff(spines, prepend=-2) > 1
        starts_route = follows_a_gap | (np.diff(chain[spines], prepend=-1) != 0)
        self.route: Ints = starts_route.cumsum() - 1
        #: The first section of each route, and then the number of sections.
        self.bounds: Ints = np.append(np.flatnonzero(starts_route), len(spines))
        self.station: Floats = np.append(0, segments.metres[self.spine].cumsum())
        self.metres = self.totals(segments.metres)

    def totals(self, on_segments: Floats) -> Floats:
        """Add up the segments' values by section."""
        return groups.sums(self.section, on_segments)

    def route_lengths(self) -> Floats:
        """Return, for each section, the length of its whole route in metres."""
        return np.asarray(np.diff(self.station[self.bounds])[self.route])

    def runs(self, is_chosen: Flags) -> Ints:
        """Number each unbroken run of chosen sections along a route. The others get -1."""
        follows_chosen = np.append(False, is_chosen[:-1] & (np.diff(self.route) == 0))
        starts_run = is_chosen & ~follows_chosen
        return np.where(is_chosen, starts_run.cumsum() - 1, -1)

    def windows(self, metres: float) -> Ints:
        """Return overlapping runs of sections of about this length, along every route.

        The first row has each window's first section, and the second the one after its last. A
        window stops at the end of its route, and is dropped if that leaves it under half as long.
        """
        # A window begins at the first section of each step along a route. A step is the window's
        # length over `_WINDOW_OVERLAP`.
        from_route_start = self.station[:-1] - self.station[self.bounds[self.route]]
        step = from_route_start // (metres / _WINDOW_OVERLAP)
        begins_step = (np.diff(step, prepend=-1) != 0) | (from_route_start == 0)
        first = np.flatnonzero(begins_step)
        # A window has the sections whose middles are within its length, and at least one.
        middle = (self.station[1:] + self.station[:-1]) / 2
        stop = np.searchsorted(middle, self.station[first] + metres)
        stop = np.clip(stop, first + 1, self.bounds[self.route[first] + 1])
        is_long = self.station[stop] - self.station[first] >= metres / 2
        return np.array([first[is_long], stop[is_long]])

    def sliding_rates(self, on_segments: Floats, width: float) -> Floats:
        """Return each segment's rate per metre in a window of its route, centred on it.

        The `width` is in metres. A window stops at the ends of its route.
        """
        middle = (self.station[1:] + self.station[:-1]) / 2
        start = np.maximum(middle - width / 2, self.station[self.bounds[self.route]])
        end = np.minimum(middle + width / 2, self.station[self.bounds[self.route + 1]])

        def within_windows(on_sections: Floats) -> Floats:
            """Add up values by window. A section that an end cuts counts in proportion."""
            running = np.append(0, on_sections.cumsum())
            before, through = np.interp([start, end], self.station, running)
            return np.asarray(through - before)

        # A difference of running sums can fall just below 0 by rounding.
        held = np.maximum(within_windows(self.totals(on_segments)), 0)
        return np.asarray(
            (held / np.maximum(within_windows(self.metres), _LEAST_WINDOW))[self.section]
        )


def _along_chains(segments: Segments, onward: Continuations) -> tuple[Ints, Ints]:
    """Return the segments in order along each chain, longest chain first; and the chain of each.

    `onward` has the pairs of ends, `first` and `second`, at which a street may go on. An end can be
    in several, and is joined by the one with the best `fit` whose other end is still free.
    """
    streets = segments.streets
    n_edges = streets.network.n_edges
    # A pair's fit is higher the straighter the street goes on, and if it keeps its name.
    best_first = np.argsort(-onward.fit.round(_FIT_DECIMALS), kind="stable")
    pairs = np.column_stack([onward.first, onward.second])[best_first].astype(np.int64)
    entered = np.empty(n_edges, np.int64)
    chain = np.empty(n_edges, np.int64)
    mate = np.full(2 * n_edges, -1)
    is_walked = np.zeros(n_edges, bool)
    _walk_chains(pairs, mate, is_walked, entered, chain)

    # An earlier segment takes in those beside it, so this order keeps the longest chains whole.
    chain_lengths = np.bincount(chain, streets.length[entered // 2])
    longest_first = np.argsort(-chain_lengths[chain], kind="stable")
    entered = entered[longest_first]
    counts = segments.per_edge[entered // 2]
    # Each edge gives its segments in turn: upwards if it was entered at u, and else downwards.
    step_in_edge = np.arange(segments.count) - (counts.cumsum() - counts).repeat(counts)
    direction = np.where(entered % 2 == 0, 1, -1)
    order = segments.at_ends(entered).repeat(counts) + step_in_edge * direction.repeat(counts)
    return order, chain[longest_first].repeat(counts)


@kernel
def _walk_chains(pairs: Ints, mate: Ints, is_walked: Flags, entered: Ints, chain: Ints) -> None:
    """Join each pair of ends that are both still free, and walk the chains that this makes.

    `mate` starts as -1 for each end, and `is_walked` as false for each edge. The walk's step `i`
    enters an edge by the end ``entered[i]``, and belongs to ``chain[i]``.
    """
    for pair in range(len(pairs)):
        first, second = pairs[pair, 0], pairs[pair, 1]
        if mate[first] < 0 and mate[second] < 0:
            mate[first], mate[second] = second, first
    n_steps = 0
    # Chains are begun at their free ends. Whatever the first sweep leaves is a ring.
    for sweep in range(2):
        for start in range(len(mate)):
            if sweep == 0 and mate[start] >= 0:
                continue
            # A chain is labelled by its first step, so the labels differ but are not consecutive.
            end = start
            label = n_steps
            while end >= 0 and not is_walked[end // 2]:
                is_walked[end // 2] = True
                entered[n_steps] = end
                chain[n_steps] = label
                n_steps += 1
                end = mate[end ^ 1]  # from the edge's other end


def _hosts(segments: Segments, classes: Ints, order: Ints, chain: Ints) -> Ints:
    """For each place in `order`, return the place that its segment is folded into, or its own.

    That is the nearest earlier segment of the same street that runs parallel, abreast of it.
    `order` lists the segments along the chains, `chain` has the chain of each place in it, and
    `classes` is each edge's class of road.
    """
    host = np.arange(len(order))
    if segments.tips is None:
        return host
    tips = np.nan_to_num(segments.tips[order])  # each segment's two ends, on a plane in metres
    middle = tips.mean(axis=1)
    heading = continuations.unit_vectors(tips[:, 1] - tips[:, 0])
    metres = segments.metres[order]
    station = metres.cumsum()
    edge = segments.edge[order]
    name = segments.streets.names.number[edge]  # -1 for no name
    widest_median = np.where(name >= 0, _NAMED_MEDIAN, _UNNAMED_MEDIAN)

    # Streets are set apart in a third dimension, so that only a segment's own street is near it.
    # All the unnamed streets of one class count as one, with a negative number.
    street = np.where(name >= 0, name, -1 - classes[edge])
    # Two streets are then at least twice the search's radius apart.
    places = np.column_stack([middle, street * 2 * _NAMED_MEDIAN])
    # An unbalanced tree is quicker to build, and finds the same neighbours.
    tree = spatial.KDTree(places, balanced_tree=False)
    for batch in np.array_split(np.arange(len(order)), len(order) // _BATCH + 1):
        apart, near = tree.query(places[batch], k=_NEIGHBOURS, distance_upper_bound=_NAMED_MEDIAN)
        # A missing neighbour is infinitely far apart. The pairs that are left come nearest first.
        # Only a segment that is earlier in `order` can be a host.
        row, column = np.nonzero((near < batch[:, None]) & (apart <= widest_median[batch, None]))
        own, other = batch[row], near[row, column]
        # A segment must not fold into those that merely come just before it on its own chain.
        is_another_stretch = (chain[own] != chain[other]) | (
            station[own] - station[other] > _TURNED_BACK
        )
        own, other = own[is_another_stretch], other[is_another_stretch]
        # Carriageways may run either way, so signs are dropped. `ahead` is how far apart the
        # middles are along the other's direction.
        cosine = np.abs((heading[own] * heading[other]).sum(axis=1))
        ahead = np.abs(((middle[own] - middle[other]) * heading[other]).sum(axis=1))
        is_beside = (cosine > _PARALLEL) & (ahead <= _ABREAST * metres[other])
        # Each segment's first pair is its nearest.
        folded, nearest = np.unique(own[is_beside], return_index=True)
        host[folded] = other[is_beside][nearest]

    # A third carriageway may have been folded into the second, and that into the first.
    while (host[host] != host).any():
        host = host[host]
    return host
