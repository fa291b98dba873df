import networkx as nx
import pytest

import netclust as nc
from tests.readers.network.helpers import assert_curves_join_nodes, edges, layer
from tests.support.notes import by_code, warns

PIECES = nc.Network.from_edges([0, 2, 3, 5, 6, 7], [1, 3, 4, 6, 7, 5], [1, 2, 3, 4, 5, 6])


def test_small_pieces_are_dropped_and_counted():
    network = nc.read_network(PIECES, min_component=2)
    assert edges(network) == edges(PIECES)[1:]
    assert network.n_nodes == 6
    assert network.columns["edge_id"].tolist() == [1, 2, 3, 4, 5]
    # These phrases are released keys of the JSON.
    assert network.notes == {
        "small pieces dropped": 1,
        "edges dropped with small pieces": 1,
        "separate pieces in the network": 2,
    }
    largest = nc.read_network(network, min_component="largest")
    assert edges(largest) == edges(PIECES)[3:]
    assert by_code(largest.notes) == {"components-dropped": 2, "component-edges-dropped": 3}


def test_coordinates_follow_their_nodes():
    frame = layer([(9, 9), (9, 8)], [(0, 0), (1, 1), (2, 0)], [(2, 0), (3, 0)], name=list("abc"))
    network = nc.read_network(frame, min_component=2)
    assert network.columns["name"].tolist() == ["b", "c"]
    assert_curves_join_nodes(network)


def test_a_shattered_network_gets_a_warning():
    shattered = nx.Graph([(2 * k, 2 * k + 1) for k in range(12)] + [(1, 2)])
    with warns("network-fragmented") as told:
        nc.read_network(shattered)
    assert "11 separate" in told["network-fragmented"]
    assert "3 of its 13" in told["network-fragmented"]
    assert "`min_component=`" in told["network-fragmented"]
    assert nc.read_network(shattered, min_component=2).n_edges == 3


@pytest.mark.parametrize("size", [4, -1, 1.5, True, "big", None])
def test_bad_sizes(size):
    with pytest.raises(nc.ParameterError, match="min_component"):
        nc.read_network(PIECES, min_component=size)
