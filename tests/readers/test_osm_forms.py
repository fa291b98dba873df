"""The same town as editors, history files, merged extracts and Overpass write it."""

import gzip
import json
import lzma
import random

import numpy as np
import osmium
import pytest

import netclust as nc
from netclust.readers.osm_formats import osm_files, osm_parts, protobuf
from tests.readers.network.helpers import edges, pairs, write
from tests.support.notes import by_code, codes
from tests.support.processes import posix

ROAD, SHOP = {"highway": "residential"}, {"shop": "bakery"}


def node(id, lon, lat=50.0, **more):
    return {"type": "node", "id": id, "lon": lon, "lat": lat, **more}


def way(id, nodes, tags=ROAD, **more):
    return {"type": "way", "id": id, "nodes": nodes, "tags": tags, **more}


def steps(*lons):
    return [{"lon": lon, "lat": 50.0} for lon in lons]


TOWN = [
    node(1, 10.0), node(2, 10.001, tags=SHOP), node(3, 10.002), node(4, 10.003),
    way(1, [1, 2]), way(2, [2, 3, 4], ROAD | SHOP),
]  # fmt: skip


def tag(name, fields, inner=""):
    plain = {key: value for key, value in fields.items() if not isinstance(value, dict | list)}
    if name != "member":
        plain.pop("type", None)
    return f"<{name} " + " ".join(f"{k}='{v}'" for k, v in plain.items()) + f">{inner}</{name}>\n"


def to_xml(element):
    places = element.get("geometry", [{}] * len(element.get("nodes", [])))
    refs = [{"ref": ref} for ref in element.get("nodes", [])] or [{}] * len(places)
    inner = [tag(name, element[name]) for name in ("center", "bounds") if name in element]
    inner += [tag("nd", ref | (place or {})) for ref, place in zip(refs, places, strict=True)]
    inner += [
        tag("member", member, "".join(tag("nd", step) for step in member.get("geometry", [])))
        for member in element.get("members", [])
    ]
    inner += [tag("tag", {"k": k, "v": v}) for k, v in element.get("tags", {}).items()]
    return tag(element["type"], element, "".join(inner))


def saved(folder, elements, form, remark=None):
    if form == "json":
        reply = {"version": 0.6, "elements": elements} | ({"remark": remark} if remark else {})
        return write(folder / "town.json", json.dumps(reply))
    body = "".join(map(to_xml, elements)) + (f"<remark> {remark} </remark>" if remark else "")
    path = write(folder / "town.osm", f"<osm version='0.6'>\n{body}</osm>")
    if form == "osm":
        return path
    target = folder / "town.osm.pbf"
    target.unlink(missing_ok=True)
    with osmium.SimpleWriter(osmium.io.File(str(target), form)) as writer:
        osmium.apply(path, writer)
    return target


def contents(path):
    points = nc.read_points(path, tag="shop")
    rows = zip(points.table["osm_type"], points.table["osm_id"], map(str, points.xy), strict=True)
    return edges(nc.read_network(path)), sorted(rows)


HISTORIES = [
    "osh.pbf", "osh.pbf,pbf_dense_nodes=false", "osh.pbf,pbf_compression=none",
    "osh.pbf,pbf_compression=lz4",
]  # fmt: skip


@pytest.mark.parametrize("form", ["osm", "json", *HISTORIES])
@pytest.mark.parametrize(
    "outdated",
    [
        [node(3, 11.0, version=1)],
        [node(4, 10.003, version=1, tags=SHOP)],
        [node(3, 10.002, version=1, tags={"barrier": "wall"})],
        [way(1, [1, 4], version=1)],
        [way(9, [1, 4], ROAD | SHOP, version=1), way(9, [1, 4], {"waterway": "drain"}, version=2)],
        [way(9, [1, 4], ROAD | SHOP, version=1), way(9, [], {}, version=2, visible="false")],
        [node(9, 10.5, version=1, tags=SHOP), node(9, 10.5, version=2, visible="false")],
        [way(9, [1, 4], ROAD | SHOP, version=1, visible="false")],
    ],
)
def test_only_the_newest_version_counts_in_any_order(tmp_path, form, outdated):
    expected = contents(saved(tmp_path, TOWN, "osm"))
    current = [element | {"version": 2} for element in TOWN]
    for elements in (outdated + current, current + outdated[::-1]):
        path = saved(tmp_path, elements, form)
        assert contents(path) == expected
    assert by_code(nc.read_network(path).notes)["osm-objects-outdated"] == 1


