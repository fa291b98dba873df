"""Where a table begins: telling titles, the header and data apart in its first rows.

Exports often have *titles* above the table, such as a report's name, its date or a comment. The
*header* is the row that names the columns, and a table may have none. The later rows of a sample
are surely data, so they show how many cells a *full* row has and which columns hold numbers. The
earlier rows are judged against those.

Every cell is text here, and the caller has already dropped the blank rows. A *gap* is a blank cell,
and `numeric` lists the positions of the columns that hold numbers.
"""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from netclust.notes import Level, Note
from netclust.readers.numerals import is_missing, is_number

TITLES_SKIPPED = Note.counting("title-rows-skipped", Level.NOTICE, "title rows skipped")
#: How many of the first rows are looked at. It is far more than the titles of any export.
SAMPLE_ROWS = 200
_COMMENT_MARKS = ("# ", "##", "% ", "//")
#: A first cell with more words than this reads as a phrase, and not as a column's name.
_MOST_WORDS_IN_NAME = 2

Row = Sequence[str]


class Heading(NamedTuple):
    """The columns' names, and what comes before the data."""

    names: list[str]
    n_titles: int
    has_header: bool

    @property
    def n_skipped(self) -> int:
        """Return how many rows that are not blank come before the data."""
        return self.n_titles + self.has_header


def is_blank(row: Row) -> bool:
    """Return whether a row has nothing but white space in it."""
    return not "".join(row).strip()


def commonest(counts: Sequence[int]) -> int:
    """Return the count that occurs most often, and the largest such count on a tie.

    The counts are of cells in rows. Titles and gaps only make a row shorter, so the larger is the
    likelier to be that of a full row.
    """
    frequency = Counter(counts)
    return max(frequency, key=lambda count: (frequency[count], count))


