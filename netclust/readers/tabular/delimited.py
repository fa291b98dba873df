"""CSV and its kin, as batches of text cells.

Arrow reads a regular file. From the first irregular row on (too few or too many cells, a line
break in a cell) the standard library takes over, which is slower but knows each row's line.
"""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from netclust.errors import InputError
from netclust.notes import Level, Note
from netclust.readers import code_pages, files, formats
from netclust.readers.numerals import is_number
from netclust.readers.tabular import headers

_SHORT_ROWS = Note.counting("short-rows-filled", Level.NOTICE, "short rows filled with blanks")
_SPACE = " "
# In order of preference: a comma or a space is the likeliest to be part of a value.
_DELIMITERS = ("\t", ";", "|", ",", _SPACE)
_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE | re.DOTALL)
_COMMENT = re.compile(r'^([#%]) +([^ "]+)')
_BLOCK_BYTES = 1 << 20
_BATCH_ROWS = 20_000
_END_OF_FILE = "\x1a"

# A polygon as WKT is longer than the default limit of a cell.
csv.field_size_limit(max(csv.field_size_limit(), 1 << 26))


class _Record(NamedTuple):
    line: int
    cells: list[str]
    is_ended: bool


class DelimitedFile:
    """A text table whose encoding, delimiter and header have been worked out."""

    def __init__(self, path: Path, encoding: str | None, header: bool | None) -> None:
        self.path = path
        formats.refuse_by_content(path)
        self.encoding = files.text_encoding(path, encoding)
        self.notes: Counter[str] = Counter()
        with files.open_text(path, self.encoding) as text:
            lines = list(islice(filter(str.strip, text), headers.SAMPLE))
        if lines and lines[0].lstrip().startswith("<?xml"):
            raise formats.unread(path, "XML that is neither GML, KML, GPX nor OpenStreetMap data")
        if lines and lines[0].lstrip().startswith(("<!", "<html")):
            raise InputError(
                f"{path} is not a table: it begins with {lines[0].strip()[:30]!r}. If it is a "
                "download, it may be an error page. Export the data as CSV, xlsx or Parquet."
            )
        hint = _HINT.fullmatch(lines[0]) if lines else None
        self._has_hint = hint is not None
        self.delimiter = hint[1] if hint else max(_DELIMITERS, key=lambda d: _fit(lines, d))
        if self.delimiter == _SPACE and not _fit(lines, _SPACE)[0]:
            self.delimiter = _DELIMITERS[0]
        sample = list(islice(self._records(), headers.SAMPLE))
        if not sample:
            raise InputError(f"{path} is empty. Export or download it again.")
        self.heading = headers.find_heading([record.cells for record in sample], header)
        self._sample = sample[self.heading.skipped :]
        self.notes[headers.TITLES_SKIPPED] = self.heading.titles
        guessed = files.encoding_notes(self.encoding) if encoding is None else {}
        self.notes.update(guessed)
        self._is_guessed = bool(guessed)
        #: The first text read so far that seems garbled, if any.
        self.doubtful_texts: list[str] = []

    def locate(self, row: int) -> str:
        """The line on which a row of data begins. This reads the file again, for a message."""
        return f"line {next(islice(self._records(), self.heading.skipped + row, None)).line}"

    def batches(self) -> Iterator[Any]:
        """The data as Arrow record batches, without blank rows."""
        for batch in self._batches():
            if self._is_guessed and not self.doubtful_texts:
                example = code_pages.garbled_example(code_pages.foreign_texts(batch))
                self.doubtful_texts += [example] if example else []
            yield batch

    def _batches(self) -> Iterator[Any]:
        done = 0
        if self._sample and self.delimiter != _SPACE:
            with suppress(pa.ArrowInvalid, UnicodeError):
                for batch in self._regular_batches():
                    done += len(batch)
                    yield batch
                return
        rows = self._rows(done)
        while block := list(islice(rows, _BATCH_ROWS)):
            columns = [pa.array(cells, pa.string()) for cells in zip(*block, strict=True)]
            yield pa.record_batch(columns, self.heading.names)

    def _regular_batches(self) -> Iterator[Any]:
        names = self.heading.names
        with files.open_text(self.path, self.encoding) as text:
            for _ in range(self._sample[0].line - 1):
                text.readline()
            while block := text.read(_BLOCK_BYTES) + text.readline():
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(block.encode()),
                    pyarrow.csv.ReadOptions(
                        column_names=names, use_threads=False, block_size=4 * len(block)
                    ),
                    pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                    pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
                )
                for batch in table.to_batches():
                    if _END_OF_FILE in block or ('"' in block and _has_odd_quotes(batch)):
                        raise pa.ArrowInvalid
                    yield _without_blank_rows(batch)

    def _rows(self, done: int) -> Iterator[list[str]]:
        """The rows of data after the first `done`, each as wide as the header."""
        width, short = len(self.heading.names), 0
        for line, cells, is_ended in islice(self._records(), self.heading.skipped + done, None):
            if len(cells) > width and not headers.is_blank(cells[width:]):
                raise InputError(
                    f"{self.path}, line {line} has {len(cells)} cells where the table has {width} "
                    f"columns. Put quotes round any value with {self.delimiter!r} in it."
                )
            if len(cells) < width:
                if not is_ended and not short and len(cells) > 1:
                    raise InputError(
                        f"{self.path} stops in the middle of line {line}, after {len(cells)} of "
                        f"{width} cells, so it seems truncated. Copy it again, or remove that line."
                    )
                if self.delimiter == _SPACE and len(cells) > 1:
                    raise InputError(
                        f"{self.path}, line {line} has {len(cells)} of {width} cells, and spaces "
                        "do not show which are missing. Write NA for each."
                    )
                short += 1
                self.notes[_SHORT_ROWS] = short
            yield cells[:width] + [""] * (width - len(cells))

    def _records(self) -> Iterator[_Record]:
        """Every row that is not blank."""
        taken: list[str] = []

        def remember(lines: Iterable[str]) -> Iterator[str]:
            for line in lines:
                taken.append(line)
                yield line.rstrip(_END_OF_FILE)

        line, skip = 1, self._has_hint
        with files.open_text(self.path, self.encoding) as text:
            try:
                for cells in _split(remember(text), self.delimiter):
                    if len(taken) > 1:
                        # A stray quote swallows the rows after it, and only a strict reading tells.
                        list(_split(taken, self.delimiter, strict=True))
                    if not headers.is_blank(cells):
                        if not skip:
                            yield _Record(line, cells, taken[-1].endswith(("\n", "\r")))
                        skip = False
                    line += len(taken)
                    taken.clear()
            except csv.Error as error:
                raise InputError(
                    f"{self.path}, line {line} opens a quote that is not closed properly "
                    f"({error}). Close it, and double any quote inside a value."
                ) from error


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Split into cells. Spaces before an opening quote go; all others are part of the value."""
    if delimiter == _SPACE:
        # The mark of a comment stays with its first word, so that "# x y" can name two columns.
        lines = (_COMMENT.sub(r'"\1 \2"', line.replace("\t", _SPACE).strip()) for line in lines)
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return csv.reader(_unpadded(lines, delimiter), delimiter=delimiter, strict=strict)


def _unpadded(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    padded = re.compile(rf'("[^"]*(?:"|$))|(?<={re.escape(delimiter)}) +(?=")')
    in_quotes = False
    for line in lines:
        yield padded.sub(r"\1", line) if ' "' in line and not in_quotes else line
        in_quotes ^= line.count('"') % 2 == 1


def _fit(lines: list[str], delimiter: str) -> tuple[bool, bool, int, int]:
    """How well a delimiter explains the first lines; greater is better."""
    try:
        rows = [row for row in _split(lines, delimiter) if not headers.is_blank(row)]
    except csv.Error:
        rows = []
    body = headers.surely_data(rows)
    width = headers.usual([len(row) for row in body]) if body else 0
    numbers = sum(is_number(cell) for row in rows if len(row) > 1 for cell in row)
    regular = sum(len(row) == width for row in rows)
    if width < 2 or (delimiter == _SPACE and (not numbers or 2 * regular < len(rows))):
        return False, False, 0, 0
    heading = headers.find_heading(rows)
    is_named = heading.has_header and len(rows[heading.titles]) >= width - 1
    return True, is_named and numbers > 0 and delimiter != _SPACE, numbers, regular


def _has_odd_quotes(batch: Any) -> bool:
    """Whether a cell has a line break, or a quote after spaces, which Arrow takes literally."""
    return any(
        pc.any(pc.match_substring_regex(column, r'[\r\n]|^ +"')).as_py() for column in batch.columns
    )


def _without_blank_rows(batch: Any) -> Any:
    blank = np.ones(len(batch), bool)
    for column in batch.columns:
        blank &= pc.binary_length(pc.utf8_trim_whitespace(column)).to_numpy() == 0
        if not blank.any():
            return batch
    return batch.filter(~blank)
