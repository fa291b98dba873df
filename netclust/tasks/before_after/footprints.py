"""The streets and the events that belong to each scheme, found from its shape.

A *scheme* is a treated place, and its *footprint* is the street that it covers:

- A point near a junction is that junction, with the streets within the *reach* of it.
- Any other point is the street within the reach of it, either way.
- A line is the street that runs along it, with every carriageway and the junctions on the way.
- A polygon is the streets inside it and on its outline.

Events go by where they lie on the network. A *site* is where one counts: a short *segment* of an
edge, or a *corner*, which is a node of a junction. The segments are numbered first. The streets
that meet at a corner are its *arms*. A *section* is a segment with any carriageway beside it, and a
*share* is a position along an edge, from 0 to 1. Shapes are laid on a plane in metres.

A footprint's `cover` is the part of each site that it has. `segments.spans` gives segments' edges,
and the shares at which they start and end. `streets.metre` is a metre in the unit of the streets'
lengths, and `streets.corners` has the corners at each edge's shares 0 and 1. `junctions.of_corner`
numbers each corner's junction, which may have several. An *arm* has its entry in `sites.arm_edges`,
`arm_segments` and `arm_owners`, the last being its place in `sites.corners`.
"""

from collections.abc import Callable
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy import spatial

from netclust.forecast.events import Events
from netclust.forecast.layout import Layout
from netclust.model.points import Placement
from netclust.streets import continuations
from netclust_storage.compiling import Array, Flags, Floats, Ints

# In metres: a point is laid on the nearest street if that is no further than this.
_FURTHEST_STREET = 50.0
# In metres: a point between junctions that is further from its street may mean something wider,
# such as a roundabout.
_NEAR_STREET = 20.0
# A line is loose if no street runs along more than this share of it.
_MOST_ASTRAY = 0.2
# In metres: a line is tried against the streets at steps of this length.
_STEP = 5.0
# The cosine of the widest angle (37°) at which a street runs along a line that was drawn by hand.
_PARALLEL = 0.8
# In metres: a position this near to a line, or to a polygon's outline, is on it.
_ON_THE_LINE = 1.0
# In metres: a position is beyond a line's end unless the line is this much nearer than that end.
_ROUNDING = 1e-6
# How many positions on a segment are tried, to tell what part of it a footprint covers.
_TRIES = 5
# Shapely's dimensions of a point and of a line.
_POINT = 0
_LINE = 1


class SchemeKind(StrEnum):
    """What a scheme is, and so what kind of untreated place it is compared with."""

    JUNCTION = "junction"
    STRETCH = "stretch"
    AREA = "area"


class SchemeFootprint(NamedTuple):
    """What one scheme covers."""

    kind: SchemeKind
    #: The sites that it touches, ascending, and the share of each that it covers.
    sites: Ints
    cover: Floats
    #: Its events, by their place among all the events.
    events: Ints
    #: Whether much of its shape is away from the streets, so that it may lack what was meant.
    is_loose: bool = False


#: Tells which positions, given as edges and shares, belong to a scheme.
_Holds = Callable[[Ints, Floats], Flags]


