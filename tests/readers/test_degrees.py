"""Latitude and longitude under other names, and as whole numbers."""

import numpy as np
import pandas as pd
import pytest

import netclust as nc

XY = [[13.40495, 52.52001], [13.41, 52.53117]]
NAMES = """Longitud,Latitud Longitudine,Latitudine Längengrad,Breitengrad
Länge,Breite lengtegraad,breedtegraad Długość_geograficzna,Szerokość_geograficzna DLUGOSC,SZEROKOSC
Долгота,Широта BOYLAM,ENLEM خط_الطول,خط_العرض देशांतर,अक्षांश Garis_Bujur,Garis_Lintang 经度,纬度
經度,緯度 経度,緯度 地点_経度\uff08東経\uff09,地点_緯度\uff08北緯\uff09 경도,위도 Kinh_độ,Vĩ_độ"""


@pytest.mark.parametrize("names", NAMES.split())
def test_degrees_are_found_in_many_languages(names):
    x, y = names.split(",")
    frame = pd.DataFrame(XY, columns=[x, y])[[y, x]]
    for points in (nc.read_points(frame), nc.read_points(frame, x=x, y=y)):
        assert (points.xy.tolist(), points.crs, points.notes) == (XY, "EPSG:4326", {})


@pytest.mark.parametrize("names", [("Länge", "Breite"), ("długość", "szerokość")])
def test_a_length_and_a_width_are_not_degrees(names):
    sizes = pd.DataFrame([[12.5, 3.25], [40, 7]], columns=names)
    with pytest.raises(nc.InputError, match="Cannot tell which columns"):
        nc.read_points(sizes)
    assert nc.read_points(sizes, x=names[0], y=names[1]).crs is None
    assert nc.read_points(sizes.assign(x=[1, 2], y=[3, 4])).xy.tolist() == [[1, 3], [2, 4]]


def test_a_longitud_beside_a_lon_is_a_length():
    frame = pd.DataFrame(XY, columns=["lon", "lat"]).assign(longitud=[12.5, 80])
    assert nc.read_points(frame).xy.tolist() == XY


@pytest.mark.parametrize("scale", [10**5, 10**6, 10**7])
def test_scaled_degrees_are_explained_and_can_be_read(scale):
    frame = pd.DataFrame((np.array([*XY, [0, 0]]) * scale).round(), columns=["long", "lat"])
    with pytest.raises(nc.InputError, match=f"degrees × {scale:,}, .* add `scale={scale}`"):
        nc.read_points(frame.astype(int))
    np.testing.assert_array_equal(nc.read_points(frame, scale=scale).xy, [*XY, [np.nan] * 2])


def test_other_large_numbers_are_not_taken_for_scaled_degrees():
    with pytest.raises(nc.InputError, match="dropped their decimal marks"):
        nc.read_points({"lon": [1340495, 1341], "lat": [5252001, 5253]})
    steps = np.arange(40) * 1000
    with pytest.raises(nc.InputError, match="minutes and seconds run together"):
        nc.read_points({"lon": 1394500123 + steps, "lat": 354100456 + steps})


@pytest.mark.parametrize("scale", [0, -1, np.inf, np.nan, "big"])
def test_a_scale_must_be_positive(scale):
    with pytest.raises(nc.ParameterError, match="scale must be"):
        nc.read_points(XY, scale=scale)
