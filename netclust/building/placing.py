"""Putting points on a network, chunk by chunk.

A row is placed by its position on an edge if it gives one, and is otherwise snapped. Snapping has
two steps, because the default *limit* on a move depends on every row: `Placer.place` finds the
nearest position, and `Placer.settle` later applies the limit.

A row's *gap* is its distance to the nearest edge that it might be put on. The default limit is
drawn from the gaps. A row is moved further than its gap if it passes over a nearer edge.

The *reach* is the furthest that a point can plausibly be from the network. A *stray* is a tiny
connected component. Edges on strays are a *last resort*, and the others are *preferred*. A
*withheld* row is kept off the network: it is not selected, or it repeats another row's event. Its
code in `Points.withheld` is negative, and that of any other row is 0. In a `Placement`, a row that
is off the network has a negative code, such as `TOO_FAR`, in place of its edge.

`targets` describes the network's edges, and `choice` finds the nearest of the preferred ones and
each row's alternatives. A `Placement` has each row's edge, its offset along that, and its
`snap_distance`, which is how far it was moved. A chunk is `Unsettled` between the two steps.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from netclust import phrasing
from netclust.building.choices import CONNECTED as CONNECTED
from netclust.building.choices import NEAREST as NEAREST
from netclust.building.choices import SNAP_TO, Alternatives, EdgeChoice, Unsettled, nearer_distances
from netclust.building.choices import STREET as STREET
from netclust.building.dead_ends import ON_DEAD_ENDS
from netclust.building.left_out import LeftOut
from netclust.building.placing_notes import ON_STRAYS, TO_STREETS, no_street_warning, of_coordinates
from netclust.building.positions import Positions
from netclust.building.review import Review
from netclust.building.strays import PointsByComponent
from netclust.building.targets import SnapTargets, limit_on_ground
from netclust.errors import InputError
from netclust.model import checks, snaps, units
from netclust.model.network import Network
from netclust.model.points import (
    NO_COORDINATES,
    NOT_SELECTED,
    SAME_EVENT,
    TOO_FAR,
    Placement,
    Points,
)
from netclust.notes import Note, tell
from netclust.options.declaring import Default
from netclust_storage.compiling import Floats

#: The rule for a user who chose none. Its type tells it from the same word when a user gives that.
USUAL = Default(CONNECTED)


class Placer:
    """Call `place` for each chunk in row order, then `settle` for each, then `review` once.

    `max_snap` is a length on the ground whatever the weights are: metres if the network has a
    CRS, and otherwise the unit of its coordinates. None lets it follow the data, up to the
    network's reach. If it `shuns_dead_ends`, one-way dead ends are passed over as strays are.
    Points that mostly miss the network are refused unless `allow_far`, and `raising` is how that
    refusal says to raise the limit. The rule `snap_to` is `NEAREST` for any edge, `CONNECTED` to
    pass over strays, or `STREET` to pass over motorways, ramps, bridges and tunnels as well.
    """

    def __init__(
        self,
        network: Network | SnapTargets,
        max_snap: float | str | None = None,
        *,
        allow_far: bool = False,
        snap_to: str = USUAL,
        shuns_dead_ends: bool = False,
        raising: str = "`max_snap=`",
    ) -> None:
        self.targets = targets = SnapTargets(network) if isinstance(network, Network) else network
        self._allow_far = allow_far
        self._snap_to = checks.one_of("snap_to", snap_to, SNAP_TO)
        self.choice = EdgeChoice(targets, snap_to, shuns_dead_ends)
        self.is_limit_given = max_snap is not None
        #: The most that the limit can turn out to be.
        self._widest = targets.reach if max_snap is None else limit_on_ground(max_snap, targets)
        #: The gaps that the default limit is drawn from. A caller may add those of other rows.
        self.gaps = snaps.Snaps()
        #: A histogram, like `gaps`, of how far the placed points were finally moved.
        self._moves = snaps.Snaps()
        self._notes: Counter[str] = Counter()
        #: Judges whether the points and the network belong together.
        self._review = Review(targets, self._widest, raising)
        #: Counts the points on OpenStreetMap ways that the network's type left out.
        self._left_out = LeftOut(
            ways=targets.left_out, network_type=targets.network_type, is_for_trips=snap_to == STREET
        )
        #: By the first row of each chunk.
        self._unsettled: dict[int, Unsettled] = {}
        #: The latest chunk, whose points on one-way dead ends have yet to be counted.
        self._not_counted: Placement | None = None
        self._source = "the points"
        self._n_rows = 0
        self._n_placed = 0
        self._n_without_street = 0

    @classmethod
    def like(
        cls,
        meta: Mapping[str, Any],
        network: Network | SnapTargets,
        max_snap: float | str | None = None,
        *,
        snap_to: str | None = None,
        shuns_dead_ends: bool = False,
    ) -> Self:
        """Make one that places new points by the rules of a store with this `meta`.

        `meta` is the store's record of its settings. A `max_snap` or a `snap_to` overrides it.
        """
        if max_snap is None:
            max_snap = snaps.recorded_limit(meta)
        snap_to = snap_to or meta.get("snap_to", NEAREST)  # an older store had no other rule
        return cls(network, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends)

    def afresh(self) -> "Placer":
        """Return a placer with the same rules and the same indexes, which has seen no rows."""
        limit = self._widest if self.is_limit_given else None
        placer = Placer(self.targets, limit, snap_to=self._snap_to)
        placer.choice = self.choice  # which has the indexes, and the rule on dead ends
        return placer

    @property
    def has_snapped(self) -> bool:
        """Whether any row so far was located by its coordinates."""
        return self._review.n_located > 0

    @property
    def max_snap(self) -> float:
        """The limit: as given, or drawn from the gaps so far, or with no data yet the reach."""
        if self.is_limit_given or not (self.has_snapped or self.gaps.count):
            return self._widest
        return self.gaps.limit(self.targets.reach)

    @property
    def notes(self) -> Counter[str]:
        """The tally of what placing had to mend or assume."""
        self._count_on_dead_ends(latest=None)
        return self._notes

    def meta(self) -> dict[str, Any]:
        """Return the rules as plain values for a store to record. None is an infinite length."""
        usual_snap = snaps.least_limit(self.targets.reach)  # a move that is never suspect
        return {
            "max_snap": float(self.max_snap) if self.max_snap < np.inf else None,
            "usual_snap": float(usual_snap) if usual_snap < np.inf else None,
            "snap_to": str(self._snap_to),
            "is_snap_chosen": not isinstance(self._snap_to, Default),  # chosen by the user
        }

    def place_all(self, points: Points) -> Placement:
        """Place and settle points that come in one chunk."""
        return self.settle(self.place(points), start=0)

    def nearest(self, xy: Floats, crs: str | None) -> Placement:
        """Snap to the preferred edges at any distance, and keep no account of it."""
        return self.choice.index.snap(xy, crs)

    def place(self, points: Points) -> Placement:
        """Find a place for each row of the next chunk. One that was snapped is not yet final.

        Rows give `references` (ids of edges or nodes, from a table), edge numbers, or coordinates.
        """
        self._source = points.source
        chunk = self._unsettled[self._n_rows] = Unsettled(withheld=points.withheld)
        points = _without_unselected(points)
        if points.references is not None:
            placement = self._positions.by_reference(points.references)
        elif points.edge is not None and points.offset is not None:
            placement = self._by_row(points)
        else:
            placement = self._snap(points, chunk)
        if chunk.withheld is not None:
            # A snapped repeat of an event is left for `settle` to withhold. Until then it counts
            # among the rows from which the snap limit is found.
            is_postponed = self.has_snapped & (chunk.withheld == SAME_EVENT)
            placement.withhold(np.where(is_postponed, 0, chunk.withheld))
        if not self.has_snapped:  # the places are final, so `settle` will not count them
            self._count_on_dead_ends(placement)
        self._n_rows += len(points)
        self._n_placed += int(np.count_nonzero(placement.edge >= 0))
        return placement

    def gaps_of(self, placement: Placement, start: int) -> Floats:
        """Return the gaps of the unsettled chunk that starts at this row; NaN if not snapped."""
        # An empty chunk has no entry of its own, since it starts at the same row as the next.
        last_resorts = self._unsettled[start].last_resorts if len(placement.edge) else None
        if last_resorts is None:
            return np.full(len(placement.edge), np.nan)
        return nearer_distances(placement, last_resorts)

    def settle(self, placement: Placement, start: int, limit: float | None = None) -> Placement:
        """Finish, in place, what `place` returned for the chunk that starts at this row.

        A `limit` stands in for the placer's own, for rows that are only some of a store's. Rows
        that gave their edges have no limit, and `place` has finished and counted them already.
        """
        if not self.has_snapped or len(placement.edge) == 0:
            return placement
        limit = self.max_snap if limit is None else limit
        chunk = self._unsettled.pop(start)
        edge, offset, distance = placement
        if chunk.last_resorts is not None:
            rows, places = chunk.last_resorts
            # A row takes its last resort if its preferred edge is past the limit, or past the
            # reach: however generous the limit, no point crosses miles of sea to the mainland.
            placement.put(rows, places, where=distance[rows] > min(limit, self.targets.reach))
        if chunk.streets is not None:
            self._move_to_streets(placement, chunk.streets, limit)
        # Impossible coordinates are infinitely far, and too far even for an infinite limit.
        edge[(distance > limit) | (distance == np.inf)] = TOO_FAR
        offset[edge < 0] = np.nan
        if chunk.withheld is not None:
            placement.withhold(chunk.withheld)
        self._by_component.add(edge[edge >= 0])
        self._moves.add(distance[edge >= 0])
        self._count_on_dead_ends(placement)
        return placement

    def review(self) -> None:
        """Refuse points that mostly miss the network, and warn of those that it serves badly."""
        if self._n_rows and not self._n_placed and not self.has_snapped:
            raise InputError(
                f"None of the {self._n_rows:,} rows of {self._source} has coordinates: all are "
                "blank or 0,0. Choose other columns with `x=` and `y=`."
            )
        if not self.has_snapped:  # rows that gave their edges cannot miss the network
            return
        # This is for points on ways that the network's type omits, as "walk" does motorways. If
        # most points are too far, `check` names it as the cause.
        on_ways_left_out = self._left_out.warning(self._review.n_located)
        if not self._allow_far:
            self._review.check(self.choice.index, on_ways_left_out)
        self.notes.update(self._left_out.notes())
        if self._snap_to != NEAREST and self._by_component.n_stranded:
            self.notes[ON_STRAYS] = self._by_component.n_stranded

        # Of two warnings with one cause, only the more telling is given. This one comes if many
        # points were moved very little and many others far, as when minor streets are missing.
        lacks_streets = self._moves.lacking_streets(
            self.targets.reach, self.targets.ground_unit, phrasing.distance
        )
        # Only the rule "nearest" puts points on strays when a better edge is within the limit.
        stranded = self._by_component.stranded() if self._snap_to == NEAREST else None
        for warning in (
            on_ways_left_out or lacks_streets,
            self._by_component.scattered() or stranded,
            self.without_street(),
        ):
            if warning is not None:
                tell(warning)

    def without_street(self, noun: str = "points", flag: str = "`max_snap=`") -> Note | None:
        """Return a warning of the points that had to join a motorway after all, if any did.

        `noun` is what it calls the points, and `flag` is the option that sets their limit.
        """
        if self._n_without_street == 0:
            return None
        limit = units.format_distance(self.max_snap, self.targets.ground_unit)
        return no_street_warning(self._n_without_street, self._n_rows, noun, limit, flag)

    def likely_mistake(self) -> str | None:
        """Return what would bring most points near the network, if they are not: a swap, say."""
        return self._review.likely_mistake(self.choice.index) if self.has_snapped else None

    def n_beside_motorways(self, points: Points, placement: Placement) -> int:
        """Count those of these placed points that the rule "street" would move."""
        assert points.xy is not None
        streets = self.choice.streets(points.xy, points.crs, placement)
        return int(np.count_nonzero(streets.places.snap_distance <= self.max_snap))

    @cached_property
    def _positions(self) -> Positions:
        return Positions(self.targets.network, self._notes)

    @cached_property
    def _by_component(self) -> PointsByComponent:
        return PointsByComponent(self.targets.components, self.targets.source)

    def _by_row(self, points: Points) -> Placement:
        """Place points that give their edges' numbers and their offsets.

        A withheld row is not read, and may give any number, unless it merely repeats an event.
        """
        assert points.edge is not None
        assert points.offset is not None
        start = self._n_rows
        is_read = np.ones(len(points), bool)
        if points.withheld is not None:
            is_read = np.isin(points.withheld, (0, SAME_EVENT))
        rows = np.flatnonzero(is_read)
        found = self._positions.by_row(
            points.edge[rows],
            points.offset[rows],
            lambda row: f"Row {start + rows[row]} (counting from 0) of {points.source}",
        )
        if is_read.all():
            return found
        placement = Placement.nowhere(len(points))
        placement.put(rows, found, where=np.ones(len(rows), bool))
        return placement

    def _snap(self, points: Points, chunk: Unsettled) -> Placement:
        """Snap to the preferred edges at any distance, and keep the alternatives in `chunk`."""
        if points.xy is None or points.xy.ndim != 2 or points.xy.shape[1] != 2:
            raise InputError(
                f"Points on a network need two coordinates, which {points.source} does not give. "
                "Name them with `x=` and `y=` rather than `columns=`."
            )
        xy = np.asarray(points.xy, np.float64)
        placement = self.nearest(xy, points.crs)
        distance = placement.snap_distance
        distance[np.isnan(distance)] = np.inf  # blank or impossible coordinates are endlessly far
        reach = self.targets.reach
        # No row can belong further from the network than this.
        plausible = min(self._widest, reach)
        # A row this near a preferred edge stays on it, whatever the limit turns out to be. A
        # default limit is never below `least_limit`, a tenth of the reach.
        surely_near = plausible if self.is_limit_given else snaps.least_limit(reach)
        chunk.last_resorts = self.choice.last_resorts(xy, points.crs, placement, surely_near)
        gap = nearer_distances(placement, chunk.last_resorts)

        # 0,0 is a place only if the network is there. Elsewhere it stands for "not recorded".
        is_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0) & (gap > plausible)
        is_located = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]) & ~is_zero
        placement.edge[~is_located] = NO_COORDINATES
        placement.offset[~is_located] = np.nan
        distance[~is_located] = np.nan
        if self._snap_to == STREET:
            chunk.streets = self.choice.streets(xy, points.crs, placement)

        # Keep account of the chunk: for the notes, the final review and the default limit.
        self._notes.update(of_coordinates(xy, is_located, points.crs, self.targets.crs))
        xy = xy[is_located]
        gap = gap[is_located]
        self._review.add(points, xy, distance[is_located], gap)
        self.gaps.add(gap[gap <= reach])  # a point beyond the reach has no say in the limit
        self._left_out.add(xy, points.crs, gap)
        return placement

    def _move_to_streets(self, placement: Placement, streets: Alternatives, limit: float) -> None:
        """Move the rows that have a street within the limit, and count those that have none."""
        is_near = streets.places.snap_distance <= limit
        is_placed = placement.snap_distance[streets.rows] <= limit
        self._n_without_street += int(np.count_nonzero(is_placed & ~is_near))
        placement.put(streets.rows, streets.places, where=is_near)
        if is_near.any():
            self._notes[TO_STREETS] += int(np.count_nonzero(is_near))

    def _count_on_dead_ends(self, latest: Placement | None) -> None:
        """Count the waiting chunk's points on one-way dead ends, and let the `latest` wait instead.

        Finding dead ends takes the whole network. By counting one chunk late, a caller that has a
        single chunk and never reads the `notes` is spared that.
        """
        waiting = self._not_counted
        self._not_counted = latest
        if waiting is None or self.targets.dead_ends is None:
            return
        if count := self.targets.dead_ends.count(waiting.edge, waiting.offset):
            self._notes[ON_DEAD_ENDS] += count


def _without_unselected(points: Points) -> Points:
    """Blank the places of the rows that are not selected, so that they have no say in anything."""
    if points.withheld is None:
        return points
    is_selected = points.withheld != NOT_SELECTED
    if points.references is not None:
        along = np.where(is_selected, points.references.along, np.nan)
        return replace(points, references=points.references._replace(along=along))
    if points.xy is not None:
        return replace(points, xy=np.where(is_selected[:, None], points.xy, np.nan))
    return points
