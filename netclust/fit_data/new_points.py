"""Snapping further points to the network of a store."""

import numpy as np

from netclust.building.placing import STREET, Placer
from netclust.errors import InputError
from netclust.model.points import TOO_FAR, Placement, Points
from netclust.notes import Level, Note, tell
from netclust.store import contents
from netclust.store.store import Store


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
    has_tables = points.xy is None or (snap_to or meta.get("snap_to")) == STREET
    network = contents.network_of(store, with_tables=has_tables, for_user=True)
    if is_lenient and max_snap is None and meta["max_snap"] is not None:
        max_snap = max(meta["max_snap"], Placer(network).max_snap)
    placer = Placer.like(meta, network, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends)
    placement = placer.place_all(points)
    n_far = int(np.count_nonzero(placement.edge == TOO_FAR))
    mistake = None if allow_far else placer.likely_mistake()
    if mistake or (n_far > np.count_nonzero(placement.edge >= 0) and not allow_far):
        words = (
            f"{n_far:,} of {len(points):,} new points are too far from the network to get a "
            "cluster."
        )
        remedy = mistake or "Check their CRS, or raise `max_snap=`."
        if mistake and refuses_mistakes:
            raise InputError(f"{words} {remedy}")
        tell(Note("new-points-too-far", Level.WARNING, words, remedy))
    return placement, placer