def surely_data(rows: Sequence[Row]) -> Sequence[Row]:
    """Return the later half of the rows, which is taken to be past any titles and the header.

    The half is measured from the first row that fills several cells, so that a long run of titles
    of one cell cannot reach into it. If only the last row fills several, or none does, the half is
    measured from the very first row.
    """
    start = next((at for at, row in enumerate(rows[:-1]) if _n_filled(row) > 1), 0)
    return rows[(start + len(rows)) // 2 :]


def find_heading(rows: Sequence[Row], header: bool | None = None) -> Heading:
    """Find the titles and the header among a table's first rows, and name the columns.

    `header` is the user's word on whether there is a header, which overrules the guess.
    """
    start, seems_header = _first_row_of_table(rows)
    # The user says that there is no header, but a comment was taken for one.
    if header is False and seems_header and _is_comment(rows[start]):
        start += 1  # a comment that names nothing is a title, and never data
    has_header = seems_header if header is None else header
    if has_header:
        names = _column_names(_uncommented(rows[start]), rows[start + 1 :])
    else:
        names = _column_names(header=[], data=rows[start:])
    return Heading(names, n_titles=start, has_header=has_header)


def _first_row_of_table(rows: Sequence[Row]) -> tuple[int, bool]:
    """Return the position of the first row after the titles, and whether it seems a header."""
    body = surely_data(rows)
    filled = [_n_filled(row) for row in body]
    # Even if most rows fill only one cell, one row with two shows that there are several columns.
    full_width = max(commonest(filled), min(2, max(filled)))
    full_rows = (
        at for at, row in enumerate(rows) if _n_filled(row) >= full_width and not _is_comment(row)
    )
    # If every full row is a comment, the table is taken to begin at the top.
    start = next(full_rows, 0)

    numeric = _numeric_columns(body)
    if not numeric:  # in a table of words, the first row is a header unless its cells come again
        return start, not _recurs(rows[start], rows[start + 1 :])
    if not _is_data(rows[start], numeric):  # it has words, or only gaps, in the numeric columns
        return _past_wide_titles(rows, start), True
    # The first full row is data. Rows above it may be data with gaps, and then a header with gaps.
    while start and _could_be_data(rows[start - 1], numeric, width=len(rows[start])):
        start -= 1
    if start and _could_be_header(rows[start - 1], full_width):
        return start - 1, True
    return start, False


def _past_wide_titles(rows: Sequence[Row], start: int) -> int:
    """Return the header's position, given that of the first full row, which is not data.

    A title with a delimiter in it can be as wide as the header. It is passed over if the next row
    is all words, as a header is, and the one after that is not.

    It must also read as a title, and the next row must fill at least as many cells as it does.
    """
    while (
        start + 2 < len(rows)
        and _n_filled(rows[start + 1]) >= _n_filled(rows[start])
        and _is_words(rows[start + 1])
        and not _is_words(rows[start + 2])
        and _is_title(rows[start])
    ):
        start += 1
    return start


def _n_filled(row: Row) -> int:
    """Count the cells that are not blank."""
    return sum(bool(cell.strip()) for cell in row)


def _extent(row: Row) -> int:
    """Return the length of a row without the blank cells at its end."""
    return max((at + 1 for at, cell in enumerate(row) if cell.strip()), default=0)


def _is_comment(row: Row) -> bool:
    """Return whether a row begins with the mark of a comment."""
    return row[0].startswith(_COMMENT_MARKS)


def _uncommented(row: Row) -> Row:
    """Return a row without any mark of a comment, which some programs put before the header."""
    return [row[0].lstrip("#%/ "), *row[1:]] if _is_comment(row) else row


def _is_words(row: Row) -> bool:
    """Return whether a row has neither a number nor a stand-in for one, such as NA."""
    return not any(is_number(cell) or (cell.strip() and is_missing(cell)) for cell in row)


def _is_prose(row: Row) -> bool:
    """Return whether a row reads as a phrase, or as a label and its value, more than as names.

    The signs are in its first cell: a colon at the end, many words, or the mark of a comment.
    """
    return (
        row[0].rstrip().endswith(":")
        or len(row[0].split()) > _MOST_WORDS_IN_NAME
        or _is_comment(row)
    )


def _is_title(row: Row) -> bool:
    """Return whether a row is prose, or a split phrase such as "Crashes, 2020 to 2023".

    The signs of a split phrase are a space after the delimiter, and a number that stands alone.
    """
    return _is_prose(row) or any(re.search(r"^ |\b\d+\b", cell) for cell in row)


def _numeric_columns(rows: Sequence[Row]) -> list[int]:
    """Return the positions of the columns in which at least half of the values are numbers.

    Gaps, and words for no value such as NA, are not counted.
    """
    # For each column, the count of its numbers less that of its other values.
    votes: Counter[int] = Counter()
    for row in rows:
        for at, cell in enumerate(row):
            if not is_missing(cell):
                votes[at] += 1 if is_number(cell) else -1
    return [at for at, balance in votes.items() if balance >= 0]


def _is_data(row: Row, numeric: Sequence[int]) -> bool:
    """Return whether a row has something in the numeric columns, and no words there."""
    cells = [row[at] for at in numeric if at < len(row)]
    return not is_blank(cells) and all(is_number(cell) or is_missing(cell) for cell in cells)


def _could_be_data(row: Row, numeric: Sequence[int], width: int) -> bool:
    """Return whether a row is data, or is as wide as data and has all its numbers missing."""
    lacks_numbers = len(row) == width and all(is_missing(row[at]) for at in numeric if at < width)
    return (lacks_numbers or _is_data(row, numeric)) and not _is_comment(row)


def _could_be_header(row: Row, full_width: int) -> bool:
    """Return whether the row just above the data has names for enough of the columns.

    `full_width` is the number of cells that a full row fills. Half of that is enough, but never one
    cell alone, which would be a title. A comment is more likely a title, so it must name every
    column and must not read as a phrase.
    """
    if _is_comment(row):
        return _n_filled(row) == full_width and not _is_prose(_uncommented(row))
    return _n_filled(row) >= max(2, full_width / 2)


def _recurs(first: Row, rest: Sequence[Row]) -> bool:
    """Return whether most of a row's cells come again down their columns, as names would not.

    Exact copies of the row do not count, since a header may be repeated further down.
    """
    n_recurring = sum(
        any(at < len(row) and row[at] == cell for row in rest if row != first)
        for at, cell in enumerate(first)
    )
    return n_recurring > len(first) / 2


def _column_names(header: Row, data: Sequence[Row]) -> list[str]:
    """Return a distinct name for each column. `header` is empty if the table has none.

    A column without a name is called by its position, from 1. Repeats of "x" become "x.1", "x.2".
    """
    width = max(map(_extent, data), default=0)  # up to the last cell that any row of data fills
    if header:
        if _lacks_name_for_row_numbers(header, data):
            header = ["", *header]
        # Every named cell of the header is a column, and so is a blank one that has data below it.
        # Cells past the header's end are no column: a delimiter in a value has pushed them there.
        width = max(_extent(header), min(width, len(header)))
    names: list[str] = []
    for at in range(width):
        wanted = header[at] if at < len(header) and header[at].strip() else str(at + 1)
        name = wanted
        copies = 0
        while name in names:
            copies += 1
            name = f"{wanted}.{copies}"
        names.append(name)
    return names


def _lacks_name_for_row_numbers(header: Row, data: Sequence[Row]) -> bool:
    """Return whether the rows begin with their numbers and the header is a cell short, as in R."""
    # A blank first cell means that the header already has a place for the rows' numbers.
    if not data or not header[0].strip():
        return False
    is_one_short = commonest([_extent(row) for row in data]) == len(header) + 1
    return is_one_short and all(row[0] == str(at) for at, row in enumerate(data, start=1))
