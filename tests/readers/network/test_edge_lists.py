import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.model import checks
from tests.readers.network.helpers import GEOD, assert_curves_join_nodes, edges, pairs, write

CLEAN = "from,to,length\n1,2,1.5\n2,3,2.25\n"


def read(tmp_path, text, **options):
    return nc.read_network(write(tmp_path / "roads.csv", text), **options)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        "Straßen\n\nSource ;TARGET;Weight;Straße\n1;2;1,5;É\n\n2;3;2,25;ü\n".encode("latin-1"),
        b"Start Node\tEnd Node\tCost\r\n1\t2\t1.5\r\n2\t3\t2.25\r\n",
        b"from_node_id,to_node_id,minutes\n1.0,2.0,1.5\n2.0,3.0,2.25\n",
        b"node1,node2,dist\n 1 , 2 ,1.5\n2,3,2.25",
        b"1 2 1.5\n2 3 2.25\n",
        b"# A road network\n# FromNodeId\tToNodeId\tWeight\n1\t2\t1.5\n2\t3\t2.25\n",
        b"0 1 2 1.5\n1 2 3 2.25\n",
    ],
)
def test_spellings_of_one_file(tmp_path, data):
    (tmp_path / "roads.csv").write_bytes(data)
    assert edges(nc.read_network(tmp_path / "roads.csv")) == [(1, 2, 1.5), (2, 3, 2.25)]


def test_workbooks_parquet_and_frames(tmp_path):
    frame = pd.DataFrame({"u": [1, 2], "v": [2, 3], "weight": [1.5, 2.25]})
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (tmp_path / "a.xlsx", tmp_path / "a.parquet", frame, frame.set_index(["u", "v"])):
        assert edges(nc.read_network(source)) == [(1, 2, 1.5), (2, 3, 2.25)]


def test_ids_come_out_unchanged(tmp_path):
    assert pairs(read(tmp_path, "u,v\n007,7\n7,NA\n")) == [("007", "7"), ("7", "NA")]
    long = 1234567890123456789
    assert pairs(read(tmp_path, f"u,v\n{long},{long + 1}\n")) == [(long, long + 1)]
    assert pairs(read(tmp_path, "u,v\n9999999999999999999,1\n")) == [("1", "9999999999999999999")]


@pytest.mark.parametrize("mark", [",", ".", "\u00a0"])
def test_ids_with_separators_of_thousands(tmp_path, mark):
    network = read(tmp_path, f"u;v\n1;1002\n1{mark}002;1000\n1{mark}000;5\n")
    assert pairs(network) == [(1, 1002), (5, 1000), (1000, 1002)]
    assert network.notes == {"edges with no length or weight, counted as 1": 3}
    [note] = network.notes
    assert (note.code, note.level) == ("edges-unweighted", "notice")
    assert pairs(read(tmp_path, "u,v\n1.000,2.000\n")) == [(1, 2)]


def test_directions_merge_and_parallels_stay(tmp_path):
    network = read(tmp_path, "u,v,w\n1,2,5\n2,1,5\n2,3,1\n2,3,1\n3,2,4\n3,3,0\n3,3,0\n")
    assert edges(network) == [(1, 2, 5), (2, 3, 1), (2, 3, 1), (2, 3, 4), (3, 3, 0), (3, 3, 0)]
    assert network.columns["edge_id"].tolist() == [0, 2, 3, 4, 5, 6]


def test_unusual_names_need_ends(tmp_path):
    text = "von,nach,km\n1,2,1.5\n"
    with pytest.raises(nc.InputError, match=r"von, nach, km.*`ends=`"):
        read(tmp_path, text)
    network = read(tmp_path, text, ends=("von", "nach"), weight_unit="km")
    assert (edges(network), network.unit) == ([(1, 2, 1500)], "m")


