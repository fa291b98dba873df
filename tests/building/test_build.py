import signal

import numpy as np
import pandas as pd
import pytest

import netclust as nc
from netclust.store import contents
from tests.support.cases import awkward, line, partition
from tests.support.processes import posix, run_python, start_python


@pytest.fixture
def street():
    return nc.Network.from_edges([0], [1], [100.0], xy=[(0, 10), (100, 10)])


def test_rows_off_the_network_stay_as_noise_in_every_method(tmp_path, street):
    xy = np.array([(10, 11), (np.nan, np.nan), (12, 9), (50, 90), (13, 10), (90, 10), (91, 10)])
    report = nc.build(tmp_path / "s.ncs", street, nc.Points(xy=xy), max_snap=5)
    assert (report.n_rows, report.n_points) == (7, 5)
    assert report.unplaced == {"no coordinates": 1, "too far": 1}
    with nc.open(tmp_path / "s.ncs") as store:
        models = (
            nc.DBSCAN(5, 2),
            nc.EpsilonLink(5),
            nc.KMedoids(2),
            nc.SingleLink(2),
            nc.HDBSCAN(2),
        )
        for model in models:
            assert model.fit_predict(store).tolist() == [0, -1, 0, -1, 0, 1, 1]
        assert nc.SingleLink().fit(store).linkage_[:, 2].tolist() == pytest.approx(
            [1, 1, 2, 77, np.inf, np.inf]
        )
        assert store.distance(0, 1) == np.inf
        with pytest.raises(nc.ParameterError, match="Row 3 is not on the network: too far"):
            store.within(3, 5)


def test_chunks_give_the_same_store_contents(tmp_path, monkeypatch):
    case = awkward(3)
    table = pd.DataFrame({"id": [f"{row:03}" for row in range(len(case))]})
    whole = nc.Points(edge=case.edge, offset=case.offset, table=table)
    parts = (
        nc.Points(edge=case.edge[rows], offset=case.offset[rows], table=table.iloc[rows])
        for rows in (slice(30), slice(30, 30), slice(30, None))
    )
    nc.build(tmp_path / "whole.ncs", case.network, whole)
    monkeypatch.setattr("netclust.store.cold.CHUNK", 16)
    monkeypatch.setattr("netclust.structures.workspace._SMALLEST_SPILL", 1)
    nc.build(tmp_path / "parts.ncs", case.network, parts, memory=0)
    nc.verify(tmp_path / "parts.ncs")
    with nc.open(tmp_path / "whole.ncs") as one, nc.open(tmp_path / "parts.ncs") as other:
        assert (nc.DBSCAN(2).fit_predict(one) == nc.DBSCAN(2).fit_predict(other)).all()
        assert max(len(points) for points, _ in contents.row_chunks(other)) == 16
        pd.testing.assert_frame_equal(contents.points_of(other).table, table)


def test_chunks_that_differ_are_refused(tmp_path, street):
    parts = iter([nc.Points.on_edges([0], [1]), nc.Points(xy=np.ones((1, 2)))])
    with pytest.raises(nc.InputError, match="starts at row 1 differs"):
        nc.build(tmp_path / "s.ncs", street, parts)
    assert list(tmp_path.iterdir()) == []


def test_columns_come_back_with_their_types(tmp_path, street):
    table = pd.DataFrame(
        {
            "id": pd.array([2**62 + 1, None], "Int64"),
            "code": ["007", None],
            "kind": pd.Categorical(["a", "b"]),
            "when": pd.to_datetime(["2024-01-02 03:04", None], utc=True),
            7: [0.5, np.nan],
            "mixed": [1, "x"],
        },
        index=["p", "q"],
    )
    nc.build(tmp_path / "s.ncs", street, nc.Points(xy=np.full((2, 2), 10.0), table=table))
    with nc.open(tmp_path / "s.ncs") as store:
        pd.testing.assert_frame_equal(
            contents.points_of(store).table, table.assign(mixed=["1", "x"])
        )


