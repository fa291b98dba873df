"""The encoding and the decimal mark of a network's files.

What the user *stated* for the network always holds. What was stated for the points is a *fallback*:
the files often come from one office, so it serves for any that shows nothing to the contrary.

A Shapefile keeps its columns in a dBASE file, the .dbf. Its *code page*, or encoding, is named
either by a byte of that file's header or by a .cpg file beside it.
"""

import codecs
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.errors import InputError
from netclust.model import checks
from netclust.readers import files, option_names
from netclust.readers.gis import layers
from netclust.readers.tabular import json_files, tables
from netclust.readers.tabular.tables import Table

if TYPE_CHECKING:
    import geopandas as gpd

#: A number such as 1,234, whose mark may as well set thousands apart.
_DOUBTFUL = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"
#: The bytes of a dBASE file that give the length of its header.
_HEADER_LENGTH = slice(8, 10)
#: The byte that names its code page.
_LANGUAGE_BYTE = slice(29, 30)
#: The values of that byte which name no code page: none at all in a file that is cut short, 0, and
#: 0x57, which means only "the system's own" and is written whatever that is.
_NO_LANGUAGE = (b"", b"\0", b"\x57")
#: In bytes: the header's first block, and each later block that describes a field.
_HEADER_BLOCK = 32
#: In bytes: the field's name, with which such a block begins.
_FIELD_NAME = 10


class TextConventions(NamedTuple):
    """What the user stated of these files, and of others that they may be written like."""

    encoding: str | None = None
    decimal: str | None = None
    #: These two yield to whatever a file shows of itself.
    fallback_encoding: str | None = None
    fallback_decimal: str | None = None

    def check(self) -> None:
        """Refuse an encoding or a decimal mark that does not exist."""
        for encoding in filter(None, (self.encoding, self.fallback_encoding)):
            files.known_encoding(encoding)
        for mark in filter(None, (self.decimal, self.fallback_decimal)):
            checks.one_of("decimal", mark, (".", ","))

    def table(
        self, path: Path, sheet: str | None = None, suits: Callable[[Table], bool] | None = None
    ) -> Table:
        """Read a table by these conventions. Among several sheets, take the one that `suits`.

        A workbook's sheet may be named by `sheet` instead. `suits` is asked of each sheet's table.
        """
        with option_names.prefixed("network_"):  # so that errors name the network's options
            encoding = self.encoding_of(path)
            table = tables.read_table(path, sheet=sheet, encoding=encoding, suits=suits)
        return self.marked(table)

    def layer(self, path: Path, name: str | None) -> "gpd.GeoDataFrame":
        """Read a layer of lines by these conventions."""
        with option_names.prefixed("network_"):
            return layers.read_layer(path, name, want="lines", encoding=self.encoding_of(path))

    def encoding_of(self, path: Path) -> str | None:
        """Return the encoding to state for a file, or None to leave its reader to find it.

        A stated encoding always holds. The fallback is used only for a file whose reader would
        otherwise have to guess: one that is not Unicode and does not declare its encoding.
        """
        fallback = self.fallback_encoding
        # Unicode is recognised without being named, so as a fallback it could only be wrong.
        if self.encoding or fallback is None or codecs.lookup(fallback).name.startswith("utf"):
            return self.encoding
        # A GIS layer other than GeoJSON is not a text file, and only a Shapefile may lack an
        # encoding.
        if layers.is_layer(path) and (path.is_dir() or not json_files.is_json(path)):
            return fallback if _has_undeclared_text(path) else None
        if tables.is_parquet(path):  # its text is always UTF-8
            return None
        try:
            found = files.text_encoding(path)
        except InputError:  # not text, as a workbook is not
            return None
        is_guessed = bool(files.encoding_notes(found))  # plain Unicode gets no note
        return fallback if is_guessed else None

    def marked(self, table: Table) -> Table:
        """Return the table with its decimal mark.

        A stated mark always holds, and the fallback only if the table's numbers allow it. A mark of
        None leaves the table to work it out from each column.
        """
        mark = self.decimal
        if mark is None and self.fallback_decimal and _may_have(table, self.fallback_decimal):
            mark = self.fallback_decimal
        return replace(table, decimal=mark)


