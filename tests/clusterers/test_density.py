"""ε-Link and DBSCAN."""

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import netclust as nc
from tests.support.cases import Case, assert_numbered_by_size, awkward, line, partition

RADII = (0, 0.5, 1.25, 3, 6, 1e9, np.inf)


def linked(distances, eps):
    return connected_components((distances <= eps) & (distances < np.inf), directed=False)[1]


def assert_is_dbscan(model, distances, eps, min_samples, weights=None):
    near = (distances <= eps) & (distances < np.inf)
    is_core = near @ (np.ones(len(near)) if weights is None else weights) >= min_samples
    cores, labels = np.flatnonzero(is_core), model.labels_
    assert model.core_sample_indices_.tolist() == cores.tolist()
    assert partition(labels[cores]) == partition(linked(distances[np.ix_(cores, cores)], eps))
    for row in np.flatnonzero(~is_core):
        reach = cores[near[row, cores]]
        nearest = reach[distances[row, reach] == distances[row, reach].min(initial=np.inf)]
        assert labels[row] in (labels[nearest] if len(nearest) else [-1])
    assert_numbered_by_size(labels, weights)


@pytest.mark.parametrize("seed", range(60))
def test_epsilon_link_gives_the_components_within_eps(open_case, monkeypatch, seed):
    case = awkward(seed)
    store = open_case(case)
    for eps in RADII:
        labels = nc.EpsilonLink(eps).fit(store).labels_
        assert partition(labels) == partition(linked(case.distances, eps))
        assert_numbered_by_size(labels)
        assert (nc.EpsilonLink(eps, algorithm="paper").fit_predict(store) == labels).all()
        with monkeypatch.context() as patch:
            for size in (1, 7):
                patch.setattr("netclust.traversal.ranges.POINTS_PER_TASK", size)
                assert (nc.EpsilonLink(eps).fit_predict(store) == labels).all()


@pytest.mark.parametrize("seed", range(60))
def test_dbscan_follows_its_definition(open_case, monkeypatch, seed):
    case = awkward(seed)
    store = open_case(case)
    for eps, min_samples in zip(RADII, np.random.default_rng(seed).integers(1, 12, 7), strict=True):
        model = nc.DBSCAN(eps, min_samples).fit(store)
        assert_is_dbscan(model, case.distances, eps, min_samples)
        by_ranges = nc.DBSCAN(eps, min_samples, algorithm="range").fit(store)
        assert (by_ranges.labels_ == model.labels_).all()
        assert by_ranges.core_sample_indices_.tolist() == model.core_sample_indices_.tolist()
        with monkeypatch.context() as patch:
            patch.setattr("netclust.traversal.ranges.POINTS_PER_TASK", 4)
            assert (nc.DBSCAN(eps, min_samples).fit_predict(store) == model.labels_).all()


@pytest.mark.parametrize("seed", range(20))
def test_dbscan_follows_its_definition_on_crowded_edges(open_case, seed):
    """With a large `min_samples`, the two ends of a run of points can rule out all between."""
    case, random = awkward(seed), np.random.default_rng(seed)
    edge = random.integers(len(case.u), size=300)
    offset = random.integers(0, 4 * case.weight[edge] + 1) / 4
    case = Case(case.u, case.v, case.weight, edge, offset)
    store, weights = open_case(case), random.integers(0, 5, 300) / 2 if seed % 2 else None
    for eps in 0.5, 1.25, 3, 6:
        counts = (case.distances <= eps) @ (np.ones(300) if weights is None else weights)
        for min_samples in {16, *np.maximum(np.quantile(counts, [0.5, 0.9, 1]), 16).astype(int)}:
            model = nc.DBSCAN(eps, int(min_samples)).fit(store, sample_weight=weights)
            assert_is_dbscan(model, case.distances, eps, min_samples, weights)


def test_a_link_between_ranges_is_found_when_nearer_points_hold_the_nodes_between(
    open_case, monkeypatch
):
    # Two hubs one apart. Each has a point 8 away and a point 9 away; only the 8s link at 17.
    u, v, weight = [0, 0, 1, 0, 1], [1, 2, 3, 4, 5], [1.0, 20, 20, 20, 20]
    monkeypatch.setattr("netclust.traversal.ranges.plan", lambda walker: [(0, 1), (1, 3), (3, 4)])
    for offsets in ([8, 9, 9, 8], [9, 8, 8, 9], [8, 8, 9, 9], [9, 9, 8, 8]):
        case = Case(*map(np.array, (u, v, weight, [1, 2, 3, 4], offsets)))
        assert nc.EpsilonLink(17).fit_predict(open_case(case)).tolist() == [0, 0, 0, 0]


@pytest.mark.parametrize("seed", range(12))
def test_pages_buffer_and_row_order_change_nothing(open_case, seed):
    case = awkward(seed)
    order = np.random.default_rng(seed).permutation(len(case))
    small, large = open_case(case), open_case(case.take(order), 8192, "8MiB")
    for model in (nc.EpsilonLink(1.5, 3), nc.DBSCAN(2, 5), nc.SingleLink(), nc.HDBSCAN(3)):
        assert (model.fit_predict(small)[order] == model.fit_predict(large)).all()


