"""BLAS has one thread inside our calls, and the user's own number outside them."""

from contextlib import ExitStack

import pytest
import scipy.linalg  # noqa: F401  (which loads SciPy's own BLAS)
from threadpoolctl import threadpool_info, threadpool_limits

import netclust as nc
from netclust.structures import blas
from netclust.tasks.density import smoothing

USERS_OWN = 3


def thread_counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def users_setting():
    with threadpool_limits(USERS_OWN, user_api="blas"):
        if thread_counts() != {USERS_OWN}:
            pytest.skip("This BLAS has no number of threads to set.")
        yield


def test_the_limit_lasts_until_the_last_of_overlapping_blocks_ends():
    first, second = ExitStack(), ExitStack()
    first.enter_context(blas.one_thread())
    second.enter_context(blas.one_thread())
    first.close()
    assert thread_counts() == {1}
    second.close()
    assert thread_counts() == {USERS_OWN}


def test_a_decorated_function_that_raises_puts_the_setting_back():
    @blas.one_thread()
    def fail():
        raise ValueError(thread_counts())

    for _ in range(2):
        with pytest.raises(ValueError, match=r"\{1\}"):
            fail()
        assert thread_counts() == {USERS_OWN}


def test_a_task_has_one_thread_and_leaves_the_setting_alone(monkeypatch):
    seen = []
    planned = smoothing.planned

    def watched(*arguments):
        seen.append(thread_counts())
        return planned(*arguments)

    monkeypatch.setattr(smoothing, "planned", watched)
    network = nc.Network.from_edges([0], [1], [100.0])
    points = nc.Points.on_edges([0, 0, 0], [10.0, 20.0, 60.0])
    nc.density(points, network, bandwidth=10)
    assert seen == [{1}]
    assert thread_counts() == {USERS_OWN}
