import os

import numba
import numpy as np
import pytest
from numba.core import caching

from netclust.structures import threads
from netclust_storage import compiling
from tests.support.processes import ROOT, run_python

CALLER = """
from netclust_storage.compiling import kernel
from netclust_trial_callee import number

@kernel
def answer():
    return number()
"""
CALLEE = """
from netclust_storage.compiling import inlined

@inlined
def number():
    return {}
"""
RUN = """
from netclust_trial_caller import answer
print(answer(), sum(answer.stats.cache_hits.values()))
"""


def test_the_cache_is_used_until_a_callee_in_another_file_changes(tmp_path):
    (tmp_path / "netclust_trial_caller.py").write_text(CALLER)
    printed = []
    for number in (1, 1, 22):
        (tmp_path / "netclust_trial_callee.py").write_text(CALLEE.format(number))
        printed.append(run_python(RUN, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT / 'storage'}"))
    assert printed == ["1 0", "1 1", "22 0"]


def total(values):
    return values.sum()


class CacheWithAnotherKey(caching.NullCache):
    def __init__(self, function):
        self._cache_file = object()


@pytest.mark.parametrize("cache", [None, caching.NullCache, CacheWithAnotherKey])
def test_a_kernel_compiles_without_numbas_private_names(monkeypatch, cache):
    numba.njit(total)(np.ones(1))  # so that Numba has imported all that it needs
    monkeypatch.delattr("numba.core.cpu.CPUTargetOptions")
    monkeypatch.delattr(caching, "FunctionCache")
    if cache:
        monkeypatch.setattr(caching, "FunctionCache", cache, raising=False)
    compiled = compiling._compiler(forceinline=True)(total)
    assert compiled(np.ones(3)) == 3
    assert compiled.stats.cache_path is None


def test_this_numba_needs_no_fallback():
    options = compiling.inlined(total).targetoptions
    assert {"_nrt": False, "forceinline": True, "no_cfunc_wrapper": True}.items() <= options.items()


def test_cores_are_counted_without_numbas_settings(monkeypatch):
    monkeypatch.delattr(numba, "config")
    monkeypatch.setattr("os.cpu_count", lambda: 7)
    assert threads.count() == 7


def test_importing_the_package_loads_nothing_heavy():
    code = "import sys, netclust; print(sorted({'numpy', 'numba', 'sklearn'} & set(sys.modules)))"
    assert run_python(code) == "[]"


@compiling.kernel
def callee(values):
    return values[0]


def test_a_kernel_that_only_another_calls_gets_no_machine_code_of_its_own():
    caller = numba.njit(lambda values: callee(values) + 1)
    assert caller(np.ones(1)) == 2
    assert callee.signatures == []
    [result] = callee.callee.overloads.values()
    assert "cpython" not in result.library.get_llvm_str()
