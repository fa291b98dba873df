"""Sharing the streets out among schemes, and describing what each has.

A *scheme* is a treated place. Its *footprint* lists the *sites* that it touches, the share of each
that it *covers*, and its events. A site is a short *segment* of an edge, or a *corner*, which is a
node of a junction. The segments are numbered first.
"""

import numpy as np

from netclust.forecast.layout import Layout
from netclust.structures import groups
from netclust.tasks.before_after.footprints import SchemeFootprint


class Claims:
    """Keeps footprints apart, so that no event or street counts for two schemes."""

    def __init__(self, n_sites: int, n_events: int) -> None:
        #: The share of each site that some scheme has, and whether some scheme has each event.
        self.cover = np.zeros(n_sites)
        self.has_event = np.zeros(n_events, bool)

    def take(self, footprint: SchemeFootprint) -> SchemeFootprint:
        """Claim what is still free of a footprint, and return that part of it."""
        # Two that cover part of one segment are taken to cover the same part.
        cover = np.maximum(footprint.cover - self.cover[footprint.sites], 0)
        events = footprint.events[~self.has_event[footprint.events]]
        self.cover[footprint.sites] += cover
        self.has_event[events] = True
        return footprint._replace(cover=cover, events=events)


def overlaps(layout: Layout, all_footprints: list[SchemeFootprint]) -> list[float]:
    """Return the share of each footprint that another covers too. A corner counts as a segment."""
    n_covering = np.zeros(layout.sites.count)
    for footprint in all_footprints:
        n_covering[footprint.sites] += footprint.cover > 0
    return [
        float(np.average(n_covering[footprint.sites] > 1, weights=footprint.cover))
        for footprint in all_footprints
    ]


def metres_covered(layout: Layout, footprint: SchemeFootprint) -> float:
    """Return the length of street that a footprint covers, counting every carriageway."""
    is_segment = footprint.sites < layout.segments.count
    return float(layout.segments.metres[footprint.sites[is_segment]] @ footprint.cover[is_segment])


def street_names(layout: Layout, footprint: SchemeFootprint) -> list[str]:
    """Return the names of a footprint's streets, the one that it has most of first."""
    names = layout.streets.names
    is_segment = footprint.sites < layout.segments.count
    number = names.number[layout.segments.edge[footprint.sites[is_segment]]]  # -1 for no name
    # By name: how many segments' worth it covers. The unnamed count under no name.
    covered = groups.sums(number, footprint.cover[is_segment])
    most_first = np.argsort(-covered, kind="stable")
    return [names.names[each] for each in most_first[: np.count_nonzero(covered)]]
