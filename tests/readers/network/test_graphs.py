import gzip

import networkx as nx
import numpy as np
import osmnx as ox
import pytest
import shapely

import netclust as nc
from tests.readers.network import helpers
from tests.readers.network.helpers import assert_curves_join_nodes, edges, pairs, write
from tests.support.notes import by_code


@pytest.fixture(scope="module")
def streets(tmp_path_factory):
    """An unsimplified osmnx graph with bends, one-way streets, a crescent and a ring."""
    rng = np.random.default_rng(0)
    nodes = {
        100 + 10 * i + j: np.round((14.5 + i / 1e3, 35.9 + j / 1e3) + rng.random(2) / 3e3, 7)
        for i in range(9)
        for j in range(9)
    }
    road = {"highway": "residential", "name": "High Street"}
    one_way = {"highway": "primary", "oneway": "yes"}
    ways = [([100 + 10 * i + j for j in range(7)], road) for i in (0, 3, 6)]
    ways += [([100 + 10 * i + j for i in range(7)][::-1], one_way) for j in (0, 3, 6)]
    ways += [([133, 144, 145, 136], road), ([166, 177, 187, 188, 166], road)]
    path = write(tmp_path_factory.mktemp("osm") / "a.osm", helpers.osm_xml(nodes, ways))
    return ox.graph_from_xml(path, simplify=False)


def assert_same_distances(network, graph, weight="length"):
    found = dict(nx.all_pairs_dijkstra_path_length(helpers.graph(network)))
    for node, expected in nx.all_pairs_dijkstra_path_length(graph, weight=weight):
        assert found.get(node, {node: 0}) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("simplified", [False, True])
@pytest.mark.parametrize("crs", [None, "EPSG:32633", "EPSG:3857"])
@pytest.mark.parametrize("undirected", [False, True])
def test_osmnx_graphs(streets, simplified, crs, undirected):
    graph = ox.simplify_graph(streets) if simplified else streets
    graph = ox.project_graph(graph, to_crs=crs) if crs else graph
    expected = ox.convert.to_undirected(graph)
    network = nc.read_network(expected if undirected else graph)
    assert network.n_edges == expected.number_of_edges()
    assert (network.unit, network.credit) == ("m", "© OpenStreetMap contributors")
    assert_same_distances(network, expected)
    assert_curves_join_nodes(network)
    np.testing.assert_allclose(network.lines().lengths(network.crs), network.weight, rtol=0.005)


def test_saved_osmnx_graphs(streets, tmp_path):
    graph = ox.simplify_graph(streets)
    expected = nc.read_network(graph)
    ox.save_graphml(graph, tmp_path / "a.graphml")
    (tmp_path / "a.xml.gz").write_bytes(gzip.compress((tmp_path / "a.graphml").read_bytes()))
    for name in ("a.graphml", "a.xml.gz"):
        network = nc.read_network(tmp_path / name)
        assert edges(network) == edges(expected)
        assert network.columns["highway"].tolist() == expected.columns["highway"].tolist()
        assert_curves_join_nodes(network)
    ox.save_graph_geopackage(graph, tmp_path / "a.gpkg")
    for source in (tmp_path / "a.gpkg", ox.graph_to_gdfs(graph, nodes=False)):
        assert pairs(nc.read_network(source)) == pairs(expected)


def test_osmnx_travel_times_are_seconds(streets):
    graph = ox.add_edge_travel_times(ox.add_edge_speeds(streets.copy(), fallback=36))
    for weight in ("time", "travel_time"):
        network = nc.read_network(graph, weight=weight)
        assert network.unit == "s"
        np.testing.assert_allclose(network.weight, network.columns["length"] / 10)


def test_opposite_one_way_streets_with_different_curves_both_stay():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from([("a", {"x": 0, "y": 0}), ("b", {"x": 8, "y": 0})])
    graph.add_edge("a", "b", geometry=shapely.LineString([(0, 0), (4, 3), (8, 0)]))
    graph.add_edge("b", "a", geometry=shapely.LineString([(8, 0), (4, -3), (0, 0)]))
    graph.add_edge("b", "a")
    assert edges(nc.read_network(graph)) == [("a", "b", 8), ("a", "b", 10), ("a", "b", 10)]


def test_directions_merge_into_the_cheaper_and_parallels_stay():
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from([(1, 2, 5), (2, 1, 3), (2, 3, 1), (2, 3, 7), (3, 2, 7)])
    network = nc.read_network(graph)
    assert edges(network) == [(1, 2, 3), (2, 3, 1), (2, 3, 7)]
    assert by_code(network.notes) == {"opposite-edges-merged": 2}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("seed", range(5))
def test_no_merge_changes_a_distance(kind, seed):
    rng = np.random.default_rng(seed)
    graph = kind()
    for u, v, weight, toll in rng.integers(0, [7, 7, 4, 9], (25, 4)).tolist():
        graph.add_edge(u, v, weight=weight, toll=toll)
    everything = nx.MultiGraph([(u, v, data) for u, v, data in graph.edges(data=True)])
    assert_same_distances(nc.read_network(graph), everything, "weight")
    assert_same_distances(nc.read_network(graph, weight="toll"), everything, "toll")


def test_plain_graphs():
    assert edges(nc.read_network(nx.path_graph(["007", "7"]))) == [("007", "7", 1)]
    assert pairs(nc.read_network(nx.path_graph([2**63 - 1, 2**63 - 2]))) == [(2**63 - 2, 2**63 - 1)]
    assert pairs(nc.read_network(nx.path_graph([2**63, 1]))) == [("1", str(2**63))]
    assert helpers.between(nc.read_network(nx.grid_2d_graph(3, 3)), (0, 0), (2, 2)) == 4
    graph = nx.path_graph(2)
    nx.set_node_attributes(graph, {0: (0, 0), 1: (3, 4)}, "pos")
    assert edges(nc.read_network(graph)) == [(0, 1, 5)]
    graph.add_edge(1, 2)
    assert nc.read_network(graph).xy is None


def test_graphml_edges_with_one_id_or_a_default_weight(tmp_path):
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="w" for="edge" attr.name="weight" attr.type="double"><default>9</default></key>
        <graph edgedefault="undirected"><node id="a"/><node id="b"/>
        <edge id="0" source="a" target="b"><data key="w">2</data></edge>
        <edge id="0" source="a" target="b"/></graph></graphml>"""
    assert edges(nc.read_network(write(tmp_path / "a.graphml", text))) == [
        ("a", "b", 2),
        ("a", "b", 9),
    ]
    with pytest.raises(nc.InputError, match=r"a\.graphml is truncated"):
        nc.read_network(write(tmp_path / "a.graphml", text[:-30]))


def test_refusals():
    with pytest.raises(nc.InputError, match="no edges"):
        nc.read_network(nx.empty_graph(3))
    with pytest.raises(nc.InputError, match="the edge from 2 to 3 has no weight"):
        nc.read_network(nx.Graph([(1, 2, {"weight": 1}), (2, 3, {})]))
    with pytest.raises(nc.InputError, match="cannot be read from list"):
        nc.read_network([(1, 2)])
