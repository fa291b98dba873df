"""What snapping, repeated rows and a choice of streets must not be able to earn."""

import numpy as np
import pytest
import shapely

import netclust as nc
from netclust.null_models.hypothesis import NullHypothesis
from netclust.null_models.null_model import NullModel
from tests.support import grids
from tests.support.notes import codes, warns

# Streets 20 m apart in the west, and 260 m apart in the east.
_X, _Y = np.array([0, 20, 40, 60, 80, 340, 600]), np.arange(4) * 200
_NODES = np.arange(28).reshape(4, 7)
_U, _V = np.append(_NODES[:, :-1], _NODES[:-1]), np.append(_NODES[:, 1:], _NODES[1:])
_XY = 1.0 * np.c_[np.tile(_X, 4), _Y.repeat(7)] + [500_000, 0]
TOWN = nc.Network.from_edges(_U, _V, np.hypot(*(_XY[_U] - _XY[_V]).T), _XY, crs=32632)


@pytest.fixture
def random():
    return np.random.default_rng(0)


def land(random, count):
    return nc.Points(xy=random.uniform(0, 600, (count, 2)) + _XY[0], crs="EPSG:32632")


def test_points_off_the_streets_are_warned_of_and_can_fall_by_area(stored, random):
    store = stored(TOWN, land(random, 600))
    with warns("points-off-streets") as told:
        assert nc.Scan(n_simulations=39).fit(store).labels_.max() >= 0
    assert "`by_area=True`" in told["points-off-streets"].remedy
    assert nc.Scan(n_simulations=39, by_area=True).fit(store).labels_.max() == -1
    model = nc.DBSCAN(20, 4).fit(store)
    assert not nc.significance(store, model, 39, by_area=True).significant.any()


def test_by_area_each_street_gets_the_land_that_is_nearest_to_it(stored, random):
    null = NullModel(stored(TOWN, land(random, 3000)), None, NullHypothesis(by_area=True)).null
    streets = shapely.STRtree(shapely.linestrings(_XY[np.c_[_U, _V]]))
    nearest = streets.nearest(shapely.points(land(random, 100_000).xy))
    draws = [null.draw(random)[:2] for _ in range(30)]
    drawn = np.bincount(np.concatenate([edge for edge, _ in draws])) / 90_000
    assert drawn == pytest.approx(np.bincount(nearest) / 100_000, abs=0.003)
    assert all(((np.diff(edge) != 0) | (np.diff(offset) >= 0)).all() for edge, offset in draws)


def test_by_area_needs_coordinates(stored, random):
    store = stored(TOWN, grids.points(grids.along(TOWN, random, 20)))
    with pytest.raises(nc.InputError, match="not snapped from coordinates"):
        nc.Scan(by_area=True).fit(store)


def test_stacks_at_junctions_are_remarked_on(stored, random):
    junctions = np.flatnonzero(np.bincount(np.r_[_U, _V]) > 2)
    rows = np.r_[junctions, [junctions[5]] * 19]
    found = nc.cluster(stored(TOWN, nc.Points(xy=_XY[rows], crs="EPSG:32632")), None, "scan")
    assert found.clusters()[["size", "n_places"]].values.tolist() == [[20, 1]]
    assert "clusters-on-few-places" in codes(found)


@pytest.mark.parametrize("weight", [1, 50])
@pytest.mark.parametrize("seed", range(4))
def test_a_stack_alone_is_never_significant(stored, seed, weight):
    edge, offset = grids.along(TOWN, np.random.default_rng(seed), 30)
    copies = np.r_[30, np.ones(29, int)]
    store = stored(TOWN, grids.points((edge.repeat(copies), offset.repeat(copies))))
    scan = nc.Scan(n_simulations=19, alpha=0.9, keep_stacks=True)
    scan.fit(store, sample_weight=np.r_[[weight] * 30, [1] * 29])
    assert (scan.clusters_["n_places"] > 1).all()
    assert (scan.clusters_["observed"] < weight + 29).all()


@pytest.mark.parametrize("copies", [1, 4])
def test_uniform_points_do_not_earn_the_headline_of_a_density(stored, random, copies):
    excesses = []
    for _ in range(12):
        edge, offset = (each.repeat(copies) for each in grids.along(TOWN, random, 300))
        found = nc.density(stored(TOWN, grids.points((edge, offset))), "3m")
        summary = found.summary()
        assert summary["share_of_events"] > 3 * summary["share_of_length"]
        assert "density-no-better-than-chance" in codes(found)
        excesses.append(summary["held_out_share"] - summary["share_of_length"])
    assert abs(np.mean(excesses)) < 0.015


def test_a_hot_street_earns_it(stored, random):
    edge, offset = grids.along(TOWN, random, 300)
    edge[:200], offset[:200] = 4, random.uniform(0, 260, 200)
    summary = nc.density(stored(TOWN, grids.points((edge, offset))), "20m").summary()
    assert summary["held_out_share"] > 0.35 > 0.04 > summary["share_of_length"]


def test_one_place_cannot_be_held_out(stored):
    found = nc.density(stored(TOWN, grids.points((np.array([4, 4]), np.array([9.0, 9.0])))), "20m")
    assert found.summary()["held_out_share"] < 0.05
