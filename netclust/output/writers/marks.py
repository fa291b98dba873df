"""What the marks of a GeoPackage and of a workbook share.

A *mark* is a record, hidden inside a file, of what netclust wrote there. Whatever the file holds
beyond that record is the user's work, and replacing the file would lose it.
"""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

#: The names of the columns of each table in a file. A table is a layer or a sheet.
Columns: TypeAlias = Mapping[str, Sequence[str]]


def additions(written: Columns, found: Columns) -> list[str]:
    """Name each table and each column that was `found` in a file but was not `written` to it."""
    added = []
    for table, columns in found.items():
        if table not in written:
            added.append(table)
            continue
        for column in columns:
            if column not in written[table]:
                added.append(f"the column {column} of {table}")
    return added
