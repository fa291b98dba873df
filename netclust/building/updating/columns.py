"""Merging the columns of the kept rows and of the added ones into one table.

A store keeps its table as a stream of bytes for each chunk of rows, all with the same columns and
types. An added column is matched to a stored one by its name, in any case or spacing. A column that
only one side has is blank on the other. An old chunk is decoded only if it has to change.

The *kept* rows are those of the store that stay, and the *added* rows follow them. A *spool* is an
array that grows in a temporary file.

The streams lie end to end in the array "row/table", which `_cold` reads from the old store. `plain`
strips a name of case, spaces and punctuation.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from netclust.building.rows import RowSpool
from netclust.building.spool import Spool
from netclust.building.updating import column_types
from netclust.building.updating.kept_rows import KeptRows
from netclust.model.column_names import plain
from netclust.notes import Level, Note, tell
from netclust.store import cold, contents, frames
from netclust.store.contents import ChunkSize
from netclust.store.frames import ColumnType
from netclust_storage.compiling import Array
from netclust_storage.writer import ColdArray

_Types = dict[Hashable, ColumnType]


class _OldChunk(NamedTuple):
    """Where a chunk of old rows is: among the rows, and among the bytes of the table."""

    rows: slice
    data: slice


class MergedTable:
    """The table of an updated store. Chunks that are encoded afresh wait in the `spool`."""

    def __init__(self, kept: KeptRows, added: RowSpool, spool: Spool) -> None:
        """Choose the columns' types, and then copy or encode every chunk, the old ones first."""
        self._kept = kept
        self._added = added
        self._spool = spool
        self._cold = kept.store.access.cold
        self._old_chunks = list(self._chunks_with_kept_rows())
        self._old_types = self._stored_types()
        #: The size of each chunk of the new table.
        self.chunks: list[ChunkSize] = []
        #: For each chunk, a function that yields its bytes.
        self._readers: list[Callable[[], Iterable[Array]]] = []

        types = self._common_types()
        self._tell_of_changes(types)
        for chunk in self._old_chunks:
            if types == self._old_types and not kept.is_removed[chunk.rows].any():
                self._copy(chunk)
            else:
                self._encode(self._old_frame(chunk), types)
        for frame in self._added_frames():
            self._encode(frame, types)

    def arrays(self) -> dict[str, ColdArray]:
        """Describe the table to the writer, unless it has no columns."""
        n_bytes = sum(chunk.n_bytes for chunk in self.chunks)
        parts = (part for read in self._readers for part in read())
        # "|u1" is NumPy's code for bytes.
        return {"row/table": ColdArray("|u1", (n_bytes,), parts)} if n_bytes else {}

    def _chunks_with_kept_rows(self) -> Iterator[_OldChunk]:
        """Yield the old chunks of which anything is left."""
        row = 0
        position = 0
        for n_rows, n_bytes in contents.chunk_sizes(self._cold):
            chunk = _OldChunk(slice(row, row + n_rows), slice(position, position + n_bytes))
            if not self._kept.is_removed[chunk.rows].all():
                yield chunk
            row += n_rows
            position += n_bytes

    def _stored_types(self) -> _Types:
        """Return the names and types of the kept rows' columns, which the first chunk states."""
        if not self._old_chunks or "row/table" not in self._cold:
            return {}
        data = self._old_chunks[0].data
        return self._cold.column_types("row/table", data.start, data.stop)

    def _old_frame(self, chunk: _OldChunk) -> pd.DataFrame:
        """Decode the kept rows of an old chunk."""
        n_rows = chunk.rows.stop - chunk.rows.start
        frame = self._cold.table("row/table", n_rows, chunk.data.start, chunk.data.stop)
        if frame is None:  # the store has no columns
            frame = pd.DataFrame(index=range(n_rows))
        is_kept = ~self._kept.is_removed[chunk.rows]
        # An index that only counts the rows must go on doing so, or encoding would store it.
        if isinstance(frame.index, pd.RangeIndex):
            return frame[is_kept].reset_index(drop=True)
        return frame[is_kept]

    def _added_frames(self) -> Iterator[pd.DataFrame]:
        """Decode each chunk of added rows, with its columns called as the store calls them."""
        position = 0
        for n_rows, n_bytes in self._added.chunks:
            frame = pd.DataFrame(index=range(n_rows))
            if n_bytes:
                data = self._added.spools["row/table"].read(position, n_bytes)
                frame = frames.decode(data, n_rows)
            position += n_bytes
            if n_rows:
                yield frame.rename(columns=_stored_names(frame.columns, self._old_types))

    def _common_types(self) -> _Types:
        """Return, for each column, the narrowest type that holds all its old and added values.

        A column starts with its stored type, and moves on to the next wider one whenever some value
        does not fit. That ends at text, which holds anything.
        """
        first = next(self._added_frames(), None)
        if first is None:
            return self._old_types
        types = dict(self._old_types)
        for name in first:
            # A column that is new, or was all blank in the store, starts with the added rows' type.
            if name not in types or pa.types.is_null(types[name].arrow):
                types[name] = column_types.type_of(first[name])
        # Each list is the column's present type and then ever wider ones.
        candidates = {name: column_types.widenings(kind) for name, kind in types.items()}
        # A wider type must be tried on every chunk again, and now on the old ones too.
        while True:
            old = () if types == self._old_types else map(self._old_frame, self._old_chunks)
            misfits = _first_misfits(chain(self._added_frames(), old), types)
            if not misfits:
                return types
            for name in misfits:
                candidates[name].pop(0)
                types[name] = candidates[name][0]

    def _tell_of_changes(self, types: _Types) -> None:
        """Say which columns are blank on one side, and which stored ones had to become text."""
        first = next(self._added_frames(), None)
        # With no added rows or no kept ones, there are not two sides to differ.
        if first is None or self._kept.count == 0:
            return
        source = self._added.origin.source
        remedy = "If a column was only renamed, give it the name that the store has."
        if lacking := [name for name in types if name not in first]:
            words = f"{source} lacks {_listed(lacking)}, so the added rows are blank there."
            tell(Note("added-columns-missing", Level.WARNING, words, remedy))
        if extra := [name for name in types if name not in self._old_types]:
            words = f"The store lacked {_listed(extra)}, so its earlier rows are blank there."
            tell(Note("added-columns-new", Level.NOTICE, words, remedy))
        if now_text := [
            name
            for name, old in self._old_types.items()
            if types[name] is column_types.TEXT and not column_types.is_text(old.arrow)
        ]:
            words = (
                f"The store now has {_listed(now_text)} as text, to hold the values of {source}."
            )
            tell(Note("columns-now-text", Level.NOTICE, words))

    def _copy(self, chunk: _OldChunk) -> None:
        """Take an old chunk's bytes as they are."""

        def read() -> Iterator[Array]:
            """Yield the bytes from the old store, a bounded number at a time."""
            # `CHUNK` is 2**20. It usually counts rows, and this array's rows are single bytes.
            for start in range(chunk.data.start, chunk.data.stop, cold.CHUNK):
                yield self._cold.read("row/table", start, min(start + cold.CHUNK, chunk.data.stop))

        n_rows = chunk.rows.stop - chunk.rows.start
        self.chunks.append(ChunkSize(n_rows, chunk.data.stop - chunk.data.start))
        self._readers.append(read)

    def _encode(self, frame: pd.DataFrame, types: _Types) -> None:
        """Spool some rows as a chunk with these columns and types."""
        columns = {}
        for name, kind in types.items():
            column = _column(frame, name)
            # This is None if the conversion would lose or change a value.
            fitted = column_types.converted(column, kind)
            # A store that was built from an iterator may have chunks whose types differ from the
            # first's. Only their columns can fail to convert here, and they are left as they are.
            columns[name] = column if fitted is None else fitted
        data = frames.encode(pd.DataFrame(columns, index=frame.index, copy=False))
        self.chunks.append(ChunkSize(len(frame), 0 if data is None else len(data)))
        if data is not None:
            self._readers.append(partial(self._spooled, self._spool.length, len(data)))
            self._spool.append(data)

    def _spooled(self, start: int, n_bytes: int) -> Iterator[Array]:
        """Yield the bytes of a chunk that was spooled."""
        yield self._spool.read(start, n_bytes)


