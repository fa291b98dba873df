"""The wanted objects of an ordinary PBF file, with no Python object for each.

The ways are read first, and then only the nodes that they use. A file that has versions, places on
its ways or damage raises UnusualError, and is left to libosmium.
"""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from netclust.errors import NetclustError
from netclust.model import checks
from netclust.readers.osm_formats import osm_files, osm_parts
from netclust.readers.osm_formats.osm_blocks import Block, BlockTags, Sieve
from netclust.readers.osm_formats.osm_files import Choices, Feature, Found, TagFilter, UnusualError
from netclust.readers.osm_formats.osm_parts import NODE, RELATION, WAY
from netclust.structures import spilling
from netclust.structures.spilling import Pile
from netclust_storage.compiling import Floats, Ints


class Ways(NamedTuple):
    ids: Ints
    #: What is kept of way `i` is ``kinds[kind[i]]``, and its texts are ``words[texts[i]]``.
    kind: Ints
    kinds: list[Any]
    texts: Ints
    words: list[str | None]
    #: The vertices of way `i` are ``starts[i]:starts[i + 1]``.
    starts: Ints
    #: For each vertex, its place in `node_ids`, which ascend, and in `xy`, where missing is NaN.
    node: Ints
    node_ids: Ints
    spot: Ints
    xy: Floats


def ways(path: Path, choices: Choices, texts: Sequence[str]) -> tuple[Ways, dict[int, Feature]]:
    """The wanted ways, with the values of some keys as their texts, and the wanted nodes."""
    scan = _FileScan(path, choices, texts)
    return scan.run(), scan.nodes


def found(path: Path, choices: Choices) -> Found:
    scan = _FileScan(path, choices, ())
    ways = scan.run()
    features, lines = {}, {}
    for row, (key, kind) in enumerate(zip(ways.ids.tolist(), ways.kind.tolist(), strict=True)):
        nodes = ways.node[ways.starts[row] : ways.starts[row + 1]]
        lines[key] = ways.xy[nodes].tobytes()
        if (kept := ways.kinds[kind]) is not None:
            features[key] = Feature(kept, ways.node_ids[nodes].tolist(), lines[key])
    relations = {
        key: Feature(kept, rings=[(role, way, lines.get(way, b"")) for role, way in members])
        for key, (kept, members) in scan.relations.items()
    }
    return Found(scan.nodes, features, relations, {osm_files.OUTDATED: 0})


def ways_of(features: dict[int, Feature], n_texts: int) -> Ways:
    """Ways that were read one by one. What is kept of each is a pair: its kind and its texts."""
    kinds: dict[Any, int] = {}
    words: dict[str | None, int] = {None: 0}
    kind = _numbers(kinds, [way.kept[0] for way in features.values()])
    texts = _numbers(words, [text for way in features.values() for text in way.kept[1]])
    starts = np.cumsum([0, *(len(way.nodes) for way in features.values())])
    ids = np.array([node for way in features.values() for node in way.nodes], np.int64)
    node_ids, node = _ranked(ids)
    xy = np.frombuffer(b"".join(way.coordinates for way in features.values())).reshape(-1, 2)
    keys, texts, spot = (
        np.array(list(features), np.int64),
        texts.reshape(-1, n_texts),
        np.arange(len(ids)),
    )
    return Ways(keys, kind, list(kinds), texts, list(words), starts, node, node_ids, spot, xy)


