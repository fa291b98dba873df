import networkx as nx
import pytest
from scipy import sparse

import netclust as nc
from tests.tree_clustering import cases


@pytest.mark.parametrize("convert", [cases.as_matrix, cases.as_networkx])
def test_graphs_give_what_networkx_gives(convert):
    for seed in range(80):
        n, edges = cases.graph(seed)
        found = cases.edge_list(nc.spanning_forest(convert(n, edges)))
        expected = nx.minimum_spanning_tree(cases.as_networkx(n, edges)).edges(data="weight")
        assert set(found) <= set(edges)
        assert [cost for cost, _, _ in found] == sorted(cost for _, _, cost in expected)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil"])
def test_a_stored_zero_is_an_edge_and_the_lighter_direction_counts(layout):
    matrix = sparse.coo_matrix(([0, 5, 2, 1], ([0, 1, 2, 3], [1, 2, 1, 3])), shape=(4, 4))
    assert cases.edge_list(nc.spanning_forest(matrix.asformat(layout))) == [(0, 0, 1), (2, 1, 2)]


def test_the_zeros_that_pad_blocks_and_diagonals_are_not_edges():
    matrix = sparse.coo_array(([3.0], ([0], [3])), shape=(4, 4))
    for padded in matrix.tobsr((2, 2)), matrix.todia():
        assert cases.edge_list(nc.spanning_forest(padded)) == [(3, 0, 3)]


def test_networkx_rows_follow_its_nodes_and_osmnx_lengths_are_used():
    roads = nx.MultiDiGraph()
    roads.add_nodes_from("zyx")
    roads.add_weighted_edges_from([("x", "z", 9), ("x", "z", 4), ("y", "x", 7)], weight="length")
    assert cases.edge_list(nc.spanning_forest(roads)) == [(4, 0, 2), (7, 1, 2)]
    assert nc.spanning_forest(nx.path_graph(3)).weight.tolist() == [1, 1]


def test_a_forest_is_sorted_and_its_ties_keep_their_order():
    forest = nc.Forest([3, 2, 0], [2, 1, 1], [5, 1, 5], n_nodes=6)
    assert cases.edge_list(nc.spanning_forest(forest)) == [(1, 2, 1), (5, 3, 2), (5, 0, 1)]


def test_a_store_gives_its_network_forest(tmp_path):
    store, matrix = cases.street_store(tmp_path / "streets.ncs")
    with store:
        expected = nc.spanning_forest(cases.as_matrix(40, cases.complete(matrix)))
        assert nc.spanning_forest(store).weight.tolist() == expected.weight.tolist()
        with pytest.raises(nc.ParameterError, match="does not take a store"):
            nc.spanning_forest(store, "sketch")


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (sparse.csr_array((2, 3)), {}, "must be square"),
        (sparse.csr_array([[0, -1], [0, 0]]), {}, "from 0 to 1 has a weight of -1"),
        (nx.Graph([("a", "b", {"weight": 1}), ("b", "c")]), {}, "'b' to 'c' has no weight"),
        (nx.Graph([(0, 1, {"weight": "far"})]), {}, "must hold numbers"),
        (nx.path_graph(2), {"method": "kmeans"}, "Use exact or sketch"),
        (nx.path_graph(2), {"metric": "cosine"}, "its own distances"),
        ([[0]], {"method": "prim"}, "method must be one of"),
        ([[0]], {"epsilon": 0.5}, "applies to the sketch method"),
        ([[0]], {"method": "sketch", "epsilon": 0}, "epsilon must be"),
        ([[0]], {"method": "kmeans", "exact_step": "prim"}, "must be a function"),
        ("points.csv", {}, "is a path"),
    ],
)
def test_mistakes_are_named(X, options, message):
    with pytest.raises(nc.NetclustError, match=message):
        nc.spanning_forest(X, **options)


def test_error_rates():
    exact = nc.Forest([0, 1], [1, 2], [1, 1])
    assert nc.forest_errors(nc.Forest([1, 0], [0, 2], [1, 1.5]), exact) == (0.5, 0.25)
    assert nc.forest_errors(nc.Forest([], [], [], 1), nc.Forest([], [], [], 1)) == (0, 0)
    with pytest.raises(nc.InputError, match="the same graph"):
        nc.forest_errors(nc.Forest([0], [1], [1], 3), exact)
