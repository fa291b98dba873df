"""Where a street goes on: the one rule for "straight on", and the blocks between junctions.

Ends are numbered as in `ground`: ``2 * edge`` at the edge's u node, and one more at its v.

A *corner* is a node, or several that edges of no weight join, and its *arms* are the ends of the
edges that meet there. A *junction* is a corner of three or more arms, and a *block* is the chain of
edges from one junction or dead end to the next. `Streets.ruler` is None if the network has no
coordinates.

`Streets.ends` lists the ends of the edges that have a length, `corners.ravel()` gives the corner of
each end, and `arms` counts each corner's. `Streets.metre` is a metre in the unit of its `length`. A
*share* is a position along an edge, from 0 at u to 1 at v.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from netclust.streets.ground import Streets
from netclust.structures import groups
from netclust_storage.compiling import Floats, Ints

# The cosine of the sharpest turn (32°) that is straight on, whatever the streets are called.
_STRAIGHT = 0.85
# The same (73°) for two arms of one name. They may be a bend, but not the two sides of a fork.
_BEND = 0.3
# The same (120°) where no third arm has that name, so that the street plainly turns the corner.
_CORNER = -0.5
# In arms: no street goes straight through a larger hub, and its pairs would be too many.
_MOST_ARMS = 12
# In metres: an arm's heading is taken over this much of it, so that a kink at the node is ignored.
_SIGHT = 25.0
# A shorter step is divided by this length and not by its own, which may be zero.
_LEAST_STEP = 1e-9


class Continuations(NamedTuple):
    """The pairs of ends at which a street goes on from one edge into another."""

    first: Ints
    second: Ints
    #: How good each pair is: the cosine of its turn, plus 1 if the street keeps its name.
    fit: Floats


def find(streets: Streets) -> Continuations:
    """Pair the arms that a driver would call one street.

    They are the only two arms of their corner, or run straight on, or keep their name round a
    bend. With no coordinates, only the count of arms and the names can tell.
    """
    first, second = _pairs_of_arms(streets)
    corner = streets.corners.ravel()
    name = np.repeat(streets.names.number, 2)  # by end, and -1 for no name
    heading = headings(streets)
    # Both headings point away from the corner, so they are opposite where a street runs straight.
    # Negating makes that 1, and a U-turn -1.
    cosine = -(heading[first] * heading[second]).sum(axis=1)

    keeps_name = (name[first] == name[second]) & (name[first] >= 0)
    named_arms = pd.DataFrame({"corner": corner[first], "name": name[first]})[keeps_name]
    # A pair is the only one if no third arm of its corner has the same name.
    is_only_pair = np.zeros(len(first), bool)
    is_only_pair[keeps_name] = ~named_arms.duplicated(keep=False)

    goes_on = (streets.arms[corner[first]] == 2) | (cosine > _STRAIGHT)
    goes_on |= keeps_name & ((cosine > _BEND) | (streets.ruler is None))
    goes_on |= is_only_pair & (cosine > _CORNER)
    return Continuations(first[goes_on], second[goes_on], (cosine + keeps_name)[goes_on])


def blocks(streets: Streets) -> Ints:
    """Number each edge's block, so that it does not matter where the user's lines were split."""
    corner = streets.corners.ravel()
    # A block goes on through each corner of exactly two arms. Sorting those ends by corner puts the
    # two side by side, and edges that such pairs link get one number.
    midway = streets.ends[streets.arms[corner[streets.ends]] == 2]
    pairs = midway[np.argsort(corner[midway], kind="stable")].reshape(-1, 2)
    return groups.linked(pairs[:, 0] // 2, pairs[:, 1] // 2, streets.network.n_edges)


def headings(streets: Streets) -> Floats:
    """Return a unit vector for each end, pointing from its corner into its edge.

    It is zero for an edge of no length, and for every edge of a network with no coordinates.
    """
    heading = np.zeros((2 * streets.network.n_edges, 2))
    if streets.ruler is None:
        return heading
    # The remainder is 0 at u and 1 at v, which is also that end's share of its edge.
    edge, share_at_corner = np.divmod(streets.ends, 2)
    sighted_share = np.minimum(_SIGHT * streets.metre / streets.length[edge], 1)
    inward = np.where(share_at_corner == 0, sighted_share, 1 - sighted_share)
    # These positions are on a plane in metres, so that angles are true.
    corner_xy = streets.flat_positions(edge, share_at_corner * 1.0)
    step = streets.flat_positions(edge, inward) - corner_xy
    heading[streets.ends] = unit_vectors(step)
    return heading


def unit_vectors(steps: Floats) -> Floats:
    """Scale each row of x and y to a length of 1. A row of no length becomes zeros."""
    lengths = np.maximum(np.hypot(steps[:, 0], steps[:, 1]), _LEAST_STEP)
    return np.asarray(np.nan_to_num(steps / lengths[:, None]))


def _pairs_of_arms(streets: Streets) -> tuple[Ints, Ints]:
    """List every two ends that meet at a corner, the lower first."""
    arms = pd.DataFrame({"corner": streets.corners.ravel()[streets.ends], "end": streets.ends})
    arms = arms[streets.arms[arms["corner"]] <= _MOST_ARMS]
    pairs = arms.merge(arms, on="corner", suffixes=("_first", "_second"))
    pairs = pairs[pairs["end_first"] < pairs["end_second"]]
    return pairs["end_first"].to_numpy(), pairs["end_second"].to_numpy()
