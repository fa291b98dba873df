"""Calls in the forms that `suggest`, `density` and `compare` were released with."""

import numpy as np
import pytest

import netclust as nc
from tests.cli.running import netclust
from tests.output.towns import town

__all__ = ["netclust", "town"]
pytestmark = pytest.mark.usefixtures("netclust")


def test_suggest(town):
    new = nc.suggest(town.cafes, town.streets, min_samples=8).summary()
    assert nc.suggest(town.cafes, 8, network=town.streets).summary() == new
    assert nc.suggest(X=town.cafes, min_samples=8, network=town.streets).summary() == new
    assert nc.suggest(town.store, np.int64(8)).eps == new["eps"] != nc.suggest(town.store).eps


@pytest.mark.parametrize("bandwidth", [80, 80.0, "80", "80m", "0.08 km"])
def test_density(town, bandwidth):
    assert nc.density(town.store, bandwidth).bandwidth == 80
    assert nc.density(town.cafes, bandwidth, "quartic", network=town.streets).kernel == "quartic"
    assert nc.density(X=town.store, bandwidth=bandwidth).bandwidth == 80


def test_density_with_a_kernel_alone(town):
    assert nc.density(town.store, None, "quartic").kernel == "quartic"
    assert nc.density(town.cafes, None, network=town.streets).kernel == "heat"


def test_compare(town):
    new = nc.compare(town.cafes, town.streets, "dbscan", eps=150).summary()["changes"]
    for found in (
        nc.compare(town.store, nc.DBSCAN(150)),
        nc.compare(town.store, "dbscan", eps=150),
        nc.compare(town.cafes, "dbscan", network=town.streets, eps=150),
        nc.compare(store=town.store, model=nc.DBSCAN(150)),
    ):
        assert found.summary()["changes"] == new


def test_a_network_whose_name_looks_like_a_distance_is_a_network(town, tmp_path):
    (tmp_path / "100m").write_bytes(town.store.read_bytes())
    assert nc.density(town.cafes, "100m").summary()["bandwidth_proposed"]
