"""A GeoPackage is replaced only when SQLite's side files and locks allow it."""

import sqlite3
from contextlib import closing
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pytest

import netclust as nc
from netclust.output.writers import sqlite_files, vector
from tests.support.processes import posix, run_python

# A tiny cache makes SQLite write to the disk long before the transaction ends.
DIE_WHILE_UPDATING = """
    import os, sqlite3, sys
    package = sqlite3.connect(sys.argv[1], isolation_level=None)
    package.executescript(sys.argv[2])
    package.executescript('''
        PRAGMA cache_size = 1; BEGIN; DELETE FROM layer_styles; CREATE TABLE unfinished (a);
        INSERT INTO unfinished VALUES (zeroblob(500000));
    ''')
    os._exit(0)
"""
MINE = "CREATE TABLE mine (a); INSERT INTO mine VALUES ('kept')"


@pytest.fixture
def pair(monkeypatch):
    monkeypatch.setattr(sqlite_files, "_LOCK_TIMEOUT", 0.01)
    points = nc.read_points(np.array([[14.5, 35.9], [14.6, 35.9]]), crs=4326)
    return nc.Clustering(points, [0, 0])


@pytest.fixture
def path(pair, tmp_path):
    pair.save(tmp_path / "out.gpkg")
    return tmp_path / "out.gpkg"


def query(path, statement):
    with closing(sqlite3.connect(path)) as package:
        return package.execute(statement).fetchall()


def assert_whole(path):
    assert [each.name for each in path.parent.iterdir()] == [path.name]
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    assert query(path, "SELECT count(*) FROM points") == [(2,)]


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(
    "use",
    [
        "PRAGMA journal_mode=WAL; SELECT * FROM points",
        f"PRAGMA journal_mode=WAL; {MINE}",
        "BEGIN IMMEDIATE",
        "BEGIN; DELETE FROM layer_styles",
        "BEGIN; SELECT * FROM points",
    ],
)
def test_a_file_in_use_is_refused_and_its_user_can_go_on(pair, path, use, overwrite):
    with closing(sqlite3.connect(path, isolation_level=None)) as editor:
        editor.executescript(use)
        with pytest.raises(nc.OutputError, match="QGIS"):
            pair.save(path, overwrite=overwrite)
        editor.execute("CREATE TABLE later AS SELECT 'saved'")
        editor.commit()
    assert_whole(path)
    assert query(path, "SELECT * FROM later") == [("saved",)]
    pair.save(path, overwrite=True)


@posix
def test_side_files_are_looked_for_beside_the_target_of_a_link(pair, path):
    (link := path.with_name("link.gpkg")).symlink_to(path)
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript("PRAGMA journal_mode=WAL; SELECT * FROM points")
        with pytest.raises(nc.OutputError, match="QGIS"):
            pair.save(link, overwrite=True)


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize(("mode", "side"), [("DELETE", "journal"), ("WAL", "wal")])
def test_what_a_dead_program_left_does_not_reach_the_new_file(pair, path, mode, side, overwrite):
    run_python(DIE_WHILE_UPDATING, path, f"PRAGMA journal_mode={mode}")
    assert Path(f"{path}-{side}").stat().st_size
    pair.save(path, layer="points", overwrite=overwrite)
    assert_whole(path)
    assert query(path, "SELECT f_table_name FROM layer_styles") == [("points",)]


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_what_a_dead_program_committed_is_kept(pair, path, mode):
    run_python(DIE_WHILE_UPDATING, path, f"PRAGMA journal_mode={mode}; {MINE}")
    with pytest.raises(nc.OutputError, match=r"did not write \(mine\)"):
        pair.save(path)
    assert_whole(path)
    assert query(path, "SELECT * FROM mine") == [("kept",)]


@pytest.mark.parametrize("leaves_empty_file", [False, True])
@pytest.mark.parametrize(("mode", "side"), [("DELETE", "journal"), ("WAL", "wal")])
def test_a_side_file_without_its_database_is_kept(pair, path, mode, side, leaves_empty_file):
    run_python(DIE_WHILE_UPDATING, path, f"PRAGMA journal_mode={mode}; {MINE}")
    moved = path.rename(path.with_name("moved.gpkg"))
    if leaves_empty_file:
        path.touch()
    with pytest.raises(nc.OutputError, match=f"out.gpkg-{side}"):
        pair.save(path, overwrite=True)
    Path(f"{path}-{side}").rename(f"{moved}-{side}")
    assert query(moved, "SELECT * FROM mine") == [("kept",)]
    pair.save(path)


@pytest.mark.parametrize("mode", ["PERSIST", "TRUNCATE"])
def test_a_finished_journal_is_no_obstacle(pair, path, mode):
    with closing(sqlite3.connect(path)) as editor:
        editor.executescript(f"PRAGMA journal_mode={mode}; {MINE}")
    assert Path(f"{path}-journal").exists()
    pair.save(path, overwrite=True)
    assert query(path, "PRAGMA integrity_check") == [("ok",)]
    assert query(path, "SELECT name FROM sqlite_master WHERE name = 'mine'") == []


@posix
@pytest.mark.parametrize(
    ("work", "overwrite", "said"),
    [("PRAGMA journal_mode=WAL; " + MINE, True, "QGIS"), (MINE, False, "did not write")],
)
def test_work_that_begins_during_the_writing_is_kept(
    pair, path, monkeypatch, work, overwrite, said
):
    write = vector.write
    with closing(sqlite3.connect(path)) as editor:

        def write_slowly(*arguments):
            write(*arguments)
            editor.executescript(work)

        monkeypatch.setattr(vector, "write", write_slowly)
        with pytest.raises(nc.OutputError, match=said):
            pair.save(path, overwrite=overwrite)
    assert_whole(path)
    assert query(path, "SELECT * FROM mine") == [("kept",)]


def test_a_windows_share_is_named_as_sqlite_needs():
    shared = Mock(resolve=lambda: Mock(as_uri=lambda: "file://server/maps/a%20b.gpkg"))
    assert sqlite_files.uri(shared, "mode=rw") == "file:////server/maps/a%20b.gpkg?mode=rw"
