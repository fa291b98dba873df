"""Taking rows of a network's columns within the memory budget.

The *budget* is the user's limit on memory, and `spilling.is_bounded` says whether there is one.
Arrays from `spilling`, and a `Pile`, which grows at its end, go to disk if they would exceed it.
"""

import numpy as np
import pandas as pd

from netclust.structures import spilling
from netclust_storage.compiling import Ints


def take(frame: pd.DataFrame, rows: Ints) -> pd.DataFrame:
    """Return these rows of a frame, numbered afresh. Under a budget they may be kept on disk."""
    # With no budget pandas does the work. It does too for a frame with no columns, whose number of
    # rows the code below would lose.
    if not spilling.is_bounded() or frame.shape[1] == 0:
        return frame.take(rows).reset_index(drop=True)
    # Columns are keyed by position, since two may have the same name.
    columns = {at: take_one(frame.iloc[:, at], rows) for at in range(frame.shape[1])}
    taken = pd.DataFrame(columns, copy=False)
    taken.columns = frame.columns
    taken.attrs = frame.attrs
    return taken


def take_one(column: pd.Series, rows: Ints) -> pd.Series:
    """Return these rows of one column. Numbers and text heed the budget; other types cannot."""
    dtype = column.dtype
    if isinstance(dtype, np.dtype) and dtype.kind in "biuf":  # booleans, integers and floats
        return pd.Series(spilling.take(column.to_numpy(), rows), copy=False)
    if spilling.is_bounded() and isinstance(dtype, pd.StringDtype) and dtype.storage == "pyarrow":
        return _texts(column, rows)
    return pd.Series(column.array.take(rows), dtype=dtype, copy=False)


def _texts(column: pd.Series, rows: Ints) -> pd.Series:
    """Return these rows of a column of text, laid out in arrays that heed the budget.

    Arrow's own memory knows no budget. Its text is three buffers: a bit for each cell that is not
    missing, the place where each cell starts, and all the letters. They are filled in batches.
    """
    import pyarrow as pa

    # In a large string, the places where cells start are 64-bit integers.
    source = pa.array(column.array).cast(pa.large_string())
    if isinstance(source, pa.ChunkedArray):
        # One plain array is needed. Combining would copy even a single chunk.
        source = source.chunk(0) if source.num_chunks == 1 else source.combine_chunks()
    starts = spilling.zeros(len(rows) + 1, np.int64)
    letters = spilling.Pile(np.uint8)
    is_given = np.empty(len(rows), bool)
    # Each batch is a slice of `rows` that is small enough for memory.
    for batch in spilling.parts(len(rows)):
        taken = source.take(rows[batch])
        # The first buffer, of missing cells, is not copied: its bits are packed afresh at the end,
        # as a batch need not end on a whole byte.
        _, offsets, data = taken.buffers()
        # The offsets begin with 0, and then say where each cell ends among this batch's letters.
        stops = np.frombuffer(offsets, np.int64, count=len(taken) + 1)[1:]
        starts[1:][batch] = starts[batch.start] + stops
        letters.add(np.frombuffer(data, np.uint8, count=stops[-1]))
        is_given[batch] = taken.is_valid()
    arrays = [np.packbits(is_given, bitorder="little"), starts, letters.whole()]
    texts = pa.Array.from_buffers(source.type, len(rows), [pa.py_buffer(each) for each in arrays])
    # `__from_arrow__` is the hook by which pandas wraps an Arrow array in one of its own types.
    return pd.Series(column.dtype.__from_arrow__(texts), copy=False)
