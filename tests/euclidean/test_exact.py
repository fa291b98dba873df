import numpy as np
import pytest

import netclust as nc
from netclust.euclidean import exact
from netclust.structures import threads
from tests.tree_clustering import cases


@pytest.fixture(params=["prim", "boruvka"])
def algorithm(request, monkeypatch):
    monkeypatch.setattr(exact, "tree_pays", lambda *_: request.param == "boruvka")


def by_place(X, forest):
    return [(cost, {tuple(X[p]), tuple(X[q])}) for cost, p, q in cases.edge_list(forest)]


@pytest.mark.usefixtures("algorithm")
@pytest.mark.parametrize("metric", cases.METRICS)
def test_equals_prim_on_the_distance_matrix(metric):
    slack = 1e-14 if metric == "cosine" else 0
    for seed in range(60):
        X = cases.points(seed, most=400)
        forest, matrix = nc.spanning_forest(X, metric=metric), cases.distances(X, metric)
        assert len(cases.edge_list(forest)) == len(X) - 1
        np.testing.assert_allclose(forest.weight, matrix[forest.u, forest.v], 1e-14, slack)
        np.testing.assert_allclose(forest.weight, cases.tree_weights(matrix), 1e-14, slack)


@pytest.mark.usefixtures("algorithm")
def test_row_order_changes_neither_the_edges_nor_their_order():
    for seed in range(30):
        X = cases.points(seed, most=400) - 1
        shuffled = np.random.default_rng(seed).permutation(np.where(X == 0, -0.0, X))
        found = [
            [edge for edge in by_place(rows, nc.spanning_forest(rows)) if len(edge[1]) == 2]
            for rows in (X, shuffled)
        ]
        assert found[0] == found[1]


@pytest.mark.parametrize("shape", ["lattice", "blobs", "piles"])
def test_thread_count_changes_nothing(shape, monkeypatch):
    random = np.random.default_rng(0)
    X = {
        "lattice": random.integers(0, 200, (20_000, 2)),
        "blobs": random.normal(size=(20_000, 3)) + 20 * random.integers(0, 3, (20_000, 3)),
        "piles": np.vstack([np.zeros((9000, 2)), np.ones((9000, 2)), random.random((2000, 2))]),
    }[shape]
    found = []
    for count in 1, 2, 7:
        monkeypatch.setattr(threads, "count", lambda count=count: count)
        found.append(cases.edge_list(nc.spanning_forest(X)))
    assert found[0] == found[1] == found[2]
    monkeypatch.setattr(exact, "tree_pays", lambda *_: False)
    assert [edge[0] for edge in found[0]] == nc.spanning_forest(X).weight.tolist()


@pytest.mark.usefixtures("algorithm")
def test_neighbouring_floats_and_a_very_deep_tree():
    X = np.concatenate([1 + np.arange(40) * 2.0**-52, 2.0 ** np.arange(1, 490)])[:, None]
    assert nc.spanning_forest(X).weight.tolist() == sorted(np.diff(X[:, 0]))


@pytest.mark.usefixtures("algorithm")
def test_the_input_is_left_as_it_was():
    X = np.random.default_rng(0).random((50, 1))
    before = X.copy()
    nc.spanning_forest(X)
    assert (before == X).all()
