import pickle

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.spatial.distance import squareform
from sklearn.metrics import adjusted_rand_score

import netclust as nc
from tests.support.cases import Case, assert_numbered_by_size, awkward, line, partition
from tests.support.notes import warns

FAR = 1e9


def scipy_linkage(distances):
    linkage = hierarchy.linkage(squareform(np.minimum(distances, FAR), checks=False), "single")
    linkage[linkage[:, 2] == FAR, 2] = np.inf
    return linkage


@pytest.mark.parametrize("seed", range(60))
def test_the_dendrogram_is_scipys(open_case, seed):
    case = awkward(seed, ties=seed % 4 > 0)
    case = case.take(np.append(np.arange(len(case)), 0))
    store = open_case(case)
    model = nc.SingleLink().fit(store)
    expected = scipy_linkage(case.distances)
    assert hierarchy.is_valid_linkage(model.linkage_)
    np.testing.assert_allclose(model.linkage_[:, 2], expected[:, 2], rtol=1e-12)
    np.testing.assert_allclose(
        hierarchy.cophenet(model.linkage_), hierarchy.cophenet(expected), rtol=1e-12
    )
    forest = nc.spanning_forest(store)
    np.testing.assert_allclose(forest.weight, case.distances[forest.u, forest.v], rtol=1e-12)
    assert forest.weight.tolist() == [h for h in model.linkage_[:, 2] if h < np.inf]
    for eps in np.random.default_rng(seed).choice(forest.weight, 4):
        labels = nc.EpsilonLink(eps).fit_predict(store)
        assert (model.cut(distance_threshold=eps) == labels).all()
        assert (nc.SingleLink(distance_threshold=eps).fit_predict(store) == labels).all()


@pytest.mark.parametrize("seed", range(25))
def test_delta_changes_no_cut_above_it(open_case, seed):
    store = open_case(awkward(seed))
    whole, coarse = nc.SingleLink().fit(store), nc.SingleLink(delta=1.5).fit(store)
    assert coarse.linkage_[:, 2].tolist() == np.maximum(whole.linkage_[:, 2], 1.5).tolist()
    for height in (1.5, 1.75, 3, 8):
        assert (coarse.cut(None, height) == whole.cut(None, height)).all()
    with pytest.raises(nc.ParameterError, match="below delta"):
        coarse.cut(distance_threshold=1)


@pytest.mark.parametrize("seed", range(25))
def test_stopping_early_gives_the_same_cut(open_case, seed):
    case = awkward(seed, connected=True)
    store = open_case(case)
    whole = nc.SingleLink().fit(store)
    for count in {1, min(3, len(case)), len(case)}:
        model = nc.SingleLink(count).fit(store)
        assert model.labels_.max() + 1 == count
        assert (model.labels_ == whole.cut(count)).all()
        assert_numbered_by_size(model.labels_)


@pytest.fixture(scope="module")
def workload(tmp_path_factory):
    network = nc.synthetic_network(6000, random_state=0)
    generated = nc.generate_points(network, 20_000, 10, random_state=0)
    path = tmp_path_factory.mktemp("workload") / "store.ncs"
    nc.build(path, network, generated.points)
    with nc.open(path) as store:
        yield store, generated


def test_generated_clusters_are_recovered(workload):
    store, generated = workload
    models = (
        nc.EpsilonLink(generated.eps, min_size=10),
        nc.DBSCAN(generated.eps, 3),
        nc.SingleLink(10, min_size=100),
        nc.SingleLink(),
    )
    for model in models:
        assert adjusted_rand_score(generated.labels, model.fit_predict(store)) >= 0.99


def test_delta_and_early_stops_save_work(workload):
    store, generated = workload
    whole = nc.SingleLink().fit(store)
    assert nc.SingleLink(delta=0.7 * generated.eps).fit(store).n_pairs_ < whole.n_pairs_ / 5
    stopped = nc.SingleLink(distance_threshold=generated.eps).fit(store)
    lists = [model.io_.requests_by_section["adjacency"] for model in (stopped, whole)]
    assert lists[0] < lists[1] / 2
    with pytest.raises(nc.ParameterError, match="stopped at a distance"):
        stopped.cut(2)


def test_the_points_file_is_scanned_once(workload):
    with nc.open(workload[0].path, buffer="16KiB") as store:
        reads = nc.SingleLink().fit(store).io_.reads_by_section
        assert reads["points"] == store.info()["pages"]["points"]


def test_a_model_is_cut_again_without_its_store(open_case):
    store = open_case(line(0, 1, 2, 10, 11, 12, 40))
    model = nc.SingleLink().fit(store)
    store.close()
    store.path.unlink()
    assert model.levels_[0][:3] == (1, 8, 3)
    assert model.labels_.tolist() == [0, 0, 0, 1, 1, 1, 2]
    assert pickle.loads(pickle.dumps(model)).cut(2).tolist() == [0] * 6 + [1]
    assert model.cut(2, min_size=2).tolist() == [0, 0, 0, 1, 1, 1, -1]


def test_parts_with_no_path_between_them_never_merge(open_case):
    case = Case(*map(np.array, ([0, 2], [1, 3], [5.0, 5.0], [0, 0, 1], [1.0, 2.0, 1.0])))
    with warns("more-clusters-than-asked") as told:
        model = nc.SingleLink(1).fit(open_case(case))
    assert "2 clusters, not 1" in told["more-clusters-than-asked"].words
    assert partition(model.labels_) == {frozenset({0, 1}), frozenset({2})}
    assert model.linkage_[:, 2].tolist() == [1, np.inf]


def test_one_point_is_one_cluster(open_case):
    model = nc.SingleLink().fit(open_case(line(3)))
    assert (model.labels_.tolist(), model.linkage_.shape, model.levels_) == ([0], (0, 4), [])


@pytest.mark.parametrize(
    ("model", "cause"), [(nc.SingleLink(2, 1.0), "not both"), (nc.SingleLink(3), "the 2 points")]
)
def test_impossible_stops_are_refused(open_case, model, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        model.fit(open_case(line(1, 2)))


@pytest.mark.parametrize("seed", range(3))
def test_arrays_give_scipys_dendrogram(seed):
    X = np.random.default_rng(seed).normal(size=(60, 3))
    model, expected = nc.SingleLink(4).fit(X), hierarchy.linkage(X, "single")
    np.testing.assert_allclose(model.linkage_, expected)
    assert partition(model.labels_) == partition(hierarchy.fcluster(expected, 4, "maxclust"))


def test_a_count_that_no_level_reaches_gets_the_most_there_are():
    with warns("fewer-clusters-than-asked") as told:
        labels = nc.SingleLink(3, min_size=2).fit_predict([[0], [1], [10], [11], [30]])
    assert labels.max() == 1
    assert "2 clusters, not 3" in told["fewer-clusters-than-asked"].words
