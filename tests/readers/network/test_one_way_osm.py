import numpy as np
import pytest

import netclust as nc
from tests.readers.network.helpers import osm_xml, write
from tests.support.notes import warns

NODES = {1: (14.500, 35.900), 2: (14.501, 35.901), 3: (14.502, 35.900), 4: (14.503, 35.900)}
ALONG, AGAINST, BOTH, CLOSED = [True, False], [False, True], [True, True], [False, False]


def read(tmp_path, ways, network_type="drive", nodes=NODES, **options):
    ways = [(way, {"highway": "residential", **tags}) for way, tags in ways]
    path = write(tmp_path / "town.osm", osm_xml(nodes, ways))
    network = nc.read_network(path, network_type=network_type, one_way=True, **options)
    plain = nc.read_network(path, network_type=network_type, **options)
    assert plain.directed_weights is None
    for name in ("u", "v", "weight"):
        np.testing.assert_array_equal(getattr(network, name), getattr(plain, name))
    assert network.columns.equals(plain.columns)
    return network


@pytest.mark.parametrize(
    ("tags", "by_car", "by_bicycle"),
    [
        ({}, BOTH, BOTH),
        ({"oneway": "yes"}, ALONG, ALONG),
        ({"oneway": "-1"}, AGAINST, AGAINST),
        ({"oneway": "reversible"}, CLOSED, CLOSED),
        ({"oneway": "alternating"}, BOTH, BOTH),
        ({"junction": "roundabout"}, ALONG, ALONG),
        ({"junction": "roundabout", "oneway": "no"}, BOTH, BOTH),
        ({"highway": "motorway", "bicycle": "yes", "foot": "yes"}, ALONG, ALONG),
        ({"oneway": "yes", "oneway:bicycle": "no"}, ALONG, BOTH),
        ({"oneway:bicycle": "yes"}, BOTH, ALONG),
        ({"oneway": "yes", "cycleway": "opposite_lane"}, ALONG, BOTH),
        ({"oneway": "-1", "cycleway:left": "opposite_track"}, AGAINST, BOTH),
        ({"oneway": "yes", "cycleway:left": "lane", "cycleway:left:oneway": "-1"}, ALONG, BOTH),
        ({"oneway": "yes", "cycleway:right": "lane"}, ALONG, ALONG),
        ({"oneway": "1", "cycleway:left": "separate", "cycleway:left:oneway": "no"}, ALONG, ALONG),
        ({"oneway": "yes", "bicycle:backward": "yes"}, ALONG, BOTH),
        ({"motor_vehicle:forward": "no"}, AGAINST, BOTH),
    ],
)
@pytest.mark.filterwarnings("ignore:Keeping to one-way streets has no effect")
def test_tags_close_directions_to_each_vehicle_and_none_to_walkers(
    tmp_path, tags, by_car, by_bicycle
):
    for network_type, is_open in {"drive": by_car, "bike": by_bicycle, "walk": BOTH}.items():
        network = read(tmp_path, [([3, 2, 1], tags)], network_type)
        assert network.node_ids[[network.u[0], network.v[0]]].tolist() == [3, 1]
        expected = np.where(is_open, network.weight[0], np.inf)
        assert network.directed_weights.tolist() == [expected.tolist()]


def test_a_walking_network_says_that_it_has_no_one_way_streets(tmp_path):
    with warns("one-way-ignored") as told:
        read(tmp_path, [([1, 2], {"oneway": "yes"})], "walk")
    assert "its 1 one-way" in told["one-way-ignored"].words
    assert "`network_type='drive'`" in told["one-way-ignored"].remedy


def test_overlapping_ways_each_open_their_direction_at_their_speed(tmp_path):
    slow, fast = {"oneway": "yes", "maxspeed": "10"}, {"oneway": "yes", "maxspeed": "40"}
    network = read(tmp_path, [([1, 2, 3], slow), ([3, 2, 1], fast)], weight="time")
    assert network.node_ids[network.u].tolist() == [3]
    np.testing.assert_allclose(network.directed_weights, [network.weight[0] * np.array([1, 4])])


@pytest.mark.parametrize(("copy", "is_open"), [([1, 2, 3, 1], ALONG), ([1, 3, 2, 1], BOTH)])
def test_the_copy_of_a_ring_opens_the_way_that_it_runs(tmp_path, copy, is_open):
    network = read(tmp_path, [([1, 2, 3, 1], {"oneway": "yes"}), (copy, {"oneway": "yes"})])
    assert np.isfinite(network.directed_weights).tolist() == [is_open]


def test_directions_follow_their_edges_when_pieces_are_dropped(tmp_path):
    nodes = {**NODES, 7: (14.51, 35.91), 8: (14.511, 35.91)}
    ways = [([7, 8], {}), ([1, 2, 3], {"oneway": "-1"}), ([3, 4], {"oneway": "yes"})]
    network = read(tmp_path, ways, nodes=nodes, min_component="largest")
    assert np.isfinite(network.directed_weights).tolist() == [AGAINST, ALONG]
