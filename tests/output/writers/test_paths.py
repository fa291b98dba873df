"""No character in a path changes which file is written."""

import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

import netclust as nc
from netclust.output import formats

NAMES = [
    "!result",
    "a!result",
    "a;b",
    "a#b",
    "a%20b",
    "~",
    "[a]",
    "{a}",
    "$HOME",
    "-a",
    "Łódź 人",
    "a.zip",
]
if os.name == "posix":
    NAMES += ["a?b", "a\tb", "a\nb", "a\\b", "a::b", "file:a", "s3:", " a "]


@pytest.fixture
def pair():
    points = nc.read_points(np.array([[14.5, 35.9], [14.6, 35.9]]), crs=4326)
    return nc.Clustering(points, [0, 0])


def files():
    return {path for path in Path().rglob("*") if path.is_file()}


@pytest.mark.parametrize("extension", formats.TABLES)
def test_a_table_goes_to_the_file_named(pair, tmp_path, monkeypatch, extension):
    monkeypatch.chdir(tmp_path)
    wanted = {bystander := Path(f"result{extension}")}
    bystander.write_text("mine")
    for name in NAMES:
        Path(name).mkdir()
        for path in Path(name + extension), Path(name, f"result{extension}"), Path(name, extension):
            pair.save(str(path), layer="points")
            wanted.add(path)
    assert files() == wanted
    assert bystander.read_text() == "mine"
    if not extension.endswith(".gz"):
        assert len({path.read_bytes()[:4] for path in wanted - {bystander}}) == 1


def test_so_do_pictures_and_stores(pair, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (folder := Path("~", "".join(NAMES))).mkdir(parents=True)
    maps = {folder / f"!map{extension}" for extension in formats.MAPS}
    for path in maps:
        pair.save_map(path)
    nc.build(store := folder / "!a.ncs", nc.Network.from_edges([0], [1], [1.0]), None)
    nc.verify(store)
    assert files() == {*maps, store}


def test_gdal_is_given_no_path_that_it_would_misread(pair, tmp_path, monkeypatch):
    (folder := tmp_path / "a!b").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with pytest.raises(nc.OutputError, match=r"misread the '!'.*TMPDIR"):
        pair.save(folder / "out.gpkg")
    assert list(tmp_path.rglob("*")) == [folder]
