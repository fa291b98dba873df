"""How far points are moved onto a network, and how far is too far."""

import numpy as np

from netclust.model import units
from netclust_storage.compiling import Floats

#: In metres: the most that the default limit can be.
REACH = 500.0
#: The default limit is this many upper quartiles, and at least the reach over the same number.
_FACTOR = 10
# The exponent and seven more bits of a float: steps of under 1%.
_SHIFT = 45


def least_limit(reach: float) -> float:
    """A move this short is never suspect: 50 m, where there is a CRS."""
    return reach / _FACTOR


class Snaps:
    """A histogram of snap distances, which neither their order nor their chunks can change."""

    def __init__(self) -> None:
        self._counts = np.zeros(1 << (63 - _SHIFT), np.int64)
        self.longest = 0.0

    def add(self, distances: Floats) -> None:
        counts = np.bincount(np.abs(distances).view(np.int64) >> _SHIFT)
        self._counts[: len(counts)] += counts
        self.longest = max(self.longest, float(distances.max(initial=0)))

    def quantile(self, share: float) -> float:
        """Rounded down by under 1%. Zero if there are no distances."""
        running = np.cumsum(self._counts)
        step = np.int64(np.searchsorted(running, share * running[-1]))
        return float((step << _SHIFT).view(np.float64))

    def limit(self, reach: float) -> float:
        """Points past the edge of an extract lie much further off than those within it."""
        usual = _FACTOR * self.quantile(0.75)
        least = least_limit(reach)
        return min(units.rounded_up(usual), reach) if usual > least else least
