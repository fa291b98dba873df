"""Conditions on a table's rows: SQL, as people know it from QGIS and ogr2ogr, or a short form.

SQLite evaluates the SQL, on a private copy of the columns that it names. Before that it is split
into tokens, for three reasons. Every name is checked, since SQLite would take an unknown "column"
for text. Only the words of an expression are let through, so it can do nothing but read the row.
And the cells of a text file have no types, so each mention of a column gets the type that its
neighbours ask for: in ``speed >= 30`` a number, and in ``date < '2020-01-01'`` a date.

The short form is ``severity=fatal,serious`` or ``severity!=O``. It needs no quotes, and ignores
case.

Throughout, `option` is how messages name the option that gave the condition, and `time_format` is
the user's word on how dates are written.
"""

import re
import sqlite3
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.notes import Level, Note
from netclust.readers import sql_tokens
from netclust.readers.sql_tokens import Token
from netclust.readers.tabular.tables import Table
from netclust.readers.temporal import times
from netclust_storage.compiling import Flags

_SHORT_FORM = re.compile(r"(?P<column>[^=!<>]+?)\s*(?P<operator>!=|<>|=)\s*(?P<values>.+)", re.S)
_LOOKS_LIKE_SQL = re.compile(r"""['"=<>()+*]|\b(and|or|null|true|false)\b""", re.IGNORECASE)
_YES_OR_NO = {"true": 1, "t": 1, "yes": 1, "y": 1, "false": 0, "f": 0, "no": 0, "n": 0}
# In values: how many of a column's commonest a message lists.
_LISTED = 12
# In bytes: the longest text that a condition may make, so that it cannot fill the memory.
_LONGEST_TEXT = 1_000_000
#: The codes of the warnings that a value may be misspelt, and of all that a condition may tell.
MISSPELT = ("value-matches-nothing", "value-in-another-case")
CODES = (*MISSPELT, "condition-unknown")


def _part_of_date(start: int, stop: int) -> Callable[[Any], int | None]:
    """Make a function that reads the number at ``[start:stop]`` of "YYYY-MM-DD HH:MM:SS".

    It gives 0 for the hour or the minute of a date that has none, and None for what is not text.
    """
    return lambda text: int(text[start:stop] or 0) if isinstance(text, str) else None


#: The functions of QGIS that people use in conditions, and SQLite lacks.
_QGIS_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "year": _part_of_date(0, 4),
    "month": _part_of_date(5, 7),
    "day": _part_of_date(8, 10),
    "hour": _part_of_date(11, 13),
    "minute": _part_of_date(14, 16),
    "day_of_week": lambda text: text and pd.Timestamp(text).isoweekday() % 7,  # Sunday is 0
    "to_date": lambda text: text and text[: len("YYYY-MM-DD")],
    "to_datetime": lambda text: text and text.replace("T", " "),
    "to_int": lambda value: None if value is None else round(float(value)),
    "to_real": lambda value: None if value is None else float(value),
    "to_string": lambda value: None if value is None else str(value),
}


class ValueList(NamedTuple):
    """A condition in the short form: a column has one of some values, or has none of them."""

    column: Hashable
    values: list[Any]
    is_negated: bool = False

    def in_words(self) -> str:
        """Return the condition as a message says it, such as "mode other than bike or walk"."""
        negation = "other than " if self.is_negated else ""
        return f"{self.column} {negation}{' or '.join(map(str, self.values))}"


def matching(
    table: Table, conditions: str | Sequence[str], option: str, time_format: str | None = None
) -> Flags:
    """Tell which rows meet all the conditions. `option` is how messages name their source.

    Short forms for one column add up, so ``mode=bike`` and ``mode=walk`` together take both.
    """
    is_met = np.ones(len(table), bool)
    for condition in parsed(table, conditions, option):
        if isinstance(condition, ValueList):
            is_met &= having_values(table, condition, option)
        else:
            is_met &= _evaluate(table, condition, option, time_format)
    return is_met


