"""The ends of trips: the gaps between places and their streets, and which street each joins.

A *gap* is the straight way between a place and the position that it was snapped to. Trips leave
the gaps out unless the user asks, so this module also tells when that would mislead.

A `Store` holds a network and the points that were snapped to it. An edge's *weight* is the cost of
travelling it, in the store's `unit`: metres, seconds or unknown. A trip's weight is another thing:
how much it counts for. Gaps are measured on the ground, in metres if there is a CRS.
The unknown unit is the empty string, and so is false. A `Note` is a message for the user: a code, a
level, its words, and any remedy.
"""

import numpy as np

from netclust import phrasing
from netclust.building import entrances
from netclust.building.placing import STREET, Placer
from netclust.errors import ParameterError
from netclust.model import snaps, units
from netclust.model.points import Points
from netclust.model.ruler import ratio
from netclust.notes import Level, Note
from netclust.readers.network.travel import speeds
from netclust.store import cold, contents
from netclust.store.store import Store
from netclust.structures import blas
from netclust_storage.compiling import Floats

_COUNT_THEM = "To count them in every trip, add `count_gaps=True`."
# Gaps deserve a warning if they add this share to the trips.
_LARGE_SHARE = 0.25
# In metres: a mean gap up to this is only across a front yard, however short the trips are.
_YARD = 30.0
# Some trip is always just inside a limit, so a warning takes this share of the trips beyond it.
_MANY_BEYOND = 0.05
# One trip is enough for a warning if its gaps take it to this multiple of the limit.
_WELL_BEYOND = 1.1
# With no CRS, weights are taken for lengths if most edges weigh between these multiples of their
# drawn length. No street is shorter than its line, so the lower one allows only for rounding. The
# upper one allows for bends that are not drawn.
_LEAST_WEIGHT_PER_LENGTH = 0.99
_MOST_WEIGHT_PER_LENGTH = 1.5
# In kilometres an hour: a speed of one metre a second.
_METRE_A_SECOND = 3.6


class Gaps:
    """What the straight way between a place and its position on the network costs."""

    def __init__(self, store: Store, are_counted: bool) -> None:
        """Work out the gaps' units and cost. They `are_counted` if trips are to include them."""
        self.are_counted = are_counted
        self.unit = store.unit
        self.ground_unit = units.METRES if store.crs else units.UNKNOWN
        # Coordinates with no CRS have no known unit, so metres must be converted by a guess. The
        # store records the length of a snap that is never suspect, in its own coordinates. The
        # same length is known in metres, and their ratio is the conversion.
        least = snaps.recorded_least_limit(store.access.cold.meta)
        least_in_metres = snaps.least_limit(snaps.REACH)  # what it is wherever there is a CRS
        #: `_YARD`, in the unit of the gaps.
        self.yard = _YARD * least / least_in_metres
        #: The weight of a unit of length; None if that is not known.
        self.rate = _weight_per_length(store)
        if are_counted and self.rate is None:
            raise ParameterError(
                "`count_gaps=True` needs a network whose weights are lengths or times. "
                "Give their unit with `weight_unit=`, or leave it out."
            )
        #: The same if gaps are counted, and otherwise None.
        self.counted_rate = self.rate if are_counted else None

    def counted(self, moved: Floats) -> Floats | None:
        """Return what gaps of these lengths add to a trip, or None if gaps are not counted."""
        return None if self.counted_rate is None else self.counted_rate * moved

    def length(self, moved: float) -> str:
        """Write the length of a gap for a person, to a tenth of a metre at the finest."""
        rounded = round(moved, 1) if self.ground_unit else moved
        return phrasing.roughly(rounded, self.ground_unit)

    def remarks(self, noun: str, moved: Floats) -> list[Note]:
        """Return a note on how far the places called `noun` were moved, and whether that counts.

        `moved` is the length of each place's gap, on the ground.
        """
        # Gaps that are not counted, and would all be written as 0 m, need no note.
        as_shown = moved.round(1) if self.ground_unit else moved
        if not as_shown.any() and not self.are_counted:
            return []
        words = (
            f"The {noun} are up to {self.length(moved.max())} from their streets (median "
            f"{self.length(float(np.median(moved)))}). The way to and from the street is"
        )
        if self.are_counted:
            return [Note("gaps-counted", Level.NOTICE, f"{words} counted.")]
        return [Note("gaps-not-counted", Level.NOTICE, f"{words} not counted.")]


