"""Helpers that compile on other cores, tried on small kernels of their own."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import event

from netclust.precompilation import plans, workers
from netclust.structures import threads
from tests.support.processes import ROOT

KERNELS = """
from netclust_storage.compiling import kernel

@kernel
def first():
    return 1

@kernel
def large(values):
    return values[0] + 1

@kernel
def small(number):
    return number + 2
"""
LARGE, SMALL = "netclust_storage_trial:large float64[]", "netclust_storage_trial:small int64"


@pytest.fixture
def trial(tmp_path, monkeypatch):
    """A module that has never been compiled, and a plan for it."""
    (tmp_path / "netclust_storage_trial.py").write_text(KERNELS)
    monkeypatch.syspath_prepend(ROOT / "storage")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(plans, "FILE", tmp_path / "plans.json")
    plans.FILE.write_text(json.dumps({"trial": [LARGE, "gone:kernel int64", SMALL]}))
    monkeypatch.setattr(threads, "count", lambda: 2)
    yield importlib.import_module("netclust_storage_trial")
    del sys.modules["netclust_storage_trial"]


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def remember(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", remember)
    return processes


def run(trial):
    """The kernels that this process had to compile."""
    with event.install_recorder("numba:compile") as recorder, workers.helping(["trial"]):
        assert (trial.first(), trial.large(np.ones(1)), trial.small(1)) == (1, 2, 3)
    return {each.data["dispatcher"].__name__ for _, each in recorder.buffer}


def test_a_helper_compiles_the_largest_kernel_and_none_starts_a_second_time(trial, started):
    assert run(trial) - {"small"} == {"first"}
    assert [process.returncode for process in started] == [0]
    assert run(importlib.reload(trial)) == set()
    assert len(started) == 1


def test_on_a_network_a_helper_starts_before_any_kernel_and_only_on_a_first_run(trial, started):
    with workers.helping(["trial"], on_a_network=True):
        assert len(started) == 1
        assert trial.small(1) == 3
    importlib.reload(trial)
    with workers.helping(["trial"], on_a_network=True):
        assert len(started) == 1


def test_an_interruption_ends_the_helper_and_leaves_no_half_file(trial, started, tmp_path):
    def interrupted():
        with workers.helping(["trial"]):
            trial.first()
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [process.returncode for process in started] == [0]
    assert not list(tmp_path.rglob("*.tmp*"))


@pytest.mark.parametrize("trouble", ["dies", "cannot start", "one core", "no cache"])
def test_without_help_the_run_compiles_alone(trial, started, monkeypatch, trouble):
    if trouble == "dies":
        monkeypatch.setattr(workers, "_HELPER", "input()")
    elif trouble == "cannot start":
        monkeypatch.setattr(sys, "executable", "no-such-python")
    elif trouble == "one core":
        monkeypatch.setattr(threads, "count", lambda: 1)
    else:
        monkeypatch.delattr("numba.core.caching.FunctionCache")
        importlib.reload(trial)
    assert run(trial) == {"first", "large", "small"}
    assert len(started) == (trouble == "dies")


def test_a_cache_that_cannot_be_written_is_still_read(trial, started, monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: 1)
    run(trial)

    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # how Numba tries a folder
    assert importlib.reload(trial).first.stats.cache_path is None
    assert run(trial) == set()
    with workers.helping(["trial"], on_a_network=True):
        assert not started


def test_two_processes_never_give_different_code_one_file(trial):
    trial.small(1)
    [index] = Path(trial.small.stats.cache_path).glob("*small*.nbi")
    index.unlink()  # as it was when the other process looked
    trial.small(1.5)
    assert len(list(index.parent.glob("*small*.nbc"))) == 2
