"""The ids and other attributes that a source gives its nodes and edges.

A *store* is netclust's own file of a network. osmnx is the library that makes graphs of
OpenStreetMap data. `Table.find` returns the column that has a name in any case or spacing, or None.

`checks.first` gives the index of the first true flag, or None. A table's `where` names a row for a
message.
"""

import re
from collections.abc import Hashable, Iterator

import numpy as np
import pandas as pd

from netclust.errors import InputError
from netclust.model import checks, column_names
from netclust.options.declaring import OptionError
from netclust.readers.osm_formats import osm_files
from netclust.readers.tabular.tables import Table
from netclust.streets import names
from netclust_storage.compiling import Array

Pair = tuple[Hashable, Hashable]

#: The words for an edge's two ends, the likeliest first. From and to lead, because beside u and v
#: they are how osmnx says which way a geometry runs.
_ENDS = (
    ("from", "to"), ("u", "v"), ("source", "target"), ("start", "end"), ("src", "dst"),
    ("origin", "destination"), ("tail", "head"), ("init", "term"), ("f", "t"), ("a", "b"),
    ("1", "2"), ("i", "j"),
)  # fmt: skip
#: The ways in which such a word becomes the name of a column.
_SPELLINGS = ("{}", "{} node", "{} node id", "{} id", "node {}", "id {}", "node id {}")
#: The names in vendors' street files, which follow none of those patterns.
_VENDORS_ENDS = (
    ("f jnctid", "t jnctid"),
    ("ref in id", "nref in id"),
    ("tnidf", "tnidt"),
    ("from junction", "to junction"),
)
#: What a spreadsheet may put between thousands.
_SEPARATOR = "[., \u00a0\u202f]"


def end_columns(table: Table, stated: Pair | None = None) -> Pair | None:
    """Return the likeliest columns for the ids of each edge's two nodes, or None."""
    return next(end_candidates(table, stated), None)


def end_candidates(table: Table, stated: Pair | None) -> Iterator[Pair]:
    """Yield the `stated` pair of columns, or else every pair that is named like node ids."""
    if stated is not None:
        if isinstance(stated, str) or len(stated) != 2:
            raise OptionError("ends", f"must name two columns, not {stated!r}.")
        # `Table.column` refuses a name that the table lacks, and blames the option given.
        yield table.column(stated[0], "`ends=`"), table.column(stated[1], "`ends=`")
        return
    usual = (
        [spelling.format(word) for word in words] for words in _ENDS for spelling in _SPELLINGS
    )
    for pair in (*usual, *_VENDORS_ENDS):
        # The pairs come likeliest first, and one counts only if the table has both its columns.
        start, end = map(table.find, pair)
        # A table with no header calls its columns by their numbers, so a bare 1 and 2 are no sign
        # of node ids.
        if start is not None and end is not None and not pair[0].isdecimal():
            yield start, end


def id_text(table: Table, column: Hashable, *, blanks: bool = False) -> pd.Series:
    """Return a column of node ids as text, undoing a spreadsheet's ``7.0`` or ``1,002``.

    A blank cell is refused unless `blanks` are allowed, and is then empty text.
    """
    text = table.frame[column].astype("string").str.strip().fillna("").reset_index(drop=True)
    if not blanks and (row := checks.first((text == "").to_numpy(bool))) is not None:
        raise InputError(
            f"{table.where(row)} has no node id in column {column!r}. Mend or remove that row."
        )
    given = text[text != ""]
    # Separators are removed only if every id is a whole number in groups of three digits.
    has_thousands = given.str.fullmatch(rf"0|[1-9]\d{{0,2}}({_SEPARATOR}\d{{3}})*").all()
    # If every id is like 7.000, those are three decimals and not thousands.
    if has_thousands and not given.str.fullmatch(r"\d+[.,]000").all():
        return text.str.replace(_SEPARATOR, "", regex=True)
    # Drop decimals that are all zeros, so that 7.0 and 7,00 become 7.
    return text.str.replace(r"^(-?\d+)[.,]0+$", r"\1", regex=True)


def exact_ids(text: pd.Series) -> Array:
    """Return ids as integers if each is the usual spelling of one, and otherwise as text."""
    # A leading zero would be lost in an integer, and 64 bits hold at most 19 digits.
    if text.str.fullmatch(r"0|-?[1-9][0-9]{0,18}").all():
        try:
            return np.asarray(text.astype("int64[pyarrow]"), np.int64)
        except ValueError:  # past 64 bits
            pass
    return np.asarray(text, object)


def tidied(frame: pd.DataFrame) -> pd.DataFrame:
    """Return columns that a store can hold, with any names of streets copied to "name" too.

    Each column gets one plain type. "name" is the standard column for a street's name, so one such
    as "street" is copied there, and also stays under its own name.
    """
    frame = with_plain_types(frame)
    if (column := _name_column(frame)) is None:
        return frame
    cells = frame[column]
    # Spaces after a delimiter would make two streets of one.
    is_text = isinstance(cells.dtype, pd.StringDtype)
    return frame.assign(name=cells.str.strip() if is_text else cells)


def with_plain_types(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the columns with distinct names and one type each. Lists and mixtures become text."""
    frame = pd.DataFrame(frame).reset_index(drop=True).rename(columns=str)
    # Of two columns with one name the first stays. A column that is still of the type `object`
    # after `infer_objects` holds text, lists or a mixture.
    frame = frame.loc[:, ~frame.columns.duplicated()].infer_objects()
    for name in frame.columns[frame.dtypes == np.dtype(object)]:
        frame[name] = frame[name].map(_as_text, na_action="ignore").astype("string")
    return frame


def _name_column(frame: pd.DataFrame) -> Hashable | None:
    """Return the column of street names that is to be copied to "name".

    A column that is called exactly "name" is taken. Otherwise the choice is among the columns with
    usual names, such as "street" or "road": by their contents if these have words, and else by
    their names. Return None if no column will do.

    One column is copied, and several are never joined. `names.guess_columns`, which finds the
    columns that make up a street's whole name, recognises an exact copy, and so still reports the
    user's own columns.
    """
    if "name" in frame:
        return "name"
    # These are in order of preference. `plain` spells a name without case or punctuation.
    usual = column_names.find_all(frame.columns, names.USUAL_COLUMNS)
    if not usual:
        return None
    # A column such as NAME needs no guessing, and the loop below returns it.
    if column_names.plain(usual[0]) != "name" and (guessed := names.guess_columns(frame[usual])):
        return guessed[0]
    # Streets may be numbered or blank, but a "label" or a "road" without words is something else.
    for column in usual:
        if re.search("name|street", column_names.plain(column)):
            return column
    return None


def _as_text(value: object) -> str:
    """Return a cell as text. osmnx's lists become ``a;b``, as OpenStreetMap would write them."""
    if isinstance(value, list | set | np.ndarray):
        return ";".join(sorted(map(str, value)))
    return str(value)


def credit(frame: pd.DataFrame) -> str:
    """Return the attribution that OpenStreetMap requires if the columns show its ids, or ""."""
    is_osm = Table(frame, source="").find("osmid", "osm way id") is not None
    return osm_files.CREDIT if is_osm else ""
