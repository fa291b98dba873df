"""The objects in one block of a PBF file, as arrays.

A block has a table of strings and *groups* of objects, whose tags are positions in that table.
Nodes are *plain*, a message each, or *dense*, with one list for each attribute of them all. Lists
of ids and of coordinates hold the step from each value to the next.

A *filter* returns what to keep of an object's tags, or None if the object is not wanted.
`UnusualError` leaves the file to the slower reader, which uses the library libosmium.

The format is Protocol Buffers, whose *messages* have numbered fields. `Messages` parses many at
once, one from each of some `Spans`, which are stretches of bytes with a start and stop in `bounds`.

- `every` gives all the values of a repeated field, and `one` the inner message of each message.
- `number` gives a numeric field of each message, and `numbers` the span of its list of numbers.
- Of such spans, `only` picks some. `packed` decodes them into all their numbers together and the
  count in each, and `summed` does the same for lists of steps, adding the steps up.
- `signed` undoes the zigzag coding in which the format writes numbers that may be negative.

A `TagFilter` has `keys`, of which an object needs one to be looked at, and the function `keep`,
which judges its tags. A *row* is an object's position among the block's nodes, ways or relations.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netclust.readers.osm_formats.osm_files import TagFilter, UnusualError
from netclust.readers.osm_formats.protobuf import MalformedError, Messages, Schema, Spans, signed
from netclust_storage.compiling import Floats, Ints

# The field numbers of a block.
_STRINGS = 1
_GROUPS = 2
_GRANULARITY = 17
_LAT_OFFSET = 19
_LON_OFFSET = 20
# The field number of each string in the block's table.
_STRING = 1
# The field numbers of a group.
_NODES = 1
_DENSE = 2
_WAYS = 3
_RELATIONS = 4
# The field numbers of any object. `_VISIBLE` is inside its info.
_ID = 1
_KEYS = 2
_VALUES = 3
_INFO = 4
_VISIBLE = 6
# The field numbers of nodes, plain or dense.
_DENSE_INFO = 5
_LAT = 8
_LON = 9
_DENSE_TAGS = 10
# The field number of a way's nodes.
_REFS = 8
# The field numbers of a relation, and the kind of a member that is a way.
_ROLES = 8
_MEMBERS = 9
_MEMBER_KINDS = 10
_WAY_MEMBER = 1

#: Coordinates are in steps of this many nanodegrees, unless a block says otherwise.
_USUAL_GRANULARITY = 100
#: libosmium keeps seven decimals of a degree, as a whole number of these units.
_NANODEGREES_A_UNIT = 100
_UNITS_A_DEGREE = 1e7

# The schema names the fields that may come in parts. None marks a list of numbers, a dict marks a
# message, and a dict in a list marks a repeated message.
_OBJECT: dict[int, Any] = {_KEYS: None, _VALUES: None, _INFO: {}}
#: Dense nodes, ways and relations all keep their lists of numbers under these three field numbers.
_LISTS = dict.fromkeys((_LAT, _LON, _DENSE_TAGS))
_GROUP = {
    _NODES: [_OBJECT],
    _DENSE: {_ID: None, _DENSE_INFO: dict.fromkeys(range(1, _VISIBLE + 1)), **_LISTS},
    _WAYS: [_OBJECT | _LISTS],
    _RELATIONS: [_OBJECT | _LISTS],
}
_SCHEMA: Schema = {_STRINGS: {}, _GROUPS: [_GROUP]}


class BlockTags(NamedTuple):
    """The tags of some objects: for each, its object's row, and its key and value in `strings`."""

    n_objects: int
    owner: Ints
    key: Ints
    value: Ints
    strings: list[bytes]

    def table(self, keys: Sequence[str]) -> Ints:
        """Return a row for each object and a column for each key, to look its value up by.

        A cell is the value's position in `strings`, or -1 if the object lacks that key. If an
        object has a key twice, the first counts.
        """
        # The block's strings are UTF-8. The handler restores any invalid bytes in a key that the
        # user typed, where plain encoding would fail.
        encoded = [key.encode(errors="surrogateescape") for key in keys]
        columns = {key: at for at, key in enumerate(encoded)}
        column = np.full(len(self.strings), -1)  # by string: its column if it is one of the keys
        used = np.flatnonzero(np.bincount(self.key))  # the strings that are some tag's key
        column[used] = [columns.get(self.strings[key], -1) for key in used.tolist()]
        found = np.flatnonzero(column[self.key] >= 0)[::-1]  # so that the first is written last
        table = np.full((self.n_objects, len(keys)), -1, np.int32)
        table[self.owner[found], column[self.key[found]]] = self.value[found]
        return table[:, [columns[key] for key in encoded]]  # `keys` may have repeats


