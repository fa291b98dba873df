"""DBSCAN where the searches from single points run long."""

import numpy as np
import pytest

import netclust as nc
from netclust.traversal.density_based import cores
from tests.clusterers.test_density import RADII, assert_is_dbscan
from tests.support.cases import Case, awkward


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(cores, "PATIENCE", 0)


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize("price", [0, np.inf])
@pytest.mark.parametrize("seed", range(30))
def test_every_way_gives_the_same_labels(open_case, monkeypatch, seed, price):
    case, random = awkward(seed), np.random.default_rng(seed)
    store = open_case(case)
    weights = random.integers(0, 4, len(case)) / 2 + (np.arange(len(case)) == 0)
    weights = weights if seed % 2 else None
    for eps, min_samples in zip(RADII, random.integers(1, 25, 7), strict=True):
        expected = nc.DBSCAN(eps, min_samples, algorithm="range").fit(store, None, weights)
        with monkeypatch.context() as patch:
            patch.setattr(cores, "SHORT", 0)
            patch.setattr(cores, "expansion_cost", lambda *_: price and 1 << 60)
            patch.setattr(cores, "_OVERHEAD", -(1 << 40))
            patch.setattr("netclust.traversal.ranges.POINTS_PER_TASK", [7, 1000][seed % 4 // 2])
            model = nc.DBSCAN(eps, min_samples).fit(store, None, weights)
        assert_is_dbscan(model, case.distances, eps, min_samples, weights)
        assert (model.labels_ == expected.labels_).all()


def on(u, v, weight):
    random = np.random.default_rng(0)
    edge = random.choice(len(u), len(u) // 2, p=weight / weight.sum())
    return Case(u, v, weight, edge, random.random(len(edge)) * weight[edge])


def hub(count):
    return on(np.zeros(count, int), 1 + np.arange(count), np.linspace(150, 50, count))


def closing_in(count):
    """Each point is nearer to the hub than those before it."""
    spokes = np.arange(count)
    return Case(0 * spokes, spokes + 1, np.full(count, 100.0), spokes, np.linspace(20, 10, count))


def out_of_reach(count):
    """Every point reaches the hub and nothing more, but for five at the end of one spoke."""
    spokes, edge = np.arange(count), np.append(np.arange(count), [0] * 5)
    offset = np.append(np.full(count, 40.0), [200] * 5)
    return Case(0 * spokes, spokes + 1, np.full(count, 200.0), edge, offset)


def streets(count, zero_share=0.0):
    network = nc.synthetic_network(count, random_state=0)
    is_zero = np.random.default_rng(1).random(network.n_edges) < zero_share
    return on(network.u, network.v, np.where(is_zero, 0, network.weight))


@pytest.mark.usefixtures("impatient")
@pytest.mark.parametrize(
    ("shape", "eps", "min_samples"),
    [
        (hub, 60, lambda _: 5),
        (out_of_reach, 60, lambda _: 5),
        (closing_in, 15, lambda _: 1),
        (lambda count: streets(count, 0.95), 30, lambda _: 5),
        (streets, 1e9, lambda count: count),
        (streets, 1e9, lambda count: count // 4),
    ],
)
def test_ten_times_the_input_is_at_most_twenty_times_the_work(open_case, shape, eps, min_samples):
    work = []
    for count in 1000, 10_000:
        store = open_case(shape(count), page_size=4096)
        requests = nc.DBSCAN(eps, min_samples(count)).fit(store).io_.requests
        with store.access.walker() as walker:
            work.append(requests + int(walker.search.work[0]))
    assert work[1] < 20 * work[0]
