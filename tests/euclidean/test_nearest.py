import numpy as np
import pytest

import netclust as nc
from netclust.euclidean import boruvka, exact, nearest
from tests.support import work
from tests.tree_clustering import cases


@pytest.mark.parametrize("by_tree", [False, True])
@pytest.mark.parametrize("metric", cases.METRICS)
def test_hdbscan_of_an_array_equals_brute_force(metric, by_tree, monkeypatch):
    monkeypatch.setattr(exact, "tree_pays", lambda *_: by_tree)
    slack = 1e-14 if metric == "cosine" else 0
    for seed in range(1, 40):
        X = cases.points(seed, most=300)
        matrix, k = cases.distances(X, metric), min([1, 2, 5, 40, 300, 3][seed % 6], len(X))
        core = np.sort(matrix)[:, k - 1]
        mutual = np.maximum(matrix, np.maximum.outer(core, core))
        model = nc.HDBSCAN(3, k, metric=metric).fit(X)
        np.testing.assert_allclose(model.core_distances_, core, 1e-14, slack)
        np.testing.assert_allclose(model.linkage_[:, 2], cases.tree_weights(mutual), 1e-14, slack)
        tree = model._tree_.forest()
        np.testing.assert_allclose(tree.weight, mutual[tree.u, tree.v], 1e-14, slack)


def piled(count):
    X = np.random.default_rng(0).normal(size=(count, 2))
    X[: count // 4] = X[0]
    return X


@pytest.mark.parametrize("fit", [nc.suggest, nc.CZ(0.1).fit, nc.HDBSCAN(10).fit])
def test_work_is_nearly_linear_with_a_quarter_of_the_rows_at_one_place(fit, monkeypatch):
    counts = [work.counted(monkeypatch, module, "_search") for module in (nearest, boruvka)]
    totals = []
    for count in 4000, 40_000:
        fit(piled(count))
        totals.append(np.array([sum(each) for each in counts]))
    assert (totals[0] > 0).all()
    assert (totals[1] - totals[0] < 20 * totals[0]).all()
