import gzip
import json
import shutil
import sqlite3
import struct
from contextlib import closing

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pytest
import shapely

import netclust as nc
from netclust.readers.gis.layers import read_layer
from tests.support.notes import by_code

XY = [[500000.5, 4000000.25], [500010, 4000020]]


def places():
    columns = {"code": ["007", "Süß"], "n": pd.array([123456789012345678, None], "Int64")}
    return gpd.GeoDataFrame(columns, geometry=shapely.points(XY), crs=32633)


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.geojson", "p.parquet", "arrow.parquet"])
def test_each_format_keeps_crs_and_columns(tmp_path, name):
    if name.endswith("parquet"):
        places().to_parquet(
            tmp_path / name, geometry_encoding="WKB" if name[0] == "p" else "geoarrow"
        )
    else:
        places().to_file(tmp_path / name)
    points = nc.read_points(tmp_path / name)
    assert (points.xy.tolist(), points.crs) == (XY, "EPSG:32633")
    assert type(points.table) is pd.DataFrame
    assert points.table.to_dict("list") == {"code": ["007", "Süß"], "n": [123456789012345678, None]}
    assert nc.read_points(tmp_path / name, crs=32634).crs == "EPSG:32634"


def test_a_shapefile_in_a_folder_or_a_zip_and_without_its_code_page(tmp_path):
    (tmp_path / "data").mkdir()
    places().to_file(tmp_path / "data" / "p.shp", encoding="latin1")
    (tmp_path / "data" / "p.cpg").unlink()
    archive = shutil.make_archive(tmp_path / "p", "zip", tmp_path, "data")
    for source in (tmp_path / "data", archive):
        assert nc.read_points(source).table["code"].tolist() == ["007", "Süß"]


def test_every_kind_of_geometry_gives_one_point_and_is_counted():
    horseshoe = shapely.box(0, 0, 10, 10) - shapely.box(2, 2, 8, 11)
    shapes = [
        shapely.Point(1, 2, 3),
        shapely.LineString([(0, 0), (1, 0), (10, 0)]),
        shapely.MultiPoint([(4, 4), (4, 4)]),
        shapely.Point(),
        None,
        horseshoe,
    ]
    points = nc.read_points(gpd.GeoDataFrame(geometry=shapes))
    np.testing.assert_array_equal(points.xy[:5], [[1, 2], [5, 0], [4, 4], *[[np.nan] * 2] * 2])
    assert horseshoe.contains(shapely.Point(points.xy[5]))
    assert len(points.table) == 6
    assert by_code(points.notes) == {
        "geometries-empty": 2,
        "lines-as-points": 1,
        "polygons-as-points": 1,
        "multipart-as-points": 1,
        "point-z-ignored": 1,
    }


def test_columns_of_a_layer_can_locate_it_instead():
    frame = places().assign(a=[1, 2], b=[3, 4])
    points = nc.read_points(frame, x="a", y="b")
    assert (points.xy.tolist(), points.crs) == ([[1, 3], [2, 4]], None)
    assert list(points.table) == ["code", "n", "a", "b"]


def test_a_second_geometry_column_becomes_text():
    frame = places().assign(other=gpd.GeoSeries([shapely.Point(1, 2), None]))
    points = nc.read_points(frame)
    assert (points.xy.tolist(), points.table["other"][0]) == (XY, "POINT (1 2)")


def test_the_layer_is_chosen_by_its_geometry_or_asked_for(tmp_path):
    path = tmp_path / "p.gpkg"
    gpd.GeoDataFrame(geometry=[shapely.LineString(XY)], crs=32633).to_file(path, layer="roads")
    places().to_file(path, layer="a")
    assert (len(read_layer(path)), len(nc.read_points(path))) == (1, 2)
    places()[:1].to_file(path, layer="b")
    assert len(nc.read_points(path, layer="B")) == 1
    with pytest.raises(nc.InputError, match=r"several layers.*a \(Point\).*`points_layer=`"):
        nc.read_points(path)
    with pytest.raises(nc.InputError, match=r"no layer 'c'.*roads"):
        nc.read_points(path, layer="c")


