import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.datasets import make_blobs
from sklearn.metrics import adjusted_rand_score

import netclust as nc
from tests.support.cases import awkward, line


@pytest.mark.parametrize("seed", [0, 3, 6, 9])
def test_the_curve_is_of_network_distances(open_case, seed):
    case = awkward(seed, ties=False)
    found = nc.suggest(open_case(case), 4)
    np.testing.assert_allclose(found.k_distances, np.sort(np.sort(case.distances)[:, 3]))
    assert found.eps == float(f"{found.eps:.2g}")


@pytest.mark.parametrize("metric", ["euclidean", "cosine", "manhattan"])
def test_the_curve_of_an_array(metric):
    X = np.random.default_rng(0).normal(size=(60, 20))
    distances = cdist(X, X, metric.replace("manhattan", "cityblock"))
    found = nc.suggest(X, 3, metric=metric).k_distances
    np.testing.assert_allclose(found, np.sort(np.sort(distances)[:, 2]))


@pytest.mark.parametrize("seed", range(3))
def test_the_proposal_parts_clusters_from_outliers(seed):
    X, truth = make_blobs(900, centers=[[0, 0], [20, 0], [0, 20]], random_state=seed)
    X = np.vstack([X, np.random.default_rng(seed).uniform(-60, 80, (40, 2)), [[1e6, 1e6]]])
    labels = nc.DBSCAN(nc.suggest(X).eps).fit(X).labels_
    assert adjusted_rand_score(np.append(truth, [-1] * 41), labels) > 0.97


def test_the_levels_are_single_links(store):
    assert nc.suggest(store).levels == nc.SingleLink(min_size=5).fit(store).levels_


def test_the_chart_shows_the_proposal(store, tmp_path):
    found = nc.suggest(store)
    curve, merges, tree = found.plot().axes
    assert curve.texts[0].get_text().startswith(f"ε = {found.eps:g} m")
    assert len(merges.get_legend().texts) == 5
    assert len(tree.get_xticks()) == 30


@pytest.mark.parametrize(
    ("offsets", "message"), [((1, 2), "No point can reach 4"), ((7,) * 6, "the same place")]
)
def test_no_proposal_is_made_up(open_case, offsets, message):
    with pytest.raises(nc.InputError, match=message):
        nc.suggest(open_case(line(*offsets)))
