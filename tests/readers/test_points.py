import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import shapely

import netclust as nc
from netclust.readers.points import point_chunks

LON_LAT = "EPSG:4326"
XY = [[14.5, 35.9], [-14.25, -35.75]]
NOWHERE = [np.nan, np.nan]


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.csv").write_text(text, encoding="utf-8")
        return nc.read_points(tmp_path / "p.csv", **options)

    return read


def assert_at(points, xy, crs):
    np.testing.assert_allclose(points.xy, xy, rtol=1e-12)
    assert points.crs == crs


@pytest.mark.parametrize(
    ("x", "y", "crs"),
    [
        ("lon", "lat", LON_LAT),
        (" LONGITUDE ", " Latitude", LON_LAT),
        ("lng", "lat", LON_LAT),
        ("long", "lat", LON_LAT),
        ("decimalLongitude", "decimalLatitude", LON_LAT),
        ("stop_lon", "stop_lat", LON_LAT),
        ("Lon (°E)", "Lat (°N)", LON_LAT),
        ("Längengrad", "Breitengrad", LON_LAT),
        ("XGCSWGS84", "YGCSWGS84", LON_LAT),
        ("X", "Y", None),
        ("POINT_X", "POINT_Y", None),
        ("X Coordinate", "Y Coordinate", None),
        ("Easting", "Northing", None),
        ("LINREFX", "LINREFY", None),
    ],
)
def test_coordinates_are_found_by_their_usual_names(read, x, y, crs):
    points = read(f"max,may,{y},{x}\n1,2,35.9,14.5\n1,2,-35.75,-14.25\n")
    assert_at(points, XY, crs)
    assert list(points.table) == ["max", "may", y, x]


@pytest.mark.parametrize("names", ["max,may", "colon,cola", "tax,tay", "north_side,east_side"])
def test_names_that_only_contain_an_axis_are_not_coordinates(read, names):
    with pytest.raises(nc.InputError, match="Cannot tell which columns"):
        read(f"{names}\n1,2\n")


def test_the_table_comes_out_as_it_went_in(read):
    points = read("id;lon;lat\n007;14,50;35,9\n1234567890123456789;-14,25;-35,75\n")
    assert_at(points, XY, LON_LAT)
    assert points.table.to_numpy().tolist() == [
        ["007", "14,50", "35,9"],
        ["1234567890123456789", "-14,25", "-35,75"],
    ]


def test_rows_without_a_place_are_kept(read):
    points = read("id,lon,lat\na,,\nb,0,0\nc,14.5,\nd,999,999\ne,0,51\nf,1,2\ng,NULL,inf\n")
    assert_at(points, [*[NOWHERE] * 4, [0, 51], [1, 2], NOWHERE], LON_LAT)
    assert list(points.notes.values()) == [1, 1]
    assert read("x,y\n0,0\n").xy.tolist() == [[0, 0]]


def test_of_two_pairs_the_crs_chooses_and_a_note_tells(read):
    text = "x,y,lon,lat\n500000,4000000,14.5,35.9\n"
    assert_at(read(text), XY[:1], LON_LAT)
    assert read(text).notes == {"rows located by lon and lat": 1}
    assert_at(read(text, crs=32633), [[5e5, 4e6]], "EPSG:32633")


def test_options_settle_the_rest(read):
    assert_at(read("a,b,c\n35.9,1,14.5\n", x="C", y="1", crs="epsg:4326"), XY[:1], LON_LAT)
    assert_at(read("lon,lat\n35.9,14.5\n", x="lat", y="lon"), XY[:1], LON_LAT)
    assert_at(read("lon,lat\n35.9,114.5\n", swap_xy=True), [[114.5, 35.9]], LON_LAT)
    assert_at(read("14.5 35.9\n-14.25 -35.75\n"), XY, None)


