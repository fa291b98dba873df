"""Finding the edge and the offset at a place on one of the user's lines.

Whatever a point names (a row, an id, an edge's number or its two nodes) is first turned into a
*stretch* of a line. Lines outlast cutting, merging and weighing, so the point keeps its place.

A *line* is a row of the user's network file, and a *share* is a place on it, from 0 at its start to
1 at its end. A *trace* has a *record* for each edge along a line, with the line's shares at that
edge's two ends.

An *offset* is how far along its edge a point is, from the u end and in the unit of the weight.
`ratio` divides, and gives 0 where the divisor is not above 0.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. NONE is
-1, for no edge.
"""

from typing import NamedTuple

import numpy as np

from netclust.errors import InputError
from netclust.model import units
from netclust.model.network import Network
from netclust.model.ruler import ratio
from netclust.model.traces import NONE, Trace
from netclust_storage.compiling import Floats, Ints

#: Two shares of a line that differ by less than this differ only by rounding.
_ROUNDING = 1e-9


class PlacesOnLines(NamedTuple):
    """For each point, the stretch of a line that it is on, and how far along that it is."""

    line: Ints
    #: The line's shares at the two ends of the stretch.
    start: Floats
    end: Floats
    #: The distance of the point from the start, and of the end, in any one unit.
    along: Floats
    size: Floats


class LineLocator:
    """Looks up places on lines in a trace, for a network whose edges have this `weight`."""

    def __init__(self, trace: Trace, weight: Floats) -> None:
        """Sort the records by line and then by their lower share, for a binary search."""
        low = np.minimum(trace.start, trace.end)
        order = np.lexsort((low, trace.line))
        self._trace = trace.select(order)
        self._weight = weight
        # NumPy orders complex numbers by their real parts, and then by their imaginary parts.
        self._keys = self._trace.line + 1j * low[order]

    def locate(self, stretches: PlacesOnLines) -> tuple[Ints, Floats]:
        """Return each point's edge and its offset there. The edge is NONE if it was dropped."""
        fraction = ratio(stretches.along, stretches.size)
        span = stretches.end - stretches.start
        share = stretches.start + fraction * span
        # A point at the very end of its stretch must not slip onto the next part of the line,
        # which may lie elsewhere or be gone.
        inside = stretches.start + fraction.clip(_ROUNDING, 1 - _ROUNDING) * span
        # Take the last record that begins at or before the place. It may be of an earlier line, or
        # end too soon, so `is_there` checks that it covers the place.
        record = np.searchsorted(self._keys, stretches.line + 1j * inside, "right") - 1
        # The record is -1 for a place before the very first, which `is_there` then rejects.
        found = self._trace.select(record.clip(0))
        low = np.minimum(found.start, found.end) - _ROUNDING
        high = np.maximum(found.start, found.end) + _ROUNDING
        is_there = (found.line == stretches.line) & (low <= inside) & (inside <= high)

        weight = self._weight[found.edge]
        found_span = found.end - found.start
        # Measure from the edge's u end. Its span is negative if it runs against the line.
        offset = weight * ratio((share - found.start) * np.sign(found_span), np.abs(found_span))
        # Where the stretch is a whole edge, in either direction, scale `along` directly. Going
        # through shares would round an offset that is already in the unit of the weight.
        scaled = stretches.along * ratio(weight, stretches.size)
        is_same = (found.start == stretches.start) & (found.end == stretches.end)
        is_turned = (found.start == stretches.end) & (found.end == stretches.start)
        offset = np.select([is_same, is_turned], [scaled, weight - scaled], offset)
        # Rounding may have carried an offset just past an end of its edge.
        return np.where(is_there, found.edge, NONE), offset.clip(0, weight)


def edge_metres(network: Network) -> Floats:
    """Return the length of each edge in metres: as its source states it, or else as it is drawn."""
    columns = network.columns
    # The column "length" is taken to be in metres only if there is a CRS. It comes first because
    # the weights may be something else, such as times.
    if network.crs and columns is not None and "length" in columns:
        return np.asarray(columns["length"].to_numpy(np.float64, na_value=np.nan))
    if network.unit == units.METRES:
        return network.weight
    if network.crs and network.xy is not None:
        return network.lines().lengths(network.crs)
    raise InputError(
        f"`offset_unit=` needs the lengths of the edges in a known unit, which {network.source} "
        "does not give. Name its CRS with `network_crs=`, or the unit of its lengths with "
        "`weight_unit=`. If the offsets are in the unit of its weights, give "
        "`offset_unit='weight'`."
    )
