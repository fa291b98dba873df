"""Stores that released versions wrote. They must always open, and must never be regenerated."""

import re
import struct
from pathlib import Path

import pyproj
import pytest

import netclust as nc
from netclust.store import contents

FORMAT_1 = Path(__file__).parent / "released" / "format-1.ncs"
FORMAT_2 = FORMAT_1.with_name("format-2.ncs")
DESCRIPTION = Path(__file__).parents[2] / "docs" / "store-format.md"


def test_format_1_opens_whole():
    nc.verify(FORMAT_1)
    with nc.open(FORMAT_1, buffer=256) as store:
        model = nc.DBSCAN("50m", 3).fit(store)
        assert model.labels_.tolist() == [0] * 30 + [1] * 3 + [-1] * 3
        assert model.predict([(10.0002, 50.00039)]).tolist() == [1]
        lons = [10.00002, 10.002, 10.003, 10.002, 10.0001]
        by_the_bridge = pyproj.Geod(ellps="WGS84").line_length(
            lons, [50, 50, 50.0002, 50.0004, 50.0004]
        )
        assert store.distance(0, 30) == pytest.approx(by_the_bridge, abs=1e-3)
        network, table = contents.network_of(store), nc.Clustering(store, model).points()
    assert table["id"].tolist() == [f"{row:03}" for row in range(36)]
    assert table["seats"].tolist() == list(range(36))
    assert table["status"].tolist()[-3:] == ["noise", "no coordinates", "too far"]
    assert network.columns["name"].tolist() == ["South Quay", "Bridge", "North Quay", "Island Walk"]
    assert (network.node_ids[0], network.crs, network.credit) == (2**40, "EPSG:4326", "Made up")
    assert len(network.lines().vertices) == 9


def test_format_2_opens_with_its_directions():
    nc.verify(FORMAT_2)
    with nc.open(FORMAT_2, buffer=256) as store:
        assert (store.info()["format_version"], store.info()["n_one_way"]) == (2, 4)
        assert [store.distance(row, 0) for row in range(4)] == [0, 10, 170, 145]
        assert [store.distance(0, row, directed=True) for row in range(4)] == [0, 10, 230, 305]
        back = [store.distance(row, 0, directed=True) for row in range(4)]
        assert back == [0, 390, 170, float("inf")]
        assert contents.network_of(store).directed_weights[1].tolist() == [100, 300]


def test_a_new_store_is_as_the_documentation_describes(tmp_path):
    names = {}
    exec(re.search(r"```python\n(.*?)```", DESCRIPTION.read_text("utf-8"), re.S)[1], names)
    network, points = nc.Network.from_edges([0], [1], [8.0]), nc.Points.on_edges([0, 0], [5, 2])
    data = nc.build(tmp_path / "s.ncs", network, points, page_size=256).path.read_bytes()
    magic, version, size, fingerprint, *counts = struct.unpack_from("<8sIIQ5q", data)
    assert (magic, version, size, counts) == (b"NETCLUST", 1, 256, [2, 1, 2, 1, 1])
    assert struct.unpack_from("<7q", data, 80) == (0, 1, 2, 3, 4, 5, len(data) // 256)
    for start in range(0, len(data), 256):
        *words, checksum = struct.unpack_from("<32Q", data, start)
        assert names["checksum"](words, fingerprint) == checksum
        assert struct.unpack_from("<i", data, start + 224) == (start // 256,)
    *group, first, second = struct.unpack_from("<d6i2d", data, 512)
    u, v = group[1:3]
    assert (group, first, second) == ([8, u, v, 0, 2, 0, 0], 2, 5)
    arcs = {u: (8, 2 * v, 0), v: (8, 2 * u + 1, 1)}
    assert struct.unpack_from("<diidii2i", data, 256) == (*arcs[0], *arcs[1], 1, 2)
    assert [struct.unpack_from("<2i", data, start) for start in (768, 1024)] == [(0, 1), (0, 2)]
