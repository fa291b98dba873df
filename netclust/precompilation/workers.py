"""Compiling on the other cores. Numba holds a lock, so that takes processes and a shared cache.

A *kernel* is a function that Numba compiles. The *plans* list each method's kernels, the largest
first, as *entries*: lines that name a kernel and the types of its arguments. A *helper* is a
process that compiles the entries that it is sent, and answers each with an empty line.
"""

import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from netclust import progress
from netclust.precompilation import plans
from netclust.structures import threads
from netclust_storage import kernel_cache

#: The program of a helper. It is given this process's `sys.path`, to import the same netclust.
#: Its thresholds keep the garbage collector from running while it imports: by default it would
#: run after every 700 new objects.
_HELPER = """
import gc, sys
gc.set_threshold(600_000, 20, 20)
sys.path[:] = sys.argv[1:]
from netclust.precompilation import worker
worker.serve()
"""
#: A method has about this many large kernels, and each helper must compile their callees anew.
#: So further helpers would mostly repeat the others' work.
_MOST_HELPERS = 3
#: A kernel from one of these shows that the work is on a network.
_ON_A_NETWORK = (
    "netclust.readers",
    "netclust.model",
    "netclust.building",
    "netclust.traversal",
    "netclust_storage",
)
#: What an entry of the plans raises if its kernel has changed.
_OUT_OF_DATE = ImportError, AttributeError, TypeError
#: In seconds: how long one wait for a helper lasts. On Windows, Ctrl-C cannot end a wait.
_WAIT = 0.1


@contextmanager
def helping(methods: Iterable[str], on_a_network: bool = False) -> Iterator[None]:
    """If the block has to compile, have other processes compile what these methods will need.

    They start at the first kernel that is not in the cache, and end with the block. If the work is
    known to be `on_a_network`, they start at once, while this process is still importing.
    """
    pool = _Pool(methods)
    # The cache calls each of these before it compiles a kernel, to ask if another process has.
    kernel_cache.before_compiling.append(pool.has_compiled)
    try:
        if on_a_network:
            pool.start_if_needed()
        yield
    finally:
        kernel_cache.before_compiling.remove(pool.has_compiled)
        pool.dismiss()


class _Pool:
    """The helper processes, and the kernels that they have been given or have yet to be."""

    def __init__(self, methods: Iterable[str]) -> None:
        """Take the names of the clustering methods to compile. No helper is started yet."""
        self._methods = methods
        self._has_started = False
        self._lock = threading.Lock()
        #: The entries of the plans that nobody has taken yet, the largest first.
        self._waiting: list[str] = []
        #: Each entry that a helper has been given, with an event that is set when it has answered
        #: or has died.
        self._given: dict[str, threading.Event] = {}
        #: Each helper, with the thread that feeds it entries.
        self._helpers: list[tuple[subprocess.Popen[bytes], threading.Thread]] = []

    def start_if_needed(self) -> None:
        """Start the helpers now, if the methods' kernels are not in the cache."""
        # Helpers only save time, so plans that are unreadable or out of date are no error.
        with suppress(OSError, *_OUT_OF_DATE):
            # The last entry, if there is any, stands for them all. It is a method's smallest
            # kernel, which is called whatever the options are.
            for smallest in plans.kernels_of(self._methods)[-1:]:
                kernel, _ = plans.parsed(smallest)
                if kernel_cache.is_wanting(kernel):  # it could be cached, and is not
                    self._start()

    def has_compiled(self, kernel: Any, types: tuple[Any, ...]) -> bool:
        """Wait for a kernel if a helper has it, and return whether one had.

        This is called just before the kernel would be compiled for arguments of these `types`. If
        no helper has it, the caller compiles it, so it is taken off the waiting list. If one has,
        this process spends the wait compiling the smallest kernels that are left.
        """
        module = kernel.py_func.__module__  # Numba keeps the Python function as `py_func`
        # The plans are for work on a network, so the helpers start once a kernel shows it is that.
        if not self._has_started and module.startswith(_ON_A_NETWORK):
            self._start()
        name = f"{module}:{kernel.py_func.__name__}"
        with self._lock:
            self._waiting = [entry for entry in self._waiting if not _is(entry, name, types)]
            # This is the event of the helper that has the kernel, or None if none has.
            over = next((self._given[each] for each in self._given if _is(each, name, types)), None)
        if over is None:
            return False
        while not over.is_set() and (entry := self._smallest()):
            with suppress(Exception):  # the entry is out of date
                other, other_types = plans.parsed(entry)
                other.compile(other_types)
        with progress.step("Compiling for this machine (first use only)"):
            while not over.wait(_WAIT):  # in short waits, so that Ctrl-C is heard
                pass
        return True

    def dismiss(self) -> None:
        """End the helpers by closing their input, and wait for them."""
        with self._lock:
            self._waiting = []  # so that no feeder writes to a closed input
            for process, _ in self._helpers:
                assert process.stdin is not None
                process.stdin.close()
        for process, feeder in self._helpers:
            with process:  # leaving this block closes its pipes and waits for it to end
                feeder.join()

    def _start(self) -> None:
        """Start a helper for each spare core, with a thread to feed it."""
        self._has_started = True
        count = min(threads.count() - 1, _MOST_HELPERS)  # one core is left for this process
        if count < 1 or not _is_python():
            return
        command = [sys.executable, "-c", _HELPER, *map(str, sys.path)]
        pipe = subprocess.PIPE
        with suppress(OSError, RuntimeError):  # with no room for a helper, compile alone
            self._waiting = plans.kernels_of(self._methods)
            for _ in self._waiting[:count]:  # no more helpers than there are entries
                # With no buffer, an entry reaches the helper as soon as it is written. A helper's
                # errors are hidden, since this process meets them too if it needs that kernel.
                process = subprocess.Popen(
                    command, bufsize=0, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
                )
                feeder = threading.Thread(target=self._feed, args=(process,), daemon=True)
                feeder.start()
                self._helpers.append((process, feeder))

    def _feed(self, process: "subprocess.Popen[bytes]") -> None:
        """Give one helper the largest waiting kernel, again and again, until none is left."""
        assert process.stdin is not None
        assert process.stdout is not None
        is_alive = True
        while is_alive:
            over = threading.Event()
            try:
                with self._lock:
                    if not self._waiting:
                        return
                    entry = self._waiting.pop(0)
                    self._given[entry] = over
                    process.stdin.write(f"{entry}\n".encode())
                # A helper answers with a line feed. Nothing at all means that it has ended.
                is_alive = bool(process.stdout.readline())
            except OSError:  # the helper has died, and its pipe is broken
                return
            finally:
                over.set()  # even after a failure, so that nobody waits for this entry for ever

    def _smallest(self) -> str | None:
        """Take the smallest waiting kernel, or return None if none is left."""
        with self._lock:
            return self._waiting.pop() if self._waiting else None


def _is(entry: str, name: str, types: tuple[Any, ...]) -> bool:
    """Return whether an entry of the plans is this kernel with these types of argument."""
    with suppress(*_OUT_OF_DATE):
        return plans.name_of(entry) == name and plans.parsed(entry)[1] == tuple(types)
    return False


def _is_python() -> bool:
    """Return whether `sys.executable` is Python. In QGIS it is QGIS, and would open a window."""
    # `sys.frozen` marks a bundled application, whose executable is not Python either.
    name = Path(sys.executable or "").name.lower()
    return not getattr(sys, "frozen", False) and name.startswith("python")
