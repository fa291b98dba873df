"""The roads of OpenStreetMap data, from a file or a download.

A *way* is a line through *nodes*, and is a road if it is tagged highway. The roads of the network
type asked for, such as "drive", are *taken*, and are split into edges where they share a node. The
others are kept aside, so that a user can be told when points lie on roads that were left out.

A *barrier* is a node such as a wall or a bollard, and is *closed* if that type may not pass it. A
way's *kind* is its `_Road`, and its *texts* are the values of the tags in `Rules.keys`; `Ways`
lists each distinct kind and text once, and refers to them by position. The result is a `Draft`: a
network that is yet to be weighed, and in which ways that overlap are still separate edges.

In `Ways`, way `i` has the kind ``kinds[kind[i]]`` and the texts ``words[texts[i]]``, one for each
key. Arrays from `spilling` and `edge_columns` go to disk if the user's limit on memory requires it.
A `TagFilter` has the keys that an object must have one of, and a function that returns what to keep
of its tags, or None to pass it over.

An edge's *weight* is its cost of travel, which here is still its length in metres. *Notes* count,
for the user, what reading mended.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.notes import Level, Note
from netclust.readers.network import drafts, edge_columns
from netclust.readers.network.drafts import Draft
from netclust.readers.network.lines import junctions
from netclust.readers.network.osm_roads.osm_lines import WayLines
from netclust.readers.network.travel import one_ways, osm_access, speeds, traffic_tags
from netclust.readers.osm_formats import osm_bulk, osm_files
from netclust.readers.osm_formats.osm_bulk import Ways
from netclust.readers.osm_formats.osm_files import (
    Choices,
    Feature,
    Found,
    TagFilter,
    Tags,
    UnusualError,
)
from netclust.structures import spilling
from netclust_storage.compiling import Flags, Floats, Ints

#: These tags always become columns.
_TAGS = ("name", "highway", "maxspeed")
#: These say where a road cannot be entered.
_ENTRY_TAGS = ("bridge", "tunnel", "motorroad")
_BROKEN_WAYS = Note.counting(
    "osm-ways-cut", Level.NOTICE, "ways cut at nodes missing from the file"
)
_BARRIERS = Note.counting(
    "osm-barriers",
    Level.NOTICE,
    "closed barriers at which ways are cut",
    "`ignore_barriers=True` passes them.",
    key="closed barriers at which ways are cut (`ignore_barriers=True` passes them)",
)


class _Road(NamedTuple):
    """What matters of a road's tags for choosing it and for directing traffic on it."""

    #: The network type that takes it: the one asked for, if that does.
    network_type: str
    #: The directions that are open to traffic, as the bits of `traffic_tags`.
    open_ways: int = traffic_tags.BOTH


class Rules(NamedTuple):
    """Which roads to take, and what to keep of them."""

    network_type: str
    ignore_barriers: bool = False
    #: Tags that become columns too, if any road has them.
    more_tags: tuple[str, ...] = ()
    one_way: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """Return the tags whose values are kept for each road."""
        return _TAGS + self.more_tags + _ENTRY_TAGS

    def road(self, tags: Tags) -> _Road | None:
        """Return what a way with these tags is as a road, or None if no network type takes it.

        A road that the wanted type does not admit is labelled with a type that would. Its
        directions are read only if it is wanted and the user asked for `one_way`.
        """
        is_wanted = osm_access.admits(self.network_type, tags)
        if is_wanted and self.one_way:
            return _Road(self.network_type, traffic_tags.open_ways(self.network_type, tags))
        taker = self.network_type if is_wanted else osm_access.type_taking(tags)
        return None if taker is None else _Road(taker)

    def choices(self, with_texts: bool = True) -> Choices:
        """Return the filters for the roads of every type, and for the barriers that are closed.

        What is kept of a road is its `_Road`, paired with the values of `keys` if `with_texts`.
        """

        def road_and_texts(tags: Tags) -> tuple[_Road, tuple[str | None, ...]] | None:
            """Return a way's `_Road` and its value for each of `keys`, or None if it is no road."""
            road = self.road(tags)
            return None if road is None else (road, tuple(map(tags.get, self.keys)))

        def barrier(tags: Tags) -> bool | None:
            """Return True for a closed barrier, and None so that any other node is passed over."""
            is_closed = not self.ignore_barriers and osm_access.blocks(self.network_type, tags)
            return True if is_closed else None

        way = TagFilter(["highway"], road_and_texts if with_texts else self.road)
        return {"node": TagFilter(["barrier"], barrier), "way": way}


