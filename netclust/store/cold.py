"""The names and shapes of a store's cold arrays, and checked reading of them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from netclust.model import units
from netclust.store import frames
from netclust.traversal.pools import Pools
from netclust_storage import cold
from netclust_storage.compiling import Array, Ints

if TYPE_CHECKING:
    import pandas as pd

CHUNK = 1 << 20

# For each array: its type, what its rows are, and its width if it has two dimensions.
SCHEMA: dict[str, tuple[str, str | None, tuple[int, ...]]] = {
    "point/row": ("<i4", "n_points", ()),
    "row/point": ("<i4", "n_rows", ()),
    "row/edge": ("<i4", "n_rows", ()),
    "row/offset": ("<f8", "n_rows", ()),
    "row/snap_distance": ("<f8", "n_rows", ()),
    "row/xy": ("<f8", "n_rows", (2,)),
    "row/table": ("|u1", None, ()),
    "row/index": ("|u1", None, ()),
    "node/number": ("<i4", "n_nodes", ()),
    "node/xy": ("<f8", "n_nodes", (2,)),
    "node/id": ("|u1", None, ()),
    "edge/ends": ("<i4", "n_edges", (2,)),
    "edge/weight": ("<f8", "n_edges", ()),
    "edge/group": ("<i4", "n_edges", (3,)),
    "edge/snappable": ("|b1", "n_edges", ()),
    "edge/vertex_stop": ("<i8", "n_edges", ()),
    "edge/vertices": ("<f8", None, (2,)),
    "edge/table": ("|u1", None, ()),
    "edge/former": ("|u1", None, ()),
    "line/table": ("|u1", None, ()),
    "line/edge": ("<i4", None, (2,)),
    "line/shares": ("<f8", None, (2,)),
    "line/weight": ("<f8", None, ()),
}
_META: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("n_rows", "n_components"), int),
    **dict.fromkeys(("unit", "order", "network", "points", "network_credit", "points_credit"), str),
    **dict.fromkeys(("crs", "points_crs"), (str, type(None))),
    **dict.fromkeys(("total_weight", "max_snap"), (float, type(None))),
    **dict.fromkeys(("unplaced", "network_notes", "points_notes"), dict),
    "chunks": list,
}
# A store may lack these.
_OPTIONAL_META = {
    "network_type": str,
    "snap_to": str,
    "usual_snap": float,
    "is_snap_chosen": bool,
    "n_one_way": int,
    "note_codes": dict,
    "lines": dict,
}


class ColdSection:
    """Reads through the buffer pool, and trusts no index that it finds."""

    def __init__(self, pools: Pools) -> None:
        self.pools, self.file = pools, pools.file
        self.meta: dict[str, Any] = self.file.catalogue.meta
        self._extents = self.file.catalogue.arrays
        self._check_catalogue()

    def _check_catalogue(self) -> None:
        for name, kind in _META.items():
            if name not in self.meta or not isinstance(self.meta[name], kind):
                raise self.file.damaged(f"its catalogue has no valid {name}")
        for name, kind in _OPTIONAL_META.items():
            if not isinstance(self.meta.get(name), kind | None):
                raise self.file.damaged(f"its catalogue has no valid {name}")
        tallies = (self.meta[name] for name in ("unplaced", "network_notes", "points_notes"))
        if self.meta["unit"] not in (units.METRES, units.SECONDS, units.UNKNOWN) or any(
            type(count) is not int for tally in tallies for count in tally.values()
        ):
            raise self.file.damaged("its catalogue has an impossible unit or count")
        counts = {name: int(self.file.header[name]) for name in ("n_points", "n_nodes", "n_edges")}
        counts["n_rows"] = self.meta["n_rows"]
        for name, (dtype, rows, width) in SCHEMA.items():
            if extent := self._extents.get(name):
                shape = (counts[rows] if rows else extent.shape[0], *width)
                if (extent.dtype, extent.shape) != (dtype, shape):
                    raise self.file.damaged(f"its array {name} has the wrong type or shape")
        self.extent("row/point")

    def __contains__(self, name: str) -> bool:
        return name in self._extents

    def extent(self, name: str) -> cold.Extent:
        if name not in self:
            raise self.file.damaged(f"it has no array {name}")
        return self._extents[name]

    def read(self, name: str, start: int = 0, stop: int | None = None) -> Array:
        extent = self.extent(name)
        stop = extent.shape[0] if stop is None else stop
        if not 0 <= start <= stop <= extent.shape[0]:
            raise self.file.damaged(f"its array {name} is too short")
        values = np.empty((stop - start, *extent.shape[1:]), extent.dtype)
        with self.pools.walker() as walker:
            cold.read(walker.store, extent, start, values)
        return values

    def optional(self, name: str, start: int = 0, stop: int | None = None) -> Array | None:
        return self.read(name, start, stop) if name in self else None

    def table(
        self, name: str, n_rows: int, start: int = 0, stop: int | None = None
    ) -> "pd.DataFrame | None":
        """Decode the table of `n_rows` rows in these bytes of an optional array."""
        data = self.optional(name, start, stop)
        try:
            return None if data is None else frames.decode(data, n_rows)
        except ValueError as error:
            raise self.file.damaged(f"its table {name} cannot be read ({error})") from error

    def indices(self, name: str, allowed: range, start: int = 0, stop: int | None = None) -> Ints:
        """`read`, for an array whose values must all be `allowed`."""
        values = self.read(name, start, stop)
        if values.size and not allowed.start <= values.min() <= values.max() < allowed.stop:
            raise self.file.damaged(f"its array {name} holds an impossible number")
        return values


def chunks(count: int) -> Iterator[slice]:
    return (slice(start, min(start + CHUNK, count)) for start in range(0, count, CHUNK))
