"""Where a table begins: telling titles, the header and data apart in its first rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from netclust.notes import Level, Note
from netclust.readers.numerals import is_missing, is_number

TITLES_SKIPPED = Note.counting("title-rows-skipped", Level.NOTICE, "title rows skipped")
#: How many rows are looked at.
SAMPLE = 200
Row = Sequence[str]


class Heading(NamedTuple):
    """The columns' names, and how many rows that are not blank come before the data."""

    names: list[str]
    titles: int
    has_header: bool

    @property
    def skipped(self) -> int:
        return self.titles + self.has_header


def is_blank(row: Row) -> bool:
    return not "".join(row).strip()


def usual(counts: Sequence[int]) -> int:
    """The commonest count; the largest of them on a tie."""
    return max((times, count) for count, times in Counter(counts).items())[1]


def surely_data(rows: Sequence[Row]) -> Sequence[Row]:
    """The later half of the rows, not counting titles of one cell, however many those are."""
    start = next((at for at, row in enumerate(rows[:-1]) if _filled(row) > 1), 0)
    return rows[(start + len(rows)) // 2 :]


def find_heading(rows: Sequence[Row], header: bool | None = None) -> Heading:
    """Find the header among the first rows that are not blank. `header` says if there is one.

    Columns without a name are called by their position, from 1.
    """
    body = surely_data(rows)
    full = max(usual([_filled(row) for row in body]), min(2, max(map(_filled, body))))
    numeric = _numeric_columns(body)
    start = next(
        (at for at, row in enumerate(rows) if _filled(row) >= full and not _is_comment(row)), 0
    )
    if numeric and _is_data(rows[start], numeric):
        # The first rows of data may have gaps, and so may the header.
        while start and _could_be_data(rows[start - 1], numeric, len(rows[start])):
            start -= 1
        found = start > 0 and _could_name(rows[start - 1], full)
        start -= found
    elif numeric:
        # A title with a delimiter in it can be as wide as the header below it.
        while (
            start + 2 < len(rows)
            and _filled(rows[start + 1]) >= _filled(rows[start])
            and _is_words(rows[start + 1])
            and not any(_is_words(row) for row in rows[start + 2 : start + 3])
            and _is_title(rows[start])
        ):
            start += 1
        found = True
    else:
        found = not _recurs(rows[start], rows[start + 1 :])
    if header is False and found and _is_comment(rows[start]):
        start += 1
    found = found if header is None else header
    names = _names(_uncommented(rows[start]) if found else [], rows[start + found :])
    return Heading(names, start, found)


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _extent(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _is_comment(row: Row) -> bool:
    return row[0].startswith(("# ", "##", "% ", "//"))


def _uncommented(row: Row) -> Row:
    return [row[0].lstrip("#%/ "), *row[1:]] if _is_comment(row) else row


def _is_words(row: Row) -> bool:
    return not any(is_number(cell) or (cell.strip() and is_missing(cell)) for cell in row)


def _is_prose(row: Row) -> bool:
    """Whether a row reads as a phrase, or as a label and its value, more than as names."""
    return row[0].rstrip().endswith(":") or len(row[0].split()) > 2 or _is_comment(row)


def _is_title(row: Row) -> bool:
    return _is_prose(row) or any(re.search(r"^ |\b\d+\b", cell) for cell in row)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    votes: Counter[int] = Counter()
    for row in rows:
        for at, cell in enumerate(row):
            if not is_missing(cell):
                votes[at] += 1 if is_number(cell) else -1
    return [at for at, balance in votes.items() if balance >= 0]


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    cells = [row[at] for at in numeric if at < len(row)]
    return any(map(str.strip, cells)) and all(is_number(c) or is_missing(c) for c in cells)


def _could_be_data(row: Row, numeric: Sequence[int], width: int) -> bool:
    is_empty = len(row) == width and all(is_missing(row[at]) for at in numeric if at < width)
    return (is_empty or _is_data(row, numeric)) and not _is_comment(row)


def _could_name(row: Row, full: int) -> bool:
    if _is_comment(row):
        return _filled(row) == full and not _is_prose(_uncommented(row))
    return _filled(row) >= max(2, full / 2)


def _recurs(first: Row, rest: Sequence[Row]) -> bool:
    """Whether most cells of a row come again further down their columns, as names would not."""
    again = sum(
        any(at < len(row) and row[at] == cell for row in rest if row != first)
        for at, cell in enumerate(first)
    )
    return again > len(first) / 2


def _names(header: Row, data: Sequence[Row]) -> list[str]:
    width = max(map(_extent, data), default=0)
    if header:
        common = usual([_extent(row) for row in data]) if data else 0
        if common == len(header) + 1 and header[0].strip() and _has_row_names(data):
            header = ["", *header]
        # Cells past the header's end are no column: a delimiter in a value has pushed them there.
        width = max(_extent(header), min(width, len(header)))
    names: list[str] = []
    for at in range(width):
        name = wanted = header[at] if at < len(header) and header[at].strip() else str(at + 1)
        copies = 0
        while name in names:
            copies += 1
            name = f"{wanted}.{copies}"
        names.append(name)
    return names


def _has_row_names(data: Sequence[Row]) -> bool:
    """R writes the row numbers first, and no name over them."""
    return all(row[0] == str(at) for at, row in enumerate(data, start=1))
