"""Reading the times of the rows that matter, without being stopped by the rest.

The rows of each file are read apart, since each may have its own layout. Only the *wanted* rows
need a time: those that were selected and are not blank. They are tried alone first, so no other
row can stop them. If they leave the layout in doubt, the rest of their file and then the other
files may settle it.

A *layout* is the way in which times are written. While one file is read, its wanted rows are those
*asked* for. A row is *lost* if it is wanted but unreadable, and the *allowance* is how many more
rows may be lost before the column is refused.

An `UnreadableCellsError` flags the cells at fault in `is_unreadable`. Its `complaint` names and
quotes the first, and its `remedy` says what to do.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from netclust.errors import InputError
from netclust.notes import Level, Note, tell
from netclust.readers.temporal import unreadable
from netclust.readers.temporal.unreadable import UnreadableCellsError
from netclust_storage.compiling import Flags, Ints

_Found = TypeVar("_Found")


class FileReading(NamedTuple, Generic[_Found]):
    """What a parser made of some rows, on behalf of one file."""

    found: _Found
    #: The rows that were parsed, which may be more than were asked for.
    rows: Ints
    #: Which of those are the file's wanted rows.
    is_kept: Flags
    #: The number of wanted rows that were unreadable, and the error for the earliest of them.
    n_lost: int
    error: UnreadableCellsError | None


def read_by_file(
    parsers: Sequence[Callable[[Ints], _Found]],
    files: Sequence[Ints],
    is_filled: Flags,
    is_wanted: Flags,
) -> list[FileReading[_Found]]:
    """Parse the wanted rows of each file, and refuse them if too many are unreadable.

    A parser takes the numbers of some rows. Any after the first is a last resort for a file.
    `files` has the numbers of each file's rows, and `is_filled` says which rows are not blank.
    The result has a reading for each file that has wanted rows, from its first attempt to succeed.
    All the files draw on one allowance.
    """
    # This is 1% of the wanted rows, or one row if that is more and there are at least ten.
    allowance = unreadable.allowance(int(is_wanted.sum()))
    readings = []
    for file in files:
        is_asked = np.zeros(len(is_wanted), bool)
        is_asked[file] = is_wanted[file]
        if not is_asked.any():
            continue
        refusals = []
        for parse, rows in _attempts(parsers, is_asked, file, is_filled):
            try:
                reading = _without_unreadable(parse, rows, is_asked, allowance)
            except InputError as refusal:
                refusals.append(refusal)
            else:
                readings.append(reading)
                allowance -= reading.n_lost
                break
        else:  # every attempt failed, and the first refusal is the one about the wanted rows alone
            raise refusals[0]
    return readings


def warn_of_lost(readings: Sequence[FileReading[_Found]], name: str) -> None:
    """Warn of the rows whose time was unreadable, if any. `name` is that of their column."""
    errors = [reading.error for reading in readings if reading.error is not None]
    if not errors:
        return
    n_lost = sum(reading.n_lost for reading in readings)
    if n_lost == 1:
        words = f"1 row has no time, as its {name} cannot be read: {errors[0].complaint}."
    else:
        words = (
            f"{n_lost:,} rows have no time, as their {name} cannot be read. For one, "
            f"{errors[0].complaint}."
        )
    tell(Note("times-unreadable", Level.WARNING, words, "Mend the cells to have them dated."))


def _attempts(
    parsers: Sequence[Callable[[Ints], _Found]], is_asked: Flags, file: Ints, is_filled: Flags
) -> Iterator[tuple[Callable[[Ints], _Found], Ints]]:
    """Yield each parser with ever more rows: those asked for, their file's, and then all.

    `file` has the numbers of one file's rows. Blank rows are never included, and more rows are
    tried because they may settle a layout that the asked ones leave in doubt.
    """
    for parse in parsers:
        n_tried = 0
        for rows in np.flatnonzero(is_asked), file[is_filled[file]], np.flatnonzero(is_filled):
            if len(rows) > n_tried:  # each set holds the last, so one of equal size is the same
                n_tried = len(rows)
                yield parse, rows


def _without_unreadable(
    parse: Callable[[Ints], _Found], rows: Ints, is_asked: Flags, allowance: int
) -> FileReading[_Found]:
    """Parse rows, leaving out the unreadable ones. Only those asked for use up the allowance.

    `rows` are numbers of rows in the whole table, and `is_asked` has a flag for each of its rows.
    A parser reports one kind of fault at a time, with a flag for each row that it was given.
    So those are dropped and it is tried again, until it succeeds or too many rows are lost.
    """
    n_lost = 0
    # The warning will quote the error of the earliest lost row. This starts past the last row.
    first_error = None
    first_lost = len(is_asked)
    while True:
        try:
            return FileReading(
                parse(rows), rows, is_kept=is_asked[rows], n_lost=n_lost, error=first_error
            )
        except UnreadableCellsError as error:
            lost = rows[error.is_unreadable & is_asked[rows]]
            rows = rows[~error.is_unreadable]
            n_lost += len(lost)
            # Give up if too many are lost, or if no row that was asked for is left to read.
            if n_lost > allowance or not is_asked[rows].any():
                others = f" At least {n_lost - 1:,} more cannot be read." if n_lost > 1 else ""
                raise InputError(f"{error.complaint}.{others} {error.remedy}") from None
            if len(lost) and lost[0] < first_lost:
                first_error = error
                first_lost = lost[0]
