"""The wanted objects of an OpenStreetMap file, through libosmium wherever it reads them rightly.

`Choices` has a *filter* for each kind of object, which returns what is *kept* of its tags, or None
if it is not wanted. A `Feature` holds that and the object's coordinates, as the bytes of float64
longitudes and latitudes. A relation's *rings* are the role, id and coordinates of each way of its
outline. The file is read in *parts*, each a small whole file in memory, and a *listing* has the
kind and id of every object in a stretch of one.

`osmium` is libosmium's Python binding. It passes each object through a list of *handlers* in turn.
A handler is a filter of its own, which may stop the object, or anything with a method called
`node`, `way` or `relation`. A file's *form* is "pbf", "osm" (XML) or "json". A PBF file has *places
on its ways* if its header has the feature LocationsOnWays: each way then lists its coordinates.
"""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
import osmium

from netclust.errors import InputError
from netclust.readers import files
from netclust.readers.osm_formats import osm_elements, osm_files, osm_parts
from netclust.readers.osm_formats.osm_files import Choices, Feature, Found

_BITS = {"node": osmium.osm.NODE, "way": osmium.osm.WAY, "relation": osmium.osm.RELATION}
#: A line's coordinates follow nine bytes of WKB, which libosmium gives in hexadecimal.
_WKB_HEADER_DIGITS = 18
#: libosmium numbers a header's optional features. No file has more than this many.
_MOST_OPTIONAL_FEATURES = 8
#: What pyosmium raises for a file that it cannot read.
_ERRORS = RuntimeError, ValueError, IndexError, OverflowError


def scan(path: Path, choices: Choices) -> Found:
    """Read the wanted objects of a file in any format, one by one."""
    form = osm_files.format_of(path)
    if form != "json":
        try:
            return _OsmiumScan(path, form, choices).run()
        except InputError:  # already a message for the user, though it may be a ValueError
            raise
        except (*_ERRORS, osmium.InvalidLocationError) as error:
            if form == "pbf":
                raise files.damaged(path, error) from error
    # JSON comes here, and so does XML that libosmium refused. Some of that is sound, such as the
    # reply to Overpass's `out center`. What is really damaged fails in this slower reader too.
    return osm_elements.read(path, form, choices)


