"""The store's rules of snapping, applied to an update.

A limit that the user gave stays as it is. The default limit follows the data, so it is drawn again
from the gaps of the kept and the added rows. If it changes, the few kept rows whose places depend
on it are snapped again.

The *kept* rows are those of the store that stay, and the *added* rows follow them. The *limit* is
the furthest that a point may be moved, and the *reach* is the most that the default limit can be. A
row's *gap* is its distance to the nearest edge that it might be put on. A *tally* counts the rows
to which each note applies.

The *placer* snaps rows, and its `gaps` is the histogram from which it draws the default limit. A
row that was not snapped has a NaN gap, and one that is off the network has a negative edge. A
*stray* is a tiny connected component. The *catalogue*, or `meta`, records the store's settings.

The rule `snap_to` is `NEAREST` for any edge, or else passes over strays. `STREET` passes over
motorways, ramps, bridges and tunnels too. A `Placement` has each row's edge, its offset along that,
and its `snap_distance`, which is how far it was moved.
"""

from collections import Counter
from typing import Any

import numpy as np

from netclust.building import placing_notes
from netclust.building.dead_ends import ON_DEAD_ENDS
from netclust.building.placing import NEAREST, STREET, Placer
from netclust.building.stored_targets import StoredTargets
from netclust.building.updating.kept_rows import KeptRows
from netclust.model import snaps, units
from netclust.model.points import NO_COORDINATES, Placement, Points
from netclust.notes import Level, Note, tell
from netclust.store import cold, contents
from netclust_storage.compiling import Flags, Floats

#: How a refusal says to raise the limit, which is the store's and no option of an update.
_RAISING = "`max_snap=` in a new build of the store"


