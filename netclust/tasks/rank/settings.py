"""What a user may choose about a ranking, and what it makes of the input."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source
from netclust.model import checks, units
from netclust.model.network import Network
from netclust.model.times import NUMBERS
from netclust.null_models import columns
from netclust.readers.tabular.tables import Table
from netclust.tasks.rank import events
from netclust.tasks.rank.events import Events, Period
from netclust.tasks.rank.models import BLEND, METHODS
from netclust.tasks.rank.pieces import Pieces
from netclust_storage.compiling import Flags, Floats, Ints

_SHARE, _YEARS = 0.05, np.arange(1900, 2100)
# In metres.
_LEAST = 200.0
_CLASS_COLUMNS = ("highway", "class", "road_class", "fclass", "functional_class", "road_type")


@dataclass(frozen=True)
class Settings:
    """As `rank` describes them."""

    target: Any = None
    time: Any = None
    time_format: str | None = None
    share: float | None = None
    length: float | str | None = None
    min_length: float | str | None = None
    method: str = BLEND
    sample_weight: Any = None
    exposure: Any = None
    strata: Any = None
    event_id: Any = None
    random_state: Any = 0

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, METHODS)
        checks.generator(self.random_state)
        if self.share is not None and self.length is not None:
            raise ParameterError("Give a share of the streets or a length of them, not both.")
        if self.share is not None and not checks.number("share", self.share, 0, 1):
            raise ParameterError("share must be above 0, as 0.05 is for 5% of the streets.")
        if self.time_format is not None and self.time is None:
            raise ParameterError("`time_format=` does nothing without `time=`.")
        for name in "exposure", "strata":
            if getattr(self, name) is not None and self.method in ("counts", "window"):
                raise ParameterError(f"The {self.method} method takes no `{name}=`.")

    def extent(self, pieces: Pieces) -> tuple[float, float]:
        """The corridors' share of the length, and the least length of one in metres."""
        streets, share, least = pieces.streets, self.share or _SHARE, _LEAST
        if self.min_length is not None:
            least = units.distance("min_length", self.min_length, streets.unit) / streets.metre
        if self.length is not None:
            length, whole = (
                units.distance("length", self.length, streets.unit),
                streets.length.sum(),
            )
            if not least * streets.metre <= length <= whole:
                lengths = [
                    units.format_distance(each, streets.unit)
                    for each in (length, least * streets.metre, whole)
                ]
                raise ParameterError(
                    "The length is {}, but must be from one corridor's {} to the network's {}. "
                    "Give it with its unit, as in `length='50km'`.".format(*lengths)
                )
            share = float(length / whole)
        return share, max(least, 1e-3)

    def period(self, source: Source) -> Period | None:
        if self.time is None:
            return None
        times = source.times(self.time, self.time_format, None)
        if times.kind == NUMBERS and np.isin(times.known, _YEARS).all():
            times = source.times(self.time, self.time_format, True)
        return Period(times)

    def classes(self, network: Network) -> Ints:
        """Of each edge."""
        given = self.strata
        if given is None and network.columns is not None:
            given = Table(network.columns, "").find(*_CLASS_COLUMNS)
        if given is None:
            return np.zeros(network.n_edges, np.int64)
        return columns.edge_strata(network, given)

    def traffic(self, network: Network) -> Floats | None:
        """Of each edge; NaN where it was not counted."""
        if self.exposure is None:
            return None
        values = columns.exposure_given(network, self.exposure)
        columns.exposure(network, self.exposure, ~np.isnan(values))
        if not (values > 0).any():
            raise InputError(f"The exposure is above 0 on no edge of {network.source}.")
        return values

    def events(
        self, pieces: Pieces, period: Period | None, is_off: Flags, decimal: str | None
    ) -> tuple[Events, str]:
        """And the target in words. Rows that are off the network count for no street."""
        source, at = pieces.source, pieces.source.placement
        is_target, words = events.targets(source, self.target)
        weights = source.weights(self.sample_weight, decimal)
        weight = np.where(is_target, 1.0 if weights is None else weights, 0.0)
        clock = np.full(source.n_rows, np.nan) if period is None else period.clock
        rows = np.flatnonzero((at.edge >= 0) & ~is_off)
        rows, piece = rows[np.lexsort((clock[rows], weight[rows]))], np.full(source.n_rows, -1)
        piece[rows] = pieces.of_rows(rows)
        if not weight[piece >= 0].any():
            raise InputError(
                f"No row of {source.name} is both on the network and a target with some weight, "
                "so there is nothing to rank by."
            )
        if self.event_id is None:
            place = np.column_stack(at[:2]) if source.xy is None else source.xy
            keys = pd.DataFrame(place).assign(clock=np.nan_to_num(clock))
        else:
            keys = (
                columns.row_values(source, self.event_id, "event-id").replace("", None).to_frame()
            )
        group = keys.groupby(list(keys.columns)).ngroup().fillna(-1).to_numpy(np.int64)
        group = np.where(group < 0, np.arange(len(group)) + len(group), group)
        is_sure = self.event_id is not None or (period is not None and period.has_days)
        return Events.of(piece, weight, is_target, clock, group, is_sure), words
