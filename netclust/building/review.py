"""Judging whether points and a network belong together.

Points in the wrong CRS, or with their axes swapped, still snap to something. So the distances of
all the points are counted as they pass, and a sample is kept on which to look for the cause.

The *reach* is the furthest that a point can plausibly be from the network, and the *index* is what
snaps points to the edges that are preferred for them.

`spread` takes at most so many of some values, evenly spaced.

A point's `gap` is its distance to the nearest edge that it might be put on, preferred or not, and
so is never more than its distance to the index. `diagnosis.likely_mistake` tries the usual
mistakes, such as swapped axes or a wrong CRS, and returns a sentence on the one that fits, or None.
"""

from typing import NamedTuple

import numpy as np

from netclust.building import diagnosis
from netclust.building.snapping import Snapper
from netclust.building.targets import SnapTargets, spread
from netclust.errors import InputError
from netclust.model import geodesy, units
from netclust.model.points import Points
from netclust.notes import Level, Note, tell
from netclust_storage.compiling import Floats

#: The size of a sample of points or nodes: enough for a steady median, and few enough to snap a
#: hundred times over, once for each CRS that is tried.
_SAMPLE = 500
#: Fewer points than this are no evidence of a mistake on a small network: they may miss it, or fit
#: it better the wrong way round, by chance.
_MANY = 50
#: Swapped axes are suspected if swapping them back brings the points this many times nearer.
_TIMES_NEARER_SWAPPED = 20
#: Undoing a mistake must bring the points this many times nearer, or it was not the mistake. It can
#: be the laxer test, since it applies only where most points are out of reach, while a swap of
#: points that are within reach has no other evidence.
_TIMES_NEARER_MENDED = 10
#: Points are plainly on the network if they are typically within the reach divided by this: 5 m.
_CLOSE_FITS_IN_REACH = 100
_GO_ON = "To go on regardless, add `allow_far=True`."


class _ChunkSample(NamedTuple):
    """Some of a chunk's points, their distances to the index, and how many they stand for."""

    xy: Floats
    distance: Floats
    n_located: int


