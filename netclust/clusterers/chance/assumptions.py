"""What chance means: from the user's options to a way of drawing replicates, and a sentence."""

import warnings
import zlib
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from netclust.clusterers.chance import columns, scatter, shuffle
from netclust.clusterers.chance.area import HULL, Area, AreaSource
from netclust.clusterers.chance.scatter import Scatter, Survey
from netclust.clusterers.chance.shuffle import Shuffle
from netclust.clusterers.chance.streets import BEYOND, LIMITS, NEAR, Streets
from netclust.clusterers.chance.sums import sums
from netclust.errors import InputError, NetclustWarning, ParameterError
from netclust.inputs.sources import Source, StoredSource, row_weights
from netclust.model import checks, units
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.traversal import claims, neighbours
from netclust.traversal.pools import Walker
from netclust_storage import overlay
from netclust_storage.compiling import Flags, Floats, Ints

IGNORE = "ignore"
# In metres: how far off a geocode at a junction may be, and how wide a gap in the data must be.
_AT_JUNCTION, _LEAST_GAP = 3.0, 250.0
_LEAST_COVER, _MANY_STACKED = 0.5, 0.1
_MOST_SUBJECTS = 10**9


@dataclass(frozen=True, kw_only=True, eq=False)
class Assumptions:
    """The options that say what chance means. `significance` documents them."""

    population: ArrayLike | None = None
    cases: ArrayLike | None = None
    controls: ArrayLike | None = None
    exposure: ArrayLike | None = None
    strata: ArrayLike | None = None
    area: "AreaSource | None" = None
    junctions: bool | float | str = True
    keep_stacks: bool = False

    def __post_init__(self) -> None:
        if self.population is not None and self.controls is not None:
            raise ParameterError(
                "--population and --controls (population=, controls=) both say what is at risk. "
                "Leave one out."
            )
        given = {
            "exposure": self.exposure is not None,
            "junctions": self.junctions is not True,
            "keep-stacks": self.keep_stacks,
        }
        if self.has_fixed_points and (name := next(filter(given.get, given), None)):
            raise ParameterError(
                f"--{name} ({name.replace('-', '_')}=) is for points that are redrawn along the "
                "network. With cases, controls or a population they stay put. Leave it out."
            )

    @property
    def has_fixed_points(self) -> bool:
        return any(each is not None for each in (self.population, self.cases, self.controls))

    def counted(self, source: Source, weights: Floats | None) -> Floats | None:
        """What each row counts for: its weight, or its cases. None if each counts for one."""
        if self.cases is None:
            return weights
        cases = columns.amounts(source, self.cases, "cases", source.placement.edge >= 0)
        if not cases.any():
            raise InputError(
                f"No row of {source.name} that is on the network is a case, as --cases (cases=) "
                "gives them. Choose a column that is above 0 for the cases."
            )
        if self.population is None and self.controls is None:
            return np.where(cases > 0, 1.0 if weights is None else weights, 0.0)
        if weights is not None and (weights != cases)[source.placement.edge >= 0].any():
            raise ParameterError(
                "With a population or controls the weights are the cases. Give only one of --cases "
                "and --point-weight (cases=, sample_weight=)."
            )
        return cases


OPTIONS = tuple(field.name for field in fields(Assumptions))


