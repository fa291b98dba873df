"""Arrays that grow on disk while the rows stream past."""

import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from netclust.store.cold import CHUNK, SCHEMA
from netclust_storage.compiling import Array
from netclust_storage.writer import ColdArray


class Spool:
    """One cold array in a nameless temporary file."""

    def __init__(self, name: str, folder: Path) -> None:
        self._dtype, _, self._width = SCHEMA[name]
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self.length = 0

    def append(self, values: Array) -> None:
        self._file.write(np.ascontiguousarray(values, self._dtype).reshape(-1).data)
        self.length += len(values)

    def read(self, start: int, count: int) -> Array:
        values = np.empty((count, *self._width), self._dtype)
        self._file.seek(start * values[:1].nbytes)
        self._file.readinto(values.reshape(-1).view(np.uint8).data)
        return values

    def rewrite(self, start: int, values: Array) -> None:
        """Replace what `read` gave. Nothing may be appended afterwards."""
        self._file.seek(start * values[:1].nbytes)
        self._file.write(values.reshape(-1).data)

    def parts(self) -> Iterator[Array]:
        for start in range(0, self.length, CHUNK):
            yield self.read(start, min(CHUNK, self.length - start))

    def as_cold(self) -> ColdArray:
        return ColdArray(self._dtype, (self.length, *self._width), self.parts())

    def close(self) -> None:
        with suppress(OSError):  # flushing to a full disk, which has been reported already
            self._file.close()
