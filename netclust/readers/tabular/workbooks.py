"""Workbooks: xlsx through openpyxl, which sees number formats, and the rest through calamine.

The rest are xls, xlsb and ods. Whatever the format, a cell comes out as it would from xlsx.

A *tab* is a worksheet that has not been read yet, and a *member* is a file inside a zip archive.
"""

import datetime
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from netclust.errors import InputError
from netclust.model import limits
from netclust.readers import files, formats
from netclust.readers.tabular import sheets

#: The first bytes of Microsoft's compound files: xls, but also doc and any encrypted xlsx.
_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"
#: The member of an ods archive that holds the cells.
_ODS_CONTENT = "content.xml"
#: How xlsx writes a character that XML cannot hold: _x000D_ is a carriage return.
_ESCAPE = re.compile(r"_x([0-9A-Fa-f]{4})_")


class _Tab(NamedTuple):
    """A worksheet whose rows are read only if they are asked for."""

    title: str
    is_visible: bool
    read_rows: Callable[[], Iterable[list[object]]]


def is_workbook(path: Path) -> bool:
    """Return whether a file's content is that of an Excel or OpenDocument workbook."""
    if not files.is_zip(path):
        return files.magic(path).startswith(_OFFICE_MAGIC)
    # An ods archive has these two members, and xlsx and xlsb keep theirs in the folder xl.
    members = files.zip_members(path)
    is_ods = "mimetype" in members and _ODS_CONTENT in members
    return is_ods or any(member.startswith("xl/") for member in members)


def read_sheets(path: Path, name: str | None, header: bool | None) -> dict[str, sheets.Sheet]:
    """Read the sheet of that name, or else every visible sheet that is not empty, by title.

    `header` is the user's word on whether a row names the columns, or None to have it guessed.
    """
    members = files.zip_members(path) if files.is_zip(path) else []
    # An xlsb file has the same folder, but its workbook is not XML.
    is_xlsx = any(re.fullmatch(r"xl/workbook\d*\.xml", member) for member in members)
    # openpyxl warns of styles and extensions that it drops, none of which is data.
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),
        path.open("rb") as file,
        _explained_failures(path),
    ):
        # An ods file is checked first, as a huge and nearly empty sheet would crash calamine.
        if not is_xlsx and _ODS_CONTENT in members:
            _check_ods_extent(path)
        tabs = _xlsx_tabs(file) if is_xlsx else _calamine_tabs(file)
        if name:
            wanted = [tab for tab in tabs if tab.title.lower() == name.lower()]
        else:
            wanted = [tab for tab in tabs if tab.is_visible]
        rows_by_title = {tab.title: _numbered_rows(tab) for tab in wanted}
    if name and not wanted:
        listing = ", ".join(tab.title for tab in tabs)
        raise InputError(f"{path} has no sheet {name!r}. Choose from: {listing}.")
    if not any(rows_by_title.values()):
        raise InputError(f"{path} is empty on sheet {name!r}." if name else f"{path} is empty.")
    return {
        title: sheets.from_rows(row_noun=f"sheet {title!r}, row", rows=rows, header=header)
        for title, rows in rows_by_title.items()
        if rows
    }


def _numbered_rows(tab: _Tab) -> dict[int, list[object]]:
    """Read the rows that are not empty, keyed by the numbers that a spreadsheet shows."""
    rows = enumerate(tab.read_rows(), start=1)
    return {number: row for number, row in rows if not sheets.is_empty(row)}


@contextmanager
def _explained_failures(path: Path) -> Iterator[None]:
    """Turn whatever either library raises for a bad file into an error that names the cause."""
    import python_calamine

    try:
        yield
    except InputError:
        raise
    except python_calamine.CalamineError as error:
        raise _why_unread(path, error) from error
    # openpyxl has no one error for damage. A missing member is a `LookupError`, and bad XML is a
    # `SyntaxError`.
    except (*files.READ_ERRORS, LookupError, ValueError, TypeError, SyntaxError) as error:
        raise files.damaged(path, error) from error
    except BaseException as error:
        # calamine is written in Rust, and a crash there raises a class that cannot be imported.
        if type(error).__name__ == "PanicException":
            raise files.damaged(path, error) from error
        raise


def _why_unread(path: Path, error: Exception) -> InputError:
    """Return the error for a file that calamine refused: a password, a Word file or damage."""
    content = path.read_bytes()
    is_encrypted = (
        "password" in str(error).lower()
        or "EncryptedPackage".encode("utf-16-le") in content  # Office's name for the stream
        or b"encryption-data" in content  # OpenDocument's name for the element
    )
    if is_encrypted:
        return InputError(f"{path} is protected by a password. Save it as xlsx without one.")
    # A Word file begins with the same bytes as xls, but has a stream of this name.
    if "WordDocument".encode("utf-16-le") in content:
        return formats.unread(path, "a Word document")
    return files.damaged(path, error)


def _check_ods_extent(path: Path) -> None:
    """Refuse an ods whose few cells span a huge rectangle.

    calamine sets aside memory for every cell up to the last, and aborts the process if it cannot.
    """
    parser = expat.ParserCreate()  # which, like calamine, asks for no namespace to be declared
    parser.StartElementHandler = _OdsExtent(path).start_element
    with zipfile.ZipFile(path) as archive, archive.open(_ODS_CONTENT) as content:
        # Look at the first bytes without using them up, past any byte order mark and white space.
        # `peek` gives a few hundred bytes, though it is asked for only one.
        start = content.peek(1).lstrip(b"\xef\xbb\xbf \r\n")  # type: ignore[attr-defined]
        if start.startswith(b"<"):  # anything but XML means that it has a password
            parser.ParseFile(content)


