"""Tables as Arrow IPC streams, which keep their types and are never unpickled.

A stream begins with its *schema*, which has the columns' types, and then has the rows in *batches*.
Arrow's `from_pandas=True` reads NaN as a blank. Its `validate(full=True)` checks every value's
layout, which matters since the bytes come from a file that may be damaged.
"""

import datetime as dt
import json
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from netclust.errors import raise_if_ours
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    import pandas as pd

#: A stream begins with a mark and the size of its schema, four bytes each.
PREFIX_SIZE = 8
_MARK_SIZE = 4
#: A stream is compressed in batches of at most this many rows, so its first rows are quick to read.
_BATCH_ROWS = 1 << 16


class ColumnType(NamedTuple):
    """A column's type in pandas and in Arrow. Only Arrow's says what a column of objects holds."""

    dtype: Any
    arrow: Any


def encode(frame: "pd.DataFrame | None") -> Array | None:
    """Return a table's bytes, or None if it has no column. A column of mixed types becomes text."""
    if frame is None or frame.shape[1] == 0:
        return None
    import pandas as pd
    import pyarrow as pa

    # By position, because Arrow takes neither repeated names nor names that are not text.
    plain = pd.DataFrame(frame).set_axis([str(at) for at in range(frame.shape[1])], axis=1)
    for name in plain.columns:
        # A column of text always fits Arrow, so it need not be tried.
        if not isinstance(plain[name].dtype, pd.StringDtype):
            plain[name] = for_arrow(plain[name])
    # An index that only counts the rows is not stored, and neither is one that Arrow cannot hold.
    keeps_index = not isinstance(frame.index, pd.RangeIndex) and _fits_arrow(frame.index)
    # `nthreads=1` keeps Arrow from starting threads of its own to convert the columns.
    table = pa.Table.from_pandas(plain, preserve_index=keeps_index, nthreads=1)
    # The true names travel in the schema's metadata, as JSON. Whole numbers stay so, and any other
    # name becomes text.
    names = [name if type(name) is int else str(name) for name in frame.columns]
    table = table.replace_schema_metadata({**table.schema.metadata, "names": json.dumps(names)})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table, max_chunksize=_BATCH_ROWS)
    return np.frombuffer(sink.getvalue(), np.uint8)


def for_arrow(column: "pd.Series") -> "pd.Series":
    """Return the column, as text if Arrow would refuse it or lose its time zones."""
    if column.dtype == object and _has_zones_that_arrow_lacks(column):
        return column.map(lambda value: value.isoformat(), na_action="ignore")
    return column if _fits_arrow(column) else column.astype(object).map(str, na_action="ignore")


def _has_zones_that_arrow_lacks(column: "pd.Series") -> bool:
    """Tell whether Arrow would lose time zones from a column of Python dates or times.

    It keeps one zone for a whole column of timestamps, and none for times of day.
    """
    import pandas as pd

    if pd.api.types.infer_dtype(column) not in ("datetime", "date", "time"):
        return False
    values = column.dropna()
    zones = {str(getattr(value, "tzinfo", None)) for value in values}
    # A value with no zone counts as the zone "None". Zones are lost if they are mixed, or if the
    # values are times of day that have one.
    return len(zones) > 1 or (bool(zones - {"None"}) and isinstance(values.iloc[0], dt.time))


def _fits_arrow(values: "pd.Series | pd.Index") -> bool:
    """Tell whether Arrow has a type for these values."""
    import pyarrow as pa

    try:
        pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return False
    return True


def decode(
    data: Array,
    n_rows: int,
    is_wanted: Callable[[Hashable], bool] | None = None,
    *,
    is_head: bool = False,
) -> "pd.DataFrame":
    """Return the table in these bytes, or just the columns whose names are wanted.

    Raise ValueError unless they hold a table of `n_rows` rows. If `is_head` it may have more, and
    those are left out.
    """
    import pandas as pd
    import pyarrow as pa

    with _malformed_as_value_error():
        stream = pa.ipc.open_stream(pa.py_buffer(data))
        names = json.loads(stream.schema.metadata[b"names"])
        if is_wanted is not None:
            wanted = [at for at, name in enumerate(names) if is_wanted(name)]
            if not wanted:
                return pd.DataFrame(index=range(n_rows))
            names = [names[at] for at in wanted]
            options = pa.ipc.IpcReadOptions(included_fields=wanted)
            stream = pa.ipc.open_stream(pa.py_buffer(data), options=options)
        table = _first_rows(stream, n_rows) if is_head else stream.read_all()
        table.validate(full=True)
        # With this option, integers that have blanks among them are not rounded to floats.
        frame: pd.DataFrame = table.to_pandas(integer_object_nulls=True)
        frame.columns = names
    if len(frame) != n_rows:
        raise ValueError(f"it has {len(frame):,} rows, not {n_rows:,}")
    return frame


def _first_rows(stream: Any, n_rows: int) -> Any:
    """Return a stream's first rows as an Arrow table, and read only the batches that hold them."""
    import pyarrow as pa

    batches = []
    for batch in stream:
        batch.validate(full=True)  # before it is sliced, since the file may be damaged
        batches.append(batch)
        if sum(map(len, batches)) >= n_rows:
            break
    return pa.Table.from_batches(batches, stream.schema).slice(0, n_rows)


def column_types(read: Callable[[int | None], Array]) -> dict[Hashable, ColumnType]:
    """Return the names and types of a table's columns, or raise ValueError.

    `read` gives that many of its first bytes, or with None all of them. The rows are needed only if
    a column has categories, which are kept with them.
    """
    import pyarrow as pa

    prefix = read(PREFIX_SIZE)
    # The prefix gives the size of the schema, so just enough is read to hold that.
    head = read(PREFIX_SIZE + int.from_bytes(prefix[_MARK_SIZE:].tobytes(), "little"))
    with _malformed_as_value_error():
        table = pa.ipc.read_schema(pa.py_buffer(head)).empty_table()
    # A dictionary is Arrow's type for a column of categories.
    data = read(None) if any(map(pa.types.is_dictionary, table.schema.types)) else None
    with _malformed_as_value_error():
        if data is not None:
            table = pa.ipc.open_stream(pa.py_buffer(data)).read_all()
            table.validate(full=True)
        # Converting at most one row is enough to learn the types that pandas gives the columns. The
        # option is that of `decode`, so that both give the same types.
        dtypes = table.slice(0, 1).to_pandas(integer_object_nulls=True).dtypes
        names = json.loads(table.schema.metadata[b"names"])
        return {
            name: ColumnType(dtypes.iloc[at], table.schema.types[at])
            for at, name in enumerate(names)
        }


@contextmanager
def _malformed_as_value_error() -> Iterator[None]:
    """Arrow and pandas meet a malformed stream with errors of any kind. Make each a ValueError."""
    try:
        yield
    except Exception as error:
        raise_if_ours(error)  # such as a lack of memory, which is no fault of the stream
        raise ValueError(str(error)) from error
