"""One function from any input to its spanning forest.

A *sketch* is a compact summary of a stream of edges, from which an approximate forest can be
recovered. A row is *placed* if it could be located. `trusted` wraps edges as a `Forest` with no
checks, and `to_rows` renumbers edges by input row and gives them the user's distances.
`Coordinates` has the `values` of the placed rows alone, and in `rows` the input row of each.
`edges.renamed(names)` calls each node i `names[i]`. A *store* is a file of points on a network.
"""

from collections.abc import Callable

from netclust import progress
from netclust.errors import ParameterError
from netclust.euclidean import exact
from netclust.euclidean.coordinates import Coordinates
from netclust.fit_data.kinds import ARRAY, GRAPH, STORE, Data
from netclust.fit_data.view import Input
from netclust.model import checks
from netclust.options.declaring import OptionError
from netclust.sketch.graph_sketch import GraphSketch
from netclust.spanning_forests import graphs, stored
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust.tree_clustering.forest import Forest, trusted
from netclust_storage.compiling import Floats, Ints

# By default a sketch rounds weights up by at most this share.
_USUAL_EPSILON = 0.1
# The kinds of input that each method takes.
_TAKES = {"exact": (STORE, ARRAY, GRAPH), "kmeans": (ARRAY,), "sketch": (ARRAY, GRAPH)}


def spanning_forest(
    X: Data,
    method: str = "exact",
    *,
    metric: str = "euclidean",
    epsilon: float | None = None,
    exact_step: Callable[[Floats], Forest | tuple[Ints, Ints]] | None = None,
    random_state: checks.Seed = None,
) -> Forest:
    """Find a minimum spanning forest, or one that is nearly so.

    Parameters
    ----------
    X : store, points or graph
        Points are an array, a DataFrame, `Points` or a GeoDataFrame; with a CRS they are measured
        in metres on the globe. A graph is a `Forest`, a square SciPy sparse matrix (a stored zero
        is an edge) or a NetworkX graph (by "weight", or else "length"); directions are ignored.
    method : {"exact", "kmeans", "sketch"}
        "kmeans" is the approximation of Zhong et al., for many points with many axes. "sketch"
        streams every edge, or every pair of points, through a `GraphSketch`.
    metric : {"euclidean", "manhattan", "cosine", "hamming", "lonlat"}
        For points. "hamming" is the share of columns that differ. "lonlat" is metres between
        (longitude, latitude) pairs in degrees.
    epsilon : float, optional
        For "sketch": weights are rounded up to a power of ``1 + epsilon``. The default is 0.1.
    exact_step : callable, optional
        For "kmeans": what finds the exact tree of a part of the points. It gets an array and
        returns a `Forest`, or the edges' ends as a pair of arrays.
    random_state : int or NumPy generator, optional
        For "kmeans" and "sketch".

    Returns
    -------
    Forest
        Over the rows of `X`, its edges in ascending weight. A row with no place has no edge.

    Examples
    --------
    >>> nc.spanning_forest([[0, 0], [3, 4], [3, 5]]).weight.tolist()
    [1.0, 5.0]
    """
    data = Input(X, metric)
    kind = data.kind
    _check_options(kind, method, epsilon, exact_step)
    if kind == STORE:
        # The check has refused every method but "exact" for a store.
        return stored.spanning_forest(data.store)

    def new_sketch(n_nodes: int) -> GraphSketch:
        """Return an empty sketch of a graph with so many nodes."""
        step = _USUAL_EPSILON if epsilon is None else epsilon
        return GraphSketch(n_nodes, epsilon=step, random_state=random_state)

    if kind == GRAPH:
        found, n_nodes, placed = graphs.read(X)
        if method == "sketch":
            sketch = new_sketch(n_nodes)
            sketch.update(found.u, found.v, new=found.weight)  # inserts the edges
            found = edges.of_forest(sketch.forest())
        elif isinstance(X, Forest):  # it is its own spanning forest, and needs only sorting
            found = edges.ascending(found)
        else:
            # `simple` drops loops and parallel edges, and sorts by weight as `kruskal` needs.
            found = edges.kruskal(edges.simple(found), n_nodes)
        return trusted(found.u, found.v, found.weight, n_nodes, placed)

    points = data.coordinates
    if method == "sketch":
        # The sketch has a node for each placed row, and `renamed` gives those their input rows.
        found = _sketched(points, new_sketch(len(points.rows))).renamed(points.rows)
    elif method == "kmeans":
        from netclust.euclidean import kmeans

        random = checks.generator(random_state)
        tree = kmeans.spanning_tree(points.values, points.metric, random, exact_step)
        found = points.to_rows(tree)
    else:
        found = points.to_rows(exact.spanning_tree(points.values, points.metric))
    return trusted(found.u, found.v, found.weight, points.n_rows, points.placed)


def _check_options(kind: str, method: str, epsilon: object, exact_step: object) -> None:
    """Refuse a method that does not take this kind of input, and options of another method."""
    if kind not in _TAKES[checks.one_of("method", method, _TAKES)]:
        methods = " or ".join(name for name, kinds in _TAKES.items() if kind in kinds)
        raise ParameterError(f"The {method} method does not take a {kind}. Use {methods}.")
    # Each of these options has one method, its owner, that it applies to.
    for name, value, owner in ("epsilon", epsilon, "sketch"), ("exact_step", exact_step, "kmeans"):
        if value is not None and method != owner:
            raise OptionError(name, f"applies to the {owner} method, not to {method}.")
    if exact_step is not None and not callable(exact_step):
        raise OptionError("exact_step", f"must be a function, not {exact_step!r}.")


def _sketched(points: Coordinates, sketch: GraphSketch) -> Edges:
    """Stream every pair of points through an empty sketch, and return its forest's edges.

    The points go in an order that their coordinates settle, so the order of rows changes nothing.
    """
    from netclust.euclidean import pairs

    order = exact.canonical_order(points.values)
    with progress.step("Sketching every pair", len(order) * (len(order) - 1) / 2) as advance:
        # The pairs come in batches. `to_user` converts their distances to the user's metric.
        for u, v, weight in pairs.every_pair(points.values[order], points.metric):
            sketch.update(u, v, new=points.to_user(weight))
            advance(len(u))
    return edges.of_forest(sketch.forest()).renamed(order)  # numbered as in `points.values` again
