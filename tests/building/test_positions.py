import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.building.placing import Placer
from netclust.model.points import NO_COORDINATES

BIG = 1234567890123456789
NETWORK = nc.Network.from_edges([10, 20, 20, BIG], [20, 30, 30, 10], [12.3456, 8, 5, 2])


@pytest.fixture
def place(tmp_path):
    def place(text, network=NETWORK, **options):
        (tmp_path / "p.csv").write_text(text)
        points = pickle.loads(pickle.dumps(nc.read_points(tmp_path / "p.csv", **options)))
        placement = Placer(network).place(points)
        assert len(points) == len(placement.edge)
        return placement.edge.tolist(), placement.offset.tolist()

    return place


def test_offsets_past_an_end_by_rounding_are_clamped_and_counted():
    placer = Placer(NETWORK)
    points = nc.Points.on_edges([1, 1, 0, 0, 1], [8 + 8e-7, -1e-9, 12.35, 3, -0.0])
    placement = placer.place(points)
    assert placement.offset.tolist() == [8, 0, 12.3456, 3, 0]
    assert not np.signbit(placement.offset).any()
    assert placement.snap_distance.tolist() == [0] * 5
    assert list(placer.notes.values()) == [3]
    assert points.offset[0] > 8


@pytest.mark.parametrize(
    ("edge", "offset", "cause"),
    [
        (1, 8.001, "offset 8.001, but its edge runs from 0 to 8"),
        (1, -0.001, "offset -0.001"),
        (1, np.inf, "offset inf"),
        (1, np.nan, "no offset"),
        (4, 0, "edge 4.* from 0 to 3"),
        (-1, 0, "edge -1"),
        (2**32, 0, "edge 4294967296"),
    ],
)
def test_a_position_off_its_edge_is_refused_with_the_running_row(edge, offset, cause):
    placer = Placer(NETWORK)
    placer.place(nc.Points.on_edges([0, 0], [1, 2]))
    with pytest.raises(nc.InputError, match=f"Row 3 .*{cause}"):
        placer.place(nc.Points.on_edges([0, edge], [1, offset]))


def test_an_offset_is_measured_from_the_start_node(place):
    text = f"startnode,endnode,distancefromstart\n10,20,2\n30,20,1\n10,{BIG},0.5\n"
    assert place(text) == ([0, 2, 3], [2, 4, 1.5])


def test_node_ids_may_be_text_or_floats(place):
    named = replace(NETWORK, node_ids=np.array(["007", "7", "c", "d"], object))
    assert place("from,to,fraction\n7,007,1\n7,c,0.5\n", named) == ([0, 2], [0, 2.5])
    assert place("from,to,offset\n10.0,20.0,1\n") == ([0], [1])


def test_edges_go_by_the_networks_ids_if_it_has_any(place):
    with_ids = replace(NETWORK, columns=pd.DataFrame({"id": ["1", "2", "3", "4"]}))
    assert place("seg,tp\n2,0.25\n4,1\n", with_ids) == ([1, 3], [2, 2])
    assert place("seg,tp\n2,0.2\n3,1\n") == ([2, 3], [1, 2])


def test_named_columns_win_over_coordinates(place):
    text = "x,y,road,share\n1,1,1,0.5\n"
    assert place(text, edge="road", fraction="share") == ([1], [4])


def test_a_row_with_a_gap_is_kept(place):
    edges, offsets = place("u,v,offset\n10,,1\n10,20,\nNA,NA,NA\n10,20,1\n")
    assert edges == [NO_COORDINATES] * 3 + [0]
    assert np.isnan(offsets).tolist() == [True, True, True, False]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u,v,offset\n10,20,1\n\n10,99,1\n", "line 4 names 99.* no such node"),
        ("u,v,offset\n10,30,1\n", "line 2 .* no edge"),
        ("edge,offset\n0,1\n4,1\n", "line 3 names 4.* numbered from 0"),
        ("edge,fraction\n0,1.5\n", "line 2 has the fraction 1.5.*`offset=`"),
        ("edge,offset\n0,\n", "None of the 1 rows"),
    ],
)
def test_a_position_that_the_network_lacks_is_refused_with_its_line(place, text, cause):
    with pytest.raises(nc.InputError, match=cause):
        place(text)