def read(path: Path, rules: Rules) -> Draft:
    """Read the roads of a file: in bulk if it is an ordinary PBF, and otherwise one by one."""
    if osm_files.format_of(path) == "pbf":
        with suppress(UnusualError):  # the file has something that the bulk reader cannot take
            # The bulk reader gathers the values of `keys` itself, so the filters need not.
            filters = rules.choices(with_texts=False)
            ways, barriers = osm_bulk.ways(path, filters, texts=rules.keys)
            return _draft(ways, barriers, notes={}, rules=rules, source=str(path))
    from netclust.readers.osm_formats import osm_scanning

    return draft_of(osm_scanning.scan(path, rules.choices()), rules, str(path))


def draft_of(found: Found, rules: Rules, source: str, area: Any = None) -> Draft:
    """Make a network of ways that were read one by one, with only the edges that meet any area.

    `found` has the ways and the nodes that the rules' filters kept, and `source` is what messages
    call the data. `area` is a polygon in degrees, or None to keep every edge.
    """
    ways = osm_bulk.ways_of(found.ways, n_texts=len(rules.keys))
    barriers = found.nodes  # the only nodes that the rules ask for
    return _draft(ways, barriers, found.notes, rules, source, area)


def _draft(
    ways: Ways,
    barriers: dict[int, Feature],
    notes: dict[str, int],
    rules: Rules,
    source: str,
    area: Any = None,
) -> Draft:
    """Split the taken ways into edges, cut at the closed barriers, and give them their columns.

    `barriers` has the closed barriers by their nodes' ids. `notes` counts what was mended in
    reading the data, and `source` is what messages call it. With an `area`, which is a polygon in
    degrees, only the edges that meet it are kept.
    """
    network_type = str(rules.network_type)
    # There is a road for each kind of way. A kind that is None gets a type that nothing matches.
    roads = [road or _Road(network_type="") for road in ways.kinds]
    is_taken = np.array([road.network_type == network_type for road in roads], bool)[ways.kind]
    way_lines = WayLines(ways, is_taken)
    vertices = way_lines.vertices(barriers, area)
    if len(vertices.id) == 0:
        lacks_nodes = way_lines.n_broken > 0
        raise osm_files.NoRoadsError(_why_empty(ways, source, network_type, lacks_nodes))
    # Each edge has a line, and a course: a number that it shares with any edge that it overlaps.
    network, lines, course = junctions.split(vertices, geodesy.LON_LAT)
    node_ids = way_lines.osm_ids(vertices, np.asarray(network.node_ids))
    way = way_lines.way_of(lines)  # for each edge
    del vertices  # to free their memory before the columns are made
    network = replace(network, node_ids=node_ids)

    columns = _columns(ways, is_taken, way, length=network.weight, rules=rules)
    network = replace(
        network,
        columns=columns,
        credit=osm_files.CREDIT,
        source=source,
        network_type=network_type,
        left_out=_left_out_roads(ways, ~is_taken, [road.network_type for road in roads]),
        notes={
            _BROKEN_WAYS: way_lines.n_broken,
            _BARRIERS: way_lines.n_barriers,
            **notes,
        },
    )
    if rules.one_way:
        # `heeded` turns each edge's bits into two flags: open from u to v, and from v to u.
        open_ways = np.array([road.open_ways for road in roads], np.uint8)
        network = drafts.with_directions(
            network, one_ways.heeded(network, open_ways[ways.kind[way]])
        )
    # `locate` names an edge in a message, and edges with the same `street` are merged later.
    # `has_rows` is False as the edges are in no list by which a user could number them.
    return Draft(
        network, locate=lambda edge: f"way {columns['osmid'][edge]}", street=course, has_rows=False
    )


