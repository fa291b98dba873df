"""The weight that the user chose for the edges: length, time, a column, or a mixture."""

from collections.abc import Callable, Hashable, Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from netclust.errors import InputError, ParameterError
from netclust.model import checks, provenance, units
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers.network import drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import formulas, one_ways, speeds
from netclust.readers.tabular.tables import Table, plain
from netclust_storage.compiling import Flags, Floats

Weight: TypeAlias = str | Mapping[str, float] | Callable[[pd.DataFrame], ArrayLike]
LENGTH, TIME = "length", "time"
#: What osmnx calls its travel times, which are in seconds.
_TRAVEL_TIME = "travel_time"
_FREE_FLOW = "free_flow_time"

_IN_MINUTES = Note.counting(
    "minutes-assumed",
    Level.NOTICE,
    f"edges timed by {_FREE_FLOW}, taken to be in minutes",
    "If they are not, give their unit with `weight_unit=`.",
    key=f"edges timed by {_FREE_FLOW}, taken to be in minutes (see `weight_unit=`)",
)

_BY_DEFAULT = Note.counting(
    "default-speed-used",
    Level.NOTICE,
    "edges with no speed, given the default speed",
    "To change it, give another `default_speed=`.",
    key="edges with no speed, given the `default_speed=`",
)
_BY_CLASS = Note.counting(
    "speeds-assumed",
    Level.NOTICE,
    "edges with no speed limit, given the usual speed of their kind of road",
    "To give them another, use `default_speed=`.",
)
_WEIGHTLESS = Note.counting(
    "closed-edges-dropped",
    Level.NOTICE,
    "edges left out, as they have no weight in either direction",
)


class Weighting(NamedTuple):
    weight: Weight | None = None
    speed: float | str | None = None
    #: Of the source's numbers, where it does not say: "km", "min" and so on.
    unit: str | None = None
    default_speed: float | str | None = None

    @property
    def has_speed(self) -> bool:
        return self.speed is not None or self.default_speed is not None

    def check(self) -> None:
        """Refuse what is wrong whatever the source, before it is read."""
        weight = self.weight
        if not (weight is None or callable(weight) or isinstance(weight, str | Mapping)):
            raise ParameterError(
                "weight must be 'length', 'time', a column, a formula, a dict of columns and "
                f"their factors, or a function of the columns; not {type(weight).__name__}. For "
                "several weights, read the network once for each."
            )
        if isinstance(weight, Mapping) and not (
            weight and all(isinstance(factor, Real) for factor in weight.values())
        ):
            raise ParameterError(f"weight must give each column a number, not {weight!r}.")
        if self.unit is not None:
            _factor(self.unit)


def applied(draft: Draft, weighting: Weighting) -> Draft:
    """The draft with the chosen weights, every one of them finite and not negative."""
    network, table = draft.network, draft.table()
    if weighting.weight is None and weighting.has_speed:
        weighting = weighting._replace(weight=TIME)
    if weighting.weight is not None:
        if network.snappable is not None:
            raise ParameterError(
                f"The transition edges of {network.source} have costs of their own. Choose the "
                "weight of each network before combining them."
            )
        chooser = _Chooser(network, table, weighting)
        values, unit = chooser.weights()
        network = drafts.noted(network, {drafts.UNWEIGHTED: 0, **chooser.notes})
    elif draft.is_weighted:
        values, unit = _in_unit(network.weight, network.unit, weighting.unit)
    else:
        raise InputError(
            f"It is not clear what the edges of {network.source} weigh. {table.listing()} Choose "
            "with `weight=`."
        )
    # Adding zero makes a fresh array, and a negative zero the usual one.
    weighed = draft._replace(network=replace(network, weight=values + 0.0, unit=unit))
    if network.directed_weights is not None:
        return _with_directions(weighed, _each_way(draft, values, weighting), weighting)
    _check(table, values)
    return weighed


def _is_weight(values: Floats) -> Flags:
    return np.asarray(np.isfinite(values) & (values >= 0))


def _check(table: Table, values: Floats, which: str = "weight") -> None:
    if (edge := checks.first(~_is_weight(values))) is not None:
        found = f"no {which}" if np.isnan(values[edge]) else f"a {which} of {values[edge]:g}"
        remedy = "mend or remove that edge, or choose another `weight=`"
        if values[edge] < 0 and table.find("reverse cost") is not None and which == "weight":
            remedy += ". If it marks a direction that is closed, give `one_way=True`"
        raise InputError(
            f"{table.where(edge)} has {found}. Weights must be finite and not negative: {remedy}."
        )


