import networkx as nx
import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.readers.network.assembling import NetworkRequest
from tests.readers.network.helpers import ids, layer, write
from tests.support.notes import by_code, codes

INF = np.inf
COSTS = pd.DataFrame(
    {"source": [1, 2, 3], "target": [2, 3, 1], "cost": [4, 5, -1], "reverse_cost": [6, -1, 7]}
)


def arcs(network):
    """Each open direction as (from, to, weight)."""
    names, found = ids(network), []
    for u, v, (along, back) in zip(network.u, network.v, network.directed_weights, strict=True):
        found += [(names[u], names[v], along), (names[v], names[u], back)]
    return sorted(arc for arc in found if arc[2] < INF)


def read(source, **options):
    """With directions, which must change nothing else."""
    network = nc.read_network(source, one_way=True, **options)
    plain = nc.read_network(source, **options)
    for name in ("u", "v", "weight"):
        np.testing.assert_array_equal(getattr(network, name), getattr(plain, name))
    return network


def streets(*values, column="oneway", **columns):
    lines = [[(10 * at, 0), (10 * at + 10, 0)] for at in range(len(values))]
    return layer(*lines, **{column: list(values)}, **columns)


def openings(network):
    signs = {(True, True): "=", (True, False): ">", (False, True): "<", (False, False): "x"}
    return "".join(signs[tuple(row)] for row in np.isfinite(network.directed_weights).tolist())


@pytest.mark.parametrize("seed", range(12))
def test_a_directed_multigraph_keeps_every_shortest_path(seed):
    random, graph = np.random.default_rng(seed), nx.MultiDiGraph()
    name = ("weight", "length")[seed % 2]
    for u, v, weight, toll in random.integers(0, 5, (18, 4)).tolist():
        graph.add_edge(u, v, **{name: weight / 10, "toll": toll})
    for chosen in (None, "toll"):
        found = nx.MultiDiGraph()
        found.add_weighted_edges_from(arcs(read(graph, weight=chosen)))
        expected = nx.all_pairs_dijkstra_path_length(graph, weight=chosen or name)
        assert dict(nx.all_pairs_dijkstra_path_length(found)) == dict(expected)


def test_research_formats_are_directed(tmp_path):
    expected = [(1, 2, 3), (2, 1, 7), (2, 3, 4)]
    dimacs = write(tmp_path / "a.gr", "p sp 3 3\na 1 2 3\na 2 1 7\na 2 3 4\n")
    assert arcs(read(dimacs)) == expected
    links = "1 2 9 5 3;\n2 1 9 5 7;\n2 3 9 5 4;\n"
    tntp = write(tmp_path / "a_net.tntp", f"<NUMBER OF LINKS> 3\n<END OF METADATA>\n{links}")
    assert arcs(read(tntp, weight="free_flow_time")) == expected


def test_gmns_links_are_directed_unless_they_say_otherwise():
    links = pd.DataFrame(
        {"link_id": [7, 8], "from_node_id": [1, 2], "to_node_id": [2, 3], "length": [5, 6]}
    )
    assert openings(read(links)) == ">>"
    assert openings(read(links.assign(dir_flag=[0, -1]))) == "=>"
    assert openings(read(links.assign(directed=["TRUE", "FALSE"], dir_flag=-1))) == ">="


def test_a_negative_cost_closes_its_direction():
    network = nc.read_network(COSTS, one_way=True)
    assert arcs(network) == [(1, 2, 4), (1, 3, 7), (2, 1, 6), (2, 3, 5)]
    assert network.weight.tolist() == [4, 5, 7]
    with pytest.raises(nc.InputError, match=r"row 2 .* weight of -1.*give `one_way=True`"):
        nc.read_network(COSTS)


@pytest.mark.parametrize(
    ("options", "weights"),
    [
        ({}, [10, 30, 10, 20]),
        ({"weight": "cost", "weight_unit": "min"}, [240, 420, 360, 300]),
        ({"weight": "2 * cost + length"}, [18, 44, 22, 30]),
        ({"weight": lambda columns: columns["cost"] + 1}, [5, 8, 7, 6]),
        ({"weight": "time", "speed": "2m/s"}, [5, 15, 5, 10]),
    ],
)
def test_the_way_back_is_weighed_by_its_own_columns(options, weights):
    network = nc.read_network(COSTS.assign(length_m=[10, 20, 30]), one_way=True, **options)
    assert [arc[:2] for arc in arcs(network)] == [(1, 2), (1, 3), (2, 1), (2, 3)]
    assert [arc[2] for arc in arcs(network)] == pytest.approx(weights)
    assert ("reverse-costs-unused" in codes(network.notes)) == (not options)


