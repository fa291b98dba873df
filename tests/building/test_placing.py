import re
from dataclasses import replace

import numpy as np
import pytest

import netclust as nc
from netclust.building.placing import Placer
from netclust.model import geodesy
from netclust.model.points import NO_COORDINATES, TOO_FAR
from netclust.store import contents
from tests.support.notes import by_code, warns

LON_LAT = "EPSG:4326"
CORNER = np.array([-1.5, 53.8])


def town(crs=LON_LAT, islands=0, side=12):
    """A grid of streets 0.001 degrees apart, with single edges as islands to its east."""
    node = np.arange(side * side).reshape(side, side)
    extra = side * side + np.arange(2 * islands)
    u = np.concatenate([node[:-1].ravel(), node[:, :-1].ravel(), extra[::2]])
    v = np.concatenate([node[1:].ravel(), node[:, 1:].ravel(), extra[1::2]])
    cells = [*np.ndindex(side, side), *((side + 1 + i % 2, i // 2) for i in range(2 * islands))]
    xy = geodesy.transform(CORNER + np.array(cells) / 1000, LON_LAT, crs)
    return nc.Network.from_edges(u, v, np.full(len(u), 100), xy, crs=crs)


def scattered(count=60):
    return CORNER + np.random.default_rng(0).uniform(0, 0.011, (count, 2))


def placed(network, xy, crs=LON_LAT, **options):
    placer = Placer(network, **options)
    placement = placer.place_all(nc.Points(xy=np.array(xy, float), crs=crs))
    placer.review()
    return placement


def test_rows_off_the_network_are_kept_with_their_reason():
    far = CORNER - [0, 0.01]
    placement = placed(town(), [CORNER, [np.nan, np.nan], [0, 0], far, CORNER])
    assert placement.edge.tolist() == [0, NO_COORDINATES, NO_COORDINATES, TOO_FAR, 0]
    assert placement.edge.dtype == np.int32
    assert np.isnan(placement.offset).tolist() == [False, True, True, True, False]
    assert placement.snap_distance == pytest.approx([0, np.nan, np.nan, 1113, 0], 1e-3, nan_ok=True)
    assert placement.unplaced() == {"no coordinates": 2, "too far": 1}


def test_the_origin_is_a_place_only_where_the_network_is():
    network = nc.Network.from_edges([0], [1], [10], [[0, 0], [10, 0]])
    assert placed(network, [[0, 0]], None).edge.tolist() == [0]
    placement = placed(town(), [[0, 0], CORNER], None, max_snap=np.inf)
    assert placement.edge.tolist() == [NO_COORDINATES, 0]


def test_max_snap_is_inclusive():
    network = nc.Network.from_edges([0], [1], [10], [[0, 0], [10, 0]])
    placement = placed(network, [[5, 3], [5, 3.000001], [1, 1]], None, max_snap=3)
    assert placement.edge.tolist() == [0, TOO_FAR, 0]


@pytest.mark.parametrize(
    ("given", "metres"), [(None, 500), ("0.25km", 250), ("100ft", 30.48), (7, 7), ("inf", np.inf)]
)
def test_max_snap_is_a_length_even_on_a_network_of_times(given, metres):
    assert Placer(replace(town(), unit="s"), given).max_snap == pytest.approx(metres)


@pytest.mark.parametrize(("given", "cause"), [("5min", "not a time"), (-1, "0 or more")])
def test_a_senseless_max_snap_is_refused(given, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        Placer(town(), given)


def test_max_snap_without_a_crs_follows_the_size_of_the_network():
    xy = np.column_stack([np.arange(101.0), np.zeros(101)])
    network = nc.Network.from_edges(np.arange(100), np.arange(1, 101), np.ones(100), xy)
    assert Placer(network).max_snap == 5
    assert Placer(nc.Network.from_edges([0], [1], [1], [[0, 0], [3, 4]])).max_snap == 5
    with pytest.raises(nc.ParameterError, match="own units"):
        Placer(network, "50m")


def test_neither_chunks_nor_row_order_change_a_placement():
    network = town()
    xy = np.vstack([scattered(300), network.xy])
    whole = placed(network, xy)
    order = np.random.default_rng(1).permutation(len(xy))
    placer = Placer(network)
    chunks = np.split(xy[order], [0, 1, 8, 200])
    parts = [placer.place(nc.Points(xy=chunk, crs=LON_LAT)) for chunk in chunks]
    parts = list(map(placer.settle, parts, [0, 0, 1, 8, 200]))
    placer.review()
    for field, columns in zip(whole, zip(*parts, strict=True), strict=True):
        assert np.concatenate(columns).tolist() == field[order].tolist()


@pytest.mark.parametrize("max_snap", [None, np.inf])
@pytest.mark.parametrize("network_crs", [LON_LAT, "EPSG:27700"])
def test_swapped_degrees_are_refused(network_crs, max_snap):
    with pytest.raises(nc.InputError, match=r"longitude seem to be swapped.*`swap_xy=True`"):
        placed(town(network_crs), scattered()[:, ::-1], max_snap=max_snap)


@pytest.mark.parametrize(
    ("network_crs", "true_crs", "claimed"),
    [
        (LON_LAT, "EPSG:27700", None),
        (LON_LAT, "EPSG:32630", "EPSG:32631"),
        (LON_LAT, "EPSG:3857", None),
        ("EPSG:27700", LON_LAT, None),
        ("EPSG:27700", "EPSG:27700", "EPSG:3857"),
    ],
)
def test_a_wrong_or_missing_crs_is_refused_with_the_right_one(network_crs, true_crs, claimed):
    xy = geodesy.transform(scattered(), LON_LAT, true_crs)
    with pytest.raises(nc.InputError, match=f"`crs='{true_crs}'`"):
        placed(town(network_crs), xy, claimed)


@pytest.mark.parametrize(
    ("xy", "options", "cause"),
    [
        (scattered() * [-1, 1], {}, "longitudes .* wrong sign"),
        (scattered() * 1e6, {"crs": None}, "lost their decimal point"),
        (scattered() + 0.5, {}, "60 of 60 .* than 500 m .* network that covers them"),
        (scattered(), {"max_snap": 1}, "more than 1 m .* Raise `max_snap=`"),
    ],
)
def test_points_that_mostly_miss_are_refused_unless_allowed(xy, options, cause):
    with pytest.raises(nc.InputError, match=f"{cause}.*`allow_far=True`"):
        placed(town(), xy, **options)
    assert placed(town(), xy, allow_far=True, **options).unplaced()["too far"] > 30


def test_a_generous_max_snap_admits_points_that_truly_are_far():
    assert (placed(town(), scattered() + 0.05, max_snap="10km").edge >= 0).all()


def test_the_review_counts_over_all_chunks():
    placer = Placer(town())
    for xy in (scattered(10), scattered(50)[:, ::-1], scattered(10)):
        placer.place(nc.Points(xy=xy, crs=LON_LAT))
    with pytest.raises(nc.InputError, match=r"50 of 70 .* swapped"):
        placer.review()


def test_a_crs_on_one_side_only_is_assumed_for_the_other_and_noted():
    expected = placed(town(), scattered()).edge
    for network, crs in ((town(), None), (town(None), LON_LAT)):
        placer = Placer(network)
        edge = placer.place(nc.Points(xy=scattered(), crs=crs)).edge
        placer.review()
        assert list(placer.notes.values()) == [60]
        assert (edge == expected).mean() > 0.7  # with no CRS, a degree east equals a degree north
    with pytest.raises(nc.InputError, match="`network_crs=`"):
        placed(replace(town("EPSG:27700"), crs=None), scattered())


def test_degrees_on_a_plane_are_refused_even_if_a_road_is_near():
    plane = nc.Network.from_edges([0], [1], [1], [[0, 0], [1e4, 1e4]])
    with pytest.raises(nc.InputError, match=r"in degrees.*`network_crs=`"):
        placed(plane, scattered())


def test_a_few_points_on_a_drawing_prove_no_swap():
    network = nc.Network.from_edges([0], [1], [1], [[0, 0], [100, 0]])
    assert placed(network, [[1, 150]], None, max_snap=np.inf).edge.tolist() == [0]


def test_a_swap_that_still_lands_on_the_network_is_pointed_out():
    xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    network = nc.Network.from_edges(np.arange(39), np.arange(1, 40), np.ones(39), xy)
    on_edges = np.vstack([xy, (xy[1:] + xy[:-1]) / 2])
    with warns("points-seem-swapped") as told:
        placed(network, on_edges[:, ::-1], None)
    assert "`swap_xy=True`" in told["points-seem-swapped"].remedy


def test_nothing_to_place_is_refused():
    with pytest.raises(nc.InputError, match="None of the 2 rows"):
        placed(town(), [[0, 0], [np.nan, np.nan]])
    with pytest.raises(nc.InputError, match="two coordinates"):
        placed(town(), np.ones((2, 3)), None)
    with pytest.raises(nc.InputError, match="no node coordinates"):
        placed(nc.Network.from_edges([0], [1], [1]), [[1, 1]])


def test_points_on_tiny_islands_are_counted():
    network = town(islands=3)
    with warns("points-stranded") as told:
        placed(network, np.vstack([scattered(), network.xy[-4:]]), snap_to="nearest")
    assert re.search("4 of 64 .* 2 tiny", told["points-stranded"].words)
    assert "`min_component=2`" in told["points-stranded"].remedy


def test_points_over_many_pieces_are_counted():
    network = town(islands=12)
    with warns("points-scattered") as told:
        placed(network, network.xy[-24:], snap_to="nearest")
    assert re.search("24 points .* 12 ", told["points-scattered"].words)


def test_islands_are_no_surprise_in_a_small_network_or_for_given_edges():
    small, large = town(islands=12, side=3), town(islands=12)
    assert (placed(small, small.xy).edge >= 0).all()
    placer = Placer(large)
    last = large.n_edges - 1
    assert placer.place(nc.Points.on_edges([last], [5])).edge.tolist() == [last]
    placer.review()


def street(stub=False):
    """Ten kilometres along the x axis of a metric CRS, and perhaps a stub 30 m north of it."""
    xy = [[0, 0], [10_000, 0], *([[5000, 30], [5010, 30]] if stub else [])]
    u, v, weight = np.array([[0, 1, 10_000], [2, 3, 10]][: 1 + stub]).T
    return nc.Network.from_edges(u, v, weight, np.add(xy, ORIGIN), crs=UTM)


UTM, ORIGIN = "EPSG:32632", np.array([495_000, 5_500_000])


def beside(*gaps, x=1000):
    return nc.Points(xy=np.add([[x, gap] for gap in gaps], ORIGIN).astype(float), crs=UTM)


@pytest.mark.parametrize(
    ("usual", "limit"), [(0, 50), (3, 50), (11.5, 120), (35.5, 360), (90, 500)]
)
def test_the_default_limit_follows_the_data(usual, limit):
    placer = Placer(street())
    placement = placer.place_all(beside(*[usual] * 20, limit - 1, limit + 1, 9000, 9000))
    assert placer.max_snap == limit
    assert placement.edge[-4:].tolist() == [0, TOO_FAR, TOO_FAR, TOO_FAR]
    assert (Placer(street(), 500).place_all(beside(*[usual] * 20, 499)).edge == 0).all()


def test_neither_chunks_nor_row_order_change_the_limit(tmp_path):
    random = np.random.default_rng(0)
    xy = ORIGIN + np.column_stack([random.normal(5005, 9, 400), random.lognormal(2, 1.3, 400)])
    xy[:40, 1] = ORIGIN[1] + 10 * np.arange(40)
    outcomes = []
    for cuts, order in ([], np.arange(400)), ([1, 7, 300], np.argsort(-xy[:, 1])):
        chunks = (nc.Points(xy=part, crs=UTM) for part in np.split(xy[order], cuts))
        report = nc.build(tmp_path / "town.ncs", street(stub=True), chunks, overwrite=True)
        nc.verify(report.path)
        with nc.open(report.path) as store:
            edge = contents.placement_of(store).edge[np.argsort(order)]
            outcomes.append((store.info()["max_snap"], report.unplaced, edge.tolist()))
    assert outcomes[0] == outcomes[1]
    assert 50 < outcomes[0][0] < 500
    assert set(outcomes[0][2]) == {0, 1, TOO_FAR}


def test_a_limit_from_the_data_refuses_nothing_that_500_m_admits():
    xy = beside(*[1] * 9, 100, 100, *[600] * 9).xy
    assert placed(street(), xy, UTM).unplaced()["too far"] == 11


@pytest.mark.parametrize(
    ("options", "edges"),
    [
        ({}, [0, 1, TOO_FAR]),
        ({"max_snap": 100}, [0, 0, 1]),
        ({"max_snap": 10}, [1, TOO_FAR, TOO_FAR]),
        ({"snap_to": "nearest"}, [1, 1, TOO_FAR]),
    ],
)
def test_a_stray_piece_is_the_last_resort(options, edges):
    xy = np.vstack([beside(*[1] * 20).xy, beside(28, 70, 120, x=5005).xy])
    assert placed(street(stub=True), xy, UTM, **options).edge[-3:].tolist() == edges


def test_no_limit_carries_a_point_from_a_remote_islet_to_the_mainland():
    network = street(stub=True)
    network.xy[2:, 1] += 3000
    assert placed(network, beside(1, 1, 3030, x=5005).xy, UTM, max_snap=np.inf).edge[-1] == 1


def with_motorway(tmp_path, network_type="walk", highway="motorway"):
    nodes = [(1, 11, 50), (2, 11.03, 50), (3, 11, 50.0003), (4, 11.03, 50.0003)]
    path = tmp_path / "roads.osm"
    path.write_text(
        '<osm version="0.6">'
        + "".join(f'<node id="{n}" lon="{x}" lat="{y}"/>' for n, x, y in nodes)
        + f'<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="{highway}"/></way>'
        + '<way id="2"><nd ref="3"/><nd ref="4"/><tag k="highway" v="residential"/></way></osm>'
    )
    return nc.read_network(path, network_type=network_type)


@pytest.mark.parametrize(
    ("used", "highway", "remedy"),
    [("walk", "motorway", "drive"), ("drive", "footway", "walk"), ("walk", "cycleway", "bike")],
)
def test_points_on_ways_that_were_left_out_name_the_type_to_use(tmp_path, used, highway, remedy):
    xy = [[11.01, 50], [11.02, 50], [11.02, 50.0003]]
    with warns("points-on-ways-left-out") as told:
        placed(with_motorway(tmp_path, used, highway), xy)
    assert re.search(rf"2 of 3 .*\({highway}\)", told["points-on-ways-left-out"].words)
    assert f"`network_type='{remedy}'`" in told["points-on-ways-left-out"].remedy
    with pytest.raises(nc.InputError, match=f"`network_type='{remedy}'`"):
        placed(with_motorway(tmp_path, used, highway), xy, max_snap=10)
    assert placed(with_motorway(tmp_path, remedy, highway), xy).snap_distance.max() < 3


def test_a_rare_point_by_a_left_out_footway_gets_only_a_note(tmp_path):
    placer = Placer(with_motorway(tmp_path, "drive", "footway"))
    placer.place_all(nc.Points(xy=np.array([[11.01, 50]] + [[11.02, 50.0003]] * 200), crs=LON_LAT))
    placer.review()
    assert placer.notes == {"points on ways that `network_type='drive'` leaves out": 1}
    assert by_code(placer.notes) == {"points-on-omitted-ways": 1}
