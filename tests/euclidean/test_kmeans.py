import numpy as np
import pytest

import netclust as nc
from netclust.euclidean import exact, kmeans
from netclust.structures import threads
from tests.tree_clustering import cases


def plain_tree(X):
    graph = cases.as_matrix(len(X), cases.complete(cases.distances(X)))
    return [(p, q) for _, p, q in cases.edge_list(nc.spanning_forest(graph))]


def plain_cells(X, centres):
    nearest = np.linalg.norm(X[:, None] - centres, axis=2).argmin(axis=1)
    cells = [np.flatnonzero(nearest == cell) for cell in np.unique(nearest)]
    return cells, np.array([X[rows].mean(axis=0) for rows in cells])


def plain_combine(X, cells, centres):
    def facing(one, other):
        return cells[one][np.linalg.norm(X[cells[one]] - centres[other], axis=1).argmin()]

    inside = [(rows[p], rows[q]) for rows in cells for p, q in plain_tree(X[rows])]
    return inside + [(facing(i, j), facing(j, i)) for i, j in plain_tree(centres)]


@pytest.mark.parametrize("seed", range(6))
def test_equals_the_papers_steps(seed):
    X = np.random.default_rng(seed).normal(size=(60 + 50 * seed, 2 + seed))
    X = X[exact.canonical_order(X)]
    centres = X[np.random.default_rng(seed).choice(len(X), round(len(X) ** 0.5), replace=False)]
    for _ in range(kmeans._ITERATIONS):
        cells, centres = plain_cells(X, centres)
    midpoints = np.array([(centres[i] + centres[j]) / 2 for i, j in plain_tree(centres)])
    pairs = plain_combine(X, cells, centres) + plain_combine(X, *plain_cells(X, midpoints))
    union = [(np.linalg.norm(X[p] - X[q]), p, q) for p, q in pairs]
    expected = nc.spanning_forest(cases.as_networkx(len(X), union))
    found = nc.spanning_forest(X, "kmeans", random_state=np.random.default_rng(seed))
    assert nc.forest_errors(found, expected) == pytest.approx((0, 0))


@pytest.mark.parametrize("metric", cases.METRICS)
def test_always_spans_with_true_weights(metric):
    for seed in range(25):
        X = cases.points(seed)
        forest = nc.spanning_forest(X, "kmeans", metric=metric, random_state=seed)
        assert len(cases.edge_list(forest)) == len(X) - 1
        expected = cases.distances(X, metric)[forest.u, forest.v]
        np.testing.assert_allclose(forest.weight, expected, 1e-12, 1e-14)


def test_is_accurate_whatever_the_row_order_and_threads(monkeypatch):
    X = np.random.default_rng(0).random((4000, 2))
    forest = nc.spanning_forest(X, "kmeans", random_state=0)
    assert 0 < nc.forest_errors(forest, nc.spanning_forest(X)).edge < 0.032
    monkeypatch.setattr(threads, "count", lambda: 3)
    assert (nc.spanning_forest(X[::-1], "kmeans", random_state=0).weight == forest.weight).all()


@pytest.mark.parametrize("step", [nc.spanning_forest, lambda X: np.transpose(plain_tree(X))])
def test_the_exact_step_can_be_replaced(step):
    X, sizes = np.random.default_rng(0).random((200, 2)), []

    def counted(part):
        sizes.append(len(part))
        return step(part)

    found = nc.spanning_forest(X, "kmeans", exact_step=counted, random_state=1)
    assert nc.forest_errors(found, nc.spanning_forest(X, "kmeans", random_state=1)) == (0, 0)
    assert max(sizes) < 50 < 380 < sum(sizes)


@pytest.mark.parametrize("answer", [None, ([], []), ([0, 0], [1, 1]), ([0], [999])])
def test_an_exact_step_that_gives_no_tree_is_refused(answer):
    with pytest.raises(nc.ParameterError, match="exact_step must return"):
        nc.spanning_forest(np.eye(9), "kmeans", exact_step=lambda _: answer)
