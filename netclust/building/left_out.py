"""Noticing points that lie on ways which the network's type left out.

A walking network has no motorways, so a crash on one is moved to some other street, or is not
placed. A network from OpenStreetMap keeps the ways that it did not take, so that this can be said.

A *way* is a line of OpenStreetMap. Each that was left out has its kind in the column "highway", and
in "network_type" a type that would take it. A point on one is *harmed* if that is a road for cars
or, unless the points are the ends of trips, if the network is far from it.

A *network type*, such as "walk" or "drive", says which ways a network takes. To *snap* a point is
to find the nearest position on some ways, and its `snap_distance` is how far off that is. A *tally*
maps a note for the user to the number of points that it applies to.
"""

from collections import Counter
from functools import cached_property

import numpy as np

from netclust.building.snapping import SegmentIndex
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust_storage.compiling import Floats

#: In metres: half of a wide road. A point that lies on a way is at most this far from it.
_ON_THE_WAY = 10.0
#: In metres. The network must be plainly further off than the way: twice as far, and this much.
_MARGIN = 5.0
#: In metres. Some points always stand by a private drive or a pavement, and a shorter move from
#: there does no harm.
_FAR = 20.0
#: The share of the points that must be harmed before there is a warning.
_WORTH_A_WARNING = 0.01
#: A point on a road for cars counts as this many, since it is surely in the wrong place. So 0.1% of
#: the points on such roads are enough for a warning.
_ROAD_FACTOR = 10
#: How many kinds of way the warning names.
_KINDS_NAMED = 3


class LeftOut:
    """Counts the points on the `ways` that a network of this `network_type` did not take.

    For the ends of trips, a shop on a footway is no reason to advise a driver to walk.
    """

    def __init__(self, ways: Network | None, network_type: str | None, is_for_trips: bool) -> None:
        self._ways = ways
        self._network_type = network_type
        self._is_for_trips = is_for_trips
        self._count = 0
        #: The points that were harmed, by the network type that takes their way and by its kind.
        self._harmed: Counter[tuple[str, str]] = Counter()

    @cached_property
    def _index(self) -> SegmentIndex:
        assert self._ways is not None
        return SegmentIndex(self._ways)

    def add(self, xy: Floats, crs: str | None, distance: Floats) -> None:
        """Count those of the points, each `distance` from the network, that are on such a way."""
        # A point within the margin of the network could not pass the test below.
        rows = np.flatnonzero(distance > _MARGIN)
        # Only a network from OpenStreetMap has such ways.
        if self._ways is None or self._ways.columns is None or len(rows) == 0:
            return
        nearest = self._index.snap(xy[rows], crs)
        to_way = nearest.snap_distance
        is_on = (to_way <= _ON_THE_WAY) & (distance[rows] > 2 * to_way + _MARGIN)
        ways = self._ways.columns.take(nearest.edge[is_on])
        self._count += len(ways)
        # The type "drive" is that of the roads for cars.
        is_harmed = ways["network_type"] == "drive"
        if not self._is_for_trips:
            is_harmed |= distance[rows[is_on]] > _FAR
        harmed = ways[is_harmed]
        self._harmed.update(zip(harmed["network_type"], harmed["highway"], strict=True))

    def notes(self) -> dict[str, int]:
        """Return the tally of all the points on such ways, harmed or not."""
        if self._count == 0:
            return {}
        # The phrase follows the count in a summary. `key` is the note's text as a key of the tally,
        # which is in the JSON output too and so keeps the wording of an earlier release.
        note = Note.counting(
            "points-on-omitted-ways",
            Level.NOTICE,
            f"points on ways that the network type {self._network_type} leaves out",
            "If they belong there, choose another `network_type=`.",
            key=f"points on ways that `network_type='{self._network_type}'` leaves out",
        )
        return {note: self._count}

    def warning(self, n_points: int) -> Note | None:
        """Return a warning that names a better network type, if enough points were harmed.

        `n_points` is the number of all the points that have coordinates. The better type is the one
        that takes the ways on which the most harm was done.
        """
        harm_by_type: Counter[str] = Counter()
        # Sorted, so that a tie between two types does not depend on the order of the points.
        for (network_type, _), count in sorted(self._harmed.items()):
            harm_by_type[network_type] += count * (_ROAD_FACTOR if network_type == "drive" else 1)
        if not harm_by_type or harm_by_type.total() < _WORTH_A_WARNING * n_points:
            return None
        [(better_type, _)] = harm_by_type.most_common(1)
        # The warning names the kinds of way that this type takes, the commonest first.
        counts = {kind: n for (taker, kind), n in self._harmed.items() if taker == better_type}
        kinds = sorted(counts, key=lambda kind: (-counts[kind], kind))
        words = (
            f"{self._count:,} of {n_points:,} points lie on ways that the network type "
            f"{self._network_type} leaves out ({', '.join(kinds[:_KINDS_NAMED])}), so they were "
            "moved to other ways or not placed."
        )
        remedy = f"If they belong there, use `network_type='{better_type}'`."
        return Note("points-on-ways-left-out", Level.WARNING, words, remedy)
