"""Excel workbooks, with a sheet for each layer.

A value that Excel would round, misread or run as a formula is stored as text.

A *layer* is a table that comes in chunks of rows, and `notes` counts what had to be changed. The
workbook is *marked* with a hidden record of what we wrote, by which a user's later work is noticed.
"""

import datetime as dt
import math
import re
from collections import Counter
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.cell import WriteOnlyCell

from netclust.errors import OutputError
from netclust.notes import Level, Note
from netclust.output.writers import workbook_mark
from netclust.output.writers.layer import Layer

# Excel's limit on the rows of a sheet, less one for the header.
_MOST_ROWS = 1_048_575
# Excel's limit on the text of a cell, in UTF-16 code units. An emoji is two.
_MOST_CHARACTERS = 32_767
# Excel keeps 15 digits of a number.
_EXACT_BELOW = 10**15
# Excel has no earlier dates.
_FIRST_YEAR = 1900
# XML forbids these, except for the carriage return, which its readers turn into a line feed.
_UNFIT = r"\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff"
# The format spells them as in _x000D_, so an underscore that would begin such a code is spelt too.
_SPELT = re.compile(rf"[{_UNFIT}]|_(?=x[0-9A-Fa-f]{{4}}[_{_UNFIT}])")

_CELLS_CUT = Note.counting(
    "cells-cut",
    Level.NOTICE,
    f"cells cut at Excel's limit of {_MOST_CHARACTERS:,} characters",
    "Write a .csv or a .parquet to keep them whole.",
)


def write(path: Path, layers: list[Layer], verbatim: bool, notes: Counter[str]) -> None:
    """Write the layers as the sheets of a marked workbook.

    `verbatim`, which asks any writer to leave text as it came, is unused: a cell can be typed as
    text, so none needs a ' before it.
    """
    for layer in layers:
        if layer.n_rows > _MOST_ROWS:
            raise OutputError(
                f"Cannot write {path.name}: a sheet holds {_MOST_ROWS:,} rows, and there are "
                f"{layer.n_rows:,}. Write a .csv or a .parquet."
            )
    # A write-only workbook streams each sheet's rows to a temporary file, and not to memory.
    book = openpyxl.Workbook(write_only=True)
    try:
        columns = {
            layer.name: _fill(book.create_sheet(layer.name), layer, notes) for layer in layers
        }
        workbook_mark.save_marked(book, path, columns)
    except BaseException as error:
        for sheet in book.worksheets:
            _discard(sheet)
        # Where lxml is installed openpyxl writes through it, and it has its own error for the disk.
        if type(error).__name__ == "SerialisationError":
            raise OSError(str(error)) from error
        raise


def _discard(sheet: Any) -> None:
    """Close and delete the temporary file in which openpyxl gathers an unsaved sheet's rows.

    openpyxl has no public way to do so. Left alone, the file would hold its space on a full disk,
    and would print a traceback when it was collected.
    """
    with suppress(Exception):
        vars(sheet)["_rows"].close()  # the generator through which rows are appended
    with suppress(Exception):
        sheet._writer.close()  # the stream of XML into the file
    with suppress(Exception):
        sheet._writer.cleanup()  # which deletes the file


def _fill(sheet: Any, layer: Layer, notes: Counter[str]) -> list[str]:
    """Append a layer's header and rows to a sheet. Return the names of its columns."""
    sheet.freeze_panes = "A2"  # the header stays in view
    names: list[str] = []
    for number, (frame, _shapes) in enumerate(layer.chunks):
        if number == 0:
            names = [str(name) for name in frame.columns]
            sheet.append([_cell(sheet, name, notes) for name in names])
        values = frame.astype(object).where(frame.notna(), None)  # None leaves a cell empty
        for row in values.itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value, notes) for value in row])
    return names


def _cell(sheet: Any, value: Any, notes: Counter[str]) -> Any:
    """Return what to give openpyxl for a value: the value itself, or its text made safe."""
    if value is None or _is_native(value):
        return value
    # Each character that XML cannot hold is spelt as the format's code for it, such as _x000D_.
    text = _SPELT.sub(lambda match: f"_x{ord(match[0]):04X}_", str(value))
    if 2 * len(text) > _MOST_CHARACTERS:  # it may be too long, if all of it is emoji
        # A code unit is two bytes, and half an emoji at the cut is dropped.
        kept = text.encode("utf-16-le")[: 2 * _MOST_CHARACTERS].decode("utf-16-le", "ignore")
        if kept != text:
            notes[_CELLS_CUT] += 1
        text = kept
    if not text.startswith(("=", "#")):
        return text
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "s"  # a string; or "=A1" would be a formula, and "#N/A" an error code
    return cell


def _is_native(value: object) -> bool:
    """Say whether Excel has a type that keeps this value."""
    if isinstance(value, int):
        return abs(value) < _EXACT_BELOW
    if isinstance(value, float | Decimal):
        return math.isfinite(value)
    is_time = isinstance(value, dt.date | dt.time | dt.timedelta)
    is_zoned = getattr(value, "tzinfo", None) is not None  # Excel has no time zones
    # A time of day or a duration has no year, and so is never too early.
    return is_time and not is_zoned and getattr(value, "year", _FIRST_YEAR) >= _FIRST_YEAR
