"""The old rows that stay in a store, read a part at a time.

The *old* rows are all that the store had before an update. A *cold* array is one that a store keeps
by name and that no search of the network reads. A row's *gap* is its distance to the nearest edge
that it might be put on. It is less than the snap distance if the row passed over that edge.

`PLACEMENT_ARRAYS` names the cold arrays of the rows' edges, offsets and snap distances. A
`spilling.Pile` is an array that grows at its end, which `whole` returns, and `spilling.parts` cuts
a count into slices.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from netclust.building.rows import PLACEMENT_ARRAYS
from netclust.model.points import LOWEST_CODE, Placement
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import spilling
from netclust_storage.compiling import Array, Flags, Floats, Ints


class KeptRows:
    """The rows of a store but for those that `is_removed` flags. Some may be given new places."""

    def __init__(self, store: Store, is_removed: Flags) -> None:
        self.store = store
        self.is_removed = is_removed
        self.n_removed = int(np.count_nonzero(is_removed))
        self.count = store.n_rows - self.n_removed
        self._cold = store.access.cold
        #: Whether there are any such rows, and they have coordinates.
        self.have_coordinates = self.count > 0 and "row/xy" in self._cold
        #: The old rows that were given new places, in ascending order.
        self._moved_rows = spilling.Pile(np.int64)
        #: For each of the `PLACEMENT_ARRAYS`, those rows' new values. An empty placement gives the
        #: types.
        self._moved_to = {
            name: spilling.Pile(values.dtype)
            for name, values in zip(PLACEMENT_ARRAYS, Placement.nowhere(n_rows=0), strict=True)
        }

    @property
    def n_moved(self) -> int:
        """The number of rows that were given new places."""
        return len(self._moved_rows.whole())

    def move(self, rows: Ints, placement: Placement) -> None:
        """Give some old rows new places. They must come after any that were moved before."""
        self._moved_rows.add(rows)
        for name, values in zip(PLACEMENT_ARRAYS, placement, strict=True):
            self._moved_to[name].add(values)

    def parts(self, name: str) -> Iterator[Array]:
        """Yield the kept rows' values in one of the cold arrays, with any new places put in."""
        moved = self._moved_rows.whole()
        for part in spilling.parts(self.store.n_rows):
            values = self._read(name, part)
            if name in self._moved_to:
                # The moved rows that fall in this part are ``moved[first:stop]``.
                first, stop = np.searchsorted(moved, [part.start, part.stop])
                values[moved[first:stop] - part.start] = self._moved_to[name].whole()[first:stop]
            yield self._kept(values, part)

    def gaps(self) -> Iterator[Floats]:
        """Yield the kept rows' gaps, which no move changes."""
        for part in spilling.parts(self.store.n_rows):
            yield self._kept(self.old_gaps(part), part)

    def old_gaps(self, part: slice) -> Floats:
        """Return some old rows' gaps. A store keeps them only if they are not snap distances."""
        return self._read("row/gap" if "row/gap" in self._cold else "row/snap_distance", part)

    def index(self) -> pd.Index:
        """Return the index of the frames that the kept rows came from, or else their numbers."""
        index = contents.index_of(self.store)
        return pd.RangeIndex(self.count) if index is None else index[~self.is_removed]

    def _read(self, name: str, part: slice) -> Array:
        """Read part of a cold array. An edge's number is checked, since it will be an index."""
        if name == "row/edge":
            # A row off the network has a negative code in place of an edge.
            allowed = range(LOWEST_CODE, self.store.n_edges)
            return self._cold.indices(name, allowed, part.start, part.stop)
        return self._cold.read(name, part.start, part.stop)

    def _kept(self, values: Array, part: slice) -> Array:
        """Drop the removed rows from the values of a part."""
        if self.n_removed == 0:
            return values
        return values.compress(~self.is_removed[part], axis=0)