class SnapRules:
    """Gives the `placer` for the added rows, and afterwards revises the kept rows to match."""

    def __init__(self, kept: KeptRows, targets: StoredTargets, allow_far: bool) -> None:
        """Make the placer and, if the limit follows the data, give it the kept rows' gaps.

        With `allow_far`, added points are not refused even if most of them miss the network.
        """
        self._kept = kept
        self._targets = targets
        self._meta = meta = kept.store.access.cold.meta
        self._snap_to = meta.get("snap_to", NEAREST)  # an older store had no other rule
        self._old_limit = snaps.recorded_limit(meta)
        # An older store does not say where its limit came from, so it is taken as given. The one
        # exception has no rows and a limit equal to the reach, which is the default with no data.
        is_untouched = kept.store.n_rows == 0 and self._old_limit == targets.reach
        self.follows_data: bool = meta.get("is_limit_from_data", is_untouched)
        self.placer = Placer(
            targets,
            max_snap=None if self.follows_data else self._old_limit,
            allow_far=allow_far,
            snap_to=self._snap_to,
            raising=_RAISING,
        )
        #: Whether any kept row has a gap, and so has a say in a limit that follows the data.
        self._were_any_snapped = False
        if self.follows_data and kept.have_coordinates:
            for gaps in kept.gaps():
                # As in a build, a point beyond the reach has no say in the limit.
                self.placer.gaps.add(gaps[gaps <= targets.reach])
                self._were_any_snapped |= not np.isnan(gaps).all()

    @property
    def limit(self) -> float:
        """The limit for the updated store, once the added rows have been placed."""
        if self._were_any_snapped:
            return self.placer.gaps.limit(self._targets.reach)
        # No kept row has a say, so it is the given limit, or is drawn from the added rows alone.
        return self.placer.max_snap

    def meta(self) -> dict[str, Any]:
        """Return the catalogue's entries that the update changes."""
        entries: dict[str, Any] = {"max_snap": float(self.limit) if self.limit < np.inf else None}
        if self.follows_data:
            entries["is_limit_from_data"] = True
        return entries

    def revise_kept_rows(self, tally: Counter[str]) -> None:
        """Move the kept rows that a new limit moves, and take removed ones out of the `tally`."""
        kept = self._kept
        has_new_limit = self._were_any_snapped and self.limit != self._old_limit
        # If no row is kept, the caller drops the whole tally, so there is nothing to subtract.
        if has_new_limit or (kept.n_removed and kept.count):
            for part in cold.chunks(kept.store.n_rows):
                placement = contents.placement_of(kept.store, part.start, part.stop)
                xy = kept.store.access.cold.optional("row/xy", part.start, part.stop)
                tally.subtract(self._notes_of_removed(kept.is_removed[part], xy, placement))
                if has_new_limit:
                    assert xy is not None
                    self._snap_again(part, xy, placement, tally)
        if has_new_limit:
            self._tell_of_new_limit()
        elif self.placer.has_snapped and "is_limit_from_data" not in self._meta and kept.count:
            self._tell_of_kept_limit()

    def _notes_of_removed(
        self, is_removed: Flags, xy: Floats | None, placement: Placement
    ) -> Counter[str]:
        """Return the tally of the removed ones among some old rows, as placing first counted it.

        `xy` is None if the store's rows have no coordinates.
        """
        placement = placement.take(is_removed)
        if xy is None:
            return self._notes_of(xy=None, placement=placement, limit=self._old_limit)
        xy = xy[is_removed]
        tally = self._notes_of(xy, placement, self._old_limit)
        is_located = placement.edge != NO_COORDINATES
        crs = self._meta["points_crs"]
        tally.update(placing_notes.of_coordinates(xy, is_located, crs, self._targets.crs))
        return tally

    def _snap_again(self, part: slice, xy: Floats, old: Placement, tally: Counter[str]) -> None:
        """Snap, under the new limit, those kept rows of a part whose places might depend on it.

        `xy` and `old` are the coordinates and the places of all the rows of the `part`. The moves
        are recorded in the kept rows, and the `tally` is corrected for them.
        """
        gaps = self._kept.old_gaps(part)
        narrower, wider = sorted([self._old_limit, self.limit])
        # The two limits may treat a row differently if its snap distance is past the narrower, and
        # it has some edge within the wider.
        is_between = (old.snap_distance > narrower) & (gaps <= wider)
        # A row on a tiny component or a motorway, say, may find a better edge under a wider limit.
        # The clip only makes a negative edge a valid index.
        is_second_best = (old.edge >= 0) & self.placer.choice.is_second_best(old.edge.clip(0))
        was_snapped = ~np.isnan(gaps)
        is_kept = ~self._kept.is_removed[part]
        rows = np.flatnonzero((is_between | is_second_best) & was_snapped & is_kept)
        if len(rows) == 0:
            return
        before = old.take(rows)
        after, _ = self._snapped(xy[rows], self.limit)
        tally.subtract(self._notes_of(xy[rows], before, self._old_limit))
        tally.update(self._notes_of(xy[rows], after, self.limit))
        is_moved = (after.edge != before.edge) | (after.snap_distance != before.snap_distance)
        self._kept.move(part.start + rows[is_moved], after.take(is_moved))

    def _snapped(self, xy: Floats, limit: float) -> tuple[Placement, Placer]:
        """Snap old rows under a limit. Return their places, and the placer that counted them."""
        # A placer with the same rules and no rows yet, so that these do not count among the added
        # ones. `place` finds the nearest positions, and `settle` applies the limit from row 0 on.
        placer = self.placer.afresh()
        points = Points(xy=xy, crs=self._meta["points_crs"])
        return placer.settle(placer.place(points), start=0, limit=limit), placer

    def _notes_of(self, xy: Floats | None, placement: Placement, limit: float) -> Counter[str]:
        """Return the notes that depend on where some rows were put under a limit."""
        tally: Counter[str] = Counter()
        if len(placement.edge) == 0:
            return tally
        # These are one-way streets that can be entered but not left, or the reverse.
        if (dead_ends := self._targets.dead_ends) is not None:
            tally[ON_DEAD_ENDS] = dead_ends.count(placement.edge, placement.offset)
        if xy is not None and self._snap_to != NEAREST:
            components = self._targets.components
            on_edges = placement.edge[placement.edge >= 0]
            is_on_stray = components.is_stray[components.of_edge[on_edges]]
            tally[placing_notes.ON_STRAYS] = int(np.count_nonzero(is_on_stray))
        if xy is not None and self._snap_to == STREET:
            # A row's place does not show whether it passed over a motorway to get there.
            _, placer = self._snapped(xy, limit)
            tally[placing_notes.TO_STREETS] = placer.notes[placing_notes.TO_STREETS]
        return tally

    def _tell_of_new_limit(self) -> None:
        """Say that the limit has changed, and what that did to the kept rows."""
        n_moved = self._kept.n_moved
        words = (
            f"The snap limit follows the data, and went from {self._in_words(self._old_limit)} to "
            f"{self._in_words(self.limit)}. That changed the place of {n_moved:,} of the earlier "
            "rows."
        )
        remedy = "To hold it still, build the store with `max_snap=`."
        # A change that moved no row is hardly news, so it gets the lower level.
        tell(Note("snap-limit-changed", Level.NOTICE if n_moved else Level.ROUTINE, words, remedy))

    def _tell_of_kept_limit(self) -> None:
        """Say that an older store's limit is taken as given."""
        words = (
            "The store does not say whether its snap limit was given or drawn from the data, so it "
            f"stays at {self._in_words(self._old_limit)}."
        )
        remedy = "To let it follow the data, build the store again."
        tell(Note("snap-limit-kept", Level.NOTICE, words, remedy))

    def _in_words(self, limit: float) -> str:
        """Write a limit out with its unit."""
        return units.format_distance(limit, self._targets.ground_unit)
