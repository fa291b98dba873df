"""Where an event counts: the one rule for putting events on segments.

A geocoder puts a crash at a crossroads a few centimetres along one of the arms, and always the same
one. That arm says nothing of where the crash was. So an event within a small *radius* of a junction
is the junction's, and the junction's arms share it equally. Any other event is its segment's.

A *site* is either kind of place. The segments come first, with their own numbers, and then each
corner of three or more arms. A total on the sites becomes one on the segments by `spread`. Where
each row must have one segment, so that a table can be checked by counting rows, `deal` hands a
junction's events to its arms in turn.

A *segment* is one of the equal parts into which an edge is cut, and a position's *share* of its
edge runs from 0 at u to 1 at v. A *corner* is a node, or several that edges of no weight join, and
its *arms* are the ends of the edges that meet there. An *end* is ``2 * edge`` at an edge's u node,
and one more at its v.

An *offset* is a position along an edge in the unit of the network's weights, which may be times.
`streets.ends` lists the ends of the edges that have a length, `streets.corners.ravel()` gives the
corner of each end, and `streets.metre` is a metre in the unit of the streets' lengths.
"""

import numpy as np

from netclust.streets import continuations
from netclust.streets.segments import Segments
from netclust.structures import groups
from netclust_storage.compiling import Flags, Floats, Ints

#: In metres: about half the width of a street, and more than a geocoder's error at a junction.
JUNCTION_RADIUS = 5.0
# In metres: a position that only rounding keeps off a junction is at it, whatever the radius.
_LEAST_RADIUS = 1e-6
# In metres: an event this near to where two segments meet is partly the other's, in a forecast.
_BLUR = 3.0
# In radians: arms are ordered by their bearing from this one, along which no grid's streets run.
_ODD_BEARING = 0.1234


class EventSites:
    """The segments and the junctions' corners, as places where events count.

    Parameters
    ----------
    segments : Segments
    is_open : bool array
        Whether each edge can hold events. The others take no share of a junction's.
    radius : float, optional
        How near along the street is at a junction, in the unit of the streets' lengths.

    Attributes
    ----------
    count : int
        The number of sites.
    corners : int array
        The corner of each site that follows the segments.
    """

    def __init__(self, segments: Segments, is_open: Flags, radius: float | None = None) -> None:
        streets = segments.streets
        self.segments = segments
        self.radius = JUNCTION_RADIUS * streets.metre if radius is None else radius

        is_at_junction = streets.is_junction[streets.corners.ravel()[streets.ends]]
        ends = streets.ends[is_open[streets.ends // 2] & is_at_junction]
        corner = streets.corners.ravel()[ends]
        # An order on the ground, so that turning a line round or moving it in its file changes
        # nothing about which arm is dealt an event.
        heading = continuations.headings(streets)[ends]
        bearing = (np.arctan2(heading[:, 1], heading[:, 0]) - _ODD_BEARING) % (2 * np.pi)
        order = np.lexsort((bearing, corner))
        #: The open arms, corner after corner: each one's edge, and its segment at the corner.
        self.arm_edges: Ints = ends[order] // 2
        self.arm_segments: Ints = segments.at_ends(ends[order])
        self.corners, self._first_arm, self.n_arms = np.unique(
            corner[order], return_index=True, return_counts=True
        )
        #: For each of those arms: its corner's place in `corners`.
        self.arm_owners: Ints = np.repeat(np.arange(len(self.corners)), self.n_arms)
        self.count = segments.count + len(self.corners)

        # It stays -1 for a corner that is no junction, or that has no open arm.
        self._site_of_corner = np.full(streets.n_corners, -1)
        self._site_of_corner[self.corners] = np.arange(segments.count, self.count)

    def locate(self, edge: Ints, offset: Floats) -> Ints:
        """Return the site of each position on the network.

        It is -1 for one whose whole connected component has no length, and so has no segments.
        """
        streets = self.segments.streets
        share = streets.share_of(edge, offset)
        has_length = streets.length[edge] > 0
        site = np.empty(len(edge), np.int64)
        site[has_length] = self.segments.under(edge[has_length], share[has_length])
        if not has_length.all():
            # An edge of no length lies within one corner, and takes the segment of any arm there.
            beside_corner = np.full(streets.n_corners, -1)
            beside_corner[streets.corners.ravel()[streets.ends]] = self.segments.at_ends(
                streets.ends
            )
            site[~has_length] = beside_corner[streets.corners[edge[~has_length], 0]]

        radius = max(self.radius, _LEAST_RADIUS * streets.metre)
        distance, corner = streets.junctions_near(edge, share, radius)
        at_junction = np.where(distance < radius, self._site_of_corner[corner], -1)
        return np.where(at_junction >= 0, at_junction, site)

    def straddling(self, site: Ints, edge: Ints, offset: Floats) -> tuple[Ints, Floats]:
        """Return, for located positions, the next segment along and the part that it may claim.

        Geocoders put many events at the very middle of a block, which is often where two segments
        meet. A forecast gives such an event half to each, and one a little way off mostly to its
        own, so that a hand's breadth changes next to nothing. The part is 0 for any other event.
        """
        segments = self.segments
        count = segments.per_edge[edge]
        # Positions are measured in segments from u, so whole numbers are where two of them meet.
        along = segments.streets.share_of(edge, offset) * count
        boundary = along.round()
        is_inner = (site >= 0) & (site < segments.count) & (boundary > 0) & (boundary < count)
        # Segment 0 stands in where a position is not near an inner boundary, and is then ignored.
        metres_off = np.abs(along - boundary) * segments.metres[np.where(is_inner, site, 0)]
        # The neighbour's part falls from a half on the boundary to nothing at `_BLUR` from it.
        claimed = np.where(is_inner, np.maximum(1 - metres_off / _BLUR, 0) / 2, 0)
        # This is the segment that begins at the boundary. The one before it ends there.
        after_boundary = segments.starts[edge] + boundary.astype(np.int64)
        neighbour = np.where(site == after_boundary, site - 1, after_boundary)
        return np.where(is_inner, neighbour, site), claimed

    def totals(self, site: Ints, values: Floats | Flags) -> Floats:
        """Add up the events' values by site. An event of site -1 counts nowhere."""
        return groups.sums(site, values, self.count)

    def spread(self, on_sites: Floats) -> Floats:
        """Turn totals by site into totals by segment: a corner's are shared equally by its arms."""
        n_segments = self.segments.count
        per_arm = on_sites[n_segments:] / self.n_arms
        from_corners = groups.sums(self.arm_segments, per_arm[self.arm_owners], n_segments)
        return np.asarray(on_sites[:n_segments] + from_corners)

    def gather(self, on_segments: Floats | Flags) -> Floats:
        """Turn values by segment into values by site: a corner takes the mean of its arms'.

        Given which segments are chosen, it tells what share of each site's events they hold.
        """
        at_corners = groups.sums(self.arm_owners, on_segments[self.arm_segments]) / self.n_arms
        return np.append(on_segments, at_corners)

    def deal(self, site: Ints, order: Ints) -> Ints:
        """Give each event one segment, or -1 if it has no site.

        The events at a corner go to its arms in turn, in the given `order` of all the events. So
        each arm's count differs from its equal share by less than one.
        """
        segment = site.copy()
        at_corners = order[site[order] >= self.segments.count]
        owner = site[at_corners] - self.segments.count
        # The nth event at a corner goes to its nth arm, starting again after the last arm.
        turn = groups.places_in_groups(owner) % self.n_arms[owner]
        segment[at_corners] = self.arm_segments[self._first_arm[owner] + turn]
        return segment
