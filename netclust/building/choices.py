"""The places that each point might be snapped to, by the rule `snap_to`.

Which of them a point takes depends on the snap limit. By default that follows the data, and is
known only when every row has been seen. So a chunk's *alternatives* are found first, and the choice
is made later.

The *limit* is the furthest that a point may be moved. A *stray* is a tiny connected component, and
a one-way *dead end* can be entered but not left, or left but not entered.

A `Placement` has each point's edge, its offset along that, and its `snap_distance`, which is how
far it was moved. The `targets` describe the network's edges: `snappable` flags those that points
may be put on at all, or is None for every one, and `index` makes what snaps to some of them.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from netclust.building.entrances import Entrances
from netclust.building.snapping import Snapper
from netclust.building.targets import SnapTargets
from netclust.model.points import Placement
from netclust_storage.compiling import Flags, Floats, Ints

#: The nearest edge that is not on a stray component, unless none is within the limit.
CONNECTED = "connected"
#: The nearest edge, whatever it is joined to.
NEAREST = "nearest"
#: As `CONNECTED`, but a street is preferred to a motorway, a ramp, a bridge or a tunnel.
STREET = "street"
SNAP_TO = (CONNECTED, NEAREST, STREET)


class Alternatives(NamedTuple):
    """Some rows of a chunk, and another place for each of them."""

    rows: Ints
    places: Placement


@dataclass
class Unsettled:
    """What is kept of a chunk until the limit is known and the choice can be made."""

    #: The rows that may have to go to a stray component. None if the chunk was not snapped.
    last_resorts: Alternatives | None = None
    #: The rows that may leave a motorway for a street.
    streets: Alternatives | None = None
    #: The chunk's `Points.withheld`: a negative code for each row to keep off the network, else 0.
    withheld: Ints | None = None


class EdgeChoice:
    """Divides a network's edges into those that are *preferred* and those of last resort.

    The last resort is the stray components and, if it `shuns_dead_ends`, one-way dead ends.
    """

    def __init__(self, targets: SnapTargets, snap_to: str, shuns_dead_ends: bool) -> None:
        self._targets = targets
        self._snap_to = snap_to
        self._shuns_dead_ends = shuns_dead_ends

    @cached_property
    def _is_last_resort(self) -> Flags | None:
        """Whether each edge is of last resort.

        It is None if there is no choice to make: of the edges that points may snap to, either all
        are preferred or none is.
        """
        if self._snap_to == NEAREST:
            return None
        is_avoided = self._targets.components.stray_edges()
        dead_ends = self._targets.dead_ends if self._shuns_dead_ends else None
        # Dead ends are *slight* if they are few enough to be flaws of the data.
        if dead_ends is not None and dead_ends.are_slight:
            is_avoided = is_avoided | dead_ends.edges
        snappable = self._targets.snappable
        of_snappable = is_avoided if snappable is None else is_avoided[snappable]
        return is_avoided if of_snappable.any() and not of_snappable.all() else None

    def _preferred(self) -> Flags | None:
        """Return whether each edge is preferred, or None if all are."""
        return None if self._is_last_resort is None else ~self._is_last_resort

    @cached_property
    def index(self) -> Snapper:
        """What snaps to the preferred edges."""
        return self._targets.index(self._preferred())

    @cached_property
    def _last_resort_index(self) -> Snapper:
        return self._targets.index(self._is_last_resort)

    @cached_property
    def _entrances(self) -> Entrances:
        return Entrances(self._targets, among=self._preferred())

    def last_resorts(
        self, xy: Floats, crs: str | None, nearest: Placement, surely_near: float
    ) -> Alternatives:
        """Find the points that are nearer to an edge of last resort than to their `nearest`.

        `nearest` is their position on the preferred edges. Those within `surely_near` of it will
        stay there under any limit, and are not looked at. Neither are those with no usable
        coordinates, whose distance is infinite.
        """
        distance = nearest.snap_distance
        rows = np.flatnonzero((distance > surely_near) & (distance < np.inf))
        # With no such edge or no such row, the answer is empty.
        if self._is_last_resort is None or len(rows) == 0:
            return Alternatives(rows[:0], nearest.take(rows[:0]))
        places = self._last_resort_index.snap(xy[rows], crs)
        is_nearer = places.snap_distance < distance[rows]
        return Alternatives(rows[is_nearer], places.take(is_nearer))

    def streets(self, xy: Floats, crs: str | None, nearest: Placement) -> Alternatives:
        """Find the points that are merely beside a motorway or its like, and a street for each."""
        rows, places = self._entrances.instead(xy, crs, nearest)
        return Alternatives(rows, places)

    def is_second_best(self, edges: Ints) -> Flags:
        """Return whether a point on each of these edges might leave it under a wider limit.

        That is so where a point stays only for want of a better edge within the limit.
        """
        found = np.zeros(len(edges), bool)
        if self._is_last_resort is not None:
            found |= self._is_last_resort[edges]
        if self._snap_to == STREET:
            is_motorway_or_like = self._entrances.is_closed
            found |= is_motorway_or_like[edges]
        return found


def nearer_distances(nearest: Placement, last_resorts: Alternatives) -> Floats:
    """Return each row's distance to the nearer of its preferred edge and its last resort."""
    distances = nearest.snap_distance.copy()
    # A row that has been found to have no coordinates keeps its NaN.
    rows = last_resorts.rows
    distances[rows] = np.minimum(distances[rows], last_resorts.places.snap_distance)
    return distances
