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
#: collection should fall within it.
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Under nohup or in the background, a signal that is ignored must stay so.
    stops = [number for number in _STOPS if signal.getsignal(number) is not signal.SIG_IGN]
    if hasattr(os, "fork"):
        with suppress(OSError):  # with no room for another process, the handler must do alone
            watchdog.start(stops, _farewell())
    for number in stops:
        signal.signal(number, _stop)
    gc.set_threshold(*_GC_THRESHOLDS)
    status = 1  # which stands if the command raises

    def work() -> None:
        nonlocal status
        status = command()

    worker = deep.thread(work)  # a daemon, which has already started
    while worker.is_alive():
        worker.join(_WAIT)  # the signal may go to another thread, and then cannot end a wait
    gc.freeze()  # so that no time goes on a last collection
    sys.exit(status)


def _keep_standard_output() -> None:
    """Keep a piped standard output for Python alone, since HiGHS prints whatever it is told.

    HiGHS is SciPy's solver, which writes straight to the descriptor. So Python gets a copy of that,
    and the original is pointed at nothing.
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
    for each in _STOPS:
        signal.signal(each, signal.SIG_IGN)
    # The command goes on meanwhile, and must not complain of its files vanishing.
    with suppress(OSError):
        os.write(_STDERR, _farewell())
        os.dup2(os.open(os.devnull, os.O_WRONLY), _STDERR)
    if left := atomic.discard_unfinished():  # the folders that could not be removed yet
        watchdog.remove_later(left)
    if os.name == "posix":  # dying of the signal is what makes a shell end its loop too
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(_SIGNALLED + number)
