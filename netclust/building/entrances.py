"""The roads that a trip cannot join from beside them: motorways, ramps, bridges and tunnels."""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from netclust.building.snapping import SegmentIndex
from netclust.model import snaps
from netclust.model.network import Network
from netclust.model.points import Placement
from netclust.readers.network.lines import levels
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats, Ints

KINDS = "a motorway, ramp, bridge or tunnel"
_CLASSES = (
    "highway", "fclass", "class", "road class", "mtfcc", "road type", "type", "facility type",
    "link type name", "functional class", "function", "road function", "form of way",
)  # fmt: skip
# S1100 and S1630 are the US Census's limited-access roads and ramps.
_LIMITED = re.compile(
    r"(?i)motorway|freeway|expressway|interstate|autobahn|autoroute|_link\b|slip.?road|"
    r"(\b|_|on|off)ramps?\b|\bS1100\b|\bS1630\b"
)
#: In metres: a point this near a road's centre line, and twice as far from any street, is on it.
_CARRIAGEWAY = 7.0


class Entrances:
    """`among` are the edges that a point may be moved to, and `reach` is 500 m or its like."""

    def __init__(self, network: Network, among: Flags | None, reach: float) -> None:
        self._network, self._width = network, _CARRIAGEWAY * reach / snaps.REACH
        columns = network.columns
        table = Table(
            pd.DataFrame(index=range(network.n_edges)) if columns is None else columns, ""
        )
        has_own = levels.COLUMN in table.frame
        level = np.nan_to_num(table.numbers(levels.COLUMN)) if has_own else levels.of_rows(table)
        self._is_tunnel, self._is_closed = level < 0, (level != 0) | _are_limited(table)
        self._is_open = ~self._is_closed
        for allowed in among, network.snappable:
            self._is_open &= True if allowed is None else allowed

    @cached_property
    def _index(self) -> SegmentIndex:
        return SegmentIndex(self._network, self._is_open)

    def instead(self, xy: Floats, crs: str | None, nearest: Placement) -> tuple[Ints, Placement]:
        """The rows that are merely near such a road, and where they would join a street.

        Nothing tells a crash in a tunnel from a home above it, and a trip starts at the home.
        """
        rows = np.flatnonzero((nearest.edge >= 0) & self._is_closed[nearest.edge.clip(0)])
        if len(rows) == 0 or not self._is_open.any():
            return rows[:0], nearest.take(rows[:0])
        street, gap = self._index.snap(xy[rows], crs), nearest.snap_distance[rows]
        is_on = (gap <= self._width) & (street.snap_distance > 2 * gap)
        is_beside = ~is_on | self._is_tunnel[nearest.edge[rows]]
        return rows[is_beside], street.take(is_beside)


def _are_limited(table: Table) -> Flags:
    found = np.zeros(len(table), bool)
    tests = [(name, _LIMITED) for name in _CLASSES] + [("motorroad", re.compile("yes"))]
    for name, pattern in tests:
        if (column := table.find(name)) is not None:
            codes, texts = pd.factorize(table.frame[column])
            found |= np.array([*(bool(pattern.search(str(text))) for text in texts), False])[codes]
    return found
