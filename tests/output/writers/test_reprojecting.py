import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import netclust as nc
from tests.output.test_formats import read
from tests.support.notes import by_code, codes

UTM = "EPSG:32627"


@pytest.mark.parametrize("layer", ["points", "clusters", "streets", "outlines"])
@pytest.mark.parametrize(("given", "crs"), [("EPSG:4326", 32627), (UTM, "4326")])
def test_every_layer_in_every_format(town, tmp_path, layer, given, crs):
    cafes = town.located(given)
    cafes.loc[0, "geometry"] = None
    found = town.clustered(tmp_path, cafes)
    wanted, axes = (
        getattr(found, layer)().to_crs(crs),
        ["lon", "lat"] if given == UTM else ["x", "y"],
    )
    for suffix in ".gpkg", ".geojson", ".parquet", ".csv", ".xlsx":
        found.save(path := tmp_path / f"out{suffix}", layer=layer, crs=crs)
        back = read(path)
        if isinstance(back, gpd.GeoDataFrame):
            assert back.crs.equals(wanted.crs)
            bounds = back.bounds
        else:
            bounds = (
                shapely.bounds(shapely.from_wkt(back["wkt"])) if "wkt" in back else back[axes * 2]
            )
        np.testing.assert_allclose(bounds, wanted.bounds, rtol=1e-10)
        if layer == "clusters":
            np.testing.assert_allclose(back[axes], wanted.get_coordinates(), rtol=1e-10)
            assert len({"x", "lon"} & set(back)) == 1


def test_the_users_own_coordinates_stay(tmp_path):
    (tmp_path / "in.csv").write_text("x,y\n500000.0,0\n")
    found = nc.Clustering(nc.read_points(tmp_path / "in.csv", crs=UTM), [0])
    notes = found.save(tmp_path / "out.csv", crs=3857)
    [row] = pd.read_csv(tmp_path / "out.csv", dtype={"x": str}).itertuples()
    assert (row.x, row.x_2) == ("500000.0", pytest.approx(np.radians(-21) * 6_378_137))
    assert by_code(notes) == {"column-renamed": 2}
    assert found.save(tmp_path / "out.csv", crs=32627) == {}


@pytest.mark.parametrize("crs", [None, 3857, "OGC:CRS84"])
def test_rings_of_geojson_run_anticlockwise(found, tmp_path, crs):
    notes = found.save(path := tmp_path / "out.geojson", layer="outlines", crs=crs)
    shapes = [
        shapely.geometry.shape(f["geometry"]) for f in json.loads(path.read_bytes())["features"]
    ]
    assert {part.exterior.is_ccw for part in shapely.get_parts(shapes)} == {True}
    assert codes(notes) == ({"geojson-not-for-web"} if crs == 3857 else set())


def test_an_outline_across_the_antimeridian_stays_small(tmp_path):
    cafes = gpd.GeoSeries.from_xy([179.999, -179.999], [-17, -17], crs=4326).to_crs(32760)
    found = nc.Clustering(gpd.GeoDataFrame(geometry=cafes), [0, 0])
    found.save(tmp_path / "out.parquet", layer="outlines", crs=4326)
    west, _, east, _ = read(tmp_path / "out.parquet").total_bounds
    assert east - west < 0.01


def test_a_place_that_the_crs_lacks_is_counted(tmp_path):
    found = nc.Clustering(nc.read_points(np.array([[1.0, 1], [179, 1]]), crs=4326), [0, 1])
    notes = found.save(tmp_path / "out.gpkg", crs="+proj=ortho +datum=WGS84")
    assert {note.split()[0]: count for note, count in notes.items()} == {"points": 1, "outlines": 1}
    assert codes(notes) == {"outside-output-crs"}
    assert read(tmp_path / "out.gpkg", layer="outlines").geometry.isna().tolist() == [False, True]


def test_refusals(found, tmp_path):
    with pytest.raises(nc.ParameterError, match="`crs=`"):
        nc.Clustering(np.eye(2), [0, 0]).save(tmp_path / "out.csv", crs=4326)
    with pytest.raises(nc.ParameterError, match="not a known CRS"):
        found.save(tmp_path / "out.csv", crs="junk")
    with pytest.raises(nc.ParameterError, match="neither geographic nor projected"):
        found.save(tmp_path / "out.csv", crs=4978)
    assert list(tmp_path.iterdir()) == []
