import tracemalloc
from dataclasses import replace

import numpy as np
import pyproj
import pytest
import shapely

import netclust as nc
from netclust.building.snapping import SegmentIndex
from netclust.model import geodesy
from netclust.model.lines import Lines
from netclust.model.points import NO_COORDINATES

GEOD = pyproj.Geod(ellps="WGS84")


def network_of(courses, weights=None, crs=None):
    ends = np.array([[course[0], course[-1]] for course in courses], float).reshape(-1, 2)
    nodes = np.arange(len(ends))
    weights = np.ones(len(courses)) if weights is None else weights
    network = nc.Network.from_edges(nodes[::2], nodes[1::2], weights, ends, crs=crs)
    starts = np.cumsum([0, *map(len, courses)])
    return replace(network, curves=Lines(np.concatenate(courses, dtype=float), starts))


def snap(network, xy, crs=None):
    return SegmentIndex(network).snap(np.array(xy, float), crs)


@pytest.mark.parametrize("seed", range(12))
def test_agrees_with_brute_force_in_the_plane(seed):
    random = np.random.default_rng(seed)
    n_edges = [1, 8, 9, 65, 300, 700][seed % 6]
    # Whole coordinates make shared nodes, doubled lines, zero lengths and ties.
    courses = [
        random.integers(0, 30, 2) + random.integers(-3, 4, (random.integers(2, 6), 2)).cumsum(0)
        for _ in range(n_edges)
    ]
    if seed >= 6:
        courses = [course[[0, -1]] for course in courses]
    network = network_of(courses, random.integers(0, 5, n_edges))
    if seed >= 6:
        network = replace(network, curves=None)
    xy = np.vstack([random.uniform(-20, 50, (150, 2)), random.integers(0, 30, (150, 2))])
    edge, offset, distance = snap(network, xy)

    lines, points = np.array([shapely.LineString(c) for c in courses]), shapely.points(xy)
    assert distance == pytest.approx(shapely.distance(points[:, None], lines).min(axis=1))
    weight = network.weight[edge]
    assert ((offset >= 0) & (offset <= weight)).all()
    share = offset[weight > 0] / weight[weight > 0]
    feet = shapely.line_interpolate_point(lines[edge[weight > 0]], share, normalized=True)
    assert shapely.distance(points[weight > 0], feet) == pytest.approx(
        distance[weight > 0], abs=1e-9
    )


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_crowded_points_snap_as_each_would_alone(crs):
    """Neighbours share a shortlist of boxes, which must neither lose a tie nor heed a blank."""
    random = np.random.default_rng(3)
    unit = 2.0**-13  # whole multiples of it are exact, so they tie
    courses = random.integers(0, 80, (3000, 1, 2)) + random.integers(-2, 3, (3000, 2, 2))
    index = SegmentIndex(network_of(courses * unit, crs=crs))
    crowds = random.uniform(-9, 90, (12, 1, 2)) + random.normal(0, 1, (12, 100, 2))
    xy = np.vstack([*crowds, *crowds[:4].round()]) * unit
    xy[::37] = np.nan
    alone = [np.concatenate(index.snap(place[None], crs)) for place in xy]
    np.testing.assert_array_equal(np.column_stack(index.snap(xy, crs)), alone)


@pytest.mark.parametrize(
    ("centre", "span"),
    [((14, 36), 0.01), ((180, -17), 0.01), ((0, 89.98), 0.01), ((-70, -50), 0.5), ((100, 5), 3)],
)
def test_agrees_with_dense_geodesics_anywhere(centre, span):
    random = np.random.default_rng(1)

    def somewhere(*shape):
        places = centre + random.uniform(-span, span, (*shape, 2))
        places[..., 0] = (places[..., 0] + 180) % 360 - 180
        return places

    courses, xy = somewhere(20, 2), somewhere(25)
    lengths = GEOD.inv(*courses[:, 0].T, *courses[:, 1].T)[2]
    edge, offset, distance = snap(network_of(courses, lengths, "EPSG:4326"), xy)

    tolerance = lengths.max() * 2e-5
    azimuths = GEOD.inv(*courses[:, 0].T, *courses[:, 1].T)[0]
    feet = GEOD.fwd(*courses[edge, 0].T, azimuths[edge], offset)[:2]
    assert GEOD.inv(*xy.T, *feet)[2] == pytest.approx(distance, abs=tolerance)
    dense = np.vstack([GEOD.npts(*a, *b, 500, initial_idx=0, terminus_idx=0) for a, b in courses])
    for place, found in zip(xy, distance, strict=True):
        assert found <= GEOD.inv(*dense.T, *np.tile(place, (len(dense), 1)).T)[2].min() + tolerance


