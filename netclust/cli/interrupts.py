"""Stopping at once on Ctrl-C, whatever compiled code is running."""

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

_STOPS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]
_SHOW_CURSOR = "\x1b[?25h\n"


def run_then_exit(command: Callable[[], int]) -> NoReturn:
    """Python handles signals on the main thread between bytecodes, so that thread only waits."""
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
    # Importing makes half a million objects and no garbage, so no collection should fall within it.
    gc.set_threshold(600_000, 20, 20)
    status = [1]
    worker = deep.thread(lambda: status.append(command()))
    while worker.is_alive():
        worker.join(0.1)  # the signal may go to another thread, and then cannot end a wait
    gc.freeze()
    sys.exit(status[-1])


def _keep_standard_output() -> None:
    """For Python alone. HiGHS prints lines of its own, whatever it is told."""
    if isinstance(old := sys.stdout, io.TextIOWrapper) and not old.isatty():
        with suppress(OSError):
            kept = os.dup(1)
            sys.stdout = os.fdopen(kept, "w", encoding=old.encoding, closefd=False)
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)


def _farewell() -> bytes:
    return f"{_SHOW_CURSOR * os.isatty(2)}Stopped.\n".encode()


def _stop(number: int, _: object) -> None:
    for each in _STOPS:
        signal.signal(each, signal.SIG_IGN)
    # The command goes on meanwhile, and must not complain of its files vanishing.
    with suppress(OSError):
        os.write(2, _farewell())
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    if left := atomic.discard_unfinished():
        watchdog.remove_later(left)
    if os.name == "posix":  # dying of the signal is what makes a shell end its loop too
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)
    os._exit(128 + number)
