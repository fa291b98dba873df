"""Machine code on disk.

The cache is keyed on every source file that the kernel's module imports: Numba's own key misses an
edit to a callee in another file. None of this is Numba's public interface, and where it is missing
each process compiles.
"""

import hashlib
import re
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

#: Each is called with a kernel and the types of its arguments before that is compiled for a cache
#: that can be written. It returns whether another process has put it there meanwhile.
before_compiling: list[Callable[[Any, tuple[Any, ...]], bool]] = []
#: Held while a file is written, so that a process can end without leaving half of one.
saving = threading.Lock()

_IMPORT = re.compile(r"^from (netclust[\w.]*) import (\([^)]*\)|.*)$", re.MULTILINE)
# No writable folder, or a Numba that caches in another way.
_NO_CACHE = RuntimeError, OSError, ImportError, AttributeError, TypeError


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text(encoding="utf-8") if file else ""


@cache
def _imports(module: str) -> frozenset[str]:
    return frozenset(
        each
        for parent, names in _IMPORT.findall(_source(module))
        for each in (parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names)))
    )


@cache
def _digest(module: str) -> str:
    """Hash a module together with the project's modules that it imports, however indirectly."""
    found, pending = {module}, [module]
    while pending:
        imported = _imports(pending.pop())
        pending += imported - found
        found |= imported
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


def attach(dispatcher: Any) -> None:
    """Most kernels are never called from Python, so a cache is opened only when it is wanted."""
    with suppress(*_NO_CACHE):
        _digest(dispatcher.py_func.__module__)  # now, while the files are those that were imported
        dispatcher._cache = _Unopened(dispatcher, dispatcher._cache)


class _Unopened:
    def __init__(self, dispatcher: Any, no_cache: Any) -> None:
        self._dispatcher, self._no_cache = dispatcher, no_cache

    def __getattr__(self, name: str) -> Any:
        self._dispatcher._cache = self._no_cache
        _open(self._dispatcher)
        return getattr(self._dispatcher._cache, name)


def _open(dispatcher: Any) -> None:
    with suppress(*_NO_CACHE):
        from numba.core.caching import FunctionCache

        dispatcher._cache = _guarded(_keyed(FunctionCache, dispatcher.py_func))
    with suppress(*_NO_CACHE):
        _look_further(dispatcher)


def is_writable(kernel: Any) -> bool:
    return kernel.stats.cache_path is not None


def is_wanting(kernel: Any) -> bool:
    """Whether a kernel's code could be kept, and no cache has any."""
    with suppress(*_NO_CACHE):
        if is_writable(kernel) and not kernel._cache._cache_file._load_index():
            return not _keyed(_read_only_cache(), kernel.py_func)._cache_file._load_index()
    return False


def _keyed(kind: Any, function: Callable[..., Any]) -> Any:
    kept = kind(function)
    del kept._cache_file._source_stamp  # if there is none to replace, stale code could be run
    kept._cache_file._source_stamp = _digest(function.__module__)
    _add_checksums(kept._cache_file)
    kept._cache_file._load_index = _or_a_miss(kept._cache_file._load_index, dict)
    kept.load_overload = _or_a_miss(kept.load_overload, type(None))
    return kept


def _add_checksums(files: Any) -> None:
    """Machine code with a hole in it would still unpickle. Pickle ignores what follows its end."""
    dump, load = files._dump, files._load_data

    def summed(data: bytes) -> bytes:
        return data + zlib.crc32(data).to_bytes(4)

    def checked(name: str) -> Any:
        data = Path(files._data_path(name)).read_bytes()
        return load(name) if summed(data[:-4]) == data else None

    files._dump, files._load_data = lambda value: summed(dump(value)), checked


def _or_a_miss(load: Callable[..., Any], miss: Callable[[], Any]) -> Callable[..., Any]:
    """A file that a power cut has left short or full of zeros is compiled and written again."""

    def tried(*arguments: Any) -> Any:
        with suppress(Exception):  # unpickling can raise anything
            return load(*arguments)
        return miss()

    return tried


def _guarded(kept: Any) -> Any:
    index, save = kept._cache_file, kept.save_overload
    name = index._data_name

    def save_if_possible(types: Any, result: Any) -> None:
        # Numba numbers a kernel's files from 1, so two processes could give two codes one name.
        key = types, result.codegen.magic_tuple(), index._source_stamp
        index._data_name = lambda number: name(zlib.crc32(repr(key).encode()) + number)
        with saving, suppress(OSError):  # a full disk costs a recompilation, not the run
            save(types, result)

    kept.save_overload = save_if_possible
    return kept


def _look_further(dispatcher: Any) -> None:
    load = dispatcher._cache.load_overload

    def load_from_anywhere(types: Any, context: Any) -> Any:
        found = load(types, context) or _load_read_only(dispatcher.py_func, types, context)
        asked = before_compiling if found is None and is_writable(dispatcher) else []
        return load(types, context) if any(ask(dispatcher, types) for ask in asked) else found

    dispatcher._cache.load_overload = load_from_anywhere


def _load_read_only(function: Callable[..., Any], types: Any, context: Any) -> Any:
    """Numba passes over a folder that it cannot write to, as a container's often is."""
    with suppress(*_NO_CACHE):
        return _keyed(_read_only_cache(), function).load_overload(types, context)
    return None


@cache
def _read_only_cache() -> type:
    """In NUMBA_CACHE_DIR if that is set, and otherwise beside the sources."""
    from numba.core.caching import FunctionCache

    def like(base: type, **changes: object) -> type:
        return type(base.__name__, (base,), changes)

    usual = FunctionCache._impl_class
    places = [like(each, ensure_cache_path=lambda _: None) for each in usual._locator_classes[:2]]
    return like(FunctionCache, _impl_class=like(usual, _locator_classes=places))
