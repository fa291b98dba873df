import numpy as np
import pytest

from netclust.euclidean import exact, pairs
from netclust.tree_clustering import edges
from tests.tree_clustering import cases


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(pairs, "_PAIRS_A_BATCH", 500)


def test_every_pair_comes_once():
    for seed in range(10):
        X = cases.points(seed)
        u, v, weight = edges.joined(*pairs.every_pair(X, "manhattan"))
        expected = cases.complete(cases.distances(X, "manhattan"))
        assert sorted(zip(weight, u, v, strict=True)) == sorted(expected)


@pytest.mark.parametrize("by_tree", [False, True])
@pytest.mark.parametrize("metric", ["euclidean", "manhattan"])
def test_each_point_gets_its_nearest_others(by_tree, metric, monkeypatch):
    monkeypatch.setattr(exact, "tree_pays", lambda *_: by_tree)
    for seed in range(2, 15):
        X = cases.points(seed)
        (u, v, weight), matrix = pairs.nearest(X, metric, 2), cases.distances(X, metric)
        assert (u != v).all()
        assert (u == np.repeat(np.arange(len(X)), 2)).all()
        np.testing.assert_allclose(weight, matrix[u, v])
        np.testing.assert_allclose(weight, np.sort(matrix)[:, 1:3].ravel())
