import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.readers.network import helpers
from tests.readers.network.helpers import assert_curves_join_nodes, between, edges, layer
from tests.support.notes import by_code

ROADS = pd.DataFrame({"u": [1, 3], "v": [2, 4], "w": [5, 6]})
FERRY = pd.DataFrame({"u": [1], "v": [2], "w": [20]})
LINKS = pd.DataFrame({"from": [2, 3], "to": [1, 2], "cost": [1, 2], "peak": [10, 20]})
BANKS = layer([(0, 0), (100, 0)], [(0, 50), (100, 50)], name=["South", "North"])
CROSSING = layer([(30, 2), (30, 48)], name=["Ferry"])
PIERS = pd.DataFrame({"x": [30, 30], "y": [1, 49]})


@pytest.mark.parametrize(("cost", "expected"), [(None, 34), (0, 31), ("peak", 61)])
def test_transitions_by_node_id(cost, expected):
    network = nc.combine_networks(ROADS, FERRY, LINKS, cost=cost)
    assert nx.dijkstra_path_length(helpers.graph(network), "1", "4") == expected
    assert ("2:1", "2:2", 20) in edges(network)
    assert network.snappable.tolist() == [True, True, True, False, False]
    assert network.columns["network"].tolist() == ["first"] * 2 + ["second"] + ["transition"] * 2
    assert by_code(network.notes) == {"transitions-added": 2}


def test_ids_that_do_not_clash_are_kept():
    network = nc.combine_networks(ROADS, FERRY + 10, LINKS.assign(to=[11, 12]))
    assert helpers.ids(network) == [1, 3, 2, 4, 11, 12]


def test_transitions_at_places_cut_the_edges():
    network = nc.combine_networks(BANKS, CROSSING, PIERS, cost=7)
    assert between(network, (0, 0), (100, 50)) == pytest.approx(30 + 7 + 46 + 7 + 70)
    assert network.columns["length"].tolist() == pytest.approx([30, 30, 46, 70, 70, 2, 2])
    assert len(set(helpers.ids(network))) == network.n_nodes == 8
    assert_curves_join_nodes(network)


def test_several_cuts_in_one_edge_and_a_third_network():
    road, canal, rail = (layer([(0, y), (50, y), (100, y)]) for y in (0, 4, -4))
    locks = pd.DataFrame({"x": [80, 20, 20], "y": [2, 2, 1]})
    both = nc.combine_networks(road, canal, locks, cost=1)
    assert between(both, (20, 0), (80, 4)) == pytest.approx(61)
    three = nc.combine_networks(both, rail, pd.DataFrame({"x": [10], "y": [-2]}), cost=2)
    assert between(three, (0, -4), (0, 4)) == pytest.approx(10 + 2 + 10 + 1 + 20)
    assert len(set(helpers.ids(three))) == three.n_nodes
    assert_curves_join_nodes(three)


def test_networks_in_different_crss_with_times():
    def placed(frame):
        return frame.set_geometry(frame.translate(500_000, 4_000_000)).set_crs(32633)

    roads = nc.read_network(placed(BANKS).to_crs(4326), speed="1m/s")
    ferry = nc.read_network(placed(CROSSING).to_crs(3857), speed="2m/s")
    piers = placed(layer(*shapely.points(PIERS.to_numpy())))
    network = nc.combine_networks(roads, ferry, piers, cost="2min")
    found = between(network, roads.xy[0], roads.xy[3])
    assert found == pytest.approx(30 + 120 + 23 + 120 + 70, rel=1e-3)
    assert_curves_join_nodes(network)

    by_length = nc.combine_networks(placed(BANKS), placed(CROSSING), piers)
    np.testing.assert_allclose(by_length.weight[-2:], 2, rtol=1e-3)
    with pytest.raises(nc.InputError, match="`transition_cost=`"):
        nc.combine_networks(roads, ferry, piers)
    with pytest.raises(nc.InputError, match="in seconds, but"):
        nc.combine_networks(roads, placed(CROSSING), piers)
    with pytest.raises(nc.InputError, match=r"row 0 .* within 500 m"):
        nc.combine_networks(roads, ferry, piers.set_geometry(piers.translate(900)), cost=1)


def test_refusals():
    with pytest.raises(nc.InputError, match=r"row 1 .* names node 9"):
        nc.combine_networks(ROADS, FERRY, LINKS.assign(to=[1, 9]))
    with pytest.raises(nc.InputError, match=r"row 1 .* cost -1"):
        nc.combine_networks(ROADS, FERRY, LINKS.assign(cost=[1, -1]))
    with pytest.raises(nc.InputError, match="no node coordinates"):
        nc.combine_networks(ROADS, FERRY, PIERS, cost=1)
    with pytest.raises(nc.ParameterError, match="before combining"):
        nc.read_network(nc.combine_networks(ROADS, FERRY, LINKS), weight="w")
