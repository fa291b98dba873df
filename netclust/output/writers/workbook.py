"""Excel workbooks, with a sheet for each layer."""

import datetime as dt
import math
import re
from collections import Counter
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell

from netclust.errors import OutputError
from netclust.output.writers.layer import Layer

_MOST_ROWS, _MOST_CHARACTERS = 1_048_575, 32_767
_EXACT_BELOW, _FIRST_YEAR = 10**15, 1900
# XML forbids these, except for the carriage return, which its readers turn into a line feed.
_UNFIT = r"\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"
# The format spells them as in _x000D_, so an underscore that would begin such a code is spelt too.
_SPELT = re.compile(rf"[{_UNFIT}]|_(?=x[0-9A-Fa-f]{{4}}[_{_UNFIT}])")


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    for layer in layers:
        if layer.n_rows > _MOST_ROWS:
            raise OutputError(
                f"Cannot write {path.name}: a sheet holds {_MOST_ROWS:,} rows, and there are "
                f"{layer.n_rows:,}. Write a .csv or a .parquet."
            )
    book = openpyxl.Workbook(write_only=True)
    try:
        for layer in layers:
            _fill(book.create_sheet(layer.name), layer, notes)
    finally:
        book.save(path)  # also when it will be discarded: nothing else frees the sheets' files


def _fill(sheet: Any, layer: Layer, notes: Counter[str]) -> None:
    sheet.freeze_panes = "A2"
    for number, (frame, _) in enumerate(layer.chunks):
        if number == 0:
            sheet.append([_cell(sheet, str(name), notes) for name in frame.columns])
        for row in frame.astype(object).where(frame.notna(), None).itertuples(False, None):
            sheet.append([_cell(sheet, value, notes) for value in row])


def _cell(sheet: Any, value: Any, notes: Counter[str]) -> Any:
    if value is None or _is_native(value):
        return value
    text = _SPELT.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    if 2 * len(text) > _MOST_CHARACTERS:  # Excel counts an emoji as two
        kept = text.encode("utf-16-le")[: 2 * _MOST_CHARACTERS].decode("utf-16-le", "ignore")
        notes[f"cells cut at Excel's limit of {_MOST_CHARACTERS:,} characters"] += kept != text
        text = kept
    if not text.startswith(("=", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # or it would be a formula or an error code
    return cell


def _is_native(value: object) -> bool:
    """Whether Excel has a type that keeps this value."""
    if isinstance(value, int):
        return abs(value) < _EXACT_BELOW
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    is_time = isinstance(value, dt.date | dt.time | dt.timedelta)
    is_zoned = getattr(value, "tzinfo", None) is not None
    return is_time and not is_zoned and getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR
