import zipfile

import pytest

import netclust as nc
from netclust.cli import app
from netclust.readers.network.assembling import NetworkRequest
from tests.readers.network.helpers import edges, layer, write
from tests.support.notes import warns

POLISH = "from;to;length;name\nŁ;B;1,234;Łódzka\n"


def saved(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    return path


def with_points_in(encoding, path, decimal=None, **options):
    return NetworkRequest(options, encoding, decimal).read(path)[""]


def shapefile(folder, encoding, declared):
    path = folder / "roads.shp"
    layer([(0, 0), (9, 0)], crs=32650, name=["人民路"]).to_file(path, encoding=encoding)
    if not declared:
        path.with_suffix(".cpg").unlink()
    return path


def test_an_edge_list_and_its_nodes_in_a_code_page(tmp_path):
    path = saved(tmp_path / "edges.csv", POLISH, "cp1250")
    saved(tmp_path / "nodes.csv", "id;x;y\nŁ;1,500;0\nB;0;0\n", "cp1250")
    network = nc.read_network(path, encoding="cp1250", decimal=".")
    assert network.columns["name"].tolist() == ["Łódzka"]
    assert edges(network) == [("B", "Ł", 1234)]
    assert network.xy.max() == 1500
    assert network.notes == {}


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
def test_remedies_name_the_networks_option(tmp_path):
    path = saved(tmp_path / "roads.csv", 'wkt,name\n"LINESTRING (0 0, 1 1)",Allée\n', "cp1252")
    [note] = nc.read_network(path).notes
    assert "`network_encoding=`" in note
    assert "`network_encoding=`" in note.remedy
    with pytest.raises(nc.InputError, match="`network_encoding=`"):
        nc.read_network(path, encoding="utf-8")
    with pytest.raises(nc.ParameterError, match="not a known encoding"):
        nc.read_network(path, encoding="polish")
    assert with_points_in("utf-16", path).columns["name"].tolist() == ["Allée"]


@pytest.mark.parametrize("encoding", ["cp1250", "utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("flag", ["--encoding", "--network-encoding"])
def test_building_without_points(tmp_path, encoding, flag):
    path, store = saved(tmp_path / "roads.csv", POLISH, encoding), tmp_path / "roads.ncs"
    stated = "cp1250" if flag == "--encoding" else encoding
    assert app.run(["build", str(path), "-o", str(store), flag, stated]) == 0
    assert nc.read_network(store).columns["name"].tolist() == ["Łódzka"]


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    ("encoding", "declared", "of_points"),
    [("gbk", False, "gbk"), ("gbk", True, "cp1250"), ("utf-8", False, "gbk")],
)
def test_a_shapefile_falls_back_on_the_points(tmp_path, encoding, declared, of_points, zipped):
    path = shapefile(tmp_path, encoding, declared)
    if zipped:
        parts, path = list(tmp_path.iterdir()), tmp_path / "roads.zip"
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    assert with_points_in(of_points, path).columns["name"].tolist() == ["人民路"]


def test_a_stated_encoding_overrides_a_shapefiles(tmp_path):
    path = shapefile(tmp_path, "gbk", True)
    write(path.with_suffix(".cpg"), "1252")
    with warns("text-garbled") as told:
        nc.read_network(path)
    assert "`network_encoding=`" in told["text-garbled"]
    assert nc.read_network(path, encoding="gbk").columns["name"].tolist() == ["人民路"]


@pytest.mark.parametrize(
    ("rows", "mark", "weights"),
    [
        ("u\tv\tw\n1\t2\t1,234\n", ",", [1.234]),
        ("u\tv\tw\n1\t2\t1,234\n", ".", [1234]),
        ("u;v;w\n1;2;1.234\n", ",", [1234]),
        ("u,v,w\n1,2,1.234\n", ",", [1.234]),
        ("u;v;w\n1;2;1.234\n2;3;0.5\n", ",", [1.234, 0.5]),
        ("u;v;w\n1;2;1,234\n2;3;0,5\n", ".", [1.234, 0.5]),
    ],
)
def test_the_points_decimal_mark_settles_only_doubt(tmp_path, rows, mark, weights):
    network = with_points_in(None, write(tmp_path / "roads.csv", rows), mark)
    assert network.weight.tolist() == weights


def test_a_second_network_and_transitions(tmp_path):
    network = with_points_in(
        None,
        saved(tmp_path / "roads.csv", POLISH, "cp1250"),
        network_encoding="cp1250",
        network_decimal=",",
        second_network=write(tmp_path / "ferry.csv", "u,v,length\nŚ,Q,5.5\n"),
        transitions=saved(tmp_path / "piers.csv", "from\tto\tcost\nŁ\tŚ\t2,125\n", "cp1250"),
    )
    assert edges(network) == [("B", "Ł", 1.234), ("Q", "Ś", 5.5), ("Ł", "Ś", 2.125)]


def test_spaces_are_no_part_of_a_street_name(tmp_path):
    path = write(tmp_path / "roads.csv", "u, v, w, name\n1, 2, 5, Quay\n2, 3, 5,Quay \n")
    assert nc.read_network(path).columns["name"].tolist() == ["Quay", "Quay"]
