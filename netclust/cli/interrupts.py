"""Stopping at once on Ctrl-C, whatever compiled code is running.

The *watchdog* is a second process, which kills this one if its own handler cannot run.
"""

import gc
import io
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from netclust.cli import watchdog
from netclust.structures import deep
from netclust_storage import atomic

#: The signals that ask a program to stop, of those that this system has.
_STOPS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
#: A progress bar hides the terminal's cursor, and this brings it back.
_SHOW_CURSOR = "\x1b[?25h\n"
#: The garbage collector's thresholds. Importing makes half a million objects and no garbage, so no
#: collection should fall within it. The first is the new objects that start a collection, and the
#: others are how many collections of each generation pass before one of the next older.
_GC_THRESHOLDS = (600_000, 20, 20)
#: In seconds: how long the main thread waits before it looks for a signal again.
_WAIT = 0.1
#: A shell reports a program that a signal ended as this plus the signal's number.
_SIGNALLED = 128
#: The file descriptors of standard output and of standard error.
_STDOUT = 1
_STDERR = 2


def run_then_exit(command: Callable[[], int]) -> NoReturn:
    """Run the command in another thread, and exit with its status.

    Python handles signals on the main thread between bytecodes, so that thread only waits.
    """
    _keep_standard_output()
    # A character that a stream's encoding lacks is to be escaped, and not to raise an error.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Under nohup or in the background, a signal that is ignored must stay so.
    stops = [number for number in _STOPS if signal.getsignal(number) is not signal.SIG_IGN]
    if hasattr(os, "fork"):
        with suppress(OSError):  # with no room for another process, the handler must do alone
            # The watchdog prints the farewell if it has to kill this process.
            watchdog.start(stops, _farewell())
    for number in stops:
        signal.signal(number, _stop)
    gc.set_threshold(*_GC_THRESHOLDS)
    status = 1  # which stands if the command raises

    def work() -> None:
        """Run the command, and keep its exit status."""
        nonlocal status
        status = command()

    worker = deep.thread(work)  # starts `work` in a daemon thread with a large stack
    # A signal that the system gives to another thread does not end this thread's wait. So the
    # waits are short, and the handler can run between them.
    while worker.is_alive():
        worker.join(_WAIT)
    gc.freeze()  # so that no time goes on a last collection
    sys.exit(status)


def _keep_standard_output() -> None:
    """If standard output is a pipe or a file, let only Python write to it.

    HiGHS, which is SciPy's solver, writes straight to the descriptor even if it is told to be
    quiet, and that would spoil a report that a program reads. So `sys.stdout` gets a copy of the
    descriptor, and the original is pointed at the null device.
    """
    if isinstance(old := sys.stdout, io.TextIOWrapper) and not old.isatty():
        with suppress(OSError):
            kept = os.dup(_STDOUT)
            sys.stdout = os.fdopen(kept, "w", encoding=old.encoding, closefd=False)
            os.dup2(os.open(os.devnull, os.O_WRONLY), _STDOUT)


def _farewell() -> bytes:
    """Return what to write on standard error when the command is stopped."""
    cursor = _SHOW_CURSOR if os.isatty(_STDERR) else ""
    return f"{cursor}Stopped.\n".encode()


def _stop(number: int, _: object) -> None:
    """Handle a signal to stop: remove the unfinished files, and end the process at once."""
    for each in _STOPS:  # a second signal must not interrupt the clearing up
        signal.signal(each, signal.SIG_IGN)
    # The command's thread goes on meanwhile, and must not complain of its files vanishing. So
    # after the last words, standard error is pointed at the null device.
    with suppress(OSError):
        os.write(_STDERR, _farewell())
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)
    if left := atomic.discard_unfinished():  # the folders that could not be removed yet
        watchdog.remove_later(left)
    if os.name == "posix":
        # Die of the signal itself, since only then does a shell stop a loop that ran the command.
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(_SIGNALLED + number)
