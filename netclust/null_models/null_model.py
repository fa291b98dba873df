"""The null hypothesis: from the assumptions to a way of drawing replicates, and a sentence."""

import warnings
import zlib
from dataclasses import fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from netclust.errors import InputError, NetclustWarning, ParameterError
from netclust.fit_data.sources import StoredSource, row_weights
from netclust.model import checks, units
from netclust.null_models import catchments, random_labelling
from netclust.null_models.area import Area
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.random_labelling import RandomLabelling
from netclust.null_models.spatial_randomness import SpatialRandomness, Survey
from netclust.store import contents
from netclust.store.store import Store
from netclust.streets import classes
from netclust.streets.ground import Streets
from netclust.structures import tolerance
from netclust.structures.groups import sums
from netclust.study import columns, coverage
from netclust.study.area import HULL
from netclust_storage import overlay
from netclust_storage.compiling import Flags, Floats, Ints

IGNORE = "ignore"
# In metres: how far off a geocode at a junction may be.
_AT_JUNCTION = 3.0
_MANY_STACKED = 0.1
_MOST_SUBJECTS = 10**9
_FEW = 2
_OFF_STREETS = (
    "Many of the points lie off the streets, as addresses do. Snapping gathers such points on the "
    "streets that border the most land, which alone can make significant clusters. To allow for "
    "that, add `by_area=True`."
)


