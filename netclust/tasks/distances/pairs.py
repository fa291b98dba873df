"""A table of distances from the rows of a store, made a block at a time.

Trips run from a set of *firsts*, which are rows of the store, to a set of *seconds*: rows of the
same store, or other points that are snapped to its network. Until a block becomes a frame, its
pairs go by their places in those two sets, and not by row.

A *gap* is the straight way between a point and the position that it was snapped to. Trips include
the gaps only with `count_gaps`. The *tally* keeps what is needed to warn if leaving them out
misleads.

A *store* is a file of a network with rows snapped to it. A row's *placement* is its edge, its
offset along that, and the length of its gap; the edge is negative if it is not on the network.
`Pairs` has three arrays: a place among the firsts, a place among the seconds, and their distance.
They are sorted by first, and hold only the pairs that have a path.
"""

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
from netclust.traversal.origin_destination.od_matrix import Pairs
from netclust_storage.compiling import Flags, Ints

# In bytes: about what two row numbers and a distance take as a line of text.
_PAIR_BYTES = 30


class Asked(NamedTuple):
    """The options of a table of distances. `netclust.distances` documents each of them."""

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


class _RowSet(NamedTuple):
    """The rows at one end of the trips, in the order that the table has them."""

    source: Source
    rows: Ints
    #: For each of `rows`.
    placement: Placement

    @classmethod
    def of(cls, source: Source, rows: Ints) -> "_RowSet":
        """Make the set of these rows of a source."""
        return cls(source, rows, source.placement.take(rows))

    @property
    def placed(self) -> Ints:
        """The places in the set of the rows that are on the network."""
        return np.flatnonzero(self.placement.edge >= 0)

    def column(self, name: str, flag: str) -> tuple[str, Any]:
        """Return a column's true name, and its value for every row of the source.

        `name` is the column as the user spelled it, and `flag` is the option that gave it, for
        errors.
        """
        # The source is read in chunks, whose `table` has the user's columns or is None.
        frames = [points.table for points, _ in self.source.chunks()]
        if not frames or frames[0] is None:
            raise InputError(f"{self.source.name} has no columns to take {flag} {name} from.")
        found = Table(frames[0], self.source.name).column(name, flag)
        return str(found), pd.concat([frame[found] for frame in frames if frame is not None]).array


