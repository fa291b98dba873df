"""Who reads a store: each task borrows a walker, which has a buffer pool to itself.

A *buffer pool* keeps the pages that were used most recently. A *request* asks it for a page, and
becomes a *read* of the file if the page is not there. No pool is shared between threads, so none
needs a lock, and the counts of both are exact.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
from numba.extending import typeof_impl

from netclust.errors import ParameterError, StoreError
from netclust.structures import int_list, tolerance, union_find
from netclust.structures.heap import HeapOverflowError
from netclust.structures.workspace import Workspace
from netclust.traversal import counts, directions, frontier, neighbours, page_reads, queries
from netclust.traversal.compiled_walker import WALKER_TYPE
from netclust.traversal.page_reads import Arc, PointGroup
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Floats, Ints, Record
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.file import PagedFile, Reader


class Walker:
    """Reads and searches a store through a page buffer of its own, for one thread at a time.

    Get one from `Access.walker`, or as the first argument of a task. Its points and nodes are
    numbered in the store's order, from 0 to ``n_points - 1`` and to ``n_nodes - 1``.

    It can be passed to a ``@numba.njit`` function, where it has those two counts, `adjacency` and
    `point_group`.
    """

    def __init__(self, reader: Reader, workspace: Workspace) -> None:
        self.reader = reader
        self.workspace = workspace
        #: The state of the buffer pool, which is the record that kernels take.
        self.store: Record = reader.state
        #: Where that record is in memory, for a user's compiled code.
        self.state_address: int = self.store.base.ctypes.data
        header = reader.file.header
        self.n_nodes = int(header["n_nodes"])
        self.n_edges = int(header["n_edges"])
        self.n_points = int(header["n_points"])
        self.n_groups = int(header["n_groups"])

    def adjacency(self, node: int) -> list[Arc]:
        """Read a node's adjacency list: an arc for each edge there, whichever way it may be used.

        An arc has the `neighbour` at the edge's other end, the edge's `weight`, the first `point`
        along it or -1, and `from_u`, which says whether its offsets are measured from this end.
        """
        return page_reads.adjacency_list(self.store, _integer("node", node))

    def point_group(self, point: int) -> PointGroup:
        """Read the group of all the points on the edge that this point is on.

        It has the edge's nodes `u` and `v`, its `weight`, and the points' ascending `offsets` from
        `u`. The point at ``offsets[i]`` is number ``first + i``.
        """
        return page_reads.point_group(self.store, _integer("point", point))

    def distance(self, point: int, other: int, *, directed: bool = False) -> float:
        """Return the network distance between two points, or infinity if no path joins them.

        If `directed`, here and below, a trip starts at `point` and keeps to one-way streets.
        """
        start = self._checked(point)
        end = self._checked(other)
        if not directed and end < start:
            # Always from the same end, since a path summed from the other can round differently.
            start, end = end, start
        return queries.distance(self.store, self._costs(directed), self.search, start, end)

    def within(self, point: int, radius: float, *, directed: bool = False) -> tuple[Ints, Floats]:
        """Return the points within `radius`, itself included, and their distances, in no order."""
        more_than_all = self.n_points + 1
        return self._measured(point, tolerance.widened(radius), more_than_all, directed)

    def nearest(self, point: int, count: int, *, directed: bool = False) -> tuple[Ints, Floats]:
        """Do as `within`, for a radius that takes in the `count` nearest and all tied with them."""
        _, bounds = self._measured(point, np.inf, min(count, self.n_points + 1), directed)
        return self.within(point, float(bounds.max(initial=0)), directed=directed)

    def _costs(self, directed: bool) -> DirectedCosts:
        """Return the costs of trips away from a point, or those that ignore one-way streets."""
        direction = directions.TO if directed else directions.NONE
        return directions.costs_for(self.reader.file, direction)

    def _measured(
        self, point: int, radius: float, enough: int, directed: bool
    ) -> tuple[Ints, Floats]:
        """Return points within `radius` and their distances. The search stops at `enough`."""
        point = self._checked(point)
        if directed:
            return queries.meetings(
                self.store, self._costs(True), self.search, point, radius, enough, self.workspace
            )
        # Where both ways cost the same, DBSCAN's own search lists each point just once.
        neighbours.collect(
            self.store, self.search, self.found, point, radius, UNWEIGHTED, float(enough)
        )
        points = int_list.contents(self.found).copy()
        distances = np.empty(len(points))
        neighbours.measure(self.store, self.search, point, points, distances)
        return points, distances

    def _checked(self, point: int) -> int:
        """Return the number of a point as a kernel takes it, if the store has that point."""
        if not 0 <= point < self.n_points:
            raise page_reads.OutOfRangeError("point", point, self.n_points)
        return int(point)

    @cached_property
    def search(self) -> frontier.Frontier:
        """The queue and the distances of Dijkstra's algorithm, which each search uses afresh."""
        return frontier.new(self.n_nodes, self.workspace)

    @cached_property
    def found(self) -> Ints:
        """A list with room for every point."""
        return int_list.new(self.n_points, self.workspace)

    @cached_property
    def sets(self) -> Ints:
        """A union-find over the points. Whoever uses it leaves it all singletons again."""
        return union_find.new(self.n_points, self.workspace)