def _weight_per_length(store: Store) -> float | None:
    """Return what a unit of a gap's length weighs, or None if weights are not lengths or times."""
    if store.crs is not None:
        # On a network of times, a gap is walked.
        seconds_per_metre = _METRE_A_SECOND / speeds.OF_MODE["walk"]  # both are in km/h
        return {units.METRES: 1.0, units.SECONDS: seconds_per_metre}.get(store.unit)
    network = contents.network_of(store, with_tables=False)  # its ids and columns are not needed
    if network.xy is None:
        return 1.0  # nothing can have been moved
    # With no CRS, compare each edge's weight with the length of its line. If most agree, weights
    # are lengths in the unit of the coordinates. A line of no length gets NaN, so does not agree.
    # Times are of no use, since without metres a walking speed cannot be applied to a gap.
    rates = ratio(network.weight, network.lines().lengths(crs=None), otherwise=np.nan)
    is_length = (rates > _LEAST_WEIGHT_PER_LENGTH) & (rates < _MOST_WEIGHT_PER_LENGTH)
    return 1.0 if store.unit != units.SECONDS and np.mean(is_length) > 0.5 else None


class TripTally:
    """Adds up trips and their gaps, to tell whether leaving the gaps out misleads.

    `limit` is the cost of the longest trip that is allowed.
    """

    def __init__(self, gaps: Gaps, limit: float) -> None:
        self._gaps = gaps
        self._limit = limit
        self._weight = 0.0
        # The weighted totals of the trips' costs, and of their gaps' lengths.
        self._trips = 0.0
        self._moved = 0.0
        # With the gaps counted: the weight of the trips beyond the limit, and the longest trip.
        self._beyond = 0.0
        self._longest = 0.0

    @blas.one_thread()  # the dot products are small, so more threads would only waste time
    def add(self, trips: Floats, moved: Floats, weights: Floats | None = None) -> None:
        """Add some trips, given their costs. `moved` is the length of each one's gaps together.

        `weights` say how much each trip counts for, and by default are 1.
        """
        if self._gaps.are_counted or self._gaps.rate is None:
            return  # nothing is left out, or what is left out has no known cost
        weights = np.ones(len(trips)) if weights is None else weights
        with_gaps = trips + self._gaps.rate * moved
        self._weight += float(weights.sum())
        self._trips += float(weights @ trips)
        self._moved += float(weights @ moved)
        self._beyond += float(weights @ (with_gaps > self._limit))
        self._longest = max(self._longest, float(with_gaps.max(initial=0, where=weights > 0)))

    def warnings(self, of_what: str) -> list[Note]:
        """Return a warning if the gaps would take trips past the limit, or add much to them.

        `of_what` follows a percentage in the words, as in "of the pairs".
        """
        gaps = self._gaps
        weight = self._weight
        if not weight or gaps.rate is None:
            return []  # no trip was added, as when gaps are counted already or have no known cost

        def cost(value: float) -> str:
            """Write the cost of a trip in the network's unit."""
            return phrasing.roughly(value, gaps.unit)

        if self._beyond > _MANY_BEYOND * weight or self._longest > _WELL_BEYOND * self._limit:
            words = (
                f"{100 * self._beyond / weight:.3g}% {of_what} would be beyond {cost(self._limit)} "
                "if the gaps between the points and their streets were counted, and the longest "
                f"trip would be {cost(self._longest)}."
            )
            return [Note("gaps-pass-limit", Level.WARNING, words, _COUNT_THEM)]
        # Otherwise warn if the gaps are both a large share of the trips and long on average.
        added = gaps.rate * self._moved
        if added > _LARGE_SHARE * self._trips and self._moved > gaps.yard * weight:
            words = (
                f"The gaps between the points and their streets add {cost(added / weight)} to a "
                f"mean trip of {cost(self._trips / weight)}, and are left out."
            )
            return [Note("gaps-large", Level.WARNING, words, _COUNT_THEM)]
        return []


def beside_motorways(store: Store) -> list[Note]:
    """Return a warning if a saved store has points on roads where no trip can start or end.

    A store that was built for hot spots snaps each point to its nearest road of any kind.
    """
    access = store.access
    # `cold` is the part of the store's file that has its named arrays, and its settings in `meta`.
    meta = access.cold.meta
    # There is nothing to check if the store was made only for this run, or was snapped by the rule
    # `STREET`, which avoids such roads. Nor is there without "row/xy", the array of the rows'
    # original coordinates.
    if access.is_temporary or meta.get("snap_to") == STREET or "row/xy" not in access.cold:
        return []
    # Count the points that the rule `STREET` would move, reading the rows a chunk at a time. The
    # placer snaps as the store did but for that rule, and a placement is the rows' present edges.
    placer = Placer.like(meta, contents.network_of(store), snap_to=STREET)
    count = 0
    for part in cold.chunks(store.n_rows):
        xy = access.cold.read("row/xy", part.start, part.stop)
        placement = contents.placement_of(store, part.start, part.stop)
        count += placer.n_beside_motorways(Points(xy=xy, crs=meta["points_crs"]), placement)
    if count == 0:
        return []
    words = (
        f"{count:,} of the {store.n_points:,} points of {store.path} were snapped to "
        f"{entrances.KINDS}, which cannot be entered there, so their trips may be far too long or "
        "short."
    )
    remedy = "For trips, build it with `snap_to='street'`."
    return [Note("store-snapped-to-motorways", Level.WARNING, words, remedy)]
