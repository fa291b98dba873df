"""The weight that the user chose for the edges: length, time, a column, or a mixture.

A column gives a value for a whole line of the source. Where lines were cut, each edge gets its
share of that value. Weights end up in metres, in seconds, or in no known unit. A *term* is a
column, or length or time. A `Draft` is a network in which each direction or copy of a street is
still an edge. TNTP is a format of transport models. A column "osmid" marks OpenStreetMap data, as
the library osmnx writes it, with lengths in metres and times in seconds.

A network with one-way streets has `directed_weights`, which `each_way` returns: a row for each
edge, with its forward and its reverse weight, and infinity for a closed direction. *Notes* count
the edges about which something was assumed, and `drafts.noted` records them in a network. A draft's
`table` has its edges' columns. That table's `find` gives the column with a name in any case or
spacing, or None, and `plain` writes a name in the form that it compares.

A *weight* is what an edge costs to travel, whereas "length" is always its distance.
`provenance.SHARE` is the column with the share of its line that each edge is. `checks.first` gives
the index of the first true flag, or None.
"""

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
from netclust.model.column_names import plain
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.options.declaring import OptionError
from netclust.readers.network import drafts
from netclust.readers.network.drafts import Draft
from netclust.readers.network.travel import formulas, one_ways, speeds
from netclust.readers.network.travel.edge_speeds import EdgeSpeeds
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Flags, Floats

Weight: TypeAlias = str | Mapping[str, float] | Callable[[pd.DataFrame], ArrayLike]
#: The two weights that need no column of their name.
LENGTH = "length"
TIME = "time"
#: What osmnx calls its travel times, which are in seconds.
_TRAVEL_TIME = "travel_time"
#: What TNTP calls its own, whose unit it does not state.
_FREE_FLOW = "free_flow_time"
#: The km/h in one metre a second.
_KPH_PER_METRE_A_SECOND = 3.6

_IN_MINUTES = Note.counting(
    "minutes-assumed",
    Level.NOTICE,
    f"edges timed by {_FREE_FLOW}, taken to be in minutes",
    "If they are not, give their unit with `weight_unit=`.",
    key=f"edges timed by {_FREE_FLOW}, taken to be in minutes (see `weight_unit=`)",
)
_WEIGHTLESS = Note.counting(
    "closed-edges-dropped",
    Level.NOTICE,
    "edges left out, as they have no weight in either direction",
)


class Weighting(NamedTuple):
    """What the user said about the edges' weights. With no `weight`, the source's own is kept."""

    weight: Weight | None = None
    speed: float | str | None = None
    #: Of the source's numbers, where it does not say: "km", "min" and so on.
    unit: str | None = None
    default_speed: float | str | None = None

    @property
    def has_speed(self) -> bool:
        """Return whether any speed was given, which by itself asks for travel times."""
        return self.speed is not None or self.default_speed is not None

    def check(self) -> None:
        """Refuse what is wrong whatever the source, before it is read."""
        weight = self.weight
        if not (weight is None or callable(weight) or isinstance(weight, str | Mapping)):
            raise OptionError(
                "weight",
                "must be 'length', 'time', a column, a formula, a dict of columns and "
                f"their factors, or a function of the columns; not {type(weight).__name__}. For "
                "several weights, read the network once for each.",
            )
        if isinstance(weight, Mapping) and not (
            weight and all(isinstance(factor, Real) for factor in weight.values())
        ):
            raise OptionError("weight", f"must give each column a number, not {weight!r}.")
        if self.unit is not None:
            _factor(self.unit)  # which refuses a unit that it does not know


class _Amounts(NamedTuple):
    """A value for each edge, and their unit."""

    values: Floats
    unit: str


def applied(draft: Draft, weighting: Weighting) -> Draft:
    """Return the draft with the chosen weights, every one of them finite and not negative.

    If the network has directions, only the open ones are checked. The closed ones keep their
    infinite cost, and an edge with no usable weight either way is dropped.
    """
    network = draft.network
    table = draft.table()
    if weighting.weight is None and weighting.has_speed:
        weighting = weighting._replace(weight=TIME)
    if weighting.weight is not None:
        if network.snappable is not None:  # only two joined networks have this mask
            raise ParameterError(
                f"The transition edges of {network.source} have costs of their own. Choose the "
                "weight of each network before combining them."
            )
        chooser = _Chooser(network, table, weighting)
        values, unit = chooser.weights()
        # A count of 0 removes the note that some edges had no weight, as all now have a new one.
        network = drafts.noted(network, {drafts.UNWEIGHTED: 0, **chooser.notes})
    elif draft.is_weighted:  # the source leaves no doubt about its own weight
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
    """Return which values can be weights: those that are finite and not negative."""
    return np.asarray(np.isfinite(values) & (values >= 0))


