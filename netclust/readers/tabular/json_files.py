"""Recognising and parsing JSON files, and finding the tables in those that are plain data.

A file holds one *document*, or several that follow one another as in JSON Lines. A table is a list
of *records* (objects) or of *rows* (lists), at any depth. GeoJSON is for `gis.geojson`.
"""

import json
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from netclust.errors import InputError
from netclust.notes import Level, Note, tell
from netclust.readers import files

#: A file's kind is told from this many bytes, which reach past a long CRS or list of fields.
_HEAD_BYTES = 1 << 16
#: What may stand between documents. RFC 8142 puts a record separator before each.
_GAP = re.compile(r"[\s\x1e]*")
_JSON_START = re.compile(
    r"""
    [\s\x1e]* (\[\s*)*
    ( \{\s*["}]             # an object,
    | \[\s*\[\s*["\d-]      # a list of rows,
    | \[\s*\]\s*$           # or an empty list
    )
    """,
    re.VERBOSE,
)
_LAYER_SIGN = re.compile(
    r"""
    "type"\s*:\s*"(Feature|FeatureCollection|Topology|GeometryCollection)"
    | "esriGeometry
    | ^[^\[]*"features"\s*:\s*\[[\s\S]*"geometry"                   # features that have no type
    | ^[\s\x1e]*\{(?=[^{}]*"type")[^{}]*"coordinates"\s*:\s*\[      # a bare geometry
    """,
    re.VERBOSE,
)


def is_json(path: Path) -> bool:
    """Return whether a file begins as JSON data does, whatever its name."""
    return _JSON_START.match(_head(path)) is not None


def is_layer(path: Path) -> bool:
    """Return whether a JSON file is GeoJSON, TopoJSON or Esri's JSON, and not plain records."""
    return _LAYER_SIGN.search(_head(path)) is not None


def is_geometry(item: dict[str, Any]) -> bool:
    """Return whether an object is a GeoJSON geometry."""
    return "type" in item and ("coordinates" in item or "geometries" in item)


def _head(path: Path) -> str:
    """Return the start of a file as text, or nothing for a folder or an archive of several.

    A folder or such an archive is no JSON file, and empty text matches none of the patterns.
    """
    if path.is_dir() or (files.is_zip(path) and len(files.zip_members(path)) != 1):
        return ""
    start = files.head(path, _HEAD_BYTES)
    # Only JSON's own ASCII signs matter here, so Latin-1 will do unless the bytes show an encoding.
    return start.decode(files.unicode_encoding(start) or "latin-1", "ignore")


def documents(path: Path, text: str, hook: Callable[[Any], Any] | None = None) -> list[Any]:
    """Parse each document in a file's text. Each object is replaced by what `hook` makes of it."""
    # Without `strict`, a string may hold raw tabs and line breaks.
    decoder = json.JSONDecoder(object_hook=hook, strict=False)
    parsed = []
    position = 0
    # The gap always matches, if only as empty text. The loop ends when nothing follows it.
    while (gap := _GAP.match(text, position)) and gap.end() < len(text):
        try:
            document, position = decoder.raw_decode(text, gap.end())
        # The text is not JSON, or is nested more deeply than the parser can follow.
        except (ValueError, RecursionError) as error:
            raise files.damaged(path, error) from error
        parsed.append(document)
    return parsed


def warn_if_partial(path: Path, text: str) -> None:
    """Warn if the text is an ArcGIS server's answer that stops at the server's limit of rows."""
    if re.search(r'"exceededTransferLimit"\s*:\s*true', text):
        words = f"{path} is only the first page of an ArcGIS server's answer, so rows are missing."
        tell(Note("first-page-only", Level.WARNING, words, "Export the whole layer."))


def tables(path: Path, encoding: str) -> dict[str, list[Any]]:
    """Return each table in a file, named by the keys that lead to it, as in "result.records".

    A table that is the whole file has the name "".

    Each table is a list of flat records or of rows of cells. `encoding` is that of the file's text.
    """
    with files.open_text(path, encoding) as file:
        text = file.read()
    warn_if_partial(path, text)
    parsed = documents(path, text)
    if len(parsed) == 1:
        root = parsed[0]
    elif all(type(page) is list and _is_table(page) for page in parsed):
        root = [row for page in parsed for row in page]  # each document is a page of one table
    else:
        root = parsed  # each document is one record or row
    found = dict(_tables_in(root, name=""))
    if not found:
        raise InputError(
            f"{path} is JSON with no list of records: it begins with {_head(path)[:60]!r}. If it "
            "is a download, it may be an error page. Export the data as CSV or GeoJSON."
        )
    return found


def _is_table(items: list[Any]) -> bool:
    """Return whether a list holds only records or only rows, apart from nulls."""
    kinds = {type(item) for item in items if item is not None}
    return kinds in ({dict}, {list})


def _tables_in(item: object, name: str) -> Iterator[tuple[str, list[Any]]]:
    """Yield the name and the content of each table in the value that has this name.

    `name` is the keys that lead to the value, joined by dots, and is "" for the whole file. A list
    may be a table itself, in which a null is an empty row. An object is searched member by member.
    """
    if isinstance(item, list) and _is_table(item):
        if any(isinstance(row, dict) for row in item):
            yield name, [dict(_flattened(record or {}, prefix="")) for record in item]
        else:
            yield name, [list(map(cell, row or ())) for row in item]
    elif isinstance(item, dict):
        header = item.get("columns")
        data = item.get("data")
        # With orient="split", pandas writes a plain list of names apart from the rows. The names
        # become the first row.
        if isinstance(header, list) and isinstance(data, list) and not _is_table(header):
            item = {"data": [header, *data]}
        inner: list[tuple[str, list[Any]]] = []
        for key, value in item.items():
            inner += _tables_in(value, f"{name}.{key}" if name else key)
        if inner:
            yield from inner
        elif not name and (records := _records_from_columns(item)):
            yield name, records  # the whole file is one table, written column by column


def _records_from_columns(item: dict[str, Any]) -> list[dict[str, object]]:
    """Return the records of an object whose members are columns, or none if they are not.

    pandas writes each column as an object keyed by the rows' labels, and others write a list.
    To be taken for columns, the members must be at least two, and must all have the same labels.
    """
    columns = {
        name: dict(enumerate(values)) if isinstance(values, list) else values
        for name, values in item.items()
    }
    if len(columns) < 2 or not all(isinstance(column, dict) for column in columns.values()):
        return []
    labels = next(iter(columns.values())).keys()
    if any(column.keys() != labels for column in columns.values()):
        return []
    return [{name: cell(column[label]) for name, column in columns.items()} for label in labels]


def _flattened(record: dict[str, Any], prefix: str) -> Iterator[tuple[str, object]]:
    """Yield a record's cells by name. A nested one is named as in "location.lat".

    `prefix` is the keys that lead to the record, each with its dot. A geometry stays one cell.
    """
    for key, value in record.items():
        if isinstance(value, dict) and not is_geometry(value):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, cell(value)


def cell(value: object) -> object:
    """Return a value that fits in one cell: an object or a list becomes its JSON text."""
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
