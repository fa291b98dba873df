"""One writer at a time, for a file that is changed by replacing it.

The lock is the operating system's, on a hidden empty file beside the target. The system frees it
when its holder ends, however that happens, so a file that a killed process left stops nobody.
Readers take no lock.
"""

import errno
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netclust_storage import atomic

#: In seconds: the pause between attempts. Waiting inside the system would ignore Ctrl-C on Windows.
_PAUSE = 0.05
#: How the systems say that another has the lock.
_TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
#: Windows refuses to open a file for a moment while it is being removed. This many refusals in a
#: row are about the folder's permissions.
_MOST_REFUSALS = 20


@contextmanager
def exclusive(path: str | os.PathLike[str], on_waiting: Callable[[], None]) -> Iterator[None]:
    """Hold the lock of `path` for a block. If another has it, call `on_waiting` once, and wait."""
    target = Path(path).resolve()
    lock_file = target.with_name(f".{target.name}.lock")
    with atomic.reported(path):
        descriptor = _attempt(lock_file)
        if descriptor is None:
            on_waiting()
        while descriptor is None:
            time.sleep(_PAUSE)
            descriptor = _attempt(lock_file)
    try:
        yield
    finally:
        _release(descriptor, lock_file)


def _attempt(lock_file: Path) -> int | None:
    """Return a descriptor that holds the lock, or None if another has it."""
    descriptor = _open(lock_file)
    is_held = False
    try:
        _lock(descriptor)
        # The last holder may have removed the file since we opened it. A lock on that is no lock.
        is_held = os.path.samestat(os.fstat(descriptor), lock_file.stat())
    except OSError as error:
        if error.errno not in (*_TAKEN, errno.ENOENT):
            raise
    finally:
        if not is_held:
            os.close(descriptor)
    return descriptor if is_held else None


def _open(lock_file: Path) -> int:
    """Open the lock's file, and make it if it is not there."""
    for _ in range(_MOST_REFUSALS):
        with suppress(PermissionError):
            return os.open(lock_file, os.O_RDWR | os.O_CREAT, 0o666)
        with suppress(PermissionError, FileNotFoundError):  # another user's may still be read
            return os.open(lock_file, os.O_RDONLY)
        time.sleep(_PAUSE)
    return os.open(lock_file, os.O_RDWR | os.O_CREAT, 0o666)


if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        """Lock the file's first byte, which need not exist, or raise at once."""
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, lock_file: Path) -> None:
        """Unlock, and then remove the file. Windows refuses that while another has it open."""
        with suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with suppress(OSError):
            lock_file.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        """Lock the file against other descriptors, even in this process, or raise at once."""
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, lock_file: Path) -> None:
        """Remove the file while it is still locked, so that it is never another's, and unlock."""
        with suppress(OSError):
            lock_file.unlink()
        with suppress(OSError):  # closing is not enough if a forked child has the descriptor too
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        os.close(descriptor)
