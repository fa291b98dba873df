"""The wanted objects of an ordinary PBF file, with no Python object for each.

The ways are read first, and then only the nodes that they use. A file is left to the slower
library libosmium, by raising UnusualError, if it is damaged, has several versions of an object, or
lists coordinates on its ways. A node's *place* is its longitude and latitude.

`Choices` has a *filter* for nodes, ways and relations, which returns what is *kept* of an object's
tags, or None if it is not wanted. A `Sieve` applies one to a whole *block*, the unit in which the
file is compressed. A way's *kind* is what is kept of it, and its *texts* are the values of the keys
that the caller names. An object's *type* is NODE, WAY or RELATION. Arrays from `spilling`, and
a `Pile`, which grows at its end, go to disk if the memory budget requires it.

A pile's `whole` is all that was added to it, as one array, and `spilling.parts` cuts a length into
slices that are small enough to work on. A *vertex* is one use of a node by a way. An object's *row*
is its position among those of its type in a block. A sieve's `chosen` returns the rows of the
wanted objects, each one's position in a list of what is kept, and that list. A `Feature` has what
is kept of one object, its nodes' ids, and their longitudes and latitudes as the bytes of float64s.
A relation has *rings* instead: the role, id and coordinates of each way of its outline.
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
    """Many ways as arrays. Values that repeat are listed once, and referred to by position."""

    #: OpenStreetMap's id for each way.
    ids: Ints
    #: What is kept of way `i` is ``kinds[kind[i]]``, and its texts are ``words[texts[i]]``.
    kind: Ints
    kinds: list[Any]
    texts: Ints
    words: list[str | None]
    #: The vertices of way `i` are ``starts[i]:starts[i + 1]``.
    starts: Ints
    #: For each vertex, its node's position in `node_ids`, which ascend.
    node: Ints
    node_ids: Ints
    #: For each vertex, its row of `xy`, which is NaN for a node that the file lacks.
    spot: Ints
    xy: Floats


def ways(path: Path, choices: Choices, texts: Sequence[str]) -> tuple[Ways, dict[int, Feature]]:
    """Return the wanted ways, with the values of the keys in `texts`, and the wanted nodes.

    The nodes are by id, and are those wanted for their own tags, such as barriers.
    """
    scan = _FileScan(path, choices, texts)
    return scan.run(), scan.nodes


def found(path: Path, choices: Choices) -> Found:
    """Return the wanted objects as a `Feature` each, as the slower ways of reading do."""
    scan = _FileScan(path, choices, texts=())
    ways = scan.run()
    features = {}
    lines = {}  # the coordinates of each way, be it wanted or only a member of a relation
    for row, (key, kind) in enumerate(zip(ways.ids.tolist(), ways.kind.tolist(), strict=True)):
        nodes = ways.node[ways.starts[row] : ways.starts[row + 1]]
        # From a scan, `xy` has a row for each distinct node, so `node` serves as `spot`.
        lines[key] = ways.xy[nodes].tobytes()
        if (kept := ways.kinds[kind]) is not None:
            features[key] = Feature(kept, ways.node_ids[nodes].tolist(), lines[key])
    relations = {
        key: Feature(kept, rings=[(role, way, lines.get(way, b"")) for role, way in members])
        for key, (kept, members) in scan.relations.items()
    }
    # No object is outdated, as a file with versions or deletions is refused.
    return Found(scan.nodes, features, relations, notes={osm_files.OUTDATED: 0})


def ways_of(features: dict[int, Feature], n_texts: int) -> Ways:
    """Make arrays of ways that were read one by one, and are given by id.

    What is kept of each must be a pair: its kind, and its `n_texts` texts. Each vertex has a row of
    `xy` to itself.
    """
    kinds: dict[Any, int] = {}
    words: dict[str | None, int] = {None: 0}  # word 0 stands for a missing text
    kind = _interned(kinds, [way.kept[0] for way in features.values()])
    texts = _interned(words, [text for way in features.values() for text in way.kept[1]])
    starts = np.cumsum([0, *(len(way.nodes) for way in features.values())])
    ids = np.array([node for way in features.values() for node in way.nodes], np.int64)
    node_ids, node = _ranked(ids)
    xy = np.frombuffer(b"".join(way.coordinates for way in features.values())).reshape(-1, 2)
    return Ways(
        ids=np.array(list(features), np.int64),
        kind=kind,
        kinds=list(kinds),
        texts=texts.reshape(-1, n_texts),
        words=list(words),
        starts=starts,
        node=node,
        node_ids=node_ids,
        spot=np.arange(len(ids)),
        xy=xy,
    )


class _FileScan:
    """The passes over one file. `run` returns the ways, and fills `nodes` and `relations`."""

    def __init__(self, path: Path, choices: Choices, texts: Sequence[str]) -> None:
        self.nodes: dict[int, Feature] = {}
        #: For each wanted relation: what is kept of it, and the role and id of each of its ways.
        self.relations: dict[int, tuple[Any, list[tuple[str, int]]]] = {}
        self._path = path
        self._text_keys = texts
        self._sieves = {
            type_name: Sieve(_noting_areas(choice) if type_name == "relation" else choice)
            for type_name, choice in choices.items()
        }
        #: By type of object, the numbers of the blocks that have any.
        self._blocks: list[set[int]] = [set(), set(), set()]
        #: The number of each distinct kind and text so far. None, for "nothing", is always 0.
        self._kinds: dict[Any, int] = {None: 0}
        self._words: dict[str | None, int] = {None: 0}
        # These grow by an entry for each way taken, but `_refs` by the id of each of its nodes.
        self._ids = Pile(np.int64)
        self._refs = Pile(np.int64)
        self._counts = Pile(np.int32)
        self._kind = Pile(np.int32)
        # `_counts` has each way's number of nodes, and `_texts` a row of one word for each key.
        self._texts = Pile(np.int32, len(texts))

    def run(self) -> Ways:
        """Read the file. Damage raises UnusualError, so that the slower reader can name it."""
        try:
            return self._run()
        except NetclustError:  # already a message for the user, though it may be a ValueError
            raise
        except (ValueError, IndexError) as error:
            raise UnusualError from error

    def _run(self) -> Ways:
        """Take the ways and relations, then the relations' other ways, and last the nodes."""
        # Ids that ascend cannot repeat, so only the other types need checking.
        for object_type in self._survey():
            self._refuse_repeats(object_type)
        self._take_members()
        node_ids, node = _ranked(self._refs.whole())
        del self._refs  # to free its memory before the nodes are read
        xy = self._places(node_ids)
        # Each way's vertices start where those of the ways before it end.
        starts = spilling.zeros(len(self._ids.whole()) + 1, np.int64)
        np.cumsum(self._counts.whole(), out=starts[1:])
        return Ways(
            ids=self._ids.whole(),
            kind=self._kind.whole(),
            kinds=list(self._kinds),
            texts=self._texts.whole(),
            words=list(self._words),
            starts=starts,
            node=node,
            node_ids=node_ids,
            # `xy` has one row for each distinct node, in the order of `node_ids`.
            spot=node,
            xy=xy,
        )

    def _read(self, only: Collection[int] | None = None) -> Iterator[Block]:
        """Decode the file's data blocks one at a time: all, or those with these numbers."""
        return map(Block, osm_parts.blocks(self._path, only))

    def _survey(self) -> set[int]:
        """Take the ways and relations, and return the types of object whose ids do not ascend."""
        last: list[Ints] = [np.zeros(0, np.int64)] * 3  # by type, the latest id if there was one
        unsorted = set()
        for number, block in enumerate(self._read()):
            if block.has_deletions():  # a file of history, whose versions must be sorted out
                raise UnusualError
            for object_type, ids in enumerate(block.ids()):  # NODE, WAY and RELATION are 0, 1 and 2
                if len(ids) == 0:
                    continue
                self._blocks[object_type].add(number)
                # The ids must rise within the block, and from the last one in any earlier block.
                if (ids[1:] <= ids[:-1]).any() or (ids[0] <= last[object_type]).any():
                    unsorted.add(object_type)
                last[object_type] = ids[-1:]
                if object_type == WAY:
                    self._take_ways(block, ids)
                elif object_type == RELATION and "relation" in self._sieves:
                    self._take_relations(block, ids)
        return unsorted

    def _refuse_repeats(self, object_type: int) -> None:
        """Raise UnusualError if an id of this type comes twice, as the versions of an object do."""
        pile = Pile(np.int64)
        for block in self._read(self._blocks[object_type]):
            pile.add(block.ids()[object_type])
        if len(_distinct(pile.whole())) < len(pile.whole()):
            raise UnusualError

    def _take_ways(self, block: Block, ids: Ints) -> None:
        """Add a block's wanted ways and their texts. `ids` are those of all its ways."""
        tags = block.tags(block.ways)
        rows, kept_at, kept = self._sieves["way"].chosen(tags)
        self._add(block, ids, rows, _interned(self._kinds, kept)[kept_at])
        self._texts.add(self._texts_of(tags, rows))

    def _add(self, block: Block, ids: Ints, rows: Ints, kind: Ints) -> None:
        """Add the ways at these rows of a block, with their kinds and the ids of their nodes."""
        refs, counts = block.nodes_of(rows)
        self._ids.add(ids[rows])
        self._kind.add(kind)
        self._refs.add(refs)
        self._counts.add(counts)

    def _texts_of(self, tags: BlockTags, rows: Ints) -> Ints:
        """Return for the ways at these rows the position among the words of each of their texts."""
        # A cell is a position in the block's strings, or -1 where the way lacks that key. Each
        # distinct string is decoded only once.
        table = tags.table(self._text_keys)[rows]
        used, word = np.unique(table, return_inverse=True)
        texts = [None if at < 0 else tags.strings[at].decode() for at in used.tolist()]
        return _interned(self._words, texts)[word].reshape(table.shape)

    def _take_relations(self, block: Block, ids: Ints) -> None:
        """Record a block's wanted relations, with their ways if they are areas."""
        rows, kept_at, kept = self._sieves["relation"].chosen(block.tags(block.relations))
        for key, at, members in zip(ids[rows].tolist(), kept_at, block.ways_of(rows), strict=True):
            of_tags, is_area = kept[at]  # the pair that `_noting_areas` makes
            self.relations[key] = (of_tags, members if is_area else [])

    def _take_members(self) -> None:
        """Add the ways that outline wanted relations, but were not wanted themselves.

        Only their coordinates are needed: nothing is kept of them, and they have no texts.
        """
        members = [way for _, members in self.relations.values() for _, way in members]
        if members and len(wanted := np.setdiff1d(members, self._ids.whole())):
            for block in self._read(self._blocks[WAY]):
                ids = block.ids()[WAY]
                rows, _ = _among(wanted, ids)
                self._add(block, ids, rows, kind=np.zeros(len(rows), np.int32))  # the kind None

    def _places(self, node_ids: Ints) -> Floats:
        """Return the coordinates of the nodes with these ascending ids, or NaN for a missing one.

        In the same pass, add to `nodes` those that the filter wants for their own tags.
        """
        places = spilling.zeros((len(node_ids), 2), np.float64)
        places[...] = np.nan
        for block in self._read(self._blocks[NODE]):
            ids = block.ids()[NODE]
            xy = block.places()
            if len(xy) != len(ids):  # the block's lists disagree, which is damage
                raise UnusualError
            used, position = _among(node_ids, ids)
            places[position] = xy[used]
            rows, kept_at, kept = self._sieves["node"].chosen(block.node_tags(len(ids)))
            for key, at, where in zip(ids[rows].tolist(), kept_at, xy[rows], strict=True):
                self.nodes[key] = Feature(kept[at], nodes=[key], coordinates=where.tobytes())
        return places


