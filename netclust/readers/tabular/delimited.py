"""CSV and its kin, as batches of text cells.

Arrow reads a regular file. From the first irregular row on (too few or too many cells, a line
break in a cell) the standard library takes over, which is slower but knows each row's line.

A *batch* is an Arrow table of some consecutive rows. A file's *heading* is what comes before its
data: any *titles*, such as a report's name, and then the *header* that names the columns. The
*hint* is a first line that states the delimiter. Text is *garbled* if it was read in the wrong
encoding, and a *tally* maps each note for the user to how often it applies.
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

#: As a delimiter, this stands for any run of spaces and tabs.
_SPACE = " "
#: They are in order of preference: a comma or a space is the likeliest to be part of a value.
_DELIMITERS = ("\t", ";", "|", ",", _SPACE)
#: The start of a quoted cell after another delimiter, as in: g7,"LINESTRING (0 0, 5 5)".
_QUOTED_CELL = re.compile(r'[,;|]"\w')
#: A first line such as "sep=;", with which Excel lets a file state its delimiter.
_DELIMITER_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE | re.DOTALL)
#: The mark of a comment and its first word.
_COMMENT_START = re.compile(r'^([#%]) +([^ "]+)')
#: Arrow is given about this many characters at a time, each usually a byte. It bounds the memory.
_BLOCK_BYTES = 1 << 20
#: The standard library's rows are gathered into batches of this many, for the same reason.
_BATCH_ROWS = 20_000
#: DOS programs end a file with this character, Ctrl-Z.
_END_OF_FILE = "\x1a"
#: A polygon as WKT is longer than the standard library's default limit for a cell.
_LONGEST_CELL = 1 << 26

csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))


class _Record(NamedTuple):
    """A row as the standard library splits it."""

    #: The line on which the row begins, from 1.
    line: int
    cells: list[str]
    #: Whether a line break follows. Only the last row can lack one.
    is_ended: bool


class _DelimiterFit(NamedTuple):
    """How well a delimiter explains a file. Fits compare field by field, and greater is better.

    Numbers rank above regular rows, since a wrong delimiter can split every row evenly, as a
    decimal comma does, but tends to leave the numbers joined to their neighbours.
    """

    #: Whether it splits the usual row into at least two cells.
    makes_columns: bool = False
    #: Whether it gives both a row of names and some numbers, which is the mark of a real table.
    makes_header_over_numbers: bool = False
    #: How many of the cells are numbers, and how many rows have the usual number of cells.
    n_numbers: int = 0
    n_regular_rows: int = 0


class DelimitedFile:
    """A text table whose encoding, delimiter and header have been worked out.

    `encoding` and `header` are what the user stated, or None to have them guessed.
    """

    def __init__(self, path: Path, encoding: str | None, header: bool | None) -> None:
        """Work out the file's form from its first rows. The data is read later, by `batches`."""
        formats.refuse_by_content(path)
        self.path = path
        self.encoding = files.text_encoding(path, encoding)
        with files.open_text(path, self.encoding) as text:
            # The first lines that are not blank show the delimiter.
            lines = list(islice(filter(str.strip, text), headers.SAMPLE_ROWS))
        hint = None
        if lines:
            _refuse_markup(path, lines[0])
            hint = _DELIMITER_HINT.fullmatch(lines[0])
        self._has_hint = hint is not None
        self.delimiter = _chosen_delimiter(lines, stated=hint[1] if hint else None)

        sample = list(islice(self._records(), headers.SAMPLE_ROWS))
        if not sample:
            raise InputError(f"{path} is empty. Export or download it again.")
        # The heading has the columns' `names`, and `n_titles`, the number of rows above the header.
        self.heading = headers.find_heading([record.cells for record in sample], header)
        # `n_skipped` counts the titles and the header.
        self._sample_of_data = sample[self.heading.n_skipped :]

        # This tally is empty unless the text is not plain Unicode and its encoding was guessed.
        encoding_notes = files.encoding_notes(self.encoding) if encoding is None else {}
        self._is_encoding_guessed = bool(encoding_notes)
        #: The tally of what was assumed or mended. It grows as the batches are read.
        self.notes: Counter[str] = Counter({headers.TITLES_SKIPPED: self.heading.n_titles})
        self.notes.update(encoding_notes)
        #: The first text read so far that seems garbled, if any.
        self.garbled_text: str | None = None

    def locate(self, row: int) -> str:
        """Name the line on which a row of data begins. It reads the file again, for a message."""
        record = next(islice(self._records(), self.heading.n_skipped + row, None))
        return f"line {record.line}"

    def batches(self) -> Iterator[Any]:
        """Yield the data as Arrow record batches without blank rows, watching for garbled text."""
        for batch in self._batches():
            if self._is_encoding_guessed and self.garbled_text is None:
                # `foreign_texts` are the columns' names, and a sample of the cells that are not
                # ASCII.
                self.garbled_text = code_pages.garbled_example(code_pages.foreign_texts(batch))
            yield batch

    def _batches(self) -> Iterator[Any]:
        """Yield Arrow's batches for as long as it reads the file rightly, and then slower ones."""
        n_done = 0  # the rows that Arrow has given, after which the standard library goes on
        # Arrow needs a first row of data to start from, and cannot split at runs of spaces.
        if self._sample_of_data and self.delimiter != _SPACE:
            # An irregular block ends Arrow's turn. If there is none, the `return` ends the file.
            with suppress(pa.ArrowInvalid, UnicodeError):
                for batch in self._regular_batches():
                    n_done += len(batch)
                    yield batch
                return
        rows = self._padded_rows(n_done)
        while block := list(islice(rows, _BATCH_ROWS)):
            columns = [pa.array(cells, pa.string()) for cells in zip(*block, strict=True)]
            yield pa.record_batch(columns, self.heading.names)

    def _regular_batches(self) -> Iterator[Any]:
        """Yield the batches that Arrow reads, and raise `ArrowInvalid` at an irregular one."""
        names = self.heading.names
        with files.open_text(self.path, self.encoding) as text:
            # Skip the lines before the first row of data, and then read blocks of whole lines.
            for _ in range(self._sample_of_data[0].line - 1):
                text.readline()
            while block := text.read(_BLOCK_BYTES) + text.readline():
                # Arrow is to take it all as one block. UTF-8 has up to four bytes for a character.
                most_bytes = 4 * len(block)
                # Every column is read as text, so that no value is changed. One block needs no
                # threads.
                table = pyarrow.csv.read_csv(
                    pa.BufferReader(block.encode()),
                    pyarrow.csv.ReadOptions(
                        column_names=names, use_threads=False, block_size=most_bytes
                    ),
                    pyarrow.csv.ParseOptions(delimiter=self.delimiter),
                    pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
                )
                for batch in table.to_batches():
                    # Arrow would keep a Ctrl-Z as data, and does not check how quotes are used.
                    if _END_OF_FILE in block or ('"' in block and _has_odd_quotes(batch)):
                        raise pa.ArrowInvalid
                    yield _without_blank_rows(batch)

    def _padded_rows(self, n_done: int) -> Iterator[list[str]]:
        """Yield the rows of data after the first `n_done`, each made as wide as the header."""
        width = len(self.heading.names)
        n_short = 0
        for record in islice(self._records(), self.heading.n_skipped + n_done, None):
            cells = record.cells
            if len(cells) > width and not headers.is_blank(cells[width:]):
                raise InputError(
                    f"{self.path}, line {record.line} has {len(cells)} cells where the table has "
                    f"{width} columns. Put quotes round any value with {self.delimiter!r} in it."
                )
            if len(cells) < width:
                self._check_short_row(record, is_first=n_short == 0)
                n_short += 1
                self.notes[_SHORT_ROWS] = n_short
            # Any cells that this cuts off are blank, as was checked above.
            yield cells[:width] + [""] * (width - len(cells))

    def _check_short_row(self, record: _Record, is_first: bool) -> None:
        """Refuse a row with too few cells if it would be wrong to fill its end with blanks.

        `is_first` says that no earlier row was short, so that a short last row suggests a cut file.
        """
        n_cells = len(record.cells)
        width = len(self.heading.names)
        if n_cells <= 1:  # such as a footnote, which is no sign of a cut or of shifted cells
            return
        if is_first and not record.is_ended:
            raise InputError(
                f"{self.path} stops in the middle of line {record.line}, after {n_cells} of "
                f"{width} cells, so it seems truncated. Copy it again, or remove that line."
            )
        if self.delimiter == _SPACE:
            raise InputError(
                f"{self.path}, line {record.line} has {n_cells} of {width} cells, and spaces "
                "do not show which are missing. Write NA for each."
            )

    def _records(self) -> Iterator[_Record]:
        """Yield every row that is not blank, titles and header included, but not the hint."""
        lines_of_row: list[str] = []

        def remembered(lines: Iterable[str]) -> Iterator[str]:
            """Pass lines to the splitter, and keep those that it takes for the current row."""
            for line in lines:
                lines_of_row.append(line)
                yield line.rstrip(_END_OF_FILE)

        line_number = 1
        is_hint = self._has_hint  # the hint, if any, is the first row that is not blank
        with files.open_text(self.path, self.encoding) as text:
            try:
                for cells in _split(remembered(text), self.delimiter):
                    if len(lines_of_row) > 1:
                        # A row of several lines may come from a stray quote that swallowed the
                        # rows after it. Splitting it again strictly then raises `csv.Error`.
                        list(_split(lines_of_row, self.delimiter, strict=True))
                    if not headers.is_blank(cells):
                        if not is_hint:
                            is_ended = lines_of_row[-1].endswith(("\n", "\r"))
                            yield _Record(line_number, cells, is_ended)
                        is_hint = False
                    line_number += len(lines_of_row)
                    lines_of_row.clear()
            except csv.Error as error:
                raise InputError(
                    f"{self.path}, line {line_number} opens a quote that is not closed properly "
                    f"({error}). Close it, and double any quote inside a value."
                ) from error


