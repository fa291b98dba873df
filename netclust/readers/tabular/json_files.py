"""JSON: GeoJSON made ready for GDAL, and records as rows of a table."""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from netclust.errors import InputError
from netclust.notes import Level, Note, tell
from netclust.readers import files

_HEAD = 1 << 16
_GAP = re.compile(r"[\s\x1e]*")  # RFC 8142 puts a record separator before each text
_START = re.compile(r'[\s\x1e]*(\[\s*)*(\{\s*["}]|\[\s*\[\s*["\d-]|\[\s*\]\s*$)')
_LAYER = re.compile(
    r'"type"\s*:\s*"(Feature|FeatureCollection|Topology|GeometryCollection)"|"esriGeometry'
    r'|^[^\[]*"features"\s*:\s*\[[\s\S]*"geometry"|^[\s\x1e]*\{(?=[^{}]*"type")[^{}]*"coordinates"\s*:\s*\['
)
_COLLECTION = re.compile(r'\s*\{\s*"type"\s*:\s*"FeatureCollection"')


def is_json(path: Path) -> bool:
    return _START.match(_head(path)) is not None


def is_layer(path: Path) -> bool:
    """Whether JSON is GeoJSON or its kin, and not plain records."""
    return _LAYER.search(_head(path)) is not None


def _head(path: Path) -> str:
    if path.is_dir() or (files.is_zip(path) and len(files.zip_members(path)) != 1):
        return ""
    start = files.head(path, _HEAD)
    return start.decode(files.unicode_encoding(start) or "latin-1", "ignore")


def _documents(path: Path, text: str, hook: Callable[[Any], Any] | None = None) -> list[Any]:
    """The one JSON text of a file, or each of those that follow one another."""
    decoder = json.JSONDecoder(object_hook=hook, strict=False)
    found, at = [], 0
    while (gap := _GAP.match(text, at)) and gap.end() < len(text):
        try:
            document, at = decoder.raw_decode(text, gap.end())
        except (ValueError, RecursionError) as error:
            raise files.damaged(path, error) from error
        found.append(document)
    return found


class _GeoJsonFeature(NamedTuple):
    """A feature's id, and the rest of it as JSON, which is far smaller than as objects."""

    id: object
    text: str


def _feature(item: dict[str, Any]) -> object:
    if item.get("type") != "Feature" or not ("geometry" in item or "properties" in item):
        return item
    return _GeoJsonFeature(item.pop("id", None), json.dumps(item, ensure_ascii=False))


def layer(path: Path, text: str) -> tuple[bytes, list[object]]:
    """One FeatureCollection in UTF-8, and its features' ids if they have any.

    GDAL would renumber ids that repeat, and pass over a broken line in a sequence of features.
    """
    _warn_if_partial(path, text)
    if _COLLECTION.match(text) and text.count('"FeatureCollection"') == 1:
        ids: list[object] = []
        if '"id"' in text:
            _documents(path, text, lambda item: _note_id(item, ids))
        # GDAL keeps the order of such a file, and makes no wrong field of such ids.
        if all(isinstance(key, str) for key in ids) or all(
            key is None or (type(key) is int and key >= 0) for key in ids
        ):
            return text.encode(errors="replace"), ids
    return _rewritten(path, text)


def _note_id(item: dict[str, Any], ids: list[object]) -> None:
    if "geometry" in item and ("properties" in item or item.get("type") == "Feature"):
        ids.append(item.get("id"))


def _warn_if_partial(path: Path, text: str) -> None:
    if re.search(r'"exceededTransferLimit"\s*:\s*true', text):
        words = f"{path} is only the first page of an ArcGIS server's answer, so rows are missing."
        tell(Note("first-page-only", Level.WARNING, words, "Export the whole layer."))


