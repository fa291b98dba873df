"""What databases, transport models and older programs write."""

import gzip
import pickle
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.readers.network.helpers import GEOD, edges, layer, write

BEND = [(11, 50), (11, 50.003), (11.001, 50.003), (11.001, 50)]
BEND_LENGTH = GEOD.line_length(*zip(*BEND, strict=True))
SHAPE = shapely.set_srid(shapely.LineString(BEND), 4326)
HEX = shapely.to_wkb(SHAPE, hex=True, include_srid=True)


@pytest.mark.parametrize("column", ["the_geom", "geom_way"])
@pytest.mark.parametrize(
    "cell",
    [HEX, HEX.lower(), f"SRID=4326;{SHAPE.wkt}", bytes.fromhex(HEX),
     shapely.to_wkb(SHAPE, hex=True, include_srid=True, byte_order=0)],
)  # fmt: skip
def test_postgis_geometry_and_its_srid(tmp_path, column, cell):
    ends = {"source": 1, "target": 2, "x1": 11, "y1": 50, "x2": 11.001, "y2": 50, "length": 0.007}
    table, path = pd.DataFrame([{**ends, column: cell}]), tmp_path / "ways"
    table.to_parquet(path) if isinstance(cell, bytes) else table.to_csv(path, index=False)
    network = nc.read_network(path)
    assert edges(network) == [(1, 2, pytest.approx(BEND_LENGTH))]
    assert (network.crs, network.unit) == ("EPSG:4326", "m")
    assert nc.read_network(path, crs=4258).crs == "EPSG:4258"


def test_a_null_geometry_in_a_table():
    network = nc.read_network(pd.DataFrame({"u": [1, 1], "v": [2, 2], "geom": [HEX, "NULL"]}))
    assert network.weight == pytest.approx([BEND_LENGTH, GEOD.inv(*BEND[0], *BEND[-1])[2]])


def test_geometry_that_cannot_be_used():
    with pytest.raises(nc.InputError, match=r"row 1 .* not WKT or WKB"):
        nc.read_network(pd.DataFrame({"geom": [HEX, HEX[:-9]]}))
    with pytest.raises(nc.InputError, match="different SRIDs"):
        nc.read_network(pd.DataFrame({"geom": [HEX, f"SRID=4258;{SHAPE.wkt}"]}))
    with pytest.raises(nc.InputError, match=r"SRID 990001.*`network_crs=`"):
        nc.read_network(pd.DataFrame({"geom": [f"SRID=990001;{SHAPE.wkt}"]}))
    [note] = nc.read_network(pd.DataFrame({"u": [1], "v": [2], "w": [3], "geom": ["_p~iF"]})).notes
    assert note.code == "shapes-unreadable"


def test_arcs_in_a_table():
    arc = "010800000003000000" + np.array([0, 0, 50, 50, 100, 0], "<f8").tobytes().hex()
    compound = "COMPOUNDCURVE (CIRCULARSTRING (100 0, 150 50, 200 0), (200 0, 210 0))"
    network = nc.read_network(pd.DataFrame({"geom": [arc, compound, "LINESTRING (0 0, -5 0)"]}))
    assert network.weight == pytest.approx([50 * np.pi, 50 * np.pi + 10, 5], rel=1e-4)
    assert network.n_nodes == 4


def test_parts_with_a_gap_beside_a_table_of_nodes():
    table = pd.DataFrame(
        {"u": [1], "v": [2], "wkt": ["MULTILINESTRING ((8 0, 4 3), (0 0, 2 1.5))"]}
    )
    nodes = pd.DataFrame({"id": [1, 2], "x": [0, 8], "y": [0, 0]})
    assert nc.read_network(table, nodes=nodes).weight.tolist() == [10]


@pytest.mark.parametrize(
    ("crs", "xs", "expected"),
    [
        ("{'datum': 'WGS84', 'ellps': 'WGS84', 'proj': 'utm', 'zone': 32, 'units': 'm'}",
         (499900, 500000), "EPSG:32632"),
        ("{'init': 'epsg:4326'}", (9, 9.001), "EPSG:4326"),
        ("{'init': 'epsg:32632', 'no_defs': True}", (499900, 500000), "EPSG:32632"),
        ("+init=epsg:4326", (9, 9.001), "EPSG:4326"),
    ],
)  # fmt: skip
def test_the_crs_of_an_old_osmnx(tmp_path, crs, xs, expected):
    graph = nx.MultiDiGraph([(0, 1)], crs=crs)
    for node, x in enumerate(xs):
        graph.add_node(node, x=x, y=50)
    nx.write_graphml(graph, tmp_path / "town.graphml")
    assert nc.read_network(tmp_path / "town.graphml").crs == expected
    graph.graph["crs"] = "{'proj': 'none such'}"
    with pytest.raises(nc.InputError, match="`network_crs=`"):
        nc.read_network(graph)


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_geofabriks_unknown_speed_limit(case):
    columns = {"fclass": ["primary", "residential", "track_grade2"], "maxspeed": [70, 0, 0]}
    lines = [[(x, 0), (x + 100, 0)] for x in (0, 100, 200)]
    frame = layer(*lines, **{case(name): values for name, values in columns.items()})
    network = nc.read_network(frame, weight="time", weight_unit="m")
    assert network.weight == pytest.approx([360 / 70, 360 / 30, 360 / 15])
    assert list(network.notes.values()) == [2]


