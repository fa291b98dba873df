"""The exact minimum spanning tree of points."""

import numpy as np

from netclust.euclidean import boruvka, costs, kdtree, nearest, prim
from netclust.euclidean.coordinates import HAMMING
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Floats, Ints

# Up to here Prim takes a few milliseconds, and it compiles in a fifth of the time.
_FEW = 2000


def tree_pays(values: Floats, metric: str) -> bool:
    """Whether a k-d tree is likely to beat measuring every pair."""
    count, axes = values.shape
    return metric != HAMMING and count > max(_FEW, 4 << axes)


def canonical_order(values: Floats) -> Ints:
    """An order of the rows that depends on their values alone."""
    values = np.ascontiguousarray(values + 0.0, ">f8")  # adding zero drops the sign of -0.0
    return np.argsort(values.view(f"V{values.shape[1] * 8}")[:, 0], kind="stable")


def spanning_tree(values: Floats, metric: str) -> Edges:
    """The tree's edges in ascending weight. Ties go by the coordinates, never by the row."""
    if len(values) < 2:
        return edges.blank(0)
    kind = costs.KINDS[metric]
    if tree_pays(values, metric):
        tree, (rows, twins) = kdtree.build(values, metric)
        found = boruvka.spanning_tree(tree).renamed(rows)
        found = edges.joined(twins, found) if len(twins.u) else found
    else:
        order = canonical_order(values)
        found = prim.spanning_tree(values[order], kind).renamed(order)
    u, v, cost = edges.ascending(found)
    return Edges(u, v, costs.to_distances(cost, kind, values.shape[1]))


def reachability_tree(values: Floats, metric: str, k: int) -> tuple[Edges, Floats]:
    """As `spanning_tree`, under mutual reachability; and the core distances. There are `k` rows.

    A row's core distance is to its `k`-th nearest, counting itself.
    """
    tree, sites = kdtree.build(values, metric)
    point_of_row, axes = sites.of_rows(), values.shape[1]
    core = nearest.find(tree, point_of_row, k, 1).costs.reshape(-1)
    places = tree.columns[:, : len(core)].T
    if tree_pays(places, metric):
        found = boruvka.spanning_tree(tree, core)
    else:
        found = prim.spanning_tree(places, tree.kind, core)
    core = core[point_of_row]
    twins = sites.twins._replace(weight=core[sites.twins.u])
    u, v, cost = edges.ascending(edges.joined(twins, found.renamed(sites.rows)))
    found = Edges(u, v, costs.to_distances(cost, tree.kind, axes))
    return found, costs.to_distances(core, tree.kind, axes)
