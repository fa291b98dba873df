"""HDBSCAN's hierarchy of an array: scikit-learn's where it can be had, and otherwise our own."""

import numpy as np

from netclust.clusterers.base import tree_search
from netclust.structures import heap
from netclust_storage.compiling import Array, Floats

_FIELDS = {"left_node", "right_node", "value"}


def merges(values: Floats, k: int, metric: str, core: Floats) -> Array:
    """From the lowest up, with each cluster named by one of its points."""
    from sklearn import cluster

    # Only its hierarchy is used: the clusters that it picks depend on row order at ties.
    fitted = cluster.HDBSCAN(2, k, **tree_search(metric), copy=True).fit(values)
    hierarchy = np.asarray(getattr(fitted, "_single_linkage_tree_", ()))
    if not set(hierarchy.dtype.names or ()) >= _FIELDS:  # it is no part of the public interface
        return _by_prim(values, metric, core)
    member = np.concatenate([np.arange(len(values)), hierarchy["left_node"]])
    while (member >= len(values)).any():
        member = member[member]
    found = np.zeros(len(hierarchy), heap.ENTRY)
    found["key"] = hierarchy["value"]
    found["a"], found["b"] = member[hierarchy["left_node"]], member[hierarchy["right_node"]]
    return found


def _by_prim(values: Floats, metric: str, core: Floats) -> Array:
    from sklearn.metrics import DistanceMetric

    measure = DistanceMetric.get_metric(metric).pairwise
    found = np.zeros(len(values) - 1, heap.ENTRY)
    found["key"], found["b"], newest = np.inf, np.arange(1, len(values)), 0
    for done in range(len(found)):
        rest = found[done:]
        others = rest["b"]
        distances = measure(values[[newest]], values[others])[0]
        reach = np.maximum(distances, np.maximum(core[others], core[newest]))
        is_nearer = reach < rest["key"]
        rest["key"][is_nearer], rest["a"][is_nearer] = reach[is_nearer], newest
        best = int(rest["key"].argmin())
        rest[[0, best]] = rest[[best, 0]]
        newest = rest["b"][0]
    return found[np.argsort(found["key"], kind="stable")]