class FootprintFinder:
    """Lays shapes on the streets. `reach` is in the unit of the streets' lengths."""

    def __init__(self, layout: Layout, events: Events, placement: Placement, reach: float) -> None:
        self._layout = layout
        self._streets = layout.streets
        # Events within the sites' radius count at a junction, so the reach can be no less.
        self._reach = max(reach, layout.sites.radius)
        self._site_of_event = events.site
        # Each event's edge, and its offset along that, which is turned into a share.
        self._edge, offset, _ = placement.take(events.row)
        self._share = layout.streets.share_of(self._edge, offset)
        assert layout.segments.tips is not None
        #: Each segment's two ends on the plane.
        self._tips = np.nan_to_num(layout.segments.tips)
        # An unbalanced tree is quicker to build, and finds the same segments.
        self._middles = spatial.KDTree(self._tips.mean(axis=1), balanced_tree=False)
        self._longest = float(layout.segments.metres.max())

    def find(self, shape: shapely.Geometry) -> SchemeFootprint | None:
        """Return the footprint of a shape on the plane, or None if it covers no street."""
        dimensions = shapely.get_dimensions(shape)
        # A collection may hold several kinds of shape, of which the largest kind is taken.
        # It is unpacked twice, since its members may be multiple shapes themselves.
        parts = shapely.get_parts(shapely.get_parts(shape))
        parts = parts[shapely.get_dimensions(parts) == dimensions]
        if dimensions == _POINT:
            return self._of_points(shapely.get_coordinates(parts))
        if dimensions == _LINE:
            return self._of_line(shapely.line_merge(shapely.multilinestrings(parts)))
        return self._of_polygon(shapely.union_all(shapely.make_valid(parts)))

    def _of_points(self, xy: Floats) -> SchemeFootprint | None:
        """Return the footprint of one point, or of the several that make up one scheme.

        Of several, each site takes its greatest cover, and the kind is that of the first point. The
        whole is loose if any point is, or if any found no street.
        """
        found = [footprint for point in xy if (footprint := self._of_point(point)) is not None]
        if len(found) < 2:
            return found[0] if found else None
        cover = np.zeros(self._layout.sites.count)
        for footprint in found:
            cover[footprint.sites] = np.maximum(cover[footprint.sites], footprint.cover)
        sites = np.flatnonzero(cover)
        events = np.unique(np.concatenate([footprint.events for footprint in found]))
        is_loose = len(found) < len(xy) or any(footprint.is_loose for footprint in found)
        return SchemeFootprint(found[0].kind, sites, cover[sites], events, is_loose)

    def _of_point(self, xy: Floats) -> SchemeFootprint | None:
        """Lay a point on its nearest street, and take its junction or else the street round it."""
        near = self._segments_near(xy[None], _FURTHEST_STREET)
        if not len(near):
            return None
        gaps, along = _from_chords(xy, self._tips[near])
        # It is kept as an array of one item, since the calls below take arrays.
        nearest = gaps.argmin(axis=0, keepdims=True)
        if gaps[nearest] > _FURTHEST_STREET:
            return None
        edge, start, end = self._layout.segments.spans(near[nearest])
        share = start + along[nearest] * (end - start)
        # This is the nearest junction's corner along the streets, if that is within the reach.
        [distance], [corner] = self._streets.junctions_near(edge, share, self._reach)
        if distance < self._reach:
            return self._of_junction(int(self._layout.junctions.of_corner[corner]))
        found = self._round_position(int(edge[0]), float(share[0]))
        return found and found._replace(is_loose=bool(gaps.min() > _NEAR_STREET))

    @cached_property
    def _junction_of_tries(self) -> Ints:
        """The junction in whose reach each tried position lies, or -1: a row for each segment."""
        edge, share = self._tried_positions(np.arange(self._layout.segments.count))
        return self._junction_of(edge, share).reshape(-1, _TRIES)

    @cached_property
    def _junction_of_event(self) -> Ints:
        """The junction in whose reach each event lies, or -1. A ranking counts them so too."""
        return self._junction_of(self._edge, self._share)

    def _junction_of(self, edge: Ints, share: Floats) -> Ints:
        """Return the junction in whose reach each position lies, or -1."""
        distance, corner = self._streets.junctions_near(edge, share, self._reach)
        return np.where(distance < self._reach, self._layout.junctions.of_corner[corner], -1)

    def junction_of_sites(self) -> Ints:
        """Return the junction in whose reach each site lies, or -1. Segments go by middles."""
        of_corners = self._layout.junctions.of_corner[self._layout.sites.corners]
        return np.append(self._junction_of_tries[:, _TRIES // 2], of_corners)

    def _of_junction(self, junction: int) -> SchemeFootprint:
        """Return the footprint of a junction: its corners, and the streets within its reach."""
        of_corners = self._layout.junctions.of_corner[self._layout.sites.corners]
        on_segments = (self._junction_of_tries == junction).mean(axis=1)
        cover = np.append(on_segments, of_corners == junction)
        events = np.flatnonzero(self._junction_of_event == junction)
        # An event may lie on a sliver that no tried position hit. Its site is listed with cover 0.
        sites = np.union1d(np.flatnonzero(cover), self._site_of_event[events])
        return SchemeFootprint(SchemeKind.JUNCTION, sites, cover[sites], events)

    def _round_position(self, own_edge: int, own_share: float) -> SchemeFootprint | None:
        """Return the footprint of the street within reach of a position between junctions."""
        streets = self._streets
        # The distance to each corner is through the nearer way out of the position's own edge.
        to_ends = np.array([own_share, 1 - own_share]) * streets.length[own_edge]
        # `nearest_corners` first gives every corner's distance from this one, capped at the reach.
        through_ends = [
            to_end + streets.nearest_corners(corner[None], self._reach)[0]
            for to_end, corner in zip(to_ends, streets.corners[own_edge], strict=True)
        ]
        to_corner = np.minimum(*through_ends)

        def holds(edge: Ints, share: Floats) -> Flags:
            """Tell which positions are within reach, through a corner or along the same edge."""
            u, v = streets.corners[edge].T
            length = streets.length[edge]
            distance = np.minimum(
                to_corner[u] + share * length, to_corner[v] + (1 - share) * length
            )
            is_near_on_edge = (edge == own_edge) & (
                np.abs(share - own_share) * length < self._reach
            )
            return np.asarray((distance < self._reach) | is_near_on_edge)

        xy = streets.flat_positions(np.array([own_edge]), np.array([own_share]))
        segments = self._segments_near(xy, self._reach / streets.metre)
        return self._footprint(SchemeKind.STRETCH, segments, holds)

    def _of_line(self, line: shapely.Geometry) -> SchemeFootprint | None:
        """Return the footprint of the street that runs along a line, as far as the line's ends."""
        vertices, part = shapely.get_coordinates(
            shapely.get_parts(shapely.segmentize(line, _STEP)), return_index=True
        )
        # Two vertices in a row make a step only if they are of the same part of the line.
        is_step = part[1:] == part[:-1]
        starts, ends = vertices[:-1][is_step], vertices[1:][is_step]
        if not len(starts):
            return None
        along = self._nearest_parallel(
            (starts + ends) / 2, continuations.unit_vectors(ends - starts)
        )
        # `along` has a segment for each step that found one. Taking their whole sections brings in
        # the other carriageways.
        section = self._layout.routes.section
        segments = np.flatnonzero(np.isin(section, section[along]))
        line_ends = shapely.boundary(line)

        def holds(edge: Ints, share: Floats) -> Flags:
            """Tell which positions are beside the line or on it, and not past its ends."""
            places = shapely.points(self._streets.flat_positions(edge, share))
            gap = shapely.distance(places, line)
            # The nearest part of the line to a position beyond it is an end. A ring has no ends,
            # and the distance to them is NaN.
            is_beyond = shapely.distance(places, line_ends) <= gap + _ROUNDING
            return np.asarray(~is_beyond | (gap <= _ON_THE_LINE))

        found = self._footprint(SchemeKind.STRETCH, segments, holds, takes_junctions=True)
        return found and found._replace(is_loose=len(along) < (1 - _MOST_ASTRAY) * len(starts))

    def _nearest_parallel(self, xy: Floats, heading: Floats) -> Ints:
        """Return, for each of some places, the nearest segment of those that share its heading.

        A place with no such segment within the reach is left out.
        """
        limit = self._reach / self._streets.metre
        # The tree has middles, which may be half a segment further off than the nearest part.
        near = self._middles.query_ball_point(xy, limit + self._longest / 2)
        place = np.repeat(np.arange(len(xy)), [len(segments) for segments in near])
        segment = np.concatenate(near).astype(np.int64)
        tips = self._tips[segment]
        gaps, _ = _from_chords(xy[place], tips)
        direction = continuations.unit_vectors(tips[:, 1] - tips[:, 0])
        cosine = np.abs((direction * heading[place]).sum(axis=1))
        fitting = np.flatnonzero((gaps <= limit) & (cosine > _PARALLEL))
        # With the nearest first, each place's first pair is the one to keep.
        fitting = fitting[np.argsort(gaps[fitting], kind="stable")]
        _, nearest = np.unique(place[fitting], return_index=True)
        return np.asarray(segment[fitting[nearest]])

    def _of_polygon(self, polygon: shapely.Geometry) -> SchemeFootprint | None:
        """Return the footprint of the streets in a polygon, with those that its outline follows."""
        widened = polygon.buffer(_ON_THE_LINE)
        shapely.prepare(widened)

        def holds(edge: Ints, share: Floats) -> Flags:
            """Tell which positions are in the polygon or on its outline."""
            x, y = self._streets.flat_positions(edge, share).T
            return np.asarray(shapely.intersects_xy(widened, x, y))

        # Any segment that enters the polygon has its middle within a segment's length of it.
        x, y = self._middles.data.T
        segments = np.flatnonzero(shapely.intersects_xy(polygon.buffer(self._longest), x, y))
        return self._footprint(SchemeKind.AREA, segments, holds)

    def _segments_near(self, xy: Floats, metres: float) -> Ints:
        """Return, ascending, every segment that may have a part so near to one of these places."""
        near = self._middles.query_ball_point(xy, metres + self._longest / 2)
        return np.unique(np.concatenate(near).astype(np.int64))

    def _tried_positions(self, segments: Ints) -> tuple[Ints, Floats]:
        """Return the edges and the shares of `_TRIES` evenly spaced positions on each segment."""
        edge, start, end = self._layout.segments.spans(segments)
        steps = (np.arange(_TRIES) + 0.5) / _TRIES
        return edge.repeat(_TRIES), (start[:, None] + np.outer(end - start, steps)).ravel()

    def _footprint(
        self, kind: SchemeKind, segments: Ints, holds: _Holds, *, takes_junctions: bool = False
    ) -> SchemeFootprint | None:
        """Return the footprint of those parts of these segments that a scheme `holds`.

        It has the corners that it holds or, if it `takes_junctions`, all that its segments lead to.
        """
        sites, n_segments = self._layout.sites, self._layout.segments.count
        if not len(segments):
            return None
        cover = np.zeros(sites.count)
        cover[segments] = holds(*self._tried_positions(segments)).reshape(-1, _TRIES).mean(axis=1)
        if not cover.any():
            return None
        arms = np.flatnonzero(cover[sites.arm_segments] > 0)
        if not takes_junctions:
            edge, corner = sites.arm_edges[arms], sites.corners[sites.arm_owners[arms]]
            # An arm's corner is at share 1 of its edge, unless it is the edge's first corner.
            is_at_v = self._streets.corners[edge, 0] != corner
            arms = arms[holds(edge, is_at_v.astype(np.float64))]
        cover[n_segments + sites.arm_owners[arms]] = 1

        # An event at a corner goes with that corner. One on a segment goes by its own position.
        is_at_corner = self._site_of_event >= n_segments
        at_corners = np.flatnonzero(is_at_corner & (cover[self._site_of_event] > 0))
        on_segments = np.flatnonzero(np.isin(self._site_of_event, segments))
        on_segments = on_segments[holds(self._edge[on_segments], self._share[on_segments])]
        events = np.union1d(at_corners, on_segments)
        # An event may lie on a sliver that no tried position hit. Its site is listed with cover 0.
        touched = np.union1d(np.flatnonzero(cover), self._site_of_event[events])
        return SchemeFootprint(kind, touched, cover[touched], events)


def _from_chords(xy: Array, tips: Floats) -> tuple[Floats, Floats]:
    """Return the distance from places to straight segments, and how far along each is nearest.

    `tips` has each segment's two ends. How far along runs from 0 at the first to 1 at the other.
    """
    chord = tips[:, 1] - tips[:, 0]
    squared_length = np.maximum((chord**2).sum(axis=1), np.finfo(float).tiny)
    along = np.clip(((xy - tips[:, 0]) * chord).sum(axis=1) / squared_length, 0, 1)
    return np.hypot(*(tips[:, 0] + along[:, None] * chord - xy).T), along
