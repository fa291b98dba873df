"""A table of distances from the rows of a store, made a block at a time."""

import os
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust import notes, progress
from netclust.errors import InputError, ParameterError
from netclust.fit_data.sources import Source, StoredSource
from netclust.location import sites, trip_ends
from netclust.model import checks, limits, units
from netclust.model.points import Placement, Points
from netclust.readers.tabular.tables import Table
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import tolerance
from netclust.traversal import directions
from netclust.traversal.executors import Scheduler
from netclust.traversal.origin_destination import od_matrix
from netclust.traversal.origin_destination.contraction import ContractedPositions
from netclust_storage.compiling import Flags, Floats, Ints

_PAIR_BYTES = 30


class Asked(NamedTuple):
    """`distances` describes each."""

    to: Any = None
    rows: Any = None
    k: int | None = None
    max_distance: float | str | None = None
    direction: str | None = None
    id: str | None = None
    to_id: str | None = None
    site_snap: float | str | None = None
    n_jobs: int | None = None
    scheduler: Scheduler = None
    count_gaps: bool = False

    def check(self) -> None:
        """Refuse what is wrong whatever the input, before it is read."""
        if self.k is not None:
            checks.whole_number("k", self.k)
        if self.site_snap is not None and _are_rows(self.to):
            raise ParameterError("`site_snap=` needs a file for `to=`. Leave it out.")


class _Set(NamedTuple):
    source: Source
    rows: Ints
    #: For each of `rows`.
    placement: Placement

    @classmethod
    def of(cls, source: Source, rows: Ints) -> "_Set":
        return cls(source, rows, source.placement.take(rows))

    @property
    def placed(self) -> Ints:
        return np.flatnonzero(self.placement.edge >= 0)

    def column(self, name: str, flag: str) -> tuple[str, Any]:
        """A column of the source, by its true name, with a value for every row of the source."""
        frames = [points.table for points, _ in self.source.chunks()]
        if not frames or frames[0] is None:
            raise InputError(f"{self.source.name} has no columns to take {flag} {name} from.")
        found = Table(frames[0], self.source.name).column(name, flag)
        return str(found), pd.concat([frame[found] for frame in frames if frame is not None]).array