def test_nodes_are_found_beside_the_edges_or_given(tmp_path):
    path = write(tmp_path / "town_edges.csv", "from,to\nb,a\n")
    nodes = write(tmp_path / "town_nodes.csv", "id,lat,lon\na,35.9,14.5\nb,35.9,14.501\n")
    expected = [("a", "b", pytest.approx(GEOD.line_length([14.5, 14.501], [35.9, 35.9])))]
    assert edges(nc.read_network(path)) == expected
    assert edges(nc.read_network(pd.read_csv(path), nodes=pd.read_csv(nodes))) == expected
    write(path, "from,to\nb,a\nb,c\n")
    with pytest.raises(nc.InputError, match=r"edges\.csv, line 3 has an edge to node c"):
        nc.read_network(path)
    write(nodes, "id,x,y\na,0,0\na,1,1\n")
    with pytest.raises(nc.InputError, match=r"nodes\.csv, line 3 repeats node a"):
        nc.read_network(path)


def test_curves_beside_a_table_of_nodes():
    nodes = pd.DataFrame({"id": [1, 2], "x": [0, 8], "y": [0, 0]})
    table = pd.DataFrame({"u": [1, 1], "v": [2, 2], "geometry": ["LINESTRING (8 0, 4 3, 0 0)", ""]})
    network = nc.read_network(table, nodes=nodes)
    assert network.weight.tolist() == [10, 8]
    assert_curves_join_nodes(network)


def test_coordinates_in_the_edges_own_rows(tmp_path):
    network = read(tmp_path, "u,v,from_x,from_y,to_x,to_y\n5,6,0,0,3,4\n7,6,3,9,3,4\n")
    assert edges(network) == [(5, 6, 5), (6, 7, 5)]


@pytest.mark.parametrize(
    ("scale", "expected", "unit"), [(1, 1, "m"), (1 / 0.3048, 1, "m"), (0.001, 0.001, "")]
)
def test_stated_lengths_with_a_crs(scale, expected, unit):
    crs = "+proj=tmerc +lon_0=14 +ellps=WGS84 +units=ft"
    nodes = pd.DataFrame({"id": [1, 2], "x": [0, 1000 / 0.3048], "y": [500, 500]})
    table = pd.DataFrame({"u": [1], "v": [2], "length": [1000 * scale]})
    network = nc.read_network(table, nodes=nodes, crs=crs)
    np.testing.assert_allclose(network.weight, 1000 * expected)
    np.testing.assert_allclose(network.columns["length"], 1000)
    assert network.unit == unit


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("3,4,-1", "has a weight of -1"),
        ("3,4,inf", "has a weight of inf"),
        ("3,4,NaN", "has no weight"),
        ("3,4,", "has no weight"),
        ("3,4,far", "column 'length' has 'far'"),
        (",4,1", "has no node id"),
    ],
)
def test_bad_rows_are_named(tmp_path, row, message):
    with pytest.raises(nc.InputError, match=rf"roads\.csv, line 4,? {message}"):
        read(tmp_path, f"{CLEAN}{row}\n")


@pytest.mark.parametrize(
    "text",
    [
        "",
        "from,to\n",
        CLEAN + "3,4",
        "lon,lat\n1.5,2.5\n",
        "1.5 2.5\n3.5 4.5\n",
        "<html>",
        "\0\1\2",
    ],
)
def test_empty_truncated_or_wrong_files(tmp_path, text):
    with pytest.raises(nc.InputError, match=r"roads\.csv"):
        read(tmp_path, text)


def test_several_possible_weights_need_a_choice(tmp_path):
    with pytest.raises(nc.InputError, match=r"am, pm.*`weight=`"):
        read(tmp_path, "u,v,am,pm\n1,2,3,4\n")


def test_a_crs_needs_coordinates(tmp_path):
    with pytest.raises(nc.InputError, match="`nodes=`"):
        read(tmp_path, CLEAN, crs=4326)


def test_too_many_edges(tmp_path, monkeypatch):
    monkeypatch.setattr(checks, "MAX_COUNT", 1)
    with pytest.raises(nc.InputError, match=r"2 edges in .*roads\.csv are more than the limit"):
        read(tmp_path, CLEAN)
