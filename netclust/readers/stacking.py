"""Putting the tables of several files under one another, as one table.

Columns are matched by name, in any case, spacing or order, and keep their first spelling. Cells
stay as they are wherever that is possible. A column whose type differs between the files becomes
text, and one whose decimal mark differs is respelt with a single mark.

A file's *share* of a column is the cells that it gives to it, and a *gap* is a missing value.
A *tally* maps each note for the user to how often it applies.
"""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model.column_names import plain
from netclust.notes import Level, Note
from netclust.readers import numerals
from netclust.readers.origins import FILE_COLUMN
from netclust.readers.tabular.tables import Table

_TEXT = pd.StringDtype("pyarrow")
#: A note lists at most this many columns, or files.
_MOST_LISTED = 6
#: So many of a column's first cells are enough to show that it does not hold numbers.
_SAMPLE_ROWS = 100

#: One file's share of a column: its table, and its own name for the column.
_Share = tuple[Table, Hashable]

_RESPELT = Note.counting(
    "decimal-marks-unified",
    Level.ROUTINE,
    "columns whose decimal mark differs between the files, now written with one",
)


def stacked(tables: Sequence[Table], decimal: str | None) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the rows of all the tables with a last column that names their files, and a tally.

    `decimal` is the decimal mark that the user stated. The tally counts the columns that were
    respelt with one mark, and those that some files lack.
    """
    columns: dict[Hashable, pd.Series] = {}
    tally: dict[str, int] = {}
    # The columns that some files lack, grouped by the names of those files. Each group is one note.
    lacked_by: dict[tuple[str, ...], list[Hashable]] = {}
    for name, own_names in _matched(tables).items():
        shares = [(tables[file], own_name) for file, own_name in own_names.items()]
        # Numbers are respelt with the stated decimal mark, or else with a point.
        cells = _with_one_mark(shares, decimal or ".")
        if cells is None:
            cells = [table.frame[own_name] for table, own_name in shares]
        else:
            tally[_RESPELT] = tally.get(_RESPELT, 0) + 1
        cells_by_file = dict(zip(own_names, _of_one_type(cells), strict=True))
        columns[name] = _joined(cells_by_file, tables)
        lacking = tuple(table.source for file, table in enumerate(tables) if file not in own_names)
        if lacking:
            lacked_by.setdefault(lacking, []).append(name)
    for lacking, names in lacked_by.items():
        tally[_lacking_note(names, lacking)] = len(names)

    frame = pd.DataFrame(columns, index=pd.RangeIndex(sum(map(len, tables))))
    # `FILE_COLUMN` is the column that will name each row's file. A file may have one already, as
    # the output of an earlier run does, and that is then kept under the first free name.
    kept_name = FILE_COLUMN
    while kept_name in frame.columns:
        kept_name = f"earlier_{kept_name}"
    frame = frame.rename(columns={FILE_COLUMN: kept_name})
    file_of_row = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    frame[FILE_COLUMN] = pd.array([table.source for table in tables], _TEXT).take(file_of_row)
    return frame, tally


def _matched(tables: Sequence[Table]) -> dict[Hashable, dict[int, Hashable]]:
    """Return for each column of the whole what it is called in each file that has it.

    The result maps a column's name to {the file's position in `tables`: the file's name for it}.
    An exact name comes first, since one file may have both "Date" and "date". Otherwise names match
    in their `plain` form, which has no case, accents, spaces or punctuation.
    """
    matched: dict[Hashable, dict[int, Hashable]] = {}
    for file, table in enumerate(tables):
        # These are the earlier files' columns that this file lacks by their exact names. Each may
        # be taken by one of its columns, and a column that takes none is a new one.
        unclaimed = {plain(name): name for name in matched if name not in table.frame.columns}
        unclaimed.pop("", None)  # names that are all punctuation, as # and % are, are not alike
        for own_name in table.frame.columns:
            name = own_name if own_name in matched else unclaimed.pop(plain(own_name), own_name)
            matched.setdefault(name, {})[file] = own_name
    return matched


def _with_one_mark(shares: Sequence[_Share], mark: str) -> list[pd.Series] | None:
    """Respell a column of numbers with this decimal mark. Return None if it needs no change.

    It needs one only if it holds numbers in every file, with decimal points in some and decimal
    commas in others. The result is each file's share as text.
    """
    if len(shares) < 2 or not all(_may_be_numbers(table.frame[name]) for table, name in shares):
        return None
    try:
        marks = [_decimal_mark(table, name) for table, name in shares]
    except InputError:  # it is refused later, with its line, if it is ever used as numbers
        return None
    # None is a file with only whole numbers, which suit either mark.
    if len(set(marks) - {None}) < 2:
        return None
    respelt = []
    for (table, name), own_mark in zip(shares, marks, strict=True):
        cells = _as_text(table.frame[name])
        if own_mark is not None and own_mark != mark:
            # The new mark can only have set apart thousands here.
            cells = cells.str.replace(mark, "", regex=False).str.replace(own_mark, mark)
        respelt.append(cells)
    return respelt


def _may_be_numbers(cells: pd.Series) -> bool:
    """Tell cheaply whether a column could hold nothing but numbers."""
    sample = cells.iloc[:_SAMPLE_ROWS].dropna().astype(_TEXT)
    return all(numerals.is_number(cell) or numerals.is_missing(cell) for cell in sample)


def _decimal_mark(table: Table, name: Hashable) -> str | None:
    """Return the decimal mark of a column as text, or None if it has only whole numbers.

    `table.decimal` is the mark that the user stated. Text that is no number raises `InputError`.
    """
    cells = table.frame[name]
    mark = "."  # as typed numbers are written, and text that shows no other mark
    if cells.dtype.kind not in "biuf":  # neither booleans nor numbers
        # Under None is the mark that the file's delimiter suggests: a comma, for semicolons.
        usual = table.usual_marks.get(None)
        # `parse` gives the numbers, and the mark that they show if any. `where` only names a row in
        # an error, which the caller discards.
        _, shown = numerals.parse(table.text(name), where=str, decimal=table.decimal, usual=usual)
        mark = shown or mark
    return mark if _as_text(cells).str.contains("[.,]").any() else None


def _of_one_type(shares: list[pd.Series]) -> list[pd.Series]:
    """Convert each file's share of a column to a type that holds them all, and gaps too.

    Gaps are needed for the rows of any file that lacks the column. Integers beside floats become
    floats, and any other mixture becomes text, which alters no value.
    """
    # NumPy's kinds are "i" for integers, "f" for floats and "b" for booleans. The types "Int64" and
    # "boolean" are those of pandas that can hold a gap.
    kinds = {cells.dtype.kind for cells in shares}
    if kinds == {"i"}:  # as floats, long ids would be rounded
        return [cells.astype("Int64") for cells in shares]
    if kinds == {"b"}:
        return [cells.astype("boolean") for cells in shares]
    if all(cells.dtype == shares[0].dtype for cells in shares):
        return shares
    if kinds <= {"i", "f"}:
        return [cells.astype(np.float64) for cells in shares]
    return [_as_text(cells) for cells in shares]


def _as_text(cells: pd.Series) -> pd.Series:
    """Return cells as text. A whole float has no decimals, as a text file would have it."""
    text = cells.astype(_TEXT)
    return text.str.removesuffix(".0") if cells.dtype.kind == "f" else text


def _joined(shares: dict[int, pd.Series], tables: Sequence[Table]) -> pd.Series:
    """Join the shares of a column, by the number of their file, with gaps for any other file."""
    # An empty column of the right type, which `reindex` stretches into nothing but gaps.
    no_cells = next(iter(shares.values())).iloc[:0]
    every_share = [
        shares[file] if file in shares else no_cells.reindex(range(len(table)))
        for file, table in enumerate(tables)
    ]
    return pd.concat(every_share, ignore_index=True)


def _lacking_note(columns: Sequence[Hashable], lacking: Sequence[str]) -> Note:
    """Return the note for a tally of the columns that some files lack."""
    noun = "column" if len(columns) == 1 else "columns"
    return Note.counting(
        "columns-in-some-files",
        Level.NOTICE,
        f"{noun} not in {_listed(lacking)}, and blank for those rows: {_listed(columns)}",
        "If a column was only renamed, give it the same name in every file.",
    )


def _listed(names: Sequence[Hashable]) -> str:
    """List the first few names."""
    listed = ", ".join(map(str, names[:_MOST_LISTED]))
    n_more = len(names) - _MOST_LISTED
    return f"{listed} and {n_more} more" if n_more > 0 else listed
