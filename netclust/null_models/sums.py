"""Totals by group."""

import numpy as np

from netclust_storage.compiling import Array, Floats, Ints


def sums(groups: Ints, values: Array, count: int = 0) -> Floats:
    """For each group, of at least `count`. An item of group -1 is in none."""
    return np.asarray(np.bincount(groups + 1, values, count + 1)[1:], np.float64)
