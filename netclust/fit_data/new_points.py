"""Snapping further points to the network of a store."""

import numpy as np

from netclust.building.placing import Placer
from netclust.building.stored_targets import StoredTargets
from netclust.errors import InputError
from netclust.model.points import TOO_FAR, Placement, Points
from netclust.notes import Level, Note, tell
from netclust.store.store import Store
from netclust.structures import spilling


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
    """Snap new points as the store's own were. Return their places, and the placer with its notes.

    Unlike `build`, this only warns if most are too far: a few new points may well all lie outside
    the network. If it `refuses_mistakes`, a swap of axes or a wrong CRS is still an error. If it
    `is_lenient`, the default limit does not shrink to suit the store's own points.

    `max_snap` is that limit, and `snap_to` the rule for choosing an edge. `allow_far` skips the
    warning and the error. If it `shuns_dead_ends`, one-way dead ends are passed over.
    """
    meta = store.access.cold.meta  # the settings that the store was built with
    # Large arrays keep to the store's memory budget.
    with spilling.within(store.access.pools.workspace.budget):
        targets = StoredTargets(store)  # the edges to snap to
        if is_lenient and max_snap is None and meta["max_snap"] is not None:
            # The reach is the most that a default limit can be.
            max_snap = max(meta["max_snap"], targets.reach)
        placer = Placer.like(
            meta, targets, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends
        )
        placement = placer.place_all(points)
        if not allow_far:
            _check_near(placement, placer.likely_mistake(), refuses_mistakes)
    return placement, placer


def _check_near(placement: Placement, mistake: str | None, refuses_mistakes: bool) -> None:
    """Warn if most of the points are too far, or if some `mistake` keeps them off the network."""
    n_far = int(np.count_nonzero(placement.edge == TOO_FAR))
    if mistake is None and n_far <= np.count_nonzero(placement.edge >= 0):
        return
    words = (
        f"{n_far:,} of {len(placement.edge):,} new points are too far from the network to get a "
        "cluster."
    )
    if mistake is not None and refuses_mistakes:
        raise InputError(f"{words} {mistake}")
    remedy = mistake or "Check their CRS, or raise `max_snap=`."
    tell(Note("new-points-too-far", Level.WARNING, words, remedy))
