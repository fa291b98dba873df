import csv
import datetime as dt
import tracemalloc

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pyproj
import pytest

import netclust as nc
from netclust.output.writers import delimited, workbook
from tests.support.notes import codes, warns

PRIVATE = "+proj=tmerc +lon_0=-20.1 +lat_0=44 +datum=WGS84 +units=us-ft +type=crs"
FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\t=1", " =cmd|' /C x'!A0"]
HARMLESS = [
    "-5",
    "-1,5",
    "+3e-2",
    "-",
    "a=b",
    'say "hi", twice',
    "two\nlines",
    "007",
    "#N/A",
    "ħ\x01",
]


def read(path, **options):
    if path.suffix in (".csv", ".xlsx"):
        return (
            pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="openpyxl")
        )
    return gpd.read_parquet(path) if path.suffix == ".parquet" else gpd.read_file(path, **options)


def with_cells(**columns):
    table = pd.DataFrame(columns)
    points = nc.read_points(table.assign(lon=14 - np.arange(len(table)) / 8, lat=-35.5))
    return nc.Clustering(points, np.zeros(len(table), int))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857", PRIVATE])
def test_vector_files_read_back_in_the_users_crs(town, tmp_path, crs):
    cafes = town.located(crs)
    cafes.loc[0, "geometry"] = None
    found = town.clustered(tmp_path, cafes)
    for layer in "points", "clusters", "streets", "outlines":
        wanted = getattr(found, layer)()
        assert wanted.crs.equals(pyproj.CRS(crs))
        for suffix in ".gpkg", ".geojson", ".parquet":
            notes = found.save(path := tmp_path / f"{layer}{suffix}", layer=layer)
            back, has_no_code = read(path), (crs, suffix) == (PRIVATE, ".geojson")
            assert back.crs.equals("EPSG:4326" if has_no_code else crs)
            assert ("geojson-in-degrees" in codes(notes)) == has_no_code
            is_unfit_for_the_web = (crs, suffix) == ("EPSG:3857", ".geojson")
            assert ("geojson-not-for-web" in codes(notes)) == is_unfit_for_the_web
            assert any("output CRS 4326" in note for note in notes) == is_unfit_for_the_web
            assert len(notes) == has_no_code + is_unfit_for_the_web
            assert back["cluster"].tolist() == wanted["cluster"].tolist()
            np.testing.assert_allclose(back.to_crs(crs).bounds, wanted.bounds, rtol=1e-9)


def test_a_geopackage_and_a_workbook_hold_several_layers(found, tmp_path):
    for _ in range(2):
        found.save(tmp_path / "all.gpkg")
    assert pyogrio.list_layers(tmp_path / "all.gpkg").tolist() == [
        ["points", "Point"],
        ["streets", "LineString"],
        ["outlines", "MultiPolygon"],
        ["layer_styles", None],
    ]
    assert len(read(tmp_path / "all.gpkg", layer="points")) == len(found.labels)
    found.save(tmp_path / "all.xlsx")
    sheets = pd.read_excel(tmp_path / "all.xlsx", None, engine="openpyxl")
    assert {name: len(sheet) for name, sheet in sheets.items()} == {"points": 133, "clusters": 4}


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "OUT.CSV.GZ"])
def test_text_files_keep_the_input_as_it_was(town, found, tmp_path, name):
    found.save(tmp_path / name)
    back = pd.read_csv(tmp_path / name, sep="\t" if "tsv" in name else ",", dtype=str)
    given = pd.read_csv(town.cafes, dtype=str)
    assert list(back) == [*given, "cluster", "status", "snap_distance"]
    assert back[given.columns].equals(given)


def test_a_csv_of_a_layer_says_where_the_rows_are(town, tmp_path):
    cafes = town.located("EPSG:3857")
    found = town.clustered(tmp_path, cafes)
    found.save(tmp_path / "out.csv")
    back = pd.read_csv(tmp_path / "out.csv")
    np.testing.assert_allclose(back[["x", "y"]], cafes.get_coordinates(), rtol=1e-14)
    found.save(tmp_path / "streets.csv", layer="streets")
    shapes = gpd.GeoSeries.from_wkt(pd.read_csv(tmp_path / "streets.csv")["wkt"], crs=cafes.crs)
    assert shapes.geom_equals_exact(found.streets().geometry, 1e-6).all()


@pytest.mark.parametrize("verbatim", [False, True])
def test_a_csv_escapes_formulas_and_nothing_else(tmp_path, verbatim):
    found = with_cells(**{"=head": FORMULAS + HARMLESS, "number": -1.5})
    notes = found.save(tmp_path / "out.csv", verbatim=verbatim)
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        cells, numbers, *_ = zip(*csv.reader(file), strict=True)
    mark = "" if verbatim else "'"
    assert list(cells) == [mark + cell for cell in ["=head", *FORMULAS]] + HARMLESS
    assert set(numbers[1:]) == {"-1.5"}
    assert notes == ({} if verbatim else {delimited.ESCAPED: len(FORMULAS) + 1})
    assert codes(notes) == (set() if verbatim else {"formulas-escaped"})


