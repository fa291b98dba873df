"""Finding the rows of a store that meet a condition.

If the rows came from several files, `FILE_COLUMN` names the file of each. `plain` strips a name or
a text of case, spaces and punctuation. `spilling` makes arrays within the memory budget.
"""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from netclust import notes
from netclust.errors import InputError, ParameterError
from netclust.model.column_names import plain
from netclust.notes import Level, Note
from netclust.readers import conditions, origins
from netclust.readers.origins import FILE_COLUMN
from netclust.readers.tabular.tables import Table
from netclust.store import contents
from netclust.store.store import Store
from netclust.structures import spilling
from netclust_storage.compiling import Flags

_OPTION = "`remove=`"


def rows_to_remove(
    store: Store, remove: str | Sequence[str] | None, time_format: str | None
) -> Flags:
    """Flag the rows that meet all the conditions. With None, no row is flagged.

    `time_format` is the layout of the dates that a condition tests, or None to infer it.
    """
    if remove is None:
        return spilling.zeros(store.n_rows, bool)
    # This is the answer for a store with no rows, which has no columns to test.
    is_removed = np.zeros(0, bool)
    # Testing a condition may warn that a value seems misspelt, so note what it tells the user.
    with notes.collecting() as told:
        if store.n_rows:
            is_removed = _matching(store, remove, time_format)
    if is_removed.any() and any(note.code in conditions.MISSPELT for note in told):
        # A misspelt value after <> or NOT matches every row, and removing cannot be undone.
        raise InputError(
            f"The condition would remove {np.count_nonzero(is_removed):,} of the {store.n_rows:,} "
            f"rows of {store.path}, but a value in it seems misspelt. Nothing was removed. "
            f"Mend it or leave it out of {_OPTION}."
        )
    if not is_removed.any():
        words = f"No row of {store.path} meets the condition, so none was removed."
        notes.tell(Note("nothing-removed", Level.NOTICE, words, f"Check {_OPTION}."))
    return spilling.kept(is_removed)


def _matching(store: Store, remove: str | Sequence[str], time_format: str | None) -> Flags:
    """Test all the rows together, since the layout of dates is inferred from a whole column.

    Only the columns that the conditions' text names, and that of the files, are held in memory.
    """
    if "row/table" not in store.access.cold:
        raise InputError(
            f"The rows of {store.path} have no columns for {_OPTION} to test. Build it again from "
            "a table that has them."
        )
    # A column is read if its name is anywhere in this text. One too many does no harm.
    text = plain(remove if isinstance(remove, str) else " ".join(map(str, remove)))
    with suppress(InputError, ParameterError):
        mentioned = _table(store, is_wanted=lambda name: plain(name) in text or name == FILE_COLUMN)
        return conditions.matching(mentioned, remove, _OPTION, time_format)
    # The test failed, so try it again with every column at hand, so that the error can list them.
    return conditions.matching(
        _table(store, is_wanted=lambda name: True), remove, _OPTION, time_format
    )


def _table(store: Store, is_wanted: Callable[[Hashable], bool]) -> Table:
    """Return the wanted columns of all the rows."""
    frames = [frame for frame in contents.column_chunks(store, is_wanted) if len(frame)]
    frame = pd.concat(frames, ignore_index=True)
    if FILE_COLUMN not in frame:
        return Table(frame, str(store.path))
    # A traced table knows which file each row is from, so that each file's dates are read in their
    # own layout. It must be given a source that names the store's several files. The store's `meta`
    # has that as "points".
    return origins.traced(frame, f"{store.path} (from {store.access.cold.meta['points']})")