def _refuse_markup(path: Path, first_line: str) -> None:
    """Refuse XML and HTML, which would otherwise be read as a table of one column."""
    start = first_line.strip()
    if start.startswith("<?xml"):
        # Those four kinds of XML have readers of their own, which take them before this one.
        raise formats.unread(path, "XML that is neither GML, KML, GPX nor OpenStreetMap data")
    if start.startswith(("<!", "<html")):
        raise InputError(
            f"{path} is not a table: it begins with {start[:30]!r}. If it is a "
            "download, it may be an error page. Export the data as CSV, xlsx or Parquet."
        )


def _chosen_delimiter(lines: list[str], stated: str | None) -> str:
    """Return the delimiter that the file states, or else the one that best fits its first lines."""
    # On a tie, `max` takes the earliest, which is the most preferred.
    delimiter = stated or max(_DELIMITERS, key=lambda candidate: _fit(lines, candidate))
    if delimiter == _SPACE and not _fit(lines, _SPACE).makes_columns:
        return _DELIMITERS[0]  # the file has one column, and a tab is least likely to split it
    return delimiter


def _fit(lines: list[str], delimiter: str) -> _DelimiterFit:
    """Measure how well a delimiter explains the first lines.

    One that makes no table at all gets the default `_DelimiterFit`, which is the worst.
    """
    try:
        rows = [row for row in _split(lines, delimiter) if not headers.is_blank(row)]
    except csv.Error:
        rows = []
    body = headers.surely_data(rows)  # the later half, which is past any titles
    # This is the usual number of cells in a row of data.
    width = headers.commonest([len(row) for row in body]) if body else 0
    # Numbers count only in the rows that this delimiter has split.
    n_numbers = sum(is_number(cell) for row in rows if len(row) > 1 for cell in row)
    n_regular = sum(len(row) == width for row in rows)
    # Spaces split any prose, so they count only if they give numbers and mostly equal rows.
    is_prose = delimiter == _SPACE and (not n_numbers or 2 * n_regular < len(rows))
    # Nor do they count if they cut through a quoted cell that follows another delimiter.
    cuts_quotes = delimiter == _SPACE and any(_QUOTED_CELL.search(c) for row in rows for c in row)
    if width < 2 or is_prose or cuts_quotes:
        return _DelimiterFit()
    heading = headers.find_heading(rows)
    # The header may be one cell short, as R writes no name above the numbers of the rows.
    is_named = heading.has_header and len(rows[heading.n_titles]) >= width - 1
    # Spaces get no credit for a header, since they split almost any line of words into names.
    return _DelimiterFit(
        makes_columns=True,
        makes_header_over_numbers=is_named and n_numbers > 0 and delimiter != _SPACE,
        n_numbers=n_numbers,
        n_regular_rows=n_regular,
    )


