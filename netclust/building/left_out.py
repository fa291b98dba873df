"""Noticing points that lie on ways which the network's type left out."""

from collections import Counter
from functools import cached_property

import numpy as np

from netclust.building.snapping import SegmentIndex
from netclust.model.network import Network
from netclust_storage.compiling import Floats

# In metres. A point lies on a way if it is within half a wide road of it, and the network is
# plainly further off: twice as far, and by this margin.
_ON_THE_WAY, _MARGIN = 10.0, 5.0
# Some points always stand by a private drive or a pavement. That gets only a note, unless this
# share of them is moved this many metres; a point on a road for cars matters ten times as much.
_WORTH_A_WARNING, _FAR = 0.01, 20.0
_KINDS_NAMED = 3


class LeftOut:
    """If it `is_for_trips`, a shop on a footway is no reason to advise a driver to walk."""

    def __init__(self, network: Network, is_for_trips: bool = False) -> None:
        self._network, self._is_for_trips = network, is_for_trips
        self._count = 0
        #: The points that matter, by the network type that takes their way and by its kind.
        self._grave: Counter[tuple[str, str]] = Counter()

    @cached_property
    def _index(self) -> SegmentIndex:
        assert self._network.left_out is not None
        return SegmentIndex(self._network.left_out)

    def add(self, xy: Floats, crs: str | None, distance: Floats) -> None:
        """Count those of the points, each `distance` from the network, that are on such a way."""
        ways, rows = self._network.left_out, np.flatnonzero(distance > _MARGIN)
        if ways is None or ways.columns is None or len(rows) == 0:
            return
        way, _, gap = self._index.snap(xy[rows], crs)
        is_on = (gap <= _ON_THE_WAY) & (distance[rows] > 2 * gap + _MARGIN)
        found = ways.columns.take(way[is_on])
        self._count += len(found)
        is_far = (distance[rows[is_on]] > _FAR) & (not self._is_for_trips)
        found = found[(found["network_type"] == "drive") | is_far]
        self._grave.update(zip(found["network_type"], found["highway"], strict=True))

    def notes(self) -> dict[str, int]:
        note = f"points on ways that `network_type='{self._network.network_type}'` leaves out"
        return {note: self._count} if self._count else {}

    def warning(self, n_points: int) -> str | None:
        stakes: Counter[str] = Counter()
        for (taker, _), count in sorted(self._grave.items()):
            stakes[taker] += count * (10 if taker == "drive" else 1)
        if not stakes or stakes.total() < _WORTH_A_WARNING * n_points:
            return None
        [(remedy, _)] = stakes.most_common(1)
        kinds = sorted((-n, kind) for (taker, kind), n in self._grave.items() if taker == remedy)
        return (
            f"{self._count:,} of {n_points:,} points lie on ways that the network type "
            f"{self._network.network_type} leaves out "
            f"({', '.join(kind for _, kind in kinds[:_KINDS_NAMED])}), so they were moved to other "
            f"ways or not placed. If they belong there, use `network_type='{remedy}'`."
        )
