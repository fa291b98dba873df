"""The mark that tells a GeoPackage of ours from one that somebody has worked on.

The mark is a row of JSON in `gpkg_metadata`. That table belongs to the GeoPackage standard, so no
GIS lists it as a layer, and GDAL keeps it when it updates the file. The mark records each table's
columns and the time of its last change, which the standard keeps in `gpkg_contents`.

GDAL updates that time whenever it edits a table, and our triggers do so for edits in plain SQL. A
table that was replaced has lost its triggers. So an edit is found without reading any row.
"""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

from netclust.output.writers import marks, sqlite_files, styles

# The `md_standard_uri` of the mark's row. A mark with another layout must take another name.
_STANDARD = "urn:netclust:written:1"
# Tables with these prefixes belong to the format, and not to any user.
_HOUSEKEEPING = ("gpkg_", "rtree_", "sqlite_")
# A GIS keeps a layer's description, and its columns' aliases and lists of values, in these.
_ANNOTATION_TABLES = ("gpkg_metadata", "gpkg_data_columns", "gpkg_data_column_constraints")
_EDITS = ("INSERT", "UPDATE", "DELETE")
_NOW = "strftime('%Y-%m-%dT%H:%M:%fZ', 'now')"

_CREATE_METADATA = """
CREATE TABLE IF NOT EXISTS gpkg_extensions (
    table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
    scope TEXT NOT NULL, CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name)
);
CREATE TABLE IF NOT EXISTS gpkg_metadata (
    id INTEGER CONSTRAINT m_pk PRIMARY KEY ASC NOT NULL, md_scope TEXT NOT NULL DEFAULT 'dataset',
    md_standard_uri TEXT NOT NULL, mime_type TEXT NOT NULL DEFAULT 'text/xml',
    metadata TEXT NOT NULL DEFAULT ''
);
CREATE TABLE IF NOT EXISTS gpkg_metadata_reference (
    reference_scope TEXT NOT NULL, table_name TEXT, column_name TEXT, row_id_value INTEGER,
    timestamp DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
    md_file_id INTEGER NOT NULL, md_parent_id INTEGER,
    CONSTRAINT crmr_mfi_fk FOREIGN KEY (md_file_id) REFERENCES gpkg_metadata(id),
    CONSTRAINT crmr_mpi_fk FOREIGN KEY (md_parent_id) REFERENCES gpkg_metadata(id)
);
INSERT INTO gpkg_extensions (table_name, extension_name, definition, scope)
SELECT name, 'gpkg_metadata', 'http://www.geopackage.org/spec120/#extension_metadata', 'read-write'
FROM sqlite_master
WHERE name IN ('gpkg_metadata', 'gpkg_metadata_reference')
AND name NOT IN (SELECT table_name FROM gpkg_extensions WHERE extension_name = 'gpkg_metadata');
"""


def add(package: sqlite3.Connection) -> None:
    """Mark a finished GeoPackage. The mark is made from the file, so it covers any layer."""
    package.executescript(_CREATE_METADATA)
    columns = columns_by_table(package)
    for table in columns:
        _add_triggers(package, table)
    mark = {
        "columns": columns,
        "last_change": _last_changes(package),
        "annotations": _count_annotations(package) + 1,  # the mark itself will be one
    }
    row = package.execute(
        "INSERT INTO gpkg_metadata (md_standard_uri, mime_type, metadata) "
        "VALUES (?, 'application/json', ?)",
        (_STANDARD, json.dumps(mark)),
    )
    # The standard has each row of metadata say what it describes, which here is the whole file.
    package.execute(
        "INSERT INTO gpkg_metadata_reference (reference_scope, md_file_id) "
        "VALUES ('geopackage', ?)",
        (row.lastrowid,),
    )


def users_work(path: Path) -> list[str] | None:
    """Name what a GeoPackage holds beyond its mark. Return None if it has no mark.

    The result has a phrase for each added table or column, for each edited table, and for any added
    *annotations*, which are rows that describe layers and columns. It is empty if nothing changed.
    """
    with reading(path) as package:
        if "gpkg_metadata" not in schema_names(package):
            return None
        query = "SELECT metadata FROM gpkg_metadata WHERE md_standard_uri = ?"
        row = package.execute(query, (_STANDARD,)).fetchone()
        if row is None:
            return None
        mark = json.loads(row[0])
        found = columns_by_table(package)
        work = marks.additions(mark["columns"], found)
        for table in _edited_tables(package, mark["last_change"]):
            # A table that was removed has nothing to lose. One with an added column counts as
            # edited too, but has been named already.
            if table in found and set(found[table]) <= set(mark["columns"][table]):
                # `styles.TABLE` is where QGIS saves the layers' styles.
                work.append("a style" if table == styles.TABLE else f"changes to {table}")
        if _count_annotations(package) > mark["annotations"]:
            work.append("metadata")
    return work


def reading(path: Path) -> closing[sqlite3.Connection]:
    """Open the main file alone, in a way that takes no lock and leaves no side file.

    A *side file* is a log or a journal, which SQLite otherwise keeps beside a database.
    """
    return closing(sqlite3.connect(sqlite_files.uri(path, "immutable=1"), uri=True))


def columns_by_table(package: sqlite3.Connection) -> dict[str, list[str]]:
    """Return the columns of every table and view, including rasters, styles and QGIS projects."""
    # Virtual tables, such as spatial indexes, are left out.
    query = (
        "SELECT m.name, c.name FROM sqlite_master m, pragma_table_info(m.name) c "
        "WHERE m.type IN ('table', 'view') AND m.sql NOT LIKE 'CREATE VIRTUAL%'"
    )
    columns: dict[str, list[str]] = {}
    for table, column in package.execute(query):
        if not table.startswith(_HOUSEKEEPING):
            columns.setdefault(table, []).append(column)
    return columns


def schema_names(package: sqlite3.Connection) -> set[str]:
    """Return the name of every table, view, index and trigger."""
    return {name for (name,) in package.execute("SELECT name FROM sqlite_master")}


def quoted(name: str) -> str:
    """Return a name as an SQL identifier."""
    return '"' + name.replace('"', '""') + '"'


def _add_triggers(package: sqlite3.Connection, table: str) -> None:
    """Make any edit of the table's rows update its time of last change."""
    literal = table.replace("'", "''")
    for edit in _EDITS:
        package.execute(
            f"CREATE TRIGGER {quoted(_trigger_name(table, edit))} AFTER {edit} ON {quoted(table)} "
            f"BEGIN UPDATE gpkg_contents SET last_change = {_NOW} "
            f"WHERE table_name = '{literal}'; END"
        )


def _trigger_name(table: str, edit: str) -> str:
    return f"netclust_{table}_{edit.lower()}"


def _last_changes(package: sqlite3.Connection) -> dict[str, str]:
    """Return the time at which each table was last changed, as text."""
    return dict(package.execute("SELECT table_name, last_change FROM gpkg_contents"))


def _edited_tables(package: sqlite3.Connection, written_at: dict[str, str]) -> list[str]:
    """Return the tables of ours that have been edited, replaced or removed since `written_at`."""
    last_changes = _last_changes(package)
    names = schema_names(package)
    edited = []
    for table, time in written_at.items():
        has_triggers = all(_trigger_name(table, edit) in names for edit in _EDITS)
        if last_changes.get(table) != time or not has_triggers:
            edited.append(table)
    return edited


def _count_annotations(package: sqlite3.Connection) -> int:
    """Count the rows that describe layers and columns."""
    present = schema_names(package).intersection(_ANNOTATION_TABLES)
    return sum(package.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in present)
