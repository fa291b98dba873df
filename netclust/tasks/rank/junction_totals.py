"""What counts for a junction: its own events, and those on the streets within its reach.

A *corner* is a node, or several that edges of no weight join. A *junction* is the corners of one
crossing. The *sites* at which events count are the short *segments* of street, followed by the
corners where three or more streets meet. A *share* is a position along an edge, from 0 to 1. A
*band* is the street within some range of distances from its nearest junction.

A position is an `edge` and an `offset` along it, which `share_of` turns into a share.
`junctions.of_corner` is each corner's junction, or -1. `groups.sums` adds up values by number, and
leaves out those that are numbered -1.
"""

import numpy as np

from netclust.forecast.layout import Layout
from netclust.streets import bands
from netclust.structures import groups
from netclust_storage.compiling import Floats, Ints


class JunctionReach:
    """The streets within `reach` of their nearest junction, which is in the unit of their lengths.

    The reach is never less than the radius within which an event is at the junction itself.
    """

    def __init__(self, layout: Layout, reach: float) -> None:
        self._layout = layout
        self.reach = max(reach, layout.sites.radius)

    def of_positions(self, edge: Ints, offset: Floats) -> Ints:
        """Return the junction that each position on the network counts for, or -1."""
        share = self._layout.streets.share_of(edge, offset)
        # This is the distance along the streets to the nearest junction, and its corner. Both mean
        # something only where the distance is under the reach.
        distance, corner = self._layout.streets.junctions_near(edge, share, self.reach)
        return np.where(distance < self.reach, self._layout.junctions.of_corner[corner], -1)

    def totals(self, on_sites: Floats, edge: Ints, offset: Floats) -> Floats:
        """Sum the sites' values by junction. The positions are those of the events on segments.

        A segment on the boundary of a junction's reach is split as its events are, with one more
        event spread evenly, so that an empty segment splits by length.
        """
        layout, junctions = self._layout, self._layout.junctions
        segments = layout.segments
        everywhere = np.ones(layout.streets.network.n_edges, bool)
        # `starts` has each segment's edge, and the share at which it starts. A *part* is a piece of
        # an edge, with its `edge`, its `start` and `end` as shares, its `band`, and as its
        # `junction` the nearest junction's corner. Every edge is cut (`is_open`), and `at_junction`
        # is a band's limit.
        starts = segments.spans(np.arange(segments.count))
        parts = bands.cut_into_bands(layout.streets, is_open=everywhere, at_junction=self.reach)
        # Each part then lies in one band and on one segment.
        parts = parts.cut(starts.edge, starts.start)
        segment = segments.under(parts.edge, (parts.start + parts.end) / 2)
        is_within_reach = parts.band < bands.NEAR  # the band `NEAR` begins where the reach ends
        junction = np.where(is_within_reach, junctions.of_corner[parts.junction], -1)

        # An edge of no length has no parts, so its events have no say in the split.
        has_length = layout.streets.length[edge] > 0
        edge, offset = edge[has_length], offset[has_length]
        part_of_event = parts.find(edge, layout.streets.share_of(edge, offset))
        # An edge has `per_edge` equal segments, so this is the fraction of its segment that each
        # part is: its portion of the one evenly spread event. With the real events on it, that is
        # the part's claim, and a segment's value is divided in proportion to its parts' claims.
        share_of_segment = (parts.end - parts.start) * segments.per_edge[parts.edge]
        claim = share_of_segment + np.bincount(part_of_event, minlength=len(segment))
        on_parts = on_sites[segment] * claim / np.bincount(segment, claim)[segment]

        # The sites after the segments are corners, whose values go whole to their own junctions.
        own = junctions.of_corner[layout.sites.corners]
        at_corners = groups.sums(own, on_sites[segments.count :], junctions.count)
        return np.asarray(at_corners + groups.sums(junction, on_parts, junctions.count))
