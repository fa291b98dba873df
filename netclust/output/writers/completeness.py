"""Checking that GDAL wrote all of a file.

GDAL does part of its writing as it closes a file: the last buffer of a GeoJSON file, and the
spatial index of a GeoPackage. If the disk fills then, no error reaches us. These checks count rows
and parse none, so they take a small share of the time that the writing took.
"""

import sqlite3
from collections.abc import Mapping
from pathlib import Path

from netclust.output.writers.package_mark import quoted, schema_names

# The triggers that keep a spatial index up to date in a GeoPackage of version 1.2.
_INDEX_TRIGGERS = ("insert", "update1", "update2", "update3", "update4", "delete")


def is_whole_geojson(path: Path, n_rows: int) -> bool:
    """Say whether a GeoJSON file has every feature, and its closing brackets.

    GDAL gives a line to each feature, and to each bracket of the collection round them.
    """
    n_objects = 0
    last_line = b""
    with path.open("rb") as file:
        for last_line in file:
            n_objects += last_line.startswith(b"{")
    n_features = n_objects - 1  # the collection is an object too
    return n_features == n_rows and last_line in (b"}\n", b"}\r\n")


def is_whole_package(package: sqlite3.Connection, n_rows: Mapping[str, int]) -> bool:
    """Say whether each layer has the rows in `n_rows`, and a full index of any shapes."""
    names = schema_names(package)
    # GDAL keeps its own count of each layer's rows in this table.
    stated_counts = dict(package.execute("SELECT table_name, feature_count FROM gpkg_ogr_contents"))
    for layer, expected in n_rows.items():
        if layer not in names or stated_counts.get(layer) != expected:
            return False
        if _count(package, quoted(layer)) != expected:
            return False
    shaped = package.execute("SELECT table_name, column_name FROM gpkg_geometry_columns").fetchall()
    return all(_has_full_index(package, layer, column) for layer, column in shaped)


def _has_full_index(package: sqlite3.Connection, layer: str, column: str) -> bool:
    """Say whether a layer's R-tree is there, with its triggers and an entry for every shape."""
    index = f"rtree_{layer}_{column}"
    needed = {index, *(f"{index}_{trigger}" for trigger in _INDEX_TRIGGERS)}
    if not needed <= schema_names(package):
        return False
    # SQLite's R-tree keeps a row for each of its entries in a table of its own, NAME_rowid.
    n_entries = _count(package, quoted(f"{index}_rowid"))
    # Few layers have an empty shape, and looking for them takes several times as long as this.
    if n_entries == _count(package, f"{quoted(layer)} WHERE {quoted(column)} NOT NULL"):
        return True
    # A shape's fourth byte is its flags. Bit 4, the low bit of the first hexadecimal digit, marks
    # an empty shape, which like a null one is not indexed.
    is_indexed = f"hex(substr({quoted(column)}, 4, 1)) GLOB '[02468ACE]?'"
    return n_entries == _count(package, f"{quoted(layer)} WHERE {is_indexed}")


def _count(package: sqlite3.Connection, rows: str) -> int:
    """Count the rows of an SQL FROM clause."""
    return int(package.execute(f"SELECT count(*) FROM {rows}").fetchone()[0])
