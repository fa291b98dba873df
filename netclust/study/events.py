"""Which rows are one event.

Agencies often publish a row for each person or vehicle in a crash. Counting those rows ranks a
street by how full its buses were. Given the column of the events' ids, one row stands for each
event. Given none, every row counts, and a file that looks like one of those gets a warning.

A *clock* is a time as the wall clock showed it, in microseconds from 1970. A row's *occasion* is
its coordinates and its dates together. Ids are compared as `comparable` text, in which case does
not matter and 1 is 1.0.

`column_names.plain` gives a column's name in lower case with no punctuation, and
`column_names.words` its separate words. A `Note` has a code, a level, its words and any remedy.
"""

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from netclust import notes
from netclust.model import column_names, geodesy
from netclust.model.times import DAY
from netclust.notes import Level, Note
from netclust.readers.conditions import comparable
from netclust_storage.compiling import Flags, Floats, Ints

# Rows of one id that are further apart than this, in time or in metres, are different events. Ids
# often start again each year, or in each district.
_LONGEST_EVENT = 7 * DAY
_WIDEST_EVENT = 100.0
# Ways of writing "no id". Rows that have one are events of their own.
_NO_ID = ("", "nan", "none", "null", "n/a", "na", "unknown", "-")

_ID_WORD = re.compile(r"id|no|nr|num|number|numero|ref|reference|index|key|crn|.*[a-z]id")
_EVENT_WORD = re.compile(
    r"crash|acc|collis|case|incident|report|event|offen[cs]e|crime|unfall|sinistr|ocorr|crn"
)
_DATE_WORD = re.compile(r"date|datum|data|fecha|time|hora|year|jahr")
# In rows: the guess looks at no more, so that it costs nothing on a large file.
SAMPLE_ROWS = 5000
# As a share of the rows: a file with fewer repeats merely has a few duplicates.
_MANY_REPEATS = 0.05
# As a share of the repeats of an id: how many must have the place and the time of its first row.
_NEARLY_ALL = 0.9
# As a share of the rows: the same as `_MANY_REPEATS`, for repeats of an occasion with no id.
_MANY_REPEATS_WITHOUT_ID = 2 * _MANY_REPEATS
# In rows: so few repeats raise no doubt, however small the file is.
_FEW_REPEATS = 2
# A column gives times of day if more than this share of its cells have one.
_MOSTLY_TIMED = 0.5
# In rows: so many, spread through the sample, are enough to tell that.
_SAMPLE_OF_TIMES = 300
# Hours and minutes other than midnight's, which do not follow a digit or a colon as seconds do.
_TIME_OF_DAY = re.compile(r"(?<![\d:])(?!0?0:00)\d\d?:\d\d")


def are_located(xy: Floats) -> Flags:
    """Tell which rows have coordinates. Blanks count as none, and so does (0, 0)."""
    return np.asarray(np.isfinite(xy).all(axis=1) & (xy != 0).any(axis=1))


def representatives(
    ids: pd.Series, xy: Floats | None, crs: str | None, clock: Floats | None
) -> Ints:
    """Return, for each row, the row that stands for its event. That may be the row itself.

    It is the event's earliest row that has coordinates. Ties go by the coordinates and not by the
    order of the file. Rows of one id that lie far apart in time or space are parted, with a note.
    """
    n_rows = len(ids)
    text = comparable(ids.reset_index(drop=True))
    by_id = pd.factorize(text)[0]
    has_no_id = text.isin(_NO_ID).to_numpy(bool)
    # Each row with no id gets a number of its own, above those of all the real ids.
    by_id[has_no_id] = n_rows + np.flatnonzero(has_no_id)

    # A place is three coordinates in metres. With no CRS, distance parts no rows.
    place = np.zeros((n_rows, 3)) if xy is None or crs is None else geodesy.to_space(xy, crs)
    coordinates = np.zeros((n_rows, 2)) if xy is None else xy
    has_dates = clock is not None
    clock = np.zeros(n_rows) if clock is None else clock
    is_unlocated = np.zeros(n_rows, bool) if xy is None else ~are_located(xy)
    # NaN is never far from anything, so a row with no place or no time is not parted for that.
    place[is_unlocated] = np.nan
    # The last key comes first: located rows, then the earliest, then by x and by y.
    order = np.lexsort((coordinates[:, 1], coordinates[:, 0], clock, is_unlocated))

    # Each round, the first row left of each id takes every row of that id that is near it.
    representative = np.empty(n_rows, np.int64)
    left = order
    while len(left):
        first = pd.Series(left).groupby(by_id[left]).transform("first").to_numpy()
        is_far = np.abs(clock[left] - clock[first]) > _LONGEST_EVENT
        is_far |= np.linalg.norm(place[left] - place[first], axis=1) > _WIDEST_EVENT
        representative[left] = first
        left = left[is_far]

    n_parted = len(np.unique(representative)) - len(np.unique(by_id))
    if n_parted:
        notes.tell(_restarting(ids.name, n_parted, has_dates=has_dates))
    return representative


