"""Ending the command's process without taking its modules apart first.

After the exit handlers, Python frees every module and object, one at a time. With SciPy, pandas and
Numba loaded, that is a twentieth of a small command, and the system frees them all anyway.

The process is therefore ended by an exit handler. Handlers run in reverse order of registration, so
this one is registered before anything is imported. It then runs after Python has waited for the
threads, and after every other handler has removed its files or closed its connections.
"""

import atexit
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def quickly() -> Iterator[None]:
    """If the block calls `sys.exit` with a number, skip the last of Python's clearing up."""
    status = None

    def leave() -> None:
        """End the process with the block's status, once all that was printed has been written."""
        if status is not None and _flush_streams():
            os._exit(status)

    atexit.register(leave)
    try:
        yield
    except SystemExit as stop:
        if isinstance(stop.code, int):
            status = stop.code
        raise


def _flush_streams() -> bool:
    """Flush standard output and error, and say whether that worked. If not, Python reports it."""
    try:
        for stream in (sys.stdout, sys.stderr):
            if stream is not None:  # a program with no console has none
                stream.flush()
    except (OSError, ValueError):  # the second is for a stream that has been closed
        return False
    return True