class Sieve:
    """Applies a filter once to each combination of the tags that it asks about.

    Most objects repeat a few combinations. The sieve hands itself to the filter as an object's
    `Tags`, and so learns which keys matter.
    """

    def __init__(self, choice: TagFilter) -> None:
        self._choice = choice
        #: Every key that the filter has asked about so far, in order.
        self._keys = dict.fromkeys(choice.keys)
        self._tags: dict[str, str] = {}

    def get(self, key: str, /) -> str | None:
        """Return a tag of the combination being judged, and remember that its key matters."""
        self._keys.setdefault(key)
        return self._tags.get(key)

    def chosen(self, tags: BlockTags) -> tuple[Ints, Ints, list[Any]]:
        """Return the wanted objects, each one's position in a list of what is kept, and that list.

        The objects are given by their rows. The list has an item for each distinct combination of
        tags, which is None where the filter rejected it.
        """
        # Only an object with one of the filter's own keys is looked at.
        rows = np.flatnonzero((tags.table(self._choice.keys) >= 0).any(axis=1))
        keys: list[str] = []
        # If the filter asks about a key that the table lacked, it was wrongly told that the tag is
        # absent. So go round again with that key too, until it asks about no new one.
        while len(keys) < len(self._keys):
            keys = list(self._keys)
            table = np.ascontiguousarray(tags.table(keys)[rows])
            # Each row is viewed as one opaque value, which is faster to sort than a row.
            whole_rows = table.view(f"V{table.itemsize * len(keys)}")[:, 0]
            # `examples` has one row of each combination, and `combination` numbers each row's.
            _, examples, combination = np.unique(whole_rows, return_index=True, return_inverse=True)
            kept = [self._kept(keys, row, tags.strings) for row in table[examples].tolist()]
        is_wanted = np.array([each is not None for each in kept], bool)[combination]
        return rows[is_wanted], combination[is_wanted], kept

    def _kept(self, keys: list[str], values: list[int], strings: list[bytes]) -> Any:
        """Apply the filter to one combination. `values` are positions in `strings`, or -1."""
        pairs = zip(keys, values, strict=True)
        self._tags = {key: strings[value].decode() for key, value in pairs if value >= 0}
        return self._choice.keep(self)


