"""How far points are moved onto a network, and how far is too far.

The *limit* is the furthest that a point may be moved. By default it follows the data, up to the
*reach*, beyond which no point can plausibly belong to the network.

To *snap* a point is to move it onto the network. A *store* is netclust's own file of a network and
its snapped points. Its `meta` records the limit as "max_snap", the `least_limit` as "usual_snap",
and, only where there is no CRS, the reach as "snap_reach".
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from netclust.model import units
from netclust.notes import Level, Note
from netclust_storage.compiling import Floats

#: In metres: the most that the default limit can be.
REACH = 500.0
#: The default limit is this many upper quartiles, and at least the reach over the same number.
#: It is generous, so that only a point far beyond the usual ones is left out.
_FACTOR = 10
_UPPER_QUARTILE = 0.75
#: A float has 52 bits of fraction. Shifting by this leaves its exponent and the first seven
#: of them, which makes bins under 1% wide.
_SHIFT = 45
#: A float has 63 bits besides its sign, and those that the shift leaves are the number of its bin.
_N_BINS = 1 << (63 - _SHIFT)
#: In metres: where the points that lie on the network may end, from a GPS fix to a rough geocode.
_PEAKS = (20, 30, 40, 50)
#: Fewer distances than this have no shape.
_MANY = 50
#: The valley after a peak ends at this many times the distance at which the peak does.
_VALLEY_END = 2.5
#: The share of the points that both the peak and the tail must hold.
_LEAST_SHARE = 0.1
#: The peak must hold this many times the points of the valley. It has to be sharp, since distances
#: that merely thin out also have more points near zero than further off.
_PEAK_TO_VALLEY = 5
#: The tail must hold this many times the points of the valley. Distances that thin out steadily
#: seldom leave more in the tail than in the valley, so a lower ratio is telling here.
_TAIL_TO_VALLEY = 2


def least_limit(reach: float) -> float:
    """Return the length of a move that is never suspect: 50 m, where there is a CRS."""
    return reach / _FACTOR


def recorded_limit(meta: Mapping[str, Any]) -> float:
    """Return the limit that points were snapped with. It is infinite if there was none."""
    return np.inf if meta["max_snap"] is None else float(meta["max_snap"])


def recorded_reach(meta: Mapping[str, Any]) -> float | None:
    """Return the reach that points were snapped with, or None if the store does not say."""
    if meta.get("snap_reach") is not None:
        return float(meta["snap_reach"])
    # The least limit is the reach over `_FACTOR`, so this undoes `least_limit`.
    return None if meta.get("usual_snap") is None else _FACTOR * float(meta["usual_snap"])


def recorded_least_limit(meta: Mapping[str, Any]) -> float:
    """Return the `least_limit` that points were snapped with. An older store does not say.

    It is then taken to be the usual one in metres.
    """
    return float(meta.get("usual_snap") or least_limit(REACH))


class Snaps:
    """A histogram of snap distances, which neither their order nor their chunks can change.

    The bits of positive floats, read as integers, are in the order of the floats. So the leading
    bits of a distance serve as its bin.
    """

    def __init__(self) -> None:
        self._counts = np.zeros(_N_BINS, np.int64)
        self.count = 0
        self.longest = 0.0

    def add(self, distances: Floats) -> None:
        """Count these distances, which must be finite."""
        # `abs` clears the sign bit, which -0.0 has, and which would make a negative bin.
        counts = np.bincount(np.abs(distances).view(np.int64) >> _SHIFT)
        self._counts[: len(counts)] += counts
        self.count += len(distances)
        self.longest = max(self.longest, float(distances.max(initial=0)))

    def quantile(self, share: float) -> float:
        """Return a quantile, rounded down by under 1%. It is zero if there are no distances."""
        running = np.cumsum(self._counts)
        found_bin = np.int64(np.searchsorted(running, share * running[-1]))
        # Shifting a bin's number back gives the bits of the least float in that bin.
        return float((found_bin << _SHIFT).view(np.float64))

    def _count_within(self, distance: float) -> int:
        """Count the distances up to the end of the bin that holds this one."""
        last_bin = np.float64(distance).view(np.int64) >> _SHIFT
        return int(self._counts[: last_bin + 1].sum())

    def peak(self, reach: float) -> float | None:
        """Return the distance at which the histogram's *peak* ends, or None if it has none.

        The shape shows that the network lacks streets. Points on streets that it has are moved very
        little, which makes a sharp peak near zero. Points on streets that it lacks are moved any
        distance, which makes a long flat *tail*, with a *valley* of few points between the two.
        Addresses and shops, which merely stand back from their streets, thin out steadily instead.

        The possible ends are tried from the shortest. The first that fits is rounded up to two
        digits, since the user is offered it as a limit.
        """
        if self.count < _MANY:
            return None
        for metres in _PEAKS:
            end = metres * reach / REACH  # with no CRS, the reach sets the scale in place of metres
            in_peak = self._count_within(end)
            in_valley = self._count_within(_VALLEY_END * end) - in_peak
            in_tail = self.count - in_peak - in_valley
            if (
                min(in_peak, in_tail) >= _LEAST_SHARE * self.count
                and in_peak >= _PEAK_TO_VALLEY * in_valley
                and in_tail >= _TAIL_TO_VALLEY * in_valley
            ):
                return units.rounded_up(end)
        return None

    def lacking_streets(
        self, reach: float, unit: str, in_words: Callable[[float, str], str]
    ) -> Note | None:
        """Return a warning that the network lacks streets, if the distances have a `peak`.

        `in_words` writes a distance that is in `unit`. The warning counts the points moved
        beyond the `least_limit`, as no shorter move is suspect, but advises the peak as the limit.
        """
        if (peak := self.peak(reach)) is None:
            return None
        least = least_limit(reach)
        far = self.count - self._count_within(least)
        words = (
            f"The network seems to lack the streets of many points: {far:,} of the {self.count:,} "
            f"placed ({far / self.count:.0%}) were moved over "
            f"{in_words(least, unit)}, while the rest lie on it. They now count for "
            "streets that they are not on."
        )
        remedy = f"Leave them out with `max_snap={peak:g}`, or use a network with every street."
        return Note("network-lacks-streets", Level.WARNING, words, remedy)

    def limit(self, reach: float) -> float:
        """Return the default limit.

        Points beyond the area that the network covers lie much further off than those within it. So
        the limit is a multiple of the upper quartile of the distances, rounded up to two digits,
        and kept between the `least_limit` and the `reach`.
        """
        usual = _FACTOR * self.quantile(_UPPER_QUARTILE)
        least = least_limit(reach)
        return min(units.rounded_up(usual), reach) if usual > least else least
