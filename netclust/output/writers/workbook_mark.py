"""The mark that tells a workbook of ours from one that somebody has worked on.

A workbook is a zip archive of XML *parts*. The mark is JSON in the custom document properties,
which are no sheet, and which spreadsheet programs keep when they save. It records each sheet's
columns, and a checksum of all the other parts.

A program that saves a workbook rewrites every part, so the checksum then differs even if no cell
does. That is meant: colours, comments, filters and charts are work too, and no list of them would
be complete. The recorded columns serve to say what was added.
"""

import json
import textwrap
import warnings
import zipfile
import zlib
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.packaging.custom import CustomPropertyList, StringProperty
from openpyxl.writer.excel import ExcelWriter
from openpyxl.xml.functions import tostring

from netclust.output.writers import marks

_PROPERTIES_PART = "docProps/custom.xml"
# The mark is cut into properties with this name and a number from 0.
_PROPERTY_NAME = "netclust-written"
# Characters. Excel cuts a longer property short.
_PROPERTY_LENGTH = 255


class _ArchiveWithoutProperties(zipfile.ZipFile):
    """Leaves out the properties that openpyxl writes, as ours depend on the parts after them."""

    def writestr(self, zinfo_or_arcname: Any, *args: Any, **options: Any) -> None:
        """Add a part to the archive, unless it is the properties. openpyxl calls this for those."""
        if zinfo_or_arcname != _PROPERTIES_PART:
            super().writestr(zinfo_or_arcname, *args, **options)


def save_marked(book: Any, path: Path, columns: marks.Columns) -> None:
    """Save an openpyxl workbook, with a mark that records the `columns` of its sheets."""
    # With any property at all, openpyxl lists the part in the archive's tables of contents.
    book.custom_doc_props.append(StringProperty(name=_PROPERTY_NAME, value=""))
    with _ArchiveWithoutProperties(path, "w", zipfile.ZIP_DEFLATED) as archive:
        ExcelWriter(book, archive).write_data()
        mark = {"columns": columns, "checksum": _checksum(archive)}
        # The base class's method is called, as the archive's own would leave this part out.
        zipfile.ZipFile.writestr(archive, _PROPERTIES_PART, _as_properties(mark))


def users_work(path: Path) -> list[str] | None:
    """Name what a workbook holds beyond its mark. Return None if it has no mark.

    The list has a phrase for each added sheet or column, and is empty if the file is as we wrote
    it.
    """
    with zipfile.ZipFile(path) as archive:
        mark = _read_mark(archive)
        if mark is None:
            return None
        if mark["checksum"] == _checksum(archive):
            return []
    # Another program has saved the file. Name the sheets and columns that it added, if any.
    added = marks.additions(mark["columns"], columns_by_sheet(path))
    return added or ["whatever another program has saved in it"]


def columns_by_sheet(path: Path) -> dict[str, list[str]]:
    """Return the headings in the first row of each sheet. A sheet that is a chart has none."""
    # openpyxl warns of features that it cannot keep, which is no matter when only reading.
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(file, read_only=True)
        columns: dict[str, list[str]] = {name: [] for name in book.sheetnames}
        for sheet in book.worksheets:
            first_row = next(sheet.iter_rows(values_only=True), ())
            columns[sheet.title] = [str(cell) for cell in first_row if cell is not None]
    return columns


def _checksum(archive: zipfile.ZipFile) -> int:
    """Combine the checksums that the archive's directory lists, so that no part is unpacked."""
    parts = [
        f"{part.filename} {part.file_size} {part.CRC}"
        for part in archive.infolist()
        if part.filename != _PROPERTIES_PART
    ]
    # The parts are sorted, so that their order in the archive does not matter.
    return zlib.crc32("\n".join(sorted(parts)).encode())


def _as_properties(mark: dict[str, Any]) -> bytes:
    """Return the XML part that holds a mark."""
    # A program may trim the spaces at the ends of a property, and Excel reads text like _x000D_ as
    # the code of a character. So each space, and the underscore of each "_x", becomes a JSON
    # escape, which reading the JSON undoes.
    encoded = json.dumps(mark, separators=(",", ":"))
    encoded = encoded.replace(" ", r"\u0020").replace("_x", r"\u005fx")
    properties = CustomPropertyList()
    # The text now has no spaces, so wrapping only cuts it into pieces and loses nothing.
    for number, value in enumerate(textwrap.wrap(encoded, _PROPERTY_LENGTH)):
        properties.append(StringProperty(name=f"{_PROPERTY_NAME}-{number}", value=value))
    return bytes(tostring(properties.to_tree()))


def _read_mark(archive: zipfile.ZipFile) -> Any:
    """Return the mark, joined from its numbered properties, or None if there is none."""
    if _PROPERTIES_PART not in archive.namelist():
        return None
    properties = ElementTree.fromstring(archive.read(_PROPERTIES_PART))
    values = {each.get("name"): "".join(each.itertext()).strip() for each in properties}
    encoded: list[str] = []
    while (name := f"{_PROPERTY_NAME}-{len(encoded)}") in values:
        encoded.append(values[name])
    return json.loads("".join(encoded)) if encoded else None
