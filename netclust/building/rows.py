"""Taking the input rows a chunk at a time, so that their number is not limited by the memory.

To *spool* an array is to append it to a temporary file. A *cold* array is one that a store keeps by
name and that no search of the network reads. The *catalogue* is the store's record of its settings
and counts. A row's *gap* is its distance to the nearest edge that it might be put on, which is less
than its snap distance if it passed over that edge.

A `Placer` puts rows on the network in two steps: `place` finds each row's nearest position, and
`settle` applies the *limit* on how far a point may be moved, which by default is drawn from all the
gaps. `atomic.reported` turns a failure of the disk into an error for the user.

A `Placement` has each row's edge, its offset along that, and its snap distance, which is how far it
was moved. A row that is off the network has a negative code for an edge. *Notes* count what had to
be mended or assumed, and a *credit* is the attribution that the data asks for.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netclust import progress
from netclust.building.placing import Placer
from netclust.building.spool import Spool
from netclust.errors import InputError
from netclust.model import checks
from netclust.model.points import UNPLACED, Placement, Points
from netclust.readers.points import point_chunks
from netclust.store import cold, frames
from netclust.store.contents import ChunkSize
from netclust.structures import background
from netclust_storage import atomic, writer
from netclust_storage.compiling import Array

#: The arrays that hold the fields of a `Placement`, in its order.
PLACEMENT_ARRAYS = ("row/edge", "row/offset", "row/snap_distance")


def chunks_of(points: Any, **reading: Any) -> Iterator[Points]:
    """Yield the rows of a source, or of an iterator of sources, in chunks. None has no rows.

    `reading` has the options of `read_points`, such as the columns of the coordinates and the CRS.
    """
    if points is None:
        return
    for source in points if isinstance(points, Iterator) else [points]:
        for whole in point_chunks(source, **reading):
            # `references` are ids of edges or nodes from a table, which `_slice` cannot divide.
            if len(whole) <= cold.CHUNK or whole.references is not None:
                yield whole
            else:
                yield from (_slice(whole, part) for part in cold.chunks(len(whole)))


def _slice(points: Points, part: slice) -> Points:
    """Return some of the rows. The notes go with the first part, so that they count only once."""
    # These fields have a value for each row, or are None. `index` is the user's labels for the
    # rows, and `withheld` marks those that are to be kept off the network.
    by_row = {name: getattr(points, name) for name in ("xy", "edge", "offset", "index", "withheld")}
    return replace(
        points,
        **{name: values[part] for name, values in by_row.items() if values is not None},
        table=None if points.table is None else points.table.iloc[part],
        notes=points.notes if part.start == 0 else {},
    )


class RowSpool:
    """The input rows and where they fell, in temporary files beside the store at `path`.

    `first_row` is the number that the first of them will have in the store. The files are closed,
    which removes them, when the `cleanup` stack unwinds.
    """

    def __init__(self, path: Path, cleanup: ExitStack, first_row: int = 0) -> None:
        self._path = path
        self._first_row = first_row
        with atomic.reported(path):
            folder = path.resolve().parent
            self.spools = {
                name: cleanup.enter_context(closing(Spool(name, folder)))
                for name in (*PLACEMENT_ARRAYS, "row/xy", "row/table", "row/gap")
            }
        self.count = 0
        self.chunks: list[ChunkSize] = []
        #: For each chunk, the index of the frame that it came from, or else its rows' numbers.
        self.indexes: list[pd.Index] = []
        #: What reading and placing noted.
        self.notes: Counter[str] = Counter()
        #: The CRS, the credit and the name of the points, without any rows.
        self.origin = Points(source="")
        #: Whether some row's gap cannot be told from its snap distance.
        self.needs_gaps = False
        #: The rows that are off the network, by reason. The usual reasons are listed even at 0.
        self._unplaced = Counter(dict.fromkeys(UNPLACED.values(), 0))
        #: What all chunks must share: the CRS, whether there are coordinates, and the columns.
        self._kind: object = None
        #: The catalogue's entries on how the rows were snapped.
        self._rules: dict[str, Any] = {}

    def take(self, chunks: Iterable[Points], placer: Placer) -> None:
        """Place and spool all the rows, apply the limit, and check that they fit the network."""
        with progress.step("Placing points on the network") as advance:
            for points in chunks:
                self._check_alike(points)
                checks.within_limit("rows", self._first_row + self.count + len(points))
                # The columns are encoded as bytes on another thread, where that is possible, while
                # the rows are placed. Calling `encoded` waits for those bytes.
                with background.started(partial(frames.encode, points.table)) as encoded:
                    self._append(points, placer.place(points), encoded())
                advance(len(points))
        # Rows that gave their edges were not moved, so no limit applies to them.
        if placer.has_snapped:
            with atomic.reported(self._path):
                self._settle(placer)
        # This refuses points that mostly miss the network, and warns of lesser troubles.
        placer.review()
        self.notes.update(placer.notes)
        self._rules = placer.meta()
        # Rows that gave their edges as well as their coordinates had no say in the limit.
        gave_edges_too = self.spools["row/xy"].length > 0 and not placer.has_snapped
        self._rules["is_limit_from_data"] = not placer.is_limit_given and not gave_edges_too
        # The reach is the furthest that a point can plausibly be from the network. With no CRS it
        # is not a fixed 500 m, so the store records it.
        if placer.targets.crs is None and placer.targets.reach < np.inf:
            self._rules["snap_reach"] = placer.targets.reach

    def _append(self, points: Points, placement: Placement, table: Array | None) -> None:
        """Spool a chunk, and keep account of it. `table` is the bytes of its columns, if any."""
        arrays: dict[str, Array | None] = dict(zip(PLACEMENT_ARRAYS, placement, strict=True))
        arrays |= {"row/xy": points.xy, "row/table": table}
        with atomic.reported(self._path):
            for name, values in arrays.items():
                if values is not None:
                    self.spools[name].append(values)
        self.chunks.append(ChunkSize(len(points), 0 if table is None else len(table)))
        self._unplaced.update(placement.unplaced())
        self.notes.update(points.notes)
        start = self._first_row + self.count
        numbers = pd.RangeIndex(start, start + len(points))
        self.indexes.append(numbers if points.index is None else points.index)
        self.count += len(points)

    def _settle(self, placer: Placer) -> None:
        """Apply the snap limit to the spooled chunks, now that it is known."""
        spools = [self.spools[name] for name in PLACEMENT_ARRAYS]
        # The limit puts more rows off the network, so they are all counted afresh.
        self._unplaced = Counter()
        start = 0
        for chunk in self.chunks:
            placement = Placement._make(spool.read(start, chunk.n_rows) for spool in spools)
            # The gaps must be taken first, since `settle` changes the placement in place.
            gaps = placer.gaps_of(placement, start)
            placer.settle(placement, start)
            for spool, values in zip(spools, placement, strict=True):
                spool.rewrite(start, values)
            # An update draws a default limit again from the gaps. The store needs to keep them only
            # if they differ from the snap distances.
            if not placer.is_limit_given:
                self.spools["row/gap"].append(gaps)
                self.needs_gaps |= not np.array_equal(gaps, placement.snap_distance, equal_nan=True)
            self._unplaced.update(placement.unplaced())
            start += chunk.n_rows

    def _check_alike(self, points: Points) -> None:
        """Refuse a chunk that cannot share a store with the first."""
        columns = None if points.table is None else list(points.table)
        kind = (points.crs, points.xy is None, columns)
        if not self.chunks:
            self._kind = kind
            self.origin = Points(crs=points.crs, credit=points.credit, source=points.source)
        elif kind != self._kind:
            raise InputError(
                f"The chunk of points that starts at row {self.count:,} differs from the first in "
                "its CRS, its columns or the way it is located. Make all chunks alike."
            )

    def placements(self) -> Iterator[tuple[Array, Array]]:
        """Yield the edges and the offsets of the rows, a part at a time."""
        with atomic.reported(self._path):
            edges = self.spools["row/edge"].parts()
            offsets = self.spools["row/offset"].parts()
            yield from zip(edges, offsets, strict=True)

    def arrays(self) -> dict[str, writer.ColdArray]:
        """Describe the rows' cold arrays to the writer."""
        names = list(PLACEMENT_ARRAYS)
        # Coordinates and columns are stored only if the rows have any.
        names += [name for name in ("row/xy", "row/table") if self.spools[name].length]
        if self.needs_gaps:
            names.append("row/gap")
        arrays = {name: self.spools[name].as_cold() for name in names}
        return arrays | index_array(self.indexes)

    def meta(self) -> dict[str, Any]:
        """Return the catalogue's entries for the rows, and for the rules that placed them."""
        return {
            "n_rows": self.count,
            "chunks": self.chunks,
            "unplaced": dict(self._unplaced),
            **self._rules,
            "points": self.origin.source,
            "points_crs": self.origin.crs,
            "points_credit": self.origin.credit,
            "points_notes": {note: int(count) for note, count in self.notes.items()},
        }


def index_array(indexes: list[pd.Index]) -> dict[str, writer.ColdArray]:
    """Return the cold array for these indexes end to end, or none if they just count the rows."""
    if not indexes:
        return {}
    index = indexes[0].append(indexes[1:])
    if index.equals(pd.RangeIndex(len(index))):
        return {}
    # The index is kept as a table, with a column for each of its levels and no names.
    levels = frames.encode(index.set_names([None] * index.nlevels).to_frame(index=False))
    assert levels is not None
    return {"row/index": writer.ColdArray.of(levels)}
