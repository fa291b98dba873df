"""Protocol Buffers, many messages at a time. Whatever is malformed raises MalformedError.

A *message* is a series of fields. Each begins with a *key*, whose low three bits are its *wire
type* and whose other bits are its field number. Keys and numbers are *varints*: seven bits to a
byte, lowest first, with the top bit set on all but the last byte. A field of bytes has its length
first, and holds a text, another message, or *packed* varints.

Nothing is copied until it must be: a *span* is a start and a stop in the buffer that was given.

A *group* is an obsolete form of inner message, between a key that opens it and one that ends it.

A *schema* maps field numbers to what they hold: None for a list of numbers, a schema for an inner
message, and a list of one schema for a repeated inner message. The format lets a list of numbers,
or an inner message, come in several parts that a reader must join. A message is *plain* if none of
its schema's fields does, its lists are packed, and it has no groups.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from netclust_storage.compiling import Array, Ints, inlined, kernel
from netclust_storage.native import index

# The wire types. Groups are obsolete, but legal, and are passed over.
_NUMBER = 0
_FIXED_64 = 1
_BYTES = 2
_GROUP = 3
_END_OF_GROUP = 4
_FIXED_32 = 5
_TYPE_BITS = 3
_TYPE_MASK = 0b111
# The parts of a varint's byte.
_PAYLOAD = 0x7F
_CONTINUES = 0x80
_PAYLOAD_BITS = 7
#: All but the top bit of 64. It clears the sign that a right shift of an int64 copies.
_LOW_63_BITS = 0x7FFF_FFFF_FFFF_FFFF
# The columns of a table of fields.
_MESSAGE = 0  # which message the field is in
_KEY = 1
_VALUE = 2  # its number, or the length of its bytes
_START = 3  # the span of its value
_STOP = 4
_N_COLUMNS = 5
#: The first guess at how many fields a message has. If it is too low, they are listed again.
_USUAL_FIELDS = 8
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
        """Return one span that covers all the data."""
        return cls(data, np.array([[0, len(data)]], np.int64))

    def only(self, which: Array) -> "Spans":
        """Return the spans that an index array or a mask picks."""
        return Spans(self.data, self.bounds[which])

    def each(self) -> list[bytes]:
        """Return a copy of each span's bytes."""
        return [self.data[start:stop] for start, stop in self.bounds.tolist()]

    def packed(self) -> tuple[Ints, Ints]:
        """Return the varints of all the spans in one array, and how many each span has."""
        values = np.empty(np.diff(self.bounds).sum(), np.int64)  # at most one for each byte
        counts = np.empty(len(self.bounds), np.int64)
        if not _unpack(np.frombuffer(self.data, np.uint8), self.bounds, values, counts):
            raise MalformedError(_MALFORMED)
        return values[: counts.sum()], counts

    def summed(self) -> tuple[Ints, Ints]:
        """Decode as `packed` does, where each number is a signed step from the last in its span."""
        steps, counts = self.packed()
        # Take one running sum over all the spans, and from each span take what came before it.
        sums = np.concatenate([[0], np.cumsum(signed(steps))])
        sum_before_span = sums[np.cumsum(counts) - counts]
        return sums[1:] - np.repeat(sum_before_span, counts), counts


