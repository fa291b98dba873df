"""A network leads back to the user's own lines, in memory and from a store."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from shapely import LineString

import netclust as nc
from netclust.model.provenance import line_ids, user_lines
from netclust.store import contents


@pytest.fixture(params=["in memory", "from a store"])
def kept(request, tmp_path):
    def kept(network):
        if request.param == "in memory":
            return network
        nc.build(tmp_path / "s.ncs", network, None)
        with nc.open(tmp_path / "s.ncs") as store:
            return contents.network_of(store)

    return kept


def streets():
    """A street that another cuts, its reversed copy, a row with no line, and an island."""
    main = [(0, 0), (100, 0), (400, 0)]
    shapes = [main, [(100, 0), (100, 50)], main[::-1], None, [(900, 900), (950, 900)]]
    columns = {"SEG_ID": list("abcde"), "district_id": [1, 1, 2, 2, 2], "length": [9] * 5}
    return gpd.GeoDataFrame(columns, geometry=[shape and LineString(shape) for shape in shapes])


def test_lines_that_were_cut_merged_and_dropped_are_all_there(kept):
    network = kept(nc.read_network(streets(), min_component="largest"))
    assert line_ids(network).to_dict("list") == {"line": [0, 0, 1], "SEG_ID": ["a", "a", "b"]}
    lines = user_lines(network)
    assert lines.table.to_dict("list") == streets().drop(columns="geometry").to_dict("list")
    assert lines.line.tolist() == [0, 0, 1, 2, 2]
    assert lines.edge.tolist() == [0, 1, 2, 1, 0]
    assert lines.start.tolist() == [0, 0.25, 0, 0.75, 1]
    assert lines.end.tolist() == [0.25, 1, 1, 0, 0.75]


def test_an_edge_list_that_was_left_alone_keeps_its_columns_as_given(kept, tmp_path):
    (tmp_path / "e.csv").write_text("link_id,from_node_id,to_node_id,length\n07,1,2,5.0\n8,2,3,6\n")
    network = kept(nc.read_network(tmp_path / "e.csv"))
    assert line_ids(network).to_dict("list") == {"line": [0, 1], "link_id": ["07", "8"]}
    assert user_lines(network).table.to_numpy().tolist() == [
        ["07", "1", "2", "5.0"],
        ["8", "2", "3", "6"],
    ]


def test_a_store_repeats_nothing_where_edges_are_rows(tmp_path):
    (tmp_path / "e.csv").write_text("id,from,to\na,1,2\nb,2,3\n")
    nc.build(tmp_path / "s.ncs", tmp_path / "e.csv", None)
    with nc.open(tmp_path / "s.ncs") as store:
        assert not any(name.startswith("line/") for name in store.access.cold.file.catalogue.arrays)


def test_ids_that_reading_made_up_are_not_the_users(kept):
    edges = pd.DataFrame({"u": [1, 2, 2], "v": [2, 1, 3], "length": [5, 5, 6]})
    assert line_ids(kept(nc.read_network(edges))).to_dict("list") == {"line": [0, 2]}


def test_edges_from_arrays_are_their_own_lines(kept):
    network = kept(nc.Network.from_edges([0, 1], [1, 2], [1, 1]))
    assert line_ids(network).to_dict("list") == {"line": [0, 1]}
    assert len(user_lines(network).table) == 2


def test_joined_networks_keep_the_lines_of_both(kept):
    ferry = gpd.GeoDataFrame({"SEG_ID": ["a"]}, geometry=[LineString([(250, 9), (250, 500)])])
    network = kept(nc.combine_networks(streets(), ferry, [(250, 5)], cost=1))
    ids = line_ids(network)
    assert ids["line"].tolist() == [0, 0, 1, 4, 0, 0, pd.NA]
    assert ids["SEG_ID"].tolist() == ["a", "a", "b", "e", "a", "a", pd.NA]
    assert ids["network"].tolist()[3:6] == ["first", "second", "first"]
    lines = user_lines(network)
    assert lines.end[lines.line == 0].tolist() == [0.25, 0.625, 1]


def test_without_a_record_the_lines_are_told_by_their_ids(kept):
    network = kept(replace(nc.read_network(streets()), provenance=None))
    assert line_ids(network).to_dict("list") == {"SEG_ID": list("aabe")}
    assert user_lines(network).end.tolist() == [0.25, 1, 1, 1]


def test_openstreetmap_has_a_line_for_each_way(kept, tmp_path):
    nodes = "".join(f'<node id="{i}" lon="{10 + i / 1000}" lat="50"/>' for i in (1, 2, 3))
    ways = "".join(
        f'<way id="{way}">{"".join(f"<nd ref={str(i)!r}/>" for i in ids)}'
        '<tag k="highway" v="residential"/></way>'
        for way, ids in ((70, (1, 2, 3)), (80, (2, 4)))
    )
    text = f'<osm version="0.6">{nodes}<node id="4" lon="10" lat="50.001"/>{ways}</osm>'
    (tmp_path / "a.osm").write_text(text)
    network = kept(nc.read_network(tmp_path / "a.osm"))
    assert network.provenance is None
    assert line_ids(network).to_dict("list") == {"osmid": [70, 70, 80]}
    lines = user_lines(network)
    assert lines.table["osmid"].tolist() == [70, 80]
    np.testing.assert_allclose(lines.end, [0.5, 1, 1])


def test_a_geopackages_feature_ids_are_ids(kept, tmp_path):
    streets().set_crs(32633).to_file(tmp_path / "a.gpkg")
    assert line_ids(kept(nc.read_network(tmp_path / "a.gpkg")))["fid"].tolist() == [1, 1, 2, 5]