def test_an_edge_with_no_cost_either_way_is_left_out_and_counted():
    network = nc.read_network(COSTS.assign(cost=[4, -1, 2]), one_way=True)
    assert network.columns["edge_id"].tolist() == [0, 2]
    assert by_code(network.notes) == {"closed-edges-dropped": 1}
    with pytest.raises(nc.InputError, match=r"row 1 .* nothing in column 'reverse_cost'"):
        nc.read_network(COSTS.assign(reverse_cost=[1, None, 1]), one_way=True)


@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (streets("yes", "no", "-1", None, "reversible"), ">=<=x"),
        (streets(True, False), ">="),
        (streets("t", "f"), ">="),
        (streets("Y", "N"), ">="),
        (streets("F", "T", "B"), "><="),
        (streets("F", "T", fclass="primary"), "><"),
        (streets("FT", "TF", "N", "", column="One_Way"), "><x="),
        (streets("W", "A", "T", column="TrafDir"), "><="),
        (streets(1.0, -1.0, 0.0, column="DIR"), "><="),
        (streets("in direction", "both directions", column="directionality"), ">="),
        (streets(None, None, "no", junction=["roundabout", None, "roundabout"]), ">=="),
    ],
)
def test_a_column_says_which_way_each_line_is_open(frame, expected):
    assert openings(read(frame)) == expected


def test_a_line_that_is_cut_shares_both_its_costs():
    frame = layer(
        [(0, 0), (10, 0), (40, 0)], [(10, 0), (10, 5)],
        oneway=["", "TF"], FT_Minutes=[4, 9], TF_Minutes=[8, 3],
    )  # fmt: skip
    network = read(frame, weight="FT_Minutes")
    assert network.directed_weights.tolist() == [[1, 2], [3, 6], [INF, 3]]


def test_a_street_listed_once_each_way_has_each_rows_weight():
    there, back = [(0, 0), (5, 5), (9, 0)], [(9, 0), (5, 5), (0, 0)]
    frame = layer(there, back, u=[1, 2], v=[2, 1], oneway=False, minutes=[3, 2])
    assert arcs(read(frame, weight="minutes")) == [(1, 2, 3), (2, 1, 2)]


def test_an_unusual_column_is_named_and_an_unknown_value_refused():
    frame = streets("FT", "B", column="sentido")
    assert openings(nc.read_network(frame, one_way_column="sentido")) == ">="
    with pytest.raises(nc.InputError, match=r"row 1 .* 'uphill' in column 'oneway'"):
        nc.read_network(streets("yes", "uphill"), one_way=True)


@pytest.mark.parametrize(
    "source",
    [
        streets("N", "W", column="direction"),
        COSTS[["source", "target"]],
        nx.Graph([(1, 2, {"oneway": True})]),
        nc.Network.from_edges([1], [2], [3.0]),
    ],
)
def test_a_source_without_directions_is_refused(source):
    with pytest.raises(nc.InputError, match="does not say which streets are one-way"):
        nc.read_network(source, one_way=True)


def test_joined_networks_keep_their_directions_where_they_are_cut():
    roads = layer([(0, 0), (100, 0)], oneway=["yes"])
    options = {"second_network": layer([(25, 1), (25, 50)]), "transitions": np.array([[25, 0.5]])}
    options |= {"transition_cost": 3, "one_way": True}
    [network] = NetworkRequest(options).read(roads).values()
    assert network.directed_weights.tolist() == [[25, INF], [49, 49], [75, INF], [3, 3]]
    with pytest.raises(nc.InputError, match="does not say which"):
        NetworkRequest(options).read(roads.drop(columns="oneway"))


def test_arrays_give_a_weight_each_way():
    network = nc.Network.from_edges([1, 2], [2, 3], [4, INF], back_weight=[INF, 2])
    assert (arcs(network), network.weight.tolist()) == ([(1, 2, 4), (3, 2, 2)], [4, 2])
    assert arcs(nc.read_network(network, weight_unit="km")) == [(1, 2, 4000), (3, 2, 2000)]
    for back, cause in (([1, -1], "give infinity"), ([1, INF], "closed both ways"), ([1], "equal")):
        with pytest.raises(nc.InputError, match=cause):
            nc.Network.from_edges([1, 2], [2, 3], [4, INF], back_weight=back)
