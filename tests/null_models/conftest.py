import itertools
from contextlib import ExitStack

import pytest

import netclust as nc


@pytest.fixture
def stored(tmp_path):
    names = (tmp_path / f"{number}.ncs" for number in itertools.count())
    with ExitStack() as stores:
        yield lambda network, points: stores.enter_context(
            nc.open(nc.build(next(names), network, points).path)
        )
