"""The steps of an update: lock, choose, place, merge, write and replace.

The *kept* rows are those of the store that stay, and the *added* rows follow them. The *draft* is
the new file, which takes the store's place once it is whole. The *catalogue* is the store's record
of its settings and counts.

A *tally* maps each note for the user to the number of rows to which it applies. The *workspace*
makes arrays within the memory budget, and a *spool* is an array in a temporary file.

The *snap limit* is the furthest that a point may be moved onto the network. The store's `targets`
are the edges that points may be put on. `PointReading` declares the options that say how to read
the added rows, such as the columns of their coordinates and their CRS.
"""

import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

from netclust import notes, progress
from netclust.building.rows import RowSpool, chunks_of
from netclust.building.spool import Spool
from netclust.building.stored_targets import StoredTargets
from netclust.building.updating import added_rows, removal, writing
from netclust.building.updating.columns import MergedTable
from netclust.building.updating.kept_rows import KeptRows
from netclust.building.updating.snap_rules import SnapRules
from netclust.errors import OutputError, ParameterError
from netclust.model import units
from netclust.model.points import Points, count_unplaced
from netclust.notes import Level, Note
from netclust.options.declaring import check_names, declared, refuse, takes
from netclust.options.inputs import PointReading
from netclust.readers.points import PointSource
from netclust.store.store import Store, open
from netclust.structures import spilling
from netclust.structures.workspace import Workspace
from netclust_storage import atomic, layout, locking

#: An update reads the store in order, so a buffer of the largest page is all that it can use.
_BUFFER = max(layout.PAGE_SIZES)


@dataclass(frozen=True)
class UpdateReport:
    """What an update did, and what the store holds now. `update` describes the attributes."""

    path: Path
    n_added: int
    n_removed: int
    n_moved: int
    added_unplaced: Mapping[str, int]
    notes: Mapping[str, int]
    n_rows: int
    n_points: int
    unplaced: Mapping[str, int]
    max_snap: float | None
    crs: str | None
    size: int
    seconds: float


@takes(PointReading)
def update(
    path: str | os.PathLike[str],
    add: PointSource | Iterator[Points] | None = None,
    remove: str | Sequence[str] | None = None,
    *,
    time_format: str | None = None,
    allow_far: bool = False,
    memory: int | str | None = None,
    **options: Unpack[PointReading],
) -> UpdateReport:
    """Add rows to a store and remove others, so that it answers as a fresh build of its rows would.

    It needs none of the original files. The new store appears whole or not at all, and an update
    that finds another at work waits for it. Readers that have the store open keep the old one,
    though Windows refuses to replace it while there are any.

    Parameters
    ----------
    path : path
        A file made by `build`.
    add : a source for `read_points`, or an iterator of Points
        The rows are snapped by the store's own rules, and come after the old ones. Their columns
        may be in another order or case.
    remove : str or list of str
        A condition on the store's rows, such as ``"date < '2020-01-01'"``, or several that must all
        hold. It does not apply to the added rows. The rows that stay are numbered from 0 again.
    time_format : str, optional
        The layout of the dates in the store's column that `remove` tests, if it is in doubt.
    allow_far : bool
        Go on even if most of the added points miss the network, which usually means a wrong CRS.
    memory : int or str, optional
        A budget for the working arrays; the rest go to temporary files.

    Returns
    -------
    report
        It has `n_added` and `n_removed`; `n_moved`, the old rows that a new snap limit put
        elsewhere; and `added_unplaced` and `notes`, which count among the added rows. Its `n_rows`,
        `n_points`, `unplaced`, `max_snap`, `crs` and `size` are the store's, as in `BuildReport`.

    Examples
    --------
    >>> report = nc.update("town.ncs", add="town-cafes.csv", remove="name = 'Café 1'")
    >>> report.n_added, report.n_removed, report.n_rows
    (133, 1, 265)
    """
    began = time.perf_counter()
    path = Path(path)
    _check_request(add, remove, time_format, for_adding={**options, "allow_far": allow_far})
    budget = None if memory is None else units.byte_size("memory", memory)
    _check_store(path)

    with ExitStack() as cleanup:
        cleanup.enter_context(locking.exclusive(path, lambda: _tell_of_waiting(path)))
        workspace = cleanup.enter_context(spilling.within(budget))
        # This will show whether another file has taken the store's place in the meantime.
        identity = path.stat()
        store = cleanup.enter_context(open(path, buffer=_BUFFER))
        kept = KeptRows(store, removal.rows_to_remove(store, remove, time_format))
        targets = StoredTargets(store)
        rules = SnapRules(kept, targets, allow_far)
        added = RowSpool(path, cleanup, first_row=kept.count)
        # Bring the new rows into the CRS of the kept ones, place them, and spool them.
        added.take(added_rows.like_kept(chunks_of(add, **options), kept), rules.placer)
        # If no row was added or removed, the file is left as it is.
        if added.count or kept.n_removed:
            with progress.step("Writing the store"), atomic.replacing(path) as draft:
                _write(draft, kept, added, rules, targets, workspace)
                store.close()  # Windows replaces no file that is open
                _check_not_replaced(path, identity)
        with open(path, buffer=_BUFFER) as updated:
            return _report(updated, kept, added, seconds=time.perf_counter() - began)


