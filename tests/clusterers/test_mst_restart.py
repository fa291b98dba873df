import networkx as nx
import numpy as np
import pytest

import netclust as nc
from tests.tree_clustering import cases


def plain_restart(matrix, threshold, min_size, max_clusters):
    """The clusters, and the sorted links of all the trees."""
    left, found, links = list(range(len(matrix))), set(), []
    matrix = matrix + np.diag(np.full(len(matrix), np.inf))
    threshold *= 1 + 1e-12
    while left and len(found) < max_clusters:
        tree = [left.pop(matrix[np.ix_(left, left)].min(axis=1).argmin())]
        while left and (gaps := matrix[np.ix_(tree, left)].min(axis=0)).min() <= threshold:
            links.append(gaps.min())
            tree.append(left.pop(gaps.argmin()))
        if len(tree) >= min_size:
            found.add(frozenset(tree))
    return found, sorted(links)


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "hamming"])
def test_equals_plain_prim_with_restarts(metric):
    for seed in range(50):
        X = cases.points(seed, most=200)
        matrix, min_size = cases.distances(X, metric), 1 + seed % 3
        # The length of a link, so that the boundary is met.
        threshold = np.random.default_rng(seed).choice([0, *cases.tree_weights(matrix)])
        # Which of several equally close pairs is first is open, so stop early only without ties.
        most = 2 if seed % 5 == 0 and metric != "hamming" and min_size > 1 else len(X)
        model = nc.MSTRestart(threshold, min_size=min_size, max_clusters=most, metric=metric).fit(X)
        expected, links = plain_restart(matrix, threshold, min_size, most)
        assert cases.clusters(model.labels_) == expected
        assert [cost for cost, _, _ in cases.edge_list(model.forest_)] == links


@pytest.mark.parametrize("metric", ["cosine", "lonlat"])
def test_a_link_of_exactly_the_threshold_is_taken(metric):
    X = np.random.default_rng(0).uniform(1, 60, (40, 2))
    for count, length in enumerate(nc.spanning_forest(X, metric=metric).weight):
        for threshold, expected in (length, count + 1), (length * (1 - 1e-7), count):
            assert len(nc.MSTRestart(threshold, metric=metric).fit(X).forest_.u) == expected


def test_the_example_of_nnclust():
    X = np.random.default_rng(0).normal(size=(40_000, 5))
    X[:20_000] += 4
    outliers, *sizes = np.bincount(nc.MSTRestart(0.5**0.5).fit_predict(X) + 1)
    assert sizes == pytest.approx([18_560, 18_560], abs=150)
    assert outliers == pytest.approx(2874, abs=200)


def test_row_order_does_not_decide_which_clusters_come_first():
    X = np.array([[10 * group + step] for group in range(9) for step in range(3)])
    model = nc.MSTRestart(1, max_clusters=2)
    assert ((model.fit_predict(X) < 0) == (model.fit_predict(X[::-1]) < 0)[::-1]).all()


def test_a_graph_is_refused():
    with pytest.raises(nc.InputError, match="takes coordinates"):
        nc.MSTRestart(1).fit(nx.path_graph(3))