class Messages:
    """The fields of many messages, one in each span, which are looked up by field number."""

    def __init__(self, spans: Spans) -> None:
        self._data = spans.data
        self.count = len(spans.bounds)
        data = np.frombuffer(spans.data, np.uint8)
        table = np.empty((_USUAL_FIELDS * self.count, _N_COLUMNS), np.int64)
        n_fields = _list_fields(data, spans.bounds, table)
        if n_fields < 0:
            raise MalformedError(_MALFORMED)
        if n_fields > len(table):  # the guess was too low, and now the number is known
            table = np.empty((n_fields, _N_COLUMNS), np.int64)
            _list_fields(data, spans.bounds, table)
        #: A row for each field, in the order of the messages.
        self._table = table[:n_fields]

    def every(self, number: int) -> Spans:
        """Return each value of a repeated field of bytes, whichever message it is in."""
        return Spans(self._data, np.ascontiguousarray(self._rows(number, _BYTES)[:, _START:]))

    def last(self, number: int) -> Spans:
        """Return a field's last bytes in each message. The span is empty where there are none."""
        return self._by_message(self._rows(number, _BYTES))

    def one(self, number: int) -> Spans:
        """Return the message in a field of each message. One that comes in parts is joined."""
        return self._joined(self._rows(number, _BYTES))

    def numbers(self, number: int) -> Spans:
        """Return a repeated number field of each message, packed, however it was written."""
        return self._joined(self._rows(number, _NUMBER, _BYTES))

    def _by_message(self, rows: Ints) -> Spans:
        """Return for each message the span of its last field among the rows, or an empty one."""
        bounds = np.zeros((self.count, 2), np.int64)
        # Where a message has several rows, the last assignment stays.
        bounds[rows[:, _MESSAGE]] = rows[:, _START:]
        return Spans(self._data, bounds)

    def _joined(self, rows: Ints) -> Spans:
        """Return a span for each message that has the bytes of all its fields among the rows.

        They are copied to a new buffer only if some message has several.

        `rows` are rows of the table of fields. Joining is sound because the format defines the
        whole of a list or an inner message as its parts put end to end.
        """
        if _one_per_message(rows):
            return self._by_message(rows)
        sizes = rows[:, _STOP] - rows[:, _START]
        offsets = np.append(0, sizes.cumsum())  # of each part in the new buffer
        # For each byte of the new buffer, its position in the old one.
        sources = np.arange(offsets[-1]) + (rows[:, _START] - offsets[:-1]).repeat(sizes)
        # The rows are in order of message, so each message starts where its first row does.
        starts = offsets[np.searchsorted(rows[:, _MESSAGE], np.arange(self.count + 1))]
        data = np.frombuffer(self._data, np.uint8)[sources].tobytes()
        return Spans(data, np.column_stack([starts[:-1], starts[1:]]))

    def number(self, number: int, default: int = 0) -> Ints:
        """Return a number field of each message, or the default for a message without it."""
        rows = self._rows(number, _NUMBER)
        values = np.full(self.count, default, np.int64)
        # If a message has the field several times, the last counts, as the format requires.
        values[rows[:, _MESSAGE]] = rows[:, _VALUE]
        return values

    def _rows(self, number: int, wire_type: int, other_type: int | None = None) -> Ints:
        """Return the table's rows for a field, where it has the wire type or the other one."""
        keys = self._table[:, _KEY]
        is_wanted = keys == _key(number, wire_type)
        if other_type is not None:
            is_wanted |= keys == _key(number, other_type)
        return np.asarray(self._table[is_wanted])

    def is_plain(self, schema: Schema) -> bool:
        """Return whether all the messages are plain, and so are their inner ones in the schema.

        That is the only form that libosmium, the OpenStreetMap library, reads rightly.
        """
        for number, inner in schema.items():
            rows = self._rows(number, _BYTES)
            if len(self._rows(number, _NUMBER)):
                return False  # a list has a number written alone, and not packed
            if isinstance(inner, list):  # a repeated message may come any number of times
                [inner] = inner
            elif not _one_per_message(rows):
                return False
            if inner is not None and len(rows) and not Messages(self.every(number)).is_plain(inner):
                return False
        # Last, no field of these messages may open a group.
        return not (self._table[:, _KEY] & _TYPE_MASK == _GROUP).any()

    def made_plain(self, schema: Schema) -> list[bytes]:
        """Write each message again with the schema's fields whole and packed, and no groups."""
        written: list[list[bytes]] = [[] for _ in range(self.count)]
        # First copy the fields that are not in the schema. Those of a fixed size are dropped, like
        # groups: OpenStreetMap's format has none.
        for message, key, value, start, stop in self._table.tolist():
            number = key >> _TYPE_BITS
            if number in schema:
                continue
            if key & _TYPE_MASK == _NUMBER:
                written[message].append(field(number, value))
            elif key & _TYPE_MASK == _BYTES:
                written[message].append(field(number, self._data[start:stop]))
        # Then write the schema's fields. `owners` has the message that each of `parts` belongs in.
        for number, inner in schema.items():
            owners = list(range(self.count))
            if isinstance(inner, list):
                owners = self._rows(number, _BYTES)[:, _MESSAGE].tolist()
                parts = Messages(self.every(number)).made_plain(inner[0])
            elif inner is None:
                parts = self.numbers(number).each()
            else:
                parts = Messages(self.one(number)).made_plain(inner)
            for message, part in zip(owners, parts, strict=True):
                # Nothing is written for an empty list or an empty inner message.
                if part:
                    written[message].append(field(number, part))
        return list(map(b"".join, written))


