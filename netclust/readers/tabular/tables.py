"""Tables from text, workbooks, JSON and Parquet.

Text stays text until numbers are asked for, so an id such as 007 survives, and a bad number is
refused with its line only if its column is used. A large file is read as a series of *chunks*,
each of which is a `Table` that knows its place in the file.

A *sheet* is a worksheet, or a list of records in JSON. *Titles* are rows above the header, such as
a report's name, and a *gap* is a missing value. A *mark* is a decimal point or comma. Text is
*garbled* if it was read in the wrong encoding, and a *tally* maps each note for the user to how
often it applies.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.errors import InputError
from netclust.model import checks, column_names
from netclust.model.column_names import plain
from netclust.readers import code_pages, files, formats, numerals
from netclust.readers.tabular import headers, json_files, parquet, sheets, workbooks
from netclust.readers.tabular.delimited import DelimitedFile
from netclust.structures import background
from netclust_storage.compiling import Floats

#: The usual number of rows in a chunk.
CHUNK_ROWS = 1_000_000
#: A chunk of wide rows ends early, once it has this many bytes.
_CHUNK_BYTES = 128 << 20
#: A message lists at most this many of a table's columns.
_MOST_LISTED = 40
#: The pandas type for an Arrow type. NumPy's types would turn a column of integers with a gap into
#: floats, and round long ids.
_EXACT_TYPES = {
    pa.string(): pd.StringDtype("pyarrow"),
    pa.large_string(): pd.StringDtype("pyarrow"),
    pa.bool_(): pd.BooleanDtype(),
    **{
        pa.type_for_alias(f"{kind.lower()}{bits}"): pd.api.types.pandas_dtype(f"{kind}{bits}")
        for kind in ("Int", "UInt")
        for bits in (8, 16, 32, 64)
    },
}


def _counted_from_zero(row: int) -> str:
    """Name a row of a frame that came from no file."""
    return f"row {row} (counting from 0)"


@dataclass(frozen=True, eq=False)
class Table:
    """Rows, and what a message needs to point at one. ``Table(frame, source)`` wraps any frame."""

    frame: pd.DataFrame
    #: What a message calls the table, such as its file's name.
    source: str
    _: KW_ONLY
    #: The tally of what was assumed or mended in reading these rows.
    notes: Mapping[str, int] = field(default_factory=dict)
    has_header: bool = True
    #: The number of rows in earlier chunks.
    start: int = 0
    #: Names a row, counted over all the chunks, as in "line 17".
    locate: Callable[[int], str] = _counted_from_zero
    #: The decimal mark that the user stated.
    decimal: str | None = None
    #: The mark that a column has shown so far, or under None the one that the delimiter suggests.
    #: The chunks of a file share it, so that they read a number such as 1,234 alike.
    usual_marks: dict[Hashable, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, row: int) -> str:
        """Name a row, as in ``crashes.csv, line 17``.

        It may read the file again, so keep it for errors.
        """
        return f"{self.source}, {self.locate(self.start + row)}"

    def find(self, *names: str) -> Hashable | None:
        """Return the column with the earliest of these names, in any case or spacing, or None."""
        columns = self.frame.columns.to_numpy(object)  # an Arrow index is slow to step through
        return next(iter(column_names.find_all(columns, names)), None)

    def column(self, name: Hashable, option: str) -> Hashable:
        """Return the column that the user chose with `option`: by name, or by position from 1.

        An exact name comes first, then one in another case or spacing, and then a position.
        """
        if isinstance(name, Hashable) and name in self.frame.columns:
            return name
        text = str(name)
        # `plain` keeps only letters and digits. Names with none, such as # and %, would all match.
        if plain(text) and (found := self.find(text)) is not None:
            return found
        columns: list[Hashable] = list(self.frame.columns)
        if text.isdecimal() and 1 <= int(text) <= len(columns):
            return columns[int(text) - 1]
        raise InputError(f"{self.source} has no column {name!r} for {option}. {self.listing()}")

    def listing(self) -> str:
        """Return a sentence that names the columns, for a message about one that is missing."""
        names = [str(name) for name in self.frame.columns]
        if names and not self.has_header:
            return f"It has no header, so its columns are called {names[0]} to {names[-1]}."
        listed = ", ".join(names[:_MOST_LISTED])
        if len(names) > _MOST_LISTED:
            listed += f" and {len(names) - _MOST_LISTED} more"
        if code_pages.garbled_example(names) is not None:
            return f"Its columns are: {listed}. These seem garbled. {code_pages.remedy()}"
        return f"Its columns are: {listed}."

    def text(self, column: Hashable) -> Any:
        """Return a column as an Arrow array of text."""
        return pa.array(self.frame[column].astype(pd.StringDtype("pyarrow")))

    def numbers(self, column: Hashable) -> Floats:
        """Return a column as floats, NaN where blank. Anything else is refused with its line."""
        values = self.frame[column]
        if values.dtype.kind in "biuf":  # booleans, integers or floats
            return np.array(values.to_numpy(np.float64, na_value=np.nan))
        # `usual` settles a number such as 1,234, which could be read either way. It is the mark
        # that this column showed in an earlier chunk, or else the one that the delimiter suggests.
        # The `mark` that comes back is None if these cells showed none.
        numbers, mark = numerals.parse(
            self.text(column),
            where=lambda row: f"{self.where(row)}, column {column!r}",
            decimal=self.decimal,
            usual=self.usual_marks.get(column, self.usual_marks.get(None)),
        )
        if mark is not None:
            self.usual_marks[column] = mark
        return numbers


def read_table(
    path: files.FilePath,
    *,
    sheet: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    suits: Callable[[Table], bool] | None = None,
) -> Table:
    """Read a whole table, without its title rows and blank rows.

    The kind of file is told from its content. Whatever is left as None is worked out. If there are
    several sheets, the only one that `suits` is taken.
    """
    [table] = table_chunks(
        path, rows=None, sheet=sheet, header=header, encoding=encoding, decimal=decimal, suits=suits
    )
    return table


def table_chunks(
    path: files.FilePath,
    rows: int | None,
    *,
    sheet: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    suits: Callable[[Table], bool] | None = None,
) -> Iterator[Table]:
    """Read a table as `read_table` does, in chunks of at most `rows` rows and of the same types.

    If `rows` is None, there is one chunk. `sheet` names a sheet, `header` says whether a row names
    the columns, and `decimal` is the decimal mark. `suits` tells whether a sheet could be the one.

    A workbook or a JSON file is one chunk. Each note is in one chunk only, so that notes add up.
    """
    path = files.existing(path)
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    # This refuses formats that are not read, such as .docx, so that they are not called damaged.
    formats.refuse_by_name(path)
    chunks: Iterable[Table]
    if workbooks.is_workbook(path):
        candidates = workbooks.read_sheets(path, sheet, header)
        chunks = [_chosen_sheet(path, candidates, suits, plural_noun="sheets")]
    elif json_files.is_json(path):
        chunks = _json_chunks(path, sheet, header, encoding, suits)
    elif sheet is not None:
        raise InputError(f"{path} has no sheets or layers, so leave out {sheet!r}.")
    elif is_parquet(path):
        chunks = _parquet_chunks(path, rows)
    else:
        chunks = _delimited_chunks(DelimitedFile(path, encoding, header), rows)
    n_done = 0
    for chunk in chunks:
        # `start` lets a message count a row from the top of the file, and not of its chunk.
        yield replace(chunk, start=n_done, decimal=decimal)
        n_done += len(chunk)
    if n_done == 0:
        raise InputError(f"{path} has no rows of data. Export it again.")


def is_parquet(path: Path) -> bool:
    """Return whether a file is Parquet, or is named so and should be called damaged if not."""
    return files.magic(path).startswith(parquet.MAGIC) or path.suffix.lower() == ".parquet"


def to_frame(table: Any) -> pd.DataFrame:
    """Convert an Arrow table to a frame whose types do not depend on where the gaps are."""
    # Without its metadata, Arrow does not restore the index and the types that pandas saved.
    return table.replace_schema_metadata().to_pandas(types_mapper=_EXACT_TYPES.get)


def _frames(batches: Iterable[Any], rows: int | None) -> Iterator[pd.DataFrame]:
    """Gather Arrow batches into frames of at most `rows` rows, and fewer if they are wide.

    If `rows` is None, they all go into one frame.
    """
    held: list[Any] = []  # the parts of the next frame, whose size is `n_rows` and `n_bytes`
    n_rows = n_bytes = 0
    for batch in batches:
        # Cut a long batch into parts of `rows`. With no limit it is one part, and the 1 only keeps
        # `range` from failing on an empty batch.
        step = rows or max(len(batch), 1)
        for start in range(0, len(batch), step):
            part = batch.slice(start, rows)
            # Give out what is held before this part would make too many rows, or once it is too
            # large.
            if rows and held and (n_rows + len(part) > rows or n_bytes > _CHUNK_BYTES):
                yield to_frame(pa.Table.from_batches(held))
                held = []
                n_rows = n_bytes = 0
            held.append(part)
            n_rows += len(part)
            n_bytes += part.nbytes
    if held:
        yield to_frame(pa.Table.from_batches(held))


def _delimited_chunks(file: DelimitedFile, rows: int | None) -> Iterator[Table]:
    """Yield the chunks of a text table, reading each while the caller works on the one before."""
    chunks = _noted_chunks(file, rows)
    # A file that is read whole is one chunk, so there is nothing to read ahead.
    yield from chunks if rows is None else background.ahead(chunks)
    if file.garbled_text is not None:
        code_pages.warn_if_garbled(file.path, [file.garbled_text])


def _noted_chunks(file: DelimitedFile, rows: int | None) -> Iterator[Table]:
    """Yield the chunks of a text table, each with the notes that arose since the one before."""
    # Semicolons are the delimiter where the comma is the decimal mark. The key None gives that
    # mark to every column that has not shown its own.
    marks: dict[Hashable, str] = {None: ","} if file.delimiter == ";" else {}
    earlier_notes: Counter[str] = Counter()
    for frame in _frames(file.batches(), rows):
        yield Table(
            frame,
            str(file.path),
            # The file's tally grows as it is read, so the difference is this chunk's own.
            notes=dict(file.notes - earlier_notes),
            has_header=file.heading.has_header,
            locate=file.locate,
            usual_marks=marks,
        )
        earlier_notes = file.notes.copy()


def _parquet_chunks(path: Path, rows: int | None) -> Iterator[Table]:
    """Yield the chunks of a Parquet file."""
    try:
        for frame in _frames(parquet.batches(path), rows):
            # Categories become plain values, as each chunk would have categories of its own.
            coded = frame.select_dtypes("category")
            frame = frame.astype({name: coded[name].cat.categories.dtype for name in coded})
            yield Table(frame, str(path))
    except (pa.ArrowException, UnicodeError) as error:
        raise files.damaged(path, error) from error


def _json_chunks(
    path: Path,
    name: str | None,
    header: bool | None,
    encoding: str | None,
    suits: Callable[[Table], bool] | None,
) -> Iterator[Table]:
    """Yield the table of that name in a JSON file, or else the one that suits, if it has rows.

    `header` and `encoding` are what the user stated, or None to have them guessed.
    """
    used_encoding = files.text_encoding(path, encoding)
    # Each list is named by the keys that lead to it, and one that is the whole file by "".
    lists = json_files.tables(path, used_encoding)
    if name is not None:
        if name not in lists:
            # `any` is false if the only name is "", so that there is nothing to choose from.
            remedy = f"Choose from: {', '.join(lists)}." if any(lists) else "Leave it out."
            raise InputError(f"{path} has no list of records called {name!r}. {remedy}")
        lists = {name: lists[name]}
    candidates = {}
    for title, rows in lists.items():
        if isinstance(rows[0], dict):  # a list holds only records, or only rows of cells
            candidates[title] = sheets.from_records(rows)
        elif not all(map(sheets.is_empty, rows)):
            # The rows are keyed by their numbers, so that a message can say "row 17".
            candidates[title] = sheets.from_rows(
                row_noun="row", rows=dict(enumerate(rows, start=1)), header=header
            )
    if not candidates:
        return  # with no chunk, `table_chunks` says that the file has no rows
    table = _chosen_sheet(path, candidates, suits, plural_noun="lists of records")
    encoding_notes = files.encoding_notes(used_encoding) if encoding is None else {}
    yield replace(table, notes={**table.notes, **encoding_notes})
    if encoding_notes:  # the text was not plain Unicode, so the guess may be wrong
        # `foreign_texts` are the columns' names, and a sample of the cells that are not ASCII.
        code_pages.warn_if_garbled(path, code_pages.foreign_texts(pa.table(table.frame)))


def _chosen_sheet(
    path: Path,
    candidates: dict[str, sheets.Sheet],
    suits: Callable[[Table], bool] | None,
    plural_noun: str,
) -> Table:
    """Return the only sheet that suits, or else the only sheet. A choice is left to the user.

    By default, a sheet suits if it has several columns, which a page of notes does not.
    `candidates` are keyed by title, and `plural_noun` is what the message calls them.
    """
    tables = {title: _table_of_sheet(path, sheet) for title, sheet in candidates.items()}
    suits = suits or (lambda table: table.frame.shape[1] > 1)
    suitable = [title for title, table in tables.items() if len(table) and suits(table)]
    # If none suits, all remain: a lone sheet is taken anyway, and several are listed in the error.
    titles = suitable or list(tables)
    if len(titles) > 1:
        raise InputError(
            f"{path} has several {plural_noun}: {', '.join(titles)}. Choose one with "
            "`points_layer=` for points or `layer=` for a network."
        )
    return tables[titles[0]]


def _table_of_sheet(path: Path, sheet: sheets.Sheet) -> Table:
    """Wrap a sheet as a table, with a note of any titles that were skipped."""
    n_titles = sheet.heading.n_titles
    return Table(
        sheet.frame,
        str(path),
        notes={headers.TITLES_SKIPPED: n_titles} if n_titles else {},
        has_header=sheet.heading.has_header,
        locate=sheet.locate,
    )