def test_what_an_editor_deleted_is_gone(tmp_path):
    gone = [way(9, [1, 4], ROAD | SHOP, action="delete", visible="true")]
    gone.append(node(9, 10.5, tags=SHOP, action="delete"))
    assert contents(saved(tmp_path, TOWN + gone, "osm")) == contents(saved(tmp_path, TOWN, "json"))
    path = saved(tmp_path, [*TOWN[:3], node(4, 10.003, action="delete"), *TOWN[4:]], "osm")
    assert pairs(nc.read_network(path)) == [(1, 2), (2, 3)]


@pytest.mark.parametrize("form", ["osm", "json"])
def test_a_second_listing_without_tags_loses_none(tmp_path, form):
    expected = contents(saved(tmp_path, TOWN, form))
    assert contents(saved(tmp_path, [*TOWN, node(2, 10.001)], form)) == expected


@pytest.mark.parametrize("form", ["osm", "json", "pbf,locations_on_ways=true"])
def test_coordinates_on_ways(tmp_path, form):
    expected = contents(saved(tmp_path, TOWN, "osm"))
    ways = [TOWN[4] | {"geometry": steps(10.0, 10.001)}]
    ways.append(TOWN[5] | {"geometry": [None, *steps(10.002, 10.003)]})
    assert contents(saved(tmp_path, [TOWN[1], *ways], form)) == expected


@pytest.mark.parametrize("form", ["osm", "json"])
def test_ways_without_node_ids_meet_at_common_places(tmp_path, form):
    ways = [way(1, [], geometry=steps(10.0, 10.001)), way(2, [], geometry=steps(10.001, 10.002))]
    network = nc.read_network(saved(tmp_path, ways, form))
    assert (network.n_nodes, network.n_edges, network.notes) == (3, 2, {})


@pytest.mark.parametrize("form", ["osm", "json"])
def test_centres_bounds_and_the_geometry_of_members(tmp_path, form):
    corners = [{"lon": x, "lat": y} for x, y in [(1, 1), (3, 1), (3, 3), (1, 3), (1, 1)]]
    ring = {"type": "way", "ref": 5, "role": "outer", "geometry": corners}
    area = {"type": "relation", "tags": SHOP | {"type": "multipolygon"}}
    elements = [
        node(1, 10.0),
        way(1, [1, 2, 3, 1], ROAD | SHOP, center={"lon": 11, "lat": 51}),
        way(2, [], SHOP, bounds={"minlon": 4, "maxlon": 6, "minlat": 7, "maxlat": 9}),
        area | {"id": 1, "center": {"lon": 12, "lat": 52}},
        area | {"id": 2, "members": [ring]},
    ]
    path = saved(tmp_path, elements, form)
    points = nc.read_points(path, tag="shop")
    assert points.xy.tolist() == [[11, 51], [5, 8], [12, 52], [2, 2]]
    assert not codes(points.notes) & {"osm-tagged-ways-incomplete", "osm-relations-incomplete"}
    with pytest.raises(nc.InputError, match=r"without their nodes.*out geom"):
        nc.read_network(path)


@pytest.mark.parametrize("form", ["osm", "json"])
def test_a_query_that_failed_part_way_is_refused(tmp_path, form):
    path = saved(tmp_path, TOWN, form, "runtime error: Query timed out after 26 seconds.")
    for read in (nc.read_network, lambda path: nc.read_points(path, tag="shop")):
        with pytest.raises(nc.InputError, match=r"is incomplete.*timed out"):
            read(path)
    assert nc.read_network(saved(tmp_path, TOWN, form, "runtime remark: Timeout is 25")).n_edges


@pytest.mark.parametrize(
    "text", ['{"elements": [{"type": "node", "id', '{"elements": [{"type": "node"}]}']
)
def test_damaged_json(tmp_path, text):
    with pytest.raises(nc.InputError, match="truncated, damaged"):
        nc.read_network(write(tmp_path / "town.json", text))


