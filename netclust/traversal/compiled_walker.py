"""A walker as an argument of a user's own ``@numba.njit`` function.

There it has `n_nodes`, `n_points`, `adjacency` and `point_group`, so one function runs the same
with the decorator and without. Compiled code holds only the address of the walker's *state*, the
record that kernels take as `store`. The call's own argument keeps that alive, and a walker cannot
be returned from compiled code, so the address does not outlast it.

This follows the pattern that Numba documents for extensions: a type, its layout in memory, how a
Python object is *unboxed* into that layout, and its attributes and methods.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import (
    NativeValue,
    make_attribute_wrapper,
    models,
    overload_attribute,
    overload_method,
    register_model,
    unbox,
)

import netclust
from netclust.traversal import page_reads
from netclust_storage import pool
from netclust_storage.compiling import Record
from netclust_storage.native import view

# A function inherits `fastmath` from its first caller unless it says otherwise. The user's would
# pass through here to kernels that netclust's own methods share, and those rely on infinities.
_EXACT = {"fastmath": False}


class WalkerType(types.Type):  # type: ignore[misc]
    """Numba's type for a walker.

    Its name has netclust's version. Numba files cached code under its arguments' types, so a
    user's ``cache=True`` function is compiled again after an upgrade, which may change the state.
    """

    def __init__(self) -> None:
        super().__init__(name=f"Walker(netclust {netclust.__version__})")


WALKER_TYPE = WalkerType()


class _WalkerLayout(models.StructModel):  # type: ignore[misc]
    """What compiled code holds of a walker."""

    def __init__(self, manager: Any, walker_type: WalkerType) -> None:
        super().__init__(manager, walker_type, [("address", types.int64)])


def _unbox_walker(walker_type: WalkerType, walker: Any, unboxer: Any) -> Any:
    """Generate the code that takes the address from a Python walker as a call begins."""
    address_object = unboxer.pyapi.object_getattr_string(walker, "state_address")
    address = unboxer.unbox(types.int64, address_object)
    unboxer.pyapi.decref(address_object)
    native = cgutils.create_struct_proxy(walker_type)(unboxer.context, unboxer.builder)
    native.address = address.value
    return NativeValue(native._getvalue(), is_error=address.is_error)


@page_reads.jitable
def _state(walker: Any) -> Record:
    """Return the record at a compiled walker's address. It is the walker's own, and not a copy."""
    return view(walker.state_address, 1, pool.STATE)[0]


# Numba calls each function below with the types of the arguments, and compiles the function that
# it returns. If that is None, Numba reports that the types do not fit.


def _n_nodes(walker: Any) -> Callable[..., int]:
    """Return the code of ``walker.n_nodes``."""
    return lambda walker: _state(walker).n_nodes


def _n_points(walker: Any) -> Callable[..., int]:
    """Return the code of ``walker.n_points``."""
    return lambda walker: _state(walker).n_points


def _adjacency(walker: Any, node: Any) -> Callable[..., list[page_reads.Arc]] | None:
    """Return the code of ``walker.adjacency(node)``, if the node is an integer."""
    if not isinstance(node, types.Integer):
        return None
    return lambda walker, node: page_reads.adjacency_list(_state(walker), node)


def _point_group(walker: Any, point: Any) -> Callable[..., page_reads.PointGroup] | None:
    """Return the code of ``walker.point_group(point)``, if the point is an integer."""
    if not isinstance(point, types.Integer):
        return None
    return lambda walker, point: page_reads.point_group(_state(walker), point)


register_model(WalkerType)(_WalkerLayout)
unbox(WalkerType)(_unbox_walker)
make_attribute_wrapper(WalkerType, "address", "state_address")
# Unless told not to be strict, Numba wants the same annotations on a function and on its code.
overload_attribute(WalkerType, "n_nodes", strict=False)(_n_nodes)
overload_attribute(WalkerType, "n_points", strict=False)(_n_points)
overload_method(WalkerType, "adjacency", jit_options=_EXACT, strict=False)(_adjacency)
overload_method(WalkerType, "point_group", jit_options=_EXACT, strict=False)(_point_group)
