"""New points against brute force."""

import numpy as np
import pytest

import netclust as nc
from tests.support.cases import awkward


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("seed", range(30))
def test_a_new_point_joins_the_nearest_that_can_take_it(open_case, seed):
    case = awkward(seed, ties=seed % 2 == 0)
    known = (len(case) + 1) // 2
    store = open_case(case.take(slice(known)))
    for model in nc.DBSCAN(2, 3), nc.EpsilonLink(2, 2), nc.KMedoids(min(3, known), random_state=0):
        labels = model.fit(store).labels_
        sites = getattr(model, "core_sample_indices_", np.flatnonzero(labels >= 0))
        sites = getattr(model, "medoid_indices_", sites)
        predicted = model.predict(case.points)
        assert predicted[:known].tolist() == labels.tolist()
        for label, distances in zip(predicted, case.distances[:, sites], strict=True):
            least = distances.min(initial=np.inf)
            is_taken = least < np.inf and least <= getattr(model, "eps_", np.inf)
            assert label in (labels[sites][distances <= least + 1e-9] if is_taken else [-1])


def test_coordinates_are_snapped_whatever_their_crs(town, store):
    model = nc.DBSCAN(150).fit(store)
    assert model.predict(town.located("EPSG:3857")).tolist() == model.labels_.tolist()
