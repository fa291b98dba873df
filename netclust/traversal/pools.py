"""Who reads a store: each piece of work borrows a walker, which has a buffer pool to itself."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from netclust.errors import ParameterError, StoreError
from netclust.structures import int_list, tolerance, union_find
from netclust.structures.heap import HeapOverflowError
from netclust.structures.workspace import Workspace
from netclust.traversal import counts, directions, frontier, neighbours, queries
from netclust.tree_clustering.labels import UNWEIGHTED
from netclust_storage.compiling import Floats, Ints, Record
from netclust_storage.directed_costs import DirectedCosts
from netclust_storage.file import PagedFile, Reader


class Walker:
    """Searches a store through a page buffer of its own. For one thread at a time.

    Get one from `Access.walker`, or as the first argument of a task. Its points are numbered in
    the store's order, from 0 to ``n_points - 1``.
    """

    def __init__(self, reader: Reader, workspace: Workspace) -> None:
        self.reader, self.workspace = reader, workspace
        self.store: Record = reader.state
        header = reader.file.header
        self.n_nodes, self.n_edges = int(header["n_nodes"]), int(header["n_edges"])
        self.n_points, self.n_groups = int(header["n_points"]), int(header["n_groups"])

    def distance(self, point: int, other: int, *, directed: bool = False) -> float:
        """The network distance between two points; infinity if no path joins them.

        If `directed`, here and below, a trip starts at `point` and keeps to one-way streets.
        """
        ends = [self._checked(point), self._checked(other)]
        # Always from the same end, since a path summed from the other can round differently.
        ends = ends if directed else sorted(ends)
        return queries.distance(self.store, self._costs(directed), self.search, *ends)

    def within(self, point: int, radius: float, *, directed: bool = False) -> tuple[Ints, Floats]:
        """The points within `radius`, itself included, and their distances; in no order."""
        return self._measured(point, tolerance.widened(radius), self.n_points + 1, directed)

    def nearest(self, point: int, count: int, *, directed: bool = False) -> tuple[Ints, Floats]:
        """As `within`, for a radius that takes in the `count` nearest and all tied with them."""
        _, bounds = self._measured(point, np.inf, min(count, self.n_points + 1), directed)
        return self.within(point, float(bounds.max(initial=0)), directed=directed)

    def _costs(self, directed: bool) -> DirectedCosts:
        return directions.costs_for(
            self.reader.file, directions.TO if directed else directions.NONE
        )

    def _measured(
        self, point: int, radius: float, enough: int, directed: bool
    ) -> tuple[Ints, Floats]:
        store, search, point = self.store, self.search, self._checked(point)
        if directed:
            return queries.meetings(
                store, self._costs(True), search, point, radius, enough, self.workspace
            )
        # Where both ways cost the same, DBSCAN's own search lists each point just once.
        neighbours.collect(store, search, self.found, point, radius, UNWEIGHTED, float(enough))
        points = int_list.contents(self.found).copy()
        distances = np.empty(len(points))
        neighbours.measure(store, search, point, points, distances)
        return points, distances

    def _checked(self, point: int) -> int:
        if not 0 <= point < self.n_points:
            raise ParameterError(f"The points are 0 to {self.n_points - 1}; there is no {point}.")
        return int(point)

    @cached_property
    def search(self) -> frontier.Frontier:
        return frontier.new(self.n_nodes, self.workspace)

    @cached_property
    def found(self) -> Ints:
        """A list with room for every point."""
        return int_list.new(self.n_points, self.workspace)

    @cached_property
    def sets(self) -> Ints:
        """A union-find over the points. Whoever uses it leaves it all singletons again."""
        return union_find.new(self.n_points, self.workspace)


class Pools:
    """The walkers of one store.

    One thread always gets the same walker, so its buffer stays warm; threads that overlap get one
    each. A copy made by pickling opens the path again, and checks that it is the same store.
    """

    def __init__(self, file: PagedFile, buffer: int, workspace: Workspace) -> None:
        if buffer < file.page_size:
            raise ParameterError(
                f"A buffer of {buffer:,} bytes cannot hold one page of {file.path}. "
                f"Give at least {file.page_size:,}."
            )
        self.file, self.buffer, self.workspace = file, buffer, workspace
        self.total = counts.IOCounts()
        self.closed = False
        self._idle: list[Walker] = []
        self._busy: set[Walker] = set()
        self._changed = threading.Condition()

    def divided(self, parts: int) -> "Pools":
        """Pools for that many threads, which together hold no more than this buffer."""
        return Pools(self.file, max(self.buffer // parts, self.file.page_size), self.workspace)

    @contextmanager
    def walker(self) -> Iterator[Walker]:
        with self._changed:
            if self.closed or self.file.closed:
                raise StoreError(f"{self.file.path} has been closed. Open it again with nc.open.")
            walker = self._idle.pop() if self._idle else self._new_walker()
            self._busy.add(walker)
        store = walker.store
        store["requests"] = store["reads"] = 0
        is_clean = False
        try:
            with walker.reader.reading():
                yield walker
            is_clean = True
        except HeapOverflowError:  # every capacity is a bound for a sound store
            raise self.file.damaged("its pages contradict one another") from None
        finally:
            table = np.array([store["requests"], store["reads"]])
            counts.record(table)
            self.add_to_total(table)
            with self._changed:
                self._busy.remove(walker)
                if is_clean:
                    self._idle.append(walker)
                self._changed.notify_all()

    def add_to_total(self, table: Ints) -> None:
        with self._changed:
            self.total._table += table

    def so_far(self) -> counts.IOCounts:
        """A copy of the totals so far."""
        so_far = counts.IOCounts()
        so_far._table += self.total._table
        return so_far

    def _new_walker(self) -> Walker:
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
        """The arguments for `reopen`."""
        fingerprint = int(self.file.header["fingerprint"])
        return self.file.location, fingerprint, self.buffer, self.workspace.budget

    def __reduce__(self) -> tuple[Any, ...]:
        return _Elsewhere, self.address()


def reopen(path: Path, fingerprint: int, buffer: int, budget: int | None) -> Pools:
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
        pools = reopen(*self._address)
        try:
            with pools.walker() as walker:
                yield walker
        finally:
            pools.file.close()
