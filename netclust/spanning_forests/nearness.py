"""The graph of any input, for methods that need more than its spanning forest.

A *simple* graph has no loops and no parallel edges. An edge joins the rows `u` and `v`.
The input is a graph, an array of coordinates, or a *store*, which is a file of points on a network.
A row is *placed*, and is a *point*, if it could be located. Any other is a node with no edges.

An edge's *weight* is the distance between its rows. `edges.joined` puts lists of edges end to end,
`edges.simple` drops loops and all but the lightest of parallel edges and sorts the rest, and
`edges.ascending` is a stable sort by weight.
"""

from netclust.errors import ParameterError
from netclust.euclidean import exact, pairs
from netclust.euclidean.coordinates import Coordinates
from netclust.fit_data.kinds import GRAPH, STORE
from netclust.fit_data.view import Input
from netclust.spanning_forests import graphs, stored
from netclust.spanning_forests.graphs import EdgeGraph
from netclust.store.store import Store
from netclust.tree_clustering import edges
from netclust.tree_clustering.forest import placed_rows

#: Up to this many points, every pair is an edge: two million of them.
COMPLETE_UP_TO = 2000
#: With more, each point has edges to this many of its nearest, unless the user says how many. The
#: edges then grow only in step with the points.
DEFAULT_NEIGHBOURS = 15
# The most edges in all. Sorting so many takes some 20 GB.
_MOST_EDGES = 250_000_000


def graph_of(data: Input, n_neighbours: int | None) -> tuple[EdgeGraph, str]:
    """Return a simple graph sorted by (weight, u, v), and its kind: given, complete or neighbours.

    An input that is a graph keeps its own edges. Otherwise each point is joined to its
    `n_neighbours` nearest. With None, that is all the others if the points are few, and else
    `DEFAULT_NEIGHBOURS`. The minimum spanning forest is added to the nearest neighbours, so that
    they connect whatever the complete graph does.
    """
    if data.kind == GRAPH:
        graph = graphs.read(data.given)
        return graph._replace(edges=edges.simple(graph.edges)), "given"
    count = data.store.n_points if data.kind == STORE else len(data.coordinates.rows)
    k = n_neighbours or (count if count <= COMPLETE_UP_TO else DEFAULT_NEIGHBOURS)
    # A point can have no more neighbours than there are other points.
    if count * min(k, count - 1) > _MOST_EDGES:
        raise ParameterError(
            f"{min(k, count - 1):,} neighbours for each of {count:,} points are more than the "
            f"limit of {_MOST_EDGES:,} in all. Lower n_neighbors."
        )
    is_complete = k >= count - 1
    if data.kind == STORE:
        # A store has no short cut to every pair, so it is asked for as many neighbours as points.
        # The `max` keeps that a valid count for a store with none.
        graph = _of_store(data.store, max(count, 1) if is_complete else k)
    else:
        graph = _of_coordinates(data.coordinates, None if is_complete else k)
    return graph, "complete" if is_complete else "neighbours"


def _of_store(store: Store, k: int) -> EdgeGraph:
    """Join each row to its `k` nearest by network distance, and add the spanning forest."""
    forest = stored.spanning_forest(store)
    both = edges.joined(stored.neighbour_edges(store, k), edges.of_forest(forest))
    return EdgeGraph(edges.simple(both), forest.n_nodes, placed_rows(forest))


def _of_coordinates(points: Coordinates, k: int | None) -> EdgeGraph:
    """Join each row to its `k` nearest and add the spanning tree; or with None, join every pair."""
    # `values` has the placed rows alone. `to_rows` turns edges between those into edges between the
    # input's rows, weighted by the distances that the user asked for.
    if k is None:
        blocks = pairs.every_pair(points.values, points.metric)
        # These come once each and by (u, v), so a stable sort is enough.
        found = edges.ascending(points.to_rows(edges.joined(*blocks)))
    else:
        nearest = pairs.nearest(points.values, points.metric, k)
        tree = exact.spanning_tree(points.values, points.metric)
        found = edges.simple(points.to_rows(edges.joined(nearest, tree)))
    return EdgeGraph(found, points.n_rows, points.placed)
