"""The radius of the widest window, when the user gives none. Lengths are in the weights' unit.

A *window* is a ball of network distance that a scan scores. A null model's `wiring.weight` is the
weight of each edge, and its `rows` have an entry for each point.
"""

import numpy as np

from netclust.errors import ParameterError
from netclust.model import units
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling

# In metres: a junction with its approaches, or a few blocks of one street.
_USUAL_RADIUS = 250.0
# A window reaches along about four streets, so this share of the length of street for each point is
# the radius at which it expects one point.
_SHARE_OF_SPACING = 1 / 4


def from_metres(null_model: NullModel, metres: float) -> float:
    """Convert a length on the ground to about as much of the network's weight, such as time."""
    return null_model.streets.in_weight(metres)


def in_time(null_model: NullModel) -> float:
    """Return the default radius of a scan in space and time.

    It is the usual radius, or the length of street for each point if that is more. A window holds
    few of its streets' points at any one time, so it must be wider than in `along_streets`.
    """
    # The spacing is the length of street for each point.
    spacing = null_model.wiring.weight.sum() / len(null_model.rows)
    radius = max(from_metres(null_model, _USUAL_RADIUS), spacing)
    # Round up to two significant digits. The radius is 0 only if every edge has a weight of 0, and
    # then any positive one will do.
    return units.rounded_up(radius or 1.0)


def along_streets(null_model: NullModel) -> float:
    """Return the default radius of a scan whose points are redrawn along the network.

    It is the usual radius, unless the points are so sparse that a window must be wider to have any
    hope of holding several.
    """
    null = null_model.null
    assert not isinstance(null, RandomLabelling)  # under which the points would stay put
    # `null.edge` lists, with repeats, the edges on which a point may be redrawn.
    length_at_risk = null_model.wiring.weight[np.unique(null.edge)].sum()
    # The spacing is the length of such street for each point in the study area.
    spacing = length_at_risk / np.count_nonzero(null_model.is_inside)
    radius = max(from_metres(null_model, _USUAL_RADIUS), spacing * _SHARE_OF_SPACING)
    if radius == 0:
        raise ParameterError("Every edge has a weight of 0, so there is nothing to scan along.")
    return units.rounded_up(radius)  # to two significant digits
