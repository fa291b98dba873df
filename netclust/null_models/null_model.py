"""A null model: the real points, a way of drawing replicates of them, and what it assumes.

A *replicate* is a data set drawn at random under the null hypothesis. A *stack* is the points at
one exact position or, with times, one position and time. *Strata* are classes that keep their own
counts. `ObservedPoints` supplies the points' `edge`, `weights` and `times`, and the `area`.
Its `assumed` holds the user's options. To *snap* a point is to move it onto the nearest street.
"""

import zlib

import numpy as np
from numpy.typing import ArrayLike

from netclust import notes
from netclust.model import checks
from netclust.notes import Level, Note
from netclust.null_models import catchments, fixed_points, moving_points
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.observed import ObservedPoints
from netclust.null_models.spatial_randomness import SpatialRandomness
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.study import columns
from netclust_storage.compiling import Flags, Floats, Ints

# A cluster of no more stacks than this may be only a repeated row, or a geocoder's default.
_FEW_STACKS = 2
_OFF_STREETS = Note(
    "points-off-streets",
    Level.WARNING,
    "Many of the points lie off the streets, as addresses do. Snapping gathers such points on the "
    "streets that border the most land, which alone can make significant clusters.",
    "To allow for that, add `by_area=True`.",
)


class NullModel(ObservedPoints):
    """A store's points, and how replicates of them are drawn under the `assumed` hypothesis.

    Attributes
    ----------
    null : SpatialRandomness or RandomLabelling
        Its ``draw`` makes a replicate.
    is_inside : bool array
        Whether each point is in the study area. The others stay as they are, and count for nothing.
    remarks : list of Note
        What was assumed. The first states the hypothesis in one sentence.
    """

    def __init__(
        self,
        store: Store,
        sample_weight: ArrayLike | None,
        assumed: NullHypothesis,
        times: Floats | None = None,
    ) -> None:
        """Read the points, and choose the kind of null model that the options call for.

        `sample_weight` and `times` go by input row. If there are times, it is they that a replicate
        shuffles. With cases, controls or a population it redraws the cases, and otherwise it
        redraws the points themselves.
        """
        super().__init__(store, sample_weight, assumed, times)
        if self.times is not None:
            randomisation = fixed_points.permutation_of_times(self, self.times)
        elif assumed.has_fixed_points:
            randomisation = fixed_points.random_labelling(self)
        else:
            randomisation = moving_points.complete_spatial_randomness(self)
        self.null = randomisation.null
        self.is_inside = randomisation.is_inside

        self.remarks = [self._statement(randomisation.words)]
        if n_outside := np.count_nonzero(~self.is_inside):
            words = f"Points outside the study area, which do not count: {n_outside:,}."
            self.remarks.append(Note("points-outside-area", Level.NOTICE, words))
        self.remarks += randomisation.advice

    def _statement(self, words: str) -> Note:
        """State the null hypothesis, adding the strata and the area to the `words` for its kind."""
        if self.has_strata:
            words += f", within each class of {columns.named(self.assumed.strata, 'the strata')}"
        if self.area is not None:
            words += f", inside {self.area.name}"
        return Note("null-hypothesis", Level.NOTICE, f"Chance means {words}.")

    def doubts(self, groups: Ints, is_significant: Flags) -> list[Note]:
        """Return notes on what else could have made clusters significant, and warn of snapping.

        `groups` has each point's cluster, and `is_significant` goes by cluster. Rows that have a
        population or controls are meant to stand for many subjects, so they raise no doubt.
        Nor is there anything to doubt, or to warn of, if no cluster is significant.
        """
        assumed = self.assumed
        if not is_significant.any() or assumed.has_numbers_at_risk:
            return []
        # Snapping heaps addresses onto some streets, which a null model by length does not expect.
        falls_by_length = isinstance(self.null, SpatialRandomness) and not assumed.by_area
        if falls_by_length and catchments.are_off_streets(self):
            notes.tell(_OFF_STREETS)  # as a warning, and not among the notes that are returned
        # `with_times` counts one position at two times as two stacks, if there are times.
        stacks_by_cluster = self.n_places(groups, with_times=True)
        has_few_stacks = stacks_by_cluster <= _FEW_STACKS
        doubted = np.flatnonzero(is_significant & has_few_stacks)
        return [self._resting_on_few_stacks(doubted)] if len(doubted) else []

    def _resting_on_few_stacks(self, clusters: Ints) -> Note:
        """Return a note that these significant clusters rest on only one or two stacks each.

        It suggests `keep_stacks=True`, unless that is set, an earlier remark has suggested it, or
        the user gave `cases`, which says already what counts as an event.
        """
        rest = "rests" if len(clusters) == 1 else "rest"
        places = "places" if self.times is None else "places and times"
        numbers = checks.first_few(clusters + 1)  # people count from 1
        words = (
            f"Of the significant clusters, {len(clusters):,} (numbered {numbers}) {rest} "
            f"on one or two exact {places}."
        )
        is_advised = any(note.code == moving_points.POINTS_STACKED for note in self.remarks)
        remedy = ""
        if not (self.assumed.keep_stacks or self.has_cases or is_advised):
            remedy = "If rows that repeat one are one event, add `keep_stacks=True`."
        return Note("clusters-on-few-places", Level.NOTICE, words, remedy)

    def seed(self, random_state: object) -> int:
        """Return the replicates' seed, which depends on the data as well as on `random_state`.

        Otherwise all data sets of one size on one network would get the same replicates, and if
        those happened to be weak, every test would be too lenient. The data's part is a checksum
        of the edges that the points are on, and of which points weigh more than the mean. No change
        in the unit of length or of weight alters those.
        """
        # The mean is raised by a hair, so that rounding makes none of equal weights heavy.
        is_heavy = self.weights > tolerance.widened(self.weights.mean())
        # Little-endian int32 gives the same bytes on every machine.
        checksum_of_edges = zlib.crc32(self.edge.astype("<i4").data)
        salt = zlib.crc32(is_heavy.data, checksum_of_edges)  # which continues that checksum
        return int(checks.generator(random_state).integers(2**63)) ^ salt
