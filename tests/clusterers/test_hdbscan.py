import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform
from sklearn import cluster

import netclust as nc
from tests.support.cases import assert_numbered_by_size, awkward, line, partition

FAR = 1e9


def reachability(distances, k):
    padded = np.c_[distances, np.full((len(distances), k), np.inf)]
    core = np.sort(padded)[:, k - 1]
    return core, np.maximum(distances, np.maximum.outer(core, core))


def by_definition(mutual, weights, min_size, leaves):
    """Lower the level step by step. Return the stability and the chosen clusters under `rows`."""

    def descend(rows, birth, is_root=False):
        members, stability, children = rows, 0.0, []
        for level in np.unique(np.append(mutual[np.ix_(rows, rows)], np.inf if is_root else 0))[
            ::-1
        ]:
            at = 1 / level if level else np.inf
            active = rows[np.diag(mutual)[rows] < level]
            parts = connected_components(mutual[np.ix_(active, active)] < level, directed=False)[1]
            large = [active[parts == part] for part in set(parts)]
            large = [part for part in large if weights[part].sum() >= min_size]
            staying = large[0] if len(large) == 1 else rows[:0]
            if leaving := weights[rows].sum() - weights[staying].sum():
                stability += leaving * (at - birth)
            if len(large) != 1:
                children = [descend(part, at) for part in large]
                break
            rows = staying
        below = sum(value for value, _ in children)
        if not is_root and (not children or (not leaves and stability >= below)):
            return stability, [members]
        return below, [rows for _, chosen in children for rows in chosen]

    return {frozenset(rows.tolist()) for rows in descend(np.arange(len(mutual)), 0, True)[1]}


@pytest.mark.parametrize("seed", range(80))
def test_core_distances_and_merges_equal_brute_force(open_case, seed):
    case = awkward(seed, ties=seed % 4 > 0)
    case = case.take(np.append(np.arange(len(case)), 0))
    store = open_case(case)
    for k in (1, 2, 3 + seed % 9):
        core, mutual = reachability(case.distances, k)
        model = nc.HDBSCAN(3, k).fit(store)
        np.testing.assert_allclose(model.core_distances_, core, rtol=1e-12)
        expected = hierarchy.linkage(squareform(np.minimum(mutual, FAR), checks=False), "single")
        found = np.minimum(hierarchy.cophenet(model.linkage_), FAR)
        np.testing.assert_allclose(found, hierarchy.cophenet(expected), rtol=1e-12)


@pytest.mark.parametrize("method", ["eom", "leaf"])
@pytest.mark.parametrize("seed", range(20))
def test_labels_follow_the_definition_with_ties_and_weights(open_case, seed, method):
    case = awkward(seed)
    weights = np.random.default_rng(seed).integers(0, 5, len(case)) if seed % 2 else None
    model = nc.HDBSCAN(4, 3, cluster_selection_method=method)
    labels = model.fit_predict(open_case(case), sample_weight=weights)
    counted = np.ones(len(case)) if weights is None else weights
    mutual = reachability(case.distances, 3)[1]
    assert partition(labels) == by_definition(mutual, counted, 4, method == "leaf")
    assert_numbered_by_size(labels, weights)
    chosen = model.condensed_tree_.clusters["label"]
    assert sorted(chosen[chosen >= 0]) == list(range(labels.max() + 1))


@pytest.mark.parametrize("method", ["eom", "leaf"])
@pytest.mark.parametrize("seed", range(0, 36, 3))
def test_without_ties_the_result_is_scikit_learns(open_case, seed, method):
    # With min_samples of 2 a core distance never exceeds a distance, so no heights are equal.
    case = awkward(seed, ties=False, connected=True)
    options = {"cluster_selection_method": method}
    ours = nc.HDBSCAN(4, 2, **options).fit(open_case(case))
    theirs = cluster.HDBSCAN(4, 2, metric="precomputed", copy=True, **options).fit(case.distances)
    assert partition(ours.labels_) == partition(theirs.labels_)
    np.testing.assert_allclose(ours.probabilities_, theirs.probabilities_, rtol=1e-6)


@pytest.mark.parametrize("method", ["eom", "leaf"])
def test_clusters_closer_than_the_selection_epsilon_stay_together(open_case, method):
    store = open_case(line(*(start + step / 8 for start in (0, 5, 30, 200) for step in range(5))))
    sizes = [
        np.bincount(
            nc.HDBSCAN(
                4, 2, cluster_selection_method=method, cluster_selection_epsilon=epsilon
            ).fit_predict(store)
        ).tolist()
        for epsilon in (0, 4.5, 5, 30, 500)
    ]
    assert sizes == [[5] * 4, [5] * 4, [10, 5, 5], [15, 5], [15, 5]]


def test_coincident_points_take_linear_work(open_case):
    requests = []
    for count in (2000, 20_000):
        store = open_case(line(*[5.0] * count, *range(100, 110)), page_size=4096)
        model = nc.HDBSCAN().fit(store)
        assert np.bincount(model.labels_).tolist() == [count, 10]
        requests.append(model.io_.requests)
    assert requests[1] < 12 * requests[0]


def test_points_beside_coincident_ones_keep_a_probability(open_case):
    offsets = [10.0] * 5 + [11, 12, 14] + [500] * 4
    for X in open_case(line(*offsets)), np.array(offsets)[:, None]:
        model = nc.HDBSCAN(4, 2).fit(X)
        assert model.labels_.tolist() == [0] * 8 + [1] * 4
        assert model.probabilities_.tolist() == [1] * 7 + [0.5] + [1] * 4


@pytest.mark.parametrize("seed", range(12))
def test_only_noise_has_no_probability(open_case, seed):
    case = awkward(seed)
    store = open_case(case)
    for weights in None, np.random.default_rng(seed).integers(0, 5, len(case)):
        for epsilon in 0, 1:
            model = nc.HDBSCAN(3, 2, cluster_selection_epsilon=epsilon)
            model.fit(store, sample_weight=weights)
            assert ((model.probabilities_ > 0) == (model.labels_ >= 0)).all()
            assert model.probabilities_.max() <= 1
            assert not np.isnan(model.condensed_tree_.clusters["stability"]).any()


def test_arrays_agree_with_scikit_learn():
    X = np.random.default_rng(0).normal(size=(90, 2)) + np.repeat([0, 9, 18], 30)[:, None]
    ours, theirs = nc.HDBSCAN(8, 2).fit(X), cluster.HDBSCAN(8, 2, copy=True).fit(X)
    assert partition(ours.labels_) == partition(theirs.labels_)
    core, mutual = reachability(np.linalg.norm(X[:, None] - X, axis=2), 2)
    np.testing.assert_allclose(ours.core_distances_, core)
    expected = hierarchy.linkage(squareform(mutual, checks=False), "single")
    np.testing.assert_allclose(ours.linkage_, expected)