@pytest.mark.parametrize("name", ["p.gpkg", "p.shp", "p.dbf", "p.shx", "p.geojson", "p.fgb"])
@pytest.mark.parametrize("kept", [0.1, 0.9])
def test_a_truncated_file_is_refused(tmp_path, name, kept):
    path = tmp_path / name.replace("dbf", "shp").replace("shx", "shp")
    pd.concat([places()] * 200).to_file(path)
    content = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(content[: int(kept * len(content))])
    with pytest.raises(nc.InputError, match=r"p\.\w+ is truncated"):
        nc.read_points(path)


def test_feature_ids_and_dates_come_out_as_they_went_in(tmp_path):
    places().assign(site=[1, 2]).to_file(tmp_path / "p.gpkg", FID="site")
    assert nc.read_points(tmp_path / "p.gpkg").table["site"].tolist() == [1, 2]
    point = {"type": "Point", "coordinates": [1, 2]}
    features = [
        {"type": "Feature", "id": key, "geometry": point, "properties": {"day": "2024/01/02"}}
        for key in (70, 9)
    ]
    (tmp_path / "p.json").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    table = nc.read_points(tmp_path / "p.json").table
    assert table.to_dict("list") == {"id": [70, 9], "day": ["2024/01/02"] * 2}


def test_part_of_a_shapefile_is_refused(tmp_path):
    places().to_file(tmp_path / "p.shp")
    with pytest.raises(nc.InputError, match=r"Give .*p\.shp"):
        nc.read_points(tmp_path / "p.dbf")
    (tmp_path / "p.shx").unlink()
    with pytest.raises(nc.InputError, match=r"p\.shx is missing"):
        nc.read_points(tmp_path / "p.shp")


def write_cells(path, shapes, kind="Unknown", **columns):
    """A GeoPackage of WKB, which may be of kinds that Shapely does not have."""
    table = pa.table({**columns, "geom": shapes})
    pyogrio.write_arrow(table, path, geometry_name="geom", geometry_type=kind, crs="EPSG:32632")


def test_arcs_are_followed_closely(tmp_path):
    arc = struct.pack("<BII6d", 1, 8, 3, 100, 0, 150, 50, 200, 0)
    line = shapely.LineString([(0, 0), (100, 0)]).wkb
    write_cells(tmp_path / "n.gpkg", [line, arc])
    assert read_layer(tmp_path / "n.gpkg").length.tolist() == pytest.approx([100, 50 * np.pi], 2e-5)
    assert nc.read_network(tmp_path / "n.gpkg").n_nodes == 3
    with_srid = struct.pack("<BII", 1, 0x20000008, 32632) + arc[5:]
    for cell in ("SRID=32632;CIRCULARSTRING (100 0, 150 50, 200 0)", with_srid, with_srid.hex()):
        points = nc.read_points({"shape": [cell, None]})
        np.testing.assert_allclose(points.xy, [[150, 50], [np.nan] * 2], atol=0.01)
        assert points.crs == "EPSG:32632"
    assert pyogrio.get_gdal_config_option("OGR_ARC_STEPSIZE") is None


