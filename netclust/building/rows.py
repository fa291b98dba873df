"""Taking the input rows a chunk at a time."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from netclust import progress
from netclust.building.placing import Placer
from netclust.building.spool import Spool
from netclust.errors import InputError
from netclust.model import checks
from netclust.model.points import UNPLACED, Placement, Points
from netclust.readers.points import point_chunks
from netclust.store import cold, frames
from netclust_storage import atomic, writer
from netclust_storage.compiling import Array


def chunks_of(points: Any) -> Iterator[Points]:
    for source in points if isinstance(points, Iterator) else () if points is None else [points]:
        for whole in point_chunks(source):
            if len(whole) <= cold.CHUNK or whole.references is not None:
                yield whole
            else:
                yield from (_slice(whole, part) for part in cold.chunks(len(whole)))


def _slice(points: Points, part: slice) -> Points:
    located = {
        name: getattr(points, name) for name in ("xy", "edge", "offset", "index", "withheld")
    }
    return replace(
        points,
        **{name: values[part] for name, values in located.items() if values is not None},
        table=None if points.table is None else points.table.iloc[part],
        notes={} if part.start else points.notes,
    )


class RowSpool:
    """The input rows and where they fell, spooled beside the store."""

    def __init__(self, path: Path, cleanup: ExitStack) -> None:
        self.count = 0
        self._path = path
        names = ("row/edge", "row/offset", "row/snap_distance", "row/xy", "row/table")
        with atomic.reported(path):
            folder = path.resolve().parent
            self._spools = {
                name: cleanup.enter_context(closing(Spool(name, folder))) for name in names
            }
        self._chunks: list[tuple[int, int]] = []
        self._unplaced = Counter(dict.fromkeys(UNPLACED.values(), 0))
        self._indexes: list[pd.Index] = []
        self._notes: Counter[str] = Counter()
        self._like = Points(source="")
        self._rules: dict[str, Any] = {}

    def take(self, chunks: Iterator[Points], placer: Placer) -> None:
        with progress.step("Placing points on the network") as advance:
            for points in chunks:
                self._check_alike(points)
                checks.within_limit("rows", self.count + len(points))
                placement = placer.place(points)
                table = frames.encode(points.table)
                with atomic.reported(self._path):
                    for name, values in zip(
                        self._spools, (*placement, points.xy, table), strict=True
                    ):
                        if values is not None:
                            self._spools[name].append(values)
                self._chunks.append((len(points), 0 if table is None else len(table)))
                self._unplaced.update(placement.unplaced())
                self._notes.update(points.notes)
                usual = pd.RangeIndex(self.count, self.count + len(points))
                self._indexes.append(usual if points.index is None else points.index)
                self.count += len(points)
                advance(len(points))
        if placer.has_snapped:
            with atomic.reported(self._path):
                self._settle(placer)
        placer.review()
        self._notes.update(placer.notes)
        self._rules = placer.meta()

    def _settle(self, placer: Placer) -> None:
        spools, start = list(self._spools.values())[: len(Placement._fields)], 0
        self._unplaced = Counter()
        for count, _ in self._chunks:
            placement = placer.settle(Placement(*(s.read(start, count) for s in spools)), start)
            for spool, values in zip(spools, placement, strict=True):
                spool.rewrite(start, values)
            self._unplaced.update(placement.unplaced())
            start += count

    def _check_alike(self, points: Points) -> None:
        kind = (points.crs, points.xy is None, None if points.table is None else list(points.table))
        if not self._chunks:
            self._kind = kind
            self._like = Points(crs=points.crs, credit=points.credit, source=points.source)
        elif kind != self._kind:
            raise InputError(
                f"The chunk of points that starts at row {self.count:,} differs from the first in "
                "its CRS, its columns or the way it is located. Make all chunks alike."
            )

    def placements(self) -> Iterator[tuple[Array, Array]]:
        with atomic.reported(self._path):
            edges, offsets = self._spools["row/edge"], self._spools["row/offset"]
            yield from zip(edges.parts(), offsets.parts(), strict=True)

    def arrays(self) -> dict[str, writer.ColdArray]:
        optional = ("row/xy", "row/table")
        arrays = {
            name: spool.as_cold()
            for name, spool in self._spools.items()
            if spool.length or name not in optional
        }
        first, *rest = self._indexes or [pd.RangeIndex(0)]
        index = first.append(rest)
        if not index.equals(pd.RangeIndex(self.count)):
            levels = frames.encode(index.set_names([None] * index.nlevels).to_frame(index=False))
            assert levels is not None
            arrays["row/index"] = writer.ColdArray(levels.dtype.str, levels.shape, [levels])
        return arrays

    def meta(self) -> dict[str, Any]:
        return {
            "n_rows": self.count,
            "chunks": self._chunks,
            "unplaced": dict(self._unplaced),
            **self._rules,
            "points": self._like.source,
            "points_crs": self._like.crs,
            "points_credit": self._like.credit,
            "points_notes": {note: int(count) for note, count in self._notes.items()},
        }