class _OdsExtent:
    """Follows an ods file's XML, to compare the cells that it spans with those that it has."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._n_filled = 0
        #: The position reached, counted from 1, and the last filled column of that row.
        self._row = 0
        self._column = 0
        self._last_filled = 0
        #: The last filled column of any row in the current sheet.
        self._width = 0

    def start_element(self, tag: str, attributes: dict[str, str]) -> None:
        """Move to the sheet, row or cell that an element opens. One element may stand for many.

        The XML parser calls this for each opening tag. An ods file writes a run of equal rows or
        cells once, with the length of the run in an attribute.
        """
        # Drop the namespaces, so that "table:table-row" is "table-row".
        tag = tag.rpartition(":")[2]
        attributes = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        if tag == "table":
            self._row = self._width = 0
        elif tag == "table-row":
            self._row += int(attributes.get("number-rows-repeated", 1))
            self._column = self._last_filled = 0
        elif tag.endswith("table-cell"):
            self._column += int(attributes.get("number-columns-repeated", 1))
        # In ods, a cell's text is in paragraphs, <p>, and its value or formula is an attribute.
        is_filled = tag == "p" or any(key.endswith(("value", "formula")) for key in attributes)
        if is_filled and self._column > self._last_filled:  # count each cell only once
            self._count_filled_cell()

    def _count_filled_cell(self) -> None:
        """Count the current cell, and refuse the file if its sheet now spans too much.

        A sheet spans the rectangle from its first cell to its last filled row and column. That may
        have a fixed number of cells, or more in proportion to the filled ones.
        """
        self._n_filled += 1
        self._last_filled = self._column
        self._width = max(self._width, self._column)
        n_spanned = self._row * self._width
        always_allowed = limits.CELLS
        spanned_per_filled = limits.SPARSENESS
        if n_spanned > max(always_allowed, spanned_per_filled * self._n_filled):
            raise InputError(
                f"With row {self._row:,}, a sheet of {self._path} spans {self._width:,} columns "
                f"and {n_spanned:,} cells, nearly all empty or repeated. The limit for those is "
                f"{limits.CELLS:,}. Delete the far cells, or save it as xlsx or CSV."
            )


def _xlsx_tabs(file: IO[bytes]) -> list[_Tab]:
    """List the worksheets of an xlsx file.

    An xlsx file keeps each distinct text once, in a list of *shared strings* to which the cells
    refer. An *escape* such as _x000D_ stands for a character that XML cannot hold.
    """
    from openpyxl.cell.text import Text
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.xml.constants import SHARED_STRINGS

    # `read_only` streams the rows when they are asked for, and does not load them all. `data_only`
    # gives the value that a formula last had, and not the formula.
    reader = ExcelReader(file, read_only=True, data_only=True)

    def read_strings() -> None:
        """Read the shared strings with their escapes intact.

        openpyxl's own method undoes one escape, after which the others cannot be told from text.
        """
        if (part := reader.package.find(SHARED_STRINGS)) is not None:
            with reader.archive.open(part.PartName.removeprefix("/")) as strings:
                for _, node in ElementTree.iterparse(strings):
                    if node.tag.endswith("}si"):  # a string item
                        reader.shared_strings.append(Text.from_tree(node).content)
                        node.clear()

    # This relies on openpyxl's `read` calling the method of this name to fill `shared_strings`.
    reader.read_strings = read_strings
    reader.read()
    return [
        _Tab(sheet.title, sheet.sheet_state == "visible", partial(_xlsx_rows, sheet))
        for sheet in reader.wb.worksheets
    ]


def _xlsx_rows(sheet: Any) -> Iterable[list[object]]:
    """Return the values in each row of an openpyxl worksheet."""
    sheet.reset_dimensions()  # some programs state too small a range, which would cut the table
    return ([_xlsx_value(cell) for cell in row] for row in sheet.rows)


def _xlsx_value(cell: Any) -> object:
    """Return a cell's value with its leading zeros restored, or its escapes undone."""
    value = cell.value
    if type(value) is int:
        # An id such as 007 is often the number 7 in the format 000.
        number_format = cell.number_format
        is_all_zeros = not number_format.strip("0")
        # The format 0 alone pads nothing, so such a cell stays a number.
        if len(number_format) > 1 and is_all_zeros:
            return str(value).zfill(len(number_format))
    elif isinstance(value, str) and "_x" in value:
        # The four digits of an escape are the character's code in hexadecimal.
        text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
        # Some programs escape each half of a UTF-16 pair, and this joins them again.
        return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return value


def _calamine_tabs(file: IO[bytes]) -> list[_Tab]:
    """List the worksheets of an xls, xlsb or ods file, without its charts and macros."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(file)

    def read_rows(title: str) -> Iterable[list[object]]:
        """Read a sheet from its very first row, even if empty, so that rows keep their numbers."""
        cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return (list(map(_as_in_xlsx, row)) for row in cells)

    return [
        _Tab(sheet.name, sheet.visible == SheetVisibleEnum.Visible, partial(read_rows, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _as_in_xlsx(value: object) -> object:
    """Give one of calamine's values the type that openpyxl would: an int, a datetime or None."""
    if isinstance(value, float) and value.is_integer():
        # calamine may give a whole number as a float. Beyond this size a float is not exact, and as
        # an int it would show digits that were never in the cell.
        return int(value) if abs(value) <= sheets.LARGEST_EXACT_INTEGER else value
    if type(value) is datetime.date:
        return datetime.datetime.combine(value, datetime.time())
    # calamine gives an empty cell as empty text.
    return None if value == "" else value
