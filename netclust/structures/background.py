"""Doing one piece of work on another core while the caller goes on with the next.

This pays only for work that releases the GIL, as Arrow's and Shapely's does. The work must tell the
user nothing, since it does not see the caller's context variables. Overlapping keeps more data in
memory at once, so under a memory budget, as on a single core, the work is done in turn.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from netclust.structures import spilling, threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@contextmanager
def started(work: Callable[[], _Result]) -> Iterator[Callable[[], _Result]]:
    """Start some work, and yield a function to call once for its result or its error.

    The work never outlives the block. If it cannot overlap, it is done when that is called.
    """
    if spilling.is_bounded() or threads.count() < 2:
        yield work
        return
    with ThreadPoolExecutor(1, "netclust") as pool:
        yield pool.submit(work).result


def ahead(items: Iterator[_Item]) -> Iterator[_Item]:
    """Yield some items, none of which is None, making each while the caller has the one before.

    An error in making an item is raised only when the caller asks for that item.
    """
    item = next(items, None)
    while item is not None:
        with started(lambda: next(items, None)) as following:
            yield item
            item = following()
