"""The roads of OpenStreetMap data, from a file or a download."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.readers import osm_files, osm_scanning
from netclust.readers.network import drafts, junctions, osm_access, speeds, traffic_tags
from netclust.readers.network.drafts import Draft
from netclust.readers.osm_files import Choice, Choices, Feature, Found, Tags
from netclust_storage.compiling import Flags, Ints

_TAGS = ("name", "highway", "maxspeed")
_BARRIERS = "closed barriers at which ways are cut (--ignore-barriers passes them)"
_WALKED = "one-way streets that walkers may take either way (see --network-type)"


class _Road(NamedTuple):
    tags: list[str | None]
    #: The network type that takes it: the one asked for, if that does.
    network_type: str
    #: The directions that are open to traffic, as the bits of `traffic_tags`.
    open_ways: int = traffic_tags.BOTH


class Rules(NamedTuple):
    """What to make of the data."""

    network_type: str
    ignore_barriers: bool = False
    #: Tags that become columns too, if any road has them.
    more_tags: tuple[str, ...] = ()
    one_way: bool = False

    def choices(self) -> Choices:
        """The roads of every type, and the barriers that are closed."""
        network_type, keys = self.network_type, (*_TAGS, *self.more_tags)

        def road(tags: Tags) -> _Road | None:
            is_wanted = osm_access.admits(network_type, tags)
            taker = network_type if is_wanted else osm_access.type_taking(tags)
            if taker is None:
                return None
            kept = [tags.get(key) for key in keys]
            if self.one_way and is_wanted:
                return _Road(kept, taker, traffic_tags.open_ways(network_type, tags))
            return _Road(kept, taker)

        def barrier(tags: Tags) -> bool | None:
            return (not self.ignore_barriers and osm_access.blocks(network_type, tags)) or None

        return {"node": Choice(["barrier"], barrier), "way": Choice(["highway"], road)}


def read(path: Path, rules: Rules) -> Draft:
    return draft_of(osm_scanning.scan(path, rules.choices()), rules, str(path))


def draft_of(found: Found, rules: Rules, source: str, area: Any = None) -> Draft:
    """With an area, only the edges that lie in it or cross it."""
    network_type = rules.network_type
    ways = {key: way for key, way in found.ways.items() if way.kept.network_type == network_type}
    listed, way_of = _vertices(list(ways.values()))
    missing = np.isnan(listed.xy[:, 0])
    vertices = listed.take(~missing).tidied()
    if area is not None and len(vertices.id):
        vertices = _within(vertices, area)
    if len(vertices.id) == 0:
        raise osm_files.NoRoadsError(_why_empty(found, source, network_type, bool(missing.any())))
    vertices, n_barriers = _parted(vertices, np.array(list(found.nodes), np.int64))
    network, lines, course = junctions.split(vertices, geodesy.LON_LAT)

    columns = _columns(ways, rules).take(way_of[lines]).reset_index(drop=True)
    network = replace(
        network,
        columns=columns.assign(length=network.weight),
        credit=osm_files.CREDIT,
        source=source,
        network_type=network_type,
        left_out=_unjoined([way for key, way in found.ways.items() if key not in ways]),
        notes={
            "ways cut at nodes missing from the file": len(np.unique(way_of[missing])),
            _BARRIERS: n_barriers,
            **found.notes,
        },
    )
    if rules.one_way:
        open_ways = np.array([way.kept.open_ways for way in ways.values()], np.uint8)
        network = _with_directions(network, open_ways[way_of[lines]])
    return Draft(network, lambda edge: f"way {columns['osmid'][edge]}", course, has_rows=False)


def _with_directions(network: Network, open_ways: Ints) -> Network:
    """Every edge runs in the order of its way's nodes."""
    if network.network_type == "walk":
        network = drafts.noted(network, {_WALKED: int((open_ways != traffic_tags.BOTH).sum())})
        open_ways = np.full_like(open_ways, traffic_tags.BOTH)
    is_open = open_ways[:, None] & np.array([traffic_tags.ALONG, traffic_tags.AGAINST]) != 0
    return drafts.with_directions(network, is_open)


def _columns(ways: dict[int, Feature], rules: Rules) -> pd.DataFrame:
    rows = [way.kept.tags for way in ways.values()]
    columns = pd.DataFrame(rows, columns=[*_TAGS, *rules.more_tags], dtype="string")
    columns = columns.drop(columns=[key for key in rules.more_tags if columns[key].isna().all()])
    columns["osmid"] = np.array(list(ways), np.int64)
    columns[speeds.COLUMN] = speeds.on_osm(columns, rules.network_type)
    return columns