def _check_request(
    add: object, remove: object, time_format: str | None, for_adding: Mapping[str, Any]
) -> None:
    """Refuse an update that would do nothing, and any option that would have no effect."""
    # `for_adding` has the options that concern only added rows. Any unknown name is refused.
    check_names(for_adding, [*declared(PointReading), "allow_far"])
    if add is None and remove is None:
        raise ParameterError("Give rows to add with `add=`, or a condition with `remove=`.")
    if add is None:
        # An option that is None or False was not given. `refuse` raises an error if any was.
        given = [name for name, value in for_adding.items() if value not in (None, False)]
        refuse(given, "without `add=`")
    if remove is None and time_format is not None:
        refuse(["time_format"], "without `remove=`")
    if remove is not None:
        texts = [remove] if isinstance(remove, str) else remove
        # Every row meets all of no conditions, and nobody means that.
        if not isinstance(texts, list | tuple) or not texts:
            raise ParameterError("`remove=` is a condition, such as \"date < '2020-01-01'\".")


def _check_store(path: Path) -> None:
    """Refuse a file that is no store, or that may not be changed, before waiting for its lock."""
    open(path, buffer=_BUFFER).close()
    if not os.access(path, os.W_OK):
        raise OutputError(f"Cannot update {path}: it is read-only. Update a copy of it.")


def _tell_of_waiting(path: Path) -> None:
    """Explain the pause while another update holds the lock."""
    words = f"Another update of {path} is running. This one waited for it to end."
    notes.tell(Note("update-waited", Level.NOTICE, words))


def _check_not_replaced(path: Path, identity: os.stat_result) -> None:
    """Refuse to write over a file that took the store's place, as a build takes no lock."""
    if not os.path.samestat(identity, path.stat()):
        raise OutputError(
            f"Cannot update {path}: it was replaced while this update ran. The new file is "
            "untouched. Run the update again."
        )


def _write(
    draft: Path,
    kept: KeptRows,
    added: RowSpool,
    rules: SnapRules,
    targets: StoredTargets,
    workspace: Workspace,
) -> None:
    """Write the updated store to the `draft`.

    First the `rules` snap some kept rows again, if the limit on how far a point may be moved has
    changed. Then the points are sorted, the columns are merged, and the catalogue is revised.
    """
    old_meta = kept.store.access.cold.meta
    # The catalogue has each note's text as a key, and the rest of the note in "note_codes".
    tally: Counter[str] = Counter(
        notes.restored(old_meta["points_notes"], old_meta.get("note_codes") or {})
    )
    rules.revise_kept_rows(tally)
    # Of two equal keys a sum keeps the first. The added rows' keys are whole notes, while an older
    # store has only their text, so the added rows come first. The unary plus drops counts below 1.
    tally = added.notes + (+tally if kept.count else Counter())
    ordered = writing.ordered_points(kept, added, targets, workspace)
    with closing(Spool("row/table", draft.parent)) as spool:
        table = MergedTable(kept, added, spool)
        meta = {
            **old_meta,
            **rules.meta(),
            **_origin(kept, added),
            "n_rows": kept.count + added.count,
            "chunks": table.chunks,
            "unplaced": count_unplaced(ordered.points),
            "points_notes": {note: int(count) for note, count in tally.items()},
            "note_codes": {**(old_meta.get("note_codes") or {}), **notes.descriptions(tally)},
        }
        # A limit that `follows_data` is drawn from the rows' distances to the network, which the
        # store must then keep.
        arrays = writing.row_arrays(kept, added, rules.follows_data) | table.arrays()
        writing.write(kept.store, draft, targets, ordered, arrays, meta)


def _origin(kept: KeptRows, added: RowSpool) -> dict[str, Any]:
    """Return the catalogue's entries on where the rows came from. They name the first source.

    So while any old row is kept, only the credit can change.
    """
    new = added.origin
    if kept.count == 0:
        return {"points": new.source, "points_crs": new.crs, "points_credit": new.credit}
    # A credit is the attribution that the data asks for. A new one is added to the old.
    credit = kept.store.access.cold.meta["points_credit"]
    if new.credit not in credit:
        credit = f"{credit}; {new.credit}" if credit else new.credit
    return {"points_credit": credit}


def _report(updated: Store, kept: KeptRows, added: RowSpool, seconds: float) -> UpdateReport:
    """Gather the report of an update from the store that it left."""
    held = updated.info()
    return UpdateReport(
        path=updated.path,
        n_added=added.count,
        n_removed=kept.n_removed,
        n_moved=kept.n_moved,
        added_unplaced=added.meta()["unplaced"],
        notes={note: int(count) for note, count in added.notes.items()},
        n_rows=updated.n_rows,
        n_points=updated.n_points,
        unplaced=held["unplaced"],
        # Rows with no coordinates were given on edges, so no limit applied to them.
        max_snap=held["max_snap"] if "row/xy" in updated.access.cold else None,
        crs=updated.crs,
        size=held["size"],
        seconds=seconds,
    )
