"""The streets in the forms that a forecast needs, each made once however many forecasts use it.

A *site* is where an event counts: a *segment*, which is a short part of an edge, or a junction. The
segments are numbered first, and then come the `corners`: the nodes at which three or more edges
meet. A *route* follows a street through junctions, by the `onward` pairs of edges along which it
goes on.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import TypeVar

import numpy as np

from netclust.streets import continuations
from netclust.streets.diffusion import Diffusion
from netclust.streets.ground import Streets
from netclust.streets.junctions import Junctions
from netclust.streets.routes import ThroughRoutes
from netclust.streets.segments import Segments
from netclust.streets.sites import EventSites
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

#: In metres: the longest segment. Events are seldom placed along a street more exactly than this.
SEGMENT_LENGTH = 25.0
# In segments: a network that would have more gets longer ones, so that it fits in memory.
_MOST_SEGMENTS = 4_000_000
# In metres: what a junction counts for as a length of street, so that it has a rate as segments do.
_JUNCTION_SIZE = 25.0
# As a share of the median: less traffic counts as this much, so that its logarithm is finite.
_LEAST_TRAFFIC = 0.01

_Item = TypeVar("_Item")
_Found = TypeVar("_Found")


class Layout:
    """Streets cut into segments, with their sites, routes and junctions.

    Parameters
    ----------
    streets : Streets
    is_open : bool array
        Whether each edge can hold events. The others expect none.
    classes : int array
        The class of road of each edge, numbered from 0.
    traffic : array, optional
        The traffic on each edge, and NaN where it was not counted.
    junction_radius : float, optional
        How near along the street an event is at a junction, in the unit of the streets' lengths.
    n_threads : int
        How many threads a forecast may use.
    """

    def __init__(
        self,
        streets: Streets,
        is_open: Flags,
        classes: Ints,
        traffic: Floats | None = None,
        junction_radius: float | None = None,
        n_threads: int = 1,
    ) -> None:
        self.n_threads = n_threads
        self.streets = streets
        # `streets.metre` is a metre in the unit of the streets' lengths, so this is in metres.
        longest = max(SEGMENT_LENGTH, streets.total_length / streets.metre / _MOST_SEGMENTS)
        self.segments = Segments.of_length(streets, longest)
        self.sites = EventSites(self.segments, is_open, junction_radius)
        self.junctions = Junctions(streets)
        self.onward = continuations.find(streets)
        self.routes = ThroughRoutes(self.segments, self.onward, classes)

        n_corners = len(self.sites.corners)
        #: By site: how many metres it counts for, whether it can hold events, and what it is.
        self.size: Floats = np.append(self.segments.metres, np.full(n_corners, _JUNCTION_SIZE))
        self.is_open: Flags = np.append(is_open[self.segments.edge], np.ones(n_corners, bool))
        self.is_junction: Flags = np.arange(self.sites.count) >= self.segments.count

        #: By edge: the logarithm of its traffic over the median, which is 0 where that is unknown.
        self.log_traffic = np.zeros(len(classes))
        #: By edge: its class. Edges whose traffic is unknown make classes of their own.
        self.classes = classes
        if traffic is not None:
            is_known = ~np.isnan(traffic)
            relative = traffic[is_known] / np.median(traffic[traffic > 0])
            self.log_traffic[is_known] = np.log(np.maximum(relative, _LEAST_TRAFFIC))
            # Each class splits in two: an even number for unknown traffic, and an odd for known.
            self.classes = 2 * classes + is_known
        self._diffusions: dict[tuple[float, bool], Diffusion] = {}

    @cached_property
    def block(self) -> Ints:
        """The block of each segment: the chain of edges from one junction to the next."""
        return continuations.blocks(self.streets)[self.segments.edge]

    def block_totals(self, on_segments: Floats) -> Floats:
        """Give each segment the total of its whole block."""
        return groups.sums(self.block, on_segments)[self.block]

    def diffusion(self, deviation: float, *, turns_corners: bool) -> Diffusion:
        """Return the smoother of this standard deviation in metres, making it only once.

        If it `turns_corners` it spreads events into side streets, and otherwise along their own.
        """
        key = (deviation, turns_corners)
        if key not in self._diffusions:
            onward = None if turns_corners else self.onward
            self._diffusions[key] = Diffusion(self.segments, deviation, onward)
        return self._diffusions[key]

    def each(self, function: Callable[[_Item], _Found], items: Sequence[_Item]) -> list[_Found]:
        """Apply a function to each item, on as many threads as may be used."""
        if self.n_threads == 1:
            return [function(item) for item in items]
        # The text is the prefix of the threads' names.
        pool = ThreadPoolExecutor(self.n_threads, "netclust")
        try:
            return list(pool.map(function, items))
        finally:
            pool.shutdown(cancel_futures=True)  # so Ctrl-C waits only for the items under way

    def on_sites(self, on_segments: Floats) -> Floats:
        """Turn totals by segment into totals by site, with none on the junctions themselves."""
        return np.append(on_segments, np.zeros(len(self.sites.corners)))
