"""Untreated places of the same kind and size as a scheme, from which its controls are chosen.

A *scheme* is a treated place, and its *footprint* is the street that it covers. A junction's
candidates are the other junctions. A stretch's are windows of the same length along every street,
which are whole *blocks*, from junction to junction, if it is. An area's are squares of the same
size all over the map. Candidates may overlap one another.

A *site* is where an event counts: a short *segment* of an edge, or a junction's *corner*. The
segments are numbered first, and the streets that meet at a corner are its *arms*. A *route* is a
street as one line, and is a row of *sections*: each is a segment, its *spine*, with any carriageway
beside it. A set of places is a sparse matrix, with a row for each and a 1 for each of its sites.

Sections are numbered along the routes. `routes.bounds` has each route's first section and then
their count, and `routes.station` has the metres at which each section begins. A *run* or window is
the sections from `first` up to `stop`. A footprint's `cover` is the share of each of its sites that
it has. `sites.arm_segments` has each arm's segment, and `sites.arm_owners` its corner.
"""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse

from netclust.forecast.layout import Layout
from netclust.tasks.before_after.footprints import SchemeFootprint, SchemeKind
from netclust_storage.compiling import Flags, Floats, Ints

# Sizes are rounded to so many steps for each doubling, so that like schemes share their candidates.
_STEPS_PER_DOUBLING = 2
# In metres: the shortest window, which is one segment, and the side of the smallest square.
_LEAST_SIZE = {SchemeKind.STRETCH: 25.0, SchemeKind.AREA: 100.0}
# The squares are laid out this many times in each direction, each time shifted by a part of a side.
_SHIFTS = 2
# As a share of a length: a line that was drawn by hand may miss the rest.
_NEARLY_ALL = 0.8
# A run of whole blocks may be longer or shorter than the length that is wanted by this factor.
_LENGTH_FACTOR = 2


