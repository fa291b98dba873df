"""Tables from cells with types. A column of one kind keeps its type; a mixed one becomes text."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from netclust.readers.tabular import headers


class Sheet(NamedTuple):
    frame: pd.DataFrame
    row_numbers: Sequence[int]
    heading: headers.Heading
    #: What a message calls a row.
    place: str

    def locate(self, row: int) -> str:
        return f"{self.place} {self.row_numbers[row]}"


def _text(value: object) -> str:
    return "" if value is None else str(value)


def is_empty(values: Sequence[object]) -> bool:
    return not any(_text(value).strip() for value in values)


def from_rows(place: str, rows: dict[int, list[object]], header: bool | None) -> Sheet:
    # One far cell must not make every row as long as its own.
    filled = {at for row in rows.values() for at, cell in enumerate(row) if cell is not None}
    columns = (
        [row[at] if at < len(row) else None for row in rows.values()] for at in sorted(filled)
    )
    used = [cells for cells in columns if not is_empty(cells)]
    sample = [
        list(map(_text, row)) for row in zip(*(c[: headers.SAMPLE] for c in used), strict=True)
    ]
    heading = headers.find_heading(sample, header)
    names = heading.names + [str(at + 1) for at in range(len(heading.names), len(used))]
    frame = pd.DataFrame(
        {name: column(cells[heading.skipped :]) for name, cells in zip(names, used, strict=True)}
    )
    # A title may stand in a column of its own, which is no part of the table.
    margins = [n for n, c in zip(names, used, strict=True) if is_empty(c[heading.titles :])]
    return Sheet(frame.drop(columns=margins), list(rows)[heading.skipped :], heading, place)


def from_records(records: Sequence[dict[str, object]]) -> Sheet:
    names = list(dict.fromkeys(name for record in records for name in record))
    frame = pd.DataFrame({name: column([row.get(name) for row in records]) for name in names})
    return Sheet(frame, range(1, len(frame) + 1), headers.Heading(names, 0, True), "record")


def _is_long(value: object) -> bool:
    """Whether a float would round it."""
    return isinstance(value, int) and abs(value) > 2**53


def column(values: Sequence[Any]) -> Any:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {bool}:
        return pd.array(values, "boolean")
    if kinds == {int} and all(abs(value or 0) < 2**63 for value in values):
        return pd.array(values, "Int64")
    if float in kinds and kinds <= {int, float} and not any(map(_is_long, values)):
        return pd.Series(values, dtype="float64")
    if kinds == {datetime.datetime}:
        return pd.Series(values, dtype="datetime64[us]")
    return pd.array([_text(value) for value in values], pd.StringDtype("pyarrow"))