def _columns(ways: Ways, is_taken: Flags, way: Ints, length: Floats, rules: Rules) -> pd.DataFrame:
    """Return the tags, way id, speed and length of each edge. `way` has each one's row in `ways`.

    A tag that is not among the usual ones gets a column only if some taken road has it.
    """
    # `is_taken` is by way, and `length` by edge, in metres. The usual tags are `_TAGS`.
    words = pd.Series(ways.words, dtype="string")
    columns = {
        key: edge_columns.take_one(words, texts[way])
        for key, texts in zip(rules.keys, ways.texts.T, strict=True)
        if key in _TAGS or texts[is_taken].any()  # the word at position 0 is None
    }
    # The speed is that of the network type, if it has a fixed one, or else follows from the tags.
    # It is in km/h.
    speed = spilling.kept(speeds.on_osm(pd.DataFrame(columns, copy=False), rules.network_type))
    numbers = {"osmid": spilling.take(ways.ids, way), speeds.COLUMN: speed, "length": length}
    return pd.DataFrame(columns | numbers, copy=False)


def _left_out_roads(ways: Ways, is_left_out: Flags, takers: list[str]) -> Network | None:
    """Return the roads that were left out, or None if there are none.

    Each stretch is an edge joined to no other, which is enough to tell what a point lies on.
    `takers` has the network type that would take each kind of way.
    """
    way_lines = WayLines(ways, is_left_out)
    vertices = way_lines.vertices()
    is_first, _ = vertices.ends()
    starts = np.flatnonzero(is_first)
    if len(starts) == 0:
        return None
    way = way_lines.way_of(vertices.line[starts])
    # `Rules.keys` begins with `_TAGS`, so a position among those is a column of `texts`.
    highway = ways.texts[way, _TAGS.index("highway")]
    columns = {
        "highway": edge_columns.take_one(pd.Series(ways.words, dtype="string"), highway),
        "network_type": edge_columns.take_one(pd.Series(takers, dtype="string"), ways.kind[way]),
    }
    # Edge `i` has the nodes 2i and 2i + 1 to itself. Its weight of 1 only fills the place.
    ends = spilling.kept(np.arange(2 * len(starts), dtype=np.int32))
    return Network(
        u=ends[::2],
        v=ends[1::2],
        weight=spilling.kept(np.ones(len(starts))),
        n_nodes=len(ends),
        crs=geodesy.LON_LAT,
        columns=pd.DataFrame(columns, copy=False),
        curves=Lines(vertices.xy, spilling.kept(np.append(starts, len(vertices.xy)))),
    )


def _why_empty(ways: Ways, source: str, network_type: str, lacks_nodes: bool) -> str:
    """Return the message for data that gave no edges, with the likely cause and its remedy.

    `lacks_nodes` says that some taken way lists a node which the data does not have. Overpass is
    the service from which such data is usually exported.
    """
    if lacks_nodes:
        return (
            f"The roads in {source} come without their nodes. Export it again with the nodes of "
            "each way: in Overpass, end the query with out geom; or with (._;>;); out;"
        )
    if len(ways.ids) == 0:
        return (
            f"{source} has no roads: none of its ways is tagged highway. Name a file that has "
            "them with `network=`, or download them with `place=` or `bbox=`."
        )
    remedy = "Check that it covers an area with streets"
    if network_type != "all":
        remedy += ", or try `network_type='all'`"
    return f"{source} has no roads for network type {network_type!r}. {remedy}."
