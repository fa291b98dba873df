"""Running kernels on every core.

Kernels release the GIL, so plain threads do. Unlike Numba's threading layers, they are safe after
a fork and under the caller's own threads, because none outlives the call.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from contextvars import ContextVar
from itertools import pairwise
from typing import TypeVar

import numba

from netclust.progress import Advance

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


#: What ``n_jobs=None`` means. As in scikit-learn it is one thread, but the command makes it all.
usual_jobs: ContextVar[int] = ContextVar("usual_jobs", default=1)


def count() -> int:
    """The cores that this process may use, or NUMBA_NUM_THREADS, which joblib sets in workers."""
    return int(getattr(getattr(numba, "config", None), "NUMBA_NUM_THREADS", os.cpu_count() or 1))


def spans(total: int, pieces: int) -> list[tuple[int, int]]:
    """Cut ``range(total)`` into about that many even (start, stop) pairs, none of them empty."""
    pieces = max(1, min(pieces, total))
    return list(pairwise(total * piece // pieces for piece in range(pieces + 1))) if total else []


def each(
    function: Callable[[_Item], _Result], items: Sequence[_Item], advance: Advance | None = None
) -> list[_Result]:
    """Map in parallel, advancing by a total of 1. Ctrl-C waits only for the items under way."""
    results = []
    with ExitStack() as stack:
        pending = (function(item) for item in items)
        if (workers := min(count(), len(items))) > 1:
            pool = ThreadPoolExecutor(workers, "netclust")
            stack.callback(pool.shutdown, cancel_futures=True)
            pending = (future.result() for future in [pool.submit(function, i) for i in items])
        for result in pending:
            results.append(result)
            if advance:
                advance(1 / len(items))
    return results
