"""Arrays that grow on disk while the rows stream past.

A *cold* array is one that a store keeps by name and that no search of the network reads. `SCHEMA`
has the type and the width of each.
"""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from netclust.store.cold import CHUNK, SCHEMA
from netclust_storage.compiling import Array
from netclust_storage.writer import ColdArray


class Spool:
    """The cold array called `name`, in a nameless temporary file in a `folder`."""

    def __init__(self, name: str, folder: Path) -> None:
        self._dtype = SCHEMA[name].dtype
        self._width = SCHEMA[name].width
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.length = 0

    def append(self, values: Array) -> None:
        """Add rows at the end. All of them must be added before any is read."""
        self._file.write(np.ascontiguousarray(values, self._dtype).reshape(-1).data)
        self.length += len(values)

    def read(self, start: int, count: int) -> Array:
        """Return `count` rows, from row `start` on."""
        values = np.empty((count, *self._width), self._dtype)
        row_size = values[:1].nbytes
        self._file.seek(start * row_size)
        self._file.readinto(values.reshape(-1).view(np.uint8).data)
        return values

    def rewrite(self, start: int, values: Array) -> None:
        """Replace the rows that `read` gave."""
        row_size = values[:1].nbytes
        self._file.seek(start * row_size)
        self._file.write(values.reshape(-1).data)

    def parts(self) -> Iterator[Array]:
        """Yield all the rows, a chunk at a time."""
        for start in range(0, self.length, CHUNK):
            yield self.read(start, min(CHUNK, self.length - start))

    def as_cold(self) -> ColdArray:
        """Describe the array to the writer, which reads it when its turn comes."""
        return ColdArray(self._dtype, (self.length, *self._width), self.parts())

    def close(self) -> None:
        """Close the file, which removes it."""
        with suppress(OSError):  # flushing to a full disk, which has been reported already
            self._file.close()