@pytest.mark.parametrize("seed", range(15))
def test_a_whole_weight_equals_repeating_the_row(open_case, seed):
    case = awkward(seed)
    weights = np.random.default_rng(seed).integers(1, 4, len(case))
    repeats = np.repeat(np.arange(len(case)), weights)
    once, repeated = open_case(case), open_case(case.take(repeats))
    models = (
        nc.DBSCAN(1.5, 7),
        nc.DBSCAN(2, 9, algorithm="range"),
        nc.EpsilonLink(1, min_size=5),
        nc.SingleLink(distance_threshold=1, min_size=5),
    )
    for model in models:
        weighted = model.fit_predict(once, sample_weight=weights)
        assert (weighted[repeats] == model.fit_predict(repeated)).all()


@pytest.mark.parametrize("seed", range(15))
def test_weights_may_be_zero_or_fractions(open_case, seed):
    case = awkward(seed)
    weights = np.random.default_rng(seed).integers(0, 6, len(case)) / 4
    model = nc.DBSCAN(2, 3).fit(open_case(case), sample_weight=weights)
    assert_is_dbscan(model, case.distances, 2, 3, weights)


def test_a_row_of_weight_zero_still_links_its_neighbours(open_case):
    offsets, weights = [0.0, 1, 2, 50], [1, 0, 1, 1]
    models = (
        nc.DBSCAN(1, 2),
        nc.DBSCAN(1, 2, algorithm="range"),
        nc.EpsilonLink(1, 2),
        nc.EpsilonLink(1, 2, algorithm="paper"),
        nc.SingleLink(distance_threshold=1, min_size=2),
    )
    for X in open_case(line(*offsets)), np.array(offsets)[:, None]:
        for model in models:
            assert model.fit_predict(X, sample_weight=weights).tolist() == [0, 0, 0, -1]


@pytest.mark.parametrize(
    ("weight", "cause"), [(-1, "row 1 .* has -1"), (np.nan, "row 1 .* no value")]
)
def test_a_bad_weight_is_refused_with_its_row(open_case, weight, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.DBSCAN(1).fit(open_case(line(1, 2, 3)), sample_weight=[1, weight, 1])


def test_eps_itself_is_within(open_case):
    store = open_case(line(0.1, 0.35))
    apart = store.distance(0, 1)
    assert nc.DBSCAN(apart, 2).fit_predict(store).tolist() == [0, 0]
    assert nc.DBSCAN(apart * (1 - 1e-7), 2).fit_predict(store).tolist() == [-1, -1]


def test_small_clusters_are_noise(open_case):
    labels = nc.EpsilonLink(1, min_size=2).fit_predict(open_case(line(50, 1, 2, 10, 11, 12)))
    assert labels.tolist() == [-1, 1, 1, 0, 0, 0]


@pytest.mark.parametrize("seed", range(5))
def test_arrays_follow_the_same_definitions(seed):
    X = np.random.default_rng(seed).integers(0, 12, (80, 2)).astype(float)
    distances = np.abs(X[:, None] - X).sum(axis=2)
    assert_is_dbscan(nc.DBSCAN(2, 7, metric="manhattan").fit(X), distances, 2, 7)
    labels = nc.EpsilonLink(1, metric="manhattan").fit_predict(X)
    assert partition(labels) == partition(linked(distances, 1))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (nc.DBSCAN(-1), "eps must be a number of 0 or more"),
        (nc.DBSCAN(np.nan), "eps must be a number"),
        (nc.DBSCAN("5min"), "input's own units"),
        (nc.DBSCAN(1, 0), "min_samples must be a whole number"),
        (nc.DBSCAN(1, algorithm="fast"), "one of auto, range"),
        (nc.EpsilonLink(1, n_jobs=0), "n_jobs must be"),
    ],
)
def test_bad_parameters_are_named(open_case, model, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        model.fit(open_case(line(1, 2)))


@pytest.mark.parametrize(
    ("metric", "cause"), [("junk", "metric must be one of"), ("manhattan", "its own distances")]
)
def test_a_store_takes_no_metric(open_case, metric, cause):
    store = open_case(line(1, 2))
    models = nc.DBSCAN(1), nc.EpsilonLink(1), nc.SingleLink(), nc.HDBSCAN(), nc.CZ(1), nc.DBMSTClu()
    for model in models:
        with pytest.raises(nc.ParameterError, match=cause):
            model.set_params(metric=metric).fit(store)


def test_an_input_that_is_not_taken_is_refused_by_saying_which_are():
    with pytest.raises(nc.InputError, match=r"DBSCAN takes a store .* or coordinates"):
        nc.DBSCAN(1).fit(nc.Forest([0], [1], [1.0]))
    with pytest.raises(nc.InputError, match="KMedoids takes a store"):
        nc.KMedoids(1).fit(np.zeros((3, 2)))
    with pytest.raises(nc.InputError, match=r"nc\.open"):
        nc.DBSCAN(1).fit("town.ncs")
