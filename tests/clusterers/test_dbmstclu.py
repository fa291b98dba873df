from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from sklearn.datasets import make_moons
from sklearn.metrics import adjusted_rand_score

import netclust as nc
from tests.tree_clustering import cases


def plain_index(n, edges, cuts):
    """Definitions 4.1 to 4.4, in exact arithmetic."""
    kept = [edge for edge in edges if edge not in cuts]
    found, top, total = cases.parts(n, kept), max(edges, default=[0])[0] or 1, 0
    if len(found) == 1:
        return -1
    for part in found:
        dispersion = max((cost for cost, p, _ in kept if p in part), default=0)
        separation = min((cost for cost, p, q in cuts if {p, q} & part), default=top)
        total += (
            len(part) * Fraction(separation - dispersion) / Fraction(max(separation, dispersion))
        )
    return total / n


def plain_dbmstclu(n, edges):
    """Algorithm 1."""
    cuts, index = [], plain_index(n, edges, [])
    while index < 1:
        chosen = None
        for edge in edges:
            if edge[0] > 0 and edge not in cuts:
                score = plain_index(n, edges, [*cuts, edge])
                if score >= index:
                    chosen, index = edge, score
        if chosen is None:
            break
        cuts.append(chosen)
    return cases.parts(n, [edge for edge in edges if edge not in cuts]), index


def random_forest(seed):
    random = np.random.default_rng(seed)
    n = seed + 1 if seed < 3 else int(random.integers(3, 16))
    names, reach = random.permutation(n), random.choice([1, 3, 99])
    costs = [
        [1],
        [0, 1],
        [1, 2, 3],
        [0, 1, 1, 2, 9, 10],
        2 ** np.arange(8),
        range(99),
        range(40, 43),
    ]
    nodes = [node for node in range(1, n) if random.random() < (0.85 if seed % 5 == 0 else 1)]
    parents = [random.integers(max(node - reach, 0), node) for node in nodes]
    return nc.Forest(names[nodes], names[parents], random.choice(costs[seed % 7], len(nodes)), n)


def test_equals_algorithm_1():
    for seed in range(300):
        model = nc.DBMSTClu().fit(random_forest(seed))
        expected, index = plain_dbmstclu(model.forest_.n_nodes, cases.edge_list(model.forest_))
        assert cases.clusters(model.labels_) == expected
        assert model.dbcvi_ == pytest.approx(float(index))
        assert nc.dbcvi(model.forest_, model.labels_) == pytest.approx(float(index))


def test_dbcvi_of_clusters_that_are_not_subtrees():
    for seed in range(3, 100):
        forest = nc.spanning_forest(random_forest(seed))
        n, edges = forest.n_nodes, cases.edge_list(forest)
        labels = np.random.default_rng(seed).integers(-1, 3, n)
        found = cases.clusters(labels) - {frozenset()}
        found |= {frozenset([row]) for row in np.flatnonzero(labels < 0)}
        tree, top, total = cases.as_networkx(n, edges), max(edges, default=[0])[0] or 1, 0
        for part in found:
            paths = nx.shortest_path(tree, min(part))
            steps = [step for end in part for step in nx.utils.pairwise(paths.get(end, []))]
            inner = max((tree.edges[step]["weight"] for step in steps), default=0)
            inner = inner if part <= paths.keys() else top
            outer = min((cost for cost, p, q in edges if len({p, q} & part) == 1), default=top)
            total += len(part) * (outer - inner) / (max(outer, inner) or 1)
        assert nc.dbcvi(forest, labels * 10**12) == pytest.approx(
            total / n if len(found) > 1 else -1
        )


def test_the_first_cut_need_not_be_the_heaviest_edge():
    # The heaviest edge holds one outlier; the second parts two large clusters.
    X = np.concatenate([np.arange(20), np.arange(28, 48), [57]])[:, None]
    assert nc.DBMSTClu().fit_predict(X).tolist() == [0] * 20 + [1] * 20 + [2]
    assert nc.DBMSTClu(min_size=2).fit_predict(X)[-1] == -1


@pytest.mark.parametrize("method", ["exact", "kmeans", "sketch"])
def test_finds_two_moons_from_any_forest(method):
    X, truth = make_moons(300, noise=0.03, random_state=0)
    forest = nc.spanning_forest(X, method, random_state=0)
    assert adjusted_rand_score(truth, nc.DBMSTClu().fit_predict(forest)) == 1


def test_neither_row_order_nor_scale_matters():
    for seed in range(30):
        X = cases.points(seed)
        order = np.random.default_rng(seed).permutation(len(X))
        labels = nc.DBMSTClu().fit_predict(X)[order]
        assert cases.clusters(nc.DBMSTClu().fit_predict(X[order])) == cases.clusters(labels)
        forest = nc.spanning_forest(X[order])
        scaled = nc.Forest(forest.u, forest.v, forest.weight * 1e7 / 3, len(X))
        assert cases.clusters(nc.DBMSTClu().fit_predict(scaled)) == cases.clusters(labels)


def test_a_deep_tree_and_a_large_level_one():
    nodes = np.arange(300_000)
    weight = np.where(nodes[1:] % 100_000 == 0, 50.0, 1.0)
    labels = nc.DBMSTClu().fit_predict(nc.Forest(nodes[:-1], nodes[1:], weight))
    assert (labels == nodes // 100_000).all()
    labels = nc.DBMSTClu().fit_predict(nc.Forest(nodes[:-1], nodes[1:], np.diff(nodes * 0.1)))
    assert (labels == nodes).all()


def test_on_a_store(tmp_path):
    store, _ = cases.street_store(tmp_path / "streets.ncs")
    with store:
        model = nc.DBMSTClu().fit(store)
        assert nc.dbcvi(store, model.labels_) == pytest.approx(model.dbcvi_)
    assert cases.clusters(model.labels_) == plain_dbmstclu(40, cases.edge_list(model.forest_))[0]
    assert model.io_.requests > 0


def test_labels_of_the_wrong_length_are_refused():
    with pytest.raises(nc.InputError, match="2 values for 3 rows"):
        nc.dbcvi(np.eye(3), [0, 1])
