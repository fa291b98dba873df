"""Putting points on a network chunk by chunk."""

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from netclust.building import entrances
from netclust.building.dead_ends import NOTE, DeadEnds
from netclust.building.left_out import LeftOut
from netclust.building.positions import Positions
from netclust.building.review import Review, spread
from netclust.building.snapping import SegmentIndex
from netclust.building.strays import ConnectedComponents
from netclust.errors import InputError, ParameterError
from netclust.model import checks, snaps, units
from netclust.model.network import Network
from netclust.model.points import (
    AT_ZERO,
    NO_COORDINATES,
    NOT_SELECTED,
    SAME_EVENT,
    TOO_FAR,
    Placement,
    Points,
)
from netclust.notes import Level, Note, tell
from netclust.options.declaring import Default
from netclust_storage.compiling import Flags, Floats, Ints

CONNECTED, NEAREST, STREET = SNAP_TO = ("connected", "nearest", "street")
USUAL = Default(CONNECTED)

_TO_STREETS = Note.counting(
    "points-moved-to-streets",
    Level.NOTICE,
    f"points that joined a street, though {entrances.KINDS} is nearer",
    "To leave them on the nearer way, give `snap_to='connected'`.",
    key=f"points that joined a street, though {entrances.KINDS} is nearer (see `snap_to=`)",
)

_STRANDED = Note.counting(
    "points-on-tiny-components",
    Level.NOTICE,
    "points on tiny pieces, with no real piece within the snap limit",
)
_CRS_ASSUMED = Note.counting(
    "points-crs-assumed",
    Level.NOTICE,
    "points with no CRS, taken to be in the network's",
    "If they are in another, name it with `crs=`.",
)
_NOT_REPROJECTED = Note.counting(
    "points-not-reprojected",
    Level.NOTICE,
    "points not reprojected, as the network has no CRS",
    "Name its CRS with `network_crs=`.",
    key="points not reprojected, as the network has no CRS (see `network_crs=`)",
)


