"""An open store.

A *row* is numbered as in the input. A *point* is a row that is on the network, by the store's own
number for it; a row that is off the network has a negative one. A *walker* searches the network,
reading pages as it goes, and the *pools* are the page buffers that walkers borrow. The *cold*
section holds what no search reads, and its `meta` records the store's settings and counts.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, NotRequired, Self, TypedDict, cast

import numpy as np
from numpy.typing import ArrayLike

from netclust import notes
from netclust.model import checks, units
from netclust.store.access import Access
from netclust.store.cold import ColdSection
from netclust.structures import tolerance
from netclust.structures.workspace import Workspace
from netclust.traversal import directions, pools
from netclust.traversal.counts import IOCounts
from netclust.traversal.executors import Scheduler
from netclust_storage import layout
from netclust_storage.compiling import Floats, Ints
from netclust_storage.file import PagedFile

if TYPE_CHECKING:
    import pandas as pd

    from netclust.readers.points import PointSource

#: As a share of a distance: two that differ by less were summed in another order, and are equal. It
#: is far less than the 5e-8 of `tolerance`, which must also cover the rounding of large
#: coordinates.
_LAST_BITS = 1e-11


class Neighbours(NamedTuple):
    """Input rows and their network distances: nearest first, and equal distances by row."""

    rows: Ints
    distances: Floats


class StoreInfo(TypedDict):
    """What `Store.info` returns. `netclust info --json` prints the same keys."""

    path: str
    format_version: int
    size: int
    page_size: int
    n_pages: int
    pages: dict[str, int]
    n_nodes: int
    n_edges: int
    n_rows: int
    n_points: int
    unplaced: dict[str, int]
    n_components: int
    total_weight: float | None
    unit: str
    crs: str | None
    max_snap: float | None
    order: str
    network: str
    points: str | None
    network_type: str | None
    n_one_way: NotRequired[int]
    credit: str
    notes: dict[str, int]


class Store:
    """A network and its points, read a page at a time. Get one from `open`.

    Points are named by their input row, counting from 0. Threads may share a store.

    Attributes
    ----------
    path : Path
        The file.
    n_rows, n_points : int
        The input rows, and how many of them are on the network.
    n_nodes, n_edges : int
        The size of the network.
    crs : str or None
        The CRS of the network.
    unit : str
        The unit of distances: "m", "s", or "" for the input's own.
    has_directions : bool
        Whether the network was read with ``one_way=True``, so that a query may be `directed`.
    access : Access
        For writing a method of your own.

    Examples
    --------
    >>> with nc.open("town.ncs") as store:
    ...     metres, near = store.distance(0, 1), store.nearest(0, 3)
    >>> round(metres), near.rows.tolist()
    (328, [0, 7, 13])
    """

    def __init__(self, source: pools.Pools) -> None:
        self._pools = source
        self.access = Access(ColdSection(source))
        self.path: Path = source.file.path
        self.n_rows = self.access.n_rows
        self.n_points = self.access.n_points
        self.n_nodes = int(source.file.header["n_nodes"])
        self.n_edges = int(source.file.header["n_edges"])
        self.crs: str | None = self.access.cold.meta["crs"]
        self.unit: str = self.access.cold.meta["unit"]
        # The file has `ways` only if it keeps a cost for each direction of each edge.
        self.has_directions = source.file.ways is not None

    @property
    def io(self) -> IOCounts:
        """The page requests and reads since the store was opened."""
        return self._pools.so_far()

    def distance(self, row: int, other: int, *, directed: bool = False) -> float:
        """Return the network distance between two rows; infinity if no path joins them.

        If `directed`, it is that of the trip from `row` to `other`, keeping to one-way streets.
        """
        point = self.access.point_of(row)
        target = self.access.point_of(other)
        with self.access.walker() as walker:
            is_placed = point >= 0 and target >= 0
            return walker.distance(point, target, directed=directed) if is_placed else np.inf

    def within(self, row: int, radius: float | str, *, directed: bool = False) -> Neighbours:
        """Return the rows within `radius` of a row, itself too. `directed` trips start there."""
        reach = units.distance("radius", radius, self.unit)
        point = self.access.placed_point_of(row)
        with self.access.walker() as walker:
            points, distances = walker.within(point, reach, directed=directed)
        # The search admits a distance that passes the radius by rounding. It is given as the
        # radius.
        return self._in_order(row, points, np.minimum(distances, reach))

    def nearest(
        self, row: int, k: int = 1, *, include_self: bool = True, directed: bool = False
    ) -> Neighbours:
        """Return the `k` rows nearest to a row, or as many as it can reach.

        As in scikit-learn the row counts itself, and comes first, unless `include_self` is false.
        `directed` trips start at the row.
        """
        skipped = 0 if include_self else 1  # the row itself is always found, and always first
        count = checks.whole_number("k", k) + skipped
        point = self.access.placed_point_of(row)
        with self.access.walker() as walker:
            # This also returns every point that ties with the last, so `_in_order` must choose.
            points, distances = walker.nearest(point, count, directed=directed)
        rows, distances = self._in_order(row, points, distances, count)
        return Neighbours(rows[skipped:], distances[skipped:])

    def distances(
        self,
        rows: ArrayLike | None = None,
        others: "PointSource | ArrayLike | None" = None,
        k: int | None = None,
        max_distance: float | str | None = None,
        directed: bool = False,
        *,
        n_jobs: int | None = None,
        scheduler: Scheduler = None,
    ) -> "pd.DataFrame":
        """Tabulate `row`, `other` and `distance`: all pairs, the `k` nearest, or those in reach.

        This is short for the function `distances`, which describes the table. `others` are rows
        too, or any source for `read_points`; None is every row. `directed` trips start at `rows`.
        """
        # The one import upward, which pyproject.toml allows: `others` must be read and snapped.
        from netclust.tasks.distances.table import distances

        return distances(
            self,
            to=others,
            rows=rows,
            k=k,
            max_distance=max_distance,
            # `TO` is the trip from each of `rows` to the other, and `NONE` ignores directions.
            direction=directions.TO if directed else directions.NONE,
            n_jobs=n_jobs,
            scheduler=scheduler,
        )

    def _in_order(
        self, row: int, points: Ints, distances: Floats, count: int | None = None
    ) -> Neighbours:
        """Return the `count` nearest points as rows. Among ties `row` is first, then the lowest."""
        by_distance = np.argsort(distances)
        rows = self.access.rows_of(points[by_distance])
        distances = distances[by_distance]
        levels = distances.copy()
        tolerance.level(levels)  # in place, it makes equal those that differ only by rounding
        # Choose by distance, then `row` itself, then the lowest row: the last key sorts first.
        chosen = np.sort(np.lexsort((rows, rows != row, levels))[:count])
        rows = rows[chosen]
        distances = distances[chosen]
        # Now order the chosen ones. The distances that are returned must never fall, so each is
        # raised to the greatest before it. To keep that change tiny, a tie here is narrower than
        # above: only distances that differ in their last bits. `steps` marks where a tie begins.
        steps = np.diff(distances, prepend=0) > _LAST_BITS * distances
        order = np.lexsort((rows, rows != row, np.cumsum(steps)))
        return Neighbours(rows[order], np.maximum.accumulate(distances[order]))

    def info(self) -> StoreInfo:
        """Return what the store holds and how it is laid out, as plain values."""
        file = self._pools.file
        meta = self.access.cold.meta
        tally = {**meta["network_notes"], **meta["points_notes"]}
        found = StoreInfo(
            path=str(self.path),
            format_version=int(file.header["version"]),
            size=file.size,
            page_size=file.page_size,
            # The bounds are the first page of each section, and then the number of pages.
            n_pages=file.bounds[-1],
            pages=dict(zip(layout.SECTIONS, np.diff(file.bounds).tolist(), strict=True)),
            n_nodes=self.n_nodes,
            n_edges=self.n_edges,
            n_rows=self.n_rows,
            n_points=self.n_points,
            unplaced=meta["unplaced"],
            n_components=meta["n_components"],
            total_weight=meta["total_weight"],
            unit=meta["unit"],
            crs=meta["crs"],
            max_snap=meta["max_snap"],
            order=meta["order"],
            network=meta["network"],
            points=meta["points"],
            network_type=meta.get("network_type"),
            # This is the attribution that the data asks for.
            credit=meta["network_credit"] or meta["points_credit"],
            # The file keeps each note's text as a key, and the rest of it in "note_codes".
            notes=notes.restored(tally, meta.get("note_codes") or {}),
        )
        if self.has_directions:
            found["n_one_way"] = cast(int, meta.get("n_one_way"))
        return found

    def close(self) -> None:
        """Let go of the file and the buffer, as leaving a ``with`` block does."""
        self._pools.release()
        self._pools.file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds only what it takes to open the file again.
        return _reopen, self._pools.address()

    def __repr__(self) -> str:
        return (
            f"<Store {self.path}: {self.n_points:,} points on {self.n_edges:,} edges"
            f"{', closed' if self._pools.closed else ''}>"
        )


def open(
    path: str | os.PathLike[str], buffer: int | str = "64MiB", *, memory: int | str | None = None
) -> Store:
    """Open a store for reading.

    Parameters
    ----------
    path : path
        A file made by `build`.
    buffer : int or str
        The size of the LRU page buffer, in bytes or as text such as "1MiB". One page is enough.
    memory : int or str, optional
        A budget for working arrays and results. What exceeds it lives in temporary files.

    Examples
    --------
    >>> with nc.open("town.ncs", buffer="1MiB") as store:
    ...     print(store.n_rows, store.unit)
    133 m
    """
    # Each of these reads a size in bytes, and takes the option's name for its message.
    size = units.byte_size("buffer", buffer)
    workspace = Workspace(None if memory is None else units.byte_size("memory", memory))
    file = PagedFile(path)
    try:
        return Store(pools.Pools(file, size, workspace))
    except BaseException:
        file.close()
        raise


def _reopen(*address: Any) -> Store:
    """Open a store again from its `Pools.address`, unless the file has been replaced."""
    return Store(pools.reopen(*address))


class StoreLink:
    """A fitted model's way back to its store, which works after closing it or pickling."""

    def __init__(self, store: Store) -> None:
        self._store: Store | None = store
        self._address = store._pools.address()

    @contextmanager
    def opened(self) -> Iterator[Store]:
        """Lend the store if it is still open, and otherwise open it for the block."""
        if self._store is not None and not self._store._pools.closed:
            yield self._store
        else:
            with _reopen(*self._address) as store:
                yield store

    def is_same(self, other: "StoreLink") -> bool:
        """Tell whether both lead to the same contents, wherever their files are."""
        # An address is the file's place, a hash of its contents, and the sizes to open it with.
        _, fingerprint, *_ = self._address
        _, other_fingerprint, *_ = other._address
        return fingerprint == other_fingerprint

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_store": None}
