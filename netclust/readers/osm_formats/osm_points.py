"""The tagged nodes, ways and multipolygons of an OpenStreetMap file, as points.

Each is first read as a `Feature`. That has what was *kept* of its tags, and its coordinates as the
bytes of float64 longitudes and latitudes, with NaN for a node that the file lacks. A relation has
*rings* instead: the role, id and coordinates of each way of its outline. A feature's *centre* is
the middle that an Overpass server gave, if any. A `Found` has the features of each kind, by id. A
ring's *role* is "inner" for a hole, and anything else counts as outer.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import shapely

from netclust.errors import InputError, ParameterError
from netclust.model import geodesy
from netclust.model.points import Points
from netclust.notes import Level, Note
from netclust.readers.gis import shapes
from netclust.readers.osm_formats import osm_bulk, osm_files
from netclust.readers.osm_formats.osm_files import (
    Choices,
    Feature,
    Found,
    TagFilter,
    Tags,
    UnusualError,
)

_WAYS_PLACED = Note.counting(
    "osm-ways-as-points", Level.NOTICE, "tagged ways placed by a representative point"
)
_WAYS_PARTIAL = Note.counting(
    "osm-tagged-ways-incomplete", Level.NOTICE, "tagged ways with nodes missing from the file"
)
_RELATIONS_PLACED = Note.counting(
    "osm-relations-as-points", Level.NOTICE, "tagged relations placed by a representative point"
)
_RELATIONS_PARTIAL = Note.counting(
    "osm-relations-incomplete", Level.NOTICE, "tagged relations with parts missing from the file"
)
_RELATIONS_REPEATED = Note.counting(
    "osm-relations-repeat-ways",
    Level.NOTICE,
    "tagged relations left out, as their outer way is the same place",
)
_RELATIONS_NOT_AREAS = Note.counting(
    "osm-relations-not-areas", Level.NOTICE, "tagged relations that are not areas, left out"
)
#: For each key, the values wanted; None among them stands for any.
_Wanted: TypeAlias = dict[str, set[str | None]]
_KINDS = ("node", "way", "relation")
#: The decimals of a degree that OpenStreetMap's coordinates have.
_DECIMALS = 7


def read(path: Path, tag: str | Sequence[str] | None) -> Points:
    """Return a point for whatever has any of the tags: nodes, then ways, then relations.

    `tag` is one or several of "amenity", for any value, or "amenity=cafe,bar", for those values.
    """
    if not tag:
        raise InputError(
            f"{path} is an OpenStreetMap file. Say which of its features are the points with "
            "`tag=`, such as `tag='amenity'` or `tag='amenity=restaurant'`."
        )
    tags = [tag] if isinstance(tag, str) else list(tag)
    wanted = _parse(tags)
    keys = list(dict.fromkeys(["name", *wanted]))  # the tags that become columns, once each

    def keep(tags: Tags) -> tuple[str | None, ...] | None:
        """Return an object's value for each of the `keys`, or None if it is not wanted."""
        return tuple(map(tags.get, keys)) if _matches(tags, wanted) else None

    # One filter serves all three kinds. It looks only at objects that have a wanted key.
    found = _scanned(path, dict.fromkeys(_KINDS, TagFilter(list(wanted), keep)))
    # A relation with neither an outline nor a centre, such as a route, has no one place.
    placed = {key: each for key, each in found.relations.items() if each.rings or each.centre}
    areas = {key: each for key, each in placed.items() if not _repeats_a_way(each, found.ways)}
    features = {
        (kind, key): feature
        for kind, of_kind in zip(_KINDS, (found.nodes, found.ways, areas), strict=True)
        for key, feature in of_kind.items()
    }
    if not features:
        raise _nothing_tagged(path, tags, found)
    # A line gives its middle, and a polygon a point inside it.
    xy, _ = shapes.representatives(np.array([_shape(each) for each in features.values()]))
    # A middle that was worked out here is no more exact than the nodes that it came from.
    xy = xy.round(_DECIMALS)
    # Each point's row has its object's kind and id, and then the tags that were kept.
    table = pd.DataFrame(list(features), columns=["osm_type", "osm_id"])
    table[keys] = pd.DataFrame([each.kept for each in features.values()], dtype="string")
    notes = {
        _WAYS_PLACED: len(found.ways),
        _WAYS_PARTIAL: sum(map(_is_partial, found.ways.values())),
        _RELATIONS_PLACED: len(areas),
        _RELATIONS_PARTIAL: sum(map(_is_partial, areas.values())),
        _RELATIONS_REPEATED: len(placed) - len(areas),
        _RELATIONS_NOT_AREAS: len(found.relations) - len(placed),
        **found.notes,
    }
    return Points(
        xy=xy,
        crs=geodesy.LON_LAT,
        table=table.assign(lon=xy[:, 0], lat=xy[:, 1]),
        credit=osm_files.CREDIT,
        source=str(path),
        notes={note: count for note, count in notes.items() if count},
    )


