"""What counts for a junction: its own events, and those on the streets within its reach.

A *corner* is a node, or several that edges of no weight join. A *junction* is the corners of one
crossing. The *sites* at which events count are the short *segments* of street, followed by the
corners where three or more streets meet. A *share* is a position along an edge, from 0 to 1. A
*band* is the street within some range of distances from its nearest junction.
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
        starts = segments.spans(np.arange(segments.count))
        parts = bands.cut_into_bands(layout.streets, is_open=everywhere, at_junction=self.reach)
        # Each part then lies in one band and on one segment.
        parts = parts.cut(starts.edge, starts.start)
        segment = segments.under(parts.edge, (parts.start + parts.end) / 2)
        is_within_reach = parts.band < bands.NEAR  # the band `NEAR` begins where the reach ends
        junction = np.where(is_within_reach, junctions.of_corner[parts.junction], -1)

        has_length = layout.streets.length[edge] > 0
        edge, offset = edge[has_length], offset[has_length]
        part_of_event = parts.find(edge, layout.streets.share_of(edge, offset))
        share_of_segment = (parts.end - parts.start) * segments.per_edge[parts.edge]
        claim = share_of_segment + np.bincount(part_of_event, minlength=len(segment))
        on_parts = on_sites[segment] * claim / np.bincount(segment, claim)[segment]

        own = junctions.of_corner[layout.sites.corners]
        at_corners = groups.sums(own, on_sites[segments.count :], junctions.count)
        return np.asarray(at_corners + groups.sums(junction, on_parts, junctions.count))