# This is how Numba learns the type of a walker that is passed to a compiled function.
typeof_impl.register(Walker, lambda walker, context: WALKER_TYPE)


def _integer(noun: str, number: object) -> int:
    """Return the number of a node or a point. A float or a truth value is refused as a mistake."""
    if isinstance(number, bool) or not isinstance(number, Integral):
        raise ParameterError(f"A {noun} is given by its number, an integer, and not by {number!r}.")
    return int(number)


class Pools:
    """The walkers of one store, each with a buffer of `buffer` bytes.

    One thread always gets the same walker, so its buffer stays warm; threads that overlap get one
    each. A copy made by pickling opens the path again, and checks that it is the same store.
    """

    def __init__(self, file: PagedFile, buffer: int, workspace: Workspace) -> None:
        if buffer < file.page_size:
            raise ParameterError(
                f"A buffer of {buffer:,} bytes cannot hold one page of {file.path}. "
                f"Give at least {file.page_size:,}."
            )
        self.file = file
        self.buffer = buffer
        self.workspace = workspace
        #: The requests and reads of all the walkers that have been given back.
        self.total = counts.IOCounts()
        self.closed = False
        self._idle: list[Walker] = []
        self._busy: set[Walker] = set()
        # It guards the four attributes above, and is notified when a walker is given back.
        self._changed = threading.Condition()

    def divided(self, parts: int) -> "Pools":
        """Return pools for that many threads, which together hold no more than this buffer."""
        return Pools(self.file, max(self.buffer // parts, self.file.page_size), self.workspace)

    @contextmanager
    def walker(self) -> Iterator[Walker]:
        """Lend a walker for the block, and count its requests and reads when the block ends."""
        walker = self._lend()
        is_reusable = False
        try:
            with walker.reader.reading():
                yield walker
            is_reusable = True
        except HeapOverflowError:  # every capacity is a bound for a sound store
            raise self.file.damaged("its pages contradict one another") from None
        finally:
            self._take_back(walker, is_reusable)

    def _lend(self) -> Walker:
        """Return the walker that was used last, or a new one, with its counts at zero."""
        with self._changed:
            if self.closed or self.file.closed:
                raise StoreError(f"{self.file.path} has been closed. Open it again with nc.open.")
            walker = self._idle.pop() if self._idle else self._new_walker()
            self._busy.add(walker)
        walker.store["requests"] = walker.store["reads"] = 0
        return walker

    def _take_back(self, walker: Walker, is_reusable: bool) -> None:
        """Record a walker's counts, and keep it unless an error left its arrays half changed."""
        table = np.array([walker.store["requests"], walker.store["reads"]])
        counts.record(table)
        self.add_to_total(table)
        with self._changed:
            self._busy.remove(walker)
            if is_reusable:
                self._idle.append(walker)
            self._changed.notify_all()

    def add_to_total(self, table: Ints) -> None:
        """Add a row of requests and a row of reads, each with a count for every section."""
        with self._changed:
            self.total._table += table

    def so_far(self) -> counts.IOCounts:
        """Return a copy of the totals, which later work does not change."""
        so_far = counts.IOCounts()
        so_far._table += self.total._table
        return so_far

    def _new_walker(self) -> Walker:
        """Return a walker whose buffer is empty."""
        return Walker(Reader(self.file, self.buffer // self.file.page_size), self.workspace)

    def release(self) -> None:
        """Stop the walkers that are out, wait for them, and free every buffer."""
        with self._changed:
            self.closed = True
            for walker in self._busy:
                walker.store["cancelled"] = 1
            self._changed.wait_for(lambda: not self._busy)
            self._idle.clear()

    def address(self) -> tuple[Path, int, int, int | None]:
        """Return the arguments with which `reopen` finds this store again."""
        fingerprint = int(self.file.header["fingerprint"])
        return self.file.location, fingerprint, self.buffer, self.workspace.budget

    def __reduce__(self) -> tuple[Any, ...]:
        return _Elsewhere, self.address()


def reopen(path: Path, fingerprint: int, buffer: int, budget: int | None) -> Pools:
    """Open a store again, unless the fingerprint shows that its contents are no longer the same."""
    file = PagedFile(path)
    if file.header["fingerprint"] != fingerprint:
        file.close()
        raise StoreError(f"{path} has been replaced by another store. Open it and fit again.")
    return Pools(file, buffer, Workspace(budget))


class _Elsewhere:
    """`Pools` in another process. The file is open only while a task is running."""

    def __init__(self, path: Path, fingerprint: int, buffer: int, budget: int | None) -> None:
        self._address = (path, fingerprint, buffer, budget)

    @contextmanager
    def walker(self) -> Iterator[Walker]:
        """Open the store, and lend a walker of it for the block."""
        pools = reopen(*self._address)
        try:
            with pools.walker() as walker:
                yield walker
        finally:
            pools.file.close()