class _FileScan:
    def __init__(self, path: Path, choices: Choices, texts: Sequence[str]) -> None:
        self.nodes: dict[int, Feature] = {}
        self.relations: dict[int, tuple[Any, list[tuple[str, int]]]] = {}
        self._path, self._text_keys = path, texts
        self._sieves = {
            kind: Sieve(_with_shape(choice) if kind == "relation" else choice)
            for kind, choice in choices.items()
        }
        #: By kind of object, the numbers of the blocks that have any.
        self._blocks: list[set[int]] = [set(), set(), set()]
        self._kinds: dict[Any, int] = {None: 0}
        self._words: dict[str | None, int] = {None: 0}
        self._ids, self._refs, self._counts = Pile(np.int64), Pile(np.int64), Pile(np.int32)
        self._kind, self._texts = Pile(np.int32), Pile(np.int32, len(texts))

    def run(self) -> Ways:
        try:
            return self._run()
        except NetclustError:
            raise
        except (ValueError, IndexError) as error:
            raise UnusualError from error

    def _run(self) -> Ways:
        for kind in self._survey():
            self._refuse_repeats(kind)
        self._take_members()
        node_ids, node = _ranked(self._refs.whole())
        del self._refs
        xy = self._places(node_ids)
        starts = spilling.zeros(len(self._ids.whole()) + 1, np.int64)
        np.cumsum(self._counts.whole(), out=starts[1:])
        ids, codes, texts = self._ids.whole(), self._kind.whole(), self._texts.whole()
        kinds, words = list(self._kinds), list(self._words)
        return Ways(ids, codes, kinds, texts, words, starts, node, node_ids, node, xy)

    def _read(self, only: Collection[int] | None = None) -> Iterator[Block]:
        return map(Block, osm_parts.blocks(self._path, only))

    def _survey(self) -> set[int]:
        """Take the ways and relations, and return the kinds whose ids do not ascend."""
        last: list[Ints] = [np.zeros(0, np.int64)] * 3
        unsorted = set()
        for number, block in enumerate(self._read()):
            if block.has_deletions():
                raise UnusualError
            for kind, ids in enumerate(block.ids()):
                if len(ids) == 0:
                    continue
                self._blocks[kind].add(number)
                if (ids[1:] <= ids[:-1]).any() or (ids[0] <= last[kind]).any():
                    unsorted.add(kind)
                last[kind] = ids[-1:]
                if kind == WAY:
                    self._take_ways(block, ids)
                elif kind == RELATION and "relation" in self._sieves:
                    self._take_relations(block, ids)
        return unsorted

    def _refuse_repeats(self, kind: int) -> None:
        pile = Pile(np.int64)
        for block in self._read(self._blocks[kind]):
            pile.add(block.ids()[kind])
        if len(_distinct(pile.whole())) < len(pile.whole()):
            raise UnusualError

    def _take_ways(self, block: Block, ids: Ints) -> None:
        tags = block.tags(block.ways)
        rows, kind, kept = self._sieves["way"].chosen(tags)
        self._add(block, ids, rows, _numbers(self._kinds, kept)[kind])
        self._texts.add(self._texts_of(tags, rows))

    def _add(self, block: Block, ids: Ints, rows: Ints, kind: Ints) -> None:
        refs, counts = block.nodes_of(rows)
        self._ids.add(ids[rows])
        self._kind.add(kind)
        self._refs.add(refs)
        self._counts.add(counts)

    def _texts_of(self, tags: BlockTags, rows: Ints) -> Ints:
        table = tags.table(self._text_keys)[rows]
        used, word = np.unique(table, return_inverse=True)
        texts = [None if at < 0 else tags.strings[at].decode() for at in used.tolist()]
        return _numbers(self._words, texts)[word].reshape(table.shape)

    def _take_relations(self, block: Block, ids: Ints) -> None:
        rows, kind, kept = self._sieves["relation"].chosen(block.tags(block.relations))
        for key, at, members in zip(ids[rows].tolist(), kind, block.ways_of(rows), strict=True):
            self.relations[key] = kept[at][0], members if kept[at][1] else []

    def _take_members(self) -> None:
        """The other ways of the relations. Nothing is kept of them, and they have no texts."""
        members = [way for _, members in self.relations.values() for _, way in members]
        if members and len(wanted := np.setdiff1d(members, self._ids.whole())):
            for block in self._read(self._blocks[WAY]):
                ids = block.ids()[WAY]
                rows, _ = _among(wanted, ids)
                self._add(block, ids, rows, np.zeros(len(rows), np.int32))

    def _places(self, node_ids: Ints) -> Floats:
        """Where these nodes are. The wanted nodes are taken on the way."""
        places = spilling.zeros((len(node_ids), 2), np.float64)
        places[...] = np.nan
        for block in self._read(self._blocks[NODE]):
            ids, xy = block.ids()[NODE], block.places()
            if len(xy) != len(ids):
                raise UnusualError
            used, place = _among(node_ids, ids)
            places[place] = xy[used]
            rows, kind, kept = self._sieves["node"].chosen(block.node_tags(len(ids)))
            for key, at, where in zip(ids[rows].tolist(), kind, xy[rows], strict=True):
                self.nodes[key] = Feature(kept[at], [key], where.tobytes())
        return places


def _with_shape(choice: TagFilter) -> TagFilter:
    """Also keep whether a relation is an area."""

    def keep(tags: osm_files.Tags) -> tuple[Any, bool] | None:
        kept = choice.keep(tags)
        return None if kept is None else (kept, tags.get("type") in osm_files.AREAS)

    return TagFilter(choice.keys, keep)


def _numbers(known: dict[Any, int], values: list[Any]) -> Ints:
    return np.array([known.setdefault(value, len(known)) for value in values], np.int32)


def _among(ascending: Ints, ids: Ints) -> tuple[Ints, Ints]:
    """Which of the ids are in `ascending`, and where."""
    start, stop = np.searchsorted(ascending, ids.min()), np.searchsorted(ascending, ids.max())
    if len(near := ascending[start : stop + 1]) == 0:
        return ids[:0], ids[:0]
    place = np.searchsorted(near[:-1], ids)
    rows = np.flatnonzero(near[place] == ids)
    return rows, start + place[rows]


def _distinct(ids: Ints) -> Ints:
    """In ascending order, at the front of the array itself."""
    ids.sort()
    count = min(1, len(ids))
    for part in spilling.parts(len(ids) - 1):
        later = ids[1:][part]
        new = later[later != ids[part]]
        ids[count : count + len(new)] = new
        count += len(new)
    return ids[:count]


def _ranked(ids: Ints) -> tuple[Ints, Ints]:
    """The distinct ids in ascending order, and the place among them of each id."""
    checks.within_limit("vertices", len(ids))
    copy = spilling.zeros(len(ids), np.int64)
    copy[...] = ids
    distinct, place = _distinct(copy), spilling.zeros(len(ids), np.int32)
    for part in spilling.parts(len(ids)):
        order = np.argsort(ids[part])  # searches in order share their cache misses
        place[part][order] = np.searchsorted(distinct, ids[part][order])
    return distinct, place
