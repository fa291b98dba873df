"""Rounding decides nothing. The oracle is the same case in quarters, whose sums are exact."""

import numpy as np
import pytest
from scipy import sparse

import netclust as nc
from tests.support.cases import Case, awkward, in_decimals, line, partition

SEEDS = range(12)


def weightings(case, seed):
    """None; or weights in tenths, after the whole numbers that are ten times those."""
    whole = np.random.default_rng(seed).integers(0, 11, len(case))
    whole[0] = 10
    return (None, None, 1), (whole, whole * 0.1, 10)


def merge_heights(store):
    return np.unique(np.append(nc.spanning_forest(store).weight, 0))


def assert_same_dbscan(found, expected, distances):
    cores = expected.core_sample_indices_
    assert found.core_sample_indices_.tolist() == cores.tolist()
    assert ((found.labels_ < 0) == (expected.labels_ < 0)).all()
    # A border point that is equally near two clusters may go either way.
    is_nearest = distances[:, cores] == distances[:, cores].min(1, initial=np.inf)[:, None]
    is_settled = [len(set(expected.labels_[cores[row]])) == 1 for row in is_nearest]
    assert partition(found.labels_[is_settled]) == partition(expected.labels_[is_settled])


@pytest.mark.parametrize("seed", SEEDS)
def test_dbscan_is_the_same_in_any_unit(open_case, seed):
    case = awkward(seed)
    exact = open_case(case)
    radii = [0, *np.random.default_rng(seed).choice(merge_heights(exact), 3), case.distances[0, -1]]
    for factor, rounded in in_decimals(case):
        store = open_case(rounded)
        for whole, tenths, times in weightings(case, seed):
            for eps in radii:
                expected = nc.DBSCAN(eps, 3 * times).fit(exact, sample_weight=whole)
                for algorithm in "auto", "range":
                    found = nc.DBSCAN(eps * factor, 3, algorithm=algorithm)
                    found.fit(store, sample_weight=tenths)
                    assert found.eps_ == eps * factor
                    assert_same_dbscan(found, expected, case.distances)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_way_to_link_agrees_at_every_merge_height(open_case, small_tasks, seed):
    case = awkward(seed)
    exact = open_case(case)
    whole, tenths, times = weightings(case, seed)[seed % 2]
    oracle = nc.SingleLink(min_size=2 * times).fit(exact, sample_weight=whole)
    for factor, rounded in in_decimals(case):
        store = open_case(rounded)
        forest = nc.spanning_forest(store)
        tree = nc.SingleLink(min_size=2).fit(store, sample_weight=tenths)
        for height in merge_heights(exact):
            eps, expected = height * factor, partition(oracle.cut(None, height))
            labels = tree.cut(None, eps)
            assert partition(labels) == expected
            for model in (
                nc.EpsilonLink(eps, 2),
                nc.EpsilonLink(eps, 2, algorithm="paper"),
                nc.SingleLink(None, eps, min_size=2),
                nc.SingleLink(None, eps, delta=eps, min_size=2),
            ):
                assert (model.fit_predict(store, sample_weight=tenths) == labels).all()
                assert partition(model.fit_predict(forest, sample_weight=tenths)) == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_single_link_chooses_the_same_cuts_in_any_unit(open_case, seed):
    case = awkward(seed)
    exact = open_case(case)
    stores = [(factor, open_case(rounded)) for factor, rounded in in_decimals(case)]
    for whole, tenths, times in weightings(case, seed):
        expected = nc.SingleLink(min_size=times).fit(exact, sample_weight=whole)
        for factor, store in stores:
            found = nc.SingleLink().fit(store, sample_weight=tenths)
            assert partition(found.labels_) == partition(expected.labels_)
            levels = np.reshape(found.levels_, (-1, 4)) / [factor, factor, 1, 1]
            np.testing.assert_allclose(levels, np.reshape(expected.levels_, (-1, 4)), rtol=1e-9)
    # No tie decides a count that some height gives.
    for height in merge_heights(exact):
        labels = nc.EpsilonLink(height).fit_predict(exact)
        for _, store in stores:
            assert partition(nc.SingleLink(labels.max() + 1).fit_predict(store)) == partition(
                labels
            )


@pytest.mark.parametrize("seed", range(24))
def test_hdbscan_is_the_same_in_any_unit(open_case, seed):
    case = awkward(seed)
    exact = open_case(case)
    stores = [(factor, open_case(rounded)) for factor, rounded in in_decimals(case)]
    whole = np.random.default_rng(seed).integers(1, 11, len(case))
    for weighting in *weightings(case, seed), (whole, whole, 1):
        whole, tenths, times = weighting
        for k, method, epsilon in (2, "eom", 0), (4, "eom", 0), (3, "leaf", 0), (2, "leaf", 1.5):
            options = {"min_samples": k, "cluster_selection_method": method}
            expected = nc.HDBSCAN(3 * times, cluster_selection_epsilon=epsilon, **options)
            expected.fit(exact, sample_weight=whole)
            for factor, store in stores:
                found = nc.HDBSCAN(3, cluster_selection_epsilon=epsilon * factor, **options)
                found.fit(store, sample_weight=tenths)
                assert partition(found.labels_) == partition(expected.labels_)
                np.testing.assert_allclose(found.probabilities_, expected.probabilities_)


