"""OpenStreetMap objects as Overpass's JSON lists them, and XML that only reads rightly that way."""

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
_NOWHERE = math.nan, math.nan


def failure(remark: object) -> str | None:
    """Overpass says that a query failed in a remark after what it had found until then."""
    return " ".join(str(remark).split()).rstrip(".") if "error" in str(remark).lower() else None


def read(path: Path, form: str, choices: Choices) -> Found:
    try:
        return chosen(_from_json(path) if form == "json" else _from_xml(path), choices)
    except InputError:
        raise
    except KeyError as error:
        raise files.damaged(path, f"an object has no {error}") from error
    except (*MALFORMED, ElementTree.ParseError) as error:
        raise files.damaged(path, error) from error


def _check_remark(path: Path, remark: object) -> None:
    if (cause := failure(remark)) is not None:
        raise InputError(
            f"{path} is incomplete, as the Overpass server gave up on its query ({cause}). "
            "Run the query again with a larger [timeout:] or [maxsize:], or for a smaller area."
        )


def _from_json(path: Path) -> Iterator[Element]:
    with files.open_bytes(path) as file:
        reply = json.load(file)
    _check_remark(path, reply.get("remark"))
    yield from reply["elements"]


def _from_xml(path: Path) -> Iterator[Element]:
    with files.open_bytes(path) as file:
        events = ElementTree.iterparse(file, ("start", "end"))
        (_, root), depth = next(events), 0
        for event, item in events:
            depth += 1 if event == "start" else -1
            if depth == 0:
                if item.tag == "remark":
                    _check_remark(path, item.text)
                yield _element(item)
                root.clear()


def _element(item: ElementTree.Element) -> Element:
    element: Element = {**item.attrib, "type": item.tag}
    if len(item) == 0:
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
    middles = {child.tag: child.attrib for child in item if child.tag in ("center", "bounds")}
    return element | middles | {name: value for name, value in content.items() if value}


def chosen(elements: Iterable[Element], choices: Choices) -> Found:
    live, n_outdated = _newest(elements)
    found = Found({}, {}, {}, {osm_files.OUTDATED: n_outdated})
    places = {key: _place(node) for key, node in live["node"].items()}
    for way in live["way"].values():
        if way.get("geometry") and way.get("nodes"):
            for node, step in zip(way["nodes"], way["geometry"], strict=True):
                if (place := _place(step)) is not _NOWHERE:
                    places.setdefault(node, place)
    made_up: dict[_Place, int] = {}
    lowest = min(0, min(places, default=0))

    def course(way: Element) -> tuple[list[int], bytes]:
        if nodes := list(map(int, way.get("nodes", ()))):
            return nodes, np.array([places.get(node, _NOWHERE) for node in nodes]).tobytes()
        # `out tags geom` gives no node ids, so ways can meet only by having a place in common.
        steps = [_place(step) for step in way.get("geometry", ())]
        nodes = [made_up.setdefault(step, lowest - 1 - len(made_up)) for step in steps]
        return nodes, np.array(steps).tobytes()

    def ring(member: Element) -> tuple[str, int, bytes]:
        key = int(member["ref"])
        way = member if member.get("geometry") else live["way"].get(key, {})
        return member.get("role", ""), key, course(way)[1]

    for kind, choice in choices.items():
        for key, element in live[kind].items():
            tags = element.get("tags")
            if not tags or tags.keys().isdisjoint(choice.keys):
                continue
            if (kept := choice.keep({name: str(value) for name, value in tags.items()})) is None:
                continue
            if kind == "node":
                found.nodes[key] = Feature(kept, [key], np.array(places[key]).tobytes())
            elif kind == "way":
                found.ways[key] = Feature(kept, *course(element), _centre(element))
            else:
                members = element.get("members", ()) if tags.get("type") in osm_files.AREAS else ()
                rings = [ring(member) for member in members if member["type"] == "way"]
                found.relations[key] = Feature(kept, centre=_centre(element), rings=rings)
    return found


def _newest(elements: Iterable[Element]) -> tuple[dict[str, dict[int, Element]], int]:
    """The objects that are current, by kind and id, and how many are deleted or superseded."""
    newest: dict[str, dict[int, Element]] = {"node": {}, "way": {}, "relation": {}}
    n_outdated, repeated = 0, set()
    for element in elements:
        if (of_kind := newest.get(element["type"])) is None:
            continue
        key = int(element["id"])
        if (other := of_kind.setdefault(key, element)) is element:
            continue
        repeated.add((element["type"], key))
        if "version" in element and "version" in other and _age(element) != _age(other):
            of_kind[key] = max(element, other, key=_age)
            n_outdated += 1
        else:  # Overpass can list one object twice, with its tags and without
            of_kind[key] = other | element
            n_outdated += any(other[name] != element[name] for name in other.keys() & element)
    for kind, of_kind in newest.items():
        for key in [key for key, element in of_kind.items() if _is_deleted(element)]:
            del of_kind[key]
            n_outdated += (kind, key) not in repeated
    return newest, n_outdated


def _age(element: Element) -> tuple[int, bool]:
    """An editor's change keeps the version number until it is uploaded."""
    return int(element["version"]), "action" in element


def _is_deleted(element: Element) -> bool:
    return element.get("action") == "delete" or element.get("visible") in (False, "false")


def _place(given: Mapping[str, Any] | None) -> _Place:
    if not given or "lat" not in given:
        return _NOWHERE
    lon, lat = float(given["lon"]), float(given["lat"])
    # Rounded as libosmium does, so that every form of the same data gives the same lengths.
    is_valid = abs(lon) <= 180 and abs(lat) <= 90
    return (round(lon * 1e7) / 1e7, round(lat * 1e7) / 1e7) if is_valid else _NOWHERE


def _centre(element: Element) -> _Place | None:
    """Overpass's centre is that of the bounds."""
    given = element.get("center")
    if given is None and not element.get("geometry") and (box := element.get("bounds")):
        given = {
            axis: (float(box[f"min{axis}"]) + float(box[f"max{axis}"])) / 2
            for axis in ("lon", "lat")
        }
    return None if (place := _place(given)) is _NOWHERE else place
