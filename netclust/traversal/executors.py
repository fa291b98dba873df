"""Running independent tasks here, on threads, or on a Dask cluster."""

import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

import numpy as np

from netclust import notes
from netclust.errors import NetclustError, ParameterError
from netclust.notes import Level, Note
from netclust.options.declaring import OptionError
from netclust.structures import threads
from netclust.traversal import counts
from netclust.traversal.pools import Pools
from netclust_storage.compiling import Array, Ints

if TYPE_CHECKING:
    from distributed import Client

#: A Dask cluster: its scheduler's address, or a client of it.
Scheduler: TypeAlias = "str | Client | None"

_Result = TypeVar("_Result")
_CONNECT_SECONDS, _POLL_SECONDS = 10, 1.0
#: In Dask's configuration: how long to wait while a scheduler has no workers.
_PATIENCE, _USUAL_PATIENCE = "netclust.worker-timeout", "30s"


class Executor:
    """Runs tasks one after another in the calling thread. Subclasses run them elsewhere."""

    def map(
        self, function: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        """Yield ``function(*task)`` for each task, in order."""
        return (function(*task) for task in tasks)

    def share(self, array: Array) -> Any:
        """What to put in the tasks that all read this array, in its place."""
        return array

    def pools_for(self, pools: Pools) -> Pools:
        return pools

    def nearby(self) -> "Executor":
        """The executor for tasks that write into this process's memory."""
        return self

    def walk(
        self, pools: Pools, function: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        """Yield ``function(walker, *task)`` for each task, in order, and count its I/O."""
        theirs = self.pools_for(pools)
        is_here = type(self) is Executor
        for result, table in self.map(_walk, ((theirs, function, *task) for task in tasks)):
            if not is_here:
                counts.record(table)
                pools.add_to_total(table)
            yield result


SERIAL = Executor()


def _walk(pools: Pools, function: Callable[..., _Result], *task: Any) -> tuple[_Result, Ints]:
    with counts.counting() as counted, pools.walker() as walker:
        result = function(walker, *task)
    return result, counted._table


class _Futures(Executor):
    def __init__(self, submit: Callable[..., Any], width: int) -> None:
        self._submit, self._width = submit, width

    def map(
        self, function: Callable[..., _Result], tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[_Result]:
        # Only a few tasks run ahead of the consumer, which bounds the memory of waiting results.
        running: deque[Any] = deque()
        try:
            for task in tasks:
                running.append(self._submit(function, *task))
                if len(running) > 4 * self._width:
                    yield self._result(running.popleft())
            while running:
                yield self._result(running.popleft())
        finally:
            for future in running:
                future.cancel()

    def _result(self, future: Any) -> Any:
        while not future.done():  # on Windows, Ctrl-C does not end a wait
            with suppress(TimeoutError):
                future.exception(0.1)
        return future.result()


class _Threads(_Futures):
    def __init__(self, width: int, cleanup: ExitStack) -> None:
        pool = ThreadPoolExecutor(width, "netclust")
        cleanup.callback(pool.shutdown, cancel_futures=True)
        super().__init__(pool.submit, width)
        self._cleanup = cleanup
        self._divided: dict[Pools, Pools] = {}

    def pools_for(self, pools: Pools) -> Pools:
        if pools not in self._divided:
            self._divided[pools] = pools.divided(self._width)
            self._cleanup.callback(self._divided[pools].release)
        return self._divided[pools]


class _Dask(_Futures):
    def __init__(self, client: Any) -> None:
        def submit(function: Callable[..., Any], *task: Any) -> Any:
            return client.submit(function, *task, pure=False)

        super().__init__(submit, max(sum(client.nthreads().values()), 2))
        self._client, self._address = client, client.scheduler.address

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker

        try:
            self._wait(future)
            return future.result()
        except KilledWorker as error:
            raise NetclustError(
                f"The workers of the Dask scheduler at {self._address} keep dying. See their logs: "
                "they may need more memory, or a smaller `buffer=` or `memory=`."
            ) from error
        except (CancelledError, OSError) as error:
            if future.status == "error":  # the task's own
                raise
            raise NetclustError(
                f"The Dask scheduler at {self._address} stopped, or cancelled the work. Start it "
                "again, or leave out `scheduler=`."
            ) from error

    def _wait(self, future: Any) -> None:
        """Dask itself would wait for ever for a worker, and say nothing."""
        from dask import config, utils

        deadline = None
        while not future.done():
            with suppress(TimeoutError):
                future.exception(_POLL_SECONDS)
            if future.done() or self._client.nthreads():
                deadline = None
            elif deadline is None:
                patience = utils.parse_timedelta(config.get(_PATIENCE, _USUAL_PATIENCE))
                deadline = time.monotonic() + patience
                words = (
                    f"The Dask scheduler at {self._address} has no workers. Waiting up to "
                    f"{patience:g} s for one."
                )
                notes.tell(Note("scheduler-has-no-workers", Level.WARNING, words))
            elif time.monotonic() > deadline:
                raise NetclustError(
                    f"The Dask scheduler at {self._address} has no workers. Start one with `dask "
                    f"worker {self._address}`, or leave out `scheduler=`. To wait longer, set "
                    "DASK_NETCLUST__WORKER_TIMEOUT to a time such as 1h."
                )

    def share(self, array: Array) -> Any:
        # A task, not scattered data: the scheduler can make it again when a worker is lost.
        return self._submit(_inflate, zlib.compress(array.data, 1), array.dtype.str)

    def nearby(self) -> Executor:
        return SERIAL


def _inflate(packed: bytes, dtype: str) -> Array:
    return np.frombuffer(bytearray(zlib.decompress(packed)), dtype)


def thread_count(n_jobs: object) -> int:
    """As in scikit-learn: None is one thread, -1 is every core, -2 is all but one."""
    n_jobs = threads.usual_jobs.get() if n_jobs is None else n_jobs
    if isinstance(n_jobs, bool) or not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise OptionError("n_jobs", f"must be a number of threads, or -1 for all; not {n_jobs!r}.")
    return int(n_jobs) if int(n_jobs) > 0 else max(threads.count() + 1 + int(n_jobs), 1)


@contextmanager
def choose(n_jobs: object = None, scheduler: Any = None) -> Iterator[Executor]:
    """The executor for these options. Leaving the block stops whatever it is still running."""
    width = thread_count(n_jobs)
    with ExitStack() as cleanup:
        if scheduler is not None:
            yield _Dask(_client(scheduler, cleanup))
        else:
            yield _Threads(width, cleanup) if width > 1 else SERIAL


def _client(scheduler: Any, cleanup: ExitStack) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise ParameterError(
            "A scheduler needs Dask. Install netclust with its extra: pip install '.[dask]'."
        ) from error
    if isinstance(scheduler, Client):
        return scheduler
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, TypeError, ValueError) as error:
        raise ParameterError(
            f"Cannot reach a Dask scheduler at {scheduler!r}: {error}. Give a running "
            "scheduler's address, such as tcp://127.0.0.1:8786, or a Client."
        ) from error
    return cleanup.enter_context(client)
