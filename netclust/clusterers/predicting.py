"""Assigning new points to the clusters of a model that was fitted to a store."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from netclust.building.placing import STREET, Placer
from netclust.errors import InputError, NetclustWarning
from netclust.inputs.kinds import Rows
from netclust.model.points import TOO_FAR, Placement, Points
from netclust.readers.files import FilePath
from netclust.readers.points import read_points
from netclust.store import contents
from netclust.store.store import Store, StoreLink
from netclust.traversal import neighbours
from netclust.trees.labels import NOISE
from netclust_storage.compiling import Array, Flags, Floats, Ints

#: Any source for `read_points`, or the store that was fitted.
NewPoints: TypeAlias = "FilePath | Rows"


#: Labels positions, given their edges, their offsets and how far each was moved to get there.
Labeller: TypeAlias = Callable[[Store, Array, Floats, Floats], Ints]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Snapped(Points):
    """Positions on edges that remember how far they were moved."""

    moved: Floats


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


def place(
    store: Store,
    points: Points,
    max_snap: float | str | None = None,
    *,
    allow_far: bool = False,
    snap_to: str | None = None,
    refuses_mistakes: bool = False,
    is_lenient: bool = False,
    shuns_dead_ends: bool = False,
) -> tuple[Placement, Placer]:
    """Snap new points as the store's own were.

    Unlike `build`, this only warns if most are too far: a few new points may well all lie outside
    the network. A swap of axes or a wrong CRS can still be refused. If it `is_lenient`, the
    default limit does not shrink to suit the store's own points.
    """
    meta = store.access.cold.meta
    has_tables = points.references is not None or (snap_to or meta.get("snap_to")) == STREET
    network = contents.network_of(store, with_tables=has_tables)
    if is_lenient and max_snap is None and meta["max_snap"] is not None:
        max_snap = max(meta["max_snap"], Placer(network).max_snap)
    placer = Placer.like(meta, network, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends)
    placement = placer.place_all(points)
    n_far = int(np.count_nonzero(placement.edge == TOO_FAR))
    mistake = None if allow_far else placer.likely_mistake()
    if mistake or (n_far > np.count_nonzero(placement.edge >= 0) and not allow_far):
        message = f"{n_far:,} of {len(points):,} new points are too far from the network to get a "
        message += f"cluster. {mistake or 'Check their CRS, or raise --max-snap (max_snap=).'}"
        if mistake and refuses_mistakes:
            raise InputError(message)
        warnings.warn(message, NetclustWarning, stacklevel=4)
    return placement, placer


def predict(
    link: StoreLink,
    points: NewPoints,
    max_snap: float | str | None,
    label_positions: Labeller,
) -> Ints:
    """Snap the points, and label those that land on the network."""
    with link.opened() as store:
        if not isinstance(points, Store):
            placement, _ = place(store, read_points(points), max_snap)
        elif link.is_same(StoreLink(points)):
            placement = contents.placement_of(points)
        else:
            raise InputError("Give predict the new points themselves, not another store.")
        placed = placement.edge >= 0
        edges = contents.groups_of(store, placement.edge[placed])
        labels = np.full(len(placed), NOISE, np.int32)
        moved = points.moved if isinstance(points, Snapped) else placement.snap_distance
        labels[placed] = label_positions(store, edges, placement.offset[placed], moved[placed])
    return labels


def by_nearest(labels: Ints, chosen: Flags, eps: float) -> Labeller:
    """Give a position the label of the nearest `chosen` row within `eps`."""

    def label_positions(store: Store, edges: Array, offsets: Floats, _: Floats) -> Ints:
        rows = store.access.rows()
        winners = np.empty(len(edges), np.int32)
        with store.access.walker() as walker:
            neighbours.nearest_marked_each(
                walker.store, walker.search, chosen[rows], edges, offsets, eps, winners
            )
        return np.where(winners < 0, NOISE, labels[rows[winners]])

    return label_positions