class PairTable:
    """It must not outlive the block in which its store is open."""

    def __init__(self, store: Store, asked: Asked) -> None:
        self._store, self._asked, own = store, asked, StoredSource(store)
        store.access.check_has_points()
        self.has_directions = store.access.has_one_ways
        self.direction = store.access.direction(asked.direction, directions.TO)
        self.gaps = trip_ends.Gaps(store, asked.count_gaps)
        if self.direction == directions.ROUND_TRIP:
            raise ParameterError("A table has trips one way. Add those 'to' and those 'from'.")
        self.limit = np.inf
        if asked.max_distance is not None:
            self.limit = units.distance("max_distance", asked.max_distance, store.unit)
        self.is_complete = asked.k is None and asked.max_distance is None
        self.firsts = _Set.of(own, _numbers(store, "rows", asked.rows))
        if _are_rows(asked.to):
            others = _numbers(store, "others", asked.to)
            self.seconds = _Set.of(own, others if self.is_complete else np.sort(others))
        else:
            found = sites.placed(store, asked.to, "other points", asked.site_snap)
            self.seconds = _Set.of(found.source, np.arange(found.source.n_rows))
            if found.complaint:
                notes.tell(found.complaint)
        self._check_size()
        for warning in trip_ends.beside_motorways(store):
            notes.tell(warning)
        self._tally = trip_ends.TripTally(self.gaps, self.limit)
        self._ids = {}
        if asked.id is not None:
            self._ids["row"] = self.firsts.column(asked.id, "`id=`")
        if asked.to_id is not None:
            self._ids["other"] = self.seconds.column(asked.to_id, "`to_id=`")
        #: What `chunks` has given so far: pairs, those with a path, and rows that have one.
        self.n_pairs = self.n_joined = self.n_served = 0
        self.total = self.longest = 0.0

    def _check_size(self) -> None:
        """How many pairs are within a distance is not known until they are found."""
        if self._asked.max_distance is not None and not np.isinf(self.limit):
            return
        n_others = len(self.seconds.rows)
        count = len(self.firsts.rows) * min(self._asked.k or n_others, n_others)
        remedy = "Keep each row's nearest with `k=`, or those within `max_distance=`"
        limits.check(count, limits.PAIRS, "pairs", remedy)
        if count >= limits.MANY_PAIRS:
            size = units.format_bytes(count * _PAIR_BYTES)
            words = f"The table will have up to {count:,} rows, about {size} as text."
            notes.tell(notes.Note("table-large", notes.Level.WARNING, words, f"{remedy}."))

    def chunks(self) -> Generator[pd.DataFrame, None, None]:
        """There is at least one, which may be empty."""
        n_rows, done = len(self.firsts.rows), 0
        yield self._frame(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        for stop, firsts, seconds, distances in self._blocks():
            gaps = self.firsts.placement[2][firsts] + self.seconds.placement[2][seconds]
            self._tally.add(distances, np.where(self._are_same(firsts, seconds), 0, gaps))
            self.n_joined += len(firsts)
            self.n_served += int(np.count_nonzero(np.diff(firsts, prepend=-1)))
            self.total += float(distances.sum())
            self.longest = max(self.longest, float(distances.max(initial=0)))
            if self.is_complete:
                yield from self._completed(range(done, stop), firsts, seconds, distances)
            else:
                yield self._frame(firsts, seconds, distances)
            done = stop
        if self.is_complete:
            nobody = np.zeros(0, np.int64)
            yield from self._completed(range(done, n_rows), nobody, nobody, np.zeros(0))
        for warning in self._tally.warnings("of the pairs"):
            notes.tell(warning)

    def _are_same(self, firsts: Ints, seconds: Ints) -> Flags:
        is_own = self.firsts.source is self.seconds.source
        return np.asarray(is_own & (self.firsts.rows[firsts] == self.seconds.rows[seconds]))

    def _staying(self, own: Ints, found: od_matrix.Pairs) -> od_matrix.Pairs:
        """A row is no way from itself, however far it is from the street."""
        at = pd.Series(np.arange(len(self.seconds.rows)), self.seconds.rows)
        same = pd.Series(own, self.firsts.rows[own]).to_frame("a").join(at.rename("b"), how="inner")
        kept = ~self._are_same(found.firsts, found.seconds)
        firsts = np.append(found.firsts[kept], same["a"])
        seconds = np.append(found.seconds[kept], same["b"])
        distances = np.append(found.distances[kept], np.zeros(len(same)))
        order = np.lexsort((seconds, distances, firsts))
        rank = np.arange(len(order)) - np.searchsorted(firsts[order], firsts[order])
        order = order[rank < (self._asked.k or np.inf)]
        return od_matrix.Pairs(firsts[order], seconds[order], distances[order])

    def _blocks(self) -> Iterator[tuple[int, Ints, Ints, Floats]]:
        """The pairs that have a path, by their places in the two sets; and how far that has got."""
        store, asked = self._store, self._asked
        placed, reached = self.firsts.placed, self.seconds.placed
        if len(placed) == 0 or len(reached) == 0:
            return
        edges = contents.groups_of(store, np.arange(store.n_edges))

        def positions(which: _Set, places: Ints) -> ContractedPositions:
            edge, offset, moved = which.placement.take(places)
            return ContractedPositions(edges.take(edge), offset, self.gaps.counted(moved))

        count = None if asked.k is None else min(int(asked.k), len(reached))
        wanted = od_matrix.Wanted(self.direction, count, tolerance.widened(self.limit))
        others = positions(self.seconds, reached)
        with (
            store.access.tasks(asked.n_jobs, asked.scheduler) as tasks,
            progress.step("Measuring distances", len(placed)) as advance,
        ):
            for part, (firsts, seconds, distances) in od_matrix.blocks(
                tasks,
                len(placed),
                lambda some: positions(self.firsts, placed[some]),
                others,
                wanted,
            ):
                own = placed[part.start : part.stop]
                found = od_matrix.Pairs(
                    own[firsts], reached[seconds], distances.clip(0, self.limit)
                )
                if asked.count_gaps and self.firsts.source is self.seconds.source:
                    found = self._staying(own, found)
                yield int(own[-1]) + 1, *found
                advance(len(part))

    def _completed(
        self, part: range, firsts: Ints, seconds: Ints, distances: Floats
    ) -> Iterator[pd.DataFrame]:
        """Every pair of these rows in the order given, at infinity if it has no path."""
        width = len(self.seconds.rows)
        step = max(od_matrix.PAIRS_PER_TASK // max(width, 1), 1)
        for start in range(part.start, part.stop, step):
            own = np.arange(start, min(start + step, part.stop))
            held = slice(*np.searchsorted(firsts, [start, start + step]))
            full = np.full((len(own), width), np.inf)
            full[firsts[held] - start, seconds[held]] = distances[held]
            yield self._frame(own.repeat(width), np.tile(np.arange(width), len(own)), full.ravel())

    def _frame(self, firsts: Ints, seconds: Ints, distances: Floats) -> pd.DataFrame:
        self.n_pairs += len(firsts)
        columns: dict[str, Any] = {
            "row": self.firsts.rows[firsts],
            "other": self.seconds.rows[seconds],
            "distance": distances,
        }
        for side, (name, values) in self._ids.items():
            columns[f"{side}_{name}"] = values.take(columns[side])
        return pd.DataFrame(columns, copy=False)


def _are_rows(given: object) -> bool:
    """Rather than points to be read and snapped."""
    if isinstance(given, str | os.PathLike | pd.DataFrame | Points):
        return False
    values = np.asarray(given)
    return given is None or (values.ndim < 2 and values.dtype != object)


def _numbers(store: Store, name: str, given: Any) -> Ints:
    if given is None:
        return np.arange(store.n_rows)
    values = np.atleast_1d(given)
    if values.dtype == bool:
        checks.same_length(mask=values, store=range(store.n_rows))
        return np.flatnonzero(values)
    rows = checks.integers(name, values).astype(np.int64)
    if (wrong := checks.first((rows < 0) | (rows >= store.n_rows))) is not None:
        store.access.point_of(int(rows[wrong]))  # which refuses it
    return rows
