"""The ends of trips: the gaps between places and their streets, and which street each joins."""

import numpy as np

from netclust.building import entrances
from netclust.building.placing import STREET, Placer
from netclust.errors import ParameterError
from netclust.model import snaps, units
from netclust.model.points import Points
from netclust.model.ruler import ratio
from netclust.readers.network.travel import speeds
from netclust.store import cold, contents
from netclust.store.store import Store
from netclust_storage.compiling import Floats

_REMEDY = "To count them in every trip, add `count_gaps=True`."
#: Gaps are large beside the trips at this share of them, unless they are only across a front yard.
_LARGE, _YARD = 0.25, 30.0
#: Some trip is always just inside a limit. It takes this share of them, or one this far beyond.
_MANY, _WELL_BEYOND = 0.05, 1.1


class Gaps:
    """What the straight way between a place and its position on the network costs."""

    def __init__(self, store: Store, are_counted: bool) -> None:
        self.are_counted, self.unit = are_counted, store.unit
        self.ground_unit = units.METRES if store.crs else units.UNKNOWN
        least = snaps.recorded_least_limit(store.access.cold.meta)
        self.yard = _YARD * least / snaps.least_limit(snaps.REACH)
        #: The weight of a unit of length; None if that is not known.
        self.rate = _rate(store)
        if are_counted and self.rate is None:
            raise ParameterError(
                "`count_gaps=True` needs a network whose weights are lengths or times. "
                "Give their unit with `weight_unit=`, or leave it out."
            )
        self.counted_rate = self.rate if are_counted else None

    def counted(self, moved: Floats) -> Floats | None:
        return None if self.counted_rate is None else self.counted_rate * moved

    def length(self, moved: float) -> str:
        rounded = round(moved, 1) if self.ground_unit else moved
        return units.format_roughly(rounded, self.ground_unit)

    def remarks(self, noun: str, moved: Floats) -> list[str]:
        """How far these sites were moved, and whether that counts."""
        if not (moved.round(1) if self.ground_unit else moved).any() and not self.are_counted:
            return []
        return [
            f"The {noun} are up to {self.length(moved.max())} from their streets (median "
            f"{self.length(float(np.median(moved)))}). The way to and from the street is "
            f"{'counted' if self.are_counted else 'not counted'}."
        ]


def _rate(store: Store) -> float | None:
    if store.crs is not None:
        return {units.METRES: 1.0, units.SECONDS: 3.6 / speeds.OF_MODE["walk"]}.get(store.unit)
    network = contents.network_of(store, with_tables=False)
    if network.xy is None:
        return 1.0  # nothing can have been moved
    rates = ratio(network.weight, network.lines().lengths(None), np.nan)
    are_lengths = store.unit != units.SECONDS and np.mean((rates > 0.99) & (rates < 1.5)) > 0.5
    return 1.0 if are_lengths else None


class TripTally:
    """Adds up trips and their gaps, to tell whether leaving the gaps out misleads."""

    def __init__(self, gaps: Gaps, limit: float) -> None:
        self._gaps, self._limit = gaps, limit
        self._weight = self._trips = self._moved = self._beyond = self._longest = 0.0

    def add(self, trips: Floats, moved: Floats, weights: Floats | None = None) -> None:
        """`moved` is the length of each trip's gaps together."""
        if self._gaps.are_counted or self._gaps.rate is None:
            return
        weights = np.ones(len(trips)) if weights is None else weights
        whole = trips + self._gaps.rate * moved
        self._weight += float(weights.sum())
        self._trips += float(weights @ trips)
        self._moved += float(weights @ moved)
        self._beyond += float(weights @ (whole > self._limit))
        self._longest = max(self._longest, float(whole.max(initial=0, where=weights > 0)))

    def warnings(self, of_what: str) -> list[str]:
        gaps, weight = self._gaps, self._weight
        if not weight or gaps.rate is None:
            return []

        def cost(value: float) -> str:
            return units.format_roughly(value, gaps.unit)

        if self._beyond > _MANY * weight or self._longest > _WELL_BEYOND * self._limit:
            return [
                f"{100 * self._beyond / weight:.3g}% {of_what} would be beyond {cost(self._limit)} "
                "if the gaps between the points and their streets were counted, and the longest "
                f"trip would be {cost(self._longest)}. {_REMEDY}"
            ]
        if gaps.rate * self._moved > _LARGE * self._trips and self._moved > gaps.yard * weight:
            return [
                f"The gaps between the points and their streets add "
                f"{cost(gaps.rate * self._moved / weight)} to a mean trip of "
                f"{cost(self._trips / weight)}, and are left out. {_REMEDY}"
            ]
        return []


def beside_motorways(store: Store) -> list[str]:
    """A warning for a store whose points were snapped as for hot spots, if that matters."""
    access, meta = store.access, store.access.cold.meta
    if access.is_temporary or meta.get("snap_to") == STREET or "row/xy" not in access.cold:
        return []
    placer, count = Placer.like(meta, contents.network_of(store), snap_to=STREET), 0
    for part in cold.chunks(store.n_rows):
        points = Points(
            xy=access.cold.read("row/xy", part.start, part.stop), crs=meta["points_crs"]
        )
        count += placer.n_beside_motorways(
            points, contents.placement_of(store, part.start, part.stop)
        )
    if count == 0:
        return []
    return [
        f"{count:,} of the {store.n_points:,} points of {store.path} were snapped to "
        f"{entrances.KINDS}, which cannot be entered there, so their trips may be far too long or "
        "short. For trips, build it with `snap_to='street'`."
    ]
