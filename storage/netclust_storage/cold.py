"""The cold section: named arrays that lie outside the flat files, and the JSON catalogue of them.

Each array starts on a page of its own and fills the payloads of consecutive pages.
"""

import json
import math
from typing import Any, NamedTuple

import numpy as np

from netclust_storage import layout, pool
from netclust_storage.compiling import Array, Record, kernel
from netclust_storage.native import copy, index

#: The only types that an array may have. None of them can hold a Python object.
DTYPES = ("|u1", "|b1", "<i4", "<i8", "<f8")


class Extent(NamedTuple):
    page: int
    dtype: str
    shape: tuple[int, ...]

    @property
    def size(self) -> int:
        return math.prod(self.shape) * np.dtype(self.dtype).itemsize


class Catalogue(NamedTuple):
    arrays: dict[str, Extent]
    meta: dict[str, Any]

    def encode(self) -> bytes:
        arrays = {name: extent._asdict() for name, extent in self.arrays.items()}
        return json.dumps({"arrays": arrays, "meta": self.meta}, sort_keys=True).encode()

    @classmethod
    def decode(cls, text: bytes, pages: range, payload_size: int) -> "Catalogue":
        """Raise ValueError unless the text is a catalogue whose arrays all lie within `pages`."""
        try:
            parsed = json.loads(text)
            arrays = {
                name: Extent(entry["page"], entry["dtype"], tuple(entry["shape"]))
                for name, entry in parsed["arrays"].items()
            }
            meta = dict(parsed["meta"])
        except (AttributeError, KeyError, RecursionError, TypeError) as error:
            raise ValueError(repr(error)) from error
        for name, extent in arrays.items():
            numbers = (extent.page, *extent.shape)
            if not (
                extent.dtype in DTYPES
                and len(extent.shape) in (1, 2)
                and all(type(number) is int and 0 <= number < 2**48 for number in numbers)
                and extent.page in pages
                and extent.size <= (pages.stop - extent.page) * payload_size
            ):
                raise ValueError(f"the entry for {name!r} is impossible")
        return cls(arrays, meta)


def read(store: Record, extent: Extent, start: int, into: Array) -> None:
    """Fill a contiguous array with the extent's rows from `start` on."""
    row_size = math.prod(extent.shape[1:]) * into.itemsize
    _copy_out(store, extent.page, start * row_size, into.ctypes.data, into.nbytes)


@kernel
def _copy_out(store: Record, first_page: int, position: int, target: int, size: int) -> None:
    """Copy bytes of the cold section, which may span pages, to the address `target`."""
    payload_size = pool.payload_size(store)
    stop = position + size
    while position < stop:
        address = pool.fetch(store, first_page + position // payload_size, index(layout.COLD))
        inside = position % payload_size
        count = min(payload_size - inside, stop - position)
        copy(target, address + inside, count)
        target += count
        position += count