def _nothing_tagged(path: Path, tags: list[str], found: Found) -> InputError:
    """Return the error for a file in which nothing that can be a point has the tags."""
    if found.relations:
        remedy = "Only other relations have it, such as routes: tag or export their members."
    else:
        remedy = (
            "Check the spelling: most keys and values are in lower case, as in amenity=fast_food."
        )
    return InputError(
        f"No node or way in {path} has the tag {' or '.join(tags)}, nor does any "
        f"multipolygon. {remedy}"
    )


def _scanned(path: Path, choices: Choices) -> Found:
    """Read the wanted objects: in bulk from an ordinary PBF file, and otherwise one by one."""
    if osm_files.format_of(path) == "pbf":
        with suppress(UnusualError):  # the file has something that the bulk reader cannot take
            return osm_bulk.found(path, choices)
    from netclust.readers.osm_formats import osm_scanning

    return osm_scanning.scan(path, choices)


def _parse(tags: Sequence[str]) -> _Wanted:
    """Read the user's tags, such as "amenity" or "amenity=cafe,bar".

    The result has the accepted values of each key. None among them, from a bare key or from "*",
    stands for any value.
    """
    wanted: _Wanted = {}
    for tag in tags:
        key, _, values = (part.strip() for part in str(tag).partition("="))
        if not key or not isinstance(tag, str):
            raise ParameterError(f"A tag is KEY or KEY=VALUE, such as amenity=cafe; not {tag!r}.")
        accepted = wanted.setdefault(key, set())
        if values in ("", "*"):
            accepted.add(None)  # any value
        else:
            accepted.add(values)  # the commas may be part of one value
            accepted.update(value.strip() for value in values.split(","))
    return wanted


def _matches(tags: Tags, wanted: _Wanted) -> bool:
    """Return whether an object has any of the wanted tags."""
    for key, values in wanted.items():
        if (value := tags.get(key)) is None:
            continue
        if None in values or value in values:
            return True
        # A tag with several values has semicolons between them.
        if any(part.strip() in values for part in value.split(";")):
            return True
    return False


def _repeats_a_way(relation: Feature, ways: dict[int, Feature]) -> bool:
    """Return whether one of a relation's outer ways is among the wanted `ways`, with like tags.

    Older multipolygons have their tags on both the relation and its outer way. The way gives a
    point already, so the relation would count the place twice.
    """
    outer = [key for role, key, _ in relation.rings if role != "inner"]
    return any(key in ways and ways[key].kept == relation.kept for key in outer)


def _is_whole(feature: Feature) -> bool:
    """Return whether the file has every way and every node of a feature."""
    lines = [line for *_, line in feature.rings] or [feature.coordinates]
    # A way that the file lacks has empty bytes, and a node that it lacks has NaN.
    return all(line and not np.isnan(np.frombuffer(line)).any() for line in lines)


def _is_partial(feature: Feature) -> bool:
    """Return whether a feature is placed by only some of its parts."""
    return feature.centre is None and not _is_whole(feature)


def _shape(feature: Feature) -> Any:
    """Return a feature's geometry, from as much of it as is known. A closed way is a polygon."""
    # The server's centre is of the whole feature, so it is better than a part of the outline.
    if feature.centre is not None and not _is_whole(feature):
        return shapely.Point(feature.centre)
    if feature.rings:
        return _area(feature)
    places = _known(feature.coordinates)
    if len(places) < 2:  # a node, or a way with at most one known node
        return shapely.Point(places[0]) if places else shapely.Point()
    # A polygon must be closed, and have at least three distinct corners.
    is_area = feature.nodes[0] == feature.nodes[-1] and len(set(places)) > 2
    return shapely.Polygon(places) if is_area else shapely.LineString(places)


def _area(relation: Feature) -> Any:
    """Return what a relation's outer ways enclose and its inner do not, or else just its lines."""
    outer: list[Any] = []
    inner: list[Any] = []
    for role, _, line in relation.rings:
        # A line needs two distinct places.
        if len(set(places := _known(line))) > 1:
            lines = inner if role == "inner" else outer
            lines.append(shapely.LineString(places))
    # A ring may be made of several ways. The union joins them, and `build_area` fills what they
    # enclose, which is nothing if missing ways leave the outline open.
    outline = shapely.union_all(outer)
    area = shapely.build_area(outline).difference(shapely.build_area(shapely.union_all(inner)))
    return shapely.MultiLineString(outer or inner) if area.is_empty else area


def _known(coordinates: bytes) -> list[tuple[float, float]]:
    """Return the longitude and latitude of each node that the file has."""
    places = np.frombuffer(coordinates).reshape(-1, 2).tolist()
    return [(lon, lat) for lon, lat in places if not math.isnan(lon)]
