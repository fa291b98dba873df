import itertools
from contextlib import ExitStack

import pytest

import netclust as nc
from tests.support import quick


@pytest.fixture
def open_case(tmp_path):
    """Builds, verifies and opens a store for a case; by default with the least page and buffer."""
    names = (tmp_path / f"{number}.ncs" for number in itertools.count())
    with ExitStack() as stores:

        def opened(case, page_size=256, buffer=None, memory=None, **options):
            path = next(names)
            nc.build(path, case.network, case.points, page_size, **options)
            nc.verify(path)
            return stores.enter_context(nc.open(path, buffer or page_size, memory=memory))

        yield opened


@pytest.fixture
def small_tasks(monkeypatch):
    """Splits even a tiny store into many ranges."""
    monkeypatch.setattr("netclust.traversal.ranges.POINTS_PER_TASK", 3)


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="Run a few tests of every package.")


def pytest_ignore_collect(collection_path, config):
    """With --quick, the other test files are not even imported. None leaves it to pytest."""
    if config.getoption("quick") and quick.leaves_out(collection_path):
        return True
    return None


def pytest_collection_modifyitems(config, items):
    if config.getoption("quick"):
        items[:] = quick.first_cases(items)
    # The fuzzer compiles every kernel again, so it starts first and runs beside the rest.
    items.sort(key=lambda item: item.path.name != "test_damage.py")
