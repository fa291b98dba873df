"""An update among other processes and misfortunes: the store is always the old or the new."""

import shutil
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.building.updating import writing
from netclust.store import contents
from netclust_storage import layout, locking
from tests.support.processes import posix, run_python, start_python

STREET = nc.Network.from_edges(range(500), range(1, 501), [1.0] * 500)
ADDING = """
import os, sys
import netclust as nc
from netclust_storage import atomic, rewriting, writer

def add():
    nc.update(sys.argv[1], nc.Points.on_edges([0] * 5000, [0.5] * 5000))

def die(*_):
    os.kill(os.getpid(), 9)
"""


def rows(*ids):
    edge = np.array(ids) % STREET.n_edges
    return nc.Points(edge=edge, offset=np.full(len(ids), 0.5), table=pd.DataFrame({"id": ids}))


def ids_in(path):
    nc.verify(path)
    with nc.open(path) as store:
        return contents.points_of(store).table["id"].tolist()


@pytest.fixture
def path(tmp_path):
    return nc.build(tmp_path / "s.ncs", STREET, rows(0, 1), page_size=256).path


@posix
@pytest.mark.parametrize("step", ["rewriting._copy_cold", "atomic._rename"])
def test_a_killed_update_leaves_the_old_store_and_stops_no_later_one(path, step):
    before = path.read_bytes()
    with start_python(f"{ADDING}\n{step} = die\nadd()", path) as process:
        assert process.wait() == -signal.SIGKILL
    assert path.read_bytes() == before
    nc.update(path, rows(2))
    assert ids_in(path) == [0, 1, 2]
    assert not list(path.parent.glob("*.lock"))


@posix
def test_a_full_disk_leaves_the_old_store_and_nothing_else(path):
    before = path.read_bytes()
    shutil.copyfile(path, rehearsal := path.with_name("rehearsal.ncs"))
    nc.update(rehearsal, rows(2))  # so that the kernels are compiled while there is room
    rehearsal.unlink()
    fill = """
import resource
for limit in (10_000, 60_000, 200_000):  # in the spooled rows, and twice in the store itself
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        add()
    except nc.OutputError as error:
        print(error)
"""
    assert run_python(ADDING + fill, path).count(f"Cannot write {path}: File too large") == 3
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


@posix
def test_an_open_reader_keeps_the_old_store(path):
    with nc.open(path, buffer=256) as store:
        nc.update(path, rows(300), "id = 0")
        assert (store.distance(0, 1), contents.points_of(store).table["id"].tolist()) == (1, [0, 1])
    assert ids_in(path) == [1, 300]


def test_updates_at_once_lose_no_row(path):
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda number: nc.update(path, rows(number)), range(2, 14)))
    assert sorted(ids_in(path)) == list(range(14))
    assert list(path.parent.iterdir()) == [path]


def test_an_update_waits_for_one_in_another_process(path):
    with locking.exclusive(path, on_waiting=pytest.fail):
        process = start_python(f"{ADDING}\nadd()", path)
        assert "Another update" in process.stderr.readline()
        nc.build(path, STREET, rows(0, 1, 2), overwrite=True)  # what the holder leaves
    process.communicate()
    with nc.open(path) as store:
        assert (process.returncode, store.n_rows) == (0, 5003)


@posix
def test_a_link_shares_the_lock_of_its_store_and_stays_a_link(path):
    link = path.with_name("link.ncs")
    link.symlink_to(path)
    is_waiting = threading.Event()

    def take_turn():
        with locking.exclusive(link, is_waiting.set):
            pass

    with ThreadPoolExecutor(1) as thread, locking.exclusive(path, on_waiting=pytest.fail):
        thread.submit(take_turn)
        assert is_waiting.wait(30)
    nc.update(link, rows(2))
    assert (link.is_symlink(), ids_in(path)) == (True, [0, 1, 2])


@posix
def test_a_store_that_is_built_anew_meanwhile_is_not_overwritten(path, monkeypatch):
    write = writing.write

    def rebuilding(*arguments):
        nc.build(path, STREET, rows(9), overwrite=True)
        write(*arguments)

    monkeypatch.setattr(writing, "write", rebuilding)
    with pytest.raises(nc.OutputError, match="replaced while this update ran"):
        nc.update(path, rows(2))
    assert ids_in(path) == [9]


@pytest.mark.parametrize("part", ["adjacency", "node/number", "row/offset"])
def test_damage_is_reported_and_never_sealed_in(path, part):
    with nc.open(path) as store:
        extents = store.access.cold.file.catalogue.arrays
    page = layout.ADJACENCY if part == "adjacency" else extents[part].page
    data = bytearray(path.read_bytes())
    data[256 * page] ^= 1
    path.write_bytes(data)
    with pytest.raises(nc.DamagedStoreError, match=f"page {page} fails its checksum"):
        nc.update(path, rows(2))
    assert path.read_bytes() == data
