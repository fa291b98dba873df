"""Threads, processes, Dask and the memory budget: none of them changes a result."""

import os
import pickle
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import cloudpickle
import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import netclust as nc
from netclust.traversal import counts, executors
from tests.support.cases import line
from tests.support.notes import warns
from tests.support.processes import posix, run_python


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    network = nc.synthetic_network(3000, random_state=2)
    generated = nc.generate_points(network, 9000, 5, outliers=0.1, random_state=2)
    path = tmp_path_factory.mktemp("town") / "town.ncs"
    nc.build(path, network, generated.points, page_size=1024)
    return path, generated.eps


@pytest.fixture(autouse=True)
def many_tasks(monkeypatch):
    monkeypatch.setattr("netclust.traversal.ranges.POINTS_PER_TASK", 500)


def results(store, eps, **options):
    weights = np.arange(store.n_rows) % 3
    models = [
        nc.EpsilonLink(eps, **options).fit(store),
        nc.DBSCAN(eps, 4, **options).fit(store),
        nc.DBSCAN(eps, 4, **options).fit(store, sample_weight=weights),
        nc.KMedoids(4, "paper", n_init=3, random_state=0, **options).fit(store),
    ]
    return [(model.labels_.tolist(), model.io_.requests) for model in models]


def test_threads_give_identical_labels_and_count_their_requests(town):
    with nc.open(town[0], buffer="16KiB") as store:
        assert results(store, town[1], n_jobs=3) == results(store, town[1])


def test_threads_may_share_one_store(town):
    with nc.open(town[0], buffer="16KiB") as store, ThreadPoolExecutor(4) as threads:
        expected = results(store, town[1])
        assert list(threads.map(results, [store] * 4, [town[1]] * 4)) == [expected] * 4


def test_working_in_files_gives_the_same_results(town, monkeypatch, tmp_path):
    monkeypatch.setattr("netclust.structures.workspace._SMALLEST_SPILL", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    with nc.open(town[0]) as free, nc.open(town[0], memory=0) as bounded:
        assert results(bounded, town[1], n_jobs=2) == results(free, town[1])
        for model in (nc.SingleLink(), nc.HDBSCAN()):
            expected = model.fit(free).linkage_, model.labels_
            assert (model.fit(bounded).linkage_ == expected[0]).all()
            assert (model.labels_ == expected[1]).all()
        assert bounded._pools.workspace.spilled > 10**6
    assert list(tmp_path.iterdir()) == []


@posix
def test_another_process_reads_a_pickled_store_until_it_is_replaced(open_case, tmp_path):
    store = open_case(line(1, 4))
    (tmp_path / "pickle").write_bytes(pickle.dumps(store))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')).distance(0, 1))"
    assert run_python(code, tmp_path / "pickle") == "3.0"
    nc.build(store.path, line(1).network, line(1).points, overwrite=True)
    with pytest.raises(nc.StoreError, match="has been replaced"):
        pickle.loads((tmp_path / "pickle").read_bytes())


class DiesOnItsThirdTask(WorkerPlugin):
    """Kills the first worker that gets that far, and leaves a file to show it."""

    def __init__(self, evidence):
        self.evidence, self.started = evidence, 0

    def transition(self, key, start, finish, **details):
        self.started += finish == "executing"
        if self.started == 3 and not self.evidence.exists():
            self.evidence.touch(exist_ok=False)
            os._exit(1)


def test_dask_gives_identical_labels_even_if_a_worker_is_killed(town, tmp_path):

    cloudpickle.register_pickle_by_value(sys.modules[__name__])
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        nc.open(town[0]) as store,
        LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **options) as cluster,
        Client(cluster) as client,
    ):
        expected = results(store, town[1])
        assert results(store, town[1], scheduler=cluster.scheduler_address) == expected
        client.register_plugin(DiesOnItsThirdTask(tmp_path / "killed"))
        assert nc.DBSCAN(town[1], 4, scheduler=client).fit_predict(store).tolist() == expected[1][0]
        assert (tmp_path / "killed").exists()


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """In this process, and with no workers."""
    monkeypatch.setattr(executors, "_POLL_SECONDS", 0.02)
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as cluster:
        yield cluster


@pytest.mark.parametrize("n_workers", [0, 1])
def test_a_scheduler_that_has_no_workers_or_loses_them_is_given_up(cluster, n_workers):
    def tasks():
        yield (-1,)
        cluster.scale(0)
        while cluster.scheduler.workers:
            time.sleep(0.01)
        yield (-2,)

    cluster.scale(n_workers)
    if n_workers:
        cluster.wait_for_workers(n_workers)
    with (
        dask.config.set({"netclust.worker-timeout": "50ms"}),
        executors.choose(scheduler=cluster.scheduler_address) as executor,
        warns("scheduler-has-no-workers"),
        pytest.raises(nc.NetclustError, match="Start one with `dask worker tcp://127"),
    ):
        list(executor.map(abs, tasks()))


def test_a_worker_that_comes_late_does_the_work(cluster, monkeypatch):
    monkeypatch.setattr(executors, "notes", Mock(tell=lambda _: cluster.scale(1)))
    with executors.choose(scheduler=cluster.scheduler_address) as executor:
        assert list(executor.map(abs, [(-1,), (-2,)])) == [1, 2]
        with pytest.raises(FileNotFoundError):
            list(executor.map(os.stat, [("absent",)]))


def test_a_scheduler_that_stops_is_named(cluster, monkeypatch):
    monkeypatch.setattr(executors, "_CONNECT_SECONDS", 2)
    monkeypatch.setattr(executors, "notes", Mock(tell=lambda _: cluster.close()))
    with (
        pytest.raises(nc.NetclustError, match="stopped"),
        executors.choose(scheduler=cluster.scheduler_address) as executor,
    ):
        list(executor.map(abs, [(-1,)]))


def test_a_bad_scheduler_address_is_named(open_case):
    with pytest.raises(nc.ParameterError, match="Cannot reach a Dask scheduler at 12"):
        nc.DBSCAN(1, scheduler=12).fit(open_case(line(1)))


@pytest.fixture
def ctrl_c():
    """A shell's background job starts with the signal ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_ctrl_c_stops_a_kernel_and_the_store_stays_usable(town, n_jobs, ctrl_c):
    # Every point searches the whole network, so the fit makes far more requests than this.
    endless = nc.DBSCAN(np.inf, 10**6, n_jobs=n_jobs)
    with nc.open(town[0]) as store:
        expected = nc.DBSCAN(town[1]).fit_predict(store)
        threading.Timer(0.2, signal.raise_signal, (signal.SIGINT,)).start()
        with counts.counting() as counted, pytest.raises(KeyboardInterrupt):
            endless.fit(store)
        assert counted.requests < store.n_points * store.n_nodes
        assert not [thread for thread in threading.enumerate() if "netclust" in thread.name]
        assert (nc.DBSCAN(town[1]).fit_predict(store) == expected).all()