class Placer:
    """Call `place` for each chunk in row order, then `settle` for each, then `review` once.

    The default limit depends on every row, so no placement is final until all have been seen.

    `max_snap` is a length on the ground whatever the weights are: metres if the network has a
    CRS, and otherwise the unit of its coordinates. None lets it follow the data, up to the
    `reach`: 500 m, or with no CRS a twentieth of the network's diagonal or the length of a typical
    edge, whichever is more.

    If it `shuns_dead_ends`, one-way dead ends are passed over as tiny pieces are.
    """

    def __init__(
        self,
        network: Network,
        max_snap: float | str | None = None,
        *,
        allow_far: bool = False,
        snap_to: str = USUAL,
        shuns_dead_ends: bool = False,
    ) -> None:
        self._network, self._allow_far = network, allow_far
        self._dead_ends = None if network.directed_weights is None else DeadEnds(network)
        self._shuns_dead_ends = shuns_dead_ends
        self._snap_to = checks.one_of("snap_to", snap_to, SNAP_TO)
        self._reach = snaps.REACH if network.crs else _default_reach(network)
        self._unit = units.METRES if network.crs else units.UNKNOWN
        self._is_given = max_snap is not None
        self._widest = self._reach if max_snap is None else _length(max_snap, network)
        #: What placing had to mend or assume: a phrase, and how often.
        self.notes: Counter[str] = Counter()
        self._positions = Positions(network, self.notes)
        self._review = Review(network, self._reach, self._widest)
        self._left_out, self._snaps = LeftOut(network, snap_to == STREET), snaps.Snaps()
        # By a chunk's first row: its rows that may have to go to a tiny piece, and where on it.
        self._fallbacks: dict[int, tuple[Ints, Placement]] = {}
        # The same for its rows that may leave a motorway for a street.
        self._streets: dict[int, tuple[Ints, Placement]] = {}
        # By a chunk's first row: what a study withholds of it.
        self._withheld: dict[int, Ints] = {}
        self._n_without_street = 0
        self._placed_snaps = snaps.Snaps()
        self._source = "the points"
        self._rows = self._placed = 0

    @classmethod
    def like(
        cls,
        meta: dict[str, Any],
        network: Network,
        max_snap: float | str | None = None,
        *,
        snap_to: str | None = None,
        shuns_dead_ends: bool = False,
    ) -> Self:
        """One that places new points by the rules that a store with this `meta` was built by."""
        if max_snap is None:
            max_snap = np.inf if meta["max_snap"] is None else meta["max_snap"]
        snap_to = snap_to or meta.get("snap_to", NEAREST)
        return cls(network, max_snap, snap_to=snap_to, shuns_dead_ends=shuns_dead_ends)

    @property
    def has_snapped(self) -> bool:
        return self._review.located > 0

    @property
    def max_snap(self) -> float:
        if self._is_given or not self.has_snapped:
            return self._widest
        return self._snaps.limit(self._reach)

    def meta(self) -> dict[str, Any]:
        """What a store keeps of the rules."""
        limits = {"max_snap": self.max_snap, "usual_snap": snaps.least_limit(self._reach)}
        finite = {name: float(value) if value < np.inf else None for name, value in limits.items()}
        is_chosen = not isinstance(self._snap_to, Default)
        return {**finite, "snap_to": str(self._snap_to), "is_snap_chosen": is_chosen}

    def place_all(self, points: Points) -> Placement:
        """`place` and `settle`, for points that come in one chunk."""
        return self.settle(self.place(points), 0)

    def nearest(self, xy: Floats, crs: str | None) -> Placement:
        """At any distance, and with no account kept."""
        return self._index.snap(xy, crs)

    def place(self, points: Points) -> Placement:
        start, self._source = self._rows, points.source
        withheld = points.withheld
        points = _without_unselected(points)
        if points.references is not None:
            placement = self._positions.by_reference(points.references)
        elif points.edge is not None and points.offset is not None:
            placement = self._by_row(points, start)
        else:
            placement = self._snap(points)
        if withheld is not None:
            # Repeats of an event are withheld last, when it is known whether they have a place.
            self._withheld[start] = withheld
            placement.withhold(np.where(self.has_snapped & (withheld == SAME_EVENT), 0, withheld))
        if not self.has_snapped:
            self._count_trapped(placement)
        self._rows += len(points)
        self._placed += int(np.count_nonzero(placement.edge >= 0))
        return placement

    def _by_row(self, points: Points, start: int) -> Placement:
        """Place points that give their edges' numbers. A withheld row's need not be valid."""
        assert points.edge is not None
        assert points.offset is not None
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
        edge = np.full(len(points), NO_COORDINATES, np.int32)
        placement = Placement(edge, np.full(len(points), np.nan), np.full(len(points), np.nan))
        placement.put(rows, found, np.ones(len(rows), bool))
        return placement

    def settle(self, placement: Placement, start: int) -> Placement:
        """Finish, in place, what `place` returned for the chunk that starts at this row."""
        if not self.has_snapped:
            return placement
        edge, offset, distance = placement
        limit = self.max_snap
        if len(edge) and start in self._fallbacks:
            rows, fallback = self._fallbacks.pop(start)
            # However generous the limit, no point crosses miles of sea to reach a real piece.
            placement.put(rows, fallback, distance[rows] > min(limit, self._reach))
        if len(edge) and start in self._streets:
            rows, street = self._streets.pop(start)
            is_near = street.snap_distance <= self.max_snap
            self._n_without_street += int(np.count_nonzero(~is_near & (distance[rows] <= limit)))
            placement.put(rows, street, is_near)
            self.notes += Counter({_TO_STREETS: int(np.count_nonzero(is_near))})
        edge[(distance > limit) | (distance == np.inf)] = TOO_FAR
        offset[edge < 0] = np.nan
        if start in self._withheld:
            placement.withhold(self._withheld.pop(start))
        self._pieces.add(edge[edge >= 0])
        self._placed_snaps.add(distance[edge >= 0])
        self._count_trapped(placement)
        return placement

    def n_beside_motorways(self, points: Points, placement: Placement) -> int:
        """How many of these placed points the rule "street" would move."""
        assert points.xy is not None
        street = self._entrances.instead(points.xy, points.crs, placement)[1]
        return int(np.count_nonzero(street.snap_distance <= self.max_snap))

    def _count_trapped(self, placement: Placement) -> None:
        if self._dead_ends and (count := self._dead_ends.count(placement.edge, placement.offset)):
            self.notes[NOTE] += count

    def review(self) -> None:
        """Refuse points that mostly miss the network, and warn of those that it serves badly."""
        if self._rows and not self._placed and not self.has_snapped:
            raise InputError(
                f"None of the {self._rows:,} rows of {self._source} has coordinates: all are blank "
                "or 0,0. Choose other columns with `x=` and `y=`."
            )
        if not self.has_snapped:
            return
        located, pieces = self._review.located, self._pieces
        if not self._allow_far:
            self._review.check(self._index, self._left_out.warning(located))
        self.notes.update(self._left_out.notes())
        if self._snap_to != NEAREST and pieces.n_stranded:
            self.notes[_STRANDED] = pieces.n_stranded
        if (left_out := self._left_out.warning(located)) is not None:
            _warn("points-on-ways-left-out", left_out)
        elif (lacking := self._placed_snaps.lacking_streets(self._reach, self._unit)) is not None:
            tell(lacking)
        if (scattered := pieces.scattered()) is not None:
            _warn("points-scattered", scattered)
        elif self._snap_to == NEAREST and (stranded := pieces.stranded()) is not None:
            _warn("points-stranded", stranded)
        if (on_motorways := self.without_street()) is not None:
            tell(on_motorways)

    def without_street(self, noun: str = "points", flag: str = "`max_snap=`") -> Note | None:
        """Return a warning of the points that had to join a motorway after all, if any did."""
        if self._n_without_street == 0:
            return None
        words = (
            f"{self._n_without_street:,} of the {self._rows:,} {noun} were put on "
            f"{entrances.KINDS}, as they have no other street within "
            f"{units.format_distance(self.max_snap, self._unit)}. Their trips may be far too long "
            "or short."
        )
        remedy = f"To let them reach a street, raise {flag}."
        return Note("points-without-street", Level.WARNING, words, remedy)

    def likely_mistake(self) -> str | None:
        """What would bring most points near the network, if they are not: a swap, say."""
        return self._review.likely_mistake(self._index) if self.has_snapped else None

    @cached_property
    def _pieces(self) -> ConnectedComponents:
        return ConnectedComponents(self._network)

    @cached_property
    def _avoided(self) -> Flags | None:
        """The edges that a point goes to only as a last resort."""
        if self._snap_to == NEAREST:
            return None
        is_open = True if self._network.snappable is None else self._network.snappable
        is_stray = self._pieces.stray_edges()
        if self._shuns_dead_ends and self._dead_ends and self._dead_ends.are_slight:
            is_stray = is_stray | self._dead_ends.edges
        return is_stray if (is_open & is_stray).any() and (is_open & ~is_stray).any() else None

    @cached_property
    def _index(self) -> SegmentIndex:
        return SegmentIndex(self._network, None if self._avoided is None else ~self._avoided)

    @cached_property
    def _entrances(self) -> entrances.Entrances:
        among = None if self._avoided is None else ~self._avoided
        return entrances.Entrances(self._network, among, self._reach)

    @cached_property
    def _stray_index(self) -> SegmentIndex:
        return SegmentIndex(self._network, self._avoided)

    def _snap(self, points: Points) -> Placement:
        if points.xy is None or points.xy.ndim != 2 or points.xy.shape[1] != 2:
            raise InputError(
                f"Points on a network need two coordinates, which {points.source} does not give. "
                "Name them with `x=` and `y=` rather than `columns=`."
            )
        xy = np.asarray(points.xy, np.float64)
        edge, offset, distance = placement = self._index.snap(xy, points.crs)
        distance[np.isnan(distance)] = np.inf
        rows, fallback = self._nearer_strays(xy, points.crs, distance)
        least = distance.copy()
        least[rows] = fallback.snap_distance
        # 0,0 is a place only if the network is there. Elsewhere it stands for "not recorded".
        is_zero = (xy[:, 0] == 0) & (xy[:, 1] == 0) & (least > min(self._widest, self._reach))
        is_located = np.isfinite(xy[:, 0]) & np.isfinite(xy[:, 1]) & ~is_zero
        edge[~is_located], offset[~is_located] = NO_COORDINATES, np.nan
        distance[~is_located] = np.nan
        if len(rows):
            self._fallbacks[self._rows] = rows, fallback
        if self._snap_to == STREET:
            self._streets[self._rows] = self._entrances.instead(xy, points.crs, placement)

        xy, least = xy[is_located], least[is_located]
        self._review.add(points, xy, least)
        self._snaps.add(least[least <= self._reach])
        self._left_out.add(xy, points.crs, least)
        assumed = _CRS_ASSUMED
        if points.crs is not None:
            assumed = _NOT_REPROJECTED
        counts = {
            AT_ZERO: int(np.count_nonzero(is_zero)),
            assumed: len(xy) if (points.crs is None) != (self._network.crs is None) else 0,
        }
        self.notes.update({note: count for note, count in counts.items() if count})
        return placement

    def _nearer_strays(
        self, xy: Floats, crs: str | None, distance: Floats
    ) -> tuple[Ints, Placement]:
        """Of the points that may be beyond the limit of a real piece, those nearer a tiny one."""
        sure = min(self._widest, self._reach) if self._is_given else snaps.least_limit(self._reach)
        rows = np.flatnonzero((distance > sure) & (distance < np.inf))
        if self._avoided is None or len(rows) == 0:
            return rows[:0], Placement(rows[:0], distance[:0], distance[:0])
        edge, offset, gap = self._stray_index.snap(xy[rows], crs)
        kept = gap < distance[rows]
        return rows[kept], Placement(edge[kept], offset[kept], gap[kept])


def _warn(code: str, warning: str) -> None:
    """Deliver a warning, under this code unless it has one of its own."""
    tell(warning if isinstance(warning, Note) else Note(code, Level.WARNING, warning))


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


def _length(max_snap: float | str, network: Network) -> float:
    if isinstance(max_snap, str) and re.search(r"\d\s*(s|sec|min|h)\s*$", max_snap.lower()):
        raise ParameterError(f"max_snap is a length on the ground, not a time like {max_snap}.")
    return units.distance("max_snap", max_snap, units.METRES if network.crs else units.UNKNOWN)


def _default_reach(network: Network) -> float:
    if network.xy is None:
        return np.inf
    ends = [network.xy[spread(nodes, 10_000)] for nodes in (network.u, network.v)]
    xy = network.xy if network.curves is None else network.curves.vertices
    diagonal = np.hypot(*(np.nanmax(axis) - np.nanmin(axis) for axis in xy.T))
    return float(max(diagonal / 20, np.median(np.hypot(*(ends[0] - ends[1]).T))))