def _restarting(column: Hashable, n_parted: int, *, has_dates: bool) -> Note:
    """Say that ids are used again. With no dates, some events that share one cannot be parted."""
    apart = f"{'over a week later or ' if has_dates else ''}over {_WIDEST_EVENT:g} m away"
    words = (
        f"Some ids in {column} are used again, {apart}. Such rows are different events, which "
        f"makes {n_parted:,} more events than ids."
    )
    if has_dates:
        return Note("event-ids-restart", Level.NOTICE, words)
    return Note(
        "event-ids-restart",
        Level.NOTICE,
        f"{words} With no dates, two events that share an id and a place count as one.",
        "To part those too, name the column of dates with `time=`.",
    )


def doubt_of_repeats(table: pd.DataFrame | None, xy: Floats | None) -> Note | None:
    """Warn if the rows seem to be people or vehicles, several to an event.

    The sign is a column of ids that repeat, always with the same place and the same date. With no
    such column, it is many rows that repeat another's exact place and minute.
    """
    if table is None or xy is None or xy.shape[1] != 2:
        return None
    is_located = ~np.isnan(xy[:SAMPLE_ROWS, 0])
    sample = table.iloc[:SAMPLE_ROWS][is_located].reset_index(drop=True)
    dates = [column for column in sample if _DATE_WORD.search(column_names.plain(column))]
    parts = [*xy[:SAMPLE_ROWS][is_located].T, *(sample[column] for column in dates)]
    # Each part is numbered by its distinct values. Cells that are no numbers are compared as text.
    occasion = pd.DataFrame({place: _numbered(part) for place, part in enumerate(parts)})
    # With no dates, the place alone is weak evidence, so an id's name must speak of an event.
    for column in _id_columns(sample, needs_event_word=not dates):
        ids = comparable(sample[column])
        is_repeat = ids.duplicated() & ~ids.isin(_NO_ID)
        # These rows repeat an earlier row's id and its occasion too.
        n_alike = np.count_nonzero(is_repeat & occasion.assign(id=ids).duplicated())
        # Ids that restart repeat at other places too, which a telling name may excuse.
        is_steady = n_alike >= _NEARLY_ALL * is_repeat.sum() or _names_an_event(column)
        if n_alike > max(_MANY_REPEATS * len(sample), _FEW_REPEATS) and is_steady:
            return _doubt(f"{n_alike / len(sample):.0%} repeat another's {column}", column)
    n_alike = np.count_nonzero(occasion.duplicated())
    # Separate events often share a place and a day, so without ids the minute is needed too.
    are_many = n_alike > max(_MANY_REPEATS_WITHOUT_ID * len(sample), _FEW_REPEATS)
    if are_many and _have_minutes(sample[dates]):
        return _doubt(
            f"{n_alike / len(sample):.0%} repeat another's exact place and time", column=None
        )
    return None


def _numbered(values: "Floats | pd.Series") -> Ints:
    """Give equal values the same number."""
    comparable_values = values.astype(str) if values.dtype == object else values
    return np.asarray(pd.factorize(comparable_values)[0])


def _id_columns(table: pd.DataFrame, *, needs_event_word: bool) -> list[Hashable]:
    """List the columns that are named as ids, those that name an event first."""
    found = [
        column
        for column in table
        if any(map(_ID_WORD.fullmatch, column_names.words(column)))
        and (_names_an_event(column) or not needs_event_word)
    ]
    return sorted(found, key=lambda column: not _names_an_event(column))


def _names_an_event(column: Hashable) -> bool:
    return bool(_EVENT_WORD.search(column_names.plain(column)))


def _have_minutes(dates: pd.DataFrame) -> bool:
    """Tell whether the columns give times of day, and not only midnight."""
    some_rows = dates.iloc[:: len(dates) // _SAMPLE_OF_TIMES + 1]
    return any(
        np.mean([bool(_TIME_OF_DAY.search(str(cell))) for cell in column]) > _MOSTLY_TIMED
        for _, column in some_rows.items()
    )


def _doubt(evidence: str, column: Hashable | None) -> Note:
    """Word the warning. `column` is that of the events' ids, if one was found."""
    remedy = "To count each event once, name the column of its id with `event_id=`."
    if column is not None:
        remedy = f"To count each event once, add `event_id={str(column)!r}`."
    return Note(
        "rows-repeat-events",
        Level.WARNING,
        f"The file seems to have several rows for one event, such as a row for each person: of "
        f"its rows, {evidence}. Every row counts here, so an event with many people counts many "
        "times.",
        remedy,
    )
