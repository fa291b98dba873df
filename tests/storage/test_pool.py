"""The buffer pool and the B+-tree."""

from collections import OrderedDict
from pathlib import Path

import numpy as np
import pytest
from bplustree import BPlusTree

import netclust as nc
from netclust_storage import btree, layout
from netclust_storage.file import PagedFile, Reader


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    network = nc.synthetic_network(6000, random_state=0)
    points = nc.generate_points(network, 15_000, 4, random_state=0).points
    path = tmp_path_factory.mktemp("pool") / "store.ncs"
    nc.build(path, network, points, page_size=256)
    return path


def lru_misses(pages, capacity):
    held, misses = OrderedDict(), []
    for page in pages:
        if page not in held:
            misses.append(page)
        held[page] = held.pop(page, None)
        if len(held) > capacity:
            held.popitem(last=False)
    return misses


@pytest.mark.parametrize("capacity", [1, 2, 7, 100, 10**6])
def test_reads_equal_an_lru_simulation(path, capacity):
    with nc.open(path, buffer=256 * capacity) as store:
        with store.access.pools.walker() as walker:
            trace = walker.reader.trace(10**6)
        counts = nc.DBSCAN(60).fit(store).io_
        bounds = store.access.pools.file.bounds
        assert (store.io.requests, store.io.reads) == (counts.requests, counts.reads)
    pages = trace[trace >= 0].tolist()
    misses = lru_misses(pages, capacity)
    assert list(counts.requests_by_section.values()) == np.histogram(pages, bounds)[0].tolist()
    assert list(counts.reads_by_section.values()) == np.histogram(misses, bounds)[0].tolist()


def bytes_read():
    """By this thread so far; and how many more this look itself will add."""
    text = Path("/proc/thread-self/io").read_bytes()
    return int(text.split()[1]), len(text)


@pytest.mark.skipif(not Path("/proc/thread-self/io").exists(), reason="needs Linux I/O accounting")
def test_reads_are_the_bytes_that_the_system_reports(path):
    with nc.open(path, buffer="4KiB") as store:
        nc.EpsilonLink(60).fit(store)  # loads the compiled code
        before = sum(bytes_read())
        counts = nc.EpsilonLink(60).fit(store).io_
        assert bytes_read()[0] - before == 256 * counts.reads > 0


def test_a_large_buffer_reads_each_page_once_and_requests_do_not_depend_on_it(path):
    with nc.open(path, buffer=256) as small, nc.open(path) as large:
        tight, cold, warm = (nc.SingleLink().fit(store).io_ for store in (small, large, large))
        assert tight.requests == cold.requests == warm.requests
        assert warm.reads == 0 < cold.reads <= large.info()["n_pages"] < tight.reads


def test_a_short_query_reads_few_pages(path):
    with nc.open(path) as store:
        store.within(0, 50)
        assert store.io.reads < 25 < store.info()["n_pages"] / 100


def test_a_map_stands_in_where_there_is_no_pread(path, monkeypatch):
    with nc.open(path, buffer="4KiB") as store:
        expected = nc.DBSCAN(60).fit(store)
    monkeypatch.setattr("netclust_storage.native.HAS_PREAD", False)
    with nc.open(path, buffer="4KiB") as store:
        with store.access.pools.walker() as walker:
            walker.store["descriptor"] = -1
        mapped = nc.DBSCAN(60).fit(store)
    assert (mapped.labels_ == expected.labels_).all()
    assert mapped.io_.reads == expected.io_.reads


@pytest.mark.parametrize(
    ("flat", "tree"),
    [(layout.ADJACENCY, layout.ADJACENCY_TREE), (layout.POINTS, layout.POINTS_TREE)],
)
def test_the_tree_agrees_with_bplustree(path, tmp_path, flat, tree):
    file = PagedFile(path)
    trailers = layout.trailers(np.fromfile(path, np.uint8).reshape(-1, 256))
    assert trailers["level"][file.bounds[tree + 1] - 1] >= 1
    filed = trailers[(trailers["section"] == flat) & (trailers["slots"] > 0)]
    model = BPlusTree(str(tmp_path / "model.db"), order=50)
    model.batch_insert((int(end["first"]), end["number"].tobytes()) for end in filed)
    with Reader(file, 3).reading() as store:
        assert btree.floor(store, tree, -1) == -1
        # bplustree has no floor search, so a key that it lacks keeps the previous key's answer.
        for key in range(int(filed["first"][-1]) + 5):
            if (value := model.get(key)) is not None:
                expected = int.from_bytes(value, "little")
            assert btree.floor(store, tree, key) == expected
    model.close()
    file.close()