class Candidates:
    """Makes the sets of untreated places, each only once.

    `is_untreated` flags the sites that no scheme covers or is near. `junction_of_sites` returns the
    junction in whose reach each site lies, or -1.
    """

    def __init__(
        self, layout: Layout, is_untreated: Flags, junction_of_sites: Callable[[], Ints]
    ) -> None:
        self._layout = layout
        self._is_untreated = is_untreated
        self._junction_of_sites = junction_of_sites
        self._made: dict[tuple[object, int], sparse.csr_array] = {}

    def like(self, footprint: SchemeFootprint) -> Iterator[sparse.csr_array]:
        """Yield the places that are like a footprint: first of its own size, then ever smaller.

        The smaller ones are for a scheme so large that the network has too few like it.
        """
        if footprint.kind == SchemeKind.JUNCTION:
            yield self._junctions
            return
        least = _LEAST_SIZE[footprint.kind]
        doublings = np.log2(max(self._size(footprint), least) / least)
        makers: list[Callable[[float], sparse.csr_array]] = [self._squares]
        if footprint.kind == SchemeKind.STRETCH:
            makers = [self._windows]
            # A forecast leans on each block's total, so it errs differently on whole blocks and on
            # parts of them.
            if self._is_whole_blocks(footprint):
                makers.insert(0, self._runs_of_blocks)
        # Step 0 is the least size, and the first step is the one nearest to the footprint's size.
        for step in range(round(doublings * _STEPS_PER_DOUBLING), -1, -1):
            for make in makers:
                if (make, step) not in self._made:
                    self._made[make, step] = make(least * 2 ** (step / _STEPS_PER_DOUBLING))
                yield self._made[make, step]

    def _is_whole_blocks(self, footprint: SchemeFootprint) -> bool:
        """Tell whether a footprint has nearly all of the blocks that it mostly lies on."""
        segments, block = self._layout.segments, self._layout.block
        is_segment = footprint.sites < segments.count
        own = footprint.sites[is_segment]
        # By block: the metres that the footprint covers, and all its metres.
        covered = np.bincount(block[own], segments.metres[own] * footprint.cover[is_segment])
        whole = np.bincount(block, segments.metres)[: len(covered)]
        return bool(covered[covered >= _NEARLY_ALL * whole].sum() >= _NEARLY_ALL * covered.sum())

    def _size(self, footprint: SchemeFootprint) -> float:
        """Return, in metres, a stretch's length or the side of a square as large as an area."""
        layout = self._layout
        is_covered = (footprint.sites < layout.segments.count) & (footprint.cover > 0)
        segments = footprint.sites[is_covered]
        if footprint.kind == SchemeKind.STRETCH:
            # A section counts once, by whichever of its carriageways is most covered.
            cover = np.zeros(len(layout.routes.spine))
            np.maximum.at(cover, layout.routes.section[segments], footprint.cover[is_covered])
            return float(layout.segments.metres[layout.routes.spine] @ cover)
        # An area is measured by the smallest squares that its streets enter, whatever its shape.
        side = _LEAST_SIZE[SchemeKind.AREA]
        xy = self._places[footprint.sites]
        n_squares = len(np.unique((xy - xy.min(axis=0)) // side, axis=0))
        # On average its outline cuts the outer squares in half, which adds one to each side.
        return float(side * max(np.sqrt(n_squares) - 1, 1))

    @cached_property
    def _junctions(self) -> sparse.csr_array:
        """Every junction whose whole reach is untreated."""
        junction = self._junction_of_sites()
        sites = np.flatnonzero(junction >= 0)
        return self._wholly_untreated(self._as_matrix(junction[sites], sites))

    def _windows(self, metres: float) -> sparse.csr_array:
        """Return the untreated windows of about this length, wherever they begin."""
        return self._runs_of_sections(*self._layout.routes.windows(metres))

    def _runs_of_blocks(self, metres: float) -> sparse.csr_array:
        """Return, for each block, the untreated run of blocks from it that is about this long."""
        routes = self._layout.routes
        begins_block = np.diff(self._layout.block[routes.spine], prepend=-1) != 0
        boundaries = np.union1d(np.flatnonzero(begins_block), routes.bounds)  # as sections
        first = boundaries[:-1]
        stations = routes.station[boundaries]
        # A run stops at the boundary that is nearest to its goal, after at least one block.
        halfway = (stations[1:] + stations[:-1]) / 2
        nearest = np.searchsorted(halfway, stations[:-1] + metres)
        stop = boundaries[np.maximum(nearest, np.arange(len(first)) + 1)]
        stop = np.minimum(stop, routes.bounds[routes.route[first] + 1])  # the end of its route
        length = routes.station[stop] - routes.station[first]
        fits = (length * _LENGTH_FACTOR >= metres) & (length <= metres * _LENGTH_FACTOR)
        return self._runs_of_sections(first[fits], stop[fits])

    def _runs_of_sections(self, first: Ints, stop: Ints) -> sparse.csr_array:
        """Return those of some runs that are untreated, each with the junctions on its way."""
        n_sections = stop - first
        row_starts = np.append(0, n_sections.cumsum())
        # Each window's sections count up from its first.
        sections = np.arange(row_starts[-1]) + np.repeat(first - row_starts[:-1], n_sections)
        shape = len(first), len(self._layout.routes.route)
        of_sections = sparse.csr_array((np.ones(len(sections)), sections, row_starts), shape)
        # A corner is reached from the sections on both of its sides, but counts once.
        return self._wholly_untreated((of_sections @ self._sites_of_sections).sign())

    @cached_property
    def _sites_of_sections(self) -> sparse.csr_array:
        """Each section as a place: its segments, and the corners that they lead to."""
        sites, section = self._layout.sites, self._layout.routes.section
        n_segments = self._layout.segments.count
        return self._as_matrix(
            np.append(section, section[sites.arm_segments]),
            np.append(np.arange(n_segments), n_segments + sites.arm_owners),
        )

    def _squares(self, side: float) -> sparse.csr_array:
        """Return the untreated streets of each square with a side of so many metres."""
        sites = np.flatnonzero(self._is_untreated)
        # The grid starts from the streets' own corner, so that it is the same in any CRS.
        xy = (self._places[sites] - self._places.min(axis=0)) / side
        grids = []
        for shift in product(np.arange(_SHIFTS) / _SHIFTS, repeat=2):
            column, row = (xy + shift).astype(np.int64).T
            # Column and row make one key, and the squares that have any site are numbered from 0.
            _, square = np.unique(column * (row.max(initial=0) + 1) + row, return_inverse=True)
            grids.append(self._as_matrix(square, sites))
        return sparse.vstack(grids, format="csr")

    @cached_property
    def _places(self) -> Floats:
        """Where each site is, on a plane in metres. A corner is put at the mean of its arms."""
        tips = self._layout.segments.tips
        assert tips is not None
        middles = np.nan_to_num(tips).mean(axis=1)
        return np.column_stack([self._layout.sites.gather(axis) for axis in middles.T])

    def _as_matrix(self, place: Ints, site: Ints) -> sparse.csr_array:
        """Return the set of places in which ``place[i]`` has ``site[i]``."""
        shape = int(place.max(initial=-1)) + 1, self._layout.sites.count
        return sparse.csr_array((np.ones(len(site)), (place, site)), shape)

    def _wholly_untreated(self, places: sparse.csr_array) -> sparse.csr_array:
        """Drop the places that have any site which is treated, or is near a scheme."""
        n_treated = places @ (~self._is_untreated).astype(np.float64)
        return places[np.flatnonzero(n_treated == 0)]
