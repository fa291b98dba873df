import numpy as np
import pytest

import netclust as nc
from netclust.building.snapping import SegmentIndex
from netclust.euclidean.coordinates import as_coordinates
from netclust.model import geodesy

NAD27 = "EPSG:26714"
#: From Mexico to Canada, through regions whose shifts to WGS 84 differ.
XY = (500_000, 2_700_000) + np.arange(30_000)[:, None] * (0, 100.0)


@pytest.mark.parametrize("crs", [NAD27, "EPSG:4267"])
def test_snapping_passes_through_no_shift_of_datum(crs):
    edge = np.arange(len(XY) - 1)
    network = nc.Network.from_edges(edge, edge + 1, np.full(len(edge), 100), XY, crs=NAD27)
    points = geodesy.transform(np.add(XY[:-1], (5, 40)), NAD27, crs)
    found = SegmentIndex(network).snap(points, crs)
    np.testing.assert_array_equal(found.edge, edge)
    np.testing.assert_allclose(found.offset, 40, atol=0.01)
    np.testing.assert_allclose(found.snap_distance, 5, atol=0.01)


def test_points_on_another_datum_meet_the_network():
    network = nc.Network.from_edges([0], [1], [100], XY[15_000:15_002], crs=NAD27)
    point = geodesy.transform(np.add(XY[15_000:15_001], (5, 40)), NAD27, geodesy.LON_LAT)
    found = SegmentIndex(network).snap(point, geodesy.LON_LAT)
    assert (found.offset[0], found.snap_distance[0]) == pytest.approx((40, 5), abs=0.01)


def test_straight_lines_pass_through_no_shift_of_datum():
    values = as_coordinates(nc.read_points(XY, crs=NAD27)).values
    np.testing.assert_allclose(np.linalg.norm(np.diff(values, axis=0), axis=1), 100.04, atol=0.01)