def parsed(table: Table, conditions: str | Sequence[str], option: str) -> list[ValueList | str]:
    """Return each condition as a `ValueList` if it is in the short form, and otherwise as SQL.

    Short forms with "=" for the same column are merged into one list, since a cell could not equal
    the values of both. Negated ones stay apart, as a row must meet each of them.
    """
    texts = [conditions] if isinstance(conditions, str) else conditions
    if not isinstance(texts, Sequence) or not all(isinstance(text, str) for text in texts):
        raise ParameterError(f"{option} is a condition, such as \"mode = 'bicycle'\".")
    found: list[ValueList | str] = []
    list_of_column: dict[Hashable, ValueList] = {}
    for text in texts:
        short = _short_form(table, text)
        if short is None:
            found.append(text)
        elif short.is_negated:
            found.append(short)
        elif short.column in list_of_column:  # that list is in `found` already, and grows there
            list_of_column[short.column].values.extend(short.values)
        else:
            list_of_column[short.column] = short
            found.append(short)
    return found


def having_values(table: Table, wanted: ValueList, option: str) -> Flags:
    """Tell which rows meet a short form. A blank cell meets no negated one, as in SQL.

    A value that no row has is pointed out, and is refused if none of the others is there either.
    """
    cells = comparable(table.frame[wanted.column])
    values = comparable(pd.Series(wanted.values, dtype=object))
    absent = [wanted.values[at] for at in np.flatnonzero(~values.isin(cells.unique()))]
    if absent:
        note = _matches_nothing(table, wanted.column, absent, option)
        if len(absent) == len(wanted.values):
            raise InputError(note.words)
        notes.tell(note)
    has_value = cells.isin(values).to_numpy(bool)
    if not wanted.is_negated:
        return np.asarray(has_value)
    is_blank = (cells == "").to_numpy(bool)
    _tell_of_unknowns(int(is_blank.sum()), wanted.in_words())
    return np.asarray(~has_value & ~is_blank)


def comparable(cells: pd.Series) -> "pd.Series[str]":
    """Return cells as text in which 1, "1" and 1.0 are alike, and so are Fatal and fatal.

    A missing cell becomes "". Spaces round a comma are dropped, so "a, b" and "a,b" are alike too.
    """
    text = cells.astype("string").fillna("").str.strip().str.casefold()
    # Drop a decimal point that only zeros follow, so that 1.0 becomes 1.
    whole_numbers = text.str.replace(r"^(\d+)\.0*$", r"\1", regex=True)
    return whole_numbers.str.replace(r"\s*,\s*", ",", regex=True)


def commonest_values(cells: pd.Series) -> str:
    """List the values that a column has most often, for a message."""
    text = cells.astype("string").dropna().str.strip()
    values = text[text != ""].value_counts().index
    more = f" and {len(values) - _LISTED:,} more" if len(values) > _LISTED else ""
    return ", ".join(values[:_LISTED]) + more if len(values) else "only blanks"


def _short_form(table: Table, text: str) -> ValueList | None:
    """Read a condition as the short form, unless it is SQL.

    Text that could be either, such as ``type=Hit and Run``, is the short form if the column has
    one of its values.
    """
    match = _SHORT_FORM.fullmatch(text.strip())
    if match is None:
        return None
    left_side = match["column"]
    is_exact_name = left_side in table.frame.columns
    # Quotes, brackets or arithmetic mean SQL, unless a column has that very name: "Speed (mph)".
    if re.search(r"""["'()+*]""", left_side) and not is_exact_name:
        return None
    column = left_side if is_exact_name else table.find(left_side)  # in any case or spacing
    if column is None:
        return None
    values = [value.strip() for value in match["values"].split(",")]
    # The right side may be SQL too: an expression, or another column as in killed=injured.
    if _LOOKS_LIKE_SQL.search(match["values"]) or match["values"] in table.frame.columns:
        cells = comparable(table.frame[column])
        if not cells.isin(comparable(pd.Series(values))).any():
            return None
    return ValueList(column, values, is_negated=match["operator"] != "=")


