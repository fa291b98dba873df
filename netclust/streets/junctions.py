"""Junctions as people know them: the corners of one large crossing are one junction.

A crossing of two divided roads is four corners in the network, and a roundabout is a ring of them.

A *corner* is a node, or several that edges of no weight join. `Streets.is_junction` flags each
corner at which three or more edges end, and `Streets.metre` is a metre in the unit of the streets'
lengths.

An *end* is ``2 * edge`` at an edge's u node, and one more at its v. `Streets.ends` lists those of
the edges that have a length. `Streets.corners` has each edge's two corners, and so gives the corner
of each end when it is raveled.
"""

import numpy as np
import pandas as pd

from netclust.streets.ground import Streets
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

# In metres along the street: corners this close are one crossing.
_ONE_CROSSING = 40.0
# In metres: corners of the same two streets are one crossing from further, as across a wide median.
_SAME_STREETS = 100.0
# In metres: a crossing with more street inside it is a district of small blocks, and is split up.
_MOST_INSIDE = 500.0
# To split one, the distance that joins its corners is multiplied by this until it falls apart.
_SHRINKING = 0.75


class Junctions:
    """The junctions of a network, numbered from 0.

    Attributes
    ----------
    count : int
    of_corner : int array
        The junction that each corner is part of, or -1 for a dead end or a mere bend.
    sizes : int array
        How many corners each junction has.
    """

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        corners = np.flatnonzero(streets.is_junction)
        crossings, numbers = np.unique(_crossings(streets)[corners], return_inverse=True)
        self.count = len(crossings)
        self.of_corner: Ints = np.full(streets.n_corners, -1)
        self.of_corner[corners] = numbers
        self.sizes: Ints = np.bincount(numbers)

    def central_ends(self) -> Ints:
        """Return, for each junction, an end of an edge at the corner that is nearest its middle.

        End ``2 * edge`` is at the edge's u node, and the next at its v. The network must have
        coordinates.
        """
        streets = self.streets
        corners, first = np.unique(streets.corners.ravel()[streets.ends], return_index=True)
        is_junction = streets.is_junction[corners]
        ends = streets.ends[first][is_junction]
        junction = self.of_corner[corners[is_junction]]
        # A share of 0 is an edge's u end and 1 its v end. The positions are on a plane in metres.
        xy = pd.DataFrame(
            streets.flat_positions(edge=ends // 2, share=(ends % 2).astype(np.float64))
        )
        off_centre = ((xy - xy.groupby(junction).transform("mean")) ** 2).sum(axis=1)
        return np.asarray(ends[off_centre.groupby(junction).idxmin().to_numpy(np.int64)])


def _crossings(streets: Streets) -> Ints:
    """Number the corners, so that those of one crossing share a number."""
    # Each edge lies on the way between the junctions that are nearest to its two ends.
    # A corner's gap is its distance along the streets to that junction.
    gap, nearest = streets.nearest_junctions(_SAME_STREETS * streets.metre)
    first, second = nearest[streets.corners].T
    apart: Floats = (gap[streets.corners].sum(axis=1) + streets.length) / streets.metre
    limit = np.where(_have_the_same_streets(streets, first, second), _SAME_STREETS, _ONE_CROSSING)
    # An edge is inside a crossing if it joins two different junction corners that are close.
    is_inside = (first != second) & (apart < limit)

    # Corners that such edges link are one crossing. Each round, any crossing with too many metres
    # of these links keeps only its shorter ones, until none is too large.
    shrunk_limit = _SAME_STREETS
    while True:
        crossing = groups.linked(first[is_inside], second[is_inside], streets.n_corners)
        is_too_large = np.bincount(crossing[first], apart * is_inside) > _MOST_INSIDE
        if not is_too_large.any():
            return crossing
        shrunk_limit *= _SHRINKING
        is_inside &= ~is_too_large[crossing[first]] | (apart < shrunk_limit)


def _have_the_same_streets(streets: Streets, first: Ints, second: Ints) -> Flags:
    """Tell, for pairs of corners, whether the same two named streets meet at both."""
    arms = pd.DataFrame(
        {
            "corner": streets.corners.ravel()[streets.ends],
            "name": streets.names.number[streets.ends // 2],
        }
    )
    # Names are numbers, with -1 for none. A corner's lowest and highest stand for its two streets,
    # and any third is ignored. A corner with no name gets NaN, which equals nothing.
    names = arms[arms["name"] >= 0].groupby("corner")["name"].agg(["min", "max"])
    one, other = names.reindex(range(streets.n_corners)).to_numpy().T
    has_two = one[first] < other[first]
    return np.asarray(has_two & (one[first] == one[second]) & (other[first] == other[second]))
