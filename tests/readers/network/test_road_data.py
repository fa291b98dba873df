"""Classes, access rules and speeds, as exports and planning models state them."""

import json

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.readers.network.travel import speeds
from tests.readers.network.helpers import between, layer, osm_xml, write

SHORT, LONG = [(0, 0), (100, 0)], [(0, 0), (0, 450), (100, 450), (100, 0)]


def across(network):
    return between(network, (0, 0), (100, 0))


def open_ways(network):
    return np.isfinite(network.each_way()).tolist()


@pytest.mark.parametrize("column", ["highway", "fclass", "class"])
def test_a_network_type_chooses_among_the_lines_of_a_layer(column):
    roads = layer(SHORT, LONG, **{column: ["steps", "residential"]})
    assert across(nc.read_network(roads, network_type="drive")) == 1000
    for options in {}, {"network_type": "walk"}, {"network_type": "all"}:
        assert across(nc.read_network(roads, **options)) == 100


@pytest.mark.parametrize("columns", [{}, {"class": ["A Road", "Motorway"]}])
def test_a_network_type_is_refused_where_it_cannot_act(columns):
    with pytest.raises(nc.ParameterError, match=r"`network_type='drive'` cannot apply"):
        nc.read_network(layer(SHORT, LONG, **columns), network_type="drive")


@pytest.mark.parametrize("form", [list, json.dumps])
def test_overtures_rules_hold_between_their_fractions(form):
    one_way = {"access_type": "denied", "when": {"heading": "backward"}, "between": [0.5, 1]}
    no_cars = {"access_type": "denied", "when": {"mode": ["motor_vehicle"]}}
    by_night = {"access_type": "denied", "when": {"during": "22:00-06:00"}}
    roads = layer(
        [(0, 0), (50, 0), (100, 0)],
        [(50, 0), (50, 70)],
        LONG,
        subtype=["road"] * 3,
        access_restrictions=[form([one_way]), form([by_night]), form([no_cars])],
        **{"class": ["primary", "unknown", "residential"]},
    )
    network = nc.read_network(roads, network_type="drive", one_way=True)
    assert network.weight.tolist() == [50, 50, 70]
    assert open_ways(network) == [[True, True], [True, False], [True, True]]


@pytest.mark.parametrize("closed", [-1, 1e6, 99_999, 1e9])
def test_a_huge_reverse_cost_closes_that_direction_under_any_weight(closed):
    roads = layer(SHORT, LONG, crs=32632, cost=[0.1, 1], reverse_cost=[closed, 1], kmh=[50, 50])
    network = nc.read_network(roads, one_way=True, speed="kmh")
    assert open_ways(network) == [[True, False], [True, True]]


def street(tmp_path, tags, **options):
    text = osm_xml({1: (10, 50), 2: (10.01, 50)}, [([1, 2], {"highway": "residential", **tags})])
    return nc.read_network(write(tmp_path / "a.osm", text), **options)


@pytest.mark.parametrize(
    ("network_type", "tags", "expected"),
    [
        ("drive", {"access:backward": "no"}, [True, False]),
        ("drive", {"motor_vehicle:forward": "delivery"}, [False, True]),
        ("drive", {"motor_vehicle": "no", "motor_vehicle:forward": "yes"}, [True, False]),
        ("bike", {"bicycle": "yes", "vehicle:backward": "no"}, [True, True]),
        ("bike", {"bicycle:forward": "use_sidepath"}, [False, True]),
    ],
)
def test_directional_access_follows_the_plain_table(tmp_path, network_type, tags, expected):
    assert open_ways(street(tmp_path, tags, network_type=network_type, one_way=True)) == [expected]


@pytest.mark.parametrize(
    ("limit", "kph"),
    [("DE:rural", 100), ("FR:rural", 80), ("walk", 5), ("DE:zone:30", 30), ("GB:nsl_dual", 112.65)],
)
def test_named_speed_limits(tmp_path, limit, kph):
    network = street(tmp_path, {"maxspeed": limit}, network_type="drive")
    assert network.columns["speed_kph"][0] == pytest.approx(kph, abs=0.01)
    assert np.isnan(speeds.parse("XX:rural"))


def test_blank_speeds_can_be_given_one():
    roads = pd.DataFrame({"u": [0, 1], "v": [1, 2], "length_m": [100, 100], "kmh": [36, None]})
    with pytest.raises(nc.InputError, match="`default_speed="):
        nc.read_network(roads, speed="kmh")
    network = nc.read_network(roads, speed="kmh", default_speed="18km/h")
    assert network.weight.tolist() == pytest.approx([10, 20])


def test_tntp_has_its_own_times(tmp_path):
    head = "<NUMBER OF LINKS> 1\n<END OF METADATA>\n~\tinit_node\tterm_node\tcapacity\tlength\t"
    path = write(tmp_path / "t_net.tntp", head + "free_flow_time\t;\n\t1\t2\t900\t1\t2\t;\n")
    network = nc.read_network(path, weight="time")
    assert (network.weight.tolist(), network.unit) == ([120], "s")


def test_gmns_has_a_two_way_flag_and_states_its_crs(tmp_path):
    links = write(
        tmp_path / "link.csv", "link_id,from_node_id,to_node_id,dir_flag\n1,1,2,2\n2,2,3,1"
    )
    write(tmp_path / "node.csv", "node_id,x_coord,y_coord\n1,500000,0\n2,500100,0\n3,500200,0\n")
    write(tmp_path / "config.csv", "dataset_name,crs\ntown,32632\n")
    network = nc.read_network(links, one_way=True)
    assert open_ways(network) == [[True, True], [True, False]]
    assert network.crs == "EPSG:32632"
