"""The widest window, when the user gives none."""

import numpy as np

from netclust.errors import ParameterError
from netclust.model import units
from netclust.null_models.null_model import NullModel
from netclust.null_models.random_labelling import RandomLabelling

# In metres: a junction with its approaches, or a few blocks of one street.
_USUAL = 250.0


def in_time(chance: NullModel) -> float:
    """A window holds few of its streets' points at any one time, so it must be wider still."""
    spacing = chance.wiring.weight.sum() / len(chance.rows)
    return units.rounded_up(max(chance.streets.in_weight(_USUAL), spacing) or 1.0)


def along_streets(chance: NullModel) -> float:
    """Where points are sparse, a window must be wider to have any hope of holding several."""
    null, weight = chance.null, chance.wiring.weight
    assert not isinstance(null, RandomLabelling)
    spacing = weight[np.unique(null.edge)].sum() / np.count_nonzero(chance.is_inside)
    if (radius := max(chance.streets.in_weight(_USUAL), spacing / 4)) == 0:
        raise ParameterError("Every edge has a weight of 0, so there is nothing to scan along.")
    return units.rounded_up(radius)
