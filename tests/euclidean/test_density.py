import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from netclust.euclidean import dbscan
from netclust.structures import tolerance
from netclust.tree_clustering.labels import UNWEIGHTED
from tests.support import work
from tests.support.cases import partition
from tests.tree_clustering import cases


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "hamming"])
def test_dbscan_follows_its_definition_in_any_row_order(metric):
    for seed in range(60):
        X, random = cases.points(seed, most=400), np.random.default_rng(seed)
        matrix = cases.distances(X, metric)
        weights = random.integers(0, 4, len(X)).astype(float) if seed % 2 else UNWEIGHTED
        for share in 0, 0.01, 0.05, 0.3, 1:
            eps = tolerance.widened(np.quantile(matrix, share, method="lower"))
            near = matrix <= eps
            totals = near @ weights if len(weights) else near.sum(axis=1)
            least = max(np.quantile(totals, random.random()).round(), 1)
            groups, is_core = dbscan.dbscan(X, metric, eps, least, weights)
            assert (is_core == (totals >= least)).all()
            linked = connected_components(near[np.ix_(is_core, is_core)], directed=False)[1]
            assert partition(groups[is_core]) == partition(linked)
            for row in np.flatnonzero(~is_core):
                reach = np.where(near[row] & is_core, matrix[row], np.inf)
                owners = groups[reach == reach.min()] if reach.min() < np.inf else [-1]
                assert groups[row] in owners
            backwards = dbscan.dbscan(X[::-1], metric, eps, least, weights[::-1])[0]
            assert (backwards[::-1] == groups).all()


@pytest.mark.parametrize("min_samples", [5, 10**6])
def test_neither_work_nor_memory_grows_with_eps(monkeypatch, min_samples):
    X = np.random.default_rng(0).random((20_000, 2))
    dbscan.dbscan(X[:50], "euclidean", 0.1, 5, UNWEIGHTED)
    visits = work.counted(monkeypatch, dbscan, "_find_cores", "_link", "_find_owners")
    for eps in (0.01, 0.1, 0.5, np.inf) if min_samples == 5 else (0.01, np.inf):
        visits.clear()
        tracemalloc.start()
        dbscan.dbscan(X, "euclidean", eps, min_samples, UNWEIGHTED)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert 0 < sum(visits) < 15 * len(X)
        assert peak < 400 * len(X)  # most of which is room that is never touched
