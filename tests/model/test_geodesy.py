import numpy as np
import pyproj
import pytest

from netclust.model import geodesy

BESSEL = "+proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel +towgs84=598,73,418,0.2,0.04,-2.4,6.7"


@pytest.mark.parametrize(
    ("crs", "start"),
    [
        ("EPSG:26714", (500_000, 2_700_000)),  # NAD27, from Mexico to Canada
        ("EPSG:23030", (500_000, 3_900_000)),  # ED50, from Spain to Scotland
    ],
)
def test_no_step_crosses_a_change_of_datum(crs, start):
    xy = start + np.arange(30_000)[:, None] * (0, 100.0)
    np.testing.assert_allclose(geodesy.lengths(xy[:-1], xy[1:], crs), 100 / 0.9996, rtol=1e-7)
    steps = np.linalg.norm(np.diff(geodesy.to_space(xy, crs, crs), axis=0), axis=1)
    np.testing.assert_allclose(steps, 100 / 0.9996, rtol=1.5e-4)


@pytest.mark.parametrize(
    "crs",
    ["EPSG:27572", "EPSG:4807", "EPSG:3857", "EPSG:7415", "EPSG:4979", "OGC:CRS84", BESSEL,
     "+proj=sinu +R=6371007.181", "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +datum=WGS84"],
)  # fmt: skip
def test_grads_spheres_heights_and_other_meridians(crs):
    crs = geodesy.crs_text(crs)
    ends = np.array([(4.0, 50.0), pyproj.Geod(ellps="WGS84").fwd(4, 50, 60, 100)[:2]])
    xy = geodesy.transform(ends, geodesy.LON_LAT, crs)
    assert geodesy.lengths(xy[:1], xy[1:], crs) == pytest.approx(100, rel=2e-5)
    flat = geodesy.transform(xy, crs, geodesy.flat_around(xy[0], crs))
    assert np.hypot(*(flat[1] - flat[0])) == pytest.approx(100, rel=2e-5)
    own, other = geodesy.to_space(xy, crs, crs), geodesy.to_space(ends, geodesy.LON_LAT, crs)
    np.testing.assert_allclose(own, other, rtol=0, atol=0.02)
