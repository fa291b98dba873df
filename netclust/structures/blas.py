"""Keeping BLAS, the library behind NumPy's and SciPy's products, to one thread.

After each product BLAS's threads spin while they wait for the next. Our products are small and
many, so the threads gain nothing, and on a busy machine they made a ranking take 6 to 28 times the
processor time. One thread also adds in one order, whatever the number of cores.

The number of threads belongs to the whole process. So it is lowered when the first block begins, in
whichever thread, and the user's own is put back when the last one ends.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import import_module
from typing import Any


class _SharedLimit:
    """The limit of one thread, which lasts for as long as any block holds it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_holders = 0
        self._restoring = ExitStack()

    def hold(self) -> None:
        """Count one more block, and set the limit if it is the first."""
        with self._lock:
            if self._n_holders == 0:
                self._restoring.enter_context(_libraries().limit(limits=1))
            self._n_holders += 1

    def release(self) -> None:
        """Count one block fewer, and put back the user's setting if it was the last."""
        with self._lock:
            self._n_holders -= 1
            if self._n_holders == 0:
                self._restoring.close()


_LIMIT = _SharedLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep BLAS to one thread inside a ``with`` block, or a function that this decorates.

    Blocks may nest, and may overlap in several threads. After the first, each takes microseconds.
    """
    _LIMIT.hold()
    try:
        yield
    finally:
        _LIMIT.release()


@cache
def _libraries() -> Any:
    """Return a controller of the BLAS libraries. Finding them takes milliseconds, so it is kept."""
    from threadpoolctl import ThreadpoolController

    # Only a loaded library is found. This loads NumPy's and SciPy's, which may be separate copies.
    import_module("scipy.linalg")
    return ThreadpoolController().select(user_api="blas")