@pytest.mark.parametrize("compression", ["zlib", "lz4"])
def test_a_block_that_cannot_be_unpacked(tmp_path, compression):
    path = saved(tmp_path, TOWN, f"pbf,pbf_compression={compression}")
    path.write_bytes(path.read_bytes()[:-50] + b"\xff" * 50)
    with pytest.raises(nc.InputError, match="truncated, damaged"):
        nc.read_network(path)


def test_other_json_is_not_taken_for_overpass(tmp_path):
    assert not osm_files.is_osm(write(tmp_path / "a.json", '{"elements": [{"x": 1, "y": 2}]}'))


@pytest.mark.parametrize(
    "name",
    [
        "Łódź 東京",
        "-",
        "a.opl",
        *(pytest.param(name, marks=posix) for name in ("a!b#c?d%20e,f;[g]*", "http:x")),
    ],
)
@pytest.mark.parametrize("form", ["osm", "pbf", "json"])
def test_no_path_reaches_libosmium(tmp_path, monkeypatch, name, form):
    path = saved(tmp_path, TOWN, form)
    expected, reader = contents(path), osmium.io.Reader

    def without_paths(source, *more):
        assert isinstance(source, osmium.io.FileBuffer)
        return reader(source, *more)

    monkeypatch.setattr(osmium.io, "Reader", without_paths)
    monkeypatch.chdir(tmp_path)
    try:
        path.rename(name)
    except OSError:
        pytest.skip("This system does not allow the name.")
    assert contents(name) == expected


@pytest.mark.parametrize("form", ["osm", "json"])
@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_compressed_text(tmp_path, form, compress):
    path = saved(tmp_path, TOWN, form)
    expected = contents(path)
    path.write_bytes(compress(path.read_bytes()))
    assert contents(path) == expected


@pytest.mark.parametrize("form", ["osm", "pbf"])
def test_a_file_in_many_parts(tmp_path, monkeypatch, form):
    elements = [node(k, 10 + k / 1000, tags=SHOP) for k in range(1, 101)]
    path = saved(tmp_path, elements + [way(k, [k, k + 1]) for k in range(1, 100)], form)
    expected = contents(path)
    monkeypatch.setattr(osm_parts, "_PART_BYTES", 50)
    monkeypatch.delattr("netclust.readers.osm_formats.osm_elements.read")
    monkeypatch.setattr(osm_parts, "_ORDINARY", set())
    assert len(list(osm_parts.parts(path, form))) > 1
    assert contents(path) == expected


@pytest.mark.parametrize("form", ["osm", "pbf", "pbf,pbf_dense_nodes=false"])
def test_the_listing_has_every_id(tmp_path, form):
    ids = [5, 2**62, -3, 0, 127, 128, -(2**40), 5]
    elements = [node(id, 1.0) for id in ids] + [way(id, [5]) for id in ids]
    path = saved(tmp_path, [*elements, {"type": "relation", "id": 300}], form)
    [part] = osm_parts.parts(path, form[:3])
    kinds, listed = map(np.concatenate, zip(*osm_parts.listings(part, form[:3]), strict=True))
    assert (kinds.tolist(), listed.tolist()) == ([0] * 8 + [1] * 8 + [2], [*ids, *ids, 300])


def test_the_fields_of_any_bytes_stay_within_them():
    rng, bounds = random.Random(0), np.array([[2, 14]])
    for _ in range(2000):
        data = np.array(rng.choices([0, 1, 2, 3, 8, 10, 13, 18, 26, 127, 255], k=14), np.uint8)
        data.flags.writeable, table = False, np.zeros((3, 5), np.int64)
        assert protobuf._list_fields.py_func(data, bounds, table) <= 6
        spans = table[table[:, 1] & 7 == 2]
        assert ((spans[:, 3] >= 2) & (spans[:, 3] <= spans[:, 4]) & (spans[:, 4] <= 14)).all()
        is_whole = protobuf._unpack.py_func(data, bounds, np.empty(12, object), np.empty(1))
        assert not (is_whole and data[-1] > 127)
