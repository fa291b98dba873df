"""Graphs over points: every pair, or each point's nearest neighbours."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial.distance import cdist

from netclust.euclidean import costs, exact, kdtree
from netclust.euclidean import nearest as nearest_rows
from netclust.euclidean.coordinates import MANHATTAN
from netclust.structures import threads
from netclust.tree_clustering import edges
from netclust.tree_clustering.edges import Edges
from netclust_storage.compiling import Floats, Ints

_PAIRS_A_BATCH = 1 << 21


def _distances(a: Floats, b: Floats, metric: str) -> Floats:
    return np.asarray(cdist(a, b, "cityblock" if metric == MANHATTAN else metric))


def _batches(count: int) -> list[tuple[int, int]]:
    return threads.spans(count, 1 + count * count // _PAIRS_A_BATCH)


def every_pair(values: Floats, metric: str) -> Iterator[Edges]:
    """The complete graph, in batches of bounded size."""
    for start, stop in _batches(len(values)):
        distances = _distances(values[start:stop], values[start:], metric)
        u, v = np.triu_indices(stop - start, 1, len(values) - start)
        yield Edges(u.astype(np.int32) + start, v.astype(np.int32) + start, distances[u, v])


def nearest(values: Floats, metric: str, k: int) -> Edges:
    """An edge from each point to `k` nearest others, of which it must have that many."""
    if exact.tree_pays(values, metric):
        tree, sites = kdtree.build(values, metric)
        points = sites.of_rows()
        slots, cost = nearest_rows.find(tree, points, k + 1, k + 1)
        found = np.argsort(points, kind="stable").astype(np.int32)[slots]
        distances = costs.to_distances(cost, tree.kind, values.shape[1])
        return _without_loops(0, found[points], distances[points])

    def measure(batch: tuple[int, int]) -> Edges:
        distances = _distances(values[slice(*batch)], values, metric)
        # Stable, so that which of several equally near points is taken is alike on every machine.
        found = np.argsort(distances, axis=1, kind="stable")[:, : k + 1]
        return _without_loops(batch[0], found, np.take_along_axis(distances, found, axis=1))

    return edges.joined(*threads.each(measure, _batches(len(values))))


def _without_loops(first: int, found: Ints, distances: Floats) -> Edges:
    """Drop each point from its own list, or the last of a list that its twins have filled."""
    own = np.broadcast_to(np.arange(first, first + len(found))[:, None], found.shape)
    kept = found != own
    kept[kept.all(axis=1), -1] = False
    return Edges(own[kept].astype(np.int32), found[kept].astype(np.int32), distances[kept])