class Review:
    """Gathers the evidence on some points, and then judges it.

    A point is *too far* if it is beyond the user's `limit`, and *out of reach* if no point of this
    network could plausibly be that far from it. `raising` is the advice on how to raise the limit.
    """

    def __init__(self, targets: SnapTargets, limit: float, raising: str) -> None:
        self._targets = targets
        self._reach = targets.reach
        self._limit = limit
        self._raising = raising
        #: The number of points that have coordinates.
        self.n_located = 0
        self._n_too_far = 0
        self._n_out_of_reach = 0
        self._samples: list[_ChunkSample] = []
        self._source = ""
        self._crs: str | None = None

    def add(self, points: Points, xy: Floats, distance: Floats, gap: Floats) -> None:
        """Take in those of a chunk's points that have coordinates.

        Each is `distance` from the edges of the index, and `gap` from any that it may be put on.
        """
        self.n_located += len(xy)
        self._n_too_far += int(np.count_nonzero(gap > self._limit))
        self._n_out_of_reach += int(np.count_nonzero(gap > self._reach))
        self._samples.append(_ChunkSample(spread(xy, _SAMPLE), spread(distance, _SAMPLE), len(xy)))
        self._source = points.source
        self._crs = points.crs

    @property
    def _are_mostly_too_far(self) -> bool:
        return 2 * self._n_too_far > self.n_located

    def check(self, index: Snapper, other_cause: Note | None) -> None:
        """Refuse points that mostly miss the network, naming the likeliest cause.

        If they are mostly too far, an `other_cause` that the caller knows of comes first.
        """
        self._check_systems()
        if other_cause is not None and self._are_mostly_too_far:
            raise self._refusal(other_cause)
        if (cause := self._cause(index)) is not None:
            raise self._refusal(cause)
        self._warn_if_swapped(index)

    def likely_mistake(self, index: Snapper) -> str | None:
        """Return the mistake that put most points out of reach, with its remedy, if one did."""
        if not self._suggests_a_mistake():
            return None
        sample, typical = self._sample()
        # Undoing the mistake must bring the typical point within this distance.
        near_enough = min(self._reach, typical / _TIMES_NEARER_MENDED)
        return diagnosis.likely_mistake(index, sample, reach=near_enough)

    def _check_systems(self) -> None:
        """Refuse points in degrees if the network has no CRS and is in some other unit.

        Their distances might not show the mistake. Taken as they are, such points all lie near the
        network's origin, where there may happen to be a road.
        """
        # This concerns only points in degrees and a network with no CRS.
        if self._targets.crs is not None or not geodesy.is_geographic(self._crs):
            return
        nodes = self._targets.some_nodes(_SAMPLE)
        # A node that cannot be a longitude and a latitude shows that the network is not in degrees.
        if nodes is not None and geodesy.off_the_globe(nodes).any():
            raise InputError(
                f"The points in {self._source} are in degrees, but {self._targets.source} is not, "
                f"and has no CRS to convert them to. State it with `network_crs=`. {_GO_ON}"
            )

    def _cause(self, index: Snapper) -> str | None:
        """Return what to tell the user if the points must be refused, and otherwise None."""
        if (mistake := self.likely_mistake(index)) is not None:
            return mistake
        if not self._are_mostly_too_far:
            return None
        if not self._suggests_a_mistake():
            return f"Raise {self._raising}."
        sample, _ = self._sample()
        advice = diagnosis.general_advice(index, sample)
        return f"{advice} If they truly are that far from it, raise {self._raising}."

    def _refusal(self, cause: str) -> InputError:
        """Make the error that says how many points miss the network, by how much, and why."""
        # Quote the test that the points failed: the limit, or else the reach.
        count = self._n_too_far if self._are_mostly_too_far else self._n_out_of_reach
        limit = self._limit if self._are_mostly_too_far else self._reach
        unit = self._targets.ground_unit
        finding = (
            f"{count:,} of {self.n_located:,} points in {self._source} are more than "
            f"{units.format_distance(limit, unit)} from {self._targets.source}"
        )
        _, typical = self._sample()
        # The median is infinite if most of the coordinates are impossible in their CRS.
        if typical < np.inf:
            finding += f" (typically {units.format_distance(typical, unit)})"
        return InputError(f"{finding}. {cause} {_GO_ON}")

    def _warn_if_swapped(self, index: Snapper) -> None:
        """Warn if the points, though they were not refused, fit far better with x and y swapped.

        Where the network's x and y have the same range, a swapped point is still near some road.
        """
        sample, typical = self._sample()
        # A few points prove nothing, and those that are plainly on the network need no swap.
        if self.n_located < _MANY or typical <= self._reach / _CLOSE_FITS_IN_REACH:
            return
        # This is the median distance to the network with x and y exchanged.
        swapped = diagnosis.typical_gap(index, sample.xy[:, ::-1], sample.crs)
        if _TIMES_NEARER_SWAPPED * swapped < typical:
            words = f"The points in {self._source} fit the network far better with x and y swapped."
            remedy = f"If they are, add {diagnosis.SWAP}."
            tell(Note("points-seem-swapped", Level.WARNING, words, remedy))

    def _suggests_a_mistake(self) -> bool:
        """Return whether most points are out of reach, and that is unlikely to be meant.

        It goes by the reach and not by the user's limit, so that a generous limit hides no mistake
        and a strict one is not blamed on the CRS. Far points are taken to be meant in one case:
        they are few, the network has no CRS, and the limit admits at least half of them.
        """
        # With no CRS the reach is only a guess from the network's size, so it takes more to trust
        # it.
        is_evidence = self._are_mostly_too_far or self.n_located >= _MANY or bool(self._targets.crs)
        return 2 * self._n_out_of_reach > self.n_located and is_evidence

    def _sample(self) -> tuple[diagnosis.Sample, float]:
        """Return some points, from each chunk in proportion, and their median distance."""
        places = []
        distances = []
        for chunk in self._samples:
            count = -(-_SAMPLE * chunk.n_located // self.n_located)  # rounded up
            places.append(spread(chunk.xy, count))
            distances.append(spread(chunk.distance, count))
        sample = diagnosis.Sample(np.concatenate(places), self._crs)
        return sample, float(np.median(np.concatenate(distances)))
