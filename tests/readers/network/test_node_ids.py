import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.readers.network.helpers import assert_curves_join_nodes, between, edges, layer, pairs
from tests.support.notes import by_code, codes, warns

W, E, S, N, MIDDLE, FAR = (-200, 0), (200, 0), (0, -200), (0, 200), (0, 0), (300, 0)
#: The nodes 2 and 5 are one above the other.
FLYOVER = [[W, MIDDLE], [MIDDLE, E], [S, MIDDLE], [MIDDLE, N], [E, (200, 200), N]]
IDS = [(1, 2), (2, 3), (4, 5), (5, 6), (3, 6)]


def with_row(shape, ids, names=("start_node", "end_node")):
    starts, ends = zip(*IDS, ids, strict=True)
    columns = {names[0]: pd.array(starts, "Int64"), names[1]: pd.array(ends, "Int64")}
    return layer(*FLYOVER, shape, **columns)


def parts(*lines):
    return shapely.MultiLineString(lines)


@pytest.mark.parametrize("names", [("start_node", "end_node"), ("from", "to"), ("TNIDF", "TNIDT")])
@pytest.mark.parametrize(
    ("shape", "ids", "length", "note"),
    [
        ([E, FAR], (3, 7), 100, None),
        ([FAR, E], (3, 7), 100, None),
        ([(200.01, 0), FAR], (3, 7), 99.99, "lines-short-of-nodes"),
        ([(205, 0), FAR], (3, 7), 95, "lines-short-of-nodes"),
        (parts([E, (250, 0)], [(250, 0), FAR]), (3, 7), 100, "parts-chained"),
        (parts([(260, 0), (240, 0)], [(270, 0), FAR], [E, (230, 0)]), (3, 7), 100, "parts-chained"),
        (None, (90, 91), None, "lines-unlocated"),
        (None, (None, None), None, "lines-unlocated"),
        (shapely.LineString(), (3, 4), 200 * 2**0.5, "lines-assumed-straight"),
        ([E, FAR], (None, 7), 100, "node-ids-blank"),
        ([E, FAR], (None, None), 100, "node-ids-blank"),
    ],
)
def test_one_imperfect_row_leaves_the_ids_in_force(names, shape, ids, length, note):
    network = nc.read_network(with_row(shape, ids, names))
    assert set(pairs(network)) >= set(IDS)
    assert network.weight[5:].tolist() == pytest.approx([length] if length else [])
    assert length is None or 3 in network.node_ids[[network.u[5], network.v[5]]]
    assert codes(network.notes) == ({note} if note else set())
    if note != "lines-short-of-nodes":
        assert_curves_join_nodes(network)


def test_rows_with_no_lines_still_link_two_roads():
    frame = layer(
        [W, MIDDLE], [FAR, (400, 0)], *[None] * 4, u=[1, 5, 2, 3, 4, 6], v=[2, 6, 3, 4, 5, 7]
    )
    network = nc.read_network(frame)
    assert network.weight == pytest.approx([200, 100, 100, 100, 100])
    assert list(network.notes.values()) == [3, 1]


def test_an_id_wins_even_far_from_its_node():
    with warns("lines-far-from-nodes") as told:
        network = nc.read_network(with_row([(900, 0), (990, 0)], (3, 7)))
    assert " row 5 " in told["lines-far-from-nodes"]
    assert (3, 7, 90) in edges(network)


@pytest.mark.parametrize("blank", [0, -1])
def test_a_placeholder_is_no_node(blank):
    frame = layer(
        *FLYOVER, [E, FAR], [S, (0, -300)], u=[1, 2, 4, 5, 3, 3, 4], v=[2, 3, 5, 6, 6, blank, blank]
    )
    assert between(nc.read_network(frame), FAR, (0, -300)) == 1000


def test_columns_that_are_not_ids_are_passed_over_aloud():
    streets = {"from": list("AABBA"), "to": list("BBAAB")}
    network = nc.read_network(layer(*FLYOVER, **streets))
    assert by_code(network.notes) == {"node-ids-unused": 5}
    assert "'from' and 'to'" in next(iter(network.notes))
    beside = layer(*FLYOVER, **streets, source=[1, 2, 4, 5, 3], target=[2, 3, 5, 6, 6])
    assert pairs(nc.read_network(beside)) == sorted(IDS)
    stale = layer(*FLYOVER, source=[1, 3, 5, 7, 9], target=[2, 4, 6, 8, 10])
    with warns("node-ids-misfit") as told:
        assert between(nc.read_network(stale), W, S) == 400
    assert "`ends='source,target'`" in told["node-ids-misfit"]
    assert nc.read_network(layer(*FLYOVER, source=[None] * 5, target=[None] * 5)).notes == {}


@pytest.mark.parametrize("seed", range(10))
def test_lines_drawn_either_way(seed):
    rng = np.random.default_rng(seed)
    xy = rng.random((12, 2)) * 100
    ids = [(node, int(rng.integers(node))) for node in range(1, 12)]
    lines = [xy[list(pair)][:: rng.choice([1, -1])].tolist() for pair in ids]
    network = nc.read_network(layer(*lines, u=[a for a, _ in ids], v=[b for _, b in ids]))
    assert network.notes == {}
    np.testing.assert_array_equal(network.xy, xy[network.node_ids])
    assert_curves_join_nodes(network)
