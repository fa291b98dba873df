"""Snapping to a store's network through an index of only the edges near the points."""

from dataclasses import replace

import numpy as np
import pytest

import netclust as nc
from netclust.building import nearby, snapping
from netclust.building.stored_targets import StoredTargets
from netclust.building.strays import ConnectedComponents
from netclust.model import geodesy
from netclust.store import contents
from netclust.structures import spilling
from tests.building.towns import UTM, events, town

SIDE = 30


@pytest.fixture(autouse=True)
def never_whole(monkeypatch):
    monkeypatch.setattr(nearby, "_SMALL_NETWORK", 0)
    monkeypatch.setattr(nearby, "_EDGES_A_POINT", 0)
    monkeypatch.setattr(spilling, "PART", 300)


def assert_same_as_the_whole_index(path, network, xy, among=None, **options):
    nc.build(path, network, None, **options)
    expected = snapping.SegmentIndex(network, among)
    with nc.open(path) as store:
        index = StoredTargets(store).index(among)
        for some in (xy, *np.array_split(xy, 25)):
            found = index.snap(some, network.crs)
            np.testing.assert_equal(found, expected.snap(some, network.crs))


@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize("crs", [None, UTM, geodesy.LON_LAT, "EPSG:3035"])
def test_near_and_far_points_snap_as_with_the_whole_index(tmp_path, crs, is_curved):
    random = np.random.default_rng(0)
    network = town(0, SIDE, crs, is_curved=is_curved)
    network = replace(network, snappable=random.random(network.n_edges) < 0.9)
    xy = events(random, 200, 80, SIDE, crs)
    among = random.random(network.n_edges) < 0.7 if is_curved else None
    xy = np.vstack([xy, xy[:10, ::-1], -xy[:10], network.xy[:20]])
    assert_same_as_the_whole_index(tmp_path / "s.ncs", network, xy, among)


@pytest.mark.parametrize("centre", [(180, 10), (0, 89.95)], ids=["antimeridian", "pole"])
def test_boxes_that_the_globe_bends_lose_no_edge(tmp_path, centre):
    network = town(1, SIDE, None)
    plane = geodesy.flat_around(np.array(centre, float), geodesy.LON_LAT)
    middle = network.xy.mean(axis=0)
    xy = events(np.random.default_rng(1), 100, 80, SIDE, None)
    nodes, xy = (geodesy.transform(at - middle, plane, geodesy.LON_LAT) for at in (network.xy, xy))
    network = replace(network, xy=nodes, crs=geodesy.LON_LAT)
    assert_same_as_the_whole_index(tmp_path / "s.ncs", network, xy)


def test_a_random_order_of_nodes_changes_no_answer(tmp_path, monkeypatch):
    monkeypatch.setattr(nearby, "_MOST_PAIRS", 500)
    xy = events(np.random.default_rng(2), 100, 80, SIDE)
    assert_same_as_the_whole_index(tmp_path / "s.ncs", town(2, SIDE), xy, order="random")


def test_components_read_in_parts_are_those_of_the_whole_network(tmp_path):
    network = town(3, SIDE)
    with nc.open(nc.build(tmp_path / "s.ncs", network, None).path) as store:
        found = StoredTargets(store).components
    np.testing.assert_equal(vars(found), vars(ConnectedComponents(network)))
    assert found.is_stray.sum() == 3 * SIDE


@pytest.mark.parametrize("is_directed", [False, True])
def test_a_few_rows_neither_load_nor_index_the_network(tmp_path, monkeypatch, is_directed):
    network = town(4, SIDE, is_directed=is_directed)
    xy = events(np.random.default_rng(4), 200, 3, SIDE)
    path = nc.build(tmp_path / "s.ncs", network, nc.Points(xy=xy, crs=UTM)).path
    few = nc.Points(xy=np.vstack([xy[:1], xy[:1] + 1, [[9e5, 6e6]]]), crs=UTM)
    indexed = []

    def counting(excerpt):
        indexed.append(excerpt.n_edges)
        return snapping.SegmentIndex(excerpt)

    with nc.open(path) as store:
        model = nc.EpsilonLink(100).fit(store)
        monkeypatch.setattr(nearby, "SegmentIndex", counting)
        monkeypatch.delattr(contents, "network_of")
        assert model.predict(few).tolist() == [model.labels_[0], model.labels_[0], -1]
    assert nc.update(path, few).added_unplaced["too far"] == 1
    assert 0 < max(indexed) < network.n_edges / 8
