"""The nearest position on a network.

The search is in the coordinates of `geodesy.to_space`, so there is no projection to distort
lengths, and the poles and the antimeridian are ordinary places. They are metres from the Earth's
centre (`is_round`), or x, y and 0 with no CRS. `spilling` makes arrays within the memory budget.

A *segment* is a straight part of an edge, its *foot* is its nearest position to some place, and its
*slot* is its number in the search tree. A *gap* is a squared distance, and a *shortlist* is the
tree's boxes that hold every segment near some place.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. An
*offset* is how far along its edge a position is, in that unit. In kernels, `vector` reads one row
of an array of positions, and `index` is a cast to the integer type by which arrays are indexed.
"""

import math
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from netclust.building import segment_tree
from netclust.building.segment_tree import SEGMENT, SegmentTree
from netclust.building.segments import dot, foot, ground_length, squared_gap, vector
from netclust.errors import InputError
from netclust.model import checks, geodesy
from netclust.model.network import Network
from netclust.model.points import Placement
from netclust.structures import spilling, threads
from netclust.structures.hilbert import hilbert_keys
from netclust_storage import native
from netclust_storage.compiling import Array, Flags, Floats, Ints, kernel
from netclust_storage.native import index

#: The rows in one piece of work: few enough for its temporary arrays to stay in the cache.
_SLICE = 1 << 15
#: The points that are sorted and snapped together, which bounds the memory for that.
_BATCH = 1 << 20
#: A key along the Hilbert curve has up to 49 bits, so it can be shifted by this many in an int64.
_SPARE_BITS = 14
#: A shortlist's radius has room for `_STRIDES` times the distance to the place this many rows on.
#: Both were chosen by timing, and neither changes a result.
_LOOK_AHEAD = 16
_STRIDES = 2.0
#: In rows: a shortlist is made afresh after so many, in case it was far wider than it need be.
_MOST_SERVED = 64
#: A factor that is more than rounding can change a distance by.
_ROUNDING = 1 + 1e-6


class Snapper(Protocol):
    """Anything that finds the nearest position on some edges of a network."""

    crs: str | None

    @property
    def centre(self) -> Floats:
        """Some place on the network, in its CRS."""

    def snap(self, xy: Floats, crs: str | None) -> Placement:
        """Snap at any distance. Of equally near edges the lowest wins."""


class _Segments(NamedTuple):
    """The straight parts of some edges."""

    vertices: Floats
    #: A `SEGMENT` for each part.
    records: Array
    #: The first vertex of each edge, and one more. It is empty if no edge bends.
    starts: Ints


