"""GeoJSON in its many forms, made into the one form that GDAL reads faithfully.

Left to itself, GDAL would renumber ids that repeat, and pass over a broken line in a sequence of
features. So it is given one FeatureCollection, and the features' ids are read here.

A *document* is one whole JSON value, of which a file may have several in a row. A *hook* is called
on each object as it is parsed, and its result takes the object's place.
"""

import json
import re
from pathlib import Path
from typing import Any, NamedTuple

from netclust.errors import InputError
from netclust.readers.tabular import json_files

_COLLECTION_START = re.compile(r'\s*\{\s*"type"\s*:\s*"FeatureCollection"')


class PreparedJson(NamedTuple):
    """A layer that is ready for GDAL."""

    #: The JSON, in UTF-8.
    content: bytes
    #: The id of each feature, or None for one without. The list may be empty if none has an id.
    ids: list[object]


class _GeoJsonFeature(NamedTuple):
    """A feature's id, and the rest of it as JSON, which is far smaller than as objects."""

    id: object
    text: str


def prepare(path: Path, text: str) -> PreparedJson:
    """Return a file's text as GDAL should get it. An ordinary collection is left as it is.

    A file is ordinary if it is a single FeatureCollection whose ids are all text, or are all absent
    or whole numbers from 0 up. Any other is rewritten without its ids.
    """
    # This warns if the text is only the first page of an ArcGIS server's answer.
    json_files.warn_if_partial(path, text)
    if _COLLECTION_START.match(text) and text.count('"FeatureCollection"') == 1:
        ids = _feature_ids(path, text)
        # GDAL keeps the order of such a file, and makes no wrong field of such ids.
        are_texts = all(isinstance(key, str) for key in ids)
        # `type` is used because a JSON true would pass as an instance of int.
        if are_texts or all(key is None or (type(key) is int and key >= 0) for key in ids):
            return _encoded(text, ids)
    return _as_one_collection(path, text)


def _encoded(text: str, ids: list[object]) -> PreparedJson:
    """Encode the text as UTF-8, in which a lone surrogate has to be replaced."""
    return PreparedJson(text.encode(errors="replace"), ids)


def _feature_ids(path: Path, text: str) -> list[object]:
    """List the features' ids, without keeping any of the parsed objects."""
    ids: list[object] = []

    def take_id(item: dict[str, Any]) -> None:
        """Note the id of an object that is a feature. Returning None discards the object."""
        # A feature may lack its type or its properties, but one of them must show what it is.
        if "geometry" in item and ("properties" in item or item.get("type") == "Feature"):
            ids.append(item.get("id"))

    if '"id"' in text:  # otherwise no feature has one, and parsing can be spared
        json_files.documents(path, text, hook=take_id)
    return ids


def _as_one_collection(path: Path, text: str) -> PreparedJson:
    """Gather any mix of collections, features and geometries into one collection without ids.

    The ids are returned beside it. As the text is parsed, each feature is packed into a
    `_GeoJsonFeature`, so an object that is still a dict is something else.
    """
    documents = json_files.documents(path, text, hook=_packed_if_feature)
    if len(documents) == 1 and isinstance(documents[0], dict) and not _is_collection(documents[0]):
        return _encoded(text, ids=[])  # TopoJSON, Esri's JSON or one geometry

    items = []  # the documents, with any that is a list replaced by its items
    for document in documents:
        # A packed feature is a tuple, so only a real list is spread out.
        items += document if type(document) is list else [document]
    features: list[_GeoJsonFeature] = []
    members: dict[str, Any] = {}  # those of the latest collection, such as its CRS
    for item in items:
        if isinstance(item, dict) and _is_collection(item):
            if members and item.get("crs") != members.get("crs"):
                raise InputError(f"{path} has collections in different CRSs. Export them in one.")
            features += (_as_feature(path, part) for part in item.pop("features", None) or ())
            # Its features were popped just above, so only its other members are left.
            members = item | {"type": "FeatureCollection"}
        else:
            features.append(_as_feature(path, item))
    if len(features) == 1 and isinstance(documents[0], _GeoJsonFeature):
        # A lone feature stays out of a collection, as it may state its own CRS.
        return _encoded(features[0].text, [features[0].id])

    # The features are JSON text already, so they are spliced in before the closing brace.
    opening = json.dumps({"type": "FeatureCollection", **members}).removesuffix("}")
    listed = ",".join(feature.text for feature in features)
    return _encoded(f'{opening}, "features": [{listed}]}}', [feature.id for feature in features])


def _packed_if_feature(item: dict[str, Any]) -> object:
    """Return a feature as a `_GeoJsonFeature`, and any other object as it is.

    The feature's id is taken out of its JSON, so that GDAL never sees it. An object with the type
    "Feature" but neither a geometry nor properties is not taken for one.
    """
    if item.get("type") != "Feature" or not ("geometry" in item or "properties" in item):
        return item
    key = item.pop("id", None)
    return _GeoJsonFeature(key, json.dumps(item, ensure_ascii=False))


def _is_collection(item: dict[str, Any]) -> bool:
    """Return whether an object says that it is a FeatureCollection, or lists features like one."""
    parts = item.get("features")
    return item.get("type") == "FeatureCollection" or (
        isinstance(parts, list) and any(isinstance(part, _GeoJsonFeature) for part in parts)
    )


def _as_feature(path: Path, item: object) -> _GeoJsonFeature:
    """Return an item as a feature, even if it lacks its type or is a bare geometry."""
    if isinstance(item, dict) and ("geometry" in item or "properties" in item):
        item = _packed_if_feature(item | {"type": "Feature"})
    elif isinstance(item, dict) and json_files.is_geometry(item):
        item = _packed_if_feature({"type": "Feature", "geometry": item})
    if not isinstance(item, _GeoJsonFeature):
        raise InputError(f"{path} has {str(item)[:60]} among its features. Remove it.")
    return item
