"""Tables from text, workbooks, JSON and Parquet. Text stays text until numbers are asked for."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.errors import InputError
from netclust.model import checks
from netclust.readers import code_pages, files, formats, numerals
from netclust.readers.tabular import headers, json_files, parquet, sheets, workbooks
from netclust.readers.tabular.delimited import DelimitedFile
from netclust_storage.compiling import Floats

CHUNK_ROWS = 1_000_000
_CHUNK_BYTES = 128 << 20
# NumPy's types would turn a column of integers with a gap into floats, and round long ids.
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


def plain(name: object) -> str:
    """A column's name without case, accents, spaces or punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", str(name)).casefold())


def _counted_from_zero(row: int) -> str:
    return f"row {row} (counting from 0)"


@dataclass(frozen=True, eq=False)
class Table:
    """Rows, and what a message needs to point at one. ``Table(frame, source)`` wraps any frame."""

    frame: pd.DataFrame
    source: str
    _: KW_ONLY
    notes: Mapping[str, int] = field(default_factory=dict)
    has_header: bool = True
    #: The number of rows in earlier chunks.
    start: int = 0
    locate: Callable[[int], str] = _counted_from_zero
    #: The decimal mark that the user stated.
    decimal: str | None = None
    #: The mark that a column has shown so far, or under None the one that the delimiter suggests.
    usual_marks: dict[Hashable, str] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.frame)

    def where(self, row: int) -> str:
        """Such as ``crashes.csv, line 17``. It may read the file again, so keep it for errors."""
        return f"{self.source}, {self.locate(self.start + row)}"

    def find(self, *names: str) -> Hashable | None:
        """The column with the earliest of these names, in any case or spacing."""
        columns = {plain(column): column for column in reversed(self.frame.columns)}
        return next((columns[name] for name in map(plain, names) if name in columns), None)

    def column(self, name: Hashable, option: str) -> Hashable:
        """The column that the user chose with `option`: by name, or else by position from 1."""
        if isinstance(name, Hashable) and name in self.frame.columns:
            return name
        if plain(name) and (found := self.find(str(name))) is not None:
            return found
        if str(name).isdecimal() and 1 <= int(str(name)) <= self.frame.shape[1]:
            return list[Hashable](self.frame.columns)[int(str(name)) - 1]
        raise InputError(f"{self.source} has no column {name!r} for {option}. {self.listing()}")

    def listing(self) -> str:
        """A sentence that names the columns."""
        names = [str(name) for name in self.frame.columns]
        if names and not self.has_header:
            return f"It has no header, so its columns are called {names[0]} to {names[-1]}."
        more = f" and {len(names) - 40} more" if len(names) > 40 else ""
        listing = f"Its columns are: {', '.join(names[:40])}{more}."
        if code_pages.garbled_example(names) is not None:
            return f"{listing} These seem garbled. {code_pages.remedy()}"
        return listing

    def text(self, column: Hashable) -> Any:
        """A column as an Arrow array of text."""
        return pa.array(self.frame[column].astype(pd.StringDtype("pyarrow")))

    def numbers(self, column: Hashable) -> Floats:
        """A column as floats, NaN where it is blank. Anything else is refused with its line."""
        values = self.frame[column]
        if values.dtype.kind in "biuf":
            return np.array(values.to_numpy(np.float64, na_value=np.nan))
        numbers, mark = numerals.parse(
            self.text(column),
            lambda row: f"{self.where(row)}, column {column!r}",
            self.decimal,
            self.usual_marks.get(column, self.usual_marks.get(None)),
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

    The kind of file is told from its content. Whatever is left as None is worked out. Of several
    sheets, the only one that `suits` is taken.
    """
    [table] = table_chunks(
        path, None, sheet=sheet, header=header, encoding=encoding, decimal=decimal, suits=suits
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
    """As `read_table`, in one or more chunks of at most `rows` rows, all of the same types.

    A workbook or a JSON file is one chunk. Each note is in one chunk only, so that notes add up.
    """
    path = files.existing(path)
    if decimal is not None:
        checks.one_of("decimal", decimal, (".", ","))
    formats.refuse_by_name(path)
    chunks: Iterable[Table]
    if workbooks.is_workbook(path):
        chunks = [_one_sheet(path, workbooks.read_sheets(path, sheet, header), suits, "sheets")]
    elif json_files.is_json(path):
        chunks = _json_chunks(path, sheet, header, encoding, suits)
    elif sheet is not None:
        raise InputError(f"{path} has no sheets or layers, so leave out {sheet!r}.")
    elif is_parquet(path):
        chunks = _parquet_chunks(path, rows)
    else:
        chunks = _delimited_chunks(DelimitedFile(path, encoding, header), rows)
    start = 0
    for chunk in chunks:
        yield replace(chunk, start=start, decimal=decimal)
        start += len(chunk)
    if start == 0:
        raise InputError(f"{path} has no rows of data. Export it again.")


def is_parquet(path: Path) -> bool:
    return files.magic(path).startswith(b"PAR1") or path.suffix.lower() == ".parquet"


def to_frame(table: Any) -> pd.DataFrame:
    """An Arrow table as a frame whose types do not depend on where the gaps are."""
    return table.replace_schema_metadata().to_pandas(types_mapper=_EXACT_TYPES.get)


def _frames(batches: Iterable[Any], rows: int | None) -> Iterator[pd.DataFrame]:
    """Gather Arrow batches into frames of at most `rows` rows, and fewer if they are wide."""
    held: list[Any] = []
    count = size = 0
    for batch in batches:
        for start in range(0, len(batch), rows or len(batch) or 1):
            part = batch.slice(start, rows)
            if rows and held and (count + len(part) > rows or size > _CHUNK_BYTES):
                yield to_frame(pa.Table.from_batches(held))
                held, count, size = [], 0, 0
            held.append(part)
            count, size = count + len(part), size + part.nbytes
    if held:
        yield to_frame(pa.Table.from_batches(held))


def _delimited_chunks(file: DelimitedFile, rows: int | None) -> Iterator[Table]:
    marks: dict[Hashable, str] = {None: ","} if file.delimiter == ";" else {}
    told: Counter[str] = Counter()
    for frame in _frames(file.batches(), rows):
        yield Table(
            frame,
            str(file.path),
            notes=dict(file.notes - told),
            has_header=file.heading.has_header,
            locate=file.locate,
            usual_marks=marks,
        )
        told = file.notes.copy()
    code_pages.warn_if_garbled(file.path, file.doubtful_texts)


def _parquet_chunks(path: Path, rows: int | None) -> Iterator[Table]:
    try:
        for frame in _frames(parquet.batches(path), rows):
            # Each chunk would have categories of its own.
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
    found = files.text_encoding(path, encoding)
    lists = json_files.tables(path, found)
    if name is not None and name not in lists:
        remedy = f"Choose from: {', '.join(lists)}." if any(lists) else "Leave it out."
        raise InputError(f"{path} has no list of records called {name!r}. {remedy}")
    made = {
        title: sheets.from_records(rows)
        if isinstance(rows[0], dict)
        else sheets.from_rows("row", dict(enumerate(rows, 1)), header)
        for title, rows in lists.items()
        if name in (None, title)
        and any(isinstance(r, dict) or not sheets.is_empty(r) for r in rows)
    }
    if not made:
        return
    table = _one_sheet(path, made, suits, "lists of records")
    guessed = files.encoding_notes(found) if encoding is None else {}
    yield replace(table, notes={**table.notes, **guessed})
    if guessed:
        code_pages.warn_if_garbled(path, code_pages.foreign_texts(pa.table(table.frame)))


def _one_sheet(
    path: Path, found: dict[str, sheets.Sheet], suits: Callable[[Table], bool] | None, kind: str
) -> Table:
    def table(sheet: sheets.Sheet) -> Table:
        return Table(
            sheet.frame,
            str(path),
            notes={headers.TITLES_SKIPPED: sheet.heading.titles} if sheet.heading.titles else {},
            has_header=sheet.heading.has_header,
            locate=sheet.locate,
        )

    tables = {title: table(sheet) for title, sheet in found.items()}
    suits = suits or (lambda table: table.frame.shape[1] > 1)
    fitting = [title for title in tables if len(tables[title]) and suits(tables[title])]
    if len(fitting or tables) > 1:
        raise InputError(
            f"{path} has several {kind}: {', '.join(fitting or tables)}. Choose one with "
            "`points_layer=` for points or `layer=` for a network."
        )
    return tables[(fitting or list(tables))[0]]
