"""The two reads of a store's model, as plain values for a user's own traversal.

In Yiu and Mamoulis, "Clustering Objects on a Spatial Network", §4.1, a network is stored as an
*adjacency list* for each node and a *point group* for each edge that has points. Our kernels read
those through cursors, which trust their arguments and are good only until the next read. Here the
number is checked and the result is a copy, so that a mistake cannot overrun the buffer.

Python and compiled code run the same two functions, so both make the same requests for pages.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from netclust.errors import ParameterError
from netclust_storage import adjacency, groups
from netclust_storage.compiling import Floats, Record, kernel
from netclust_storage.native import index

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jitable(function: _Function) -> _Function:
    """Let compiled code call a function, which stays plain Python for every other caller."""
    return cast(_Function, register_jitable(function))


class Arc(NamedTuple):
    """An edge, as it is seen from one of its ends."""

    #: The node at the other end.
    neighbour: int
    #: The edge's length or travel time.
    weight: float
    #: The first point that is met along the edge, or -1 if it has none.
    point: int
    #: Whether this end is the `u` of the edge's `PointGroup`, from which its offsets are measured.
    from_u: bool


class PointGroup(NamedTuple):
    """The points on the edge that joins the nodes `u` and `v`."""

    u: int
    v: int
    #: The edge's length or travel time.
    weight: float
    #: The point nearest to `u`. The others have the numbers that follow it.
    first: int
    #: Each point's distance from `u`, in ascending order.
    offsets: Floats


class OutOfRangeError(ParameterError):
    """A store has no node or point of some number. The arguments are the noun, it and their count.

    The message is put together only when it is shown, since compiled code cannot cheaply do that.
    """

    def __str__(self) -> str:
        noun, number, count = self.args
        if count == 0:
            return f"The store has no {noun}s, so there is no {noun} {number}."
        return f"The {noun}s are 0 to {count - 1}; there is no {number}."


@jitable
def adjacency_list(store: Record, node: int) -> list[Arc]:
    """Return the arcs that leave a node. A loop gives two."""
    if not 0 <= node < store["n_nodes"]:
        raise OutOfRangeError("node", node, store["n_nodes"])
    degree = adjacency.load(store, index(node))
    return [_loaded_arc(store, slot) for slot in range(degree)]


@jitable
def point_group(store: Record, point: int) -> PointGroup:
    """Return the whole group that a point belongs to, however many pages it spans."""
    if not 0 <= point < store["n_points"]:
        raise OutOfRangeError("point", point, store["n_points"])
    group = groups.load(store, index(point))
    offsets = np.empty(group.stop - group.first)
    _copy_offsets(store, group.first, offsets)
    return PointGroup(group.u, group.v, group.weight, group.first, offsets)


@kernel
def _loaded_arc(store: Record, slot: int) -> Arc:
    """Return one arc of the adjacency list that was loaded last."""
    arc = adjacency.arc(store, slot)
    return Arc(adjacency.neighbour(arc), arc.weight, index(arc.point), adjacency.direction(arc) > 0)


@kernel
def _copy_offsets(store: Record, first: int, offsets: Floats) -> None:
    """Fill `offsets` with those of the points from `first` onward."""
    for position in range(len(offsets)):
        offsets[position] = groups.offset(store, first + position)
