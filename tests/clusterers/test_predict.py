import pickle

import numpy as np
import pytest

import netclust as nc
from tests.support.cases import awkward, line
from tests.support.notes import warns


@pytest.mark.parametrize("seed", range(0, 45, 3))
def test_new_points_go_to_the_nearest_anchor_in_reach(open_case, seed):
    both = awkward(seed, connected=True)
    old, new = np.arange(0, len(both), 2), np.arange(1, len(both), 2)
    store = open_case(both.take(old))
    dbscan, linked = nc.DBSCAN(2, 4).fit(store), nc.EpsilonLink(1.5, 3).fit(store)
    medoids = nc.KMedoids(2, random_state=0).fit(store)
    for model, anchors, reach in (
        (dbscan, dbscan.core_sample_indices_, 2),
        (linked, np.flatnonzero(linked.labels_ >= 0), 1.5),
        (medoids, medoids.medoid_indices_, np.inf),
    ):
        assert (model.predict(both.take(old).points) == model.labels_).all()
        assert (model.predict(store) == model.labels_).all()
        distances = both.distances[np.ix_(new, old[anchors])]
        for label, row in zip(model.predict(both.take(new).points), distances, strict=True):
            nearest = anchors[(row == row.min(initial=np.inf)) & (row <= reach)]
            assert label in (model.labels_[nearest] if len(nearest) else [-1])


def test_a_model_predicts_after_its_store_is_closed_and_after_pickling(open_case):
    store = open_case(line(1, 2, 50))
    model = nc.DBSCAN(2, 2).fit(store)
    store.close()
    for copy in (model, pickle.loads(pickle.dumps(model))):
        assert copy.predict(line(4, 4.5).points).tolist() == [0, -1]


def test_predict_needs_a_fit_to_a_store():
    with pytest.raises(nc.InputError, match="fit this DBSCAN to a store"):
        nc.DBSCAN(1).fit(np.zeros((3, 2))).predict(np.zeros((3, 2)))


def test_new_points_that_mostly_miss_the_network_get_a_warning(tmp_path):
    street = nc.Network.from_edges([0], [1], [10.0], xy=[(0, 50), (10, 50)])
    nc.build(tmp_path / "s.ncs", street, [(1, 50), (2, 50)])
    with nc.open(tmp_path / "s.ncs") as store:
        model = nc.DBSCAN(2, 2).fit(store)
    with warns("new-points-too-far") as told:
        assert model.predict([(50, 1), (50, 2), (3, 50)]).tolist() == [-1, -1, 0]
    assert "2 of 3 new points" in told["new-points-too-far"].words
