"""A process that compiles the kernels that it is sent into the cache, and ends with its input.

A *kernel* is a function that Numba compiles. Each line of the input is an *entry*, which names a
kernel and the types of its arguments.
"""

import os
import queue
import signal
import sys
from contextlib import suppress

from netclust.precompilation import plans
from netclust.structures import deep
from netclust_storage import kernel_cache


def serve() -> None:
    """Compile each entry that comes on the standard input, and end the process when that closes.

    Each entry is answered with an empty line, whether or not it could be compiled. Another thread
    compiles, so that this one sees the input close even in the middle of a kernel.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    # On Windows, loading a library can hang while a thread waits on the standard input itself.
    # So the lines are read from a copy of it, and descriptor 0 is pointed at nothing.
    orders = os.fdopen(os.dup(0), encoding="utf-8")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    entries: queue.SimpleQueue[str] = queue.SimpleQueue()

    def work() -> None:
        """Compile and answer the queued entries for ever. Numba saves each kernel in its cache."""
        try:
            while True:
                with suppress(Exception):  # whoever needs the kernel will meet the error too
                    kernel, types = plans.parsed(entries.get())  # which waits for an entry
                    kernel.compile(types)
                sys.stdout.buffer.write(b"\n")
                sys.stdout.buffer.flush()
        finally:
            os._exit(1)  # if this thread fails, the parent must not be left waiting for an answer

    deep.thread(work)  # starts `work` in a daemon thread with a large stack
    for entry in orders:
        entries.put(entry)
    with kernel_cache.saving:  # a lock, so that no file of the cache is left half written
        os._exit(0)  # at once, abandoning any kernel that is still being compiled