class Chance:
    """How replicates of a store's points are drawn.

    Attributes
    ----------
    null : Scatter or Shuffle
    weights : array
        What each point counts for.
    is_inside : bool array
        Whether each point is in the study area. The others stay as they are, and count for nothing.
    remarks : list of str
        What was assumed, first in one sentence.
    """

    null: Scatter | Shuffle

    def __init__(
        self,
        store: Store,
        sample_weight: ArrayLike | None,
        assumed: Assumptions,
        is_timed: Flags | None = None,
    ) -> None:
        """`is_timed` says which rows have a time, if it is the times that are to be redrawn."""
        self.store, self._assumed, self.rows = store, assumed, store.access.rows()
        self.source = source = StoredSource(store)
        given = source.weights(sample_weight)
        self._by_row = assumed.counted(source, given)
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
        if is_timed is not None:
            words = self._shuffle_times(is_timed[self.rows])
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

    @cached_property
    def streets(self) -> Streets:
        return Streets(self.source)

    @cached_property
    def wiring(self) -> overlay.Wiring:
        return contents.wiring_of(self.store, self.source.network)

    @cached_property
    def is_first(self) -> Flags:
        """Whether each point is the first at its position."""
        return np.append(True, (np.diff(self.edge) != 0) | (np.diff(self.offset) != 0))

    def seed(self, random_state: object) -> int:
        """It depends on the data too, so that data sets of one size do not share their luck."""
        is_heavy = self.weights > tolerance.widened(self.weights.mean())
        salt = zlib.crc32(is_heavy.data, zlib.crc32(self.edge.astype("<i4").data))
        return int(checks.generator(random_state).integers(2**63)) ^ salt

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
            if is_given and field.name not in ("strata", "area"):
                raise ParameterError(
                    f"--{field.name.replace('_', '-')} ({field.name}=) does not apply with --time, "
                    "where the rows stay put and their times are shuffled. Leave it out."
                )
        self.is_inside = np.ones(count, bool)
        if self._area is not None:
            self.is_inside = self._area.holds(self.edge, self.offset)
        self._check_something_is_inside()
        if not self.weights[moves := self.is_inside & is_timed].any():
            raise InputError(f"No row of {self.source.name} that counts has a time. Check --time.")
        turns = np.arange(1.0, count + 1)
        self.null = Shuffle.of(shuffle.SWAPPED, turns, np.ones(count), self._row_strata(), moves)
        return "the rows stay where they are, and their times are shuffled among them"

    def _row_strata(self) -> Ints:
        if self._assumed.strata is None:
            return np.zeros(len(self.rows), np.int64)
        return columns.row_strata(self.source, self._assumed.strata)[self.rows]

    def _shuffle(self) -> str:
        assumed, source, area = self._assumed, self.source, self._area
        everywhere = np.ones(len(self.rows), bool)
        self.is_inside = everywhere if area is None else area.holds(self.edge, self.offset)
        self._check_something_is_inside()
        cases, is_placed = self.weights[self.is_inside], source.placement.edge >= 0
        total = f"the {cases.sum():,.0f} cases fall"
        if assumed.population is not None:
            how, words = shuffle.POISSON, f"{total} in proportion to "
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
            how, at_risk = shuffle.BERNOULLI, self.weights + controls[self.rows]
            words = f"{total} on any of the {at_risk[self.is_inside].sum():,.0f} cases and controls"
            if at_risk.sum() >= _MOST_SUBJECTS:
                raise InputError("There are too many controls. Give them as --population instead.")
        else:
            how, at_risk = shuffle.SWAPPED, np.ones(len(self.rows))
            words = f"the {np.count_nonzero(cases):,} cases are any of the {len(cases):,} points"
        if how != shuffle.SWAPPED and self._by_row is not None:
            columns.check_whole(self._by_row * is_placed, "cases", source)
        if how != shuffle.POISSON and (cases == at_risk[self.is_inside]).all():
            raise InputError(
                f"Every row of {source.name} is a case, so there are no controls to compare with. "
                "Add the rows that are not cases, or leave out --cases and --controls."
            )
        strata = self._row_strata()
        self.null = Shuffle.of(how, self.weights, at_risk, strata, self.is_inside & (at_risk > 0))
        return words

    def _scatter(self) -> str:
        assumed, streets, network = self._assumed, self.streets, self.source.network
        exposure = np.ones(network.n_edges)
        strata: Ints = np.zeros(network.n_edges, np.int64)
        words = "the points fall along the network by length"
        if assumed.exposure is not None:
            exposure = columns.exposure(network, assumed.exposure, self._edges_at_risk())
            words += f" times {columns.named(assumed.exposure, 'exposure')}"
        if assumed.strata is not None:
            strata = columns.edge_strata(network, assumed.strata)
        at_junction = self._at_junction()
        survey = Survey(streets, self.edge, self.offset, exposure, strata, self._area, at_junction)
        self.is_inside = survey.is_inside
        self._check_something_is_inside()
        if survey.is_impossible.any():
            raise InputError(
                f"{self._row(survey.is_impossible)} is on an edge whose exposure is 0, so nothing "
                f"is at risk there ({np.count_nonzero(survey.is_impossible):,} such rows). Give "
                "those edges a small exposure, or remove the rows."
            )
        is_unit = self.is_first | (not assumed.keep_stacks)
        self.null = survey.scatter(self.wiring.rank, is_unit)
        self._warn_of_cover(self.null)

        counts = np.bincount(survey.place, minlength=scatter.OUTSIDE)
        near = units.format_distance((at_junction or 0) * LIMITS[NEAR], streets.unit)
        kept = {
            "at junctions": counts[:NEAR].sum() + counts[scatter.ON_JUNCTION],
            f"within {near} of a junction": counts[NEAR],
            "at dead ends or other nodes": counts[scatter.ON_NODE],
        }
        if listed := [f"{count:,} {where}" for where, count in kept.items() if count]:
            words += f", keeping {', '.join(listed[:-1])}{' and ' * (len(listed) > 1)}{listed[-1]}"
        is_repeat = ~self.is_first[np.isin(survey.place, (NEAR, BEYOND))]
        if assumed.keep_stacks:
            words += ", with rows at one place moving together"
        elif (repeats := np.count_nonzero(is_repeat)) > max(_MANY_STACKED * len(is_repeat), 4):
            self.remarks.append(
                f"{repeats:,} points repeat another's exact place, and count as separate events. "
                "If they are not, add --keep-stacks."
            )
        if assumed.exposure is None and not self.has_strata and columns.has_classes(network):
            self.remarks.append(
                "Chance treats main roads and side streets alike. To compare each street with "
                "others of its class, add --strata highway."
            )
        return words

    def _edges_at_risk(self) -> Flags:
        is_open, area = self.streets.is_open & (self.streets.length > 0), self._area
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

    def _warn_of_cover(self, null: Scatter) -> None:
        """A street is covered unless it is much further from the points than from random ones."""
        wiring, due = self.wiring, null.expected(self.is_inside.astype(np.float64))
        due = sums(null.edge, due, len(wiring.u))

        def gaps(walker: Walker, held: Ints) -> Floats:
            nearest = claims.of_points(walker, 1, neighbours.ALL)["distance"][:, 0]
            gap: Floats = np.minimum(nearest[wiring.u], nearest[wiring.v])
            gap[held] = 0
            return gap

        with self.store.access.walker() as walker:
            real = gaps(walker, self.edge)
            with overlay.over(walker.store, wiring, walker.workspace.zeros) as lay:
                edges, offsets, _ = null.draw(np.random.default_rng(0))
                lay(edges, offsets)
                usual = np.quantile(gaps(walker, edges), 0.95, weights=due, method="inverted_cdf")
        cover = due[real <= max(1.5 * usual, self.streets.in_weight(_LEAST_GAP))].sum() / due.sum()
        if cover < _LEAST_COVER:
            warnings.warn(
                f"The points cover only about {cover:.0%} of the "
                f"{'network' if self._area is None else 'study area'}. Chance spreads them over "
                "all of it, so nearly any cluster will look significant. If they were collected in "
                f"a smaller area, give its outline with --area FILE, or use --area {HULL} (area=).",
                NetclustWarning,
                stacklevel=5,
            )