@pytest.mark.parametrize("seed", range(6))
def test_cz_is_the_same_in_any_unit(open_case, seed):
    case = awkward(seed)
    exact = open_case(case)
    for factor, rounded in in_decimals(case):
        store = open_case(rounded)
        for alpha in 0.5, 1:
            expected = list(nc.CZ(0, alpha, max_cost=3).path(exact))
            found = list(nc.CZ(0, alpha, max_cost=3 * factor).path(store))
            assert [s.labels.tolist() for s in found] == [s.labels.tolist() for s in expected]
            assert [s.z for s in found] == pytest.approx([s.z * factor for s in expected])
        model = nc.CZ(2, multiplicative=True)
        assert (model.fit_predict(store) == model.fit_predict(exact)).all()


@pytest.mark.parametrize("seed", range(4))
def test_arrays_are_the_same_in_any_unit_and_far_from_the_origin(seed):
    X = np.random.default_rng(seed).integers(0, 14, (70, 2)).astype(float)
    distances = np.linalg.norm(X[:, None] - X, axis=2)
    weights = np.random.default_rng(seed).integers(1, 6, len(X))
    for factor, origin in (0.1, 0), (1 / 3, 0), (80.4672, 0), (0.1, (500_000, 5_000_000)):
        moved = X * factor + origin
        for height in np.unique(nc.spanning_forest(X).weight):
            eps, expected = height * factor, partition(nc.EpsilonLink(height).fit_predict(X))
            for model in (
                nc.EpsilonLink(eps),
                nc.DBSCAN(eps, 1),
                nc.SingleLink(None, eps),
                nc.MSTRestart(eps, min_size=1),
            ):
                assert partition(model.fit_predict(moved)) == expected
            found = nc.DBSCAN(eps, 1).fit(moved, sample_weight=weights * 0.1)
            assert_same_dbscan(found, nc.DBSCAN(height, 10).fit(X, None, weights), distances)
        for model in nc.SingleLink(), nc.HDBSCAN(4):
            for given in None, weights:
                found, expected = (model.fit_predict(Y, sample_weight=given) for Y in (moved, X))
                assert (found == expected).all()


@pytest.mark.parametrize("first", [0, 1000, 5_000_000, 20_000_000])
def test_mileposts_a_tenth_apart_are_one_cluster(open_case, first):
    posts = (first + np.arange(101) / 10).round(1)
    store, X = open_case(line(*posts, length=posts[-1])), posts[:, None]
    graph = sparse.diags(np.diff(posts), 1)
    for model, inputs in (
        (nc.DBSCAN(0.1, 3), (store, X)),
        (nc.EpsilonLink(0.1), (store, X, graph)),
        (nc.SingleLink(), (store, X, graph)),
        (nc.CZ(0), (store, X, graph)),
        (nc.MSTRestart(0.1), (X,)),
    ):
        for given in inputs:
            assert not model.fit_predict(given).any()
    # Evenly spaced points have no gap to find, in tenths as in whole numbers.
    assert nc.DBMSTClu().fit_predict(store).max() == 100
    assert nc.EpsilonLink(0.099999).fit_predict(store).max() == 100


def test_a_path_of_exactly_eps_is_within_from_both_ends(open_case):
    case = Case(*map(np.array, ([0, 1, 2], [1, 2, 3], [1.0, 1.1, 0.4], [0, 2], [0.1, 0.3])))
    assert nc.DBSCAN(2.3, 2).fit_predict(open_case(case)).tolist() == [0, 0]


def test_a_new_point_exactly_eps_away_is_in_reach(open_case):
    store = open_case(line(0.6, 0.7))
    for model in nc.DBSCAN(0.1, 2), nc.EpsilonLink(0.1):
        assert model.fit(store).predict(line(0.8, 0.8001).points).tolist() == [0, -1]


def test_ten_weights_of_a_tenth_reach_one(open_case):
    weights = [0.1] * 10 + [1]
    for X in open_case(line(*[1] * 10, 9)), np.array([[1.0]] * 10 + [[9]]):
        for model in (
            nc.DBSCAN(1, 1),
            nc.DBSCAN(1, 1, algorithm="range"),
            nc.EpsilonLink(1),
            nc.EpsilonLink(1, algorithm="paper"),
            nc.SingleLink(2),
        ):
            # Equal sizes are numbered by first member.
            assert model.fit_predict(X, sample_weight=weights).tolist() == [0] * 10 + [1]


def test_a_fit_that_stopped_among_equal_heights_refuses_a_cut_there(open_case):
    model = nc.SingleLink(2).fit(open_case(line(1000.1, 1000.2, 1000.3, 1000.4, length=2000)))
    with pytest.raises(nc.ParameterError, match="stopped at a distance"):
        model.cut(distance_threshold=0.1)
