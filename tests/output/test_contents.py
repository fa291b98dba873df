"""Our own files are known by their mark, and anything more in them is the user's."""

import re
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import openpyxl
import pandas as pd
import pyogrio
import pytest
import shapely
from openpyxl.comments import Comment
from openpyxl.styles import PatternFill

import netclust as nc
from netclust.output import formats
from netclust.output.writers.layer import Chunk, Layer


def sql(statements):
    def edit(path):
        with closing(sqlite3.connect(path)) as package:
            # The triggers of the spatial index name these functions, which only a GIS has.
            for name in "IsEmpty", "MinX", "MaxX", "MinY", "MaxY":
                package.create_function(f"ST_{name}", 1, lambda shape: 0)
            package.executescript(statements)

    return edit


def copy_layer(source, target, **options):
    def edit(path):
        gpd.read_file(path, layer=source).to_file(path, layer=target, **options)

    return edit


def in_openpyxl(change):
    def edit(path):
        book = openpyxl.load_workbook(path)
        change(book)
        book.save(path)

    return edit


def set_on_cell(**values):
    def change(book):
        for name, value in values.items():
            setattr(book["points"]["A2"], name, value)

    return in_openpyxl(change)


def copy_sheet(book):
    book.copy_worksheet(book["clusters"]).title = "outlines"


SAVED = "whatever another program has saved in it"
WORK = {
    "column": ("gpkg", sql("ALTER TABLE points ADD notes TEXT"), "the column notes of points"),
    "cell": ("gpkg", sql("UPDATE points SET name = 'Mine' WHERE fid = 1"), "changes to points"),
    "fewer rows": ("gpkg", sql("DELETE FROM points WHERE fid = 1"), "changes to points"),
    "more rows": ("gpkg", copy_layer("streets", "streets", mode="a"), "changes to streets"),
    "lookalike": ("gpkg", copy_layer("outlines", "clusters"), "clusters"),
    "replaced": ("gpkg", copy_layer("streets", "streets"), "changes to streets"),
    "view": ("gpkg", sql("CREATE VIEW mine AS SELECT * FROM points"), "mine"),
    "style": ("gpkg", sql("UPDATE layer_styles SET styleQML = '<qgis/>'"), "a style"),
    "metadata": (
        "gpkg",
        sql("INSERT INTO gpkg_metadata (md_standard_uri) VALUES ('a')"),
        "metadata",
    ),
    "heading": (
        "xlsx",
        in_openpyxl(lambda book: book["clusters"].cell(1, 30, "notes")),
        "the column notes of clusters",
    ),
    "no heading": ("xlsx", in_openpyxl(lambda book: book["points"].cell(5, 30, "visit")), SAVED),
    "lookalike sheet": ("xlsx", in_openpyxl(copy_sheet), "outlines"),
    "value": ("xlsx", set_on_cell(value="Mine"), SAVED),
    "colour": ("xlsx", set_on_cell(fill=PatternFill("solid", "FFFF00")), SAVED),
    "comment": ("xlsx", set_on_cell(comment=Comment("Visit", "Me")), SAVED),
}


@pytest.mark.parametrize(("suffix", "edit", "named"), WORK.values(), ids=WORK)
def test_work_on_a_result_is_kept_unless_overwrite_is_given(found, tmp_path, suffix, edit, named):
    found.save(path := tmp_path / f"out.{suffix}")
    edit(path)
    before = path.read_bytes()
    with pytest.raises(nc.OutputError, match=re.escape(f"did not write ({named})")):
        found.save(path)
    assert path.read_bytes() == before
    found.save(path, overwrite=True)
    found.save(path)


@pytest.mark.parametrize(
    "edit", [sql("VACUUM"), sql("PRAGMA journal_mode=WAL"), sql("DROP TABLE layer_styles")]
)
def test_a_geopackage_that_gained_nothing_is_replaced(found, tmp_path, edit):
    found.save(path := tmp_path / "out.gpkg")
    edit(path)
    found.save(path, layer="clusters")
    assert pyogrio.list_layers(path)[:, 0].tolist() == ["clusters", "layer_styles"]
    assert list(tmp_path.iterdir()) == [path]


def save_new_kind(path, columns):
    table = pd.DataFrame([range(len(columns))], columns=columns)
    layer = Layer("a task's sites", 1, iter([Chunk(table, None)]), None, None)
    formats.save_table(path, lambda *_: [layer], verbatim=False)


@pytest.mark.parametrize("suffix", [".gpkg", ".xlsx"])
def test_a_new_kind_of_layer_is_known_and_the_mark_is_hidden(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    save_new_kind(path, ["before"])
    save_new_kind(path, ["after"])
    if suffix == ".gpkg":
        assert pyogrio.list_layers(path)[:, 0].tolist() == ["a task's sites"]
        assert list(pyogrio.read_dataframe(path)) == ["after"]
    else:
        sheets = pd.read_excel(path, None, engine="openpyxl")
        assert {name: list(sheet) for name, sheet in sheets.items()} == {
            "a task's sites": ["after"]
        }


def test_a_long_mark_fits_excel_s_properties_and_survives_saving(tmp_path):
    columns = [f'Łódź - "col-{number}" <&> \\_x' for number in range(60)]
    save_new_kind(path := tmp_path / "out.xlsx", columns)
    book = openpyxl.load_workbook(path)
    assert max(len(each.value) for each in book.custom_doc_props) <= 255
    book.active.cell(1, 61, "notes")
    book.save(path)
    with pytest.raises(nc.OutputError, match=r"\(the column notes of a task's sites\)"):
        save_new_kind(path, columns)


def test_a_workbook_that_was_only_packed_again_is_replaced(found, tmp_path):
    found.save(path := tmp_path / "out.xlsx")
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
        assert len(parts) == len(archive.namelist())
    with zipfile.ZipFile(path, "w") as archive:
        for name in reversed(parts):
            archive.writestr(name, parts[name])
    found.save(path, layer="clusters")
    assert openpyxl.load_workbook(path).sheetnames == ["clusters"]


def test_a_mark_that_cannot_be_read_protects_the_file(found, tmp_path):
    found.save(path := tmp_path / "out.gpkg")
    sql("UPDATE gpkg_metadata SET metadata = '[]'")(path)
    with pytest.raises(nc.OutputError, match="Cannot tell what layers"):
        found.save(path)


@pytest.mark.parametrize("suffix", [".gpkg", ".xlsx"])
@pytest.mark.parametrize(("columns", "is_ours"), [(["cluster_2", "size"], True), (["size"], False)])
def test_an_unmarked_file_goes_by_names_and_columns(found, tmp_path, suffix, columns, is_ours):
    path = tmp_path / f"out{suffix}"
    table = pd.DataFrame(1, index=[0], columns=columns)
    if suffix == ".gpkg":
        shaped = gpd.GeoDataFrame(table, geometry=[shapely.Point(1, 2)], crs=4326)
        shaped.to_file(path, layer="clusters")
    else:
        table.to_excel(path, sheet_name="clusters")
    before = path.read_bytes()
    if is_ours:
        found.save(path)
    else:
        with pytest.raises(nc.OutputError, match=r"did not write \(clusters\)"):
            found.save(path)
    assert (path.read_bytes() != before) == is_ours
