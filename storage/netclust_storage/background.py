"""Writing a file on other threads, so that the disk works while the next pages are being made."""

import os
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, Self

#: The writes that may wait their turn. Each holds its bytes, a batch of pages.
_MOST_WAITING = 8
#: In bytes. The file is sent to the disk after this many, and not only at the end.
_SYNC_AFTER = 1 << 23


class BackgroundFile:
    """Passes writes on to a `file` in their order. Use it in a ``with`` block.

    A failure is raised by a later call, or on leaving the block. The caller still syncs the file.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._writer = ThreadPoolExecutor(1)
        self._syncer = ThreadPoolExecutor(1)
        self._writes: deque[Future[int]] = deque()
        self._sync: Future[None] | None = None
        self._n_unsynced = 0

    def write(self, data: memoryview, /) -> int:
        """Queue a copy of the bytes, and return their number."""
        self._wait_until(_MOST_WAITING - 1)
        self._writes.append(self._writer.submit(self._file.write, bytes(data)))
        self._n_unsynced += data.nbytes
        if self._n_unsynced >= _SYNC_AFTER and (self._sync is None or self._sync.done()):
            self._finish_sync()
            self._sync = self._syncer.submit(os.fsync, self._file.fileno())
            self._n_unsynced = 0
        return data.nbytes

    def seek(self, position: int, /) -> int:
        """Move to a position, once all that was queued has been written."""
        self._wait_until(0)
        return self._file.seek(position)

    def _wait_until(self, n_waiting: int) -> None:
        """Wait until no more than this many writes are queued."""
        while len(self._writes) > n_waiting:
            self._writes.popleft().result()

    def _finish_sync(self) -> None:
        """Wait for the last sync, and raise its failure, which the system reports only once."""
        if self._sync is not None:
            self._sync.result()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        try:
            if kind is None:
                self._wait_until(0)
                self._finish_sync()
        finally:
            self._writer.shutdown(cancel_futures=True)
            self._syncer.shutdown()