def _vertices(ways: list[Feature]) -> tuple[junctions.Vertices, Ints]:
    """The nodes of the ways in order, missing ones included, and the way of each.

    Here and below a line's number is the place in this list of one of its nodes. That gives its
    way, and leaves a number free for each part that it may be cut into.
    """
    way_of = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
    ids = np.array([node for way in ways for node in way.nodes], np.int64)
    xy = np.frombuffer(b"".join(way.coordinates for way in ways)).reshape(-1, 2)
    # Each missing node starts a new stretch, so no edge bridges a gap with a straight line.
    starts = np.isnan(xy[:, 0]) | (np.diff(way_of, prepend=-1) != 0)
    line = np.maximum.accumulate(np.where(starts, np.arange(len(ids)), 0))
    return junctions.Vertices(line, ids, xy), way_of


def _cut(vertices: junctions.Vertices, at: Flags) -> junctions.Vertices:
    """Each of these vertices that is inside a line ends it, and begins another."""
    first, last = vertices.ends()
    listed = np.repeat(np.arange(len(at)), 1 + (at & ~first & ~last))
    # The part's number is its line's, plus how far along that line it starts.
    along = np.arange(len(at)) - np.maximum.accumulate(np.where(first, np.arange(len(at)), 0))
    starts = first[listed] | (np.diff(listed, prepend=-1) == 0)
    line = np.maximum.accumulate(np.where(starts, (vertices.line + along)[listed], 0))
    return vertices.take(listed)._replace(line=line)


def _within(vertices: junctions.Vertices, area: Any) -> junctions.Vertices:
    """A line for each edge that meets the area anywhere, be it only between two vertices."""
    junction_ids = np.asarray(junctions.split(vertices, None).network.node_ids)
    edges = _cut(vertices, np.isin(vertices.id, junction_ids))
    edge = np.cumsum(edges.ends()[0]) - 1
    shapely.prepare(area)
    return edges.take(shapely.intersects(area, shapely.linestrings(edges.xy, indices=edge))[edge])


def _parted(vertices: junctions.Vertices, barriers: Ints) -> tuple[junctions.Vertices, int]:
    """Give each side of a barrier a node of its own, and count those with more sides than one."""
    cut = _cut(vertices, np.isin(vertices.id, barriers))
    at = np.flatnonzero(np.isin(cut.id, barriers))
    # A side is known by the next node along it, so that ways which overlap stay one street.
    beside = np.where(cut.ends()[0][at], at + 1, at - 1)
    sides, side = np.unique(
        np.column_stack([cut.id[at], cut.id[beside]]), axis=0, return_inverse=True
    )
    is_further = np.zeros(len(sides), bool)
    is_further[1:] = sides[1:, 0] == sides[:-1, 0]
    unused = cut.id.min(initial=0) - np.cumsum(is_further)
    cut.id[at] = np.where(is_further, unused, sides[:, 0])[side.ravel()]
    return cut, len(np.unique(sides[is_further, 0]))


def _unjoined(ways: list[Feature]) -> Network | None:
    """Each stretch of a way as an edge of its own: enough to tell what a point lies on."""
    listed, way_of = _vertices(ways)
    vertices = listed.take(~np.isnan(listed.xy[:, 0])).tidied()
    starts = np.flatnonzero(vertices.ends()[0])
    if len(starts) == 0:
        return None
    kinds = [(way.kept.tags[_TAGS.index("highway")], way.kept.network_type) for way in ways]
    columns = pd.DataFrame(kinds, columns=["highway", "network_type"])
    ends = np.arange(2 * len(starts), dtype=np.int32)
    return Network(
        ends[::2],
        ends[1::2],
        np.ones(len(starts)),
        len(ends),
        crs=geodesy.LON_LAT,
        columns=columns.take(way_of[vertices.line[starts]]),
        curves=Lines(vertices.xy, np.append(starts, len(vertices.xy))),
    )


def _why_empty(found: Found, source: str, network_type: str, lacks_nodes: bool) -> str:
    if lacks_nodes:
        return (
            f"The roads in {source} come without their nodes. Export it again with the nodes of "
            "each way: in Overpass, end the query with out geom; or with (._;>;); out;"
        )
    if not found.ways:
        return (
            f"{source} has no roads: none of its ways is tagged highway. Name a file that has "
            "them with --network (-n), or download them with --place or --bbox."
        )
    remedy = "Check that it covers an area with streets"
    if network_type != "all":
        remedy += ", or try --network-type all"
    return f"{source} has no roads for network type {network_type!r}. {remedy}."
