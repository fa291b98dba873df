"""New nodes in the middle of edges, at the positions nearest to given points.

An edge that is cut is the *parent* of its *parts*. A *share* is a fraction of an edge's length. A
`Trace` says between which two shares of a longer line each edge lies, and a network's *provenance*
has the trace that leads back to the rows of the user's file.

A *course* is the vertices of an edge or of a part. `Lines` holds many courses end to end, and
course `i` is ``vertices[starts[i]:starts[i + 1]]``.

An edge's *weight* is the cost of travelling it, which may be its length, a time or any other
amount. It is spread evenly along the edge, so a part gets its share of it. The column "length" is
always a distance, and is shared out in the same way. An edge runs from its node `u` to its node
`v`, and `directed_weights` has its cost each way, in two columns.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import shapely
from shapely.ops import substring

from netclust.model import geodesy, provenance
from netclust.model.lines import Lines
from netclust.model.network import Network
from netclust.model.traces import Trace
from netclust.readers.network import drafts
from netclust_storage.compiling import Array, Floats, Ints

#: A position this close to an edge's end, as a part of the edge, is that end.
_AT_END = 1e-9


def nodes_near(network: Network, xy: Floats) -> tuple[Network, Ints]:
    """Return the network cut where it is nearest to each point, and each point's node there.

    The new nodes come after the old ones.

    `xy` has the points, in the network's CRS. A point whose nearest position is an end of its edge
    gets that end's node, and cuts nothing.
    """
    assert network.xy is not None
    lines = network.lines()
    # A point's foot is the nearest position on its nearest edge.
    nearest_edge, foot = _nearest(network, lines, xy)
    nodes = np.empty(len(xy), np.int64)
    new_places: list[Floats] = []
    # For each part of a cut edge: that edge, the part's two nodes, and its vertices.
    parent: list[int] = []
    ends: list[tuple[int, int]] = []
    courses: list[Floats] = []
    for edge in np.unique(nearest_edge):
        is_here = nearest_edge == edge
        shape = shapely.LineString(lines.take(np.array([edge])).vertices)
        along = _shares_along(shape, foot[is_here])
        # The edge is divided at these shares. All but the first and the last become new nodes, and
        # `chain` has the node at each.
        stops = np.unique([0, *along, 1])
        n_new = len(stops) - 2
        first_new = network.n_nodes + len(new_places)
        chain = [network.u[edge], *range(first_new, first_new + n_new), network.v[edge]]
        nodes[is_here] = np.array(chain)[np.searchsorted(stops, along)]
        # An edge that is met only at its ends stays whole.
        if n_new == 0:
            continue
        for start, stop in pairwise(stops):
            course = shapely.get_coordinates(substring(shape, start, stop, normalized=True))
            courses.append(course)
            parent.append(edge)
            # Each part but the first begins at a new node.
            if start > 0:
                new_places.append(course[0])
        ends += pairwise(chain)
    if not parent:
        return network, nodes
    parts = Lines(np.concatenate(courses), np.cumsum([0, *map(len, courses)]))
    return _replaced(network, np.array(parent), np.array(ends), parts, np.array(new_places)), nodes


def _shares_along(shape: shapely.LineString, points: Array) -> Floats:
    """Return how far along a line each point is, from 0 to 1. One very near an end is that end."""
    # A line of no length gives NaN, which becomes 0.
    along: Floats = np.nan_to_num(shapely.line_locate_point(shape, points, normalized=True))
    along[along < _AT_END] = 0
    along[along > 1 - _AT_END] = 1
    return along


def _nearest(network: Network, lines: Lines, xy: Floats) -> tuple[Ints, Array]:
    """Return the nearest edge that each point may snap to, and the nearest position on it.

    `lines` has the edges' courses. The positions are Shapely points, in the network's CRS like
    `xy`. `network.snappable` is False for the edges that join two networks, or None if there are
    none.
    """
    # Nearness is judged in a projection in metres that is true near the first point, since degrees
    # are not of one size in x and y. With no CRS, `transform` changes nothing.
    flat = None if network.crs is None else geodesy.flat_around(xy[0], network.crs)
    # For each vertex, its edge.
    owner = np.repeat(np.arange(len(lines)), np.diff(lines.starts))
    shapes = shapely.linestrings(
        geodesy.transform(lines.vertices, network.crs, flat), indices=owner
    )
    if network.snappable is not None:
        # The tree leaves out None, so these edges are never the nearest.
        shapes[~network.snappable] = None
    points = shapely.points(geodesy.transform(xy, network.crs, flat))
    _, edge = shapely.STRtree(shapes).query_nearest(points, all_matches=False)
    # Each shortest line has two vertices, of which the first is on the edge.
    feet = shapely.get_coordinates(shapely.shortest_line(shapes[edge], points))[::2]
    return edge, shapely.points(geodesy.transform(feet, flat, network.crs))


def _replaced(network: Network, parent: Ints, ends: Ints, parts: Lines, places: Floats) -> Network:
    """Put the parts in place of the edges that they were cut from.

    The first part of an edge takes its number and the further parts come last, so that no edge is
    renumbered. `parent`, `ends` and `parts` list each edge's parts together, from its u end.
    `places` has the coordinates of the new nodes.
    """
    assert network.xy is not None
    n_edges = network.n_edges
    # For each part: whether it is its parent's first, and the number of the edge that it becomes.
    is_first = np.diff(parent, prepend=-1) != 0
    number = np.where(is_first, parent, n_edges + np.cumsum(~is_first) - 1)
    # For each edge of the result, the old edge that it is, or is a part of.
    origin = np.concatenate([np.arange(n_edges), parent[~is_first]])

    # Find where along its parent each part lies. An edge that is not cut is the whole of itself.
    along = Trace.of_parts(parent, parts.lengths(network.crs))
    shares = Trace.of_whole_lines(origin)
    shares.start[number] = along.start
    shares.end[number] = along.end
    share = shares.end - shares.start

    # Each part begins as a copy of its parent. The provenance is cut separately, at the end.
    # `drafts.take` makes a network of the listed edges, and `drafts.retraced` applies a change to
    # the provenance's trace.
    cut = drafts.take(replace(network, provenance=None), origin)
    cut.u[number] = ends[:, 0]
    cut.v[number] = ends[:, 1]
    # For each edge of the result, its course among the old courses followed by those of the parts.
    course = origin.copy()
    course[number] = n_edges + np.arange(len(parent))
    frame = cut.columns
    if frame is not None:
        # This column says how much of the user's line an edge is. Without it, each was a whole
        # line.
        frame = frame.assign(**{provenance.SHARE: share * frame.get(provenance.SHARE, 1.0)})
        if "length" in frame:
            frame["length"] *= share
    if (directed := cut.directed_weights) is not None:
        # A closed direction costs infinity and must stay so, even for a share of 0.
        np.multiply(directed, share[:, None], out=directed, where=np.isfinite(directed))
    return replace(
        network,
        u=cut.u,
        v=cut.v,
        weight=cut.weight * share,
        directed_weights=directed,
        n_nodes=network.n_nodes + len(places),
        xy=np.concatenate([network.xy, places]),
        columns=frame,
        curves=end_to_end([network.lines(), parts]).take(course),
        snappable=cut.snappable,
        provenance=drafts.retraced(network, lambda trace: trace.cut(shares)),
    )


def end_to_end(groups: list[Lines]) -> Lines:
    """Return the lines of all these groups as one group, in their order."""
    counts = np.concatenate([[0], *(np.diff(lines.starts) for lines in groups)])
    return Lines(np.concatenate([lines.vertices for lines in groups]), np.cumsum(counts))