class SegmentIndex:
    """Finds the nearest position on the edges that points may snap to, or `among` some of them."""

    def __init__(self, network: Network, among: Flags | None = None) -> None:
        """Cut the edges into segments, and pack those into a tree that has neighbours together."""
        self._weight = network.weight
        self.crs = network.crs
        xy, segments, self._starts = _segments(network, among)
        if len(segments) == 0:
            raise InputError(f"No edge of {network.source} is open to snapping.")
        middles = _middles(xy, segments)
        #: Some place on the network, in its CRS. Any will do, so it is the middle of an arbitrary
        #: segment.
        self.centre: Floats = middles[len(middles) // 2].copy()
        # A key is a position along a Hilbert curve, so sorting by it keeps neighbours together.
        keys = spilling.kept(hilbert_keys(middles))
        del middles
        segments = spilling.take(segments, np.argsort(keys))
        del keys
        vertices = in_space(xy, self.crs, frame=self.crs)
        # There is no tree if the end of some segment has no finite position in space.
        if (tree := segment_tree.pack(vertices, segments, is_round=self.crs is not None)) is None:
            raise InputError(
                f"Some coordinates of {network.source} are impossible in its CRS. State the "
                "right one with `network_crs=`."
            )
        self._tree = tree
        #: Each vertex's distance from the start of its edge. It is empty if no edge bends.
        self._along = spilling.zeros(len(vertices) if len(self._starts) else 0, np.float64)
        _measure(vertices, tree.is_round, self._starts, self._along)

    def snap(self, xy: Floats, crs: str | None) -> Placement:
        """Return each point's nearest position. Of equally near edges the lowest number wins."""
        placement = Placement.nowhere(len(xy))
        edge, offset, distance = placement
        # Unless both have a CRS, the points are taken to be in the network's coordinates.
        if crs is None or self.crs is None:
            crs = self.crs
        for start in range(0, len(xy), _BATCH):
            rows = slice(start, start + _BATCH)
            order = _along_curve(xy[rows])
            # These are views, so filling them fills `placement`.
            found = Placement(edge[rows], offset[rows], distance[rows])
            places = in_space(xy[rows], crs, frame=self.crs)
            n_slices = -(-len(order) // _SLICE)  # rounded up
            threads.each(partial(self._snap_rows, places, found), np.array_split(order, n_slices))
        # Turn shares of edges into units of weight. A row with no edge keeps its NaN.
        offset *= self._weight[edge]
        return placement

    def _snap_rows(self, places: Floats, found: Placement, rows: Ints) -> None:
        """Fill `found` for some rows. Threads do this at once, each with a stack of its own."""
        # The rows lie all over the arrays. With them copied together, the search waits less for
        # memory, which saves a fifth of its time on a million rows.
        own = Placement.nowhere(len(rows))
        _snap(
            self._tree,
            self._starts,
            self._along,
            places.take(rows, axis=0),
            segment_tree.new_shortlist(),
            segment_tree.new_stack(),
            own,
        )
        for whole, part in zip(found, own, strict=True):
            whole[rows] = part


def _along_curve(xy: Floats) -> Ints:
    """Return the rows of a batch in an order that keeps neighbours together.

    In this order each point's segment is a good guess for the next, and stays in the cache.
    """
    row_bits = _BATCH - 1  # a mask, as that is a power of two
    # Each row's number replaces the lowest bits of its key, which only part points that are close.
    # Sorting those values takes a third of the time of an `argsort` of the keys. The shift first
    # moves the key up, so that as few of its bits as possible are lost.
    keys = (hilbert_keys(xy) << _SPARE_BITS) & ~row_bits | np.arange(len(xy))
    keys.sort()
    return keys & row_bits


def _segments(network: Network, among: Flags | None) -> _Segments:
    """Cut into segments the edges that points may snap to, keeping only those flagged `among`."""
    is_open = np.ones(network.n_edges, bool) if among is None else among
    edges = np.flatnonzero(is_open if network.snappable is None else is_open & network.snappable)
    # If no edge bends, each is one segment, and the nodes serve as the vertices.
    if network.curves is None and network.xy is not None:
        segments = spilling.zeros(len(edges), SEGMENT)
        segments["edge"] = edges
        segments["start"] = network.u[edges]
        segments["end"] = network.v[edges]
        return _Segments(network.xy, segments, starts=np.zeros(0, np.int64))
    # These are the drawn shapes of all the edges: their vertices, end to end.
    lines = network.lines()
    # Refuse more vertices than a `SEGMENT` can number in 32 bits.
    checks.within_limit("vertices", len(lines.vertices))
    # Kernels take it as a contiguous (C) and writable (W) array.
    starts = np.require(lines.starts, np.int64, ["C", "W"])
    # The segments of the i-th chosen edge are ``bounds[i]:bounds[i + 1]``. Each edge has one vertex
    # more than it has segments.
    bounds = np.concatenate([[0], np.cumsum(np.diff(starts)[edges] - 1)])
    segments = spilling.zeros(bounds[-1], SEGMENT)
    for some in spilling.whole_runs(bounds):  # a slice of the edges at a time, to bound the memory
        own = bounds[some.start : some.stop + 1]
        part = segments[own[0] : own[-1]]
        counts = np.diff(own)
        part["edge"] = np.repeat(edges[some], counts)
        # An edge's segments start at its vertices in turn, all but the last. `positions` gives each
        # ``range(start, start + count)``, end to end.
        part["start"] = spilling.positions(starts[edges[some]], counts)
        part["end"] = part["start"] + 1
    return _Segments(lines.vertices, segments, starts)


def _middles(xy: Floats, segments: Array) -> Floats:
    """Return the middle of each segment."""
    middles = spilling.zeros((len(segments), 2), np.float64)
    for start in range(0, len(segments), _SLICE):
        part = segments[start : start + _SLICE]
        middles[start : start + _SLICE] = (
            xy.take(part["start"], axis=0) + xy.take(part["end"], axis=0)
        ) / 2
    return middles


def in_space(xy: Floats, crs: str | None, frame: str | None) -> Floats:
    """Apply `geodesy.to_space` in slices, which bounds its temporary arrays. Nowhere is NaN.

    `crs` is that of `xy`, and `frame` is that of the network with which they will be compared.
    """
    space = spilling.zeros((len(xy), 3), np.float64)
    for start in range(0, len(xy), _SLICE):
        part = xy[start : start + _SLICE]
        with np.errstate(invalid="ignore"):
            space[start : start + _SLICE] = geodesy.to_space(part, crs, frame)
        # Numbers that cannot be a longitude and a latitude are nowhere.
        if crs == geodesy.LON_LAT:
            space[start : start + _SLICE][geodesy.off_the_globe(part)] = np.nan
    return space


@kernel
def _measure(vertices: Floats, is_round: bool, starts: Ints, along: Floats) -> None:
    """Fill `along` with each vertex's distance from the start of its edge."""
    for edge in range(len(starts) - 1):
        # Let Ctrl-C through. Measuring an edge is far quicker than a search, so this asks less
        # often than `_snap` does.
        if edge % 16384 == 0:
            native.check_signals()
        for at in range(starts[edge] + 1, starts[edge + 1]):
            step = ground_length(vector(vertices, at - 1), vector(vertices, at), is_round)
            along[at] = along[at - 1] + step


@kernel
def _snap(
    tree: SegmentTree,
    starts: Ints,
    along: Floats,
    places: Floats,
    listed: Ints,
    stack: Array,
    found: Placement,
) -> None:
    """Fill `found` for the places that are somewhere, with each offset as a fraction.

    `starts` has each edge's first vertex, and `along` each vertex's distance from that. Both are
    empty if no edge bends. `listed` and `stack` are room for the search.

    The places are in an order that keeps neighbours together, and those within `radius` of a
    `centre` share a shortlist. That halves the time where there are many points to a segment.
    """
    # Each search takes the last one's answer as its first guess. Any segment will do at first.
    slot = index(0)
    # There is no shortlist yet, so it is `stale` from the first row on.
    centre, radius, n_listed, stale = (0.0, 0.0, 0.0), 0.0, index(0), index(0)
    for row in range(len(places)):
        if row % 1024 == 0:  # now and then, let Ctrl-C through
            native.check_signals()
        place = vector(places, row)
        # A place with a NaN or infinite coordinate is nowhere, and its row is left as it is.
        if not np.isfinite(dot(place, place)):
            continue
        gap = segment_tree.segment_gap(tree, slot, place)
        # Whatever is as near to this place as the guess is within this distance of the centre.
        needed = (math.sqrt(squared_gap(place, centre)) + math.sqrt(gap)) * _ROUNDING
        if row >= stale or needed > radius:
            later = vector(places, min(row + _LOOK_AHEAD, len(places) - 1))
            stride = math.sqrt(squared_gap(place, later))  # NaN if that place is nowhere
            centre, stale = place, row + _MOST_SERVED
            radius = math.sqrt(gap) * _ROUNDING + (_STRIDES * stride if stride > 0 else 0.0)
            n_listed = segment_tree.shortlist(tree, centre, radius, listed)
        slot = segment_tree.nearest(tree, place, slot, gap, listed, n_listed, stack)
        segment, (start, end) = tree.segments[slot], segment_tree.ends(tree, slot)
        snapped = foot(start, end, place, tree.is_round)
        before = ground_length(start, snapped, tree.is_round)
        after = ground_length(snapped, end, tree.is_round)
        # If edges bend, add the lengths of the edge before this segment and after it.
        if len(starts):
            before += along[segment.start]
            after += along[starts[segment.edge + 1] - 1] - along[segment.end]
        found.edge[row] = segment.edge
        # The test spares an edge of no length a division by zero.
        found.offset[row] = before / (before + after) if before > 0 else 0.0
        found.snap_distance[row] = ground_length(place, snapped, tree.is_round)
