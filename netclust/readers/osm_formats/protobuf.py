"""Protocol Buffers, many messages at a time. Whatever is malformed raises MalformedError."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from netclust_storage.compiling import Array, Ints, inlined, kernel
from netclust_storage.native import index

_NUMBER, _BYTES, _GROUP, _END_OF_GROUP = 0, 2, 3, 4
_MALFORMED = "a block is malformed"
#: For each field that may come in parts: None for numbers, or else the schema of a message, which
#: is in a list if the field is repeated.
Schema: TypeAlias = Mapping[int, Any]


class MalformedError(ValueError):
    """The bytes are at fault, and not the code that read them."""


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
            raise MalformedError(_MALFORMED)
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
            table = np.empty((size, 5), np.int64)
            if (size := _list_fields(data, spans.bounds, table)) <= len(table):
                break
        if size < 0:
            raise MalformedError(_MALFORMED)
        self._table = table[:size]

    def every(self, number: int) -> Spans:
        """Each value of a repeated field, whichever message it is in."""
        return Spans(self._data, np.ascontiguousarray(self._rows(number, _BYTES)[:, 3:]))

    def last(self, number: int) -> Spans:
        """The text or bytes of a field in each message, which is empty where that has none."""
        return self._by_message(self._rows(number, _BYTES))

    def one(self, number: int) -> Spans:
        """The message in a field of each message. One that comes in parts is their sum."""
        return self._joined(self._rows(number, _BYTES))

    def numbers(self, number: int) -> Spans:
        """A repeated field of each message, packed. It may come singly, in chunks, or as both."""
        return self._joined(self._rows(number, _NUMBER, _BYTES))

    def _by_message(self, rows: Ints) -> Spans:
        bounds = np.zeros((self.count, 2), np.int64)
        bounds[rows[:, 0]] = rows[:, 3:]
        return Spans(self._data, bounds)

    def _joined(self, rows: Ints) -> Spans:
        if np.diff(rows[:, 0]).all():
            return self._by_message(rows)
        sizes = rows[:, 4] - rows[:, 3]
        ends = np.append(0, sizes.cumsum())
        places = np.arange(ends[-1]) + (rows[:, 3] - ends[:-1]).repeat(sizes)
        starts = ends[np.searchsorted(rows[:, 0], np.arange(self.count + 1))]
        data = np.frombuffer(self._data, np.uint8)[places].tobytes()
        return Spans(data, np.column_stack([starts[:-1], starts[1:]]))

    def number(self, number: int, default: int = 0) -> Ints:
        rows, values = self._rows(number, _NUMBER), np.full(self.count, default, np.int64)
        values[rows[:, 0]] = rows[:, 2]
        return values

    def _rows(self, number: int, form: int, other: int | None = None) -> Ints:
        keys = self._table[:, 1]
        is_own = keys == number << 3 | form
        return np.asarray(
            self._table[is_own if other is None else is_own | (keys == number << 3 | other)]
        )

    def is_plain(self, schema: Schema) -> bool:
        """Whether each field comes whole and packed, which is all that libosmium reads rightly."""
        for number, inner in schema.items():
            rows = self._rows(number, _BYTES)
            if len(self._rows(number, _NUMBER)):
                return False
            if isinstance(inner, list):
                [inner] = inner
            elif not np.diff(rows[:, 0]).all():
                return False
            if inner is not None and len(rows) and not Messages(self.every(number)).is_plain(inner):
                return False
        return not (self._table[:, 1] & 7 == _GROUP).any()

    def made_plain(self, schema: Schema) -> list[bytes]:
        written: list[list[bytes]] = [[] for _ in range(self.count)]
        for message, key, value, start, stop in self._table.tolist():
            if key >> 3 not in schema and key & 7 in (_NUMBER, _BYTES):
                written[message].append(
                    field(key >> 3, self._data[start:stop] if key & 7 else value)
                )
        for number, inner in schema.items():
            owners = list(range(self.count))
            if isinstance(inner, list):
                owners = self._rows(number, _BYTES)[:, 0].tolist()
                parts = Messages(self.every(number)).made_plain(inner[0])
            elif inner is None:
                parts = self.numbers(number).each()
            else:
                parts = Messages(self.one(number)).made_plain(inner)
            for message, part in zip(owners, parts, strict=True):
                written[message] += [field(number, part)] * bool(part)
        return list(map(b"".join, written))


def field(number: int, value: int | bytes) -> bytes:
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    return varint(number << 3 | _BYTES) + varint(len(value)) + value


def varint(value: int) -> bytes:
    value, written = value % 2**64, bytearray()
    while value > 127:
        written.append(value & 127 | 128)
        value >>= 7
    return bytes([*written, value])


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

    While there is room, each gets a row: its message, its key, its number, and where its value
    starts and stops. The fields inside a group get none.
    """
    count = 0
    for message in range(len(bounds)):
        at, stop, depth = bounds[message, 0], bounds[message, 1], 0
        while at < stop:
            key, at = _varint(data, at, stop)
            form, value, start = key & 7, 0, at
            size = 8 if form == 1 else 4 if form == 5 else 0 if form < 5 else -1
            if form in (_NUMBER, _BYTES):
                value, at = _varint(data, at, stop)
                size, start = (0, start) if form == _NUMBER else (value, at)
            if not 0 <= size <= stop - at or key < 8 or (form == _END_OF_GROUP and depth == 0):
                return -1
            at += size
            if depth == 0 and count < len(table):
                table[count, 0], table[count, 1], table[count, 2] = message, key, value
                table[count, 3], table[count, 4] = start, at
            count += depth == 0
            depth += 1 if form == _GROUP else -1 if form == _END_OF_GROUP else 0
        if depth:
            return -1
    return count
