"""CSV and TSV. Arrow's writer would quote every text cell, and that of pandas is far slower."""

import gzip
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.output.writers.layer import Layer

ESCAPED = "cells that a spreadsheet would run as formulas, written after a ' (see `verbatim=True`)"
_FORMULA = r"^\s*[=+\-@]"
_HARMLESS = r"^\s*([-+]*|[-+](inf|[.,]?\d[\d., ]*([eE][-+]?\d+)?))\s*$"
_TEXT = pa.large_string()


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    [layer] = layers
    delimiter = "\t" if path.name.lower().endswith((".tsv", ".tsv.gz")) else ","

    def lines(columns: list[pd.Series]) -> Any:
        cells = [_cells(column, delimiter, None if verbatim else notes) for column in columns]
        rows = _joined(_joined(*cells, between=delimiter), "\n")
        rows = rows.combine_chunks() if isinstance(rows, pa.ChunkedArray) else rows
        _, offsets, data = rows.buffers()
        return data[: int(np.frombuffer(offsets, np.int64)[len(rows)])]

    is_packed = path.suffix.lower() == ".gz"
    with gzip.open(path, "wb", compresslevel=3) if is_packed else path.open("wb") as file:
        for number, (frame, _) in enumerate(layer.chunks):
            if number == 0:
                file.write(lines([pd.Series([str(name)]) for name in frame.columns]))
            if len(frame):
                file.write(lines([cells for _, cells in frame.items()]))


def _cells(column: pd.Series, delimiter: str, notes: Counter[str] | None) -> Any:
    """A column as it is to be written. With `notes`, formulas are escaped and counted there."""
    if column.dtype.kind in "iuf":
        return pc.fill_null(pa.array(column, from_pandas=True).cast(_TEXT), "")
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(object).map(_as_text, na_action="ignore").astype(object)
    cells = pc.fill_null(pa.array(column, _TEXT, from_pandas=True), "")
    if notes is not None and pc.any(risky := pc.match_substring_regex(cells, _FORMULA)).as_py():
        risky = pc.and_not(risky, pc.match_substring_regex(cells, _HARMLESS))
        notes[ESCAPED] += pc.sum(risky).as_py()
        cells = pc.if_else(risky, _joined("'", cells), cells)
    if pc.any(awkward := pc.match_substring_regex(cells, f'["\r\n{delimiter}]')).as_py():
        quoted = _joined('"', pc.replace_substring(cells, '"', '""'), '"')
        cells = pc.if_else(awkward, quoted, cells)
    return cells


def _as_text(value: object) -> str:
    return value.hex() if isinstance(value, bytes) else str(value)


def _joined(*parts: Any, between: str = "") -> Any:
    typed = [
        pa.scalar(part, _TEXT) if isinstance(part, str) else part for part in (*parts, between)
    ]
    return pc.binary_join_element_wise(*typed)
