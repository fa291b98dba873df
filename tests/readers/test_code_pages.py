import shutil

import geopandas as gpd
import pytest
import shapely

import netclust as nc
from netclust.readers import option_names
from netclust.readers.gis.layers import read_layer
from tests.support.notes import by_code, warns


def shapefile(folder, texts, name=b"name", code_page=None):
    """A Shapefile whose field has these very bytes."""
    path = folder / "data" / "p.shp"
    path.parent.mkdir()
    columns = {name.decode("latin-1"): [text and text.decode("latin-1") for text in texts]}
    shapes = shapely.points([[1, 2]] * len(texts))
    gpd.GeoDataFrame(columns, geometry=shapes, crs=4326).to_file(path, encoding="ISO-8859-1")
    path.with_suffix(".cpg").unlink()
    if code_page:
        path.with_suffix(".cpg").write_text(code_page)
    return path


@pytest.mark.parametrize("code_page", [None, "UTF-8", "1252"])
@pytest.mark.parametrize(
    ("text", "encoding"),
    [("人民路", "gbk"), ("Łódzka", "cp1250"), ("Тверь", "koi8_r"), ("西新宿", "cp932")],
)
def test_the_encoding_of_a_shapefile_is_heeded_or_asked_for(tmp_path, text, encoding, code_page):
    path = shapefile(tmp_path, [text.encode(encoding), None], text.encode(encoding), code_page)
    archive = shutil.make_archive(tmp_path / "p", "zip", tmp_path, "data")
    for source in (path, path.parent, archive):
        assert nc.read_points(source, encoding=encoding).table.to_dict("list") == {
            text: [text, None]
        }
    with warns("text-garbled") as told:
        read_layer(path)
    assert "`encoding=`" in told["text-garbled"].remedy
    with option_names.prefixed("network_"), warns("text-garbled") as told:
        read_layer(path)
    assert "`network_encoding=`" in told["text-garbled"].remedy


def test_a_character_cut_by_the_width_of_its_field_is_counted(tmp_path):
    points = nc.read_points(shapefile(tmp_path, ["人民路".encode()[:-1]], code_page="UTF-8"))
    assert points.table["name"][0] == "人民"
    assert by_code(points.notes)["characters-cut"] == 1


def test_an_encoding_that_does_not_fit_a_shapefile_is_refused(tmp_path):
    with pytest.raises(nc.InputError, match=r"p\.shp is not utf-8 text.*`encoding=`"):
        read_layer(shapefile(tmp_path, ["Straße 1".encode("cp1252")]), encoding="utf-8")


@pytest.mark.parametrize(
    ("names", "encoding"),
    [("経度,緯度", "cp932"), ("经度,纬度", "gbk"), ("долгота,широта", "cp1251")],
)
def test_garbled_names_of_coordinates_give_their_code_page(tmp_path, names, encoding):
    (tmp_path / "p.csv").write_text(f"{names}\n139.7,35.68\n", encoding)
    with pytest.raises(nc.InputError, match=f"`encoding='{encoding}'`.*{names.split(',')[0]} and"):
        nc.read_points(tmp_path / "p.csv")
    assert nc.read_points(tmp_path / "p.csv", encoding=encoding).xy.tolist() == [[139.7, 35.68]]


def test_any_garbled_names_point_to_the_option(tmp_path):
    (tmp_path / "p.csv").write_text("場所,番号\n1,2\n", "cp932")
    with pytest.raises(nc.InputError, match=r"garbled.*`encoding=`"):
        nc.read_points(tmp_path / "p.csv")


def test_western_text_is_not_called_garbled(tmp_path):
    texts = "Größe São·João l’été £5 12m³ ¿Qué? ¡Sí! Þórður Nº1 «Œuvre» ½ Åsa Hämeenlinna AÇÃO „A“"
    rows = "".join(f"1,2,{text}\n" for text in texts.split())
    (tmp_path / "p.csv").write_text(f"x,y,name\n{rows}", "cp1252")
    assert nc.read_points(tmp_path / "p.csv").table["name"].tolist() == texts.split()
