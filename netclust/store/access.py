"""The one way for a method to use a store: a walker, rows to points and back, and tasks.

A *walker* is what searches the network, reading the store's pages as it goes. The store's `Pools`
lend them out.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cached_property
from typing import NamedTuple, TypeVar

from netclust.errors import InputError
from netclust.store.order import Order
from netclust.traversal import directions, executors
from netclust.traversal.executors import Executor, Scheduler
from netclust.traversal.pools import Pools, Walker
from netclust_storage import directed_costs
from netclust_storage.compiling import Array

_Result = TypeVar("_Result")


class Tasks(NamedTuple):
    """Runs independent parts of the work on a store. Get one from `Access.tasks`."""

    pools: Pools
    executor: Executor

    def run(
        self, function: Callable[..., _Result], arguments: Iterable[tuple[object, ...]]
    ) -> Iterator[_Result]:
        """Yield ``function(walker, *each)`` for each tuple of arguments, in their order."""
        return self.executor.walk(self.pools, function, arguments)

    def share(self, array: Array) -> object:
        """Return what to pass in place of a flat array that many tasks read, to send it once."""
        return self.executor.share(array)


class Access(Order):
    """What a method uses to work on a store. Get it as ``store.access``.

    A store numbers the rows that are on its network from 0, in an order of its own that keeps
    neighbours together. Those numbers are its *points*. Walkers speak of points, and `by_point`
    and `by_row` convert.
    """

    #: Whether the store was built for this one task, by the rules that its user chose just now.
    is_temporary = False
    #: In a task's temporary store: for each row, the row that stands for its event. Several rows
    #: may be of one event, such as a crash, which should count once.
    representative: Array | None = None
    #: In a task's temporary store: how its rows were chosen, in words.
    selection_words: tuple[str, ...] = ()

    @cached_property
    def has_one_ways(self) -> bool:
        """Whether directions matter. A walking network may have them, and all be open."""
        if self.pools.file.ways is None:  # the store has no directions
            return False
        # `cold.meta` has the store's settings. People on foot may take most one-way streets either
        # way, so only a walking network is worth checking edge by edge. Any other is taken to have
        # some.
        if self.cold.meta.get("network_type") != "walk":
            return True
        costs = self.cold.read(directed_costs.COSTS)  # of each edge, in its two directions
        return bool((costs[:, 0] != costs[:, 1]).any())

    def direction(self, asked: object, default: str = directions.ROUND_TRIP) -> str:
        """Return the direction of trips. The `default` is for a store where that matters.

        `asked` is the user's choice, or None if there was none.
        """
        # `NONE` ignores directions, and `ROUND_TRIP` is there and back. `chosen` returns `usual` if
        # nothing was asked, and otherwise checks the user's spelling of a direction.
        usual = default if self.has_one_ways else directions.NONE
        return directions.chosen(self.pools.file, asked, usual)

    def check_has_points(self) -> None:
        """Refuse a store in which no row is on the network."""
        if self.n_points == 0:
            path = self.pools.file.path
            raise InputError(f"{path} has no points on its network. Build it with some.")

    def walker(self) -> AbstractContextManager[Walker]:
        """Borrow a `Walker` for the length of a ``with`` block."""
        return self.pools.walker()

    @contextmanager
    def tasks(self, n_jobs: int | None = None, scheduler: Scheduler = None) -> Iterator[Tasks]:
        """Lend `Tasks` for a ``with`` block. They run here, on threads, or on a Dask cluster."""
        with executors.choose(n_jobs, scheduler) as executor:
            yield Tasks(self.pools, executor)
