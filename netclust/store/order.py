"""Between the user's rows and the store's own order of points.

A *row* is numbered as in the input. A *point* is a row that is on the network, numbered in the
order of the file. The cold arrays "row/point" and "point/row" map each to the other.

A row that is off the network has a negative code, no lower than `LOWEST_CODE`, in place of a point.
The cold section's `indices` reads part of an array and refuses any value outside a range. An
*executor* runs tasks, and hands each a *walker*, whose `store` is a buffer of the file's pages.

A *label* is the number of a point's cluster, or -1 for none. The module `cold` is the low-level
reader, which copies an array's rows from its *extent*, or place in the file, into a given array.
"""

from numbers import Integral

import numpy as np

from netclust.errors import ParameterError
from netclust.model.points import LOWEST_CODE, STATUSES
from netclust.store.cold import ColdSection, chunks
from netclust.traversal.executors import SERIAL, Executor
from netclust.traversal.pools import Walker
from netclust_storage import cold
from netclust_storage.compiling import Array, Flags, Ints, kernel

#: Points are summarised in blocks of 2**6, few enough that most blocks lie within one cluster.
_BLOCK_BITS = 6
#: Stands for the value of a block whose points differ. No label or flag has it.
_MIXED = -2


class Order:
    """Converts between rows and points, within the store's memory budget."""

    def __init__(self, section: ColdSection) -> None:
        #: The part of the store that no search reads: the rows' own data, and the settings.
        self.cold = section
        #: The buffers through which its pages are read.
        self.pools = section.pools
        #: What makes large arrays within the memory budget.
        self._workspace = section.pools.workspace
        # Searches know only the points on the network, so the header does not count the rows.
        self.n_rows: int = section.meta["n_rows"]
        self.n_points = int(section.file.header["n_points"])

    def point_of(self, row: object) -> int:
        """Return a row's point. It is negative, and a key of `STATUSES`, if the row has none."""
        if (
            isinstance(row, bool)
            or not isinstance(row, Integral)
            or not 0 <= int(row) < self.n_rows
        ):
            raise ParameterError(
                f"{self.cold.file.path} has no row {row!r}: its rows are 0 to {self.n_rows - 1}."
            )
        allowed = range(LOWEST_CODE, self.n_points)
        return int(self.cold.indices("row/point", allowed, int(row), int(row) + 1)[0])

    def placed_point_of(self, row: object) -> int:
        """Return the point of a row, which must be on the network."""
        point = self.point_of(row)
        if point < 0:
            raise ParameterError(f"Row {row} is not on the network: {STATUSES[point]}.")
        return point

    def rows_of(self, points: Ints) -> Ints:
        """Return the rows of a few points, reading only the pages that hold them."""
        rows = np.empty(len(points), np.int64)
        if len(points) == 0:
            return rows
        by_point = np.argsort(points)
        # The payload is the bytes of a page that hold data, and each row's number takes 4.
        rows_on_a_page = self.cold.file.payload_size // np.dtype(np.int32).itemsize
        # Sorted, the points fall into runs with no gap wider than a page. Each run is one read.
        breaks = np.flatnonzero(np.diff(points[by_point]) > rows_on_a_page) + 1
        for near in np.split(by_point, breaks):
            low = int(points[near[0]])
            high = int(points[near[-1]]) + 1
            held = self.cold.indices("point/row", range(self.n_rows), low, high)
            rows[near] = held[points[near] - low]
        return rows

    def rows(self) -> Ints:
        """Return the row of every point."""
        rows = self._workspace.zeros(self.n_points, np.int32)
        # A sound store gives each point a row of its own, which this checks.
        is_taken = self._workspace.zeros(self.n_rows, bool)
        for part in chunks(self.n_points):
            rows[part] = self.cold.indices("point/row", range(self.n_rows), part.start, part.stop)
            is_taken[rows[part]] = True
        if np.count_nonzero(is_taken) != self.n_points:
            raise self.cold.file.damaged("two of its points have the same row")
        return rows

    def by_point(self, by_row: Array) -> Array:
        """Turn values by row into values by point. An empty array, for no values, stays so."""
        if len(by_row) not in (0, self.n_rows):
            raise ParameterError(f"Give {self.n_rows:,} values, one for each row.")
        values = self._workspace.zeros(self.n_points if len(by_row) else 0, by_row.dtype)
        for part in chunks(len(values)):
            rows = self.cold.indices("point/row", range(self.n_rows), part.start, part.stop)
            values[part] = by_row[rows]
        return values

    def by_row(self, by_point: Array, missing: float, executor: Executor = SERIAL) -> Array:
        """Turn values by point into values by row. A row off the network gets `missing`.

        The `executor` may share the work on labels or flags among threads. By default there is one.
        """
        if len(by_point) != self.n_points:
            raise ParameterError(f"Give {self.n_points:,} values, one for each point.")
        if by_point.dtype not in (np.int32, np.bool_):  # labels and flags have a faster way
            values = self._workspace.full(self.n_rows, missing, by_point.dtype)
            values[self.rows()] = by_point
            return values
        values = self._workspace.zeros(self.n_rows, by_point.dtype)
        # Neighbouring points mostly have the same label, so most rows can take their value from
        # this small array, which has one for each block of points.
        common = self._workspace.zeros((self.n_points >> _BLOCK_BITS) + 1, np.int32)
        _find_common(by_point, common)
        tasks = [(part, by_point, common, missing, values) for part in chunks(self.n_rows)]
        # The tasks write into `values`, so they must run in this process, which `nearby` ensures.
        # They return nothing, and the loop only makes them run.
        for _ in executor.nearby().walk(self.pools, self._fill, tasks):
            pass
        return values

    def marked_rows(self, marks: Flags, executor: Executor = SERIAL) -> Ints:
        """Return the rows of the marked points, ascending."""
        by_row = self.by_row(marks, missing=False, executor=executor)
        rows = self._workspace.zeros(int(np.count_nonzero(by_row)), np.int32)
        _list_true(by_row, rows)
        return rows

    def _fill(
        self, walker: Walker, part: slice, by_point: Array, common: Ints, missing: int, out: Array
    ) -> None:
        """Write into `out` the values of one `part` of the rows.

        `common` comes from `_find_common`, and a row off the network gets `missing`.
        """
        points = np.empty(part.stop - part.start, np.int32)
        cold.read(walker.store, self.cold.extent("row/point"), part.start, points)
        # The kernel checks no bounds. It takes any negative number for a row off the network.
        if points.max() >= self.n_points:
            raise self.cold.file.damaged("a row has an impossible point")
        _gather(by_point, common, points, missing, out[part])


@kernel
def _find_common(by_point: Array, common: Ints) -> None:
    """Fill `common` with the value that each block of points shares, or else with `_MIXED`."""
    for start in range(0, len(by_point), 1 << _BLOCK_BITS):
        block, n_other = by_point[start : start + (1 << _BLOCK_BITS)], 0
        for position in range(len(block)):
            n_other += block[position] != block[0]
        common[start >> _BLOCK_BITS] = _MIXED if n_other else block[0]


@kernel
def _gather(by_point: Array, common: Ints, points: Ints, missing: int, out: Array) -> None:
    """Fill `out` with `by_point[points]`, or with `missing` where a point is negative."""
    # Rows may be in any order, and `common` stays in the cache where `by_point` cannot.
    for row in range(len(points)):
        value = common[points[row] >> _BLOCK_BITS] if points[row] >= 0 else missing
        out[row] = by_point[points[row]] if value == _MIXED else value


@kernel
def _list_true(flags: Flags, positions: Ints) -> None:
    """Write the positions of the true flags, in order."""
    count = 0
    for position in range(len(flags)):
        # `positions` has room for just the true flags, so nothing may be written once it is full.
        if count < len(positions):
            positions[count] = position  # kept only if the flag is set: no branch to mispredict
            count += flags[position]
