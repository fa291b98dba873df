"""Protocol Buffers, many messages at a time. Whatever is malformed raises ValueError."""

from typing import NamedTuple, Self

import numpy as np

from netclust_storage.compiling import Array, Ints, inlined, kernel
from netclust_storage.native import index

_NUMBER, _BYTES = 0, 2
_MALFORMED = "a block is malformed"


class Spans(NamedTuple):
    """Stretches of one buffer."""

    data: bytes
    #: The start and the stop of each.
    bounds: Ints

    @classmethod
    def whole(cls, data: bytes) -> Self:
        return cls(data, np.array([[0, len(data)]], np.int64))

    def only(self, which: Array) -> "Spans":
        return Spans(self.data, self.bounds[which])

    def each(self) -> list[bytes]:
        return [self.data[start:stop] for start, stop in self.bounds.tolist()]

    def packed(self) -> tuple[Ints, Ints]:
        """The numbers in all of the stretches, and how many are in each."""
        values = np.empty(np.diff(self.bounds).sum(), np.int64)
        counts = np.empty(len(self.bounds), np.int64)
        if not _unpack(np.frombuffer(self.data, np.uint8), self.bounds, values, counts):
            raise ValueError(_MALFORMED)
        return values[: counts.sum()], counts

    def summed(self) -> tuple[Ints, Ints]:
        """As `packed`, where each number is a signed step from the one before in its stretch."""
        steps, counts = self.packed()
        sums = np.concatenate([[0], np.cumsum(signed(steps))])
        return sums[1:] - np.repeat(sums[np.cumsum(counts) - counts], counts), counts


class Messages:
    """The fields of the message in each stretch."""

    def __init__(self, spans: Spans) -> None:
        self._data, self.count = spans.data, len(spans.bounds)
        data, size = np.frombuffer(spans.data, np.uint8), 8 * self.count
        while True:
            table = np.empty((size, 4), np.int64)
            if (size := _list_fields(data, spans.bounds, table)) <= len(table):
                break
        if size < 0:
            raise ValueError(_MALFORMED)
        self._table = table[:size]

    def every(self, number: int) -> Spans:
        """Each value of a repeated field, whichever message it is in."""
        return Spans(self._data, np.ascontiguousarray(self._rows(number, _BYTES)[:, 2:]))

    def one(self, number: int) -> Spans:
        """The value of a field in each message, which is empty where that has none."""
        rows, bounds = self._rows(number, _BYTES), np.zeros((self.count, 2), np.int64)
        bounds[rows[:, 0]] = rows[:, 2:]
        return Spans(self._data, bounds)

    def number(self, number: int, default: int = 0) -> Ints:
        rows, values = self._rows(number, _NUMBER), np.full(self.count, default, np.int64)
        values[rows[:, 0]] = rows[:, 2]
        return values

    def _rows(self, number: int, form: int) -> Ints:
        return np.asarray(self._table[self._table[:, 1] == number << 3 | form])


def signed(values: Ints) -> Ints:
    """Undo the zigzag coding."""
    return np.asarray((values >> 1 & 0x7FFF_FFFF_FFFF_FFFF) ^ -(values & 1))


@inlined
def _varint(data: Array, at: int, stop: int) -> tuple[int, int]:
    """A number and where it ends, which is beyond `stop` if it is cut short or too long."""
    value, shift = 0, 0
    while at < stop and shift < 64:
        byte = index(data[at])
        value |= (byte & 127) << shift
        at += 1
        shift += 7
        if byte < 128:
            return value, at
    return value, stop + 1


@kernel
def _unpack(data: Array, bounds: Ints, values: Ints, counts: Ints) -> bool:
    """Decode and count the varints of each span. Return whether all ended inside theirs."""
    count = 0
    for span in range(len(bounds)):
        at, stop, before = bounds[span, 0], bounds[span, 1], count
        while at < stop:
            values[count], at = _varint(data, at, stop)
            count += 1
        if at > stop:
            return False
        counts[span] = count - before
    return True


@kernel
def _list_fields(data: Array, bounds: Ints, table: Ints) -> int:
    """Count the fields, or return -1.

    While there is room, each gets a row: its message, its key, its number or start, and its stop.
    """
    count = 0
    for message in range(len(bounds)):
        at, stop = bounds[message, 0], bounds[message, 1]
        while at < stop:
            key, at = _varint(data, at, stop)
            form, value = key & 7, 0
            size = 8 if form == 1 else 4 if form == 5 else -1
            if form in (_NUMBER, _BYTES):
                value, at = _varint(data, at, stop)
                size, value = (0, value) if form == _NUMBER else (value, at)
            if not 0 <= size <= stop - at:
                return -1
            at += size
            if count < len(table):
                table[count, 0], table[count, 1] = message, key
                table[count, 2], table[count, 3] = value, at
            count += 1
    return count
