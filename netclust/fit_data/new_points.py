"""Snapping further points to the network of a store.

A *store* is a file that holds a network and its own points. To *snap* a point is to move it onto an
edge, no further than the *snap limit*. A `Placer` does that, and keeps notes on it for the user. A
`Placement` has each point's edge and offset. A negative edge, such as `TOO_FAR`, says why a point
has none.
"""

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

    Building a store fails if most points are too far from the network. This only warns, since a
    few new points may well all lie outside it.

    Parameters
    ----------
    max_snap, snap_to : optional
        The snap limit, and the rule for choosing an edge. By default they are the store's.
    allow_far : bool
        Give no warning or error for points that are too far.
    refuses_mistakes : bool
        Raise an error, and not a warning, if the axes seem to be swapped or the CRS wrong.
    is_lenient : bool
        The store's limit may be small because its own points lie near the streets. If this is true
        and `max_snap` is None, use at least the furthest that any point can plausibly be.
    shuns_dead_ends : bool
        Snap only as a last resort to a one-way street that can be entered but not left, or the
        reverse.
    """
    meta = store.access.cold.meta  # the settings that the store was built with
    # In this block, working arrays beyond the store's memory budget are kept on disk.
    with spilling.within(store.access.pools.workspace.budget):
        targets = StoredTargets(store)  # the edges to snap to
        # A recorded limit of None is infinite, and so needs no widening.
        if is_lenient and max_snap is None and meta["max_snap"] is not None:
            # The reach is the furthest that a point can plausibly be from this network.
            max_snap = max(meta["max_snap"], targets.reach)
        # `like` takes from the store's settings whichever rules are None here.
        placer = Placer.like(
            meta, targets, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends
        )
        placement = placer.place_all(points)
        if not allow_far:
            _check_near(placement, placer.likely_mistake(), refuses_mistakes)
    return placement, placer


def _check_near(placement: Placement, mistake: str | None, refuses_mistakes: bool) -> None:
    """Warn if more points are too far than were placed, or if a mistake keeps them off the network.

    `mistake` is a sentence on what would bring them near, such as swapping the axes, or None. With
    `refuses_mistakes`, that is an error and not a warning.
    """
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