def _noting_areas(choice: TagFilter) -> TagFilter:
    """Return a filter that pairs what this one keeps with whether the relation is an area."""

    def keep(tags: osm_files.Tags) -> tuple[Any, bool] | None:
        """Return what is kept and whether it is an area, or None if the relation is not wanted."""
        kept = choice.keep(tags)
        return None if kept is None else (kept, tags.get("type") in osm_files.AREAS)

    return TagFilter(choice.keys, keep)


def _interned(known: dict[Any, int], values: list[Any]) -> Ints:
    """Return each value's number in `known`, where a new value gets the next number."""
    return np.array([known.setdefault(value, len(known)) for value in values], np.int32)


def _among(ascending: Ints, ids: Ints) -> tuple[Ints, Ints]:
    """Return the positions of the ids that are in `ascending`, and where each is in that.

    `ids` must not be empty. The callers read only blocks that have objects of the type wanted.
    """
    # A block's ids are close together, so only a short stretch need be searched.
    start, stop = np.searchsorted(ascending, ids.min()), np.searchsorted(ascending, ids.max())
    if len(near := ascending[start : stop + 1]) == 0:
        return ids[:0], ids[:0]
    # Leaving out the last item keeps every result a valid position in `near`.
    position = np.searchsorted(near[:-1], ids)
    rows = np.flatnonzero(near[position] == ids)
    return rows, start + position[rows]


def _distinct(ids: Ints) -> Ints:
    """Sort the ids in place, move the distinct ones to the front, and return those.

    Unlike `np.unique`, this makes no copy of an array that may be larger than memory.
    """
    ids.sort()
    # The first id stays. Each later one is new if it differs from the one before it. Writing at
    # `count` never runs ahead of the reading.
    count = min(1, len(ids))
    for part in spilling.parts(len(ids) - 1):
        later = ids[1:][part]
        new = later[later != ids[part]]
        ids[count : count + len(new)] = new
        count += len(new)
    return ids[:count]


def _ranked(ids: Ints) -> tuple[Ints, Ints]:
    """Return the distinct ids in ascending order, and the position among them of each id."""
    checks.within_limit("vertices", len(ids))  # refuses more than can be numbered
    # `_distinct` sorts in place, and the ids are still needed in their own order.
    copy = spilling.zeros(len(ids), np.int64)
    copy[...] = ids
    distinct = _distinct(copy)
    position = spilling.zeros(len(ids), np.int32)
    for part in spilling.parts(len(ids)):
        order = np.argsort(ids[part])  # searches in order share their cache misses
        position[part][order] = np.searchsorted(distinct, ids[part][order])
    return distinct, position
