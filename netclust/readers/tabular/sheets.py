"""Tables from cells that have types, as those of a workbook or of JSON do.

A column of one type keeps it. A column of mixed types becomes text, so that no value is changed.

A sheet's *heading* is what comes before its data: any *titles*, such as a report's name, and then
the *header* that names the columns.
"""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from netclust.readers.tabular import headers

#: A float holds every whole number up to this one exactly.
LARGEST_EXACT_INTEGER = 2**53
#: A whole number of this size or more does not fit in pandas' type Int64.
_INT64_LIMIT = 2**63


class Sheet(NamedTuple):
    """The data of a worksheet or of a JSON list, and where in the file each row came from."""

    frame: pd.DataFrame
    #: The file's own number for each row of the frame.
    row_numbers: Sequence[int]
    heading: headers.Heading
    #: What a message calls a row, such as "record".
    row_noun: str

    def locate(self, row: int) -> str:
        """Name a row of the frame as the user would find it in the file."""
        return f"{self.row_noun} {self.row_numbers[row]}"


def is_empty(values: Sequence[object]) -> bool:
    """Return whether every value is None or white space."""
    return not any(_text(value).strip() for value in values)


def from_rows(row_noun: str, rows: dict[int, list[object]], header: bool | None) -> Sheet:
    """Make a sheet from rows of cells, keyed by their numbers, by finding its titles and header.

    `row_noun` is what a message calls a row. `header` is the user's word on whether there is a
    header, or None to have it guessed.
    """
    columns = _used_columns(list(rows.values()))
    # The heading is found from the first rows, as text. Its `n_titles` counts the rows above the
    # header, and its `n_skipped` all the rows above the data.
    tops = [cells[: headers.SAMPLE_ROWS] for cells in columns]
    sample = [list(map(_text, row)) for row in zip(*tops, strict=True)]
    heading = headers.find_heading(sample, header)
    # A column that begins only below the sample is called by its position.
    names = heading.names + [str(at + 1) for at in range(len(heading.names), len(columns))]
    named = dict(zip(names, columns, strict=True))
    frame = pd.DataFrame(
        {name: typed_column(cells[heading.n_skipped :]) for name, cells in named.items()}
    )
    # A title may stand in a column of its own, which is no part of the table.
    margins = [name for name, cells in named.items() if is_empty(cells[heading.n_titles :])]
    row_numbers = list(rows)[heading.n_skipped :]
    return Sheet(frame.drop(columns=margins), row_numbers, heading, row_noun)


def from_records(records: Sequence[dict[str, object]]) -> Sheet:
    """Make a sheet with a column for each key that any of the records has."""
    names = list(dict.fromkeys(name for record in records for name in record))
    frame = pd.DataFrame(
        {name: typed_column([record.get(name) for record in records]) for name in names}
    )
    heading = headers.Heading(names, n_titles=0, has_header=True)
    return Sheet(frame, row_numbers=range(1, len(frame) + 1), heading=heading, row_noun="record")


def typed_column(values: Sequence[Any]) -> Any:
    """Return a pandas column of the type that holds all the values exactly, or else of text.

    None is a missing value, which every one of these types can hold. In text it becomes "".
    """
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pd.array(values, "boolean")
    if kinds == {int} and all(abs(value or 0) < _INT64_LIMIT for value in values):
        return pd.array(values, "Int64")
    # Integers become floats only beside real floats, and only if none would be rounded.
    if float in kinds and kinds <= {int, float} and not any(map(_would_be_rounded, values)):
        return pd.Series(values, dtype="float64")
    if kinds == {datetime.datetime}:
        return pd.Series(values, dtype="datetime64[us]")
    return pd.array([_text(value) for value in values], pd.StringDtype("pyarrow"))


def _used_columns(rows: list[list[object]]) -> list[list[object]]:
    """Turn rows into columns, and leave out those that are empty."""
    # Only positions in use are visited, so one far cell does not make every row as long as its own.
    positions = {at for row in rows for at, cell in enumerate(row) if cell is not None}
    columns = ([row[at] if at < len(row) else None for row in rows] for at in sorted(positions))
    return [cells for cells in columns if not is_empty(cells)]


def _text(value: object) -> str:
    """Return a value as text, which is empty for None."""
    return "" if value is None else str(value)


def _would_be_rounded(value: object) -> bool:
    """Return whether a value is an integer that is too long for a float."""
    return isinstance(value, int) and abs(value) > LARGEST_EXACT_INTEGER
