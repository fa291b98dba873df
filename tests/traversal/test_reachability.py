import tracemalloc

import numpy as np
import pytest

import netclust as nc
from netclust.traversal.density_based import fronts, nearest, reachability
from netclust.tree_clustering import condensed
from tests.support.cases import Case, awkward, in_decimals
from tests.tree_clustering.cases import tree_weights


def scattered(n_nodes, n_points):
    network, random = nc.synthetic_network(n_nodes, random_state=0), np.random.default_rng(0)
    edge = random.integers(network.n_edges, size=n_points)
    offset = random.random(n_points) * network.weight[edge]
    return Case(network.u, network.v, network.weight, edge, offset)


@pytest.mark.parametrize("allowance", [0, 1, 10**6])
@pytest.mark.parametrize("seed", range(12))
def test_neighbours_are_the_nearest_whoever_lists_them(open_case, monkeypatch, seed, allowance):
    monkeypatch.setattr(nearest, "ALLOWANCE", allowance)
    monkeypatch.setattr(nearest, "_CLAIMS_KEPT", 20)
    case = awkward(seed)
    store = open_case(case)
    rows = store.access.rows()
    matrix = case.distances[np.ix_(rows, rows)]
    for count in 1, min(4, len(case)), len(case):
        with store.access.walker() as walker:
            points, distances = nearest.of_points(walker, count, count)
        assert (distances == np.sort(matrix)[:, :count]).all()
        assert ((points >= 0) == (distances < np.inf)).all()
        assert (np.take_along_axis(matrix, points, 1) == distances)[points >= 0].all()
        assert all(len(set(row[row >= 0])) == (row >= 0).sum() for row in points)


@pytest.mark.parametrize("k", [1, 2, 5, 12, 13])
def test_the_core_distances_of_strays_are_exact(open_case, k):
    """Twelve points on so many streets seldom share a junction. None has a thirteenth nearest."""
    case = scattered(200, 12)
    store = open_case(case)
    with store.access.walker() as walker:
        core = reachability.core_distances(walker, k)
    ranked = np.sort(np.column_stack([case.distances, np.full(len(case), np.inf)]))
    np.testing.assert_allclose(core, ranked[store.access.rows(), k - 1], rtol=1e-12)


@pytest.mark.parametrize("k", [2, 12, 60])
def test_the_tree_is_exact_on_streets_though_room_runs_out(open_case, monkeypatch, k):
    monkeypatch.setattr(reachability, "FIRST_ROOM", 1)
    case = scattered(100, 300)
    core = np.sort(case.distances)[:, k - 1]
    expected = tree_weights(np.maximum(case.distances, np.maximum.outer(core, core)))
    for factor, scaled in in_decimals(case):
        heights = nc.HDBSCAN(5, k).fit(open_case(scaled)).linkage_[:, 2]
        np.testing.assert_allclose(heights, expected * factor, rtol=1e-12)


def test_work_grows_no_faster_than_min_samples(open_case):
    store = open_case(scattered(2000, 4000), page_size=4096)
    few, many = (nc.HDBSCAN(size).fit(store).io_.requests for size in (20, 200))
    assert many < 12 * few
    with store.access.walker() as walker:
        found = fronts.find(walker, reachability.core_distances(walker, 200), 64)
    assert found.entries[0]["point"] < 20 * walker.n_nodes


def test_searches_through_a_hub_give_way_to_one_expansion(open_case):
    requests = []
    for count in 300, 3000:
        spokes, lengths = np.arange(count), np.random.default_rng(0).uniform(1, 2, count)
        store = open_case(Case(0 * spokes, spokes + 1, lengths, spokes, lengths / 2))
        requests.append(nc.HDBSCAN().fit(store).io_.requests)
    assert requests[1] < 15 * requests[0]


def test_condensing_takes_few_bytes_a_point(open_case):
    model = nc.HDBSCAN(20, 5).fit(open_case(scattered(2000, 20_000), page_size=4096))
    tree = model._tree_
    core = model.core_distances_[tree.rows]
    tracemalloc.start()
    condensed.condense(tree, core, 20)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 48 * len(core)
    assert tree.merges.base is None
    assert "branches" not in vars(tree)