class NullModel:
    """How replicates of a store's points are drawn.

    Attributes
    ----------
    null : SpatialRandomness or RandomLabelling
    weights : array
        What each point counts for.
    counts : array
        The same, but if a stack is one event its first point has their mean, and the others 0.
    is_inside : bool array
        Whether each point is in the study area. The others stay as they are, and count for nothing.
    remarks : list of str
        What was assumed, first in one sentence.
    """

    null: SpatialRandomness | RandomLabelling

    def __init__(
        self,
        store: Store,
        sample_weight: ArrayLike | None,
        assumed: NullHypothesis,
        times: Floats | None = None,
    ) -> None:
        """`times` go by row, and are given if it is they that are to be redrawn."""
        self.store, self._assumed, self.rows = store, assumed, store.access.rows()
        self.source = source = StoredSource(store)
        given = source.weights(sample_weight)
        self.has_cases = assumed.cases is not None
        self._by_row = assumed.counted(source, given, are_counts=times is not None)
        self._times = None if times is None else times[self.rows]
        self.has_strata = assumed.strata is not None
        self.weights = np.ones(store.n_points)
        if self._by_row is not None:
            self.weights = row_weights(self._by_row, store.n_rows)[self.rows]
        self.edge, self.offset = (
            source.placement.edge[self.rows],
            source.placement.offset[self.rows],
        )
        self._area = None if assumed.area is None else Area(assumed.area, source)
        self.remarks: list[str] = []
        if self._times is not None:
            words = self._shuffle_times(~np.isnan(self._times))
        else:
            words = self._shuffle() if assumed.has_fixed_points else self._scatter()
        if assumed.strata is not None:
            words += f", within each class of {columns.named(assumed.strata, 'the strata')}"
        if self._area is not None:
            words += f", inside {self._area.name}"
        first = [f"Chance means {words}."]
        if outside := np.count_nonzero(~self.is_inside):
            first.append(f"Points outside the study area, which do not count: {outside:,}.")
        self.remarks[:0] = first

    @property
    def streets(self) -> Streets:
        return self.source.streets

    @cached_property
    def wiring(self) -> overlay.Wiring:
        return contents.wiring_of(self.store, self.source.network)

    @cached_property
    def is_first(self) -> Flags:
        """Whether each point is the first at its position."""
        return np.append(True, (np.diff(self.edge) != 0) | (np.diff(self.offset) != 0))

    @cached_property
    def stacks(self) -> Ints:
        """A number for each point's position, or with times for its position and time."""
        place = np.cumsum(self.is_first) - 1
        if self._times is None:
            return place
        when = np.unique(self._times, return_inverse=True)[1]
        return np.unique(place * len(place) + when, return_inverse=True)[1]

    @cached_property
    def counts(self) -> Floats:
        if not self._assumed.keep_stacks:
            return self.weights
        counts = np.zeros(len(self.rows))
        counts[self._leaders] = sums(self.stacks, self.weights) / np.bincount(self.stacks)
        return counts

    @cached_property
    def _leaders(self) -> Ints:
        return np.unique(self.stacks, return_index=True)[1]

    def leaders(self) -> Ints:
        """For each point, the one whose time it shares in a replicate: itself, if stacks part."""
        return (
            self._leaders[self.stacks] if self._assumed.keep_stacks else np.arange(len(self.rows))
        )

    def n_places(self, groups: Ints, *, with_times: bool = False) -> Ints:
        """How many distinct positions each group of points has, of those that count."""
        place = self.stacks if with_times else np.cumsum(self.is_first) - 1
        held = (groups >= 0) & (self.weights > 0)
        pairs = np.unique(groups[held].astype(np.int64) * len(place) + place[held])
        return np.bincount(pairs // len(place), minlength=groups.max(initial=-1) + 1)

    def doubts(self, groups: Ints, is_significant: Flags) -> list[str]:
        """What else could have made these clusters of points significant."""
        assumed = self._assumed
        said: list[str] = []
        if not is_significant.any() or not (assumed.population is assumed.controls is None):
            return said
        is_by_length = isinstance(self.null, SpatialRandomness) and not assumed.by_area
        if is_by_length and catchments.are_off_streets(self.source, self.streets):
            warnings.warn(_OFF_STREETS, NetclustWarning, stacklevel=4)
        few = np.flatnonzero(is_significant & (self.n_places(groups, with_times=True) <= _FEW))
        if len(few):
            named = checks.first_few(few)
            places = "places" if self._times is None else "places and times"
            said.append(
                f"Of the significant clusters, {len(few):,} ({named}) rest{'s' * (len(few) == 1)} "
                f"on one or two exact {places}."
            )
            is_advised = any("`keep_stacks=" in remark for remark in self.remarks)
            if not (assumed.keep_stacks or self.has_cases or is_advised):
                said[0] += " If rows that repeat one are one event, add `keep_stacks=True`."
        return said

    def seed(self, random_state: object) -> int:
        """It depends on the data too, so that data sets of one size do not share their luck."""
        is_heavy = self.weights > tolerance.widened(self.weights.mean())
        salt = zlib.crc32(is_heavy.data, zlib.crc32(self.edge.astype("<i4").data))
        return int(checks.generator(random_state).integers(2**63)) ^ salt

    def _find_inside(self) -> None:
        self.is_inside = np.ones(len(self.rows), bool)
        if self._area is not None:
            self.is_inside = self._area.holds(self.edge, self.offset)
        self._check_something_is_inside()

    def _check_something_is_inside(self) -> None:
        if self._area is not None and not self.is_inside.any():
            raise InputError(
                f"No point of {self.source.name} is inside the study area. Check the area's CRS."
            )
        if not self.weights[self.is_inside].any():
            raise InputError(
                f"Every row of {self.source.name} on the network"
                f"{' and in the study area' * (self._area is not None)} has no cases or no weight, "
                "so there is nothing to test."
            )

    def _row(self, is_wrong: Flags) -> str:
        return f"Row {self.rows[is_wrong].min()} (counting from 0) of {self.source.name}"

    def _shuffle_times(self, is_timed: Flags) -> str:
        """The null's cases are the points whose times are taken, counting from 1."""
        assumed, count = self._assumed, len(self.rows)
        for field in fields(assumed):
            is_given = getattr(assumed, field.name) is not field.default
            if is_given and field.name not in ("strata", "area", "keep_stacks", "cases"):
                raise ParameterError(
                    f"`{field.name}=` does not apply with `time=`, "
                    "where the rows stay put and their times are shuffled. Leave it out."
                )
        self._find_inside()
        if not self.weights[moves := self.is_inside & is_timed].any():
            raise InputError(f"No row of {self.source.name} that counts has a time. Check `time=`.")
        turns = np.arange(1.0, count + 1)
        moves &= self.leaders() == np.arange(count)
        self.null = RandomLabelling.of(
            random_labelling.SWAPPED, turns, np.ones(count), self._row_strata(), moves
        )
        if self.has_cases:
            assert self._by_row is not None
            columns.check_whole(self._by_row, "cases", self.source)
            return "the cases stay where they are, and their times are shuffled one by one"
        words = "the rows stay where they are, and their times are shuffled among them"
        return words + ", with rows at one place and time as one event" * assumed.keep_stacks

    def _row_strata(self) -> Ints:
        if self._assumed.strata is None:
            return np.zeros(len(self.rows), np.int64)
        return columns.row_strata(self.source, self._assumed.strata)[self.rows]

    def _shuffle(self) -> str:
        assumed, source = self._assumed, self.source
        self._find_inside()
        cases, is_placed = self.weights[self.is_inside], source.placement.edge >= 0
        total = f"the {cases.sum():,.0f} cases fall"
        if assumed.population is not None:
            how, words = random_labelling.POISSON, f"{total} in proportion to "
            words += columns.named(assumed.population, "the population")
            at_risk = columns.amounts(source, assumed.population, "population", is_placed)
            at_risk = at_risk[self.rows]
            if (is_wrong := self.is_inside & (self.weights > 0) & (at_risk == 0)).any():
                raise InputError(
                    f"{self._row(is_wrong)} has cases but a population of 0, so nothing is at risk "
                    "there. Mend its population, or remove the row."
                )
        elif assumed.controls is not None:
            controls = columns.amounts(source, assumed.controls, "controls", is_placed)
            columns.check_whole(controls, "controls", source)
            how, at_risk = random_labelling.BERNOULLI, self.weights + controls[self.rows]
            words = f"{total} on any of the {at_risk[self.is_inside].sum():,.0f} cases and controls"
            if at_risk.sum() >= _MOST_SUBJECTS:
                raise InputError("There are too many controls. Give them as `population=` instead.")
        else:
            how, at_risk = random_labelling.SWAPPED, np.ones(len(self.rows))
            words = f"the {np.count_nonzero(cases):,} cases are any of the {len(cases):,} points"
        if how != random_labelling.SWAPPED and self._by_row is not None:
            columns.check_whole(self._by_row * is_placed, "cases", source)
        if how != random_labelling.POISSON and (cases == at_risk[self.is_inside]).all():
            raise InputError(
                f"Every row of {source.name} is a case, so there are no controls to compare with. "
                "Add the rows that are not cases, or leave out `cases=` and `controls=`."
            )
        strata = self._row_strata()
        self.null = RandomLabelling.of(
            how, self.weights, at_risk, strata, self.is_inside & (at_risk > 0)
        )
        return words

    def _scatter(self) -> str:
        assumed, streets, network = self._assumed, self.streets, self.source.network
        exposure = np.ones(network.n_edges)
        strata: Ints = np.zeros(network.n_edges, np.int64)
        words = "the points fall along the network by length"
        words = "the points fall by area" if assumed.by_area else words
        if assumed.exposure is not None:
            exposure = columns.exposure(network, assumed.exposure, self._edges_at_risk())
            words += f" times {columns.named(assumed.exposure, 'exposure')}"
        if assumed.strata is not None:
            strata = columns.edge_strata(network, assumed.strata)
        is_unit = self.is_first | (not assumed.keep_stacks)
        if assumed.by_area:
            self._find_inside()
            self._check_possible(self.is_inside & (exposure[self.edge] == 0))
            by_edge = exposure, strata, self.wiring.rank
            null = catchments.scatter(self.source, streets, self.rows, by_edge, self._area, is_unit)
            words += ", each about as far from a street as it is, and are snapped"
        else:
            at_junction = self._at_junction()
            places = self.edge, self.offset
            survey = Survey(
                streets, self.source.open_edges, *places, exposure, strata, self._area, at_junction
            )
            self.is_inside = survey.is_inside
            self._check_something_is_inside()
            self._check_possible(survey.is_impossible)
            null = survey.scatter(self.wiring.rank, is_unit)
            words += survey.kept_in_words(at_junction)
        self.null = null
        self._warn_of_cover(null)
        if assumed.keep_stacks:
            words += ", with rows at one place as one event"
        else:
            self._remark_on_stacks(null)
        column = classes.class_column(network.columns)
        if assumed.exposure is None and not self.has_strata and column is not None:
            self.remarks.append(
                "Chance treats main roads and side streets alike. To compare each street with "
                f"others of its class, add `strata={str(column)!r}`."
            )
        return words

    def _check_possible(self, is_impossible: Flags) -> None:
        if is_impossible.any():
            raise InputError(
                f"{self._row(is_impossible)} is on an edge whose exposure is 0, so nothing is at "
                f"risk there ({np.count_nonzero(is_impossible):,} such rows). Give those edges a "
                "small exposure, or remove the rows."
            )

    def _remark_on_stacks(self, null: SpatialRandomness) -> None:
        """Chance too puts some points on the same junction."""
        edges, offsets, _ = null.draw(np.random.default_rng(0))
        usual = np.count_nonzero((np.diff(edges) == 0) & (np.diff(offsets) == 0))
        repeats = np.count_nonzero(~self.is_first)
        if repeats - usual > max(_MANY_STACKED * (len(edges) - usual), 4):
            self.remarks.append(
                f"{repeats:,} points repeat another's exact place, and count as separate events. "
                "If they are not, add `keep_stacks=True`."
            )

    def _edges_at_risk(self) -> Flags:
        is_open, area = self.source.open_edges & (self.streets.length > 0), self._area
        if area is None:
            return is_open
        is_met = area.holds(np.arange(len(is_open)), self.source.network.weight / 2)
        is_met[area.crossings()[0]] = True
        return is_open & is_met

    def _at_junction(self) -> float | None:
        given = self._assumed.junctions
        if given is False or given == IGNORE:
            return None
        if given is True:
            return _AT_JUNCTION * self.streets.metre
        return units.distance(f'junctions, if not "{IGNORE}",', given, self.streets.unit)

    def _warn_of_cover(self, null: SpatialRandomness) -> None:
        """A street is covered unless it is much further from the points than from random ones."""
        due = null.expected(self.is_inside.astype(np.float64))
        due = sums(null.edge, due, len(self.wiring.u))
        random_edges, _, _ = null.draw(np.random.default_rng(0))
        cover = coverage.covered_share(self.streets, self.edge, random_edges, due)
        if cover < coverage.LEAST:
            warnings.warn(
                f"The points cover only about {cover:.0%} of the "
                f"{'network' if self._area is None else 'study area'}. Chance spreads them over "
                "all of it, so nearly any cluster will look significant. If they were collected in "
                f"a smaller area, give its outline with `area=`, or use `area='{HULL}'`.",
                NetclustWarning,
                stacklevel=5,
            )