def _each_way(draft: Draft, values: Floats, weighting: Weighting) -> Floats:
    """What each direction would cost. The way back is weighed by its own columns, if it has any."""
    network, table = draft.network, draft.table()
    if weighting.weight is None:
        return _in_unit(network.each_way(), network.unit, weighting.unit)[0]
    back = values
    if twins := one_ways.reverse_columns(table):
        frame = table.frame.rename(columns={**twins, **{b: a for a, b in twins.items()}})
        back = _Chooser(network, replace(table, frame=frame), weighting).weights()[0]
    return np.column_stack([values, back])


def _with_directions(draft: Draft, costs: Floats, weighting: Weighting) -> Draft:
    """A direction that is closed need have no weight, so its edge may take that of the other."""
    network, table = draft.network, draft.table()
    is_open = ~np.isposinf(network.each_way())
    for way, which in enumerate(("forward weight", "reverse weight")):
        _check(table, np.where(is_open[:, way], costs[:, way], 0), which)
    costs = np.where(is_open, costs + 0.0, np.inf)
    weight = np.where(_is_weight(network.weight), network.weight, costs[:, 1])
    network = replace(network, weight=weight, directed_weights=costs)
    if weighting.weight is None:
        network = drafts.noted(network, one_ways.unused_costs(draft))
    kept = np.flatnonzero(np.isfinite(weight))
    if len(kept) == len(weight):
        return draft._replace(network=network)
    if len(kept) == 0:
        raise InputError(f"Every edge of {network.source} is closed both ways. Check its costs.")
    network = drafts.noted(network, {_WEIGHTLESS: len(weight) - len(kept)})
    return drafts.only(draft._replace(network=network), kept)