class Block:
    """One uncompressed data block, whose parts are decoded only when they are asked for."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._top = Messages(Spans.whole(data))
        groups = Messages(self._top.every(_GROUPS))
        self._nodes = Messages(groups.every(_NODES))
        self.ways = Messages(groups.every(_WAYS))
        self.relations = Messages(groups.every(_RELATIONS))
        # A group without dense nodes gives an empty span here, which is left out.
        dense = groups.one(_DENSE)
        is_present = dense.bounds[:, 1] > dense.bounds[:, 0]
        self._dense = Messages(dense.only(is_present))

    def for_libosmium(self) -> bytes:
        """Return the block in a form that libosmium reads rightly.

        It passes over numbers that are not packed, and runs off the end of a text with a NUL.
        So a NUL is refused, and a block is rewritten unless each field of `_SCHEMA` is in one
        piece, with its numbers packed into one run of bytes.
        """
        if b"\0" in b"".join(self.strings):
            raise MalformedError("a tag or a name has a NUL in it")
        # `made_plain` rewrites each message so, and the block is the only one here.
        return self._data if self._top.is_plain(_SCHEMA) else self._top.made_plain(_SCHEMA)[0]

    @cached_property
    def strings(self) -> list[bytes]:
        """Return the table of the texts that tags and roles refer to."""
        return Messages(self._top.one(_STRINGS)).every(_STRING).each()

    def ids(self) -> tuple[Ints, Ints, Ints]:
        """Return the ids of the nodes, of the ways and of the relations."""
        # The format writes a node's id in zigzag coding, but a way's or a relation's as it is.
        return self._of_nodes(_ID), self.ways.number(_ID), self.relations.number(_ID)

    def has_deletions(self) -> bool:
        """Return whether any object is marked as not visible, as in a file of history."""
        listed = (self._nodes, self.ways, self.relations)
        # An object is visible unless its info says otherwise.
        flags = [Messages(objects.one(_INFO)).number(_VISIBLE, default=1) for objects in listed]
        # Dense nodes have one list of flags for them all, which a file may leave out.
        dense_flags, _ = Messages(self._dense.one(_DENSE_INFO)).numbers(_VISIBLE).packed()
        return not all(is_visible.all() for is_visible in [*flags, dense_flags])

    def places(self) -> Floats:
        """Return each node's longitude and latitude, rounded as libosmium does. Invalid is NaN."""
        step = self._top.number(_GRANULARITY, default=_USUAL_GRANULARITY)
        # A coordinate is stored as a number of steps from the block's offset.
        nanodegrees = [
            self._of_nodes(axis) * step + self._top.number(offset)
            for axis, offset in ((_LON, _LON_OFFSET), (_LAT, _LAT_OFFSET))
        ]
        # libosmium divides whole numbers, which rounds towards zero.
        whole_units = np.trunc(np.column_stack(nanodegrees) / _NANODEGREES_A_UNIT)
        xy = (whole_units + 0.0) / _UNITS_A_DEGREE  # adding zero turns -0.0 into 0.0
        xy[(abs(xy[:, 0]) > 180) | (abs(xy[:, 1]) > 90)] = np.nan
        return np.asarray(xy)

    def tags(self, objects: Messages) -> BlockTags:
        """Return the tags of the block's ways, relations or plain nodes."""
        keys, n_keys = objects.numbers(_KEYS).packed()
        values, n_values = objects.numbers(_VALUES).packed()
        if not np.array_equal(n_keys, n_values):  # some object's keys and values do not pair up
            raise UnusualError
        owners = np.repeat(np.arange(objects.count), n_keys)
        return self._checked(objects.count, owners, keys, values)

    def node_tags(self, count: int) -> BlockTags:
        """Return the tags of the block's `count` nodes, which must be all plain or all dense."""
        if not self._dense.count:
            return self.tags(self._nodes)
        # Dense nodes share one list of positions in `strings`. Keys and values alternate, and a
        # zero ends each node's tags. If no node has a tag, the list may be empty.
        words, _ = self._dense.numbers(_DENSE_TAGS).packed()
        at = np.flatnonzero(words)
        at_keys, at_values = at[::2], at[1::2]
        is_paired = np.array_equal(at_keys + 1, at_values)
        n_zeros = len(words) - len(at)
        # Give up on a mix of plain and dense nodes, on a key with no value straight after it, and
        # on tags that lack one zero for each node.
        if self._nodes.count or not is_paired or (len(at) and n_zeros != count):
            raise UnusualError
        # A key's node is the number of zeros before it: its position, less two per earlier tag.
        owners = at_keys - 2 * np.arange(len(at_keys))
        return self._checked(count, owners, words[at_keys], words[at_values])

    def nodes_of(self, ways: Ints) -> tuple[Ints, Ints]:
        """Return the ids of the nodes along the ways at these positions, and how many each has."""
        return self.ways.numbers(_REFS).only(ways).summed()

    def ways_of(self, relations: Ints) -> Iterator[list[tuple[str, int]]]:
        """Yield for each relation at these positions the role and id of each of its ways.

        A relation has three lists with an entry for each member: its role, such as "outer", as a
        position in `strings`, its id, and whether it is a node, a way or a relation.
        """
        all_roles = self.relations.numbers(_ROLES)
        all_ids = self.relations.numbers(_MEMBERS)
        all_kinds = self.relations.numbers(_MEMBER_KINDS)
        for one_relation in relations.reshape(-1, 1):  # each as an index array of one position
            roles, _ = all_roles.only(one_relation).packed()
            ids, _ = all_ids.only(one_relation).summed()
            kinds, _ = all_kinds.only(one_relation).packed()
            members = zip(roles.tolist(), ids.tolist(), kinds.tolist(), strict=True)
            yield [
                (self.strings[role].decode(), way)
                for role, way, kind in members
                if kind == _WAY_MEMBER
            ]

    def _of_nodes(self, field: int) -> Ints:
        """Return an id or a coordinate for each node, the plain ones before the dense."""
        plain = self._nodes.number(field)
        dense, _ = self._dense.numbers(field).summed()
        return np.concatenate([signed(plain), dense])

    def _checked(self, count: int, owner: Ints, key: Ints, value: Ints) -> BlockTags:
        """Return the tags of `count` objects, after checking that each string is in the table.

        For each tag, `owner` has its object's row, and `key` and `value` have positions in
        `strings`.
        """
        strings = self.strings if len(key) else []  # with no tags, the table need not be decoded
        if any(((each < 0) | (each >= len(strings))).any() for each in (key, value)):
            raise UnusualError
        return BlockTags(count, owner, key, value, strings)