def _rewritten(path: Path, text: str) -> tuple[bytes, list[object]]:
    documents = _documents(path, text, _feature)
    features: list[_GeoJsonFeature] = []
    members: dict[str, Any] = {}
    for item in (item for one in documents for item in (one if type(one) is list else [one])):
        if isinstance(item, dict) and _is_collection(item):
            if members and item.get("crs") != members.get("crs"):
                raise InputError(f"{path} has collections in different CRSs. Export them in one.")
            features += (_as_feature(path, part) for part in item.pop("features", None) or ())
            members = item | {"type": "FeatureCollection"}
        elif isinstance(item, dict) and len(documents) == 1 and item is documents[0]:
            return text.encode(errors="replace"), []  # TopoJSON, Esri's JSON or one geometry
        else:
            features.append(_as_feature(path, item))
    if len(features) == 1 and isinstance(
        documents[0], _GeoJsonFeature
    ):  # which may state its own CRS
        return features[0].text.encode(errors="replace"), [features[0].id]
    start = json.dumps({"type": "FeatureCollection", **members})[:-1]
    text = f'{start}, "features": [{",".join(feature.text for feature in features)}]}}'
    return text.encode(errors="replace"), [feature.id for feature in features]


def _is_collection(item: dict[str, Any]) -> bool:
    parts = item.get("features")
    return item.get("type") == "FeatureCollection" or (
        isinstance(parts, list) and any(isinstance(part, _GeoJsonFeature) for part in parts)
    )


def _as_feature(path: Path, item: object) -> _GeoJsonFeature:
    if isinstance(item, dict) and ("geometry" in item or "properties" in item):
        item = _feature(item | {"type": "Feature"})
    elif isinstance(item, dict) and _is_geometry(item):
        item = _feature({"type": "Feature", "geometry": item})
    if not isinstance(item, _GeoJsonFeature):
        raise InputError(f"{path} has {str(item)[:60]} among its features. Remove it.")
    return item


def _is_geometry(item: dict[str, Any]) -> bool:
    return "type" in item and ("coordinates" in item or "geometries" in item)


def tables(path: Path, encoding: str) -> dict[str, list[Any]]:
    """Each list of records or of rows in a file, by the keys that lead to it."""
    with files.open_text(path, encoding) as file:
        text = file.read()
    _warn_if_partial(path, text)
    documents = _documents(path, text)
    if len(documents) > 1 and all(type(d) is list and _is_rows(d) for d in documents):
        documents = [[row for page in documents for row in page]]
    found = dict(_lists(documents if len(documents) > 1 else documents[0], ""))
    if not found:
        raise InputError(
            f"{path} is JSON with no list of records: it begins with {_head(path)[:60]!r}. If it "
            "is a download, it may be an error page. Export the data as CSV or GeoJSON."
        )
    return found


def _is_rows(items: list[Any]) -> bool:
    return {type(item) for item in items} - {type(None)} in ({dict}, {list})


def _lists(item: object, name: str) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(item, list) and _is_rows(item):
        if any(isinstance(row, dict) for row in item):
            yield name, [dict(_flat(row or {}, "")) for row in item]
        else:
            yield name, [list(map(cell, row or ())) for row in item]
    elif isinstance(item, dict):
        names, data = item.get("columns"), item.get("data")
        if isinstance(names, list) and isinstance(data, list) and not _is_rows(names):
            item = {"data": [names, *data]}  # as pandas splits a frame
        inner = [
            found
            for key, value in item.items()
            for found in _lists(value, f"{name}.{key}" if name else key)
        ]
        if inner:
            yield from inner
        elif not name and (rows := _by_columns(item)):
            yield name, rows


def _by_columns(item: dict[str, Any]) -> list[dict[str, object]]:
    """pandas writes an object for each column, and others a list."""
    columns = [dict(enumerate(v)) if isinstance(v, list) else v for v in item.values()]
    if len(columns) < 2 or not all(
        isinstance(column, dict) and column.keys() == columns[0].keys() for column in columns
    ):
        return []
    named = dict(zip(item, columns, strict=True))
    return [{name: cell(column[key]) for name, column in named.items()} for key in columns[0]]


def _flat(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if isinstance(value, dict) and not _is_geometry(value):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, cell(value)


def cell(value: object) -> object:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
