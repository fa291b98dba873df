"""How far points are moved onto a network, and how far is too far."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from netclust.model import units
from netclust.notes import Level, Note
from netclust_storage.compiling import Floats

#: In metres: the most that the default limit can be.
REACH = 500.0
#: The default limit is this many upper quartiles, and at least the reach over the same number.
_FACTOR = 10
# The exponent and seven more bits of a float: steps of under 1%.
_SHIFT = 45
#: In metres: where the points that lie on the network may end, from a GPS fix to a rough geocode.
_PEAKS = (20, 30, 40, 50)
#: Fewer distances than this have no shape.
_MANY = 50
LACKING = "The network seems to lack the streets of many points"


def least_limit(reach: float) -> float:
    """A move this short is never suspect: 50 m, where there is a CRS."""
    return reach / _FACTOR


def recorded_least_limit(meta: Mapping[str, Any]) -> float:
    """The `least_limit` that points were snapped with. An older store does not say."""
    return float(meta.get("usual_snap") or least_limit(REACH))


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

    def _count_within(self, distance: float) -> int:
        return int(self._counts[: (np.float64(distance).view(np.int64) >> _SHIFT) + 1].sum())

    def peak(self, reach: float) -> float | None:
        """Where the points that lie on the network end, if many others belong to streets it lacks.

        The first make a sharp peak. The others are at any distance, which makes a long flat tail
        with few points between the two. Addresses and shops thin out steadily instead.
        """
        total = int(self._counts.sum())
        for metres in _PEAKS if total >= _MANY else ():
            edge = metres * reach / REACH
            peak, near = self._count_within(edge), self._count_within(2.5 * edge)
            between, tail = near - peak, total - near
            if min(peak, tail) >= 0.1 * total and peak >= 5 * between and tail >= 2 * between:
                return units.rounded_up(edge)
        return None

    def lacking_streets(self, reach: float, unit: str) -> Note | None:
        """A warning, if there is such a `peak`."""
        if (peak := self.peak(reach)) is None:
            return None
        total, least = int(self._counts.sum()), least_limit(reach)
        far = total - self._count_within(least)
        words = (
            f"{LACKING}: {far:,} of the {total:,} placed ({far / total:.0%}) were moved over "
            f"{units.format_distance(least, unit)}, while the rest lie on it. They now count for "
            "streets that they are not on."
        )
        remedy = f"Leave them out with `max_snap={peak:g}`, or use a network with every street."
        return Note("network-lacks-streets", Level.WARNING, words, remedy)

    def limit(self, reach: float) -> float:
        """Points past the edge of an extract lie much further off than those within it."""
        usual = _FACTOR * self.quantile(0.75)
        least = least_limit(reach)
        return min(units.rounded_up(usual), reach) if usual > least else least
