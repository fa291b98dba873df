import bz2
import gzip
import re
from itertools import combinations, pairwise

import networkx as nx
import numpy as np
import osmium
import pytest

import netclust as nc
from tests.readers.network.helpers import (
    GEOD,
    assert_curves_join_nodes,
    between,
    edges,
    ids,
    osm_xml,
    pairs,
    write,
)
from tests.support.notes import by_code

STREET = {"highway": "residential"}
NODES = {
    1: (14.500, 35.900), 2: (14.501, 35.901), 3: (14.502, 35.900), 4: (14.503, 35.900),
    5: (14.502, 35.899), 6: (14.502, 35.902), 7: (14.510, 35.910), 8: (14.511, 35.910),
}  # fmt: skip
WAYS = [([1, 2, 3, 4], {**STREET, "name": "Triq Ħal Far"}), ([5, 3, 6], STREET), ([7, 8], STREET)]


def read(tmp_path, ways=WAYS, nodes=NODES, ways_first=False, **options):
    path = write(tmp_path / "town.osm", osm_xml(nodes, ways, ways_first))
    return nc.read_network(path, **options)


def as_pbf(tmp_path):
    source = write(tmp_path / "town.osm", osm_xml(NODES, WAYS))
    with osmium.SimpleWriter(tmp_path / "town.osm.pbf") as writer:
        osmium.apply(source, writer)
    return tmp_path / "town.osm.pbf"


def test_ways_split_at_junctions_only_and_keep_their_curves(tmp_path):
    network = read(tmp_path)
    assert pairs(network) == [(1, 3), (3, 4), (3, 5), (3, 6), (7, 8)]
    bend = [NODES[1], NODES[2], NODES[3]]
    np.testing.assert_allclose(network.curves.take(np.array([0])).vertices, bend)
    assert network.weight[0] == pytest.approx(GEOD.line_length(*zip(*bend, strict=True)))
    assert_curves_join_nodes(network)
    assert network.columns["name"].fillna("").tolist() == ["Triq Ħal Far"] * 2 + [""] * 3
    assert (network.unit, network.credit) == ("m", "© OpenStreetMap contributors")
    assert by_code(network.notes) == {"network-disconnected": 2}


def test_every_encoding_gives_the_same_network(tmp_path):
    expected, text = edges(read(tmp_path)), osm_xml(NODES, WAYS).encode()
    (tmp_path / "a.osm.gz").write_bytes(gzip.compress(text))
    (tmp_path / "a.osm.bz2").write_bytes(bz2.compress(text))
    (tmp_path / "map").write_bytes(text)
    for path in (as_pbf(tmp_path), "a.osm.gz", "a.osm.bz2", "map"):
        assert edges(nc.read_network(tmp_path / path)) == expected


def test_ways_may_come_before_their_unsorted_nodes(tmp_path):
    assert edges(read(tmp_path, ways_first=True)) == edges(read(tmp_path))


@pytest.mark.parametrize("shift", [2**62, -100, -4])
def test_ids_have_64_bits_and_a_sign(tmp_path, shift):
    nodes = {id + shift: place for id, place in NODES.items()}
    ways = [([id + shift for id in refs], tags) for refs, tags in WAYS]
    expected = [(u + shift, v + shift, weight) for u, v, weight in edges(read(tmp_path))]
    assert edges(read(tmp_path, ways, nodes)) == expected


def test_a_way_is_cut_at_missing_nodes_and_counted(tmp_path):
    ways = [([98, 1, 2, 99, 3, 4], STREET), ([5, 97, 6], STREET), ([4, 7], STREET), ([], STREET)]
    network = read(tmp_path, ways)
    assert pairs(network) == [(1, 2), (3, 4), (4, 7)]
    assert network.columns["osmid"].tolist() == [1, 1, 3]
    assert by_code(network.notes)["osm-ways-cut"] == 2


