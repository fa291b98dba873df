import math

import numpy as np
import pytest

import netclust as nc
from netclust.spanning_forests import nearness
from netclust.structures import tolerance
from tests.tree_clustering import cases


def plain_cz(n, edges, z, alpha=1.0, multiplicative=False):
    """The inner loop of §6, with no acceleration. Returns the clusters and the next Z."""
    name, next_z = list(range(n)), math.inf
    cost_a, cost_b = [math.inf] * n, [math.inf] * n

    def cost_c(i):
        a, b = cost_a[name[i]], cost_b[i]
        return a if a == b else alpha * a + (1 - alpha) * b

    for cost, p, q in sorted(edges):
        if name[p] == name[q]:
            continue
        least = min(cost_c(p), cost_c(q))
        need = cost - least
        if multiplicative:
            need = cost / least if least else math.inf if cost else 0
        if need > z:
            next_z = min(next_z, need)
            continue
        cost_a[name[p]] = min(cost_a[name[p]], cost_a[name[q]], cost)
        cost_b[p], cost_b[q] = min(cost_b[p], cost), min(cost_b[q], cost)
        name = [name[p] if old == name[q] else old for old in name]
    return {frozenset(i for i in range(n) if name[i] == k) for k in name}, next_z


def plain_path(n, edges, z, step=0, **options):
    """The outer loop, repeats included."""
    while z < math.inf:
        found, next_z = plain_cz(n, edges, z, **options)
        yield z, found
        z = next_z + step


def without_repeats(steps):
    return [step for at, step in enumerate(steps) if step[1] not in [s[1] for s in steps[:at]]]


def path(n, edges, z, step=0, **options):
    steps = nc.CZ(z, **options).path(cases.as_matrix(n, edges), step=step)
    return [(found.z, cases.clusters(found.labels)) for found in steps]


@pytest.mark.parametrize("multiplicative", [False, True])
@pytest.mark.parametrize("alpha", [0, 0.3, 0.5, 1])
def test_fit_and_path_equal_the_plain_loop(alpha, multiplicative):
    options = {"alpha": alpha, "multiplicative": multiplicative}
    for seed in range(120):
        n, edges = cases.graph(seed, most=16)
        z, step = multiplicative + seed % 3 * 0.75, (seed % 4 == 0) * 1.5
        model = nc.CZ(z, **options).fit(cases.as_matrix(n, edges))
        assert (cases.clusters(model.labels_), model.next_z_) == plain_cz(n, edges, z, **options)
        assert cases.parts(n, cases.edge_list(model.forest_)) == cases.clusters(model.labels_)
        expected = without_repeats(list(plain_path(n, edges, z, step, **options)))
        assert path(n, edges, z, step, **options) == expected


def test_points_use_the_complete_graph_and_the_cost_limit():
    for seed in range(30):
        X = cases.points(seed, most=40)
        edges = cases.complete(cases.distances(X).round(11))
        for limit in None, 1:
            model = nc.CZ(0.5, 0.5, max_cost=limit).fit(X)
            allowed = [edge for edge in edges if edge[0] <= (limit or math.inf)]
            clusters, next_z = plain_cz(len(X), allowed, 0.5, 0.5)
            assert cases.clusters(model.labels_) == clusters
            # A cost may have been taken as equal to a slightly lower one.
            slack = tolerance.RELATIVE * cases.distances(X).max()
            assert model.next_z_ == pytest.approx(next_z, abs=slack)
            assert model.graph_ == "complete"


def test_more_points_use_neighbours_and_the_spanning_tree(monkeypatch):
    X = np.random.default_rng(0).random((60, 2)) + np.repeat([0, 9], 30)[:, None]
    matrix = cases.distances(X)
    pairs = {(p, q) for p in range(60) for q in np.argsort(matrix[p])[1:16]}
    pairs |= {(p, q) for _, p, q in cases.edge_list(nc.spanning_forest(X))}
    edges = {(matrix[p, q], min(p, q), max(p, q)) for p, q in pairs}
    monkeypatch.setattr(nearness, "COMPLETE_UP_TO", 59)
    model = nc.CZ(0.02).fit(X)
    assert (model.graph_, cases.clusters(model.labels_)) == (
        "neighbours",
        plain_cz(60, edges, 0.02)[0],
    )
    assert list(model.path(X))[-1].n_clusters == 1
    assert nc.CZ(0.02, n_neighbors=59).fit(X).graph_ == "complete"


def test_on_a_store(tmp_path):
    store, matrix = cases.street_store(tmp_path / "streets.ncs")
    with store:
        model = nc.CZ(3).fit(store)
        assert (cases.clusters(model.labels_), model.next_z_) == plain_cz(
            40, cases.complete(matrix), 3
        )
        assert nc.CZ(3, n_neighbors=2).fit(store).graph_ == "neighbours"
        steps = nc.CZ(0, n_neighbors=1).path(store)
    assert list(steps)[-1].n_clusters == 2


def test_the_last_edge_used_can_move_later():
    assert path(3, [(2, 1, 2), (6, 0, 2)], 0)[-1] == (4, {frozenset([0, 1, 2])})


def test_a_partition_that_repeats_is_given_once():
    edges = [(2, 1, 3), (5, 0, 3), (7, 2, 3), (8, 0, 2)]
    steps = list(plain_path(4, edges, 0, alpha=0))
    assert path(4, edges, 0, alpha=0) == without_repeats(steps) != steps


def test_additive_and_multiplicative_families_differ():
    edges = [(1, 2, 3), (4, 1, 2), (8, 0, 1)]
    additive = [found for _, found in path(4, edges, 0, alpha=0)]
    assert additive != [found for _, found in path(4, edges, 1, alpha=0, multiplicative=True)]


def test_ties_go_by_row_however_the_edges_are_listed():
    edges = [(1, 1, 2), (2, 3, 5), (5, 1, 4), (7, 0, 3), (7, 4, 5)]
    for listed in edges, edges[::-1]:
        labels = nc.CZ(5, 0.5).fit_predict(cases.as_networkx(6, listed))
        assert cases.clusters(labels) == plain_cz(6, edges, 5, 0.5)[0]


def test_path_leaves_the_estimator_alone_and_matches_fit():
    X = np.random.default_rng(0).random((30, 2))
    model = nc.CZ(0, min_size=3).fit(X[:5])
    for found in model.path(X):
        assert (nc.CZ(found.z, min_size=3).fit_predict(X) == found.labels).all()
    assert len(model.labels_) == 5


@pytest.mark.parametrize(
    "options",
    [
        {"z": -1},
        {"z": "5m"},
        {"z": 0.5, "multiplicative": True},
        {"z": "2km", "multiplicative": True},
        {"z": 1, "multiplicative": "yes"},
        {"z": 1, "alpha": 1.5},
        {"z": 1, "n_neighbors": 0},
        {"z": 1, "max_cost": math.nan},
    ],
)
def test_bad_parameters_are_refused_before_any_step(options):
    with pytest.raises(nc.ParameterError):
        nc.CZ(**options).path(np.eye(3))
