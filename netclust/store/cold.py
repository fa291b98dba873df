"""The names and shapes of a store's cold arrays, and checked reading of them.

The *cold* section holds what a traversal does not need: the user's rows and columns, the geometry,
and the maps between the user's numbers and the store's. docs/store-format.md describes each array.

The file's *catalogue* has each array's *extent*, which is its type, shape and place in the file. It
also has the *meta*, the entries that record the store's settings and counts.
"""

from collections.abc import Callable, Hashable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netclust.model import units
from netclust.store import frames
from netclust.traversal.pools import Pools
from netclust_storage import cold
from netclust_storage.compiling import Array, Ints

if TYPE_CHECKING:
    import pandas as pd

#: The rows that are held in memory at a time.
CHUNK = 1 << 20
#: The values of a 32-bit number that is not negative, as a range for `ColdSection.indices`.
NOT_NEGATIVE = range(2**31)


class ArraySchema(NamedTuple):
    """What a cold array must be like."""

    dtype: str
    #: The name of the count that is its length, or None if it may have any.
    length: str | None = None
    #: Its number of columns, if it has two dimensions.
    width: tuple[int, ...] = ()


_BYTES = ArraySchema("|u1")
SCHEMA = {
    "point/row": ArraySchema("<i4", "n_points"),
    "row/point": ArraySchema("<i4", "n_rows"),
    "row/edge": ArraySchema("<i4", "n_rows"),
    "row/offset": ArraySchema("<f8", "n_rows"),
    "row/snap_distance": ArraySchema("<f8", "n_rows"),
    "row/gap": ArraySchema("<f8", "n_rows"),
    "row/xy": ArraySchema("<f8", "n_rows", (2,)),
    "row/table": _BYTES,
    "row/index": _BYTES,
    "node/number": ArraySchema("<i4", "n_nodes"),
    "node/xy": ArraySchema("<f8", "n_nodes", (2,)),
    "node/id": _BYTES,
    "edge/ends": ArraySchema("<i4", "n_edges", (2,)),
    "edge/weight": ArraySchema("<f8", "n_edges"),
    "edge/group": ArraySchema("<i4", "n_edges", (3,)),
    "edge/snappable": ArraySchema("|b1", "n_edges"),
    "edge/vertex_stop": ArraySchema("<i8", "n_edges"),
    "edge/vertices": ArraySchema("<f8", width=(2,)),
    "edge/table": _BYTES,
    "edge/former": _BYTES,
    "line/table": _BYTES,
    "line/edge": ArraySchema("<i4", width=(2,)),
    "line/shares": ArraySchema("<f8", width=(2,)),
    "line/weight": ArraySchema("<f8"),
}
#: The type of each entry that a catalogue must have.
_META: dict[str, Any] = {
    "n_rows": int,
    "n_components": int,
    "unit": str,
    "order": str,
    "network": str,
    "points": str,
    "network_credit": str,
    "points_credit": str,
    "crs": str | None,
    "points_crs": str | None,
    "total_weight": float | None,
    "max_snap": float | None,
    "unplaced": dict,
    "network_notes": dict,
    "points_notes": dict,
    "chunks": list,
}
#: The same for those that it may lack.
_OPTIONAL_META = {
    "network_type": str,
    "snap_to": str,
    "usual_snap": float,
    "snap_reach": float,
    "is_snap_chosen": bool,
    "is_limit_from_data": bool,
    "n_one_way": int,
    "note_codes": dict,
    "lines": dict,
}


