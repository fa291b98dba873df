import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.readers.network import helpers
from tests.readers.network.helpers import GEOD, assert_curves_join_nodes, between, layer
from tests.support.notes import by_code, warns

ROAD = [(0, 0), (50, 0), (100, 0)]
TOWN = [[(14.5, 35.9), (14.501, 35.9), (14.502, 35.901)], [(14.501, 35.9), (14.501, 35.899)]]
TOWN_LENGTH = sum(GEOD.line_length(*zip(*line, strict=True)) for line in TOWN)


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "parquet", "fgb"])
def test_file_formats(tmp_path, suffix):
    frame, path = layer(*TOWN, crs=4326, STREET=["A", "B"]), tmp_path / f"roads.{suffix}"
    frame.to_parquet(path) if suffix == "parquet" else frame.to_file(path)
    network = nc.read_network(path)
    assert network.weight.sum() == pytest.approx(TOWN_LENGTH)
    assert sorted(network.columns["name"]) == ["A", "A", "B"]


def test_choosing_a_layer(tmp_path):
    path = tmp_path / "city.gpkg"
    layer(*TOWN, crs=4326).to_file(path, layer="roads")
    layer(TOWN[1], crs=4326).to_file(path, layer="rail")
    assert nc.read_network(path, layer="rail").n_edges == 1
    with pytest.raises(nc.InputError, match=r"roads.*rail.*`layer=`"):
        nc.read_network(path)


@pytest.mark.parametrize("crs", [3857, 32633, "+proj=utm +zone=33 +units=us-ft"])
def test_lengths_are_true_metres(crs):
    network = nc.read_network(layer(*TOWN, crs=4326, length=[1, 2]).to_crs(crs))
    assert network.unit == "m"
    assert network.weight.sum() == pytest.approx(TOWN_LENGTH)
    assert network.columns["source_length"].tolist() == [1, 1, 2]


def test_odd_geometries_are_handled_and_counted():
    network = nc.read_network(
        layer(
            ROAD,
            ROAD[::-1],
            shapely.MultiLineString([[(100, 0), (100, 10)], [(0, 0), (0, 20)]]),
            [(100, 10, 5), (130, 10, 900)],
            None,
            shapely.LineString(),
            [(7, 7), (7, 7)],
            shapely.Point(3, 3),
            shapely.GeometryCollection([shapely.MultiLineString([[(0, 20), (0, 25)]])]),
        )
    )
    assert between(network, (0, 25), (130, 10)) == 165
    assert network.n_edges == 5
    assert by_code(network.notes) == {
        "lines-empty": 2,
        "not-lines": 1,
        "parts-separated": 1,
        "heights-ignored": 1,
        "lines-without-length": 1,
        "doubled-edges-merged": 1,
    }


@pytest.mark.parametrize(
    ("side", "expected"),
    [
        ([(50, 30), (50, 0)], 80),  # on an interior vertex
        ([(50, 30), (50, 0.5)], 80),  # short of one
        ([(20, 30), (20, 0)], 50),  # on a segment
        ([(20, 30), (20, 0.5)], 50),  # short of one
        ([(20, 30), (20, -0.5)], 51),  # past one
        ([(130, 0), (100.5, 0)], 130),  # short of an end
        ([(20, 30), (20, 1.5)], np.inf),
    ],
)
@pytest.mark.parametrize("doubled", [False, True])
def test_ends_join_within_the_tolerance(side, expected, doubled):
    for lines in ([ROAD, side], [side[::-1], ROAD[::-1]]):
        network = nc.read_network(layer(*lines, *[ROAD] * doubled), tolerance=1)
        assert between(network, (0, 0), side[0]) == pytest.approx(expected)
        assert network.weight.sum() < 132
        assert_curves_join_nodes(network)


