"""Telling a network's real pieces from its tiny stray ones, and counting the points on each."""

import numpy as np

from netclust.model import connectivity
from netclust.model.network import Network
from netclust_storage.compiling import Flags, Ints

#: A network of fewer edges was made by hand, and its pieces are meant.
_SMALLEST_CHECKED = 200
#: A piece is tiny if it has fewer edges than this, and under a hundredth of the largest piece's
#: edges or of the heaviest's weight.
_TINY = 50
_MANY_PIECES = 10


class ConnectedComponents:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._piece = connectivity.of_edges(network)
        sizes, weights = np.bincount(self._piece), np.bincount(self._piece, network.weight)
        is_slight = (100 * sizes < sizes.max()) | (100 * weights < weights.max())
        self._is_tiny = is_slight & (sizes < _TINY) & (weights < weights.max())
        self._sizes, self._points = sizes, np.zeros(len(sizes), np.int64)

    def stray_edges(self) -> Flags:
        """Which edges are on tiny pieces."""
        return np.asarray(self._is_tiny[self._piece])

    def add(self, edges: Ints) -> None:
        self._points += np.bincount(self._piece[edges], minlength=len(self._points))

    @property
    def n_stranded(self) -> int:
        return int(self._points[self._is_tiny].sum())

    def scattered(self) -> str | None:
        """What to say if the pieces keep apart points that a reader of the map would join."""
        used, most, total = np.count_nonzero(self._points), self._points.max(), self._points.sum()
        if self._network.n_edges < _SMALLEST_CHECKED or used < _MANY_PIECES or most >= total / 2:
            return None
        return (
            f"The {total:,} points lie on {used:,} unconnected pieces of {self._network.source}, "
            f"with at most {most:,} on one. No cluster can span two pieces. If the lines should "
            "meet, check how they were joined; to drop small pieces before snapping, use "
            "`min_component=`."
        )

    def stranded(self) -> str | None:
        """What to say of points that went to a tiny piece merely because it was nearest."""
        count = np.count_nonzero(self._points[self._is_tiny])
        if self._network.n_edges < _SMALLEST_CHECKED or count == 0:
            return None
        least = self._sizes[self._is_tiny].max() + 1
        return (
            f"{self.n_stranded:,} of {self._points.sum():,} points snapped to "
            f"{'a tiny piece' if count == 1 else f'{count:,} tiny pieces'} of "
            f"{self._network.source} that the rest cannot reach. To snap them to the main network "
            f"instead, leave out `snap_to=`, or use `min_component={least}`."
        )
