"""Which files are a job's inputs, and the one check that no output replaces any of them.

An input is kept as an absolute path with its links followed, so that a later change of working
directory cannot hide it.

A *store* is netclust's own file of a network and the points placed on it.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from netclust.errors import OutputError

#: Where each name led when a file was read by it. Points and networks keep only the name.
_read_by_name: dict[str, set[Path]] = {}
#: The set of each `recording` block that is open, outermost first.
_recorders: ContextVar[tuple[set[Path], ...]] = ContextVar("recorders", default=())


def record(path: str | os.PathLike[str]) -> None:
    """Remember that a file is being read, for `located` and for each enclosing `recording`."""
    place = Path(os.path.realpath(path))
    _read_by_name.setdefault(os.fspath(path), set()).add(place)
    for recorded in _recorders.get():
        recorded.add(place)


@contextmanager
def recording() -> Iterator[set[Path]]:
    """Yield a set that receives every file given to `record` inside the block."""
    recorded: set[Path] = set()
    token = _recorders.set((*_recorders.get(), recorded))
    try:
        yield recorded
    finally:
        _recorders.reset(token)


def located(*given: object) -> set[Path]:
    """Return the existing files that these values name, or that they were read from.

    A value may be a path, a list of paths, a store, points or a network. Any other has no file.
    """
    found: set[Path] = set()
    for value in given:
        if isinstance(value, str | os.PathLike):
            found |= _files_called(os.fspath(value))
        elif isinstance(value, list | tuple):
            # Any other list is data, such as coordinates, and names no file.
            if all(isinstance(item, str | os.PathLike) for item in value):
                found |= located(*value)
        elif type(value).__module__.startswith("netclust."):
            # Only our own objects are asked, as another's attributes could mean anything.
            # A store has a `path`. Points and networks have a `source`, the name they were read by.
            found |= located(getattr(value, "path", None))
            found |= read_as(getattr(value, "source", None))
    return found


def read_as(name: object) -> set[Path]:
    """Return the files that were read by this name or, if none is on record, what it names now."""
    if not isinstance(name, str):
        return set()
    if paths := getattr(name, "paths", ()):
        # The name is a subclass of str, such as "2022.csv and 2023.csv", that lists its own files.
        return set(paths)
    return set(_read_by_name.get(name, ())) or _files_called(name)


def _files_called(name: str) -> set[Path]:
    """Return the files that a reader might open for a name, which may have a ~ or end in a #tag.

    A *tag* after the name picks features from an OpenStreetMap file, and is no part of the path.
    """
    spellings = {name, name.rpartition("#")[0]}
    spellings |= {os.path.expanduser(each) for each in spellings}  # noqa: PTH111
    # Unlike Path's, these functions do not raise on text that cannot be a path.
    return {Path(os.path.realpath(each)) for each in spellings if os.path.exists(each)}  # noqa: PTH110


def check_not_input(path: str | os.PathLike[str], inputs: Iterable[Path]) -> None:
    """Refuse to write to a path that is one of the inputs, under whatever name or link."""
    for each in inputs:
        try:
            is_same = each.samefile(path)
        except (OSError, ValueError):  # one of them is not there, so nothing can be lost
            continue
        if is_same:
            raise OutputError(f"Cannot write {path}: it is an input. Choose another name.")
