"""Judging whether points and a network belong together."""

import warnings

import numpy as np

from netclust.building import diagnosis
from netclust.building.snapping import SegmentIndex
from netclust.errors import InputError, NetclustWarning
from netclust.model import geodesy, units
from netclust.model.network import Network
from netclust.model.points import Points
from netclust_storage.compiling import Array, Floats

_SAMPLE = 500
#: Fewer points than this may fit a small drawing better the wrong way round, by chance.
_MANY = 50
_GO_ON = "To go on regardless, add `allow_far=True`."


class Review:
    """`reach` is how far any point can plausibly be from the network; `limit` is the user's."""

    def __init__(self, network: Network, reach: float, limit: float) -> None:
        self._network, self._reach, self._limit = network, reach, limit
        self._unit = units.UNKNOWN if network.crs is None else units.METRES
        self.located = self._too_far = self._out_of_reach = 0
        self._samples: list[tuple[Floats, int]] = []
        self._source = ""
        self._crs: str | None = None

    def add(self, points: Points, xy: Floats, distance: Floats) -> None:
        """Those of a chunk's points that have coordinates, and their distances to the network."""
        self.located += len(xy)
        self._too_far += int(np.count_nonzero(distance > self._limit))
        self._out_of_reach += int(np.count_nonzero(distance > self._reach))
        self._samples.append((spread(xy, _SAMPLE), len(xy)))
        self._source, self._crs = points.source, points.crs

    def check(self, index: SegmentIndex, other_cause: str | None) -> None:
        """Refuse points that mostly miss the network, naming the likeliest cause."""
        self._check_systems()
        sample, gap = self._sample(index)
        mostly_unplaced = 2 * self._too_far > self.located
        cause = other_cause if mostly_unplaced else None
        if (cause := cause or self._cause(index, sample, mostly_unplaced)) is not None:
            count, limit = self._out_of_reach, self._reach
            if mostly_unplaced:
                count, limit = self._too_far, self._limit
            typical = f" (typically {units.format_distance(gap, self._unit)})" * (gap < np.inf)
            raise InputError(
                f"{count:,} of {self.located:,} points in {self._source} are more than "
                f"{units.format_distance(limit, self._unit)} from {self._network.source}"
                f"{typical}. {cause} {_GO_ON}"
            )
        # Where x and y cover the same range, swapped points still land near some road.
        swapped = diagnosis.typical_gap(index, sample.xy[:, ::-1], sample.crs)
        if self.located >= _MANY and 20 * swapped < gap and gap > self._reach / 100:
            warnings.warn(
                f"The points in {self._source} fit the network far better with x and y swapped. "
                f"If they are, add {diagnosis.SWAP}.",
                NetclustWarning,
                stacklevel=4,
            )

    def _check_systems(self) -> None:
        """Degrees all fall in one corner of a plane, where there may happen to be a road."""
        network = self._network
        if network.crs is not None or network.xy is None or not geodesy.is_geographic(self._crs):
            return
        if geodesy.off_the_globe(spread(network.xy, _SAMPLE)).any():
            raise InputError(
                f"The points in {self._source} are in degrees, but {network.source} is not, and "
                f"has no CRS to convert them to. State it with `network_crs=`. {_GO_ON}"
            )

    def _cause(
        self, index: SegmentIndex, sample: diagnosis.Sample, mostly_unplaced: bool
    ) -> str | None:
        if not self._suggests_a_mistake():
            return "Raise `max_snap=`." if mostly_unplaced else None
        cause = self.likely_mistake(index)
        if cause is None and mostly_unplaced:
            cause = diagnosis.general_advice(index, sample)
            cause += " If they truly are that far from it, raise `max_snap=`."
        return cause

    def likely_mistake(self, index: SegmentIndex) -> str | None:
        if not self._suggests_a_mistake():
            return None
        sample, gap = self._sample(index)
        return diagnosis.likely_mistake(index, sample, min(self._reach, gap / 10))

    def _suggests_a_mistake(self) -> bool:
        """A generous max_snap must not hide a mistake, nor a strict one be blamed on the CRS."""
        is_evidence = 2 * self._too_far > self.located or self.located >= _MANY
        return 2 * self._out_of_reach > self.located and (is_evidence or bool(self._network.crs))

    def _sample(self, index: SegmentIndex) -> tuple[diagnosis.Sample, float]:
        """Some of the points, and their median distance to the network."""
        shares = [spread(xy, -(-_SAMPLE * count // self.located)) for xy, count in self._samples]
        sample = diagnosis.Sample(np.concatenate(shares), self._crs)
        return sample, diagnosis.typical_gap(index, *sample)


def spread(values: Array, count: int) -> Array:
    """At most `count` of the values, evenly spaced."""
    return values[np.linspace(0, len(values) - 1, min(count, len(values))).astype(np.int64)]
