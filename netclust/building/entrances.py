"""The roads that a trip cannot join from beside them: motorways, ramps, bridges and tunnels.

Such a road is *closed* here, and any other is a *street*. A home beside a closed road is moved to
the nearest street, while a crash on its carriageway stays there.

To *snap* a point is to find its nearest position on some edges. The network's *reach* is the
furthest that a point can plausibly be from it.

The `targets` describe the network's edges: `snappable` flags those that points may be put on at
all, or is None for every one, and `index` makes what snaps to some of them. A `Placement` has each
point's edge, its offset along that, and how far it was moved.
"""

import re
from functools import cached_property

import numpy as np
import pandas as pd

from netclust.building.snapping import Snapper
from netclust.building.targets import SnapTargets
from netclust.model import snaps
from netclust.model.points import Placement
from netclust.readers.network.lines import levels
from netclust.readers.tabular.tables import Table
from netclust.streets import classes
from netclust_storage.compiling import Flags, Floats, Ints

#: What messages call a closed road.
KINDS = "a motorway, ramp, bridge or tunnel"
#: The classes of road with limited access. S1100 and S1630 are the US Census's codes for them.
_LIMITED = re.compile(
    r"(?i)motorway|freeway|expressway|interstate|autobahn|autoroute|_link\b|slip.?road|"
    r"(\b|_|on|off)ramps?\b|\bS1100\b|\bS1630\b"
)
#: In metres, and about the width of two lanes. A point this near a road's centre line is on that
#: road, unless a street is within twice its distance and so could as well be the one that is meant.
_CARRIAGEWAY = 7.0


class Entrances:
    """Finds the street at which a trip joins the network, `among` the edges that are allowed."""

    def __init__(self, targets: SnapTargets, among: Flags | None) -> None:
        """Flag the closed roads and the streets. With `among` None, every edge is allowed."""
        self._targets = targets
        # With a CRS the reach is `snaps.REACH` metres, and this is just `_CARRIAGEWAY`. With none
        # the unit is unknown, so the width is scaled as the reach is.
        self._half_width = _CARRIAGEWAY * targets.reach / snaps.REACH
        columns = targets.columns()
        if columns is None:
            columns = pd.DataFrame(index=range(targets.n_edges))
        # A `Table` finds columns by name. Its `source` is only what messages would call it.
        table = Table(columns, source="")
        level = _levels(table)
        self._is_tunnel = level < 0
        #: Whether each edge is a closed road.
        self.is_closed: Flags = (level != 0) | _have_limited_access(table)
        self._is_street = ~self.is_closed
        for is_allowed in among, targets.snappable:
            if is_allowed is not None:
                self._is_street &= is_allowed

    @cached_property
    def _index(self) -> Snapper:
        return self._targets.index(self._is_street)

    def instead(self, xy: Floats, crs: str | None, nearest: Placement) -> tuple[Ints, Placement]:
        """Return the rows that are merely near a closed road, and where they would join a street.

        `nearest` is where each of the points `xy` was snapped, with a negative edge for nowhere. A
        point on the carriageway itself is left out, and so stays there. One whose road is a tunnel
        is always returned, since nothing tells a crash in a tunnel from a home above it. No row is
        returned if the network has no street to join.
        """
        # The clip only makes a negative edge a valid index. Such a row fails the first test.
        rows = np.flatnonzero((nearest.edge >= 0) & self.is_closed[nearest.edge.clip(0)])
        if len(rows) == 0 or not self._is_street.any():
            no_rows = rows[:0]
            return no_rows, nearest.take(no_rows)
        street = self._index.snap(xy[rows], crs)
        to_road = nearest.snap_distance[rows]
        is_on_road = (to_road <= self._half_width) & (street.snap_distance > 2 * to_road)
        is_beside = ~is_on_road | self._is_tunnel[nearest.edge[rows]]
        return rows[is_beside], street.take(is_beside)


def _levels(table: Table) -> Floats:
    """Return the level of each edge: 0 on the ground, more on a bridge and less in a tunnel."""
    # The edges may have a column of levels, in which a blank is the ground. If not, `of_rows`
    # infers the levels from their other columns, such as those that flag bridges and tunnels.
    if levels.COLUMN in table.frame:
        return np.nan_to_num(table.numbers(levels.COLUMN))
    return np.asarray(levels.of_rows(table))


def _have_limited_access(table: Table) -> Flags:
    """Return whether each edge is a motorway or a ramp, by any column that holds its class."""
    is_limited = np.zeros(len(table), bool)
    for column in classes.columns_of(table.frame):
        is_limited |= _matching(table.frame[column], _LIMITED)
    # OpenStreetMap tags other roads that are for motor vehicles only with motorroad=yes.
    if (motorroad := table.find("motorroad")) is not None:
        is_limited |= _matching(table.frame[motorroad], re.compile("yes"))
    return is_limited


def _matching(cells: pd.Series, pattern: re.Pattern[str]) -> Flags:
    """Return whether the pattern is in each cell. Each distinct value is searched only once."""
    codes, values = pd.factorize(cells)
    matches = [code for code, value in enumerate(values) if pattern.search(str(value))]
    return np.isin(codes, matches)