def test_a_workbook_stores_text_as_text(tmp_path):
    cells = FORMULAS + HARMLESS
    with_cells(**{"=head": cells, "number": -2, "id": 2**60 + 1}).save(tmp_path / "out.xlsx")
    text, numbers, ids, *_ = openpyxl.load_workbook(tmp_path / "out.xlsx")["points"].columns
    assert {cell.data_type for cell in text} == {"s"}
    assert [cell.value for cell in text][:-1] == ["=head", *cells[:-1]]
    assert (numbers[1].value, ids[1].value) == (-2, str(2**60 + 1))


def test_the_numbers_of_a_text_file_become_numbers(tmp_path):
    text = "lon,lat,count,code,id,blank\n14.5,35.9,-3,007,12345678901234567890,\n14.6,35.8,,8,1,\n"
    (tmp_path / "in.csv").write_text(text)
    found = nc.Clustering(nc.read_points(tmp_path / "in.csv"), [0, 0])
    found.save(tmp_path / "out.parquet")
    assert read(tmp_path / "out.parquet").iloc[0, :5].tolist() == [
        14.5,
        35.9,
        -3,
        "007",
        "12345678901234567890",
    ]
    found.save(tmp_path / "out.parquet", verbatim=True)
    assert read(tmp_path / "out.parquet").iloc[0, :3].tolist() == ["14.5", "35.9", "-3"]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".geojson", ".parquet"])
def test_columns_of_any_type_or_name_are_written(tmp_path, suffix):
    found = with_cells(
        Cluster=["mine", "too"],
        fid=[7, 7],
        geom=pd.Categorical(["a", "b"]),
        geometry=[True, False],
        day=[dt.date(2024, 1, 2), None],
        when=pd.to_datetime(["2024-01-02 03:04", None], utc=True),
        lasted=pd.to_timedelta([1, 2], "h"),
        mixed=[1, "x"],
        tags=[["a"], []],
        empty=[None, None],
        exact=pd.array([2**53 + 1, None]),
    )
    notes = found.save(path := tmp_path / f"out{suffix}", layer="points")
    back = read(path)
    assert back[["Cluster", "fid", "geom", "cluster_2"]].values.tolist() == [
        ["mine", 7, "a", 0],
        ["too", 7, "b", 0],
    ]
    assert str(back["when"][0]).startswith("2024-01-02 03:04")
    assert "column written as cluster_2, as the input has its own cluster" in notes


def test_names_that_differ_only_in_case_are_numbered_for_gdal(tmp_path):
    notes = with_cells(name=["a"], NAME=["b"]).save(path := tmp_path / "out.gpkg", layer="points")
    assert read(path, layer="points")[["name", "NAME_2"]].values.tolist() == [["a", "b"]]
    assert codes(notes) == {"column-renamed-for-gdal"}


def in_chunks(town, tmp_path, count, rows):
    table = town.table().sample(rows, replace=True, random_state=0).astype(str)
    chunks = (nc.read_points(table.assign(part=str(n or "first"))) for n in range(count))
    return town.clustered(tmp_path, chunks)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg", ".parquet"])
def test_chunks_make_one_table(town, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("netclust.tasks.row_tables._BATCH", 7)
    found = in_chunks(town, tmp_path, 3, 20)
    found.save(path := tmp_path / f"out{suffix}", layer="points")
    back = read(path)
    assert back["cluster"].tolist() == found.labels.tolist()
    assert back["part"].astype(str).tolist() == ["first"] * 20 + ["1"] * 20 + ["2"] * 20
    rows = found.points()
    assert rows["name"].tolist() == town.table()["name"][rows.index].tolist()


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_memory_does_not_grow_with_the_rows(town, tmp_path, suffix):
    def peak(count):
        found = in_chunks(town, tmp_path, count, 3000)
        found.save(tmp_path / f"out{suffix}")
        tracemalloc.start()
        try:
            found.save(tmp_path / f"out{suffix}")
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(16) < 1.5 * peak(4)


def test_a_failure_leaves_the_earlier_file(found, tmp_path, monkeypatch):
    (tmp_path / "out.xlsx").write_text("earlier")
    monkeypatch.setattr(workbook, "_MOST_ROWS", 100)
    with pytest.raises(nc.OutputError, match="a sheet holds 100 rows"):
        found.save(tmp_path / "out.xlsx")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_refusals(found, tmp_path):
    with pytest.raises(nc.OutputError, match=r"one of \.csv"):
        found.save(tmp_path / "out.shp")
    with pytest.raises(nc.OutputError, match="no folder"):
        found.save(tmp_path / "absent" / "out.csv")
    with pytest.raises(nc.ParameterError, match="layer must be one of"):
        found.save(tmp_path / "out.csv", layer="roads")
    with pytest.raises(nc.OutputError, match="no x and y"):
        nc.Clustering(np.eye(3), [0, 0, 0]).save(tmp_path / "out.geojson")
    with warns("geojson-without-crs"):
        nc.Clustering(np.eye(2), [0, 0]).save(tmp_path / "out.geojson")