def _evaluate(table: Table, sql: str, option: str, time_format: str | None) -> Flags:
    """Tell which rows an SQL condition is true of.

    Each column in the condition is replaced by a *field*: a copy of it in the type that is wanted
    there, under a safe name such as field0. SQLite then evaluates that condition on the fields.
    """
    tokens = sql_tokens.split(sql, table, option)
    # The name in SQLite's copy for each pair of a column and a type that it is wanted as.
    fields: dict[tuple[Hashable, str], str] = {}
    pieces = []
    for at, token in enumerate(tokens):
        # A token's `value` is the column that it names, and its `text` is what SQLite is to read.
        if token.kind == sql_tokens.COLUMN:
            key = (token.value, sql_tokens.type_wanted(tokens, at))
            pieces.append(fields.setdefault(key, f"field{len(fields)}"))
        else:
            pieces.append(token.text)
    if not fields:
        raise ParameterError(f"The condition {sql!r} for {option} names no column.")
    typed = pd.DataFrame(
        {
            field: _typed(table, column, wanted_type, time_format, option)
            for (column, wanted_type), field in fields.items()
        }
    )
    # Rows are mostly alike in the few columns of a condition. Those with equal fields, blanks
    # included, form a group, numbered from 0. Only the first row of each group is tried.
    group_of_row = typed.groupby(list(typed), dropna=False, sort=False).ngroup().to_numpy()
    _, first_rows = np.unique(group_of_row, return_index=True)
    distinct_rows = typed.iloc[first_rows]
    try:
        answers = _ask_sqlite(distinct_rows, " ".join(pieces))[group_of_row]
    except sqlite3.Error as error:
        cause = str(error)
        # Put the user's names back, the last first, so that field1 is not replaced inside field10.
        for (column, _), field in reversed(fields.items()):
            cause = cause.replace(field, str(column))
        raise ParameterError(
            f"The condition {sql!r} for {option} cannot be read: {cause}. Write it as in "
            "\"mode = 'bicycle' OR killed >= 1\"."
        ) from error
    _tell_of_absent_values(table, tokens, option)
    _tell_of_unknowns(int(np.isnan(answers).sum()), sql)
    return np.asarray(answers == 1)


def _ask_sqlite(rows: pd.DataFrame, expression: str) -> np.ndarray:
    """Return 1 for each row where the expression is true, 0 where false, and NaN where unknown.

    The rows are copied into a database in memory, in which the expression is allowed only to read.
    Their columns are floats or text, and have the names that the expression uses.
    """
    declared = [f"{name} {'REAL' if rows[name].dtype.kind == 'f' else 'TEXT'}" for name in rows]
    # Each row becomes a plain tuple, with None for a missing value, which SQLite stores as NULL.
    cells = rows.astype(object).where(rows.notna(), None).itertuples(index=False, name=None)
    reading = (sqlite3.SQLITE_SELECT, sqlite3.SQLITE_READ, sqlite3.SQLITE_FUNCTION)
    with closing(sqlite3.connect(":memory:")) as base:
        base.execute(f"CREATE TABLE cells ({', '.join(declared)})")
        base.executemany(f"INSERT INTO cells VALUES ({', '.join('?' * len(declared))})", cells)
        n_arguments = 1
        for name, function in _QGIS_FUNCTIONS.items():
            # `deterministic` lets SQLite work out a call on constants once for all the rows.
            base.create_function(name, n_arguments, function, deterministic=True)
        base.setlimit(sqlite3.SQLITE_LIMIT_LENGTH, _LONGEST_TEXT)
        base.set_authorizer(
            lambda action, *_: sqlite3.SQLITE_OK if action in reading else sqlite3.SQLITE_DENY
        )
        # NOT NOT makes any value 1, 0 or NULL. SQLite's hidden rowid numbers the rows as inserted.
        answers = base.execute(f"SELECT NOT NOT ({expression}) FROM cells ORDER BY rowid")
        return np.array([answer for (answer,) in answers], np.float64)


def _typed(
    table: Table, column: Hashable, wanted: str, time_format: str | None, option: str
) -> pd.Series:
    """Return a column as floats or as text for SQLite, with blanks as missing.

    `wanted` is the type that the condition asks of it: `NUMBER`, `TEXT`, `DATE` or `DAY`, which is
    a date without its time. Dates become ISO text. `ANY` asks for no type, and gives numbers if
    every cell is one, and otherwise text. A column of datetimes is ISO text whatever is wanted.
    """
    cells = table.frame[column].reset_index(drop=True)
    if wanted == sql_tokens.DAY:  # so that a day takes in all its hours
        return _as_iso_dates(table, column, time_format).str[: len("2020-01-31")]
    if wanted == sql_tokens.DATE or cells.dtype.kind == "M":  # NumPy's kind for datetimes
        return _as_iso_dates(table, column, time_format)
    if cells.dtype.kind in "biuf" and wanted != sql_tokens.TEXT:  # booleans or numbers
        return pd.Series(table.numbers(column))
    text = cells.astype("string").str.strip().replace("", None)
    if wanted == sql_tokens.TEXT:
        return text
    try:
        return pd.Series(table.numbers(column))
    except InputError:  # some cell is neither blank nor a clear number
        if wanted != sql_tokens.NUMBER:
            return text
    # A number is wanted, but some cells are words. Yes and no become 1 and 0. Any other, such as
    # "Unknown", becomes missing, since SQLite takes text to be greater than any number.
    # A comma before one or two digits is a decimal mark, as one of thousands would have three.
    with_points = text.str.replace(r"^(-?\d+),(\d{1,2})$", r"\1.\2", regex=True)
    yes_or_no = text.str.lower().map(_YES_OR_NO).astype("Float64")
    numbers = pd.to_numeric(with_points, errors="coerce").astype("Float64").fillna(yes_or_no)
    if numbers.isna().all():
        raise InputError(
            f"The condition for {option} takes {column} for a number, but it has "
            f"{commonest_values(cells)}. Compare it with text in single quotes."
        )
    return pd.Series(numbers.to_numpy(np.float64, na_value=np.nan))