@pytest.mark.parametrize(
    ("ways", "expected"),
    [
        ([[1, 2, 3, 1]], [(1, 1)]),
        ([[4, 1, 2, 3, 1]], [(1, 1), (1, 4)]),
        ([[1, 2, 2, 3], [4], [5, 5]], [(1, 3)]),
        ([[1, 2, 3], [1, 5, 3]], [(1, 3), (1, 3)]),
        ([[1, 2, 3], [3, 2, 1]], [(1, 3)]),
        ([[1, 2, 3, 4], [6, 2, 3, 5]], [(1, 2), (2, 3), (2, 6), (3, 4), (3, 5)]),
        ([[1, 2, 3, 2, 6]], [(1, 2), (2, 3), (2, 6)]),
    ],
)
def test_rings_spurs_and_overlaps(tmp_path, ways, expected):
    network = read(tmp_path, [(refs, STREET) for refs in ways])
    assert pairs(network) == expected
    assert_curves_join_nodes(network)


@pytest.mark.parametrize(
    ("tags", "types"),
    [
        ("highway=residential", "walk bike drive all"),
        ("highway=residential oneway=yes", "walk bike drive all"),
        ("highway=motorway", "drive all"),
        ("highway=steps", "walk all"),
        ("highway=footway bicycle=yes", "walk bike all"),
        ("highway=cycleway", "bike all"),
        ("highway=cycleway foot=designated", "walk bike all"),
        ("highway=service", "walk bike all"),
        ("highway=primary foot=no", "bike drive all"),
        ("highway=residential access=private", "all"),
        ("highway=residential access=no foot=yes", "walk all"),
        ("highway=residential motor_vehicle=no", "walk bike all"),
        ("highway=residential access=military", "all"),
        ("highway=residential access=private;delivery", "all"),
        ("highway=residential access=private;yes", "walk bike drive all"),
        ("highway=residential access=destination", "walk bike drive all"),
        ("highway=residential access=no foot=unknown", "all"),
        ("highway=residential access=forestry", "walk bike all"),
        ("highway=residential vehicle=agricultural", "walk all"),
        ("highway=residential motor_vehicle=agricultural", "walk bike all"),
        ("highway=residential bicycle=dismount vehicle=no", "walk bike all"),
        ("highway=primary foot=use_sidepath", "bike drive all"),
        ("highway=trunk motorroad=yes", "drive all"),
        ("highway=trunk motorroad=yes access=yes bicycle=yes", "bike drive all"),
        ("highway=pedestrian area=yes", "walk all"),
        ("highway=construction foot=yes", ""),
        ("waterway=river", ""),
    ],
)
def test_network_types(tmp_path, tags, types):
    ways = [([1, 2], STREET), ([2, 3], dict(tag.split("=") for tag in tags.split()))]
    for kind in ("walk", "bike", "drive", "all"):
        assert (read(tmp_path, ways, network_type=kind).n_edges == 2) == (kind in types.split())


def with_barriers(tmp_path, ways, barriers, nodes=NODES, **options):
    text = osm_xml(nodes, [(refs, STREET) for refs in ways])
    for id, tags in barriers.items():
        inner = "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split())
        text = re.sub(f'(<node id="{id}" [^/]*)/>', rf"\1>{inner}</node>", text)
    return nc.read_network(write(tmp_path / "town.osm", text), **options)


