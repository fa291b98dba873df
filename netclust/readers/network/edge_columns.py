"""Taking rows of a network's columns within the memory budget."""

import numpy as np
import pandas as pd

from netclust.structures import spilling
from netclust_storage.compiling import Ints


def take(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """The rows, numbered afresh."""
    if not spilling.is_bounded() or frame.shape[1] == 0:
        return frame.take(rows).reset_index(drop=True)
    columns = {at: take_one(frame.iloc[:, at], rows) for at in range(frame.shape[1])}
    taken = pd.DataFrame(columns, copy=False)
    taken.columns, taken.attrs = frame.columns, frame.attrs
    return taken


def take_one(column: pd.Series, rows: Ints) -> pd.Series:
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":
        return pd.Series(spilling.take(column.to_numpy(), rows), copy=False)
    if spilling.is_bounded() and isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow":
        return _texts(column, rows)
    return pd.Series(column.array.take(rows), dtype=dtype, copy=False)


def _texts(column: pd.Series, rows: Ints) -> pd.Series:
    """Arrow's own memory knows no budget, so the column is laid out in arrays that do."""
    import pyarrow as pa

    source = pa.array(column.array).cast(pa.large_string())
    if isinstance(source, pa.ChunkedArray):
        source = source.chunk(0) if source.num_chunks == 1 else source.combine_chunks()
    starts, letters = spilling.zeros(len(rows) + 1, np.int64), spilling.Pile(np.uint8)
    is_given = np.empty(len(rows), bool)
    for part in spilling.parts(len(rows)):
        taken = source.take(rows[part])
        _, offsets, data = taken.buffers()
        stops = np.frombuffer(offsets, np.int64, len(taken) + 1)[1:]
        starts[1:][part] = starts[part.start] + stops
        letters.add(np.frombuffer(data, np.uint8, stops[-1]))
        is_given[part] = taken.is_valid()
    buffers = np.packbits(is_given, bitorder="little"), starts, letters.whole()
    texts = pa.Array.from_buffers(source.type, len(rows), list(map(pa.py_buffer, buffers)))
    return pd.Series(column.dtype.__from_arrow__(texts), copy=False)
