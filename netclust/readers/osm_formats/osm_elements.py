"""OpenStreetMap objects as Overpass's JSON lists them, and XML that only reads rightly that way.

An *element* is one node, way or relation as a dict in the form of that JSON. This is the slowest
way to read, and the one that copes with everything: versions, deletions, and Overpass's outputs
that put coordinates on the ways or give only a centre.

`Choices` has a *filter* for each kind of object, which returns what is *kept* of its tags, or None
if it is not wanted. A `Feature` holds that and the object's coordinates, as the bytes of float64
longitudes and latitudes. A *ring* is one of the ways that outline a relation's area.

A *place* is a longitude and a latitude. Overpass may list a way's places under "geometry", and each
item there is called a *step*. In XML a step is an `nd` tag, which has a node's id in "ref", or its
place in "lat" and "lon", or both.
"""

import json
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeAlias
from xml.etree import ElementTree

import numpy as np

from netclust.errors import InputError
from netclust.readers import files
from netclust.readers.osm_formats import osm_files
from netclust.readers.osm_formats.osm_files import Choices, Feature, Found

Element: TypeAlias = dict[str, Any]
_Place: TypeAlias = tuple[float, float]

#: What data of the wrong shape raises.
MALFORMED = ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError
#: The place of a node that is missing or invalid. It is told by identity, as NaN equals nothing.
_NOWHERE = math.nan, math.nan
#: libosmium, which reads the other files, keeps a coordinate as a whole number of these units.
_UNITS_A_DEGREE = 1e7


def failure(remark: object) -> str | None:
    """Return why an Overpass query failed, if the remark after its partial reply says it did."""
    if "error" not in str(remark).lower():
        return None
    return " ".join(str(remark).split()).rstrip(".")


def read(path: Path, form: str, choices: Choices) -> Found:
    """Read the wanted objects of a file whose format is "json", or else XML."""
    try:
        return chosen(_from_json(path) if form == "json" else _from_xml(path), choices)
    except InputError:  # already a message for the user, though it is caught by `MALFORMED` too
        raise
    except KeyError as error:  # its text is the name of the missing field
        raise files.damaged(path, f"an object has no {error}") from error
    except (*MALFORMED, ElementTree.ParseError) as error:
        raise files.damaged(path, error) from error


def _check_remark(path: Path, remark: object) -> None:
    """Refuse a file that ends in Overpass's remark that its query failed."""
    if (cause := failure(remark)) is not None:
        raise InputError(
            f"{path} is incomplete, as the Overpass server gave up on its query ({cause}). "
            "Run the query again with a larger [timeout:] or [maxsize:], or for a smaller area."
        )


def _from_json(path: Path) -> Iterator[Element]:
    """Yield the elements of a saved Overpass reply."""
    with files.open_bytes(path) as file:
        reply = json.load(file)
    _check_remark(path, reply.get("remark"))
    yield from reply["elements"]


def _from_xml(path: Path) -> Iterator[Element]:
    """Yield each child of the XML root as an element, and free it once it is read."""
    with files.open_bytes(path) as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        # The first event is the start of the root, so `depth` counts the levels below that.
        _, root = next(events)
        depth = 0
        for event, item in events:
            depth += 1 if event == "start" else -1
            if depth == 0:  # a child of the root has just ended
                if item.tag == "remark":
                    _check_remark(path, item.text)
                yield _element(item)
                root.clear()


def _element(item: ElementTree.Element) -> Element:
    """Convert an XML object to the form that it has in Overpass's JSON."""
    element: Element = {**item.attrib, "type": item.tag}
    if len(item) == 0:  # it has no children, as with an untagged node
        return element
    steps = [step.attrib for step in item.findall("nd")]
    content = {
        "tags": {tag.attrib["k"]: tag.get("v", "") for tag in item.findall("tag")},
        "nodes": [int(step["ref"]) for step in steps if "ref" in step],
        "geometry": steps if any("lat" in step for step in steps) else None,
        "members": [
            {**member.attrib, "geometry": [step.attrib for step in member]}
            for member in item.findall("member")
        ],
    }
    # Overpass may give an object's centre or its bounding box in place of its geometry.
    middles = {child.tag: child.attrib for child in item if child.tag in ("center", "bounds")}
    return element | middles | {name: value for name, value in content.items() if value}


def chosen(elements: Iterable[Element], choices: Choices) -> Found:
    """Return the wanted objects among the current versions of these elements."""
    live, n_outdated = _newest(elements)
    found = Found(nodes={}, ways={}, relations={}, notes={osm_files.OUTDATED: n_outdated})
    geometry = _ElementGeometry(live["node"], live["way"])
    for kind, choice in choices.items():
        for key, element in live[kind].items():
            tags = element.get("tags")
            # A filter's `keys` are those of which an object needs one, and its `keep` judges the
            # tags. Their values are made text, since JSON may give numbers.
            if not tags or tags.keys().isdisjoint(choice.keys):
                continue
            if (kept := choice.keep({name: str(value) for name, value in tags.items()})) is None:
                continue
            if kind == "node":
                place = np.array(geometry.places[key]).tobytes()
                found.nodes[key] = Feature(kept, nodes=[key], coordinates=place)
            elif kind == "way":
                nodes, coordinates = geometry.line(element)
                found.ways[key] = Feature(kept, nodes, coordinates, _centre(element))
            else:
                # Only a multipolygon or a boundary has an outline. Any other relation gets no
                # rings.
                members = element.get("members", ()) if tags.get("type") in osm_files.AREAS else ()
                rings = [geometry.ring(member) for member in members if member["type"] == "way"]
                found.relations[key] = Feature(kept, centre=_centre(element), rings=rings)
    return found


