"""Assigning new points to the clusters of a model that was fitted to a store."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from netclust.building.placing import Placer
from netclust.errors import InputError, NetclustWarning
from netclust.model.points import TOO_FAR, Placement, Points
from netclust.readers.points import read_points
from netclust.store import contents
from netclust.store.store import Store, StoreLink
from netclust.traversal import neighbours
from netclust.trees.labels import NOISE
from netclust_storage.compiling import Array, Flags, Floats, Ints


class _NotOnAStoreError(InputError, AttributeError):
    """Also an AttributeError, so that scikit-learn's tools see no `predict` at all."""


class on_stores:
    """Makes a method exist only on a model that has been fitted to a store."""

    def __init__(self, method: Callable[..., Ints]) -> None:
        self._method = method

    def __get__(self, model: Any, owner: type) -> Any:
        if model is not None and not hasattr(model, "_link_"):
            raise _NotOnAStoreError(
                f"predict goes by network distance: fit this {owner.__name__} to a store first."
            )
        return self._method.__get__(model, owner)


def predict(
    link: StoreLink,
    points: Any,
    max_snap: float | str | None,
    label_positions: Callable[[Store, Array, Floats], Ints],
) -> Ints:
    """Snap the points as the store's own were, and label those that land on the network."""
    with link.opened() as store:
        if isinstance(points, Store):
            if points._pools.file.header["fingerprint"] != store._pools.file.header["fingerprint"]:
                raise InputError("Give predict the new points themselves, not another store.")
            placement = contents.placement_of(points)
        else:
            new: Points = read_points(points)
            network = contents.network_of(store, with_tables=new._references is not None)
            placement = Placer.like(store._cold.meta, network, max_snap).place_all(new)
            _warn_if_mostly_far(placement)
        placed = placement.edge >= 0
        edges = contents.groups_of(store, placement.edge[placed])
        labels = np.full(len(placed), NOISE, np.int32)
        labels[placed] = label_positions(store, edges, placement.offset[placed])
    return labels


def _warn_if_mostly_far(placement: Placement) -> None:
    """Not a refusal, as in `build`: a few new points may well all lie outside the network."""
    n_far = int(np.count_nonzero(placement.edge == TOO_FAR))
    if n_far > np.count_nonzero(placement.edge >= 0):
        message = (
            f"{n_far:,} of {len(placement.edge):,} new points are too far from the network to get "
            "a cluster. Check their CRS and that x or longitude comes first, or raise max_snap."
        )
        warnings.warn(message, NetclustWarning, stacklevel=4)


def by_nearest(labels: Ints, chosen: Flags, eps: float) -> Callable[[Store, Array, Floats], Ints]:
    """Give a position the label of the nearest `chosen` row within `eps`."""

    def label_positions(store: Store, edges: Array, offsets: Floats) -> Ints:
        rows = store._order.rows()
        winners = np.empty(len(edges), np.int32)
        with store._pools.walker() as walker:
            neighbours.nearest_marked_each(
                walker.store, walker.search, chosen[rows], edges, offsets, eps, winners
            )
        return np.where(winners < 0, NOISE, labels[rows[winners]])

    return label_positions