class _Chooser:
    """Works out weights for whole lines of the source, then shares them among their edges."""

    def __init__(self, network: Network, table: Table, weighting: Weighting) -> None:
        self.network, self.table, self.weighting = network, table, weighting
        has_shares = provenance.SHARE in table.frame
        self.share = table.numbers(provenance.SHARE) if has_shares else np.ones(len(table))
        self.is_timed = False
        self.notes: dict[str, int] = {}
        self.stated_unit = weighting.unit

    def weights(self) -> tuple[Floats, str]:
        weight, unit = self.weighting.weight, units.UNKNOWN
        values: ArrayLike
        if callable(weight):
            values = weight(self._numeric_frame())
        elif isinstance(weight, Mapping):
            values = sum(factor * self._term(name)[0] for name, factor in weight.items())
        elif self._is_formula(str(weight)):
            values = formulas.evaluate(str(weight), lambda name: self._term(name)[0])
        else:
            values, unit = self._term(str(weight))
        if self.weighting.has_speed and not self.is_timed:
            raise ParameterError("A speed applies only to `weight='time'`. Leave one of them out.")
        if np.ndim(values) == 0:
            values = np.full(len(self.table), values)
        values = checks.floats("weight", values)
        checks.same_length(weight=values, edges=self.share)
        return _in_unit(values * self.share, unit, self.stated_unit)

    def _is_formula(self, text: str) -> bool:
        """A header such as ``time (min)`` is a column, but ``a-b`` is not the column ``ab``."""
        names = {"".join(str(name).casefold().split()) for name in self.table.frame}
        return formulas.is_formula(text) and "".join(text.casefold().split()) not in names

    def _term(self, name: Hashable) -> tuple[Floats, str]:
        """One column, or length or time, and its unit."""
        table = self.table
        if name == LENGTH or (name not in table.frame and plain(name) == LENGTH):
            return self._lengths()
        if name == TIME and (self.weighting.has_speed or table.find(TIME) is None):
            return self._times(), units.SECONDS
        column = table.column(name, "`weight=`")
        is_seconds = column == _TRAVEL_TIME and "osmid" in table.frame
        return table.numbers(column), units.SECONDS if is_seconds else units.UNKNOWN

    def _lengths(self) -> tuple[Floats, str]:
        network, table = self.network, self.table
        in_metres = bool(network.crs) or network.unit == units.METRES or "osmid" in table.frame
        if LENGTH in table.frame:
            lengths = table.numbers(LENGTH)
        elif network.xy is not None:
            lengths, in_metres = network.lines().lengths(network.crs), bool(network.crs)
        else:
            raise InputError(
                f"{network.source} has neither lengths nor coordinates. {table.listing()} Give "
                "one of them to `weight=`."
            )
        return lengths / self.share, units.METRES if in_metres else units.UNKNOWN

    def _times(self) -> Floats:
        self.is_timed = True
        frame = self.table.frame
        has_own = not self.weighting.has_speed and self.network.network_type not in speeds.OF_MODE
        if has_own and _TRAVEL_TIME in frame and "osmid" in frame:
            return self.table.numbers(_TRAVEL_TIME)
        if has_own and _FREE_FLOW in frame:
            unit, self.stated_unit = self.stated_unit, None
            if unit is None:
                self.notes[_IN_MINUTES] = len(frame)
            factor, base = _factor(unit or "min")
            if base != units.SECONDS:
                raise ParameterError(
                    f"The times of {self.network.source} are in its column {_FREE_FLOW}, which "
                    f"cannot be in {unit}. Give `weight_unit=` s, min or h; or a `speed=`."
                )
            return self.table.numbers(_FREE_FLOW) * factor
        lengths, unit = self._lengths()
        if (stated := self.weighting.unit) is not None and _factor(stated)[1] == units.METRES:
            lengths, unit = _in_unit(lengths, unit, stated)
            self.stated_unit = None  # it spoke of the lengths, not of the result
        if unit != units.METRES:
            raise InputError(
                f"Travel time needs lengths in a known unit, which {self.network.source} does not "
                "give. Name its CRS with `network_crs=`, or the unit of its lengths with "
                "`weight_unit=`."
            )
        kph = self._speeds()
        is_blank = ~((kph > 0) & np.isfinite(kph))
        if (usual := self.weighting.default_speed) is not None:
            kph = np.where(is_blank, _kph("default_speed", usual), kph)
            self.notes[_BY_DEFAULT] = int(is_blank.sum())
        elif (edge := checks.first(is_blank)) is not None:
            raise InputError(
                f"{self.table.where(edge)} has no speed above zero, like {is_blank.sum():,} of "
                f"the {len(kph):,} edges. Give those a speed with `default_speed='30km/h'`, "
                "or mend them."
            )
        return lengths / (kph / 3.6)

    def _speeds(self) -> Floats:
        table, speed = self.table, self.weighting.speed
        mode, has_default = self.network.network_type, self.weighting.default_speed is not None
        if speed is None and mode in speeds.OF_MODE:
            speed = speeds.OF_MODE[mode]
        # OpenStreetMap's column has no blanks, as it gives each kind of road its usual speed.
        elif speed is None and speeds.COLUMN in table.frame and not (mode and has_default):
            speed = speeds.COLUMN
        has_tags = table.find(speeds.LIMIT, *speeds.CLASSES) is not None
        if has_tags if speed is None else plain(speed) == speeds.LIMIT:
            if has_default:
                return speeds.limits(table.frame)
            self.notes[_BY_CLASS] = int((~(speeds.limits(table.frame) > 0)).sum())
            return speeds.from_tags(table.frame)
        if speed is None:
            raise InputError(
                f"{table.source} has no speeds. Give one, such as `speed='5km/h'`, or the "
                f"name of a column in km/h. {table.listing()}"
            )
        if isinstance(speed, str) and (speed in table.frame or speed.lstrip()[:1].isalpha()):
            return speeds.in_column(table, table.column(speed, "`speed=`"))
        return np.full(len(table), _kph("speed", speed, ", or the name of a column"))

    def _numeric_frame(self) -> pd.DataFrame:
        """The columns for a user's function, as numbers wherever they are written as numbers."""
        frame = self.table.frame.drop(columns=provenance.SHARE, errors="ignore").copy()
        for name in frame.select_dtypes("string"):
            with suppress(InputError):
                numbers = self.table.numbers(name)
                frame[name] = frame[name] if np.isnan(numbers).all() else numbers
        with suppress(InputError):
            frame[LENGTH] = self._lengths()[0]
        return frame


def _kph(name: str, speed: float | str, other: str = "") -> float:
    kph = speeds.parse(speed) if isinstance(speed, str) else checks.number(name, speed)
    if not 0 < kph < np.inf:
        raise ParameterError(
            f"{name} must be above zero, as in 5, 5km/h, 3mph or 1.4m/s{other}; not {speed!r}."
        )
    return kph


def _in_unit(values: Floats, unit: str, stated: str | None) -> tuple[Floats, str]:
    """Convert numbers whose unit the user stated to metres or seconds."""
    if stated is None:
        return values, unit
    factor, base = _factor(stated)
    if unit != units.UNKNOWN and (factor, base) != (1, unit):
        raise ParameterError(
            f"The weights are known to be in {units.unit_name(unit)}, not {stated}. Leave out "
            "`weight_unit=`; distances take units of their own, as in `eps='2km'`."
        )
    return values * factor, base


def _factor(unit: str) -> tuple[float, str]:
    if isinstance(unit, str) and unit.isalpha():
        for base in (units.METRES, units.SECONDS):
            with suppress(ParameterError):
                return units.distance("weight_unit", f"1{unit}", base), base
    raise ParameterError(f"weight_unit must be m, km, ft, yd, mi, s, min or h; not {unit!r}.")
