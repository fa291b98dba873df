"""Assigning new points to the clusters of a model that was fitted to a store.

A model's *link* is its way back to that store, kept as `_link_`. A *position* is an edge and an
offset along it. A labeller gets each edge as its *group*, which is the store's record of it.

To *snap* a point is to move it onto an edge near it. A *placement* gives each point's `edge`, its
`offset`, and the `snap_distance` that it was moved. A *row* is a row of the fitted input, and the
store's *points* are the rows that are on the network.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias, cast

import numpy as np

from netclust.errors import InputError
from netclust.fit_data import new_points
from netclust.fit_data.kinds import Rows
from netclust.model.points import Points
from netclust.options.declaring import Function
from netclust.readers.files import FilePath
from netclust.readers.points import read_points
from netclust.store import contents
from netclust.store.store import Store, StoreLink
from netclust.traversal import neighbours
from netclust.tree_clustering.labels import NOISE
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Any source for `read_points`, or the store that was fitted.
NewPoints: TypeAlias = "FilePath | Rows"


#: Labels positions, given their edges, their offsets and how far each was moved to get there.
Labeller: TypeAlias = Callable[[Store, Array, Floats, Floats], Ints]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Snapped(Points):
    """Points that are snapped already, with how far each was moved to reach its edge."""

    moved: Floats


class _NotOnAStoreError(InputError, AttributeError):
    """A model has no store to predict on. As an AttributeError, it hides the method too."""


class _OnStores:
    """A descriptor for a method that scikit-learn's tools must not find on a model of arrays."""

    def __init__(self, method: Callable[..., Ints]) -> None:
        self._method = method

    def __get__(self, model: Any, owner: type) -> Any:
        """Bind the method as usual, unless the model has not been fitted to a store."""
        if model is not None and not hasattr(model, "_link_"):
            raise _NotOnAStoreError(
                f"predict goes by network distance: fit this {owner.__name__} to a store first."
            )
        return self._method.__get__(model, owner)


def on_stores(method: Function) -> Function:
    """Make a method exist only on a model that has been fitted to a store."""
    return cast(Function, _OnStores(method))


def predict(
    link: StoreLink,
    points: NewPoints,
    max_snap: float | str | None,
    label_positions: Labeller,
) -> Ints:
    """Snap the points to the linked store's network, and return a label for each.

    `label_positions` chooses the labels. A point that cannot be placed, such as one further than
    `max_snap` from the network, is noise. The fitted store itself may be given as the `points`, and
    its rows then keep the positions that they have. If `max_snap` is None, the limit is the one
    that the store was built with.
    """
    with link.opened() as store:
        if not isinstance(points, Store):
            placement, _placer = new_points.place(store, read_points(points), max_snap)
        elif link.is_same(StoreLink(points)):
            placement = contents.placement_of(points)
        else:
            raise InputError("Give predict the new points themselves, not another store.")
        placed = placement.edge >= 0  # a point that is not on the network has a negative edge
        edges = contents.groups_of(store, placement.edge[placed])
        labels = np.full(len(placed), NOISE, np.int32)
        # Points that come already snapped move no further here, so they bring their own distances.
        moved = points.moved if isinstance(points, Snapped) else placement.snap_distance
        labels[placed] = label_positions(store, edges, placement.offset[placed], moved[placed])
    return labels


def by_nearest(labels: Ints, chosen: Flags, eps: float) -> Labeller:
    """Return a labeller that gives each position the label of the nearest `chosen` row in `eps`.

    `labels` and `chosen` go by the rows of the fitted input, and `eps` is a network distance.
    """

    def label_positions(store: Store, edges: Array, offsets: Floats, _: Floats) -> Ints:
        """Label these positions. One with no chosen row in reach is noise.

        The last argument, how far each was moved by snapping, plays no part here.
        """
        rows = store.access.rows()  # the input row of each of the store's points
        # The search fills this with each position's nearest chosen point, or -1 if it has none.
        nearest = np.empty(len(edges), np.int32)
        with store.access.walker() as walker:
            # A walker lends the kernel the store's pages, and the scratch arrays of a search.
            neighbours.nearest_marked_each(
                walker.store, walker.search, chosen[rows], edges, offsets, eps, nearest
            )
        return np.where(nearest < 0, NOISE, labels[rows[nearest]])

    return label_positions