class PairTable:
    """The pairs that were asked for, and running totals of those that `chunks` has yielded.

    It must not outlive the block in which its store is open.

    Attributes
    ----------
    is_complete : bool
        Whether every pair is listed, even one with no path, and not only the near ones.
    n_pairs, n_joined, n_served : int
        The pairs so far, those of them that have a path, and the firsts that have any path.
    total, longest : float
        The sum and the greatest of the finite distances so far.
    """

    def __init__(self, store: Store, asked: Asked) -> None:
        """Check the options against the store, and settle the two sets. Nothing is measured yet."""
        self._store = store
        self._asked = asked
        store.access.check_has_points()
        self.has_directions = store.access.has_one_ways
        # On one-way streets, a trip goes `TO` the second unless the user says otherwise.
        self.direction = store.access.direction(asked.direction, default=directions.TO)
        self.gaps = trip_ends.Gaps(store, asked.count_gaps)
        if self.direction == directions.ROUND_TRIP:
            raise ParameterError("A table has trips one way. Add those 'to' and those 'from'.")
        self.limit = np.inf  # the longest trip to list, in the store's unit
        if asked.max_distance is not None:
            self.limit = units.distance("max_distance", asked.max_distance, store.unit)
        self.is_complete = asked.k is None and asked.max_distance is None
        self.firsts = _RowSet.of(StoredSource(store), _numbers(store, "rows", asked.rows))
        self.seconds = self._read_seconds()
        self._check_size()
        # This warns if rows were snapped to roads, such as motorways, where no trip can begin.
        for warning in trip_ends.beside_motorways(store):
            notes.tell(warning)
        self._tally = trip_ends.TripTally(self.gaps, self.limit)
        #: For "row" and for "other": the name and the values of a column of ids to copy.
        self._ids = {}
        if asked.id is not None:
            self._ids["row"] = self.firsts.column(asked.id, "`id=`")
        if asked.to_id is not None:
            self._ids["other"] = self.seconds.column(asked.to_id, "`to_id=`")
        self.n_pairs = self.n_joined = self.n_served = 0
        self.total = self.longest = 0.0

    def _read_seconds(self) -> _RowSet:
        """Return the set that trips go to: the store's own rows, or points that are snapped now."""
        asked = self._asked
        if _are_rows(asked.to):
            rows = _numbers(self._store, "others", asked.to)
            # A complete table keeps the order given. Among the nearest, ties go to the earlier
            # place in the set, so the rows are sorted to make that the lower row.
            return _RowSet.of(self.firsts.source, rows if self.is_complete else np.sort(rows))
        # "other points" is what messages call them, and `site_snap` is the furthest that one may be
        # moved to reach a street.
        found = sites.placed(self._store, asked.to, "other points", asked.site_snap)
        for warning in found.warnings:
            notes.tell(warning)
        return _RowSet.of(found.source, np.arange(found.source.n_rows))

    def _check_size(self) -> None:
        """Refuse a table that is too large, and warn of one that is nearly so.

        How many pairs are within a distance is not known until they are found, so those pass.
        """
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
        """Yield the table in order of its firsts. The first frame is empty, to give the columns."""
        no_pairs = Pairs(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))
        yield self._frame(no_pairs)
        # A complete table must also list the pairs that the search does not give: those with no
        # path, and those of firsts that are off the network, even after the last block.
        n_done = 0
        for stop, found in self._blocks():
            self._add_to_totals(found)
            if self.is_complete:
                yield from self._completed(range(n_done, stop), found)
            else:
                yield self._frame(found)
            n_done = stop
        if self.is_complete:
            yield from self._completed(range(n_done, len(self.firsts.rows)), no_pairs)
        # The words follow a percentage, as in "5% of the pairs".
        for warning in self._tally.warnings("of the pairs"):
            notes.tell(warning)

    def _add_to_totals(self, found: Pairs) -> None:
        """Add a block's pairs to the running totals, and their gaps to the tally.

        A row makes no trip to itself, so such a pair has no gaps.
        """
        gaps = (
            self.firsts.placement.snap_distance[found.firsts]
            + self.seconds.placement.snap_distance[found.seconds]
        )
        self._tally.add(found.distances, np.where(self._are_same_row(found), 0, gaps))
        self.n_joined += len(found.firsts)
        # The firsts are sorted, so each change in them begins another one that has a path.
        self.n_served += int(np.count_nonzero(np.diff(found.firsts, prepend=-1)))
        self.total += float(found.distances.sum())
        self.longest = max(self.longest, float(found.distances.max(initial=0)))

    def _are_same_row(self, pairs: Pairs) -> Flags:
        """Tell which pairs join a row to itself."""
        is_one_source = self.firsts.source is self.seconds.source
        have_one_number = self.firsts.rows[pairs.firsts] == self.seconds.rows[pairs.seconds]
        return np.asarray(is_one_source & have_one_number)

    def _with_rows_at_zero_from_themselves(self, block: Ints, found: Pairs) -> Pairs:
        """Put each first of the `block` at 0 from itself, and choose the nearest `k` again.

        The search counts the way to the street and back, but a row need not go anywhere. `block`
        has places among the firsts, and `found` has the pairs that the search gave for them.
        """
        firsts_by_row = pd.DataFrame({"first": block}, self.firsts.rows[block])
        seconds_by_row = pd.DataFrame(
            {"second": np.arange(len(self.seconds.rows))}, self.seconds.rows
        )
        # Both are indexed by row number, so the join pairs each first with itself as a second.
        same = firsts_by_row.join(seconds_by_row, how="inner")
        others = ~self._are_same_row(found)
        firsts = np.append(found.firsts[others], same["first"])
        seconds = np.append(found.seconds[others], same["second"])
        distances = np.append(found.distances[others], np.zeros(len(same)))
        # Sort by first, then by distance. A pair's place within its first's run is then the number
        # of nearer pairs, and the pair is kept if there are fewer than `k` of those.
        order = np.lexsort((seconds, distances, firsts))
        n_nearer = np.arange(len(order)) - np.searchsorted(firsts[order], firsts[order])
        order = order[n_nearer < (self._asked.k or np.inf)]
        return Pairs(firsts[order], seconds[order], distances[order])

    def _blocks(self) -> Iterator[tuple[int, Pairs]]:
        """Search for the pairs that have a path, and yield them a block of firsts at a time.

        Each block is (stop, pairs), where all the firsts at places before `stop` are now done. Only
        rows that are on the network are searched from or for.
        """
        store = self._store
        asked = self._asked
        origins = self.firsts.placed
        destinations = self.seconds.placed
        if len(origins) == 0 or len(destinations) == 0:
            return
        edges = contents.groups_of(store, np.arange(store.n_edges))  # the store's record of each

        def positions(row_set: _RowSet, places: Ints) -> ContractedPositions:
            """Return the positions of some of a set's rows, in the form that the search takes."""
            edge, offset, moved = row_set.placement.take(places)
            # `counted` is what each gap adds to a trip, or None if gaps are not counted.
            return ContractedPositions(edges.take(edge), offset, self.gaps.counted(moved))

        count = None if asked.k is None else min(int(asked.k), len(destinations))
        # The limit is widened by a rounding error, so that a pair exactly at it is kept. The
        # distances are clipped back to it below.
        wanted = od_matrix.Wanted(self.direction, most=count, limit=tolerance.widened(self.limit))
        targets = positions(self.seconds, destinations)
        with (
            store.access.tasks(asked.n_jobs, asked.scheduler) as tasks,
            progress.step("Measuring distances", len(origins)) as advance,
        ):
            for part, near in od_matrix.blocks(
                tasks,
                len(origins),
                lambda some: positions(self.firsts, origins[some]),
                targets,
                wanted,
            ):
                # `part` is a range of the origins. `near` counts its firsts from the start of that,
                # and its seconds among the destinations, so both are turned into places in the
                # sets.
                block = origins[part.start : part.stop]
                found = Pairs(
                    firsts=block[near.firsts],
                    seconds=destinations[near.seconds],
                    distances=near.distances.clip(0, self.limit),
                )
                # Without gaps, the search already puts a row at 0 from itself.
                if asked.count_gaps and self.firsts.source is self.seconds.source:
                    found = self._with_rows_at_zero_from_themselves(block, found)
                yield int(block[-1]) + 1, found
                advance(len(part))

    def _completed(self, part: range, found: Pairs) -> Iterator[pd.DataFrame]:
        """Yield every pair of these firsts in the order given, at infinity unless it was found.

        `part` is a range of places among the firsts. It is taken a few at a time, so that the
        matrix of their distances to all the seconds stays small.
        """
        n_seconds = len(self.seconds.rows)
        step = max(od_matrix.PAIRS_PER_TASK // max(n_seconds, 1), 1)
        for start in range(part.start, part.stop, step):
            firsts = np.arange(start, min(start + step, part.stop))
            # The found pairs are sorted by first, so those of these firsts are one slice.
            low, high = np.searchsorted(found.firsts, [start, start + step])
            matrix = np.full((len(firsts), n_seconds), np.inf)
            cells = found.firsts[low:high] - start, found.seconds[low:high]
            matrix[cells] = found.distances[low:high]
            seconds = np.tile(np.arange(n_seconds), len(firsts))
            yield self._frame(Pairs(firsts.repeat(n_seconds), seconds, matrix.ravel()))

    def _frame(self, pairs: Pairs) -> pd.DataFrame:
        """Count these pairs, and return them by row number and with any ids that were asked for."""
        self.n_pairs += len(pairs.firsts)
        columns: dict[str, Any] = {
            "row": self.firsts.rows[pairs.firsts],
            "other": self.seconds.rows[pairs.seconds],
            "distance": pairs.distances,
        }
        for side, (name, values) in self._ids.items():
            columns[f"{side}_{name}"] = values.take(columns[side])
        return pd.DataFrame(columns, copy=False)


def _are_rows(given: object) -> bool:
    """Tell whether `to` names rows of the store, and not points to be read and snapped."""
    if isinstance(given, str | os.PathLike | pd.DataFrame | Points):
        return False
    # Row numbers are one number, or a flat list of numbers or flags. A table of two dimensions is
    # coordinates, and an array of objects is, for instance, geometries.
    values = np.asarray(given)
    return given is None or (values.ndim < 2 and values.dtype != object)


def _numbers(store: Store, name: str, given: Any) -> Ints:
    """Return checked row numbers from a list or a mask of them. None stands for all the rows.

    `name` is what errors call them.
    """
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