def _split(lines: Iterable[str], delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    """Split lines into cells. Spaces before an opening quote go; others are part of the value.

    With `strict`, a quote that is not closed properly raises `csv.Error`.
    """
    if delimiter == _SPACE:
        lines = (line.replace("\t", _SPACE).strip() for line in lines)
        # The mark of a comment stays with its first word, so that "# x y" can name two columns.
        # Putting the two in quotes makes them one cell.
        lines = (_COMMENT_START.sub(r'"\1 \2"', line) for line in lines)
        # `skipinitialspace` makes a run of spaces count as one delimiter.
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    return csv.reader(_unpadded(lines, delimiter), delimiter=delimiter, strict=strict)


def _unpadded(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """Yield lines without the spaces between a delimiter and an opening quote.

    The splitter would take such a quote for part of the value.
    """
    # The first alternative matches quoted text as group 1, so that it is put back as it is. The
    # second matches the spaces to drop, and leaves that group empty.
    quoted_or_padding = re.compile(rf'("[^"]*(?:"|$))|(?<={re.escape(delimiter)}) +(?=")')
    starts_in_quotes = False
    for line in lines:
        if ' "' in line and not starts_in_quotes:
            yield quoted_or_padding.sub(r"\1", line)
        else:
            yield line
        if line.count('"') % 2:  # an odd count opens or closes a cell of several lines
            starts_in_quotes = not starts_in_quotes


def _has_odd_quotes(batch: Any) -> bool:
    """Return whether a cell has a line break, or a quote after spaces, which Arrow misreads."""
    return any(
        pc.any(pc.match_substring_regex(column, r'[\r\n]|^ +"')).as_py() for column in batch.columns
    )


def _without_blank_rows(batch: Any) -> Any:
    """Return an Arrow batch without the rows whose cells are all white space."""
    is_blank = np.ones(len(batch), bool)
    for column in batch.columns:
        is_blank &= pc.binary_length(pc.utf8_trim_whitespace(column)).to_numpy() == 0
        if not is_blank.any():  # every row has a value, so the other columns need no look
            return batch
    return batch.filter(~is_blank)
