"""Several files of points are one input, however they differ."""

import pickle

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.fit_data.sources import source_of
from netclust.model import geodesy
from netclust.readers import several_files
from tests.support.notes import by_code, codes, warns

LON_LAT = "EPSG:4326"
UTM = "EPSG:32633"
PLACE = np.array([[14.5, 35.9]])
EAST, NORTH = geodesy.transform(PLACE, LON_LAT, UTM)[0].tolist()


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write each text to a.csv, b.csv and so on, and return their names."""
    monkeypatch.chdir(tmp_path)

    def write(*texts):
        names = [f"{letter}.csv" for letter in "abcdef"[: len(texts)]]
        for name, text in zip(names, texts, strict=True):
            (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode())
        return names

    return write


def dated(*dates):
    return "lon,lat,date\n" + "".join(f"14.5,35.9,{date}\n" for date in dates)


def days(names, layout=None):
    found = source_of(nc.read_points(names)).times("date", layout, None)
    return found.clock.astype("datetime64[us]").astype("datetime64[D]").astype(str).tolist()


def test_columns_are_matched_by_name_and_rows_keep_their_order(write):
    points = nc.read_points(
        write("id,lon,lat,Road Name\n007,1,2,A\n8,3,4,B\n", "LAT,road_name,Lon,ID,wet\n6,C,5,9,y\n")
    )
    assert points.xy.tolist() == [[1, 2], [3, 4], [5, 6]]
    assert points.table.fillna("").to_dict("list") == {
        "id": ["007", "8", "9"],
        "lon": ["1", "3", "5"],
        "lat": ["2", "4", "6"],
        "Road Name": ["A", "B", "C"],
        "wet": ["", "", "y"],
        "source_file": ["a.csv", "a.csv", "b.csv"],
    }
    assert by_code(points.notes) == {"columns-in-some-files": 1}
    assert all(word in next(iter(points.notes)) for word in ("wet", "a.csv"))
    assert pickle.loads(pickle.dumps(points)).source == "a.csv and b.csv"


def test_formats_encodings_marks_and_crss_may_differ(write):
    names = write(
        "lon,lat,cost,road\n14.5,35.9,1.5,Łódź\n",
        "Längengrad;Breitengrad;cost;road\n14,5;35,9;1,250;Łódź\n".encode("cp1250"),
        f"E,N,cost\n{EAST},{NORTH},3\n",
    )
    layer = gpd.GeoDataFrame({"COST": [4.125]}, geometry=gpd.points_from_xy(*PLACE.T), crs=LON_LAT)
    layer.to_crs(3857).to_file("d.gpkg")
    points = nc.read_points([*names, "d.gpkg"], x="E", y="N", crs=UTM, encoding="cp1250")
    np.testing.assert_allclose(points.xy, PLACE.repeat(4, axis=0), atol=1e-9)
    assert points.crs == LON_LAT
    assert points.table["road"][:2].tolist() == ["Łódź"] * 2
    assert source_of(points).weights("cost").tolist() == [1.5, 1.25, 3, 4.125]


def test_long_ids_survive_a_file_that_lacks_them(write):
    pd.DataFrame({"lon": [1.0], "lat": [2.0], "id": [2**60 + 1]}).to_parquet("p.parquet")
    [name] = write("lon,lat\n3,4\n")
    assert nc.read_points(["p.parquet", name]).table["id"].tolist() == [2**60 + 1, pd.NA]


def test_a_crs_that_no_file_lacks_corrects_them_all(write):
    points = nc.read_points(write(*[f"lon,lat\n{EAST},{NORTH}\n"] * 2), crs=UTM)
    assert (points.crs, points.xy.tolist()) == (UTM, [[EAST, NORTH]] * 2)


def test_a_file_with_no_coordinates_keeps_its_rows(write):
    points = nc.read_points(write("x,y,id\n,,1\n", "lon,lat,id\n1,2,2\n"))
    assert (points.crs, np.isnan(points.xy[:, 0]).tolist()) == (LON_LAT, [True, False])


def test_features_and_positions_on_edges(write):
    features = nc.read_points(write("size,kind\n1,a\n", "KIND,size\nb,2\n"), columns="all")
    assert features.xy.tolist() == [[1, 1, 0], [2, 0, 1]]
    references = nc.read_points(write("edge,offset\n0,5\n", "Offset,Edge\n7,1\n")).references
    assert (references.along.tolist(), references.where(1)) == ([5, 7], "b.csv, line 2")


@pytest.mark.parametrize(
    ("second", "options", "words"),
    [
        ("lon,lat\n1,2\n3,four\n", {}, "b.csv, line 3"),
        ("x,y\n1,2\n", {}, "b.csv does not say.*`crs=`"),
        ("edge,offset\n1,2\n", {}, "b.csv has positions on edges"),
        ("lon,lat\n1,2\n", {"x": "E", "y": "N"}, "no column 'E'"),
    ],
)
def test_what_cannot_be_joined_is_refused(write, second, options, words):
    with pytest.raises(nc.InputError, match=words):
        nc.read_points(write("lon,lat\n1,2\n", second), **options)


def test_the_same_file_twice_and_a_missing_one_are_refused(write, tmp_path):
    [name] = write("lon,lat\n1,2\n")
    with pytest.raises(nc.InputError, match="given twice"):
        nc.read_points([name, tmp_path / name])
    with pytest.raises(nc.InputError, match=r"no file gone\.csv"):
        nc.read_points(["gone.csv", name])


@pytest.mark.parametrize(
    "rows", [[(14.5, 35.9)] * 2, ["POINT (14.5 35.9)"] * 2, ["35.9, 14.5"] * 2]
)
def test_a_list_of_locations_is_no_list_of_files(rows):
    assert nc.read_points(rows).xy.tolist() == [[14.5, 35.9]] * 2


def test_each_file_has_its_own_layout_of_dates(write):
    names = write(
        dated("13/02/2019", "01/03/2019"),
        dated("02/13/2020", "03/01/2020"),
        dated("2021-03-01T10:00Z"),
        dated("44621"),
        dated("2023"),
        dated("2024-03-01 10:00"),
    )
    assert days(names) == [
        *("2019-02-13", "2019-03-01", "2020-02-13", "2020-03-01"),
        *("2021-03-01", "2022-03-01", "2023-07-01", "2024-03-01"),
    ]


def test_a_file_in_doubt_follows_the_others_unless_they_disagree(write):
    assert days(write(dated("13/02/2019"), dated("01/03/2020")))[1] == "2020-03-01"
    with pytest.raises(nc.InputError, match=r"c\.csv, line 2.*could be day-first or month-first"):
        days(write(dated("13/02/2019"), dated("02/13/2020"), dated("01/03/2021")))
    names = write(dated("2019-02-13"), dated("01/03/2020"))
    assert days(names, "%d/%m/%Y") == days(names, "day-first") == ["2019-02-13", "2020-03-01"]


def test_later_messages_name_the_file_and_line(write):
    points = nc.read_points(write(dated(*["2020-01-05"] * 20), dated("2021-01-05", "soon")))
    with warns("times-unreadable") as told:
        source_of(points).times("date", None, None)
    assert "b.csv, line 3" in told["times-unreadable"].words
    assert codes(points.notes) == set()


def test_a_missing_weight_is_traced_to_its_file(write):
    points = nc.read_points(write("lon,lat,cost\n1,2,3\n", "lon,lat\n1,2\n"))
    with pytest.raises(nc.InputError, match=r"b\.csv, line 2, column 'cost' has no value"):
        source_of(points).weights("cost")


def test_the_streets_are_not_taken_for_more_points(write):
    gpd.GeoSeries.from_wkt(["LINESTRING (1 2, 3 4)"], crs=LON_LAT).to_file("streets.gpkg")
    with pytest.raises(nc.InputError, match=r"streets\.gpkg has lines.*`network=`"):
        nc.read_points([*write("lon,lat\n1,2\n"), "streets.gpkg"])


def test_patterns(write):
    write(*["lon,lat\n1,2\n"] * 3)
    assert several_files.expanded(["?.csv", "[a].csv"]) == ["a.csv", "b.csv", "c.csv", "[a].csv"]
    with pytest.raises(nc.InputError, match="No file matches"):
        several_files.expanded(["[a]*.csv"])
