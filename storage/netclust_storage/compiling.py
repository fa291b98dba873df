"""The decorators that turn a function into compiled code.

Nothing compiles at import, and machine code is cached on disk where a folder is writable. Some
options are not Numba's public interface. Without them, kernels still compile.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from netclust_storage import kernel_cache

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]
# Inside a kernel the fields of a structured scalar are attributes, which NumPy's types do not say.
Record: TypeAlias = Any

_Function = TypeVar("_Function", bound=Callable[..., Any])
#: The newest release of Numba that `callees.py` has been tried on.
_TRIED = (0, 68)


class _Decorator(Protocol):
    def __call__(self, function: _Function, /) -> _Function: ...


def _known(**options: bool) -> dict[str, bool]:
    """Those of the options that this Numba has. Each only saves time."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _compiler(**options: bool) -> _Decorator:
    options = _known(_nrt=False, no_cfunc_wrapper=True, **options)
    make = numba.njit(error_model="numpy", nogil=True, **options)
    if not numba.extending.is_jitted(sample := make(lambda: None)):  # NUMBA_DISABLE_JIT is set
        return cast(_Decorator, make)
    if numba.version_info.short <= _TRIED:
        from netclust_storage.callees import Kernel

        make = partial(Kernel, targetoptions=sample.targetoptions)

    def decorate(function: _Function) -> _Function:
        dispatcher = make(function)
        kernel_cache.attach(dispatcher)
        return cast(_Function, dispatcher)

    return decorate


#: Compiles a function that allocates nothing and returns no array. Reference counting is off,
#: which makes passing arrays free, and the GIL is released. Left unsaid, `forceinline` would be
#: inherited from the first caller, and the code would be several times as long to compile.
kernel = _compiler(forceinline=False)

#: As ``kernel``, for a small hot function: it is inlined into its callers.
inlined = _compiler(forceinline=True)