def _as_iso_dates(table: Table, column: Hashable, time_format: str | None) -> pd.Series:
    """Return a column of dates, however they are written, as text that sorts as time does."""
    # `has_unit=True` makes numbers such as 2024 or Unix seconds be read as dates too. The result's
    # `clock` is each row's local time in microseconds from 1970, or NaN if it has none.
    found = times.read(table, [column], layout=time_format, has_unit=True)
    moments = pd.Series(found.clock.astype("datetime64[us]"))
    # `normalize` gives each day's midnight. If all are midnights, the dates are written alone.
    has_hours = (moments != moments.dt.normalize())[moments.notna()].any()
    return moments.dt.strftime("%Y-%m-%d %H:%M:%S" if has_hours else "%Y-%m-%d").astype("string")


def _tell_of_absent_values(table: Table, tokens: list[Token], option: str) -> None:
    """Point out each value that a column is compared with for equality, and never has.

    The `value` of a column's token is the column's name in the table. A value is there if a cell
    has the same text, or the same number in any spelling, as 1,5 is for 1.50.
    """
    for at, token in enumerate(tokens):
        if token.kind != sql_tokens.COLUMN:
            continue
        if sql_tokens.type_wanted(tokens, at) in (sql_tokens.DATE, sql_tokens.DAY):
            continue  # the cells may spell the same date in another way
        # These are the literals after an =, a != or an IN that follows the column, as text.
        values = sql_tokens.values_equated(tokens, at)
        if not values:
            continue
        distinct = table.frame[token.value].drop_duplicates().astype("string").str.strip()
        numbers = set(pd.to_numeric(distinct.str.replace(",", "."), errors="coerce").dropna())
        present = set(distinct.dropna())
        absent = [
            value
            for value in values
            if value not in present and pd.to_numeric(value, errors="coerce") not in numbers
        ]
        if absent:
            notes.tell(_matches_nothing(table, token.value, absent, option))
        else:  # the warning above lists the column's values, so it needs no second one
            _tell_of_other_cases(token.value, values, present)


def _tell_of_other_cases(column: Hashable, values: Sequence[Any], present: set[str]) -> None:
    """Point out cells that a comparison misses only by their case, such as FATAL for Fatal."""
    wanted = {str(value).casefold() for value in values}
    if missed := sorted(cell for cell in present - set(values) if cell.casefold() in wanted):
        notes.tell(
            Note(
                "value-in-another-case",
                Level.WARNING,
                f"The column {column} also has {', '.join(missed)}, which the condition takes for "
                "other values, since SQL heeds case.",
                f"To ignore case, compare lower({column}), or use the short form column=value.",
            )
        )


def _matches_nothing(table: Table, column: Hashable, absent: Iterable[Any], option: str) -> Note:
    """Return the warning that a column lacks the `absent` values, which lists those that it has."""
    return Note(
        "value-matches-nothing",
        Level.WARNING,
        f"No row of {table.source} has {column} = {' or '.join(map(str, absent))}. It has "
        f"{commonest_values(table.frame[column])}.",
        f"Check the spelling in {option}.",
    )


def _tell_of_unknowns(count: int, condition: str) -> None:
    """Say how many rows a condition passed over because it could not tell.

    As in SQL, a comparison with a blank is neither true nor false, and such a row is not taken.
    """
    if count:
        notes.tell(
            Note(
                "condition-unknown",
                Level.NOTICE,
                f"For {count:,} of the rows, a blank or unreadable cell leaves it open whether "
                f"{condition}. They do not meet that condition.",
                "To decide for them, use IS NULL or coalesce(), as in coalesce(killed, 0) >= 1.",
            )
        )