def _may_have(table: Table, mark: str) -> bool:
    """Return whether nothing in a table speaks against this decimal mark.

    A number that can only be read with the other mark, such as 1.5 against a comma, rules it out. A
    comma also needs some evidence for it: a number that has one, or the table's delimiter.
    """
    other_mark = "." if mark == "," else ","
    # `usual_marks` has the mark seen in each column. Under the key None it has the one that the
    # table's delimiter suggests.
    has_commas = table.usual_marks.get(None) == ","
    for _, cells in table.frame.items():
        if pd.api.types.infer_dtype(cells) != "string":
            continue
        text = pa.array(cells.astype("string[pyarrow]"))
        # Numbers such as 1,234 fit either mark, so they are no evidence against one.
        beyond_doubt = text.filter(pc.invert(pc.match_substring_regex(text, _DOUBTFUL)))
        if _any_match(beyond_doubt, rf"^\s*[-+]?\d*[{other_mark}]\d+\s*$"):
            return False
        # This matches a number that ends in a comma and digits, such as 1.234,5.
        has_commas |= _any_match(text, r"^[-+\d. ]*,\d+\s*$")
    # Where no comma is in sight, 1.234 is what a program writes for three decimals.
    return mark == "." or has_commas


def _any_match(text: "pa.Array", pattern: str) -> bool:
    """Return whether any cell matches a regular expression."""
    return bool(pc.any(pc.match_substring_regex(text, pattern)).as_py())


def _has_undeclared_text(path: Path) -> bool:
    """Return whether a layer is a Shapefile that is not in UTF-8 and names no code page.

    `path` may be a zip archive, a folder, or a .shp file with its companions beside it.
    """
    if path.is_file() and files.is_zip(path):
        with zipfile.ZipFile(path) as archive:
            try:
                return _is_undeclared(files.zip_members(path), archive.read)
            except (*files.READ_ERRORS, RuntimeError):  # reading the layer will say why
                return False
    # Any other single file, such as a GeoPackage, is no Shapefile.
    if path.is_file() and path.suffix.lower() != ".shp":
        return False
    beside = (file for file in path.parent.iterdir() if file.stem == path.stem)
    names = [str(file) for file in (path.iterdir() if path.is_dir() else beside)]
    return _is_undeclared(names, lambda name: files.head(Path(name), size=-1))  # all of it


def _is_undeclared(names: list[str], read: Callable[[str], bytes]) -> bool:
    """Return whether these files hold a .dbf in a code page that neither it nor a .cpg names.

    `names` are the files, and `read` returns the bytes of one. A .dbf whose text is Unicode needs
    no declaration, and does not count.
    """
    declared = {name[: -len(".cpg")] for name in names if name.lower().endswith(".cpg")}
    for name in names:
        if not name.lower().endswith(".dbf") or name[: -len(".dbf")] in declared:
            continue
        content = read(name)
        first_record = int.from_bytes(content[_HEADER_LENGTH], "little")
        # The header is one opening block, a block for each field, and a closing byte.
        fields = range(_HEADER_BLOCK, first_record - _HEADER_BLOCK, _HEADER_BLOCK)
        field_names = [content[at : at + _FIELD_NAME] for at in fields]
        # Only the fields' names and the records are text. The rest of the header is binary.
        encoding = files.likely_encoding([*field_names, content[first_record:]])
        is_guessed = bool(files.encoding_notes(encoding))  # plain Unicode gets no note
        if is_guessed and content[_LANGUAGE_BYTE] in _NO_LANGUAGE:
            return True
    return False
