"""The decorators that turn a function into compiled code.

Nothing compiles at import. Machine code is cached on disk where a folder is writable, and the
cache is keyed on every source file that the kernel's module imports: Numba's own key misses an
edit to a callee in another file.

That key and some options are not Numba's public interface. Without them, kernels still compile.
"""

import hashlib
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# Inside a kernel the fields of a structured scalar are attributes, which NumPy's types do not say.
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
_IMPORT = re.compile(r"^from (netclust[\w.]*) import (\([^)]*\)|.*)$", re.MULTILINE)


class _Decorator(Protocol):
    def __call__(self, function: _Function, /) -> _Function: ...


@cache
def _source(module: str) -> str:
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file).read_text(encoding="utf-8") if file else ""


@cache
def _digest(module: str) -> str:
    """Hash a module together with the project's modules that it imports, however indirectly."""
    found, pending = {module}, [module]
    while pending:
        for parent, names in _IMPORT.findall(_source(pending.pop())):
            imported = {parent, *(f"{parent}.{name}" for name in re.findall(r"\w+", names))}
            pending += imported - found
            found |= imported
    return hashlib.sha256("".join(map(_source, sorted(found))).encode()).hexdigest()


def _cache_on_disk(dispatcher: Any, function: Callable[..., Any]) -> None:
    from numba.core.caching import FunctionCache

    kept = FunctionCache(function)
    index, save = kept._cache_file, kept.save_overload
    if not hasattr(index, "_source_stamp"):  # under Numba's own key, stale code could be run
        return

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):  # a full disk costs a recompilation, not the run
            save(*arguments)

    index._source_stamp = _digest(function.__module__)
    kept.save_overload = save_if_possible
    dispatcher._cache = kept


def _known(**options: bool) -> dict[str, bool]:
    """Those of the options that this Numba has. Each only saves time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compiler(**options: bool) -> _Decorator:
    options = _known(_nrt=False, no_cfunc_wrapper=True, **options)

    def decorate(function: _Function) -> _Function:
        dispatcher = numba.njit(error_model="numpy", nogil=True, **options)(function)
        # With no writable folder, or a Numba that caches in another way, each process compiles.
        with suppress(RuntimeError, OSError, ImportError, AttributeError, TypeError):
            _cache_on_disk(dispatcher, function)
        return cast(_Function, dispatcher)

    return decorate


#: Compiles a function that allocates nothing and returns no array. Reference counting is off,
#: which makes passing arrays free, and the GIL is released.
kernel = _compiler()

#: As ``kernel``, for a small hot function: it is inlined into its callers.
inlined = _compiler(forceinline=True)
