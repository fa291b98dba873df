"""The layers of a GeoPackage or the sheets of a workbook that netclust did not write."""

import re
import sqlite3
import warnings
from contextlib import closing
from pathlib import Path

from netclust.errors import OutputError, raise_if_ours
from netclust.model import checks

#: Each table that any version writes, and columns that tell it from another of that name.
_OURS = {
    "points": ("status",),
    "streets": ("cluster", "edge", "start", "end"),
    "stretches": ("rank", "peak"),
    "segments": ("edge", "start", "end", "length"),
    "backtest": ("method", "hit_rate"),
    **dict.fromkeys(("clusters", "outlines"), ("cluster", "size")),
    **dict.fromkeys(("corridors", "junctions"), ("rank", "expected", "low", "high")),
}
_HOUSEKEEPING = "gpkg_", "rtree_", "sqlite_"
# SQLite, a zip archive, and a workbook with a password.
_CONTAINERS = b"SQLi", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def check_replaceable(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix not in (".gpkg", ".xlsx") or not path.is_file():
        return
    noun, remedy = "layers" if suffix == ".gpkg" else "sheets", "`overwrite=True`"
    try:
        with path.open("rb") as file:
            if file.read(4) not in _CONTAINERS:
                return
        tables = _layers(path) if suffix == ".gpkg" else _sheets(path)
    except Exception as error:  # openpyxl meets a strange file with errors of any kind
        raise_if_ours(error)
        raise OutputError(
            f"Cannot tell what {noun} {path} has ({error}), and they would be lost. Choose another "
            f"name, or replace it with {remedy}."
        ) from error
    if others := [name for name, columns in tables.items() if not _is_ours(name, columns)]:
        listed = checks.first_few(others, 8)
        raise OutputError(
            f"{path} has {noun} that netclust did not write ({listed}), and they would be lost. "
            f"Choose another name, or replace the whole file with {remedy}."
        )


def _is_ours(name: str, columns: list[str]) -> bool:
    """A column of ours is numbered if the input has one of its name."""
    bare = {re.sub(r"_\d+$", "", column) for column in columns}
    is_result = name != "points" or not bare.isdisjoint(("cluster", "density"))
    return name in _OURS and is_result and bare.issuperset(_OURS[name])


def _layers(path: Path) -> dict[str, list[str]]:
    """Every table counts, such as rasters and QGIS projects. So do styles, if any is not ours."""
    query = (
        "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c "
        "WHERE m.type IN ('table', 'view') AND m.sql NOT LIKE 'CREATE VIRTUAL%'"
    )
    tables: dict[str, list[str]] = {}
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as base:
        for table, column in base.execute(query):
            tables.setdefault(table, []).append(column)
        others = "SELECT 1 FROM layer_styles WHERE owner IS NOT 'netclust' OR update_time NOT NULL"
        if {"owner", "update_time"} <= set(tables.get("layer_styles", ())) and not base.execute(
            others
        ).fetchone():
            del tables["layer_styles"]
    return {name: own for name, own in tables.items() if not name.startswith(_HOUSEKEEPING)}


def _sheets(path: Path) -> dict[str, list[str]]:
    import openpyxl

    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True)
        tables: dict[str, list[str]] = {name: [] for name in book.sheetnames}  # with the charts
        for sheet in book.worksheets:
            tables[sheet.title] = list(map(str, next(sheet.iter_rows(values_only=True), ())))
    return tables
