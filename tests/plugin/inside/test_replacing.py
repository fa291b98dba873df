"""Running the command again while QGIS shows or edits its GeoPackage."""

import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest
from helpers import PYTHON, TOWN, column
from qgis import core
from qgis.PyQt.QtCore import QVariant

ROOT = Path(__file__).parents[3]
# The command must find this checkout's code, and none of QGIS's.
OUTSIDE = {**os.environ, "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "storage")])}


def run_command(path, *options):
    files = [TOWN / "cafes.gpkg", "-n", TOWN / "streets.geojson", "-o", path]
    line = [PYTHON, "-m", "netclust", "cluster", *files, "--eps", "150", *options]
    ended = subprocess.run(line, capture_output=True, text=True, cwd=path.parent, env=OUTSIDE)
    return ended.returncode, " ".join(ended.stderr.split())


def load(path):
    layer = core.QgsVectorLayer(f"{path}|layername=points", "points")
    assert layer.isValid()
    return layer


def assert_whole(path):
    with closing(sqlite3.connect(path)) as package:
        assert package.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    path = tmp_path_factory.mktemp("result") / "out.gpkg"
    assert run_command(path)[0] == 0
    return path.read_bytes()


@pytest.fixture
def path(result, tmp_path):
    (tmp_path / "out.gpkg").write_bytes(result)
    return tmp_path / "out.gpkg"


def test_a_file_that_is_being_edited_is_refused_and_the_edit_is_saved(path):
    layer = load(path)
    assert layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("name"), "Mine")
    status, said = run_command(path, "--overwrite")
    assert status == 2
    assert "QGIS" in said
    assert layer.commitChanges()
    status, said = run_command(path)
    assert status == 2
    assert "(changes to points)" in said
    assert column(load(path), "name")[0] == "Mine"
    assert_whole(path)


def test_a_file_that_is_only_shown_is_replaced_and_can_then_be_edited(path):
    layer = load(path)
    assert layer.startEditing()
    assert layer.commitChanges()  # of nothing
    assert len(set(column(layer, "cluster"))) > 2
    assert run_command(path, "--eps", "5000")[0] == 0
    assert layer.startEditing()
    layer.changeAttributeValue(1, layer.fields().indexOf("name"), "Mine")
    assert layer.commitChanges()
    del layer
    assert_whole(path)
    again = load(path)
    assert column(again, "name")[0] == "Mine"
    assert max(column(again, "cluster")) == 0


def test_a_column_and_a_style_from_qgis_are_kept_and_the_mark_is_no_layer(path):
    layer = load(path)
    listed = core.QgsProviderRegistry.instance().querySublayers(str(path))
    assert {each.name() for each in listed} - {"layer_styles"} == {"points", "streets", "outlines"}
    assert layer.startEditing()
    assert layer.addAttribute(core.QgsField("notes", QVariant.String))
    assert layer.commitChanges()
    layer.saveStyleToDatabase("mine", "", False, "")
    status, said = run_command(path)
    assert status == 2
    assert "(the column notes of points, a style)" in said
