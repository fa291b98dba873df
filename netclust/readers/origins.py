"""Tracing a row of the input back to the file and the line that it came from.

Dates and weights are read long after the files were, and perhaps from a store. The rows' *origin*
travels with them as their name, so that a message can still point at the user's own line.

A *store* is netclust's own file of a network and the points placed on it.
"""

from bisect import bisect_right
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.readers.tabular.tables import Table
from netclust_storage.compiling import Ints

#: The column that says which of several files each row is from.
FILE_COLUMN = "source_file"


class FilePart(NamedTuple):
    """The rows that one file gave."""

    #: The number of rows in the files before it.
    start: int
    name: str
    #: Names one of the file's own rows, as in "line 17".
    locate: Callable[[int], str]


class Origin(str):
    """The name of some rows, such as "2022.csv and 2023.csv", which can also trace each of them.

    It is a string because `Points.source` is one. A copy or a pickle keeps only the name.
    """

    parts: Sequence[FilePart]
    #: The files, if there are several. The name alone leads to none of them.
    paths: Sequence[Path]

    def __new__(cls, name: str, parts: Sequence[FilePart], paths: Sequence[Path] = ()) -> Self:
        origin = super().__new__(cls, name)
        origin.parts = parts
        origin.paths = paths
        return origin

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        """Copy or pickle this as a plain string, without the functions that trace its rows."""
        return str, (str(self),)

    def where(self, row: int) -> str:
        """Name a row's file and line. If the file has since gone or shrunk, count its rows."""
        # The row is from the last file that starts at or before it.
        part = self.parts[bisect_right(self.parts, row, key=lambda part: part.start) - 1]
        try:
            return f"{part.name}, {part.locate(row - part.start)}"
        except (InputError, StopIteration):  # `locate` reads the file again to find the line
            return _counted(part.name, row - part.start)


@dataclass(frozen=True, eq=False, kw_only=True)
class TracedTable(Table):
    """A table whose rows may come from several files, or be a choice among another's rows."""

    #: Names a row's file and line.
    trace: Callable[[int], str]

    def where(self, row: int) -> str:
        """Name a row, as in ``2023.csv, line 17``."""
        # A table may be one chunk of a file, and `start` is the number of rows in earlier chunks.
        return self.trace(self.start + row)


def files_of(points: object) -> set[Path]:
    """Return the files that points were read from, if those were several.

    `points` may be any object, such as a frame. Only an `Origin` as its `source` lists files.
    """
    source = getattr(points, "source", None)
    return set(source.paths) if isinstance(source, Origin) else set()


def traced(frame: pd.DataFrame, source: str) -> Table:
    """Wrap all the rows of an input as a table that names each as exactly as can still be done.

    A store remembers no lines, but its column of files tells which row of which file is meant.
    """
    if isinstance(source, Origin):
        return TracedTable(frame, source, trace=source.where)
    if not _is_from_several(frame, source):
        return Table(frame, source)

    def trace(row: int) -> str:
        """Name a row by its file, and by the number of that file's rows that come before it."""
        names = frame[FILE_COLUMN]
        name = names.iloc[row]
        return _counted(name, int((names.iloc[:row] == name).sum()))

    return TracedTable(frame, source, trace=trace)


def taken(table: Table, column: Hashable, rows: Ints) -> Table:
    """Return some rows of one column, as a table whose messages still name the original rows.

    `rows` are positions in `table`. The result keeps the decimal mark that the user stated.
    """
    return TracedTable(
        table.frame[[column]].iloc[rows].reset_index(drop=True),
        table.source,
        decimal=table.decimal,
        trace=lambda row: table.where(int(rows[row])),
    )


def rows_by_file(table: Table) -> list[Ints]:
    """Return the rows that each file gave to a table."""
    if not _is_from_several(table.frame, table.source):
        return [np.arange(len(table))]
    # Number the files from 0. A blank name gets a number too, so that no row is left out.
    file_of_row, names = pd.factorize(table.frame[FILE_COLUMN], use_na_sentinel=False)
    return [np.flatnonzero(file_of_row == file) for file in range(len(names))]


def _is_from_several(frame: pd.DataFrame, source: str) -> bool:
    """Tell whether the column of files is ours, and not one that a single file happens to have.

    `source` is the name of the input. For several files it is like "a.csv and b.csv", so either of
    two signs will do: it has an "and", or it begins with the file of the first row. The second is
    not enough alone, as an update of a store may have removed all the first file's rows.
    """
    if FILE_COLUMN not in frame.columns or frame.empty:
        return False
    return " and " in source or source.startswith(str(frame[FILE_COLUMN].iloc[0]))


def _counted(name: str, row: int) -> str:
    """Name a row of a file by its number."""
    return f"{name}, row {row} (counting from 0)"
