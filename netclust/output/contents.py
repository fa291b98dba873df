"""Refusing to replace a GeoPackage or a workbook that holds somebody else's work.

Each such file that netclust writes carries a *mark*, which records what was written. Anything more
is the user's. Versions up to 0.3 wrote no mark, so in a file without one a table is taken for ours
if it has the name and the telling columns of a table of those versions.
"""

import re
import sqlite3
from pathlib import Path

from netclust.errors import OutputError, raise_if_ours
from netclust.model import checks
from netclust.output.writers import package_mark, sqlite_files, styles

# The tables of the versions that wrote no mark, and columns that tell each from another of its
# name. The list is closed: newer tables are only ever written with a mark.
_UNMARKED_TABLES = {
    "points": ("status",),
    "streets": ("cluster", "edge", "start", "end"),
    "stretches": ("rank", "peak"),
    "segments": ("edge", "start", "end", "length"),
    "backtest": ("method", "hit_rate"),
    "clusters": ("cluster", "size"),
    "outlines": ("cluster", "size"),
    "corridors": ("rank", "expected", "low", "high"),
    "junctions": ("rank", "expected", "low", "high"),
}
# The first four bytes of a file that can hold tables.
_CONTAINER_SIGNATURES = (
    b"SQLi",  # an SQLite database
    b"PK\x03\x04",  # a zip archive
    b"\xd0\xcf\x11\xe0",  # a workbook with a password
)
# How many of the user's additions a refusal names, so that it stays a few lines long.
_MOST_LISTED = 8


def check_replaceable(path: Path) -> None:
    """Refuse a GeoPackage or a workbook whose replacement would lose what we did not write.

    The refusal is an OutputError. Any other kind of file passes, as does a path with no file.
    """
    suffix = path.suffix.lower()
    if suffix not in (".gpkg", ".xlsx") or not path.is_file():
        return
    is_package = suffix == ".gpkg"
    if is_package:  # the user's last changes may still be in SQLite's log, beside the file
        sqlite_files.check_not_in_use(path)
    try:
        with path.open("rb") as file:
            if file.read(4) not in _CONTAINER_SIGNATURES:
                return  # whatever its name says, it has no layers or sheets to lose
        work = _work_in_package(path) if is_package else _work_in_workbook(path)
    except Exception as error:  # openpyxl meets a strange file with errors of any kind
        # This raises again an error for which the file is not to blame, such as a lack of memory.
        raise_if_ours(error)
        tables = "layers" if is_package else "sheets"
        raise OutputError(
            f"Cannot tell what {tables} {path} has ({error}), and they would be lost. Choose "
            "another name, or replace it with `overwrite=True`."
        ) from error
    if work:
        listed = checks.first_few(work, _MOST_LISTED)
        raise OutputError(
            f"{path} holds work that netclust did not write ({listed}), and it would be lost. "
            "Choose another name, or replace the whole file with `overwrite=True`."
        )


def _work_in_package(path: Path) -> list[str]:
    """Name what a GeoPackage holds that we did not write, going by its mark or else its tables."""
    work = package_mark.users_work(path)
    if work is not None:  # None means that the file has no mark
        return work
    with package_mark.reading(path) as package:
        tables = package_mark.columns_by_table(package)
        # `styles.TABLE` is where QGIS looks for how to draw each layer.
        if _has_only_our_styles(package, tables.get(styles.TABLE, [])):
            del tables[styles.TABLE]
    return _unfamiliar(tables)


def _work_in_workbook(path: Path) -> list[str]:
    """Name what a workbook holds that we did not write."""
    from netclust.output.writers import workbook_mark

    work = workbook_mark.users_work(path)
    if work is not None:  # None means that the file has no mark
        return work
    return _unfamiliar(workbook_mark.columns_by_sheet(path))


def _has_only_our_styles(package: sqlite3.Connection, style_columns: list[str]) -> bool:
    """Say whether there is a table of styles, all of which are ours and never saved by QGIS.

    `style_columns` are the columns of that table, and there are none if it is absent. A style says
    how to draw a layer, and ours have `styles.OWNER` as their owner.
    """
    if not {"owner", "update_time"} <= set(style_columns):
        return False
    # We leave `update_time` null, and QGIS fills it in when it saves a style.
    others = f"SELECT 1 FROM {styles.TABLE} WHERE owner IS NOT ? OR update_time NOT NULL"
    return package.execute(others, (styles.OWNER,)).fetchone() is None


def _unfamiliar(tables: dict[str, list[str]]) -> list[str]:
    """Return the tables of an unmarked file that no earlier version could have written."""
    return [name for name, columns in tables.items() if not _looks_like_ours(name, columns)]


def _looks_like_ours(table: str, columns: list[str]) -> bool:
    """Say whether a table has the name and the telling columns of one in `_UNMARKED_TABLES`."""
    if table not in _UNMARKED_TABLES:
        return False
    # A column of ours is numbered, as in cluster_2, if the input has one of its name.
    unnumbered = {re.sub(r"_\d+$", "", column) for column in columns}
    # A user's own points may well have a "status", so ours must have a column of results too.
    if table == "points" and unnumbered.isdisjoint(("cluster", "density")):
        return False
    return unnumbered.issuperset(_UNMARKED_TABLES[table])