class ColdSection:
    """Reads a store's cold arrays through the buffer pool, and trusts no index that it finds."""

    def __init__(self, pools: Pools) -> None:
        self.pools = pools
        self.file = pools.file
        self.meta: dict[str, Any] = self.file.catalogue.meta
        self._extents = self.file.catalogue.arrays
        self._check_meta()
        self._check_arrays()

    def _check_meta(self) -> None:
        """Refuse a catalogue that lacks an entry, or has one of the wrong type."""
        for name, kind in _META.items():
            if name not in self.meta or not isinstance(self.meta[name], kind):
                raise self.file.damaged(f"its catalogue has no valid {name}")
        for name, kind in _OPTIONAL_META.items():
            if not isinstance(self.meta.get(name), kind | None):
                raise self.file.damaged(f"its catalogue has no valid {name}")
        # Each of these maps a phrase to a count.
        tallies = (self.meta[name] for name in ("unplaced", "network_notes", "points_notes"))
        if self.meta["unit"] not in (units.METRES, units.SECONDS, units.UNKNOWN) or any(
            type(count) is not int for tally in tallies for count in tally.values()
        ):
            raise self.file.damaged("its catalogue has an impossible unit or count")

    def _check_arrays(self) -> None:
        """Refuse a catalogue in which an array does not fit its schema."""
        # A point is a row that is on the network. The header counts those, but not all the rows.
        counts = {name: int(self.file.header[name]) for name in ("n_points", "n_nodes", "n_edges")}
        counts["n_rows"] = self.meta["n_rows"]
        for name, schema in SCHEMA.items():
            if extent := self._extents.get(name):
                length = extent.shape[0] if schema.length is None else counts[schema.length]
                if extent.dtype != schema.dtype or extent.shape != (length, *schema.width):
                    raise self.file.damaged(f"its array {name} has the wrong type or shape")
        # This raises if the array is missing. It must be there, so that the loop has checked the
        # catalogue's number of rows against something.
        self.extent("row/point")

    def __contains__(self, name: str) -> bool:
        return name in self._extents

    def extent(self, name: str) -> cold.Extent:
        """Return where an array lies in the file. A store that lacks it is damaged."""
        if name not in self:
            raise self.file.damaged(f"it has no array {name}")
        return self._extents[name]

    def read(self, name: str, start: int = 0, stop: int | None = None) -> Array:
        """Return an array, or its rows from `start` up to `stop`."""
        extent = self.extent(name)
        stop = extent.shape[0] if stop is None else stop
        if not 0 <= start <= stop <= extent.shape[0]:
            raise self.file.damaged(f"its array {name} is too short")
        values = np.empty((stop - start, *extent.shape[1:]), extent.dtype)
        # A walker is what searches the network. It is borrowed only for its `store`, which is a
        # buffer of the file's pages. `cold.read` fills `values` with the rows from `start` on.
        with self.pools.walker() as walker:
            cold.read(walker.store, extent, start, values)
        return values

    def optional(self, name: str, start: int = 0, stop: int | None = None) -> Array | None:
        """Return what `read` does, or None if the store has no such array."""
        return self.read(name, start, stop) if name in self else None

    def table(
        self,
        name: str,
        n_rows: int,
        start: int = 0,
        stop: int | None = None,
        is_wanted: Callable[[Hashable], bool] | None = None,
        *,
        is_head: bool = False,
    ) -> "pd.DataFrame | None":
        """Decode the table of `n_rows` rows in these bytes of an optional array, or part of it.

        `is_wanted` chooses columns by their names. None takes them all. If `is_head`, the table may
        be longer, and only its first `n_rows` rows are returned.
        """
        data = self.optional(name, start, stop)
        if data is None:
            return None
        try:
            return frames.decode(data, n_rows, is_wanted, is_head=is_head)
        except ValueError as error:
            raise self.file.damaged(f"its table {name} cannot be read ({error})") from error

    def column_types(self, name: str, start: int, stop: int) -> dict[Hashable, frames.ColumnType]:
        """Return the names and types of the columns of the table in these bytes of an array."""

        def read_first(n_bytes: int | None) -> Array:
            """Return so many of the table's first bytes, or with None all of them."""
            return self.read(name, start, stop if n_bytes is None else min(start + n_bytes, stop))

        try:
            return frames.column_types(read_first)
        except ValueError as error:
            raise self.file.damaged(f"its table {name} cannot be read ({error})") from error

    def indices(self, name: str, allowed: range, start: int = 0, stop: int | None = None) -> Ints:
        """Return what `read` does, for an array whose values must all be `allowed`."""
        values = self.read(name, start, stop)
        if values.size and not allowed.start <= values.min() <= values.max() < allowed.stop:
            raise self.file.damaged(f"its array {name} holds an impossible number")
        return values


def chunks(count: int) -> Iterator[slice]:
    """Yield the slices that divide this many rows into chunks."""
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))
