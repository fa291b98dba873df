"""A density's segments as tables, and the worst stretches among them.

A *segment* is one of the short equal parts of an edge, and a *surface* has a density for each. A
*stretch* is a run of dense segments along one street. An event counts at a *site*: its segment, or
a junction if it is very near one. A junction's events are *dealt* in turn to its *arms*, the
streets that meet there. The *open* edges are those that can hold events.

A density is per unit of the edges' weights, which may be lengths or times. A *rate* is the same per
kilometre, where the streets' lengths are known in metres. `weights` alone means what each row
counts for, and `which` is an array of the numbers of segments.
"""

from functools import cached_property

import numpy as np
import pandas as pd

from netclust.fit_data.sources import Source
from netclust.model.ruler import ratio
from netclust.model.units import METRES_PER_KM
from netclust.streets import continuations
from netclust.streets.segments import Segments
from netclust.streets.sites import EventSites
from netclust.structures import groups
from netclust.tasks import street_layers
from netclust.tasks.density.smoothing import Surface
from netclust.tasks.street_layers import SegmentGroups
from netclust_storage.compiling import Floats, Ints

# Densities that differ by less than this share are equal, to the accuracy of the heat kernel.
_TIE = 1e-6


class DensityTables:
    """A surface laid on the streets, with the events that really lie there.

    Attributes
    ----------
    rate_name : str
        The column of the density that people read: by the kilometre if lengths are in metres,
        whatever the weights are, and otherwise by the unit of the weights.
    total_name : str
        The column of what lies on a segment.
    """

    def __init__(self, source: Source, surface: Surface, weights: Floats | None) -> None:
        """Lay out the segments, and choose the names and the unit of the columns."""
        self._source = source
        self._density = surface.on_segments
        self._weights = weights
        self.streets = streets = source.streets
        self.segments = Segments(streets, surface.starts)
        self.rate_name = "per_km" if streets.is_metric else "density"
        self.total_name = "events" if weights is None else "weight"
        #: By edge: what turns a density by the unit of the weights into a rate.
        self.to_rate = np.ones(streets.network.n_edges)
        if streets.is_metric:
            # Events per weight, times weight per metre, times metres per km, is events per km.
            self.to_rate = METRES_PER_KM * ratio(streets.network.weight, streets.length)

    def rates(self, which: Ints, density: Floats | None = None) -> Floats:
        """Return the rates of these segments, by this surface or by another `density`."""
        density = self._density if density is None else density
        return np.asarray(density[which] * self.to_rate[self.segments.edges_of(which)])

    def at_least(self, rate: float) -> Ints:
        """Return the segments whose rate is this or more."""
        # The segments' numbers come a batch at a time, which keeps the working arrays small.
        batches = street_layers.batches(self.segments)
        return np.concatenate([batch[self.rates(batch) >= rate] for batch in batches])

    def peak(self) -> float:
        """Return the highest rate."""
        batches = street_layers.batches(self.segments)
        return max(float(self.rates(batch).max(initial=0)) for batch in batches)

    @cached_property
    def segment_of_row(self) -> Ints:
        """The segment of each row, or -1 if it has none.

        The rows at a junction are dealt to its arms in order of weight, so that the arms get about
        equal weights as well as equal counts.
        """
        # A row's edge is negative if it is off the network. The third array is how far it was
        # moved.
        edge, offset, _ = self._source.placement
        placed = np.flatnonzero(edge >= 0)
        sites = EventSites(self.segments, self._source.open_edges)
        lightest_first = np.arange(len(placed))
        if self._weights is not None:
            lightest_first = np.argsort(self._weights[placed], kind="stable")
        segment = np.full(len(edge), -1)
        segment[placed] = sites.deal(sites.locate(edge[placed], offset[placed]), lightest_first)
        return segment

    @cached_property
    def observed(self) -> pd.Series:
        """The count or the weight of the rows on each segment that has any, by its number."""
        n_rows = self._source.n_rows
        weights = np.ones(n_rows, np.int64) if self._weights is None else self._weights
        return pd.Series(weights).groupby(self.segment_of_row).sum().drop(-1, errors="ignore")

    def rates_holding(self, shares: Floats) -> Floats:
        """For each share, return the highest rate with that share of the events at or above it.

        An event has the rate of its segment. With no events on any segment, the rates are infinite.
        """
        if self.observed.empty:
            return np.full(len(shares), np.inf)
        rates = self.rates(self.observed.index.to_numpy())
        densest_first = np.argsort(-rates, kind="stable")
        # Add up the events from the densest segment down, and find the one that reaches each share.
        running = self.observed.to_numpy()[densest_first].cumsum()
        last_needed = densest_first[np.searchsorted(running, shares * running[-1])]
        # The rate is lowered a little, so that segments which tie with the last are taken too.
        return np.asarray(rates[last_needed] * (1 - _TIE))

    def of_segments(self, which: Ints) -> pd.DataFrame:
        """Return the table of some segments, with their numbers as its index."""
        return self.streets.with_line_ids(self._measures(which))

    def _measures(self, which: Ints) -> pd.DataFrame:
        """Return a row for each of these segments: where it is, what lies on it, and its density.

        `start` and `end` are offsets along its edge. `smoothed` is the amount of events that the
        kernel spread onto it.
        """
        table = self.segments.table(which)
        table[self.total_name] = self.observed.reindex(which, fill_value=0).to_numpy()
        span = table["end"] - table["start"]  # in the unit of the weights, as the density is
        table["smoothed"] = self._density[which] * span
        table["density"] = self._density[which]
        table[self.rate_name] = self.rates(which)
        return table

    def stretches(self, share: float) -> SegmentGroups:
        """Take the densest segments that hold this share of the events, and join them up.

        The result has a table with a row for each stretch, most events first; the segments that
        were taken; and for each of those, its stretch's row in the table. A stretch's rate is that
        of the events that really lie on it, whereas its `peak` is the highest smoothed rate among
        its segments.
        """
        which = self.at_least(self.rates_holding(np.array([share]))[0])
        parts = self._measures(which)
        total = self.total_name
        stretch = self._joined(which)
        by_stretch = parts.groupby(stretch)
        table = by_stretch[[total, "length"]].sum()
        if "name" in parts:
            table.insert(0, "name", by_stretch["name"].first())
        # A rate is per kilometre or, if lengths are not in metres, per unit of the edges' weights.
        extent = table["length"] / METRES_PER_KM
        if not self.streets.is_metric:
            extent = (parts["end"] - parts["start"]).groupby(stretch).sum()
        table[self.rate_name] = ratio(table[total].to_numpy(), extent.to_numpy(), otherwise=np.nan)
        table["peak"] = by_stretch[self.rate_name].max()
        # Of stretches with equal totals, that with the higher peak comes first.
        table = table.sort_values([total, "peak"], ascending=False, kind="stable")
        for name, whole in (total, self.observed.sum()), ("length", self.streets.total_length):
            table[f"share_of_{name}"] = table[name] / whole
            table[f"cumulative_{name}"] = table[name].cumsum() / whole
        # The index still has the stretches' numbers, so this finds their rows after the sort.
        owners = table.index.get_indexer(stretch)
        table.insert(0, "rank", np.arange(1, len(table) + 1))
        return SegmentGroups(table.reset_index(drop=True), which, owners)

    def _joined(self, which: Ints) -> Ints:
        """Give each of these ascending segments the number of its stretch.

        Two of them are linked if they are neighbours on one edge, or if they meet where a street
        goes on from one edge to another under the same name. A stretch is a connected set of such
        links. The links go by the segments' places in `which`.
        """
        followed_on_edge = (np.diff(which) == 1) & (np.diff(self.segments.edges_of(which)) == 0)
        within = np.flatnonzero(followed_on_edge)

        # Pairs of ends at which a street goes on. Edge e has the ends 2 * e and 2 * e + 1.
        onward = continuations.find(self.streets)
        name = self.streets.names.number  # by edge; those with no name all have -1
        place_in_which = pd.Index(which).get_indexer  # it gives -1 for a segment that is not there
        first = place_in_which(self.segments.at_ends(onward.first))
        second = place_in_which(self.segments.at_ends(onward.second))
        goes_on = (
            (first >= 0) & (second >= 0) & (name[onward.first // 2] == name[onward.second // 2])
        )
        # This takes the two ends of every link and the number of items, and numbers the connected
        # sets.
        return groups.linked(
            np.append(within, first[goes_on]), np.append(within + 1, second[goes_on]), len(which)
        )