def _check(table: Table, values: Floats, which: str = "weight") -> None:
    """Refuse the first value that cannot be a weight. The message calls it by `which`."""
    if (edge := checks.first(~_is_weight(values))) is not None:
        found = f"no {which}" if np.isnan(values[edge]) else f"a {which} of {values[edge]:g}"
        remedy = "mend or remove that edge, or choose another `weight=`"
        # In pgRouting's tables, which have a reverse cost, a negative cost closes a direction. That
        # advice is needless if directions are already being checked one by one.
        if values[edge] < 0 and table.find("reverse cost") is not None and which == "weight":
            remedy += ". If it marks a direction that is closed, give `one_way=True`"
        raise InputError(
            f"{table.where(edge)} has {found}. Weights must be finite and not negative: {remedy}."
        )


def _each_way(draft: Draft, values: Floats, weighting: Weighting) -> Floats:
    """Return each edge's forward and reverse cost, given the forward `values`.

    Some columns have a twin for the other direction, as cost has reverse_cost. The way back is then
    weighed in the same manner, from a table in which each pair has swapped names.
    """
    network = draft.network
    # With no weight chosen, the source's own costs each way stay, and only their unit may change.
    if weighting.weight is None:
        return _in_unit(network.each_way(), network.unit, weighting.unit).values
    table = draft.table()
    back = values
    if reverse_of := one_ways.reverse_columns(table):
        forward_of = {reverse: forward for forward, reverse in reverse_of.items()}
        swapped = replace(table, frame=table.frame.rename(columns=reverse_of | forward_of))
        back = _Chooser(network, swapped, weighting).weights().values
    return np.column_stack([values, back])


