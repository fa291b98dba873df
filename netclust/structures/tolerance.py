"""The one rule for when two distances, or two weights, are equal.

A distance is a difference of offsets or coordinates, so its error follows their size and not its
own. Projected coordinates reach 2e7 m, where floats are 4e-9 m apart: that is 4e-8 of a decimetre.
The tolerance is the least round figure that covers this, and is 0.05 mm in a kilometre.

Being relative, it is the same in every unit of length, and it leaves zero and infinity as they are.
A limit is moved once, before a kernel is called, so the kernels compare plainly.
"""

from netclust_storage.compiling import Floats, kernel

RELATIVE = 5e-8
#: For kernels: `high` equals `low`, or is less, if ``high <= low * FACTOR``.
FACTOR = 1 + RELATIVE


def widened(limit: float) -> float:
    """The greatest value that is within `limit`."""
    return float(limit) * FACTOR


def narrowed(least: float) -> float:
    """The smallest value that reaches `least`."""
    return float(least) / FACTOR


@kernel
def level(ascending: Floats) -> bool:
    """Give each run of equal values its first, in place. Say whether any changed.

    A run is measured from its first value, so that small steps cannot add up to a long one.
    """
    has_changed = False
    for slot in range(1, len(ascending)):
        if ascending[slot - 1] < ascending[slot] <= ascending[slot - 1] * FACTOR:
            ascending[slot], has_changed = ascending[slot - 1], True
    return has_changed
