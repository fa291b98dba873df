"""The segments, corridors and junctions of a ranking, as tables."""

from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from netclust.model import geodesy
from netclust.model.ruler import ratio
from netclust.null_models.sums import sums
from netclust.output.writers.layer import Layer, Style
from netclust.tasks import edges, segment_tables
from netclust.tasks.density.smoothing import Surface
from netclust.tasks.rank.events import Events, Period
from netclust.tasks.rank.models import Models
from netclust.tasks.rank.naming import Names
from netclust_storage.compiling import Floats, Ints

_TAILS = np.array([[0.025], [0.975]])
# A place is doubted if it has this many targets, and so many times those of the nth busiest.
_STACK, _TIMES, _NTH = 50, 5, 10


class Lists(segment_tables.Segments):
    """As a density, it is what the corridors expect, evenly along each, and nothing elsewhere."""

    def __init__(
        self,
        models: Models,
        events: Events,
        period: Period | None,
        expected: Floats,
        choice: tuple[float, float],
        drift: float,
    ) -> None:
        """`expected` is for the whole period. `choice` is a share of the length, and the least."""
        pieces, routes = models.pieces, models.routes
        self._models, self._events, self._period, self._drift = models, events, period, drift
        self._years = 1.0 if period is None else period.length
        self._expected, self._namer = expected / self._years, Names(routes)
        self.is_weighted = bool((events.weight != events.is_target).any())

        owner, names = self._namer.corridors(routes.best(expected, *choice), choice[1])
        owner, metre = owner[routes.section], pieces.streets.metre
        along = np.zeros(pieces.count)
        along[routes.spine] = pieces.length[routes.spine]
        total, length, along = (
            sums(owner, each) for each in (self._expected, pieces.length * metre, along * metre)
        )
        table = pd.DataFrame({"name": pd.array(names, "string"), "length": length, "along": along})
        table = self._ranked(table, np.append(owner, -1)[events.piece], total)
        self.rank: Ints = np.append(table["rank"].sort_index(), 0)[owner]

        _, start, end = pieces.places(np.arange(pieces.count))
        rate = np.append(total / length, 0)[owner] * pieces.length * metre
        super().__init__(
            pieces.source, Surface(pieces.starts, ratio(rate, end - start), rate[:0]), None
        )
        self.length = float(pieces.streets.length.sum())
        table[self.rate_name] = table["expected"] / table["length"] * (1000 if self.has_km else 1)
        table["cumulative_length"] = table["length"].cumsum() / self.length
        which = np.flatnonzero(self.rank)
        self.corridors = segment_tables.Ranking(
            table.reset_index(drop=True), which, self.rank[which] - 1
        )

    def _ranked(self, table: pd.DataFrame, owners: Ints, expected: Floats) -> pd.DataFrame:
        """With the rows that each owns, and the range of what the next period may bring."""
        events, period = self._events, self._period

        def total(values: np.ndarray) -> Floats:
            return sums(owners, values, len(table)).astype(values.dtype)

        is_target = events.is_target.astype(np.int64)
        table["events"] = total(is_target)
        for year in period.years if period is not None and period.is_dated else ():
            table[f"events_{year}"] = total(is_target * (period.year == year))  # type: ignore[union-attr]
        if not is_target.all():
            table["all_events"] = total(np.ones_like(is_target))
        if self.is_weighted:
            table["weight"] = total(events.weight)
        mean = expected / events.size + 1e-12
        shape = 1 / (1 / (1 + mean * self._years) + self._drift)
        low, high = stats.nbinom.ppf(_TAILS, shape, shape / (shape + mean)) * events.size
        if not self.is_weighted:
            low, high = np.round(low), np.round(high)
        table = table.assign(
            expected=expected, low=np.minimum(low, expected), high=np.maximum(high, expected)
        )
        table = table.sort_values("expected", ascending=False, kind="stable")
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return table

    def doubts(self) -> list[str]:
        """Of a listed place that dwarfs the rest, as the address where reports are taken does."""
        events, at = self._events, self._models.pieces.source.placement
        rows = np.flatnonzero(events.is_target & (events.piece >= 0))
        _, place, sizes = np.unique(
            at.edge[rows] + 1j * at.offset[rows], return_inverse=True, return_counts=True
        )
        if len(sizes) < _NTH or sizes.max() < max(_STACK, _TIMES * np.sort(sizes)[-_NTH]):
            return []
        ranks = self.rank[events.piece[rows[place == sizes.argmax()]]]  # several, at a junction
        if not ranks.any():
            return []
        rank = ranks[ranks > 0].min()
        most = np.count_nonzero(ranks == rank)
        total = self.corridors.table["events"][rank - 1]
        return [
            f"One place has {most:,} of corridor {rank}'s {total:,} events. "
            "Check that it is not a default address, such as a police station."
        ]

    @cached_property
    def junctions(self) -> pd.DataFrame:
        """The index is each junction's own number."""
        junctions, events = self._models.junctions, self._events
        rows, owners = np.flatnonzero(events.piece >= 0), np.full(len(events.piece), -1)
        owners[rows] = junctions.of_rows(rows)
        names = pd.array(self._namer.junctions(junctions, self._expected), "string")
        table = pd.DataFrame({"name": names, "nodes": junctions.sizes})
        return self._ranked(table, owners, junctions.totals(self._expected, rows))

    def junction_places(self) -> Floats | None:
        """In rank order and the points' CRS: the node of each that is nearest to its middle."""
        pieces, junctions, ruler = self._models.pieces, self._models.junctions, self.source.ruler
        if ruler is None or pieces.tips is None:
            return None
        corners, ends = np.unique(pieces.corner, return_index=True)
        owner = junctions.of_corner[corners]
        ends, owner = ends[owner >= 0], owner[owner >= 0]
        flat = pd.DataFrame(pieces.tips[pieces.at_end[ends], ends % 2])
        apart = ((flat - flat.groupby(owner).transform("mean")) ** 2).sum(axis=1)
        ends = ends[apart.groupby(owner).idxmin().to_numpy(np.int64)][self.junctions.index]
        edge = pieces.real[ends // 2]
        xy = ruler.points(edge, self.network.weight[edge] * (ends % 2))
        return geodesy.transform(xy, self.source.network_crs, self.source.crs)

    @cached_property
    def observed(self) -> pd.Series:
        counts = pd.Series(self._events.on_pieces(self._events.is_target, self.count))
        return counts[counts > 0].astype(np.int64)

    def table(self, which: Ints) -> pd.DataFrame:
        table = edges.table(self.source, *self._places(which), self.names)
        table["events"] = self.observed.reindex(which, fill_value=0).to_numpy()
        if self.is_weighted:
            table["weight"] = self._events.on_pieces(self._events.weight, self.count)[which]
        table["expected"] = self._expected[which]
        table["corridor"] = pd.arrays.IntegerArray(self.rank[which], self.rank[which] == 0)
        return table.set_axis(which)

    def layer_of_junctions(self, style: Style) -> Layer:
        import shapely

        xy, table = self.junction_places(), self.junctions.reset_index(drop=True)
        shapes = None if xy is None else shapely.points(xy)
        chunks = iter([segment_tables.chunk(table, shapes, style)])
        return self._layer("junctions", len(table), chunks, "Point", style)
