"""No character in a path changes which file is read."""

import shutil
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
import shapely

import netclust as nc

ODD = ["!p", "p;a", "~", "[p]{%70#", "a.zip"]
if sys.platform != "win32":
    ODD += ["zip:p*?", "file:k=1\t\\p"]


def write(folder, x):
    """The same point in every kind of file."""
    folder.mkdir()
    frame = gpd.GeoDataFrame({"name": ["ü"]}, geometry=[shapely.Point(x, 2)], crs=4326)
    for suffix in ("gpkg", "shp", "geojson", "fgb"):
        frame.to_file(folder / f"p.{suffix}")
    frame.to_parquet(folder / "p.parquet")
    frame.to_parquet(folder / "p.geoparquet", geometry_encoding="geoarrow")
    table = pd.DataFrame({"name": ["ü"], "lon": x, "lat": 2})
    table.to_csv(folder / "p.csv", index=False)
    table.to_excel(folder / "p.xlsx", index=False)
    with zipfile.ZipFile(folder / "p.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj", "cpg"):
            archive.write(folder / f"p.{suffix}", f"deep/er/q.{suffix}")
    return sorted(folder.iterdir())


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paths")
    return write(folder / "meant", 1), write(folder / "decoy", 9)


@pytest.mark.parametrize("odd", ODD)
def test_the_file_named_is_the_file_read(written, tmp_path, monkeypatch, odd):
    monkeypatch.chdir(tmp_path)
    Path(odd).mkdir()
    for meant, decoy in zip(*written, strict=True):
        shutil.copy(decoy, tmp_path)
        shutil.copy(meant, tmp_path / odd)
        shutil.copy(meant, tmp_path / f"{odd}{meant.suffix}")
    suffixes = {path.suffix for path in written[0]} - {".shx", ".dbf", ".prj", ".cpg"}
    for name in [odd, *(f"{stem}{end}" for stem in (odd, f"{odd}/p") for end in suffixes)]:
        points = nc.read_points(name)
        assert (points.xy.tolist(), points.crs) == ([[1, 2]], "EPSG:4326"), name
        assert points.table["name"][0] == "ü", name


def test_a_tilde_is_the_home_folder_unless_a_file_has_it(written, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(written[0][0].parent))
    assert nc.read_points("~/p.csv").xy.tolist() == [[1, 2]]
    with pytest.raises(nc.InputError, match="There is no file ~nobody-at-all"):
        nc.read_points("~nobody-at-all.csv")