def _with_directions(draft: Draft, costs: Floats, weighting: Weighting) -> Draft:
    """Give the open directions their `costs`, and drop the edges that have no weight either way.

    A direction that is closed need have no weight, so its edge may take that of the other.
    """
    network = draft.network
    table = draft.table()
    is_open = ~np.isposinf(network.each_way())
    for way, which in enumerate(("forward weight", "reverse weight")):
        # A closed direction is checked as 0, which always passes.
        _check(table, np.where(is_open[:, way], costs[:, way], 0), which)
    # Adding zero turns -0.0 into 0.0. An edge's single weight is its forward one if that is usable,
    # and otherwise its reverse cost.
    costs = np.where(is_open, costs + 0.0, np.inf)
    weight = np.where(_is_weight(network.weight), network.weight, costs[:, 1])
    network = replace(network, weight=weight, directed_weights=costs)
    # Unless the user chose the weight, tell them of any reverse costs that are going unused.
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
        """Prepare to weigh the network's edges, whose columns are in `table`, row for row."""
        self.network = network
        self.table = table
        self.weighting = weighting
        #: How much of its line each edge is.
        has_shares = provenance.SHARE in table.frame
        self.share = table.numbers(provenance.SHARE) if has_shares else np.ones(len(table))
        #: Whether the weight has turned out to use travel time.
        self.is_timed = False
        #: The tally of what was assumed on the way.
        self.notes: dict[str, int] = {}
        #: The unit that the user stated, until a travel time uses it up.
        self.stated_unit = weighting.unit

    def weights(self) -> _Amounts:
        """Return each edge's weight. Only a single term has a unit of its own.

        The user's weight is a function of the columns, a mapping of terms to their factors, a
        formula, or one term. Terms are added as they are, so the user's factors must make their
        units agree. Each form gives values for whole lines, which are then shared among the edges.
        """
        weight = self.weighting.weight
        unit = units.UNKNOWN
        values: ArrayLike
        if callable(weight):
            values = weight(self._numeric_frame())
        elif isinstance(weight, Mapping):
            values = sum(factor * self._term(name).values for name, factor in weight.items())
        elif self._is_formula(str(weight)):
            values = formulas.evaluate(str(weight), lambda name: self._term(name).values)
        else:
            values, unit = self._term(str(weight))
        if self.weighting.has_speed and not self.is_timed:
            raise ParameterError("A speed applies only to `weight='time'`. Leave one of them out.")
        if np.ndim(values) == 0:  # one number, for every line
            values = np.full(len(self.table), values)
        values = checks.floats("weight", values)
        checks.same_length(weight=values, edges=self.share)
        return _in_unit(values * self.share, unit, self.stated_unit)

    def _is_formula(self, text: str) -> bool:
        """Return whether a weight is a formula, and not a column such as ``time (min)``.

        Only case and spaces are ignored in comparing, so ``a-b`` is not the column ``ab``.
        """
        names = {"".join(str(name).casefold().split()) for name in self.table.frame}
        return formulas.is_formula(text) and "".join(text.casefold().split()) not in names

    def _term(self, name: Hashable) -> _Amounts:
        """Return one column, or length or time, for each edge's whole line."""
        table = self.table
        # "Length" in another spelling counts too, unless a column is called exactly that.
        if name == LENGTH or (name not in table.frame and plain(name) == LENGTH):
            return self._lengths()
        # A column called "time" is used as it is, unless a speed asks for times to be worked out.
        if name == TIME and (self.weighting.has_speed or table.find(TIME) is None):
            return _Amounts(self._times(), units.SECONDS)
        column = table.column(name, "`weight=`")
        is_seconds = column == _TRAVEL_TIME and "osmid" in table.frame
        return _Amounts(table.numbers(column), units.SECONDS if is_seconds else units.UNKNOWN)

    def _lengths(self) -> _Amounts:
        """Return the length of each edge's whole line, from its column or else as measured."""
        network = self.network
        table = self.table
        if LENGTH in table.frame:
            lengths = table.numbers(LENGTH)
            # Given a CRS, reading has put this column in metres. It is in metres too if the
            # source's own weights are, or if it is OpenStreetMap's.
            in_metres = bool(network.crs) or network.unit == units.METRES or "osmid" in table.frame
        elif network.xy is not None:
            lengths = network.lines().lengths(network.crs)
            in_metres = bool(network.crs)
        else:
            raise InputError(
                f"{network.source} has neither lengths nor coordinates. {table.listing()} Give "
                "one of them to `weight=`."
            )
        # These lengths are the edges' own. They are scaled up to whole lines, like any other term,
        # because `weights` multiplies by the shares at the end.
        return _Amounts(lengths / self.share, units.METRES if in_metres else units.UNKNOWN)

    def _times(self) -> Floats:
        """Return travel times in seconds: the source's own, or else from lengths and speeds."""
        self.is_timed = True
        frame = self.table.frame
        # A source's own times are for driving, at its own speeds. So they are not used if the user
        # gave a speed, or for walking and cycling, which are the types in `speeds.OF_MODE`.
        if not self.weighting.has_speed and self.network.network_type not in speeds.OF_MODE:
            if _TRAVEL_TIME in frame and "osmid" in frame:
                return self.table.numbers(_TRAVEL_TIME)
            if _FREE_FLOW in frame:
                return self._free_flow_times()
        metres = self._metres()
        edge_speeds = EdgeSpeeds(
            table=self.table,
            network_type=self.network.network_type,
            speed=self.weighting.speed,
            default_speed=self.weighting.default_speed,
        )
        kph = edge_speeds.kph()
        self.notes.update(edge_speeds.notes)
        return metres / (kph / _KPH_PER_METRE_A_SECOND)

    def _free_flow_times(self) -> Floats:
        """Return TNTP's times in seconds. They are minutes unless the user stated their unit."""
        unit = self.stated_unit
        self.stated_unit = None  # it spoke of this column, not of the result
        if unit is None:
            self.notes[_IN_MINUTES] = len(self.table)
        factor, base = _factor(unit or "min")
        if base != units.SECONDS:
            raise ParameterError(
                f"The times of {self.network.source} are in its column {_FREE_FLOW}, which "
                f"cannot be in {unit}. Give `weight_unit=` s, min or h; or a `speed=`."
            )
        return self.table.numbers(_FREE_FLOW) * factor

    def _metres(self) -> Floats:
        """Return the lengths in metres, and refuse those whose unit is not known."""
        lengths, unit = self._lengths()
        # A stated unit of length is that of the lengths. One of time is left for `weights` to check
        # against the result.
        if (stated := self.weighting.unit) is not None:
            _, base = _factor(stated)
            if base == units.METRES:
                lengths, unit = _in_unit(lengths, unit, stated)
                self.stated_unit = None  # it spoke of the lengths, not of the result
        if unit != units.METRES:
            raise InputError(
                f"Travel time needs lengths in a known unit, which {self.network.source} does not "
                "give. Name its CRS with `network_crs=`, or the unit of its lengths with "
                "`weight_unit=`."
            )
        return lengths

    def _numeric_frame(self) -> pd.DataFrame:
        """Return the columns for a user's function, as numbers wherever they are written so.

        A column that is not numbers, or is all blank, stays text. The column of shares is left out,
        and "length" is that of each edge's whole line, if that can be known.
        """
        frame = self.table.frame.drop(columns=provenance.SHARE, errors="ignore").copy()
        for name in frame.select_dtypes("string"):
            with suppress(InputError):
                numbers = self.table.numbers(name)
                if not np.isnan(numbers).all():
                    frame[name] = numbers
        with suppress(InputError):
            frame[LENGTH] = self._lengths().values
        return frame


def _in_unit(values: Floats, unit: str, stated: str | None) -> _Amounts:
    """Convert numbers whose unit the user `stated` to metres or seconds.

    `unit` is what is known of them otherwise. If it is known, the stated one must be the same.
    """
    if stated is None:
        return _Amounts(values, unit)
    factor, base = _factor(stated)
    if unit != units.UNKNOWN and (factor, base) != (1, unit):
        raise ParameterError(
            f"The weights are known to be in {units.unit_name(unit)}, not {stated}. Leave out "
            "`weight_unit=`; distances take units of their own, as in `eps='2km'`."
        )
    return _Amounts(values * factor, base)


def _factor(unit: str) -> tuple[float, str]:
    """Return how many metres or seconds a unit is, and which of those two."""
    if isinstance(unit, str) and unit.isalpha():
        # Read "1km", say, as metres and then as seconds. The wrong one of the two raises an error.
        for base in (units.METRES, units.SECONDS):
            with suppress(ParameterError):
                return units.distance("weight_unit", f"1{unit}", base), base
    raise OptionError("weight_unit", f"must be m, km, ft, yd, mi, s, min or h; not {unit!r}.")
