"""What kernels need and Numba lacks: arrays over raw memory, ``pread``, and a check for Ctrl-C.

C functions are called by name. A ctypes pointer would stop Numba from caching the caller.
"""

import os
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from netclust_storage.compiling import Array

HAS_PREAD = hasattr(os, "pread")
_INT, _LONG = ir.IntType(32), ir.IntType(64)


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _view(_: Any, address: Any, count: Any, dtype: Any) -> Any:
    array_type = types.Array(dtype.dtype, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        size = context.get_constant(
            types.intp, context.get_abi_sizeof(context.get_data_type(dtype.dtype))
        )
        data = builder.inttoptr(arguments[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[arguments[1]], strides=[size], itemsize=size, meminfo=None
        )
        return array._getvalue()

    return array_type(types.int64, types.int64, dtype), generate


def _pread(_: Any, descriptor: Any, address: Any, size: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not HAS_PREAD:  # the symbol would not link, and readers use a map instead
            return _LONG(-1)
        pointer = builder.inttoptr(arguments[1], cgutils.voidptr_t)
        return _call(builder, "pread", _LONG, arguments[0], pointer, *arguments[2:])

    return types.int64(types.int32, types.int64, types.int64, types.int64), generate


def _copy(_: Any, target: Any, source: Any, size: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        to, start = (builder.inttoptr(address, cgutils.voidptr_t) for address in arguments[:2])
        cgutils.raw_memcpy(builder, to, start, arguments[2], 1)
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int64), generate


def _check_signals(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        python = context.get_python_api(builder)
        gil = python.gil_ensure()
        status = _call(builder, "PyErr_CheckSignals", _INT)
        python.gil_release(gil)
        with builder.if_then(builder.icmp_signed("!=", status, _INT(0)), likely=False):
            context.call_conv.return_exc(builder)
        return context.get_dummy_value()

    return types.none(), generate


#: Widens an integer to 64 bits. Numba compiles a callee anew for each width and each literal that
#: it is called with, and its ``int()`` keeps the width.
index = cast(Callable[[Any], int], np.int64)

#: ``view(address, count, dtype)``: an array over memory that something else keeps alive.
view: Callable[[int, int, Any], Array] = intrinsic(_view)

#: ``pread(descriptor, address, size, position)``: the bytes read, or -1.
pread: Callable[[int, int, int, int], int] = intrinsic(_pread)

#: ``copy(target, source, size)``: memcpy between addresses.
copy: Callable[[int, int, int], None] = intrinsic(_copy)

#: Runs Python's signal handlers and passes on what they raise, so that Ctrl-C stops a kernel.
#: It takes the GIL: call it every few milliseconds of work, not in the innermost loop.
#: Off the main thread it does nothing.
check_signals: Callable[[], None] = intrinsic(_check_signals)
