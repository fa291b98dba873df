"""Whether a GeoPackage can be replaced without breaking SQLite's rules for its side files.

A GeoPackage is an SQLite database, and SQLite keeps part of a database beside it, by name alone:

- NAME-wal, the *write-ahead log*, holds committed changes that are not yet in the main file. It is
  there, perhaps empty, for as long as a program uses the database in that mode, as QGIS does while
  a layer is being edited.
- NAME-journal, the *rollback journal*, holds the old pages during a transaction. One that a dead
  program left is *hot*: the next reader copies those pages back.
- NAME-shm is an index of the log. It is rebuilt whenever it is needed, so a stale one is harmless.

If only the main file is replaced, the old log or journal is applied to the new file and corrupts
it. Deleting them would lose or corrupt the old file's data. So we never touch them ourselves: we
let SQLite finish with them, and refuse if it cannot.

A program that only displays a file, as QGIS does outside editing, holds no lock and has nothing to
save. Replacing the file then does no harm. Windows forbids it, and `atomic` reports that.
"""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from netclust.errors import OutputError

# Seconds to wait for a lock. A reader that is drawing a map lets go within this.
_LOCK_TIMEOUT = 1.0
# The low byte of an extended result code is its primary code.
_PRIMARY_CODE = 0xFF


def uri(database: Path, options: str) -> str:
    """Return the URI that opens a database with `options`, such as "mode=rw"."""
    address = database.resolve().as_uri()
    if not address.startswith("file:///"):
        # SQLite allows no host in a URI, so the server of a Windows share goes in the path.
        address = address.replace("file://", "file:////", 1)
    return f"{address}?{options}"


def check_not_in_use(path: Path) -> None:
    """Refuse a database that is locked or being edited, or whose side files SQLite cannot clear.

    What a dead program left is recovered first, so afterwards the main file is the whole database.
    """
    database = path.resolve()  # SQLite keeps side files beside a link's target
    # SQLite would discard the side files of an empty database, and cannot clear a read-only one's.
    can_recover = database.is_file() and database.stat().st_size and os.access(database, os.W_OK)
    if can_recover and not _recover_and_try_lock(database):
        raise OutputError(
            f"Cannot write {path}: another program, such as QGIS, is using it. Stop editing it "
            "and close it there, or choose another name."
        )
    side_file = _pending_side_file(database)
    if side_file is None:
        return
    if database.exists():
        raise OutputError(
            f"Cannot write {path}: {side_file.name} shows that another program, such as QGIS, is "
            "editing it. Stop editing it and close it there, or choose another name. If no "
            f"program has it open, move it and {side_file.name} to another folder together."
        )
    raise OutputError(
        f"Cannot write {path}: {side_file.name} is left from an earlier file of that name, and "
        "would corrupt the new one. Close that file in any program such as QGIS. If it was moved, "
        f"{side_file.name} may hold its last changes and should go with it; if it was deleted, "
        f"delete {side_file.name} too. Or choose another name."
    )


def _recover_and_try_lock(database: Path) -> bool:
    """Open and close the database as a writer would. Return False if another holds a lock on it.

    Opening rolls back a hot journal. Closing moves the log into the main file and deletes it,
    unless another connection is still open.
    """
    address = uri(database, "mode=rw")
    try:
        with closing(sqlite3.connect(address, uri=True, timeout=_LOCK_TIMEOUT)) as connection:
            connection.execute("BEGIN EXCLUSIVE")
            connection.rollback()
    except sqlite3.Error as error:
        # SQLITE_BUSY means that another holds a lock.
        # Any other error means that it is no usable database, and its side files decide.
        return error.sqlite_errorcode & _PRIMARY_CODE != sqlite3.SQLITE_BUSY
    return True


def _pending_side_file(database: Path) -> Path | None:
    """Return the log or the hot journal that SQLite would apply to a new file of this name."""
    log = Path(f"{database}-wal")
    if os.path.lexists(log):
        return log
    journal = Path(f"{database}-journal")
    if not os.path.lexists(journal):
        return None
    try:
        with journal.open("rb") as file:
            # Some journal modes end a transaction by emptying the journal or zeroing its header.
            is_hot = file.read(1) not in (b"", b"\0")
    except OSError:
        is_hot = True  # SQLite assumes the same of a journal that it cannot read
    return journal if is_hot else None
