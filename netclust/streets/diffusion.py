"""Smoothing values along the segments, as heat spreads along wires.

The heat equation is taken forward in a few implicit steps, by finite volumes with a cell for each
segment. Each step solves one sparse system, whose factors are kept, so smoothing many different
totals costs little more than one. On a long street the result has the standard deviation that was
asked for, and on any network it keeps the total.

A *segment* is one of the equal parts into which an edge is cut. A *corner* is a node, or several
that edges of no weight join. An *end* is ``2 * edge`` at an edge's u node, and one more at its v.

`streets.ends` lists the ends of the edges that have a length, `streets.corners.ravel()` gives the
corner of each end, and `segments.at_ends` the segment there.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from netclust.streets.continuations import Continuations
from netclust.streets.segments import Segments
from netclust_storage.compiling import Floats

# One step would give a kernel with a sharp peak. Two round it off, and more gain little.
_STEPS = 2
# In metres: a sliver counts as this long, so that it does not make the equations stiff.
_LEAST_CELL = 0.01
# In metres: the size of a corner's cell, which passes heat on and holds none.
_CORNER_CELL = 1e-12


class Diffusion:
    """A smoother of one width. Call it with totals by segment, to get rates per metre.

    `deviation` is its standard deviation in metres. Given the `onward` pairs of ends, heat follows
    each street and enters no side street. Otherwise it turns every corner.
    """

    def __init__(
        self, segments: Segments, deviation: float, onward: Continuations | None = None
    ) -> None:
        streets = segments.streets
        self._n_segments = segments.count
        # The cells are the segments and then, if heat turns corners, the corners. Heat passes
        # between the cells first[i] and second[i]. Onward pairs join two ends of one street.
        self._cell_sizes = np.maximum(segments.metres, _LEAST_CELL)
        if onward is None:
            self._cell_sizes = np.append(self._cell_sizes, np.full(streets.n_corners, _CORNER_CELL))
            first = segments.at_ends(streets.ends)
            second = segments.count + streets.corners.ravel()[streets.ends]
        else:
            first = segments.at_ends(onward.first)
            second = segments.at_ends(onward.second)
        # Heat also passes from each segment to the next on its edge, which has the next number.
        followed_on_edge = np.flatnonzero(np.diff(segments.edge) == 0)
        first = np.append(followed_on_edge, first)
        second = np.append(followed_on_edge + 1, second)

        # Diffusing for a time t adds 2 * t to the variance, so each step lasts deviation**2 / (2 *
        # _STEPS). In it, a link passes that time over its length, for each unit of difference in
        # rate.
        between_middles = (self._cell_sizes[first] + self._cell_sizes[second]) / 2
        conductance = deviation**2 / (2 * _STEPS) / between_middles
        n_cells = len(self._cell_sizes)
        links = sparse.coo_array((conductance, (first, second)), (n_cells, n_cells))
        links = links + links.T
        # An implicit step solves: size * new rate + outflow at the new rates = the heat before.
        system = sparse.diags_array(self._cell_sizes + links.sum(axis=1)) - links
        # The system is diagonally dominant, so it needs no pivots. Its factors are so sparse that
        # SuperLU's supernodes would only slow it down.
        # A threshold of 0 turns pivoting off, and sizes of 1 turn supernodes off. `permc_spec`
        # orders the columns to keep the factors sparse, and has no effect on the answer.
        self._factors = linalg.splu(
            system.tocsc(),
            permc_spec="MMD_AT_PLUS_A" if onward is None else "COLAMD",
            diag_pivot_thresh=0,
            options={"PanelSize": 1, "Relax": 1},
        )

    def __call__(self, totals: Floats) -> Floats:
        """Smooth a total for each segment, and return each segment's rate per metre."""
        heat = np.zeros(len(self._cell_sizes))
        heat[: self._n_segments] = totals
        for _ in range(_STEPS):
            rates = self._factors.solve(heat)
            heat = rates * self._cell_sizes
        # The corners' cells are dropped. Only rounding could make a rate negative.
        return np.asarray(np.maximum(rates[: self._n_segments], 0))