@pytest.mark.parametrize("crs", [4326, 3857])
@pytest.mark.parametrize(("gap", "tolerance", "joined"), [
    (0.09, None, True), (0.11, None, False), (0.11, "1ft", True), (0.001, 0, False),
])  # fmt: skip
@pytest.mark.parametrize("target", [(10, 70), (10, 70.0005)])
def test_the_tolerance_is_in_true_metres(crs, gap, tolerance, joined, target):
    side = [GEOD.fwd(*target, 90, distance)[:2] for distance in (gap, 50)]
    frame = layer([(10, 70), (10, 70.001)], side, crs=4326).to_crs(crs)
    assert nx.is_connected(helpers.graph(nc.read_network(frame, tolerance=tolerance))) == joined


def test_a_line_may_end_on_itself():
    network = nc.read_network(layer([(0, 0), (20, 0), (20, 10), (10, 10), (10, 0.5)]), tolerance=1)
    assert sorted(network.weight) == [10, 40]


def test_a_wide_tolerance_does_not_shorten_a_chain_of_short_lines():
    chain = [[(x, 0), (x + 0.5, 0), (x + 1, 0)] for x in range(30)]
    network = nc.read_network(layer(*chain), tolerance=5)
    assert between(network, (0, 0), (30, 0)) == 30
    assert network.n_edges == 30
    assert network.notes == {}


def test_crossings_are_bridges_unless_asked():
    frame = layer(ROAD, [(20, -10), (20, 10)], [(50, -10), (50, 10)])
    apart = nc.read_network(frame)
    assert between(apart, (0, 0), (20, 10)) == np.inf
    assert by_code(apart.notes)["crossings-left-apart"] == 2
    joined = nc.read_network(frame, join_crossings=True)
    assert between(joined, (20, 10), (50, -10)) == 50
    assert by_code(joined.notes) == {"crossings-joined": 2}
    shared = nc.read_network(layer(ROAD, [(50, -10), (50, 0), (50, 10)]))
    assert between(shared, (0, 0), (50, 10)) == 60


def test_more_crossings_than_could_be_bridges():
    ring = [(0, 0), (60, 0), (60, 60), (0, 60), (0, 0)]
    across = [[(at, 0), (at, 60)] for at in range(10, 60, 10)]
    grid = layer(ring, *across, *([end[::-1] for end in line] for line in across))
    with warns("many-crossings") as told:
        nc.read_network(grid)
    assert "25 times" in told["many-crossings"]
    assert "`join_crossings=True`" in told["many-crossings"]


@pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")
@pytest.mark.parametrize("seed", range(25))
def test_random_lines_against_the_definition(seed):
    rng = np.random.default_rng(seed)
    lines = [shapely.LineString(rng.random((rng.integers(2, 5), 2)) * 100) for _ in range(12)]
    ends = [[np.array(line.coords[at]) for at in (0, -1)] for line in lines]

    network = nc.read_network(layer(*lines), tolerance=8)
    assert_curves_join_nodes(network)
    drawn = shapely.multilinestrings(shapely.linestrings(
        network.curves.vertices,
        indices=np.repeat(range(network.n_edges), np.diff(network.curves.starts)),
    ))  # fmt: skip
    assert drawn.buffer(1e-6).covers(shapely.MultiLineString(lines))
    assert network.weight.sum() <= sum(line.length + 2 * 8 for line in lines)
    piece = {
        n: k
        for k, nodes in enumerate(nx.connected_components(helpers.graph(network)))
        for n in nodes
    }
    piece_of_line = dict(
        zip(network.columns.get("edge_id", range(12)), map(piece.get, network.u), strict=True)
    )
    for a, b in itertools.combinations(range(12), 2):
        if min(np.hypot(*(p - q)) for p in ends[a] for q in ends[b]) <= 8:
            assert piece_of_line[a] == piece_of_line[b]

    planar = nc.read_network(layer(*lines), tolerance=0, join_crossings=True)
    expected = shapely.get_parts(shapely.node(shapely.MultiLineString(lines)))
    np.testing.assert_allclose(np.sort(planar.weight), np.sort(shapely.length(expected)))


