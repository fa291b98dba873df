"""Workbooks: xlsx through openpyxl, which sees number formats, and the rest through calamine."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from netclust.errors import InputError
from netclust.model import limits
from netclust.readers import files, formats
from netclust.readers.tabular import sheets

_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Tab(NamedTuple):
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[list[object]]]


def is_workbook(path: Path) -> bool:
    if not files.is_zip(path):
        return files.magic(path).startswith(_OFFICE_MAGIC)
    members = files.zip_members(path)
    return {"mimetype", "content.xml"} <= {*members} or any(n.startswith("xl/") for n in members)


def read_sheets(path: Path, name: str | None, header: bool | None) -> dict[str, sheets.Sheet]:
    """The sheet of that name, or else every visible sheet that is not empty."""
    import python_calamine

    is_xlsx = files.is_zip(path) and any(
        re.fullmatch(r"xl/workbook\d*\.xml", member) for member in files.zip_members(path)
    )
    # openpyxl warns of styles and extensions that it drops, none of which is data.
    with warnings.catch_warnings(action="ignore", category=UserWarning), path.open("rb") as file:
        try:
            if not is_xlsx and files.is_zip(path) and "content.xml" in files.zip_members(path):
                _check_extent(path)
            tabs = _xlsx_tabs(file) if is_xlsx else _other_tabs(file)
            rows = {
                tab.title: {n: r for n, r in enumerate(tab.rows(), 1) if not sheets.is_empty(r)}
                for tab in tabs
                if (tab.title.lower() == name.lower() if name else tab.is_visible)
            }
        except InputError:
            raise
        except python_calamine.CalamineError as error:
            raise _why_unread(path, error) from error
        except (*files.READ_ERRORS, LookupError, ValueError, TypeError, SyntaxError) as error:
            raise files.damaged(path, error) from error
        except BaseException as error:
            if type(error).__name__ == "PanicException":  # from Rust, and not to be imported
                raise files.damaged(path, error) from error
            raise
    if name and not rows:
        listing = ", ".join(tab.title for tab in tabs)
        raise InputError(f"{path} has no sheet {name!r}. Choose from: {listing}.")
    if not any(rows.values()):
        raise InputError(f"{path} is empty{f' on sheet {name!r}' if name else ''}.")
    return {
        title: sheets.from_rows(f"sheet {title!r}, row", found, header)
        for title, found in rows.items()
        if found
    }


def _check_extent(path: Path) -> None:
    """calamine sets aside every cell of an .ods up to the last, and aborts if it cannot."""

    n_cells = row = column = last = width = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal n_cells, row, column, last, width
        tag, own = tag.rpartition(":")[2], {k.rpartition(":")[2]: v for k, v in attributes.items()}
        if tag == "table":
            row = width = 0
        elif tag == "table-row":
            row, column, last = row + int(own.get("number-rows-repeated", 1)), 0, 0
        elif tag.endswith("table-cell"):
            column += int(own.get("number-columns-repeated", 1))
        is_filled = tag == "p" or any(key.endswith(("value", "formula")) for key in own)
        if is_filled and column > last:
            n_cells, last, width = n_cells + 1, column, max(width, column)
            if row * width > max(limits.CELLS, limits.SPARSENESS * n_cells):
                raise InputError(
                    f"With row {row:,}, a sheet of {path} spans {width:,} columns and "
                    f"{row * width:,} cells, nearly all empty or repeated. The limit for those is "
                    f"{limits.CELLS:,}. Delete the far cells, or save it as xlsx or CSV."
                )

    parser = expat.ParserCreate()  # which, like calamine, asks for no namespace to be declared
    parser.StartElementHandler = start
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as content:
        # Anything but XML means that it has a password.
        if content.peek(1).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):  # type: ignore[attr-defined]
            parser.ParseFile(content)


def _why_unread(path: Path, error: Exception) -> InputError:
    content = path.read_bytes()
    if "password" in str(error).lower() or (
        "EncryptedPackage".encode("utf-16-le") in content or b"encryption-data" in content
    ):
        return InputError(f"{path} is protected by a password. Save it as xlsx without one.")
    if "WordDocument".encode("utf-16-le") in content:
        return formats.unread(path, "a Word document")
    return files.damaged(path, error)


def _xlsx_tabs(file: IO[bytes]) -> list[_Tab]:
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS

    reader = ExcelReader(file, read_only=True, data_only=True)

    def read_strings() -> None:
        """openpyxl's own undoes one escape, after which the others cannot be told from text."""
        if (part := reader.package.find(SHARED_STRINGS)) is not None:
            with reader.archive.open(part.PartName[1:]) as strings:
                for _, node in ElementTree.iterparse(strings):
                    if node.tag.endswith("}si"):
                        reader.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    reader.read_strings = read_strings
    reader.read()
    return [
        _Tab(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_rows, sheet))
        for sheet in reader.wb.worksheets
    ]


def _xlsx_rows(sheet: Any) -> Iterable[list[object]]:
    sheet.reset_dimensions()  # some programs state too small a range, which would cut the table
    return ([_value(cell) for cell in row] for row in sheet.rows)


def _value(cell: Any) -> object:
    # An id such as 007 is often the number 7 in the format 000.
    if type(cell.value) is int and len(form := cell.number_format) > 1 and not form.strip("0"):
        return str(cell.value).zfill(len(form))
    if isinstance(cell.value, str) and "_x" in cell.value:
        # Excel writes a carriage return as _x000D_, and others may write half of a UTF-16 pair so.
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), cell.value)
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return cell.value


def _other_tabs(file: IO[bytes]) -> list[_Tab]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(file)

    def rows(title: str) -> Iterable[list[object]]:
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return (list(map(_as_in_xlsx, row)) for row in cells)

    return [
        _Tab(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _as_in_xlsx(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) <= 2**53:
        return int(value)
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    return None if value == "" else value
