"""Tables as Arrow IPC streams, which keep their types and are never unpickled."""

import datetime as dt
import json
from typing import TYPE_CHECKING

import numpy as np

from netclust.errors import raise_if_ours
from netclust_storage.compiling import Array

if TYPE_CHECKING:
    import pandas as pd


def encode(frame: "pd.DataFrame | None") -> Array | None:
    """Return a table's bytes, or None if it has no column. A column of mixed types becomes text."""
    if frame is None or frame.shape[1] == 0:
        return None
    import pandas as pd
    import pyarrow as pa

    # By position, because Arrow takes neither repeated names nor names that are not text.
    plain = pd.DataFrame(frame).set_axis([str(at) for at in range(frame.shape[1])], axis=1)
    for name in plain.columns:
        if not isinstance(plain[name].dtype, pd.StringDtype):
            plain[name] = for_arrow(plain[name])
    keeps_index = not isinstance(frame.index, pd.RangeIndex) and _fits_arrow(frame.index)
    table = pa.Table.from_pandas(plain, preserve_index=keeps_index, nthreads=1)
    names = [name if type(name) is int else str(name) for name in frame.columns]
    table = table.replace_schema_metadata({**table.schema.metadata, "names": json.dumps(names)})
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd")
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def for_arrow(column: "pd.Series") -> "pd.Series":
    """Return the column, as text if Arrow would refuse it or lose its time zones."""
    if column.dtype == object and _has_zones_that_arrow_lacks(column):
        return column.map(lambda value: value.isoformat(), na_action="ignore")
    return column if _fits_arrow(column) else column.astype(object).map(str, na_action="ignore")


def _has_zones_that_arrow_lacks(column: "pd.Series") -> bool:
    """Tell whether Arrow would lose time zones: it has one for moments, and none for times."""
    import pandas as pd

    if pd.api.types.infer_dtype(column) not in ("datetime", "date", "time"):
        return False
    values = column.dropna()
    zones = {str(getattr(value, "tzinfo", None)) for value in values}
    return len(zones) > 1 or (bool(zones - {"None"}) and isinstance(values.iloc[0], dt.time))


def _fits_arrow(values: "pd.Series | pd.Index") -> bool:
    """Tell whether Arrow has a type for these values."""
    import pyarrow as pa

    try:
        pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return False
    return True


def decode(data: Array, n_rows: int) -> "pd.DataFrame":
    """Return the table in these bytes. Raise ValueError unless they hold one of `n_rows` rows."""
    import pyarrow as pa

    try:
        table = pa.ipc.open_stream(pa.py_buffer(data)).read_all()
        table.validate(full=True)
        frame = table.to_pandas(integer_object_nulls=True)
        frame.columns = json.loads(table.schema.metadata[b"names"])
    except Exception as error:  # Arrow and pandas meet a malformed stream with errors of any kind
        raise_if_ours(error)
        raise ValueError(str(error)) from error
    if len(frame) != n_rows:
        raise ValueError(f"it has {len(frame):,} rows, not {n_rows:,}")
    return frame
