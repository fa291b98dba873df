import gzip

import numpy as np
import pytest

import netclust as nc
from tests.readers.network.helpers import GEOD, edges, write
from tests.support.notes import warns

GR = "c roads\np sp 3 6\nc\na 1 2 7\na 2 1 7\na 2 3 9\na 3 2 4\na 3 3 0\na 3 3 0\n"
CO = "p aux sp co 3\nv 1 -75716571 38998120\nv 2 -75719388 39004604\nv 3 -75640515 39000000\n"


def test_cedge_keeps_every_row_and_finds_its_nodes(tmp_path):
    write(tmp_path / "OL.cedge.txt", "0 0 1 5.5\n1 1 0 5.5\n2 1 2 3\n")
    assert nc.read_network(tmp_path / "OL.cedge.txt").xy is None
    write(tmp_path / "OL.cnode", "0 0 0\n1 3 4\n2 3 7\n")
    for name in ("OL.cedge.txt", "OL.cnode", ""):
        network = nc.read_network(tmp_path / name)
        assert edges(network) == [(0, 1, 5.5), (0, 1, 5.5), (1, 2, 3)]
        assert network.xy.tolist() == [[0, 0], [3, 4], [3, 7]]


def test_cedge_in_degrees(tmp_path):
    path = write(tmp_path / "cal.cedge", "0 0 1 0.01\n")
    write(tmp_path / "cal.cnode", "0 -121.9 41.9\n1 -121.91 41.9\n")
    with warns("network-in-degrees"):
        assert nc.read_network(path).weight.tolist() == [0.01]
    metres = GEOD.line_length([-121.9, -121.91], [41.9, 41.9])
    np.testing.assert_allclose(nc.read_network(path, crs=4326).weight, metres)


def test_dimacs(tmp_path):
    path = tmp_path / "USA-road-t.DE.gr.gz"
    path.write_bytes(gzip.compress(GR.encode()))
    write(tmp_path / "USA-road-d.DE.co", CO)
    network = nc.read_network(path)
    assert edges(network) == [(1, 2, 7), (2, 3, 4), (3, 3, 0)]
    assert (network.unit, network.crs) == ("", "EPSG:4326")
    assert network.xy[0].tolist() == [-75.716571, 38.99812]
    metres = GEOD.line_length([-75.716571, -75.719388], [38.99812, 39.004604])
    assert nc.read_network(path, weight="length").weight[0] == pytest.approx(metres)


def test_dimacs_by_content_with_plain_coordinates(tmp_path):
    nodes = write(tmp_path / "places", "p aux sp co 3\nv 1 0 0\nv 2 30 40\nv 3 50 50\n")
    network = nc.read_network(write(tmp_path / "graph.txt", GR.replace("\n", "\r\n")), nodes=nodes)
    assert (network.crs, network.xy[1].tolist(), network.n_edges) == (None, [30, 40], 3)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.gr", GR[:-8], "announces 6 'a' lines and has 5"),
        ("a.gr", GR[:-3], "line 9 should be 'a u v weight'"),
        ("a.gr", GR.replace("2 3 9", "2 3 -9"), "line 6 has a weight of -9"),
        ("a.gr", GR.replace("2 3 9", "2 3 x"), "line 6, column 'weight'"),
        ("a.gr", GR.replace("2 3 9", "2 3 9 9"), "line 6"),
        ("a.gr", GR.replace("a 1 2 7", "a 1 2 7 7"), "line 4"),
        ("a.gr", GR.replace("3 6", "3 99999999999"), "more than the limit"),
        ("a.gr", "p sp 0 0\n", "announces 0"),
        ("a.gr", "a 1 2 3\n", "no DIMACS line"),
        ("a.co", CO, "only nodes"),
        ("a.cedge", "0 1 2\n1 2 3\n", "id u v length"),
        ("a.cedge", "0 1 2 3\n1 2 3 4\n2 3", "line 3"),
    ],
)
def test_refusals(tmp_path, name, text, message):
    with pytest.raises(nc.InputError, match=f"{name}.*{message}"):
        nc.read_network(write(tmp_path / name, text))