@pytest.mark.parametrize(
    ("times", "is_typed"),
    [
        (["2020-06-01T00:30:00+02:00", "2020-06-01T17:15:00.250+02:00"], True),
        (["2020-06-01T00:30:00-03:30", None], True),
        (["2020-06-01T00:30:00Z", "2020-06-01T17:15:00Z"], True),
        (["2020-06-01T00:30:00", "2020-06-01T17:15:00"], True),
        (["2020-03-29T00:30:00+01:00", "2020-03-29T03:30:00+02:00"], False),
        (["2020-03-29T00:30:00", "2020-03-29T03:30:00+02:00"], False),
    ],
)
def test_times_keep_their_instant_and_their_local_hour(tmp_path, times, is_typed):
    places().assign(at=pd.Timestamp(0)).to_file(tmp_path / "p.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(tmp_path / "p.gpkg")) as database, database:
        database.executemany("update p set at = ? where fid = ?", zip(times, (1, 2), strict=True))
    found = nc.read_points(tmp_path / "p.gpkg").table["at"]
    assert (found.dtype.kind == "M") == is_typed
    assert [pd.Timestamp(time).isoformat() for time in found] == [
        pd.Timestamp(time).isoformat() for time in times
    ]


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_geoparquet_keeps_its_index_and_its_zone(tmp_path, encoding):
    times = pd.to_datetime(["2020-03-29 00:30", "2020-03-29 03:30"]).tz_localize("Europe/Berlin")
    pairs = pd.MultiIndex.from_tuples([("node", 7), ("way", 7)], names=["element", "id"])
    for index in (pairs, pd.RangeIndex(10, 14, 2, name="id")):
        frame = places().assign(at=times).set_index(index)
        frame.to_parquet(tmp_path / "p.parquet", geometry_encoding=encoding)
        table = nc.read_points(tmp_path / "p.parquet").table
        assert table[index.names].to_dict("list") == index.to_frame().to_dict("list")
        assert table.to_dict("list")["n"] == [123456789012345678, None]
        assert list(map(str, table["at"])) == list(map(str, times))


class _Wkb(pa.ExtensionType):
    """Arrow writes a column of this type as Parquet's own geometry."""

    def __init__(self, crs):
        self.crs = crs
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return json.dumps({"crs": self.crs}).encode()

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, serialized):
        return cls(json.loads(serialized)["crs"])


@pytest.mark.parametrize("store_schema", [True, False])
@pytest.mark.parametrize("crs", ["EPSG:32633", places().crs.to_json_dict()], ids=["code", "json"])
def test_parquets_own_geometry_keeps_its_crs(tmp_path, crs, store_schema):
    cells = _Wkb(crs).wrap_array(pa.array(places().geometry.to_wkb(), pa.binary()))
    pq.write_table(pa.table({"g": cells}), tmp_path / "p.parquet", store_schema=store_schema)
    points = nc.read_points(tmp_path / "p.parquet")
    assert (points.xy.tolist(), points.crs) == (XY, "EPSG:32633")
    assert read_layer(tmp_path / "p.parquet").crs == "EPSG:32633"


def test_an_arrow_table_keeps_its_crs():
    points = nc.read_points(pa.table(places().to_arrow()))
    assert (points.xy.tolist(), points.crs, list(points.table)) == (XY, "EPSG:32633", ["code", "n"])


@pytest.mark.parametrize("name", ["p.gpx", "p.gpx.gz", "p.xml"])
def test_empty_layers_are_passed_over(tmp_path, name):
    text = b'<?xml version="1.0"?><gpx version="1.1"><wpt lat="50" lon="11"/></gpx>'
    (tmp_path / name).write_bytes(gzip.compress(text) if name.endswith("gz") else text)
    assert nc.read_points(tmp_path / name).xy.tolist() == [[11, 50]]


@pytest.mark.parametrize(("x", "has_crs"), [(579_167.5, False), (12.5, True)])
def test_a_geopackage_s_undefined_degrees_are_no_crs_if_they_cannot_be(tmp_path, x, has_crs):
    gpd.GeoDataFrame(geometry=gpd.points_from_xy([x], [45.0], crs=4326)).to_file(
        tmp_path / "a.gpkg"
    )
    with closing(sqlite3.connect(tmp_path / "a.gpkg")) as base, base:
        for table in "gpkg_contents", "gpkg_geometry_columns":
            base.execute(f"UPDATE {table} SET srs_id = 0")
    assert (nc.read_points(tmp_path / "a.gpkg").crs is not None) == has_crs
