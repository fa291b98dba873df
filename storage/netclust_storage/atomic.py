"""Files that appear whole or not at all.

A file is written as a *draft*, in a hidden folder beside its *target*, and is then renamed over the
target. A rename within one file system is atomic, so a reader, or a crash, meets either the earlier
file or the whole new one.
"""

import errno
import os
import re
import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from netclust_storage.errors import OutputError

IS_WINDOWS = os.name == "nt"
# Windows takes a:b for a hidden part of the file a, and nul.csv for a device.
_NOT_ON_WINDOWS = re.compile(
    r'[<>:"|?*\x00-\x1f]|^(con|prn|aux|nul|(com|lpt)[1-9])(?= *(\.|$))', re.I
)
# The seconds to wait between attempts at a rename on Windows, where a virus scanner or an indexer
# holds a new file for a moment.
_PAUSES = (0.05, 0.2, 0.75)
# How Windows refuses a path that is too long: as missing, as invalid, or as what it is.
_TOO_LONG = (errno.ENOENT, errno.EINVAL, errno.ENAMETOOLONG)
# How it refuses a new file in a folder that may only be read.
_READ_ONLY = (errno.EACCES, errno.EPERM, errno.EROFS)

# The temporary folders that are in use now.
_unfinished: set[Path] = set()
#: Each is told of a temporary folder before it is made.
observers: list[Callable[[Path], None]] = []


@contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """Make a hidden folder that is removed on leaving the block, or by `discard_unfinished`."""
    folder = parent / f".netclust-{secrets.token_hex(6)}"
    _unfinished.add(folder)
    for observer in observers:
        observer(folder)
    try:
        # On Windows 0o700 is a private access list, which a file keeps when it is moved out.
        folder.mkdir(mode=0o777 if IS_WINDOWS else 0o700)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _unfinished.discard(folder)


def discard_unfinished() -> list[Path]:
    """Remove every temporary folder, for a process about to exit without unwinding.

    Return those that are left: Windows removes no file while it is open.
    """
    folders = list(_unfinished)
    for folder in folders:
        shutil.rmtree(folder, ignore_errors=True)
    return [folder for folder in folders if folder.exists()]


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that cannot become a file, before any time is spent on its contents."""
    if IS_WINDOWS and (unfit := _NOT_ON_WINDOWS.search(Path(path).name)):
        raise OutputError(
            f"Cannot write {path}: Windows does not allow {unfit[0]!r} in a name. Choose another."
        )
    target = _target_of(path)
    if target.exists() and not target.is_file():
        kind = "a folder" if target.is_dir() else "not a regular file"
        raise OutputError(f"Cannot write {path}: it is {kind}. Give the name of a file.")
    if not target.parent.is_dir():
        raise OutputError(f"Cannot write {path}: there is no folder {target.parent}. Create it.")
    if IS_WINDOWS:
        _rehearse_draft(target, path)
        _rehearse_rename(target, path)
    elif not os.access(target.parent, os.W_OK):
        raise _read_only_folder(path)


def _target_of(path: str | os.PathLike[str]) -> Path:
    """Return the path with its links followed. Refuse one that the system cannot even look up."""
    try:
        target = Path(path).resolve()
        with suppress(FileNotFoundError, NotADirectoryError):
            target.stat()
    except (OSError, RuntimeError, ValueError) as error:  # too long, a loop of links, a null
        cause = getattr(error, "strerror", None) or error
        raise OutputError(f"Cannot write {path}: {cause}. Choose another name.") from error
    return target


def _rehearse_draft(target: Path, shown: str | os.PathLike[str]) -> None:
    """Make an empty draft and remove it, since Windows has no other way to say if that is allowed.

    There `os.access` knows nothing of access lists, and a path that is too long looks merely
    absent. The usual limit is 260 characters, which a draft can pass though its target does not.
    """
    with reported(shown):
        try:
            with temporary_folder(target.parent) as folder:
                (folder / Path(shown).name).touch()
        except OSError as error:
            if error.errno in _TOO_LONG:
                raise OutputError(
                    f"Cannot write {shown}: the name, or the whole path, is too long for Windows. "
                    "Choose another, shorter one."
                ) from error
            if error.errno in _READ_ONLY:
                raise _read_only_folder(shown) from error
            raise


def _rehearse_rename(target: Path, shown: str | os.PathLike[str]) -> None:
    """Refuse an existing target that Windows would not let a draft replace."""
    if not target.exists():
        return
    if not os.access(target, os.W_OK):
        raise OutputError(f"Cannot write {shown}: it is read-only. Choose another name.")
    with reported(shown):
        _rename(target, target, shown)  # changes nothing, and fails just as replacing it would


def _read_only_folder(shown: str | os.PathLike[str]) -> OutputError:
    """Return the error for a file whose folder takes no new files."""
    return OutputError(f"Cannot write {shown}: its folder is read-only. Choose another.")


def _rename(source: Path, target: Path, shown: str | os.PathLike[str]) -> None:
    """Move `source` over `target`. An error calls the file `shown`, as the user did.

    Windows, and a folder that it shares, let nobody replace a file that a program has open.
    """
    if IS_WINDOWS:
        for pause in _PAUSES:
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(pause)
    try:
        source.replace(target)
    except PermissionError as error:
        raise OutputError(
            f"Cannot write {shown}: it is open in a program such as Excel or QGIS, or you may not "
            "replace it. Close it, or choose another name. It is untouched."
        ) from error


@contextmanager
def reported(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure of the system, in the course of writing `path`, into an error for the user."""
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot write {path}: {error.strerror or error}. Check the disk's free space and "
            "the folder's permissions. Any earlier file of that name is untouched."
        ) from error


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a path to write to; when the block ends well, sync that file and rename it to `path`.

    The draft has the same name as `path`, in a folder beside it, so that libraries which go by
    the extension or leave journal files behave as usual.
    """
    check_writable(path)
    target = Path(path).resolve()
    with reported(path), temporary_folder(target.parent) as folder:
        draft = folder / Path(path).name
        yield draft
        _sync(draft, os.O_RDWR)
        if target.exists():
            shutil.copymode(target, draft)
        _rename(draft, target, path)
    with suppress(OSError):  # not every system can sync a folder
        _sync(target.parent, os.O_RDONLY)


def _sync(path: Path, mode: int) -> None:
    """Wait until a file or a folder is on the disk. `mode` is the flag to open it with."""
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