def test_a_point_on_a_long_edge_is_not_drawn_to_a_side_street_by_the_sag():
    [middle] = GEOD.npts(10, 50, 11, 50, 1)
    side = [GEOD.fwd(*middle, 0, metres)[:2] for metres in (3, 50)]
    short = [np.array([[10 + i / 100, 50.2], [10 + i / 100, 50.21]]) for i in range(100)]
    found = snap(network_of([side, *short, [[10, 50], [11, 50]]], crs=4326), [middle])
    assert found.edge.tolist() == [101]
    assert found.snap_distance[0] < 0.01
    assert found.offset[0] == pytest.approx(0.5)


@pytest.mark.parametrize("crs", [None, "EPSG:4326"])
def test_ties_go_to_the_lowest_edge_whichever_way_the_edges_run(crs):
    random = np.random.default_rng(2)
    course = 14 + random.uniform(0, 0.01, (5, 2))
    network = network_of([course[::-1], course] * 10, crs=crs)
    assert set(snap(network, 14 + random.uniform(0, 0.01, (300, 2))).edge) == {0}


def test_a_point_at_a_node_has_the_exact_offset():
    course = np.array([[14.1, 35.2], [14.1003, 35.2007], [14.101, 35.2001]])
    found = snap(network_of([course], [0.3], 4326), course[[0, -1]])
    assert found.offset.tolist() == [0, 0.3]
    assert found.snap_distance.tolist() == [0, 0]


@pytest.mark.parametrize("network_crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
@pytest.mark.parametrize("points_crs", ["EPSG:4326", "EPSG:3857", "EPSG:2263"])
def test_lengths_are_true_metres_in_any_crs(network_crs, points_crs):
    start = -74.0, 40.7
    corner = GEOD.fwd(*start, 0, 100)[:2]
    course = np.array([start, corner, GEOD.fwd(*corner, 90, 300)[:2]])
    place = GEOD.fwd(*GEOD.fwd(*corner, 90, 200)[:2], 0, 25)[:2]
    network = network_of([geodesy.transform(course, "EPSG:4326", network_crs)], [40], network_crs)
    found = snap(network, geodesy.transform(np.array([place]), "EPSG:4326", points_crs), points_crs)
    assert found.snap_distance[0] == pytest.approx(25, abs=0.005)
    assert found.offset[0] == pytest.approx(30, abs=0.001)


def test_only_snappable_edges_take_points():
    network = network_of([[[0, 0], [9, 0]], [[0, 5], [9, 5]]])
    assert snap(replace(network, snappable=np.array([False, True])), [[1, 1]]).edge[0] == 1
    with pytest.raises(nc.InputError, match="open to snapping"):
        SegmentIndex(replace(network, snappable=np.array([False, False])))


@pytest.mark.parametrize("place", [(np.nan, 1), (1, np.inf), (14, 91), (5e5, 4e6), (1e300, 1)])
def test_an_impossible_place_is_on_no_edge(place):
    found = snap(network_of([[[14, 35], [14.1, 35]]], crs=4326), [place, (14, 35)])
    assert found.edge.tolist() == [NO_COORDINATES, 0]


@pytest.mark.parametrize("course", [[[14, 35], [5e5, 4e6]], [[5e5, 4e6], [14, 35]]])
def test_a_network_that_contradicts_its_crs_is_refused(course):
    with pytest.raises(nc.InputError, match="`network_crs=`"):
        SegmentIndex(network_of([course], crs=4326))


def test_the_index_peaks_below_100_bytes_a_segment():
    count = 1_000_000
    xy = np.indices((1000, 1001)).reshape(2, -1).T / 1000
    network = nc.Network.from_edges(np.arange(count), np.arange(count) + 1, np.ones(count), xy)
    network = replace(network, crs="EPSG:4326")
    SegmentIndex(network_of([[[0, 0], [1, 1]]]))  # compiling allocates too
    tracemalloc.start()
    try:
        SegmentIndex(network)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * count