class _OsmiumScan:
    """The passes of libosmium over one PBF or XML file.

    Its *locator* remembers where each node is, and gives the ways that follow their coordinates.
    """

    def __init__(self, path: Path, form: str, choices: Choices) -> None:
        self._path = path
        self._form = form
        self._choices = choices
        self._factory = osmium.geom.WKBFactory()
        #: Whether each pass holds the whole file in memory, to choose among versions.
        self._merges = False
        self._has_places_on_ways = False
        self._reset()

    def _reset(self) -> None:
        """Forget what earlier passes found."""
        self._found = Found(nodes={}, ways={}, relations={}, notes={})
        self._deleted: set[tuple[str, int]] = set()
        # "flex_mem" is libosmium's index in memory that suits both small files and large ones.
        self._locator = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
        self._locator.ignore_errors()  # a missing node then leaves an invalid location

    def run(self) -> Found:
        """Read the file once, and again if it has several versions or nodes after its ways."""
        listings: list[osm_parts.Listing] = []
        self._choose(listings)
        n_repeats, has_late_nodes = _survey(listings)
        if n_repeats and self._form != "pbf":
            # Versions are merged here only for PBF. The slower reader does that for XML.
            raise osm_files.UnusualError  # a ValueError, on which `scan` tries the other reader
        # With several versions of an object, start again and let libosmium pick the newest.
        if n_repeats:
            self._merges = True
            self._reset()
            self._choose()
        elif has_late_nodes:  # by now the locator has seen them all
            # Take the ways again, which replaces those that lacked coordinates the first time.
            self._apply(["way"], [self._locator, *self._filters(), SimpleNamespace(way=self._way)])
        # Add the outlines of relations, and any coordinates that are still missing.
        self._complete()
        # Report the objects left out: the extra versions, or if there are none, the deleted ones.
        self._found.notes[osm_files.OUTDATED] = n_repeats or len(self._deleted)
        return self._found

    def _choose(self, listings: list[osm_parts.Listing] | None = None) -> None:
        """Take the wanted objects in one pass, and add every object's id to any `listings`."""
        taker = SimpleNamespace(node=self._node, way=self._way, relation=self._relation)
        handlers = [self._locator, *self._filters(), taker]
        # Nodes are read even if none is wanted, as the locator needs them.
        self._apply(["node", *self._choices], handlers, listings)

    def _filters(self) -> list[object]:
        """Return libosmium's filters that keep objects with none of the keys away from Python."""
        # The first stops the kinds that are not wanted at all. Each of the others applies to one
        # kind, and stops its objects that have none of that kind's keys.
        filters: list[object] = [osmium.filter.EntityFilter(_bits(list(self._choices)))]
        for kind, choice in self._choices.items():
            with_key = osmium.filter.KeyFilter(*choice.keys)
            with_key.enable_for(_BITS[kind])
            filters.append(with_key)
        return filters

    def _apply(
        self,
        kinds: list[str],
        handlers: list[object],
        listings: list[osm_parts.Listing] | None = None,
    ) -> None:
        """Pass the file's objects of these kinds to the handlers, and add to any `listings`.

        When it merges versions, it gathers all the parts first, and passes objects of every kind.
        """
        merger = osmium.MergeInputReader()
        for part in osm_parts.parts(self._path, self._form):
            if self._merges:
                merger.add_buffer(part, self._form)
                continue
            with osmium.io.Reader(osmium.io.FileBuffer(part, self._form), _bits(kinds)) as reader:
                if listings is not None:  # while the reader's own threads decode
                    listings.extend(osm_parts.listings(part, self._form))
                optional_features = (
                    reader.header().get(f"pbf_optional_feature_{n}")
                    for n in range(_MOST_OPTIONAL_FEATURES)
                )
                self._has_places_on_ways |= "LocationsOnWays" in optional_features
                # The locator must not overwrite the coordinates that the ways bring with them.
                self._locator.apply_nodes_to_ways = not self._has_places_on_ways
                osmium.apply(reader, *handlers)
        if self._merges:
            self._locator.apply_nodes_to_ways = not self._has_places_on_ways
            merger.apply(*handlers, simplify=True)  # passes only each object's newest version

    def _kept(self, kind: str, item: Any) -> Any:
        """Return what the filter keeps of an object. A deleted one is recorded, and gives None."""
        if item.visible:
            return self._choices[kind].keep(item.tags)
        self._deleted.add((kind, item.id))
        return None

    def _node(self, node: osmium.osm.Node) -> None:
        """Take a node if it is wanted."""
        if (kept := self._kept("node", node)) is not None:
            place = np.array(_lon_lat(node.location)).tobytes()
            self._found.nodes[node.id] = Feature(kept, nodes=[node.id], coordinates=place)

    def _way(self, way: osmium.osm.Way) -> None:
        """Take a way if it is wanted."""
        if (kept := self._kept("way", way)) is not None:
            self._found.ways[way.id] = self._feature(kept, way)

    def _relation(self, relation: osmium.osm.Relation) -> None:
        """Take a relation if it is wanted. The coordinates of an area's ways are fetched later."""
        if (kept := self._kept("relation", relation)) is not None:
            members = relation.members if relation.tags.get("type") in osm_files.AREAS else ()
            # A member's `ref` is its id, and the type "w" is a way. Only an area has an outline.
            rings = [(member.role, member.ref, b"") for member in members if member.type == "w"]
            self._found.relations[relation.id] = Feature(kept, rings=rings)

    def _feature(self, kept: Any, way: osmium.osm.Way) -> Feature:
        """Copy a way's nodes and coordinates, as libosmium's object lasts only for the call."""
        try:  # one call for the whole way is several times faster than one for each node
            # This gives WKB, the binary form of a geometry. `ALL` keeps a node even if it repeats
            # the one before, so that the coordinates match the ids one for one.
            line = self._factory.create_linestring(way, osmium.geom.use_nodes.ALL)
            coordinates = bytes.fromhex(line[_WKB_HEADER_DIGITS:])
        except (osmium.InvalidLocationError, RuntimeError):  # a missing node, or fewer than two
            coordinates = np.array([_lon_lat(node.location) for node in way.nodes]).tobytes()
        return Feature(kept, [node.ref for node in way.nodes], coordinates)

    def _complete(self) -> None:
        """Fetch the ways of the relations, and the nodes that the locator did not supply."""
        relations = self._found.relations
        wanted = {key for relation in relations.values() for _, key, _ in relation.rings}
        members: dict[int, Feature] = {}

        def take(way: osmium.osm.Way) -> None:
            """Record a way that outlines a wanted relation, unless it has been deleted."""
            if way.id in wanted and way.visible:
                members[way.id] = self._feature(kept=None, way=way)

        if wanted:
            only_ways = osmium.filter.EntityFilter(osmium.osm.WAY)
            self._apply(["way"], [only_ways, self._locator, SimpleNamespace(way=take)])
        self._locate(self._found.ways, members)
        # Give each ring its coordinates, which stay empty if the file lacks the way.
        for key, relation in relations.items():
            rings = [
                (role, way, members.get(way, Feature(kept=None)).coordinates)
                for role, way, _ in relation.rings
            ]
            relations[key] = relation._replace(rings=rings)

    def _locate(self, *collections: dict[int, Feature]) -> None:
        """Fill in the coordinates that ways lack, where another pass could find them.

        Editors and converters give nodes negative ids, which the locator passes over. It is also
        off for a file that has places on its ways. Each collection has ways by id, and is changed
        in place. A missing coordinate is NaN.
        """
        lacking = [
            (ways, key)
            for ways in collections
            for key, way in ways.items()
            if (self._has_places_on_ways or min(way.nodes, default=0) < 0)
            and np.isnan(np.frombuffer(way.coordinates)).any()
        ]
        if not lacking:
            return
        wanted = {node for ways, key in lacking for node in ways[key].nodes}
        places = {}

        def take(node: osmium.osm.Node) -> None:
            """Record where a node is, if one of those ways uses it."""
            if node.id in wanted:
                places[node.id] = _lon_lat(node.location)

        self._apply(["node"], [SimpleNamespace(node=take)])
        for ways, key in lacking:
            known = np.frombuffer(ways[key].coordinates).reshape(-1, 2)
            pairs = zip(ways[key].nodes, known, strict=False)
            # A node that this pass did not find keeps what the way had for it.
            filled = np.array([places.get(node, place) for node, place in pairs])
            ways[key] = ways[key]._replace(coordinates=filled.tobytes())


def _bits(kinds: list[str]) -> osmium.osm.osm_entity_bits:
    """Return libosmium's mask for these kinds of object."""
    bits = osmium.osm.NOTHING
    for kind in kinds:
        bits |= _BITS[kind]
    return bits


def _survey(listings: list[osm_parts.Listing]) -> tuple[int, bool]:
    """Return how many objects repeat another's id, and whether a node follows a way or relation."""
    if not listings:
        return 0, False
    kinds = np.concatenate([each.kinds for each in listings])
    n_repeats = 0
    for kind in (osm_parts.NODE, osm_parts.WAY, osm_parts.RELATION):
        ids = np.concatenate([each.ids[each.kinds == kind] for each in listings])
        ids.sort(kind="stable")  # in linear time, when they are in order already
        n_repeats += int(np.count_nonzero(ids[1:] == ids[:-1]))
    is_node = kinds == osm_parts.NODE
    # A node is late if the object just before it is not a node.
    return n_repeats, bool((is_node[1:] & ~is_node[:-1]).any())


def _lon_lat(location: osmium.osm.Location) -> tuple[float, float]:
    """Return a location's longitude and latitude, or NaN for both if it is not valid."""
    return (location.lon, location.lat) if location.valid() else (np.nan, np.nan)