def _stored_names(names: Iterable[Hashable], stored: _Types) -> dict[Hashable, Hashable]:
    """Map each added column's name to a stored name that differs only in case or punctuation.

    Names that match exactly are left out, and no stored name is given twice.
    """
    names = list(names)
    # A name of nothing but punctuation has an empty plain form, and matches nothing.
    unmatched = {plain(name): name for name in stored if name not in names and plain(name)}
    return {
        name: unmatched.pop(plain(name))
        for name in names
        if name not in stored and plain(name) in unmatched
    }


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """Return a frame's column, or blanks if it has none of that name."""
    if name in frame:
        return frame[name]
    return pd.Series(np.full(len(frame), None), index=frame.index)


def _first_misfits(chunks: Iterable[pd.DataFrame], types: _Types) -> list[Hashable]:
    """Return the columns that do not fit their types, in the first chunk that has any such."""
    for frame in chunks:
        misfits = [
            name
            for name, kind in types.items()
            if column_types.converted(_column(frame, name), kind) is None
        ]
        if misfits:
            return misfits
    return []


def _listed(names: list[Hashable]) -> str:
    """Name one or more columns in a sentence."""
    noun = "the column" if len(names) == 1 else "the columns"
    return f"{noun} {', '.join(map(repr, names))}"
