"""`nc.compile`, and the plans that helpers follow."""

import importlib
import pkgutil

import numba
import pytest
from numba.core import event

import netclust as nc
import netclust_storage
from netclust.cli import app
from netclust.precompilation import plans
from netclust.structures import threads


@pytest.fixture(scope="module", autouse=True)
def compiled():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "count", lambda: 1)
        nc.compile()


def kernels():
    for package in (nc, netclust_storage):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for value in vars(importlib.import_module(found.name)).values():
                if numba.extending.is_jitted(value) and value.__module__ == found.name:
                    yield value


def callees(kernel):
    """The kernels that it names, directly or through a module."""
    names, scope = kernel.py_func.__code__.co_names, kernel.py_func.__globals__
    named = [scope.get(name) for name in names]
    named += [
        getattr(each, name, None) for each in named if type(each) is type(nc) for name in names
    ]
    return [each for each in named if numba.extending.is_jitted(each)]


def test_every_kernel_is_reached():
    """If this fails, add a variant or an act to netclust/precompilation/warm_up.py."""
    called = {callee for kernel in kernels() for callee in callees(kernel)}
    missed = [each for each in kernels() if not each.signatures and each not in called]
    assert [f"{each.__module__}.{each.__name__}" for each in missed] == []


def test_nothing_compiles_afterwards(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with event.install_recorder("numba:compile") as recorder:
        assert app.run(["demo", "."]) == 0
        for method in ("hdbscan", "single-link -k 3", "k-medoids -k 2"):
            assert app.run(f"cluster town.ncs -o out.csv -m {method}".split()) == 0
    assert recorder.buffer == []


def test_the_plan_of_the_default_method_is_up_to_date():
    """If this fails, run scripts/list_kernels.py."""
    entries = plans.kernels_of(["dbscan"])
    assert len(entries) > 3
    for kernel, types in map(plans.parsed, entries):
        assert types in kernel.signatures