def tntp(folder, links, first_through=1, count=None):
    head = (
        f"<NUMBER OF ZONES> 1\n<FIRST THRU NODE> {first_through}\n"
        f"<NUMBER OF LINKS> {count or len(links)}\t\t\n<ORIGINAL HEADER>~\tFrom\tTo\t;\n"
        "<END OF METADATA>\n\n~ \tInit node \tTerm node \tCapacity \tLength (ft)\tTime\t;\n"
    )
    rows = "".join(f"\t{u}\t{v}\t900\t{length}\t1.5;\n" for u, v, length in links)
    return write(folder / "town_net.tntp", head + rows)


def test_tntp_and_its_nodes(tmp_path):
    path = tntp(tmp_path, [(1, 2, 100), (2, 1, 100), (2, 3, 1.234)])
    assert edges(nc.read_network(path)) == [(1, 2, 100), (2, 3, 1.234)]
    assert nc.read_network(path, weight="free_flow_time").weight.tolist() == [1.5, 1.5]
    nodes = write(tmp_path / "Town_node.tntp", "Node\tX\tY\t;\n1\t0\t0\t;\n2 9 0 ;\n3\t9\t7\t;\n")
    for source in (path, nodes, tmp_path):
        assert nc.read_network(source).xy.tolist() == [[0, 0], [9, 0], [9, 7]]


def test_no_route_passes_through_a_centroid(tmp_path):
    network = nc.read_network(tntp(tmp_path, [(1, 3, 0), (1, 4, 0), (2, 3, 5), (3, 4, 70)], 3))
    assert edges(network) == [(2, 3, 5), (3, 4, 70)]
    assert network.columns["edge_id"].tolist() == [2, 3]
    assert list(network.notes.values()) == [2]


def test_bad_tntp(tmp_path):
    with pytest.raises(nc.InputError, match="announces 2 links and has 1"):
        nc.read_network(tntp(tmp_path, [(1, 2, 100)], count=2))
    with pytest.raises(nc.InputError, match=r"line 9.*'far'"):
        nc.read_network(tntp(tmp_path, [(1, 2, 100), (2, 3, "far")]))
    trips = write(tmp_path / "city_trips.tntp", "<NUMBER OF ZONES> 2\nOrigin 1\n 2 : 9;\nOrigin 2")
    with pytest.raises(nc.InputError, match=r"_net\.tntp"):
        nc.read_network(trips)


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.net.xml", b'<?xml version="1.0"?>\n<!-- made -->\n<net version="1.9"></net>', "SUMO"),
        ("a.xml.gz", gzip.compress(b'<!DOCTYPE network SYSTEM "n.dtd">\n<network>'), "MATSim"),
        ("a.xodr", b"<OpenDRIVE><header/></OpenDRIVE>", "OpenDRIVE"),
        ("a.gexf", "\n".join(nx.generate_gexf(nx.path_graph(2))).encode(), "GEXF"),
        ("a.gml", "\n".join(nx.generate_gml(nx.path_graph(2))).encode(), "GML"),
        ("a.net", "\n".join(nx.generate_pajek(nx.path_graph(2))).encode(), "Pajek"),
        ("a.net", b"$VISION\n* Table\n$NODE:NO;XCOORD;YCOORD\n1;0;0\n", "Visum"),
        ("a.mtx", b"%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 5\n", "Matrix"),
        ("a.dot", b"digraph G {\n1 -> 2\n}\n", "Graphviz"),
        ("a.json", b'{"directed": false, "multigraph": false, "nodes": []}', "NetworkX"),
        ("a.gpickle", pickle.dumps(nx.path_graph(2)), "pickled"),
        ("a.ver", bytes(64), "Visum"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(nc.InputError, match=f"is an? [^,]*{kind}.*does not read"):
        nc.read_network(tmp_path / name)


def test_a_timetable_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        for name in ("stops.txt", "stop_times.txt"):
            archive.writestr(name, "stop_id\n1\n")
    with pytest.raises(nc.InputError, match="GTFS"):
        nc.read_network(tmp_path / "feed.zip")