@pytest.mark.parametrize(
    ("tags", "stopped"),
    [
        *((f"barrier={kind}", "") for kind in ("gate", "lift_gate", "toll_booth", "cattle_grid")),
        ("barrier=kerb", ""),
        ("barrier=bollard", "drive"),
        ("barrier=bollard bollard=rising", ""),
        ("barrier=bollard motor_vehicle=destination", ""),
        ("barrier=kissing_gate", "bike drive"),
        ("barrier=stile bicycle=dismount", "drive"),
        ("barrier=fence", "walk bike drive"),
        ("barrier=gate access=private", "walk bike drive"),
        ("barrier=gate access=no foot=yes", "bike drive"),
        ("barrier=lift_gate motor_vehicle=private", "drive"),
        ("barrier=gate locked=yes access=yes", "walk bike drive"),
        ("barrier=gate locked=yes foot=yes bicycle=yes", "drive"),
        ("highway=crossing bicycle=no", ""),
    ],
)
def test_barriers(tmp_path, tags, stopped):
    for kind in ("walk", "bike", "drive", "all"):
        network = with_barriers(tmp_path, [[1, 2, 3]], {2: tags}, network_type=kind)
        assert np.isinf(between(network, NODES[1], NODES[3])) == (kind in stopped.split())
    passed = with_barriers(tmp_path, [[1, 2, 3]], {2: tags}, ignore_barriers=True)
    assert (pairs(passed), passed.notes) == ([(1, 3)], {})


@pytest.mark.parametrize("seed", range(20))
def test_a_barrier_is_reached_from_each_side_and_never_passed(tmp_path, seed):
    rng = np.random.default_rng(seed)
    ways = [rng.choice(list(NODES), rng.integers(3, 6)).tolist() for _ in range(4)]
    closed = set(rng.choice(list(NODES), 2).tolist())
    network = with_barriers(tmp_path, ways, dict.fromkeys(closed, "barrier=wall"))
    whole = nx.Graph()
    for a, b in (step for refs in ways for step in pairwise(refs) if step[0] != step[1]):
        whole.add_edge(a, b, weight=GEOD.inv(*NODES[a], *NODES[b])[2])
    assert network.weight.sum() == pytest.approx(whole.size("weight"))
    assert len(set(ids(network))) == network.n_nodes
    assert_curves_join_nodes(network)
    counted = by_code(network.notes).get("osm-barriers", 0)
    assert counted == sum(whole.degree[node] > 1 for node in closed & set(whole))
    open_part = whole.subgraph(set(whole) - closed)
    for a, b in combinations(set(ids(network)) & set(open_part), 2):
        expected = nx.single_source_dijkstra_path_length(open_part, a).get(b, np.inf)
        assert between(network, NODES[a], NODES[b]) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "kph"),
    [
        ({}, [5, 5, 5]),
        ({"network_type": "bike"}, [15, 15, 15]),
        ({"network_type": "drive"}, [30 * 1.609344, 50, 60]),
        ({"speed": 4}, [4, 4, 4]),
        ({"speed": "maxspeed"}, [30 * 1.609344, 50, 60]),
    ],
)
def test_travel_time(tmp_path, options, kph):
    ways = [
        ([1, 2], {**STREET, "maxspeed": "30 mph"}),
        ([2, 3], {**STREET, "maxspeed": "40;60"}),
        ([3, 4], {"highway": "primary_link", "maxspeed": "none"}),
    ]
    network = read(tmp_path, ways, weight="time", **options)
    np.testing.assert_allclose(network.columns["length"] / network.weight * 3.6, kph)
    assert network.unit == "s"


def test_refusals(tmp_path):
    with pytest.raises(nc.InputError, match=r"town\.osm has no roads.*`network_type='all'`"):
        read(tmp_path, [([1, 2], {"highway": "steps"})], network_type="drive")
    with pytest.raises(nc.InputError, match=r"none of its ways is tagged highway.*`network=`"):
        read(tmp_path, [([1, 2], {"shop": "mall"})])
    with pytest.raises(nc.InputError, match="without their nodes"):
        read(tmp_path, nodes={})
    with pytest.raises(nc.ParameterError, match="walk, bike, drive, all"):
        read(tmp_path, network_type="car")
    with pytest.raises(nc.ParameterError, match=r"`tolerance=`.*does not apply"):
        read(tmp_path, tolerance=0)


def test_truncated_files_are_refused(tmp_path):
    pbf = as_pbf(tmp_path)
    for path in (pbf, tmp_path / "town.osm"):
        path.write_bytes(path.read_bytes()[:-20])
        with pytest.raises(nc.InputError, match=f"{path.name} is truncated"):
            nc.read_network(path)
