"""A second process that ends this one if it cannot hear Ctrl-C, and clears up after it.

pyosmium holds the interpreter's lock for as long as it scans a file, and until it lets go no
handler can run. But the signal's number is written to the wake-up pipe at once.

pyosmium is the library that reads OpenStreetMap files. The *wake-up pipe* is the one that is given
to `signal.set_wakeup_fd`.
"""

import os
import select
import shutil
import signal
import sys
import time
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from netclust_storage import atomic

#: In seconds: how long the command has to stop by itself before it is killed.
_GRACE_SECONDS = 1.0
#: In bytes: the most that is read from a pipe at once, which is a pipe's usual capacity.
_PIPE_SIZE = 1 << 16
#: The file descriptors of the standard streams.
_STDIN = 0
_STDOUT = 1
_STDERR = 2
#: A program that tries for five seconds to remove each folder that it is given.
_REMOVER = """
import os, shutil, sys, time
for folder in sys.argv[1:]:
    for _ in range(50):
        shutil.rmtree(folder, ignore_errors=True)
        if not os.path.exists(folder):
            break
        time.sleep(0.1)
"""


def start(stops: Collection[int], farewell: bytes) -> None:
    """Fork the watchdog. Call this before there is any other thread.

    One pipe brings it each signal's number, and another the name of each temporary folder.
    `stops` are the signals that ask the command to stop, and `farewell` is what the watchdog writes
    on standard error if it has to kill it.
    """
    # The watchdog reads the first end of each pipe, and this process writes to the second.
    signals, wake_up = os.pipe()
    folders, announced = os.pipe()
    parent = os.getpid()
    if os.fork() == 0:  # this branch is the watchdog, and never returns
        try:
            # Ctrl-C reaches both processes, and this one must outlast the command.
            for number in stops:
                signal.signal(number, signal.SIG_IGN)
            # A reader sees a pipe end only when every copy of its writing end is closed. The
            # watchdog has no use for the standard input and output either.
            for descriptor in (wake_up, announced, _STDIN, _STDOUT):
                with suppress(OSError):
                    os.close(descriptor)
            _watch(parent, signals, folders, stops, farewell)
        finally:
            os._exit(0)
    os.close(signals)
    os.close(folders)
    # From now on Python writes each signal's number to `wake_up`, which it requires not to block.
    os.set_blocking(wake_up, False)
    signal.set_wakeup_fd(wake_up, warn_on_full_buffer=False)

    def announce(folder: Path) -> None:
        """Send the watchdog a folder's path. A zero byte ends it, since no path can hold one."""
        with suppress(OSError):
            os.write(announced, os.fsencode(folder.absolute()) + b"\0")

    atomic.observers.append(announce)  # each is called with every new temporary folder


def remove_later(folders: Collection[Path]) -> None:
    """Leave a process to remove folders whose files this one holds open. It needs no fork."""
    import subprocess

    # -I isolates that Python from the current folder and from the PYTHON* variables.
    command = [sys.executable, "-I", "-c", _REMOVER, *map(str, folders)]
    nowhere = subprocess.DEVNULL
    with suppress(OSError):
        subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)


def _watch(
    parent: int, signals: int, folders: int, stops: Collection[int], farewell: bytes
) -> None:
    """Kill the parent if it outlasts a signal to stop; when it has gone, remove its folders.

    `signals` and `folders` are the pipes to read. The second closes when the parent ends.
    """
    names = b""  # the folders' paths so far, each ended by a zero byte
    deadline = None  # when to kill the parent, once a signal to stop has come
    while True:
        wait = None if deadline is None else max(deadline - time.monotonic(), 0)
        ready, _, _ = select.select([signals, folders], [], [], wait)
        if folders in ready:
            if not (more := os.read(folders, _PIPE_SIZE)):
                break  # the command has ended, one way or another
            names += more
        elif signals in ready:
            received = set(os.read(signals, _PIPE_SIZE))  # each byte is a signal's number
            if received & set(stops) and deadline is None:
                deadline = time.monotonic() + _GRACE_SECONDS
        else:  # the deadline has passed
            # If the parent has just ended, this process has another, and the old id may be reused.
            if os.getppid() == parent:
                with suppress(OSError):
                    os.write(_STDERR, farewell)
                os.kill(parent, signal.SIGKILL)
            deadline = None
    for name in filter(None, names.split(b"\0")):
        shutil.rmtree(os.fsdecode(name), ignore_errors=True)
