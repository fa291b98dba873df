"""A density's segments as tables, and the worst stretches among them."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from netclust.fit_data.sources import Source
from netclust.model import units
from netclust.model.lines import Lines
from netclust.model.ruler import ratio
from netclust.output import geometry
from netclust.output.geometry import Plane
from netclust.output.writers.layer import Chunk, Layer, Style
from netclust.tasks import edges, row_tables
from netclust.tasks.density import folds
from netclust.tasks.density.smoothing import Surface
from netclust_storage.compiling import Array, Floats, Ints

_BATCH = 1 << 17
# Densities this close are equal, to the accuracy of the heat kernel.
_TIE = 1e-6
# In degrees: the sharpest turn that counts as going straight on.
_STRAIGHT = 25


class Ranking(NamedTuple):
    """A row for each stretch, worst first; and its segments, ascending, with the row of each."""

    table: pd.DataFrame
    segments: Ints
    owners: Ints


class Segments:
    """The network is read when this is made. The segments are never all in one table."""

    def __init__(self, source: Source, surface: Surface, weights: Floats | None) -> None:
        assert source.network is not None
        self.source, self.network, self._weights = source, source.network, weights
        self._starts, self._density = surface.starts, surface.on_segments
        self.count, self.names = len(self._density), edges.names(self.network)
        is_located = self.network.crs is not None and source.ruler is not None
        #: Whether lengths are in metres, and so `rates` by the kilometre.
        self.has_km = is_located or self.network.unit == units.METRES
        self.rate_name = "per_km" if self.has_km else "density"
        self.total_name = "events" if weights is None else "weight"
        lengths = edges.lengths(source, np.arange(self.network.n_edges), self.network.weight)
        self.length = float(lengths.sum())
        self._to_rate = ratio(self.network.weight, lengths) * (1000 if self.has_km else 1)

    def batches(self) -> Iterator[Ints]:
        for start in range(0, max(self.count, 1), _BATCH):
            yield np.arange(start, min(start + _BATCH, self.count))

    def _edges(self, which: Ints) -> Ints:
        return np.searchsorted(self._starts, which, "right") - 1

    def _places(self, which: Ints) -> tuple[Ints, Floats, Floats]:
        return places(self._starts, self.network.weight, which)

    def in_words(self, length: float) -> str:
        if not self.has_km:
            return units.format_distance(length, self.source.unit)
        return f"{length / 1000:,.1f} km" if length >= 1000 else f"{length:.0f} m"

    def rates(self, which: Ints) -> Floats:
        """The density that people read: by the kilometre, whatever the weights are."""
        return np.asarray(self._density[which] * self._to_rate[self._edges(which)])

    def at_least(self, rate: float) -> Ints:
        return np.concatenate([each[self.rates(each) >= rate] for each in self.batches()])

    def lines(self, which: Ints) -> Lines:
        """In the network's CRS."""
        assert self.source.ruler is not None
        return self.source.ruler.cut(*self._places(which))

    @cached_property
    def _junctions(self) -> Ints:
        """By node. Edges of no length make their two ends one junction."""
        network, is_void = self.network, self.network.weight == 0
        return components(network.u[is_void], network.v[is_void], network.n_nodes)

    @cached_property
    def observed(self) -> pd.Series:
        """What lies on each segment that has anything."""
        network, starts, at = self.network, self._starts, self.source.placement
        placed = at.edge >= 0
        edge, counts = at.edge[placed], np.diff(starts)
        share = ratio(at.offset[placed], network.weight[edge])
        segment = starts[edge] + np.minimum(share * counts[edge], counts[edge] - 1).astype(np.int64)
        if (is_void := counts[edge] == 0).any():  # those rows go to a segment at their junction
            beside, real = np.full(network.n_nodes, -1), np.flatnonzero(counts)
            beside[self._junctions[network.v[real]]] = starts[real + 1] - 1
            beside[self._junctions[network.u[real]]] = starts[real]
            segment[is_void] = beside[self._junctions[network.u[edge[is_void]]]]
        weights = np.ones(len(edge), np.int64) if self._weights is None else self._weights[placed]
        return pd.Series(weights).groupby(segment).sum().drop(-1, errors="ignore")

    def rate_above(self, shares: Floats) -> Floats:
        """For each share of the events, the highest rate at or above which that many lie."""
        rates = self.rates(self.observed.index.to_numpy())
        order = np.argsort(-rates, kind="stable")
        totals = self.observed.to_numpy()[order].cumsum()
        if len(totals) == 0:
            return np.full(len(shares), np.inf)
        return np.asarray(rates[order[np.searchsorted(totals, shares * totals[-1])]] * (1 - _TIE))

    def hits(self, share: float) -> float:
        """What lies on the densest `share` of the length."""
        which = np.arange(self.count)
        edge, start, end = self._places(which)
        lengths = edges.lengths(self.source, edge, end - start)
        taken = folds.chosen(self.rates(which), lengths, share)
        return float(taken[self.observed.index] @ self.observed.to_numpy())

    def table(self, which: Ints) -> pd.DataFrame:
        edge, start, end = self._places(which)
        table = edges.table(self.source, edge, start, end, self.names)
        table[self.total_name] = self.observed.reindex(which, fill_value=0).to_numpy()
        table["smoothed"] = self._density[which] * (end - start)
        table["density"] = self._density[which]
        table[self.rate_name] = self.rates(which)
        return table.set_axis(which)

    def ranking(self, share: float) -> Ranking:
        """The densest segments that hold this share of the events, joined along each street."""
        which = self.at_least(self.rate_above(np.array([share]))[0])
        parts, total = self.table(which), self.total_name
        stretch = self._joined(which)
        by_stretch = parts.groupby(stretch)
        table = by_stretch[[total, "length"]].sum()
        if self.names is not None:
            table.insert(0, "name", by_stretch["name"].first())
        per_length = ratio(table[total].to_numpy(), table["length"].to_numpy(), np.nan)
        table[self.rate_name] = per_length * (1000 if self.has_km else 1)
        table["peak"] = by_stretch[self.rate_name].max()
        table = table.sort_values([total, "peak"], ascending=False, kind="stable")
        for name, whole in (total, self.observed.sum()), ("length", self.length):
            table[f"share_of_{name}"] = table[name] / whole
            table[f"cumulative_{name}"] = table[name].cumsum() / whole
        owners = table.index.get_indexer(stretch)
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return Ranking(table.reset_index(drop=True), which, owners)

    def _joined(self, which: Ints) -> Ints:
        """A number for each run of these segments along one street.

        Through a junction, that is the way with the same name or, with none, the way straight on.
        """
        edge, network = self._edges(which), self.network
        follows = np.flatnonzero((np.diff(which) == 1) & (np.diff(edge) == 0))
        first = np.flatnonzero(which == self._starts[edge])
        last = np.flatnonzero(which == self._starts[edge + 1] - 1)
        ends = np.append(first, last)
        at = self._junctions[np.append(network.u[edge[first]], network.v[edge[last]])]
        name = np.full(len(ends), -1)
        if self.names is not None:
            name = pd.Series(self.names[edge[ends]]).replace("", None).factorize()[0]
        real = network.weight > 0
        degrees = np.bincount(self._junctions[np.append(network.u[real], network.v[real])])
        axis = np.where((name >= 0) | (degrees[at] == 2), 0.0, self._axes(which[ends]))
        # Each is there twice, so that axes just under 180 degrees meet those just over 0.
        key, axis = np.tile(at + network.n_nodes * name, 2), np.append(axis, axis + 180)
        order = np.lexsort((axis, key))
        meets = np.flatnonzero((np.diff(key[order]) == 0) & (np.diff(axis[order]) <= _STRAIGHT))
        ends = np.tile(ends, 2)[order]
        links = np.append(follows, ends[meets]), np.append(follows + 1, ends[meets + 1])
        return components(*links, len(which))

    def _axes(self, which: Ints) -> Floats:
        """The direction of each segment, from 0 to 180 degrees; NaN with no coordinates."""
        if self.source.ruler is None:
            return np.full(len(which), np.nan)
        lines, crs = self.lines(which), self.source.network_crs
        lines = Plane.around(lines.vertices, crs).lines(lines, crs)
        dx, dy = (lines.vertices[lines.starts[1:] - 1] - lines.vertices[lines.starts[:-1]]).T
        return np.asarray(np.degrees(np.arctan2(dy, dx)) % 180)

    def layer(self, style: Style) -> Layer:
        def chunks() -> Iterator[Chunk]:
            for which in self.batches():
                yield chunk(self.table(which), self._shapes(which), style)

        return self._layer("segments", self.count, chunks(), "LineString", style)

    def layer_of(self, ranking: Ranking, style: Style, name: str) -> Layer:
        import shapely

        order = np.argsort(ranking.owners, kind="stable")
        if (shapes := self._shapes(ranking.segments[order])) is not None and len(shapes):
            merged = shapely.line_merge(
                shapely.multilinestrings(shapes, indices=ranking.owners[order])
            )
            parts, owners = shapely.get_parts(merged, return_index=True)
            shapes = shapely.multilinestrings(parts, indices=owners, out=merged)
        chunks = iter([chunk(ranking.table.copy(), shapes, style)])
        return self._layer(name, len(ranking.table), chunks, "MultiLineString", style)

    def layer_of_rows(self, density: Floats, style: Style) -> Layer:
        edge = self.source.placement.edge
        rates = density * self._to_rate[np.maximum(edge, 0)]
        extra = {"density": density, self.rate_name: rates}
        return row_tables.layer(self.source, None, style, extra)

    def _shapes(self, which: Ints) -> Array | None:
        if self.source.ruler is None:
            return None
        lines = geometry.reprojected(self.lines(which), self.source.network_crs, self.source.crs)
        return geometry.line_shapes(lines)

    def _layer(
        self, name: str, count: int, chunks: Iterator[Chunk], kind: str, style: Style
    ) -> Layer:
        has_shapes = style.has_shapes and self.source.ruler is not None
        return Layer(name, count, chunks, kind if has_shapes else None, self.source.crs)


def places(starts: Ints, weights: Floats, which: Ints) -> tuple[Ints, Floats, Floats]:
    """The edge, start and end of segments, where each edge's begin at one of `starts`."""
    edge = np.searchsorted(starts, which, "right") - 1
    first, weight = starts[edge], weights[edge]
    count = starts[edge + 1] - first
    return edge, (which - first) / count * weight, (which + 1 - first) / count * weight


def chunk(table: pd.DataFrame, shapes: Array | None, style: Style) -> Chunk:
    if shapes is None or style.has_shapes:
        return Chunk(table, shapes)
    import shapely

    return Chunk(table.assign(wkt=shapely.to_wkt(shapes, rounding_precision=-1)), None)


def components(a: Ints, b: Ints, count: int) -> Ints:
    links = sparse.coo_array((np.ones(len(a)), (a, b)), (count, count))
    return np.asarray(csgraph.connected_components(links, directed=False)[1], np.int64)