def test_the_network_comes_back_in_its_own_order(tmp_path):
    network = nc.Network.from_edges([2**40, 7, 9], [7, 9, 9], [1.0, 2.0, 3.0])
    nc.build(tmp_path / "s.ncs", network, None)
    nc.verify(tmp_path / "s.ncs")
    with nc.open(tmp_path / "s.ncs") as store:
        read = contents.network_of(store)
        with pytest.raises(nc.InputError, match="has no points"):
            nc.DBSCAN(1).fit(store)
    assert read.node_ids[read.u].tolist() == [2**40, 7, 9]
    assert read.weight.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"page_size": 1000}, "power of two"), ({"order": "hilbert"}, "needs coordinates")],
)
def test_bad_options_are_named(tmp_path, options, cause):
    with pytest.raises(nc.ParameterError, match=cause):
        nc.build(tmp_path / "s.ncs", line(1).network, line(1).points, **options)


@posix
def test_a_store_is_replaced_only_when_asked_and_its_readers_go_on(open_case):
    store, other = open_case(line(1, 2)), line(1, 9)
    with pytest.raises(nc.OutputError, match="overwrite=True"):
        nc.build(store.path, other.network, other.points)
    nc.build(store.path, other.network, other.points, overwrite=True)
    with nc.open(store.path) as replaced:
        assert (store.distance(0, 1), replaced.distance(0, 1)) == (1, 8)


REBUILD = """
import os, resource, signal, sys
import netclust as nc
from netclust_storage import writer

network = nc.Network.from_edges(range(9000), range(1, 9001), [1.0] * 9000)

def rebuild():
    nc.build(sys.argv[1], network, nc.Points.on_edges([0] * 5000, [0.5] * 5000), overwrite=True)
"""


@posix
def test_a_killed_build_leaves_the_earlier_store(open_case):
    path = open_case(line(1, 2)).path
    before = path.read_bytes()
    kill = "writer.write_cold = lambda pages, _: (pages.flush(), os.kill(os.getpid(), 9))"
    with start_python(f"{REBUILD}\n{kill}\nrebuild()", path) as process:
        assert process.wait() == -signal.SIGKILL
    assert path.read_bytes() == before


@posix
def test_a_full_disk_leaves_the_earlier_store_and_nothing_else(open_case):
    path = open_case(line(1, 2)).path
    before = path.read_bytes()
    fill = """
for limit in (10_000, 200_000):  # in the spooled rows, and in the store itself
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, -1))
    try:
        rebuild()
    except nc.OutputError as error:
        print(error)
"""
    assert run_python(REBUILD + fill, path).count(f"Cannot write {path}: File too large") == 2
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_node_order_changes_the_reads_but_not_the_clusters(tmp_path):
    network = nc.synthetic_network(20_000, random_state=0)
    generated = nc.generate_points(network, 50_000, random_state=0)
    reads, clusters = {}, []
    for order in ("ccam", "hilbert", "random"):
        nc.build(tmp_path / order, network, generated.points, page_size=1024, order=order)
        with nc.open(tmp_path / order, buffer="64KiB") as store:
            clusters.append(partition(nc.EpsilonLink(generated.eps).fit_predict(store)))
            models = (nc.EpsilonLink(generated.eps), nc.DBSCAN(generated.eps), nc.SingleLink())
            reads[order] = np.array([model.fit(store).io_.reads for model in models])
            pages = store.info()["pages"]
    assert clusters[0] == clusters[1] == clusters[2]
    assert (reads["ccam"] <= reads["hilbert"]).all()
    assert (reads["ccam"] <= reads["random"] / [5, 5, 4]).all()
    assert (reads["ccam"] <= np.array([1.25, 3, 3]) * (pages["adjacency"] + pages["points"])).all()


@pytest.mark.parametrize("victim", ["points.csv", "streets.ncs"])
@pytest.mark.parametrize("given_as", ["path", "read", "iterator"])
def test_a_build_never_replaces_its_own_input(tmp_path, street, victim, given_as):
    points, network = tmp_path / "points.csv", nc.build(tmp_path / "streets.ncs", street, None).path
    points.write_text("x,y\n10,11\n")
    before = (tmp_path / victim).read_bytes()
    if given_as != "path":
        points, network = nc.read_points(points), nc.read_network(network)
    if given_as == "iterator":
        points = iter([points])
    with pytest.raises(nc.OutputError, match="it is an input"):
        nc.build(tmp_path / victim, network, points, overwrite=True)
    assert (tmp_path / victim).read_bytes() == before
