"""GMNS and Overture are read as their specifications say."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString

import netclust as nc
from netclust.model.provenance import user_lines
from tests.support.notes import by_code, warns

MILE = 1609.344
FEET = "node_id,x_coord,y_coord\n1,1500000,1000000\n2,1501000,1000000\n3,1502000,1000000\n"


def gmns(folder, columns, rows, config, nodes=None):
    (folder / "link.csv").write_text(f"link_id,from_node_id,to_node_id,{columns}\n{rows}\n")
    (folder / "config.csv").write_text(f"long_length,speed,crs\n{config}\n")
    if nodes:
        (folder / "node.csv").write_text(nodes)
    return folder / "link.csv"


def test_gmns_dir_flag_is_not_the_direction_of_travel_and_speeds_have_a_unit(tmp_path):
    rows = "1,1,2,,1,25\n2,2,1,,-1,25\n3,2,3,,-1,25"
    links = gmns(tmp_path, "directed,dir_flag,free_speed", rows, "mile,mph,3735", FEET)
    network = nc.read_network(links, one_way=True, weight="time", speed="free_speed")
    np.testing.assert_allclose(network.directed_weights, [[27.3, 27.3], [27.3, np.inf]], atol=0.05)
    assert network.node_ids[network.u].tolist() == [1, 2]
    assert by_code(network.notes)["directed-assumed"] == 3
    assert user_lines(network).table["free_speed"].tolist() == ["25"] * 3


def test_a_gmns_folder_with_its_shapes_in_a_file_of_their_own(tmp_path):
    nodes = "node_id,x_coord,y_coord\n1,500000,0\n2,500300,0\n"
    gmns(tmp_path, "geometry_id,free_speed", "1,1,2,g7,36", "m,kph,32631", nodes)
    bend = "LINESTRING (500000 0, 500000 400, 500300 0)"
    (tmp_path / "geometry.csv").write_text(f'geometry_id,geometry\ng7,"{bend}"\n')
    assert nc.read_network(tmp_path).weight == pytest.approx([900], rel=1e-3)
    assert nc.read_network(tmp_path, weight="time").weight == pytest.approx([90], rel=1e-3)


def test_gmns_dir_flag_turns_the_shape():
    links = pd.DataFrame({"link_id": [1], "from_node_id": [1], "to_node_id": [2], "dir_flag": [-1]})
    network = nc.read_network(links.assign(geometry="LINESTRING (90 0, 0 0)"), one_way=True)
    assert network.xy[[network.u[0], network.v[0]], 0].tolist() == [0, 90]
    assert network.directed_weights.tolist() == [[90, np.inf]]


def test_gmns_lengths_are_in_the_unit_of_its_config(tmp_path):
    links = gmns(tmp_path, "length,free_speed", "1,1,2,0.5,30", "mile,mph,")
    network = nc.read_network(links)
    assert (network.weight.tolist(), network.unit) == ([MILE / 2], "m")
    assert nc.read_network(links, speed="free_speed").weight == pytest.approx([60])
    assert nc.read_network(links, weight_unit="km").weight.tolist() == [500]


def test_gmns_units_that_are_unknown_or_untrue_are_refused(tmp_path):
    with pytest.raises(nc.InputError, match="long_length as 'league', which is not a known"):
        nc.read_network(gmns(tmp_path, "length", "1,1,2,1", "league,mph,"))
    with pytest.raises(nc.InputError, match=r"do not fit the coordinates.*`weight_unit=`"):
        nc.read_network(gmns(tmp_path, "length", "1,1,2,305", "mile,mph,3735", FEET))


def segments(courses, **columns):
    columns = {"subtype": "road", "class": "residential", **columns}
    shapes = list(map(LineString, courses))
    return gpd.GeoDataFrame(pd.DataFrame(columns, range(len(shapes))), geometry=shapes)


def rule(access, between=None, **when):
    return {"access_type": access, "when": when, "between": between}


NO_MOTORS = rule("denied", mode=["motor_vehicle"])
ONE_WAY = rule("denied", heading="backward")


@pytest.mark.parametrize(
    ("rules", "by_car", "by_bicycle"),
    [
        ([NO_MOTORS, rule("allowed", using=["at_destination"])], "=", "="),
        ([rule("allowed", using=["at_destination"]), NO_MOTORS], "", "="),
        ([rule("allowed", mode=["car"]), rule("denied")], "", ""),
        ([rule("denied"), rule("designated", mode=["bicycle"])], "", "="),
        ([ONE_WAY, rule("denied", heading="forward")], "", ""),
        ([ONE_WAY, rule("allowed", mode=["bicycle"])], ">", "="),
        ([rule("allowed", mode=["bicycle"]), ONE_WAY], ">", ">"),
        ([rule("denied", heading="forward", mode=["car"])], "<", "="),
        ([rule("allowed", recognized=["as_private"])], "", ""),
        ([rule("allowed", mode=["bicycle"]), rule("allowed", recognized=["as_private"])], "", "="),
        ([NO_MOTORS, rule("allowed", between=[0, 0.5])], "", "="),
    ],
)
def test_overtures_last_matching_rule_decides(rules, by_car, by_bicycle):
    roads = segments([[(0, 0), (9, 0)], [(9, 0), (20, 0)]], access_restrictions=[None, rules])
    signs = {(True, True): "=", (True, False): ">", (False, True): "<"}
    for network_type, expected in (("drive", by_car), ("bike", by_bicycle)):
        network = nc.read_network(roads, network_type=network_type, one_way=True)
        is_open = np.isfinite(network.directed_weights[1:]).tolist()
        assert "".join(signs[tuple(ways)] for ways in is_open) == expected


def connectors(**places):
    return [{"connector_id": name, "at": at} for name, at in places.items()]


UNDER, OVER = [(0, 0), (50, 0), (100, 0)], [(50, -50), (50, 0), (50, 50)]


@pytest.mark.parametrize("form", [list, json.dumps])
def test_only_overtures_connectors_join(form):
    listed = [connectors(a=0, e=0.8, b=1), connectors(c=0, d=1), connectors(e=0, f=1)]
    roads = segments([UNDER, OVER, [(80, 0), (80, 30)]], connectors=list(map(form, listed)))
    network = nc.read_network(roads)
    assert network.weight == pytest.approx([80, 20, 100, 30])
    assert by_code(network.notes) == {"network-disconnected": 2}
    assert "network-disconnected" not in by_code(nc.read_network(roads, tolerance=0.1).notes)


def test_connectors_that_do_not_fit_their_lines_are_set_aside_aloud():
    listed = [connectors(a=0, x=0.2, b=1), connectors(c=0, x=0.5, d=1)]
    with warns("connectors-unused"):
        network = nc.read_network(segments([UNDER, OVER], connectors=listed))
    assert network.weight.tolist() == [50] * 4
