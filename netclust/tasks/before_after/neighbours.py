"""The streets round each scheme, to which its events may have moved.

A *scheme* is a treated place, and its *footprint* is the street that it covers. Its *neighbours*
are the other streets within some distance of that along the network. A street that is near two
schemes belongs to the nearer.

A *site* is where an event counts: a short *segment* of an edge, or a junction's *corner*. The
segments are numbered first. Every place at which edges meet is a corner, but only those of
junctions are sites. Edge `e` has the *ends* ``2 * e`` and ``2 * e + 1``.

A footprint's `cover` is the share of each of its sites that it has. The *claims* record what
belongs to some scheme already, and `claims.take` claims and returns only what is still free.
`streets.metre` is a metre in the unit of the streets' lengths.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from netclust.forecast.layout import Layout
from netclust.tasks.before_after.claims import Claims
from netclust.tasks.before_after.footprints import SchemeFootprint, SchemeKind
from netclust_storage.compiling import Ints


def around(
    layout: Layout,
    footprints: list[SchemeFootprint],
    claims: Claims,
    site_of_event: Ints,
    distance: float,
) -> list[SchemeFootprint]:
    """Return the neighbours of each footprint, as footprints, and add them to the `claims`.

    `distance` is in the unit of the streets' lengths.
    """
    n_segments = layout.segments.count
    scheme_of_segment = np.full(n_segments, -1)
    for scheme, footprint in enumerate(footprints):
        is_covered = (footprint.sites < n_segments) & (footprint.cover > 0)
        scheme_of_segment[footprint.sites[is_covered]] = scheme

    # Paths start at the middles of the covered segments, so the limit has half a segment added.
    # With `min_only` one search starts from them all, and `nearest` is the one that reached each
    # node. SciPy gives that only along with the predecessors, which are not used.
    reached, _, nearest = csgraph.dijkstra(
        _graph(layout),
        directed=False,
        indices=np.flatnonzero(scheme_of_segment >= 0),
        return_predecessors=True,
        limit=distance / layout.streets.metre + layout.segments.metres.mean() / 2,
        min_only=True,
    )
    node_of_site = np.append(np.arange(n_segments), n_segments + layout.sites.corners)
    # A distance of 0 asks for no neighbours, in spite of that half segment.
    is_near = np.isfinite(reached[node_of_site]) & (distance > 0)
    scheme_of_site = np.full(layout.sites.count, -1)
    scheme_of_site[is_near] = scheme_of_segment[nearest[node_of_site[is_near]]]

    # A scheme's own streets are near it too, but were claimed before, and so `take` drops them.
    scheme_of_event = scheme_of_site[site_of_event]
    found = []
    for scheme in range(len(footprints)):
        sites = np.flatnonzero(scheme_of_site == scheme)
        events = np.flatnonzero(scheme_of_event == scheme)
        found.append(
            claims.take(SchemeFootprint(SchemeKind.AREA, sites, np.ones(len(sites)), events))
        )
    return found


def _graph(layout: Layout) -> sparse.csr_array:
    """Return the metres between touching segments and corners. The corners follow the segments."""
    segments, streets = layout.segments, layout.streets
    # Each segment is linked to the next on its edge, which is as long as it is, and so one length
    # away. The segment at each end of an edge is half its length from the corner there.
    followed_on_edge = np.flatnonzero(np.diff(segments.edge) == 0)
    at_ends = segments.at_ends(streets.ends)
    first = np.append(followed_on_edge, at_ends)
    second = np.append(followed_on_edge + 1, segments.count + streets.corners.ravel()[streets.ends])
    metres = np.append(segments.metres[followed_on_edge], segments.metres[at_ends] / 2)
    size = segments.count + streets.n_corners
    # SciPy 1.13 searches only a graph whose indices have 32 bits.
    indices = first.astype(np.int32), second.astype(np.int32)
    return sparse.csr_array((metres, indices), (size, size))
