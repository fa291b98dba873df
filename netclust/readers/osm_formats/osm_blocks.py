"""The objects in one block of a PBF file, as arrays."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from netclust.readers.osm_formats.osm_files import TagFilter, UnusualError
from netclust.readers.osm_formats.protobuf import MalformedError, Messages, Schema, Spans, signed
from netclust_storage.compiling import Floats, Ints

# The fields of a block, of a group in it, and of an object.
_STRINGS, _GROUPS, _GRANULARITY, _LAT_OFFSET, _LON_OFFSET = 1, 2, 17, 19, 20
_NODES, _DENSE, _WAYS, _RELATIONS = 1, 2, 3, 4
_ID, _KEYS, _VALUES, _INFO, _DENSE_INFO, _VISIBLE = 1, 2, 3, 4, 5, 6
_LAT, _LON, _DENSE_TAGS = 8, 9, 10
_REFS, _ROLES, _MEMBERS, _MEMBER_KINDS = 8, 8, 9, 10
_WAY_MEMBER = 1
_OBJECT: dict[int, Any] = {_KEYS: None, _VALUES: None, _INFO: {}}
_LISTS = dict.fromkeys((8, 9, 10))
_GROUP = {
    _NODES: [_OBJECT],
    _DENSE: {_ID: None, _DENSE_INFO: dict.fromkeys(range(1, 7)), **_LISTS},
    _WAYS: [_OBJECT | _LISTS],
    _RELATIONS: [_OBJECT | _LISTS],
}
_SCHEMA: Schema = {_STRINGS: {}, _GROUPS: [_GROUP]}


class BlockTags(NamedTuple):
    """For each tag: which of the objects has it, and its key and value among `strings`."""

    n_objects: int
    owner: Ints
    key: Ints
    value: Ints
    strings: list[bytes]

    def table(self, keys: Sequence[str]) -> Ints:
        """The value of each key for each object, or -1. Of a repeated key the first counts."""
        columns = {key.encode(errors="surrogateescape"): at for at, key in enumerate(keys)}
        column = np.full(len(self.strings), -1)
        used = np.flatnonzero(np.bincount(self.key))
        column[used] = [columns.get(self.strings[key], -1) for key in used.tolist()]
        found = np.flatnonzero(column[self.key] >= 0)[::-1]
        table = np.full((self.n_objects, len(keys)), -1, np.int32)
        table[self.owner[found], column[self.key[found]]] = self.value[found]
        return table[:, [columns[key.encode(errors="surrogateescape")] for key in keys]]


class Sieve:
    """Applies a choice once to each combination of the tags that it asks about."""

    def __init__(self, choice: TagFilter) -> None:
        self._choice, self._keys = choice, dict.fromkeys(choice.keys)
        self._tags: dict[str, str] = {}

    def get(self, key: str, /) -> str | None:
        self._keys.setdefault(key)
        return self._tags.get(key)

    def chosen(self, tags: BlockTags) -> tuple[Ints, Ints, list[Any]]:
        """The wanted objects, and for each the place in a list of what is kept of it."""
        rows = np.flatnonzero((tags.table(self._choice.keys) >= 0).any(axis=1))
        keys: list[str] = []
        while len(keys) < len(self._keys):  # an answer stands once no new key was asked about
            keys = list(self._keys)
            table = np.ascontiguousarray(tags.table(keys)[rows])
            whole_rows = table.view(f"V{table.itemsize * len(keys)}")[:, 0]
            _, examples, kind = np.unique(whole_rows, return_index=True, return_inverse=True)
            kept = [self._kept(keys, row, tags.strings) for row in table[examples].tolist()]
        is_wanted = np.array([each is not None for each in kept], bool)[kind]
        return rows[is_wanted], kind[is_wanted], kept

    def _kept(self, keys: list[str], values: list[int], strings: list[bytes]) -> Any:
        pairs = zip(keys, values, strict=True)
        self._tags = {key: strings[value].decode() for key, value in pairs if value >= 0}
        return self._choice.keep(self)


class Block:
    def __init__(self, data: bytes) -> None:
        self._data, self._top = data, Messages(Spans.whole(data))
        groups = Messages(self._top.every(_GROUPS))
        self._nodes, self.ways, self.relations = (
            Messages(groups.every(kind)) for kind in (_NODES, _WAYS, _RELATIONS)
        )
        dense = groups.one(_DENSE)
        self._dense = Messages(dense.only(dense.bounds[:, 1] > dense.bounds[:, 0]))

    def for_libosmium(self) -> bytes:
        """It passes over numbers that are not packed, and runs off the end of a text with a NUL."""
        if b"\0" in b"".join(self.strings):
            raise MalformedError("a tag or a name has a NUL in it")
        return self._data if self._top.is_plain(_SCHEMA) else self._top.made_plain(_SCHEMA)[0]

    @cached_property
    def strings(self) -> list[bytes]:
        return Messages(self._top.one(_STRINGS)).every(1).each()

    def ids(self) -> tuple[Ints, Ints, Ints]:
        """Of the nodes, the ways and the relations."""
        return self._of_nodes(_ID), self.ways.number(_ID), self.relations.number(_ID)

    def has_deletions(self) -> bool:
        listed = (self._nodes, self.ways, self.relations)
        flags = [Messages(objects.one(_INFO)).number(_VISIBLE, 1) for objects in listed]
        flags.append(Messages(self._dense.one(_DENSE_INFO)).numbers(_VISIBLE).packed()[0])
        return not all(each.all() for each in flags)

    def places(self) -> Floats:
        """The longitude and latitude of each node, rounded as libosmium does. Invalid is NaN."""
        step = self._top.number(_GRANULARITY, 100)
        nanodegrees = [
            self._of_nodes(axis) * step + self._top.number(offset)
            for axis, offset in ((_LON, _LON_OFFSET), (_LAT, _LAT_OFFSET))
        ]
        xy = (np.trunc(np.column_stack(nanodegrees) / 100) + 0.0) / 1e7
        xy[(abs(xy[:, 0]) > 180) | (abs(xy[:, 1]) > 90)] = np.nan
        return np.asarray(xy)

    def tags(self, objects: Messages) -> BlockTags:
        (key, counts), (value, n_values) = (objects.numbers(at).packed() for at in (_KEYS, _VALUES))
        if not np.array_equal(counts, n_values):
            raise UnusualError
        return self._checked(objects.count, np.repeat(np.arange(objects.count), counts), key, value)

    def node_tags(self, count: int) -> BlockTags:
        if not self._dense.count:
            return self.tags(self._nodes)
        # Keys and values alternate, and a zero ends each node's. With no tags there may be none.
        words, _ = self._dense.numbers(_DENSE_TAGS).packed()
        at = np.flatnonzero(words)
        keys, values = at[::2], at[1::2]
        is_paired = np.array_equal(keys + 1, values)
        if self._nodes.count or not is_paired or (len(at) and len(words) - len(at) != count):
            raise UnusualError
        return self._checked(count, keys - 2 * np.arange(len(keys)), words[keys], words[values])

    def nodes_of(self, ways: Ints) -> tuple[Ints, Ints]:
        """The ids of the nodes along some of the ways, and how many each has."""
        return self.ways.numbers(_REFS).only(ways).summed()

    def ways_of(self, relations: Ints) -> Iterator[list[tuple[str, int]]]:
        """For some of the relations, the role and id of each member that is a way."""
        roles, ids, kinds = (self.relations.numbers(at) for at in (_ROLES, _MEMBERS, _MEMBER_KINDS))
        for row in relations[:, None]:
            members = roles.only(row).packed(), ids.only(row).summed(), kinds.only(row).packed()
            listed = zip(*(values.tolist() for values, _ in members), strict=True)
            yield [(self.strings[r].decode(), key) for r, key, k in listed if k == _WAY_MEMBER]

    def _of_nodes(self, field: int) -> Ints:
        plain, (dense, _) = self._nodes.number(field), self._dense.numbers(field).summed()
        return np.concatenate([signed(plain), dense])

    def _checked(self, count: int, owner: Ints, key: Ints, value: Ints) -> BlockTags:
        strings = self.strings if len(key) else []
        if any(((each < 0) | (each >= len(strings))).any() for each in (key, value)):
            raise UnusualError
        return BlockTags(count, owner, key, value, strings)