def test_a_column_is_shared_among_the_edges_of_its_line():
    frame = layer(ROAD, [(20, 0), (20, 10)], toll=[10, 3], kph=[36, 18])
    assert nc.read_network(frame, weight="toll").weight.tolist() == [2, 8, 3]
    assert nc.read_network(frame, weight="toll + length").weight.tolist() == [22, 88, 13]
    assert nc.read_network(nc.read_network(frame), weight="toll").weight.tolist() == [2, 8, 3]
    timed = nc.read_network(frame, speed="kph", weight_unit="m")
    assert timed.weight.tolist() == [2, 8, 2]
    assert nc.read_network(frame, weight=lambda e: e.length / e.kph * 3.6).weight == pytest.approx(
        [2, 8, 2]
    )


def test_node_ids_are_used_only_if_they_fit_the_lines():
    bridge = [(50, -10), (50, 0), (50, 10)]
    stated = nc.read_network(layer(ROAD, bridge, source=[1, 3], target=[2, 4]))
    assert helpers.pairs(stated) == [(1, 2), (3, 4)]
    named = layer(ROAD, bridge, p=["a", "c"], q=["b", "d"])
    assert helpers.pairs(nc.read_network(named, ends=("p", "q"))) == [("a", "b"), ("c", "d")]
    with pytest.raises(nc.InputError, match="cannot go with `tolerance=`"):
        nc.read_network(named, ends=("p", "q"), tolerance=1)
    house_numbers = layer(ROAD, [(100, 0), (100, 9)], **{"from": [1, 21], "to": [19, 39]})
    assert between(nc.read_network(house_numbers), (0, 0), (100, 9)) == 109


def test_tables_of_lines():
    wkt = pd.DataFrame({"WKT": [shapely.LineString(line).wkt for line in TOWN]})
    assert nc.read_network(wkt, crs=4326).weight.sum() == pytest.approx(TOWN_LENGTH)
    ends = pd.DataFrame({"x1": [0, 3], "y1": [0, 4], "x2": [3, 3], "y2": [4, 9]})
    assert between(nc.read_network(ends), (0, 0), (3, 9)) == 10
    assert nc.read_network(layer(ROAD).geometry).weight.tolist() == [100]
    wkt.loc[2] = "LINESTRING (1 2, 3"
    with pytest.raises(nc.InputError, match=r"row 2 .* not WKT"):
        nc.read_network(wkt)


def test_a_wrong_or_missing_crs():
    projected = layer(*TOWN, crs=4326).to_crs(32633).set_crs(4326, allow_override=True)
    with pytest.raises(nc.InputError, match=r"impossible in EPSG:4326.*`network_crs=`"):
        nc.read_network(projected)
    assert nc.read_network(projected, crs=32633).weight.sum() == pytest.approx(TOWN_LENGTH)
    with pytest.raises(nc.InputError, match="look like longitude and latitude"):
        nc.read_network(layer(*TOWN, crs=3857))
    with pytest.raises(nc.InputError, match="Longitude must come first"):
        nc.read_network(layer([(37.8, -122.2), (37.9, -122.2)], crs=4326))
    with warns("network-in-degrees") as told:
        assert nc.read_network(layer(*TOWN)).unit == ""
    assert "`network_crs='EPSG:4326'`" in told["network-in-degrees"]


def test_refusals():
    with pytest.raises(nc.InputError, match=r"no lines.*Polygon"):
        nc.read_network(layer(shapely.box(0, 0, 1, 1)))
    with pytest.raises(nc.InputError, match=r"row 1 .* not a finite number"):
        nc.read_network(layer(ROAD, [(0, 0), (np.inf, 1)]))
    with pytest.raises(nc.ParameterError, match="tolerance"):
        nc.read_network(layer(ROAD), tolerance=-1)
