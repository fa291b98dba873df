"""CSV and TSV files, which may be gzipped.

Lines are put together by Arrow's string functions, a column at a time. Arrow's own writer would
quote every text cell, and that of pandas is far slower.

A *layer* is a table that comes in chunks of rows. `notes` counts what had to be changed, and
`verbatim` asks for text to be left as it came. A chunk is a pair of a DataFrame and its shapes,
which these formats do not hold.
"""

import gzip
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.notes import Level, Note
from netclust.output.writers.layer import Layer

ESCAPED = Note.counting(
    "formulas-escaped",
    Level.NOTICE,
    "cells that a spreadsheet would run as formulas, written after a '",
    "Give `verbatim=True` to write them as they came.",
    key="cells that a spreadsheet would run as formulas, written after a ' (see `verbatim=True`)",
)
# A spreadsheet runs a cell that starts like this, unless it is only signs or a signed number.
_FORMULA = r"^\s*[=+\-@]"
_HARMLESS = r"^\s*([-+]*|[-+](inf|[.,]?\d[\d., ]*([eE][-+]?\d+)?))\s*$"
# Its offsets have 64 bits, so a chunk's text may exceed 2 GB.
_TEXT = pa.large_string()
# Of 9. Higher levels take much longer and save little.
_GZIP_LEVEL = 3


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    """Write the only layer. Unless `verbatim`, cells that look like formulas are escaped."""
    [layer] = layers
    delimiter = "\t" if path.name.lower().endswith((".tsv", ".tsv.gz")) else ","

    def lines(columns: list[pd.Series]) -> Any:
        """Return the bytes of the file's lines for the rows of these columns."""
        cells = [_cells(column, delimiter, verbatim, notes) for column in columns]
        rows = _concatenated(*cells, between=delimiter)
        return _as_bytes(_concatenated(rows, "\n"))

    is_gzipped = path.suffix.lower() == ".gz"
    with gzip.open(path, "wb", _GZIP_LEVEL) if is_gzipped else path.open("wb") as file:
        for number, (frame, _shapes) in enumerate(layer.chunks):
            if number == 0:
                # The names are quoted and escaped like any cells, as columns with one row.
                header = [pd.Series([str(name)]) for name in frame.columns]
                file.write(lines(header))
            if len(frame):
                file.write(lines([column for _, column in frame.items()]))


def _cells(column: pd.Series, delimiter: str, verbatim: bool, notes: Counter[str]) -> Any:
    """Return a column as the Arrow strings that go in the file. A missing value is empty."""
    if column.dtype.kind in "iuf":  # numbers need neither escapes nor quotes
        return pc.fill_null(pa.array(column, from_pandas=True).cast(_TEXT), "")
    if not isinstance(column.dtype, pd.StringDtype):
        # `map` guesses a type for its result, so that is made one of plain objects again.
        column = column.astype(object).map(_as_text, na_action="ignore").astype(object)
    cells = pc.fill_null(pa.array(column, _TEXT, from_pandas=True), "")
    if not verbatim:
        cells = _escape_formulas(cells, notes)
    return _quote_where_needed(cells, delimiter)


def _escape_formulas(cells: Any, notes: Counter[str]) -> Any:
    """Put a ' before each cell that a spreadsheet would run, and count those cells."""
    is_formula = pc.match_substring_regex(cells, _FORMULA)
    if not pc.any(is_formula).as_py():
        return cells
    # Only signs, or a signed number such as -3.5, start like a formula but run nothing.
    is_formula = pc.and_not(is_formula, pc.match_substring_regex(cells, _HARMLESS))
    notes[ESCAPED] += pc.sum(is_formula).as_py()
    return pc.if_else(is_formula, _concatenated("'", cells), cells)


def _quote_where_needed(cells: Any, delimiter: str) -> Any:
    """Quote each cell that holds a quote, a line break or the delimiter."""
    needs_quotes = pc.match_substring_regex(cells, f'["\r\n{delimiter}]')
    if not pc.any(needs_quotes).as_py():
        return cells
    quoted = _concatenated('"', pc.replace_substring(cells, '"', '""'), '"')
    return pc.if_else(needs_quotes, quoted, cells)


def _as_text(value: object) -> str:
    """Return any value as text, with bytes in hexadecimal."""
    return value.hex() if isinstance(value, bytes) else str(value)


def _concatenated(*parts: Any, between: str = "") -> Any:
    """Join columns of Arrow strings, row by row. A Python string is the same in every row."""
    typed = [pa.scalar(part, _TEXT) if isinstance(part, str) else part for part in parts]
    return pc.binary_join_element_wise(*typed, pa.scalar(between, _TEXT))


def _as_bytes(strings: Any) -> Any:
    """Return the UTF-8 of Arrow strings end to end, which is how Arrow already holds them."""
    if isinstance(strings, pa.ChunkedArray):
        strings = strings.combine_chunks()
    # The buffers are the flags of nulls, where each string starts and the last ends, and the text.
    # The strings must be of `_TEXT`, and no slice of a longer array, so the text starts at 0.
    _, offsets, data = strings.buffers()
    end_of_last = int(np.frombuffer(offsets, np.int64)[len(strings)])
    return data[:end_of_last]