def _one_per_message(rows: Ints) -> bool:
    """Return whether no two of these rows of a table of fields are in the same message."""
    # The rows are in order of message, so a repeat shows as a difference of zero.
    return bool(np.diff(rows[:, _MESSAGE]).all())


def _key(number: int, wire_type: int) -> int:
    """Return the key of a field."""
    return number << _TYPE_BITS | wire_type


def field(number: int, value: int | bytes) -> bytes:
    """Encode one field that holds a number or bytes."""
    if isinstance(value, int):
        return varint(_key(number, _NUMBER)) + varint(value)
    return varint(_key(number, _BYTES)) + varint(len(value)) + value


def varint(value: int) -> bytes:
    """Encode a number. A negative one is taken as its two's complement in 64 bits."""
    value %= 2**64
    written = bytearray()
    # Write the low seven bits at a time, and flag each byte but the last.
    while value > _PAYLOAD:
        written.append(value & _PAYLOAD | _CONTINUES)
        value >>= _PAYLOAD_BITS
    return bytes([*written, value])


def signed(values: Ints) -> Ints:
    """Undo the zigzag coding, in which 0, 1, 2, 3 stand for 0, -1, 1, -2."""
    # The low bit is the sign, and the others are the size. Negating a low bit of 1 gives all ones,
    # so the XOR then turns n into -n - 1.
    return np.asarray((values >> 1 & _LOW_63_BITS) ^ -(values & 1))


@inlined
def _varint(data: Array, at: int, stop: int) -> tuple[int, int]:
    """Return the varint at `at` and its end, which is past `stop` if it is cut or too long."""
    value = 0
    shift = 0
    while at < stop and shift < 64:
        byte = index(data[at])  # widened, so that the shift loses no bits
        value |= (byte & _PAYLOAD) << shift
        at += 1
        shift += 7  # the bits that a byte carries
        if byte < _CONTINUES:
            return value, at
    return value, stop + 1


@kernel
def _unpack(data: Array, bounds: Ints, values: Ints, counts: Ints) -> bool:
    """Decode the spans' varints into `values`, one after another, and fill in each span's count.

    Return False if a varint runs past the end of its span, or is too long.
    """
    count = 0
    for span in range(len(bounds)):
        at, stop = bounds[span, 0], bounds[span, 1]
        before = count
        while at < stop:
            values[count], at = _varint(data, at, stop)
            count += 1
        if at > stop:
            return False
        counts[span] = count - before
    return True


@kernel
def _list_fields(data: Array, bounds: Ints, table: Ints) -> int:
    """Return the count of the fields in the messages with these bounds, or -1 if one is malformed.

    While there is room, each field gets a row of the table. The fields inside a group get none,
    and are not counted.
    """
    count = 0
    for message in range(len(bounds)):
        at, stop = bounds[message, 0], bounds[message, 1]
        depth = 0  # in groups
        while at < stop:
            key, at = _varint(data, at, stop)
            wire_type = key & _TYPE_MASK
            value = 0
            start = at
            size = 0  # the bytes of the field that are still to be passed
            if wire_type == _NUMBER:
                value, at = _varint(data, at, stop)
            elif wire_type == _BYTES:
                value, at = _varint(data, at, stop)
                start = at
                size = value
            elif wire_type == _FIXED_64:
                size = 8
            elif wire_type == _FIXED_32:
                size = 4
            elif wire_type > _FIXED_32 or (wire_type == _END_OF_GROUP and depth == 0):
                return -1  # no such wire type, or the end of a group that never began
            # The field must end within its message, which also catches a bad varint, as that leaves
            # `at` past `stop`. Field numbers start at 1.
            if not 0 <= size <= stop - at or key >> _TYPE_BITS < 1:
                return -1
            at += size
            if depth == 0:
                if count < len(table):
                    table[count, _MESSAGE] = message
                    table[count, _KEY] = key
                    table[count, _VALUE] = value
                    table[count, _START] = start
                    table[count, _STOP] = at
                count += 1
            if wire_type == _GROUP:
                depth += 1
            elif wire_type == _END_OF_GROUP:
                depth -= 1
        if depth:
            return -1  # a group was never ended
    return count