class _ElementGeometry:
    """Finds the coordinates of ways, whether they come as nodes or are listed on the ways."""

    def __init__(self, nodes: dict[int, Element], ways: dict[int, Element]) -> None:
        self._ways = ways
        #: The place of each node, by id: from its own element, or else from a way that lists it.
        self.places = {key: _place(node) for key, node in nodes.items()}
        for way in ways.values():
            if way.get("geometry") and way.get("nodes"):
                for node, step in zip(way["nodes"], way["geometry"], strict=True):
                    if (place := _place(step)) is not _NOWHERE:
                        self.places.setdefault(node, place)
        #: The ids given to places that have none. They count down from below every real id.
        self._made_up_ids: dict[_Place, int] = {}
        self._first_made_up_id = min(0, min(self.places, default=0)) - 1

    def line(self, way: Element) -> tuple[list[int], bytes]:
        """Return the ids of a way's nodes, and their coordinates as a `Feature` has them."""
        if nodes := list(map(int, way.get("nodes", ()))):
            return nodes, np.array([self.places.get(node, _NOWHERE) for node in nodes]).tobytes()
        # Overpass's query `out tags geom` gives no node ids, so ways can meet only by having a
        # place in common. Each distinct place therefore gets an id of its own.
        steps = [_place(step) for step in way.get("geometry", ())]
        ids = self._made_up_ids
        nodes = [ids.setdefault(step, self._first_made_up_id - len(ids)) for step in steps]
        return nodes, np.array(steps).tobytes()

    def ring(self, member: Element) -> tuple[str, int, bytes]:
        """Return the role, the id and the coordinates of a relation's member that is a way."""
        key = int(member["ref"])
        # The member may bring its own coordinates. If not, look its way up; a missing one has none.
        way = member if member.get("geometry") else self._ways.get(key, {})
        _, coordinates = self.line(way)
        return member.get("role", ""), key, coordinates


def _newest(elements: Iterable[Element]) -> tuple[dict[str, dict[int, Element]], int]:
    """Return the current objects by kind and id, and how many are deleted or superseded.

    An element's "type" is its kind. Of two versions with one id, the later is kept. Two of the same
    version, or with none, are merged, and the second wins where they disagree.
    """
    newest: dict[str, dict[int, Element]] = {"node": {}, "way": {}, "relation": {}}
    n_outdated = 0
    repeated = set()
    for element in elements:
        if (of_kind := newest.get(element["type"])) is None:
            continue  # not an object, but the file's bounds or a remark, say
        key = int(element["id"])
        if (other := of_kind.setdefault(key, element)) is element:
            continue  # the first with this id
        repeated.add((element["type"], key))
        have_versions = "version" in element and "version" in other
        if have_versions and _recency(element) != _recency(other):
            of_kind[key] = max(element, other, key=_recency)
            n_outdated += 1
        else:  # Overpass can list one object twice, with its tags and without
            of_kind[key] = other | element
            # Merging loses something only if the two disagree on a field.
            n_outdated += any(other[name] != element[name] for name in other.keys() & element)
    for kind, of_kind in newest.items():
        for key in [key for key, element in of_kind.items() if _is_deleted(element)]:
            del of_kind[key]
            # A deleted object that came more than once was dealt with in the count above.
            n_outdated += (kind, key) not in repeated
    return newest, n_outdated


def _recency(element: Element) -> tuple[int, bool]:
    """Return a key by which later versions sort higher.

    An editor's change has an action, and keeps the version number until it is uploaded.
    """
    return int(element["version"]), "action" in element


def _is_deleted(element: Element) -> bool:
    """Return whether an editor or the object's history marks it as deleted."""
    return element.get("action") == "delete" or element.get("visible") in (False, "false")


def _place(given: Mapping[str, Any] | None) -> _Place:
    """Return the longitude and latitude in a mapping, or `_NOWHERE` if absent or invalid."""
    if not given or "lat" not in given:
        return _NOWHERE
    lon, lat = float(given["lon"]), float(given["lat"])
    # Rounded as libosmium does, so that every form of the same data gives the same lengths.
    is_valid = abs(lon) <= 180 and abs(lat) <= 90
    scale = _UNITS_A_DEGREE
    return (round(lon * scale) / scale, round(lat * scale) / scale) if is_valid else _NOWHERE


def _centre(element: Element) -> _Place | None:
    """Return the centre that Overpass gave, or None.

    An element with neither a centre nor a geometry gets the middle of its bounds, if it has those.
    """
    given = element.get("center")
    if given is None and not element.get("geometry") and (box := element.get("bounds")):
        given = {
            axis: (float(box[f"min{axis}"]) + float(box[f"max{axis}"])) / 2
            for axis in ("lon", "lat")
        }
    return None if (place := _place(given)) is _NOWHERE else place