@pytest.mark.parametrize(
    ("cells", "crs"),
    [
        (["POINT (14.5 35.9)", "point z(-14.25 -35.75 3)"], None),
        (["SRID=4326;POINT(14.5 35.9)", "SRID=4326;POINT(-14.25 -35.75)"], LON_LAT),
        (shapely.to_wkb(shapely.points(XY), hex=True), None),
        (
            shapely.to_wkb(shapely.set_srid(shapely.points(XY), 4326), True, include_srid=True),
            LON_LAT,
        ),
        (shapely.to_geojson(shapely.points(XY)), LON_LAT),
        (["(35.9, 14.5)", "-35.75,-14.25"], LON_LAT),
        (["[14.5, 35.9]", "[-14.25, -35.75]"], LON_LAT),
    ],
)
def test_a_location_in_one_cell(read, cells, crs):
    frame = pd.DataFrame({"id": [1, 2, 3], "location": ["", *cells]})
    assert_at(read(frame.to_csv(index=False)), [NOWHERE, *XY], crs)


@pytest.mark.parametrize(
    "rows",
    ["14°30'E;35°54'00\"N\n14° 15′ W;S 35 45", "14.5°;35,9°\n14.25 W;35.75S"],  # noqa: RUF001
)
def test_angles(read, rows):
    assert_at(read(f"lon;lat\n{rows}\n"), XY, LON_LAT)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("a,b,c\n1,2,3\n", {}, "Its columns are: a, b, c.*`x=` and `y=`"),
        ("1,2,3\n4,5,6\n", {}, "no header.*`columns='all'`"),
        ("start_lon,start_lat,end_lon,end_lat\n1,2,3,4\n", {}, "several locations"),
        ("lon,lat\n1,2\n\n1,two\n3,4\n", {}, "line 4, column 'lat' has 'two'"),
        ("lon,lat\n35.9N,14.5E\n", {}, "line 2.*not a longitude"),
        ("lon,lat\n37.7,-122.4\n", {}, "swapped.*`swap_xy=True`"),
        ("lon,lat\n500000,4000000\n", {}, "cannot be degrees.*`crs=`"),
        ("id,lon,lat\n1,,48\n2,,48\n", {}, "'lon' is blank throughout"),
        ("lon,lat\n0,0\n", {}, "blank or 0,0"),
        ("id,wkt\n1,POINT (1 2)\n2,POINT (1\n", {}, "line 3.*not a geometry"),
        ("x,y\n1,2\n", {"x": "a", "y": "y"}, "no column 'a' for `x=`"),
        ("x,y\n1,2\n", {"edge": "x"}, "need `edge=`"),
        ("x,y\n1,2\n", {"layer": "a"}, "no sheets or layers"),
    ],
)
def test_a_table_that_cannot_be_located_is_refused(read, text, options, cause):
    with pytest.raises(nc.InputError, match=f"p.csv.*{cause}"):
        read(text, **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"x": "x"}, "both `x=` and `y=`"),
        ({"x": "x", "y": "x"}, "`geometry=`"),
        ({"x": "x", "y": "y", "columns": "x"}, "not by both"),
        ({"columns": "x", "crs": 4326}, "no CRS"),
        ({"crs": "EPSG:0"}, "not a known CRS"),
        ({"tag": "amenity"}, "not an OpenStreetMap file"),
        ({"decimal": ";"}, "decimal must be"),
        ({"offset": "x", "fraction": "y"}, "`offset=` or else `fraction=`"),
    ],
)
def test_options_that_make_no_sense_are_refused(read, options, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        read("x,y\n1,2\n", **options)


@pytest.mark.parametrize(
    "source",
    [
        XY,
        np.array(XY),
        np.rec.fromrecords(XY, names="x,y"),
        {"x": [14.5, -14.25], "y": [35.9, -35.75]},
        [{"x": x, "y": y} for x, y in XY],
        pd.DataFrame(XY, columns=["x", "y"], index=[7, 7]),
        pa.table({"x": [14.5, -14.25], "y": [35.9, -35.75]}),
        list(shapely.points(XY)),
        gpd.GeoSeries(shapely.points(XY)),
        pd.DataFrame({"shape": shapely.to_wkb(shapely.points(XY))}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_data_in_memory(source):
    assert_at(nc.read_points(source), XY, None)
    assert_at(nc.read_points(source, crs=4326), XY, LON_LAT)


@pytest.mark.parametrize("source", [None, 5, [], [1, 2, 3], np.ones((2, 3)), np.ones((2, 2, 2))])
def test_other_objects_are_refused(source):
    with pytest.raises(nc.InputError):
        nc.read_points(source)


def test_the_source_is_left_alone_and_a_named_index_is_kept():
    frame = pd.DataFrame({"lon": [0.0, 1], "lat": [0.0, 2]}, pd.Index(["a", "b"], name="id"))
    before = frame.copy()
    points = nc.read_points(frame)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(points.table, before.reset_index())


def test_points_pass_through_unless_an_option_changes_them():
    points = nc.read_points({"x": [1], "y": [2], "z": [3]})
    assert nc.read_points(points) is points
    assert_at(nc.read_points(points, crs=4326, swap_xy=True), [[2, 1]], LON_LAT)
    assert_at(nc.read_points(points, x="z", y="x"), [[3, 1]], None)


def test_the_columns_of_an_array_count_from_zero():
    array = np.arange(8).reshape(2, 4)
    assert nc.read_points(array, x=1, y=0).xy.tolist() == [[1, 0], [5, 4]]
    assert nc.read_points(array, columns="1-2").xy.tolist() == [[1, 2], [5, 6]]


def test_an_array_file(tmp_path):
    np.save(tmp_path / "p.npy", XY)
    assert_at(nc.read_points(tmp_path / "p.npy"), XY, None)


def test_the_sheet_with_coordinates_is_found(tmp_path):
    with pd.ExcelWriter(tmp_path / "p.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"code": [1], "meaning": ["a"]}).to_excel(book, sheet_name="key", index=False)
        pd.DataFrame(XY, columns=["Lon", "Lat"]).to_excel(book, sheet_name="data", startrow=2)
    assert_at(nc.read_points(tmp_path / "p.xlsx"), XY, LON_LAT)


def test_features_are_numbers_or_one_hot(read):
    text = "p,1.5,x\ne,2,?\np,,x\ne,4,y\n"
    points = read(text, columns="2-3")
    expected = [[1.5, 0, 1, 0], [2, 1, 0, 0], [np.nan] * 4, [4, 0, 0, 1]]
    assert_at(points, expected, None)
    assert_at(read(text, columns=[2, "3"]), expected, None)
    assert_at(read(text, columns="2-"), expected, None)
    assert read(text, columns="all").xy.shape == (4, 6)
    assert read('"a,b",c\n1,2\n', columns="a,b").xy.tolist() == [[1]]
    assert read("a,b\n1,2\n", columns="B, a").xy.tolist() == [[2, 1]]


@pytest.mark.parametrize(
    ("text", "columns", "cause"),
    [
        ("a,b\n1,1\n2,l\n3,3\n", "all", "line 3, column 'b' has 'l'"),
        ("a,b\n1,1\n2,inf\n3,3\n", "all", "line 3, column 'b' is infinite"),
        ("a,b\n" + "".join(f"id{row},1\n" for row in range(1001)), "all", "limit of 1,000"),
        ("a,b\n1,2\n", "1-3", "no column '3' for `columns=`"),
    ],
    ids=["slip", "infinite", "ids", "range"],
)
def test_bad_features_are_refused(read, text, columns, cause):
    with pytest.raises(nc.InputError, match=cause):
        read(text, columns=columns)


@pytest.mark.parametrize("name", ["p.csv", "p.parquet", "geo.parquet"])
def test_chunks_add_up_to_the_whole(tmp_path, name):
    xy = np.random.default_rng(0).uniform(1, 50, (101, 2))
    xy[:25], xy[-1] = np.nan, 999  # a first chunk with no place, a last with an impossible one
    frame = pd.DataFrame({"id": [f"{row:03}" for row in range(101)]})
    if name == "geo.parquet":
        gpd.GeoDataFrame(frame, geometry=shapely.points(xy), crs=4326).to_parquet(tmp_path / name)
    else:
        frame[["lon", "lat"]] = xy
        (frame.to_csv if name == "p.csv" else frame.to_parquet)(tmp_path / name, index=False)
    whole, chunks = nc.read_points(tmp_path / name), list(point_chunks(tmp_path / name, rows=25))
    assert [len(chunk) for chunk in chunks] == [25, 25, 25, 25, 1]
    assert {chunk.crs for chunk in chunks} == {LON_LAT}
    np.testing.assert_array_equal(whole.xy[:-1], xy[:-1])
    np.testing.assert_array_equal(np.vstack([chunk.xy for chunk in chunks]), whole.xy)
    joined = pd.concat([chunk.table for chunk in chunks], ignore_index=True)
    pd.testing.assert_frame_equal(joined, whole.table)
    assert list(joined) == list(frame)
