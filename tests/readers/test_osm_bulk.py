"""PBF files read a block at a time: the same as object by object, for far less work."""

import random
import sys
import zlib

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.readers.network.travel import osm_access
from netclust.readers.osm_formats import osm_parts
from netclust.structures import spilling
from tests.readers.test_osm_forms import ROAD, TOWN, node, saved, way

pytestmark = pytest.mark.filterwarnings("ignore::netclust.NetclustWarning")

NODE_TAGS = [{}] * 9 + [{"barrier": "wall"}, {"barrier": "bollard"}, {"shop": "", "name": "Å"}]
WAY_TAGS = {
    "highway": ["residential", "primary", "footway", "motorway", "proposed"],
    "name": ["Żebbuġ Road", "", "highway"],
    "maxspeed": ["30", "20 mph"],
    "access": ["no", "yes"],
    "foot": ["no", "yes"],
    "oneway": ["yes", "-1"],
    "shop": ["bakery"],
}


def tangle(seed):
    """Ways that overlap, turn back, repeat and lack nodes, with negative ids and in any order."""
    rng = random.Random(seed)
    ids = rng.sample(range(-20 * (seed % 2), 60), 40)
    elements = [
        node(id, round(rng.uniform(-0.01, 0.01), 7), round(rng.uniform(-0.01, 0.01), 7), tags=tags)
        for id, tags in zip(sorted(ids[3:]), rng.choices(NODE_TAGS, k=37), strict=True)
    ]
    elements += [node(98, 0.02), node(99, 0.03), way(0, [98, 99], ROAD | {"shop": "bakery"})]
    for id in range(1, 30):
        tags = {key: rng.choice(each) for key, each in WAY_TAGS.items() if rng.random() < 0.6}
        start, count = rng.randrange(40), rng.randrange(7)
        steps = np.cumsum(rng.choices([1, 1, 1, 1, 0, -1, 7], k=count), dtype=int)
        elements.append(way(id, [ids[(start + step) % 40] for step in steps], tags))
    for id, kind in enumerate(["multipolygon", "route", "boundary"]):
        members = [{"type": "way", "ref": rng.randrange(33), "role": "outer"} for _ in range(3)]
        members.append({"type": "node", "ref": 98, "role": "label"})
        tags = {"type": kind, "shop": "mall"}
        elements.append({"type": "relation", "id": id, "members": members, "tags": tags})
    if seed % 3 == 0:
        rng.shuffle(elements)
    return elements


def described(network):
    arrays = [network.u, network.v, network.weight, network.directed_weights, network.node_ids]
    arrays += [network.xy, network.curves.vertices, network.curves.starts]
    return (
        [None if array is None else array.tolist() for array in arrays],
        network.columns.to_csv(na_rep="?"),
        list(network.columns.dtypes),
        network.notes,
        network.left_out and described(network.left_out),
    )


@pytest.mark.parametrize("seed", range(12))
def test_a_pbf_file_reads_as_its_xml_does_in_parts_of_any_size(tmp_path, monkeypatch, seed):
    form = ["pbf", "pbf,pbf_dense_nodes=false", "pbf,pbf_compression=lz4"][seed // 4]
    options = {"network_type": osm_access.NETWORK_TYPES[seed % 4], "one_way": True}
    text, binary = saved(tmp_path, tangle(seed), "osm"), saved(tmp_path, tangle(seed), form)
    network, points = nc.read_network(text, **options), nc.read_points(text, tag="shop")
    monkeypatch.delattr("netclust.readers.osm_formats.osm_scanning.scan")
    monkeypatch.setattr(spilling, "PART", 1 + seed)
    with spilling.within(0 if seed % 2 else None):
        assert described(nc.read_network(binary, **options)) == described(network)
    found = nc.read_points(binary, tag="shop")
    pd.testing.assert_frame_equal(found.table, points.table)
    assert found.notes == points.notes


def grid(side):
    """Streets one block long, with three bends in each."""
    width = 4 * side
    at = [(x, y) for y in range(width) for x in range(width) if x % 4 == 0 or y % 4 == 0]
    nodes = [node(1 + y * width + x, 10 + x / 5000, 50 + y / 5000) for x, y in at]
    corners = [1 + y * width + x for y in range(0, width - 4, 4) for x in range(0, width - 4, 4)]
    courses = [[start + k * step for k in range(5)] for start in corners for step in (1, width)]
    return nodes + [way(id, each, ROAD | {"name": "A Road"}) for id, each in enumerate(courses)]


def test_python_does_nothing_for_each_way_or_node(tmp_path):
    def count_calls(side):
        path, calls = saved(tmp_path, grid(side), "pbf"), []
        nc.read_network(path)
        sys.setprofile(lambda *_: calls.append(1))
        try:
            n_edges = nc.read_network(path).n_edges
        finally:
            sys.setprofile(None)
        return np.array([len(calls), n_edges])

    more_calls, more_edges = count_calls(30) - count_calls(5)
    assert more_edges > 1500
    assert more_calls < more_edges / 10


def test_a_damaged_block_is_read_or_refused_but_never_crashes(tmp_path):
    path = saved(tmp_path, TOWN, "pbf,pbf_compression=none")
    whole, rng, n_refused = path.read_bytes(), random.Random(0), 0
    start = whole.index(next(osm_parts.blocks(path)))
    for _ in range(60):
        data = bytearray(whole)
        data[rng.randrange(start, len(data))] = rng.choice([0, 1, 127, 128, 255])
        path.write_bytes(data)
        try:
            assert nc.read_network(path).n_edges > 0
        except nc.InputError:
            n_refused += 1
    assert n_refused > 20


def test_a_wrong_checksum_is_damage(tmp_path):
    path = saved(tmp_path, TOWN, "pbf")
    checksum = zlib.adler32(next(osm_parts.blocks(path))).to_bytes(4)
    path.write_bytes(path.read_bytes().replace(checksum, bytes(4)))
    with pytest.raises(nc.InputError, match="damaged"):
        nc.read_network(path)
