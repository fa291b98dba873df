"""The roads of an OpenStreetMap file."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium
import pandas as pd

from netclust.errors import InputError
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.readers import osm_files
from netclust.readers.network import junctions, osm_access, speeds
from netclust.readers.network.drafts import Draft
from netclust_storage.compiling import Ints

_TAGS = ("name", "highway", "maxspeed")
_WKB_HEADER_DIGITS = 18


class _Way(NamedTuple):
    tags: list[str | None]
    nodes: list[int]
    #: Longitude and latitude of each node as float64, NaN where the file lacks it.
    coordinates: bytes
    #: The network type that takes it: the one asked for, if that does.
    network_type: str


def read(path: Path, network_type: str) -> Draft:
    with osm_files.osm_errors(path):
        found = _scan(osm_files.osm_file(path), network_type)
    ways = {key: way for key, way in found.items() if way.network_type == network_type}
    listed, way_of = _vertices(list(ways.values()))
    stretch, missing = listed.line, np.isnan(listed.xy[:, 0])
    vertices = listed.take(~missing).tidied()
    if len(vertices.id) == 0:
        raise InputError(_why_empty(path, network_type, has_ways=bool(ways)))
    network, stretches, course = junctions.split(vertices, geodesy.LON_LAT)

    columns = pd.DataFrame([way.tags for way in ways.values()], columns=_TAGS, dtype="string")
    columns["osmid"] = np.array(list(ways), np.int64)
    columns[speeds.COLUMN] = speeds.on_osm(columns, network_type)
    columns = columns.take(way_of[np.searchsorted(stretch, stretches)]).reset_index(drop=True)
    network = replace(
        network,
        columns=columns.assign(length=network.weight),
        credit=osm_files.CREDIT,
        source=str(path),
        network_type=network_type,
        left_out=_unjoined([way for way in found.values() if way.network_type != network_type]),
        notes={"ways cut at nodes missing from the file": len(np.unique(way_of[missing]))},
    )
    return Draft(network, lambda edge: f"way {columns['osmid'][edge]}", course, has_rows=False)


def _vertices(ways: list[_Way]) -> tuple[junctions.Vertices, Ints]:
    """The nodes of the ways in order, missing ones included, and the way of each."""
    way_of = np.repeat(np.arange(len(ways)), [len(way.nodes) for way in ways])
    ids = np.array([node for way in ways for node in way.nodes], np.int64)
    xy = np.frombuffer(b"".join(way.coordinates for way in ways)).reshape(-1, 2)
    # Each missing node starts a new stretch, so no edge bridges a gap with a straight line.
    return junctions.Vertices(way_of + np.cumsum(np.isnan(xy[:, 0])), ids, xy), way_of


def _unjoined(ways: list[_Way]) -> Network | None:
    """Each stretch of a way as an edge of its own: enough to tell what a point lies on."""
    listed, way_of = _vertices(ways)
    vertices = listed.take(~np.isnan(listed.xy[:, 0])).tidied()
    starts = np.flatnonzero(vertices.ends()[0])
    if len(starts) == 0:
        return None
    kinds = [(way.tags[_TAGS.index("highway")], way.network_type) for way in ways]
    columns = pd.DataFrame(kinds, columns=["highway", "network_type"])
    ends = np.arange(2 * len(starts), dtype=np.int32)
    return Network(
        ends[::2],
        ends[1::2],
        np.ones(len(starts)),
        len(ends),
        crs=geodesy.LON_LAT,
        columns=columns.take(way_of[np.searchsorted(listed.line, vertices.line[starts])]),
        _curves=Lines(vertices.xy, np.append(starts, len(vertices.xy))),
    )


def _scan(file: osmium.io.File, network_type: str) -> dict[int, _Way]:
    """The roads of every type by id, so that a way repeated in merged extracts counts once."""
    locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locator.ignore_errors()
    ways = _ways(file, osmium.osm.NODE | osmium.osm.WAY, locator, network_type)
    if any(np.isnan(np.frombuffer(way.coordinates)).any() for way in ways.values()):
        # Overpass may list ways before their nodes. By now the locator has seen them all.
        ways = _ways(file, osmium.osm.WAY, locator, network_type)
        _locate_new_nodes(file, ways)
    return ways


def _ways(
    file: osmium.io.File,
    entities: osmium.osm.osm_entity_bits,
    locator: osmium.NodeLocationsForWays,
    network_type: str,
) -> dict[int, _Way]:
    filters = osmium.filter.EntityFilter(osmium.osm.WAY), osmium.filter.KeyFilter("highway")
    factory = osmium.geom.WKBFactory()
    ways = {}
    way: Any
    with osmium.io.Reader(file, entities) as reader:
        for way in osmium.OsmFileIterator(reader, locator, *filters):
            tags = way.tags
            is_wanted = osm_access.admits(network_type, tags)
            if way.visible and (
                taker := network_type if is_wanted else osm_access.type_taking(tags)
            ):
                ways[way.id] = _Way(
                    [tags.get(key) for key in _TAGS],
                    [node.ref for node in way.nodes],
                    _coordinates(way, factory),
                    taker,
                )
    return ways


def _coordinates(way: osmium.osm.Way, factory: osmium.geom.WKBFactory) -> bytes:
    try:  # one call for the whole way is several times faster than one for each node
        line = factory.create_linestring(way, osmium.geom.use_nodes.ALL)
        return bytes.fromhex(line[_WKB_HEADER_DIGITS:])
    except (osmium.InvalidLocationError, RuntimeError):  # a missing node, or fewer than two
        return np.array([_lon_lat(node.location) for node in way.nodes]).tobytes()


def _lon_lat(location: osmium.osm.Location) -> tuple[float, float]:
    return (location.lon, location.lat) if location.valid() else (np.nan, np.nan)


def _locate_new_nodes(file: osmium.io.File, ways: dict[int, _Way]) -> None:
    """Editors and converters give nodes negative ids, which osmium's locator passes over."""
    edited = {key: way for key, way in ways.items() if min(way.nodes, default=0) < 0}
    if not edited:
        return
    nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
    new = {node.id: _lon_lat(node.location) for node in nodes if node.id < 0}
    for key, way in edited.items():
        known = np.frombuffer(way.coordinates).reshape(-1, 2)
        places = [new.get(node, place) for node, place in zip(way.nodes, known, strict=True)]
        ways[key] = way._replace(coordinates=np.array(places).tobytes())


def _why_empty(path: Path, network_type: str, has_ways: bool) -> str:
    if has_ways:
        return (
            f"The roads in {path} come without their nodes. Export it again with the nodes of "
            "each way: in Overpass, end the query with (._;>;); out;"
        )
    remedy = "Check that it is an extract with ways tagged highway"
    if network_type != "all":
        remedy += ", or try --network-type all"
    return f"{path} has no roads for network type {network_type!r}. {remedy}."
