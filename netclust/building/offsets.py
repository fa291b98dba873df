"""Checks of the offsets that points give: that they lie on their edges, and are in their unit.

An *offset* is how far along an edge a point is. `checks.first` gives the index of the first true
flag, or None.

An edge's *weight* is its cost, which may be its length, its travel time or anything else. Offsets
are in the unit of the weights, unless the user states another or gives them as *fractions* of their
edges, from 0 to 1.
"""

import re
from collections.abc import Callable

import numpy as np

from netclust.errors import InputError
from netclust.model import checks, units
from netclust.model.network import Network
from netclust.model.points import EdgeReferences
from netclust_storage.compiling import Floats

#: How far past an end an offset may be, as a share of 1 + the size of its edge. Published networks
#: give their weights to six decimals, and the 1 allows for that on a short edge.
_SLACK = 1e-6
#: An offset may be further past, up to this share of its edge's size, if it is exactly the end
#: rounded. That is strong evidence, so it earns more room.
_ROUNDED_UP = 0.01
#: In decimal places: the end may have been rounded to any number of them up to this. Rounding to
#: six or more is within `_SLACK` anyway.
_MOST_DECIMALS = 5
#: Kilometres read as metres reach a thousandth of the way along their lines, and miles less. This
#: is twice that, to leave a margin.
_TINY = 0.002
#: So few offsets may all be near the starts of their lines by chance.
_TOO_FEW = 4
#: Names of columns that speak of a unit other than metres or seconds.
_OTHER_UNIT = re.compile(r"mile|kilomet|km ?post|\b(mp|mi|km|kp|pk|ft|feet|foot|yd|yards?)\b")


def clamped(
    along: Floats,
    low: Floats,
    high: Floats,
    where: Callable[[int], str],
    *,
    is_fraction: bool = False,
    unit: str | None = None,
) -> tuple[Floats, int]:
    """Move onto its edge each value that is past an end by rounding, and refuse any further off.

    Return the values, and how many were moved. `unit` is the one that the user stated, if any.
    `low` and `high` are the ends of each value's edge, and `where` names a row for a message.
    """
    outside = np.flatnonzero((along < low) | (along > high))
    value = along[outside]
    end = np.clip(value, low[outside], high[outside])
    size = (high - low)[outside]
    # A value is past its end by rounding if it is so by a hair, or if it is close and is exactly
    # that end written with fewer decimals.
    is_rounding = np.abs(value - end) <= _SLACK * (1 + size)
    is_close = np.abs(value - end) <= _ROUNDED_UP * size
    for decimals in range(_MOST_DECIMALS + 1):
        is_rounding |= is_close & (value == np.round(end, decimals))
    if (at := checks.first(~is_rounding)) is not None:
        row = int(outside[at])
        if is_fraction:
            remedy = "Give a distance along the edge as `offset=`."
        elif unit is None:
            remedy = (
                "Offsets are in the unit of the weights unless `offset_unit=` names another; give "
                "a share of the edge as `fraction=`."
            )
        else:
            remedy = f"Check that the offsets are in {unit}, as `offset_unit=` says."
        raise InputError(
            f"{where(row)} has the {'fraction' if is_fraction else 'offset'} {value[at]:.10g}, but "
            f"its edge runs from {low[row]:.10g} to {high[row]:.10g}. {remedy}"
        )
    # Adding zero clears the sign of a negative zero.
    return np.clip(along, low, high) + 0.0, len(outside)


def check_unit(references: EdgeReferences, size: Floats, network: Network) -> None:
    """Refuse offsets with no stated unit that are plainly not in that of the weights.

    The offsets are `references.along`, and each is along an edge or a route that weighs `size`.
    """
    if references.is_fraction or references.unit is not None:
        return
    along = references.along
    # Spell the column's name as lower-case words, so that KmPost and km_post are both "km post".
    words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", references.column)).lower()
    # If the weights' unit is unknown, it may be the very one that the name speaks of.
    if network.unit != units.UNKNOWN and _OTHER_UNIT.search(words):
        sign = "its name speaks of another unit"
    elif np.count_nonzero(along > 0) > _TOO_FEW and (along <= _TINY * size).all():
        sign = f"every point would lie in the first {_TINY:.1%} of its line"
    else:
        return
    raise InputError(
        f"The offsets in column {references.column!r} would be read in "
        f"{units.unit_name(network.unit)}, like the weights of {network.source}, but {sign}. Say "
        "what they are in with `offset_unit=`: mi, km, ft, yd or m, or weight for that same unit."
    )
