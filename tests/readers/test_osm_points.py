import bz2
import gzip

import numpy as np
import osmium
import pytest
import shapely

import netclust as nc
from tests.support.notes import by_code

NODES = """
<node id="1" lon="14.0" lat="35.0"/><node id="2" lon="14.2" lat="35.0"/>
<node id="3" lon="14.2" lat="35.2"/><node id="4" lon="14.0" lat="35.2"/>
<node id="5" lon="14.5" lat="35.5"><tag k="amenity" v="bar; cafe"/><tag k="name" v="Süß"/></node>
<node id="12345678901" lon="14.6" lat="35.6"><tag k="shop" v="bakery"/></node>
"""
WAYS = """
<way id="5"><nd ref="1"/><nd ref="2"/><nd ref="3"/><nd ref="4"/><nd ref="1"/>
  <tag k="amenity" v="school"/></way>
<way id="6"><nd ref="1"/><nd ref="2"/><nd ref="99"/><tag k="amenity" v="bench"/></way>
<way id="7"><nd ref="98"/><nd ref="99"/><tag k="amenity" v="bench"/></way>
<relation id="1"><member type="way" ref="5" role="outer"/><tag k="amenity" v="school"/></relation>
"""
AMENITIES = [[14.5, 35.5], [14.1, 35.1], [14.1, 35.0], [np.nan, np.nan]]


def xml(body=NODES + WAYS):
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">{body}</osm>'.encode()


@pytest.fixture
def path(tmp_path):
    (tmp_path / "town.osm").write_bytes(xml())
    return tmp_path / "town.osm"


def test_nodes_and_ways_with_a_key(path):
    points = nc.read_points(path, tag="amenity")
    np.testing.assert_array_equal(points.xy, AMENITIES)
    assert list(points.table) == ["osm_type", "osm_id", "name", "amenity", "lon", "lat"]
    assert points.table.iloc[0].tolist() == ["node", 5, "Süß", "bar; cafe", 14.5, 35.5]
    assert (points.crs, points.credit) == ("EPSG:4326", "© OpenStreetMap contributors")
    assert list(points.notes.values()) == [3, 2, 1]


@pytest.mark.parametrize(
    ("tag", "ids"),
    [
        ("amenity=cafe", [5]),
        ("amenity=school,bench", [5, 6, 7]),
        (["shop=*", "amenity = bar"], [5, 12345678901]),
        (["amenity=bar", "amenity"], [5, 5, 6, 7]),
    ],
)
def test_values_and_several_tags(path, tag, ids):
    assert nc.read_points(path, tag=tag).table["osm_id"].tolist() == ids


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.osm.gz", gzip.compress(xml())),
        ("a.osm.bz2", bz2.compress(xml())),
        ("map", xml()),
        ("ways-first.osm", xml(WAYS + NODES)),
        ("edited.osm", xml().replace(b'id="2"', b'id="-2"').replace(b'ref="2"', b'ref="-2"')),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_forms_of_the_file(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    np.testing.assert_array_equal(nc.read_points(tmp_path / name, tag="amenity").xy, AMENITIES)


def square(first, low, high):
    corners = [(low, low), (high, low), (high, high), (low, high)]
    return "".join(
        f'<node id="{first + k}" lon="{x}" lat="{y}"/>' for k, (x, y) in enumerate(corners)
    )


def way(id, refs, tags=""):
    return f'<way id="{id}">' + "".join(f'<nd ref="{ref}"/>' for ref in refs) + f"{tags}</way>"


HOSPITAL = '<tag k="amenity" v="hospital"/>'
AREA = f"""<relation id="7"><member type="way" ref="1" role="outer"/>
<member type="way" ref="3" role="inner"/><member type="way" ref="2" role=""/>
<member type="node" ref="1" role="label"/><tag k="type" v="multipolygon"/>{HOSPITAL}</relation>"""
CORNERS = square(1, 0, 10) + square(5, 1, 9)
HALF, OTHER_HALF, COURTYARD = way(1, [1, 2, 3]), way(2, [1, 4, 3]), way(3, [5, 6, 7, 8, 5])
BUILT_ON = shapely.box(0, 0, 10, 10) - shapely.box(1, 1, 9, 9)


@pytest.mark.parametrize("extra", ["", "<!-- read without libosmium -->"])
def test_a_multipolygon_is_a_point_inside_it_and_outside_its_holes(path, extra):
    path.write_bytes(xml(CORNERS + HALF + OTHER_HALF + COURTYARD + AREA + extra))
    points = nc.read_points(path, tag="amenity")
    assert points.table[["osm_type", "osm_id"]].to_numpy().tolist() == [["relation", 7]]
    assert BUILT_ON.contains(shapely.Point(points.xy[0]))
    assert by_code(points.notes) == {"osm-relations-as-points": 1}


@pytest.mark.parametrize(("ways", "place"), [(HALF + COURTYARD, [10, 0]), ("", [np.nan] * 2)])
def test_a_multipolygon_that_the_extract_cuts_keeps_its_row(path, ways, place):
    path.write_bytes(xml(CORNERS + ways + AREA))
    points = nc.read_points(path, tag="amenity")
    np.testing.assert_array_equal(points.xy, [place])
    assert by_code(points.notes)["osm-relations-incomplete"] == 1


def test_a_multipolygon_tagged_on_its_outline_too_is_one_point(path):
    path.write_bytes(xml(CORNERS + way(1, [1, 2, 3, 4, 1], HOSPITAL) + COURTYARD + AREA))
    points = nc.read_points(path, tag="amenity")
    assert points.table["osm_type"].tolist() == ["way"]
    assert by_code(points.notes)["osm-relations-repeat-ways"] == 1


def test_pbf_whole_and_truncated(path):
    pbf = path.with_suffix(".pbf")
    with osmium.SimpleWriter(pbf) as writer:
        for item in osmium.FileProcessor(path):
            writer.add(item)
    np.testing.assert_array_equal(nc.read_points(pbf, tag="amenity").xy, AMENITIES)
    pbf.write_bytes(pbf.read_bytes()[:-20])
    with pytest.raises(nc.InputError, match=r"town\.pbf is truncated"):
        nc.read_points(pbf, tag="amenity")


@pytest.mark.parametrize(
    ("content", "tag", "cause"),
    [
        (xml(), None, "`tag=`"),
        (xml(), "amenity=Cafe", "No node or way"),
        (xml(), "=cafe", "KEY or KEY=VALUE"),
        (xml()[:-50], "amenity", "truncated"),
        (b"<html>Too many requests</html>", "amenity", "not an OpenStreetMap file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(path, content, tag, cause):
    path.write_bytes(content)
    with pytest.raises(nc.NetclustError, match=cause):
        nc.read_points(path, tag=tag)
