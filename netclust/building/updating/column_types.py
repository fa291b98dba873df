"""Converting a column to the type that another has, if no value is lost by that.

A text file gives every column as text, and a frame gives it a type. So the same column may come
in one type one week and in another the next.

A `ColumnType` is a type in pandas (`dtype`) with its counterpart in Arrow (`arrow`).
`frames.for_arrow` turns a column into text if Arrow could not hold it. A *moment* is a timestamp.

A *blank* is a missing value, and Arrow's `from_pandas=True` makes one of NaN too. NumPy's
`dtype.kind` is a letter for a family of types, such as "f" for floats.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from netclust.store import frames
from netclust.store.frames import ColumnType

#: The type that any column can be converted to.
TEXT = ColumnType(pd.StringDtype("pyarrow"), pa.large_string())
_WHOLE_NUMBERS = ColumnType(pd.Int64Dtype(), pa.int64())
_NUMBERS = ColumnType(np.dtype(np.float64), pa.float64())
_YES_OR_NO = ColumnType(pd.BooleanDtype(), pa.bool_())


def type_of(column: pd.Series) -> ColumnType:
    """Return the type that a column would have in a store."""
    column = frames.for_arrow(column)
    return ColumnType(column.dtype, pa.array(column, from_pandas=True).type)


def widenings(kind: ColumnType) -> list[ColumnType]:
    """Return a type and then ever wider ones, to be tried in turn. The last is text.

    Integers and flags first widen to types that allow blanks, categories to the type of their
    values, and moments to nanoseconds.
    """
    if pa.types.is_integer(kind.arrow):
        return [kind, _WHOLE_NUMBERS, _NUMBERS, TEXT]
    if pa.types.is_floating(kind.arrow):
        return [kind, _NUMBERS, TEXT]
    if pa.types.is_boolean(kind.arrow):
        return [kind, _YES_OR_NO, TEXT]
    if isinstance(kind.dtype, pd.CategoricalDtype):
        return [kind, *widenings(type_of(kind.dtype.categories.to_series()))]
    if pa.types.is_timestamp(kind.arrow):
        zone = kind.arrow.tz
        finest = np.dtype("M8[ns]") if zone is None else pd.DatetimeTZDtype("ns", kind.dtype.tz)
        return [kind, ColumnType(finest, pa.timestamp("ns", zone)), TEXT]
    return [kind, TEXT]


def is_text(arrow_type: pa.DataType) -> bool:
    """Tell whether an Arrow type is one of those for text."""
    return bool(pa.types.is_string(arrow_type) or pa.types.is_large_string(arrow_type))


def converted(column: pd.Series, kind: ColumnType) -> pd.Series | None:
    """Return the column in another type, or None if that would lose or change a value."""
    # Two columns of objects may hold different things, so their dtype proves nothing.
    if column.dtype == kind.dtype and column.dtype != object:
        return column
    column = frames.for_arrow(column)
    if isinstance(column.dtype, pd.CategoricalDtype):
        # Categories are converted as the values that they stand for.
        column = column.astype(object)
    if isinstance(kind.dtype, pd.CategoricalDtype):
        fits = column.dropna().isin(kind.dtype.categories).all()
        return column.astype(kind.dtype) if fits else None
    values = _as_text(column) if is_text(kind.arrow) else _cast(column, kind.arrow)
    takes_no_blank = isinstance(kind.dtype, np.dtype) and kind.dtype.kind in "biu"  # bool or int
    if values is None or (values.null_count and takes_no_blank):
        return None
    if isinstance(kind.dtype, pd.StringDtype):
        return pd.Series(pd.array(values, kind.dtype), index=column.index)
    # With this option, integers that have blanks among them do not pass through floats.
    result: pd.Series = values.to_pandas(integer_object_nulls=True).astype(kind.dtype)
    return result.set_axis(column.index)


def _as_text(column: pd.Series) -> Any:
    """Return a column as Arrow's text. A whole number that was held as a float gets no ".0"."""
    if column.dtype.kind == "f":
        return pa.array(column, from_pandas=True).cast(pa.large_string())
    if column.dtype == object:
        # Each object is written as Python would, and blanks stay blank.
        column = column.map(str, na_action="ignore")
    return pa.array(column.astype(TEXT.dtype))


def _cast(column: pd.Series, wanted: pa.DataType) -> Any:
    """Return a column as an Arrow array of a type other than text, or None if it does not fit."""
    values = pa.array(column, from_pandas=True)
    if is_text(values.type):
        # Spaces round a value are ignored, and empty text is a blank.
        values = pc.utf8_trim_whitespace(values)
        values = pc.if_else(pc.equal(values, ""), None, values)
        is_number = pa.types.is_integer(wanted) or pa.types.is_floating(wanted)
        if is_number and pc.any(pc.match_substring_regex(values, r"^0\d")).as_py():
            return None  # an id such as 007 would lose its zeros
    # A column of nothing but blanks fits any type.
    if values.null_count == len(values):
        return pa.nulls(len(values), wanted)
    if values.type == wanted:
        return values
    # Arrow would also cast between families, as from a date to a number, which changes the meaning.
    if not (is_text(values.type) or _are_of_one_family(values.type, wanted)):
        return None
    try:
        cast = values.cast(wanted)
        # Arrow lets a float lose digits, and a moment its time of day, without complaint. So the
        # values must survive a cast back, unless they were text, which fails if it does not parse.
        return cast if is_text(values.type) or cast.cast(values.type).equals(values) else None
    except pa.ArrowException:
        return None


def _are_of_one_family(one: pa.DataType, other: pa.DataType) -> bool:
    """Tell whether both are numbers, or are dates or moments that agree in having a time zone."""
    pair = (one, other)
    if all(pa.types.is_integer(each) or pa.types.is_floating(each) for each in pair):
        return True
    are_moments = all(pa.types.is_timestamp(each) or pa.types.is_date(each) for each in pair)
    has_zone = [getattr(each, "tz", None) is not None for each in pair]
    return are_moments and has_zone[0] == has_zone[1]
