"""The graph of any input, for methods that need more than its spanning forest."""

from netclust.errors import ParameterError
from netclust.euclidean import exact, pairs
from netclust.fit_data.kinds import GRAPH, STORE
from netclust.fit_data.view import Input
from netclust.spanning_forests import graphs, stored
from netclust.spanning_forests.graphs import EdgeGraph
from netclust.tree_clustering import edges
from netclust.tree_clustering.forest import placed_rows

#: Up to this many points, every pair is an edge: two million of them.
COMPLETE_UP_TO = 2000
DEFAULT_NEIGHBOURS = 15
# Sorting so many takes some 20 GB.
_MOST_EDGES = 250_000_000


def graph_of(data: Input, n_neighbours: int | None) -> tuple[EdgeGraph, str]:
    """A simple graph sorted by (weight, u, v), and which it is: given, complete or neighbours.

    Nearest neighbours come with the minimum spanning forest, so they connect whatever the
    complete graph does.
    """
    if data.kind == GRAPH:
        graph = graphs.read(data.given)
        return graph._replace(edges=edges.simple(graph.edges)), "given"
    points = None if data.kind == STORE else data.coordinates
    count = data.store.n_points if points is None else len(points.rows)
    k = n_neighbours or (count if count <= COMPLETE_UP_TO else DEFAULT_NEIGHBOURS)
    is_complete = k >= count - 1
    name = "complete" if is_complete else "neighbours"
    if count * min(k, count - 1) > _MOST_EDGES:
        raise ParameterError(
            f"{min(k, count - 1):,} neighbours for each of {count:,} points are more than the "
            f"limit of {_MOST_EDGES:,} in all. Lower n_neighbors."
        )
    if points is None:
        forest = stored.spanning_forest(data.store)
        found = stored.neighbour_edges(data.store, max(count, 1) if is_complete else k)
        found = edges.simple(edges.joined(found, edges.of_forest(forest)))
        return EdgeGraph(found, forest.n_nodes, placed_rows(forest)), name
    measured = points.values, points.metric
    if is_complete:
        # These come once each and by (u, v), so a stable sort is enough.
        found = edges.ascending(points.to_rows(edges.joined(*pairs.every_pair(*measured))))
    else:
        found = edges.joined(pairs.nearest(*measured, k), exact.spanning_tree(*measured))
        found = edges.simple(points.to_rows(found))
    return EdgeGraph(found, points.n_rows, points.placed), name
