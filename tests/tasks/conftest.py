import matplotlib
import pytest
from matplotlib import pyplot

from tests.output.towns import found, store, town

__all__ = ["found", "store", "town"]
matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")
