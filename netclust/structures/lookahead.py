"""Asking for memory before it is needed.

Merges in order of height are in no order of place. Once the arrays outgrow the processor's caches,
each would wait for memory several times over, and time would grow faster than the input.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from netclust_storage.compiling import Array, Ints, inlined
from netclust_storage.native import index

#: How many steps ahead to look.
STEPS = 16


def _request(_: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        options = [cgutils.int32_t(value) for value in (0, 3, 1)]  # to read, to keep, as data
        kind = ir.FunctionType(ir.VoidType(), [address.type, *(each.type for each in options)])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, *options])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate


#: ``request(array, position)``. It is only a hint, so a position outside the array is harmless.
request: Callable[[Array, int], None] = intrinsic(_request)


@inlined
def for_unions(sets: Ints, pairs: Array, slot: int) -> None:
    """Before joining the pair of heap entries at `slot`: later pairs' items, and their parents."""
    if slot + 2 * STEPS < len(pairs):
        far, near = pairs[slot + 2 * STEPS], pairs[slot + STEPS]
        request(sets, far.a)
        request(sets, far.b)
        request(sets, parent(sets, near.a))
        request(sets, parent(sets, near.b))


@inlined
def parent(sets: Ints, item: int) -> int:
    """An item's parent in a union-find, or itself if it is a root."""
    return index(sets[item]) - 1 if sets[item] > 0 else index(item)


@inlined
def for_branches(by_node: Array, first_node: int, branches: Array, step: int) -> None:
    """The two parts of the branch at `step`, if any, in an array that begins at `first_node`."""
    if 0 <= step < len(branches):
        request(by_node, max(branches[step].left - first_node, 0))
        request(by_node, max(branches[step].right - first_node, 0))
