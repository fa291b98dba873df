"""Telling a network's real connected components from its *strays*.

A stray is a tiny component, such as a car park that an extract has cut off from its street. A point
that is snapped to one can reach almost nothing. Messages call a component a piece.

An edge's *weight* is its cost, which may be its length, its travel time or anything else.
`connectivity.of_edges` gives the number of each edge's component, from 0.
"""

from typing import Self

import numpy as np

from netclust.model import connectivity
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust_storage.compiling import Flags, Floats, Ints

#: In edges. A smaller network gets no warning: it was probably made by hand, with the components
#: that its maker meant.
_SMALLEST_CHECKED = 200
#: In edges. A stray has fewer than this.
_TINY = 50
#: A stray is also this many times smaller than the largest component, by edges or by weight. Both
#: tests are needed. `_TINY` alone would make strays of the real parts of a small network, and this
#: alone would make one of a whole village beside a large city.
_TIMES_SMALLER = 100
#: Points on fewer components than this may well be in separate towns or on islands.
_MANY_COMPONENTS = 10


class ConnectedComponents:
    """The connected components of a network, and which of them are strays."""

    def __init__(self, network: Network) -> None:
        component = connectivity.of_edges(network)
        weights = np.asarray(np.bincount(component, network.weight), np.float64)
        self._classify(component, np.bincount(component), weights)

    @classmethod
    def measured(cls, of_edge: Ints, sizes: Ints, weights: Floats) -> Self:
        """Make them from the component of each edge, and the edges and weight of each component."""
        # This skips `__init__`, which needs the whole network in memory.
        components = cls.__new__(cls)
        components._classify(of_edge, sizes, weights)
        return components

    def _classify(self, of_edge: Ints, sizes: Ints, weights: Floats) -> None:
        """Decide which components are strays. The heaviest never is.

        `of_edge` is each edge's component. `sizes` and `weights` are the number and the total
        weight of each component's edges.
        """
        has_few_edges = _TIMES_SMALLER * sizes < sizes.max()
        is_light = _TIMES_SMALLER * weights < weights.max()
        self.of_edge = of_edge
        self.sizes = sizes
        self.is_stray = (has_few_edges | is_light) & (sizes < _TINY) & (weights < weights.max())

    def stray_edges(self) -> Flags:
        """Return whether each edge is on a stray."""
        return np.asarray(self.is_stray[self.of_edge])


class PointsByComponent:
    """Counts the points on each component of the network that messages call `source`."""

    def __init__(self, components: ConnectedComponents, source: str) -> None:
        self._components = components
        self._source = source
        self._counts = np.zeros(len(components.sizes), np.int64)
        #: Whether the network is large enough to be warned about.
        self._is_checked = len(components.of_edge) >= _SMALLEST_CHECKED

    def add(self, edges: Ints) -> None:
        """Count a point on each of these edges."""
        self._counts += np.bincount(self._components.of_edge[edges], minlength=len(self._counts))

    @property
    def n_stranded(self) -> int:
        """The number of points on strays."""
        return int(self._counts[self._components.is_stray].sum())

    def scattered(self) -> Note | None:
        """Return a warning if the points are spread over many components, of which none has half.

        That suggests lines which meet on the map but were not joined in the network.
        """
        n_used = np.count_nonzero(self._counts)
        most = self._counts.max()
        total = self._counts.sum()
        # With half of the points on one component, the network is taken to be joined as it should.
        if not self._is_checked or n_used < _MANY_COMPONENTS or most >= total / 2:
            return None
        words = (
            f"The {total:,} points lie on {n_used:,} unconnected pieces of {self._source}, "
            f"with at most {most:,} on one. No cluster can span two pieces."
        )
        remedy = (
            "If the lines should meet, check how they were joined; to drop small pieces before "
            "snapping, use `min_component=`."
        )
        return Note("points-scattered", Level.WARNING, words, remedy)

    def stranded(self) -> Note | None:
        """Return a warning of the points that went to a stray merely because it was nearest.

        The remedy's `min_component`, in edges, is the least that would drop every stray.
        """
        is_stray = self._components.is_stray
        n_used = np.count_nonzero(self._counts[is_stray])
        if not self._is_checked or n_used == 0:
            return None
        strays = "a tiny piece" if n_used == 1 else f"{n_used:,} tiny pieces"
        words = (
            f"{self.n_stranded:,} of {self._counts.sum():,} points snapped to {strays} of "
            f"{self._source} that the rest cannot reach."
        )
        remedy = (
            "To snap them to the main network instead, leave out `snap_to=`, or use "
            f"`min_component={self._components.sizes[is_stray].max() + 1}`."
        )
        return Note("points-stranded", Level.WARNING, words, remedy)
